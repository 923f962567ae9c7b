"""Every solver against the LP, on arbitrary small multigraphs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import mcflab
from mcflab._contract import gallery
from mcflab._contract.truths import optimum
from mcflab._core.model.statement import statement_of
from mcflab._core.proof.answer import dual_bound, flow_value
from mcflab.interfaces import Scope

REACH = {"kmp": 0.05, "garg_konemann": 0.02, "madry": 0.02, "leighton": 0.02}
MOST_PAIRS = {"two_commodity": 2, "network_simplex": 1}
PLAIN = Scope()
SOLVERS = {
    name: mcflab.plugin("solver", name).scope
    for name in mcflab.plugin_names("solver")
    if name != "external"  # it needs a program, and has tests of its own
}
# Solvers that take the same problems share them, since drawing one costs more than solving it.
TEAMS = {}
for name, scope in SOLVERS.items():
    for links, objective in itertools.product(scope.links, scope.objectives):
        if objective in Scope.everything().objectives:  # the LP knows no delays
            drawn = MOST_PAIRS.get(name, 5), scope.unlimited, scope.no_transit
            TEAMS.setdefault((links, objective, *drawn), []).append(name)


@st.composite
def problems(draw, most_pairs, links="shared", objective="concurrent", scope=PLAIN, dense=False):
    """Loops, parallel and opposite edges, idle nodes, repeated pairs and zeros all turn up."""
    nodes = draw(st.integers(2, 7))
    node = st.integers(0, nodes - 1)
    capacity = st.sampled_from([0.5, 1, 2, 7, 30, 0, *[np.inf] * scope.unlimited])
    edges = draw(st.lists(st.tuples(node, node, capacity), min_size=1, max_size=16))
    if draw(st.booleans()):  # or most directed problems would have no path
        edges += [(v, (v + 1) % nodes, draw(capacity)) for v in range(nodes)]
    pair = st.tuples(node, node, st.sampled_from([0.25, 1, 3])).filter(lambda p: p[0] != p[1])
    pairs = draw(st.lists(pair, min_size=1, max_size=most_pairs))

    def several(values, count):
        return draw(st.lists(st.sampled_from(values), min_size=count, max_size=count))

    details = {
        "links": links,
        "objective": objective,
        "costs": several([1, 0, 2.5, 0.1], len(edges)),
    }
    details["no_transit"] = draw(st.lists(node, max_size=2 * scope.no_transit))
    weighted = objective == "weighted" or (objective == "throughput" and draw(st.booleans()))
    graph, pairs = list(zip(*edges, strict=True)), list(zip(*pairs, strict=True))
    if not dense:
        weights = several([1, 0, 2.5], len(pairs[0])) if weighted else None
        return mcflab.Problem.from_pairs(
            *graph, *pairs, weights, node_names=range(nodes), **details
        )
    demands, commodity = np.zeros((nodes, 2)), several([0, 1], len(pairs[0]))
    np.add.at(demands, (pairs[0], commodity), np.negative(pairs[2]))
    np.add.at(demands, (pairs[1], commodity), pairs[2])
    assume(demands.any())
    weights = demands.any(axis=0) * several([1, 0, 2.5], 2) if weighted else None
    return mcflab.Problem(*graph, demands, weights, **details)


def assert_solved(problem, solver, best):
    if best == np.inf and problem.objective != "cost":
        with pytest.raises(mcflab.InputError, match="unbounded"):
            mcflab.solve(problem, solver)
        return
    result = mcflab.solve(problem, solver, eps=REACH.get(solver, 1e-6), max_iterations=50_000)
    mcflab.verify(result)
    assert result.status == ("infeasible" if best == np.inf else "converged")
    low, high = sorted([result.value, result.bound])
    assert low - 1e-7 <= best <= high + 1e-7
    # The dense forms of a sparse answer are a proof too, and no worse a one.
    dense = replace(result, flow=result.flow.copy(), potentials=result.potentials.copy())
    both = flow_value(dense._flow, dense.routed), dual_bound(dense._dual)
    assert (
        low - 1e-7 <= min(both) - 1e-9 * (best < np.inf) <= best <= max(both) + 1e-7 <= high + 2e-7
    )


@pytest.mark.parametrize("kind", TEAMS, ids=lambda kind: "-".join([*kind[:2], *TEAMS[kind]]))
@settings(max_examples=50)
@given(data=st.data())
def test_the_bracket_holds_the_optimum(kind, data):
    links, objective, most_pairs, *_ = kind
    scope = SOLVERS[TEAMS[kind][0]]
    problem = data.draw(problems(most_pairs, links, objective, scope, data.draw(st.booleans())))
    takers = [name for name in TEAMS[kind] if not SOLVERS[name].objection(problem)]
    assume(takers and (takers != ["network_simplex"] or problem.commodities == 1))
    best = optimum(problem)
    for solver in takers:
        assert_solved(problem, solver, best)


@settings(max_examples=30)
@given(problems(6))
def test_merging_pairs_keeps_the_concurrent_optimum(problem):
    sources, targets, amounts, _ = statement_of(problem).demands.listed
    graph = problem.tails, problem.heads, problem.capacities
    apart = mcflab.Problem.from_pairs(*graph, sources, targets, amounts, np.ones(len(amounts)))
    merged = mcflab.Problem.from_pairs(*graph, sources, targets, amounts)
    assert optimum(merged) == pytest.approx(
        optimum(mcflab.Problem(*graph, apart.demands)), abs=1e-8
    )


@pytest.mark.parametrize(
    "solver", ["splitting", "paths", "lp", "column_generation", "two_commodity"]
)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_wide_ranges_reach_a_small_gap(solver, weighted, seed):
    problem = gallery.random_pairs(seed, 2, weighted, 10, np.array([1, 10.0**seed]))
    assert mcflab.solve(problem, solver, eps=1e-4).status == "converged"


def test_loads_on_unlimited_edges_are_kept_up_to_date():
    edges = (
        [0, 6, 2, 0, 5, 5, 3],
        [5, 4, 0, 6, 2, 4, 6],
        [0.23, np.inf, np.inf, 708, 159, 678, np.inf],
    )
    details = {"costs": [0, 0, 2, 0, 0, 0, 0], "links": "duplex", "objective": "cost"}
    problem = mcflab.Problem.from_pairs(*edges, [2, 3], [3, 0], [0.03, 778], **details)
    assert_solved(problem, "paths", optimum(problem))


@pytest.mark.parametrize("solver", ["paths", "column_generation", "lp", "interior_point"])
@pytest.mark.parametrize("objective", ["concurrent", "weighted", "throughput", "cost"])
def test_five_decades_of_everything(solver, objective):
    for seed in range(12):
        random, links = np.random.default_rng(seed), ("shared", "directed", "duplex")[seed % 3]
        p = gallery.random_problem(seed, links, "weighted", zones=seed % 2)
        capacities, costs, amounts, weights = 1e5 ** random.random((4, p.edges))
        pairs = *statement_of(p).demands.listed[:2], amounts[: p.commodities] / 3e3
        weights = weights[: p.commodities] if objective in ("weighted", "throughput") else None
        details = {
            "links": links,
            "objective": objective,
            "costs": costs,
            "no_transit": p.no_transit,
        }
        problem = mcflab.Problem.from_pairs(
            p.tails, p.heads, capacities, *pairs, weights, **details
        )
        result = mcflab.solve(problem, solver, eps=1e-5, max_iterations=5000)
        assert result.status in ("converged", "infeasible"), seed
