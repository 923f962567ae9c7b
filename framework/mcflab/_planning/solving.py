"""The solves that a planning question is made of."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mcflab._core.model.objectives import Congested
from mcflab._core.model.statement import Statement
from mcflab._core.plugins import registry
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.proof.answer import Answer, Progress, Status
from mcflab._core.proof.checker.flows import CONSERVATION_TOLERANCE
from mcflab._core.solve.solving import EXACT_GAP, Exactness, Solve, checked_limits
from mcflab._numerics.compiled import thread_count

OnStep = Callable[[int, int], None]  # told how many steps are done, and how many there are
FITS = "fits"
TOO_MUCH = "does_not_fit"
UNDECIDED = "undecided"
_SMALL_PROGRAM = 20_000  # edges times commodities, up to which the simplex method soon settles it
_ROUGH_GAP = 0.02  # enough for a first plan or a hint, which later solves refine
_ROUGH_ITERATIONS = 5000  # so that a rough answer never takes long
_FURTHER_EFFORT = 20  # times the iterations of the first solve


def answer(
    problem: Statement,
    eps: float,
    start: Answer | None = None,
    time_limit: float | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    exact: Exactness | None = None,
) -> Answer:
    """By the solver that suits it, on as many threads as the caller has."""
    limits = checked_limits(eps, time_limit, None, 0, None)
    return Solve(problem, None, limits, on_progress, start=start, exact=exact).run(thread_count())


class Solving(NamedTuple):
    """How each of many steps is solved."""

    eps: float
    time_limit: float | None
    solver: FlowSolver | None = None  # by default one that suits


def whole_answer(problem: Statement, solving: Solving, start: Answer | None) -> Answer:
    """One step among many. Where its bracket leaves open whether all fits, it is solved further."""
    eps, time_limit, solver = solving
    limits = checked_limits(eps, time_limit, None, 0, None)
    found = interruptible(Solve(problem, solver, limits, None, start=start))
    if found.status is not Status.CONVERGED or fit(problem, found.value, found.bound) != UNDECIDED:
        return found
    exact = None if solver else _simplex_if_small(problem)
    small = exact is not None
    left = None if time_limit is None else max(time_limit - found.seconds, 0.0)
    steps = None if small else _FURTHER_EFFORT * max(found.iterations, _FURTHER_EFFORT)
    limits = checked_limits(EXACT_GAP, left, steps, 0, None)
    target = None if small else _all_of_it(problem)
    further = interruptible(Solve(problem, solver or exact, limits, None, target, start=found))
    if further.gap > found.gap:
        return found
    return dataclasses.replace(further, status=Status.CONVERGED, config=found.config)


def close_answer(problem: Statement, time_limit: float | None = None) -> Answer:
    """Exact if the problem is small, and otherwise rough but soon."""
    exact = _simplex_if_small(problem)
    eps, steps = (EXACT_GAP, None) if exact else (_ROUGH_GAP, _ROUGH_ITERATIONS)
    limits = checked_limits(eps, time_limit, steps, 0, None)
    return Solve(problem, exact, limits, None).run(thread_count())


def _simplex_if_small(problem: Statement) -> FlowSolver | None:
    if problem.edges * problem.commodities > _SMALL_PROGRAM:
        return None
    return dataclasses.replace(registry.built_in("solver", "lp"), method="simplex")


def fit(problem: Statement, value: float, bound: float) -> str | None:
    """What a bracket proves of all the demand. None where the objective does not ask that."""
    goal = problem.goal
    if goal.counts_costs:
        if problem.unmet_cost is not None or goal.has_delays:
            return None
        return FITS if value < math.inf else TOO_MUCH if bound == math.inf else UNDECIDED
    if not (goal.is_multiple or goal.capped):
        return None
    whole = _all_of_it(problem)
    if value >= whole * (1 - 2 * CONSERVATION_TOLERANCE):
        return FITS
    return TOO_MUCH if bound < whole * (1 - CONSERVATION_TOLERANCE) else UNDECIDED


def total_time(found: Answer) -> float:
    """Σ load × time, where the objective has delays."""
    goal = found.problem.goal
    if not isinstance(goal, Congested) or found.value == math.inf:
        return math.nan
    return float(found.loads @ (found.problem.counted_costs + goal.delays.at(found.loads)))


def tally(fits: Sequence[str | None]) -> dict[str, int]:
    """How many cases are of each kind. It is empty where the objective does not ask."""
    if all(each is None for each in fits):
        return {}
    known = [each or UNDECIDED for each in fits]
    return {kind: known.count(kind) for kind in (FITS, TOO_MUCH, UNDECIDED)}


def _all_of_it(problem: Statement) -> float:
    """The value at which every demand is met."""
    return 1.0 if problem.goal.is_multiple else problem.goal.as_stated()


def interruptible(solve: Solve) -> Answer:
    """Ctrl-C ends this solve together with all the other steps."""
    found = solve.run(thread_count())
    if solve.context.interrupted:  # its status does not tell, if it converged all the same
        raise KeyboardInterrupt
    return found
