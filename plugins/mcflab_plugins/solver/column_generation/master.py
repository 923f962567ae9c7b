"""The restricted master problem, kept warm in HiGHS."""

from typing import Any

import numpy as np
from scipy import sparse

from mcflab.interfaces import Context, PreparedProblem
from mcflab.toolkit import Floats, Ints, sums_by_index
from mcflab_plugins.solver import _highs

_FIRST_ROWS = 30
_ROUNDS_UNUSED_BEFORE_RETIRING = 5
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


class Master:
    """Rows: for the concurrent objective one that ties each commodity to λ; then active capacities.

    Column 0 is λ, in units of the first trees' value. Each tree is scaled to that value, or to fill
    its tightest edge if that comes sooner.
    """

    def __init__(self, problem: PreparedProblem, first: Any, context: Context) -> None:
        self._problem, self._context = problem, context
        self._capacities, k = problem.network.capacities, problem.commodities
        usage = self._usage(first)
        if problem.weights is None:
            self._ties, self._unit = k, 1 / usage.sum(axis=1).max()
            self.reach = np.full(k, self._unit)  # about how much of each commodity is routed
        else:
            self.reach = 1 / usage.max(axis=0).toarray()
            self._ties, self._unit = 0, (problem.weights * self.reach).max()
        self._highs = _highs.quiet_solver(context, interruptible=False)
        self._highs.setOptionValue("presolve", "off")
        for kind in ("primal", "dual"):
            self._highs.setOptionValue(f"{kind}_feasibility_tolerance", 1e-9)
        tied, zeros = sparse.csc_array(-np.ones((self._ties, 1))), np.zeros(self._ties)
        _highs.load(self._highs, np.array([-float(bool(self._ties))]), tied, zeros, zeros)
        self._trees = sparse.csc_array((len(self._capacities), 0))
        self._owner, self._age, self.active = (np.zeros(0, np.int64) for _ in range(3))
        self._scale = np.zeros(0)
        self._queued: list[tuple[Any, Ints]] = []
        self.prices, self._worth = np.zeros_like(self._capacities), np.full(k, np.inf)

    def _usage(self, trees: Any) -> Any:
        shares = np.abs(trees.data) / self._capacities[trees.indices]
        return sparse.csc_array((shares, trees.indices, trees.indptr), shape=trees.shape)

    def queue(self, routings: Any) -> int:
        """Take the trees whose reduced cost is favourable. Returns how many."""
        chosen = np.flatnonzero(abs(routings).T @ self.prices < self._worth * (1 - 1e-9))
        if len(chosen):
            self._queued.append((routings[:, chosen], chosen))
        return len(chosen)

    def solve(self, slack: float) -> None:
        """Activate the most violated capacities until none is over by more than `slack`."""
        self._retire_unused()
        if self._queued:
            self._add_queued()
        usage, strategy = self._usage(self._trees), _PRIMAL_SIMPLEX
        self._keep_bounded(usage)
        while True:
            self._highs.setOptionValue("simplex_strategy", strategy)
            self._context.count("solver/pivots", _highs.run(self._highs, self._context))
            self._context.checkpoint()
            solution = self._highs.getSolution()
            self._x = np.maximum(0.0, solution.col_value[1:])
            self.utilisation: Floats = usage @ self._x
            excess = self.utilisation - 1
            excess[self.active] = 0.0
            violated = np.flatnonzero(excess > max(slack, 1e-9))
            if not len(violated):
                break
            most = _FIRST_ROWS + len(self.active) // 4
            self._activate(violated[np.argsort(-excess[violated])[:most]])
            strategy = _DUAL_SIMPLEX
        self._read(solution)
        if self._problem.weights is not None:
            self._price_small_trees(usage)

    def _read(self, solution: Any) -> None:
        problem, duals = self._problem, np.array(solution.row_dual)
        self.prices[:] = 0.0
        self.prices[self.active] = (
            np.maximum(0.0, -duals[self._ties :]) / self._capacities[self.active]
        )
        gains = duals[: self._ties] if problem.weights is None else problem.weights
        self._worth = gains / self._unit
        self._routed = sums_by_index(self._owner, self._x * self._scale, problem.commodities)
        self.value = problem.value(self._routed) / max(self.utilisation.max(), 1e-300)
        unused = (self._x == 0) & (np.array(solution.col_dual[1:]) > 1e-9)
        self._age = np.where(unused, self._age + 1, 0)
        self._context.peak("solver/rows", len(self.active))
        self._context.peak("solver/columns", len(self._owner))

    def _price_small_trees(self, usage: Any) -> None:
        """A tree worth less than HiGHS's tolerance goes unpriced, and the bound would suffer."""
        worth = self._worth[self._owner] * self._scale
        unpaid = worth - usage.T @ (self.prices * self._capacities)
        trees = np.flatnonzero(unpaid > 1e-9 * worth)
        if len(trees):
            edges, extra = usage[:, trees].argmax(axis=0), np.zeros_like(self.prices)
            np.maximum.at(extra, edges, unpaid[trees])
            self.prices += extra / self._capacities

    def _add_queued(self) -> None:
        trees = sparse.hstack([part[0] for part in self._queued], format="csc")
        owner, weights = np.concatenate([part[1] for part in self._queued]), self._problem.weights
        self._queued = []
        usage = self._usage(trees)
        scale = 1 / np.maximum.reduceat(usage.data, usage.indptr[:-1])
        if weights is None:
            scale = np.minimum(scale, self._unit)
        trees.data *= np.repeat(scale, np.diff(trees.indptr))
        columns = self._usage(trees)[self.active]
        if weights is None:
            entries = scale / self._unit, owner, np.arange(len(owner) + 1)
            ties = sparse.csc_array(entries, shape=(self._ties, len(owner)))
            columns, costs = sparse.vstack([ties, columns], format="csc"), np.zeros(len(owner))
        else:
            costs = -weights[owner] * scale / self._unit
        _highs.add_columns(self._highs, costs, columns)
        self._trees = sparse.hstack([self._trees, trees], format="csc")
        self._owner, self._scale = np.append(self._owner, owner), np.append(self._scale, scale)
        self._age = np.append(self._age, np.zeros_like(owner))

    def _keep_bounded(self, usage: Any) -> None:
        """Trees that meet no active row are free, and enough of those make the master unbounded."""
        free = np.flatnonzero(np.diff(usage[self.active].indptr) == 0)
        if len(free) and len(np.unique(self._owner[free])) >= self._ties:
            self._activate(np.unique(usage[:, free].argmax(axis=0)))

    def _activate(self, edges: Ints) -> None:
        rows = self._usage(self._trees)[edges].tocsr()
        entries = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32) + 1, rows.data
        bounds = np.full(len(edges), -np.inf), np.ones(len(edges))
        self._highs.addRows(len(edges), *bounds, rows.nnz, *entries)
        self.active = np.append(self.active, edges)

    def _retire_unused(self) -> None:
        old = self._age > _ROUNDS_UNUSED_BEFORE_RETIRING
        if 4 * old.sum() > len(old):
            self._highs.deleteCols(int(old.sum()), np.flatnonzero(old).astype(np.int32) + 1)
            self._trees = self._trees[:, np.flatnonzero(~old)]
            self._owner, self._scale, self._age = (
                self._owner[~old],
                self._scale[~old],
                self._age[~old],
            )

    def flow(self) -> tuple[Floats, Floats]:
        """The mixture of trees, and the amounts that it routes."""
        shape = len(self._owner), self._problem.commodities
        mixture = sparse.csr_array((self._x, self._owner, np.arange(shape[0] + 1)), shape=shape)
        return (self._trees @ mixture).toarray(order="C"), self._routed
