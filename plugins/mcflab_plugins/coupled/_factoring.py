"""The Cholesky factor of 𝓛 = Γᵀ P⁻¹ Γ, by left-looking elimination of panels.

A panel is first *gathered*: its blocks of 𝓛, less the products of the earlier panels that `Updates`
lists. That happens a strip of rows at a time, in a dense *front* that stays in the cache. Then it
is *eliminated* in place. `_tiles` has the layout.

𝓛 is singular, and conductances may span twenty decades, where a pivot could cancel to nothing. So
every node is tied to the ground by a tiny share of its own conductance.
"""

import threading
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcflab.interfaces import Network
from mcflab.toolkit import Floats, Ints, in_parallel, lanes, lean_kernel, require_bytes
from mcflab.toolkit.lanes import WIDTH, load, load_part, store
from mcflab_plugins._sparsity.symbolic import Updates, structure_within
from mcflab_plugins.coupled._tiles import Tiles, multiply, shape, shapes

_GROUNDING = 1e-14  # that share
_STRIP = 256  # rows of a front
_PIECES = 4  # into which the threads cut a panel's rows, at least
_PRODUCTS_BETWEEN_CHECKPOINTS = 1e9  # some hundredths of a second


class _Graph(NamedTuple):
    """The first three fields are those of `Adjacency`."""

    starts: Ints
    neighbours: Ints
    edges: Ints
    position: Ints  # of each node in the elimination order
    order: Ints


class _Workspace(NamedTuple):
    place: Ints  # of each node: its first row in the panel that is being gathered
    target: Ints  # of each row of a source: its row in that panel
    front: Floats  # column after column, with a vector to spare at either end of each
    product: Floats
    steps: Floats  # eight zeros and eight ones, from which masks are cut


class Plan:
    """All that depends on the graph and on k alone."""

    def __init__(self, network: Network, k: int) -> None:
        structure = structure_within(network, block=k)
        assert structure is not None
        self.k = k
        self._kept = threading.local()
        self.layout = structure.layout
        self.updates = structure.updates
        position, panels, _ = structure.layout
        self.graph = _Graph(*network.adjacency[:3], position, np.argsort(position))
        self.heights, self.widths = shapes(panels, k)
        self.starts = np.append(0, np.cumsum(self.heights * self.widths))
        self.bytes = 8 * int(self.starts[-1])
        # A panel's own elimination and its updates of others, as a guide to the time taken.
        self.products = self.heights**2.0 * self.widths / 2
        require_bytes(
            self.bytes + 8 * network.edges * k**2,
            f"coupled=direct: the factor for {network.nodes:,} nodes and {k:,} commodities",
            "choose another solver, keep fewer commodities (--top-origins N), or ",
        )

    def workspace(self) -> _Workspace:
        """The calling thread's own. It is kept, since the first touch of fresh memory is slow."""
        if not hasattr(self._kept, "workspace"):
            self._kept.workspace = self._new_workspace()
        return self._kept.workspace

    def _new_workspace(self) -> _Workspace:
        return _Workspace(
            np.empty(len(self.graph.order), np.int64),
            np.empty(self.heights.max(), np.int64),
            np.empty((_STRIP + 2 * WIDTH) * self.widths.max()),
            lanes.zeros(WIDTH, WIDTH).ravel(),
            np.repeat([0.0, 1.0], WIDTH),
        )

    def stretches(self, start: int, stop: int) -> list[tuple[int, int]]:
        """These panels, in runs between which the time limit and Ctrl-C get a hearing."""
        run = np.cumsum(self.products[start:stop]) // _PRODUCTS_BETWEEN_CHECKPOINTS
        return list(pairwise([start, *(start + 1 + np.flatnonzero(np.diff(run))).tolist(), stop]))


def factor(plan: Plan, conductances: Floats, checkpoint: Callable[[], None]) -> Tiles:
    """`conductances` are the (m, k, k) matrices P(e)⁻¹.

    The threads take a branch each, and then share the rows of each panel in the trunk.
    """
    position, panels, branches = plan.layout
    memory = np.empty(plan.starts[-1] + WIDTH)
    values = memory[-memory.ctypes.data // 8 % WIDTH :]  # each vector on a cache line of its own
    tiles = Tiles(*panels[:3], plan.starts, values, np.empty(len(position) * plan.k), plan.k)
    given = tiles, plan.graph, conductances.reshape(-1, plan.k), plan.updates

    def whole_panels(span: tuple[int, int]) -> None:
        work = plan.workspace()
        for start, stop in plan.stretches(*span):
            checkpoint()
            _factor_panels(start, stop, *given, work)

    def shared_panel(panel: int) -> None:
        def gather(rows: tuple[int, int]) -> None:
            checkpoint()
            _gather(panel, *rows, *given, plan.workspace())

        def eliminate(rows: tuple[int, int]) -> None:
            _eliminate(panel, *rows, tiles, plan.workspace())

        height = int(plan.heights[panel])
        diagonal = lanes.padded(int(plan.widths[panel]))
        step = min(_STRIP, lanes.padded(height // _PIECES + 1))
        in_parallel(gather, list(pairwise([*range(0, height, step), height])))
        eliminate((0, diagonal))
        in_parallel(eliminate, list(pairwise([*range(diagonal, height, 2 * step), height])))

    if len(branches) == 1:
        whole_panels((0, len(plan.heights)))
        return tiles
    in_parallel(whole_panels, list(pairwise(branches.tolist())))
    for panel in range(int(branches[-1]), len(plan.heights)):
        shared_panel(panel)
    return tiles


@lean_kernel
def _factor_panels(
    start: int,
    stop: int,
    tiles: Tiles,
    graph: _Graph,
    conductances: Floats,
    updates: Updates,
    work: _Workspace,
) -> None:
    top = np.int64(0)  # a literal would have each kernel compiled once more
    for panel in range(start, stop):
        height = -(-shape(panel, tiles)[0] // WIDTH) * WIDTH
        _gather(panel, top, height, tiles, graph, conductances, updates, work)
        _eliminate(panel, top, height, tiles, work)


@lean_kernel
def _gather(
    panel: int,
    start: int,
    stop: int,
    tiles: Tiles,
    graph: _Graph,
    conductances: Floats,
    updates: Updates,
    work: _Workspace,
) -> None:
    """Fill the panel's tiles from row `start` to row `stop`."""
    width = shape(panel, tiles)[1]
    base = tiles.row_starts[panel]
    work.place[tiles.columns[panel]] = 0
    for slot in range(base, tiles.row_starts[panel + 1]):
        work.place[tiles.rows[slot]] = (slot - base + 1) * tiles.k
    for low in range(start, stop, _STRIP):
        high = min(low + _STRIP, stop)
        stride = high - low + 2 * WIDTH
        for slot in range(0, width * stride, WIDTH):
            store(work.front, 0, slot, load(work.steps, 0, 0))
        _add_edges(panel, low, high, tiles, graph, conductances, work)
        for update in range(updates.starts[panel], updates.starts[panel + 1]):
            source = np.int64(updates.sources[update])
            _subtract(source, updates.offsets[update], width, low, high, tiles, work)
        for row in range(low, high, WIDTH):
            tile = tiles.starts[panel] + row * width
            for column in range(width):
                vector = load(work.front, 0, column * stride + WIDTH + row - low)
                store(tiles.values, 0, tile + column * WIDTH, vector)


@lean_kernel
def _add_edges(
    panel: int,
    low: int,
    high: int,
    tiles: Tiles,
    graph: _Graph,
    conductances: Floats,
    work: _Workspace,
) -> None:
    """Put the entries of 𝓛 into the front, which holds the rows from `low` to `high`.

    Until a column is eliminated, `scales` keeps its tie to the ground, which no pivot is below.
    """
    k = tiles.k
    front = work.front
    stride = high - low + 2 * WIDTH
    for own in range(tiles.columns[panel], tiles.columns[panel + 1]):
        node = graph.order[own]
        first = work.place[own]
        for slot in range(graph.starts[node], graph.starts[node + 1]):
            other = graph.position[graph.neighbours[slot]]
            below = work.place[other] if other > own else high
            for sign, top in ((1.0, first), (-1.0, below)):
                for j in range(0, k, WIDTH):
                    if not low - WIDTH < top + j < high:
                        continue
                    for i in range(k):
                        where = (first + i) * stride + WIDTH + top + j - low
                        added = sign * load_part(conductances, graph.edges[slot] * k + i, j)
                        store(front, 0, where, load(front, 0, where) + added)
        for row in range(max(first, low), min(first + k, high)):
            diagonal = row * stride + WIDTH + row - low
            tiles.scales[own * k + row - first] = _GROUNDING * front[diagonal]
            front[diagonal] *= 1 + _GROUNDING


@lean_kernel
def _subtract(
    source: int, offset: int, width: int, low: int, high: int, tiles: Tiles, work: _Workspace
) -> None:
    """Take off the front what eliminating the panel `source` has changed in it.

    The source's nodes from `offset` on are all rows of our panel, and the first few are columns.
    """
    at = np.uint64
    k = tiles.k
    target = work.target
    stride = high - low + 2 * WIDTH
    depth = shape(source, tiles)[1]
    # Its rows from `first` to `last` are our columns, and those from `top` to `end` our strip.
    first = last = top = end = (offset + 1) * k
    for slot in range(tiles.row_starts[source] + offset, tiles.row_starts[source + 1]):
        place = work.place[at(tiles.rows[at(slot)])]
        if place >= high:
            break
        for row in range(place, min(place + k, high)):
            target[at(end)] = row
            end += 1
            top += row < low
            last += row < width
    if top == end:
        return

    for tile in range(top - top % WIDTH, end, WIDTH):
        left = tiles.starts[source] + tile * depth
        tile_end = min(tile + WIDTH, end)
        for other in range(first - first % WIDTH, min(last, tile + 1), WIDTH):
            multiply(tiles.values, left, tiles.starts[source] + other * depth, depth, work.product)
            # Rows that are adjacent in the front too go in as one vector, under a mask.
            row = max(tile, top)
            while row < tile_end:
                shift = target[at(row)] - row
                run_end = tile_end
                while target[at(run_end - 1)] - (run_end - 1) != shift:
                    run_end -= 1
                mask = load(work.steps, 0, WIDTH + tile - row)
                mask -= load(work.steps, 0, WIDTH + tile - run_end)
                for column in range(max(other, first), min(other + WIDTH, last)):
                    where = target[at(column)] * stride + WIDTH + tile + shift - low
                    change = mask * load(work.product, 0, (column - other) * WIDTH)
                    store(work.front, 0, where, load(work.front, 0, where) - change)
                row = run_end


@lean_kernel
def _eliminate(panel: int, start: int, stop: int, tiles: Tiles, work: _Workspace) -> None:
    """Finish the gathered rows from `start` to `stop`. The diagonal's rows must come first."""
    at = np.uint64
    values = tiles.values
    width = shape(panel, tiles)[1]
    first = tiles.columns[panel] * tiles.k
    for row in range(start, stop, WIDTH):
        tile = tiles.starts[panel] + row * width
        for done in range(0, min(row + 1, width), WIDTH):
            diagonal = tiles.starts[panel] + done * width
            multiply(values, tile, diagonal, done, work.product)
            for lane in range(min(WIDTH, width - done)):
                column = done + lane
                vector = load(values, 0, tile + column * WIDTH)
                vector -= load(work.product, 0, lane * WIDTH)
                for earlier in range(done * WIDTH, column * WIDTH, WIDTH):
                    vector -= (
                        load(values, 0, tile + earlier) * values[at(diagonal + earlier + lane)]
                    )
                if row == done:
                    store(values, 0, tile + column * WIDTH, vector)
                    pivot = values[at(tile + column * WIDTH + lane)]
                    # Where rounding has eaten the pivot, that potential is held at 0.
                    sound = pivot > tiles.scales[first + column] / 2
                    tiles.scales[first + column] = 1 / np.sqrt(pivot) if sound else 0.0
                    vector *= load(work.steps, 0, WIDTH - 1 - lane)
                store(values, 0, tile + column * WIDTH, vector * tiles.scales[at(first + column)])
