"""An experiment's runs as one frame, with labels that tell apart whatever differs."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from mcflab._core.model.objectives import OBJECTIVES
from mcflab._errors import InputError
from mcflab._lab.reports import labels, versions
from mcflab._lab.reports.filtering import Where, kept_by
from mcflab._lab.tracking.record import (
    ANSWERED,
    COUNTERS_TAG,
    CURVE_KEYS,
    FORMAT_TAG,
    GAP_MARKS,
    MLFLOW_STATUS,
    READABLE_VERSIONS,
)
from mcflab._lab.tracking.store import Store

_TAGS = ("instance", "variant", "status", "reason", "fingerprint", "code", "threads")
TIMING = ("timing/fastest", "timing/slowest")
_METRICS = (*CURVE_KEYS, *GAP_MARKS, *TIMING, "peak_memory_mb", "nodes", "edges", "commodities")
_SIZE_OPTIONS = ("instance.nodes", "instance.commodities", "instance.top_origins")
_LIMITS = ("time_limit", "max_iterations", "threads", "warm_up", "exact")
_ROUNDING = 1e-7  # well above the checker's tolerances
_DIGITS_OF_A_ROUNDED_FIGURE = 4


def run_table(store: Store, experiment: str, where: Where | None = None) -> pd.DataFrame:
    """One row for each run. A run that was repeated later is kept, as `superseded`."""
    found = [
        run for run in reversed(store.runs(experiment)) if run.data.tags.get("status") != "trial"
    ]
    if not found:
        raise InputError(f"experiment {experiment!r} has no runs of a solver")
    frame = pd.DataFrame([row_of(run) for run in found])
    # These do not depend on which runs are kept, so they come before the filter.
    frame["code_started"] = frame.pop("started").groupby(frame["code"]).transform("min")
    frame["best_bound"] = _best_bounds(frame)
    frame["excess"] = _excess(frame, frame["best_bound"])
    frame["contradiction"] = _beyond(frame, frame["best_bound"])
    frame = frame[kept_by(where or {}, found)].reset_index(drop=True)
    options = [column for column in frame if column.startswith("instance.")]
    family = ["instance.plugin", *(key for key in options if key not in _SIZE_OPTIONS)]
    frame["family"] = frame.groupby(family, dropna=False).ngroup()
    _distinguish(frame, "instance", options)
    _distinguish(frame, "instance", ["fingerprint"], within=["seed"])
    frame["network"] = frame["instance"]
    frame["instance"] += _suffix(frame, "eps") if frame["eps"].nunique() > 1 else ""
    _name_variants(frame)
    frame["superseded"] = superseded(frame, "variant")
    frame["excludes_optimum"] = _excludes_optimum(frame)
    return frame.assign(instance_label=labels.of_instances(frame)).drop(columns=list(versions.TAGS))


def _name_variants(frame: pd.DataFrame) -> None:
    """An `entrant` is a row of the summary. Only the labels say which code is the current one."""
    frame["edited"] = _edited_plugins(frame)
    frame["entrant"] = frame["variant"].mask(frame["automatic"], "auto")
    frame["code_date"] = versions.dates(frame)
    notes = {}
    for name in ("entrant", "variant"):
        plain = frame[name]
        # Each is judged against the plain name, or a change of threads would hide one of code.
        limits = [_mark(frame, name, key, ["instance"]) for key in _LIMITS]
        dated = _differs(frame, name, "code", ["instance.plugin"]) | (frame["edited"] != "")
        dated &= frame["code"].notna()
        standings = versions.standings(frame, plain).where(dated, "")
        frame[name] = sum(limits, plain) + (" code=" + frame["code_date"]).where(dated, "")
        # One row may hold runs on several sources, and it is current if any of them is.
        notes[name] = pd.Series("", frame.index)
        for standing in ("latest", "current"):
            holds = (standings == standing).groupby(frame[name]).transform("any")
            notes[name] = notes[name].mask(holds, f" ({standing})")
    frame["label"] = labels.of_variants(frame) + notes["variant"]
    frame["entrant_label"] = frame["label"].mask(
        frame["automatic"], frame["entrant"] + notes["entrant"]
    )


def _edited_plugins(frame: pd.DataFrame) -> pd.Series:
    """For each run, its solver's plugins that were also run with other code, as "outer=mine"."""
    edited = pd.Series("", frame.index)
    for column in frame:
        key = column.removeprefix("code.")
        if key != column and key in frame and not key.startswith("instance"):
            differs = frame.groupby(key)[column].transform("nunique") > 1
            edited[differs] += f" {key}=" + frame.loc[differs, key]
    return edited.str.strip()


def superseded(frame: pd.DataFrame, label: str) -> pd.Series:
    """A failure gives way to any later try, and an answer only to a later answer."""
    job = ["instance", label, "seed"]
    finished = frame["mlflow_status"] == "FINISHED"
    answered_again = frame[finished].duplicated(job, keep="last")
    tried_again = frame.duplicated(job, keep="last") & ~finished
    return answered_again.reindex(frame.index, fill_value=False) | tried_again


def _best_bounds(frame: pd.DataFrame) -> pd.Series:
    """For each run, the tightest bound that any run has proved on the same problem."""
    sign = np.where(frame["objective"].map(minimises), -1, 1)
    return sign * (sign * frame["bound"]).groupby(frame["fingerprint"]).transform("min")


def _excess(frame: pd.DataFrame, bounds: pd.Series) -> list[float]:
    """The gap of each value to such a bound."""
    known = frame["status"].isin(ANSWERED) & frame["value"].notna() & np.isfinite(bounds)
    goals = {name: kind(np.ones(1)) for name, kind in OBJECTIVES.items()}
    rows = zip(frame["objective"], frame["value"], bounds, known, strict=True)
    gaps = [
        goals.get(name, goals["concurrent"]).gap(value, bound) if has else np.nan
        for name, value, bound, has in rows
    ]
    # Only a run's own gap knows what rounding is on its problem, at an optimum of 0.
    return list(np.where(known & (frame["gap"] == 0), 0.0, gaps))


def _beyond(frame: pd.DataFrame, bounds: pd.Series) -> pd.Series:
    """Whether each value is better than such a bound allows."""
    sign = np.where(frame["objective"].map(minimises), -1, 1)
    close = np.isclose(frame["value"], bounds, rtol=_ROUNDING, atol=0)
    return (sign * frame["value"] > sign * bounds) & ~close


def _excludes_optimum(frame: pd.DataFrame) -> pd.Series:
    """Whether the optimum that was stated for a run lies outside its value and bound."""
    sign = np.where(frame["objective"].map(minimises), -1, 1)
    allowance = frame["optimum"].map(_rounding_of)
    optimum = sign * frame["optimum"]
    outside = sign * frame["value"] > optimum + allowance
    outside |= sign * frame["bound"] < optimum - allowance
    return outside & ~frame["superseded"]


def _rounding_of(optimum: float) -> float:
    """A figure of many digits was rounded to its last; one of few, such as 1.5, is exact."""
    if not np.isfinite(optimum):
        return 0.0
    _, digits, exponent = Decimal(repr(float(optimum))).normalize().as_tuple()
    half_a_digit = 10.0 ** int(exponent) / 2 if len(digits) >= _DIGITS_OF_A_ROUNDED_FIGURE else 0.0
    return half_a_digit + _ROUNDING * (abs(optimum) or _ROUNDING)


def minimises(objective: str | None) -> bool:
    return objective in OBJECTIVES and OBJECTIVES[objective].worst_value == np.inf


def row_of(run: Any) -> dict[str, Any]:
    tags = run.data.tags
    parameters = dict(run.data.params)
    if tags[FORMAT_TAG] not in map(str, READABLE_VERSIONS):
        raise InputError(f"run {run.info.run_id} has format {tags[FORMAT_TAG]}; upgrade mcflab")
    parameters["instance.plugin"] = parameters.pop("instance", None)
    row = (
        dict.fromkeys(("eps", "seed", "time_limit", "max_iterations", "warm_up", "solver"))
        | {"exact": "False"}
        | parameters
    )
    row |= (
        dict.fromkeys(_METRICS, np.nan) | run.data.metrics | {key: tags.get(key) for key in _TAGS}
    )
    if MLFLOW_STATUS.get(str(row["status"])) != run.info.status:
        row["status"] = run.info.status.lower()
    row |= {"objective": tags.get("objective"), "links": tags.get("links", "shared")}
    # MLflow holds no infinity, so that is what a missing cost is, and the bound of no flow at all.
    if minimises(row["objective"]) and row["status"] in ANSWERED and pd.isna(row["value"]):
        row["value"] = np.inf
    if row["status"] == "infeasible":
        row["bound"] = np.inf
    row |= {"eps": float(row["eps"] or "nan"), "seed": int(row["seed"] or 0)}
    row |= {
        "optimum": float(row.get("optimum") or "nan"),
        "instance_name": row.get("instance_name"),
    }
    row |= {key: row[key] or "?" for key in ("instance", "variant")}
    row |= {key: text for key, text in tags.items() if key.startswith(("version.", "code."))}
    row["automatic"] = tags.get("automatic") == "True"
    row["counters"] = tags.get(COUNTERS_TAG, "")
    row["machine"] = ", ".join(filter(None, map(tags.get, ("machine", "platform")))) or None
    row |= {tag: tags.get(tag, "") for tag in versions.TAGS}
    row["started"] = run.info.start_time / 1000
    row["experiment_id"] = run.info.experiment_id
    return row | {"run_id": run.info.run_id, "mlflow_status": run.info.status}


def _suffix(frame: pd.DataFrame, key: str) -> pd.Series:
    name = key.removeprefix("instance.")
    width = 6 if key == "fingerprint" else None
    return frame[key].map(lambda value: "" if pd.isna(value) else f" {name}={str(value)[:width]}")


def _distinguish(
    frame: pd.DataFrame, label: str, keys: list[str], within: Sequence[str] = ()
) -> None:
    for key in keys:
        frame[label] += _mark(frame, label, key, within)


def _mark(frame: pd.DataFrame, label: str, key: str, within: Sequence[str]) -> pd.Series:
    """A key's value, to add to a label where runs with that label differ in it."""
    return _suffix(frame, key).where(_differs(frame, label, key, within), "")


def _differs(frame: pd.DataFrame, label: str, key: str, within: Sequence[str]) -> pd.Series:
    differs = frame.groupby([label, *within], dropna=False)[key].transform("nunique") > 1
    return frame[label].isin(frame.loc[differs, label])
