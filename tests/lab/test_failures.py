import os
import re
import signal
import sys
from pathlib import Path

import psutil
import pytest

from mcflab._machine import usable_cores

SMALL = "instance=regions instance.nodes=36 instance.commodities=3"
WINDOWS = sys.platform == "win32"
needs_submitit = pytest.mark.skipif(WINDOWS, reason="submitit needs POSIX")
GRACE = 40 if WINDOWS else 2  # Wine is slow even to fail
OUTCOMES = {
    "raise": ("FAILED", "ZeroDivisionError: on purpose"),
    "hang": ("KILLED", f"no answer after {1 + GRACE} s"),
    "crash": ("FAILED", "0xC0000005" if WINDOWS else "Segmentation fault"),
    "die": ("FAILED", "exited with code 1") if WINDOWS else ("KILLED", "SIGKILL"),
    "exit": ("FAILED", "SystemExit: 0"),
    "allocate": ("FAILED", "out of memory"),
    "debug": ("FAILED", "run it with --pdb"),
}


def test_each_way_of_failing_is_recorded_and_the_others_finish(lab):
    limits = f"time_limit=1 grace={GRACE}"
    line = f"run -m {SMALL} solver=trouble,splitting,two_commodity {limits}"
    output = lab.run(f"{line} solver.how={','.join(OUTCOMES)}", 1)
    runs = {run.data.params.get("solver.how", run.data.params["solver"]): run for run in lab.runs()}
    for how, (status, reason) in OUTCOMES.items():
        assert runs[how].info.status == status, how
        assert reason in runs[how].data.tags["reason"]
        assert reason in output
        assert lab.store.history(runs[how].info.run_id, "gap"), "the curve so far"
    assert 'raise ZeroDivisionError("on purpose")' in output and "in crash" in output
    assert runs["splitting"].data.tags["status"] == "converged"
    assert runs["two_commodity"].data.tags["status"] == "skipped"
    assert "at most 2 commodities" in output

    (lab.folder / "mended").touch()
    assert "2 of them had finished earlier" in lab.run(f"{line} solver.how=raise", 3)
    assert len(lab.runs()) == len(runs) + 1
    table = lab.run("compare default")
    assert "stalled (1 failed before)" in table
    assert all(reason in table for _, reason in list(OUTCOMES.values())[1:])


@pytest.mark.parametrize("how", ["ctrl_c", "kill"] + ["terminate"] * (not WINDOWS))
def test_no_run_stays_running_when_the_sweep_is_killed(lab, how):
    line = f"run -m {SMALL} solver=trouble,splitting"
    process, waiting = lab.start(line), lab.folder / "waiting"
    lab.wait_for(lambda: waiting.exists() and waiting.read_text())
    worker = psutil.Process(int(waiting.read_text()))
    if how == "ctrl_c":
        process.press_ctrl_c()
    elif how == "terminate":
        os.killpg(process.pid, signal.SIGTERM)
    else:
        psutil.Process(process.pid).kill()
    output = process.output()
    lab.wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    if how == "kill":
        (lab.folder / "go").touch()
        lab.run(line, 3)
        assert sorted(run.info.status for run in lab.runs()) == ["FINISHED", "FINISHED", "KILLED"]
    else:
        (run,) = lab.runs()
        assert run.info.status == "KILLED" and "1 not run" in lab.finish(process, 1)
        assert how != "ctrl_c" or run.data.tags["status"] == "interrupted", output


def test_a_job_that_outgrows_its_memory_is_killed(lab):
    output = lab.run(f"run {SMALL} solver=trouble solver.how=swell memory_limit_gb=0.8", 1)
    (run,) = lab.runs()
    assert run.info.status == "KILLED" and "memory_limit_gb" in run.data.tags["reason"] in output
    assert lab.store.history(run.info.run_id, "gap"), "the curve so far"


def test_a_plugin_that_exits_is_no_success(lab):
    (lab.folder / "demands.csv").write_text("from,to,demand\na,b,1\n")
    (lab.folder / "edges.csv").write_text("from,to,capacity\na,b,2\nb,c,1\nc,a,5\n")
    output = lab.run("solve edges.csv demands.csv --solver trouble --set how=exit", 1)
    assert re.search(r"troubles.py, line \d+ raised SystemExit", output)
    assert "SystemExit" in lab.run(f"run {SMALL} solver=trouble solver.how=exit --in-process", 1)


def test_a_missing_file_exits_2(lab):
    assert "absent.csv: cannot be read" in lab.run(
        "run instance=file instance.network=absent.csv", 2
    )


@needs_submitit
@pytest.mark.slow
def test_workers_on_a_server_that_fails_and_returns(lab):
    port = lab.free_port()
    server = lab.serve(port)
    lab.run(f"run -m {SMALL} seed=0,1,2 hydra/launcher=submitit_local")
    runs = lab.runs()
    assert [run.info.status for run in runs] == ["FINISHED"] * 3
    spans = [
        (run.info.start_time, run.info.end_time, int(run.data.tags["threads"])) for run in runs
    ]
    for moment, _, _ in spans:
        assert (
            sum(threads for start, end, threads in spans if start <= moment < end) <= os.cpu_count()
        )

    process = lab.start(f"run {SMALL} solver=trouble")
    lab.wait_for((lab.folder / "waiting").exists)
    server.kill()
    (lab.folder / "go").touch()
    assert "`mcflab sync` sends them" in lab.finish(process, 1)
    assert "cannot reach" in lab.run(f"run {SMALL}", 2)

    lab.serve(port)
    assert "1 run was" in lab.run("sync")
    latest, *earlier = lab.runs()
    assert (latest.info.status, len(earlier)) == ("FINISHED", 3)
    assert latest.data.metrics["value"] > 0


@needs_submitit
def test_slurm_needs_a_server(lab):
    assert "MLFLOW_TRACKING_URI" in lab.run("run -m seed=0,1 hydra/launcher=slurm", 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a fork server")
def test_a_job_that_kills_the_fork_server_loses_only_itself(lab):
    (lab.folder / "mine.py").write_text(
        "import os, time, mcflab\n"
        "from mcflab_plugins.instance.regions import Regions\n"
        "@mcflab.register('instance', 'mine')\n"
        "class Mine(Regions):\n"
        "    def load(self, seed):\n"
        "        if seed == 1:\n"
        "            os.kill(os.getppid(), 9)\n"
        "            time.sleep(60)\n"
        "        return super().load(seed)\n"
    )
    assert "2 converged, 1 killed" in lab.run(
        "run -m --plugins mine.py instance=mine seed=0,1,2", 1
    )


@needs_submitit
@pytest.mark.slow
def test_a_local_submitit_job_starts_only_when_a_core_is_free(lab):
    """Its timeout runs from its start."""
    cores = usable_cores()
    line = f"run -m {SMALL} solver=trouble seed=range({cores + 1}) hydra/launcher=submitit_local"
    process = lab.start(line)
    lab.wait_for((lab.folder / "waiting").exists)
    assert len(list(lab.folder.glob("mcflab-runs/jobs/*/.submitit/*/*submitted.pkl"))) <= cores
    (lab.folder / "go").touch()
    assert f"{cores + 1} stalled" in lab.finish(process, 3)


@pytest.mark.parametrize(
    "launcher", ["joblib", pytest.param("submitit_local", marks=needs_submitit)]
)
@pytest.mark.slow
def test_ctrl_c_keeps_the_answers_of_jobs_that_run_in_parallel(lab, launcher):
    process = lab.start(f"run -m {SMALL} solver=trouble seed=range(99) hydra/launcher={launcher}")
    lab.wait_for((lab.folder / "waiting").exists)
    process.press_ctrl_c()
    output = lab.finish(process, 1)
    assert re.search(r"99 jobs: .*interrupted.* not run", output) and "Traceback" not in output
    assert "interrupted" in {run.data.tags["status"] for run in lab.runs()}


def test_a_missing_or_failing_program_is_a_failed_run(lab):
    (lab.folder / "wrong.py").write_text("import sys; open(sys.argv[2], 'w').write('c0 5')")
    python = Path(sys.executable).as_posix()
    programs = "absent", f"{python} wrong.py", f"{python} gone.py"
    commands = ",".join(f"{program} {{model}} {{solution}}" for program in programs)
    output = lab.run(f'run -m {SMALL} solver=external "solver.command={commands}"', 1)
    assert "3 jobs: 3 failed" in output and "no such program that may be run\n" in output
    assert "ChildProcessError" not in output
    reasons = "exited with code 2", "is wrong: it misses", "no such program"
    assert all(map(str.__contains__, [run.data.tags["reason"] for run in lab.runs()], reasons))
