"""Multiplicative weights on shortest paths. `_packing.phases` has the method and its references."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab_plugins.solver._packing.phases import phases


@dataclass
class GargKonemann(ArcSolver):
    """Route each origin along its shortest-path tree, and lengthen the edges that it fills.

    The step shrinks with the proved gap, not from the start, and late phases count for more in
    the mean flow. Both are heuristics that save most of the phases which the analysis asks for.
    With `cuts`, the cut that the lengths suggest is offered as a bound too.
    """

    cuts: bool = True

    scope = Scope.everything(
        objectives=("concurrent", "weighted", "throughput"), many_to_many=False
    )
    limits = "slow below a gap of 1%"

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        return phases(problem, context, keep_trees=False, cuts=self.cuts)
