"""Bounds from cuts. Where the optimum is a cut, they prove it long before the potentials do."""

import numpy as np

from mcflab._arrays import Floats, Ints
from mcflab._numerics.compiled import kernel
from mcflab._numerics.lanes import WIDTH, load_part, magnitude, splat, store_part, total
from mcflab.interfaces import PreparedProblem


def sparsest_cluster(problem: PreparedProblem, lengths: Floats) -> tuple[float, np.ndarray]:
    """Merge nodes along the shortest edges first, and find the best of the clusters that form.

    A set S bounds the concurrent optimum by u(δS) / Σ_i |d_i(S)|. Returns that, and S.
    """
    network = problem.network
    # Coarse keys sort in linear time; these keep 7 bits of each mantissa.
    keys = (lengths.astype(np.float32).view(np.uint32) >> 16).astype(np.uint16)
    order = np.argsort(keys, kind="stable")
    arguments = network.tails, network.heads, network.capacities, problem.demands.copy()
    return _best_cluster(order, *arguments)


def cut_potentials(problem: PreparedProblem, inside: np.ndarray) -> Floats:
    return np.outer(inside, np.sign(problem.demands[inside].sum(axis=0)))


@kernel
def _best_cluster(
    order: Ints, tails: Ints, heads: Ints, capacities: Floats, demands: Floats
) -> tuple[float, np.ndarray]:
    """Clusters 0 to n − 1 are the nodes, and each merge makes the next one."""
    n = len(demands)
    leader, size = np.arange(n).astype(np.int32), np.ones(n, np.int32)
    cluster_of, joined_in = leader.copy(), np.full(n, 2 * n, np.int32)
    above = np.full(2 * n - 1, -1, np.int32)
    boundary, crossing = np.zeros(2 * n - 1), np.zeros(2 * n - 1)
    for node in range(n):
        net = splat(0.0)
        for j in range(0, demands.shape[1], WIDTH):
            net += magnitude(load_part(demands, node, j))
        crossing[node] = total(net)
    count = n
    for edge in order:
        a, b, meeting = tails[edge], heads[edge], -1
        boundary[a] += capacities[edge]
        boundary[b] += capacities[edge]
        # Without path compression, the last link followed tells where the two ends met.
        while a != b and min(joined_in[a], joined_in[b]) < 2 * n:
            if joined_in[a] > joined_in[b]:
                a, b = b, a
            a, meeting = leader[a], joined_in[a]
        if a != b:
            if size[a] < size[b]:
                a, b = b, a
            meeting = above[cluster_of[a]] = above[cluster_of[b]] = count
            leader[b], joined_in[b], cluster_of[a] = a, count, count
            size[a] += size[b]
            net = splat(0.0)
            for j in range(0, demands.shape[1], WIDTH):
                merged = load_part(demands, a, j) + load_part(demands, b, j)
                store_part(demands, a, j, merged)
                net += magnitude(merged)
            crossing[count] = total(net)
            count += 1
        boundary[meeting] -= 2 * capacities[edge]

    best, bound = 0, np.inf
    for cluster in range(count - 1):
        boundary[above[cluster]] += boundary[cluster]
        if 0 < boundary[cluster] < bound * crossing[cluster]:
            best, bound = cluster, boundary[cluster] / crossing[cluster]
    inside = np.zeros(count, np.bool_)
    inside[best] = True
    for cluster in range(best - 1, -1, -1):
        inside[cluster] = inside[above[cluster]]
    return bound, inside[:n]
