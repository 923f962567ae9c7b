"""Starting a worker: by a fork server on Linux, and elsewhere as a new interpreter."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Any

from mcflab._lab.jobs.workers import orders

_THREAD_VARIABLES = (
    "MCFLAB_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
_READ_AT_START = ("OMP_", "OPENBLAS_", "MKL_", "NUMBA_", "RAYON_", "PYTHON", "LD_")
_MOST_SERVERS = 4  # one for each number of threads in use; each holds its kernels in memory
# -P keeps a user's file in the current folder from shadowing a module.
_PYTHON = [sys.executable, "-P", "-X", "faulthandler", "-m"]
FORKS = sys.platform == "linux"

_servers: dict[Any, "_Server"] = {}


def environment(threads: int) -> dict[str, str]:
    return os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))


def start(descriptors: list[int], threads: int, directory: str) -> Any:
    """A worker with this input, output and log, as a `subprocess.Popen` or something like one."""
    if FORKS:
        for _ in range(2):  # a server may have been killed since its last job
            with suppress(OSError, ValueError):
                return _Forked(prepare(threads, directory), descriptors)
    stdin, stdout, stderr = descriptors
    return subprocess.Popen(
        [*_PYTHON, "mcflab._lab.jobs.workers.worker"],
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        cwd=directory,
        env=environment(threads),
        **orders.APART,
    )


def prepare(threads: int, directory: str) -> "_Server":
    """The server for such jobs. Calling this early lets it import while the caller does."""
    settings = environment(threads)
    key = (
        directory,
        *sorted(item for item in settings.items() if item[0].startswith(_READ_AT_START)),
    )
    if key in _servers and _servers[key].process.poll() is not None:
        _servers.pop(key).stop()
    if key not in _servers:
        if len(_servers) == _MOST_SERVERS:
            _servers.pop(next(iter(_servers))).stop()
        _servers[key] = _Server(settings, directory)
    return _servers[key]


def stop_servers() -> None:
    while _servers:
        _servers.popitem()[1].stop()


class _Server:
    def __init__(self, settings: dict[str, str], directory: str) -> None:
        self.connection, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self.process = subprocess.Popen(
                [*_PYTHON, "mcflab._lab.jobs.workers.forks", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                cwd=directory,
                env=settings,
                start_new_session=True,
            )

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


class _Forked:
    def __init__(self, server: _Server, descriptors: list[int]) -> None:
        self._connection = server.connection
        self.returncode: int | None = None
        try:
            self._connection.settimeout(None)
            socket.send_fds(self._connection, [b"."], descriptors)
            self.pid = int(self._connection.recv(32))
        except BaseException:
            server.stop()
            raise

    def wait(self, timeout: float | None = None) -> int | None:
        if self.returncode is None:
            self._connection.settimeout(timeout)
            with suppress(TimeoutError, BlockingIOError):
                # A server that has died took its child with it.
                self.returncode = int(self._connection.recv(32) or -signal.SIGKILL)
        return self.returncode

    def poll(self) -> int | None:
        return self.wait(0)

    def kill(self) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
