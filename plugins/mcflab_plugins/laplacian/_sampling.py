"""Approximate elimination (Kyng and Sachdeva 2016; Gao, Kyng and Spielman 2023).

Eliminating a node would join its neighbours by a clique. A random tree with the same expectation
takes the clique's place, so the graph never gains edges.

Each node has a linked list of its edges. A removed edge stays in the lists, with weight 0, and
`degree` counts the live ones. The factor is a `TriangularOperator` with one column in each panel.
"""

from typing import Any, NamedTuple

import numpy as np

from mcflab.interfaces import Network
from mcflab.toolkit import Bools, Floats, Ints, in_parallel, kernel, lean_kernel
from mcflab_plugins._sparsity.symbolic import Layout, Panels
from mcflab_plugins.laplacian._triangular import TriangularOperator

_LEAST_EDGES_TO_SPLIT = 50_000  # below this, a second thread saves less than the split costs
_LARGEST_SEPARATOR = 0.1  # of the nodes; they are eliminated last, on one thread
_ROUNDING = 1e-6  # so that a node whose degree is just the mean is taken
# Knuth's linear congruential generator for 64 bits.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)


def sampled_factor(network: Network, conductances: Floats, seed: int) -> TriangularOperator:
    random = np.random.default_rng(seed)
    nodes = network.nodes
    edges = (network.tails, network.heads, conductances)
    side = network.remember("halves", lambda: _halves(network))
    # An edge belongs to the half that it touches; the separator has the highest label.
    edge_side = np.minimum(side[network.tails], side[network.heads])
    seeds = random.integers(1, 2**62, 3).tolist()

    def eliminate_half(half: int) -> tuple[np.ndarray, ...]:
        own = edge_side == half
        return _eliminate(*(array[own] for array in edges), side == half, seeds[half])

    stages = in_parallel(eliminate_half, range(2)) if side.min() < 2 else []
    left = [[array[edge_side == 2] for array in edges], *(stage[5:] for stage in stages)]
    tails, heads, weights = map(np.concatenate, zip(*left, strict=True))
    stages.append(_eliminate(tails, heads, weights, side == 2, seeds[2]))
    order, heights, neighbours, shares, resistances = (
        np.concatenate([stage[field] for stage in stages]) for field in range(5)
    )
    position = np.empty(nodes, np.int32)
    position[order] = np.arange(nodes, dtype=np.int32)
    starts = np.concatenate([[0], np.cumsum(heights, dtype=np.int64)])
    panels = Panels(np.arange(nodes + 1, dtype=np.int32), starts, position[neighbours], starts)
    branches = np.cumsum([0, *(len(stage[0]) for stage in stages[:-1])]).astype(np.int32)
    return TriangularOperator(Layout(position, panels, branches), shares, resistances, exact=False)


def _halves(network: Network) -> Ints:
    """Labels 0 and 1 for two parts that can be eliminated at once, and 2 for what parts them."""
    rank = np.empty(network.nodes, np.int32)
    rank[network.search.order] = np.arange(network.nodes)
    side = (rank >= network.nodes // 2).astype(np.int8)
    crossing = side[network.tails] != side[network.heads]
    side[np.where(side[network.tails] == 1, network.tails, network.heads)[crossing]] = 2
    if network.edges < _LEAST_EDGES_TO_SPLIT or (side == 2).mean() > _LARGEST_SEPARATOR:
        side[:] = 2
    return side


class _Lists(NamedTuple):
    """Edge e is the list entries 2e, at its tail, and 2e + 1, at its head."""

    first: Ints  # each node's first entry, or -1
    entries: Ints  # for each: the far end, and the next entry of the list
    degree: Ints
    weights: Floats  # by edge


@kernel
def _eliminate(
    tails: Ints, heads: Ints, weights: Floats, chosen: Bools, seed: int
) -> tuple[np.ndarray, ...]:
    """Eliminate the chosen nodes, in sweeps that each take the nodes of at most the mean degree.

    Returns the order; each column's height, rows, shares and resistance; and the edges left over.
    """
    n = len(chosen)
    lists = _linked_lists(n, tails, heads, weights)
    waiting = np.nonzero(chosen)[0]
    order = np.empty(len(waiting), np.int32)
    heights = np.empty(len(waiting), np.int32)
    resistances = np.zeros(len(waiting))
    rows = np.empty(3 * len(tails) + n, np.int32)
    shares = np.empty(3 * len(tails) + n)
    slot_of = np.full(n, -1, np.int64)
    handles = np.empty(n, np.int32)
    state = np.uint64(seed)
    used = placed = 0
    left = len(waiting)
    while left:
        mean = 0.0
        for index in range(left):
            mean += lists.degree[waiting[index]] / left
        sweep = left
        left = 0
        for index in range(sweep):
            node = waiting[index]
            if lists.degree[node] > mean + _ROUNDING:
                waiting[left] = node
                left += 1
                continue
            if used + n > len(rows):
                rows = np.concatenate((rows, rows))
                shares = np.concatenate((shares, shares))
            count, pivot = _remove_star(lists, node, rows, shares, used, handles, slot_of)
            _sort_by_weight(shares, rows, handles, used, count)
            state = _add_random_tree(lists, rows, shares, used, count, handles, pivot, state)
            for slot in range(used, used + count):
                shares[slot] /= pivot
            used += count
            order[placed] = node
            heights[placed] = count
            resistances[placed] = 1 / pivot if count else 0.0
            placed += 1
    kept = np.nonzero(lists.weights)[0]
    ends = np.empty((2, len(kept)), np.int32)
    for index, edge in enumerate(kept):
        ends[0, index] = lists.entries[2 * edge, 0]
        ends[1, index] = lists.entries[2 * edge + 1, 0]
        lists.weights[index] = lists.weights[edge]
    factor = order, heights, rows[:used], shares[:used], resistances
    return (*factor, ends[0], ends[1], lists.weights[: len(kept)])


@kernel
def _linked_lists(nodes: int, tails: Ints, heads: Ints, weights: Floats) -> _Lists:
    entries = np.empty((2 * len(tails), 2), np.int32)
    first = np.full(nodes, -1, np.int32)
    degree = np.zeros(nodes, np.int32)
    for entry in range(2 * len(tails)):
        near = tails[entry >> 1]
        far = heads[entry >> 1]
        if entry & 1:
            near, far = far, near
        entries[entry, 0] = far
        entries[entry, 1] = first[near]
        first[near] = entry
        degree[near] += 1
    return _Lists(first, entries, degree, weights.copy())


@lean_kernel
def _remove_star(
    lists: _Lists, node: int, rows: Ints, shares: Floats, begin: int, handles: Ints, slot_of: Ints
) -> tuple[int, float]:
    """Move a node's edges into the column at `begin`. Returns its height and its total weight.

    Parallel edges are merged: `slot_of` has each node's last slot in any column. `handles` gets
    one of the removed entries for each neighbour.
    """
    first, entries, degree, weights = lists
    used = begin
    pivot = 0.0
    entry = first[node]
    while entry >= 0:
        far = entries[entry, 0]
        weight = weights[entry >> 1]
        if weight > 0:
            pivot += weight
            weights[entry >> 1] = 0.0
            degree[far] -= 1
            if slot_of[far] >= begin:
                shares[slot_of[far]] += weight
            else:
                slot_of[far] = used
                handles[used - begin] = entry
                rows[used] = far
                shares[used] = weight
                used += 1
        entry = entries[entry, 1]
    return used - begin, pivot


@lean_kernel
def _add_random_tree(
    lists: _Lists,
    rows: Ints,
    shares: Floats,
    begin: int,
    count: int,
    handles: Ints,
    pivot: float,
    state: Any,
) -> Any:
    """Join each neighbour to a heavier one, drawn in proportion to its weight.

    The new edge reuses the removed one, whose entry is still in that neighbour's list. Returns the
    state of the random numbers.
    """
    first, entries, degree, weights = lists
    heavier = 0.0
    for i in range(count - 2, -1, -1):
        heavier += shares[begin + i + 1]
        state = state * _MULTIPLIER + _INCREMENT
        draw = heavier * (state >> np.uint64(11)) * 2.0**-53
        j = count - 1
        while j > i + 1 and draw > shares[begin + j]:
            draw -= shares[begin + j]
            j -= 1
        entry = handles[i]
        near = rows[begin + i]
        far = rows[begin + j]
        weights[entry >> 1] = shares[begin + i] * (heavier / pivot)
        entries[entry ^ 1, 0] = far
        entries[entry, 1] = first[far]
        first[far] = entry
        degree[near] += 1
        degree[far] += 1
    return state


@lean_kernel
def _sort_by_weight(weights: Floats, rows: Ints, handles: Ints, begin: int, count: int) -> None:
    for i in range(1, count):
        weight = weights[begin + i]
        row = rows[begin + i]
        handle = handles[i]
        while i > 0 and weights[begin + i - 1] > weight:
            weights[begin + i] = weights[begin + i - 1]
            rows[begin + i] = rows[begin + i - 1]
            handles[i] = handles[i - 1]
            i -= 1
        weights[begin + i] = weight
        rows[begin + i] = row
        handles[i] = handle
