"""Solving with the factor that `_tiles` describes. Rows of x are in the order of elimination."""

from itertools import pairwise

import numpy as np

from mcflab.toolkit import Floats, in_parallel, lean_kernel
from mcflab.toolkit.lanes import WIDTH, load, splat, store, total
from mcflab_plugins.coupled._factoring import Plan
from mcflab_plugins.coupled._tiles import Tiles, shape


def substitute(plan: Plan, tiles: Tiles, inflows: Floats) -> Floats:
    """The (n, k) potentials of these net inflows."""
    position, panels, branches = plan.layout
    x = inflows[plan.graph.order].ravel()
    spans = list(pairwise(branches.tolist()))
    trunk = int(branches[-1]), len(plan.heights)
    trunk_start = plan.k * int(panels.columns[trunk[0]])

    def forward(span: tuple[int, int], boundary: int = trunk_start) -> Floats:
        """Each branch keeps its changes to the trunk apart, so that branches can run at once."""
        spill = np.zeros(len(x) - boundary)
        _forward(*span, tiles, x, spill, np.empty(plan.heights.max()))
        return spill

    def backward(span: tuple[int, int]) -> None:
        sums = np.empty(WIDTH * plan.widths.max())
        _backward(*span, tiles, x, sums, np.empty(plan.heights.max()))

    x[trunk_start:] += sum(in_parallel(forward, spans))
    forward(trunk, len(x))
    backward(trunk)
    in_parallel(backward, spans)
    return x.reshape(-1, plan.k)[position]


@lean_kernel
def _forward(start: int, stop: int, tiles: Tiles, x: Floats, spill: Floats, local: Floats) -> None:
    """What falls on the last rows of x goes into `spill`. `local` has the rows of one panel."""
    at = np.uint64
    k = tiles.k
    boundary = len(x) - len(spill)
    for panel in range(start, stop):
        height, width = shape(panel, tiles)
        first = tiles.columns[panel] * k
        for row in range(0, height, WIDTH):
            tile = tiles.starts[panel] + row * width
            store(local, 0, row, splat(0.0))
            for column in range(row, min(row + WIDTH, width)):
                local[at(column)] = x[at(first + column)]
            vector = load(local, 0, row)
            for column in range(min(row + WIDTH, width)):
                if column >= row:
                    store(local, 0, row, vector)
                    x[at(first + column)] = local[at(column)] * tiles.scales[at(first + column)]
                vector -= load(tiles.values, 0, tile + column * WIDTH) * x[at(first + column)]
            store(local, 0, row, vector)
        for row in range(width, height, k):
            place = tiles.rows[at(tiles.row_starts[panel] + row // k - 1)] * k
            into, place = (x, place) if place < boundary else (spill, place - boundary)
            for i in range(k):
                into[at(place + i)] += local[at(row + i)]


@lean_kernel
def _backward(start: int, stop: int, tiles: Tiles, x: Floats, sums: Floats, local: Floats) -> None:
    """`sums` has a vector for each column, which adds up its products with the rows below."""
    at = np.uint64
    k = tiles.k
    for panel in range(stop - 1, start - 1, -1):
        height, width = shape(panel, tiles)
        first = tiles.columns[panel] * k
        last_tile = (height - 1) // WIDTH * WIDTH
        store(local, 0, last_tile, splat(0.0))
        for column in range(width):
            local[at(column)] = 0.0
            store(sums, 0, column * WIDTH, splat(0.0))
        for row in range(width, height, k):
            place = tiles.rows[at(tiles.row_starts[panel] + row // k - 1)] * k
            for i in range(k):
                local[at(row + i)] = x[at(place + i)]
        for row in range(last_tile, -1, -WIDTH):
            tile = tiles.starts[panel] + row * width
            for column in range(min(row + WIDTH, width) - 1, row - 1, -1):
                below = load(tiles.values, 0, tile + column * WIDTH) * load(local, 0, row)
                rest = x[at(first + column)] - total(load(sums, 0, column * WIDTH) + below)
                x[at(first + column)] = local[at(column)] = rest * tiles.scales[at(first + column)]
            vector = load(local, 0, row)
            for offset in range((min(row, width) - 1) * WIDTH, -1, -WIDTH):
                added = load(tiles.values, 0, tile + offset) * vector
                store(sums, 0, offset, load(sums, 0, offset) + added)
