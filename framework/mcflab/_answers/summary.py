"""An answer in plain words."""

import math
from collections.abc import Mapping
from decimal import ROUND_FLOOR, Context, Decimal

import numpy as np

from mcflab._answers import bottleneck, shortage, traffic
from mcflab._answers.edges import EDGES_LISTED, edge_label
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status
from mcflab._core.proof.reach import Reach
from mcflab._wording import aligned, amount, counted, figure

_ENDINGS = {
    Status.CONVERGED: "Converged",
    Status.TIME_LIMIT: "Stopped at the time limit",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit",
    Status.STALLED: "Stalled",
    Status.INTERRUPTED: "Interrupted",
    Status.INFEASIBLE: "Found infeasible",
}


def describe(result: Answer, gains: Mapping[int, float] | None = None) -> str:
    """`gains` are what one more unit brings, on each edge that the bottleneck's table lists."""
    problem = result.problem
    infeasible = result.status is Status.INFEASIBLE
    edges = counted(
        problem.edges, "edge" if problem.links.name == "shared" else f"{problem.links.name} edge"
    )
    zones = [counted(len(problem.no_transit), "zone")] if len(problem.no_transit) else []
    sizes = counted(problem.nodes, "node"), *zones, edges
    commodities = counted(problem.commodities, "commodity", "commodities")
    figures = (
        f"value {figure(result.value, 7)}   bound {figure(result.bound, 7)}   gap {result.gap:.2g}"
    )
    proved = "Value and bound are" if result.value < math.inf else "The bound is"
    lines = [
        f"{problem.name or 'Problem'}: {', '.join(sizes)}, {commodities}, {problem.objective}",
        *([] if infeasible else [figures]),
        f"{_ENDINGS[result.status]} after {figure(result.seconds, 3)} s and "
        f"{counted(result.iterations, 'iteration')} of "
        f"{', then '.join(solvers_of(result))}. "
        f"{'That is' if infeasible else proved} proved.",
        "",
        verdict(result),
    ]
    if problem.goal.has_delays:
        return "\n".join([*lines, *_cut_off(result), *_busiest(result)])
    lines += [*_cut_off(result), *shortage.who_falls_short(result)]
    return "\n".join(
        [*lines, *shortage.other_bottlenecks(result), *bottleneck.lines(result, gains or {})]
    )


def solvers_of(result: Answer) -> list[str]:
    """Those that ran, in turn."""
    config = result.config
    ran = [*config.get("solvers_before", ()), config.get("solver", "the solver")]
    return [*ran, config["finished_by"]] if "finished_by" in config else ran


def verdict(result: Answer) -> str:
    return _VERDICTS[result.problem.objective](result) + caveat(result.problem, result.status)


def at_least(number: float, digits: int = 5, unit: str = "") -> str:
    """A sentence claims no more than is proved, beyond the checker's own tolerance."""
    return amount(_down(number, digits), digits, unit)


def at_most(number: float, digits: int = 5, unit: str = "") -> str:
    return amount(0.0 - _down(-number, digits), digits, unit)


def _down(number: float, digits: int) -> float:
    return float(Context(digits, ROUND_FLOOR).plus(Decimal(f"{number:.11g}")))


def _fit(result: Answer) -> str:
    """No plain "fit" is said of a network that may be more generous than the real one."""
    return "The demands may fit" if result.problem.in_doubt else "The demands fit"


def _concurrent(result: Answer) -> str:
    value = result.value
    bound = result.bound
    if bound == 0:
        return "No share of the demands fits."
    if at_least(value) == "1":
        return (
            f"{_fit(result)}: all can be routed at once, but only just. More than "
            f"{at_most(bound)} times their size is impossible.{_peak(result)} No headroom is "
            "proved."
        )
    if value >= 1:
        more = f"{at_least(100 * (value - 1), 3)}% more"
        return (
            f"{_fit(result)}: all can be routed at once, even at {at_least(value)} times their "
            f"size. More than {at_most(bound)} times is impossible.{_peak(result)} That leaves "
            f"headroom for {more if value < 11 else f'{at_least(value, 3)} times the'} traffic."
        )
    opening = "The demands do not fit" if bound < 1 else "Whether all fits needs a smaller gap"
    return (
        f"{opening}: {at_least(100 * value)}% of every demand can be routed at once. "
        f"More than {at_most(100 * bound)}% is impossible.{_peak(result)}"
        + (" There is no headroom." if bound < 1 else "")
    )


def _peak(result: Answer) -> str:
    if not result.value:
        return ""
    least = at_least(100 / result.bound, 4)
    most = at_most(100 / result.value, 4)
    span = f"{most}%" if least == most else f"between {least}% and {most}%"
    if result.problem.background is not None:
        span += " of what the background leaves"
    return f" At the demand as it is, the best possible peak utilisation is {span}."


def _weighted(result: Answer) -> str:
    busy = np.count_nonzero(result.routed > 1e-3 * result.routed.max())
    return (
        f"{counted(int(busy), 'commodity carries', 'commodities carry')} most of a weighted total "
        f"of {at_least(result.value, 7)}. No routing exceeds {at_most(result.bound, 7)}."
        f"{no_share(result.problem)}"
    )


def no_share(problem: Statement) -> str:
    if problem.goal.pooled or problem.goal.capped:
        return ""
    return (
        " The value is not a share of the demand, since a demand may be routed many times over or "
        "not at all; --objective concurrent finds the share that fits, and --objective throughput "
        "the most traffic within the demands."
    )


def _throughput(result: Answer) -> str:
    problem = result.problem
    sizes = problem.demands.totals
    whole = problem.goal.as_stated()
    weighted = problem.weights is not None
    carried = (sizes * result.routed).sum()
    asked = amount(sizes.sum(), 7, problem.unit)
    if result.routed[sizes > 0].min() >= 1 - 1e-9:
        return f"{_fit(result)}: all {asked} of demand is carried."
    opening = "The demands do not all fit: " if result.bound < whole * (1 - 1e-9) else ""
    return (
        f"{opening}{at_least(carried, 7, problem.unit)} of the {asked} asked for can be carried "
        f"({at_least(100 * carried / sizes.sum())}%)"
        f"{f', worth {at_least(result.value, 7)}' if weighted else ''}. "
        f"{'A worth of more' if weighted else 'More'} than "
        f"{at_most(result.bound, 7, '' if weighted else problem.unit)} is impossible."
    )


def _cost(result: Answer) -> str:
    if result.status is Status.INFEASIBLE:
        others = (
            "--objective concurrent finds the share of each that fits, and --objective throughput "
            "the most traffic. "
        )
        if result.problem.minimums is not None or result.problem.unmet_cost is not None:
            others = ""  # those objectives take neither
        return (
            f"The demands do not fit, so no cost can be given. {others}With a price for demand "
            "that is not delivered (unmet_cost, or --unmet-cost), the cheapest shortage is found."
        )
    least = f"No routing costs less than {at_least(result.bound, 7)}."
    if result.value == math.inf:
        return f"No routing within the capacities has been found yet. {least}"
    if lacking := shortage.left_unmet(result):
        return f"The best plan costs {at_most(result.value, 7)}. {least} {lacking}"
    return f"{_fit(result)}: all can be routed at a cost of {at_most(result.value, 7)}. {least}"


def _under_delays(result: Answer) -> str:
    if result.status is Status.INFEASIBLE:
        return "Some demand has no route at all, so there is no assignment."
    least = f"No flow gets below {at_least(result.bound, 10)}."
    if result.value == math.inf:
        return f"No flow has been found yet. {least}"
    problem = result.problem
    total = traffic.total_time(result)
    trips = float(problem.demands.totals @ problem.unit_sizes)
    sentences = [
        f"The total travel time is {amount(total, 7)}, or {amount(total / trips, 5)} for a trip.",
        f"The relative gap is {traffic.relative_gap(result):.2g}.",
    ]
    if problem.objective == "equilibrium":
        sentences.append(f"The value is Beckmann's sum, which is least at equilibrium. {least}")
    else:
        sentences.append(f"That is what a controller of all routes could reach. {least}")
    return " ".join(sentences)


def _busiest(result: Answer) -> list[str]:
    problem = result.problem
    ratios = traffic.volume_over_capacity(result)
    if result.value == math.inf:
        return []
    times = traffic.link_times(result)
    rows = [["link", "volume", "capacity", "v/c", "free-flow time", "time"]]
    for edge in np.argsort(-ratios, kind="stable")[:EDGES_LISTED].tolist():
        sizes = map(figure, (result.loads[edge], problem.capacities[edge]))
        taken = (figure(own[edge], 4) for own in (problem.costs, times) if own is not None)
        rows.append([edge_label(problem, edge), *sizes, f"{ratios[edge]:.2f}", *taken])
    count = int((ratios > 1).sum())
    over = counted(count, "link is", "links are") if count else "No link is"
    return ["", f"{over} loaded above capacity. The busiest:", aligned(rows)]


_VERDICTS = {
    "concurrent": _concurrent,
    "weighted": _weighted,
    "throughput": _throughput,
    "cost": _cost,
    "equilibrium": _under_delays,
    "travel_time": _under_delays,
}


def caveat(problem: Statement, status: Status | None = None, is_cost: bool = False) -> str:
    """The end of every verdict: where the problem may differ from what the files state."""
    return " ".join([_directions_set_aside(problem, status, is_cost), *problem.caveats])


def _directions_set_aside(problem: Statement, status: Status | None, is_cost: bool) -> str:
    if problem.narrowed:
        return (
            " The file has one-way and two-way links, and all were taken as shared, so the real "
            "network may do better or worse; --directed solves it as the file states it."
        )
    if not problem.relaxed or status is Status.INFEASIBLE:
        return ""
    side = "a lower" if is_cost or problem.goal.counts_costs else "an upper"
    return (
        f" The file's directions were relaxed, so this is only {side} limit for the real network; "
        "--directed solves it as the file states it."
    )


def _cut_off(result: Answer) -> list[str]:
    problem = result.problem
    names = result.problem.node_names
    sizes = problem.demands.totals
    pairs = problem.pairs
    if result.routed[sizes > 0].all():
        return []
    reach = Reach(problem)
    if not reach.stranded.any():
        return []
    if pairs is None:
        count = int(reach.stranded.sum())
        lost = sizes[reach.stranded].sum()
        subject = counted(count, "commodity has", "commodities have") + " a sink out of reach"
        example = f"{problem.commodity(reach.stranded.argmax())} is one"
    else:
        count = int(reach.cut_off.sum())
        lost = pairs.amounts[reach.cut_off].sum()
        subject = counted(count, "pair has", "pairs have")
        pair = (reach.cut_off * pairs.amounts).argmax()
        subject += " no path"
        example = (
            f"{names[pairs.targets[pair]]} cannot be reached from {names[pairs.sources[pair]]}"
        )
    return [
        f"{subject}, with a demand of {amount(lost, 7, problem.unit)} "
        f"({figure(100 * lost / sizes.sum(), 3)}% of all): "
        f"{example}. The demand table lists {'it' if count == 1 else 'them'} as not reachable."
    ]
