"""Each reduction keeps the optimum, and maps back a flow and a bound that the checker takes."""

import numpy as np
import pytest

import mcflab
from mcflab._core.model.statement import statement_of
from mcflab._core.reductions.chain import Chain
from mcflab._core.reductions.network import OneWayLinks

COST = {"links": "directed", "objective": "cost"}


def chain_of(*arguments, **fields):
    return Chain(statement_of(mcflab.Problem(*arguments, **fields)))


@pytest.mark.parametrize("first", range(1000, 1060, 4))
def test_only_costs_and_limits_are_left_and_the_optimum_is_kept(first, draw, optimum):
    for seed in range(first, first + 4):
        given = draw(seed)
        problem, best = mcflab.Problem(**given), optimum(**given)
        reduced = Chain(statement_of(problem)).reduced
        assert set(reduced.textbook_fields) <= {"costs", "limits", "fixed_cost"}
        if best == "unbounded":
            with pytest.raises(mcflab.InputError, match="unbounded"):
                mcflab.solve(problem, "lp", method="simplex")
            continue
        result = mcflab.solve(problem, "lp", method="simplex", eps=1e-7)
        best = np.inf if best == "infeasible" else best
        assert (result.value, result.bound) == pytest.approx((best, best), rel=1e-6, abs=1e-7)


def test_minimums_that_overfill_an_edge_are_refuted():
    details = {"links": "directed", "objective": "cost", "costs": [1, 1], "minimums": [3, 0]}
    assert mcflab.solve(mcflab.Problem([0, 1], [1, 0], [2, 9], [-1, 1], **details)).bound == np.inf


def test_a_negative_cycle_is_named():
    details = {"links": "directed", "objective": "cost", "costs": [1, 2, -4], "node_names": "abc"}
    ring = mcflab.Problem([1, 2, 0], [2, 0, 1], [np.inf] * 3, [-1, 1, 0], **details)
    with pytest.raises(mcflab.InputError, match=r"commodity 0 earns 1 each .* a > b > c > a, and"):
        mcflab.solve(ring)


def test_pairs_stay_pairs_under_sizes_and_node_capacities():
    details = {"links": "directed", "sizes": [2], "node_capacities": [3, 9, 9]}
    problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [8, 8], [0], [2], [3], **details)
    assert Chain(statement_of(problem)).reduced.pairs is not None
    assert mcflab.solve(problem, "paths").value == pytest.approx(0.5, rel=1e-3)


def test_the_common_source_reaches_only_sources_and_sinks_with_a_price():
    demands = [[-5, 0], [0, 0], [0.5, 0], [0, -4], [1, 3]]
    prices = np.full((5, 2), 7.0)
    prices[4] = np.inf
    chain = chain_of(
        [0, 1, 2, 3], [1, 2, 4, 4], [9] * 4, demands, **COST, costs=[1] * 4, unmet_cost=prices
    )
    reduced = chain.reduced
    assert len(chain.steps) == 1 and len(reduced.node_names) == reduced.nodes == 6
    assert reduced.heads[4:].tolist() == [0, 3, 2] and len(reduced.edge_ids) == 7
    assert reduced.limits[4:].tolist() == [[5, 0], [0, 4], [0.5, 0]]
    assert reduced.costs[4:].tolist() == [[0, 0], [0, 0], [7, 0]]


def test_a_minimum_is_taken_off_the_demand_the_capacity_and_the_limit():
    fields = {"costs": [2, 5], "minimums": [1, 0], "limits": [3, 9], "background": [2, 0]}
    reduced = chain_of([0, 0], [1, 1], [8, 9], [-4, 4], **COST, **fields).reduced
    assert reduced.demands.block.ravel().tolist() == [-3, 3] and reduced.fixed_cost == 2
    assert (reduced.available.tolist(), reduced.limits.ravel().tolist()) == ([5, 9], [2, 9])


def test_what_rounding_leaves_of_minimums_keeps_each_commodity_balanced():
    demands = [[-0.3 - 1e-11, -1], [0, 0], [0.3, 1]]
    fields = {"costs": [1, 1], "minimums": [[0.1, 0], [0.1 + 1e-16, 0]]}
    block = chain_of([0, 1], [1, 2], [9, 9], demands, **COST, **fields).reduced.demands.block
    assert not block[1].any() and np.abs(block.sum(axis=0)).max() < 1e-16


def test_an_overfull_edge_leaves_the_solver_nothing_to_do():
    reduced = chain_of(
        [0, 1], [1, 0], [2, 9], [-1, 1], **COST, costs=[1, -1], minimums=[3, 0]
    ).reduced
    assert not reduced.demands.block.any() and not reduced.costs.any()


def test_a_minimum_out_of_a_zone_opens_no_way_into_it():
    """Sent in advance, it turns that source into a sink."""
    fields = {"costs": [1, 1], "minimums": [2, 0], "no_transit": [0]}
    problem = mcflab.Problem([0, 1], [1, 0], [9, 9], [-1, 1], **COST, **fields)
    assert mcflab.solve(problem).status == "infeasible"


def test_zones_become_limits_only_where_they_must():
    fields = {"links": "directed", "no_transit": [1], "node_capacities": [5, np.inf, np.inf]}
    reduced = chain_of([0, 1], [1, 2], [9, 9], [-1, 0, 1], **fields).reduced
    assert reduced.no_transit.tolist() == [1] and reduced.demands.balanced is True
    assert not chain_of([0, 1], [1, 2], [9, 9], [-1, 0, 1], links="directed").steps


def test_sizes_keep_the_worth_of_each_unit():
    fields = {"objective": "throughput", "weights": [3, 2], "sizes": [4, 1], "links": "directed"}
    problem = mcflab.Problem([0], [1], [8], [[-9, -4], [9, 4]], **fields)
    assert mcflab.solve(problem, eps=1e-7).value == pytest.approx(2 * 4 + 3 * 1)


@pytest.mark.parametrize("solver", ["paths", "frank_wolfe"])
def test_a_lorry_loads_a_road_as_several_cars(solver):
    """Three lorries of two cars each, on roads that take 1 + x and 3 + x. Both then take 5."""
    curves = {"costs": [1, 3], "slowdown": [1, 1 / 3], "power": 1, "objective": "equilibrium"}
    roads = [0, 0], [1, 1], [1, 1]
    problem = mcflab.Problem.from_pairs(
        *roads, [0], [1], [3], links="directed", sizes=[2], **curves
    )
    result = mcflab.solve(problem, solver, eps=1e-9)
    assert result.status == "converged" and result.value == pytest.approx(4 + 8 + 6 + 2)
    assert result.flow.ravel() == pytest.approx([2, 1], abs=1e-3)
    assert Chain(statement_of(problem)).reduced.sizes is None
    stranded = mcflab.Problem.from_pairs(
        *roads, [1], [0], [3], links="directed", sizes=[2], **curves
    )
    assert mcflab.solve(stranded, solver).status == "infeasible"


@pytest.mark.parametrize(("leaving", "returning", "net"), [(2.5, 0, 2), (0, 2.5, -2), (1, 0, 1)])
def test_a_shared_edge_gets_no_more_flow_than_its_inner_arc(leaving, returning, net):
    step = OneWayLinks(statement_of(mcflab.Problem([0], [1], [9], [-1, 1], surplus=True)))
    assert step.invert_flow(np.array([[2], [leaving], [returning], [0], [0]])) == net


def test_a_network_without_edges_may_have_supplies():
    assert mcflab.solve(mcflab.Problem([], [], [], [-2, 1], surplus=True)).value == 0


def ring_of(nodes, costs, **fields):
    tails = np.arange(nodes)
    demands = np.zeros((nodes, *np.shape(costs)[1:]))
    edges = tails, np.roll(tails, -1), np.full(nodes, np.inf)
    return mcflab.Problem(*edges, demands, **COST, costs=costs, **fields)


@pytest.mark.parametrize(("nodes", "ending"), [(12, "10 > 11 > 0,"), (13, "10 > 11 > … > 0,")])
def test_a_long_negative_cycle_of_a_later_commodity_is_named(nodes, ending):
    costs = np.ones((nodes, 2))
    costs[5] = -1, 1 - nodes - 1.234567
    with pytest.raises(
        mcflab.InputError, match=f"commodity 1 earns 1.23457 .* cycle 0 > .*{ending}"
    ):
        mcflab.solve(ring_of(nodes, costs))


def test_a_node_capacity_bounds_a_negative_cycle():
    ring = ring_of(3, [1, 1, -3], node_capacities=[np.inf, 2, np.inf])
    assert mcflab.solve(ring, eps=1e-7).value == pytest.approx(-2)
    ring = mcflab.Problem(
        [0, 1, 2],
        [1, 0, 0],
        [np.inf] * 3,
        [0, 0, 0],
        **COST,
        costs=[1, -3, 1],
        node_capacities=[np.inf, np.inf, 1],
    )
    with pytest.raises(mcflab.InputError, match="unbounded"):
        mcflab.solve(ring)
