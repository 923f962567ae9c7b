"""A fill-reducing order by approximate minimum degree (Amestoy, Davis and Duff, 1996).

The graph is kept in quotient form. An eliminated node becomes an *element*, which stands for the
clique on its members. The list of a live node holds its elements first, then its live neighbours.
Nodes with equal lists merge into one, whose `weight` counts them.
"""

import numpy as np

from mcflab.toolkit import Adjacency, Ints, kernel


def minimum_degree(lists: Adjacency, budget: float) -> Ints | None:
    """The elimination order, or None once it is seen to need over `budget` multiplications."""
    order = np.empty(len(lists.starts) - 1, np.int32)
    return order if _eliminate(lists.starts, lists.neighbours.copy(), budget, order) else None


@kernel
def _link(node: int, degree: int, first: Ints, after: Ints, before: Ints) -> None:
    after[node], before[node] = first[degree], -1
    if first[degree] >= 0:
        before[first[degree]] = node
    first[degree] = node


@kernel
def _eliminate(starts: Ints, lists: Ints, budget: float, order: Ints) -> bool:
    n = len(order)
    weight = np.ones(n, np.int32)  # 0 once merged or eliminated; negative inside the new element
    degree = np.zeros(n, np.int32)  # of a node; for an element, the weight of its members
    length, elements = np.zeros(n, np.int32), np.zeros(n, np.int32)
    outside = np.ones(n, np.int64)  # stamp + weight outside the new element; 0 once absorbed
    members, member_start, used = np.empty(4 * n + 16, np.int32), np.zeros(n, np.int64), 0
    first, after, before = np.full(n + 1, -1, np.int32), degree.copy(), degree.copy()
    bucket, same_hash = np.full(n, -1, np.int32), degree.copy()
    follower, last = np.full(n, -1, np.int32), np.arange(n).astype(np.int32)

    # Hubs would make every step slow, and belong at the end anyway.
    live = n
    for node in range(n):
        if starts[node + 1] - starts[node] > max(32.0, 3 * np.sqrt(n)):
            live -= 1
            weight[node], order[live] = 0, node
    for node in range(n):
        if weight[node]:
            for slot in range(starts[node], starts[node + 1]):
                other = lists[slot]
                if weight[other] and bucket[other] != node:
                    bucket[other], lists[starts[node] + length[node]] = node, other
                    length[node] += 1
            degree[node] = length[node]
            _link(node, degree[node], first, after, before)
    bucket[:] = -1

    source: Ints
    placed, lowest, stamp, work = 0, 0, 2, 0.0
    while placed < live:
        while first[lowest] < 0:
            lowest += 1
        pivot = first[lowest]
        first[lowest] = after[pivot]
        if after[pivot] >= 0:
            before[after[pivot]] = -1
        eliminated, weight[pivot] = weight[pivot], 0

        # The new element: the pivot's neighbours, and the members of the elements that it absorbs.
        if used + n > len(members):
            members = np.concatenate((members, members))
        begin, size = used, 0
        for index in range(elements[pivot] + 1):
            if index < elements[pivot]:
                element = lists[starts[pivot] + index]
                source, low = members, member_start[element]
                high, outside[element] = low + length[element], 0
            else:
                source, low, high = lists, starts[pivot] + index, starts[pivot] + length[pivot]
            for slot in range(low, high):
                node = source[slot]
                if weight[node] > 0:
                    size += weight[node]
                    weight[node], members[used] = -weight[node], node
                    used += 1
                    if after[node] >= 0:
                        before[after[node]] = before[node]
                    if before[node] >= 0:
                        after[before[node]] = after[node]
                    else:
                        first[degree[node]] = after[node]

        for slot in range(begin, used):
            node = members[slot]
            for index in range(starts[node], starts[node] + elements[node]):
                element = lists[index]
                if outside[element] >= stamp:
                    outside[element] += weight[node]
                elif outside[element]:
                    outside[element] = stamp + degree[element] + weight[node]

        # Prune each member's list, and bound its degree outside the new element.
        for slot in range(begin, used):
            node = members[slot]
            base = free = starts[node]
            external = digest = 0
            for index in range(base, base + elements[node]):
                element = lists[index]
                if outside[element] > stamp:
                    external += outside[element] - stamp
                    digest += element
                    lists[free] = element
                    free += 1
                else:
                    outside[element] = 0
            boundary = free
            for index in range(base + elements[node], base + length[node]):
                other = lists[index]
                if weight[other] > 0:
                    external += weight[other]
                    digest += other
                    lists[free] = other
                    free += 1
            if external == 0:
                size += weight[node]
                eliminated -= weight[node]
                weight[node], follower[last[pivot]] = 0, node
                last[pivot] = last[node]
                continue
            degree[node] = min(degree[node], external)
            lists[free] = lists[boundary]
            lists[boundary] = lists[base]
            lists[base] = pivot
            elements[node], length[node] = boundary - base + 1, free - base + 1
            before[node] = digest % n
            same_hash[node], bucket[before[node]] = bucket[before[node]], node
        stamp += n + 1

        # Merge the members whose lists are equal.
        for slot in range(begin, used):
            if weight[members[slot]] == 0:
                continue
            node, bucket[before[members[slot]]] = bucket[before[members[slot]]], -1
            while node >= 0 and same_hash[node] >= 0:
                if weight[node]:
                    for index in range(starts[node] + 1, starts[node] + length[node]):
                        outside[lists[index]] = stamp
                    other = same_hash[node]
                    while other >= 0:
                        equal = weight[other] != 0 and length[other] == length[node]
                        index = starts[other] + 1
                        while equal and index < starts[other] + length[other]:
                            equal = outside[lists[index]] == stamp
                            index += 1
                        if equal:
                            weight[node] += weight[other]
                            weight[other], follower[last[node]] = 0, other
                            last[node] = last[other]
                        other = same_hash[other]
                    stamp += 1
                node = same_hash[node]

        node = pivot
        while node >= 0:
            order[placed] = node
            placed += 1
            node = follower[node]
        end, used = used, begin
        for slot in range(begin, end):
            node = members[slot]
            if weight[node]:
                weight[node] = -weight[node]
                degree[node] = min(degree[node] + size, live - placed) - weight[node]
                _link(node, degree[node], first, after, before)
                lowest = min(lowest, degree[node])
                members[used] = node
                used += 1
        member_start[pivot], length[pivot], degree[pivot] = begin, used - begin, size
        outside[pivot] = 1
        front = float(size + n - live)
        work += eliminated * (front * front + front * eliminated + eliminated**2 / 3) / 2
        if work + (n - live) ** 3.0 / 6 > budget:
            return False
    return (n - live) ** 3.0 / 6 <= budget
