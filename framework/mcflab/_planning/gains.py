"""What more of one capacity really brings.

A price is a slope at the optimum, and where several edges are full together there are many. The
value may stop rising at once, because the next edge is full too. So each gain is the difference
between two proved solves.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status
from mcflab._core.solve.solving import EXACT_GAP, Exactness, Solve, checked_limits
from mcflab._planning.solving import interruptible

# The simplex method overlooks an overload below its tolerance, so a smaller step would always seem
# to bring its price. It is measured at this share of the capacity, and scaled down.
_SMALLEST_STEP = 1e-6
_ROUNDING = 1e-13  # of the values, below which their difference is 0


def gains(result: Answer, edges: Sequence[int], step: float, most_work: float = math.inf) -> Floats:
    """By how much the optimum improves, for each edge alone. NaN where that was not proved."""
    problem = result.problem
    base = result if result.config.get("exact") else _optimum(problem, result, most_work)
    return np.array([_gain(base, edge, step, most_work) for edge in edges], np.float64)


def _gain(base: Answer, edge: int, step: float, most_work: float) -> float:
    problem = base.problem
    capacity = problem.capacities[edge]
    if not _is_proved(base):
        return math.nan
    is_free = not base.prices[edge].any() and problem.available[edge] > 0
    if capacity == math.inf or (is_free and not problem.goal.has_delays):
        return 0.0  # the same prices then prove the same bound
    taken = max(step, _SMALLEST_STEP * capacity)
    capacities = problem.capacities.copy()
    capacities[edge] += taken
    changed = _optimum(problem.with_capacities(capacities), base, most_work)
    if not _is_proved(changed):
        return math.nan
    if base.value == math.inf:  # nothing fitted before
        return math.inf if changed.value < math.inf else 0.0
    gain = base.value - changed.value if problem.goal.counts_costs else changed.value - base.value
    return gain * step / taken if abs(gain) > _ROUNDING * abs(base.value) else 0.0


def _optimum(problem: Statement, start: Answer, most_work: float) -> Answer:
    """Exact where the problem is linear, and otherwise as close as can be proved."""
    exact = None if problem.goal.has_delays else Exactness(most_work)
    limits = checked_limits(EXACT_GAP, None, None, 0, None)
    return interruptible(Solve(problem, None, limits, None, start=start, exact=exact))


def _is_proved(found: Answer) -> bool:
    return found.status is Status.INFEASIBLE or found.gap <= EXACT_GAP
