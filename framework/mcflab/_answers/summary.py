"""An answer in plain words."""

import math
from decimal import ROUND_FLOOR, Context, Decimal

import numpy as np

from mcflab._answers.edges import row_facts
from mcflab._core.answer import Answer, Status
from mcflab._core.reach import Reach

_EDGES_LISTED = 6
_ENDINGS = {
    Status.CONVERGED: "Converged",
    Status.TIME_LIMIT: "Stopped at the time limit",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit",
    Status.STALLED: "Stalled",
    Status.INTERRUPTED: "Interrupted",
    Status.INFEASIBLE: "Found infeasible",
}


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def describe(result: Answer) -> str:
    problem, infeasible = result.problem, result.status is Status.INFEASIBLE
    edges = counted(problem.edges, "edge" if problem.links == "shared" else f"{problem.links} edge")
    zones = [counted(len(problem.no_transit), "zone")] * bool(len(problem.no_transit))
    sizes = counted(problem.nodes, "node"), *zones, edges
    commodities = counted(problem.commodities, "commodity", "commodities")
    figures = f"value {result.value:.7g}   bound {result.bound:.7g}   gap {result.gap:.2g}"
    proved = "Value and bound are" if result.value < math.inf else "The bound is"
    lines = [
        f"{problem.name or 'Problem'}: {', '.join(sizes)}, {commodities}, {problem.objective}",
        *[figures] * (not infeasible),
        f"{_ENDINGS[result.status]} after {result.seconds:.3g} s and "
        f"{counted(result.iterations, 'iteration')} of "
        f"{result.config.get('solver', 'the solver')}. "
        f"{'That is' if infeasible else proved} proved.",
        "",
        _VERDICTS[problem.objective](result) + _caveat(result),
    ]
    return "\n".join([*lines, *_cut_off(result), *_bottleneck(result)])


def _down(number: float, digits: int = 5) -> float:
    """A sentence claims no more than is proved, beyond the checker's own tolerance."""
    exact = Decimal(f"{number:.11g}")
    return float(Context(digits, ROUND_FLOOR).plus(exact))


def _up(number: float, digits: int = 5) -> float:
    return 0.0 - _down(-number, digits)


def _fit(result: Answer) -> str:
    """No plain "fit" is said of a network that is more generous than the real one."""
    return "The demands may fit" if result.problem.relaxed else "The demands fit"


def _concurrent(result: Answer) -> str:
    value, bound = result.value, result.bound
    if bound == 0:
        return "No share of the demands fits."
    if value >= 1:
        return (
            f"{_fit(result)}: all can be routed at once, even at {_down(value):.5g} times their "
            f"size. More than {_up(bound):.5g} times is impossible."
        )
    verdict = "The demands do not fit" if bound < 1 else "Whether all fits needs a smaller gap"
    return (
        f"{verdict}: {_down(100 * value):.5g}% of every demand can be routed at once. "
        f"More than {_up(100 * bound):.5g}% is impossible."
    )


def _weighted(result: Answer) -> str:
    busy = np.count_nonzero(result.routed > 1e-3 * result.routed.max())
    return (
        f"{counted(int(busy), 'commodity carries', 'commodities carry')} most of a weighted total "
        f"of {_down(result.value, 7):.7g}. No routing exceeds {_up(result.bound, 7):.7g}."
    )


def _throughput(result: Answer) -> str:
    sizes, whole = result.problem._demands.sizes, result.problem._goal.as_stated()
    carried, weighted = (sizes * result.routed).sum(), result.problem.weights is not None
    if result.routed[sizes > 0].min() >= 1 - 1e-9:
        return f"{_fit(result)}: all {sizes.sum():.7g} of demand is carried."
    verdict = "The demands do not all fit: " * bool(result.bound < whole * (1 - 1e-9))
    return (
        f"{verdict}{_down(carried, 7):.7g} of the {sizes.sum():.7g} asked for can be carried "
        f"({_down(100 * carried / sizes.sum()):.5g}%)"
        f"{f', worth {_down(result.value, 7):.7g}' * weighted}. "
        f"{'A worth of more' if weighted else 'More'} than {_up(result.bound, 7):.7g} "
        "is impossible."
    )


def _cost(result: Answer) -> str:
    if result.status is Status.INFEASIBLE:
        return (
            "The demands do not fit, so no cost can be given. --objective concurrent finds the "
            "share of each that fits, and --objective throughput the most traffic."
        )
    least = f"No routing costs less than {_down(result.bound, 7):.7g}."
    if result.value == math.inf:
        return f"No routing within the capacities has been found yet. {least}"
    return f"{_fit(result)}: all can be routed at a cost of {_up(result.value, 7):.7g}. {least}"


_VERDICTS = {
    "concurrent": _concurrent,
    "weighted": _weighted,
    "throughput": _throughput,
    "cost": _cost,
}


def _caveat(result: Answer) -> str:
    if result.problem.narrowed:
        return (
            " The file has one-way and two-way links, and all were taken as shared, so the real "
            "network may do better or worse; --directed solves it as the file states it."
        )
    if not result.problem.relaxed or result.status is Status.INFEASIBLE:
        return ""
    side = "a lower" if result.problem._goal.counts_costs else "an upper"
    return (
        f" The file's directions were relaxed, so this is only {side} limit for the real network; "
        "--directed solves it as the file states it."
    )


def _cut_off(result: Answer) -> list[str]:
    problem, names = result.problem, result.problem.node_names
    sizes, pairs = problem._demands.sizes, problem._demands.pairs
    if result.routed[sizes > 0].all():
        return []
    reach = Reach(problem)
    if not reach.stranded.any():
        return []
    if pairs is None:
        count, lost = int(reach.stranded.sum()), sizes[reach.stranded].sum()
        subject = counted(count, "commodity has", "commodities have") + " a sink out of reach"
        example = f"commodity {reach.stranded.argmax()} is one"
    else:
        count, lost = int(reach.cut_off.sum()), pairs.amounts[reach.cut_off].sum()
        subject, pair = (
            counted(count, "pair has", "pairs have"),
            (reach.cut_off * pairs.amounts).argmax(),
        )
        subject += " no path"
        example = (
            f"{names[pairs.targets[pair]]} cannot be reached from {names[pairs.sources[pair]]}"
        )
    return [
        f"{subject}, with a demand of {lost:.7g} ({100 * lost / sizes.sum():.3g}% of all): "
        f"{example}. The demand table lists {'it' if count == 1 else 'them'} as not reachable."
    ]


def _bottleneck(result: Answer) -> list[str]:
    problem, facts = result.problem, row_facts(result)
    rows = np.flatnonzero(facts.bottleneck)
    if not len(rows):
        return []
    rows = rows[np.argsort(-facts.shadow_price[rows] * facts.capacity[rows], kind="stable")]
    names, shown = problem.node_names, rows[:_EDGES_LISTED]
    joint = "-" if problem.links == "shared" else ">"
    labels = [f"{names[facts.tails[row]]} {joint} {names[facts.heads[row]]}" for row in shown]
    width, infeasible = max(map(len, [*labels, "edge"])), result.status is Status.INFEASIBLE
    effect = "lowers" if problem._goal.counts_costs else "raises"
    meaning = f"A unit of added capacity {effect} the bound by its price."
    if infeasible:
        meaning = "At these prices, the demands must pay more than all capacity is worth."
    used = ["-" if infeasible else f"{facts.utilisation[row]:.1%}" for row in shown]
    noun = "edge direction" if problem._links.sides > 1 else "edge"
    return [
        "",
        f"The bottleneck is {counted(len(rows), noun)}. {meaning}",
        f"  {'edge':{width}}  {'capacity':>10}  {'used':>6}  {'price':>9}",
        *(
            f"  {label:{width}}  {facts.capacity[row]:10.6g}  {share:>6}  "
            f"{facts.shadow_price[row]:9.3g}"
            for label, share, row in zip(labels, used, shown, strict=True)
        ),
        *[f"  and {len(rows) - len(shown):,} more"] * (len(rows) > len(shown)),
    ]
