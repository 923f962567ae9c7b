"""The outer loops, round by round against plain versions, with their potential functions."""

import math
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np
import pytest
from scipy.linalg import expm

import mcflab
from mcflab._contract import gallery, truths
from mcflab.interfaces import CapacitatedSolver, Context, Network, PreparedProblem
from mcflab_plugins.solver.kmp import adaptive, theory
from mcflab_plugins.solver.kmp.rounds import Rounds

EXAMPLE = mcflab.plugin("instance", "regions", nodes=16, commodities=5)


@dataclass
class Watched(CapacitatedSolver):
    """Keeps each round's matrices times u², and what Algorithm 1 made of them."""

    rounds: list = field(default_factory=list)

    def _kept(self, problem, energy, eps, found):
        squares = problem.network.capacities[:, None, None] ** 2
        self.rounds.append((problem, energy.dense() * squares * (1 + eps), eps, found))
        return found

    def decide(self, problem, energy, context, eps):
        found = mcflab.plugin("capacitated").decide(problem, energy, context, eps)
        return self._kept(problem, energy, eps, found)

    def improve(self, problem, energy, context, eps, previous=None):
        found = mcflab.plugin("capacitated").improve(problem, energy, context, eps, previous)
        return self._kept(problem, energy, eps, found)


def long_guess(outer):
    """The last guess of the manual's example: ε, and each round's matrices and flow over u."""
    problem = EXAMPLE.load(1)
    watched = Watched()
    result = mcflab.solve(
        problem,
        "kmp",
        schedule="theory",
        outer=outer,
        capacitated=watched,
        eps=0.4,
        max_iterations=1000,
    )
    assert result.status == "converged"
    assert result.value <= truths.optimum(problem) <= result.bound
    guess, _, eps, _ = watched.rounds[-1]
    capacities = guess.network.capacities[:, None]
    return eps, [(p, found.flow / capacities) for g, p, _, found in watched.rounds if g is guess]


def test_algorithm_4_and_inequality_7_74_hold_in_every_round():
    eps, rounds = long_guess("signs")
    k, summed = 5, np.zeros_like(rounds[0][1])
    width, signs = math.sqrt(k / eps), np.array(list(product((-1, 1), repeat=k)))
    assert len(rounds) >= 15 and eps == pytest.approx(0.1, rel=1e-4)
    for matrices, flow in rounds:
        assert np.allclose(matrices, truths.sign_moments(eps / width * summed) + eps * np.eye(k))
        assert np.abs(flow).sum(axis=1).max() <= width  # 7.70
        before = np.exp(eps / width * summed @ signs.T).sum(axis=1)
        summed += flow
        after = np.exp(eps / width * summed @ signs.T).sum(axis=1)
        assert (after <= math.exp(eps * (1 + 4 * eps) / width) * before).all()
    assert np.abs(summed).sum(axis=1).max() / len(rounds) < np.abs(rounds[0][1]).sum(axis=1).max()
    assert mcflab.plugin("outer", "signs").plan(k, eps)[1] == math.ceil(width * k / eps**2)


def corner(weights):
    """χ of Algorithm 3, at the heaviest diagonal entry."""
    return np.eye(weights.shape[1])[np.einsum("eii->ei", weights).argmax(axis=1)][
        :, :, None
    ] * np.eye(weights.shape[1])


def test_algorithms_2_and_3_and_inequality_6_54_hold_in_every_round():
    eps, rounds = long_guess("matrix_weights")
    k, identity = 5, np.eye(5)
    width = (1 + eps) ** 3 / eps
    rate = eps / (k * width)
    summed = np.zeros_like(rounds[0][0])
    weights = summed + identity
    assert len(rounds) >= 300
    for matrices, flow in rounds:
        largest = np.abs(weights).max(axis=(1, 2), keepdims=True)
        assert np.allclose(matrices, weights / largest + eps * identity, rtol=0, atol=1e-10)
        # Ties between diagonal entries fall by rounding, so the oracle's own choice is followed.
        gain = (1 + eps) ** 3 * corner(matrices) - flow[:, :, None] * flow[:, None, :]
        step = (gain + width * identity) / (2 * width)
        assert 0 <= np.linalg.eigvalsh(step).min() <= np.linalg.eigvalsh(step).max() <= 1
        summed += step
        before, weights = np.einsum("eii->e", weights), expm(math.log1p(-rate) * summed)
        assert (np.einsum("eii->e", weights) <= (1 - rate / 2) * before).all()
    planned = mcflab.plugin("outer", "matrix_weights").plan(k, eps)[1]
    assert planned == math.ceil(10 * math.log(k) / math.log1p(-rate) ** 2)


def test_a_guess_yields_the_plain_mean_and_ends_once_that_is_within_1_plus_3_eps():
    given, watched, eps = EXAMPLE.load(1), Watched(), 0.1
    net, best = Network(given.tails, given.heads, given.capacities), 0.8 * truths.optimum(given)
    problem = PreparedProblem(net, given.demands)
    rounds = Rounds(problem, mcflab.plugin("outer"), watched, Context())
    congestions = []
    for candidate in theory._decide(rounds, best, eps, 1 + 3 * eps):
        mean = np.mean([found.flow for *_, found in watched.rounds], axis=0)
        assert np.allclose(candidate.flow, mean) and np.allclose(candidate.routed, best)
        congestions.append((np.abs(mean).sum(axis=1) / net.capacities).max())
    assert len(congestions) > 5 and congestions[-1] <= 1 + 3 * eps < min(congestions[:-1])


@pytest.mark.parametrize("seed", range(3))
def test_the_search_starts_from_a_bracket_within_m_times_k(seed):
    problem = gallery.random_prepared(seed)
    net, rounds = problem.network, Rounds(problem, None, None, Context())
    start = theory._bottleneck_bounds(rounds)
    best = truths.optimum(mcflab.Problem(net.tails, net.heads, net.capacities, problem.demands))
    assert np.allclose(net.divergence(start.flow), problem.demands * start.routed)
    assert rounds.lower <= best <= rounds.upper + 1e-9 <= 3 * net.edges * rounds.lower


def test_the_search_bisects_the_logarithm_of_the_bracket(monkeypatch):
    problem, best = gallery.random_prepared(0), []
    rounds = Rounds(problem, mcflab.plugin("outer"), Watched(), Context(eps=0.04))

    def weakest_answer(rounds, guess, eps, slack):
        """All that the theorems promise: a bound at the guess, or a flow within the slack."""
        best.append(rounds.lower**0.3 * rounds.upper**0.7)
        assert guess**2 == pytest.approx(1.03 * rounds.lower * rounds.upper)
        if guess > best[0]:
            rounds.upper = guess
        else:
            rounds.lower = guess / slack
        return ()

    monkeypatch.setattr(theory, "_decide", weakest_answer)
    list(theory.search(rounds))
    assert len(best) > 3 and rounds.lower / rounds.upper >= 1 - 0.04


class PlainSigns:
    def __init__(self, m, k):
        self.summed = np.zeros((m, k))

    def matrices(self):
        return truths.sign_moments(self.summed)

    def learn(self, flow, kept, pace, eps):
        cap = np.log(4 / eps) / 2
        self.summed = np.clip(kept * self.summed + pace * flow, -cap, cap)


class PlainCorrelations:
    def __init__(self, m, k):
        self.summed, self.weights = np.zeros((m, k, k)), np.tile(np.eye(k), (m, 1, 1))

    def matrices(self):
        roots = np.einsum("eii->ei", self.weights) ** 0.5
        return self.weights / (roots[:, :, None] * roots[:, None, :])

    def learn(self, flow, kept, pace, eps):
        gain, identity = flow[:, :, None] * flow[:, None, :], np.eye(flow.shape[1])
        gain -= np.abs(gain).sum(axis=2, keepdims=True) * identity
        self.summed = kept * self.summed + 2 * pace * gain
        self.weights = expm(self.summed)
        self.summed -= np.log(np.einsum("eii->ei", self.weights))[:, :, None] * identity


@pytest.mark.parametrize(
    ("outer", "plain"), [("signs", PlainSigns), ("matrix_weights", PlainCorrelations)]
)
@pytest.mark.parametrize("seed", range(2))
def test_the_adaptive_schedule_does_what_the_manual_says(outer, plain, seed):
    problem, watched = gallery.random_prepared(seed, k=4), Watched()
    incidence, capacities = truths.incidence(problem.network), problem.network.capacities[:, None]
    rounds = Rounds(problem, mcflab.plugin("outer", outer), watched, Context())
    steps = adaptive.descend(rounds, adaptive.Aids._make(True for _ in adaptive.Aids._fields))
    weights, flows, potentials, lower, upper = plain(len(capacities), 4), [], [], 0, np.inf
    pace, learnt = 1.0, []
    for t in range(1, 16):
        _, mean, *cut = islice(steps, 2 + (t % 8 == 0))
        _, matrices, eps, found = watched.rounds[-1]
        assert eps == pytest.approx(min(0.05, 0.3 * (1 - lower / upper)))
        assert np.allclose(matrices, weights.matrices() + eps * np.eye(4))
        flows.append(found.flow)
        potentials.append(found.potentials / np.vdot(problem.demands, found.potentials))
        counts = [r * (r + 1) for r in range(1, t + 1)]
        assert np.allclose(mean.flow, np.average(flows, 0, counts))
        assert np.allclose(mean.potentials, np.average(potentials, 0, counts))
        for flow, phi in ((flows[-1], potentials[-1]), (mean.flow, mean.potentials)):
            lower = max(lower, 1 / np.abs(flow / capacities).sum(axis=1).max())
            upper = min(upper, np.abs(capacities * (incidence @ phi)).max(axis=1).sum())
        for phi in (each.potentials for each in cut):
            volume = np.abs(capacities * (incidence @ phi)).max(axis=1).sum()
            upper = min(upper, volume / np.vdot(problem.demands, phi))
        flow, rises = found.flow / capacities, capacities * (incidence @ potentials[-1])
        prices = np.abs(rises).sum(axis=1)
        saturations = (np.einsum("ei,eij,ej->e", flow, matrices, flow) / (1 + eps)) ** 0.5
        flow = flow / np.average(saturations, weights=prices)
        clipped = flow * np.minimum(1, 1.5 / np.abs(flow).sum(axis=1, keepdims=True))
        learnt.append(clipped)
        if t > 2:
            before, move = np.diff(learnt[-3:], axis=0)
            steady = prices @ (move * before).sum(axis=1) >= 0.6 * prices @ (move**2).sum(axis=1)
            pace = np.clip(pace * (1.1 if steady else 0.8), 1, 4)
        weights.learn(clipped, 1 - 2 / (t + 10), pace, eps)
    assert eps < 0.05


@pytest.mark.parametrize("seed", [0, 4])
def test_matrix_weights_keep_up_with_signs(seed):
    problem = mcflab.plugin("instance", "regions", nodes=400, commodities=8).load(seed)
    signs = mcflab.solve(problem, "kmp", eps=0.015, max_iterations=150)
    limit = 3 * signs.iterations
    matrices = mcflab.solve(problem, "kmp", outer="matrix_weights", eps=0.015, max_iterations=limit)
    assert signs.status == matrices.status == "converged"


def test_a_minor_commodity_gets_a_weak_correlation():
    """With a correlation of ±1 it would swing from one sign to the other, and stall the rounds."""
    weights = mcflab.plugin("outer", "matrix_weights").start_adaptive(1, 3, Context())
    noise = np.random.default_rng(0).normal(0, 0.002, 200)
    for minor in noise:
        weights.update(np.array([[0.7, -0.7, minor]]), 2.0, 0.01)
    matrix = weights.matrices(1e-9).dense()[0]
    assert matrix[0, 1] < -0.99 and abs(matrix[0, 2]) < 0.2


@pytest.mark.parametrize("graph", ["grid", "mesh", "expander"])
def test_matrix_weights_never_stall(graph):
    source = mcflab.plugin("instance", "regions", graph=graph, nodes=100, commodities=8)
    for seed in range(5):
        limits = {"eps": 0.015, "max_iterations": 200}
        assert mcflab.solve(source.load(seed), "kmp", outer="matrix_weights", **limits).gap <= 0.015
