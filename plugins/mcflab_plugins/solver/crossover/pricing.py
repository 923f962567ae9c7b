"""Which of the missing variables would improve a solution of a partial program.

The duals give a group a potential wherever its flow passes. Those nodes are its *anchors*. A
*detour* runs from one anchor to another over arcs that the group leaves empty. If none is shorter
than the rise of the potentials between its ends, the distances from the anchors extend those
potentials to all nodes, and then no variable has a negative reduced cost.
"""

import numpy as np

from mcflab.toolkit import (
    INDEX,
    Bools,
    Floats,
    Ints,
    Origins,
    forget,
    in_parallel,
    kernel,
    settle_from,
)
from mcflab_plugins.solver._program import Cells, Program

_TOLERANCE = 1e-12  # the share of the potentials' range that a detour must save


class Pricing:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._problem = problem = program.problem
        none = np.zeros(0, np.int64)
        no_pairs = none, none, none > 0, none > 0
        # Zones differ by group, so they are kept through the lengths and not through the graph.
        is_closed = np.zeros(problem.nodes, np.bool_)
        self._searches = Origins(is_closed, problem.tails, problem.heads, *no_pairs)
        self.work = (3 * self._searches.work(1) + 1e5) * program.grouping.count

    def entering(self, flows: Floats, prices: Floats, potentials: Floats) -> Cells:
        """This extends the `potentials`, which are by node and group, in place."""
        arcs, groups = self._program.cells
        order = np.argsort(groups, kind="stable")
        members = np.split(order, np.searchsorted(groups[order], np.arange(1, potentials.shape[1])))
        tolls = prices[self._problem.rows].clip(0)

        def price(group: int) -> Ints:
            held = arcs[members[group]]
            used = held[flows[members[group]] > 0]
            detours = self._detours(group, used, tolls, potentials[:, group])
            return np.setdiff1d(detours, held)

        found = in_parallel(price, range(len(members)))
        owners = np.repeat(np.arange(len(found)), list(map(len, found)))
        return Cells(np.concatenate(found), owners)

    def _detours(self, group: int, used: Ints, tolls: Floats, potentials: Floats) -> Ints:
        """The arcs of the detours that save something."""
        problem = self._problem
        program = self._program
        searches = self._searches
        graph = searches.graph
        space = searches.space
        inflows = program.inflows[group :: program.grouping.count]
        lengths = program.grouping.costs_at(searches.arcs, group) + tolls[searches.arcs]
        is_open = program.grouping.limits_at(searches.arcs, group) > 0
        if problem.no_transit.any():
            is_open &= problem.open_to(inflows)[searches.arcs]
        is_anchor = inflows != 0
        is_anchor[problem.tails[used]] = True
        is_anchor[problem.heads[used]] = True
        # No search can take an arc that earns, so it is a detour by itself.
        earning = is_open & (lengths < 0)
        is_anchor[graph.tails[earning]] = True
        is_anchor[graph.heads[earning]] = True
        anchors = np.flatnonzero(is_anchor).astype(INDEX)
        if not len(anchors):
            potentials[:] = 0.0
            return np.zeros(0, np.int64)

        arriving = is_open & is_anchor[graph.heads]
        space.distance[anchors] = potentials[anchors]
        settled = settle_from(graph, np.where(is_open & ~arriving, lengths, np.inf), anchors, space)
        labels = space.distance.copy()
        forget(space, settled)
        is_reached = labels < np.inf
        potentials[:] = np.where(is_reached, labels, labels[is_reached].max())
        savings = labels[graph.heads[arriving]] - labels[graph.tails[arriving]] - lengths[arriving]
        last = np.flatnonzero(arriving)[savings > _TOLERANCE * np.abs(labels[anchors]).max()]
        return searches.arcs[_traced(last, graph.tails, space.slot, is_anchor)]


@kernel
def _traced(last_slots: Ints, tails: Ints, slot_into: Ints, is_anchor: Bools) -> Ints:
    """These slots, and those that lead to each from an anchor."""
    slots = np.empty(len(last_slots) + len(is_anchor), np.int64)
    is_done = is_anchor.copy()
    count = 0
    for last in last_slots:
        slots[count] = last
        count += 1
        node = tails[last]
        while not is_done[node]:
            is_done[node] = True
            slots[count] = slot_into[node]
            count += 1
            node = tails[slot_into[node]]
    return slots[:count]
