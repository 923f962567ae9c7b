"""Algorithm 1 and its adaptive form, step by step against plain versions."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pytest

import mcflab
from mcflab._contract import gallery, truths
from mcflab.interfaces import (
    Context,
    CoupledFlow,
    CoupledSolver,
    DenseEnergy,
    Network,
    PreparedProblem,
)
from mcflab_plugins.capacitated import _algorithm_1, mwu

EPS = 0.3
pytestmark = pytest.mark.parametrize("seed", range(2))


def potentials_of(problem, matrices):
    laplacian, k = truths.coupled_laplacian(problem.network, matrices), problem.commodities
    solved = np.linalg.solve(laplacian[k:, k:], problem.demands[1:].ravel())
    return np.append(np.zeros(k), solved).reshape(-1, k)


def flow_of(problem, matrices):
    rises = truths.incidence(problem.network) @ potentials_of(problem, matrices)
    return np.linalg.solve(matrices, rises[:, :, None])[:, :, 0]


def saturation(matrices, flow):
    return np.sqrt(np.einsum("ei,eij,ej->e", flow, matrices, flow))


@dataclass
class Watched(CoupledSolver):
    """A dense solve that keeps what it was asked."""

    asked: list = field(default_factory=list)
    tolerances: set = field(default_factory=set)

    def solve(self, problem, energy, context, tolerance=1e-8, previous=None):
        matrices = energy.dense()
        self.asked.append(matrices)
        self.tolerances.add(tolerance)
        flow, potentials = flow_of(problem, matrices), potentials_of(problem, matrices)
        spent = np.vdot(problem.demands, potentials)
        return CoupledFlow(flow, np.ones(problem.commodities), potentials / spent**0.5, spent)


def as_printed(problem, matrices, width):
    """The weights and the matrices of each step, and the mean flow once it is within 1 + ε."""
    m = len(matrices)
    weights, kept, steps = np.ones(m), [], []
    while not kept or saturation(matrices, np.mean(kept, axis=0)).max() > 1 + EPS:
        reweighed = (weights + EPS / m * weights.sum())[:, None, None] * matrices
        steps.append((weights, reweighed))
        flow = flow_of(problem, reweighed)
        if saturation(matrices, flow).max() <= width:
            kept.append(flow)
        weights = weights * (1 + EPS / width * saturation(matrices, flow))
    return steps, np.mean(kept, axis=0), len(steps) - len(kept)


def two_routes(seed):
    """An edge beside a path of twelve. It takes 12/13 of the first flow, and should take half."""
    tails, heads = [0, *range(12)], [12, *range(1, 13)]
    matrices = np.repeat(gallery.random_matrices(seed, 1, 2), 13, axis=0)
    demand = np.random.default_rng(seed).standard_normal(2)
    demands = np.outer(
        np.eye(13)[12] - np.eye(13)[0], demand / (demand @ matrices[0] @ demand) ** 0.5
    )
    network = Network(tails, heads, np.ones(13))
    return PreparedProblem(network, 1.6 * demands), matrices


@pytest.mark.parametrize("narrow", [False, True])
def test_every_step_is_the_papers(seed, narrow, monkeypatch):
    """The paper's ρ binds only on huge graphs, so a narrow one tests lines 13 to 16."""
    problem, matrices = two_routes(seed)
    m, coupled, context = len(matrices), Watched(), Context()
    width = 1.35 if narrow else 10 * m ** (1 / 3) * EPS ** (-2 / 3)
    if narrow:
        monkeypatch.setattr(_algorithm_1, "width_of", lambda *_: width)
    found = mwu.Mwu(coupled).decide(problem, DenseEnergy(matrices), context, EPS)
    steps, mean, too_wide = as_printed(problem, matrices, width)
    assert len(coupled.asked) == len(steps) > (5 if narrow else 200)
    for asked, (weights, reweighed) in zip(coupled.asked, steps, strict=True):
        assert np.allclose(asked, reweighed / weights.mean(), rtol=1e-9, atol=0)
    assert np.allclose(found.flow, mean, rtol=1e-9)
    assert context.stats.get("capacitated/too_wide", 0) == too_wide >= narrow
    assert coupled.tolerances == {EPS / m}
    assert mwu.Mwu().planned_steps(m, EPS) == math.ceil(20 * width * math.log(m) / EPS**2)
    for (before, _), (after, _) in pairwise(steps):  # Lemma 5.2, part 1
        assert after.sum() <= math.exp(EPS / width) * before.sum()


def test_it_fails_at_the_first_potentials_that_are_a_proof(seed):
    problem, coupled = gallery.random_prepared(seed, k=2), Watched()
    matrices = gallery.random_matrices(seed, problem.network.edges, 2)
    best = mcflab.plugin("capacitated", "socp").improve(
        problem, DenseEnergy(matrices), Context(), 0
    )
    problem = problem.scaled(1.35 / saturation(matrices, best.flow).max())
    context = Context(time_limit=30)
    assert mwu.Mwu(coupled).decide(problem, DenseEnergy(matrices), context, EPS).flow is None
    proved = []
    for asked in coupled.asked:
        potentials = potentials_of(problem, asked)
        rises = truths.incidence(problem.network) @ potentials
        volume = saturation(np.linalg.inv(matrices), rises).sum()
        proved.append(np.vdot(problem.demands, potentials) / volume)
    assert len(proved) > 5 and max(proved[:-1]) <= 1 + 1e-7 and proved[-1] > 1


def test_the_adaptive_steps_keep_their_weights_from_round_to_round(seed):
    problem = gallery.random_prepared(seed, k=2)
    matrices = gallery.random_matrices(seed, problem.network.edges, 2)
    coupled, weights, found, eps = Watched(), np.ones(len(matrices)), None, 0.05
    for _ in range(15):
        found = mwu.Mwu(coupled).improve(problem, DenseEnergy(matrices), Context(), eps, found)
        flows = []
        for asked in coupled.asked[-2:]:
            assert np.allclose(asked, (weights + eps * weights.mean())[:, None, None] * matrices)
            flows.append(flow_of(problem, asked))
            saturated = saturation(matrices, flows[-1])
            typical = np.average(saturated**2, weights=weights) ** 0.5
            weights = weights * np.minimum(2, 1 + saturated / typical / 1.5)
            weights = np.maximum(weights / weights.mean(), eps / 10)
        assert np.allclose(found.flow, np.mean(flows, axis=0))
    assert weights.min() == eps / 10


@pytest.mark.parametrize(("nodes", "allowed"), [(500, 0.3), (4000, 0.15), (25_000, 0.06)])
def test_the_adaptive_steps_ask_more_of_a_coupled_flow_on_more_edges(seed, nodes, allowed):
    class Asked(CoupledSolver):
        def solve(self, problem, energy, context, tolerance=1e-8, previous=None):
            asked.append(tolerance)
            return CoupledFlow(np.ones((network.edges, 1)), np.ones(1), demands, 1.0)

    network, demands, asked = gallery.random_network(seed, nodes), np.zeros((nodes, 1)), []
    demands[:2, 0] = 1, -1
    energy = DenseEnergy(np.ones((network.edges, 1, 1)))
    mwu.Mwu(Asked()).improve(PreparedProblem(network, demands), energy, Context(), 0.01, None)
    assert asked == pytest.approx([allowed] * 2, rel=0.01)
