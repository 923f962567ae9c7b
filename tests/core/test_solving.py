import signal
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import psutil
import pytest

import mcflab
from mcflab._contract import gallery
from mcflab._contract.truths import optimum
from mcflab.interfaces import Candidate, FlowSolver
from mcflab.toolkit import require_memory

PROBLEM = gallery.random_pairs(7, k=5, weighted=True)


@dataclass
class Scripted(FlowSolver):
    script: object

    def candidates(self, problem, context):
        return self.script(problem)


@pytest.mark.parametrize("solver", ["splitting", "kmp", "garg_konemann", "column_generation"])
def test_ctrl_c_returns_the_best_proved_answer(solver):
    pressed = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it

    def press_once(point):
        if not pressed:
            pressed.append(point)
            signal.raise_signal(signal.SIGINT)

    result = mcflab.solve(PROBLEM, solver, eps=1e-12, max_iterations=999, on_progress=press_once)
    mcflab.verify(result)
    assert result.status == "interrupted"
    assert result.value >= pressed[0].value * (1 - 1e-9) > 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_solver_that_lies_gains_nothing():
    def lies(problem):
        shape = problem.network.edges, problem.commodities
        yield Candidate(1, np.full(shape, 1e-9), 1e6, np.ones_like(problem.demands))
        yield Candidate(2, np.full(shape, np.nan), 1.0, np.full_like(problem.demands, np.nan))

    result = mcflab.solve(PROBLEM, Scripted(lies))
    assert result.status == "stalled"
    assert result.value <= optimum(PROBLEM) <= result.bound < np.inf


def test_a_candidate_of_the_wrong_shape_is_named():
    with pytest.raises(mcflab.ProofError, match="flow has shape"):
        mcflab.solve(PROBLEM, Scripted(lambda _: iter([Candidate(1, np.ones((1, 1)))])))


def test_the_curve_only_improves_and_ends_at_the_answer():
    result = mcflab.solve(PROBLEM, eps=1e-6)
    gaps = [point.gap for point in result.curve]
    assert len(gaps) > 3
    assert (np.diff(gaps) <= 1e-12).all()
    assert result.curve[-1][1:] == (result.seconds, result.value, result.bound, result.gap)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "spliting"}, "did you mean 'splitting'"),
        ({"laplacian": "cholesy"}, "did you mean 'cholesky'"),
        ({"solver": "lp", "metod": "ipm"}, "did you mean 'method'"),
        ({"solver": "lp", "method": "simplx"}, "did you mean 'simplex'"),
        ({"reweightings": 1.5}, "must be of type int"),
        ({"eps": 0}, "eps must be a number above 0"),
        ({"eps": np.nan}, "eps must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"seed": -1}, "seed must be"),
        ({"solver": "two_commodity"}, "at most 2 commodities, not 5"),
        (
            {"solver": "kmp", "energy": mcflab.plugin("energy", "enumerate", max_commodities=4)},
            "use energy=closed_form",
        ),
    ],
)
def test_bad_choices_are_refused_with_a_way_forward(options, message):
    with pytest.raises(mcflab.InputError, match=message):
        mcflab.solve(PROBLEM, **options)


def test_a_part_that_the_solver_lacks_is_reported():
    with pytest.warns(UserWarning, match="outer is ignored"):
        result = mcflab.solve(PROBLEM, "lp", outer="signs")
    assert "outer" not in result.config


@pytest.mark.parametrize("solver", ["splitting", "kmp"])
def test_the_decision_problem(solver):
    best = optimum(PROBLEM)
    yes, no = (mcflab.decide(PROBLEM, best * f, solver, eps=0.05) for f in (0.99, 1.2))
    assert (yes.fits, no.fits) == (True, False)
    assert yes.value >= 0.94 * best
    assert no.bound < 1.2 * best


def test_a_solve_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setenv("MCFLAB_MAX_MEMORY_GB", "1e-6")
    with pytest.raises(mcflab.InputError, match=r"--top-origins.*MCFLAB_MAX_MEMORY_GB"):
        mcflab.solve(PROBLEM)


def test_a_refusal_names_the_real_number_of_edges(monkeypatch, tmp_path):
    monkeypatch.setenv("MCFLAB_MAX_MEMORY_GB", "2e-5")
    with pytest.raises(mcflab.InputError, match=f"^{PROBLEM.edges} edges and"):
        mcflab.solve(PROBLEM, "lp")
    with pytest.raises(mcflab.InputError, match=f"^{PROBLEM.edges} edges and"):
        mcflab.export(PROBLEM, tmp_path / "model.lp")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "taken"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_the_estimate_obeys_ulimit(kind, taken):
    import resource

    kind = getattr(resource, kind)
    before = resource.getrlimit(kind)
    used = getattr(psutil.Process().memory_info(), taken)
    resource.setrlimit(kind, (used + 10**9, before[1]))
    try:
        require_memory(0, 2 * 10**6, 1)  # 0.86 GB
        with pytest.raises(mcflab.InputError, match=r"1\.3 GB, above the limit of (1|0\.9\d) GB"):
            require_memory(0, 3 * 10**6, 1)
    finally:
        resource.setrlimit(kind, before)


def test_solve_imports_neither_hydra_nor_mlflow():
    code = (
        "import sys, mcflab; mcflab.solve(mcflab.Problem([0], [1], [1], [-1, 1]));"
        "print({'hydra', 'omegaconf', 'mlflow', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
