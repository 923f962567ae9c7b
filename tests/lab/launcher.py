"""Forks a process for each command of the lab's tests, so that none has to import MLflow again.

It reads a line of JSON for each command, and answers with its process id. The exit code goes into
a file. The walk-throughs, and systems other than Linux, start real interpreters instead.
"""

import gc
import json
import os
import runpy
import signal
import sys
from importlib import import_module
from pathlib import Path

from mcflab._lab.tracking import location

PRELOADED = "mcflab._cli.run", "mcflab._cli.compare", "mlflow.store.tracking.sqlalchemy_store"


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
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    location.keep_mlflow_local()
    for name in PRELOADED:
        import_module(name)
    import_module("sqlalchemy.orm").configure_mappers()
    gc.freeze()
    carry_out(next_order())
