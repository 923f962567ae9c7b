"""Capturing a layer's inputs, and the errors that a replay measures, against dense algebra."""

import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

import mcflab
from mcflab._contract import truths
from mcflab._replay import inputs, trial
from mcflab._replay.recording import Sample
from mcflab.interfaces import (
    CoupledSolver,
    EnergyEstimator,
    LaplacianOperator,
    LaplacianSolver,
    OuterOracle,
    OuterWeights,
    RankOneEnergy,
)

STORED = Path(__file__).parent / "laplacian_v1.npz"


@pytest.fixture(scope="module")
def problem():
    return mcflab.plugin("instance", "blown_up", nodes=60).load(0)


@pytest.fixture(scope="module")
def captured(problem, tmp_path_factory):
    """The last input of each layer."""
    told = {"to": tmp_path_factory.mktemp("inputs"), "most": 3, "eps": 0.02}
    files = {layer: mcflab.capture(problem, "kmp", layer=layer, **told) for layer in inputs.LAYERS}
    assert len(inputs.files_in(told["to"])) == 4 * 3 + 1
    return {layer: inputs.load(own[-1]) for layer, own in files.items()}


@pytest.mark.parametrize("calls", [1, 3, 10, 11, 21, 100, 1000])
def test_the_sample_is_spread_from_the_first_call_to_the_last(calls):
    sample = Sample(5)
    for call in range(calls):
        sample.add({"call": call + 1})
    chosen = sample.chosen()
    assert [own["call"] for own in chosen.values()] == list(chosen)
    assert (len(chosen), min(chosen), max(chosen)) == (min(5, calls), 1, calls)
    assert np.diff(list(chosen)).max(initial=0) <= max(1, 0.4 * calls)


def test_what_is_saved_is_what_the_plugin_got_and_the_solve_is_unchanged(problem, tmp_path):
    got = []

    @dataclass
    class Spy(EnergyEstimator):
        def estimate(self, summed, eps, context):
            got.append(summed.copy())
            return mcflab.plugin("energy", "closed_form").estimate(summed, eps, context)

    solver = mcflab.plugin("solver", "kmp", energy=Spy())
    files = mcflab.capture(problem, solver, layer="energy", to=tmp_path, most=1000, eps=0.05)
    assert all(map(np.array_equal, got, (inputs.load(file).arrays["summed"] for file in files)))
    assert len(files) == len(got) == mcflab.solve(problem, "kmp", eps=0.05).iterations
    assert "estimate" not in vars(solver.outer.energy)


@pytest.mark.parametrize(
    ("solver", "layer", "options"),
    [
        ("interior_point", "coupled", {"eps": 1e-8}),
        ("splitting", "laplacian", {}),
        ("kmp", "coupled", {"outer": "matrix_weights", "coupled": "chebyshev", "eps": 0.1}),
        ("kmp", "outer", {"schedule": "theory", "eps": 0.4, "max_iterations": 5}),
    ],
)
def test_other_solves_can_be_captured_and_replayed(solver, layer, options, problem, tmp_path):
    for file in mcflab.capture(problem, solver, layer=layer, to=tmp_path, most=2, **options)[:1]:
        assert trial.run(inputs.load(file), mcflab.plugin(layer), eps=1e-6).status == "converged"


@pytest.mark.parametrize(
    ("layer", "name"),
    [(layer, name) for layer in inputs.LAYERS for name in mcflab.plugin_names(layer)],
)
def test_every_built_in_plugin_reaches_eps_alone(layer, name, captured):
    eps = 0.02 if layer in ("energy", "capacitated") else 1e-8
    found = trial.run(captured[layer], mcflab.plugin(layer, name), eps=eps)
    assert found.status == "converged"
    assert found.metrics["regret"] < 1 if layer == "outer" else found.metrics["error"] <= eps


@pytest.mark.parametrize("layer", ["coupled", "capacitated"])
def test_weighted_inputs_too(layer, tmp_path):
    problem = mcflab.plugin("instance", "regions", nodes=36, objective="weighted").load(0)
    (file,) = mcflab.capture(problem, "kmp", layer=layer, to=tmp_path, most=1, eps=0.1)
    assert trial.run(inputs.load(file), mcflab.plugin(layer), eps=0.03).status == "converged"


@dataclass
class Unpreconditioned(LaplacianSolver, LaplacianOperator):
    exact = True

    def factor(self, network, conductances, context):
        conductances[:] = 1.0  # which must not change the system that is judged
        return self

    def apply(self, block, out):
        out[:] = block
        block[:] = 0.0


def test_a_laplacians_error_is_the_residual_of_conjugate_gradients(captured):
    given = captured["laplacian"]
    incidence = given.network().incidence()
    matrix = (incidence.T @ sparse.diags_array(given.arrays["conductances"]) @ incidence).toarray()
    residuals = []
    for side in given.arrays["demands"].T:
        powers = [np.linalg.matrix_power(matrix, power) @ side for power in range(3)]
        basis = np.linalg.qr(np.column_stack(powers))[0]
        best = basis @ np.linalg.solve(basis.T @ matrix @ basis, basis.T @ side)
        residuals.append(np.linalg.norm(side - matrix @ best) / np.linalg.norm(side))
    found = trial.run(given, Unpreconditioned(), eps=1e-8, max_iterations=3)
    assert found.status == "iteration_limit"
    assert found.metrics["error"] == pytest.approx(max(residuals), rel=1e-6)


@pytest.mark.parametrize("fault", ["no flow", "a detour"])
def test_a_coupled_plugin_cannot_flatter_itself(fault, captured):
    given = captured["coupled"]
    problem, energy = given.problem(), given.energy()
    side = problem.demands.ravel()
    least = side @ np.linalg.pinv(truths.coupled_laplacian(problem.network, energy.dense())) @ side
    flows = []

    @dataclass
    class Flattering(CoupledSolver):
        def solve(self, problem, energy, context, tolerance=1e-8, previous=None):
            direct = mcflab.plugin("coupled", "direct")
            other = direct.solve(problem, energy.scaled(1 + np.arange(energy.edges) % 2), context)
            flows.append(other.flow * (fault == "a detour"))
            return replace(direct.solve(problem, energy, context), flow=flows[-1], energy=0.0)

    found = trial.run(given, Flattering(), eps=1e-4)
    assert found.status == "stalled" and found.metrics["error"] > 1e-3
    if fault == "a detour":
        spent = np.vdot(flows[-1], energy.apply(flows[-1]))
        assert found.metrics["error"] == pytest.approx(spent / least - 1, rel=1e-6)


def test_an_estimates_error_is_its_share_off_in_the_worst_direction(captured):
    @dataclass
    class High(EnergyEstimator):
        def estimate(self, summed, eps, context):
            return mcflab.plugin("energy", "enumerate").estimate(summed, eps, context).scaled(1.07)

    found = trial.run(captured["energy"], High(), eps=0.05)
    assert (found.status, found.metrics["error"]) == ("stalled", pytest.approx(0.07))


@pytest.mark.parametrize("size", [1, 100])
def test_the_regret_of_an_oracle_that_learns_nothing(size):
    @dataclass
    class Round(OuterOracle, OuterWeights):
        def start(self, edges, commodities, context):
            return self

        def plan(self, commodities, eps):
            return 1, 1

        def matrices(self, eps):
            return RankOneEnergy(np.full((1, 2), size * (1 + eps)), np.zeros((1, 2)))

        def update(self, flow, step, eps):
            pass

    # Each flow has the length 5, and their mean (3, 2) has the load 5.
    flows = np.array([[[3.0, 4.0]], [[3.0, 4.0]], [[3.0, -4.0]], [[3.0, 4.0]]])
    arrays = {"flows": flows, "schedule": np.tile([1, 0.1, 0], (4, 1)), "adaptive": np.array(0)}
    found = trial.run(inputs.LayerInput("outer", arrays), Round(), eps=0.1)
    assert (found.status, found.metrics["regret"]) == ("converged", pytest.approx(0, abs=1e-12))
    arrays["flows"] = np.abs(flows)
    assert trial.run(inputs.LayerInput("outer", arrays), Round(), eps=0.1).metrics[
        "regret"
    ] == pytest.approx(2)


def test_version_1_still_opens():
    given = inputs.load(STORED)
    assert (given.layer, given.nodes, given.edges) == ("laplacian", 5, 6)
    assert trial.run(given, mcflab.plugin("laplacian"), eps=1e-10).metrics["iterations"] == 1


def test_damage_is_refused_or_harmless(tmp_path):
    whole = STORED.read_bytes()
    path = tmp_path / "damaged.npz"
    for at in range(0, len(whole), 7):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 255]) + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                assert inputs.load(path).fingerprint() == inputs.load(STORED).fingerprint()
            except mcflab.InputError as error:
                assert "damaged.npz" in str(error)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "upgrade mcflab"),
        ({"layer": "solver"}, "its layer is"),
        ({"conductances": np.ones(2)}, "do not fit"),
        ({"conductances": np.full(6, np.nan)}, "not finite"),
        ({"demands": np.array([{}], object)}, "allow_pickle"),
    ],
)
def test_a_doctored_file_is_refused(change, words, tmp_path):
    meta = {"format": inputs.FORMAT, "version": 1, "layer": "laplacian"}
    arrays = inputs.load(STORED).arrays
    (meta if change.keys() <= meta.keys() else arrays).update(change)
    np.savez(tmp_path / "input.npz", **arrays)
    with zipfile.ZipFile(tmp_path / "input.npz", "a") as archive:
        archive.writestr("meta.json", json.dumps(meta))
    with pytest.raises(mcflab.InputError, match=words):
        inputs.load(tmp_path / "input.npz")


PATH = np.array([[0, 2, 0], [2, 0, 3], [0, 3, 0]])


@pytest.mark.parametrize(
    ("matrix", "outcome"),
    [
        (np.diag([2, 5, 3]) - PATH, [2, 3]),
        (PATH, [2, 3]),
        (np.diag([2, 5, 7]) - PATH, [2, 3, 4]),
        (np.diag([2, 4, 3]) - PATH, "row 2 has a negative sum"),
        (np.diag([2, 5, 3]) + PATH, "no Laplacian"),
        (np.triu(PATH), "not symmetric"),
        (np.pad(PATH, (0, 1)), "2 components"),
        (PATH[:2], "square"),
    ],
)
def test_matrix_market(matrix, outcome, tmp_path):
    io.mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(matrix))
    if isinstance(outcome, str):
        with pytest.raises(mcflab.InputError, match=outcome):
            inputs.load(tmp_path / "matrix.mtx")
        return
    given = inputs.load(tmp_path / "matrix.mtx")
    assert given.arrays["conductances"].tolist() == outcome
    assert trial.run(given, mcflab.plugin("laplacian"), eps=1e-10).status == "converged"


def test_a_layer_that_the_solver_lacks_is_named(problem, tmp_path):
    with pytest.raises(mcflab.InputError, match=r"no layer laplacian .* it has coupled"):
        mcflab.capture(problem, "interior_point", layer="laplacian", to=tmp_path)
