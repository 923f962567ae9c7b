"""What the coupled solvers do in other units, with poor operators, and from an earlier flow."""

from dataclasses import dataclass

import numpy as np
import pytest

import mcflab
from mcflab._contract import gallery, truths
from mcflab.interfaces import (
    Context,
    DenseEnergy,
    LaplacianOperator,
    LaplacianSolver,
    OutOfPrecision,
    PreparedProblem,
)
from mcflab_plugins.coupled._potentials import PotentialSolver, Preconditioned
from mcflab_plugins.coupled.chebyshev import operator_spectrum

PROBLEM = gallery.random_prepared(0)
MATRICES = gallery.random_matrices(0, PROBLEM.network.edges, 3)
ENERGY = DenseEnergy(MATRICES)


@dataclass
class Scaled(LaplacianOperator):
    inner: LaplacianOperator
    times: float
    exact: bool

    def apply(self, block, out):
        self.inner.apply(block, out)
        out *= self.times


@dataclass
class OffBy(LaplacianSolver):
    """Exact factors times a number, which may still claim to be exact."""

    times: float
    exact: bool = True

    def factor(self, network, conductances, context):
        inner = mcflab.plugin("laplacian", "cholesky").factor(network, conductances, context)
        return Scaled(inner, self.times, self.exact)


def counters(name, problem=PROBLEM, energy=ENERGY, tolerance=1e-4, **options):
    context = Context()
    mcflab.plugin("coupled", name, **options).solve(problem, energy, context, tolerance)
    return {key: value for key, value in context.stats.items() if "seconds" not in key}


@pytest.mark.parametrize("name", ["cg", "chebyshev"])
def test_the_work_is_lemma_4_4s_at_most_in_any_units(name):
    plain = counters(name)
    bound = np.ceil(ENERGY.condition() ** 0.5 / 2 * np.log(2 / 1e-5))
    assert plain["coupled/iterations"] <= plain["coupled/iteration_bound"] == bound
    assert plain["laplacian/calls"] >= plain["coupled/iterations"] + 2
    assert 1e-3 < plain["coupled/error_over_tolerance"] <= 1 / 3
    for factor in (2.0**-30, 2.0**30):
        assert counters(name, PROBLEM.scaled(factor)) == pytest.approx(plain)


def test_each_weighted_commodity_is_a_system_of_its_own():
    assert counters("direct", gallery.random_prepared(0, weighted=True))["coupled/systems"] == 3


@pytest.mark.parametrize("name", ["cg", "chebyshev"])
@pytest.mark.parametrize("size", [1, 1e-6])
def test_an_earlier_flow_leaves_little_to_do(name, size):
    solver = mcflab.plugin("coupled", name, **{"descents": 0} if name == "cg" else {})
    problem, context = PROBLEM.scaled(size), Context()
    first = solver.solve(problem, ENERGY, Context(), 1e-8)
    again = solver.improve(problem, ENERGY, context, 1e-4, first)
    assert context.stats.get("coupled/iterations", 0) <= 2
    assert again.state[1] == pytest.approx(1.5 * first.state[1]), "it relaxes only slowly"


@pytest.mark.parametrize("excess", [2, 5, 10, 20])
def test_a_solve_that_is_a_little_too_rough_is_tightened(excess):
    class Rough(PotentialSolver):
        def inverse(self, network, energy, context):
            exact = mcflab.plugin("coupled", "direct").inverse(network, energy, context)
            return lambda rhs, x, accuracy: (1 + excess * accuracy) * exact(rhs, x, accuracy)

    context = Context()
    Rough().solve(PROBLEM, ENERGY, context, 1e-4)
    assert context.stats["coupled/error_over_tolerance"] <= 1 / 3


def test_a_solve_that_gets_no_better_ends():
    class Stuck(PotentialSolver):
        def inverse(self, network, energy, context):
            return lambda rhs, guess, accuracy: asked.append(accuracy) or rhs

    asked, context = [], Context()
    Stuck().solve(PROBLEM, ENERGY, context, 1e-2)
    assert context.stats["coupled/error_over_tolerance"] > 1
    assert asked[-2] > 1e-9 > asked[-1] > 1e-14, "only below 1e-9 may rounding be the cause"


def test_a_system_beyond_doubles_is_an_error():
    with pytest.raises(OutOfPrecision, match="ill-conditioned"):
        mcflab.plugin("coupled", "direct").solve(PROBLEM.scaled(1e-200), ENERGY, Context())
    with pytest.raises(OutOfPrecision, match="ill-conditioned"):
        mcflab.plugin("coupled", "cg").improve(PROBLEM.scaled(1e-200), ENERGY, Context(), 0.1, None)


def test_chebyshev_widens_bounds_that_prove_wrong():
    solver, context = mcflab.plugin("coupled", "chebyshev", laplacian=OffBy(3)), Context()
    found = solver.solve(PROBLEM, ENERGY, context, 1e-6)
    assert found.energy == pytest.approx(truths.least_energy_flow(PROBLEM, MATRICES)[1])
    assert context.stats["coupled/widenings"] == 2
    inverse = solver.inverse(PROBLEM.network, ENERGY, context)
    inverse(PROBLEM.demands, 0 * PROBLEM.demands, 1e-3)
    assert (inverse.low, inverse.high) == pytest.approx((1 / ENERGY.condition() / 4, 4))
    with pytest.raises(OutOfPrecision, match="not sound"):
        counters("chebyshev", laplacian=OffBy(1000))


def test_the_estimated_spectrum_is_the_true_one_with_a_margin():
    network = gallery.random_network(0, nodes=30, decades=3)
    energy = DenseEnergy(1 / network.capacities[:, None, None])
    system = Preconditioned(network, energy, mcflab.plugin("laplacian", "approx_chol"), Context())
    product = system.precondition(network.laplacian(system.conductances).toarray())
    spectrum = np.sort(np.linalg.eigvals(product).real)[1:]
    assert spectrum[-1] > 1.2 * spectrum[0]
    estimate = operator_spectrum(system)
    assert estimate == pytest.approx((spectrum[0] / 1.25, spectrum[-1] * 1.25), rel=1e-6)
    assert operator_spectrum(system) == estimate, "it is seeded"


@pytest.mark.parametrize(("steps", "damped"), [(1, True), (2, True), (3, False)])
def test_descents_state_their_energy_and_whether_they_are_damped(steps, damped):
    solver = mcflab.plugin("coupled", "cg", descents=steps)
    found = solver.improve(PROBLEM, ENERGY, Context(), 0.1, None)
    assert found.energy == pytest.approx((ENERGY.saturations(found.flow) ** 2).sum())
    assert found.damped == damped


@pytest.mark.parametrize(("drift", "factorisations"), [(3.9, 1), (4.1, 2)])
def test_descents_keep_their_factor_until_the_conductances_drift(drift, factorisations):
    solver, context = mcflab.plugin("coupled", "cg"), Context()
    first = solver.improve(PROBLEM, ENERGY, context, 0.1, None)
    factors = 1000 * np.where(np.arange(ENERGY.edges) == 0, drift, 1)
    solver.improve(PROBLEM, ENERGY.scaled(factors), context, 0.1, first)
    assert context.stats["laplacian/factorisations"] == factorisations


def test_a_descent_under_an_old_factor_is_the_same_in_other_units():
    solver = mcflab.plugin("coupled", "cg")
    first = solver.improve(PROBLEM, ENERGY, Context(), 0.1, None)
    flows = [solver.improve(PROBLEM, ENERGY.scaled(f), Context(), 0.1, first).flow for f in (1, 99)]
    assert np.allclose(*flows)


def test_a_descent_asks_an_inexact_operator_only_as_often_as_it_must():
    solver, context = mcflab.plugin("coupled", "cg", laplacian=OffBy(2, exact=False)), Context()
    solver.improve(PROBLEM, ENERGY, context, 0.1, None)
    assert context.stats["laplacian/calls"] == 1 + 2 * 2  # the factor, and two solves of one step


def test_direct_takes_one_network_with_any_number_of_commodities():
    for k in (3, 2):
        problem = PreparedProblem(PROBLEM.network, PROBLEM.demands[:, :k])
        matrices = MATRICES[:, :k, :k]
        found = mcflab.plugin("coupled", "direct").solve(problem, DenseEnergy(matrices), Context())
        assert found.energy == pytest.approx(truths.least_energy_flow(problem, matrices)[1])


def test_bad_arguments_are_named():
    with pytest.raises(mcflab.InputError, match=r"coupled\.descents"):
        mcflab.plugin("coupled", "cg", descents=-1)
    with pytest.raises(mcflab.InputError, match="tolerance"):
        counters("cg", tolerance=0)
