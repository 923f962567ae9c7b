"""What `kmp` reaches with its adaptive schedule."""

from pathlib import Path

import mcflab
from benchmarks.inputs import WEIGHTED, regions, roads
from benchmarks.runner import Runner, Timing, table

_LIMIT = 60


def measure(runner: Runner, data: Path | None) -> str:
    layers = [
        f"{group}={name}"
        for group in ("outer", "energy", "capacitated", "coupled", "laplacian")
        for name in mcflab.plugin_names(group)[group != "outer" :]
    ]
    each = [
        runner.time(regions("grid", 200, 3, *objective), 0.1, _LIMIT, "solver=kmp", layer)
        for layer in layers
        for objective in ([], [WEIGHTED])
    ]
    rows = [_row(f"each plugin of each layer, both objectives, {each[0].instance}", 0.1, each)]
    cases = (
        [(roads(data, "SiouxFalls"), 0.01, 1), (roads(data, "Anaheim", 8), 0.01, 1)] if data else []
    )
    for given, eps, seeds in [
        *cases,
        (regions("grid", 1800, 4), 0.01, 5),
        (regions("grid", 2e4, 4), 0.1, 3),
    ]:
        runs = [
            runner.time(given, eps, _LIMIT, "solver=kmp", f"seed={seed}") for seed in range(seeds)
        ]
        rows.append(_row(runs[0].instance + f", {seeds} seeds" * (seeds > 1), eps, runs))
    return table(["input", "gap", "converged", "slowest, s"], rows)


def _row(subject: str, eps: float, runs: list[Timing]) -> list[str]:
    converged = f"{sum(run.converged for run in runs)} of {len(runs)}"
    return [subject, f"{eps:.0%}", converged, f"{max(run.seconds for run in runs):.2g}"]
