"""The bottleneck in plain words: its edges, what more of each would bring, and who crosses it."""

from collections.abc import Mapping

import numpy as np

from mcflab._answers.crossing import crosses, demand_rows
from mcflab._answers.edges import EDGES_LISTED, RowFacts, edge_label, row_facts
from mcflab._arrays import Bools, Ints
from mcflab._core.proof.answer import Answer, Status
from mcflab._wording import aligned, amount, counted, figure

_DEMANDS_NAMED = 3


def listed_edges(result: Answer) -> list[int]:
    """Those that the table shows."""
    facts = row_facts(result)
    return list(dict.fromkeys(facts.edge[_ranked(facts)[:EDGES_LISTED]].tolist()))


def _ranked(facts: RowFacts) -> Ints:
    rows = np.flatnonzero(facts.bottleneck)
    return rows[np.argsort(-facts.shadow_price[rows] * facts.capacity[rows], kind="stable")]


def lines(result: Answer, gains: Mapping[int, float]) -> list[str]:
    problem = result.problem
    facts = row_facts(result)
    rows = _ranked(facts)
    if not len(rows):
        return []
    shown = rows[:EDGES_LISTED]
    labels = [edge_label(problem, *divmod(row, problem.links.sides)) for row in shown]
    infeasible = result.status is Status.INFEASIBLE
    effect = "lowers" if problem.goal.counts_costs else "raises"
    meaning = (
        f"A unit of added capacity {effect} the bound by its price, until other edges fill up."
    )
    if infeasible:
        meaning = "At these prices, the demands must pay more than all capacity is worth."
    heading = "capacity" if problem.background is None else "available"
    table = [["edge", f"{heading}, {problem.unit}" if problem.unit else heading, "used", "price"]]
    for label, row in zip(labels, shown, strict=True):
        used = "-" if infeasible else f"{facts.utilisation[row]:.1%}"
        table.append([label, figure(facts.capacity[row]), used, figure(facts.shadow_price[row], 3)])
    advice = "Prices may overstate what more capacity gains."
    if gains:
        table[0].append("gain")
        for cells, edge in zip(table[1:], facts.edge[shown].tolist(), strict=True):
            cells.append(figure(gains[edge], 3))
        subject = "takes off the cost" if problem.goal.counts_costs else "adds to the value"
        added = "1 " + (problem.unit or "unit") + " more" + " each way" * (problem.links.sides > 1)
        advice = f"The gain is what {added} on that edge alone really {subject}."
    noun = "edge direction" if problem.links.sides > 1 else "edge"
    unlisted = len(rows) - len(shown)
    return [
        "",
        f"The bottleneck is {counted(len(rows), noun)}. {meaning}",
        aligned(table),
        *([f"  and {unlisted:,} more"] if unlisted else []),
        *_crossing(result, facts.bottleneck),
        f"{advice} `mcflab upgrade` finds the least to add.",
    ]


def _crossing(result: Answer, bottleneck: Bools) -> list[str]:
    problem = result.problem
    sources, targets, amounts, commodity = demand_rows(result)
    found = np.flatnonzero(crosses(result, bottleneck))
    names = problem.node_names
    if not len(found):
        return []

    def of(j: int) -> str:
        named = problem.commodity_names is not None and min(sources[j], targets[j]) >= 0
        return f"{problem.commodity(commodity[j])}, " if named else ""

    largest = [
        (
            problem.commodity(commodity[j])
            if min(sources[j], targets[j]) < 0
            else f"{names[sources[j]]} to {names[targets[j]]}"
        )
        + f" ({of(j)}{amount(amounts[j], 3, problem.unit)})"
        for j in found[np.argsort(-amounts[found], kind="stable")[:_DEMANDS_NAMED]]
    ]
    if unnamed := len(found) - len(largest):
        largest.append(f"and {unnamed:,} more")
    return [
        f"{counted(len(found), 'demand crosses', 'demands cross')} it, with "
        f"{figure(100 * amounts[found].sum() / amounts.sum(), 3)}% of all demand: "
        f"{', '.join(largest)}."
    ]
