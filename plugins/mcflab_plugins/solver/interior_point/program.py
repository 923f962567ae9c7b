"""The arc formulation, laid out for an interior-point method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcflab.interfaces import ArcProblem, Candidate, Network
from mcflab.toolkit import Floats, adjacency, breadth_first, require_memory
from mcflab_plugins.solver._grouping import Grouping
from mcflab_plugins.solver._scales import likely_amounts

_COPIES_FOR_AN_ARC = 5  # of what `splitting` holds for an edge
_COSTS_IN_A_POTENTIAL = 1e5  # the most that is offered where a cycle might earn without limit


class Point(NamedTuple):
    """An iterate, or a direction. `Parts` names the entries of the first two."""

    primal: Floats
    dual: Floats
    potentials: Floats


class Parts(NamedTuple):
    """Views of a vector that has an entry for each primal variable, or for the dual of each."""

    flows: Floats  # by row, direction and group
    amounts: Floats
    variables: Floats  # those two together, flat
    headroom: Floats  # under the limit of each of the `bounded` variables
    slack: Floats  # under the capacity of each row


class Program:
    """Minimise costs·variables, where the flows bring `demands` + `columns`·amounts to the nodes.

    A *row* is an arc, or both directions of a shared edge. Commodities with one origin are a
    *group*. Entries that are not `live` are barred flows and the slack of unlimited rows. Their
    primal stays 0, and their dual 1.

    A `refuting` program asks what share of the demands fits, up to twice them.
    """

    def __init__(self, problem: ArcProblem, refuting: bool = False) -> None:
        self.refuting = refuting
        self.problem = problem = problem.as_concurrent() if refuting else problem
        self._grouping = Grouping(problem)
        self.groups = groups = self._grouping.count
        copies = _COPIES_FOR_AN_ARC * len(problem.arcs) / problem.edges
        require_memory(problem.nodes, problem.edges, groups, copies)
        self._rows, self._first_arcs, row = np.unique(problem.rows, True, True)
        direction = np.arange(len(row)) - self._first_arcs[row]
        self._place_of_arc = row, direction
        self.shape = len(self._rows), int(direction.max()) + 1, groups
        self.capacities = problem.capacities[self._rows]
        self.limited = self.capacities < np.inf

        # One path carries about the first amounts, and that many times them would fill every row.
        least = np.ones(problem.commodities) if refuting else likely_amounts(problem)
        rows = 1 if refuting else max(1, self.limited.sum())
        likely = np.clip(rows * least, *problem.goal.limits)
        self.largest_sizes = self._grouping.sizes(likely)
        self.sizes = self._grouping.sizes(np.sqrt(least * likely))
        inflows = self._grouping.demands()
        limits, costs = np.zeros((2, *self.shape))
        by_arc = self._grouping.limits_and_costs((inflows @ likely).reshape(-1, groups))
        limits[row, direction], costs[row, direction] = by_arc
        limits[limits >= self.capacities[:, None, None]] = np.inf
        self.earns = costs.min(axis=(0, 1)) < 0  # whether a group may gain by circulating

        self._dearest = np.abs(costs).max()
        self._largest_potential = np.inf
        if self.earns.any() and not self.limited.all():
            # Beyond this, rounding could pass for a cycle that earns without limit.
            self._largest_potential = _COSTS_IN_A_POTENTIAL * self._dearest

        inflows = self._connect() @ inflows
        self.demands = (inflows @ (likely * problem.goal.in_full)).reshape(-1, groups)
        units, worth = problem.goal.variables(likely)
        is_chosen = (worth > 0) & (not problem.goal.in_full)
        self._routed = units[:, is_chosen]  # from the amounts to multiples of the demands
        self.columns = sparse.csc_array(inflows @ self._routed)
        most = 2.0 if refuting else problem.goal.limits[1]
        limits = np.append(limits, most / units.max(axis=0).toarray()[is_chosen])

        self.costs = np.append(costs, -worth[is_chosen])
        self.bounded = np.flatnonzero((limits > 0) & (limits < np.inf))
        self.limits = limits[self.bounded]
        self.live = np.concatenate([limits > 0, self.limits > 0, self.limited])

    def _connect(self) -> sparse.csr_array:
        """Make one connected `network` of the rows, by merging a node of each component into one.

        No flow can cross there. The `edges` are the rows that are not loops. Returns the matrix
        that renumbers a flat array of nodes and groups.
        """
        problem = self.problem
        tails = problem.tails[self._first_arcs]
        heads = problem.heads[self._first_arcs]
        nodes = np.arange(problem.nodes)
        is_kept = breadth_first(adjacency(problem.nodes, tails, heads)).root != nodes
        self._node = np.cumsum(is_kept) * is_kept
        self.tails = self._node[tails]
        self.heads = self._node[heads]
        is_loop = tails == heads
        self.edges = np.flatnonzero(~is_loop) if is_loop.any() else slice(None)
        widths = np.minimum(self.capacities, self.sizes.sum())
        graph = self.tails[self.edges], self.heads[self.edges], widths[self.edges]
        self.network = None if is_loop.all() else Network(*graph)
        merging = sparse.csr_array((np.ones(problem.nodes), (self._node, nodes)))
        return sparse.kron(merging, sparse.eye_array(self.groups), format="csr")

    def parts(self, vector: Floats) -> Parts:
        rows, directions, groups = self.shape
        flows = rows * directions * groups
        variables = len(self.costs)
        return Parts(
            flows=vector[:flows].reshape(self.shape),
            amounts=vector[flows:variables],
            variables=vector[:variables],
            headroom=vector[variables:-rows],
            slack=vector[-rows:],
        )

    def inflows(self, primal: Floats) -> Floats:
        """What the flows bring to each node, beyond what the amounts ask for."""
        parts = self.parts(primal)
        asked = (self.columns @ parts.amounts).reshape(self.demands.shape)
        if self.network is None:
            return -asked
        return self.network.divergence(_net(parts.flows)[self.edges]) - asked

    def missed_shares(self, point: Point) -> Floats:
        """For each group, the share of what it moves that is not conserved."""
        return column_sizes(self.demands - self.inflows(point.primal)) / self.sizes

    def values(self, point: Point) -> tuple[float, float]:
        """The primal and the dual objective. The point may be infeasible, so both are guesses."""
        dual = self.parts(point.dual)
        cost = dot(self.costs, self.parts(point.primal).variables)
        volume = dot(self.capacities[self.limited], dual.slack[self.limited])
        rent = dot(self.limits, dual.headroom)
        return cost, dot(self.demands, point.potentials) - volume - rent

    def with_flow(self, proof: Candidate, point: Point) -> Candidate:
        problem = self.problem
        primal = self.parts(point.primal)
        arcs = problem.arcs[self._first_arcs]
        is_back = arcs % 2 == 1
        along = _net(primal.flows)
        flow = np.zeros((problem.edges, self.groups))
        flow[arcs[~is_back] // 2] = along[~is_back]
        flow[arcs[is_back] // 2] -= along[is_back]
        routed = self._routed @ primal.amounts + problem.goal.in_full
        found = self._grouping.candidate(flow.T, routed)
        return replace(proof, flow=found.flow, routed=found.routed, paths=found.paths)

    def proof(self, iteration: int, point: Point, refutes: bool = False) -> Candidate:
        """The prices, and distances under them.

        The iterate's own potentials would do only at the very end. Their errors count with the
        whole capacity of an arc, and they drift far off at nodes that a commodity cannot use.
        """
        problem = self.problem
        dual = self.parts(point.dual)
        prices = np.zeros(len(problem.capacities))
        prices[self._rows] = dual.slack * self.limited
        if problem.pairs:
            return Candidate(iteration, prices=prices, refutes=refutes)
        group = self._grouping.of
        potentials = (point.potentials - point.potentials[0])[self._node][:, group]
        if problem.by_commodity:  # elsewhere the framework finds the distances
            own = self.costs * (not refutes)
            own[self.bounded] += dual.headroom
            lengths = own[: dual.flows.size].reshape(self.shape)[self._place_of_arc]
            lengths += prices[problem.rows, None]
            distances = problem.lowered(potentials, np.maximum(lengths, 0.0)[:, group])
            # Negative lengths allow no such search, but no path is longer than this.
            longest = problem.nodes * (self._dearest + prices.max())
            clipped = np.clip(potentials - np.median(potentials, axis=0), -longest, longest)
            potentials = np.where(self.earns[group], clipped, distances)
            if not refutes and np.abs(potentials).max() > self._largest_potential:
                return Candidate(iteration)
        return Candidate(iteration, potentials=potentials, prices=prices, refutes=refutes)


def _net(flows: Floats) -> Floats:
    """By row and group."""
    return flows[:, 0] if flows.shape[1] == 1 else flows[:, 0] - flows[:, 1]


def column_sizes(block: Floats) -> Floats:
    return np.einsum("vi->i", np.abs(block))


def dot(a: Floats, b: Floats) -> float:
    """Not through BLAS, whose threads would spin beside the kernels' own."""
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))
