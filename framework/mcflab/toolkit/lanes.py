"""Vectors of eight doubles, for kernels whose inner loop runs over a row of commodities."""

from mcflab._numerics.lanes import (
    WIDTH,
    between,
    clamp,
    exceeds,
    largest,
    load,
    load_part,
    magnitude,
    maximum,
    padded,
    prefetch,
    splat,
    store,
    store_part,
    total,
    zeros,
)

__all__ = [
    "WIDTH",
    "between",
    "clamp",
    "exceeds",
    "largest",
    "load",
    "load_part",
    "magnitude",
    "maximum",
    "padded",
    "prefetch",
    "splat",
    "store",
    "store_part",
    "total",
    "zeros",
]
