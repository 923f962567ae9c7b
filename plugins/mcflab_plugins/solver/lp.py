"""The arc formulation, solved by HiGHS."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import highspy
import numpy as np
from scipy import sparse

from mcflab.interfaces import Candidate, Context, FlowSolver, PreparedProblem
from mcflab.toolkit import Floats, widest_tree
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._shortest_paths import tightened_potentials

_DEFAULT_TOLERANCE = 1e-7
_TIGHTEST_TOLERANCE = 1e-10


@dataclass
class Lp(FlowSolver):
    """The linear program in HiGHS, with its duals as potentials.

    `loose` starts from a tolerance of eps, not HiGHS's own. Either way the tolerance is tightened
    until the answer is proved, since a first-order method's "optimal" is no proof.
    """

    method: Literal["ipm", "simplex", "pdlp"] = "ipm"
    loose: bool = False

    limits = "small problems only; no useful answer before it ends; presolve overruns time limits"

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        program = _Program(problem)
        highs = _highs.quiet_solver(context)
        _highs.load(highs, program.costs, program.matrix, program.row_lower, program.row_upper)
        highs.setOptionValue("solver", self.method)
        highs.setOptionValue("run_crossover", "off")
        tolerance = context.eps if self.loose else min(_DEFAULT_TOLERANCE, context.eps / 10)
        iterations = 0
        while True:
            tolerance = max(tolerance, _TIGHTEST_TOLERANCE)
            self._set_tolerance(highs, tolerance)
            iterations += _highs.run(highs, context, deaf=self.method == "pdlp")
            solution = highs.getSolution()
            if solution.value_valid:
                yield from program.candidates(iterations, solution)
            if tolerance > _TIGHTEST_TOLERANCE:
                tolerance /= 10 if tolerance > _DEFAULT_TOLERANCE else 1000
            elif self.method == "ipm" and not highs.getBasis().valid:
                # A vertex has exact zeros, where an interior point's noise drowns narrow edges.
                highs.setOptionValue("run_crossover", "on")
                highs.clearSolver()
                iterations += _highs.run(highs, context)
                yield from program.candidates(iterations, highs.getSolution())
                return
            else:
                return
            if self.method != "simplex":
                highs.clearSolver()

    def _set_tolerance(self, highs: highspy.Highs, tolerance: float) -> None:
        if self.method == "ipm":
            highs.setOptionValue("ipm_optimality_tolerance", tolerance / 10)
            tolerance = min(tolerance, _DEFAULT_TOLERANCE)
        elif self.method == "pdlp":
            highs.setOptionValue("pdlp_optimality_tolerance", tolerance)
        highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        highs.setOptionValue("dual_feasibility_tolerance", tolerance)


class _Program:
    """Columns: forward flows, backward flows, amounts. Rows: conservation, then capacities.

    HiGHS's tolerances are absolute, so each commodity is measured in about what it will route, each
    flow in that or its edge's capacity if smaller, and each capacity row in its capacity.
    """

    def __init__(self, problem: PreparedProblem) -> None:
        self.problem, network, k = problem, problem.network, problem.commodities
        capacities, demands = network.capacities[:, None], problem.demands
        utilisation = np.abs(widest_tree(network).route(demands)) / capacities
        reach = 1 / problem.goal.pool(utilisation).max(axis=0)
        self.amounts, worth = problem.goal.variables(reach)
        self.sizes = reach * np.abs(demands).sum(axis=0) / 2
        self.units = np.minimum(capacities, self.sizes)
        shares = sparse.diags_array((self.units / self.sizes).ravel())
        inflow = sparse.kron(network.incidence()[:, 1:].T, sparse.eye_array(k), "csr") @ shares
        by_commodity = sparse.kron(np.ones((network.nodes - 1, 1)), self.amounts, "csr")
        wanted = sparse.diags_array((demands[1:] / self.sizes).ravel()) @ by_commodity
        flows = network.edges * k
        usage = (self.units / capacities).ravel(), np.arange(flows), np.arange(0, flows + 1, k)
        load = sparse.csr_array(usage)
        self.matrix = sparse.block_array(
            [[inflow, -inflow, -wanted], [load, load, None]], format="csc"
        )
        self.matrix.eliminate_zeros()
        self.costs = np.concatenate([np.zeros(2 * flows), -worth / worth.max()])
        balanced = np.zeros(inflow.shape[0])
        self.row_lower = np.concatenate([balanced, np.full(network.edges, -np.inf)])
        self.row_upper = np.concatenate([balanced, np.ones(network.edges)])

    def candidates(self, iteration: int, solution: highspy.HighsSolution) -> Iterator[Candidate]:
        problem, flows = self.problem, self.units.size
        x, y = np.array(solution.col_value), np.array(solution.row_dual)
        flow = (x[:flows] - x[flows : 2 * flows]).reshape(self.units.shape) * self.units
        potentials: Floats = np.zeros(problem.demands.shape)
        potentials[1:] = y[: potentials[1:].size].reshape(-1, problem.commodities) / self.sizes
        yield Candidate(iteration, flow, self.amounts @ x[2 * flows :], potentials)
        lengths = np.maximum(0.0, -y[potentials[1:].size :]) / problem.network.capacities
        yield Candidate(iteration, potentials=tightened_potentials(problem, lengths, potentials))
