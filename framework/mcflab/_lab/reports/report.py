"""The HTML report: one file, with no scripts and no links to the outside."""

import base64
import io
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from mcflab._files import replacing
from mcflab._lab.reports import charts, comparison, scaling
from mcflab._lab.tracking import delivery
from mcflab._lab.tracking.record import Record
from mcflab._lab.tracking.store import Store

REPORTS_EXPERIMENT = "mcflab-reports"  # apart, so that reports stay out of the UI's charts


class Section(NamedTuple):
    title: str
    caption: str
    figure: Figure | None
    table: pd.DataFrame | None = None


def _sections(store: Store, runs: pd.DataFrame) -> list[Section]:
    current, found = runs[~runs["superseded"]], list(scaling.fits(runs))
    always = [
        Section(
            "Gap against time",
            f"One line for each run, on up to {charts.MOST_PANELS} instances. "
            "Eps is dotted, and gaps far below it are drawn at eps/30.",
            charts.gap_against_time(
                current, lambda run: (store.history(run, "seconds"), store.history(run, "gap"))
            ),
        ),
        Section(
            "Performance profile",
            "Higher and further left is better. A run that did not converge never counts.",
            charts.performance_profile(current),
        ),
        Section(
            "Scaling",
            "Power laws fitted within each family of instances, which needs two sizes or more. "
            "Each panel holds the other axes at their geometric means.",
            charts.scaling(found),
            scaling.exponent_table(found) if found else None,
        ),
        Section(
            "Time by layer",
            "Each layer's own share, without the layers that it calls.",
            charts.time_by_layer(current),
        ),
    ]
    where_measured = [
        Section(
            "Coupled iterations",
            "Against the √κ bound of Lemma 4.4, summed over each run.",
            charts.scatter(current, "coupled/iteration_bound", "coupled/iterations", diagonal=True),
        ),
        Section(
            "Energy error",
            "The largest relative error of any energy matrix, against the estimator outer.audit.",
            charts.scatter(current, "commodities", "energy/error"),
        ),
    ]
    return always + [section for section in where_measured if section.figure]


def write(
    store: Store,
    experiment: str,
    runs: pd.DataFrame,
    baseline: str,
    path: Path,
    figures: Path | None,
) -> None:
    """Also saves each figure as a PNG in `figures`."""
    table = comparison.summarise(runs, baseline)
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    with matplotlib.rc_context(charts.STYLE):
        sections = _sections(store, runs)
        images = {section.title: _png(section.figure) for section in sections if section.figure}
    page = jinja2.Environment(autoescape=True).from_string(template)
    html = page.render(
        experiment=experiment,
        runs=len(runs),
        baseline=baseline,
        table=comparison.cells(table),
        remarks=comparison.remarks(runs, table),
        sections=sections,
        images={title: base64.b64encode(png).decode() for title, png in images.items()},
    )
    with replacing(path) as temporary:
        temporary.write_text(html, encoding="utf-8")
    for title, png in images.items() if figures else ():
        assert figures
        with replacing(figures / f"{title.lower().replace(' ', '_')}.png") as temporary:
            temporary.write_bytes(png)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def keep_in_store(store: Store, experiment: str, path: Path) -> None:
    record = Record(REPORTS_EXPERIMENT, experiment, store.label, artifacts=[str(path)])
    record.end("report")
    delivery.finish(store, record)
