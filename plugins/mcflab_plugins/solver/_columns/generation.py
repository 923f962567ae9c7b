"""Column generation over an exact master. It ends in finitely many rounds, whatever the slack.

The *master* is the linear program that mixes the known columns of each bundle within the
capacities. Its duals are prices y on the rows. A column would improve it exactly when it is cheaper
under costs plus y than the bundle's present ones, and a shortest-path tree is the cheapest of all.
So each round solves the master and then searches from every origin. The master gives the value,
the distances give the bound, and the two meet once no column is added.

References:
    Ford and Fulkerson, A suggested computation for maximal multi-commodity network flows (1958).
    Wentges, Weighted Dantzig-Wolfe decomposition for linear mixed-integer programming (1997).
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mcflab.interfaces import Candidate, Context
from mcflab.toolkit import Floats
from mcflab_plugins.solver._columns.master import Master
from mcflab_plugins.solver._columns.pool import Pool
from mcflab_plugins.solver._scores import Scores

_SMOOTHING = 0.6  # the best prices' share, against the master's duals
_CROWDING_SHARPNESS = 5.0  # a row at 80% of the peak gets about a third of its detour length
_DETOUR_AMONG_MANY = 1e-3  # only to break ties, where the duals are not smoothed
_MOST_EXTRA_PASSES = 3  # in a round; each costs a search from every origin
_PASSES_PER_ROW_AND_BUNDLE = 0.3  # more rows for each bundle make the master dearer
_PENALTY_IN_PASS = 2.0  # the most by which a pass raises a price, on its last trees' rows
_OVERLOAD_PER_GAP = 0.05  # a row joins the master only if it is over by this share of the gap
_ROUNDS_UNUSED_BEFORE_RETIRING = 5  # which keeps the master small
_MOST_IDLE_ROUNDS = 40  # without a new column; the smoothing has long halved away by then
_MOST_RAISES_OF_PENALTIES = 30  # together they span what doubles can tell apart


def generate(
    pool: Pool, scores: Scores, context: Context, first_round: int, first_prices: Floats
) -> Iterator[Candidate]:
    """Columns are priced at duals smoothed towards the best so far (Wentges).

    Without costs, a small length steers them round rows that are nearly full.
    """
    goal = pool.problem.goal
    master = Master(pool, context, first_prices)
    gap = 1.0
    idle = 0
    raises = 0
    centre = _of_right_scale(pool, scores.prices)
    centre_bound = scores.bound
    smoothing = _SMOOTHING
    detour = 1 - _SMOOTHING
    if pool.uncapped and len(pool.bundles.starts) > pool.problem.limited.sum():
        # The best prices are scaled up until no pair pays, which would hide the few that should.
        smoothing = 0.0
        detour = _DETOUR_AMONG_MANY
    master.take_columns()
    for iteration in count(first_round):
        for _ in master.solve(0.0 if goal.in_full else _OVERLOAD_PER_GAP * gap / 2**idle):
            yield Candidate(iteration - 1)
        value = pool.value()
        gap = scores.gap(value)
        added = 0
        if gap > context.eps:
            prices = master.prices + smoothing * (centre - master.prices) / 2**idle
            prices += detour * _detour(pool, gap) / 2**idle
            bound = scores.note(prices, pool.price_all(prices, _ROUNDS_UNUSED_BEFORE_RETIRING))
            if goal.better(centre_bound, bound) or iteration == first_round:
                centre = _of_right_scale(pool, prices)
                centre_bound = bound
            if iteration - first_round < 8 or iteration % 4 == 0:
                scores.try_cuts(prices)
            _extra_passes(pool, master, prices)
            added = master.take_columns()
        # With nothing to add, the prices were too far from the duals: draw them in.
        idle = 0 if added else idle + 1
        # Higher penalties are due once they, and not a lack of columns, hold the bound back.
        open_gap = pool.objective() + master.penalty_paid - scores.bound
        if (
            master.penalty_paid
            and (idle > 2 or open_gap < master.penalty_paid)
            and raises < _MOST_RAISES_OF_PENALTIES
        ):
            if raises % 3 == 2 or scores.bound > 2 * pool.objective():
                yield from scores.refutation(iteration, master.prices)
            master.raise_penalties()
            idle = 0
            raises += 1
        context.spend(pool.search_work, scores.gap(value))
        stalled = idle > _MOST_IDLE_ROUNDS
        yield from scores.offers(iteration, value, pool.candidate, last=stalled)
        if stalled:
            return


def _of_right_scale(pool: Pool, prices: Floats) -> Floats:
    """The master's duals under the concurrent objective have the volume 1."""
    goal = pool.problem.goal
    if goal.pooled and not goal.counts_costs:
        return prices / (pool.problem.volume(prices) or 1.0)
    return prices


def _detour(pool: Pool, gap: float) -> Floats:
    problem = pool.problem
    utilisation = pool.utilisation()
    if problem.goal.counts_costs or not utilisation.any():
        return np.zeros_like(utilisation)
    crowding = (
        np.exp(_CROWDING_SHARPNESS * (utilisation / utilisation.max() - 1)) * pool.per_capacity
    )
    scale = 1.0 if problem.goal.pooled else pool.objective()
    return crowding * (2 * gap * scale / problem.volume(crowding))


def _extra_passes(pool: Pool, master: Master, prices: Floats) -> None:
    """Further trees, which avoid the rows of the last ones.

    They pay off only once the master costs more than the pricing.
    """
    passes = int(_PASSES_PER_ROW_AND_BUNDLE * len(master.active) / (len(pool.bundles.starts) - 1))
    for _ in range(min(_MOST_EXTRA_PASSES, passes)):
        usage = pool.newest_loads() * pool.per_capacity
        prices = prices * (1 + _PENALTY_IN_PASS * usage / (usage.max() or 1.0))
        pool.price_all(prices, most_idle=2**30)
