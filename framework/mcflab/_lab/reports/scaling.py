"""Power laws fitted to an experiment's runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mcflab._lab.reports.wording import in_order

# Each measure is a metric, or the ratio of two.
MEASURES = {
    "seconds": ("seconds", None),
    "coupled solves": ("coupled/calls", None),
    "coupled solves per capacitated flow": ("coupled/calls", "capacitated/calls"),
    "seconds per energy estimate": ("energy/seconds", "energy/calls"),
}
PAPER = {"seconds": "m^(4/3)", "coupled solves per capacitated flow": "m^(1/3)"}
# The exponent of m in each method's best bound on sparse graphs, as the paper's section 1.1 has it.
THEORY = {"kmp": 4 / 3, "leighton": 1.5, "garg_konemann": 2.0, "madry": 2.0, "lp": 2.5}
AXES = ("edges m", "commodities k", "1/eps")
LEAST_RANGE = 1.5  # of an axis, for its exponent to mean anything
_FIRM_DECADES = 1.5  # over a shorter range, fixed costs pass for a smaller exponent
_FIRM_SEEDS = 3
_FIRM_MARGIN = 0.15  # less than the 1/6 between the exponents 4/3 and 3/2
WEAKNESS = (
    "A fit is weak, and confirms nothing, if it has under "
    f"{_FIRM_DECADES:g} decades, under {_FIRM_SEEDS} seeds or a margin above {_FIRM_MARGIN:g}, "
    "or leaves out runs that stopped early."
)
LEGEND = f"± gives a 95% confidence interval. {WEAKNESS}"


class Fit(NamedTuple):
    measure: str
    series: str
    exponents: dict[str, float]
    margins: dict[str, float]  # half the width of each 95% confidence interval
    weak: set[str]
    points: dict[str, tuple[np.ndarray, np.ndarray]]  # by axis, with the other axes held fixed


def fits(runs: pd.DataFrame) -> Iterator[Fit]:
    """Least squares in logarithms, on all axes that vary, for each variant and graph family.

    Totals are fitted on converged runs only; ratios also on those with a fixed number of rounds.
    """
    tried = runs[~runs["superseded"]].assign(variant=runs["label"])
    counts = tried.groupby(["variant", "family"]).size()
    runs = tried[tried["status"].isin(["converged", "iteration_limit"])]
    for measure, (metric, per) in MEASURES.items():
        if metric not in runs or (per and per not in runs):
            continue
        values = runs[metric] / runs[per] if per else runs[metric][runs["status"] == "converged"]
        usable = runs.assign(y=values).query("y > 0")
        for variant in in_order(usable["variant"]):
            for family, group in usable[usable["variant"] == variant].groupby("family"):
                several = usable["family"].nunique() > 1
                series = variant + (f" on {common_words(group['instance'])}" if several else "")
                if fit := _fit(measure, series, group, len(group) < counts[variant, family]):
                    yield fit


def common_words(labels: pd.Series) -> str:
    words = [label.split() for label in labels]
    return " ".join(word for word in words[0] if all(word in other for other in words))


def _fit(measure: str, series: str, runs: pd.DataFrame, censored: bool) -> Fit | None:
    sizes = dict(zip(AXES, (runs["edges"], runs["commodities"], 1 / runs["eps"]), strict=True))
    logs = np.log(pd.DataFrame(sizes))
    logs = logs.loc[:, logs.max() - logs.min() >= np.log(LEAST_RANGE)]
    if logs.empty or np.ptp(np.log(runs["y"])) < 1e-9:
        return None
    if np.linalg.matrix_rank(logs - logs.mean(), tol=0.05) < len(logs.columns):
        return None
    return power_law(measure, series, runs, logs, censored)


def power_law(
    measure: str, series: str, runs: pd.DataFrame, logs: pd.DataFrame, censored: bool
) -> Fit:
    """Least squares of log `y` on the columns of `logs`, with a constant for each `family`."""
    families = runs["family"]
    log_y = np.log(runs["y"])
    x = (logs - logs.groupby(families).transform("mean")).to_numpy()
    y = (log_y - log_y.groupby(families).transform("mean")).to_numpy()
    slopes = np.linalg.lstsq(x, y)[0]
    residuals = y - x @ slopes
    points = {}
    for slope, (axis, own) in zip(slopes, logs.items(), strict=True):
        on_line = log_y.mean() + slope * (own - own.mean()).to_numpy()
        points[axis] = np.exp(own.to_numpy()), np.exp(on_line + residuals)
    margins = _margins(x, residuals, families.nunique())
    firm = (np.ptp(x, axis=0) / np.log(10) >= _FIRM_DECADES) & (margins <= _FIRM_MARGIN)
    firm &= runs["seed"].nunique() >= _FIRM_SEEDS and not censored
    weak = {axis for axis, sound in zip(logs, firm, strict=True) if not sound}
    exponents, spreads = (dict(zip(logs, a.tolist(), strict=True)) for a in (slopes, margins))
    return Fit(measure, series, exponents, spreads, weak, points)


def _margins(x: np.ndarray, residuals: np.ndarray, constants: int) -> np.ndarray:
    freedom = len(x) - x.shape[1] - constants
    if freedom < 1:
        return np.full(x.shape[1], np.inf)
    variances = residuals @ residuals / freedom * np.diag(np.linalg.inv(x.T @ x))
    return stdtrit(freedom, 0.975) * np.sqrt(variances)


def _cell(fit: Fit, axis: str) -> str:
    if axis not in fit.exponents:
        return "-"
    margin = f" ± {fit.margins[axis]:.2f}" if fit.margins[axis] < np.inf else ""
    return f"{fit.exponents[axis]:.2f}{margin}" + (" (weak)" if axis in fit.weak else "")


def exponent_table(found: list[Fit]) -> pd.DataFrame:
    return pd.DataFrame(
        {"measure": fit.measure, "variant": fit.series}
        | {axis: _cell(fit, axis) for axis in AXES}
        | {"paper": PAPER.get(fit.measure, "") if fit.series.startswith("kmp") else ""}
        for fit in found
    )
