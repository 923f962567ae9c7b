"""Multiplicative weights on decremental shortest paths.

The scheme is that of `_packing.phases`. Its lengths only rise, so a tree of nearly shortest paths
stays one until some of its own arcs have risen much. `_packing.forest` repairs only those parts.

References:
    Madry, Faster approximation schemes for fractional multicommodity flow problems via dynamic
    graph algorithms (2010).
"""

from collections.abc import Iterator
from dataclasses import dataclass

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab.toolkit import (
    require_memory,
)
from mcflab_plugins.solver._packing.phases import phases


@dataclass
class Madry(ArcSolver):
    """`garg_konemann` with trees that are kept, and repaired only where lengths have risen.

    The two share all else, so comparing them shows just what the kept trees save.
    With `cuts`, the cut that the lengths suggest is offered as a bound too.
    """

    cuts: bool = True

    scope = Scope.everything(
        objectives=("concurrent", "weighted", "throughput"), many_to_many=False
    )
    limits = "slow below a gap of 1%; a tree in memory for each origin"

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        require_memory(problem.nodes, problem.edges, problem.origins.count)
        return phases(problem, context, keep_trees=True, cuts=self.cuts)
