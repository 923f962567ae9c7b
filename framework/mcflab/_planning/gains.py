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

# A smaller share of a capacity is within the tolerances of the simplex method and the checker.
_SMALLEST_STEP = 1e-9
_STRAIGHT = 1e-3  # the share by which a gain may fall short of its price, through rounding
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
    gain = base.value - changed.value if problem.goal.counts_costs else changed.value - base.value
    if base.value == changed.value or gain < _ROUNDING * abs(base.value) < math.inf:
        return 0.0
    if taken == step:
        return gain
    # Gains only slow down. If the larger step brings its whole price, so does any part of it.
    promised = float(np.sum(base.prices[edge])) * taken
    return gain * step / taken if math.isclose(gain, promised, rel_tol=_STRAIGHT) else math.nan


def _optimum(problem: Statement, start: Answer, most_work: float) -> Answer:
    """Exact where the problem is linear, and otherwise as close as can be proved."""
    exact = None if problem.goal.has_delays else Exactness(most_work)
    limits = checked_limits(EXACT_GAP, None, None, 0, None)
    return interruptible(Solve(problem, None, limits, None, start=start, exact=exact))


def _is_proved(found: Answer) -> bool:
    return found.status is Status.INFEASIBLE or found.gap <= EXACT_GAP
