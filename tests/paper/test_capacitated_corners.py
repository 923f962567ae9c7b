"""What the capacitated layers do off the usual path, and what they count."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import mcflab
from mcflab._contract import gallery
from mcflab.interfaces import Context, CoupledSolver, DenseEnergy, OutOfPrecision
from mcflab_plugins.capacitated import _algorithm_1

PROBLEM = gallery.random_prepared(0, k=2)
MATRICES = gallery.random_matrices(0, PROBLEM.network.edges, 2)
ENERGY = DenseEnergy(MATRICES)


@dataclass
class Watched(CoupledSolver):
    damped: bool = False
    calls: list = field(default_factory=list)

    def solve(self, problem, energy, context, tolerance=1e-8, previous=None):
        found = mcflab.plugin("coupled", "direct").solve(problem, energy, context)
        self.calls.append((tolerance, previous, replace(found, damped=self.damped)))
        return self.calls[-1][-1]


def mwu(coupled, **options):
    return type(mcflab.plugin("capacitated", "mwu"))(coupled, **options)


def least_saturation(problem=PROBLEM, energy=ENERGY):
    found = mcflab.plugin("capacitated", "socp").improve(problem, energy, Context(), 0)
    return energy.saturations(found.flow).max()


@pytest.mark.parametrize("name", ["mwu", "socp"])
def test_a_refusal_is_counted_and_has_its_proof(name):
    solver, context = mcflab.plugin("capacitated", name), Context()
    assert solver.decide(PROBLEM.scaled(0.5 / least_saturation()), ENERGY, context, 0.2).flow.any()
    too_much = PROBLEM.scaled(3 / least_saturation())
    refused = solver.decide(too_much, ENERGY, context, 0.2)
    lengths = ENERGY.dual_norms(PROBLEM.network.gradient(refused.potentials))
    assert refused.flow is None and refused.routed == pytest.approx([1, 1])
    assert np.vdot(too_much.demands, refused.potentials) > lengths.sum()
    assert context.stats["capacitated/failures"] == 1


def test_each_coupled_flow_starts_from_the_last():
    def query(weights, tolerance, previous):
        return coupled.solve(problem, ENERGY, Context(), tolerance, previous)

    coupled = Watched()
    problem = PROBLEM.scaled(0.99 / least_saturation())
    _algorithm_1.decide(query, 3, problem, ENERGY, Context(), 1e-3)
    _, starts, flows = zip(*coupled.calls, strict=True)
    assert len(flows) > 1 and starts == (None, *flows[:-1])


def test_flows_that_are_all_too_wide_are_an_error(monkeypatch):
    monkeypatch.setattr(_algorithm_1, "width_of", lambda *_: 1e-3)
    with pytest.raises(OutOfPrecision, match=r"Lemma 5\.2"):
        mwu(Watched()).decide(PROBLEM.scaled(0.5 / least_saturation()), ENERGY, Context(), 0.5)


def test_one_edge_is_planned_for_as_two():
    assert mwu(Watched()).planned_steps(1, 1.0) == math.ceil(200 * math.log(2))


def test_a_damped_flow_gets_twice_the_step():
    solvers = Watched(), Watched(damped=True)
    plain, damped = (mwu(s, steps=1).improve(PROBLEM, ENERGY, Context(), 0.1) for s in solvers)
    assert damped.state[0] == pytest.approx(plain.state[0] ** 2 / (plain.state[0] ** 2).mean())
    assert solvers[0].calls[0][0] == 0.5, "the loosest tolerance"


@pytest.mark.parametrize(("demand", "stiffness"), [(1e9, 1), (1e-9, 1), (1, 1e18), (1, 1e-18)])
def test_the_cone_program_takes_any_units(demand, stiffness):
    found = least_saturation(PROBLEM.scaled(demand), DenseEnergy(stiffness * MATRICES))
    assert found == pytest.approx(least_saturation() * demand * stiffness**0.5, rel=1e-6, abs=0)


def test_the_cone_program_is_quiet_counts_its_steps_and_can_be_stopped(capfd):
    class Expiring(Context):
        def expired(self, iteration=0):
            return True

    solver, context = mcflab.plugin("capacitated", "socp"), Context()
    solver.improve(PROBLEM, ENERGY, context, 0)
    assert context.stats["capacitated/iterations"] > 5
    with pytest.raises(OutOfPrecision, match="CallbackTerminated"):
        solver.improve(PROBLEM, ENERGY, Expiring(), 0)
    assert capfd.readouterr().out == ""


def test_a_bad_number_of_steps_is_named():
    with pytest.raises(mcflab.InputError, match=r"capacitated\.steps"):
        mcflab.plugin("capacitated", "mwu", steps=0)
