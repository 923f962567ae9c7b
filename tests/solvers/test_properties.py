"""Every solver against the LP, on arbitrary small multigraphs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcflab
from mcflab._contract import gallery
from mcflab._contract.truths import optimum

REACH = {"kmp": 0.05, "garg_konemann": 0.02}


@st.composite
def problems(draw, most_pairs):
    node = st.integers(0, draw(st.integers(1, 6)))
    capacity = st.sampled_from([0, 0.5, 1, 2, 7, 30])
    edges = draw(st.lists(st.tuples(node, node, capacity), min_size=1, max_size=16))
    pair = st.tuples(node, node, st.sampled_from([0.25, 1, 3])).filter(lambda p: p[0] != p[1])
    pairs = draw(st.lists(pair, min_size=1, max_size=most_pairs))
    weights = st.lists(st.sampled_from([0, 1, 2.5]), min_size=len(pairs), max_size=len(pairs))
    columns = *zip(*edges, strict=True), *zip(*pairs, strict=True)
    return mcflab.Problem.from_pairs(*columns, draw(st.none() | weights))


@pytest.mark.parametrize("solver", mcflab.plugin_names("solver"))
@settings(max_examples=60)
@given(data=st.data())
def test_the_bracket_holds_the_optimum(solver, data):
    problem = data.draw(problems(2 if solver == "two_commodity" else 5))
    result = mcflab.solve(problem, solver, eps=REACH.get(solver, 1e-6), max_iterations=50_000)
    assert result.status == "converged"
    assert result.value - 1e-7 <= optimum(problem) <= result.bound + 1e-7


@settings(max_examples=30)
@given(problems(6))
def test_merging_pairs_keeps_the_concurrent_optimum(problem):
    sources, targets, amounts, _ = problem._pairs
    graph = problem.tails, problem.heads, problem.capacities
    apart = mcflab.Problem.from_pairs(*graph, sources, targets, amounts, np.ones(len(amounts)))
    merged = mcflab.Problem.from_pairs(*graph, sources, targets, amounts)
    assert optimum(merged) == pytest.approx(
        optimum(mcflab.Problem(*graph, apart.demands)), abs=1e-8
    )


@pytest.mark.parametrize("solver", ["splitting", "lp", "column_generation", "two_commodity"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_wide_ranges_reach_a_small_gap(solver, weighted, seed):
    problem = gallery.random_pairs(seed, 2, weighted, 10, np.array([1, 10.0**seed]))
    assert mcflab.solve(problem, solver, eps=1e-4).status == "converged"
