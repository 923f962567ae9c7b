"""The arc formulation as a matrix, whole or in part."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mcflab.interfaces import ArcProblem, Candidate, Context
from mcflab.toolkit import Floats, Ints, require_memory, sums_by_index
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._grouping import Grouping
from mcflab_plugins.solver._scales import likely_amounts, power_of_two, typical

_COPIES = 14  # of what `splitting` holds for an edge: HiGHS was measured to take that for an arc
_LARGEST_BLOCK = 2_000_000  # of flows by edge and group, beyond which pairs get paths
# In the common unit, a typical capacity is about the first of these. A quantity keeps that unit
# while it lies between the other two.
_TYPICAL_IN_UNITS = 8.0
_FEWEST_UNITS = 0.25
_MOST_UNITS = 1024.0


class Cells(NamedTuple):
    """Flow variables: each is one group's flow on one arc."""

    arcs: Ints  # places in `ArcProblem.arcs`
    groups: Ints


NO_CELLS = Cells(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Program:
    """Columns: the amounts, then flows. Rows: conservation at nodes, and capacities.

    Commodities with a common origin are one group. HiGHS's tolerances are absolute, so a group, a
    flow or a capacity of an unusual size is measured in a unit of its own. All others share one,
    which leaves the entries at ±1. HiGHS's interior-point method is much slower without that.
    Every unit is a power of two, so that whole numbers stay whole.

    A program may hold only some `cells` and the capacities of some `rows`, and `grow` later. A
    `refuting` one asks what share of a cost problem's demands fits, to prove that it is less than
    all.
    """

    def __init__(
        self,
        problem: ArcProblem,
        refuting: bool = False,
        cells: Cells | None = None,
        rows: Ints | None = None,
    ) -> None:
        self.problem = problem
        self.refuting = refuting
        self.grouping = grouping = Grouping(problem)
        reach = likely_amounts(problem)
        if not problem.goal.capped:
            reach = power_of_two(reach)
        self._sizes = grouping.sizes(reach)
        capacities = problem.capacities[problem.limited]
        usual = min(typical(self._sizes), typical(capacities) if len(capacities) else np.inf)
        self._common_unit = float(power_of_two(usual / _TYPICAL_IN_UNITS))
        self._group_units = self._units_for(self._sizes)
        self.demands = grouping.demands()
        self.inflows: Floats = self.demands @ reach  # by node and group, flat
        if cells is None:
            self._require_memory(len(problem.arcs) * grouping.count)
            cells = self.all_cells()
        self.cells = NO_CELLS
        self._flow_units = np.zeros(0)
        # A row's key is its place in `inflows`. The capacities' keys come after all of those.
        self._keys: Ints = np.zeros(0, np.int64)
        self._first_capacity = len(self.inflows)
        self._is_held = np.zeros(len(problem.capacities), np.bool_)
        self._add_amounts(reach)
        self.scale = self._cost_unit(cells)
        self.costs /= self.scale
        self.grow(cells, np.flatnonzero(problem.limited) if rows is None else rows)

    def _units_for(self, sizes: Floats) -> Floats:
        least = power_of_two(sizes / _MOST_UNITS)
        return np.clip(self._common_unit, least, power_of_two(sizes / _FEWEST_UNITS))

    def _require_memory(self, cells: int) -> None:
        problem = self.problem
        share = cells / max(problem.edges * self.grouping.count, 1)
        require_memory(problem.nodes, problem.edges, self.grouping.count, copies=_COPIES * share)

    def all_cells(self) -> Cells:
        limits, _ = self.grouping.limits_and_costs(self.inflows.reshape(self.problem.nodes, -1))
        return Cells(*np.nonzero(limits))

    def _add_amounts(self, reach: Floats) -> None:
        goal = self.problem.goal
        self._amounts, worth = goal.variables(reach)
        least, most = (0.0, 2.0) if self.refuting else goal.limits
        units = self._amounts.max(axis=0).toarray()
        self.lower = least / units
        self.upper = np.where(worth > 0, most / units, 0.0)
        self._counts_costs = goal.counts_costs and not self.refuting
        self.costs = -worth * (not self._counts_costs)
        wanted = sparse.coo_array(self.demands @ self._amounts)
        keys = wanted.row.astype(np.int64)
        self._entries = keys, wanted.col, -wanted.data / self._group_units[keys % len(self._sizes)]
        # In each group, the row of one node follows from the others'.
        by_node = np.abs(self.inflows).reshape(self.problem.nodes, -1)
        self._implied = by_node.argmax(axis=0) * len(self._sizes) + np.arange(len(self._sizes))

    def _cost_unit(self, cells: Cells) -> float:
        """One in which a unit of flow typically costs about 1, or is worth at most that."""
        if self._counts_costs:
            costs = self.grouping.costs_at(*cells) * self._group_units[cells.groups]
            return float(power_of_two(typical(np.abs(costs))))
        _, columns, values = self._entries
        moved = sums_by_index(columns, np.abs(values), len(self.costs)) / 2
        return float(power_of_two((-self.costs[moved > 0] / moved[moved > 0]).max(initial=0) or 1))

    def grow(self, cells: Cells, rows: Ints) -> None:
        """Add flows and capacity rows. The matrix so far stays, as the upper left of the new."""
        problem = self.problem
        arcs, groups = cells
        self._require_memory(len(self.cells.arcs) + len(arcs))
        limits = self.grouping.limits_at(arcs, groups)
        capacities = problem.capacities[problem.rows[arcs]]
        units = self._units_for(np.minimum(np.minimum(capacities, limits), self._sizes[groups]))
        columns = len(self.costs) + np.arange(len(arcs))
        costs = self.grouping.costs_at(arcs, groups) * units * self._counts_costs
        self.costs = np.append(self.costs, costs / self.scale)
        self.lower = np.append(self.lower, np.zeros(len(arcs)))
        # Without its capacity row, a flow could grow without end. This bound never binds with it.
        self._is_held[rows] = True
        limits = np.minimum(
            limits, np.where(self._is_held[problem.rows[arcs]], np.inf, 2 * capacities)
        )
        self.upper = np.append(self.upper, limits / units)
        self.cells = Cells(*map(np.append, self.cells, cells))
        self._flow_units = np.append(self._flow_units, units)
        count = self.grouping.count
        ends = np.append(problem.heads[arcs], problem.tails[arcs]).astype(np.int64)
        shares = units / self._group_units[groups]
        entries = ends * count + np.tile(groups, 2), np.tile(columns, 2), np.append(shares, -shares)
        self._entries = tuple(map(np.append, self._entries, entries))  # type: ignore[assignment]
        self._assemble()

    def _assemble(self) -> None:
        """Only rows with entries are made, since GLPK cannot read an empty one from an LP file."""
        problem = self.problem
        rows = problem.rows[self.cells.arcs]
        held = np.flatnonzero(self._is_held[rows])
        loads = self._flow_units[held] / self._units_for(problem.capacities[rows[held]])
        loading = self._first_capacity + rows[held], self._amounts.shape[1] + held, loads
        keys, columns, values = map(np.append, self._entries, loading)
        kept = ~np.isin(keys, self._implied)
        present, key_of_entry = np.unique(keys[kept], return_inverse=True)
        self._keys = np.append(self._keys, np.setdiff1d(present, self._keys, assume_unique=True))
        places = np.argsort(self._keys, kind="stable")[key_of_entry], columns[kept]
        shape = len(self._keys), len(self.costs)
        self.matrix = sparse.csc_array((values[kept], places), shape=shape)
        self.matrix.eliminate_zeros()
        is_capacity = self._keys >= self._first_capacity
        capacities = problem.capacities[self._keys[is_capacity] - self._first_capacity]
        self.row_lower = np.where(is_capacity, -np.inf, 0.0)
        self.row_upper = np.zeros(len(self._keys))
        self.row_upper[is_capacity] = capacities / self._units_for(capacities)

    def loaded(self, context: Context) -> highspy.Highs:
        highs = _highs.quiet_solver(context)
        self.update(highs)
        return highs

    def update(self, highs: highspy.Highs) -> None:
        """Give HiGHS the rows and columns that it lacks. It keeps its basis."""
        rows = highs.getNumRow()
        columns = highs.getNumCol()
        new_rows = self.matrix[:, :columns].tocsr()[rows:]
        _highs.add_rows(highs, new_rows, self.row_upper[rows:], self.row_lower[rows:])
        bounds = self.lower[columns:], self.upper[columns:]
        _highs.add_columns(highs, self.costs[columns:], self.matrix[:, columns:], *bounds)

    def routed(self, x: Floats) -> Floats:
        """The multiple of its demand that each commodity routes, in a solution of the program."""
        return self._amounts @ x[: self._amounts.shape[1]]

    def flows(self, x: Floats) -> Floats:
        """What each of the `cells` carries, likewise."""
        return np.maximum(x[self._amounts.shape[1] :], 0.0) * self._flow_units

    def overloaded(self, flows: Floats, tolerance: float) -> Ints:
        """The capacity rows that the program lacks, and that these flows exceed by such a share."""
        problem = self.problem
        loads = sums_by_index(problem.rows[self.cells.arcs], flows, len(problem.capacities))
        return np.flatnonzero((loads > (1 + tolerance) * problem.capacities) & ~self._is_held)

    def duals(self, row_duals: Any) -> tuple[Floats, Floats]:
        """The price of each capacity row, and the potentials by node and group."""
        problem = self.problem
        by_key = np.zeros(self._first_capacity + len(problem.capacities))
        by_key[self._keys] = np.array(row_duals) * self.scale
        potentials = by_key[: self._first_capacity].reshape(problem.nodes, -1)
        prices = np.zeros(len(problem.capacities))
        held = self._is_held
        prices[held] -= by_key[self._first_capacity :][held] / self._units_for(
            problem.capacities[held]
        )
        return prices, potentials / self._group_units

    def candidates(self, iteration: int, solution: Any) -> Iterator[Candidate]:
        x = np.array(solution.col_value)
        found = (
            Candidate(0) if self.refuting else self.flow_candidate(self.flows(x), self.routed(x))
        )
        yield self.with_proof(replace(found, iteration=iteration), *self.duals(solution.row_dual))

    def flow_candidate(self, flows: Floats, routed: Floats) -> Candidate:
        problem = self.problem
        arcs = problem.arcs[self.cells.arcs]
        signed = flows * (1 - 2 * (arcs & 1))
        shape = self.grouping.count, problem.edges
        by_group = sparse.csr_array((signed, (self.cells.groups, arcs >> 1)), shape=shape)
        if problem.pairs and np.prod(shape) > _LARGEST_BLOCK:
            rows = (by_group[[group]].toarray()[0] for group in range(shape[0]))
            return Candidate(0, paths=self.grouping.paths(rows, routed))
        return self.grouping.candidate(by_group.toarray(), routed)

    def with_proof(self, found: Candidate, prices: Floats, potentials: Floats) -> Candidate:
        by_commodity = None if self.problem.pairs else potentials[:, self.grouping.of]
        return replace(found, prices=prices, potentials=by_commodity, refutes=self.refuting)
