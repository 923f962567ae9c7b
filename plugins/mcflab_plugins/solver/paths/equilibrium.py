"""Traffic assignment: the objectives under which a link's time rises with its load.

The objective is Σ f(load) over the links, with f convex. Take each slope f′(load) for a length. The
flow is optimal exactly when every pair uses only routes that are shortest under those lengths
(Wardrop's condition). A round has two steps.

1. Search from every origin. That gives each pair its shortest route, and proves the bound
   Σ demand · distance − Σ f*(length), where f*(t) is the most that t·load − f(load) can be. The
   bound falls short of the value by the *excess*, Σ load · length − Σ demand · distance.
2. Shift flow between each pair's routes by Newton steps, until that excess is far smaller among the
   routes that are known. `Assignment` takes one step for all pairs that face the same choice.

References:
    Xie, Nie and Liu, A greedy path-based algorithm for traffic assignment (2018).
"""

from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np

from mcflab.interfaces import ArcProblem, Candidate, Context
from mcflab.toolkit import Assignment, Floats
from mcflab_plugins.solver._scores import Scores

_CHUNKS = 8  # of origins; more would see fresher times, but leave threads idle
_CHUNKED_ROUNDS = 2  # in which prices change too much for one search to serve all origins
_SWEEPS_FOR_A_CHUNK = 2  # few, since the next chunk changes the times again
_EXCESS_SHARE = 0.01  # to which the shifts lower the excess, before routes are searched again
_EPS_SHARE = 0.1  # of the gap that is asked for, below which they need not go
_MOST_SWEEPS = 100  # in a round; by then a new search does more good
# A problem is stiff once a round has needed all of those. Its sweeps are then dear, and are spent
# only where searches no longer find much. Momentum needs long runs of them.
_EXCESS_SHARE_IF_STIFF = 0.3
_MOST_SWEEPS_IF_STIFF = 600
_WORK_IN_A_SWEEP = 100.0  # for each link, as `Context.spend` counts it
_PATIENCE = 30  # rounds in which the gap must halve, or rounding has the last word


def assign(problem: ArcProblem, context: Context) -> Iterator[Candidate]:
    goal: Any = problem.goal
    fixed_times = np.zeros(problem.edges)
    fixed_times[problem.rows] = problem.costs
    flow = _first_flow(problem, fixed_times, context)
    scores = Scores(problem, context)
    halved_gap = np.inf
    halved_at = 0
    origins = problem.origins
    is_stiff = False
    for iteration in count(1):
        loads = np.maximum(flow.loads, 0.0)
        prices = np.maximum(flow.times - fixed_times, 0.0)
        with context.layer("searches"):
            least = flow.search()
        bound = scores.note(prices, flow.distances)
        value = loads @ fixed_times + goal.congestion(loads)
        gap = goal.gap(value, bound)
        if gap < halved_gap / 2:
            halved_gap = gap
            halved_at = iteration
        stalled = iteration > halved_at + _PATIENCE
        last = stalled or context.expired(iteration)
        # An earlier bound may prove this value while routes are still off by far more than eps.
        if last or not scores.gap(value) <= context.eps < gap:
            yield from scores.offers(
                iteration, value, lambda: Candidate(0, paths=flow.paths()), last
            )
        if stalled:
            return
        excess = loads @ (fixed_times + prices) - least
        share = _EXCESS_SHARE_IF_STIFF if is_stiff else _EXCESS_SHARE
        enough = float(max(share * excess, _EPS_SHARE * context.eps * value))
        with context.layer("shifts"):
            if is_stiff:
                sweeps = _balance_with_momentum(flow, enough, context)
            else:
                sweeps = flow.balance(_MOST_SWEEPS, enough)
                is_stiff = sweeps == _MOST_SWEEPS
        context.count("solver/sweeps", sweeps)
        context.spend(origins.work(origins.count) + sweeps * _WORK_IN_A_SWEEP * problem.edges)


def _balance_with_momentum(flow: Assignment, enough: float, context: Context) -> int:
    sweeps = 0
    for more in flow.balance_with_momentum(enough):
        sweeps += more
        if sweeps >= _MOST_SWEEPS_IF_STIFF or context.expired():
            break
    return sweeps


def _first_flow(problem: ArcProblem, fixed_times: Floats, context: Context) -> Assignment:
    """Origins are loaded a few at a time, so that later ones avoid what earlier ones fill."""
    goal: Any = problem.goal
    assert problem.pairs is not None
    origins = problem.origins
    delays = goal.delays
    flow = Assignment(origins, problem.arcs, problem.pairs.amounts, problem.edges, remember=True)
    # The slope of load · delay is (1 + power) times the delay, less what falls on the background.
    weight = 1 + goal.externality_share * delays.power
    relief = (1 - 1 / weight) * delays.scale * delays.background
    flow.set_curves(
        fixed_times, weight * delays.factor, -delays.background, delays.scale, delays.power, relief
    )
    if context.start_paths is not None:
        flow.adopt(context.start_paths)
        flow.search()
        flow.balance(_CHUNKS * _SWEEPS_FOR_A_CHUNK)
        return flow
    for _ in range(_CHUNKED_ROUNDS):
        for first, stop in pairwise(
            np.unique(np.linspace(0, origins.count, _CHUNKS + 1).astype(int)).tolist()
        ):
            context.checkpoint()
            flow.search(first, stop)
            flow.balance(_SWEEPS_FOR_A_CHUNK)
    return flow
