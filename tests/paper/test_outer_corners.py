"""The outer oracles and the theory schedule on large inputs and at their limits."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import mcflab
from mcflab._contract import gallery, truths
from mcflab.interfaces import CapacitatedFlow, CapacitatedSolver, Context
from mcflab_plugins.energy import convolution, enumerate
from mcflab_plugins.solver.kmp import theory
from mcflab_plugins.solver.kmp.rounds import Rounds

SUMMED = np.random.default_rng(0).normal(0, 1.5, (7, 3))


class Counting(Context):
    def checkpoint(self):
        self.count("checkpoints")


@pytest.mark.parametrize("name", mcflab.plugin_names("energy"))
def test_a_huge_sum_beside_a_small_one_overflows_nothing(name):
    summed = np.array([[900.0, -900, 900], [0.1, 0.2, 0]])
    matrices = mcflab.plugin("energy", name).estimate(summed, 0.01, Context()).dense()
    assert matrices[0] == pytest.approx(np.outer([1, -1, 1], [1, -1, 1]) + 0.01 * np.eye(3))
    assert matrices[1, 0, 1] == pytest.approx(math.tanh(0.1) * math.tanh(0.2), abs=0.01)


def test_convolution_stays_within_its_weights_and_within_doubles(monkeypatch):
    estimate = mcflab.plugin("energy", "convolution").estimate
    assert np.allclose(
        estimate(np.full((1, 20), 30.0), 0.9, Context()).dense(), 1 + 0.9 * np.eye(20)
    )
    # A kernel checks no bounds, but the same code does as plain Python.
    monkeypatch.setattr(convolution, "_agreement_with", convolution._agreement_with.py_func)
    assert np.allclose(
        estimate(np.ones((1, 2)), 0.5, Context()).dense()[0, 0, 1], math.tanh(1) ** 2
    )


def test_estimators_work_in_batches_between_checkpoints(monkeypatch):
    monkeypatch.setattr(enumerate, "_WEIGHTS_AT_ONCE", 3 * 2**3)
    longest = int((np.abs(SUMMED) * 3 * 3 / 0.01).astype(int).sum(axis=1).max()) + 1
    monkeypatch.setattr(convolution, "_STEPS_BETWEEN_CHECKPOINTS", 3.5 * 9 * longest)
    for name, checkpoints in (("enumerate", 3), ("convolution", 3 * 2)):
        context = Counting()
        found = mcflab.plugin("energy", name).estimate(SUMMED, 0.01, context).dense()
        assert np.allclose(found, truths.sign_moments(SUMMED) + 0.01 * np.eye(3), atol=0.01)
        assert context.stats["checkpoints"] == checkpoints


def test_enumerate_takes_as_many_commodities_as_it_says():
    mcflab.plugin("energy", "enumerate", max_commodities=3).estimate(SUMMED, 0.1, Context())
    with pytest.raises(mcflab.UnsupportedError, match="at most 2 commodities"):
        mcflab.plugin("energy", "enumerate", max_commodities=2).estimate(SUMMED, 0.1, Context())


@pytest.mark.parametrize("start", ["start", "start_adaptive"])
def test_an_audit_measures_one_estimator_against_another(start):
    def audited(**options):
        context = Context()
        weights = getattr(mcflab.plugin("outer", "signs", **options), start)(7, 3, context)
        weights.update(SUMMED, 0.3, 0.2)
        weights.matrices(0.2)
        return context.stats

    rough, exact = (
        mcflab.plugin("energy", name).estimate(0.3 * SUMMED, 0.2, Context()).dense()
        for name in ("convolution", "closed_form")
    )
    error = np.abs(np.linalg.eigvals(np.linalg.inv(rough) @ exact) - 1).max()
    stats = audited(audit="convolution")
    assert stats["energy/error"] == pytest.approx(error) and error > 1e-3
    assert stats["audit/calls"] == 1 and "energy/error" not in audited()


def test_an_audit_refuses_what_its_estimator_does():
    with pytest.raises(mcflab.UnsupportedError, match="enumerate"):
        mcflab.plugin("outer", "signs", audit="enumerate").check(gallery.random_prepared(0, k=17))


@pytest.mark.parametrize("start", ["start", "start_adaptive"])
def test_matrix_weights_survive_a_huge_step(start):
    weights = getattr(mcflab.plugin("outer", "matrix_weights"), start)(1, 2, Context())
    weights.update(np.array([[30.0, -30.0]]), 1.0, 0.01)
    weights.update(np.array([[0.0, 0.0]]), 1.0, 0.01)
    assert weights.matrices(0.01).dense()[0, 0, 1] == pytest.approx(-1, abs=0.01)


def test_the_papers_matrix_weights_fade():
    faded, short = (mcflab.plugin("outer", "matrix_weights").start(7, 3, Context()) for _ in "ab")
    faded.update(SUMMED, 0.4, 0.1)
    faded.fade(0.75)
    short.update(SUMMED, 0.1, 0.1)
    for weights in (faded, short):
        weights.update(SUMMED, 0.0, 0.1)
    assert np.allclose(faded.matrices(0.1).dense(), short.matrices(0.1).dense())


def test_one_commodity_is_planned_for_as_two():
    step, rounds = mcflab.plugin("outer", "matrix_weights").plan(1, 1.0)
    assert rounds == math.ceil(10 * math.log(2) / (16 * step) ** 2)


@pytest.mark.parametrize("schedule", ["theory", "adaptive"])
@pytest.mark.parametrize("coupled", ["cg", "chebyshev"])
def test_all_time_goes_to_a_layer_by_its_name(schedule, coupled):
    options = {"schedule": schedule, "coupled": coupled, "laplacian": "approx_chol"}
    triangle = mcflab.Problem.from_pairs([0, 1, 0], [1, 2, 2], [1, 1, 1], [0, 1], [2, 2], [1, 1])
    result = mcflab.solve(triangle, "kmp", eps=0.3, max_iterations=2, **options)
    layers = {key.partition("/")[0] for key in result.stats} - {"round"}  # the lemmas' measures
    papers = {"outer", "energy", "capacitated", "coupled", "laplacian"}
    assert layers == papers | {"preparation", "solver", "scoring", "checker"}


def test_the_oracle_is_timed_as_it_learns():
    problem, context = gallery.random_prepared(0), Context()
    rounds = Rounds(problem, mcflab.plugin("outer"), None, context)
    rounds.restart(rounds.outer.start)
    rounds.learn(rounds.mean_flow, 0.1, 0.1)
    assert context.stats["outer/calls"] == 1


@dataclass
class Fixed(CapacitatedSolver):
    """It gives the same flow, or none, and the same potentials in every round."""

    flow: object
    potentials: object

    def decide(self, problem, energy, context, eps):
        return CapacitatedFlow(self.flow, np.ones(problem.commodities), self.potentials)

    def improve(self, problem, energy, context, eps, previous=None):
        raise NotImplementedError


@pytest.mark.parametrize("refuses", [False, True])
def test_a_guess_passes_potentials_on_and_ends_as_planned(refuses):
    problem, outer = gallery.random_prepared(0), mcflab.plugin("outer")
    flow = None if refuses else np.full((problem.network.edges, 3), 9.0)
    rounds = Rounds(problem, outer, Fixed(flow, problem.demands), Context())
    candidates = list(theory._decide(rounds, 1.0, 0.5, 2.5))
    assert len(candidates) == (1 if refuses else outer.plan(3, 0.5)[1])
    assert all(each.potentials is problem.demands for each in candidates)
    assert (candidates[0].flow is None) == refuses


@pytest.mark.parametrize("size", [1e-6, 1e6])
@pytest.mark.parametrize("target", [None, 1.0])
def test_the_number_of_guesses_follows_from_the_bracket(size, target):
    context = Context(eps=0.04, target=target, notify=print)
    problem = gallery.random_prepared(0).scaled(size)
    rounds = Rounds(problem, mcflab.plugin("outer"), mcflab.plugin("capacitated"), context)
    next(theory.search(rounds))
    halvings = math.log2(max(1, math.log(rounds.upper / rounds.lower)) / math.log(1.01))
    assert context.stats["solver/planned_iterations"] == (1 if target else math.ceil(halvings))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("weighted", [False, True])
def test_the_first_flow_just_fits_and_its_cuts_separate_each_commodity(seed, weighted):
    problem = gallery.random_prepared(seed, weighted=weighted)
    start = theory._bottleneck_bounds(Rounds(problem, None, None, Context()))
    shares = np.abs(start.flow) / problem.network.capacities[:, None]
    shares = shares if weighted else shares.sum(axis=1, keepdims=True)
    assert shares.max(axis=0) == pytest.approx(np.ones(shares.shape[1]))
    # All that crosses the cut takes the fullest edge.
    crossing = np.abs(start.flow[shares.argmax(axis=0), np.arange(3)])
    assert (problem.demands * start.routed * start.potentials).sum(axis=0) == pytest.approx(
        crossing
    )
