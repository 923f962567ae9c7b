"""Forks a process for each command of the lab's tests, so that none has to import MLflow again.

It reads a line of JSON for each command, and answers with its process id. The exit code goes into
a file. Systems other than Linux, and `tools/other-machine`, start real interpreters instead.
"""

import atexit
import faulthandler
import gc
import json
import os
import runpy
import signal
import socket
import sys
import threading
from importlib import import_module
from pathlib import Path

import psutil

import mcflab
from mcflab._core.plugins import registry, sources
from mcflab._lab.jobs.workers import forks, processes
from mcflab._lab.tracking import location

PRELOADED = [f"mcflab._cli.{name}" for name in ("run", "compare", "solve", "failures")]
PRELOADED += [
    "mlflow.store.tracking.sqlalchemy_store",
    "matplotlib.figure",
    "optuna",
    "plotly.offline",
]


def next_order():
    """Returns only in the process that is to carry the order out."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        if os.fork():
            continue
        order = json.loads(line)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        pid = os.fork()
        if not pid:
            return order
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        Path(order["code"]).write_text(str(code))
        os._exit(0)
    sys.exit()


def preload():
    """Libraries, plugins and the usual kernels; but nothing that a test may want otherwise."""
    location.keep_mlflow_local()
    for name in PRELOADED:
        import_module(name)
    import_module("sqlalchemy.orm").configure_mappers()
    problem = mcflab.plugin("instance", "regions", nodes=36).load(0)
    for solver in ("splitting", "kmp"):
        mcflab.solve(problem, solver, eps=0.05, threads=1)
    for group in ("solver", "instance"):
        list(registry.survey(group))
    sources.of_mcflab()
    for cached in (registry._installed, registry._points_of, registry.entry_points):
        cached.cache_clear()
    gc.freeze()


class SpareServer(processes._Server):
    """A sweep's first fork server. It is forked before the command has run any code of a user's."""

    def __init__(self):
        self.connection, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        pid = os.fork()
        if not pid:
            self.connection.close()
            os.setsid()
            faulthandler.enable()
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            try:
                forks.serve(theirs)
            finally:
                os._exit(0)
        theirs.close()
        self.path = os.environ["PYTHONPATH"]
        self.process = psutil.Process(pid)
        self.process.poll = lambda: 1 if self.process.status() == psutil.STATUS_ZOMBIE else None

    def in_place_of_the_first(self, settings, directory):
        processes._Server = SpareServer.__base__
        if settings["PYTHONPATH"] == self.path:
            return self
        self.stop()
        return processes._Server(settings, directory)


def carry_out(order):
    os.setsid()
    print(os.getpid(), flush=True)
    os.chdir(order["folder"])
    os.environ.clear()
    os.environ.update(order["environment"])
    sys.path[:0] = order["folder"], order["environment"]["PYTHONPATH"]
    os.dup2(os.open(order["input"], os.O_RDONLY), 0)
    os.dup2(os.open(order["output"], os.O_WRONLY | os.O_APPEND), 1)
    os.dup2(1, 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = order["words"]
    if sys.argv[0] == "mcflab":
        processes._Server = SpareServer().in_place_of_the_first
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    except SystemExit as leaving:  # as Python would, but for freeing every object
        threading._shutdown()
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(int(leaving.code or 0))


if __name__ == "__main__":
    preload()
    carry_out(next_order())
