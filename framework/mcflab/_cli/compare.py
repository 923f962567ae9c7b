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
from mcflab._lab.reports import comparison, curves, fitting, latex, report, scaling, summary
from mcflab._lab.reports.comparison import Comparison
from mcflab._lab.reports.measures import Measure
from mcflab._lab.reports.runs import run_table
from mcflab._lab.tracking import location
from mcflab._lab.tracking.store import Store, TrackingError, existing_store
from mcflab._wording import aligned

_WIDTH = 100


def run(arguments: Namespace) -> int:
    if arguments.shift is not None:
        require_between("--shift", arguments.shift, 0)
    with existing_store() as store:
        return _show_and_write(store, arguments)


def _show_and_write(store: Store, arguments: Namespace) -> int:
    compared = _compared(store, arguments)
    runs = compared.runs
    metrics = curves.checked_metrics(runs, arguments.metric)
    (against,) = curves.checked_metrics(runs, arguments.against)
    path, figures = _destinations(arguments)
    _show(compared, only_summary=arguments.summary)
    if arguments.csv:
        table = compared.summary if arguments.summary else compared.table
        write_csv(fitting.table_of(compared.fitted) if arguments.fit else table, arguments.csv)
    if arguments.latex:
        latex.write_comparison(arguments.latex, compared)
        show(f"LaTeX: {arguments.latex}")
    courses = curves.to_draw(store, runs, [*metrics, against])
    report.write(store, compared, courses, against, path)
    if figures:
        from mcflab._lab.reports import charts

        ending = arguments.figure_format or "png"
        charts.save_all(compared, courses, metrics, against, figures, ending)
        show(f"Figures: {figures}")
    show(f"Report: {path}")
    try:
        report.keep_in_store(store, arguments.experiment, path)
    except TrackingError as error:
        say(f"note: the report is not stored in MLflow: {error}")
    else:
        show(f"It is also in MLflow, under {report.REPORTS_EXPERIMENT}. Browse: mcflab ui")
    return int(comparison.is_contradicted(runs))


def _compared(store: Store, arguments: Namespace) -> Comparison:
    runs = run_table(store, arguments.experiment, _where(arguments.where))
    measure = Measure.of(runs, arguments.by)
    baseline = comparison.choose_baseline(runs, arguments.baseline, measure)
    kept = f", where {' and '.join(arguments.where)}" if arguments.where else ""
    return Comparison(
        arguments.experiment + kept,
        runs,
        measure,
        comparison.summarise(runs, baseline, measure),
        summary.by_variant(runs, baseline, measure, arguments.shift),
        comparison.legend(runs, baseline, measure),
        fitting.each_variant(runs, arguments.fit, measure) if arguments.fit else [],
        f"The exponent of {measure.name} in {arguments.fit}",
    )


def _where(conditions: list[str]) -> dict[str, list[str]]:
    """Commas part the values of which any will do, unless they are all one value."""
    where: dict[str, list[str]] = {}
    for condition in conditions:
        key, equals, text = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes KEY=VALUE, not {condition!r}")
        where.setdefault(key, []).extend(dict.fromkeys([text, *text.split(",")]))
    return where


def _show(compared: Comparison, only_summary: bool) -> None:
    runs = compared.runs
    if not only_summary:
        _show_instances(compared)
    several = len(compared.summary) > 1 and len(runs.groupby(["instance", "seed"])) > 1
    if only_summary or several:
        show(f"\nOver all cases\n{_aligned(summary.cells(compared.summary), words=1)}")
        show(textwrap.fill(compared.summary.attrs["note"], _WIDTH))
    if compared.fitted:
        show(f"\n{compared.fit_title}\n{_aligned(fitting.cells(compared.fitted), words=5)}")
        show(textwrap.fill(scaling.WEAKNESS, _WIDTH))
    for remark in comparison.remarks(runs, compared.table):
        show(remark)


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


def _show_instances(compared: Comparison) -> None:
    for instance, rows in comparison.cells(compared.table).groupby("instance", sort=False):
        show(f"{instance}\n{_aligned(rows.drop(columns='instance'))}\n")
    if not compared.fitted:
        if found := list(scaling.fits(compared.runs)):
            show(f"Fitted exponents\n{_aligned(scaling.exponent_table(found))}")
            show(textwrap.fill(scaling.LEGEND, _WIDTH) + "\n")
        elif options := fitting.worth_fitting(compared.runs):
            show(f"No exponent was fitted in m, k or eps; --fit {options[0]} fits one in that.\n")
    show(textwrap.fill(compared.legend, _WIDTH))


def _aligned(frame: pd.DataFrame, words: int = 2) -> str:
    return aligned([list(frame.columns), *frame.to_numpy().tolist()], words)
