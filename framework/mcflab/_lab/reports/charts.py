"""Figures for print. Each function returns None where the runs cannot show its subject."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from mcflab._files import write_figure
from mcflab._lab.reports import contests
from mcflab._lab.reports.comparison import Comparison, profile
from mcflab._lab.reports.curves import OF_A_ROUND
from mcflab._lab.reports.measures import Measure
from mcflab._lab.reports.scaling import AXES, Fit, fits
from mcflab._lab.reports.wording import in_order

_STYLE = {"text.parse_math": False, "axes.formatter.use_mathtext": False, "font.size": 9}
_STYLE["pdf.fonttype"] = 42  # publishers refuse the default, Type 3
_MOST_PANELS = 12
_MOST_BARS = 40
_SMALLEST_GAP = 1e-9

Courses = Mapping[str, Mapping[str, list[float]]]  # by run, and then by metric


def save_all(
    compared: Comparison,
    courses: Courses,
    metrics: list[str],
    against: str,
    folder: Path,
    suffix: str,
) -> None:
    """The gap and the other `metrics` are drawn `against` one more."""
    runs = compared.runs
    found = list(fits(runs))
    along = "time" if against == "seconds" else against
    runs = runs[~runs["superseded"]]
    runs = runs.assign(variant=runs["label"], instance=runs["instance_label"])
    with rc_context(_STYLE):
        figures = {
            f"{metric}_against_{along}".replace("/", "_"): course(runs, courses, against, metric)
            for metric in ("gap", *metrics)
        }
        figures |= {
            "bounds": beside_their_bounds(runs, courses),
            "performance_profile": performance_profile(runs, compared.measure),
            "scaling": scaling(found),
            "fit": scaling([each.fit for each in compared.fitted if each.fit]),
            "fastest": contests.fastest_map(runs),
            "exponents": contests.exponents_in_edges(found),
            "time_by_layer": time_by_layer(runs),
            "coupled_iterations": scatter(
                runs, "coupled/iteration_bound", "coupled/iterations", True
            ),
            "energy_error": scatter(runs, "commodities", "energy/error"),
        }
        for name, figure in figures.items():
            if figure:
                write_figure(figure, folder / f"{name}.{suffix}", format=suffix, dpi=110)


def _styles(labels: list[str]) -> dict[str, dict[str, Any]]:
    colours = colormaps["tab10"]
    dashes = ("-", "--", ":", "-.")
    return {
        label: {"color": colours(i % 10), "linestyle": dashes[i // 10 % 4], "label": label}
        for i, label in enumerate(labels)
    }


def _panels(count: int, columns: int = 3) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (max(7, 3.6 * columns), 1 + (2.6 if count > 1 else 3.4) * rows)
    figure = Figure(figsize=size, layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in panels:
        panel.grid(alpha=0.25)
    return figure, panels


def _logarithmic(panel: Any, axes: str) -> None:
    """Plain tick labels, since names are never parsed as mathematics and so neither are ticks."""
    for name in axes:
        getattr(panel, f"set_{name}scale")("log")
        axis = getattr(panel, f"{name}axis")
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        axis.set_minor_formatter(NullFormatter())
        low, high = axis.get_data_interval()
        if 0 < low <= high < 30 * low:
            axis.get_major_locator().set_params(subs=(1, 2, 5))


def _with_legend(figure: Figure, styles: Mapping[str, dict[str, Any]]) -> Figure:
    handles = [figure.axes[0].plot([], [], **style)[0] for style in styles.values()]
    columns = max(1, min(5, int(11 * figure.get_figwidth()) // (6 + max(map(len, styles)))))
    figure.legend(handles, list(styles), loc="outside lower center", ncols=columns, frameon=False)
    return figure


def course(runs: pd.DataFrame, courses: Courses, against: str, metric: str) -> Figure | None:
    drawn = [
        run for run, own in courses.items() if np.isfinite(np.add(own[against], own[metric])).any()
    ]
    runs = runs[runs["run_id"].isin(drawn)]
    if runs.empty:
        return None
    instances = in_order(runs["instance"])
    styles = _styles(in_order(runs["variant"]))
    spread = (
        np.linspace(0, len(instances) - 1, min(_MOST_PANELS, len(instances))).round().astype(int)
    )
    figure, panels = _panels(len(spread))
    for panel, index in zip(panels, spread, strict=True):
        for run in runs[runs["instance"] == instances[index]].itertuples():
            own = courses[run.run_id]
            values = np.array(own[metric])
            if metric == "gap":
                values = np.maximum(values, max(_SMALLEST_GAP, run.eps / 30))
            line = {"where": "post", "marker": "o", "markersize": 3, "markevery": [-1]}
            panel.step(own[against], values, **line, **styles[run.variant])
        if metric == "gap":
            panel.axhline(run.eps, color="grey", linewidth=0.7, linestyle=":")
        panel.set(title=instances[index], xlabel=against, ylabel=metric)
        # A count that starts at 0 loses only its first point on a logarithmic axis.
        _logarithmic(panel, "x" if panel.dataLim.xmin >= 0 < panel.dataLim.xmax else "")
        _logarithmic(panel, "y" if panel.dataLim.ymin > 0 else "")
    return _with_legend(figure, styles)


def beside_their_bounds(runs: pd.DataFrame, courses: Courses) -> Figure | None:
    """A panel for each measure of a round, with one run of each variant. Its bound is dotted."""
    runs = runs[runs["run_id"].isin(list(courses))].drop_duplicates("variant")
    own = {run.variant: courses[run.run_id] for run in runs.itertuples()}
    names = {name for course in own.values() for name in course if name.startswith(OF_A_ROUND)}
    measures = sorted(name for name in names if not name.endswith("_bound"))
    if not measures:
        return None
    styles = _styles(in_order(runs["variant"]))
    figure, panels = _panels(len(measures))
    for panel, name in zip(panels, measures, strict=True):
        for variant, course in own.items():
            colour = styles[variant]["color"]
            for key, dashes in ((name, "-"), (f"{name}_bound", ":")):
                if key in course:
                    panel.plot(course["iterations"], course[key], color=colour, linestyle=dashes)
        panel.set(title=name.removeprefix(OF_A_ROUND).replace("_", " "), xlabel="round")
        _logarithmic(panel, "x" + "y" * bool(panel.dataLim.ymin > 0))
    figure.suptitle(f"{', '.join(runs['instance'].unique())}; the paper's bounds are dotted")
    return _with_legend(figure, styles)


def performance_profile(runs: pd.DataFrame, measure: Measure) -> Figure | None:
    lines = profile(runs, measure)
    if not lines:
        return None
    figure, (panel,) = _panels(1)
    styles = _styles(in_order(runs["variant"]))
    for variant, line in lines.items():
        panel.step(*line, where="post", **styles[variant])
    panel.set(xlabel=f"{measure.name}, as a multiple of the best variant's", ylabel="cases")
    panel.set_ylim(-0.03, 1.03)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    _logarithmic(panel, "x")
    return _with_legend(figure, styles)


def scaling(found: list[Fit]) -> Figure | None:
    if not found:
        return None
    measures = list(dict.fromkeys(fit.measure for fit in found))
    axes = sorted(
        {axis for fit in found for axis in fit.exponents}, key=lambda a: (*AXES, a).index(a)
    )
    figure, panels = _panels(len(measures) * len(axes), len(axes) if len(axes) > 1 else 2)
    styles = _styles(list(dict.fromkeys(fit.series for fit in found)))
    for fit in found:
        for axis, (x, y) in fit.points.items():
            panel = panels[measures.index(fit.measure) * len(axes) + axes.index(axis)]
            style = styles[fit.series]
            ends = np.array([x.min(), x.max()])
            line = np.exp(
                np.log(y).mean() + fit.exponents[axis] * (np.log(ends) - np.log(x).mean())
            )
            panel.plot(x, y, ".", color=style["color"], alpha=0.6)
            panel.plot(ends, line, **style | {"label": f"{fit.exponents[axis]:.2f}"})
            panel.set(xlabel=axis, title=fit.measure)
    for panel in panels:
        panel.set_visible(bool(panel.lines))
        if panel.lines:
            _logarithmic(panel, "xy")
            panel.legend(title="exponent", fontsize=7, title_fontsize=7, ncols=1 + len(styles) // 7)
    return _with_legend(figure, styles)


def time_by_layer(runs: pd.DataFrame) -> Figure | None:
    layers = [column for column in runs if column.endswith("/seconds")]
    timed = runs.dropna(subset=layers, how="all")
    if not layers or timed.empty:
        return None
    keys = ["variant", "instance"]
    if timed.groupby(keys).ngroups > _MOST_BARS or timed["instance"].nunique() == 1:
        keys = ["variant"]
    spent = timed.groupby(keys)[layers].sum()
    spent.index = [", ".join(key) if isinstance(key, tuple) else key for key in spent.index]
    spent = spent.loc[in_order(spent.index)[::-1]]
    shares = spent.div(spent.sum(axis=1), axis=0)
    figure = Figure(figsize=(9, 1.4 + 0.26 * len(shares)), layout="constrained")
    panel = figure.add_subplot()
    left = np.zeros(len(shares))
    for index, layer in enumerate(sorted(layers)):
        colour = colormaps["tab20"]((2 * index + index // 10) % 20)
        panel.barh(
            shares.index, shares[layer], left=left, color=colour, label=layer[: -len("/seconds")]
        )
        left += shares[layer].to_numpy()
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.set(xlim=(0, 1), ylim=(-0.6, len(shares) - 0.4))
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return figure


def scatter(runs: pd.DataFrame, x: str, y: str, diagonal: bool = False) -> Figure | None:
    if x not in runs or y not in runs or not ((runs[x] > 0) & (runs[y] > 0)).any():
        return None
    runs = runs[(runs[x] > 0) & (runs[y] > 0)]
    figure, (panel,) = _panels(1)
    styles = _styles(in_order(runs["variant"]))
    styles = {name: style | {"linestyle": "", "marker": "o"} for name, style in styles.items()}
    for variant, group in runs.groupby("variant"):
        panel.plot(group[x], group[y], **styles[variant])
    if diagonal:
        ends = [runs[x].min(), runs[x].max()]
        panel.plot(ends, ends, color="grey", linestyle=":")
    panel.set(xlabel=x, ylabel=y)
    _logarithmic(panel, "xy")
    return _with_legend(figure, styles)
