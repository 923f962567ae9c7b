import shutil
from pathlib import Path

SAMPLES = Path(__file__).parents[1] / "formats/samples"
MINE = """
import mcflab
from mcflab.interfaces import FlowSolver

@mcflab.register("solver", "mine")
class Mine(FlowSolver):
    inner: str = "kmp"

    def candidates(self, problem, context):
        return mcflab.plugin("solver", self.inner).candidates(problem, context)
"""


def test_a_run_is_repeated_after_a_move_and_changes_are_named(lab):
    lab.folder /= "project"
    lab.folder.mkdir()
    shutil.copy(SAMPLES / "sndlib.txt", lab.folder / "007")
    (lab.folder / "mine.py").write_text(MINE)
    lab.run("run --plugins mine.py solver=mine instance=file instance.network=007 eps=0.05")
    (run,) = lab.runs()
    assert run.data.tags["mlflow.source.name"].endswith("mine.py")
    assert run.inputs.dataset_inputs[0].dataset.digest == run.data.tags["fingerprint"]
    lab.folder = lab.folder.rename(lab.folder.with_name("moved"))
    line = f"rerun {run.info.run_id}"
    output = lab.run(line)
    assert "are as they were" in output and f"again: {run.data.metrics['value']:.15g}" in output

    lab.store._client.set_tag(run.info.run_id, "version.numpy", "1.0")
    (lab.folder / "mine.py").write_text(MINE + "# edited\n")
    with open(lab.folder / "007", "a") as file:
        file.write("DEMANDS (\n D3 ( a b ) 1 100.0 UNLIMITED\n)\n")
    before, _, after = lab.run(line, 1).partition("converged")
    assert "solver=mine has changed" in before and "007 has changed." in before
    assert "numpy has changed from 1.0" in before and "The value differs" in after
    assert len(lab.runs()) == 1
    assert "no run of a solver" in lab.run("rerun 123", 2)


# Ever better flows over a triangle. The clock runs out at the second flow of the first iteration.
PAUSING = """
import time
from pathlib import Path

import numpy as np

import mcflab
from mcflab.interfaces import Candidate, FlowSolver

def split(problem, share):
    network = problem.network
    incidence = (np.eye(3)[network.heads] - np.eye(3)[network.tails]).T
    even = np.linalg.pinv(incidence) @ problem.demands
    return even * np.where(abs(even) == abs(even).max(), 1.5 * share, 3 * (1 - share))

@mcflab.register("solver", "pausing")
class Pausing(FlowSolver):
    def candidates(self, problem, context):
        yield Candidate(1, flow=split(problem, 1.0))
        while Path("pause").exists() and not context.expired():
            time.sleep(0.05)
        yield Candidate(1, flow=split(problem, 0.8))
        yield Candidate(2, flow=split(problem, 0.6))
"""


def test_a_hand_over_is_repeated(lab):
    lab.run("run instance=fabric instance.graph=fat_tree instance.nodes=180")
    assert "paths+splitting" in lab.run("compare default")
    assert "The same value again" in lab.run(f"rerun {lab.runs()[0].info.run_id}")


def test_a_run_that_the_clock_stopped_within_an_iteration(lab):
    (lab.folder / "pausing.py").write_text(PAUSING)
    (lab.folder / "pause").touch()
    (lab.folder / "ring.csv").write_text("from,to,capacity\na,b,1\nb,c,1\nc,a,1\n")
    (lab.folder / "trip.csv").write_text("from,to,demand\na,b,1\n")
    files = "instance=file instance.network=ring.csv instance.demands=trip.csv"
    lab.run(f"run --plugins pausing.py {files} solver=pausing time_limit=3 warm_up=false", 3)
    (lab.folder / "pause").unlink()
    assert "stopped within an iteration" in lab.run(f"rerun {lab.runs()[0].info.run_id}")


WRAPPER = """
import mcflab
from mcflab.interfaces import OuterOracle, part

@mcflab.register("outer", "wrapper")
class Wrapper(OuterOracle):
    inner: OuterOracle = part("outer")

    def files(self):
        return ["program.bin"]

    def start(self, edges, commodities, context):
        from beside import STEP
        self.adaptive_step = STEP
        return self.inner.start_adaptive(edges, commodities, context)

    def plan(self, commodities, eps):
        return self.inner.plan(commodities, eps)
"""


def test_versions_are_told_apart_and_each_can_be_run_again(lab):
    (lab.folder / "mine.py").write_text(WRAPPER)
    line = "run --plugins mine.py instance=regions instance.nodes=100 solver=kmp eps=0.03"
    line += " outer=wrapper outer.inner=matrix_weights"
    for step, program in ((1.0, "a"), (0.25, "a"), (0.25, "b")):
        (lab.folder / "beside.py").write_text(f"STEP = {step}")
        (lab.folder / "program.bin").write_text(program)
        lab.run(line)
    first = lab.runs()[2]
    assert first.data.params["outer.inner"] == "matrix_weights"

    (lab.folder / "program.bin").write_text("a")
    rows = [row for row in lab.run("compare default").splitlines() if "converged " in row]
    assert ["(current)" in row for row in rows[:3]] == [False, True, False], rows
    assert "The value differs" in lab.run(f"rerun {first.info.run_id}", 1)

    (lab.folder / "mine.py").unlink()
    output = lab.run(f"rerun {first.info.run_id} --stored-code")
    assert "are as they were" in output and "The same value again" in output
    again = lab.runs("mcflab-reruns")[0].info.run_id
    assert "pass --stored-code" in lab.run(f"rerun {again}", 2)


def test_the_stored_code_of_a_package_runs_after_it_is_uninstalled(lab):
    (lab.folder / "go").touch()
    lab.run("run instance=regions instance.nodes=36 solver=trouble", 3)
    shutil.rmtree(lab.folder / "site")
    assert "same value again" in lab.run(f"rerun {lab.runs()[0].info.run_id} --stored-code")
