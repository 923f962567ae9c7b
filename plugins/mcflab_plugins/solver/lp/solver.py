"""The arc formulation, solved by HiGHS."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import highspy

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._program import Program

_DEFAULT_TOLERANCE = 1e-7  # HiGHS's own
_TIGHTEST_TOLERANCE = 1e-10  # the least that it accepts
_MOST_IPM_ITERATIONS = 1000  # on a badly scaled program it may never end by itself
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


@dataclass
class Lp(ArcSolver):
    """The linear program in HiGHS, with one flow for each origin and its duals as the proof.

    `loose` starts from a tolerance of eps, not HiGHS's own. Either way the tolerance is tightened
    until the answer is proved, since a first-order method's "optimal" is no proof.
    """

    method: Literal["ipm", "simplex", "pdlp"] = "ipm"
    loose: bool = False

    scope = Scope.everything(by_commodity=True)
    limits = "small problems only; no useful answer before it ends; presolve overruns time limits"

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        yield from self._solved(Program(problem), context)
        if problem.goal.in_full:  # no flow was good enough, so perhaps there is none
            yield from self._solved(Program(problem, refuting=True), context)

    def _solved(self, program: Program, context: Context) -> Iterator[Candidate]:
        highs = program.loaded(context)
        # HiGHS's own "ipm" would be HiPO wherever the package for that is installed.
        highs.setOptionValue("solver", "ipx" if self.method == "ipm" else self.method)
        highs.setOptionValue("run_crossover", "off")
        highs.setOptionValue("ipm_iteration_limit", _MOST_IPM_ITERATIONS)
        tolerance = context.eps if self.loose else min(_DEFAULT_TOLERANCE, context.eps / 10)
        iterations = 0
        while True:
            tolerance = max(tolerance, _TIGHTEST_TOLERANCE)
            self._set_tolerance(highs, tolerance)
            iterations += _highs.run(highs, context, deaf=self.method == "pdlp")
            if highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt and context.on_trial:
                yield Candidate(iterations)  # at its next turn it tries again, with more patience
                continue
            if highs.getModelStatus() in _INFEASIBLE and program.lower.any():
                return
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
