"""What `splitting` has shown so far, and when that is worth handing to the framework."""

import math
from collections.abc import Callable

from mcflab.interfaces import Candidate, PreparedProblem
from mcflab.toolkit import Floats
from mcflab_plugins.solver._graphs.cuts import cut_potentials, sparsest_cluster
from mcflab_plugins.solver.splitting.iterate import Iterate

_ENTRIES_OF_A_CHEAP_OFFER = 20_000  # up to which routine offers begin at once
_LEAST_PATIENCE = 3000  # iterations without progress, before the solver gives up
_FIRST_ROUTINE_OFFER = 64  # iterations, so that an interrupted solve has an answer
_PROGRESS = 0.95  # the gap must fall to this share for that to count
_WAIT_AFTER_A_MISS = 3  # iterations, after an offer that fell short of its estimate


class Progress:
    """An offer costs a few iterations, so one is made at each power of ten of the gap."""

    def __init__(self, problem: PreparedProblem, eps: float, margin_share: float) -> None:
        self._problem = problem
        self._eps = eps
        self.likely_gap = 1.0
        self._aim = eps  # the gap at which the solve should end
        self._margin_share = margin_share
        self._value = 0.0
        self._bound = math.inf
        self._proof: Callable[[], Floats] | None = None
        self._next_gap = max(eps, 0.1)  # at which the next offer is due
        self._next_decade = 0.1
        self._accuracy = 0.01  # of an offered flow's projection, as a share of the gap
        self._not_before = 0
        cheap = problem.network.edges * problem.commodities < _ENTRIES_OF_A_CHEAP_OFFER
        self._routine = (
            1 if cheap else _FIRST_ROUTINE_OFFER
        )  # and each time the iterations have doubled
        self._least_gap = math.inf
        self._improved_at = 0

    def aim_at(self, eps: float) -> None:
        """The framework may lower eps, each time that it has been reached."""
        if eps < self._eps:
            self._eps = self._aim = eps
            self._next_gap = max(eps, self._next_decade)

    @property
    def ceiling(self) -> float:
        """The most that is worth routing: any more would only bring the gap below eps."""
        if not self._problem.goal.pooled:
            return math.inf
        return self._bound * (1 - self._margin_share * self._aim)

    def note_potentials(self, state: Iterate, value: float, bound: float) -> None:
        """Keep a copy of φ only once it is close enough to matter."""
        if bound < self._bound and max(value, self._value) > (1 - 3 * self._next_gap) * bound:
            self._keep(state, bound)

    def _keep(self, state: Iterate, bound: float) -> None:
        potentials = state.potentials.copy()
        self._bound = bound
        self._proof = lambda: potentials

    def try_cuts(self, state: Iterate) -> None:
        if self._problem.goal.pooled:
            bound, inside = sparsest_cluster(self._problem, state.lengths)
            if bound < self._bound * (1 - 1e-9):
                self._bound = bound
                self._proof = lambda: cut_potentials(self._problem, inside)

    def stalled(self, iteration: int, value: float, bound: float) -> bool:
        self.likely_gap = gap = max(1 - value / min(bound, self._bound), 1e-15)
        if gap < _PROGRESS * self._least_gap:
            self._least_gap = gap
            self._improved_at = iteration
        return iteration > 2 * self._improved_at + _LEAST_PATIENCE

    def due(self, iteration: int, value: float) -> bool:
        reached = max(value, self._value) >= (1 - self._next_gap) * self._bound
        return iteration >= self._routine or (reached and iteration >= self._not_before)

    def offer(self, state: Iterate, iteration: int, value: float, bound: float) -> Candidate:
        if bound < self._bound:
            self._keep(state, bound)
        promised = max(self._next_gap, 1 - value / self._bound)
        flow = state.take_flow(self._accuracy * promised)
        congestion = self._problem.congestion(flow)
        if congestion > 0:
            self._value = max(self._value, self._problem.value(state.routed) / congestion)
        gap = 1 - self._value / self._bound
        if gap > promised * (1 + 1e-6):
            # The iterate's value was too high, as its projection was inexact. Solve more exactly.
            self._accuracy = max(1e-4, self._accuracy / 2)
            self._not_before = iteration + _WAIT_AFTER_A_MISS
        if gap <= self._aim:
            # The solve goes on only if the framework's repair of rounding cost something.
            self._aim = self._aim / 2
            self._value = 0.0
            self._not_before = iteration + _WAIT_AFTER_A_MISS
        self._next_decade = 10.0 ** math.ceil(math.log10(max(gap, 1e-300)) - 1)
        self._next_gap = max(self._aim, self._next_decade)
        self._routine = max(self._routine, 2 * iteration)
        proof = self._proof
        self._proof = None
        return Candidate(iteration, flow, state.routed, proof() if proof else None)
