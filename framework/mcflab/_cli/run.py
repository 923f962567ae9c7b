"""`mcflab run`."""

import math
import shlex
from argparse import Namespace
from collections import Counter

from mcflab._cli.terminal import GapMeter, say, show
from mcflab._lab.jobs import sweep
from mcflab._lab.tracking import location
from mcflab._lab.tracking.record import ANSWERED, STOPPED_EARLY, Record


def _line(record: Record) -> str:
    figures = record.latest()
    outcome = record.reason
    if not outcome and record.status == "infeasible":
        outcome = "proved in {seconds:.3g} s".format(**figures)
    elif not outcome and "gap" in figures:
        figures.setdefault("value", math.inf)
        outcome = "value {value:.6g}, gap {gap:.1e}, {seconds:.3g} s".format(**figures)
    status = record.status + " earlier" * record.reused
    return f"{status:12} {record.name}{': ' * bool(outcome)}{outcome}"


def _announce(record: Record) -> None:
    say(_line(record))


def run(arguments: Namespace) -> int:
    display = sweep.Display(say, GapMeter, _announce)
    if arguments.cfg:
        sweep.show_config(arguments.overrides, arguments.cfg, arguments.config_dir, display)
        return 0
    records = sweep.run(arguments.overrides, arguments.multirun, arguments.config_dir, display)
    notices = (line for record in records for line in record.tags.get("notices", "").splitlines())
    for notice in dict.fromkeys(notices):
        say(f"note: {notice}")
    if len(records) == 1 and records[0].summary:
        show(records[0].summary)
    else:
        _summarise(records)
    _say_what_next(records)
    return _exit_code(records)


def _summarise(records: list[Record]) -> None:
    counts = Counter(record.status for record in records)
    show(f"\n{len(records)} jobs: " + ", ".join(f"{n} {status}" for status, n in counts.items()))
    if reused := sum(record.reused for record in records):
        show(f"{reused} of them had finished earlier and were not run again; rerun=true forces it.")
    for record in records:
        if record.status not in ANSWERED:
            show(f"  {_line(record)}")


def _say_what_next(records: list[Record]) -> None:
    if unsent := [record for record in records if record.unsent]:
        say(f"error: {unsent[0].unsent}")
        folder = location.home() / "unsent"
        say(f"{len(unsent)} runs are kept in {folder}; `mcflab sync` sends them.")
    for experiment in dict.fromkeys(record.experiment for record in records):
        show(f"\nCompare: mcflab compare {shlex.quote(experiment)}\nBrowse:  mcflab ui")


def _exit_code(records: list[Record]) -> int:
    statuses = {record.status for record in records}
    if not records or statuses & {"failed", "killed", "not run"} or any(r.unsent for r in records):
        return 1
    if statuses <= {"bad_input", "skipped"}:
        return 2
    if "bad_input" in statuses:
        return 1
    if statuses & {*STOPPED_EARLY, "interrupted"}:
        return 3
    return 4 if "infeasible" in statuses else 0
