"""The iterative solves of section 4, step by step against the polynomials that define them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import mcflab
from mcflab._contract import gallery, truths
from mcflab.interfaces import Context, DenseEnergy
from mcflab_plugins.coupled._potentials import PotentialSolver, Preconditioned

pytestmark = pytest.mark.parametrize("seed", range(3))


def traced(name, seed, monkeypatch):
    """The residual of each step; and 𝓛, its preconditioner, the demands and κ, all dense."""
    problem = gallery.random_prepared(seed)
    network, residuals, precondition = problem.network, [], Preconditioned.precondition
    matrices = gallery.random_matrices(seed, network.edges, 3, 0.05)

    def watched(system, residual):
        residuals.append(residual.ravel().copy())
        return precondition(system, residual)

    monkeypatch.setattr(Preconditioned, "precondition", watched)
    solver = mcflab.plugin("coupled", name, laplacian="cholesky")
    inverse = solver.inverse(network, DenseEnergy(matrices), Context())
    x = inverse(problem.demands, np.zeros_like(problem.demands), 1e-4).ravel()
    spectra = np.linalg.eigvalsh(matrices)
    coupled = truths.coupled_laplacian(network, matrices)
    scalar = truths.coupled_laplacian(network, spectra[:, :1, None] * np.eye(3))
    demands, kappa = problem.demands.ravel(), (spectra[:, -1] / spectra[:, 0]).max()
    exact = np.linalg.pinv(coupled, 1e-12) @ demands
    assert (x - exact) @ coupled @ (x - exact) <= 1e-8 * (exact @ demands)
    return residuals, coupled, np.linalg.pinv(scalar, 1e-12), demands, kappa


def test_lemma_4_4_each_residual_is_a_chebyshev_polynomial_of_the_first(seed, monkeypatch):
    residuals, coupled, inverse, demands, kappa = traced("chebyshev", seed, monkeypatch)
    values, vectors = np.linalg.eig(coupled @ inverse)
    parts = np.linalg.solve(vectors, demands)
    assert 10 < len(residuals) - 1 <= np.ceil(kappa**0.5 / 2 * np.log(2 / 1e-4))
    for degree, residual in enumerate(residuals[:15]):
        polynomial = Chebyshev.basis(degree, domain=[1 / kappa, 1])
        expected = vectors @ (polynomial(values) / polynomial(0) * parts)
        assert np.allclose(residual, expected.real, atol=1e-7)


def test_each_step_of_conjugate_gradients_is_the_best_of_its_krylov_space(seed, monkeypatch):
    residuals, coupled, inverse, demands, _ = traced("cg", seed, monkeypatch)
    basis = np.empty((len(demands), 0))
    direction = inverse @ demands
    assert len(residuals) > 8
    for residual in residuals[1:8]:
        basis = np.linalg.qr(np.column_stack([basis, direction]))[0]
        best = basis @ np.linalg.solve(basis.T @ coupled @ basis, basis.T @ demands)
        assert np.allclose(residual, demands - coupled @ best, atol=1e-7)
        direction = inverse @ coupled @ basis[:, -1]


@pytest.mark.parametrize("name", ["cg", "chebyshev"])
def test_a_multiple_of_the_solution_is_a_start_that_leaves_nothing_to_do(seed, name):
    problem, context = gallery.random_prepared(seed), Context()
    energy = DenseEnergy(gallery.random_matrices(seed, problem.network.edges, 3))
    solver = mcflab.plugin("coupled", name)
    first = solver.solve(problem, energy, Context(), 1e-10)
    again = solver.solve(
        problem, energy.scaled(7.0), context, 1e-4, replace(first, state=(first.state[0], 1e-4))
    )
    assert np.allclose(again.flow, first.flow)
    assert context.stats.get("coupled/iterations", 0) <= 1


class Sloppy(PotentialSolver):
    """Its error is a hundred times what it was asked for."""

    def inverse(self, network, energy, context):
        exact = mcflab.plugin("coupled", "direct").inverse(network, energy, context)

        def solve(rhs, guess, accuracy):
            x = exact(rhs, guess, accuracy)
            return x + 100 * accuracy * np.abs(x).max() * np.cos(np.arange(x.size)).reshape(x.shape)

        return solve


def test_algorithm_6_tightens_the_solve_until_the_flow_is_within_delta(seed):
    problem = gallery.random_prepared(seed)
    matrices = gallery.random_matrices(seed, problem.network.edges, 3)
    found = Sloppy().solve(problem, DenseEnergy(matrices), Context(), 1e-4)
    best, least = truths.least_energy_flow(problem, matrices)
    error = found.flow - best
    assert np.einsum("ei,eij,ej->", error, matrices, error) <= (1e-4 / 3) ** 2 * least


@pytest.mark.parametrize("laplacian", ["cholesky", "approx_chol"])
def test_descents_meet_the_demands_and_fall_to_the_least_energy(seed, laplacian):
    problem = gallery.random_prepared(seed)
    matrices = gallery.random_matrices(seed, problem.network.edges, 3, 0.3)
    solver, context, found = mcflab.plugin("coupled", "cg", laplacian=laplacian), Context(), None
    energies = []
    for _ in range(600):
        found = solver.improve(problem, DenseEnergy(matrices), context, 0.5, found)
        assert np.allclose(problem.network.divergence(found.flow), problem.demands, atol=1e-9)
        energies.append(np.einsum("ei,eij,ej->", found.flow, matrices, found.flow))
    best, least = truths.least_energy_flow(problem, matrices)
    assert (np.diff(energies) <= 1e-12 * least).all() and energies[0] > 1.01 * least
    assert np.allclose(found.flow, best, atol=1e-4) and found.energy == pytest.approx(least)
    assert np.vdot(problem.demands, found.potentials) ** 2 == pytest.approx(least, rel=1e-3)
    assert found.damped and context.stats["laplacian/factorisations"] == 1


def test_conjugate_gradients_count_their_steps_and_take_as_many_as_a_stiff_system_needs(seed):
    problem = gallery.random_prepared(seed)
    network = problem.network
    k = 40
    random = np.random.default_rng(seed)
    turns = np.linalg.qr(random.normal(size=(network.edges, k, k)))[0]
    energy = DenseEnergy((turns * np.logspace(0, 6, k)) @ turns.mT)
    demands = random.normal(size=(network.nodes, k))
    demands -= demands.mean(axis=0)
    context = Context()
    inverse = mcflab.plugin("coupled", "cg", laplacian="cholesky").inverse(network, energy, context)
    x = inverse(demands, np.zeros_like(demands), 1e-8)
    assert np.allclose(network.divergence(energy.solve(network.gradient(x))), demands, atol=1e-7)
    # The factorisation is a call too, and so is the residual after the last step.
    assert 250 < context.stats["coupled/iterations"] == context.stats["laplacian/calls"] - 2
