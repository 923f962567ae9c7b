"""A fill-reducing order by approximate minimum degree (Amestoy, Davis and Duff, 1996).

The graph is kept in quotient form. An eliminated node becomes an *element*, which stands for the
clique on its *members*, and absorbs the elements that it touched. Nodes whose lists have become
equal merge into one, and are eliminated together. The tuples below give the layout.

Between two pivots, every live node is queued under its degree, no weight is negative, every hash
bucket is empty, and the stamp exceeds every entry of `outside`. No list ever grows, since the new
element takes the place of the pivot or of an element that it absorbed.
"""

from typing import NamedTuple

import numpy as np

from mcflab.toolkit import Adjacency, Ints, lean_kernel


class _Quotient(NamedTuple):
    """A live node v lists its elements and then its live neighbours, from `lists[starts[v]]` on.

    The members of element e begin at `member_start[e]`, in an array that grows as needed.
    """

    starts: Ints
    lists: Ints
    length: Ints  # of a node's list, or of an element's members
    elements: Ints  # how many of a node's list are elements
    member_start: Ints
    weight: Ints  # the nodes that a node stands for: 0 once gone, and negated in the new element
    degree: Ints  # of a node; for an element, the weight of its members
    outside: Ints  # the stamp plus an element's weight outside the new one; 0 once absorbed
    follower: Ints  # the next of the nodes that a node stands for, or -1
    last: Ints  # of those


class _Queue(NamedTuple):
    """A doubly linked list of the live nodes of each degree. -1 ends a list."""

    first: Ints
    after: Ints
    before: Ints


class _Hashes(NamedTuple):
    """The members of the new element, chained by a hash of their lists."""

    bucket: Ints  # the first node with each hash, or -1
    same: Ints  # the next node with a node's hash
    own: Ints  # a node's hash


class _Progress(NamedTuple):
    used: int  # of the array of members
    placed: int  # nodes in the order
    lowest: int  # no queued degree is below it
    stamp: int
    work: float  # multiplications, with those of the hubs


def minimum_degree(lists: Adjacency, budget: float) -> Ints | None:
    """The elimination order, or None once it is seen to need over `budget` multiplications."""
    n = len(lists.starts) - 1

    def filled(value: int, size: int = n) -> Ints:
        return np.full(size, value, np.int32)

    graph = _Quotient(
        lists.starts,
        lists.neighbours.copy(),
        length=filled(0),
        elements=filled(0),
        member_start=np.zeros(n, np.int64),
        weight=filled(1),
        degree=filled(0),
        outside=np.ones(n, np.int64),
        follower=filled(-1),
        last=np.arange(n, dtype=np.int32),
    )
    queue = _Queue(filled(-1, n + 1), filled(0), filled(0))
    order = filled(0)
    # A node is out of the queue while it has a hash, so the two share an array.
    hashes = _Hashes(filled(-1), filled(0), queue.before)
    live = _put_hubs_last(graph, order)
    _queue_all(graph, queue, hashes.bucket)
    members = np.empty(4 * n + 16, np.int32)
    done = _Progress(0, 0, 0, 2, (n - live) ** 3 / 6)
    while True:
        done = _eliminate(graph, queue, hashes, members, order, live, float(budget), done)
        if done.work > budget:
            return None
        if done.placed == live:
            return order
        members = np.concatenate((members, members))


@lean_kernel
def _eliminate(
    graph: _Quotient,
    queue: _Queue,
    hashes: _Hashes,
    members: Ints,
    order: Ints,
    live: int,
    budget: float,
    done: _Progress,
) -> _Progress:
    """Take pivots until all `live` nodes are placed, the budget is spent, or `members` is full."""
    n = len(order)
    used, placed, lowest, stamp, work = done
    while placed < live and work <= budget and used + n <= len(members):
        while queue.first[lowest] < 0:
            lowest += 1
        pivot = queue.first[lowest]
        _dequeue(queue, pivot, graph.degree[pivot])
        end = _form_element(graph, queue, pivot, members, used)
        new = members[used:end]
        _measure_outside(graph, new, stamp)
        size = _prune_lists(graph, hashes, pivot, new, stamp)
        stamp = _merge_twins(graph, hashes, new, stamp + n + 1)
        eliminated = _place(graph, pivot, order, placed)
        placed += eliminated
        kept, lowest = _requeue(graph, queue, new, size, live - placed, lowest)
        graph.member_start[pivot] = used
        graph.length[pivot] = kept
        graph.degree[pivot] = size
        graph.outside[pivot] = 1
        used += kept
        front = float(size + n - live)
        work += eliminated * (front * front + front * eliminated + eliminated**2 / 3) / 2
    return _Progress(used, placed, lowest, stamp, work)


@lean_kernel
def _put_hubs_last(graph: _Quotient, order: Ints) -> int:
    """Hubs would make every step slow, and belong at the end anyway. Counts the other nodes."""
    live = n = len(order)
    for node in range(n):
        if graph.starts[node + 1] - graph.starts[node] > max(32.0, 3 * np.sqrt(n)):
            live -= 1
            graph.weight[node] = 0
            order[live] = node
    return live


@lean_kernel
def _queue_all(graph: _Quotient, queue: _Queue, seen_by: Ints) -> None:
    """Hubs and repeats leave the lists on the way. `seen_by` starts and ends as -1."""
    starts = graph.starts
    lists = graph.lists
    length = graph.length
    weight = graph.weight
    for node in range(len(weight)):
        if weight[node]:
            for other in lists[starts[node] : starts[node + 1]]:
                if weight[other] and seen_by[other] != node:
                    seen_by[other] = node
                    lists[starts[node] + length[node]] = other
                    length[node] += 1
            graph.degree[node] = length[node]
            _enqueue(queue, node, length[node])
    seen_by[:] = -1


@lean_kernel
def _enqueue(queue: _Queue, node: int, degree: int) -> None:
    first, after, before = queue
    after[node] = first[degree]
    before[node] = -1
    if first[degree] >= 0:
        before[first[degree]] = node
    first[degree] = node


@lean_kernel
def _dequeue(queue: _Queue, node: int, degree: int) -> None:
    first, after, before = queue
    if after[node] >= 0:
        before[after[node]] = before[node]
    if before[node] >= 0:
        after[before[node]] = after[node]
    else:
        first[degree] = after[node]


@lean_kernel
def _form_element(graph: _Quotient, queue: _Queue, pivot: int, members: Ints, end: int) -> int:
    """Append the pivot's neighbours and the members of its elements. Returns the new end."""
    weight = graph.weight
    begin = graph.starts[pivot]
    count = graph.elements[pivot]
    weight[pivot] = 0
    for index in range(count + 1):
        if index < count:
            absorbed = graph.lists[begin + index]
            low = graph.member_start[absorbed]
            graph.outside[absorbed] = 0
            nodes = members[low : low + graph.length[absorbed]]
        else:
            nodes = graph.lists[begin + count : begin + graph.length[pivot]]
        for node in nodes:
            if weight[node] > 0:
                weight[node] = -weight[node]
                members[end] = node
                end += 1
                _dequeue(queue, node, graph.degree[node])
    return end


@lean_kernel
def _measure_outside(graph: _Quotient, new: Ints, stamp: int) -> None:
    """For each element that meets the new one, the weight of its members that lie outside it."""
    outside = graph.outside
    for node in new:
        for index in range(graph.starts[node], graph.starts[node] + graph.elements[node]):
            element = graph.lists[index]
            if outside[element] >= stamp:
                outside[element] += graph.weight[node]
            elif outside[element]:
                outside[element] = stamp + graph.degree[element] + graph.weight[node]


@lean_kernel
def _prune_lists(graph: _Quotient, hashes: _Hashes, pivot: int, new: Ints, stamp: int) -> int:
    """Drop from each member's list what the new element covers, and bound its degree outside.

    A member with nothing left goes with the pivot. Returns the weight of the others.
    """
    lists = graph.lists
    outside = graph.outside
    weight = graph.weight
    size = 0
    for node in new:
        base = free = graph.starts[node]
        external = digest = 0
        for index in range(base, base + graph.elements[node]):
            element = lists[index]
            if outside[element] > stamp:
                external = external + outside[element] - stamp
                digest += element
                lists[free] = element
                free += 1
            else:
                outside[element] = 0
        boundary = free
        for index in range(base + graph.elements[node], base + graph.length[node]):
            other = lists[index]
            if weight[other] > 0:
                external += weight[other]
                digest += other
                lists[free] = other
                free += 1
        if external == 0:
            _merge(graph, node, pivot)
            continue
        size -= weight[node]
        graph.degree[node] = min(graph.degree[node], external)
        lists[free] = lists[boundary]
        lists[boundary] = lists[base]
        lists[base] = pivot
        graph.elements[node] = boundary - base + 1
        graph.length[node] = free - base + 1
        hashes.own[node] = digest = digest % len(weight)
        hashes.same[node] = hashes.bucket[digest]
        hashes.bucket[digest] = node
    return size


@lean_kernel
def _merge(graph: _Quotient, node: int, into: int) -> None:
    graph.weight[node] = 0
    graph.follower[graph.last[into]] = node
    graph.last[into] = graph.last[node]


@lean_kernel
def _merge_twins(graph: _Quotient, hashes: _Hashes, new: Ints, stamp: int) -> int:
    """Merge the members whose lists are equal, and empty the buckets. Returns the next stamp."""
    starts = graph.starts
    length = graph.length
    weight = graph.weight
    for member in new:
        if weight[member] == 0:
            continue
        node = hashes.bucket[hashes.own[member]]
        hashes.bucket[hashes.own[member]] = -1
        while node >= 0 and hashes.same[node] >= 0:
            if weight[node]:
                for index in range(starts[node] + 1, starts[node] + length[node]):
                    graph.outside[graph.lists[index]] = stamp
                other = hashes.same[node]
                while other >= 0:
                    alike = weight[other] != 0 and length[other] == length[node]
                    if alike and _is_all_stamped(graph, other, stamp):
                        weight[node] += weight[other]
                        _merge(graph, other, node)
                    other = hashes.same[other]
                stamp += 1
            node = hashes.same[node]
    return stamp


@lean_kernel
def _is_all_stamped(graph: _Quotient, node: int, stamp: int) -> bool:
    """A member's list begins with the new element, which need not be compared."""
    index = graph.starts[node] + 1
    end = graph.starts[node] + graph.length[node]
    while index < end and graph.outside[graph.lists[index]] == stamp:
        index += 1
    return index >= end


@lean_kernel
def _place(graph: _Quotient, node: int, order: Ints, placed: int) -> int:
    """Put next in the order all that the node stands for. Returns how many those are."""
    count = 0
    while node >= 0:
        order[placed + count] = node
        node = graph.follower[node]
        count += 1
    return count


@lean_kernel
def _requeue(
    graph: _Quotient, queue: _Queue, new: Ints, size: int, left: int, lowest: int
) -> tuple[int, int]:
    """Keep the members that did not merge. Returns their count, and the lowest queued degree."""
    weight = graph.weight
    degree = graph.degree
    kept = 0
    for node in new:
        if weight[node]:
            weight[node] = -weight[node]
            degree[node] = min(degree[node] + size, left) - weight[node]
            _enqueue(queue, node, degree[node])
            lowest = min(lowest, degree[node])
            new[kept] = node
            kept += 1
    return kept, lowest
