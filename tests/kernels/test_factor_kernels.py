"""The ordering, the factors and their substitution, against elimination on a dense matrix."""

import itertools
import math

import numpy as np
import pytest

import mcflab
from mcflab.interfaces import Network
from mcflab_plugins._sparsity import ordering, symbolic
from mcflab_plugins.laplacian import _elimination, _sampling


@pytest.fixture(params=["grid", "cube", "expander"])
def network(request):
    options = {"graph": request.param, "nodes": 340, "terminals": True, "commodities": 2}
    problem = mcflab.plugin("instance", "regions", **options).load(0)
    weights = np.random.default_rng(0).lognormal(0, 2, problem.edges)
    return Network(problem.tails, problem.heads, weights)


def plain_elimination(network, order=None):
    """Each node's later neighbours, in the given order or else by exact minimum degree."""
    near = {node: set() for node in range(network.nodes)}
    for a, b in zip(network.tails.tolist(), network.heads.tolist(), strict=True):
        near[a].add(b)
        near[b].add(a)
    later = {}
    for step in range(network.nodes):
        node = min(near, key=lambda v: len(near[v])) if order is None else order[step]
        later[node] = near.pop(node)
        for other in later[node]:
            near[other] = (near[other] | later[node]) - {other, node}
    return later


def test_the_order_fills_about_as_little_as_exact_minimum_degree(network):
    order = ordering.minimum_degree(network.adjacency, math.inf)
    assert sorted(order) == list(range(network.nodes))
    ours, exact = (
        np.array(list(map(len, plain_elimination(network, each).values())))
        for each in (order, None)
    )
    assert ours.sum() <= 1.1 * exact.sum()
    work = (ours**2).sum() / 2
    assert ordering.minimum_degree(network.adjacency, 0.8 * work) is None
    assert ordering.minimum_degree(network.adjacency, 1.5 * work) is not None


def plain_approximate_order(network):
    """Amestoy, Davis and Duff's method on Python lists. Of equal degrees, the last queued wins."""
    starts, n = network.adjacency.starts, network.nodes
    lists = [part.tolist() for part in np.split(network.adjacency.neighbours, starts[1:-1])]
    hubs = [v for v in range(n) if len(lists[v]) > max(32, 3 * n**0.5)]
    group = {v: [v] for v in range(n) if v not in hubs}  # the nodes that each live one stands for
    near = {v: [u for u in dict.fromkeys(lists[v]) if u in group] for v in group}
    degree, touches, members, order = (
        {v: len(near[v]) for v in group},
        {v: [] for v in group},
        {},
        [],
    )

    def weight(nodes):
        return sum(len(group.get(v, ())) for v in nodes)

    while group:
        pivot = min((v for v in reversed(degree) if v in group), key=degree.get)
        order += group.pop(pivot)
        reached = [v for element in touches[pivot] for v in members[element]] + near[pivot]
        new = [v for v in dict.fromkeys(reached) if v in group]
        for v in new:
            outside = {e: weight(set(members[e]) - set(new)) for e in touches[v]}
            elements = [e for e in outside if outside[e]]
            others = [u for u in near[v] if u in group and u not in new]
            if not elements and not others:
                order += group.pop(v)
            degree[v] = min(degree[v], sum(outside.values()) + weight(others))
            touches[v], near[v] = [pivot, *elements[1:], *elements[:1]], others[1:] + others[:1]
        for v, u in itertools.combinations(reversed(new), 2):
            if v in group and u in group and {*touches[v], *near[v]} == {*touches[u], *near[u]}:
                group[v] += group.pop(u)
        members[pivot] = [v for v in new if v in group]
        for v in members[pivot]:
            degree[v] = min(degree.pop(v) + weight(new), weight(group)) - len(group[v])
    return order + hubs[::-1]


@pytest.mark.parametrize("hubs", [0, 2])
def test_the_order_is_that_of_the_plain_method(network, hubs):
    spokes = np.array([(hub, v) for hub in (5, 9)[:hubs] for v in range(20, 260, 3)], int).reshape(
        -1, 2
    )
    ends = np.append(network.tails, spokes[:, 0]), np.append(network.heads, spokes[:, 1])
    network = Network(*ends, np.ones(len(ends[0])))
    order = ordering.minimum_degree(network.adjacency, math.inf)
    assert order.tolist() == plain_approximate_order(network)


def dense_shares(operator):
    """M, in the order of elimination."""
    columns, row_starts, rows, value_starts, values = operator._factor
    shares = np.zeros((columns[-1], columns[-1]))
    for panel, first in enumerate(columns[:-1]):
        own = rows[row_starts[panel] : row_starts[panel + 1]]
        for j in range(columns[panel + 1] - first):
            at = value_starts[panel] + j * len(own)
            shares[own[j:], first + j] = values[at + j : at + len(own)]
    return shares


def assert_substitutes_as_a_dense_solve(operator):
    position, shares = operator._layout.position, dense_shares(operator)
    block = np.random.default_rng(0).normal(size=(len(position), 11))
    out, lower = np.empty_like(block), np.eye(len(position)) - shares
    operator.apply(block, out)
    currents = np.linalg.solve(lower, block[np.argsort(position)])
    plain = np.linalg.solve(lower.T, operator._resistances[:, None] * currents)
    assert np.allclose(out, plain[position])


@pytest.mark.parametrize("branched", [False, True])
def test_the_exact_factor_is_that_of_dense_elimination(network, branched, monkeypatch):
    monkeypatch.setattr(symbolic, "_LEAST_ENTRIES_TO_BRANCH", 0 if branched else math.inf)
    structure = symbolic.structure_within(network)
    assert (len(structure.layout.branches) > 1) == branched
    operator = _elimination.exact_factor(structure, network.capacities)
    order = np.argsort(structure.layout.position)
    left = network.laplacian(network.capacities).toarray()[np.ix_(order, order)]
    shares, resistances = np.zeros_like(left), np.zeros(len(left))
    for j in range(len(left) - 1):
        resistances[j], shares[j + 1 :, j] = 1 / left[j, j], -left[j + 1 :, j] / left[j, j]
        left[j + 1 :] += np.outer(shares[j + 1 :, j], left[j])
    assert np.allclose(dense_shares(operator), shares, atol=0)
    assert np.allclose(operator._resistances, resistances)
    columns, row_starts = structure.layout.panels[:2]
    widths, heights = np.diff(columns), np.diff(row_starts)
    assert (widths * heights - widths * (widths - 1) // 2).sum() == np.count_nonzero(shares)
    assert_substitutes_as_a_dense_solve(operator)


def plain_sampling(edges, nodes, state):
    """The order, and each node's shares. `state` is that of the kernel's own random numbers."""
    waiting, order, columns = list(range(nodes)), [], []

    def degree(node):
        return sum(node in edge[:2] for edge in edges)

    while waiting:
        limit, sweep, waiting = np.mean(list(map(degree, waiting))) + 1e-6, waiting, []
        for node in sweep:
            if degree(node) > limit:
                waiting.append(node)
                continue
            star = {}
            for a, b, weight in [edge for edge in edges if node in edge[:2]]:
                star[a + b - node] = star.get(a + b - node, 0) + weight
            edges = [edge for edge in edges if node not in edge[:2]]
            far, pivot = sorted(star, key=star.get), sum(star.values())
            for i in range(len(far) - 2, -1, -1):
                heavier = far[:i:-1]
                sums = np.cumsum([star[other] for other in heavier])
                state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
                drawn = heavier[np.searchsorted(sums, sums[-1] * (state >> 11) / 2**53)]
                edges.append((far[i], drawn, star[far[i]] * sums[-1] / pivot))
            order.append(node)
            columns += [(other, star[other] / pivot) for other in far]
    return order, columns


def test_sampling_replaces_each_star_by_a_random_tree(network):
    arrays = network.tails, network.heads, network.capacities
    order, _, rows, shares, *_ = _sampling._eliminate(*arrays, np.ones(network.nodes, bool), 7)
    edges = list(zip(*(array.tolist() for array in arrays), strict=True))
    plain_order, columns = plain_sampling(edges, network.nodes, 7)
    assert order.tolist() == plain_order
    assert np.allclose(np.column_stack([rows, shares]), columns)
    assert_substitutes_as_a_dense_solve(_sampling.sampled_factor(network, network.capacities, 0))


@pytest.mark.parametrize("nodes", [2, 9, symbolic.MAX_PANEL_WIDTH, symbolic.MAX_PANEL_WIDTH + 1])
def test_a_small_graph_is_solved_exactly_as_one_panel(nodes):
    random = np.random.default_rng(nodes)
    heads = np.tile(np.arange(1, nodes), 2)
    names = random.permutation(nodes)
    weights = random.lognormal(0, 2, len(heads))
    network = Network(names[random.integers(heads)], names[heads], weights)
    operator = _elimination.exact_factor(symbolic.structure_within(network), weights)
    demands = network.divergence(random.normal(size=(network.edges, 3)))
    potentials = np.empty_like(demands)
    operator.apply(demands, potentials)
    assert np.allclose(network.laplacian(weights) @ potentials, demands)
