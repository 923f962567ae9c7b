"""What is left of an answer when a link, a node or a group of links fails."""

import math
from collections.abc import Hashable, Iterable, Mapping
from contextlib import closing, suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcflab._arrays import Floats, Ints, sums_by_index
from mcflab._core.model.demands import Demands, DenseDemands, PairDemands
from mcflab._core.model.members import Members
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer, Status
from mcflab._core.proof.reach import Reach
from mcflab._errors import InputError, Unbounded, near_matches
from mcflab._planning import shortest_paths
from mcflab._planning.processes import spread
from mcflab._planning.restoration import Restoration
from mcflab._planning.solving import TOO_MUCH, OnStep, Solving, fit, tally, total_time, whole_answer


class Failure(NamedTuple):
    label: dict[str, Any]  # its first columns in the table
    members: Ints  # which of `problem.members` fail

    @property
    def name(self) -> str:
        return name_of(self.label)


def name_of(label: Mapping[str, Any]) -> str:
    """What people call the failure with these columns."""
    if "edge" not in label:
        return str(next(iter(label.values()), ""))
    return f"{label['source']} - {label['target']}" + (f" ({label['id']})" if "id" in label else "")


class Outcome(NamedTuple):
    value: float = math.nan
    bound: float = math.nan
    cut_off: float = math.nan
    status: str = "not run"
    total_travel_time: float = math.nan


def _by_link(problem: Statement) -> list[Ints]:
    link = problem.members.link
    return np.split(np.argsort(link, kind="stable"), np.cumsum(np.bincount(link))[:-1])


def each_link(problem: Statement) -> list[Failure]:
    members = problem.members
    names = problem.node_names
    scenarios = []
    added = problem.added_zones
    connectors = np.isin(problem.tails, added) | np.isin(problem.heads, added)
    for own in filter(len, _by_link(problem)):
        edge = int(members.edge[own[0]])
        if connectors[edge]:
            continue
        label = {
            "edge": edge,
            "source": names[problem.tails[edge]],
            "target": names[problem.heads[edge]],
        }
        if members.ids is not None:
            ids = list(dict.fromkeys(members.ids[member] for member in own))
            label["id"] = ids[0] if len(ids) == 1 else "+".join(map(str, ids))
        scenarios.append(Failure(label, own))
    return scenarios


def each_node(problem: Statement) -> list[Failure]:
    edge = problem.members.edge
    ends = np.append(problem.tails[edge], problem.heads[edge])
    sizes = np.bincount(ends, minlength=problem.nodes)
    at_node = np.split(np.argsort(ends, kind="stable") % max(len(edge), 1), np.cumsum(sizes)[:-1])
    return [
        Failure({"node": problem.node_names[node]}, np.unique(at_node[node]))
        for node in np.setdiff1d(np.arange(problem.nodes), problem.added_zones).tolist()
    ]


def each_group(problem: Statement, groups: Mapping[Hashable, Iterable[Any]]) -> list[Failure]:
    """A link is named by its id; by its two ends; or by its edge's number, if links have no ids."""
    members = problem.members
    names = [str(name) for name in problem.node_names]
    known: dict[Any, set[int]] = {}
    for member, (edge, link) in enumerate(
        zip(members.edge.tolist(), members.link.tolist(), strict=True)
    ):
        ends = frozenset((names[problem.tails[edge]], names[problem.heads[edge]]))
        own = str(edge if members.ids is None else members.ids[member])
        for key in (ends, own, *own.split("+")):
            known.setdefault(key, set()).add(link)
    by_link = _by_link(problem)
    scenarios = []
    for group, listed in groups.items():
        links: set[int] = set()
        for item in [listed] if isinstance(listed, str | int) else listed:
            key = frozenset(map(str, item)) if isinstance(item, tuple | list) else str(item)
            if key not in known:
                hint = near_matches(str(item), (k for k in known if isinstance(k, str)))
                raise InputError(f"group {group!r}: the network has no link {item!r}{hint}")
            links |= known[key]
        failing = np.concatenate([members.edge[:0], *(by_link[link] for link in links)])
        scenarios.append(Failure({"group": group, "links": len(links)}, failing))
    return scenarios


def analyse(
    problem: Statement,
    scenarios: list[Failure],
    solving: Solving,
    on_step: OnStep,
    ecmp: bool = False,
) -> pd.DataFrame:
    metrics = shortest_paths.metrics_of(problem) if ecmp else None
    routed: dict[int, dict[str, float]] = {}
    outcomes = [Outcome()] * len(scenarios)
    intact = Outcome()
    members = problem.members
    with suppress(KeyboardInterrupt):
        intact, start = _solved(problem, solving, None)
        restoration = None
        if start and start.status is Status.CONVERGED and not intact.cut_off:
            restoration = Restoration(start)

        def step(number: int) -> Outcome:
            damaged = problem.changed(
                capacities=capacities_left(problem, members, scenarios[number])
            )
            if restoration and restoration.keeps_value(damaged.available):
                return intact
            return _solved(damaged, solving, start)[0]

        with closing(spread(step, len(scenarios), problem)) as results:
            for done, (number, outcome) in enumerate(results, 1):
                outcomes[number] = outcome
                if metrics:
                    failed = scenarios[number].members
                    routed[number] = shortest_paths.columns(
                        shortest_paths.carried(problem, metrics, failed)
                    )
                on_step(done, len(scenarios))
    figures = pd.DataFrame(outcomes, columns=Outcome._fields)
    today = shortest_paths.columns(shortest_paths.carried(problem, metrics)) if metrics else {}
    figures = figures.join(pd.DataFrame(routed.values(), list(routed), list(today), float))
    table = _ranked(problem, scenarios, figures)
    table.attrs["intact"] = intact._asdict() | today
    if not problem.goal.has_delays:
        del table["total_travel_time"], table.attrs["intact"]["total_travel_time"]
    table.attrs["fitting"] = tally([_fit(problem, outcome) for outcome in outcomes])
    table.attrs["caveats"] = problem.caveats
    return table


def _fit(problem: Statement, outcome: Outcome) -> str | None:
    found = fit(problem, outcome.value, outcome.bound)
    return TOO_MUCH if found and outcome.cut_off > 0 else found


def capacities_left(problem: Statement, members: Members, scenario: Failure) -> Floats:
    left = members.capacity.copy()
    capacities = problem.capacities.copy()
    hit = members.edge[scenario.members]
    left[scenario.members] = 0.0
    capacities[hit] = sums_by_index(members.edge, left, problem.edges)[hit]
    return capacities


def _solved(
    problem: Statement, solving: Solving, start: Answer | None
) -> tuple[Outcome, Answer | None]:
    rest, cut_off = without_cut_off(problem)
    if rest is None:
        return Outcome(cut_off=cut_off, status="all cut off"), None
    try:
        found = whole_answer(rest, solving, start)
    except Unbounded:
        if start is None:
            raise
        return Outcome(math.inf, math.inf, cut_off, "unbounded"), None
    return Outcome(found.value, found.bound, cut_off, str(found.status), total_time(found)), found


def without_cut_off(problem: Statement) -> tuple[Statement | None, float]:
    """The problem without the demand that has no path, and how much that is."""
    reach = Reach(problem)
    if not reach.stranded.any():
        return problem, 0.0
    demands, lost = _reachable_demands(problem, reach)
    if not lost:
        return problem, 0.0
    if not demands.totals.any():
        return None, lost
    weights = None if problem.weights is None else problem.weights * (demands.totals > 0)
    rest = problem.changed(demands=demands, weights=weights)
    if rest.minimums is not None:  # those of what is cut off go with it
        gone = reach.stranded & (demands.totals == 0)
        kept = ~gone & rest.zones_allow(rest.tails, rest.heads)
        rest = rest.changed(minimums=rest.minimums * kept)
    return rest, lost


def _reachable_demands(problem: Statement, reach: Reach) -> tuple[Demands, float]:
    """With several fixed supplies and several sinks, a commodity is cut off whole or not at all."""
    if problem.spare_supply:
        block = problem.demands.block
        cut_off = reach.cut_off_nodes & (block > 0)
        if problem.unmet_cost is not None:  # a sink that has a price just goes without
            cut_off &= problem.unmet_cost == np.inf
        return DenseDemands(block * ~cut_off, balanced=False), float(block[cut_off].sum())
    pairs = problem.demands.pairs
    if pairs is None:
        lost = problem.demands.totals[reach.stranded].sum()
        return problem.scaled_demands(np.where(reach.stranded, 0.0, 1.0)), float(lost)
    cut_off = reach.pairs_cut_off()
    kept = PairDemands(pairs._replace(amounts=pairs.amounts * ~cut_off), problem.nodes)
    lost = pairs.amounts[cut_off].sum()
    if kept.commodities == problem.commodities:
        return kept, float(lost)
    idle = problem.commodities - kept.commodities  # the last commodities have no demand at all
    return DenseDemands(np.pad(kept.block, ((0, 0), (0, idle)))), float(lost)


def _ranked(problem: Statement, scenarios: list[Failure], figures: pd.DataFrame) -> pd.DataFrame:
    """Those that cut off most come first, and then those with the worst value."""
    table = pd.DataFrame([scenario.label for scenario in scenarios]).join(figures)
    table = table[
        [*(name for name in table if name != "id"), *(name for name in table if name == "id")]
    ]
    order = [False, not problem.goal.counts_costs]
    return table.sort_values(
        ["cut_off", "value"], ascending=order, kind="stable", ignore_index=True
    )
