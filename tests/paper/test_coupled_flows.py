"""Section 4 and the appendices, on random inputs."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import mcflab
from mcflab._contract import gallery, truths
from mcflab._numerics.spanning import widest_tree
from mcflab.interfaces import Context, DenseEnergy, PreparedProblem, RankOneEnergy
from mcflab_plugins.coupled._potentials import Preconditioned
from mcflab_plugins.coupled.chebyshev import operator_spectrum

pytestmark = pytest.mark.parametrize("seed", range(3))
STACKS = [
    ("direct", "auto"),
    *((c, lap) for c in ("cg", "chebyshev") for lap in ("cholesky", "approx_chol", "amg")),
]


def setting(seed, weighted=False):
    problem = gallery.random_prepared(seed, weighted=weighted)
    matrices = gallery.random_matrices(seed, problem.network.edges, problem.commodities, 0.05)
    return problem, matrices, DenseEnergy(matrices)


def test_fact_4_1_ohmic_flow_of_the_solved_potentials_is_optimal(seed):
    problem, matrices, energy = setting(seed)
    d = problem.demands.ravel()
    phi = np.linalg.pinv(truths.coupled_laplacian(problem.network, matrices), 1e-12) @ d
    flow, least = truths.least_energy_flow(problem, matrices)
    assert np.allclose(energy.solve(problem.network.gradient(phi.reshape(-1, 3))), flow)
    assert d @ phi == pytest.approx(least)


def test_lemma_4_3_a_scalar_laplacian_preconditions_within_kappa(seed):
    problem, matrices, energy = setting(seed)
    system = Preconditioned(problem.network, energy, mcflab.plugin("laplacian"), Context())
    scalar = np.kron(problem.network.laplacian(system.conductances).toarray(), np.eye(3))
    coupled = truths.coupled_laplacian(problem.network, matrices)
    spectrum = eigvalsh(scalar[3:, 3:], coupled[3:, 3:])
    assert 1 - 1e-9 <= spectrum[0] <= spectrum[-1] <= energy.condition() * (1 + 1e-9)


@pytest.mark.parametrize("laplacian", ["approx_chol", "amg"])
def test_chebyshevs_spectral_bounds_hold_the_true_spectrum(seed, laplacian):
    network = gallery.random_network(seed, nodes=250, decades=3)
    energy = DenseEnergy(1 / network.capacities[:, None, None])
    system = Preconditioned(
        network, energy, mcflab.plugin("laplacian", laplacian), Context(seed=seed)
    )
    product = system.precondition(network.laplacian(system.conductances).toarray())
    spectrum, (low, high) = np.sort(np.linalg.eigvals(product).real)[1:], operator_spectrum(system)
    assert low <= spectrum[0] <= spectrum[-1] <= high


@pytest.mark.parametrize(("coupled", "laplacian"), STACKS)
@pytest.mark.parametrize("delta", [0.1, 1e-5])
def test_theorem_4_7(seed, coupled, laplacian, delta):
    problem, matrices, energy = setting(seed)
    found = mcflab.plugin("coupled", coupled, laplacian=laplacian).solve(
        problem, energy, Context(), delta
    )
    best, least = truths.least_energy_flow(problem, matrices)
    phi, on_edges = found.potentials.ravel(), energy.saturations(found.flow) ** 2
    assert np.allclose(problem.network.divergence(found.flow), problem.demands, rtol=0, atol=1e-12)
    assert on_edges.sum() <= (1 + delta) * least
    assert np.abs(on_edges - energy.saturations(best) ** 2).max() <= delta * least
    assert phi @ truths.coupled_laplacian(problem.network, matrices) @ phi == pytest.approx(1)
    assert (problem.demands.ravel() @ phi) ** 2 >= (1 - delta) * least


def test_lemma_a_1_the_repair_is_no_larger_than_the_error(seed):
    problem, matrices, _ = setting(seed)
    flow = truths.least_energy_flow(problem, matrices)[0]
    flow += np.random.default_rng(seed).normal(0, 1e-3, flow.shape)
    error = np.abs(problem.network.divergence(flow) - problem.demands).max()
    repaired = flow.copy()
    widest_tree(problem.network).make_kirchhoff(repaired, problem.demands)
    assert np.allclose(
        truths.incidence(problem.network).T @ repaired, problem.demands, rtol=0, atol=1e-13
    )
    assert np.abs(repaired - flow).max() <= problem.network.nodes * error


def test_lemmas_b_1_to_b_3(seed):
    """The flow has value 1 and the least energy of all that do; the potentials show that."""
    problem, matrices, energy = setting(seed, weighted=True)
    solver = mcflab.plugin("coupled")
    found = solver.solve(problem, energy, Context())
    assert problem.weights @ found.routed == pytest.approx(1)
    assert np.allclose(problem.network.divergence(found.flow), problem.demands * found.routed)
    gains = (problem.demands * found.potentials).sum(axis=0) / problem.weights
    assert gains**2 == pytest.approx(np.full(3, found.energy))
    assert found.energy == pytest.approx(truths.least_energy_flow(problem, matrices)[1])
    for shares in np.random.default_rng(seed).dirichlet(np.ones(3), 5):
        other = PreparedProblem(problem.network, problem.demands * shares / problem.weights)
        assert truths.least_energy_flow(other, matrices)[1] >= found.energy


def test_rank_one_matrices_act_as_their_dense_form(seed):
    diagonal, vector, flow = np.random.default_rng(seed).uniform(0.1, 2, (3, 7, 11))
    compact = RankOneEnergy(diagonal, vector).scaled(np.arange(1.0, 8))
    dense = compact.dense()
    assert np.allclose(compact.apply(flow), np.einsum("eij,ej->ei", dense, flow))
    assert np.allclose(compact.solve(flow), np.linalg.solve(dense, flow[:, :, None])[:, :, 0])
    spectrum = np.linalg.eigvalsh(dense)
    assert (compact.smallest <= spectrum[:, 0]).all()
    assert (spectrum[:, -1] <= compact.largest).all()
