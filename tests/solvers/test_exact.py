"""`exact=True`, `crossover` and `gains`, against a linear program written from the definitions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import mcflab
from mcflab.interfaces import ArcProblem, Candidate, Context, FlowSolver


def generated(source, seed=0, **options):
    return mcflab.plugin("instance", source, **options).load(seed)


def is_a_vertex(result):
    """The flows strictly between their bounds must be decided by the tight constraints."""
    problem = result.problem
    flow = result.flow
    limits = np.inf if problem.limits is None else problem.limits
    edges, commodities = np.nonzero((flow > 1e-9) & (flow < limits - 1e-9))
    columns = np.arange(len(edges))
    balance = np.zeros((problem.nodes, problem.commodities, len(edges)))
    balance[problem.heads[edges], commodities, columns] += 1
    balance[problem.tails[edges], commodities, columns] -= 1
    full = np.flatnonzero(result.loads > problem.capacities - 1e-9)
    tight = np.vstack([balance.reshape(-1, len(edges)), full[:, None] == edges])
    return np.linalg.matrix_rank(tight) == len(edges)


@pytest.fixture(scope="module")
def products():
    return generated("products", nodes=70, commodities=4)


@pytest.mark.parametrize("solver", [None, "splitting", "interior_point"])
@pytest.mark.parametrize("seeds", [range(start, start + 20) for start in (0, 20, 40)], ids=str)
def test_any_mix_of_fields_ends_at_the_optimum(seeds, solver, draw, optimum):
    for seed in seeds:
        given = draw(seed)
        truth = optimum(**given)
        if truth == "unbounded":
            continue
        result = mcflab.solve(mcflab.Problem(**given), solver, exact=True)
        mcflab.verify(result)
        if truth == "infeasible":
            assert result.status == "infeasible", seed
            continue
        assert result.status == "converged" and result.config["exact"], seed
        assert result.value == pytest.approx(truth, rel=1e-9, abs=1e-9), seed
        assert result.gap <= 1e-11, seed


@pytest.mark.parametrize("links", ["shared", "duplex", "directed"])
@pytest.mark.parametrize("objective", ["concurrent", "weighted", "throughput", "cost"])
def test_pricing_finds_what_a_poor_start_lacks(links, objective):
    share = {"scale_demands": 0.7} if objective == "cost" else {}
    options = {"links": links, "objective": objective, "terminals": True, **share}
    problem = generated("regions", nodes=60, commodities=3, **options)
    poor = mcflab.solve(problem, "column_generation", eps=0.5)
    result = mcflab.solve(problem, "crossover", start=poor, eps=1e-12)
    assert result.status in ("converged", "infeasible")
    assert result.value == pytest.approx(mcflab.solve(problem, "lp", eps=1e-9).value, rel=1e-8)


def test_the_answer_is_a_vertex_and_the_near_one_is_not(products):
    assert not is_a_vertex(mcflab.solve(products))
    result = mcflab.solve(products, exact=True)
    assert is_a_vertex(result)
    assert result.config["finished_by"] == "crossover"
    assert result.stats["crossover/columns"] < products.edges * products.commodities / 2


def test_tidying_reaches_a_vertex_without_pairs(products):
    near = mcflab.solve(products)
    tidied = near.tidy()
    mcflab.verify(tidied)
    assert is_a_vertex(tidied) and tidied.value <= near.value and tidied.bound == near.bound


def test_whole_data_give_whole_flows_where_the_vertex_is_whole():
    """Two products that share no edge are two network flows, whose vertices are whole."""
    random = np.random.default_rng(0)
    streets = generated("regions", nodes=144)
    m = streets.edges
    demands = np.zeros((2 * streets.nodes, 2))
    demands[[14, 50, 129, 77], 0] = -3, -2, 4, 1
    demands[[158, 170, 273, 200], 1] = -1, -4, 2, 3
    ends = [np.append(each, each + streets.nodes) for each in (streets.tails, streets.heads)]
    costs = random.integers(1, 9, (2 * m, 2))
    capacities = random.integers(2, 4, 2 * m)
    problem = mcflab.Problem(
        *ends, capacities, demands, costs=costs, links="duplex", objective="cost"
    )
    result = mcflab.solve(problem, exact=True)
    assert result.status == "converged"
    assert np.array_equal(result.flow, result.flow.round())
    assert np.array_equal(result.prices, result.prices.round())


def test_a_start_that_cannot_meet_the_demands_is_only_a_hint(products):
    arcs = ArcProblem(products)
    lone = np.zeros((products.edges, products.commodities))
    lone[0] = 1
    context = Context(start_flow=Candidate(0, lone))
    *_, last = mcflab.plugin("solver", "crossover").arc_candidates(arcs, context)
    optimum = mcflab.solve(products, "lp", eps=1e-9).value
    assert (last.flow * products.costs).sum() == pytest.approx(optimum, rel=1e-8)


def test_a_limit_before_the_vertex_keeps_the_near_answer_and_says_so(products):
    result = mcflab.solve(products, exact=True, max_iterations=5)
    assert (result.status, result.config["exact"]) == ("iteration_limit", False)
    assert result.bound == mcflab.solve(products, max_iterations=5).bound


def test_delays_have_no_vertex():
    with pytest.raises(mcflab.UnsupportedError, match="not linear"):
        mcflab.solve(generated("topohub", objective="equilibrium"), exact=True)


def test_a_plugins_own_option_wins():
    told = []

    @dataclass
    class Mine(FlowSolver):
        exact: bool = True

        def candidates(self, problem, context):
            told.append(self.exact)
            yield from ()

    problem = mcflab.Problem([0], [1], [1], [-1, 1])
    assert "finished_by" not in mcflab.solve(problem, Mine(), exact=True).config
    mcflab.solve(problem, Mine(), exact=False)
    assert told == [True, False]


@pytest.mark.parametrize("seed", range(12))
def test_a_gain_is_the_difference_of_two_optima(seed, draw, optimum):
    given = draw(seed + 100, objective=["cost", "throughput"][seed % 2])
    before = optimum(**given)
    if before == "unbounded":
        pytest.skip("it has no optimum")
    table = mcflab.solve(mcflab.Problem(**given)).gains(0.7, edges=range(6))
    for edge, gain in zip(table["edge"], table["gain"], strict=True):
        more = given["capacities"] + 0.7 * (np.arange(len(given["tails"])) == edge)
        after = optimum(**given | {"capacities": more})
        if before == "infeasible":
            assert gain == (0 if after == "infeasible" else np.inf)
        else:
            assert gain == pytest.approx(abs(after - before), abs=1e-8)


@pytest.mark.parametrize("unit", [1, 1e11])
def test_two_full_edges_in_a_row_have_a_price_but_no_gain(unit):
    edges = [0, 1, 0], [1, 2, 2], np.array([4, 4, 9]) * unit
    kind = {"links": "directed", "objective": "cost", "costs": [1, 1, 5]}
    result = mcflab.solve(mcflab.Problem.from_pairs(*edges, [0], [2], [6 * unit], **kind))
    assert result.prices[:2].sum() == 3
    assert result.gains(edges=[0, 1, 2])["gain"].tolist() == [0, 0, 0]
    wider = result.problem.with_capacities(np.array([4, 5, 9]) * unit)
    assert mcflab.solve(wider).gains().to_dict("list") == {"edge": [0], "gain": [pytest.approx(3)]}


def test_more_road_gains_time():
    result = mcflab.solve(generated("topohub", objective="equilibrium"))
    busiest = int(result.loads.argmax())
    assert result.gains(10, [busiest])["gain"][0] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"step": 0}, "step"), ({"edges": [1]}, "0 to 0"), ({"edges": ["a"]}, "whole numbers")],
)
def test_gains_refuses_nonsense(arguments, words):
    with pytest.raises(mcflab.InputError, match=words):
        mcflab.solve(mcflab.Problem([0], [1], [1], [-1, 1])).gains(**arguments)


def test_a_gain_that_soon_runs_out_on_a_wide_edge():
    def gain(capacity, beyond, detour):
        edges = [0, 0, 2], [1, 2, 1], [capacity, detour, detour]
        pairs = [0], [1], [capacity + beyond]
        problem = mcflab.Problem.from_pairs(*edges, *pairs, objective="cost", costs=[1, 1, 1])
        return mcflab.solve(problem).gains(1, [0])["gain"][0]

    assert gain(1e9, 10, detour=1e9) == pytest.approx(1)
    assert gain(1e9, 500, detour=0) == 0
    assert np.isnan(gain(1e12, 500, detour=1e12))


def test_the_tables_of_an_exact_answer_have_no_noise(tmp_path):
    kind = {"links": "directed", "objective": "throughput"}
    edges = [0, 1, 0], [1, 2, 2], [3, 7, 9]
    for demand in range(43, 53):
        result = mcflab.solve(
            mcflab.Problem.from_pairs(*edges, [0], [2], [demand], **kind), exact=True
        )
        result.tidy().write_tables(tmp_path)
        paths = pd.read_csv(tmp_path / "paths.csv", dtype=str)
        assert sorted(paths["amount"]) == ["3.0", "9.0"]
