"""The rounds of `paths`, and the choice among its methods. The package's docstring derives them."""

import copy
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab.toolkit import Floats
from mcflab_plugins.solver._columns.generation import generate
from mcflab_plugins.solver._columns.pool import Pool
from mcflab_plugins.solver._scores import Scores
from mcflab_plugins.solver.paths.equilibrium import assign
from mcflab_plugins.solver.paths.lagrangian import Lagrangian
from mcflab_plugins.solver.paths.one_origin import is_one_flow, maximum_flow
from mcflab_plugins.solver.paths.options import PathOptions

_WORK_PER_CHUNK = 1_000_000  # of searching; less would not be worth a task on a thread
_FEWEST_CHUNKS = 6  # so that even a small search sees the prices change on its way
_OBJECTIVES = (*Scope.everything().objectives, "equilibrium", "travel_time")
_MOST_SETBACKS = 4  # before the exact master takes over
# A warm start goes straight to the exact master, if so few rows have nearly all of the prices'
# volume and a round is so little work.
_FEW_ROWS = 8
_NEARLY_ALL = 0.95
_SMALL_WORK = 200_000
_DEAR_SEARCHES = 1_000_000_000  # the work of a round, from which a second solve is avoided
_NEARLY_DONE = 10  # a gap, in multiples of eps or of the next, whichever is larger
_USUAL_GAP = 1e-3
_AFFORDABLE_BLOCK = 5_000_000  # edges × commodities, for a solver that holds a flow for each
_OVERSHOOT = 0.2  # the share of the cost by which a bound then falls short of an earlier one
_NEAR_MISS = 1e-6  # closer than this to the limit, only the exact master can tell


@dataclass
class PathSolver(PathOptions, ArcSolver):
    """For pairs, on any links: cheap sweeps over a few shortest-path trees. Not from the paper.

    docs/method.md explains a round, and docs/solvers.md each option.
    """

    scope = Scope.everything(objectives=_OBJECTIVES, many_to_many=False)
    limits = "slow where a few commodities must each spread over a whole mesh"

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        if problem.goal.has_delays:
            yield from assign(problem, context)
            return
        if is_one_flow(problem):
            yield from maximum_flow(problem, context)
        scores = Scores(problem, context)
        yield from scores.to_the_last(self._descend(problem, scores, context))

    def _descend(
        self, problem: ArcProblem, scores: Scores, context: Context
    ) -> Iterator[Candidate]:
        hint = context.start_prices
        if hint is not None and _suits_the_master(problem, hint):
            pool = Pool(problem, len(problem.origins.pairs), 1, context.seed)
            pool.start(scores.note, hint)
            context.count("solver/exact_finishes")
            yield from generate(pool, scores, context, 1, hint * (hint > 0.01 * hint.max()))
            return
        pool = self._pool(problem, context)
        rounds = 0
        priced = np.zeros_like(pool.loads)
        if pool.uncapped:
            # No more columns are used than there are rows, so the exact master stays small.
            pool.start(scores.note)
        else:
            state = Lagrangian(pool, self, context)
            rounds, gap = yield from self._rounds(state, scores, context)
            yield from _giving_way(problem, context, gap, rounds)
            priced = np.maximum(state.rows.z, 0.0)
        context.count("solver/exact_finishes")
        yield from generate(pool, scores, context, rounds + 1, priced)

    def _pool(self, problem: ArcProblem, context: Context) -> Pool:
        origins = problem.origins
        chunks = min(
            max(origins.work(origins.count) // _WORK_PER_CHUNK, _FEWEST_CHUNKS), self.chunks
        )
        if not problem.goal.pooled and not problem.goal.capped:
            chunks = max(1, (chunks + 1) // _FEWEST_CHUNKS)  # no round has any use for them
        return Pool(problem, self.bundle or _bundle_size(problem), chunks, context.seed)

    def _any_flow(
        self, problem: ArcProblem, context: Context, iteration: int
    ) -> Iterator[Candidate]:
        """Ask what share of the demands fits. That gives a flow, or a proof that none exists, far
        sooner than costs do."""
        question = problem.as_concurrent()
        inner = copy.copy(context)
        inner.eps = _NEAR_MISS
        inner.on_trial = False
        inner.target = 1.0
        inner.max_iterations = math.inf
        if (problem.capacities[problem.rows] == np.inf).any():
            trial = self._pool(question, inner)
            trial.start(lambda *_: None)
            if trial.congestion() <= 1:  # they fit, and the share may even be unbounded
                yield replace(trial.candidate(), iteration=iteration)
                return
        scores = Scores(question, inner)
        state = Lagrangian(self._pool(question, inner), self, inner)
        for _ in self._rounds(state, scores, inner):
            if scores.bound < 1 - _NEAR_MISS:
                yield Candidate(iteration, prices=scores.prices, refutes=True)
            if state.pool.congestion() <= 1:
                yield replace(state.pool.candidate(), iteration=iteration)
            if scores.bound < 1 or state.pool.congestion() <= 1 + _NEAR_MISS or context.expired():
                return

    def _rounds(
        self, state: Lagrangian, scores: Scores, context: Context
    ) -> Generator[Candidate, None, tuple[int, float]]:
        """Returns the rounds and the gap at which an exact master became the better way on.

        A setback is a failed repair, or `patience` rounds in which the gap has not halved.
        If the master LP is small, the first setback ends the rounds. Otherwise each doubles the
        sweeps, until there have been too many.
        """
        pool = state.pool
        gap = 1.0
        halved_gap = math.inf
        halved_at = setbacks = 0
        overshoots = False
        for iteration in count(1):
            frozen = iteration == 1 or iteration % self.bound_interval == 0
            with context.layer("search"):
                proof = state.search(gap, frozen or gap < 2 * context.eps)
            if proof:
                overshoots = _is_far_behind(scores.note(*proof), scores, pool)
                scores.try_cuts(proof[0])
            if scores.gap(pool.value()) > context.eps:
                with context.layer("balance"):
                    state.balance()
            value = pool.value()
            setback = False
            gap = scores.gap(value)
            if pool.problem.goal.counts_costs and gap > context.eps:
                gap = state.likely_gap(scores.bound)
                if gap < (1 - self.margin_share) * context.eps and value == math.inf:
                    with context.layer("repair"):
                        state.repair(self.repairs)
                    value = pool.value()
                    setback = value == math.inf
                elif proof and scores.bound > 2 * pool.objective() > 0:
                    yield from scores.refutation(iteration, proof[0])
            is_asked = pool.problem.goal.name == pool.problem.stated.objective
            context.spend(state.take_work(), gap if is_asked else math.inf)
            if gap < halved_gap / 2 and not setback:
                halved_gap = gap
                halved_at = iteration
            if setback or iteration - halved_at >= state.patience:
                if overshoots and not setbacks:
                    state.slow_down()
                else:
                    state.sweep_more()
                setbacks += 1
                halved_at = iteration
                # Without costs to guide them, searches cover the whole graph. On a large one, or
                # where only a repair has failed, a small exact master finds a flow sooner.
                is_large = pool.origins.work(pool.origins.count) > _DEAR_SEARCHES
                is_for_the_master = (is_large or setback) and state.is_small()
                setback = True
                if value == math.inf and setbacks == 1 and not is_for_the_master:
                    yield from _giving_way(pool.problem, context, gap, iteration)
                    yield from self._any_flow(pool.problem, context, iteration)
            last = setback and (state.is_small() or setbacks > _MOST_SETBACKS)
            yield from scores.offers(iteration, value, pool.candidate, last)
            if last:
                break
        return iteration, gap


def _giving_way(
    problem: ArcProblem, context: Context, gap: float, iteration: int
) -> Iterator[Candidate]:
    """Far from the end a last resort takes long, so a solver that stands by should go first."""
    affordable = problem.edges * problem.commodities <= _AFFORDABLE_BLOCK
    if context.on_trial and affordable and gap > _NEARLY_DONE * max(context.eps, _USUAL_GAP):
        context.give_way()
        yield Candidate(iteration)


def _is_far_behind(bound: float, scores: Scores, pool: Pool) -> bool:
    """Whether prices that prove only this bound have run far past their optimum."""
    lost = scores.bound - bound
    return pool.problem.goal.counts_costs and lost > _OVERSHOOT * abs(pool.objective())


def _suits_the_master(problem: ArcProblem, prices: Floats) -> bool:
    """An earlier answer with few dear rows shows that a few trees for each origin will do."""
    volumes = np.sort(prices[problem.limited] * problem.capacities[problem.limited])
    few = volumes[-_FEW_ROWS:].sum() >= _NEARLY_ALL * volumes.sum()
    return bool(
        few and problem.goal.pooled and problem.origins.work(problem.origins.count) < _SMALL_WORK
    )


def _bundle_size(problem: ArcProblem) -> int:
    """Few pairs in a bundle save rounds, and many save work in each, if their paths share arcs.

    Paths that leave their origin by different arcs share none.
    """
    origins = problem.origins
    branches = max(4.0, len(problem.arcs) / problem.nodes - 2)
    return int(np.clip(round((len(origins.pairs) / origins.count / branches) ** 0.75), 1, 64))
