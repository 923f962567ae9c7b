"""How the Cholesky factor of 𝓛 is stored, and the product that does nearly all of its work.

𝓛 has a k × k block wherever the graph's Laplacian has a number, so its factor has the same
`Panels`, with k rows and k columns for each node. A panel's first rows are its own columns.

A *tile* is eight rows of a panel. It holds one vector for each column, one after another, so a
product of two tiles reads memory straight through. Entries on and above the diagonal are 0, and so
are those that pad the last tile. `scales` holds the reciprocals of the diagonal.
"""

from typing import NamedTuple

import numpy as np

from mcflab.toolkit import Floats, Ints, lean_kernel
from mcflab.toolkit.lanes import WIDTH, load, splat, store
from mcflab_plugins._sparsity.symbolic import Panels


class Tiles(NamedTuple):
    """The first three fields are those of `Panels`."""

    columns: Ints
    row_starts: Ints
    rows: Ints
    starts: Ints  # of each panel's values
    values: Floats
    scales: Floats
    k: int


def shapes(panels: Panels, k: int) -> tuple[Ints, Ints]:
    """Each panel's height in whole tiles, and its width, both counted in numbers."""
    heights = k * (np.diff(panels.row_starts) + 1)
    return -(-heights // WIDTH) * WIDTH, k * np.diff(panels.columns).astype(np.int64)


@lean_kernel
def shape(panel: int, tiles: Tiles) -> tuple[int, int]:
    """A panel's height, without padding, and its width."""
    height = tiles.row_starts[panel + 1] - tiles.row_starts[panel] + 1
    return tiles.k * height, tiles.k * (tiles.columns[panel + 1] - tiles.columns[panel])


@lean_kernel
def multiply(values: Floats, left: int, right: int, depth: int, product: Floats) -> None:
    """The tile at `left` times the transpose of that at `right`, over their first `depth` columns.

    Column c of the 8 × 8 result becomes vector c of `product`. Each is summed in a register.
    """
    at = np.uint64  # unsigned indices spare Numba's test for negative ones
    a = b = c = d = e = f = g = h = splat(0.0)
    for offset in range(0, depth * WIDTH, WIDTH):
        column = load(values, 0, left + offset)
        other = at(right + offset)
        a += column * values[other]
        b += column * values[other + at(1)]
        c += column * values[other + at(2)]
        d += column * values[other + at(3)]
        e += column * values[other + at(4)]
        f += column * values[other + at(5)]
        g += column * values[other + at(6)]
        h += column * values[other + at(7)]
    store(product, 0, 0, a)
    store(product, 0, WIDTH, b)
    store(product, 0, 2 * WIDTH, c)
    store(product, 0, 3 * WIDTH, d)
    store(product, 0, 4 * WIDTH, e)
    store(product, 0, 5 * WIDTH, f)
    store(product, 0, 6 * WIDTH, g)
    store(product, 0, 7 * WIDTH, h)
