"""Links, objectives, zones and unlimited capacities, from the outside."""

import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import mcflab
from mcflab._answers import summary
from mcflab._api.result import answer_of
from mcflab._contract import gallery
from mcflab._core.model.statement import statement_of
from mcflab._core.solve.choice import choose_solver
from mcflab.interfaces import ArcSolver, Candidate, FlowSolver, Paths, PreparedProblem, Scope

LINKS = "shared", "directed", "duplex"
OBJECTIVES = "concurrent", "weighted", "throughput", "cost"


def triangle(scale=1, **details):
    """a > b > c > a, with 1 from a to b and 2 back."""
    details = {"costs": [1, 2, 4], "node_names": "abc"} | details
    pairs = [0, 1], [1, 0], [scale, 2 * scale]
    return mcflab.Problem.from_pairs([0, 1, 2], [1, 2, 0], [2, 3, 3], *pairs, **details)


@pytest.mark.parametrize(
    ("links", "objective", "scale", "value"),
    [
        ("shared", "concurrent", 1, 5 / 3),
        ("directed", "concurrent", 1, 3 / 2),
        ("duplex", "concurrent", 1, 5 / 2),
        ("shared", "throughput", 3, 5),
        ("directed", "throughput", 1.8, 4.8),
        ("duplex", "throughput", 3, 8),
        ("shared", "cost", 1, 8),
        ("directed", "cost", 1, 13),
        ("duplex", "cost", 1, 3),
    ],
)
def test_values_worked_out_on_paper(links, objective, scale, value):
    result = mcflab.solve(triangle(scale, links=links, objective=objective), eps=1e-7)
    assert (result.value, result.bound) == pytest.approx((value, value), rel=2e-7)


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_loads_and_prices_can_be_checked_by_a_stranger(links, objective):
    p = gallery.random_problem(1, links, objective, zones=True, unlimited=True)
    result = mcflab.solve(p, eps=1e-5)
    assert (
        result.loads.shape
        == result.prices.shape
        == ((p.edges, 2) if links == "duplex" else (p.edges,))
    )
    loads, lengths = np.zeros((p.edges, 2)), np.full((p.nodes, p.nodes), np.inf)
    for path in result.path_table().itertuples():
        for edge, start in zip(path.edges, path.path, strict=False):
            loads[edge, int(start != p.tails[edge])] += path.amount
    assert result.loads == pytest.approx(loads if links == "duplex" else loads.sum(axis=1))
    assert result.edge_table()["load"].tolist() == result.loads.ravel().tolist()
    sides = result.prices.reshape(p.edges, -1) + (p.costs * (objective == "cost"))[:, None]
    np.minimum.at(lengths, (p.tails, p.heads), sides[:, 0])
    if links != "directed":
        np.minimum.at(lengths, (p.heads, p.tails), sides[:, -1])
    table, far = result.demand_table(), []
    for source, target in zip(table["source"], table["target"], strict=True):
        legal = lengths.copy()
        legal[np.setdiff1d(p.no_transit, source)] = np.inf
        far.append(dijkstra(csgraph_from_dense(legal, np.inf), indices=source)[target])
    volume = (np.nan_to_num(p.capacities, posinf=0) * result.prices.T).sum()
    d, w, far = table["demand"], table.get("weight", 1), np.array(far)
    formula = {
        "concurrent": volume / (d @ far),
        "weighted": volume * (w / (d * far)).max(),
        "throughput": volume + d @ np.maximum(0, w - far),
        "cost": d @ far - volume,
    }
    assert result.bound == pytest.approx(formula[objective], rel=1e-9)


@pytest.mark.parametrize("solver", ["paths", "lp", "column_generation"])
def test_demands_that_do_not_fit_are_proved_infeasible(solver, tmp_path):
    result = mcflab.solve(triangle(2, links="directed", objective="cost"), solver)
    assert (result.status, result.value, result.bound) == ("infeasible", np.inf, np.inf)
    there, on, back = result.prices
    assert 2 * there + 4 * (on + back) > result.prices @ [2, 3, 3]
    result.save(tmp_path / "proof")
    assert "do not fit" in summary.describe(answer_of(mcflab.load(tmp_path / "proof")))
    assert result.path_table().empty


def test_a_cost_solve_that_stops_before_a_flow_has_a_gap_of_one():
    result = mcflab.solve(gallery.CASES["directed_no_slack"]()[0], max_iterations=1)
    assert (result.status, result.value, result.gap) == ("iteration_limit", np.inf, 1)
    assert "found yet" in summary.describe(answer_of(result))


@pytest.mark.parametrize(
    ("objective", "scale", "value", "fits"),
    [
        ("concurrent", 1, None, True),
        ("concurrent", 2, None, False),
        ("throughput", 1, None, True),
        ("throughput", 1.8, None, False),
        ("throughput", 1.8, 4.7, True),
        ("cost", 1, None, True),
        ("cost", 2, None, False),
        ("cost", 1, 13.5, True),
        ("cost", 1, 12.5, False),
        ("cost", 2, 1e9, False),
    ],
)
def test_decide(objective, scale, value, fits):
    decision = mcflab.decide(triangle(scale, links="directed", objective=objective), value)
    assert decision.fits is fits
    assert (decision.flow.shape, decision.potentials.shape) == ((3, 2), (3, 2))


@pytest.mark.parametrize("objective", ["concurrent", "weighted"])
def test_unlimited_links_that_carry_a_demand_alone_are_named(objective):
    graph = [0, 1], [1, 2], [np.inf, 1]
    with pytest.raises(mcflab.InputError, match=r"unbounded.* from 0 to 1.* unlimited"):
        mcflab.solve(mcflab.Problem.from_pairs(*graph, [0], [1], [1], objective=objective))


def test_unreachable_pairs_are_counted_and_listed():
    pairs = [0, 1, 2], [1, 0, 0], [1, 2, 5]
    problem = mcflab.Problem.from_pairs(
        [0, 1], [1, 2], [9, 9], *pairs, links="directed", objective="throughput"
    )
    result = mcflab.solve(problem)
    assert "2 pairs have no path, with a demand of 7 (87.5% of all)" in summary.describe(
        answer_of(result)
    )
    assert result.demand_table()["reachable"].tolist() == [True, False, False]
    assert (result.value, result.bound) == pytest.approx((1, 1), rel=1e-3)


@pytest.mark.parametrize(
    ("solver", "details", "message"),
    [
        (
            "kmp",
            {"links": "directed"},
            "only shared links.*: splitting, column_generation, crossover, garg_konemann, interior",
        ),
        (
            "garg_konemann",
            {"objective": "cost"},
            "not cost.*: splitting, column_generation, crossover, interior_point, lp",
        ),
        ("two_commodity", {"no_transit": [2]}, "zones"),
    ],
)
def test_a_mismatch_names_the_solvers_that_would_do(solver, details, message):
    with pytest.raises(mcflab.UnsupportedError, match=message):
        mcflab.solve(triangle(**details), solver)


def test_the_choice_of_a_solver(monkeypatch):
    def chosen(problem, **options):
        return mcflab.solve(problem, max_iterations=1, **options).config["solver"]

    assert chosen(triangle()) == "splitting"
    assert chosen(triangle(), sweeps=5) == "paths"
    assert chosen(triangle(links="directed", objective="cost")) == "paths"
    assert chosen(gallery.random_problem(3, "directed", "cost", spread=True)) == "lp"
    assert chosen(mcflab.plugin("instance", "topohub", objective="weighted").load(0)) == "paths"
    monkeypatch.setenv("MCFLAB_MAX_MEMORY_GB", "1.7e-6")
    assert chosen(triangle()) == "paths"


def test_many_weighted_pairs_need_no_dense_array():
    ring, (sources, targets) = np.arange(200), np.nonzero(1 - np.eye(200))
    tails, heads = np.tile(ring, 2), np.append(ring + 1, ring + 15) % 200
    pairs = sources, targets, 1 + np.random.default_rng(0).random(len(sources))
    tracemalloc.start()
    problem = mcflab.Problem.from_pairs(
        tails, heads, np.full(400, 9), *pairs, objective="throughput"
    )
    mcflab.verify(mcflab.solve(problem, eps=0.01))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * problem.nodes * problem.commodities


@dataclass
class Wrapper(FlowSolver):
    """Declares nothing, and hands the problem to a built-in solver."""

    inner: str

    def candidates(self, problem, context):
        assert type(problem) is PreparedProblem
        solver = mcflab.plugin("solver", self.inner)
        solver.check(problem)
        return solver.candidates(problem, context)


@pytest.mark.parametrize("inner", ["lp", "column_generation", "garg_konemann", "paths"])
def test_a_solver_that_declares_nothing_gets_the_papers_problems_only(inner):
    problem, best = gallery.CASES["five_weighted"]()
    result = mcflab.solve(problem, Wrapper(inner), eps=0.02)
    assert (result.status, result.value) == ("converged", pytest.approx(best, rel=0.02))
    with pytest.raises(mcflab.UnsupportedError, match="only shared links"):
        mcflab.solve(triangle(links="duplex"), Wrapper(inner))


@dataclass
class Scripted(ArcSolver):
    candidate: object
    scope = Scope.everything()

    def arc_candidates(self, problem, context):
        yield self.candidate


def test_false_distances_and_refutations_gain_nothing():
    problem = triangle(links="directed", objective="cost")
    paths = Paths.from_lists([0, 1], [1, 2], [0, 1], [[0], [2, 4]])
    lie = {"prices": np.ones(3), "distances": np.full(2, 99.0)}
    result = mcflab.solve(problem, Scripted(Candidate(1, paths=paths, **lie)))
    assert (result.status, result.value, result.bound) == ("stalled", 13, pytest.approx(10))
    with pytest.raises(mcflab.ProofError, match="do not prove"):
        mcflab.solve(problem, Scripted(Candidate(1, refutes=True, **lie)))


@pytest.mark.parametrize(("sinks", "solver"), [(1, "splitting"), (20, "paths"), (400, "splitting")])
def test_a_large_table_goes_to_paths_only_if_it_is_sparse(sinks, solver):
    n, sources = 20_000, np.repeat(np.arange(600), sinks)
    pairs = sources, 600 + np.arange(len(sources)) % (n - 600), np.ones(len(sources))
    problem = mcflab.Problem.from_pairs(np.arange(n - 1), np.arange(1, n), np.ones(n - 1), *pairs)
    assert choose_solver(statement_of(problem)) == solver
