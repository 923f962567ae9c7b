"""Coupled flows with costs, and many of them under one set of matrices."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import block_diag

import mcflab
from mcflab._contract import gallery
from mcflab.interfaces import Context, CoupledSolver, CoupledSystem, DenseEnergy, part

PROBLEM = gallery.random_prepared(1)
NETWORK, K = PROBLEM.network, PROBLEM.commodities
MATRICES = gallery.random_matrices(1, NETWORK.edges, K)


def least(tails, heads, demands, matrices, costs):
    """From the optimality conditions, as one dense system."""
    (m, k), n = costs.shape, len(demands)
    incidence = np.kron(np.eye(n)[heads] - np.eye(n)[tails], np.eye(k))
    conditions = np.block(
        [[block_diag(*matrices), -incidence], [incidence.T, np.zeros((n * k, n * k))]]
    )
    return np.linalg.lstsq(conditions, np.append(-costs, demands))[0][: m * k].reshape(m, k)


@pytest.mark.parametrize("coupled", ["cg", "chebyshev", "direct"])
@pytest.mark.parametrize("seed", range(3))
def test_coupled_flow_takes_costs(coupled, seed):
    """The second component has no demand, and the first has a loop and parallel edges."""
    tails, heads = np.array([0, 1, 2, 0, 1, 4, 5, 6]), np.array([1, 2, 0, 1, 1, 5, 6, 4])
    random = np.random.default_rng(seed)
    demands = np.zeros((7, 2))
    demands[:2] = random.normal(size=2) * [[1], [-1]] * (seed > 0)
    matrices, costs = gallery.random_matrices(seed, 8, 2), random.normal(size=(8, 2))
    found = mcflab.coupled_flow(tails, heads, demands, matrices, costs=costs, coupled=coupled)
    assert np.allclose(found.flow, least(tails, heads, demands, matrices, costs), atol=1e-7)
    resisted = np.einsum("eij,ej->ei", matrices, found.flow)
    rises = found.potentials[heads] - found.potentials[tails]
    assert np.allclose(resisted + costs, rises, atol=1e-6)
    assert found.energy == pytest.approx(np.vdot(found.flow, resisted))


def test_one_cost_may_serve_all_commodities_and_other_shapes_are_refused():
    given = [0, 0], [1, 1], [[-3, -1], [3, 1]], [np.eye(2)] * 2
    assert np.allclose(mcflab.coupled_flow(*given, costs=[1, 0]).flow, [[1, 0], [2, 1]])
    with pytest.raises(mcflab.InputError, match=r"costs must have shape \(m, k\) = \(2, 2\)"):
        mcflab.coupled_flow(*given, costs=[1, 0, 0])
    with pytest.raises(mcflab.InputError, match=r"costs\[1\] is nan"):
        mcflab.coupled_flow(*given, costs=[1, np.nan])


@dataclass
class Older(CoupledSolver):
    """It was written before there was `prepare`."""

    def solve(self, problem, energy, context, tolerance=1e-8, previous=None):
        context.count("mine/solves")
        return mcflab.plugin("coupled", "cg").solve(problem, energy, context, tolerance)


@dataclass
class WithSuchAField(Older):
    prepare: bool


@dataclass
class WithSuchAMethod(Older):
    def prepare(self, graph, matrices, seed):
        raise AssertionError


@dataclass
class Derived(type(mcflab.plugin("coupled", "direct"))):
    solve = Older.solve


@dataclass
class Wrapper(CoupledSolver):
    inner: CoupledSolver = part("coupled", default="direct")

    def solve(self, *arguments):
        return self.inner.solve(*arguments)

    def prepare(self, network, energy, context):
        return self.inner.prepare(network, energy, context)


def counters_of_three_solves(solver):
    context, random = Context(), np.random.default_rng(0)
    system = CoupledSystem(solver, NETWORK, DenseEnergy(MATRICES), context)
    for scale in (1, 0, 1e-9):
        demands, costs = scale * PROBLEM.demands, random.normal(size=(NETWORK.edges, K))
        flow = system.flow(system.potentials(demands, costs, 1e-10), costs)
        exact = least(NETWORK.tails, NETWORK.heads, demands, MATRICES, costs)
        assert np.allclose(flow, exact, atol=1e-7)
    assert not system.potentials(0 * PROBLEM.demands).any()
    return context.stats


@pytest.mark.parametrize("name", ["cg", "chebyshev", "direct"])
def test_built_in_plugins_factor_once_for_all_right_hand_sides(name):
    stats = counters_of_three_solves(mcflab.plugin("coupled", name))
    assert stats[f"{'coupled' if name == 'direct' else 'laplacian'}/factorisations"] == 1


@pytest.mark.parametrize("solver", [Older(), WithSuchAField(True), WithSuchAMethod(), Derived()])
def test_older_plugins_get_both_through_their_own_solve(solver):
    assert counters_of_three_solves(solver)["mine/solves"] == 3


def test_a_wrapped_part_has_its_own_default_and_its_prepared_solves_are_timed(monkeypatch):
    monkeypatch.setitem(mcflab._core.plugins.registry._registered, "coupled", {"w": Wrapper})
    stats = counters_of_three_solves(mcflab.plugin("coupled", "w"))
    assert (stats["coupled/factorisations"], stats["coupled.inner/calls"]) == (1, 4)
    assert mcflab.plugin("coupled", "w", inner=WithSuchAField(True)).inner.prepare is True


def test_a_plugin_may_refuse():
    class Choosy(Older):
        def check(self, problem):
            raise mcflab.UnsupportedError(f"not {problem.commodities}")

    with pytest.raises(mcflab.UnsupportedError, match=f"not {K}"):
        counters_of_three_solves(Choosy())
