"""The factor of `coupled=direct`, against dense linear algebra."""

import math
from fractions import Fraction
from itertools import groupby

import numpy as np
import pytest

import mcflab
from mcflab._numerics.compiled import using_threads
from mcflab.interfaces import Context, CoupledSystem, Network, OutOfTime, RankOneEnergy
from mcflab_plugins._sparsity import symbolic
from mcflab_plugins.coupled import _factoring
from mcflab_plugins.coupled._substitution import substitute


def case(nodes, k, graph="grid"):
    """A network with some parallel edges, its energy, and balanced demands."""
    options = {"graph": graph, "nodes": nodes, "terminals": True, "commodities": 1}
    problem = mcflab.plugin("instance", "regions", **options).load(0)
    tails = np.append(problem.tails, problem.heads[::5])
    heads = np.append(problem.heads, problem.tails[::5])
    random = np.random.default_rng(k)
    shape = len(tails), k
    energy = RankOneEnergy(10 ** random.uniform(-2, 2, shape), random.normal(size=shape))
    demands = random.normal(size=(problem.nodes, k))
    return Network(tails, heads, np.ones(len(tails))), energy, demands - demands.mean(axis=0)


def solved(network, energy, demands):
    plan = _factoring.Plan(network, energy.commodities)
    tiles = _factoring.factor(plan, energy.inverses(), lambda: None)
    return plan, substitute(plan, tiles, demands)


@pytest.mark.parametrize("branched", [False, True])
@pytest.mark.parametrize(
    ("nodes", "k", "graph"),
    [
        (16, 2, "grid"),  # a single panel
        (400, 1, "cube"),
        (200, 3, "expander"),
        (120, 6, "grid"),
        (100, 8, "expander"),  # a panel of several strips
        (64, 11, "cube"),
        (16, 70, "grid"),  # one node for each panel
    ],
)
def test_the_potentials_are_those_of_a_dense_solve(nodes, k, graph, branched, monkeypatch):
    monkeypatch.setattr(symbolic, "_LEAST_ENTRIES_TO_BRANCH", 0 if branched else math.inf)
    network, energy, demands = case(nodes, k, graph)
    plan, found = solved(network, energy, demands)
    assert (len(plan.layout.branches) > 1) == (branched and k != 2)
    assert plan.workspace() is plan.workspace()
    matrix = np.zeros((network.nodes, k, network.nodes, k))
    for a, b, block in zip(
        network.tails, network.heads, np.linalg.inv(energy.dense()), strict=True
    ):
        matrix[a, :, a] += block
        matrix[b, :, b] += block
        matrix[a, :, b] -= block
        matrix[b, :, a] -= block
    grounded = matrix.reshape(demands.size, -1)[k:, k:]
    exact = np.linalg.solve(grounded, demands[1:].ravel())
    assert np.allclose((found - found[0])[1:].ravel(), exact, rtol=0, atol=1e-8 * abs(exact).max())


def test_a_block_may_be_higher_than_a_strip():
    network, energy, demands = case(9, 300)
    _, found = solved(network, energy, demands)
    assert np.allclose(network.divergence(energy.solve(network.gradient(found))), demands)


def test_the_bits_do_not_depend_on_the_threads():
    given = case(900, 6)
    with using_threads(1):
        plan, alone = solved(*given)
    with using_threads(3):
        assert np.array_equal(solved(*given)[1], alone)
    assert len(plan.layout.branches) > 2


def test_conductances_are_accurate_where_one_commodity_fills_an_edge():
    diagonal, vector = [1e-12, 1e9, 3.0], [1e5, 1e5, -1e5]
    found = RankOneEnergy([diagonal], [vector]).scaled(2.0).inverses()[0]
    d, v = (list(map(Fraction, each)) for each in (diagonal, vector))
    total = 1 + sum(b * b / a for a, b in zip(d, v, strict=True))
    for i, j in np.ndindex(3, 3):
        exact = ((i == j) / d[i] - v[i] / d[i] * v[j] / d[j] / total) / 2
        assert found[i, j] == pytest.approx(float(exact), rel=1e-14, abs=0)


def test_a_factor_that_cannot_fit_is_refused_before_it_is_made(monkeypatch):
    network, energy, _ = case(900, 40)
    monkeypatch.setenv("MCFLAB_MAX_MEMORY_GB", "0.1")
    monkeypatch.setattr(_factoring, "_factor_panels", None)
    with pytest.raises(mcflab.InputError, match=r"=direct: .* 40 commodities: 0\.[12]\d* GB"):
        CoupledSystem(mcflab.plugin("coupled", "direct"), network, energy, Context())


def test_the_memory_asked_for_is_that_of_the_factor_and_the_conductances(monkeypatch):
    network, energy, _ = case(64, 5)
    conductances = energy.inverses()
    values = _factoring.factor(_factoring.Plan(network, 5), conductances, lambda: None).values
    needed = values.nbytes + conductances.nbytes
    monkeypatch.setenv("MCFLAB_MAX_MEMORY_GB", str(needed / 1e9))
    _factoring.Plan(network, 5)
    monkeypatch.setenv("MCFLAB_MAX_MEMORY_GB", str((needed - 65) / 1e9))  # less a cache line
    with pytest.raises(mcflab.InputError, match="GB; choose another solver"):
        _factoring.Plan(network, 5)


def test_a_thread_keeps_its_workspace():
    plan = _factoring.Plan(case(64, 5)[0], 5)
    assert plan.workspace() is plan.workspace()


def test_checkpoints_come_after_about_so_many_products(monkeypatch):
    plan = _factoring.Plan(case(200, 3)[0], 3)
    products = [h * h * w / 2 for h, w in zip(plan.heights.tolist(), plan.widths, strict=True)]
    share = sum(products) / 5.5
    monkeypatch.setattr(_factoring, "_PRODUCTS_BETWEEN_CHECKPOINTS", share)
    shares_done = [int(sum(products[2 : panel + 1]) / share) for panel in range(len(products))]
    runs = groupby(range(2, len(products)), shares_done.__getitem__)
    expected = [list(panels) for _, panels in runs]
    assert [list(range(*run)) for run in plan.stretches(2, len(products))] == expected
    assert len(expected) > 2


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_factorisation_half_way(threads, monkeypatch):
    network, energy, _ = case(900, 6)
    monkeypatch.setattr(_factoring, "_PRODUCTS_BETWEEN_CHECKPOINTS", 1e5)
    context, done = Context(), []

    def factor_panels(start, stop, *_):
        done.append(stop - start)
        context.interrupted = True

    monkeypatch.setattr(_factoring, "_factor_panels", factor_panels)
    with using_threads(threads), pytest.raises(OutOfTime):
        CoupledSystem(mcflab.plugin("coupled", "direct"), network, energy, context)
    assert 0 < sum(done) < 300


def test_the_graph_is_ordered_once_for_all_steps(monkeypatch):
    orders, order = [], symbolic.minimum_degree
    monkeypatch.setattr(symbolic, "minimum_degree", lambda *a: orders.append(a) or order(*a))
    problem = mcflab.plugin("instance", "regions", nodes=100).load(0)
    assert mcflab.solve(problem, "interior_point").stats["coupled/factorisations"] > 3
    assert len(orders) == 1
