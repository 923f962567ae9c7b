"""The routes that each pair uses, and the searches that find it better ones.

A route's hash is the sum of a random number for each of its arcs. So one pass over a tree tells
every pair whether it has the tree's route already. A collision would only cost a missed route.
"""

from typing import NamedTuple

import numpy as np

from mcflab._arrays import Bools, Floats, Ints
from mcflab._numerics.compiled import kernel, lean_kernel
from mcflab._numerics.dijkstra import INDEX, Digraph, Space, forget, regrow_tree
from mcflab._numerics.origins import Groups

NONE = -1
_ROUNDING = 1e-15  # of a route's time; a smaller saving is none


class Routes(NamedTuple):
    """A linked list for each pair. The arrays by route and `arcs` have room to spare."""

    first: Ints  # by pair
    following: Ints
    starts: Ints  # route r has the arcs from `starts[r]` to `starts[r + 1]`, from its root on
    hashes: Ints
    flows: Floats
    arcs: Ints


class Found(NamedTuple):
    """New routes, at most one for each pair."""

    pairs: Ints
    stops: Ints
    hashes: Ints
    arcs: Ints


class Searching(NamedTuple):
    graph: Digraph
    groups: Groups
    arc_of_slot: Ints
    hash_of_slot: Ints
    memory: Ints  # a row for each origin, as `regrow_tree` takes it


def empty(pairs: int, routes: int, arcs: int) -> Routes:
    return Routes(
        first=np.full(pairs, NONE, np.int32),
        following=np.empty(routes, np.int32),
        starts=np.zeros(routes + 1, np.int64),
        hashes=np.empty(routes, np.uint64),
        flows=np.empty(routes),
        arcs=np.empty(arcs, INDEX),
    )


@kernel
def search(
    start: int,
    stop: int,
    searching: Searching,
    space: Space,
    routes: Routes,
    time_of_arc: Floats,
    time_of_slot: Floats,
    distances: Floats,
) -> Found:
    """Fill in the distances from some origins, and list the routes that are new and better."""
    graph, groups, arc_of_slot, hash_of_slot, memory = searching
    most = groups.starts[stop] - groups.starts[start]
    pairs = np.empty(most, np.int32)
    stops = np.empty(most, np.int64)
    hashes = np.empty(most, np.uint64)
    arcs = np.empty(16 * most, INDEX)
    hash_at = np.empty(len(space.distance), np.uint64)
    hops_to = np.empty(len(space.distance), np.int32)
    count = size = 0
    for origin in range(start, stop):
        root = groups.roots[origin]
        ends = groups.ends[groups.starts[origin] : groups.starts[origin + 1]]
        settled = regrow_tree(graph, time_of_slot, root, ends, space, memory[origin])
        hash_at[root] = hops_to[root] = 0
        for node in space.order[1:settled]:
            slot = space.slot[node]
            hash_at[node] = hash_at[graph.tails[slot]] + hash_of_slot[slot]
            hops_to[node] = hops_to[graph.tails[slot]] + 1
        for pair in range(groups.starts[origin], groups.starts[origin + 1]):
            node = groups.ends[pair]
            distances[pair] = space.distance[node]
            if not _is_better(routes, pair, hash_at[node], distances[pair], time_of_arc):
                continue
            hops = hops_to[node]
            if size + hops > len(arcs):
                arcs = np.concatenate((arcs, np.empty(size + hops, INDEX)))
            size += hops
            pairs[count] = pair
            stops[count] = size
            hashes[count] = hash_at[node]
            count += 1
            for hop in range(hops):
                arcs[INDEX(size - 1 - hop)] = arc_of_slot[space.slot[node]]
                node = graph.tails[space.slot[node]]
        forget(space, settled)
    return Found(pairs[:count], stops[:count], hashes[:count], arcs[:size])


@lean_kernel
def _is_better(routes: Routes, pair: int, hashed: int, distance: float, times: Floats) -> bool:
    route = routes.first[pair]
    while route != NONE:
        if routes.hashes[route] == hashed:
            return False
        route = routes.following[route]
    route = routes.first[pair]
    while route != NONE:
        time = 0.0
        for arc in routes.arcs[routes.starts[route] : routes.starts[route + 1]]:
            time += times[arc]
        if time <= distance * (1 + _ROUNDING):
            return False
        route = routes.following[route]
    return distance < np.inf


@lean_kernel
def append(routes: Routes, count: int, found: Found, amounts: Floats, arc_loads: Floats) -> None:
    """Add routes after the first `count`. A pair's first route takes all its demand."""
    offset = routes.starts[count]
    for at in range(len(found.arcs)):
        routes.arcs[offset + at] = found.arcs[at]
    for at in range(len(found.pairs)):
        route = count + at
        pair = found.pairs[at]
        routes.starts[route + 1] = offset + found.stops[at]
        routes.hashes[route] = found.hashes[at]
        routes.following[route] = routes.first[pair]
        routes.flows[route] = 0.0
        if routes.first[pair] == NONE:
            routes.flows[route] = amounts[pair]
            for arc in routes.arcs[routes.starts[route] : routes.starts[route + 1]]:
                arc_loads[arc] += amounts[pair]
        routes.first[pair] = route


@lean_kernel
def adopt(
    routes: Routes,
    pairs: Ints,
    amounts: Floats,
    starts: Ints,
    arcs: Ints,
    inward: Bools,
    hashes: Ints,
    arc_loads: Floats,
) -> int:
    """Fill empty `routes` with the paths that carry something. Their arcs are in travel order."""
    route = size = 0
    for path in range(len(pairs)):
        if not amounts[path]:
            continue
        own = arcs[starts[path] : starts[path + 1]]
        routes.hashes[route] = 0
        for hop in range(len(own)):
            arc = own[len(own) - 1 - hop] if inward[pairs[path]] else own[hop]
            routes.arcs[size + hop] = arc
            routes.hashes[route] += hashes[arc]
            arc_loads[arc] += amounts[path]
        size += len(own)
        routes.starts[route + 1] = size
        routes.flows[route] = amounts[path]
        routes.following[route] = routes.first[pairs[path]]
        routes.first[pairs[path]] = route
        route += 1
    return route


@lean_kernel
def drop_unused(routes: Routes, start: int, stop: int) -> None:
    """Unlink the routes of these pairs that carry nothing."""
    for pair in range(start, stop):
        route = routes.first[pair]
        if route == NONE or routes.following[route] == NONE:
            continue
        routes.first[pair] = NONE
        while route != NONE:
            following = routes.following[route]
            if routes.flows[route] > 0:
                routes.following[route] = routes.first[pair]
                routes.first[pair] = route
            route = following


@lean_kernel
def size_of(routes: Routes) -> tuple[int, int]:
    """The numbers of linked routes and of their arcs."""
    count = size = 0
    for route in routes.first:
        while route != NONE:
            count += 1
            size += routes.starts[route + 1] - routes.starts[route]
            route = routes.following[route]
    return count, size


@lean_kernel
def copy_into(routes: Routes, other: Routes) -> None:
    count = size = 0
    for pair in range(len(routes.first)):
        route = routes.first[pair]
        while route != NONE:
            for arc in routes.arcs[routes.starts[route] : routes.starts[route + 1]]:
                other.arcs[size] = arc
                size += 1
            other.starts[count + 1] = size
            other.hashes[count] = routes.hashes[route]
            other.flows[count] = routes.flows[route]
            other.following[count] = other.first[pair]
            other.first[pair] = count
            count += 1
            route = routes.following[route]


@kernel
def as_trees(
    routes: Routes, pair_starts: Ints, arc_count: int
) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints, Floats]:
    """The arrays of `Paths` but for the roots, with the pairs in their order here.

    An origin's routes share a step for as long as they begin alike.
    """
    count, size = size_of(routes)
    step_starts = np.zeros(len(pair_starts), np.int64)
    path_starts = np.zeros(len(pair_starts), np.int64)
    arcs = np.empty(size, np.int32)
    parents = np.empty(size, np.int32)
    same_arc = np.empty(size, np.int64)  # the step before each that has its arc
    latest = np.full(arc_count, NONE, np.int64)  # the last step that has each arc
    pairs = np.empty(count, np.int32)
    ends = np.empty(count, np.int32)
    amounts = np.empty(count)
    steps = paths = 0
    for origin in range(len(pair_starts) - 1):
        first = steps
        for pair in range(pair_starts[origin], pair_starts[origin + 1]):
            route = routes.first[pair]
            while route != NONE:
                if routes.flows[route] > 0:
                    parent = NONE
                    for arc in routes.arcs[routes.starts[route] : routes.starts[route + 1]]:
                        step = latest[arc]
                        while step >= first and parents[step] != parent:
                            step = same_arc[step]
                        if step < first:
                            step = steps
                            steps += 1
                            arcs[step] = arc
                            parents[step] = parent
                            same_arc[step] = latest[arc]
                            latest[arc] = step
                        parent = step - first
                    pairs[paths] = pair
                    ends[paths] = parent
                    amounts[paths] = routes.flows[route]
                    paths += 1
                route = routes.following[route]
        step_starts[origin + 1] = steps
        path_starts[origin + 1] = paths
    trees = step_starts, path_starts, arcs[:steps].copy(), parents[:steps].copy()
    return *trees, pairs[:paths], ends[:paths], amounts[:paths]


@lean_kernel
def extrapolate(routes: Routes, before: Floats, share: float, loaded: Floats) -> None:
    """Move each pair on by a `share` of its change since `before`, or until a route is empty.

    `before` receives the flows as they were, and `loaded` the change on each arc.
    """
    flows = routes.flows
    for first in routes.first:
        step = share
        route = first
        while route != NONE:
            if flows[route] < before[route]:
                step = min(step, flows[route] / (before[route] - flows[route]))
            route = routes.following[route]
        route = first
        while route != NONE:
            change = max(step * (flows[route] - before[route]), -flows[route])
            before[route] = flows[route]
            if change:
                flows[route] += change
                for arc in routes.arcs[routes.starts[route] : routes.starts[route + 1]]:
                    loaded[arc] += change
            route = routes.following[route]
