"""Limits that turn a hopeless input into a quick refusal. An environment variable raises each."""

import os
from collections.abc import Callable
from typing import NamedTuple

from mcflab._errors import InputError
from mcflab._machine import usable_memory


class Limit(NamedTuple):
    variable: str
    default: float | Callable[[], float]
    unit: str = ""

    def value(self) -> float:
        setting = os.environ.get(self.variable)
        if not setting:
            return self.default() if callable(self.default) else self.default
        try:
            if float(setting) > 0:
                return float(setting)
        except ValueError:
            pass
        raise InputError(f"{self.variable} must be a positive number, not {setting!r}")

    def require(self, amount: float, what: str, advice: str = "") -> None:
        if amount > self.value():
            raise InputError(
                f"{what}, above the limit of {self.value():,.10g}{self.unit}; "
                f"{advice}set {self.variable} to raise the limit"
            )


FILE_MB = Limit("MCFLAB_MAX_FILE_MB", 512, " MB")
NESTING = Limit("MCFLAB_MAX_NESTING", 64)
COUNT = Limit("MCFLAB_MAX_COUNT", 50_000_000)
MEMORY_GB = Limit("MCFLAB_MAX_MEMORY_GB", lambda: round(usable_memory() / 1e9, 2), " GB")


def dense_gigabytes(nodes: int, edges: int, commodities: int) -> float:
    """`splitting` holds about four (m, k) and eight (n, k) arrays, and a factor."""
    return (8 * commodities * (4 * edges + 8 * nodes) + 400 * edges) / 1e9


def require_memory(nodes: int, edges: int, commodities: int, copies: float = 1) -> None:
    """Refuse a solve that holds a flow for every commodity on every edge, if that cannot fit.

    Args:
        nodes: Their number.
        edges: Their number.
        commodities: Their number.
        copies: How many times as much as `splitting` the solve holds for each edge.

    Raises:
        InputError: If the estimate exceeds `MCFLAB_MAX_MEMORY_GB`, or else the memory that the
            machine, a container and `ulimit` allow.

    Examples:
        >>> require_memory(100, 200, 4)
    """
    gigabytes = dense_gigabytes(nodes, round(copies * edges), commodities)
    MEMORY_GB.require(
        gigabytes,
        f"{edges:,} edges and {commodities:,} commodities need about {gigabytes:.3g} GB",
        "keep fewer commodities (--top-origins N), or ",
    )


def require_sparse_memory(nodes: int, edges: int, pairs: int) -> None:
    gigabytes = 200 * (nodes + edges + pairs) / 1e9
    MEMORY_GB.require(
        gigabytes,
        f"{nodes:,} nodes, {edges:,} edges and {pairs:,} pairs need about {gigabytes:.3g} GB",
        "keep fewer pairs (--top-origins N), or ",
    )


def require_bytes(size: float, what: str, advice: str = "") -> None:
    """Refuse to make something that cannot fit, as `require_memory` does.

    Args:
        size: The bytes that it would take.
        what: Its name, with which the message begins.
        advice: What to do instead, ending in ", or ".

    Raises:
        InputError: If it is too large.

    Examples:
        >>> require_bytes(8 * 100**2, "the dense matrix")
    """
    MEMORY_GB.require(size / 1e9, f"{what}: {size / 1e9:.3g} GB", advice)


def require_block(name: str, rows: int, columns: int) -> None:
    require_bytes(8 * rows * columns, f"{name}, as a {rows:,} × {columns:,} array")
