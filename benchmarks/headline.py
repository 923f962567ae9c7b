"""The default against outside solvers alone, at a gap of 0.001 and at the exact optimum."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks import highs, outside
from benchmarks.inputs import Input
from benchmarks.runner import Timing, figure, seconds, table, timed
from mcflab._core.model.statement import statement_of
from mcflab._core.solve.effort import Effort

_EPS = 1e-3
_LARGEST_PROGRAM = 4_000_000  # variables, which make an MPS file of half a gigabyte
_OUR_LIMIT = 300.0
# HiGHS is spared the proof, and any tolerance that it would not need for that gap.
_LOOSE = {
    "run_crossover": "off",
    "ipm_optimality_tolerance": _EPS,
    "pdlp_optimality_tolerance": _EPS,
}
_ROUNDING = 1e-7


class Race(NamedTuple):
    ours: Timing
    peer: Timing | None  # None where the program is too large to write

    @property
    def lead(self) -> float:
        assert self.peer
        return self.peer.seconds / self.ours.seconds

    def cells(self) -> list[str]:
        if self.peer is None:
            return [seconds(self.ours), "too large", "", ""]
        if not (self.ours.converged or self.peer.converged):
            return [seconds(self.ours), "none finished", seconds(self.peer), ""]
        sign = "<" * (not self.ours.converged) + ">" * (not self.peer.converged)
        name = self.peer.solver if self.peer.converged else "none finished"
        return [seconds(self.ours), name, seconds(self.peer), sign + figure(self.lead)]


Rows = dict[str, tuple[Race, Race]]  # by input: to the gap, and to the optimum


def measure(inputs: Iterable[Input], patience: float, kept: Path | None) -> str:
    """A row that is `kept` from an earlier run is not timed again. Each row is from one run."""
    known = _read(kept) if kept and kept.exists() else {}
    rows = {}
    for given in inputs:
        if given.name not in known:
            print(given.name, file=sys.stderr, flush=True)
            known[given.name] = _races(given, patience)
            if kept:
                kept.write_text(json.dumps(known))
        rows[given.name] = known[given.name]
    columns = "seconds", "best peer", "its seconds", "lead"
    header = ["input", *columns, *(f"exact: {name}" for name in columns)]
    cells = [[name, *near.cells(), *exact.cells()] for name, (near, exact) in rows.items()]
    summaries = [
        _summary(goal, {name: races[at] for name, races in rows.items()})
        for at, goal in enumerate([f"To a gap of {_EPS:g}", "To the exact optimum"])
    ]
    return "\n\n".join([table(header, cells), *summaries])


def _read(path: Path) -> Rows:
    def race(ours: list[Any], peer: list[Any] | None) -> Race:
        return Race(Timing(*ours), Timing(*peer) if peer else None)

    rows = json.loads(path.read_text())
    return {name: (race(*near), race(*exact)) for name, (near, exact) in rows.items()}


def _races(given: Input, patience: float) -> tuple[Race, Race]:
    problem = given.load()
    near = timed(problem, _EPS, _OUR_LIMIT)
    exact = timed(problem, _EPS, max(patience, 2 * near.seconds), exact=True)
    if Effort(statement_of(problem)).variables > _LARGEST_PROGRAM:
        return Race(near, None), Race(exact, None)
    limit = max(patience, 2 * near.seconds)
    low, high = near.bracket
    close = low - _EPS * abs(low), high + _EPS * abs(high)
    with highs.exported(problem) as path:
        loose = highs.race(path, limit, (*highs.METHODS, "pdlp"), close, **_LOOSE)
        # What did not reach the gap in this time will not reach a vertex in it.
        vertex = highs.race(path, limit) if loose.converged else loose
    if problem.commodities == 1 and problem.objective == "cost":
        for library in outside.installed():
            taken, cost = outside.timed(library, problem)
            found = Timing(library, True, taken, bracket=(cost, cost))
            vertex = min(vertex, found, key=lambda run: run.seconds)
    if vertex.converged and exact.converged:
        value = vertex.bracket[0]
        if abs(value - exact.bracket[0]) > _ROUNDING * abs(value):
            raise SystemExit(f"{vertex.solver} contradicts the exact answer on {given.name}")
    return Race(near, min(loose, vertex, key=lambda run: run.seconds)), Race(exact, vertex)


def _summary(goal: str, races: dict[str, Race]) -> str:
    """Measured ratios stand apart from time limits, and every loss is named."""
    written = {name: race for name, race in races.items() if race.peer}
    finished = {name for name, race in written.items() if race.peer and race.peer.converged}
    leads = {name: written[name].lead for name in finished if written[name].ours.converged}
    alone = [
        race.lead for name, race in written.items() if name not in finished and race.ours.converged
    ]
    lines = [f"{goal}, of {len(races)} inputs:"]
    if leads:
        lines.append(
            f"- Both sides finished on {len(leads)}. The lead is "
            f"{figure(geometric_mean(leads.values()))} in the geometric mean, and runs from "
            f"{figure(min(leads.values()))} to {figure(max(leads.values()))}."
        )
    if alone:
        lines.append(
            f"- No peer finished on {len(alone)}, where the lead is at least "
            f"{figure(geometric_mean(alone))} in the geometric mean."
        )
    lines.append(f"- The program of {len(races) - len(written)} is too large to write.")
    losses = [f"{name} ({figure(leads[name])})" for name in races if leads.get(name, 1) < 1]
    lines.append(f"- It loses on {', '.join(losses) or 'none'}.")
    if unfinished := [name for name, race in races.items() if not race.ours.converged]:
        lines.append(f"- It did not finish on {', '.join(unfinished)}.")
    return "\n".join(lines)
