import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from mcflab._lab.tracking import location
from mcflab._lab.tracking.store import Store

HERE = Path(__file__).parent
WINDOWS = sys.platform == "win32"
# Windows can send Ctrl-C only to the sender's own console, so a helper joins that of the command.
PRESS_CTRL_C = """
import ctypes, sys, time
system = ctypes.windll.kernel32
system.FreeConsole()
assert system.AttachConsole(int(sys.argv[1]))
system.SetConsoleCtrlHandler(None, True)
assert system.GenerateConsoleCtrlEvent(0, 0)
"""
# A shell's background job ignores Ctrl-C, and every command that it starts would too.
signal.signal(signal.SIGINT, signal.default_int_handler)


def wait_for(condition):
    deadline = time.monotonic() + (1800 if WINDOWS else 300)  # under Wine, a job takes a minute
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)


class Command:
    """`python -m WORDS`, in a terminal of its own."""

    def __init__(self, words, lab, typed):
        self.files = Path(tempfile.mkdtemp(dir=lab.scratch))
        typing, output = self.files / "input", self.files / "output"
        typing.write_text(typed)
        output.touch()
        self.process = None
        if lab.forker:
            order = {"words": words, "folder": lab.folder, "environment": lab.env}
            order |= {"input": typing, "output": output, "code": self.files / "code"}
            print(json.dumps(order, default=str), file=lab.forker.stdin, flush=True)
            self.pid = int(lab.forker.stdout.readline())
            return
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"process_group": 0}
        with typing.open() as stdin, output.open("ab") as stdout:
            streams = {"stdin": stdin, "stdout": stdout, "stderr": subprocess.STDOUT}
            command = [sys.executable, "-m", *words]
            self.process = subprocess.Popen(
                command, cwd=lab.folder, env=lab.env, **streams, **apart
            )
        self.pid = self.process.pid

    def code(self):
        """None while it runs."""
        if self.process:
            return self.process.poll()
        with suppress(OSError, ValueError):
            return int((self.files / "code").read_text())

    def output(self):
        wait_for(lambda: self.code() is not None)
        return (self.files / "output").read_text("utf-8", "replace")

    def press_ctrl_c(self):
        if WINDOWS:
            subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(self.pid)], check=True)
        else:
            os.killpg(self.pid, signal.SIGINT)

    def kill(self):
        if self.code() is None and WINDOWS:
            first = psutil.Process(self.pid)
            for each in (*first.children(recursive=True), first):
                with suppress(psutil.Error):
                    each.kill()
        elif self.code() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        self.output()


class Lab:
    """A folder in which `mcflab` is run as a user would, with the plugins of `troubles`."""

    wait_for = staticmethod(wait_for)

    def __init__(self, folder, scratch, forker):
        self.folder, self.scratch, self.forker, self.started = folder, scratch, forker, []
        shutil.copytree(HERE / "troubles", folder / "site")
        self.env = os.environ | {"PYTHONPATH": str(folder / "site"), "PYTHONIOENCODING": "utf-8"}

    def start(self, line, module="mcflab", typed=""):
        if WINDOWS:  # where a backslash parts folders
            line = line.replace("\\", "/")
        self.started.append(Command([module, *shlex.split(line)], self, typed))
        return self.started[-1]

    def run(self, line, code=0, module="mcflab", typed=""):
        return self.finish(self.start(line, module, typed), code)

    def finish(self, command, code):
        output = command.output().replace(os.sep, "/")
        assert command.code() == code, output
        # A plugin's own traceback is shown, and begins in the worker.
        assert "_cli/main.py" not in output, output
        return output

    def free_port(self):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    def serve(self, port):
        """A real MLflow server on loopback, which later commands then track to."""

        def listening():
            assert server.code() is None, server.output()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        self.env.pop("MLFLOW_TRACKING_URI", None)
        server = self.start(f"ui --port {port}")
        wait_for(listening)
        self.env["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{port}"
        return server

    @property
    def store(self):
        return Store(location.sqlite_uri(self.folder / "mcflab-runs/mlflow.db"))

    def runs(self, experiment="default"):
        return self.store.runs(experiment)


@pytest.fixture(scope="session")
def forker():
    if sys.platform != "linux" or os.environ.get("MCFLAB_TEST_REAL_STARTS"):
        yield None
        return
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", HERE / "launcher.py"], **pipes) as process:
        yield process


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """MLflow takes over a second to make one."""
    database = tmp_path_factory.mktemp("empty") / "mlflow.db"
    Store(location.sqlite_uri(database))
    return database


@pytest.fixture
def lab(tmp_path, tmp_path_factory, forker, empty_store):
    (tmp_path / "mcflab-runs").mkdir()
    shutil.copy(empty_store, tmp_path / "mcflab-runs")
    made = Lab(tmp_path, tmp_path_factory.mktemp("commands"), forker)
    yield made
    for command in made.started:
        command.kill()
