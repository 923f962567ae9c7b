"""HiGHS by itself, on the program that `mcflab.export` writes."""

import math
import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import highspy

import mcflab
from benchmarks.runner import Timing, seconds
from mcflab.toolkit import thread_count

METHODS = "hipo", "simplex", "ipx"
_MOST_TIGHTENINGS = 4
_GRACE = 5.0  # seconds past its limit, after which a run is killed


def fastest(problem: mcflab.Problem, limit: float, **options: Any) -> Timing:
    with exported(problem) as path:
        return race(path, limit, **options)


@contextmanager
def exported(problem: mcflab.Problem) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about other programs
        path = Path(folder, "program.mps")
        mcflab.export(problem, path)
        yield path


def race(
    path: Path,
    limit: float,
    methods: Iterable[str] = METHODS,
    within: tuple[float, float] = (-math.inf, math.inf),
    **options: Any,
) -> Timing:
    """Each method gets only as long as the best before it took. Reading is not timed.

    A method whose value is not `within` these starts again with a tenth of its tolerances, and
    only its last run counts.
    """
    best = Timing("HiGHS", False, limit)
    for method in methods:
        own = {"solver": method, **options}
        run = _timed(path, best.seconds, own)
        for _ in range(_MOST_TIGHTENINGS):
            if not run.converged or within[0] <= run.bracket[0] <= within[1]:
                break
            own |= {key: value / 10 for key, value in own.items() if key.endswith("tolerance")}
            run = _timed(path, best.seconds, own)
        print(f"  {run.solver}: {seconds(run)} s", file=sys.stderr, flush=True)
        best = run if run.converged and within[0] <= run.bracket[0] <= within[1] else best
    return best


def _timed(path: Path, limit: float, options: dict[str, Any]) -> Timing:
    processes = multiprocessing.get_context("fork")
    ours, theirs = processes.Pipe(duplex=False)
    child = processes.Process(target=_run, args=(theirs, path, limit, options))
    child.start()
    theirs.close()
    name = f"HiGHS {options['solver']}"
    try:
        ours.recv()  # it has read the file
        found = ours.recv() if ours.poll(limit + _GRACE) else None
    finally:
        child.kill()
        child.join()
    if found is None or found[0] > limit:
        return Timing(name, False, limit)
    taken, value = found
    return Timing(name, True, taken, bracket=(value, value))


def _run(pipe: Any, path: Path, limit: float, options: dict[str, Any]) -> None:
    os.dup2(2, 1)  # HiPO prints a banner whatever the options say
    highs = highspy.Highs()
    settings = {"output_flag": False, "threads": thread_count(), "parallel": "on"} | options
    for name, value in settings.items():
        # Without its extra package, HiPO would silently give way to another method.
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            sys.exit(f"HiGHS refuses {name}={value}; install the extra `bench`")
    highs.readModel(str(path))
    highs.setOptionValue("time_limit", highs.getRunTime() + limit)
    pipe.send(None)
    started = time.perf_counter()
    highs.run()
    taken = time.perf_counter() - started
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    pipe.send((taken, highs.getObjectiveValue()) if solved else None)
