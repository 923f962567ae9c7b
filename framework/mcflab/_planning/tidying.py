"""Tidy routes: what an answer routes, over few and short paths.

It is a `cost` problem, for the routed amounts less a sliver that leaves the solver some slack.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcflab._arrays import Floats, sums_by_index
from mcflab._core.model.demands import Demands, PairDemands
from mcflab._core.model.pairs import Pairs
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Progress, Status, flow_value
from mcflab._core.proof.flows import BlockFlow, Flow, PathFlow
from mcflab._core.solve.effort import A_SECOND, Effort
from mcflab._core.solve.solving import EXACT_GAP, Exactness
from mcflab._core.views.arc_incumbent import ArcIncumbent
from mcflab._core.views.arc_problem import ArcProblem
from mcflab._core.views.prepared import Candidate
from mcflab._errors import ProofError
from mcflab._planning import few_paths
from mcflab._planning.solving import answer

MOST_GIVEN_UP = 1e-4  # the share of the value that tidying may cost
COST_GAP = 0.008  # routes within a percent of the shortest look tidy
_SLIVER = 0.9 * MOST_GIVEN_UP
_SMALL = 20_000  # edges times origins, up to which no sliver is needed
_MOST_WORK_FOR_A_VERTEX = 20 * A_SECOND
_log = logging.getLogger("mcflab")


def without_cycles(result: Answer) -> Answer:
    """The same value, where the loads are the sum of the listed paths."""
    if result.problem.goal.has_delays and isinstance(result.flow, PathFlow):
        return result
    found = _rerouted(result, result.flow, result.routed, None) if result.routed.any() else None
    return found or result


def tidy(
    result: Answer, time_limit: float | None, on_progress: Callable[[Progress], None] | None
) -> Answer:
    problem = result.problem
    started = time.perf_counter()
    if not result.routed.any():
        return result
    if problem.goal.has_delays:  # the routes are the answer
        return without_cycles(result)
    costs = _costs(problem)
    is_exact = bool(result.config.get("exact"))
    exact = Exactness(_MOST_WORK_FOR_A_VERTEX) if is_exact or _needs_simplex(problem) else None
    if problem.goal.counts_costs and result.gap <= COST_GAP and (is_exact or not exact):
        return _rerouted(result, result.flow, result.routed, None if is_exact else costs) or result
    for routed in _amounts_to_try(result):
        left = None if time_limit is None else max(0.0, time_limit + started - time.perf_counter())
        # Under a cost, the vertex must be no worse than the flow that it replaces.
        own = problem if exact and problem.goal.counts_costs else _as_cost(problem, routed, costs)
        cheapest = answer(own, EXACT_GAP if exact else COST_GAP, None, left, on_progress, exact)
        found = None
        if cheapest.value < np.inf:
            is_a_vertex = cheapest.config.get("exact")
            found = _rerouted(result, cheapest.flow, routed, None if is_a_vertex else costs)
        if found and cheapest.gap <= COST_GAP:
            return found
        if cheapest.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            break
    _log.warning("tidying stopped early, so some routes may be longer than they need be")
    return found or _rerouted(result, result.flow, result.routed, costs) or result


def _needs_simplex(problem: Statement) -> bool:
    """Without pairs there are no paths to shift flow among. A large mesh would take too long."""
    is_cheap = Effort(problem).exact_solve <= _MOST_WORK_FOR_A_VERTEX
    return problem.pairs is None and (bool(problem.textbook_fields) or is_cheap)


def _costs(problem: Statement) -> Floats:
    """One for each hop; or the problem's own, with enough for a hop that free paths stay short."""
    if problem.costs is None or (not (problem.costs > 0).any() and not problem.goal.counts_costs):
        return np.ones(problem.edges)
    # What a cycle would earn is no reason to add one, unless the objective counts it.
    costs = problem.costs if problem.goal.counts_costs else np.maximum(problem.costs, 0.0)
    return costs + 1e-7 * costs[costs > 0].min() if (costs > 0).any() else costs


def _amounts_to_try(result: Answer) -> list[Floats]:
    problem = result.problem
    routed = result.routed
    if problem.goal.in_full:
        return [routed]
    thinner = routed * (1 - _SLIVER * _near_a_limit(result))
    small = problem.edges * min(problem.commodities, problem.nodes) <= _SMALL
    return [routed, thinner] if small or result.config.get("exact") else [thinner]


def _near_a_limit(result: Answer) -> Any:
    """The commodities that use a row which is nearly full. The others keep their whole amount."""
    problem = result.problem
    flow = result.flow
    pairs = result.problem.pairs
    if problem.goal.pooled or problem.textbook_fields:
        return True
    links = problem.links
    full = (result.loads > (1 - _SLIVER) * links.by_row(problem.available)).ravel()
    if isinstance(flow, PathFlow) and pairs:
        crossing = flow.paths.largest_along(
            full[links.rows(np.arange(2 * problem.edges))].astype(np.float64)
        )
        return sums_by_index(pairs.commodity[flow.paths.pairs], crossing, problem.commodities) > 0
    return np.array([links.loads(column).ravel()[full].any() for column in flow.block.T])


def _as_cost(problem: Statement, routed: Floats, costs: Floats) -> Statement:
    """Pairs keep their numbers, and merge by the end that they share."""
    demands: Demands
    if costs.ndim == 1 and (pairs := problem.pairs):
        inward = pairs.rooted_at_targets(problem.nodes)
        roots = np.where(inward, pairs.targets + problem.nodes, pairs.sources)
        merged = pairs.amounts * routed[pairs.commodity], np.unique(roots, return_inverse=True)[1]
        demands = PairDemands(Pairs(pairs.sources, pairs.targets, *merged), problem.nodes)
    else:
        demands = problem.scaled_demands(routed)
    changes = {"objective": "cost", "weights": None, "commodity_names": None}
    return problem.changed(demands=demands, costs=costs, **changes)


def _rerouted(result: Answer, flow: Flow, routed: Floats, costs: Floats | None) -> Answer | None:
    """`result` with this flow, less its cycles; None if rounding would lose too much of it.

    With `costs`, its paths are also moved to a vertex.
    """
    problem = result.problem
    pairs = result.problem.pairs
    if pairs is None:  # cancelling cycles keeps every limit, so there is nothing to repair
        acyclic = BlockFlow(problem, flow.block).without_cycles()
        return _if_as_good(result, acyclic, routed)
    if flow.problem is not problem and isinstance(flow, BlockFlow):
        problem = flow.problem  # whose columns these are
    paths = few_paths.acyclic_paths(problem, flow, pairs.amounts * routed[pairs.commodity])
    offers = [Candidate(0, paths=paths)]
    if costs is not None and costs.ndim == 1 and len(paths.pairs):
        offers.insert(0, Candidate(0, paths=few_paths.at_a_vertex(problem, paths, costs)))
    for offer in offers:
        best = ArcIncumbent(ArcProblem(result.problem))
        best.offer(offer)
        if best.flow and (found := _if_as_good(result, best.flow, best.routed)):
            return found
    return None


def _if_as_good(result: Answer, flow: Flow, routed: Floats) -> Answer | None:
    with suppress(ProofError):
        value = flow_value(flow, routed)
        lost = value - result.value if result.problem.goal.counts_costs else result.value - value
        if lost <= MOST_GIVEN_UP * abs(result.value):
            return _with_flow(result, flow, routed, value)
    return None


def _with_flow(result: Answer, flow: Any, routed: Floats, value: float) -> Answer:
    gap = result.problem.goal.gap(value, result.bound)
    config = dict(result.config)
    if result.status is Status.CONVERGED and gap > config.get("eps", 1.0):
        config["eps"] += MOST_GIVEN_UP
    return replace(result, value=value, routed=routed, config=config, flow=flow)
