"""What an answer says about each capacity row: an edge, or one direction of a duplex edge."""

from typing import NamedTuple

import numpy as np

from mcflab._answers import traffic
from mcflab._arrays import Bools, Floats, Ints
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status

# Prices that stop at a gap are blurred, so a bottleneck must be both dear and nearly full.
LEAST_SHARE_OF_TOP_PRICE = 0.05
LEAST_UTILISATION = 0.9  # a priced edge that is emptier is no bottleneck
EDGES_LISTED = 6  # in a verdict
_NOISE = 1e-3  # of the spread of the potentials


class RowFacts(NamedTuple):
    edge: Ints
    tails: Ints
    heads: Ints
    capacity: Floats  # what the background leaves; the utilisation is a share of that
    load: Floats
    utilisation: Floats
    shadow_price: Floats  # how far the bound moves for each added unit of capacity
    bottleneck: Bools


def row_facts(result: Answer) -> RowFacts:
    problem = result.problem
    sides = result.problem.links.sides
    edge, back = np.divmod(np.arange(sides * problem.edges), sides)
    ends = np.column_stack([problem.tails, problem.heads])
    capacity = problem.available[edge]
    load = result.loads.ravel()
    price = result.prices.ravel()
    utilisation = np.divide(load, capacity, out=np.zeros_like(load), where=capacity > 0)
    if problem.goal.has_delays:
        capacity = problem.capacities
        utilisation = traffic.volume_over_capacity(result)
        price = traffic.capacity_prices(result)
    marked = bottlenecks(result, capacity, utilisation, price)
    ends_of_row = ends[edge, back], ends[edge, 1 - back]
    return RowFacts(edge, *ends_of_row, capacity, load, utilisation, price, marked)


def bottlenecks(result: Answer, capacity: Floats, utilisation: Floats, price: Floats) -> Bools:
    """Which of these capacities, of edges or of nodes, are both dear and nearly full."""
    # A proof that nothing fits comes without a flow: its prices alone show where it fails.
    full = (utilisation >= LEAST_UTILISATION) | (result.status is Status.INFEASIBLE)
    full &= (capacity > 0) & (price > 0)
    top = price[full].max(initial=0.0)
    if result.problem.textbook_fields:  # where something else binds, these prices are all noise
        top = max(top, _NOISE * np.ptp(result.dual.block / result.problem.unit_sizes))
    return full & (price >= LEAST_SHARE_OF_TOP_PRICE * top)


def edge_label(problem: Statement, edge: int, back: bool = False) -> str:
    ends = problem.node_names[problem.tails[edge]], problem.node_names[problem.heads[edge]]
    joint = " - " if problem.links.name == "shared" else " > "
    label = joint.join(map(str, ends[::-1] if back else ends))
    return label if isinstance(problem.edge_ids, range) else f"{label} ({problem.edge_ids[edge]})"


def actual_factor(result: Answer) -> float | None:
    """What turns the answer's loads into those of the demand as it is; None if nothing does."""
    goal = result.problem.goal
    if goal.capped:
        return 1.0
    return float(1 / result.value) if goal.pooled and result.value > 0 else None
