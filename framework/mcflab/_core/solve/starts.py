"""Starting a solve from the answer to a similar problem."""

from dataclasses import replace

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status
from mcflab._core.proof.duals import Potentials
from mcflab._core.proof.flows import BlockFlow, PathFlow, Solution
from mcflab._core.views.prepared import Candidate
from mcflab._errors import InputError
from mcflab._numerics.paths import Paths


def require_related(earlier: Statement, problem: Statement) -> None:
    same_ends = all(
        np.array_equal(getattr(earlier, e), getattr(problem, e)) for e in ("tails", "heads")
    )
    for same, what in (
        (earlier.nodes == problem.nodes, "nodes"),
        (same_ends, "edges"),
        (earlier.links.name == problem.links.name, "kind of links"),
    ):
        if not same:
            raise InputError(
                f"start is the answer to an unrelated problem: it differs in its {what}. A start "
                "may differ in capacities and demands"
            )


def carried_over(start: Answer, problem: Statement) -> Candidate:
    """Whatever of an earlier answer may still hold. It is scored like any solver's candidate."""
    earlier = start.problem
    flow = start.flow
    dual = start.dual
    if earlier.objective != problem.objective or start.status is Status.INFEASIBLE:
        return Candidate(0)
    prices = start.prices.ravel()
    factors = _demand_factors(earlier, problem)
    if factors is None or not np.array_equal(earlier.no_transit, problem.no_transit):
        return Candidate(0, prices=prices)
    # A flow over an edge that is gone would have to be scaled down to nothing.
    usable = not start.loads[problem.available == 0].any()
    if problem.textbook_fields:
        return Candidate(0, flow.block if usable else None, start.routed / factors, dual.block)
    return Candidate(
        0,
        flow.block if usable and isinstance(flow, BlockFlow) else None,
        start.routed / factors,
        dual.block if isinstance(dual, Potentials) else None,
        paths=flow.paths
        if usable and isinstance(flow, PathFlow) and len(flow.paths.pairs)
        else None,
        prices=prices,
    )


def as_candidate(solution: Solution, dense: bool = False) -> Candidate:
    """An answer, as an `ArcSolver` would offer it."""
    flow, routed, dual = solution
    potentials = dual.block if dense or isinstance(dual, Potentials) else None
    proof = Candidate(0, potentials=potentials, prices=dual.prices.ravel())
    if not routed.any():
        return proof
    if isinstance(flow, PathFlow) and not dense:
        return replace(proof, paths=flow.paths)
    return replace(proof, flow=flow.block, routed=routed)


def open_routes(start: Answer, problem: Statement) -> Paths | None:
    """The earlier paths, for the pairs that have the same ends now. The others carry nothing."""
    old = start.problem.pairs
    new = problem.pairs
    flow = start.flow
    same_zones = np.array_equal(start.problem.no_transit, problem.no_transit)
    if not (old and new and same_zones and isinstance(flow, PathFlow) and len(flow.paths.pairs)):
        return None
    paths = flow.paths
    ends = new.sources * problem.nodes + new.targets
    order = np.argsort(ends, kind="stable")
    wanted = (old.sources * problem.nodes + old.targets)[paths.pairs]
    pairs = order[np.searchsorted(ends[order], wanted).clip(0, len(order) - 1)]
    is_closed = paths.largest_along(np.repeat(problem.available == 0, 2) * 1.0) > 0
    return replace(paths, pairs=pairs, amounts=paths.amounts * (ends[pairs] == wanted) * ~is_closed)


def _demand_factors(earlier: Statement, problem: Statement) -> Floats | None:
    """By how much each commodity has grown, if that is all that has happened to the demands."""
    before = earlier.demands
    now = problem.demands
    if before is now:
        return np.ones(now.commodities)
    if before.commodities != now.commodities or not (before.totals.all() and now.totals.all()):
        return None
    factors = now.totals / before.totals
    old = before.listed
    new = now.listed
    if old and new:
        alike = all(np.array_equal(old[field], new[field]) for field in (0, 1, 3))
        alike = alike and np.allclose(old.amounts * factors[old.commodity], new.amounts, 1e-12, 0)
    else:
        alike = not (old or new) and np.allclose(before.block * factors, now.block, 1e-12, 0)
    return factors if alike else None
