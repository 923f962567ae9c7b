"""Block substitution with the factor of a Laplacian, exact or approximate.

Eliminating node j, of total conductance d_j, hands the share M[i, j] of its current to each
neighbour i. So L = (I − M) diag(d) (I − M)ᵀ. The last node has d = 0 and is the ground.

`Panels` and `Layout` describe how M is stored. The kernels work in place on x, which holds eight
columns of the block, with its rows in the order of elimination.
"""

import numpy as np

from mcflab.interfaces import LaplacianOperator
from mcflab.toolkit import (
    PARALLEL_WORK,
    Floats,
    Ints,
    as_block,
    in_parallel,
    kernel,
    lanes,
    over_rows,
    thread_count,
)
from mcflab.toolkit.lanes import WIDTH, load, load_part, prefetch, splat, store, store_part
from mcflab_plugins._sparsity.symbolic import Layout

_AHEAD = 16  # rows between a prefetch and its use


class TriangularOperator(LaplacianOperator):
    def __init__(self, layout: Layout, shares: Floats, resistances: Floats, exact: bool) -> None:
        self.exact = exact
        self._layout = layout
        self._factor = *layout.panels, shares
        self._resistances = resistances
        self._trunk = int(layout.panels.columns[layout.branches[-1]])
        self._spare: list[Floats] = []

    def apply(self, block: Floats, out: Floats) -> None:
        nodes = len(self._resistances)
        block = as_block(block, nodes)
        if out.shape != block.shape or out.dtype != block.dtype or not out.flags.c_contiguous:
            raise ValueError("out must be a C-contiguous float array of the block's shape")
        columns = range(0, block.shape[1], WIDTH)
        work = len(self._factor[-1]) * WIDTH
        if len(self._layout.branches) == 1:
            arguments = block, self._layout.position, *self._factor, self._resistances, out
            over_rows(_solve_whole, len(columns), work * len(columns) // 2, *arguments)
        elif len(columns) >= thread_count() and work * len(columns) > 2 * PARALLEL_WORK:
            in_parallel(lambda column: self._solve(block, out, column, False), columns)
        else:
            for column in columns:
                self._solve(block, out, column, work > 8 * PARALLEL_WORK)

    def _solve(self, block: Floats, out: Floats, column: int, threaded: bool) -> None:
        """Eight columns, in a buffer that is in elimination order."""
        position, panels = self._layout[:2]
        branches = self._layout.branches.tolist()
        nodes = len(position)
        count = len(branches) - 1
        trunk = self._trunk
        height = nodes - self._trunk
        try:
            buffer = self._spare.pop()
        except IndexError:
            buffer = lanes.zeros(nodes + count * height, WIDTH)
        each = in_parallel if threaded else lambda run, items: [run(item) for item in items]
        work = nodes * WIDTH * threaded
        over_rows(_gather, nodes, work, block, column, position, buffer)
        # Each branch adds to a copy of the trunk's rows of its own.
        buffer[nodes:] = 0.0
        each(
            lambda b: _forward(
                branches[b], branches[b + 1], *self._factor, buffer, trunk, (b + 1) * height
            ),
            range(count),
        )
        buffer[trunk:nodes] += buffer[nodes:].reshape(count, height, WIDTH).sum(axis=0)
        top = len(panels.columns) - 1
        _forward(branches[-1], top, *self._factor, buffer, trunk, 0)
        back = *self._factor, self._resistances, buffer
        _backward(branches[-1], top, *back)
        each(lambda b: _backward(branches[b], branches[b + 1], *back), range(count))
        over_rows(_scatter, nodes, work, buffer, position, out, column)
        self._spare.append(buffer)


@kernel
def _solve_whole(
    start: int,
    stop: int,
    block: Floats,
    position: Ints,
    columns: Ints,
    row_starts: Ints,
    rows: Ints,
    value_starts: Ints,
    shares: Floats,
    resistances: Floats,
    out: Floats,
) -> None:
    """A factor without branches, for a range of vectors: with many, calls would outweigh work."""
    nodes = len(position)
    panels = len(columns) - 1
    none = np.int64(0)
    x = np.empty((nodes, WIDTH))
    for column in range(start * WIDTH, stop * WIDTH, WIDTH):
        _gather(none, nodes, block, column, position, x)
        _forward(none, panels, columns, row_starts, rows, value_starts, shares, x, nodes, none)
        _backward(none, panels, columns, row_starts, rows, value_starts, shares, resistances, x)
        _scatter(none, nodes, x, position, out, column)


@kernel
def _gather(start: int, stop: int, block: Floats, column: int, position: Ints, x: Floats) -> None:
    for node in range(start, stop):
        prefetch(x, position[min(node + _AHEAD, stop - 1)], 0)
        store(x, position[node], 0, load_part(block, node, column))


@kernel
def _scatter(start: int, stop: int, x: Floats, position: Ints, out: Floats, column: int) -> None:
    for node in range(start, stop):
        prefetch(x, position[min(node + _AHEAD, stop - 1)], 0)
        store_part(out, node, column, load(x, position[node], 0))


@kernel
def _forward(
    start: int,
    stop: int,
    columns: Ints,
    row_starts: Ints,
    rows: Ints,
    value_starts: Ints,
    shares: Floats,
    x: Floats,
    trunk: int,
    shift: int,
) -> None:
    """x ← (I − M)⁻¹x over some panels. What reaches the rows from `trunk` on lands `shift` later.

    Columns go four at a time, so that each row below is read and written once for all four. Their
    values begin at v, w, y and z, and their own entries of x are a, b, c and d.
    """
    at = np.uint64  # unsigned indices spare Numba's test for negative ones
    for panel in range(start, stop):
        first = columns[panel]
        width = columns[panel + 1] - columns[panel]
        base = row_starts[panel]
        height = row_starts[panel + 1] - row_starts[panel]
        j = 0
        while j < width:
            v = value_starts[panel] + j * height
            a = load(x, first + j, 0)
            if j + 4 > width:
                for i in range(j, height):
                    prefetch(x, rows[at(min(base + i + _AHEAD, len(rows) - 1))], 0)
                    row = rows[at(base + i)]
                    row += shift if row >= trunk else 0
                    store(x, row, 0, load(x, row, 0) + shares[at(v + i)] * a)
                j += 1
                continue
            w = v + height
            y = v + 2 * height
            z = v + 3 * height
            b = load(x, first + j + 1, 0) + shares[v + j] * a
            c = load(x, first + j + 2, 0) + shares[v + j + 1] * a + shares[w + j + 1] * b
            d = load(x, first + j + 3, 0) + shares[v + j + 2] * a + shares[w + j + 2] * b
            d += shares[y + j + 2] * c
            store(x, first + j + 1, 0, b)
            store(x, first + j + 2, 0, c)
            store(x, first + j + 3, 0, d)
            for i in range(j + 3, height):
                row = rows[at(base + i)]
                row += shift if row >= trunk else 0
                handed = load(x, row, 0) + shares[at(v + i)] * a + shares[at(w + i)] * b
                store(x, row, 0, handed + shares[at(y + i)] * c + shares[at(z + i)] * d)
            j += 4


@kernel
def _backward(
    start: int,
    stop: int,
    columns: Ints,
    row_starts: Ints,
    rows: Ints,
    value_starts: Ints,
    shares: Floats,
    resistances: Floats,
    x: Floats,
) -> None:
    """x ← (I − M)⁻ᵀ diag(d)⁻¹ x over some panels, last first, with the names of `_forward`."""
    at = np.uint64
    for panel in range(stop - 1, start - 1, -1):
        first = columns[panel]
        j = columns[panel + 1] - columns[panel]
        base = row_starts[panel]
        height = row_starts[panel + 1] - row_starts[panel]
        while j > 0:
            single = j % 4 != 0
            j -= 1 if single else 4
            v = value_starts[panel] + j * height
            a = resistances[at(first + j)] * load(x, first + j, 0)
            if single:
                for i in range(height - 1, j - 1, -1):
                    prefetch(x, rows[at(max(base + i - _AHEAD, 0))], 0)
                    a += shares[at(v + i)] * load(x, rows[at(base + i)], 0)
                store(x, first + j, 0, a)
                continue
            w = v + height
            y = v + 2 * height
            z = v + 3 * height
            b = c = d = splat(0.0)
            for i in range(j + 3, height):
                known = load(x, rows[at(base + i)], 0)
                a += shares[at(v + i)] * known
                b += shares[at(w + i)] * known
                c += shares[at(y + i)] * known
                d += shares[at(z + i)] * known
            d += resistances[first + j + 3] * load(x, first + j + 3, 0)
            c += resistances[first + j + 2] * load(x, first + j + 2, 0) + shares[y + j + 2] * d
            b += resistances[first + j + 1] * load(x, first + j + 1, 0) + shares[w + j + 2] * d
            b += shares[w + j + 1] * c
            a += shares[v + j] * b + shares[v + j + 1] * c + shares[v + j + 2] * d
            store(x, first + j, 0, a)
            store(x, first + j + 1, 0, b)
            store(x, first + j + 2, 0, c)
            store(x, first + j + 3, 0, d)
