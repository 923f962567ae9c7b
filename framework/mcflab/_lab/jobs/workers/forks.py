"""A server that forks one process for each job, so that no job waits for imports or kernels.

It runs no plugin, starts no thread and opens no database, so it is safe to fork. Each child notes
the libraries and kernels that it had to load, and the server loads those before it forks the next.

`multiprocessing`'s fork server preloads only modules, so each child loads its kernels again. A
small solve then takes seven times as long as in a child of a process that has them.

A request is three descriptors, for the child's input, output and log. The server answers with the
child's process id, and later with its exit code.
"""

import gc
import os
import pickle
import signal
import socket
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from numba.extending import is_jitted

from mcflab._core.plugins import registry, sources
from mcflab._lab.jobs.workers import worker

_OURS = ("mcflab", "mcflab_plugins")
_SAFE_TO_IMPORT = (
    *_OURS,
    *("approx_chol", "clarabel", "defusedxml", "highspy", "networkx", "numba", "numpy"),
    *("openpyxl", "pandas", "pyamg", "scipy", "topohub"),
)


def _loaded() -> set[Any]:
    """The names of modules, and for each compiled kernel its module, name and signature."""
    found: set[Any] = set()
    for name, module in list(sys.modules.items()):
        package = name.partition(".")[0]
        if package in _SAFE_TO_IMPORT:
            found.add(name)
        for key, value in list(vars(module).items()) if package in _OURS else ():
            if is_jitted(value) and value.py_func.__module__ == name:
                found.update((name, key, signature) for signature in value.signatures)
    return found


def _learn(notes: IO[bytes]) -> None:
    """Load what the last child had to load."""
    # What fails here is only loaded again by the next job that needs it.
    with suppress(Exception):
        notes.seek(0)
        for item in sorted(pickle.load(notes), key=str):
            with suppress(Exception):
                if isinstance(item, str):
                    import_module(item)
                else:
                    getattr(import_module(item[0]), item[1]).compile(item[2])


def _be_child(descriptors: list[int], notes: IO[bytes], known: set[Any]) -> None:
    def leave_notes() -> None:
        with suppress(Exception):
            if fresh := _loaded() - known:
                notes.write(pickle.dumps(fresh))
                notes.flush()

    try:
        os.setsid()
        for number, descriptor in enumerate(descriptors):
            os.dup2(descriptor, number)
            os.close(descriptor)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        worker.main(leave_notes)
    finally:
        os._exit(1)


def serve(connection: socket.socket) -> None:
    worker.die_with_parent()
    # A scheduler signals every process of a task. The supervisor decides what follows.
    for number in (signal.SIGTERM, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    for group in registry.GROUPS:
        registry.entry_points(group)
    sources.of_mcflab()
    known = _loaded()
    notes = None
    while descriptors := socket.recv_fds(connection, 1, 3)[1]:
        if notes:
            with notes:
                if os.fstat(notes.fileno()).st_size:
                    _learn(notes)
                    known = _loaded()
        notes = tempfile.TemporaryFile()  # noqa: SIM115
        gc.freeze()  # or each child's first collection would copy every page
        if not (pid := os.fork()):
            connection.close()
            _be_child(descriptors, notes, known)
        for descriptor in descriptors:
            os.close(descriptor)
        connection.send(b"%d" % pid)
        connection.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


if __name__ == "__main__":
    with suppress(ConnectionError):
        serve(socket.socket(fileno=int(sys.argv[1])))
