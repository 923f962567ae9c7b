"""Douglas-Rachford splitting between "meets the demands" and "fits the capacities"."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from mcflab._core.validation import require_count
from mcflab.interfaces import Candidate, Context, FlowSolver, LaplacianSolver, PreparedProblem, part
from mcflab_plugins.solver import _cuts as cuts
from mcflab_plugins.solver.splitting.iterate import Iterate, K

_PATIENCE = 5000


@dataclass
class Splitting(FlowSolver):
    """The fast default, which is not in the paper: one block Laplacian solve in each iteration.

    Conductances fall on the congested edges, at most `reweightings` times. That is a heuristic;
    the convergence of plain splitting holds from the last reweighting on.
    """

    laplacian: LaplacianSolver = part("laplacian")
    reweightings: int = 200

    def __post_init__(self) -> None:
        require_count("solver.reweightings", self.reweightings, 0)

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        state = Iterate(problem, self.laplacian, context)
        best_value, best_bound, kept = 0.0, math.inf, None
        goal, interval, due, changes = 1.0, K["first"], K["first"], 0
        for iteration in count(1):
            value, bound = state.advance()
            if bound < best_bound and value > (1 - K["keep"] * goal) * bound:
                best_bound, kept = bound, state.potentials.copy()
            metric = None
            if iteration >= due and changes < self.reweightings:
                state.settle()
                metric, changes = state.next_metric(), changes + 1
                interval = min(K["cap"], interval * K["grow"])
                due = iteration + interval
                if K["cut"] and problem.weights is None:
                    cut, inside = cuts.sparsest_cluster(problem, state.lengths)
                    if cut < best_bound:
                        best_bound, kept = cut, cuts.cut_potentials(problem, inside)
            gap = 1 - max(value, best_value) / min(bound, best_bound)
            if gap <= goal or context.expired(iteration):
                if bound < best_bound:
                    best_bound, kept = bound, state.potentials.copy()
                flow = state.take_flow(goal / 100)
                best_value = max(best_value, problem.value(state.routed) / problem.network.congestion(flow))
                yield Candidate(iteration, flow, state.routed, kept)
                kept = None
                gap = 1 - best_value / best_bound
                goal = max(context.eps, 10.0 ** math.floor(math.log10(max(gap, 1e-300)) - 1e-9))
            if metric:
                state.adopt(metric)
