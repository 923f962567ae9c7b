"""Jacobi's preconditioner. On an expander it is nearly as good as a factor, and far cheaper."""

import math

import numpy as np

from mcflab._arrays import Floats, Ints
from mcflab._numerics.compiled import kernel, over_rows, sum_over_rows
from mcflab._numerics.lanes import WIDTH, load_part, store_part
from mcflab._numerics.network import as_block
from mcflab.interfaces import LaplacianOperator, Network

_PROBE_STEPS = 16
# A random vector holds about 1/√n of a slow mode, so the probe must go well below that.
_PROBE_REDUCTION = 0.1


class _Diagonal(LaplacianOperator):
    def __init__(self, resistances: Floats) -> None:
        self._resistances = resistances

    def apply(self, block: Floats, out: Floats) -> None:
        block = as_block(block, len(self._resistances))
        if out.shape == block.shape and out.dtype == block.dtype and out.flags.c_contiguous:
            over_rows(_scale_rows, len(block), block.size, self._resistances, block, out)
        else:
            out[:] = block * self._resistances[:, None]


def diagonal_if_enough(network: Network, conductances: Floats, seed: int) -> _Diagonal | None:
    """The diagonal, if conjugate gradients converge quickly under it from a random start."""
    if network._search.depth.max() > math.log2(network.nodes):
        return None
    starts, neighbours, edges, _ = network._adjacency
    weights = conductances[edges]
    degrees = np.add.reduceat(weights, starts[:-1])
    residual = np.random.default_rng(seed).standard_normal(network.nodes) * np.sqrt(degrees)
    residual -= degrees * (residual.sum() / degrees.sum())
    direction, image = residual / degrees, np.empty(network.nodes)
    error = (residual * direction).sum()
    enough = error * _PROBE_REDUCTION**2 / network.nodes
    for _ in range(_PROBE_STEPS):
        arguments = starts, neighbours, weights, direction, image
        curvature = sum_over_rows(_product, network.nodes, len(edges), *arguments)
        residual -= error / curvature * image
        scaled = residual / degrees
        error, previous = (residual * scaled).sum(), error
        if error <= enough:
            return _Diagonal(1 / degrees)
        direction = scaled + error / previous * direction
    return None


@kernel
def _scale_rows(start: int, stop: int, factors: Floats, block: Floats, out: Floats) -> None:
    for row in range(start, stop):
        for j in range(0, block.shape[1], WIDTH):
            store_part(out, row, j, factors[row] * load_part(block, row, j))


@kernel
def _product(
    start: int, stop: int, starts: Ints, neighbours: Ints, weights: Floats, x: Floats, out: Floats
) -> float:
    curvature = 0.0
    for node in range(start, stop):
        inflow = 0.0
        for slot in range(starts[node], starts[node + 1]):
            inflow += weights[slot] * (x[node] - x[np.uint64(neighbours[slot])])
        out[node] = inflow
        curvature += inflow * x[node]
    return curvature
