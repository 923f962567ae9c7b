"""Whose turn it is, where several solvers stand by.

No solver is left for good. One whose gap has stopped halving is put aside, and the turn goes to the
solver that will have cost the least. Patience grows with the work of the whole solve, so whichever
solver suits the problem gets all the work that it needs, and the others waste a multiple of that.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.solve.choice import Entry, default_solver
from mcflab._core.solve.preparation import Preparation
from mcflab._core.views.prepared import Candidate
from mcflab._core.views.watch import Watch

_PATIENCE_PER_WORK_SO_FAR = 0.5
_SHARE_OF_PRICE = 0.15  # that counts, since a solver with a price is also sure to end


class Runner:
    """One solver's part in a solve. It keeps its state between turns."""

    def __init__(self, entry: Entry, is_first: bool = False, solver: FlowSolver | None = None):
        self.entry = entry
        self.is_first = is_first
        self._named = solver
        self.watch = Watch()
        self.iterations = 0  # its own count
        self.is_done = False
        self.preparation: Preparation | None = None
        self.candidates: Iterator[Candidate] | None = None

    @cached_property
    def solver(self) -> FlowSolver:
        """Most are never needed, and so never imported."""
        return self._named or default_solver(self.entry.name, self.is_first)

    def retire(self) -> None:
        """Free its memory, and end whatever it has started."""
        self.is_done = True
        if close := getattr(self.candidates, "close", None):
            with suppress(ValueError):  # Ctrl-C has broken into it
                close()
        self.candidates = None


class Relay:
    def __init__(self, runners: list[Runner]) -> None:
        self.runners = runners

    @property
    def work(self) -> float:
        return sum(runner.watch.work for runner in self.runners)

    def close(self) -> None:
        for runner in self.runners:
            runner.retire()
            runner.preparation = None

    def patience(self, runner: Runner) -> float:
        """Endless, if no other could take over."""
        if all(other.is_done for other in self.runners if other is not runner):
            return math.inf
        return max(runner.entry.patience, _PATIENCE_PER_WORK_SO_FAR * self.work)

    def next_runner(self, gap: float) -> Runner | None:
        """On a tie, the earlier in the line-up."""
        left = [runner for runner in self.runners if not runner.is_done]
        ready = [runner for runner in left if gap <= runner.entry.largest_gap] or left
        return min(ready, key=_cost, default=None)


def _cost(runner: Runner) -> float:
    return runner.watch.work + _SHARE_OF_PRICE * runner.entry.price
