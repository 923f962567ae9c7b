"""The parent's handle on a worker process."""

import json
import math
import os
import queue
import signal
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.workers import orders, processes

LOG_FILE = "job.log"
_SECONDS_BETWEEN_CENSUSES = 1.0  # finding a process's children goes through all processes
_WINDOWS_CRASH = 0xC0000000  # exit codes from here on are the system's own


@dataclass(frozen=True)
class Workplace:
    """What all workers of a sweep have in common."""

    directory: str
    plugins: list[str]

    @classmethod
    def here(cls, plugins: list[str]) -> "Workplace":
        return cls(os.getcwd(), [str(Path(file).resolve()) for file in plugins])


class Child:
    def __init__(
        self, jobs: list[Job], folder: Path, threads: int, place: Workplace, survey: bool = False
    ) -> None:
        their_input, our_output = os.pipe()
        reports, their_output = os.pipe()
        self._orders = os.fdopen(our_output, "w")
        self._reports = os.fdopen(reports, "rb")
        with (folder / LOG_FILE).open("wb") as log, open(their_input), open(their_output, "w"):
            descriptors = [their_input, their_output, log.fileno()]
            self._process = processes.start(descriptors, threads, place.directory)
        self._family: list[psutil.Process] = []
        self._counted_at = -math.inf
        self._messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()
        order = {"jobs": [job.to_json() for job in jobs], "survey": survey, "folder": str(folder)}
        order |= {"plugins": place.plugins, "environment": processes.environment(threads)}
        self.send(json.dumps(order))

    def _read(self) -> None:
        with self._reports as lines:
            for line in lines:
                with suppress(ValueError):  # a killed worker may leave half a line
                    self._messages.put(json.loads(line))
        self._messages.put({"kind": "exited"})

    def send(self, line: str) -> None:
        with suppress(OSError, ValueError):
            self._orders.write(line + "\n")
            self._orders.flush()

    def receive(self, timeout: float) -> dict[str, Any] | None:
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            if self._process.poll() is not None:
                self.kill()  # a process that the worker started may be holding the pipe
            return None

    def resident_bytes(self) -> int:
        """Of the worker and all that it started. In a venv on Windows, it is only a launcher."""
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_CENSUSES:
            self._find_family()
        resident = 0
        for member in self._family:
            with suppress(psutil.Error):
                resident += member.memory_info().rss
        return resident

    def _find_family(self) -> None:
        self._counted_at = time.monotonic()
        with suppress(psutil.Error):
            worker = psutil.Process(self._process.pid)
            self._family = [worker, *worker.children(recursive=True)]

    def interrupt(self) -> None:
        self.send(orders.INTERRUPT)

    def kill(self) -> None:
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        else:
            self._find_family()
            for member in self._family:
                with suppress(psutil.Error):
                    member.kill()
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._orders.close()

    def cause_of_death(self) -> tuple[str, str]:
        """The status and the reason for a worker that ended without a word."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        code = self._process.returncode
        if code >= _WINDOWS_CRASH:
            return "failed", f"the worker crashed with the code 0x{code:X}"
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
