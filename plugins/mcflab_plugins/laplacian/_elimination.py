"""The exact factor's values, by left-looking elimination of panels.

Each pivot is taken as the sum of the conductances that remain at its node (the device of Grassmann,
Taksar and Heyman). Nothing is ever subtracted, so the factor is accurate for any range of
conductances and no pivot can vanish.

`shares` is laid out as `Panels` describes. A panel's entries are conductances until it is
eliminated, and shares of its `pivots` from then on. Before that, it must have had the updates of
every panel that `Updates` lists for it, all of which come earlier.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcflab.toolkit import Floats, Ints, in_parallel, lean_kernel, over_rows
from mcflab.toolkit.lanes import WIDTH, load, splat, store
from mcflab_plugins._sparsity.symbolic import MAX_PANEL_WIDTH, Structure, Updates
from mcflab_plugins.laplacian._triangular import TriangularOperator

_TILE = 4  # columns that are updated at once; each has a register, named a to d below
_RESULTS = _TILE * MAX_PANEL_WIDTH  # where a tile's sums begin in the scratch array
_PRODUCTS_PER_ENTRY = 50  # of a panel in the trunk, roughly; it decides whether threads pay


class _Factor(NamedTuple):
    """The fields of `Panels`, and the values."""

    columns: Ints
    row_starts: Ints
    rows: Ints
    value_starts: Ints
    shares: Floats
    pivots: Floats


def exact_factor(structure: Structure, conductances: Floats) -> TriangularOperator:
    position, panels, branches = structure.layout
    # Vector loads may run past the last panel.
    shares = np.empty(panels.value_starts[-1] + 2 * WIDTH)
    # The first touch of fresh memory is slow, so the threads share it.
    over_rows(lambda start, stop: shares[start:stop].fill(0.0), len(shares), len(shares))
    np.add.at(shares, structure.slots, conductances)
    factor = _Factor(*panels, shares, np.zeros(len(position)))
    count = len(panels.columns) - 1

    def factor_panels(start: int, stop: int) -> None:
        _factor(start, stop, factor, structure.updates, *_workspace(factor))

    def update_rows(start: int, stop: int, panel: int) -> None:
        if start < stop:
            _update(start, stop, panel, factor, structure.updates, *_workspace(factor))

    if count == 1:
        _eliminate(0, factor)
    elif len(branches) == 1:
        factor_panels(0, count)
    else:
        # The threads take a branch each, and then share the rows of each panel in the trunk.
        in_parallel(lambda span: factor_panels(*span), list(pairwise(branches.tolist())))
        for panel in range(int(branches[-1]), count):
            height = int(panels.row_starts[panel + 1] - panels.row_starts[panel])
            size = int(panels.value_starts[panel + 1] - panels.value_starts[panel])
            over_rows(update_rows, height, _PRODUCTS_PER_ENTRY * size, panel)
            _eliminate(panel, factor)
    pivots = factor.pivots
    resistances = np.divide(1.0, pivots, out=pivots, where=pivots > 0)
    return TriangularOperator(structure.layout, shares, resistances, exact=True)


def _workspace(factor: _Factor) -> tuple[Ints, Floats]:
    """One thread's `place` and `scratch`."""
    return np.empty(len(factor.pivots), np.int32), np.empty(_RESULTS + _TILE * WIDTH)


@lean_kernel
def _factor(
    start: int, stop: int, factor: _Factor, updates: Updates, place: Ints, scratch: Floats
) -> None:
    for panel in range(start, stop):
        if updates.starts[panel] < updates.starts[panel + 1]:
            height = factor.row_starts[panel + 1] - factor.row_starts[panel]
            _update(np.int64(0), height, panel, factor, updates, place, scratch)
        _eliminate(panel, factor)


@lean_kernel
def _update(
    start: int,
    stop: int,
    panel: int,
    factor: _Factor,
    updates: Updates,
    place: Ints,
    scratch: Floats,
) -> None:
    """Add to some rows of a panel the conductances that earlier eliminations created.

    Eliminating node j joined each two of its neighbours i and t by M[i, j] · d_j · M[t, j]. Here j
    is a column of a `source` panel, t is that source's row `top`, which is a column of this panel,
    and i is any of the source's rows from `low` to `high`, which all lie below t.
    """
    at = np.uint64  # unsigned indices spare Numba's test for negative ones
    columns, row_starts, rows, value_starts, shares, pivots = factor
    first = columns[panel]
    end = columns[panel + 1]
    base = row_starts[panel]
    height = row_starts[panel + 1] - base
    # A source's rows are among this panel's. `place` turns a node into its row here.
    for i in range(start, stop):
        place[at(rows[at(base + i)])] = i
    lowest = rows[base + start]
    highest = rows[base + stop - 1]

    for update in range(updates.starts[panel], updates.starts[panel + 1]):
        source = updates.sources[update]
        top = updates.offsets[update]
        source_rows = row_starts[source]
        source_height = row_starts[source + 1] - source_rows
        source_width = columns[source + 1] - columns[source]
        values = value_starts[source]

        # Keep to the source's rows that fall within ours from `start` to `stop`.
        low = top + 1
        high = source_height
        while low < high and rows[at(source_rows + low)] < lowest:
            low += 1
        while low < high and rows[at(source_rows + high - 1)] > highest:
            high -= 1

        while top + 1 < high and rows[at(source_rows + top)] < end:
            low = max(low, top + 1)
            if source_width == 1:
                target = value_starts[panel] + (rows[at(source_rows + top)] - first) * height
                conductance = shares[at(values + top)] * pivots[at(columns[source])]
                for i in range(low, high):
                    slot = at(target + place[at(rows[at(source_rows + i)])])
                    shares[slot] += conductance * shares[at(values + i)]
                top += 1
                continue

            # A wider source goes in tiles of up to four of our columns by eight rows. First
            # `scratch` gets d_j · M[t, j] for each such column t; the last is repeated if need be.
            taken = 1
            while (
                taken < _TILE
                and top + taken < source_height
                and rows[at(source_rows + top + taken)] < end
            ):
                taken += 1
            for j in range(source_width):
                for t in range(_TILE):
                    share = shares[at(values + j * source_height + top + min(t, taken - 1))]
                    scratch[at(_TILE * j + t)] = share * pivots[at(columns[source] + j)]

            for i in range(low, high, WIDTH):
                # Sum the tile over j, in registers.
                a = b = c = d = splat(0.0)
                for j in range(source_width):
                    column = load(shares, 0, values + j * source_height + i)
                    a += scratch[at(_TILE * j)] * column
                    b += scratch[at(_TILE * j + 1)] * column
                    c += scratch[at(_TILE * j + 2)] * column
                    d += scratch[at(_TILE * j + 3)] * column
                store(scratch, 0, _RESULTS, a)
                store(scratch, 0, _RESULTS + WIDTH, b)
                store(scratch, 0, _RESULTS + 2 * WIDTH, c)
                store(scratch, 0, _RESULTS + 3 * WIDTH, d)

                # Add it in: as vectors if its rows are adjacent here too, and else one by one.
                # What lands on or above a column's diagonal is never read.
                filled = min(WIDTH, high - i)
                row = place[at(rows[at(source_rows + i)])]
                adjacent = filled == WIDTH and place[at(rows[at(source_rows + i + 7)])] == row + 7
                for t in range(taken):
                    column_here = rows[at(source_rows + top + t)] - first
                    target = value_starts[panel] + column_here * height
                    if adjacent:
                        added = load(scratch, 0, _RESULTS + t * WIDTH)
                        store(shares, 0, target + row, load(shares, 0, target + row) + added)
                        continue
                    for lane in range(filled):
                        slot = at(target + place[at(rows[at(source_rows + i + lane)])])
                        shares[slot] += scratch[at(_RESULTS + t * WIDTH + lane)]
            top += taken


@lean_kernel
def _eliminate(panel: int, factor: _Factor) -> None:
    """Turn a panel's conductances into shares, one column after another.

    Entry i of every column is the panel's row i, and column j's own node is row j − 1.
    """
    at = np.uint64
    columns, row_starts, _, value_starts, shares, pivots = factor
    first = columns[panel]
    values = value_starts[panel]
    height = row_starts[panel + 1] - row_starts[panel]
    for j in range(columns[panel + 1] - first):
        own = values + j * height
        # The panel's earlier columns update this one, as other panels have done already.
        for earlier in range(j):
            source = values + earlier * height
            conductance = shares[at(source + j - 1)] * pivots[at(first + earlier)]
            i = j
            while i + WIDTH <= height:
                added = conductance * load(shares, 0, source + i)
                store(shares, 0, own + i, load(shares, 0, own + i) + added)
                i += WIDTH
            for rest in range(i, height):
                shares[at(own + rest)] += conductance * shares[at(source + rest)]
        pivot = 0.0
        for i in range(j, height):
            pivot += shares[at(own + i)]
        pivots[first + j] = pivot
        resistance = 1 / pivot
        for i in range(j, height):
            shares[at(own + i)] *= resistance
