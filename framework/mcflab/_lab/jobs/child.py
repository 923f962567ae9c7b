"""The parent's handle on a worker process."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

LOG_FILE = "job.log"
_THREAD_VARIABLES = ("MCFLAB", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "RAYON_NUM")


class Child:
    def __init__(self, folder: Path, threads: int, directory: str) -> None:
        limits = {f"{prefix}_THREADS": str(threads) for prefix in _THREAD_VARIABLES}
        with (folder / LOG_FILE).open("wb") as log:
            self._process = subprocess.Popen(
                # -P keeps a user's file in the current folder from shadowing a module.
                [
                    sys.executable,
                    "-P",
                    "-X",
                    "faulthandler",
                    "-m",
                    "mcflab._lab.jobs.worker",
                    str(folder),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=directory,
                env=os.environ | limits,
                start_new_session=True,
            )
        self._messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # a killed worker may leave half a line
                    self._messages.put(json.loads(line))
        self._messages.put({"kind": "exited"})

    def send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write(line.encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, timeout: float) -> dict[str, Any] | None:
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            if self._process.poll() is not None:
                self.kill()  # a process that the worker started may be holding the pipe
            return None

    def resident_bytes(self) -> int:
        try:
            return psutil.Process(self._process.pid).memory_info().rss
        except psutil.Error:
            return 0

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGINT)

    def kill(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def cause_of_death(self) -> tuple[str, str]:
        """The status and the reason for a worker that ended without a word."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        code = self._process.returncode
        if code >= 0:
            return "failed", f"the worker exited with code {code}"
        if -code == signal.SIGKILL:
            return (
                "killed",
                "killed by SIGKILL, which is also how the system ends a job out of memory",
            )
        name = signal.strsignal(-code)
        return (
            "killed" if -code == signal.SIGTERM else "failed",
            f"ended by signal {-code} ({name})",
        )
