"""What every reader returns: edges and demands as the file has them, each with its place."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcflab._arrays import Bools, Floats
from mcflab._errors import InputError
from mcflab._formats.source import Place


@dataclass
class Nodes:
    """Declared nodes. Edges refer to `ids`; users see `labels` where there are any."""

    ids: Sequence[Hashable]
    place: Place
    labels: Sequence[str] | None = None
    coordinates: Floats | None = None


@dataclass
class Edges:
    sources: Sequence[Hashable]
    targets: Sequence[Hashable]
    capacities: Floats  # NaN where an edge states none
    place: Place
    one_way: Bools | bool | None = None  # for all rows or for each; None if the file does not say
    nodes: Nodes | None = None  # if None, the nodes are those that the edges name, and `lonely`
    lonely: Sequence[Hashable] = ()
    ids: Sequence[Hashable] | None = None
    zones: Sequence[Hashable] = ()  # the ids of nodes that let no traffic through
    # Called only if costs are needed, so that a fault in them stops no other question.
    costs: Callable[[], Floats] | None = None
    links: str | None = None  # the default, where the format or a column settles it
    objective: str | None = None  # likewise


@dataclass
class Demands:
    sources: Sequence[Hashable]
    targets: Sequence[Hashable]
    amounts: Floats
    place: Place
    weights: Floats | None = None
    by_id: bool = False  # whether a node's id goes before another node's label


@dataclass
class Contents:
    edges: Edges | None = None
    demands: Demands | None = None


@dataclass
class Rows:
    """Collects records of a source, a target and a number, with their lines."""

    lines: list[int] = field(default_factory=list)
    sources: list[Any] = field(default_factory=list)
    targets: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)

    def add(self, line: int, source: Any, target: Any, value: Any) -> None:
        self.lines.append(line)
        self.sources.append(source)
        self.targets.append(target)
        self.values.append(value)

    def edges(self, place: Place, one_way: bool = False, nodes: Nodes | None = None) -> Edges:
        capacities = quantities(self.values, place, "capacity", optional=True)
        return Edges(self.sources, self.targets, capacities, place, one_way, nodes)

    def demands(self, place: Place, by_id: bool = False) -> Demands:
        amounts = quantities(self.values, place, "demand")
        return Demands(self.sources, self.targets, amounts, place, by_id=by_id)


def quantities(
    values: Sequence[Any], place: Place, what: str, optional: bool = False, signed: bool = False
) -> Floats:
    """Numbers that are not negative, and finite unless a capacity is written as `inf`.

    If `optional`, None becomes NaN.
    """
    try:
        array = np.fromiter(map(float, values), np.float64, len(values))
    except (TypeError, ValueError, OverflowError):
        array = np.fromiter(map(number_or_nan, values), np.float64, len(values))
    for index in np.flatnonzero(~np.isfinite(array) | ((array < 0) & (not signed))).tolist():
        if values[index] is None:
            if optional:
                continue
            raise InputError(f"{place(index)}: the {what} is missing")
        if what == "capacity" and array[index] > 0 and "inf" in str(values[index]).lower():
            continue
        fault = "negative" if array[index] < 0 else "not a finite number"
        raise InputError(f"{place(index)}: the {what} {str(values[index])[:40]!r} is {fault}")
    return array


def number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def points(pairs: Sequence[Sequence[Any]]) -> Floats | None:
    """Coordinates, with NaN for any that are unusable; None if most are."""
    array = np.array([[number_or_nan(x), number_or_nan(y)] for x, y in pairs]).reshape(-1, 2)
    known = (np.abs(array) < 1e100).all(axis=1)
    array[~known] = np.nan
    return array if 2 * known.sum() > len(array) and np.ptp(array[known], axis=0).any() else None
