"""Dantzig-Wolfe decomposition, with shortest-path trees as columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mcflab._arrays import Floats
from mcflab.interfaces import Candidate, Context, FlowSolver, PreparedProblem
from mcflab_plugins.solver import _highs, _origins

K = dict(alpha=0.5, base=1.0, sharp=5.0, passes=4, bump=0.5, rows=30, age=10, slack=0.3, first=4, primal=1, per=0.3, rel=1, sat=1.0)
_PATIENCE = 300


@dataclass
class ColumnGeneration(FlowSolver):
    """A warm HiGHS master mixes trees; capacity rows join it only once they are violated.

    Trees are priced at duals smoothed towards the best so far, plus a small length that steers
    them round edges that are nearly full.
    """

    limits = _origins.LIMITS + "; slow where thousands of edges are full"

    def check(self, problem: PreparedProblem) -> None:
        _origins.require_roots(problem, "column_generation")

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        origins, capacities = _origins.Origins(problem), problem.network.capacities
        centre = _normalised(1 / capacities, capacities)
        prices = origins.price(centre)
        master = _Master(problem, prices.routings, context)
        lengths, gap, offered, idle, smoothing = centre, 1.0, 2.0, 0, K["alpha"]
        for iteration in count(1):
            added = master.add(prices.routings)
            passes = min(K["passes"], int(len(master.active) * K["per"] / problem.commodities)) if iteration > 1 else K["first"]
            for _ in range(passes):
                usage = abs(prices.routings) @ master.typical_amounts() / capacities
                lengths = lengths * (1 + K["bump"] * (usage / usage.max() if K["rel"] else np.minimum(1, usage * master.value * K["sat"])))
                prices = origins.price(lengths)
                added += master.add(prices.routings)
            smoothing = K["alpha"] if added else smoothing / 2
            master.solve(K["slack"] * gap)
            crowding = np.exp(K["sharp"] * (master.utilisation / master.utilisation.max() - 1))
            gap = 1 - master.value / origins.bound
            if gap > context.eps:
                detour = K["base"] * smoothing / K["alpha"] * gap * _normalised(crowding / capacities, capacities)
                lengths = smoothing * centre + (1 - smoothing) * (master.duals + detour)
                prices = origins.price(lengths)
                gain = prices.costs.sum() if problem.weights is None else (prices.costs / problem.weights).min()
                own = (capacities * lengths).sum() / gain
                if iteration == 1 or own < centre_bound:
                    centre, centre_bound = _normalised(lengths, capacities), own
                if iteration < 8 or iteration % 4 == 0:
                    origins.try_cuts(lengths)
            gap = 1 - master.value / origins.bound
            idle = 0 if added else idle + 1
            if gap <= max(context.eps, 0.7 * offered) or context.expired(iteration) or idle > 30:
                yield Candidate(iteration, *master.flow(), origins.take_potentials())
                offered = gap
                if idle > 30:
                    return


def _normalised(lengths: Floats, capacities: Floats) -> Floats:
    return lengths / (capacities * lengths).sum()


class _Master:
    """Rows: one for each commodity, which ties its trees to λ, then the active capacities.

    Column 0 is λ. Each tree is scaled to fill its tightest edge, and λ by the first trees' value.
    """

    def __init__(self, problem: PreparedProblem, first: Any, context: Context) -> None:
        self.problem, self.context = problem, context
        self.capacities, k = problem.network.capacities, problem.commodities
        self.highs = _highs.quiet_solver(context, interruptible=False)
        self.highs.setOptionValue("presolve", "off")
        self.ties = k if problem.weights is None else 0
        usage = self._usage(first)
        reach = 1 / usage.max(axis=0).toarray()
        self.unit = 1 / usage.sum(axis=1).max() if self.ties else (problem.weights * reach).max()
        self.reach, self.value = reach, self.unit
        tied = sparse.csc_array(-np.ones((self.ties, 1)))
        zeros = np.zeros(self.ties)
        _highs.load(self.highs, np.array([-1.0 * bool(self.ties)]), tied, zeros, zeros)
        self.trees = sparse.csc_array((len(self.capacities), 0))
        self.owner, self.scale, self.age = np.zeros(0, int), np.zeros(0), np.zeros(0, int)
        self.active, self.pending = np.zeros(0, int), []
        self.prices, self.worth = np.zeros(len(self.capacities)), np.full(k, np.inf)
        self.x = np.zeros(0)

    def _usage(self, trees: Any) -> Any:
        shares = np.abs(trees.data) / self.capacities[trees.indices]
        return sparse.csc_array((shares, trees.indices, trees.indptr), shape=trees.shape)

    def typical_amounts(self) -> Floats:
        return np.ones(self.ties) if self.ties else self.reach

    def add(self, routings: Any) -> int:
        """Queue the trees whose reduced cost is favourable."""
        chosen = np.flatnonzero(abs(routings).T @ self.prices < self.worth * (1 - 1e-9))
        if len(chosen):
            self.pending.append((routings[:, chosen], chosen))
        return len(chosen)

    def _flush(self) -> None:
        trees = sparse.hstack([part[0] for part in self.pending], format="csc")
        owner = np.concatenate([part[1] for part in self.pending])
        self.pending = []
        usage = self._usage(trees)
        scale = 1 / np.maximum.reduceat(usage.data, usage.indptr[:-1])
        if self.ties:
            scale = np.minimum(scale, self.unit)
        trees.data *= np.repeat(scale, np.diff(trees.indptr))
        columns = self._usage(trees)[self.active]
        costs = np.zeros(len(owner))
        if self.problem.weights is None:
            entries = scale / self.unit, owner, np.arange(len(owner) + 1)
            columns = sparse.vstack([sparse.csc_array(entries, shape=(self.ties, len(owner))), columns], format="csc")
        else:
            costs = -self.problem.weights[owner] * scale / self.unit
        entries = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data
        self.highs.addCols(len(owner), costs, 0 * costs, np.full(len(owner), 1e9), columns.nnz, *entries)
        self.trees = sparse.hstack([self.trees, trees], format="csc")
        self.owner, self.scale = np.append(self.owner, owner), np.append(self.scale, scale)
        self.age = np.append(self.age, 0 * owner)
        # A tree that meets no active row would be unbounded.
        free = np.flatnonzero(self._usage(trees)[self.active].sum(axis=0) == 0)
        if len(free) and not (self.ties and len(self.active)):
            self._activate(np.unique(usage[:, free].argmax(axis=0)))

    def _activate(self, edges: Any) -> None:
        rows = self._usage(self.trees)[edges].tocsr()
        entries = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32) + 1, rows.data
        self.highs.addRows(len(edges), np.full(len(edges), -np.inf), np.ones(len(edges)), rows.nnz, *entries)
        self.active = np.append(self.active, edges)

    def solve(self, slack: float) -> None:
        self._retire()
        if self.pending:
            self._flush()
        usage = self._usage(self.trees)
        self.highs.setOptionValue("simplex_strategy", 4 if K["primal"] else 1)
        while True:
            self.context.count("solver/pivots", _highs.run(self.highs, self.context))
            solution = self.highs.getSolution()
            self.x = np.maximum(0.0, solution.col_value[1:])
            self.utilisation = usage @ self.x
            excess = self.utilisation.copy()
            excess[self.active] = 0.0
            violated = np.flatnonzero(excess > 1 + max(slack, 1e-9))
            if not len(violated):
                break
            most = K["rows"] + len(self.active) // 4
            self._activate(violated[np.argsort(-excess[violated])[:most]])
            self.highs.setOptionValue("simplex_strategy", 1)
        duals = np.array(solution.row_dual)
        self.prices = np.zeros(len(self.capacities))
        self.prices[self.active] = np.maximum(0.0, -duals[self.ties :]) / self.capacities[self.active]
        self.worth = (duals[: self.ties] if self.ties else self.problem.weights) / self.unit
        self.duals = _normalised(self.prices, self.capacities)
        self.routed = np.bincount(self.owner, self.x * self.scale, self.problem.commodities)
        self.value = self.problem.value(self.routed) / self.utilisation.max()
        unused = (self.x == 0) & (np.array(solution.col_dual[1:]) > 1e-9)
        self.age = np.where(unused, self.age + 1, 0)
        self.context.peak("solver/rows", len(self.active))
        self.context.peak("solver/columns", len(self.owner))

    def _retire(self) -> None:
        """Drop the trees that have long been out of the basis, once they are many."""
        old = self.age > K["age"]
        if 4 * old.sum() > len(old):
            self.highs.deleteCols(int(old.sum()), np.flatnonzero(old).astype(np.int32) + 1)
            self.trees = self.trees[:, np.flatnonzero(~old)]
            self.owner, self.scale, self.age = self.owner[~old], self.scale[~old], self.age[~old]

    def flow(self) -> tuple[Floats, Floats]:
        shape = len(self.owner), self.problem.commodities
        mixture = sparse.csr_array((self.x, self.owner, np.arange(shape[0] + 1)), shape=shape)
        return (self.trees @ mixture).toarray(order="C"), self.routed
