"""`mcflab rerun`."""

import math
import tempfile
from argparse import Namespace
from pathlib import Path

from mcflab._cli import outcomes
from mcflab._cli.terminal import say, show
from mcflab._core.plugins import plugin_files
from mcflab._errors import InputError
from mcflab._lab.jobs import application, planning, sweep
from mcflab._lab.jobs.workers.child import Workplace
from mcflab._lab.repeating import EXPERIMENT, Earlier
from mcflab._lab.tracking.record import ANSWERED, Record
from mcflab._lab.tracking.store import existing_store

_ROUNDING = 1e-12  # sums in another order may differ by this much


def run(arguments: Namespace) -> int:
    with existing_store() as store:
        earlier = Earlier(store, arguments.run_id)
    if not arguments.stored_code:
        files = arguments.plugins or earlier.plugin_files()
        show(f"Repeating {earlier.name}" + "".join(f", with {file}" for file in files))
        return _repeat(earlier, files)
    if arguments.plugins:
        raise InputError("choose one of --stored-code and --plugins")
    # The copy does not outlive this command, so that no later one can come to run it.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        files = earlier.stored_plugin_files(Path(folder))
        show(f"Repeating {earlier.name}, with its stored code")
        return _repeat(earlier, files)


def _repeat(earlier: Earlier, files: list[str]) -> int:
    plugin_files.load(files)
    with application.opened([], True, say) as app:
        plan = planning.plan(app, earlier.overrides(), multirun=False)
        changes = list(earlier.changes(plan.jobs[0]))
        for change in changes:
            show(f"Since that run, {change}.")
        if not changes:
            show("The code, the packages and the input are as they were.")
        if earlier.stopped_by_the_clock:
            show("The clock stopped that run, so this one stops after as many iterations.")
        (record,), _ = sweep.run(app, [plan], Workplace.here(files), outcomes.DISPLAY)
        name = _what_repeats(earlier)
        then = earlier.outcome.get(name, math.nan)
        further = None
        if earlier.stopped_by_the_clock and not _is_same(_figure(record, name), then):
            # An iteration may offer several flows. A limit of iterations stops at the first of
            # them, but the clock may have stopped at any.
            plan = planning.plan(app, earlier.overrides(further_iterations=1), multirun=False)
            (further,), _ = sweep.run(app, [plan], Workplace.here(files), outcomes.DISPLAY)
    outcomes.say_what_is_unsent([record, further] if further else [record])
    if record.status not in ANSWERED:
        outcomes.report([record])
        return 1
    now = _figure(record, name)
    after = _figure(further, name) if further else math.nan
    same = _is_same(now, then)
    if math.isnan(then):
        show(f"The {name} is {now:.15g}; that run gave none.")
    elif same:
        show(f"The same {name} again: {now:.15g}")
    elif now < then < after or after < then < now or _is_same(after, then):
        same = True
        show(
            f"That run stopped within an iteration, at {then:.15g}. That agrees with this run, "
            f"where the iteration goes from {now:.15g} to {after:.15g}."
        )
    else:
        show(f"The {name} differs: it was {then:.15g}, and is now {now:.15g}")
    show(f"The new run is {record.run_id}, in the experiment {EXPERIMENT}.")
    return 0 if (same or math.isnan(then)) and not record.unsent else 1


def _what_repeats(earlier: Earlier) -> str:
    """A layer that ran alone has no value."""
    if "replay" not in earlier.parameters:
        return "value"
    return "regret" if earlier.outcome["objective"] == "outer" else "error"


def _figure(record: Record, name: str) -> float:
    return record.latest().get(name, math.nan)


def _is_same(value: float, other: float) -> bool:
    return math.isclose(value, other, rel_tol=_ROUNDING)
