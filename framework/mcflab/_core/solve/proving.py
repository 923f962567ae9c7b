"""The checker's last word on a solve, within what a time limit leaves for it."""

import math

import numpy as np

from mcflab._core.proof.answer import bracket
from mcflab._core.proof.duals import NoPrices, PartialPrices, Potentials
from mcflab._core.proof.flows import BlockFlow, Solution
from mcflab._core.solve.preparation import Preparation
from mcflab._core.views.context import Context
from mcflab._numerics.compiled import in_parallel

_TOLERATED_OVERRUN = 0.03  # of a time limit
_CHECKER_ALLOWANCE = 1.4  # times the estimate: searches reach farther once there are prices
_SECONDS_ALWAYS_AFFORDED = 4.0  # for proving a bound, however short the time limit
_EDGES_FOR_PARALLEL_PROOFS = 10_000  # from which checking value and bound at once saves time


class Prover:
    """It shortens the solver's time limit by what the proof will take, if that leaves any."""

    def __init__(self, preparation: Preparation, context: Context) -> None:
        self._context = context
        self._deadline = math.inf  # finite where there is no time for the whole proof
        limit = context.time_limit
        if not 0 < limit < math.inf or preparation.prepared is None:
            return
        self._needed = preparation.seconds_to_prove(context)
        allowed = _CHECKER_ALLOWANCE * self._needed
        left = limit * (1 + _TOLERATED_OVERRUN) - context.seconds()
        problem = preparation.problem
        if allowed > max(left, _SECONDS_ALWAYS_AFFORDED) and problem.pairs and problem.goal.capped:
            self._deadline = limit * (1 + _TOLERATED_OVERRUN)
        else:
            context.time_limit -= min(max(allowed - _TOLERATED_OVERRUN * limit, 0.0), limit)

    @property
    def is_hurried(self) -> bool:
        return self._deadline < math.inf

    def proved(self, solution: Solution) -> tuple[Solution, float, float]:
        """The solution with the proof that there was time for, its value, and its bound."""
        problem = solution.flow.problem
        if self.is_hurried and problem.pairs and not solution.dual.refuting:
            return self._in_the_time_left(solution)
        # The proofs of sparse forms use every thread by themselves.
        dense = isinstance(solution.flow, BlockFlow) and isinstance(solution.dual, Potentials)
        if dense and problem.edges >= _EDGES_FOR_PARALLEL_PROOFS:
            return solution, *bracket(solution, in_parallel)
        return solution, *bracket(solution)

    def _in_the_time_left(self, solution: Solution) -> tuple[Solution, float, float]:
        """Search from as many origins as the time allows. The others' pairs count for nothing."""
        context = self._context
        problem = solution.flow.problem
        prices = solution.dual.prices
        if problem.goal.counts_costs and context.seconds() + self._needed > self._deadline:
            prices = np.zeros_like(prices)  # their whole volume would count against a few origins

        def has_time() -> bool:
            return context.seconds() < self._deadline and not context.interrupted

        dual = PartialPrices(problem, prices, has_time=has_time)
        solution = solution._replace(dual=dual)
        value, bound = bracket(solution)
        if not problem.goal.counts_costs and bound > problem.goal.as_stated():
            solution = solution._replace(dual=NoPrices(problem))
            value, bound = bracket(solution)
        return solution, value, bound
