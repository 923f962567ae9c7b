"""Sweeps on a real SLURM of two nodes, which the test starts on loopback."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.slow
NODES = "one", "two"
SWEEP = (
    "run -m instance=regions instance.nodes=36 hydra/launcher=slurm hydra.launcher.cpus_per_task=1"
    " hydra.launcher.mem_gb=1 hydra.launcher.array_parallelism=1"
)
TWO_AT_ONCE = "hydra.launcher.array_parallelism=2"
SETTINGS = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdTimeout=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={home}/munge.socket,cred_expire=5
SlurmUser=root
MaxArraySize=4
KillWait=5
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool-%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=DEFAULT CPUs=1 RealMemory=4000
NodeName=one NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]}
NodeName=two NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]}
PartitionName=all Nodes=ALL Default=YES
"""


@pytest.fixture
def slurm(lab):
    """Runs one of SLURM's commands."""
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))) or os.geteuid():
        pytest.skip("needs SLURM and munge on PATH, and root to start them")

    def slurm(line):
        return subprocess.run(line.split(), env=lab.env, capture_output=True, text=True).stdout

    def lose(node):
        """As in a power cut: its daemon and all that runs there end without a word."""
        doomed = {psutil.Process(daemons[2 + NODES.index(node)].pid)}
        for process in psutil.process_iter(["environ"]):
            own = process.info["environ"] or {}
            if own.get("SLURMD_NODENAME") == node and own["SLURM_CONF"] == lab.env["SLURM_CONF"]:
                doomed.add(process)
                doomed.update(above for above in process.parents() if above.name() == "slurmstepd")
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in doomed:
                with suppress(psutil.NoSuchProcess):
                    act(process)

    def start(line):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        daemons.append(subprocess.Popen(line.split(), env=lab.env, **quiet))

    daemons = []
    slurm.lose = lose
    with tempfile.TemporaryDirectory() as home:  # a socket's path must be short
        host, ports = socket.gethostname().partition(".")[0], [lab.free_port() for _ in range(3)]
        Path(home, "slurm.conf").write_text(SETTINGS.format(host=host, ports=ports, home=home))
        Path(home, "munge.key").write_bytes(secrets.token_bytes(128))
        lab.env["SLURM_CONF"] = f"{home}/slurm.conf"
        try:
            files = (f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed", "log"))
            start(f"munged --foreground --force --socket={home}/munge.socket {' '.join(files)}")
            lab.wait_for(Path(home, "munge.socket").exists)
            start("slurmctld -D")
            for node in NODES:
                start(f"slurmd -D -N {node}")
            lab.serve(lab.free_port())
            lab.wait_for(lambda: slurm("sinfo -h -N -o %t").split() == ["idle", "idle"])
            yield slurm
        finally:
            slurm("scancel --partition=all")
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(60)


def test_submission_cancellation_the_time_limit_and_resuming(lab, slurm):
    waiting = lab.folder / "waiting"
    (lab.folder / "mine.py").write_text(
        "import mcflab, troubles\nmcflab.register('solver', 'mine')(troubles.Trouble)\n"
    )
    line = f"{SWEEP} --plugins mine.py solver=splitting,mine seed=0,1"

    # The third task waits until SLURM's time limit, and the fourth is cancelled behind it.
    process = lab.start(f"{line} hydra.launcher.timeout_min=1 hydra.launcher.signal_delay_s=10")
    lab.wait_for(waiting.exists)
    slurm(f"scancel {slurm('squeue -h -r -t PENDING -o %i').strip()}")
    output = lab.finish(process, 1)
    assert "2 converged, 1 interrupted, 1 not run" in output and "timeout_min" in output
    assert "sacct" not in output
    assert lab.runs()[0].info.status == "KILLED" and lab.runs()[0].data.metrics["value"] > 0

    # Ctrl-C cancels what is running and what is pending.
    waiting.unlink()
    process = lab.start(f"{SWEEP} solver=trouble seed=0,1")
    lab.wait_for(waiting.exists)
    process.press_ctrl_c()
    assert "1 killed, 1 not run" in lab.finish(process, 1)
    assert not slurm("squeue -h")

    (lab.folder / "go").touch()
    assert "2 of them had finished earlier" in lab.run(line, 3)
    assert sorted(run.info.status for run in lab.runs()) == 4 * ["FINISHED"] + 2 * ["KILLED"]


def test_a_long_sweep_goes_as_several_arrays(lab, slurm):
    assert "6 jobs: 6 converged" in lab.run(f"{SWEEP} seed=range(6) {TWO_AT_ONCE}")
    assert set(slurm("squeue -h -r -t all -o %N").split()) == set(NODES)
    assert sorted(slurm("squeue -h -r -t all -o %K").split()) == list("001123")


def test_a_requeued_job_leaves_one_finished_run(lab, slurm):
    process = lab.start(f"{SWEEP} solver=trouble rerun=true")
    lab.wait_for((lab.folder / "waiting").exists)
    slurm(f"scontrol requeue {slurm('squeue -h -o %i').strip()}")
    lab.wait_for(lambda: slurm("squeue -h -o %T").strip() == "PENDING")
    (lab.folder / "go").touch()
    lab.finish(process, 3)
    assert [run.info.status for run in lab.runs()] == ["FINISHED", "KILLED"]
    assert lab.runs()[1].data.tags["reason"] == "requeued by SLURM"


def test_a_sweep_outlives_one_of_its_nodes(lab, slurm):
    store = lab.store
    store.experiment_id("default", create=True)
    process = lab.start(f"{SWEEP} solver=trouble seed=0,1,2 {TWO_AT_ONCE}")
    lab.wait_for(lambda: len(store.runs("default", "RUNNING")) == 2)
    slurm.lose("two")
    (lab.folder / "go").touch()
    assert "3 jobs: 3 stalled" in lab.finish(process, 3)
    assert slurm("sinfo -h -n two -o %t").startswith("down")
    outcomes = sorted((run.info.status, run.data.params["seed"]) for run in lab.runs())
    assert outcomes[:3] == [("FINISHED", seed) for seed in "012"]
    assert [status for status, _ in outcomes[3:]] == ["KILLED"]
