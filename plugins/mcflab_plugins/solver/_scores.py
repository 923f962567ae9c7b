"""What a path method has proved so far, and when that is worth handing to the framework."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mcflab import ProofError
from mcflab.interfaces import ArcProblem, Candidate, Context, OutOfTime
from mcflab.toolkit import Floats, refutes
from mcflab_plugins.solver._graphs.cuts import sparsest_pair_cut

# An offer costs about a round, so small problems get one for each power of ten, and large
# ones only when the solve may end.
_PAIRS_OF_A_CHEAP_OFFER = 2000
_WORK_BETWEEN_OFFERS = 20  # times that of an offer; beyond it, each halving of the gap gets one


class Scores:
    """`prices` prove `bound`. `value` is that of the best flow that was offered."""

    def __init__(self, problem: ArcProblem, context: Context) -> None:
        self.problem = problem
        self.goal = problem.goal
        self._context = context
        self.value = self.goal.worst_value
        self.bound = self.goal.worst_bound
        self.prices = np.zeros(len(problem.capacities))
        self._proof: Candidate | None = None
        self._cheap = len(problem.origins.pairs) <= _PAIRS_OF_A_CHEAP_OFFER
        self._offered_gap = math.inf
        self._offered_at = self._iteration = 0
        self._work_at_offer = 0.0
        origins = problem.origins
        self._offer_work = 3e5 + 400 * len(origins.pairs) + origins.work(origins.count) / 2

    def gap(self, value: float) -> float:
        """Of the better of this value and the best one offered."""
        return self.goal.gap(
            value if self.goal.better(value, self.value) else self.value, self.bound
        )

    def note(self, prices: Floats, distances: Floats) -> float:
        """Take each pair's distance under the costs plus `prices`. Returns the bound they prove."""
        least_costs = self.problem.gains(distances)
        try:
            bound = self.goal.bound(self.problem.volume(prices), least_costs)
        except ProofError:
            return self.goal.worst_bound
        if self.goal.better(self.bound, bound):
            self.bound = bound
            self.prices = prices * self.goal.price_scale(least_costs)
            self._proof = Candidate(0, prices=prices.copy(), distances=distances)
        return bound

    def try_cuts(self, prices: Floats) -> None:
        """Under the concurrent objective, look for a cut among the rows of high price."""
        if self.goal.pooled and not self.goal.counts_costs:
            self.note(*sparsest_pair_cut(self.problem, prices))

    def refutation(self, iteration: int, prices: Floats) -> Iterator[Candidate]:
        """The proof that the demands do not fit, if these prices or a cut among them are one."""
        problem = self.problem
        for find in (
            lambda: sparsest_pair_cut(problem, prices),
            lambda: (prices, problem.origins.distances(prices[problem.rows])),
        ):
            found, distances = find()
            if refutes(problem.volume(found) * (1 + 1e-11), problem.gains(distances)):
                yield Candidate(iteration, prices=found, distances=distances, refutes=True)

    def to_the_last(self, candidates: Iterator[Candidate]) -> Iterator[Candidate]:
        """Those candidates; and if the time runs out within a round, any bound that was waiting."""
        try:
            yield from candidates
        except OutOfTime:
            if self._proof:
                yield replace(self._proof, iteration=self._iteration)
            raise

    def offers(
        self, iteration: int, value: float, flow: Callable[[], Candidate], last: bool = False
    ) -> Iterator[Candidate]:
        """Any new bound; and a flow of about this value, if that is better and due.

        Both go in one candidate, since the framework takes no second one after a limit is met. A
        bound waits for a better flow that is held back, or the curve would show too wide a gap.
        """
        context = self._context
        self._iteration = iteration
        gap = self.gap(value)
        due = last or gap <= context.eps or context.expired(iteration)
        due = due or (self._cheap and gap < self._offered_gap / 10)
        due = due or iteration >= max(2 * self._offered_at, 32)  # so that Ctrl-C finds something
        is_affordable = (
            context.work >= self._work_at_offer + _WORK_BETWEEN_OFFERS * self._offer_work
        )
        due = due or (is_affordable and gap < self._offered_gap / 2)
        if context.target is not None and value != self.goal.worst_value:
            due = due or self.goal.gap(value, context.target) <= context.eps
        holds_a_flow_back = self.goal.better(value, self.value) and context.target is None
        if not due and (holds_a_flow_back or not self._proof):
            return
        proof = self._proof or Candidate(0)
        self._proof = None
        if due and (self.goal.better(value, self.value) or not self._offered_at):
            found = flow()
            self.value = value
            self._offered_gap = gap
            self._offered_at = iteration
            self._work_at_offer = context.work
            proof = replace(found, prices=proof.prices, distances=proof.distances)
        yield replace(proof, iteration=iteration)
        if gap <= context.eps:
            # The framework has not stopped the solve, so our estimate of that flow's value was too
            # good. Forgetting it lets the next flow be offered.
            self.value = self.goal.worst_value
