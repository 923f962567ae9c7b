"""The phases of Garg and Könemann's scheme, with Fleischer's and Karakostas's savings.

Each capacity row has a length. A phase routes every demand along cheap paths, and multiplies the
length of each row by 1 + step × (what was sent over it) / capacity. The flows of all phases, scaled
to fit, give the value. The lengths give the bound.

References:
    Garg and Könemann, Faster and simpler algorithms for multicommodity flow and other fractional
    packing problems (1998).
    Fleischer, Approximating fractional multicommodity flow independent of the number of commodities
    (2000).
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mcflab.interfaces import ArcProblem, Candidate, Context
from mcflab.toolkit import (
    INDEX,
    Floats,
    require_memory,
)
from mcflab_plugins.solver._columns.layout import search_memory
from mcflab_plugins.solver._grouping import Grouping
from mcflab_plugins.solver._packing.forest import new_forest, rescale, set_slack
from mcflab_plugins.solver._packing.kernels import Demands, Links, route
from mcflab_plugins.solver._scores import Scores

# A step leaves a gap of its own size, so it must come to shrink faster than the gap.
_STEP_PER_GAP = 3.0
_PHASES_BEFORE_SHRINKING = 100  # after which the factor above falls as 1/√phase
_WEIGHT_POWER = 4  # phase t counts t⁴ times in the mean flow
_PHASES_BETWEEN_BOUNDS = 0.25  # as a share of the phases so far
_LENGTH_FLOOR = 1e-12  # of its first value, so that a length which has faded can recover
_ARC_VISITS_BETWEEN_CHECKPOINTS = 10_000_000  # so that limits and Ctrl-C are noticed soon
_SLACK_PER_GAP = 0.5  # by which a kept tree's paths may be longer than the shortest


def phases(
    problem: ArcProblem, context: Context, keep_trees: bool, cuts: bool
) -> Iterator[Candidate]:
    """With `keep_trees`, each origin's tree is repaired as lengths rise, and not grown afresh."""
    state = _State(problem, context, keep_trees)
    scores = Scores(problem, context)
    mean_lengths = state.lengths.copy()
    due = 1.0
    value = state.first_value(scores)
    for phase in count(1):
        rate = _STEP_PER_GAP / (1 + phase / _PHASES_BEFORE_SHRINKING) ** 0.5
        gap = max(context.eps, 1 - value / scores.bound)
        step = min(1.0, rate * gap)
        slack = min(_SLACK_PER_GAP * gap, step / 2)
        state.phase(step, slack, value, float(phase) ** _WEIGHT_POWER)
        mean_lengths += (state.lengths - mean_lengths) * 4 / (phase + 3)
        reached = problem.goal.value(problem.goal.settled(state.routed * state.factor()))
        if phase >= due:
            due = phase * (1 + _PHASES_BETWEEN_BOUNDS)
            _bound(problem, scores, mean_lengths)
            context.count("solver/searches", problem.origins.count)
            if cuts:
                scores.try_cuts(mean_lengths)
        value = max(value, reached)
        yield from scores.offers(phase, reached, state.candidate)


def _bound(problem: ArcProblem, scores: Scores, lengths: Floats) -> Floats:
    """Where demands have caps, the lengths' scale matters: the best is where the slope turns."""
    distances = problem.origins.distances(lengths[problem.rows])
    least_costs = problem.gains(distances)
    factor = 1.0
    if problem.goal.trims:
        priced = np.flatnonzero(least_costs)
        turns = problem.goal.worth[priced] / least_costs[priced]
        order = np.argsort(-turns)
        beyond = np.cumsum(least_costs[priced][order]) > problem.volume(lengths)
        factor = turns[order][beyond.argmax()] if beyond.any() else 0.0
    scores.note(factor * lengths, factor * distances)
    return least_costs


class _State:
    def __init__(self, problem: ArcProblem, context: Context, keep_trees: bool) -> None:
        origins = problem.origins
        pairs = problem.pairs
        k = problem.commodities
        assert pairs is not None
        require_memory(0, problem.edges, origins.count)
        self.problem = problem
        self._grouping = Grouping(problem)
        self._capped = problem.wanted * problem.goal.trims
        count = problem.limited.sum() + self._capped.sum()
        self._first = 1 / np.where(problem.limited, problem.capacities * count, np.inf)
        self._per_capacity = self._first * count
        self.lengths = self._first.copy()
        self._rows = problem.rows[origins.arcs]
        self._flows = np.zeros((origins.count, problem.edges))
        self.routed = np.zeros(k)
        self._links = Links(
            self.lengths[self._rows],
            problem.arcs[origins.arcs],
            problem.capacities[self._rows],
            problem.links.rows(np.arange(2 * problem.edges)),
            np.append(0, np.cumsum(np.bincount(self._rows, minlength=len(self.lengths)))),
            np.argsort(self._rows, kind="stable"),
            np.zeros_like(self.lengths),
            np.zeros(len(origins.graph.starts)),
            np.zeros(len(origins.graph.starts)),
            np.zeros(len(origins.graph.starts), INDEX),
            np.zeros(2, np.int64),
        )
        ordered = pairs.amounts[origins.pairs], pairs.commodity[origins.pairs]
        self._demands = Demands(
            *ordered, problem.goal.worth, np.zeros(k), self._capped / count, self.routed, np.ones(k)
        )
        self._orders = search_memory(origins)
        self._forest = new_forest(origins, self._links.lengths) if keep_trees else None
        self._context = context
        context.count("solver/searches", origins.count * (1 + keep_trees))
        self._first_caps = self._demands.cap_lengths.copy()

    def first_value(self, scores: Scores) -> float:
        """A value that is sure to fit: no row carries more than the distances add up to."""
        least_costs = self._demands.least_costs
        least_costs[:] = _bound(self.problem, scores, self.lengths)
        if not self.problem.goal.pooled:
            return 0.0
        self.phase(0.0, 0.0, 1.0, 1.0, whole=True)
        value = self.factor()
        for array in (self._flows, self.routed, self._links.loads):
            array[:] = 0.0
        return value

    def factor(self) -> float:
        """What makes the flow so far fit."""
        congestion = (self._links.loads * self._per_capacity).max()
        return 1 / congestion if congestion > 0 else 1 / self.routed[self.routed > 0].min()

    def candidate(self) -> Candidate:
        factor = min(self.factor(), 1e100)
        return self._grouping.candidate(self._flows * factor, self.routed * factor)

    def phase(
        self, step: float, slack: float, value: float, weight: float, whole: bool = False
    ) -> None:
        """Route `value` times every demand; or, if amounts differ, the cheapest commodities."""
        problem = self.problem
        origins = self.problem.origins
        demands = self._demands
        left = np.full(origins.count, value)
        ceiling = np.inf
        if not problem.goal.pooled:
            left[:] = np.inf
            ceiling = (1 + step) * _cheapest(problem, demands)
        self._links.lengths[:] = self.lengths[self._rows]
        if self._forest is not None:
            set_slack(self._forest, self._links.lengths, slack)
        trees = 1 + _ARC_VISITS_BETWEEN_CHECKPOINTS // len(self._rows)
        search = (
            origins.graph,
            origins.groups,
            origins.space,
            self._orders,
            self._forest,
            self._links,
            demands,
            self._flows,
        )
        while route(*search, left, ceiling, step, weight, whole, trees):
            self._context.checkpoint()
        trees_used, labels = self._links.work.tolist()
        self._links.work[:] = 0
        self._context.count("solver/trees", trees_used)
        self._context.count("solver/searches", trees_used if self._forest is None else 0)
        self._context.count("solver/labels", labels)
        if problem.goal.pooled:
            self.routed += weight * value
        self.lengths[self._rows] = self._links.lengths
        volume = problem.volume(self.lengths) + demands.cap_lengths.sum()
        demands.least_costs[:] /= volume
        if self._forest is not None:
            rescale(self._forest, 1 / volume)
        self.lengths = np.maximum(self.lengths / volume, _LENGTH_FLOOR * self._first)
        demands.cap_lengths[:] = np.maximum(
            demands.cap_lengths / volume, _LENGTH_FLOOR * self._first_caps
        )


def _cheapest(problem: ArcProblem, demands: Demands) -> float:
    wanted = problem.wanted
    return float(
        ((demands.least_costs + demands.cap_lengths)[wanted] / demands.worth[wanted]).min()
    )
