"""One flow for each origin, in place of one for each of its commodities."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from mcflab.interfaces import ArcProblem, Candidate, Paths
from mcflab.toolkit import Floats, Ints, adjacency, decompose, sums_by_index
from mcflab_plugins.solver._scales import typical


class Grouping:
    """Commodity i is in the group `of[i]`. Those that are not wanted are in none, and have -1."""

    def __init__(self, problem: ArcProblem) -> None:
        self.problem = problem
        self.of = np.where(problem.wanted, np.cumsum(problem.wanted) - 1, -1)
        if problem.pairs:
            origins = problem.origins
            origin = np.repeat(np.arange(origins.count), np.diff(origins.groups.starts))
            self.of[problem.pairs.commodity[origins.pairs]] = origin
        self.count = int(self.of.max()) + 1

    def demands(self) -> sparse.csr_array:
        """A column for each commodity's net inflows, with a row for each node and group."""
        problem = self.problem
        pairs = self.problem.pairs
        nodes: Ints
        commodities: Ints
        if pairs is None:
            nodes, commodities = np.nonzero(problem.demands)
            inflows = problem.demands[nodes, commodities]
        else:
            kept = np.tile(pairs.amounts > 0, 2)
            nodes = np.append(pairs.sources, pairs.targets)[kept].astype(np.int64)
            commodities = np.tile(pairs.commodity, 2)[kept]
            inflows = np.append(-pairs.amounts, pairs.amounts)[kept]
        cells = nodes * self.count + self.of[commodities]
        shape = problem.nodes * self.count, problem.commodities
        matrix = sparse.csr_array((inflows, (cells, commodities)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def sizes(self, routed: Floats) -> Floats:
        """What each group moves, at these amounts. A circulation counts as a typical capacity."""
        problem = self.problem
        sizes = sums_by_index(self.of[problem.wanted], (routed * problem.sizes)[problem.wanted])
        sizes[sizes == 0] = typical(problem.capacities[problem.limited])
        return sizes

    def limits_and_costs(self, demands: Floats) -> tuple[Floats, Floats]:
        """Both are by arc and group, as the `demands` are by node and group."""
        problem = self.problem
        if problem.by_commodity:
            return self._own_limits_and_costs
        legal = np.column_stack([problem.open_to(demand) for demand in demands.T])
        return np.where(legal, np.inf, 0.0), np.broadcast_to(problem.costs[:, None], legal.shape)

    @cached_property
    def _own_limits_and_costs(self) -> tuple[Floats, Floats]:
        """Where commodities differ in those, each is a group of its own."""
        problem = self.problem
        own = np.flatnonzero(problem.wanted).tolist()
        limits = np.column_stack([problem.limits_of(i) for i in own])
        return limits, np.column_stack([problem.costs_of(i) for i in own])

    def limits_at(self, arcs: Ints, groups: Ints | int) -> Floats:
        """Those of each group on its arc. Zones may bar an arc that has no limit here."""
        if self.problem.by_commodity:
            return self._own_limits_and_costs[0][arcs, groups]
        return np.full(len(arcs), np.inf)

    def costs_at(self, arcs: Ints, groups: Ints | int) -> Floats:
        if self.problem.by_commodity:
            return self._own_limits_and_costs[1][arcs, groups]
        return self.problem.costs[arcs]

    def candidate(self, flows: Floats, routed: Floats) -> Candidate:
        """From a signed flow on the edges for each group, in rows, that routes these amounts."""
        problem = self.problem
        if self.count < problem.wanted.sum():
            return Candidate(0, paths=self.paths(flows, routed))
        return Candidate(0, flows[self.of].T, routed)

    def paths(self, flows: Iterable[Floats], routed: Floats) -> Paths:
        """The same as paths, where the problem has pairs."""
        problem = self.problem
        origins = self.problem.origins
        pairs = self.problem.pairs
        assert pairs is not None
        ends = np.zeros(2 * problem.edges, np.int64)
        ends[problem.arcs] = problem.tails
        ends[problem.arcs ^ 1] = problem.heads
        lists = adjacency(problem.nodes, ends[::2], ends[1::2])
        parts = []
        for origin, flow in enumerate(flows):
            own = origins.pairs[origins.groups.starts[origin] : origins.groups.starts[origin + 1]]
            own = own[routed[pairs.commodity[own]] > 0]
            if not len(own):
                continue
            wanted = routed[pairs.commodity[own]] * pairs.amounts[own]
            inward = origins.inward[origin]
            leaves = (pairs.sources if inward else pairs.targets)[own]
            at_leaves = sums_by_index(leaves, wanted, problem.nodes)
            demand = at_leaves.copy()
            demand[origins.roots[origin]] = -wanted.sum()
            walks = decompose(lists, flow, -demand if inward else demand, 2**62)
            reached = walks.nodes[walks.starts[:-1] if inward else walks.starts[1:] - 1]
            # Pairs with the same ends share each path in proportion.
            shape = len(reached), problem.nodes
            serving = sparse.csr_array(
                (walks.amounts, reached, np.arange(shape[0] + 1)), shape=shape
            )
            shares = wanted / at_leaves[leaves], (leaves, np.arange(len(own)))
            found = (serving @ sparse.csr_array(shares, shape=(problem.nodes, len(own)))).tocoo()
            hops = (np.diff(walks.starts) - 1)[found.row]
            starts = np.append(0, np.cumsum(hops))
            steps = np.repeat(walks.starts[found.row] + 1 - starts[:-1], hops) + np.arange(
                starts[-1]
            )
            arcs = 2 * walks.edges[steps].astype(np.int64)
            arcs += ends[arcs] == walks.nodes[steps]
            served = own[found.col]
            parts.append(Paths.chained(served, found.data, pairs.sources[served], starts, arcs))
        return Paths.joined(parts)
