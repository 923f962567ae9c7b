"""The two forms of a flow: a dense (m, k) block, and paths."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcflab import _limits
from mcflab._arrays import Floats, Ints, sums_by_index
from mcflab._core.model.statement import Statement
from mcflab._core.proof.checker import flows as checker
from mcflab._core.proof.checker.arrays import columns
from mcflab._core.proof.duals import Dual
from mcflab._numerics import graph
from mcflab._numerics.acyclic import cancel_cycles
from mcflab._numerics.compiled import in_parallel
from mcflab._numerics.cycles import cycles_of
from mcflab._numerics.decomposition import Walks, decompose
from mcflab._numerics.paths import Paths


class Routes(NamedTuple):
    """Route r visits `nodes[starts[r]:starts[r + 1]]`; `edges` has the edge into each, -1 first."""

    amounts: Floats
    starts: Ints
    nodes: Ints
    edges: Ints
    commodity: Ints


class Flow(ABC):
    """`block` is the signed (m, k) flow, and `loads` has an entry for each capacity row."""

    def __init__(self, problem: Statement) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def block(self) -> Floats: ...

    @property
    @abstractmethod
    def loads(self) -> Floats: ...

    @abstractmethod
    def proved_loads(self, routed: Floats) -> Floats:
        """The loads as the checker finds them. Raises ProofError for a flow that is not legal."""

    def cost(self, loads: Floats) -> float:
        """What the flow costs, where its `loads` are known."""
        problem = self.problem
        if problem.textbook_fields and problem.goal.counts_costs:
            return checker.block_cost(problem, self.block)
        fixed = float((problem.links.by_row(problem.counted_costs) * loads).sum())
        return fixed + problem.goal.congestion(loads)

    @abstractmethod
    def routes(self, routed: Floats) -> Iterator[Routes]:
        """The flow as simple paths in batches, with cycles where a commodity may circulate."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """What a solution file stores."""


class BlockFlow(Flow):
    def __init__(self, problem: Statement, block: Floats) -> None:
        super().__init__(problem)
        self._block = block

    @property
    def block(self) -> Floats:
        return self._block

    def without_cycles(self) -> "BlockFlow":
        """A commodity keeps its cycles where a negative cost or a minimum may call for them."""
        problem = self.problem
        lists = graph.adjacency(problem.nodes, problem.tails, problem.heads)
        by_commodity = self._block.T.copy()
        in_parallel(
            lambda column: cancel_cycles(lists, column),
            [by_commodity[i] for i in np.flatnonzero(~problem.may_circulate)],
        )
        return BlockFlow(problem, np.ascontiguousarray(by_commodity.T))

    @cached_property
    def loads(self) -> Floats:
        sizes = self.problem.sizes
        taken = self._block if sizes is None else self._block * sizes
        return np.asarray(sum(map(self.problem.links.loads, columns(taken))))

    def proved_loads(self, routed: Floats) -> Floats:
        return checker.block_loads(self.problem, self._block, routed)

    def delivered(self, routed: Floats) -> Floats:
        """The (n, k) net inflows at the sources and sinks."""
        demands = self.problem.demands.block
        if not self.problem.spare_supply:
            return demands * routed
        inflows = checker.net_inflows(self.problem, self._block)
        return np.where(inflows * demands > 0, inflows, 0.0)

    def routes(self, routed: Floats) -> Iterator[Routes]:
        problem = self.problem
        listed = 0
        lists = graph.adjacency(problem.nodes, problem.tails, problem.heads)
        delivered = self.delivered(routed)
        for commodity in np.flatnonzero(routed).tolist():
            demand = delivered[:, commodity].copy()
            room = int(min(_limits.COUNT.value(), 2**62)) - listed
            found = decompose(lists, self._block[:, commodity], demand, room)
            listed += len(found.nodes)
            _require_listable(listed)
            yield Routes(*found, np.full(len(found.amounts), commodity))
            if problem.may_circulate[commodity]:
                cycles = self._cycles(self._block[:, commodity], found)
                yield Routes(*cycles, np.full(len(cycles.amounts), commodity))

    def _cycles(self, column: Floats, paths: Walks) -> Walks:
        problem = self.problem
        steps = paths.edges >= 0
        amounts = np.repeat(paths.amounts, np.diff(paths.starts))
        left = column - sums_by_index(paths.edges[steps], amounts[steps], problem.edges)
        return cycles_of(problem.nodes, problem.tails, problem.heads, left, column.max(initial=0.0))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"flow": self._block}


class PathFlow(Flow):
    def __init__(self, problem: Statement, paths: Paths) -> None:
        super().__init__(problem)
        self.paths = paths

    @cached_property
    def block(self) -> Floats:
        problem = self.problem
        pairs = self.problem.demands.pairs
        assert pairs is not None
        _limits.require_block("the flow", problem.edges, problem.commodities)
        return self.paths.block(problem.edges, pairs.commodity, problem.commodities)

    @cached_property
    def loads(self) -> Floats:
        links = self.problem.links
        m = self.problem.edges
        loads = sums_by_index(
            links.rows(np.arange(2 * m)),
            checker.by_size(self.problem, self.paths).arc_loads(m),
            links.sides * m,
        )
        return loads.reshape(links.by_row(self.problem.available).shape)

    def proved_loads(self, routed: Floats) -> Floats:
        return checker.path_loads(self.problem, self.paths, routed, in_parallel)

    def routes(self, routed: Floats) -> Iterator[Routes]:
        problem = self.problem
        paths = self.paths
        pairs = self.problem.demands.pairs
        assert pairs is not None
        _require_listable(int(paths.hops().sum()) + len(paths.ends))
        starts, arcs = paths.listed()
        arc_heads = np.column_stack([problem.heads, problem.tails]).ravel()
        nodes = np.insert(arc_heads[arcs], starts[:-1], pairs.sources[paths.pairs])
        edges = np.insert(arcs >> 1, starts[:-1], -1)
        starts = starts + np.arange(len(starts))
        yield Routes(paths.amounts, starts, nodes, edges, pairs.commodity[paths.pairs])

    def arrays(self) -> dict[str, np.ndarray]:
        return {f"path_{name}": getattr(self.paths, name) for name in Paths.__dataclass_fields__}


class Solution(NamedTuple):
    """A flow and the proof of a bound, both still to be checked."""

    flow: Flow
    routed: Floats
    dual: Dual


def no_flow(problem: Statement) -> Flow:
    if problem.pairs is None:
        return BlockFlow(problem, np.zeros((problem.edges, problem.commodities)))
    return PathFlow(problem, Paths.joined([]))


def _require_listable(nodes: int) -> None:
    _limits.COUNT.require(nodes, "the paths have too many nodes", "keep fewer origins, or ")
