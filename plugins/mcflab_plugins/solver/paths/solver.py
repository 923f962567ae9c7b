"""An augmented Lagrangian over shortest-path columns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab.toolkit import require_between, require_count
from mcflab_plugins.solver._columns.pool import Pool
from mcflab_plugins.solver._scores import Scores
from mcflab_plugins.solver.paths.lagrangian import Lagrangian
from mcflab_plugins.solver.paths.one_origin import is_one_flow, maximum_flow


@dataclass
class PathSolver(ArcSolver):
    """For pairs, on any links: cheap sweeps over a few shortest-path trees. Not from the paper."""

    bundle: int | None = None
    penalty: float = 1.5
    damping: float = 0.3
    stiffening: float = 1.1
    sweeps: int = 40
    idle_rounds: int = 2
    hop_share: float = 0.02
    margin_share: float = 0.5
    patience: int = 8

    scope = Scope.everything(many_to_many=False)

    def __post_init__(self) -> None:
        for name, least in (("bundle", 1), ("sweeps", 1), ("idle_rounds", 0), ("patience", 1)):
            if getattr(self, name) is not None:
                require_count(f"solver.{name}", getattr(self, name), least)
        for name in ("penalty", "stiffening"):
            require_between(f"solver.{name}", getattr(self, name), 0)
        for name in ("damping", "hop_share", "margin_share"):
            require_between(f"solver.{name}", getattr(self, name), 0, 1)

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        origins = problem.origins
        if is_one_flow(problem):
            yield from maximum_flow(problem, context)
        chunks = int(np.clip(origins.work(origins.count) // 2_000_000, 8, 64))
        pool = Pool(problem, self.bundle or _bundle_size(problem), chunks, context.seed)
        state, scores = (
            Lagrangian(pool, self, context, 3 if pool.threaded else 1),
            Scores(problem, context),
        )
        gap, mark, marked_at = 1.0, math.inf, 0
        for iteration in count(1):
            with context.layer("search"):
                proof = state.search(gap, frozen=iteration % 2 == 0)
            if proof:
                scores.note(*proof)
                scores.try_cuts(proof[0])
            value = pool.value()
            if scores.gap(value) > context.eps:
                with context.layer("balance"):
                    state.balance(self.sweeps)
                value = pool.value()
            gap = scores.gap(value)
            if value == math.inf:
                spent = pool.objective()
                gap = min(1.0, (abs(spent - scores.bound) + state.overload_cost()) / (spent or 1.0))
                if proof and scores.bound > 2 * spent:
                    yield from scores.refutation(iteration, proof[0])
            if gap < mark / 2:
                mark, marked_at = gap, iteration
            stuck = iteration - marked_at >= self.patience
            yield from scores.offers(iteration, value, pool.candidate, last=stuck)
            if stuck:
                break
        from mcflab_plugins.solver._columns.generation import generate

        context.count("solver/exact_finishes")
        yield from generate(pool, scores, context, iteration + 1, np.flatnonzero(state.rows.z > 0))


def _bundle_size(problem: ArcProblem) -> int:
    """Few pairs in a bundle save rounds, and many save work in each."""
    origins = problem.origins
    return int(np.clip(round(math.sqrt(len(origins.pairs) / origins.count)), 1, 64))
