"""Douglas-Rachford splitting between "meets the demands" and "fits the capacities"."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from mcflab.interfaces import (
    Candidate,
    Context,
    FlowSolver,
    LaplacianSolver,
    PreparedProblem,
    Scope,
    part,
)
from mcflab.toolkit import require_between, require_count
from mcflab_plugins.solver.splitting.iterate import Iterate
from mcflab_plugins.solver.splitting.progress import Progress

_LONGEST_INTERVAL = 150.0


@dataclass
class Splitting(FlowSolver):
    """For few commodities: one block Laplacian solve in each iteration. Not from the paper.

    Conductances fall on the congested edges, at most `reweightings` times. That is a heuristic;
    the convergence of plain splitting holds from the last reweighting on.
    """

    laplacian: LaplacianSolver = part("laplacian")
    reweightings: int = 200
    first_interval: float = 10.0  # iterations before the first reweighting
    interval_growth: float = 1.15
    length_floor: float = 0.2  # conductances aim at u / (length / mean length + this)
    falling_share: float = 0.9  # of the way there, in logarithms, for those that fall
    rising_share: float = 0.5
    relaxation: float = 1.5
    anchor_after: int = 3  # reweightings, after which Halpern's pull damps circling
    anchor_pull: float = 0.3
    cg_steps: int = 2  # in each iteration, under an inexact Laplacian operator
    cut_interval: int = 4  # iterations between searches for a cut
    margin_share: float = 0.7  # of eps, by which it aims below a cut to meet the capacities sooner

    scope = Scope(links=("shared", "duplex"))

    def __post_init__(self) -> None:
        for name, least in (
            ("reweightings", 0),
            ("anchor_after", 1),
            ("cg_steps", 1),
            ("cut_interval", 1),
        ):
            require_count(f"solver.{name}", getattr(self, name), least)
        for name in ("first_interval", "length_floor"):
            require_between(f"solver.{name}", getattr(self, name), 0)
        for name in ("falling_share", "rising_share", "anchor_pull", "margin_share"):
            require_between(
                f"solver.{name}", getattr(self, name), 0, 1, closed=name != "margin_share"
            )
        require_between("solver.interval_growth", self.interval_growth, 1, closed=True)
        require_between("solver.relaxation", self.relaxation, 0, 2)

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        state = Iterate(problem, self, context)
        progress = Progress(problem, context.eps, self.margin_share)
        interval = reweight_at = self.first_interval
        cut_at, changes = self.cut_interval, 0
        for iteration in count(1):
            value, bound = state.advance(progress.ceiling)
            progress.note_potentials(state, value, bound)
            metric = None
            if iteration >= reweight_at and changes < self.reweightings:
                metric, changes = state.next_metric(), changes + 1
                interval = min(_LONGEST_INTERVAL, self.interval_growth * interval)
                reweight_at = iteration + interval
            if iteration >= cut_at:
                progress.try_cuts(state)
                cut_at += max(self.cut_interval, iteration // 5)
            stalled = progress.stalled(iteration, value, bound)
            if stalled or progress.due(iteration, value) or context.expired(iteration):
                yield progress.offer(state, iteration, value, bound)
            if stalled:
                return
            if metric:
                state.adopt(metric)
