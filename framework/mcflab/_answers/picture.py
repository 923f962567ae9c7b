"""The network, coloured by utilisation, with the bottleneck marked."""

from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from mcflab._answers.edges import edge_facts
from mcflab._answers.layout import positions
from mcflab._core.answer import Answer
from mcflab._errors import unknown
from mcflab._files import printable, replacing

_FORMATS = ("png", "svg", "pdf")
_MOST_LABELS = 80
_MOST_RINGS = 30
_RED = "#e3120b"
_COLOURS = LinearSegmentedColormap.from_list("load", ["#bcc5cc", "#7fcdbb", "#1d91c0", "#0c1354"])


def picture_format(path: str | PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise unknown("picture format", suffix, _FORMATS)
    return suffix


def draw(result: Answer, path: str | PathLike[str]) -> None:
    kind, problem, facts = picture_format(path), result.problem, edge_facts(result)
    points = positions(problem)
    segments = np.stack([points[problem.tails], points[problem.heads]], axis=1)
    order, tight = np.argsort(facts.utilisation), segments[facts.bottleneck]
    width = float(np.clip(40 / np.sqrt(problem.edges + 1), 0.35, 3.0))
    wide, tall = np.ptp(points, axis=0)
    figure = Figure(
        figsize=(8, np.clip(0.8 + 7 * tall / max(wide, 1e-9 * tall, 1e-300), 3, 9)),
        layout="constrained",
    )
    axes = figure.add_subplot(aspect="equal")
    halo = {"colors": _RED, "linewidths": 3 * width + 1.5, "capstyle": "round"}
    axes.add_collection(LineCollection(tight, label=f"bottleneck: {len(tight)} edges", **halo))
    lines = LineCollection(
        segments[order],
        array=facts.utilisation[order],
        cmap=_COLOURS,
        norm=Normalize(0, 1),
        linewidths=width * (0.7 + 0.8 * facts.utilisation[order]),
        rasterized=problem.edges > 20_000,
    )
    axes.add_collection(lines)
    if problem.nodes <= _MOST_LABELS:
        axes.scatter(*points.T, s=18, color="#333333", zorder=3)
        style = {"fontsize": 7, "path_effects": [withStroke(linewidth=2, foreground="white")]}
        for name, point in zip(problem.node_names, points, strict=True):
            label = printable(name)[:30]
            axes.annotate(
                label, point, (3, 3), textcoords="offset points", parse_math=False, **style
            )
    elif len(tight) <= _MOST_RINGS:
        axes.scatter(*tight.mean(axis=1).T, s=500, facecolors="none", edgecolors=_RED, zorder=3)
    axes.autoscale()
    axes.set_axis_off()
    if len(tight):
        figure.legend(loc="outside lower left", frameon=False)
    title = f"{problem.name or 'network'}: value {result.value:.5g}, bound {result.bound:.5g}"
    axes.set_title(printable(title), parse_math=False)
    figure.colorbar(lines, shrink=0.5, label="utilisation", format=PercentFormatter(1))
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=130, bbox_inches="tight")
