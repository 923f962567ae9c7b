"""The comparison table: one row for each instance and variant."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from mcflab._errors import unknown
from mcflab._lab.reports.runs import minimises, run_table
from mcflab._lab.tracking.record import ANSWERED, GAP_MARKS, SETTLED, STOPPED_EARLY
from mcflab._lab.tracking.store import existing_store

_MEDIANS = ("value", "bound", "gap", "seconds", "peak_memory_mb", "nodes", "edges", "commodities")


def compare(experiment: str, baseline: str | None = None, *, per_run: bool = False) -> pd.DataFrame:
    """The table of `mcflab compare`: medians over seeds, and speed-ups over the variant `baseline`.

    With `per_run`, one row for each run instead, with all its parameters and metrics.
    """
    runs = run_table(existing_store(), experiment)
    return runs if per_run else summarise(runs, choose_baseline(runs, baseline))


def in_order(labels: pd.Series) -> list[str]:
    """Distinct labels, with the numbers in them ordered by value."""

    def key(label: str) -> list[Any]:
        parts = re.split(r"(\d+(?:\.\d+)?(?:e-\d+)?)", label)
        return [float(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted(labels.unique(), key=key)


def choose_baseline(runs: pd.DataFrame, wanted: str | None) -> str:
    """By default the first variant of `lp`, or else the first of all."""
    variants = in_order(runs["variant"])
    if wanted is None:
        return next((v for v in variants if v.split()[0] == "lp"), variants[0])
    matches = [v for v in variants if v == wanted] or [
        v for v in variants if v.startswith(f"{wanted} ")
    ]
    if len(matches) != 1:
        raise unknown("baseline", wanted, variants)
    return matches[0]


def summarise(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    rows = []
    for instance in in_order(runs["instance"]):
        here = runs[runs["instance"] == instance]
        reference = _answered(here[here["variant"] == baseline])
        for variant in in_order(here["variant"]):
            own = here[here["variant"] == variant]
            speedup = _speedup(_answered(own), reference)
            rows.append({"instance": instance, "variant": variant} | _statistics(own) | speedup)
    return pd.DataFrame(rows)


def _answered(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["status"].isin(ANSWERED) & ~runs["superseded"]].set_index("seed")


def _statistics(runs: pd.DataFrame) -> dict[str, Any]:
    """Only checked answers enter the figures. A gap that is never reached takes forever."""
    current, answered = runs[~runs["superseded"]], _answered(runs)
    counts = Counter(current["status"])
    status = ", ".join(s if len(counts) == 1 else f"{n} {s}" for s, n in sorted(counts.items()))
    earlier = runs[runs["superseded"] & (runs["mlflow_status"] != "FINISHED")]
    status += "".join(f" ({n} {s} before)" for s, n in Counter(earlier["status"]).items())
    row = {"status": status, "runs": len(current)}
    row |= {key: answered[key].median() for key in _MEDIANS}
    row |= {"seconds_min": answered["seconds"].min(), "seconds_max": answered["seconds"].max()}
    for key in GAP_MARKS:
        reached = current.loc[current["status"].isin(ANSWERED), key].reindex(current.index)
        median = np.median(reached.fillna(np.inf))
        row[key] = median if np.isfinite(median) else np.nan
    reasons = "; ".join(dict.fromkeys(reason for reason in current["reason"].dropna() if reason))
    return row | {"contradiction": bool(runs["contradiction"].any()), "reason": reasons}


def _speedup(own: pd.DataFrame, reference: pd.DataFrame) -> dict[str, Any]:
    """The median ratio over shared seeds; a lower bound where the baseline stopped early."""
    seeds = own.index[own["status"].isin(SETTLED)].intersection(reference.index)
    ratios = reference.loc[seeds, "seconds"] / own.loc[seeds, "seconds"]
    stopped = reference.loc[seeds, "status"].isin(STOPPED_EARLY).any()
    return {"speedup": ratios.median(), "speedup_is_lower_bound": bool(stopped)}


def number(value: float, digits: int = 3) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """The table as people read it, in a terminal or the report."""

    def row(r: Any) -> dict[str, str]:
        spread = f" ({number(r.seconds_min, 2)}-{number(r.seconds_max, 2)})"
        return {
            "instance": r.instance,
            "variant": r.variant + " (!)" * r.contradiction,
            "status": r.status,
            "value": number(r.value, 6),
            "gap": "-" if pd.isna(r.gap) or r.status == "infeasible" else f"{r.gap:.1e}",
            "seconds": number(r.seconds) + spread * (r.seconds_max > r.seconds_min),
            **{f"to {100 * mark:g}%": number(r[key], 2) for key, mark in GAP_MARKS.items()},
            "MB": number(round(r.peak_memory_mb, 0)),
            "speed-up": ">" * r.speedup_is_lower_bound + number(r.speedup),
        }

    return pd.DataFrame([row(r) for _, r in table.iterrows()])


def remarks(runs: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    lines = [
        f"{row.variant} on {row.instance}: {row.status}: {row.reason}"
        for row in table.itertuples()
        if row.reason
    ]
    if runs["objective"].map(minimises).any():
        lines.append("Under the objective cost, a lower value is better and the bound is below it.")
    for run in runs[runs["contradiction"]].itertuples():
        rivals = runs[runs["fingerprint"] == run.fingerprint]
        lower = minimises(run.objective)
        rival = rivals.loc[rivals["bound"].idxmax() if lower else rivals["bound"].idxmin()]
        lines.append(
            f"(!) CONTRADICTION on {run.instance}, seed {run.seed}: the value {run.value:.9g} of "
            f"{run.variant} {'is below' if lower else 'exceeds'} the bound {rival['bound']:.9g} "
            f"of {rival['variant']}"
        )
    return lines
