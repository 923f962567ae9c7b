"""The process in which one job loads and solves. It reports in lines of JSON.

It reads the job from standard input, reports the instance, and solves after a second line.
"""

import ctypes
import json
import logging
import math
import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from numba.core import event

from mcflab._answers.summary import describe
from mcflab._api.solving import solve
from mcflab._core.answer import Progress, Status
from mcflab._errors import InputError, UnsupportedError
from mcflab._lab.jobs.job import Job

SOLUTION_FILE = "solution.npz"
_WARM_UP_SECONDS = 1.0
_PR_SET_PDEATHSIG = 1


class _Channel(event.Listener, logging.Handler):
    """Owns the real standard output; whatever plugins print goes to the job's log instead."""

    def __init__(self) -> None:
        logging.Handler.__init__(self)
        self._pipe = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        self._compiling = 0
        self._last: Progress | None = None

    def send(self, kind: str, **content: Any) -> None:
        self._pipe.write(json.dumps({"kind": kind, **content}, default=float) + "\n")
        self._pipe.flush()

    def point(self, point: Progress) -> None:
        """A thinned curve, which keeps the first point past each power of ten."""
        last = self._last
        if (
            last
            and point.gap > 0.97 * last.gap > 0
            and point.iteration < 1.1 * last.iteration
            and math.ceil(math.log10(point.gap)) == math.ceil(math.log10(last.gap))
        ):
            return
        self._last = point
        self.send("point", point=point)

    def emit(self, record: logging.LogRecord) -> None:
        self.send("notice", text=record.getMessage())

    def on_start(self, _: Any) -> None:
        self._compiling += 1
        if self._compiling == 1:
            self.send("compiling")

    def on_end(self, _: Any) -> None:
        self._compiling -= 1
        if not self._compiling:
            self.send("compiled")


def _work(channel: _Channel, folder: Path) -> None:
    job = Job.from_json(sys.stdin.readline())
    problem: Any = job.source.load(job.settings.seed)
    job = job.with_solver(job.solver_for(problem))
    solver, limits = job.solver, job.settings.limits()
    sizes = {key: getattr(problem, key) for key in ("nodes", "edges", "commodities")}
    tags = {"fingerprint": problem.fingerprint(), "objective": problem.objective}
    tags |= {"links": problem.links, "solver": job.choices["solver"].name}
    channel.send("loaded", sizes=sizes, tags=tags, notices=problem.notices)
    if not sys.stdin.readline():
        return
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    if job.settings.warm_up:
        brief: Any = dict(
            limits, time_limit=min(_WARM_UP_SECONDS, limits["time_limit"] or math.inf)
        )
        if solve(problem, solver, **brief).status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        channel.send("warm")
    logging.getLogger("mcflab").addHandler(channel)
    result = solve(problem, solver, on_progress=channel.point, **limits)
    metrics = {
        **result.stats,
        "iterations": result.iterations,
        "peak_memory_mb": _peak_bytes() / 1e6,
    }
    channel.send("solved")
    if job.settings.save_solution:
        result.save(folder / SOLUTION_FILE)
    channel.send(
        "done", status=result.status, point=result.curve[-1], metrics=metrics, text=describe(result)
    )


def _peak_bytes() -> float:
    # Linux's getrusage would count the parent's memory from before the exec.
    with suppress(OSError, IndexError):
        return 1024.0 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _leave_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    if sys.platform == "linux":
        # Die with the parent even inside native code, and before it when memory runs out.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    channel = _Channel()
    try:
        with event.install_listener("numba:compile", channel):
            _work(channel, Path(sys.argv[1]))
    except UnsupportedError as error:
        channel.send("ended", status="skipped", reason=str(error))
    except InputError as error:
        channel.send("ended", status="bad_input", reason=str(error))
    except KeyboardInterrupt:
        channel.send("ended", status="killed", reason="interrupted")
    except Exception as error:
        traceback.print_exc()
        name = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
        channel.send("ended", status="failed", reason=f"{name}: {error}")
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
