"""Shortest-path trees for the baselines, and the routing of demands along them."""

import numpy as np

from mcflab.interfaces import PreparedProblem
from mcflab.toolkit import Floats, Ints, in_parallel, kernel


def tightened_potentials(problem: PreparedProblem, lengths: Floats, rough: Floats) -> Floats:
    """Potentials that rise by at most `lengths`, and follow `rough` at the sources if they can."""
    lists = problem.network.adjacency
    distances = np.ascontiguousarray(np.where(problem.demands < 0, rough, np.inf).T)
    arcs = lists.starts, lists.neighbours, lengths[lists.edges]
    nodes = problem.network.nodes
    in_parallel(lambda row: _from_many(*arcs, row, np.empty((4, nodes), np.int32)), list(distances))
    return distances.T


@kernel
def _sift_up(heap: Ints, keys: Floats, where: Ints, at: int, node: int, key: float) -> None:
    while at > 0 and keys[(at - 1) >> 2] > key:
        above = (at - 1) >> 2
        heap[at], keys[at], where[heap[above]] = heap[above], keys[above], at
        at = above
    heap[at], keys[at], where[node] = node, key, at


@kernel
def _settle(
    starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    distance: Floats,
    work: Ints,
    wanted: Floats,
    count: int,
) -> int:
    """Dijkstra's algorithm with a four-way heap, from the nodes whose distance is finite.

    `lengths` are in adjacency order. It stops once `count` nodes with `wanted` > 0 are settled, and
    returns how many nodes are. work[0] lists them, and work[1] has the arc that reaches each.
    """
    index = np.uint64  # unsigned indices spare Numba's test for negative ones
    order, arc, heap, where = work[0], work[1], work[2], work[3]
    keys, size, settled = np.full(len(distance) + 4, np.inf), 0, 0
    for node in range(len(distance)):
        where[node] = -1
        if distance[node] < np.inf:
            _sift_up(heap, keys, where, size, node, distance[node])
            size += 1
    while size and count:
        node, reached = heap[0], keys[0]
        size -= 1
        last, key, at = heap[size], keys[size], 0
        keys[size] = np.inf
        while 4 * at + 1 < size:
            # Keys past the end are infinite, so the least of four is found without a branch.
            first = 4 * at + 1
            a, b = keys[index(first)], keys[index(first + 1)]
            c, d = keys[index(first + 2)], keys[index(first + 3)]
            left, right = first + (b < a), first + 2 + (d < c)
            child, least = left + (right - left) * (min(c, d) < min(a, b)), min(a, b, c, d)
            if least >= key:
                break
            heap[index(at)], keys[index(at)] = heap[index(child)], least
            where[index(heap[index(at)])], at = at, child
        if size:
            heap[at], keys[at], where[last] = last, key, at
        order[settled] = node
        settled += 1
        count -= wanted[node] > 0
        for slot in range(index(starts[node]), index(starts[node + 1])):
            far, through = index(neighbours[slot]), reached + lengths[slot]
            if through < distance[far]:
                distance[far], arc[far], at = through, slot, where[far]
                if at < 0:
                    at, size = size, size + 1
                _sift_up(heap, keys, where, at, far, through)
    return settled


@kernel
def _from_many(
    starts: Ints, neighbours: Ints, lengths: Floats, distance: Floats, work: Ints
) -> None:
    _settle(starts, neighbours, lengths, distance, work, np.zeros(len(distance)), 1)


@kernel
def grow_tree(
    starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    root: int,
    wanted: Floats,
    distance: Floats,
    work: Ints,
) -> int:
    """Shortest paths from `root` to the wanted nodes. Returns how many nodes were settled."""
    count = 0
    for node in range(len(distance)):
        distance[node] = np.inf
        count += wanted[node] > 0
    distance[root] = 0.0
    return _settle(starts, neighbours, lengths, distance, work, wanted, count)


@kernel
def load_tree(
    owners: Ints, work: Ints, settled: int, wanted: Floats, arcs: Ints, amounts: Floats
) -> int:
    """List the arcs that bring `wanted` from the root, and what each carries. Returns how many."""
    below, used = wanted.copy(), 0
    for position in range(settled - 1, 0, -1):
        node = work[0, position]
        if below[node] > 0:
            arcs[used], amounts[used] = work[1, node], below[node]
            below[owners[work[1, node]]] += below[node]
            used += 1
    return used


@kernel
def price_roots(
    start: int,
    stop: int,
    starts: Ints,
    neighbours: Ints,
    owners: Ints,
    lengths: Floats,
    by_root: Ints,
    root_starts: Ints,
    roots: Ints,
    wanted: Floats,
    distances: Floats,
    costs: Floats,
) -> tuple[Ints, Ints, Floats]:
    """One tree for each root, shared by its commodities. Returns their routings' sizes and entries.

    Distances are capped at the farthest wanted node, beyond which the search did not look.
    """
    n = wanted.shape[1]
    work, distance = np.empty((4, n), np.int32), np.empty(n)
    sizes = np.empty(root_starts[stop] - root_starts[start], np.int64)
    arcs, amounts, used = np.empty(2 * n, np.int32), np.empty(2 * n), 0
    for group in range(start, stop):
        members, anywhere = by_root[root_starts[group] : root_starts[group + 1]], np.zeros(n)
        for i in members:
            for node in range(n):
                anywhere[node] += wanted[i, node]
        settled = grow_tree(
            starts, neighbours, lengths, roots[members[0]], anywhere, distance, work
        )
        farthest = distance[work[0, settled - 1]]
        for offset, i in enumerate(members):
            cost = 0.0
            for node in range(n):
                distances[i, node] = min(distance[node], farthest)
                cost += distances[i, node] * wanted[i, node]
            if used + n > len(arcs):
                arcs, amounts = np.concatenate((arcs, arcs)), np.concatenate((amounts, amounts))
            size = load_tree(owners, work, settled, wanted[i], arcs[used:], amounts[used:])
            sizes[root_starts[group] - root_starts[start] + offset], costs[i] = size, cost
            used += size
    return sizes, arcs[:used], amounts[:used]
