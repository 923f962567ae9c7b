"""`splitting` alone: as edges, commodities and threads grow, and from a cold start."""

import csv
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scipy.sparse.linalg import splu

import mcflab
from benchmarks import inputs
from benchmarks.inputs import regions
from benchmarks.runner import Runner, Timing, table
from mcflab.interfaces import Network

_EPS = 1e-2


def measure(runner: Runner, edges: float, seeds: int) -> str:
    def median(given: inputs.Input, *choices: str) -> Timing:
        return runner.median(given, _EPS, [f"seed={seed}" for seed in range(seeds)], *choices)

    def row(subject: str, run: Timing, reference: str, seconds: float) -> list[str]:
        own = f"{run.seconds:.3g}" if run.converged else "did not converge"
        ratio = f"{run.seconds / seconds:.3g}"
        return [subject, own, f"{run.megabytes:.0f}", f"{reference}: {seconds:.3g} s", ratio]

    large, small = f"{edges:,.0f} edges", f"{edges / 10:,.0f} edges"
    grid, tenth = (median(regions("grid", m, 8), "threads=2") for m in (edges, edges / 10))
    rows = [
        row(f"grid, {large}", grid, "SciPy `splu`", _splu_seconds(edges)),
        row(f"grid, {large}", grid, f"grid, {small}", tenth.seconds),
        *(
            row(
                f"{graph}, {large}",
                median(regions(graph, edges, 8), "threads=2"),
                "the grid",
                grid.seconds,
            )
            for graph in ("cube", "expander")
        ),
        row(
            f"grid, {small}, k = 64",
            median(regions("grid", edges / 10, 64), "threads=2"),
            "k = 8",
            tenth.seconds,
        ),
        row(
            f"grid, {large}, one thread",
            median(regions("grid", edges, 8), "threads=1"),
            "two",
            grid.seconds,
        ),
    ]
    return table(["input", "seconds", "MB", "against", "ratio"], rows)


def _splu_seconds(edges: float) -> float:
    problem = mcflab.plugin("instance", "regions", nodes=round(edges / 2), commodities=1).load(0)
    network = Network(problem.tails, problem.heads, problem.capacities)
    matrix, times = network.laplacian(network.capacities)[1:, 1:].tocsc(), []
    for _ in range(3):
        started = time.perf_counter()
        splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def real_networks(runner: Runner, data: Path) -> str:
    whole = runner.time(inputs.roads(data, "Philadelphia"), _EPS, 600)
    lines = [
        f"- Philadelphia, {whole.commodities:,} origins: gap {whole.gap:.1e} in "
        f"{whole.seconds:.3g} s and {whole.megabytes:,.0f} MB."
    ]
    if (data / "optima.csv").exists():
        runs = []
        for row in csv.DictReader((data / "optima.csv").read_text().splitlines()):
            top = [f"instance.top_origins={row['top_origins']}"] * bool(row["top_origins"])
            runs.append(
                runner.time(inputs.file(data, row["network"], row["demands"], *top), 1e-5, 120)
            )
        lines.append(
            f"- {sum(run.converged for run in runs)} of {len(runs)} rows of optima.csv reach "
            f"a gap of 1e-5, the slowest in {max(run.seconds for run in runs):.2g} s."
        )
    return "\n".join(lines)


def whole_process(data: Path) -> str:
    files = [str(data / f"tntp/SiouxFalls_{part}.tntp") for part in ("net", "trips")]
    times = []
    with tempfile.TemporaryDirectory() as empty:
        for _ in range(6):
            started = time.perf_counter()
            command = [sys.executable, "-m", "mcflab", "solve", *files]
            subprocess.run(
                command,
                env=os.environ | {"NUMBA_CACHE_DIR": empty},
                check=True,
                capture_output=True,
            )
            times.append(time.perf_counter() - started)
    return (
        f"- `mcflab solve` on Sioux Falls, whole process: {times[0]:.0f} s the first time, which "
        f"compiles, and then {statistics.median(times[1:]):.2f} s."
    )
