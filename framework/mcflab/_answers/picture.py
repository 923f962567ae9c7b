"""The network, coloured by utilisation, with the bottleneck marked."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from mcflab._answers import network_page
from mcflab._answers.commodities import node_facts
from mcflab._answers.edges import actual_factor, row_facts
from mcflab._answers.layout import positions
from mcflab._arrays import Floats, Ints
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status
from mcflab._errors import unknown
from mcflab._files import printable, write_figure
from mcflab._wording import amount, counted

_FORMATS = ("png", "svg", "pdf")
_MOST_LABELS = 80
_MOST_RINGS = 30
_MOST_NAMED = 8
_MOST_ARROWS = 600
_SIDE_STEP = 0.055
RED = "#e3120b"
_COLOURS = LinearSegmentedColormap.from_list("load", ["#bcc5cc", "#7fcdbb", "#1d91c0", "#0c1354"])


def picture_format(path: str | PathLike[str], *others: str) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in (*_FORMATS, *others):
        raise unknown("picture format", suffix, (*_FORMATS, *others))
    return suffix


def draw(result: Answer, path: str | PathLike[str]) -> None:
    if picture_format(path, "html") == "html":
        network_page.write(result, path)
        return
    problem = result.problem
    facts = row_facts(result)
    points = positions(problem)
    segments = np.stack([points[facts.tails], points[facts.heads]], axis=1)
    one_way = problem.links.name != "shared"
    if one_way:
        segments = _kept_right(
            segments, _SIDE_STEP * np.ptp(points, axis=0).max() / (problem.edges + 50) ** 0.5
        )
    order = np.argsort(facts.utilisation)
    tight = segments[facts.bottleneck]
    width = float(
        np.clip(
            (25 if problem.links.name != "shared" else 40) / np.sqrt(problem.edges + 1), 0.35, 3.0
        )
    )
    wide, tall = np.ptp(points, axis=0)
    figure = Figure(
        figsize=(8, np.clip(0.8 + 7 * tall / max(wide, 1e-9 * tall, 1e-300), 3, 9)),
        layout="constrained",
    )
    axes = figure.add_subplot(aspect="equal")
    halo = {"colors": RED, "linewidths": (2 if one_way else 3) * width + 1.5, "capstyle": "round"}
    marked = f"bottleneck: {counted(len(tight), 'edge')}" if len(tight) else None
    axes.add_collection(LineCollection(tight, label=marked, **halo))
    lines = LineCollection(
        segments[order],
        array=facts.utilisation[order],
        cmap=_COLOURS,
        norm=Normalize(0, 1),
        linewidths=width * (0.7 + 0.8 * facts.utilisation[order].clip(0, 2)),
        rasterized=problem.edges > 20_000,
    )
    axes.add_collection(lines)
    if one_way and len(segments) <= _MOST_ARROWS:
        _point_the_way(axes, segments[order], facts.utilisation[order], width)
    dearest = np.argsort(-facts.shadow_price * facts.bottleneck)[: min(len(tight), _MOST_NAMED)]
    ends = np.append(facts.tails[dearest], facts.heads[dearest])
    if problem.nodes <= _MOST_LABELS:
        label_nodes(axes, problem, points, np.setdiff1d(np.arange(problem.nodes), ends), "#333333")
    elif len(tight) <= _MOST_RINGS:
        axes.scatter(*tight.mean(axis=1).T, s=500, facecolors="none", edgecolors=RED, zorder=3)
    label_nodes(axes, problem, points, ends, RED, apart=problem.nodes > _MOST_LABELS)
    full = np.zeros(0, np.int64)
    if problem.node_capacities is not None:
        full = np.flatnonzero(node_facts(result).bottleneck)
    if len(full):
        label = f"bottleneck: {counted(len(full), 'node')}"
        axes.scatter(
            *points[full].T, s=160, marker="s", fc="none", ec=RED, lw=2, label=label, zorder=3
        )
    axes.autoscale()
    axes.set_axis_off()
    if len(tight) or len(full):
        figure.legend(loc="outside lower left", frameon=False)
    figures = f"{problem.objective} {amount(result.value, 5)}, bound {amount(result.bound, 5)}"
    title = f"{problem.name or 'network'}: "
    title += "infeasible" if result.status is Status.INFEASIBLE else figures
    title += "\neach direction is drawn on its right-hand side" if one_way else ""
    title += "\nnot the real network: its directions were set aside" if problem.relaxed else ""
    if problem.caveats:
        title += "\nperhaps not the real network: see the caveats in the verdict"
    if problem.limits is not None or problem.minimums is not None:
        title += "\nlimits and minimums by commodity are obeyed, and listed in the flow table"
    axes.set_title(printable(title), parse_math=False)
    bar = figure.colorbar(
        lines, shrink=0.5, pad=0.1, label="utilisation", format=PercentFormatter(1)
    )
    if (factor := actual_factor(result)) and factor != 1:
        bar.set_label(f"utilisation at {amount(result.value, 4)} times the demand")
        actual = bar.ax.secondary_yaxis(
            "left", functions=(lambda u: u * factor, lambda u: u / factor)
        )
        actual.yaxis.set_major_formatter(PercentFormatter(1))
        actual.set_ylabel("at the demand as it is")
    save(figure, path)


def save(figure: Figure, path: str | PathLike[str]) -> None:
    kind = picture_format(path)
    write_figure(figure, path, format=kind, dpi=130, bbox_inches="tight")


def label_nodes(
    axes: Any, problem: Statement, points: Floats, nodes: Ints, colour: str, apart: bool = False
) -> None:
    """With `apart`, the labels fan out on leader lines, since their nodes may lie close."""
    nodes = np.unique(nodes)
    axes.scatter(*points[nodes].T, s=6 if apart else 18, color=colour, zorder=3)
    style = {
        "fontsize": 7,
        "color": colour,
        "path_effects": [withStroke(linewidth=2, foreground="white")],
    }
    style |= {"arrowprops": {"arrowstyle": "-", "color": colour, "linewidth": 0.4}} if apart else {}
    for rank, node in enumerate(nodes[np.argsort(points[nodes, 1])]):
        offset = (30, 10 * (rank - len(nodes) / 2)) if apart else (3, 3)
        label = printable(problem.node_names[node])[:30]
        axes.annotate(
            label, points[node], offset, textcoords="offset points", parse_math=False, **style
        )


def _kept_right(segments: Floats, distance: float) -> Floats:
    """Each segment moved to its right, so that opposite directions lie side by side."""
    along = segments[:, 1] - segments[:, 0]
    along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
    return segments + distance * (along[:, ::-1] * [1, -1])[:, None]


def _point_the_way(axes: Any, segments: Floats, utilisation: Floats, width: float) -> None:
    along = segments[:, 1] - segments[:, 0]
    drawn = along.any(axis=1)
    axes.quiver(
        *(segments[:, 0] + 0.62 * along)[drawn].T,
        *(along[drawn] / np.linalg.norm(along[drawn], axis=1, keepdims=True)).T,
        color=_COLOURS(np.minimum(utilisation[drawn], 1.0)),
        edgecolor="white",
        linewidth=0.6,
        units="dots",
        width=width,
        scale=1 / (6 * width),
        headwidth=6,
        headlength=6,
        headaxislength=5,
        angles="xy",
        pivot="mid",
        zorder=2.5,
    )
