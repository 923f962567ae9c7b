from itertools import product

import pytest

import mcflab
from mcflab._contract import gallery
from mcflab._contract.truths import optimum
from mcflab._core.model.statement import statement_of
from mcflab._core.proof.answer import dual_bound
from mcflab._core.proof.duals import Potentials
from mcflab._core.solve.dense_preparation import DensePreparation
from mcflab.interfaces import Context
from mcflab_plugins.solver.kmp import theory
from mcflab_plugins.solver.kmp.rounds import Rounds

DIAMOND = [0, 0, 1, 2, 1], [1, 2, 3, 3, 2], [2, 1, 1, 2, 1], [0, 1], [3, 2], [2, 1]


@pytest.mark.parametrize("outer", ["signs", "matrix_weights"])
@pytest.mark.parametrize("weights", [None, [2, 1]])
def test_theory_states_its_plan_and_completes(outer, weights, caplog):
    problem = mcflab.Problem.from_pairs(*DIAMOND, weights)
    result = mcflab.solve(problem, "kmp", schedule="theory", outer=outer, eps=0.25)
    assert result.status == "converged"
    assert result.value - 1e-9 <= optimum(problem) <= result.bound + 1e-9
    assert 0 < result.stats["outer/iterations"] <= result.stats["outer/planned_iterations"]
    assert f"{result.stats['capacitated/planned_iterations']:,.0f} inner iterations" in caplog.text


def test_theory_honours_the_time_limit():
    result = mcflab.solve(gallery.random_pairs(6, 5), "kmp", schedule="theory", time_limit=0.3)
    assert (result.status, result.value > 0) == ("time_limit", True)


def test_theory_accepts_one_full_edge():
    """As printed, Algorithms 1 and 2 reject this."""
    assert mcflab.decide(mcflab.Problem([0], [1], [1], [-1, 1]), 1, "kmp", schedule="theory").fits


def test_infeasible_comes_with_potentials_that_prove_it():
    problem = mcflab.Problem.from_pairs(*DIAMOND)
    value = 1.4 * optimum(problem)
    decision = mcflab.decide(problem, value, "kmp", schedule="theory", eps=0.2)
    assert decision.fits is False
    assert dual_bound(Potentials(statement_of(problem), decision.potentials)) < value


OUTERS = [{"outer": "matrix_weights"}, *({"energy": e} for e in mcflab.plugin_names("energy"))]
INNERS = [{"capacitated": "socp"}, {"coupled": "direct"}] + [
    {"coupled": coupled, "laplacian": laplacian}
    for coupled, laplacian in product(("cg", "chebyshev"), mcflab.plugin_names("laplacian"))
]


@pytest.mark.parametrize("inner", INNERS, ids=lambda parts: "-".join(parts.values()))
@pytest.mark.parametrize("outer", OUTERS, ids=lambda parts: "-".join(parts.values()))
def test_every_combination_composes(outer, inner):
    problem = gallery.random_pairs(3, 3, weighted="amg" in inner.values())
    result = mcflab.solve(problem, "kmp", eps=0.15, **outer, **inner)
    assert result.status == "converged"
    for group in outer | inner:
        assert result.config[group] == (outer | inner)[group]
        assert result.stats[f"{group}/calls"] > 0
        assert result.stats[f"{group}/seconds"] > 0


@pytest.mark.parametrize("outer", ["signs", "matrix_weights"])
def test_theorems_6_4_and_7_2_a_feasible_guess_is_routed_within_1_plus_3_eps(outer):
    problem, eps = gallery.random_pairs(6, k=5), 0.1
    prepared = DensePreparation(statement_of(problem))
    parts = mcflab.plugin("outer", outer), mcflab.plugin("capacitated", "socp")
    rounds = Rounds(prepared.prepared, *parts, Context())
    *_, last = theory._decide(rounds, optimum(problem) / prepared.value_unit, eps, 1 + 3 * eps)
    assert rounds.network.congestion(last.flow) <= 1 + 3 * eps
