"""The arc formulation as a matrix."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mcflab.interfaces import ArcProblem, Candidate, Context
from mcflab.toolkit import Floats, require_memory, sums_by_index
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._grouping import Grouping
from mcflab_plugins.solver._scales import likely_amounts, typical

_COPIES = 14  # of what `splitting` holds for an edge: HiGHS was measured to take that for an arc


class Program:
    """Columns: each group's flow on each arc, then amounts. Rows: conservation, then capacities.

    Commodities with a common origin are one group. HiGHS's tolerances are absolute, so each group
    is measured in about what it will route, each flow in that or its arc's capacity if smaller, and
    each capacity row in its capacity.

    A `refuting` program asks what share of a cost problem's demands fits, to prove that it is less
    than all.
    """

    def __init__(self, problem: ArcProblem, refuting: bool = False) -> None:
        self.problem = problem
        self.refuting = refuting
        self.grouping = Grouping(problem)
        goal = problem.goal
        groups = self.grouping.count
        n = problem.nodes
        arcs_per_edge = len(problem.arcs) / max(problem.edges, 1)
        require_memory(n, problem.edges, groups, copies=_COPIES * arcs_per_edge)
        reach = likely_amounts(problem)
        self.amounts, worth = goal.variables(reach)
        least, most = (0.0, 2.0) if refuting else goal.limits
        demands = self.grouping.demands()
        self.sizes = self.grouping.sizes(reach)
        per_size = sparse.diags_array(np.tile(1 / self.sizes, n))
        wanted = sparse.csr_array(per_size @ demands @ self.amounts)
        by_group = (demands @ reach).reshape(n, groups)
        inflow, load = self._flow_columns(by_group)
        # One node's row follows from the others'.
        self._kept = np.ones(n * groups, np.bool_)
        self._kept[np.abs(by_group).argmax(axis=0) * groups + np.arange(groups)] = False
        self._kept &= (np.diff(inflow.indptr) > 0) | (np.diff(wanted.indptr) > 0)
        blocks = [[inflow[self._kept], -wanted[self._kept]], [load, None]]
        self.matrix = sparse.block_array(blocks, format="csc")
        self.matrix.eliminate_zeros()
        counted = goal.counts_costs and not refuting
        costs = np.append(self._flow_costs * self._units * counted, -worth * (not counted))
        self.scale = typical(np.abs(costs)) if counted else np.abs(costs).max()
        self.costs = costs / self.scale
        units = self.amounts.max(axis=0).toarray()
        self.lower = np.append(np.zeros(len(self._arc)), least / units)
        self.upper = np.append(self._limits / self._units, np.where(worth > 0, most / units, 0))
        balanced = np.zeros(self._kept.sum())
        rows = self._used.sum()
        self.row_lower = np.append(balanced, np.full(rows, -np.inf))
        self.row_upper = np.append(balanced, np.ones(rows))

    def _flow_columns(self, demands: Floats) -> tuple[Any, Any]:
        problem = self.problem
        groups = self.grouping.count
        limits, costs = self.grouping.limits_and_costs(demands)
        self._arc, self._group = arc, group = np.nonzero(limits)
        self._limits = limits[arc, group]
        self._flow_costs = costs[arc, group]
        capacities = problem.capacities[problem.rows[arc]]
        columns = np.arange(len(arc))
        self._units = np.minimum(np.minimum(capacities, self._limits), self.sizes[group])
        shares = self._units / self.sizes[group]
        cells = np.append(problem.heads[arc], problem.tails[arc]) * groups + np.tile(group, 2)
        entries = np.append(shares, -shares), (cells, np.tile(columns, 2))
        inflow = sparse.csr_array(entries, shape=(problem.nodes * groups, len(arc)))
        entries = self._units / capacities, (problem.rows[arc], columns)
        load = sparse.csr_array(entries, shape=(len(problem.capacities), len(arc)))
        # GLPK cannot read an empty row from an LP file.
        self._used = problem.limited & (np.diff(load.indptr) > 0)
        return inflow, load[self._used]

    def loaded(self, context: Context) -> highspy.Highs:
        highs = _highs.quiet_solver(context)
        empty = sparse.csr_array((len(self.row_upper), 0))
        _highs.add_rows(highs, empty, self.row_upper, self.row_lower)
        _highs.add_columns(highs, self.costs, self.matrix, self.lower, self.upper)
        return highs

    def candidates(self, iteration: int, solution: Any) -> Iterator[Candidate]:
        problem = self.problem
        grouping = self.grouping
        flows = len(self._arc)
        x = np.array(solution.col_value)
        y = np.array(solution.row_dual) * self.scale
        conserved = self._kept.sum()
        prices = np.zeros(len(problem.capacities))
        prices[self._used] = -y[conserved:] / problem.capacities[self._used]
        proof: dict[str, Any] = {"prices": prices, "refutes": self.refuting}
        if problem.pairs is None:
            potentials = np.zeros(len(self._kept))
            potentials[self._kept] = y[:conserved]
            proof["potentials"] = (potentials.reshape(problem.nodes, -1) / self.sizes)[
                :, grouping.of
            ]
        found = Candidate(0)
        if not self.refuting:
            arcs = problem.arcs[self._arc]
            shape = (grouping.count, problem.edges)
            signed = np.maximum(x[:flows], 0.0) * self._units * (1 - 2 * (arcs & 1))
            summed = sums_by_index(
                self._group * shape[1] + (arcs >> 1), signed, shape[0] * shape[1]
            )
            found = grouping.candidate(summed.reshape(shape), self.amounts @ x[flows:])
        yield replace(found, iteration=iteration, **proof)
