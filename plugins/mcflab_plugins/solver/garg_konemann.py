"""Multiplicative weights on shortest paths (Garg and Könemann; Fleischer; Karakostas)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcflab.interfaces import Candidate, Context, FlowSolver, PreparedProblem
from mcflab.toolkit import Floats, Ints, kernel
from mcflab_plugins.solver import _origins
from mcflab_plugins.solver._shortest_paths import grow_tree, load_tree

# A step leaves a gap of its own size, so it must come to shrink faster than the gap.
_STEP_PER_GAP, _PHASES_BEFORE_SHRINKING = 3.0, 100
_WEIGHT_POWER = 4  # phase t counts t⁴ times in the mean flow
_PHASES_BETWEEN_BOUNDS = 0.25  # as a share of the phases so far
_LENGTH_FLOOR = 1e-12
_EDGE_VISITS_BETWEEN_CHECKPOINTS = 5_000_000


@dataclass
class GargKonemann(FlowSolver):
    """Route each origin along its shortest-path tree, and lengthen the edges that it fills.

    The step shrinks with the proved gap, not from the start, and late phases count for more in
    the mean flow. Both are heuristics that save most of the phases which the analysis asks for.
    """

    limits = _origins.LIMITS + "; slow below a gap of 1%"

    def check(self, problem: PreparedProblem) -> None:
        _origins.require_roots(problem, "garg_konemann")

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        state = _State(problem)
        origins, mean_lengths = state.origins, state.lengths.copy()
        value, due, offered = state.first_value, 1.0, np.inf
        for phase in count(1):
            rate = _STEP_PER_GAP / (1 + phase / _PHASES_BEFORE_SHRINKING) ** 0.5
            step = min(1.0, rate * max(context.eps, 1 - value / origins.bound))
            state.phase(step, value, float(phase) ** _WEIGHT_POWER, context)
            mean_lengths += (state.lengths - mean_lengths) * 4 / (phase + 3)
            reached = problem.value(state.routed) / state.congestion()
            if phase >= due:
                due = phase * (1 + _PHASES_BETWEEN_BOUNDS)
                origins.price(mean_lengths)
                origins.try_cuts(mean_lengths)
            value, gap = max(value, reached), 1 - reached / origins.bound
            if gap <= max(context.eps, 0.7 * offered) or context.expired(phase):
                flow, offered = state.flow.T * origins.signs, gap
                yield Candidate(phase, flow, state.routed, origins.take_potentials())


class _State:
    def __init__(self, problem: PreparedProblem) -> None:
        self.problem, self.origins = problem, _origins.Origins(problem)
        self.capacities = problem.network.capacities
        self.lengths = 1 / (self.capacities * len(self.capacities))
        self.flow = np.zeros((problem.commodities, len(self.capacities)))
        self.routed = np.zeros(problem.commodities)
        self._loads = np.zeros_like(self.capacities)
        self._twins = _twins(self.origins.lists.edges)
        prices = self.origins.price(self.lengths)
        self._costs = prices.costs
        self.first_value = float(1 / (abs(prices.routings).sum(axis=1) / self.capacities).max())

    def congestion(self) -> float:
        return float((self._loads / self.capacities).max())

    def phase(self, step: float, value: float, weight: float, context: Context) -> None:
        """Route `value` times every demand; or, with weights, fill the cheapest commodities."""
        origins, lists, weights = self.origins, self.origins.lists, self.problem.weights
        left, ceilings = np.full(len(self.routed), value), np.full(len(self.routed), np.inf)
        if weights is not None:
            left[:], ceilings = np.inf, (1 + step) * (self._costs / weights).min() * weights
        arc_lengths = self.lengths[lists.edges]
        graph = *lists, origins.owners, self._twins, self.capacities, origins.roots, origins.wanted
        state = arc_lengths, self._costs, self.flow, self._loads, self.routed
        trees = 1 + _EDGE_VISITS_BETWEEN_CHECKPOINTS // len(self.capacities)
        while _route(*graph, *state, left, ceilings, step, weight, trees):
            context.checkpoint()
        self.lengths[lists.edges] = arc_lengths
        volume = (self.capacities * self.lengths).sum()
        self._costs /= volume
        self.lengths = np.maximum(
            self.lengths / volume, _LENGTH_FLOOR / self.capacities / len(self.capacities)
        )


def _twins(edges: Ints) -> Ints:
    """For each arc, the opposite one."""
    pairs = np.argsort(edges, kind="stable").reshape(-1, 2)
    twins = np.empty_like(edges)
    twins[pairs] = pairs[:, ::-1]
    return twins


@kernel
def _route(
    starts: Ints,
    neighbours: Ints,
    edges: Ints,
    signs: Ints,
    owners: Ints,
    twins: Ints,
    capacities: Floats,
    roots: Ints,
    wanted: Floats,
    lengths: Floats,
    costs: Floats,
    flow: Floats,
    loads: Floats,
    routed: Floats,
    left: Floats,
    ceilings: Floats,
    step: float,
    weight: float,
    trees: int,
) -> bool:
    """Route what is `left` at a cost within `ceilings`. Returns whether it ran out of `trees`.

    Lengths only rise, so a commodity whose last cost is too high needs no search.
    """
    n = wanted.shape[1]
    work, distance = np.empty((4, n), np.int32), np.empty(n)
    arcs, amounts, busy = np.empty(n, np.int32), np.empty(n), True
    while busy:
        busy = False
        for i in range(len(roots)):
            if left[i] <= 0 or costs[i] > ceilings[i]:
                continue
            if not trees:
                return True
            busy, trees = True, trees - 1
            settled = grow_tree(starts, neighbours, lengths, roots[i], wanted[i], distance, work)
            used = load_tree(owners, work, settled, wanted[i], arcs, amounts)
            cost, share = 0.0, left[i]
            for at in range(used):
                cost += amounts[at] * lengths[arcs[at]]
                share = min(share, capacities[edges[arcs[at]]] / amounts[at])
            costs[i] = cost
            if cost > ceilings[i]:
                continue
            left[i] -= share
            routed[i] += weight * share
            for at in range(used):
                arc, edge, sent = arcs[at], edges[arcs[at]], share * amounts[at]
                before = abs(flow[i, edge])
                flow[i, edge] -= signs[arc] * weight * sent
                loads[edge] += abs(flow[i, edge]) - before
                lengths[arc] *= 1 + step * sent / capacities[edge]
                lengths[twins[arc]] = lengths[arc]
    return False
