"""From the caller's problem to the one that solvers see, and back.

The kernels move rows between C-contiguous blocks with a column for each commodity. `groups` and
`rows` give, for each row on the caller's side, its row on the solver's side.
"""

from collections.abc import Iterator

import numpy as np

from mcflab._arrays import Bools, Floats, Ints
from mcflab._core.model.demands import beyond_rounding
from mcflab._core.model.statement import Statement
from mcflab._core.plugins import trees
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.proof.duals import Dual
from mcflab._core.proof.flows import BlockFlow, Flow
from mcflab._core.solve.preparation import Preparation
from mcflab._core.views.context import Context
from mcflab._core.views.incumbent import Incumbent
from mcflab._core.views.prepared import Candidate, PreparedProblem
from mcflab._limits import require_memory
from mcflab._numerics import graph
from mcflab._numerics.compiled import kernel, over_rows
from mcflab._numerics.network import Network


class DensePreparation(Preparation):
    """Drops loops, empty edges and idle parts, merges parallel edges, renumbers and rescales.

    Components that carry demand are glued together at one node. No commodity has a net flow
    through that node, so nothing changes, and every solver sees one connected graph. Nodes are
    numbered breadth first, which keeps neighbours close in memory.
    """

    def __init__(self, problem: Statement) -> None:
        require_memory(problem.nodes, problem.edges, problem.commodities)
        self.problem = problem
        self._usable = np.flatnonzero((problem.tails != problem.heads) & (problem.available > 0))
        tails = problem.tails[self._usable].astype(np.int32)
        heads = problem.heads[self._usable].astype(np.int32)
        search = graph.breadth_first(graph.adjacency(problem.nodes, tails, heads))
        self._component = (np.cumsum(search.parent < 0) - 1)[search.root]
        self._root = search.root
        sizes = self._find_stranded()
        wanted = sizes.any(axis=0) & ~self.stranded & (problem.goal.worth > 0)
        self._columns = np.flatnonzero(wanted)
        self.prepared = None
        if wanted.any() and not self.hopeless:
            network = self._glue(search, sizes[:, wanted].sum(axis=1) > 0, tails, heads)
            self.prepared = self._rescale(network, sizes.sum(axis=0)[wanted] / 2)
            self.best = Incumbent(self.prepared)

    def _find_stranded(self) -> Floats:
        """Find the commodities that some component cannot balance; give sizes by component."""
        shape = (self._component.max() + 1, self.problem.commodities)
        sums = np.zeros(shape)
        sizes = np.zeros(shape)
        _sum_by_group(self._component, self.problem.demands.block, sums, sizes)
        self._surplus = beyond_rounding(sums, sizes)
        self.stranded = np.count_nonzero(self._surplus, axis=0) > 0
        return sizes

    def _glue(self, search: graph.Search, busy: np.ndarray, tails: Ints, heads: Ints) -> Network:
        kept = busy[self._component]
        inner = search.order[(kept & (search.parent >= 0))[search.order]]
        self._node = np.zeros(self.problem.nodes, np.int64)
        self._node[inner] = np.arange(1, len(inner) + 1)
        used = kept[tails]
        self._usable = self._usable[used]
        a = self._node[tails[used]]
        b = self._node[heads[used]]
        nodes = len(inner) + 1
        keys, merged = np.unique(np.minimum(a, b) * nodes + np.maximum(a, b), return_inverse=True)
        capacities = self.problem.available[self._usable]
        self._capacity_unit = _power_of_two(capacities.max())
        summed = np.bincount(merged, capacities / self._capacity_unit)
        self._edge = np.zeros(self.problem.edges, np.int64)
        self._share = np.zeros(self.problem.edges)
        self._edge[self._usable] = merged
        self._share[self._usable] = np.where(a < b, capacities, -capacities) / summed[merged]
        return Network(keys // nodes, keys % nodes, summed)

    def _rescale(self, network: Network, sizes: Floats) -> PreparedProblem:
        goal = self.problem.goal
        units = _power_of_two(np.full_like(sizes, sizes.max()) if goal.pooled else sizes)
        demands = np.zeros((network.nodes, len(sizes)))
        source = self.problem.demands.block
        if len(sizes) < self.problem.commodities:
            source = np.ascontiguousarray(source[:, self._columns])
            source.flags.writeable = False
        _sum_by_group(self._node, source, demands, np.zeros((0, 0)))
        demands /= units
        # The glued node may hold nothing but rounding, which would pass for a terminal.
        demands[0, np.abs(demands[0]) < 1e-15 * sizes / units] = 0.0
        self._routed_unit = self._capacity_unit / units
        worth = goal.worth[self._columns] * self._routed_unit
        self.value_unit = float(_power_of_two(worth.max()))
        weights = None if goal.pooled else worth / self.value_unit
        return PreparedProblem(network, demands, weights, duplex=self.problem.links.sides == 2)

    def check(self, solver: FlowSolver) -> None:
        for _, member in trees.walk("solver", solver):
            member.check(self.prepared)

    def adopt(self, start: Candidate) -> Floats | None:
        """Score the dense parts of an earlier answer. Returns its prices by edge."""
        network = self.prepared.network
        edges = self._edge[self._usable]
        if start.flow is not None:
            signs = np.sign(self._share[self._usable, None]) / self._capacity_unit
            flow = np.zeros((network.edges, len(self._columns)))
            _sum_by_group(
                edges, signs * start.flow[self._usable][:, self._columns], flow, np.zeros((0, 0))
            )
            self.best.offer(
                Candidate(0, flow, np.asarray(start.routed)[self._columns] / self._routed_unit)
            )
        if start.potentials is not None:
            inner = self._node > 0
            potentials = np.zeros_like(self.prepared.demands)
            potentials[self._node[inner]] = (start.potentials - start.potentials[self._root])[
                inner
            ][:, self._columns]
            self.best.offer(Candidate(0, potentials=potentials))
        if start.prices is None:
            return None
        prices = np.zeros(network.edges)
        np.maximum.at(
            prices, edges, start.prices.reshape(self.problem.edges, -1).sum(axis=1)[self._usable]
        )
        return prices

    def candidates(self, solver: FlowSolver, context: Context) -> Iterator[Candidate]:
        return solver.candidates(self.prepared, context)

    def _plain_proof(self) -> Candidate:
        return Candidate(0, potentials=(self.prepared.demands > 0).astype(np.float64))

    def _flow(self) -> tuple[Flow, Floats]:
        problem = self.problem
        whole = np.zeros((problem.edges, problem.commodities))
        arguments = self.best.flow, self._edge, self._share, self._columns, whole
        over_rows(_spread, problem.edges, whole.size, *arguments)
        routed = np.zeros(problem.commodities)
        routed[self._columns] = self.best.routed * self._routed_unit
        if problem.goal.pooled:
            routed[:] = routed[self._columns[0]]
        return BlockFlow(problem, whole), routed

    def _no_flow(self) -> Flow:
        return BlockFlow(self.problem, np.zeros((self.problem.edges, self.problem.commodities)))

    def _dual(self, refuting: bool) -> Dual:
        """The best potentials have d·φ = 1 in all, or d_i·φ_i = w_i; so do those returned."""
        problem = self.problem
        whole = np.zeros((problem.nodes, problem.commodities))
        if self.prepared is not None and self.best.proof is not None:
            scale = np.full(problem.nodes, self.value_unit / self._capacity_unit)
            arguments = self.best.proof, self._node, scale, self._columns, whole
            over_rows(_spread, problem.nodes, whole.size, *arguments)
        return self._potentials(whole, refuting)

    def _cut_off_nodes(self, commodity: int) -> Bools:
        # The checker measures potentials from the largest terminal. The component of the smallest
        # surplus is one without that terminal, or ties with one.
        surplus = self._surplus[:, commodity]
        return self._component == np.where(surplus != 0, np.abs(surplus), np.inf).argmin()


def _power_of_two(size: Floats) -> Floats:
    """Scaling by a power of two loses no digits."""
    return np.ldexp(0.5, np.frexp(size)[1])


@kernel
def _sum_by_group(groups: Ints, block: Floats, sums: Floats, sizes: Floats) -> None:
    """Add each row to its group's sum, and its magnitude to `sizes` unless that is empty."""
    for row in range(len(block)):
        for i in range(block.shape[1]):
            if block[row, i] != 0.0:
                sums[groups[row], i] += block[row, i]
                if sizes.size:
                    sizes[groups[row], i] += abs(block[row, i])


@kernel
def _spread(
    start: int, stop: int, block: Floats, rows: Ints, factors: Floats, columns: Ints, out: Floats
) -> None:
    for row in range(start, stop):
        source = block[rows[row]]
        target = out[row]
        factor = factors[row]
        for i in range(len(columns)):
            target[columns[i]] = factor * source[i]
