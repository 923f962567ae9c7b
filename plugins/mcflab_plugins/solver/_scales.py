"""Rough sizes of a program's solution, to scale it by or to start from."""

from typing import Any

import numpy as np

from mcflab.interfaces import ArcProblem
from mcflab.toolkit import Floats


def likely_amounts(problem: ArcProblem) -> Floats:
    """About how many times its demand each commodity routes, from distances under 1/capacity."""
    lengths = 1 / problem.capacities[problem.rows]
    goal = problem.goal
    if goal.in_full:
        return np.ones(problem.commodities)
    if problem.by_commodity:
        limits = np.column_stack([problem.limits_of(i) for i in range(problem.commodities)])
        lengths = np.maximum(lengths[:, None], 1 / np.where(limits > 0, limits, np.inf))
    if problem.pairs:
        payments = problem.gains(problem.origins.distances(lengths))
    else:
        distances = problem.lowered(np.zeros(problem.demands.shape), lengths)
        payments = (distances * problem.demands).sum(axis=0)
    if goal.pooled:
        payments[:] = payments.max()
    widest = problem.capacities[problem.limited].max(initial=0.0) or problem.sizes.max()
    fallback = widest / (
        problem.sizes.max() if goal.pooled else np.where(problem.wanted, problem.sizes, 1.0)
    )
    return np.clip(
        np.divide(1, payments, out=fallback + 0 * payments, where=payments > 0), *goal.limits
    )


def typical(sizes: Floats) -> float:
    """The median of those that are not 0."""
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


def power_of_two(sizes: Any) -> Floats:
    """The greatest that is at most each size. Scaling by one loses no digits."""
    return np.ldexp(0.5, np.frexp(sizes)[1])
