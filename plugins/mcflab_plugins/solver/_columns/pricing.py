"""Finding each bundle's cheapest column. `layout` describes the arrays."""

import numpy as np

from mcflab.toolkit import INDEX, Digraph, Floats, Ints, Space, forget, grow_tree, kernel
from mcflab_plugins.solver._columns.layout import ALL, KEY, UNTAGGED, Bundles, Columns, Scratch

_ROUNDING = 1e-11  # a column that is cheaper by a smaller share is taken for a tie


@kernel
def price(
    first: int,
    last: int,
    graph: Digraph,
    lengths: Floats,
    bundles: Bundles,
    old: Columns,
    most_idle: int,
    arrange: bool,
    space: Space,
    scratch: Scratch,
    distances: Floats,
) -> tuple[Columns, Ints]:
    """Search from the origins `first` to `last`, which own `old`, and write each pair's distance.

    Returns the columns without those idle for too long, and with any that is cheaper than all of
    its bundle's; and which those new ones are. They have no weight yet. If `arrange`, the pairs are
    first dealt into bundles by their places in the tree.
    """
    offset, count = bundles.firsts[first], len(old.firsts) - 1
    new, fresh, added = _room_for(old, count, len(space.distance)), np.empty(count, np.int64), 0
    slots, amounts, column = new.slots, new.amounts, 0
    for origin in range(first, last):
        low, high = (
            bundles.starts[bundles.firsts[origin]],
            bundles.starts[bundles.firsts[origin + 1]],
        )
        root = bundles.roots[origin]
        settled = grow_tree(graph, lengths, root, bundles.ends[low:high], space)
        if arrange and bundles.firsts[origin + 1] - bundles.firsts[origin] > 1:
            _arrange(graph, bundles, low, high, space, settled, scratch)
        for bundle in range(bundles.firsts[origin], bundles.firsts[origin + 1]):
            own, held = bundle - offset, np.inf
            if arrange:  # its one column serves nobody, and its pairs have just changed
                old.lost[own] = bundles.worth[
                    bundles.starts[bundle] : bundles.starts[bundle + 1]
                ].sum()
            needed = new.starts[column] + old.starts[old.firsts[own + 1]] + settled
            needed -= old.starts[old.firsts[own]]
            if needed > len(slots):
                slots, amounts = _grown(slots, 2 * needed), _grown(amounts, 2 * needed)
            for kept in range(old.firsts[own], old.firsts[own + 1]):
                idle = 0 if old.weights[kept] > 0 else old.idle[kept] + 1
                useless = idle > most_idle or (idle > 0 and old.lost[kept] == np.inf)
                if useless and old.tags[kept] != KEY:
                    continue
                cost, at = old.lost[kept], new.starts[column]
                for entry in range(old.starts[kept], old.starts[kept + 1]):
                    slot, amount = old.slots[INDEX(entry)], old.amounts[INDEX(entry)]
                    slots[INDEX(at)], amounts[INDEX(at)] = slot, amount
                    cost += amount * lengths[slot]
                    at += 1
                held, new.starts[column + 1] = min(held, cost), at
                new.weights[column], new.masks[column] = old.weights[kept], old.masks[kept]
                new.lost[column], new.idle[column] = old.lost[kept], idle
                new.tags[column] = old.tags[kept]
                column += 1
            mask, paid, lost = _served(bundles, bundle, space.distance, distances)
            if paid + lost < held * (1 - _ROUNDING):
                at = new.starts[column]
                at += _tree(
                    graph, bundles, bundle, mask, root, space, scratch, slots[at:], amounts[at:]
                )
                new.starts[column + 1], new.weights[column], new.masks[column] = at, 0.0, mask
                new.lost[column], new.idle[column], new.tags[column] = lost, 0, UNTAGGED
                fresh[added] = column
                column, added = column + 1, added + 1
            new.firsts[own + 1] = column
        forget(space, settled)
    entries = new.starts[column]
    return Columns(
        new.firsts,
        new.starts[: column + 1],
        slots[:entries].copy(),
        amounts[:entries].copy(),
        new.weights[:column],
        new.masks[:column],
        new.lost[:column],
        new.idle[:column],
        new.tags[:column],
    ), fresh[:added]


@kernel
def _room_for(old: Columns, count: int, nodes: int) -> Columns:
    most, entries = len(old.weights) + count, 2 * len(old.slots) + min(nodes, 4096)
    return Columns(
        np.zeros(count + 1, np.int64),
        np.zeros(most + 1, np.int64),
        np.empty(entries, np.uint32),
        np.empty(entries),
        np.empty(most),
        np.empty(most, np.uint64),
        np.empty(most),
        np.empty(most, np.int32),
        np.empty(most, np.int64),
    )


@kernel
def _grown(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty(size, array.dtype)
    for index in range(len(array)):
        larger[index] = array[index]
    return larger


@kernel
def serves(mask: int, member: int) -> bool:
    return (mask >> np.uint64(member & 63)) & np.uint64(1) != 0


@kernel
def _served(
    bundles: Bundles, bundle: int, distance: Floats, out: Floats
) -> tuple[int, float, float]:
    """The mask of the pairs worth serving, what they pay, and the worth of the others."""
    mask, paid, lost, low = ALL, 0.0, 0.0, bundles.starts[bundle]
    for pair in range(low, bundles.starts[bundle + 1]):
        out[pair] = distance[bundles.ends[pair]]
        cost = bundles.amounts[pair] * out[pair]
        if bundles.together:
            paid, lost = paid + cost, lost + bundles.worth[pair]
        elif cost < bundles.worth[pair]:
            paid += cost
        else:
            mask, lost = mask ^ (np.uint64(1) << np.uint64(pair - low)), lost + bundles.worth[pair]
    if not bundles.together:
        return mask, paid, lost  # type: ignore[return-value]
    return (ALL, paid, 0.0) if paid < lost else (np.uint64(0), 0.0, lost)  # type: ignore[return-value]


@kernel
def _tree(
    graph: Digraph,
    bundles: Bundles,
    bundle: int,
    mask: int,
    root: int,
    space: Space,
    scratch: Scratch,
    slots: Ints,
    amounts: Floats,
) -> int:
    """Write the arcs that serve a bundle, children first, and what each carries. Counts them."""
    below, climbed, seen, count = scratch.by_node, scratch.climbed, space.marked, 0
    low, tails, slot_of = bundles.starts[bundle], graph.tails, space.slot
    seen[root] = 1
    for pair in range(low, bundles.starts[bundle + 1]):
        if serves(mask, pair - low):
            node, start = bundles.ends[pair], count
            below[node] += bundles.amounts[pair]
            while not seen[node]:
                seen[node], climbed[INDEX(count)] = 1, node
                node, count = tails[slot_of[node]], count + 1
            for swap in range((count - start) // 2):
                a, b = INDEX(start + swap), INDEX(count - 1 - swap)
                climbed[a], climbed[b] = climbed[b], climbed[a]
    for entry in range(count):
        node = climbed[INDEX(count - 1 - entry)]
        slots[entry], amounts[entry] = slot_of[node], below[node]
        below[tails[slot_of[node]]] += below[node]
        below[node], seen[node] = 0.0, 0
    below[root], seen[root] = 0.0, 0
    return count


@kernel
def _arrange(
    graph: Digraph,
    bundles: Bundles,
    low: int,
    high: int,
    space: Space,
    settled: int,
    scratch: Scratch,
) -> None:
    """Sort an origin's pairs depth first, so that those of a bundle share most of their paths."""
    order, count, free = space.order, scratch.by_node, scratch.climbed
    for node in bundles.ends[low:high]:
        count[node] += 1
    for node in order[:settled]:
        free[node] = count[node]
    for at in range(settled - 1, 0, -1):
        count[graph.tails[space.slot[order[at]]]] += count[order[at]]
    # A node's own pairs come first. `count` turns into their place, and `free` into its children's.
    count[order[0]] = 0.0
    for node in order[1:settled]:
        parent = graph.tails[space.slot[node]]
        place = free[parent]
        free[parent], free[node], count[node] = place + count[node], place + free[node], place
    pairs, ends = bundles.pairs[low:high].copy(), bundles.ends[low:high].copy()
    amounts, worth = bundles.amounts[low:high].copy(), bundles.worth[low:high].copy()
    for old in range(high - low):
        at = low + int(count[ends[old]])
        count[ends[old]] += 1
        bundles.pairs[at], bundles.ends[at] = pairs[old], ends[old]
        bundles.amounts[at], bundles.worth[at] = amounts[old], worth[old]
    for node in order[:settled]:
        count[node] = 0.0
