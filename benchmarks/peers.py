"""`splitting` against HiGHS and the path methods, at a gap of 1e-3."""

from statistics import geometric_mean

from benchmarks.inputs import Input
from benchmarks.runner import Runner, Timing, table

_EPS = 1e-3
_HIGHS = [
    ["solver=lp", "solver.method=pdlp", "solver.loose=true"],
    ["solver=lp", "solver.method=ipm", "solver.loose=true"],
    ["solver=lp", "solver.method=simplex"],
    ["solver=lp", "solver.method=pdlp"],
]
_PATHS = [["solver=column_generation"], ["solver=garg_konemann"]]
_LARGE = 1e5  # m·k, from which the path methods count towards the mean
_TOO_LARGE_FOR_HIGHS = 2e5


def measure(runner: Runner, inputs: list[Input], highs_limit: float, path_limit: float) -> str:
    rows, over_highs, over_paths = [], [], []
    for given in inputs:
        ours = runner.median(given, _EPS, ["seed=0"] * 3)
        if not ours.converged:
            raise SystemExit(f"splitting did not converge on {ours.instance}")
        size, highs = ours.edges * ours.commodities, None
        if size <= _TOO_LARGE_FOR_HIGHS:
            highs = runner.fastest(given, _EPS, highs_limit, _HIGHS)
            if highs.converged and 1 <= highs.seconds <= 120:
                over_highs.append(highs.seconds / ours.seconds)
        paths = runner.fastest(given, _EPS, path_limit, _PATHS)
        if size >= _LARGE:
            over_paths.append(paths.seconds / ours.seconds)
        shape = f"{ours.edges:,}", str(ours.commodities), f"{ours.seconds:.2g}"
        rows.append([ours.instance, *shape, *_cells(highs, ours), *_cells(paths, ours)])
    header = ["input", "m", "k", "splitting, s", "HiGHS, s", "ratio", "path method, s", "ratio"]
    return "\n".join(
        [
            table(header, rows),
            "",
            _mean("Against HiGHS, where it needs 1 to 120 s", over_highs),
            _mean("Against the better path method, where m·k ≥ 1e5", over_paths),
        ]
    )


def _cells(peer: Timing | None, ours: Timing) -> tuple[str, str]:
    if peer is None:
        return "not run", ""
    ratio = peer.seconds / ours.seconds
    times = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"
    if not peer.converged:
        return f">{peer.seconds:g}", f">{times}"
    method = peer.variant.replace("method=", "").replace("loose=True", "loose").removeprefix("lp ")
    return f"{peer.seconds:.2g} ({'ipm loose' if method == 'loose' else method})", times


def _mean(subject: str, ratios: list[float]) -> str:
    if not ratios:
        return f"- {subject}: no such input."
    mean, least = geometric_mean(ratios), min(ratios)
    how = f"geometric mean of {len(ratios)}; least {least:.2g}"
    return f"- {subject}: {mean:.3g} times faster ({how})."
