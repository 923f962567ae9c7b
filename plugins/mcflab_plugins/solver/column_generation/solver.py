"""Dantzig-Wolfe decomposition, with shortest-path trees as columns.

Every flow of an origin is a mixture of trees, so the problem is a linear program with a weight for
each tree and a row for each capacity. Few trees and few rows matter, and they are found as needed.
`_columns.generation` derives the rounds, and `_columns.master` holds the program.

References:
    Dantzig and Wolfe, Decomposition principle for linear programs (1960).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab.toolkit import require_count
from mcflab_plugins.solver._columns.generation import generate
from mcflab_plugins.solver._columns.pool import Pool
from mcflab_plugins.solver._scores import Scores

_WORK_PER_CHUNK = 2_000_000  # of searching; less would not be worth a task on a thread
_MOST_CHUNKS = 8  # here they serve only the threads


@dataclass
class ColumnGeneration(ArcSolver):
    """A warm HiGHS master mixes trees; capacity rows join it only once they are violated.

    A tree serves up to `bundle` pairs of one origin. By default it serves them all, or 64
    under `throughput`.
    """

    bundle: int | None = None

    scope = Scope.everything(many_to_many=False)
    limits = "slow where hundreds of edges are full"

    def __post_init__(self) -> None:
        if self.bundle is not None:
            require_count("solver.bundle", self.bundle)

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        pairs = len(problem.origins.pairs)
        chunks = min(
            1 + problem.origins.work(problem.origins.count) // _WORK_PER_CHUNK, _MOST_CHUNKS
        )
        pool = Pool(problem, self.bundle or pairs, chunks, context.seed)
        scores = Scores(problem, context)
        pool.start(scores.note)
        return scores.to_the_last(generate(pool, scores, context, 1, np.zeros_like(pool.loads)))
