"""Dantzig-Wolfe decomposition, with shortest-path trees as columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcflab.interfaces import Candidate, Context, FlowSolver, PreparedProblem
from mcflab.toolkit import Floats
from mcflab_plugins.solver import _origins
from mcflab_plugins.solver.column_generation.master import Master

_SMOOTHING = 0.6  # the best lengths' share, against the master's duals
_CROWDING_SHARPNESS = 5.0
_MOST_EXTRA_PASSES, _PASSES_PER_ROW_AND_COMMODITY, _PENALTY_IN_PASS = 3, 0.3, 2.0
_OVERLOAD_PER_GAP = 0.05
_MOST_IDLE_ROUNDS = 40


@dataclass
class ColumnGeneration(FlowSolver):
    """A warm HiGHS master mixes trees; capacity rows join it only once they are violated.

    Trees are priced at duals smoothed towards the best so far (Wentges), plus a small length that
    steers them round edges that are nearly full.
    """

    limits = _origins.LIMITS + "; slow where hundreds of edges are full"

    def check(self, problem: PreparedProblem) -> None:
        _origins.require_roots(problem, "column_generation")

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        origins, capacities = _origins.Origins(problem), problem.network.capacities

        def of_unit_volume(lengths: Floats) -> Floats:
            return lengths / max((capacities * lengths).sum(), 1e-300)

        lengths = centre = of_unit_volume(1 / capacities)
        prices, centre_bound = origins.price(lengths), np.inf
        master = Master(problem, prices.routings, context)
        gap, offered, idle, passes = 1.0, np.inf, 0, 1
        for iteration in count(1):
            added = master.queue(prices.routings)
            for _ in range(passes):  # further trees, which avoid the edges of the last ones
                usage = abs(prices.routings) @ master.reach / capacities
                lengths = lengths * (1 + _PENALTY_IN_PASS * usage / usage.max())
                prices = origins.price(lengths)
                added += master.queue(prices.routings)
            # With nothing to add, the lengths were too far from the duals: draw them in.
            idle = 0 if added else idle + 1
            master.solve(_OVERLOAD_PER_GAP * gap / 2**idle)
            # More trees pay off only once the master costs more than the pricing.
            passes = int(_PASSES_PER_ROW_AND_COMMODITY * len(master.active) / problem.commodities)
            passes = min(_MOST_EXTRA_PASSES, passes)
            gap = 1 - master.value / origins.bound
            if gap > context.eps:
                crowding = np.exp(
                    _CROWDING_SHARPNESS * (master.utilisation / master.utilisation.max() - 1)
                )
                detour = 2 * gap * of_unit_volume(crowding / capacities)
                lengths = of_unit_volume(master.prices)
                lengths += (_SMOOTHING * (centre - lengths) + (1 - _SMOOTHING) * detour) / 2**idle
                prices = origins.price(lengths)
                if prices.bound < centre_bound:
                    centre, centre_bound = of_unit_volume(lengths), prices.bound
                if iteration < 8 or iteration % 4 == 0:
                    origins.try_cuts(lengths)
                gap = 1 - master.value / origins.bound
            stalled = idle > _MOST_IDLE_ROUNDS
            if gap <= max(context.eps, 0.7 * offered) or context.expired(iteration) or stalled:
                yield Candidate(iteration, *master.flow(), origins.take_potentials())
                offered = gap
            if stalled:
                return
