"""Differences between the columns of a bundle, and loads. `layout` describes the arrays."""

import numpy as np

from mcflab.toolkit import INDEX, Bools, Floats, Ints, kernel
from mcflab_plugins.solver._columns.layout import Columns, Moves, Scratch

_ROUNDING = 1e-13  # of an arc's amount: two trees may add the same pairs in another order


@kernel
def heaviest(columns: Columns) -> Ints:
    """For each column, the one of most weight in its bundle."""
    keys = np.empty(len(columns.weights), np.int64)
    for bundle in range(len(columns.firsts) - 1):
        key = low = columns.firsts[bundle]
        for column in range(low + 1, columns.firsts[bundle + 1]):
            key = column if columns.weights[column] > columns.weights[key] else key
        keys[low : columns.firsts[bundle + 1]] = key
    return keys


@kernel
def differences(
    columns: Columns,
    chosen: Ints,
    keys: Ints,
    slot_rows: Ints,
    base: Floats,
    watched: Bools,
    scratch: Scratch,
) -> Moves:
    """The moves from `keys[v]` to `chosen[v]`, on the watched rows, with the arcs' `base` costs."""
    starts, slots, amounts, change = columns.starts, columns.slots, columns.amounts, scratch.by_row
    most = 0
    for move in range(len(chosen)):
        for column in (chosen[move], keys[move]):
            most += starts[column + 1] - starts[column]
    rows, values = np.empty(most + 1, np.uint32), np.empty(most + 1)
    costs, bounds, count = np.empty(len(chosen)), np.zeros(len(chosen) + 1, np.int64), 0
    for move in range(len(chosen)):
        cost, listed = 0.0, count
        for column, sign in ((chosen[move], 1.0), (keys[move], -1.0)):
            for entry in range(INDEX(starts[column]), INDEX(starts[column + 1])):
                row, amount = slot_rows[slots[entry]], sign * amounts[entry]
                cost += amount * base[slots[entry]]
                before = change[row]
                after = before + amount
                change[row] = after if abs(after) > _ROUNDING * abs(amount) else 0.0
                rows[INDEX(listed)] = row
                listed += before == 0
        for entry in range(INDEX(count), INDEX(listed)):
            row = rows[entry]
            rows[INDEX(count)], values[INDEX(count)] = row, change[row]
            count += watched[row] & (change[row] != 0)
            change[row] = 0.0
        costs[move] = cost + (columns.lost[chosen[move]] - columns.lost[keys[move]])
        bounds[move + 1] = count
    return Moves(chosen, keys, costs, bounds, rows[:count].copy(), values[:count].copy())


@kernel
def reweigh(columns: Columns, weights: Floats, slot_rows: Ints, loads: Floats) -> None:
    """Give the columns new weights, and change `loads` to match."""
    for column in range(len(weights)):
        change = weights[column] - columns.weights[column]
        if change:
            for entry in range(INDEX(columns.starts[column]), INDEX(columns.starts[column + 1])):
                loads[slot_rows[columns.slots[entry]]] += change * columns.amounts[entry]
            columns.weights[column] = weights[column]


@kernel
def served(columns: Columns, starts: Ints, worth: Floats) -> float:
    """The worth of what the columns serve, where bundle b has the pairs from `starts[b]` on."""
    total = 0.0
    for bundle in range(len(starts) - 1):
        whole = 0.0
        for pair in range(starts[bundle], starts[bundle + 1]):
            whole += worth[pair]
        for column in range(columns.firsts[bundle], columns.firsts[bundle + 1]):
            if columns.masks[column]:
                total += columns.weights[column] * (whole - columns.lost[column])
    return total
