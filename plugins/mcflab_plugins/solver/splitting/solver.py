"""Douglas-Rachford splitting between "meets the demands" and "fits the capacities"."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from mcflab.interfaces import (
    ArcProblem,
    ArcSolver,
    Candidate,
    Context,
    PreparedProblem,
    Scope,
)
from mcflab_plugins.solver.splitting.arc_iterate import ArcIterate
from mcflab_plugins.solver.splitting.arc_progress import ArcProgress
from mcflab_plugins.solver.splitting.iterate import Iterate
from mcflab_plugins.solver.splitting.options import SplittingOptions
from mcflab_plugins.solver.splitting.progress import Progress

_LONGEST_INTERVAL = 150.0  # iterations between reweightings, so that c never gets stale


@dataclass
class Splitting(SplittingOptions, ArcSolver):
    """For few commodities: one block Laplacian solve in each iteration. Not from the paper.

    Conductances are retuned at most `reweightings` times. That is a heuristic. On shared links, the
    convergence of plain splitting holds from the last reweighting on. On arcs, σ and the anchor go
    on changing at every restart.
    """

    scope = Scope.everything(by_commodity=True)
    dense_scope = Scope(links=("shared", "duplex"))

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        state = ArcIterate(problem, self, context)
        progress = ArcProgress(state, context)
        work = _work_of_an_iteration(problem.edges, problem.commodities)
        interval = restart_at = self.first_interval
        for iteration in count(1):
            state.advance()
            context.spend(work, progress.likely_gap)
            if context.expired(iteration):
                yield progress.whole(iteration)
            if iteration < restart_at:
                continue
            estimate = state.estimate()
            yield from progress.offers(iteration, estimate)
            if progress.stalled(iteration, estimate):
                yield progress.whole(iteration)
                return
            state.restart(estimate.value)
            interval = min(_LONGEST_INTERVAL, self.interval_growth * interval)
            restart_at = iteration + interval

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        state = Iterate(problem, self, context)
        progress = Progress(problem, context.eps, self.margin_share)
        interval = reweight_at = self.first_interval
        cut_at = self.cut_interval
        work = _work_of_an_iteration(problem.network.edges, problem.commodities)
        changes = 0
        for iteration in count(1):
            value, bound = state.advance(progress.ceiling)
            progress.note_potentials(state, value, bound)
            metric = None
            if iteration >= reweight_at and changes < self.reweightings:
                metric = state.next_metric()
                changes += 1
                interval = min(_LONGEST_INTERVAL, self.interval_growth * interval)
                reweight_at = iteration + interval
            if iteration >= cut_at:
                progress.try_cuts(state)
                cut_at += max(self.cut_interval, iteration // 5)
            stalled = progress.stalled(iteration, value, bound)
            context.spend(work, progress.likely_gap)
            if stalled or progress.due(iteration, value) or context.expired(iteration):
                yield progress.offer(state, iteration, value, bound)
            progress.aim_at(context.eps)
            if stalled:
                return
            if metric:
                state.adopt(metric)


def _work_of_an_iteration(edges: int, commodities: int) -> float:
    return 6.0 * edges * commodities + 1e5
