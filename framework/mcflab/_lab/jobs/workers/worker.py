"""The process in which one job loads and solves. It reports in lines of JSON.

It reads an order from standard input. For one job, it reports the instance and solves after a
second line. For a survey of several, it only reports the key of each.
"""

import bdb
import ctypes
import json
import logging
import math
import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import psutil
from numba.core import event

from mcflab._core.plugins import plugin_files, sources
from mcflab._core.proof.answer import Progress
from mcflab._errors import InputError, UnsupportedError
from mcflab._lab.jobs import own_code, provenance
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.timing import Outcome, median_solve
from mcflab._lab.jobs.workers import orders
from mcflab._lab.tracking.record import SOURCES_TAG

SOLUTION_FILE = "solution.npz"
_PR_SET_PDEATHSIG = 1
_NO_TERMINAL = "a job has no terminal for a debugger; run it with --pdb or --in-process"
_GAP_FALL = 0.97  # a curve keeps a point whose gap is this share of the last one's
_ITERATION_GROWTH = 1.1  # or whose iteration is this multiple of the last one's


class _Thinning:
    """Keeps enough points to draw a curve, and the first one past each power of ten."""

    def __init__(self) -> None:
        self._last: Progress | None = None

    def keeps(self, point: Progress) -> bool:
        last = self._last
        if (
            last
            and point.gap > _GAP_FALL * last.gap > 0
            and point.iteration < _ITERATION_GROWTH * last.iteration
            and math.ceil(math.log10(point.gap)) == math.ceil(math.log10(last.gap))
        ):
            return False
        self._last = point
        return True


class _Channel(event.Listener, logging.Handler):
    """Owns the real standard output; whatever plugins print goes to the job's log instead."""

    def __init__(self) -> None:
        logging.Handler.__init__(self)
        self._pipe = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        self._compiling = 0

    def send(self, kind: str, **content: Any) -> None:
        self._pipe.write(json.dumps({"kind": kind, **content}, default=float) + "\n")
        self._pipe.flush()

    def follower(self) -> Callable[[Progress], None]:
        """Sends one solve's curve as it grows."""
        thinning = _Thinning()
        return lambda point: self.send("point", point=point) if thinning.keeps(point) else None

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


def _survey(channel: _Channel, jobs: list[Job]) -> None:
    """Jobs that share an instance come one after another."""
    loaded: Any = None
    for number, job in enumerate(jobs):
        with suppress(Exception):  # the job will meet the same fault, and report it
            if loaded != job.instance_identity:
                loaded = problem = None
                problem = job.source.load(job.settings.seed)
                loaded = job.instance_identity
                fingerprint = problem.fingerprint()
            assert problem is not None
            solver = job.solver_for(problem)
            key = job.with_solver(solver).key(fingerprint)
            channel.send("key", number=number, key=key, solver=solver, notices=problem.notices)


def _keep_code(job: Job, files: list[str], folder: Path) -> dict[str, str]:
    """Copy the user's code into the job's folder. Returns the tags that describe it."""
    tags = {f"code.{key}": code for key, code in job.plugin_codes.items()}
    if hashes := own_code.on_disk(job.plugins.values()):
        tags[SOURCES_TAG] = json.dumps(hashes | {"mcflab": sources.of_mcflab()})
    if too_large := own_code.copy(job.plugins, files, folder / own_code.FOLDER):
        tags[provenance.NOT_COPIED_TAG] = ", ".join(too_large)
    return tags


def _work(
    channel: _Channel, lines: SimpleQueue[str], job: Job, files: list[str], folder: Path
) -> dict[str, Any]:
    # Before the instance is loaded, which may leave the user time for an edit.
    of_code = _keep_code(job, files, folder)
    problem: Any = job.source.load(job.settings.seed)
    settings = job.settings
    job = job.with_solver(job.solver_for(problem))
    sizes = {key: getattr(problem, key) for key in ("nodes", "edges", "commodities")}
    tags = {"fingerprint": problem.fingerprint(), "objective": problem.objective}
    tags |= {"links": problem.links, "solver": job.plugin_name}
    tags |= {"code": job.code, "key": job.key(tags["fingerprint"])}
    tags |= of_code
    tags[provenance.INPUTS_TAG] = json.dumps(provenance.input_hashes(job))
    channel.send("loaded", sizes=sizes, tags=tags, notices=problem.notices)
    lines.get()  # the supervisor may find that an earlier run has the answer
    logging.getLogger("mcflab").addHandler(channel)

    def once(limits: dict[str, Any], kind: str) -> Outcome:
        # Reports would wake the supervisor, which disturbs a solve of milliseconds.
        follower = None if kind == "quick" else channel.follower()
        final = kind == "timed" and settings.repeats == 1
        channel.send("solving", followed=bool(follower), final=final)
        return job.solve(problem, on_progress=follower, **limits)

    peak = 0.0

    def keep(result: Any, number: int) -> None:
        nonlocal peak
        peak = peak or _peak_bytes()
        channel.send("solved")
        if settings.save_solution:
            result.save(folder / f"{number}.{SOLUTION_FILE}")

    median = median_solve(settings, once, keep)
    if settings.save_solution:
        (folder / f"{median.number}.{SOLUTION_FILE}").replace(folder / SOLUTION_FILE)
        for other in folder.glob(f"*.{SOLUTION_FILE}"):
            other.unlink()
    thinning = _Thinning()
    kept = [at for at, point in enumerate(median.curve[:-1]) if thinning.keeps(point)] + [-1]
    curve = [median.curve[at] for at in kept]
    counters = {key: [own[at] for at in kept] for key, own in median.counter_curves.items()}
    metrics = median.metrics | {"peak_memory_mb": peak / 1e6}
    ending = {"status": median.status, "text": median.text, "tags": median.tags}
    return ending | {"curve": curve, "counters": counters, "metrics": metrics}


def _peak_bytes() -> float:
    def status(process: object, key: str) -> float:
        text = Path(f"/proc/{process}/status").read_text()
        return 1024.0 * int(text.split(f"{key}:")[1].split()[0])

    # Linux's getrusage would count the parent's memory from before the exec. And a fork counts a
    # library's pages only once it touches them, which would flatter all jobs but a server's first.
    with suppress(OSError, IndexError):
        untouched = status(os.getppid(), "RssFile") - status("self", "RssFile")
        return status("self", "VmHWM") + max(untouched, 0.0)
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def die_with_parent() -> None:
    """Even inside native code."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _refuse_debugger(*_: Any, **__: Any) -> None:
    raise bdb.BdbQuit


def _outcome(channel: _Channel) -> dict[str, Any]:
    try:
        lines = orders.listen(when_parent_leaves=lambda: os._exit(1))
        order = json.loads(lines.get())
        os.environ.clear()
        os.environ.update(order["environment"])
        plugin_files.load(order["plugins"])
        jobs = [Job.from_json(text) for text in order["jobs"]]
        if order["survey"]:
            _survey(channel, jobs)
            return {"kind": "surveyed"}
        with event.install_listener("numba:compile", channel):
            folder = Path(order["folder"])
            return {"kind": "done"} | _work(channel, lines, jobs[0], order["plugins"], folder)
    except UnsupportedError as error:
        return {"kind": "ended", "status": "skipped", "reason": str(error)}
    except InputError as error:
        return {"kind": "ended", "status": "bad_input", "reason": str(error)}
    except KeyboardInterrupt:
        return {"kind": "ended", "status": "killed", "reason": "interrupted"}
    except bdb.BdbQuit:
        return {"kind": "ended", "status": "failed", "reason": _NO_TERMINAL}
    except ChildProcessError as error:  # an outside program's fault, which no traceback explains
        return {"kind": "ended", "status": "failed", "reason": str(error)}
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        name = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
        told = {"reason": f"{name}: {error}", "trace": traceback.format_exc()}
        return {"kind": "ended", "status": "failed"} | told


def main(before_last_word: Callable[[], None] = lambda: None) -> None:
    die_with_parent()
    with suppress(OSError):  # go before the supervisor when memory runs out
        Path("/proc/self/oom_score_adj").write_text("1000")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.breakpointhook = _refuse_debugger
    channel = _Channel()
    outcome = _outcome(channel)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a late one must not lose the answer
    sys.stdout.flush()
    before_last_word()
    channel.send(**outcome)
    os._exit(0)


if __name__ == "__main__":
    main()
