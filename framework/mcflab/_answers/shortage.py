"""In words: which commodities fall short and where, and what besides the edges holds them back."""

import numpy as np

from mcflab._answers.commodities import delivered, node_facts, reduced_costs, unmet
from mcflab._answers.edges import LEAST_SHARE_OF_TOP_PRICE, LEAST_UTILISATION, edge_label
from mcflab._arrays import Floats
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status
from mcflab._core.proof.reach import Reach
from mcflab._wording import amount, counted, figure, first_few

_NAMED = 4
_BLUR = 1e-4  # a smaller share of the largest entry is taken for a solver's noise


def left_unmet(result: Answer) -> str:
    """The demand that it was cheapest not to deliver; nothing if there is none."""
    problem = result.problem
    if problem.unmet_cost is None:  # a block of nodes × commodities may be far too large
        return ""
    lacking = unmet(result)
    if not lacking.any():
        return ""
    price = (problem.unmet_cost[lacking > 0] * lacking[lacking > 0]).sum()
    share = figure(100 * lacking.sum() / problem.demands.totals.sum(), 3)
    places = [
        f"{_at_node(problem, node, i)} ({amount(lacking[node, i], 4)})"
        for node, i in _largest(lacking)
    ]
    return (
        f"A demand of {amount(lacking.sum(), 5, problem.unit)} ({share}% of all) is left unmet, "
        f"which costs {amount(price, 7)}: {first_few(places, _NAMED)}."
    )


def who_falls_short(result: Answer) -> list[str]:
    """Read off the proof that the demands do not fit. Pairs are listed with the bottleneck."""
    problem = result.problem
    if result.status is not Status.INFEASIBLE or problem.pairs is not None:
        return []
    potentials = result.dual.block
    demands = problem.demands.block
    terms = result.dual.as_potentials().terms
    short = [i for (i,) in _largest(terms.payments - terms.rents)]
    # A sink is short where it is dearer to reach than the commodity's cheapest source.
    cheapest = np.where(demands < 0, potentials, np.inf).min(axis=0)
    rise = potentials - np.where(problem.spare_supply | (cheapest == np.inf), 0.0, cheapest)
    rise[demands <= 0] = 0.0
    cut_off_nodes = Reach(problem).cut_off_nodes
    parts = []
    for i in short:
        dear = rise[:, i] > LEAST_SHARE_OF_TOP_PRICE * rise[:, i].max()
        dear = cut_off_nodes[:, i] & (demands[:, i] > 0) if cut_off_nodes[:, i].any() else dear
        sinks = [str(problem.node_names[node]) for (node,) in _largest(demands[:, i] * dear)]
        parts.append(problem.commodity(i) + (f" at {first_few(sinks, _NAMED)}" if sinks else ""))
    return (
        [f"Not all of these can be routed: {first_few(parts, 2 * _NAMED, '; ')}."] if parts else []
    )


def other_bottlenecks(result: Answer) -> list[str]:
    """The node capacities, limits, minimums and supplies on which the bound rests."""
    problem = result.problem
    if not problem.textbook_fields:
        return []
    lines = []
    if problem.node_capacities is not None:
        facts = node_facts(result)
        nodes = [
            f"{problem.node_names[node]} ({figure(facts.capacity[node])})"
            for (node,) in _largest(facts.shadow_price * facts.bottleneck)
        ]
        lines += _sentence(nodes, "node capacity binds", "node capacities bind")
    for name, bounds, sign in (("limit", problem.limits, -1), ("minimum", problem.minimums, 1)):
        if bounds is not None:
            lines += _sentence(_binding(result, bounds, sign), f"{name} binds", f"{name}s bind")
    if problem.spare_supply:
        supplies = np.maximum(-problem.demands.block, 0.0)
        spent = -delivered(result) >= LEAST_UTILISATION * supplies
        spent = (supplies > 0) & (spent | (result.status is Status.INFEASIBLE))
        rents = _beyond_noise(result, result.dual.block * spent)
        sources = [
            f"{_at_node(problem, node, i)} ({figure(supplies[node, i])})"
            for node, i in _largest(rents)
        ]
        lines += _sentence(sources, "supply is used up", "supplies are used up")
    return lines


def _binding(result: Answer, bounds: Floats, sign: int) -> list[str]:
    problem = result.problem
    carried = np.abs(result.flow.block)
    stated = (bounds > 0) & (bounds < np.inf)
    low, high = (carried, bounds) if sign < 0 else (bounds, carried)
    met = (low >= LEAST_UTILISATION * high) | (result.status is Status.INFEASIBLE)
    prices = _beyond_noise(result, sign * reduced_costs(result) * (stated & met))
    return [
        f"{problem.commodity(i)} on {edge_label(problem, edge)} ({figure(bounds[edge, i])})"
        for edge, i in _largest(prices)
    ]


def _beyond_noise(result: Answer, prices: Floats) -> Floats:
    """Prices by commodity, where they count beside the spread of the potentials."""
    potentials = result.dual.block
    return np.where(prices > _BLUR * np.ptp(potentials), prices, 0.0)


def _sentence(items: list[str], one: str, several: str) -> list[str]:
    return [f"{counted(len(items), one, several)}: {first_few(items, _NAMED)}."] if items else []


def _at_node(problem: Statement, node: int, commodity: int) -> str:
    name = str(problem.node_names[node])
    return name if problem.commodities == 1 else f"{problem.commodity(commodity)} at {name}"


def _largest(values: Floats) -> list[tuple[int, ...]]:
    """The indices of the entries that are above the noise, largest first."""
    found = np.argwhere(values > _BLUR * values.max(initial=0.0))
    order = np.argsort(-values[tuple(found.T)], kind="stable")
    return list(map(tuple, found[order].tolist()))
