"""Spanning trees, and the repair of a flow along one."""

import numpy as np

from mcflab._arrays import Bools, Floats, Ints
from mcflab._numerics import graph
from mcflab._numerics.compiled import kernel
from mcflab._numerics.lanes import WIDTH, load_part, store_part
from mcflab._numerics.network import Network


class SpanningTree:
    """The spanning tree of greatest total `width`. Its paths are the bottleneck paths."""

    def __init__(self, network: Network, width: Floats) -> None:
        self.network = network
        chosen = np.zeros(network.edges, np.bool_)
        leaders = np.arange(network.nodes, dtype=np.int32)
        _kruskal(np.argsort(-width), network.tails, network.heads, leaders, chosen)
        edges = np.flatnonzero(chosen)
        lists = graph.adjacency(network.nodes, network.tails[edges], network.heads[edges])
        search = graph.breadth_first(lists)
        self.order, self.parent = search.order, search.parent
        self.parent_edge = edges[search.parent_edge]

    def make_kirchhoff(self, flow: Floats, demands: Floats) -> None:
        """Change `flow` in place so that it meets `demands` (Algorithm 7, Lemma A.1).

        One pass from the leaves stands for the algorithm's n paths to the root.
        """
        missing = demands - self.network.divergence(flow)
        _push_down(self.order, self.parent, self.parent_edge, self.network.heads, missing, flow)

    def route(self, demands: Floats) -> Floats:
        """The one flow that meets `demands` on tree edges alone."""
        flow = np.zeros((self.network.edges, demands.shape[1]))
        self.make_kirchhoff(flow, demands)
        return flow


def widest_tree(network: Network) -> SpanningTree:
    return network.remember("widest tree", lambda: SpanningTree(network, network.capacities))


@kernel
def _kruskal(by_width: Ints, tails: Ints, heads: Ints, leaders: Ints, chosen: Bools) -> None:
    for edge in by_width:
        a, b = tails[edge], heads[edge]
        while leaders[a] != a:
            leaders[a] = leaders[leaders[a]]
            a = leaders[a]
        while leaders[b] != b:
            leaders[b] = leaders[leaders[b]]
            b = leaders[b]
        if a != b:
            leaders[max(a, b)] = min(a, b)
            chosen[edge] = True


@kernel
def _push_down(
    order: Ints, parent: Ints, parent_edge: Ints, heads: Ints, missing: Floats, flow: Floats
) -> None:
    for position in range(len(order) - 1, 0, -1):
        node = order[position]
        edge, above = parent_edge[node], parent[node]
        sign = 1.0 if heads[edge] == node else -1.0
        for j in range(0, flow.shape[1], WIDTH):
            needed = load_part(missing, node, j)
            store_part(flow, edge, j, load_part(flow, edge, j) + sign * needed)
            store_part(missing, above, j, load_part(missing, above, j) + needed)
