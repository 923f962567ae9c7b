"""When `splitting` on arcs hands its iterate to the framework, which mends and scores it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from mcflab.interfaces import Candidate, Context
from mcflab_plugins.solver.splitting.arc_iterate import ArcIterate, Estimate

# Scoring a bound or a flow costs tens of iterations, so each waits until the imbalance is within
# some multiple of eps. Much of an imbalance cancels nearby, and costs nothing to mend.
_IMBALANCE_FOR_A_BOUND = 15.0
_IMBALANCE_FOR_A_FLOW = 5.0
_SHARE_OF_EPS_BEFORE_MENDING = 0.85  # the rest is left for what mending costs
_FIRST_ROUTINE_OFFER = 512  # iterations; and again each time that they have doubled
_LEAST_PATIENCE = 3000  # iterations without progress, before the solver gives up
_STRICTER = 0.6  # the imbalance of the next flow, against one that was not good enough
_PROGRESS = 0.9  # the imbalance must fall to this share for that to count


class ArcProgress:
    def __init__(self, state: ArcIterate, context: Context) -> None:
        self._state = state
        self._context = context
        self._goal = state.problem.goal
        self._mendable = _IMBALANCE_FOR_A_FLOW * context.eps
        self._routine = _FIRST_ROUTINE_OFFER
        self._least_error = math.inf
        self._improved_at = 0
        self.likely_gap = 1.0

    def offers(self, iteration: int, estimate: Estimate) -> Iterator[Candidate]:
        state = self._state
        context = self._context
        self.likely_gap = estimate.imbalance / _IMBALANCE_FOR_A_FLOW
        self._mendable = min(self._mendable, _IMBALANCE_FOR_A_FLOW * context.eps)
        if self._goal.in_full and estimate.overpriced and context.value == math.inf:
            yield state.refutation(iteration)
        if iteration >= self._routine:
            self._routine = 2 * iteration
            yield self.whole(iteration)
        elif estimate.imbalance <= _IMBALANCE_FOR_A_BOUND * context.eps or self._at_target(
            estimate
        ):
            yield state.proof(iteration)
            gap = self._goal.gap(estimate.value, context.bound)
            self.likely_gap = max(self.likely_gap, gap)
            near = gap <= _SHARE_OF_EPS_BEFORE_MENDING * context.eps
            if (near and estimate.imbalance <= self._mendable) or self._at_target(estimate):
                yield Candidate(iteration, *state.flow())
                # The solve goes on, so mending cost too much. The next flow must be better.
                self._mendable = min(self._mendable, _STRICTER * estimate.imbalance)

    def _at_target(self, estimate: Estimate) -> bool:
        """Under `mcflab.decide`, whether a rough flow or bound may settle the question."""
        target = self._context.target
        if target is None or estimate.imbalance > 0.1:
            return False
        return abs(estimate.value - target) > 3 * estimate.imbalance * abs(estimate.value)

    def whole(self, iteration: int) -> Candidate:
        flow, routed = self._state.flow()
        return replace(self._state.proof(iteration), flow=flow, routed=routed)

    def stalled(self, iteration: int, estimate: Estimate) -> bool:
        error = max(estimate.imbalance, 1e-15)
        if error < _PROGRESS * self._least_error:
            self._least_error = error
            self._improved_at = iteration
        return (
            not math.isfinite(estimate.imbalance)
            or iteration > 2 * self._improved_at + _LEAST_PATIENCE
        )
