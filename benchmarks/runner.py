"""Timing one solve, in a process of its own that starts warm. It needs Linux."""

import hashlib
import math
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import mcflab
from mcflab._answers.summary import solvers_of
from mcflab._api.result import answer_of
from mcflab._core.model.statement import statement_of

_SECONDS_WORTH_REPEATING = 1.5
_REPEATS = 3
_GRACE = 3.0  # seconds past its limit, after which a solve is killed
_LABELS_AT_ONCE = 4_000_000


class Timing(NamedTuple):
    solver: str
    converged: bool
    seconds: float  # the time limit, and so a lower bound, unless it converged
    megabytes: float = math.nan
    bracket: tuple[float, float] = (0.0, math.inf)
    digest: str = ""  # of the loads and prices


def warm_up() -> None:
    """Load every kernel, so that no process that is forked from here has to."""
    # Compiling takes memory that every later fork would count, so a child fills Numba's cache.
    compiler = multiprocessing.get_context("fork").Process(target=_solve_every_kind)
    compiler.start()
    compiler.join()
    _solve_every_kind()


def _solve_every_kind() -> None:
    kinds = (
        ("shared", "concurrent"),
        ("duplex", "weighted"),
        ("directed", "throughput"),
        ("directed", "cost"),
    )
    for links, objective in kinds:
        options = {"links": links, "objective": objective, "terminals": True, "scale_demands": 9}
        problem = mcflab.plugin("instance", "regions", nodes=200, commodities=2, **options).load(0)
        for name in mcflab.plugin_names("solver"):
            unfit = mcflab.plugin("solver", name).scope.objection(problem)
            if not (unfit or name in ("network_simplex", "external")):
                mcflab.solve(problem, name, max_iterations=12, threads=1)
    traffic = mcflab.plugin("instance", "topohub", objective="equilibrium").load(0)
    for name in ("paths", "frank_wolfe"):
        mcflab.solve(traffic, name, threads=1)
    for k in (1, 3):
        products = mcflab.plugin("instance", "products", nodes=200, commodities=k).load(0)
        mcflab.solve(products, threads=1)
    mcflab.solve(products, exact=True, threads=1)
    for goal in ("concurrent", "cost"):
        streets = mcflab.plugin("instance", "streets", side=20, objective=goal).load(0)
        for name in ("splitting", "interior_point"):
            mcflab.solve(streets, name, threads=1)
    for graph in ("grid", "cube", "expander"):
        problem = mcflab.plugin("instance", "regions", graph=graph, nodes=40_000).load(0)
        mcflab.solve(problem, eps=0.05, threads=1)
    highspy.Highs.resetGlobalScheduler(True)  # its threads would not survive a fork


def timed(
    problem: mcflab.Problem, eps: float, limit: float, solver: str | None = None, **options: Any
) -> Timing:
    """A short solve is repeated, and the median taken."""
    label = " ".join([solver or "default", *(str(v) for k, v in options.items() if k == "method")])
    processes = multiprocessing.get_context("fork")
    ours, theirs = processes.Pipe(duplex=False)
    settings = {"solver": solver, "eps": eps, "time_limit": limit, **options}
    child = processes.Process(target=_solve, args=(theirs, problem, label, settings))
    child.start()
    theirs.close()
    timing = Timing(label, False, limit)
    runs = []
    try:
        while ours.poll(limit + _GRACE) and (run := ours.recv()):
            runs.append(run)
    except EOFError:
        sys.exit(f"{label} failed on {problem.name}")
    finally:
        child.kill()
        child.join()
    if runs and all(run.converged for run in runs):
        timing = runs[0]._replace(seconds=statistics.median(run.seconds for run in runs))
    print(f"  {timing.solver}: {seconds(timing)} s", file=sys.stderr, flush=True)
    return timing


def _solve(pipe: Any, problem: mcflab.Problem, label: str, settings: dict[str, Any]) -> None:
    for _ in range(_REPEATS):
        result = mcflab.solve(problem, **settings)
        peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
        converged = result.status == "converged" and result.seconds <= settings["time_limit"]
        bracket = min(result.value, result.bound), max(result.value, result.bound)
        digest = hashlib.sha256(result.loads.tobytes() + result.prices.tobytes()).hexdigest()
        name = label if settings["solver"] else "+".join(solvers_of(answer_of(result)))
        pipe.send(Timing(name, converged, result.seconds, peak, bracket, digest))
        if not converged or result.seconds > _SECONDS_WORTH_REPEATING:
            break
    pipe.send(None)


def median_seconds(*works: Callable[[], Any], times: int = _REPEATS) -> list[float]:
    """The works take turns, so that a slow spell of the machine falls on them all."""
    found = np.zeros((times, len(works)))
    for turn, index in np.ndindex(found.shape):
        started = time.perf_counter()
        works[index]()
        found[turn, index] = time.perf_counter() - started
    return list(np.median(found, axis=0))


def sweep_seconds(problem: mcflab.Problem) -> float:
    """SciPy's Dijkstra from every origin once, under the costs or else under unit lengths."""
    pairs = statement_of(problem).demands.pairs
    assert pairs is not None
    lengths = np.ones(problem.edges) if problem.costs is None else problem.costs
    graph = sparse.csr_array((lengths, (problem.tails, problem.heads)), shape=(problem.nodes,) * 2)
    origins = np.unique(pairs.sources)
    times = list[float]()
    batches = np.array_split(origins, 1 + len(origins) * problem.nodes // _LABELS_AT_ONCE)
    while len(times) < 2 * _REPEATS and sum(times) < _SECONDS_WORTH_REPEATING:
        started = time.perf_counter()
        for batch in batches:
            dijkstra(graph, indices=batch)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 9.95 else f"{number:.2g}"


def seconds(timing: Timing) -> str:
    return (">" if not timing.converged else "") + figure(timing.seconds)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
