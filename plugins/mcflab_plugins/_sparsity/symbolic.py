"""Where the exact factor has its entries. This depends on the graph alone, and is done once.

Nodes are numbered by their place in the elimination order. In the elimination tree a node's parent
is its first later neighbour after filling, so a parent has a higher number than its children. The
tree is put in postorder, which makes each subtree contiguous. `Panels` describes the result, and
the rows of each panel are sorted.
"""

import math
from typing import NamedTuple

import numpy as np

from mcflab.interfaces import Network
from mcflab.toolkit import Floats, Ints, adjacency, kernel, lean_kernel
from mcflab_plugins._sparsity.ordering import minimum_degree

MAX_PANEL_WIDTH = 64  # a panel and its sources then fit the second-level cache
_MOST_COLUMNS = 128  # of a panel of blocks, for the same reason
_BRANCHES = 8  # fixed, so that the bits do not depend on the number of threads
_LEAST_ENTRIES_TO_BRANCH = 200_000  # a smaller factor is not worth a second thread


class Panels(NamedTuple):
    """Runs of columns of M that share their rows.

    Panel p has columns `columns[p]` to `columns[p + 1]`. Its rows, from `rows[row_starts[p]]`
    on, are its columns but the first and then all those below. Its values begin at
    `value_starts[p]`, column after column.
    """

    columns: Ints
    row_starts: Ints
    rows: Ints
    value_starts: Ints


class Layout(NamedTuple):
    """Branch b is the panels from `branches[b]` to `branches[b + 1]`; the rest are the trunk.

    Branches touch only their own rows and the trunk's, so they can run at once.
    """

    position: Ints  # of each node in the elimination order
    panels: Panels
    branches: Ints


class Updates(NamedTuple):
    """From `starts[p]` on: the panels that update panel p, and their first row that lies in it."""

    starts: Ints
    sources: Ints
    offsets: Ints


class Structure(NamedTuple):
    layout: Layout
    updates: Updates
    slots: Ints  # where each edge's conductance goes among the values


def structure_within(
    network: Network, budget: float = math.inf, block: int = 1
) -> Structure | None:
    """The factor's structure, or None if a Laplacian's factor would exceed `budget` products.

    Where each entry is a `block` × `block` matrix, panels have fewer nodes.
    """
    width = max(1, min(MAX_PANEL_WIDTH, _MOST_COLUMNS // block))

    def find() -> Structure | None:
        if network.nodes <= width:
            return single_panel(network)
        order = minimum_degree(network.adjacency, budget)
        return None if order is None else analyse(network, order, width, block)

    return network.remember(("cholesky", budget, block), find)


def analyse(network: Network, order: Ints, width: int, block: int) -> Structure:
    position = _inverse(order)
    parent = _elimination_tree(*network.adjacency[:2], order, position)
    position = _postorder(parent)[position]
    panels = _panels(network, position, width)
    branches: Ints = np.zeros(1, np.int32)
    if panels.value_starts[-1] * block**2 > _LEAST_ENTRIES_TO_BRANCH:
        position, panels, branches = _trunk_last(position, panels)
    owner = _owners(panels)
    updates = Updates(*_list_updates(*panels[:3], owner))
    slots = _edge_slots(position[network.tails], position[network.heads], owner, *panels)
    return Structure(Layout(position, panels, branches), updates, slots)


def single_panel(network: Network) -> Structure:
    """The structure that takes the factor to be full, for at most `MAX_PANEL_WIDTH` nodes.

    It needs no ordering and no analysis, which are half of what a first solve has to compile.
    """
    nodes = np.arange(network.nodes, dtype=np.int32)
    height = network.nodes - 1
    panels = _with_values(np.array([0, network.nodes]), np.array([0, height]), nodes[1:])
    updates = Updates(np.zeros(2, np.int64), nodes[:0], nodes[:0])
    columns = np.minimum(network.tails, network.heads)
    rows = np.maximum(network.tails, network.heads)
    layout = Layout(nodes, panels, np.zeros(1, np.int32))
    return Structure(layout, updates, columns * height + rows - 1)


def _inverse(permutation: Ints) -> Ints:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


def _offsets(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def _owners(panels: Panels) -> Ints:
    return np.repeat(np.arange(len(panels.columns) - 1, dtype=np.int32), np.diff(panels.columns))


def _with_values(columns: Ints, row_starts: Ints, rows: Ints) -> Panels:
    sizes = np.diff(columns) * np.diff(row_starts)
    return Panels(columns.astype(np.int32), row_starts, rows, _offsets(sizes))


def _panels(network: Network, position: Ints, width: int) -> Panels:
    lists = adjacency(network.nodes, position[network.tails], position[network.heads])
    return _with_values(*_find_panels(lists.starts, lists.neighbours, width))


def _trunk_last(position: Ints, panels: Panels) -> tuple[Ints, Panels, Ints]:
    """Move the top of the elimination tree to the end, and deal the subtrees into branches."""
    columns, row_starts, rows, value_starts = panels
    widths = np.diff(columns)
    heights = np.diff(row_starts)
    parent = _owners(panels)[rows[row_starts[:-2] + widths[:-1] - 1]]
    cost = np.diff(value_starts) + 8.0 * widths
    below = _subtree_sums(parent, cost)
    in_trunk = below > below[-1] / (_BRANCHES / 2)
    sequence = np.argsort(in_trunk, kind="stable")
    # A branch may end only where a subtree does.
    ends = np.flatnonzero(in_trunk[parent[sequence[: -in_trunk.sum()]]]) + 1
    done = np.cumsum(cost[sequence])[ends - 1]
    shares = np.arange(1, _BRANCHES + 1) / _BRANCHES * done.max(initial=0)
    branches = np.unique(np.append(ends[np.searchsorted(done, shares)] if len(ends) else [], 0))
    renumbered = _inverse(np.argsort(np.repeat(in_trunk, widths), kind="stable"))
    rows_in_trunk = np.repeat(in_trunk, heights)
    rows = renumbered[np.concatenate([rows[~rows_in_trunk], rows[rows_in_trunk]])]
    moved = _with_values(_offsets(widths[sequence]), _offsets(heights[sequence]), rows)
    return renumbered[position], moved, branches.astype(np.int32)


@kernel
def _subtree_sums(parent: Ints, own: Floats) -> Floats:
    sums = own.copy()
    for child in range(len(parent)):
        sums[parent[child]] += sums[child]
    return sums


@kernel
def _elimination_tree(starts: Ints, neighbours: Ints, order: Ints, position: Ints) -> Ints:
    parent = np.full(len(order), -1, np.int32)
    shortcut = parent.copy()
    for j in range(len(order)):
        for slot in range(starts[order[j]], starts[order[j] + 1]):
            i = position[neighbours[slot]]
            while 0 <= i < j:
                above = shortcut[i]
                shortcut[i] = j
                if above < 0:
                    parent[i] = j
                i = above
    return parent


@kernel
def _postorder(parent: Ints) -> Ints:
    """The place of each node when every subtree is contiguous and ends in its root."""
    n = len(parent)
    size = np.ones(n, np.int32)
    place = np.empty(n, np.int32)
    end = np.empty(n, np.int32)
    for j in range(n - 1):
        size[parent[j]] += size[j]
    place[n - 1] = end[n - 1] = n - 1
    for j in range(n - 2, -1, -1):
        place[j] = end[j] = end[parent[j]] - 1
        end[parent[j]] -= size[j]
    return place


@kernel
def _find_panels(starts: Ints, neighbours: Ints, max_width: int) -> tuple[Ints, Ints, Ints]:
    """A column's rows are its later neighbours and its children's rows."""
    n = len(starts) - 1
    columns = np.zeros(n + 1, np.int32)
    row_starts = np.zeros(n + 1, np.int64)
    rows = np.empty(4 * n, np.int32)
    used = 0
    count = 0
    seen_in = np.full(n, -1, np.int32)
    first_child = seen_in.copy()
    next_child = seen_in.copy()
    for j in range(n):
        panel = count - 1
        if used + n > len(rows):
            rows = np.concatenate((rows, rows))
        # Collect the rows that the open panel lacks. If there are none, j joins it.
        begin = used
        joins = j > 0 and seen_in[j] == panel
        child = first_child[j]
        source = neighbours
        low = starts[j]
        high = starts[j + 1]
        while True:
            for slot in range(low, high):
                row = source[slot]
                if row > j and seen_in[row] != count and not (joins and seen_in[row] == panel):
                    seen_in[row] = count
                    rows[used] = row
                    used += 1
            if child < 0:
                break
            source = rows
            low = row_starts[child]
            high = row_starts[child + 1]
            child = next_child[child]
        if joins and used == begin and j - columns[panel] < max_width:
            continue
        if j > 0:
            below = row_starts[panel] + j - columns[panel] - 1
            if joins:
                for slot in range(below + 1, begin):
                    seen_in[rows[slot]] = count
                    rows[used] = rows[slot]
                    used += 1
            else:
                next_child[panel] = first_child[rows[below]]
                first_child[rows[below]] = panel
        _sort(rows[begin:used])
        columns[count] = j
        row_starts[count + 1] = used
        count += 1
    columns[count] = n
    return columns[: count + 1], row_starts[: count + 1], rows[:used].copy()


@lean_kernel
def _sort(rows: Ints) -> None:
    """Shell's sort. Most runs are short, and Numba's own sort is slow to start and to compile."""
    gap = 1
    while 9 * gap < len(rows):
        gap = 3 * gap + 1
    while gap:
        for slot in range(gap, len(rows)):
            row = rows[slot]
            while slot >= gap and rows[slot - gap] > row:
                rows[slot] = rows[slot - gap]
                slot -= gap
            rows[slot] = row
        gap //= 3


@kernel
def _list_updates(
    columns: Ints, row_starts: Ints, rows: Ints, owner: Ints
) -> tuple[Ints, Ints, Ints]:
    count = len(columns) - 1
    starts = np.zeros(count + 2, np.int64)
    sources = offsets = np.empty(0, np.int32)
    for filling in range(2):
        for source in range(count):
            target = source
            for slot in range(row_starts[source], row_starts[source + 1]):
                if owner[rows[slot]] != target:
                    target = owner[rows[slot]]
                    if filling:
                        sources[starts[target + 1]] = source
                        offsets[starts[target + 1]] = slot - row_starts[source]
                    starts[target + 2 - filling] += 1
        if not filling:
            for panel in range(count + 1):
                starts[panel + 1] += starts[panel]
            sources = np.empty(starts[-1], np.int32)
            offsets = np.empty(starts[-1], np.int32)
    return starts, sources, offsets


@kernel
def _edge_slots(
    tails: Ints,
    heads: Ints,
    owner: Ints,
    columns: Ints,
    row_starts: Ints,
    rows: Ints,
    value_starts: Ints,
) -> Ints:
    slots = np.empty(len(tails), np.int64)
    for edge in range(len(tails)):
        column = min(tails[edge], heads[edge])
        row = max(tails[edge], heads[edge])
        panel = owner[column]
        base = row_starts[panel]
        height = row_starts[panel + 1] - row_starts[panel]
        low = 0
        high = height - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if rows[base + middle] < row else (low, middle)
        slots[edge] = value_starts[panel] + (column - columns[panel]) * height + low
    return slots
