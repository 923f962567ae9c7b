"""What each solver's steps will cost on a problem, in the work that `Context.spend` counts.

The factors were fitted to the benchmark's inputs, and hold within a factor of about three.
"""

from functools import cached_property

import numpy as np

from mcflab._core.model.statement import Statement
from mcflab._numerics.graph import adjacency, breadth_first
from mcflab._numerics.origins import WORK_PER_ARC

_NEWTON_STEPS = 25  # that `interior_point` usually takes
A_SECOND = 1e9  # about


class Effort:
    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        self.block = problem.edges * problem.commodities
        self._arcs = problem.edges * (1 + problem.links.two_way)

    @cached_property
    def _origins(self) -> int:
        """The number of flows in a program, where commodities of one origin share a flow."""
        problem = self.problem
        pairs = problem.pairs
        if pairs is None or problem.goal.pooled:
            return problem.commodities
        ends = pairs.sources, pairs.targets
        return min(int(np.count_nonzero(np.bincount(nodes))) for nodes in ends)

    @property
    def variables(self) -> int:
        return self._arcs * self._origins

    @property
    def round_of_paths(self) -> float:
        """A search from every origin, and a balance that costs as much."""
        return 2 * WORK_PER_ARC * self.variables + 1e6

    @property
    def iteration_of_splitting(self) -> float:
        return 6 * self.block + 1e5

    @property
    def linear_program(self) -> float:
        """All of a solve by HiGHS."""
        return 300 * self.variables**1.5

    @property
    def exact_solve(self) -> float:
        """A near answer, and `crossover` from there."""
        return self.linear_program / 4 + 2e7

    @cached_property
    def interior_point(self) -> float:
        """All of its solve. The factor's largest dense block comes from the graph's widest cut."""
        problem = self.problem
        depths = breadth_first(adjacency(problem.nodes, problem.tails, problem.heads)).depth
        width = float(np.bincount(depths).max()) * self._origins
        right_hand_sides = 5 + (1 if problem.goal.pooled else problem.commodities)
        step = width**3 / 10 + 20 * width**2 * right_hand_sides + 250 * self.variables + 2e6
        return _NEWTON_STEPS * step
