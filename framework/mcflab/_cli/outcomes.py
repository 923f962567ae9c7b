"""What the commands that run jobs say of them."""

import math
import shlex
from collections import Counter
from operator import itemgetter

from mcflab._cli.terminal import GapMeter, say, show
from mcflab._lab.jobs.task import Display
from mcflab._lab.tracking import delivery
from mcflab._lab.tracking.record import ANSWERED, STOPPED_EARLY, Record
from mcflab._wording import counted, figure

_MOST_SHOWN = 5  # errors and tracebacks; each job's own is in its record


def _line(record: Record) -> str:
    figures = record.latest()
    outcome = record.reason
    if not outcome and record.status == "infeasible":
        outcome = "proved in {seconds:.3g} s".format(**figures)
    elif not outcome and "setup_seconds" in figures:  # a layer ran alone
        name = "error" if "error" in figures else "regret"
        outcome = f"{name} {figure(figures.get(name, math.nan), 2)}, "
        outcome += f"{counted(int(figures['iterations']), 'iteration')}, "
        outcome += f"{figure(figures['seconds'], 3)} s"
    elif not outcome and "gap" in figures:
        figures.setdefault("value", math.inf)
        outcome = f"value {figure(figures['value'])}, gap {figures['gap']:.1e}, "
        outcome += f"{figure(figures['seconds'], 3)} s"
    status = record.status + (" earlier" if record.reused else "")
    line = f"{status:12} {record.name}"
    return f"{line}: {outcome}" if outcome else line


def _announce(record: Record) -> None:
    say(_line(record))


DISPLAY = Display(say, GapMeter, _announce)


def report(records: list[Record]) -> None:
    notices = (line for record in records for line in record.tags.get("notices", "").splitlines())
    for notice in dict.fromkeys(notices):
        say(f"note: {notice}")
    traces = {record.tags.get("traceback"): record.name for record in reversed(records)}
    for trace, name in list(filter(itemgetter(0), reversed(traces.items())))[:_MOST_SHOWN]:
        say(f"\n{name}:\n{trace}")
    if len(records) == 1 and records[0].summary:
        show(records[0].summary)
        if records[0].run_id:
            show(f"\nRepeat:  mcflab rerun {records[0].run_id}")
    else:
        _summarise(records)


def _summarise(records: list[Record]) -> None:
    counts = Counter(record.status for record in records)
    show(
        f"\n{counted(len(records), 'job')}: "
        + ", ".join(f"{n} {status}" for status, n in counts.items())
    )
    if reused := sum(record.reused for record in records):
        show(f"{reused} of them had finished earlier, so not run again; rerun=true forces it.")
    for record in records:
        if record.status not in ANSWERED:
            show(f"  {_line(record)}")


def say_what_is_unsent(records: list[Record]) -> None:
    if unsent := [record for record in records if record.unsent]:
        for reason in list(dict.fromkeys(record.unsent for record in unsent))[:_MOST_SHOWN]:
            say(f"error: {reason}")
        folder = delivery.waiting_folder()
        kept = counted(len(unsent), "run is", "runs are")
        say(f"{kept} kept in {folder}; `mcflab sync` sends them.")


def say_what_next(records: list[Record]) -> None:
    say_what_is_unsent(records)
    for experiment in dict.fromkeys(record.experiment for record in records):
        show(f"\nCompare: mcflab compare {shlex.quote(experiment)}\nBrowse:  mcflab ui")


def exit_code(records: list[Record]) -> int:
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
