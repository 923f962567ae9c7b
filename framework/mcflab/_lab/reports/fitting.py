"""`mcflab.fit`: a power law of any measure in any numeric option."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcflab._core.plugins.registry import GROUPS
from mcflab._core.plugins.trees import group_of
from mcflab._errors import InputError, unknown
from mcflab._lab.reports import scaling
from mcflab._lab.reports.filtering import Where
from mcflab._lab.reports.measures import Measure, metric_names
from mcflab._lab.reports.runs import run_table
from mcflab._lab.reports.wording import in_order
from mcflab._lab.tracking.store import existing_store

_SETTINGS = "eps", "time_limit", "max_iterations", "threads"


class Fitted(NamedTuple):
    variant: str
    label: str
    runs: int
    fit: scaling.Fit | None
    reason: str = ""  # why there is none


def fit(experiment: str, x: str, y: str = "seconds", *, where: Where | None = None) -> pd.DataFrame:
    """Fit y = c·x^exponent to each variant's runs, by least squares in logarithms.

    Runs that differ in another option of the instance, or in eps, share the exponent but not c.

    Args:
        experiment: The `experiment_name` of the runs.
        x: Any numeric option, such as "instance.nodes" or "eps"; or a metric, such as "edges".
        y: Any metric or counter. Work counts only in the runs that solved their case.
        where: Keep only the runs with these parameters or tags, as in `compare`.

    Returns:
        A frame with a row for each `variant`: the `exponent`, its 95% interval from `low` to
        `high`, and the number of `runs`. A fit is `weak` if it has under 1.5 decades of x, under 3
        seeds or a margin above 0.15, or leaves out runs that stopped early. Where none can be made,
        the exponent is NaN, and `reason` says why.

    Raises:
        InputError: If there is no such experiment, option or metric, or x is not a number.

    Examples:
        >>> fit("scaling", x="instance.nodes", y="coupled/calls")  # doctest: +SKIP
    """
    with existing_store() as store:
        runs = run_table(store, experiment, where)
    return table_of(each_variant(runs, x, Measure.of(runs, y)))


def each_variant(runs: pd.DataFrame, x: str, measure: Measure) -> list[Fitted]:
    known = {*_options(runs), *metric_names(runs)}
    if x not in known:
        raise unknown("option or metric", x, known)
    runs = runs[~runs["superseded"]]
    sizes = pd.to_numeric(runs[x], errors="coerce")
    if sizes.isna().all():
        raise InputError(f"{x} is not a number in any run, so nothing can be fitted against it")
    # Where x is the solver's own, its values make one variant here.
    word = rf" {re.escape(x.removeprefix('solver.'))}=\S+"
    names = {key: runs[key].str.replace(word, "", regex=True) for key in ("variant", "label")}
    runs = runs.assign(x=sizes, y=measure.figures(runs), **names)
    fitted = []
    for variant in in_order(runs["variant"]):
        own = runs[runs["variant"] == variant]
        usable = own[(own["x"] > 0) & (own["x"] < np.inf) & (own["y"] > 0)]
        label = own["label"].iloc[0]
        if reason := _obstacle(own, usable, x, measure):
            fitted.append(Fitted(variant, label, len(usable), None, reason))
            continue
        usable = usable.assign(family=_families(usable))
        logs = np.log(usable["x"]).to_frame(x)
        found = scaling.power_law(measure.name, label, usable, logs, len(usable) < len(own))
        fitted.append(Fitted(variant, label, len(usable), found))
    return fitted


def _options(runs: pd.DataFrame) -> list[str]:
    of_plugins = [key for key in runs if group_of(key) in GROUPS and "." in key and "/" not in key]
    return [*of_plugins, *_SETTINGS]


def _obstacle(runs: pd.DataFrame, usable: pd.DataFrame, x: str, measure: Measure) -> str:
    y = measure.name
    if runs["x"].isna().all():
        return f"its runs have no {x}"
    if not runs["status"].isin(measure.statuses).any():
        return "none of its runs solved its case"
    if runs["y"].isna().all():
        return f"its runs have no {y}"
    if usable.empty:
        return f"{x} or {y} is never above 0"
    if usable["x"].nunique() == 1:
        others = " that count" if runs["x"].nunique() > 1 else ""
        return f"all its runs{others} have {x} = {usable['x'].iloc[0]:g}"
    if usable["x"].max() < scaling.LEAST_RANGE * usable["x"].min():
        return f"{x} varies by less than a factor of {scaling.LEAST_RANGE:g}"
    return ""


def _families(runs: pd.DataFrame) -> pd.Series:
    """Groups of runs that agree in every option, but for those that move together with x."""
    families = pd.Series(0, runs.index)
    for key in ["eps", *(key for key in _options(runs) if key.startswith("instance."))]:
        finer = runs.groupby([families, runs[key]], dropna=False).ngroup()
        sizes = runs["x"].groupby(finer)
        if (sizes.max() >= scaling.LEAST_RANGE * sizes.min()).any():
            families = finer
    return families


def worth_fitting(runs: pd.DataFrame) -> list[str]:
    """The instance's numeric options that take enough values."""
    options = (key for key in _options(runs) if key.startswith("instance."))
    return [key for key in options if pd.to_numeric(runs[key], errors="coerce").nunique() > 2]


def table_of(fitted: list[Fitted]) -> pd.DataFrame:
    rows = []
    for each in fitted:
        exponent = margin = np.nan
        if each.fit:
            (exponent,) = each.fit.exponents.values()
            (margin,) = each.fit.margins.values()
            margin = margin if margin < np.inf else np.nan  # too few runs for an interval
        rows.append(
            {"variant": each.variant, "exponent": exponent}
            | {"low": exponent - margin, "high": exponent + margin}
            | {"weak": not each.fit or bool(each.fit.weak), "runs": each.runs}
            | {"reason": each.reason, "label": each.label}
        )
    return pd.DataFrame(rows)


def cells(fitted: list[Fitted]) -> pd.DataFrame:
    """The table as people read it."""
    rows = []
    for row in table_of(fitted).itertuples():
        interval = f"{row.low:.2f} to {row.high:.2f}" if np.isfinite(row.low) else "-"
        rows.append(
            {
                "variant": row.label,
                "exponent": "-" if row.reason else f"{row.exponent:.2f}",
                "95% interval": interval,
                "runs": str(row.runs),
                "remark": f"no fit: {row.reason}" if row.reason else "weak" if row.weak else "",
            }
        )
    return pd.DataFrame(rows)
