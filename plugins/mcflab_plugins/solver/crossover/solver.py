"""The rounds of `crossover`. The package's docstring derives them."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import count

import highspy
import numpy as np

from mcflab.interfaces import ArcProblem, ArcSolver, Candidate, Context, Scope
from mcflab.toolkit import Floats
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._program import NO_CELLS, Program
from mcflab_plugins.solver.crossover.pricing import Pricing
from mcflab_plugins.solver.crossover.support import Support

_TOLERANCE = 1e-10  # the least that HiGHS accepts
_NOISE = 1e-12  # in the program's units; the simplex method leaves such traces where it means 0
_TRACE = 1e-4  # flows below this share are left out at first, if that halves the program
_DEVEX = 1  # HiGHS's code for weights that cost nothing to start from a given basis
_FIRST_ROUTINE_OFFER = 4  # rounds; and again each time that they have doubled
_WORK_FOR_A_COLUMN = 1000.0  # in each round: to build it, to pass it to HiGHS, and to read it
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_INTERRUPTED = highspy.HighsModelStatus.kInterrupt


@dataclass
class Crossover(ArcSolver):
    """The simplex method on the variables that an earlier flow uses, and those that pricing adds.

    It ends at a vertex, with exact duals. Without a flow to start from, it takes all variables.
    """

    scope = Scope.everything(by_commodity=True)
    limits = "without a near answer to start from, it is only the simplex method"

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        rounds = count(1)
        while (yield from _attempt(problem, rounds, context)) == _INTERRUPTED:
            # HiGHS has lost its first basis. By the next turn there may be a better start.
            yield Candidate(next(rounds))


def _attempt(
    problem: ArcProblem, rounds: Iterator[int], context: Context
) -> Generator[Candidate, None, highspy.HighsModelStatus]:
    for program in _programs(problem, context.start_flow):
        status = yield from _solved(program, rounds, context)
        if status in (_OPTIMAL, _INTERRUPTED):
            break
    return status


def _programs(problem: ArcProblem, start: Candidate | None) -> Iterator[Program]:
    """Each is wanted only if the one before it has no solution."""
    if start is not None:
        support = Support(problem, start)
        without_traces = support.above(_TRACE)
        if 2 * len(without_traces.arcs) < len(support.flows):
            yield Program(problem, cells=without_traces, rows=support.full_rows())
        yield Program(problem, cells=support.cells, rows=support.full_rows())
    yield Program(problem)
    if problem.goal.in_full:
        yield Program(problem, refuting=True)


def _solved(
    program: Program, rounds: Iterator[int], context: Context
) -> Generator[Candidate, None, highspy.HighsModelStatus]:
    highs = program.loaded(context)
    highs.setOptionValue("solver", "simplex")
    for kind in ("primal", "dual"):
        highs.setOptionValue(f"{kind}_feasibility_tolerance", _TOLERANCE)
    pricing = Pricing(program)
    next_offer = _FIRST_ROUTINE_OFFER
    for own_round in count(1):
        context.count("crossover/pivots", _highs.run(highs, context))
        context.checkpoint()
        context.spend(_WORK_FOR_A_COLUMN * len(program.costs))
        context.peak("crossover/columns", len(program.costs))
        status = highs.getModelStatus()
        if status == _INTERRUPTED and own_round > 1:
            yield Candidate(next(rounds))
            continue
        if status != _OPTIMAL:
            break
        solution = highs.getSolution()
        if program.refuting:
            yield from program.candidates(next(rounds), solution)
            break
        x = np.array(solution.col_value)
        flows = program.flows(x * (x > _NOISE))
        overloaded = program.overloaded(flows, _NOISE)
        entering = NO_CELLS
        if not len(overloaded):
            prices, potentials = program.duals(solution.row_dual)
            with context.layer("pricing"):
                entering = pricing.entering(flows, prices, potentials)
            context.spend(pricing.work)
            if not len(entering.arcs) or own_round >= next_offer:
                next_offer = 2 * own_round
                yield _candidate(program, next(rounds), x, flows, prices, potentials)
            if not len(entering.arcs):
                break
        program.grow(entering, overloaded)
        program.update(highs)
        strategy = _highs.DUAL_SIMPLEX if len(overloaded) else _highs.PRIMAL_SIMPLEX
        highs.setOptionValue("simplex_strategy", strategy)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    return status


def _candidate(
    program: Program, iteration: int, x: Floats, flows: Floats, prices: Floats, potentials: Floats
) -> Candidate:
    found = program.flow_candidate(flows, program.routed(x))
    return program.with_proof(replace(found, iteration=iteration), prices, potentials)
