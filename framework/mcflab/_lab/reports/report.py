"""The HTML report: one file that holds its data and its scripts, and loads nothing."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from mcflab import _pages
from mcflab._lab.reports import comparison, fitting, scaling, summary
from mcflab._lab.reports.comparison import Comparison
from mcflab._lab.reports.wording import in_order
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import GAP_MARKS, Record
from mcflab._lab.tracking.store import Store

REPORTS_EXPERIMENT = "mcflab-reports"  # apart, so that reports stay out of the UI's charts
_SORT_KEYS = {
    "MB": "peak_memory_mb",
    "setup, s": "setup_seconds",
    "speed-up": "speedup",
    "times better": "speedup",
} | {f"to {100 * mark:g}%": key for key, mark in GAP_MARKS.items()}
_MOST_EPS_LISTED = 8


def write(
    store: Store,
    compared: Comparison,
    courses: dict[str, dict[str, list[float]]],
    against: str,
    path: Path,
) -> None:
    """`courses` has the curves of the runs, by their ids. They are first drawn `against` this."""
    from plotly.offline import get_plotlyjs

    runs = compared.runs
    current = runs[~runs["superseded"]]
    found = list(scaling.fits(runs))
    cells = comparison.cells(compared.table)
    drawn = _runs(current, courses)
    several = current["label"].nunique() > 1
    data = {
        "variants": in_order(current["label"]),
        "instances": in_order(current["instance_label"]),
        "runs": drawn,
        "profile": comparison.profile(current, compared.measure) if several else {},
        "by": compared.measure.name,
        "against": against,
    }
    _pages.write(
        path,
        __package__,
        "report",
        data,
        libraries=[get_plotlyjs()],
        experiment=compared.experiment,
        by=compared.measure.name,
        facts=_facts(current),
        legend=compared.legend,
        summary=_summary_rows(compared.summary, current) if several else None,
        summary_note=compared.summary.attrs["note"],
        columns=list(cells),
        rows=_rows(compared.table, cells, current),
        server=location.ui_address(store.uri),
        served=store.uri.startswith("http"),
        remarks=comparison.remarks(runs, compared.table),
        has_curves=any(run["curve"] for run in drawn),
        has_layers=any(key.endswith("/seconds") for run in drawn for key in run["figures"]),
        has_profile=bool(data["profile"]),
        fit=fitting.cells(compared.fitted) if compared.fitted else None,
        fit_title=compared.fit_title,
        fit_weakness=scaling.WEAKNESS,
        fits=scaling.exponent_table(found) if found else None,
        fit_legend=scaling.LEGEND,
    )


def _runs(runs: pd.DataFrame, courses: dict[str, dict[str, list[float]]]) -> list[dict[str, Any]]:
    numbers = runs.select_dtypes("number").drop(columns=["family", "code_started"])
    numbers = numbers[[key for key in numbers if not key.startswith(("_/", "answer/", "log10_"))]]
    return [
        {
            "variant": run.label,
            "instance": run.instance_label,
            "status": run.status,
            "figures": {key: value for key, value in figures.items() if math.isfinite(value)},
            "curve": _as_json(courses[run.run_id]) if run.run_id in courses else None,
        }
        for run, figures in zip(runs.itertuples(), numbers.to_dict("records"), strict=True)
    ]


def _as_json(curve: dict[str, list[float]]) -> dict[str, list[float | None]]:
    return {
        key: [None if math.isnan(value) else value for value in values]
        for key, values in curve.items()
        if not all(map(math.isnan, values))
    }


def _rows(table: pd.DataFrame, cells: pd.DataFrame, runs: pd.DataFrame) -> list[Any]:
    pages: dict[Any, list[Any]] = {}
    for run in runs.sort_values("seed").itertuples():
        page = location.run_page(run.experiment_id, run.run_id)
        pages.setdefault((run.instance, run.variant), []).append((run.seed, page))
    return [
        {
            "row": row,
            "cells": [(text, _sort_key(row, name)) for name, text in shown.items()],
            "pages": pages.get((row["instance"], row["variant"]), []),
        }
        for row, shown in zip(table.to_dict("records"), cells.to_dict("records"), strict=True)
    ]


def _summary_rows(table: pd.DataFrame, runs: pd.DataFrame) -> list[Any]:
    """Each names the variants that it stands for, so that it is hidden along with them."""
    cells = summary.cells(table)
    keys = summary.sources_of_cells(table)
    rows = []
    for row, shown in zip(table.to_dict("records"), cells.to_dict("records"), strict=True):
        labels = runs.loc[runs["entrant"] == row["variant"], "label"].unique().tolist()
        own = {name: (text, _sort_key(row, keys[name])) for name, text in shown.items()}
        rows.append({"variants": labels, "cells": own})
    return rows


def _sort_key(row: dict[str, Any], column: str) -> str | None:
    """A figure's exact value, which is empty where there is none; None for text."""
    value = row[_SORT_KEYS.get(column, column)]
    if isinstance(value, str):
        return None
    return "" if pd.isna(value) else repr(max(-1e308, min(float(value), 1e308)))


def _facts(runs: pd.DataFrame) -> dict[str, str]:
    def listed(key: str) -> str:
        return "; ".join(runs[key].dropna().unique())

    eps = [f"{value:g}" for value in sorted(runs["eps"].dropna().unique())]
    versions = sorted(
        (key for key in runs if key.startswith("version.")), key="version.mcflab".__ne__
    )
    facts = {
        "Runs": str(len(runs)),
        "eps": ", ".join(eps) if len(eps) <= _MOST_EPS_LISTED else f"{eps[0]} to {eps[-1]}",
        "Machine": listed("machine"),
        "Threads": listed("threads"),
        "Versions": ", ".join(f"{key.partition('.')[2]} {listed(key)}" for key in versions),
    }
    return {name: text or "not recorded" for name, text in facts.items()}


def keep_in_store(store: Store, experiment: str, path: Path) -> None:
    record = Record(REPORTS_EXPERIMENT, experiment, store.label, artifacts=[str(path)])
    record.end("report")
    delivery.finish(store, record)
