"""The variables that a flow uses, and the capacity rows that it nearly fills."""

import numpy as np

from mcflab.interfaces import ArcProblem, Candidate
from mcflab.toolkit import Floats, Ints, sums_by_index
from mcflab_plugins.solver._grouping import Grouping
from mcflab_plugins.solver._program import Cells

_NEARLY_FULL = 0.9


class Support:
    """`flows` is what each of the `cells` carries."""

    def __init__(self, problem: ArcProblem, start: Candidate) -> None:
        self._problem = problem
        self._grouping = grouping = Grouping(problem)
        arcs, commodities, amounts = _carried(problem, start)
        keys = np.searchsorted(problem.arcs, arcs) * grouping.count + grouping.of[commodities]
        keys, cell = np.unique(keys, return_inverse=True)
        self.cells = Cells(*np.divmod(keys, grouping.count))
        self.flows = sums_by_index(cell, amounts, len(keys))

    def full_rows(self) -> Ints:
        problem = self._problem
        loads = sums_by_index(problem.rows[self.cells.arcs], self.flows, len(problem.capacities))
        return np.flatnonzero(problem.limited & (loads > _NEARLY_FULL * problem.capacities))

    def above(self, share: float) -> Cells:
        """The cells that carry over this share of their group's largest flow, or of a capacity."""
        problem = self._problem
        arcs, groups = self.cells
        largest = np.zeros(self._grouping.count)
        np.maximum.at(largest, groups, self.flows)
        kept = self.flows > share * np.minimum(
            largest[groups], problem.capacities[problem.rows[arcs]]
        )
        return Cells(arcs[kept], groups[kept])


def _carried(problem: ArcProblem, start: Candidate) -> tuple[Ints, Ints, Floats]:
    """Arcs, with a commodity that uses each and its amount there. An arc may come many times."""
    if start.paths is None:
        assert start.flow is not None
        edges, commodities = np.nonzero(start.flow)
        signed = start.flow[edges, commodities]
        return 2 * edges + (signed < 0), commodities, np.abs(signed)
    paths = start.paths
    assert problem.pairs is not None
    steps = np.flatnonzero(paths.carried)
    trees = np.searchsorted(paths.step_starts, steps, "right") - 1
    # The pairs of a tree share their origin, so the first of them stands for all.
    pairs = paths.pairs[paths.path_starts[trees]]
    return paths.arcs[steps], problem.pairs.commodity[pairs], paths.carried[steps]
