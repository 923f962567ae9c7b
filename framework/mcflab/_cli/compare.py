"""`mcflab compare`."""

import re
import textwrap
from argparse import Namespace
from pathlib import Path

import pandas as pd

from mcflab._cli.terminal import say, show
from mcflab._core.model.validation import require_between
from mcflab._errors import InputError
from mcflab._files import make_folder, require_writable, write_csv
from mcflab._lab.reports import comparison, curves, latex, report, scaling, summary
from mcflab._lab.reports.runs import run_table
from mcflab._lab.tracking import location
from mcflab._lab.tracking.store import TrackingError, existing_store
from mcflab._wording import aligned

_WIDTH = 100
_IN_PRINT = ["instance", "variant", "status", "value", "gap", "seconds", "speed-up"]


def run(arguments: Namespace) -> int:
    experiment = arguments.experiment
    shift = summary.SHIFT if arguments.shift is None else arguments.shift
    require_between("--shift", shift, 0)
    store = existing_store()
    runs = run_table(store, experiment)
    baseline = comparison.choose_baseline(runs, arguments.baseline)
    metrics = curves.checked_counters(runs, arguments.metric)
    path, figures = _destinations(arguments)
    table = comparison.summarise(runs, baseline)
    overall = summary.by_variant(runs, shift)
    legend = comparison.legend(runs, baseline)
    if not arguments.summary:
        _show_instances(runs, table, legend)
    if arguments.summary or (len(overall) > 1 and runs["instance"].nunique() > 1):
        show(f"\nOver all cases\n{_aligned(summary.cells(overall), words=1)}")
        show(textwrap.fill(overall.attrs["note"], _WIDTH))
    for remark in comparison.remarks(runs, table):
        show(remark)
    if arguments.csv:
        write_csv(overall if arguments.summary else table, arguments.csv)
    if arguments.latex:
        cells = comparison.cells(table)[_IN_PRINT]
        note = overall.attrs["note"]
        if table["contradiction"].any():
            legend += (
                " (!) marks a value that contradicts another run's bound or the known optimum."
            )
        latex.write(arguments.latex, experiment, summary.cells(overall), note, cells, legend)
        show(f"LaTeX: {arguments.latex}")
    courses = curves.to_draw(store, runs, metrics)
    report.write(store, experiment, runs, table, overall, baseline, path, courses)
    if figures:
        from mcflab._lab.reports import charts

        charts.save_all(runs, courses, metrics, figures, arguments.figure_format or "png")
        show(f"Figures: {figures}")
    show(f"Report: {path}")
    try:
        report.keep_in_store(store, experiment, path)
    except TrackingError as error:
        say(f"note: the report is not stored in MLflow: {error}")
    else:
        show(f"It is also in MLflow, under {report.REPORTS_EXPERIMENT}. Browse: mcflab ui")
    return int(comparison.is_contradicted(runs))


def _destinations(arguments: Namespace) -> tuple[Path, Path | None]:
    """That of the report, and any folder for figures. All folders are made."""
    name = re.sub(r"[^\w-]", "_", arguments.experiment)[:60]
    path = Path(arguments.report or location.home() / "reports" / f"{name}.html")
    figures = Path(arguments.figures) if arguments.figures else None
    if arguments.figure_format and not figures:
        figures = path.parent / name
    files = [Path(file) for file in (path, arguments.csv, arguments.latex) if file]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("--report, --csv and --latex must name different files")
    for folder in filter(None, [*(file.parent for file in files), figures]):
        require_writable(folder, folder=True)
        make_folder(folder)
    for file in files:
        require_writable(file)
    return path, figures


def _show_instances(runs: pd.DataFrame, table: pd.DataFrame, legend: str) -> None:
    for instance, rows in comparison.cells(table).groupby("instance", sort=False):
        show(f"{instance}\n{_aligned(rows.drop(columns='instance'))}\n")
    if found := list(scaling.fits(runs)):
        show(f"Fitted exponents\n{_aligned(scaling.exponent_table(found))}")
        show(textwrap.fill(scaling.LEGEND, _WIDTH) + "\n")
    show(textwrap.fill(legend, _WIDTH))


def _aligned(frame: pd.DataFrame, words: int = 2) -> str:
    return aligned([list(frame.columns), *frame.to_numpy().tolist()], words)
