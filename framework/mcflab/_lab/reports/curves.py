"""The course of each run: its gap, and whatever its plugins counted, at each point."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mcflab._errors import InputError, unknown
from mcflab._lab.reports.filtering import Where
from mcflab._lab.reports.runs import minimises, run_table
from mcflab._lab.tracking.record import CURVE_KEYS
from mcflab._lab.tracking.store import Store, existing_store

_ABOUT = {"run": "run_id", "instance": "instance", "variant": "variant", "seed": "seed"}
_OF_EVERY_RUN = "iterations", *CURVE_KEYS
OF_A_ROUND = "round/"  # how the measures begin that the paper's lemmas bound
_MOST_CURVES_UNASKED = 1000  # each takes a request


def curves(
    experiment: str, metrics: Iterable[str] | None = None, *, where: Where | None = None
) -> pd.DataFrame:
    """The progress of an experiment's runs, to plot as you like.

    Args:
        experiment: The `experiment_name` of the runs.
        metrics: Which of the plugins' counters to add as columns; by default all.
        where: Keep only the runs with these parameters or tags, as in `compare`.

    Returns:
        A frame with a row for each point of each run, and the columns `run`, `instance`,
        `variant`, `seed`, `iteration`, `seconds`, `value`, `bound` and `gap`. The last point of a
        run is its checked answer. A run that was repeated later is left out.

    Raises:
        InputError: If there is no such experiment or metric.

    Examples:
        >>> gaps = curves("demo").groupby("variant")["gap"].last()  # doctest: +SKIP
    """
    with existing_store() as store:
        return _points(store, run_table(store, experiment, where), metrics)


def _points(store: Store, runs: pd.DataFrame, metrics: Iterable[str] | None) -> pd.DataFrame:
    runs = runs[~runs["superseded"]]
    wanted = counters(runs) if metrics is None else checked_metrics(runs, metrics)
    wanted = [name for name in wanted if name not in _OF_EVERY_RUN]
    rows = []
    for run in runs.to_dict("records"):
        about = {name: run[key] for name, key in _ABOUT.items()}
        curve = curve_of(store, run, [*CURVE_KEYS, *wanted])
        curve["iteration"] = curve.pop("iterations")
        points = zip(*_with_infinities(curve, run).values(), strict=True)
        rows += [about | dict(zip(curve, point, strict=True)) for point in points]
    return pd.DataFrame(rows, columns=[*_ABOUT, "iteration", *CURVE_KEYS, *wanted])


def counters(runs: pd.DataFrame) -> list[str]:
    """The metrics, besides those of every run, that have a curve in any of these."""
    names = {name for listed in runs["counters"] for name in listed.split()}
    return sorted(names - {*_ABOUT, "iteration", *_OF_EVERY_RUN})


def checked_metrics(runs: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Each must have a curve."""
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    known = [*_OF_EVERY_RUN, *counters(runs)]
    for name in names:
        if name not in known and name in runs.select_dtypes("number"):
            raise InputError(f"{name} has one figure for each run, and no curve; --by ranks by it")
        if name not in known:
            raise unknown("metric", name, known)
    return names


def to_draw(
    store: Store, runs: pd.DataFrame, named: list[str]
) -> dict[str, dict[str, list[float]]]:
    """The curves of the gap and the named counters, by run; of all counters, if that is quick."""
    runs = runs[~runs["superseded"] & runs["gap"].notna()]
    few = sum(len(listed.split()) for listed in runs["counters"]) <= _MOST_CURVES_UNASKED
    keys = {"seconds", "gap", *named, *(counters(runs) if few else ())} - {"iterations"}
    return {run["run_id"]: curve_of(store, run, sorted(keys)) for run in runs.to_dict("records")}


def curve_of(store: Store, run: dict[str, Any], keys: Collection[str]) -> dict[str, list[float]]:
    """The iterations, and each metric at those points. NaN stands where it has no value."""
    times = store.points(run["run_id"], "seconds")
    curve = {"iterations": [point.step for point in times]}
    for key in keys:
        points = times if key == "seconds" else []
        if not points and (key in CURVE_KEYS or key in run["counters"].split()):
            points = store.points(run["run_id"], key)
        by_time = {point.timestamp: point.value for point in points}
        curve[key] = [by_time.get(point.timestamp, np.nan) for point in times]
    return curve


def _with_infinities(curve: dict[str, list[float]], run: dict[str, Any]) -> dict[str, Any]:
    """MLflow holds no infinity, so that is what a missing value or bound was."""
    no_bound = -np.inf if minimises(run["objective"]) else np.inf
    values = np.nan_to_num(curve["value"], nan=np.inf)
    bounds = np.nan_to_num(curve["bound"], nan=no_bound)
    if run["status"] == "infeasible":
        bounds[-1:] = np.inf
    return curve | {"value": values, "bound": bounds}
