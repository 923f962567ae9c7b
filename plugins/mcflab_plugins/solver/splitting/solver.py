"""Douglas-Rachford splitting between "meets the demands" and "fits the capacities"."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from mcflab.interfaces import Candidate, Context, FlowSolver, LaplacianSolver, PreparedProblem, part
from mcflab.toolkit import require_count
from mcflab_plugins.solver.splitting.iterate import Iterate
from mcflab_plugins.solver.splitting.progress import Progress

# Iterations between reweightings, and between searches for a cut.
_FIRST_INTERVAL, _INTERVAL_GROWTH, _LONGEST_INTERVAL = 10.0, 1.15, 150.0
_CUT_INTERVAL = 4


@dataclass
class Splitting(FlowSolver):
    """For few commodities: one block Laplacian solve in each iteration. Not from the paper.

    Conductances fall on the congested edges, at most `reweightings` times. That is a heuristic;
    the convergence of plain splitting holds from the last reweighting on.
    """

    laplacian: LaplacianSolver = part("laplacian")
    reweightings: int = 200

    def __post_init__(self) -> None:
        require_count("solver.reweightings", self.reweightings, 0)

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        state, progress = Iterate(problem, self.laplacian, context), Progress(problem, context.eps)
        interval = reweight_at = _FIRST_INTERVAL
        cut_at, changes = _CUT_INTERVAL, 0
        for iteration in count(1):
            value, bound = state.advance(progress.ceiling)
            progress.note_potentials(state, value, bound)
            metric = None
            if iteration >= reweight_at and changes < self.reweightings:
                metric, changes = state.next_metric(), changes + 1
                interval = min(_LONGEST_INTERVAL, _INTERVAL_GROWTH * interval)
                reweight_at = iteration + interval
            if iteration >= cut_at:
                progress.try_cuts(state)
                cut_at += max(_CUT_INTERVAL, iteration // 5)
            stalled = progress.stalled(iteration, value, bound)
            if stalled or progress.due(iteration, value) or context.expired(iteration):
                yield progress.offer(state, iteration, value, bound)
            if stalled:
                return
            if metric:
                state.adopt(metric)
