"""What a problem states. Its fields are listed here, and only here.

Copying, the fingerprint, the solution file and the attributes of `mcflab.Problem` all go through
this list. `stating.py` checks what users pass for each field.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mcflab._arrays import Bools, Floats, Ints
from mcflab._core.model.delays import Delays
from mcflab._core.model.demands import Demands, DenseDemands
from mcflab._core.model.links import Links
from mcflab._core.model.members import Members, link_numbers
from mcflab._core.model.objectives import OBJECTIVES, Congested, Cost, Objective, SignedCost
from mcflab._core.model.pairs import Pairs

Axis = Literal["edges", "nodes", "commodities"]
Names = Sequence[Hashable]
_TEXTBOOK_FIELDS = (
    *("limits", "minimums", "sizes", "node_capacities"),
    *("surplus", "unmet_cost", "fixed_cost"),
)


def _number(*axes: Axis, default: Any = None) -> Any:
    """A field that decides the answer. `axes` say what its rows, and any columns, stand for."""
    return field(default=default, metadata={"axes": axes, "decides": True})


def _label(*axes: Axis, default: Any = None) -> Any:
    """A field that only tables, pictures and later questions need."""
    return field(default=default, metadata={"axes": axes, "decides": False})


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Statement:
    """The checked numbers of a problem. `mcflab.Problem` wraps one, and explains its fields."""

    tails: Ints = _number("edges", default=MISSING)
    heads: Ints = _number("edges", default=MISSING)
    capacities: Floats = _number("edges", default=MISSING)
    demands: Demands = _number(default=MISSING)
    links: Links = _number(default=MISSING)
    objective: str = _number(default=MISSING)
    no_transit: Ints = _number(default=MISSING)
    weights: Floats | None = _number("commodities")
    costs: Floats | None = _number("edges", "commodities")  # (m,) or (m, k)
    limits: Floats | None = _number("edges", "commodities")
    minimums: Floats | None = _number("edges", "commodities")
    sizes: Floats | None = _number("commodities")
    node_capacities: Floats | None = _number("nodes")
    surplus: bool = _number(default=False)
    unmet_cost: Floats | None = _number("nodes", "commodities")
    background: Floats | None = _number("edges")  # load that is there already
    slowdown: Floats | None = _number("edges")
    power: Floats | None = _number("edges")
    tolls: Floats | None = _number("edges")
    fixed_cost: float | None = _number()  # that of minimums which a reduction has sent in advance

    node_names: Names = _label("nodes", default=MISSING)
    edge_ids: Names = _label("edges", default=MISSING)
    commodity_names: Names | None = _label("commodities")
    coordinates: Floats | None = _label("nodes")
    name: str = _label(default="")
    notices: tuple[str, ...] = _label(default=())
    network_caveats: tuple[str, ...] = _label(default=())  # the notices that a verdict repeats
    demand_caveats: tuple[str, ...] = _label(default=())  # likewise, until the demands are replaced
    relaxed: bool = _label(default=False)
    narrowed: bool = _label(default=False)
    unit: str = _label(default="")  # of capacities and demands
    node_ids: Names | None = _label("nodes")  # if they differ from the names
    zone_nodes: Mapping[Hashable, Hashable] | None = _label()  # where demands are given by zone
    listed_members: Members | None = _label()  # if they do not follow from the edges
    from_old_file: bool = _label(default=False)  # which held none of the four fields above
    metrics: Floats | None = _label()  # the file's routing weights, by member and direction
    metric_name: str = _label(default="")
    metric_fault: str = _label(default="")  # why the file's cannot be used

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.goal  # noqa: B018  # refuses weights that the objective cannot take

    def changed(self, **changes: Any) -> "Statement":
        """A copy that shares all other fields. The new values are not checked."""
        return replace(self, **changes)

    def with_capacities(self, capacities: Floats) -> "Statement":
        """Parallel links keep their proportions."""
        if members := self.listed_members:
            shares = members.shares()
            scaled = np.multiply(shares, capacities[members.edge], out=0 * shares, where=shares > 0)
            same = (capacities == self.capacities)[members.edge]
            members = members._replace(capacity=np.where(same, members.capacity, scaled))
        return self.changed(capacities=capacities, listed_members=members)

    def along(self, axis: Axis, chosen: Ints) -> dict[str, Any]:
        """Every field that has this axis, at the chosen edges, nodes or commodities."""
        taken: dict[str, Any] = {}
        for each in fields(self):
            value = getattr(self, each.name)
            axes = each.metadata["axes"]
            if axis not in axes or value is None:
                continue
            if isinstance(value, range):
                taken[each.name] = range(len(chosen))
            elif not isinstance(value, np.ndarray):
                taken[each.name] = tuple(value[at] for at in chosen.tolist())
            elif axes.index(axis) < value.ndim:
                taken[each.name] = value.take(chosen, axes.index(axis))
        return taken

    @property
    def nodes(self) -> int:
        return self.demands.nodes

    @property
    def edges(self) -> int:
        return len(self.tails)

    @property
    def commodities(self) -> int:
        return self.demands.commodities

    @property
    def caveats(self) -> tuple[str, ...]:
        return *self.network_caveats, *self.demand_caveats

    @property
    def in_doubt(self) -> bool:
        """Whether what fits here may still not fit the network that the user's files state."""
        return self.relaxed or bool(self.caveats)

    @property
    def added_zones(self) -> Ints:
        """The nodes that reading added for zones of several nodes. Their links are not real."""
        added = {node for zone, node in (self.zone_nodes or {}).items() if node == f"zone {zone}"}
        real = [self.node_names[zone] not in added for zone in self.no_transit.tolist()]
        return self.no_transit[~np.array(real, np.bool_)]

    @cached_property
    def available(self) -> Floats:
        """The most load that is left for the commodities. Solvers and proofs use this one."""
        if self.goal.has_delays:  # a capacity is then a scale, and 0 closes a link
            return np.where(self.capacities > 0, np.inf, 0.0)
        if self.background is None:
            return self.capacities
        return np.maximum(self.capacities - self.background, 0.0)

    @cached_property
    def goal(self) -> Objective:
        goal = OBJECTIVES[self.objective].of(self.demands.totals, self.weights)
        if isinstance(goal, Congested) and self.power is not None:
            factor = self.costs * self.slowdown  # type: ignore[operator]
            goal.delays = Delays.of(factor, self.capacities, self.power, self.background)
        if goal.counts_costs and (self.has_negative_costs or self.fixed_cost is not None):
            goal = SignedCost(goal.worth, self.fixed_cost or 0.0, self.has_negative_costs)
        if isinstance(goal, Cost) and self.costs is not None:
            goal.allow_for_rounding(float(self.demands.totals.sum()), self.costs)
        return goal

    @cached_property
    def has_negative_costs(self) -> bool:
        if self.costs is None or not OBJECTIVES[self.objective].counts_costs:
            return False
        return bool((self.costs < 0).any())

    @property
    def has_costs_by_commodity(self) -> bool:
        return self.costs is not None and self.costs.ndim == 2

    @cached_property
    def textbook_fields(self) -> tuple[str, ...]:
        """The stated fields that go beyond commodities which differ only in their demands."""
        names = ["costs"] if self.counted_costs.ndim == 2 or self.has_negative_costs else []
        for name in _TEXTBOOK_FIELDS:
            value = getattr(self, name)
            if value is not None and value is not False:
                names.append(name)
        # Delays count loads alone, so sizes tell commodities apart no more than demands do.
        return tuple(name for name in names if not (name == "sizes" and self.goal.has_delays))

    @property
    def pairs(self) -> Pairs | None:
        """The demands as pairs, where paths can route them and prices alone can prove a bound."""
        return None if self.textbook_fields else self.demands.pairs

    @property
    def spare_supply(self) -> bool:
        """Whether supplies are upper limits."""
        return self.surplus or self.unmet_cost is not None

    @cached_property
    def may_circulate(self) -> Bools:
        """The commodities whose best flow may hold cycles, even without any demand."""
        circulates = np.full(self.commodities, self.fixed_cost is not None)
        if self.has_negative_costs:
            circulates |= (self.commodity_costs < 0).any(axis=0)
        if self.minimums is not None:
            circulates |= self.minimums.any(axis=0)
        return circulates

    @property
    def unit_sizes(self) -> Floats:
        return np.ones(self.commodities) if self.sizes is None else self.sizes

    @property
    def commodity_costs(self) -> Floats:
        """`counted_costs` as an (m, k) view."""
        costs = self.counted_costs
        columns = costs if costs.ndim == 2 else costs[:, None]
        return np.broadcast_to(columns, (self.edges, self.commodities))

    @property
    def commodity_limits(self) -> Floats:
        """`limits` as an (m, k) view, even where none is stated."""
        limits = np.inf if self.limits is None else self.limits
        return np.broadcast_to(limits, (self.edges, self.commodities))

    def scaled_demands(self, factors: Floats | float) -> Demands:
        """Each commodity's demands times its factor. Supplies that are upper limits stay."""
        block = self.demands.block
        if self.spare_supply:
            return DenseDemands(np.where(block > 0, block * factors, block), balanced=False)
        return DenseDemands(block * factors)

    def zones_allow(self, tails: Ints, heads: Ints) -> Bools:
        """By arc and commodity: it leaves a zone only as a source, and enters one as a sink."""
        closed = self.closed
        block = self.demands.block
        leaves = ~closed[tails, None] | (block[tails] < 0)
        return leaves & (~closed[heads, None] | (block[heads] > 0))

    def commodity(self, number: Any) -> str:
        """What messages call a commodity."""
        if self.commodity_names is None:
            return f"commodity {number}"
        return f"commodity {self.commodity_names[number]!r}"

    @property
    def closed(self) -> Bools:
        """Which nodes are zones, and so let no traffic through."""
        closed = np.zeros(self.nodes, np.bool_)
        closed[self.no_transit] = True
        return closed

    @cached_property
    def counted_costs(self) -> Floats:
        """The costs, or zeros where the objective takes no notice of costs.

        Under delays, they are the part of each link's time that does not depend on its load.
        """
        if self.goal.has_delays and self.power is not None:
            return self.costs * (1 + self.slowdown * (self.power == 0)) + self.tolls
        if self.costs is not None and self.goal.counts_costs:
            return self.costs
        return np.zeros(self.edges)

    @property
    def members(self) -> Members:
        """The physical links behind the edges."""
        if self.listed_members:
            return self.listed_members
        one_way = np.full(self.edges, not self.links.two_way)
        link = link_numbers(self.tails, self.heads, one_way, self.capacities, self.edge_ids)
        ids = None if isinstance(self.edge_ids, range) else self.edge_ids
        return Members(np.arange(self.edges), self.capacities, link, ids)


FIELDS = tuple(each.name for each in fields(Statement))
DECIDING_FIELDS = tuple(each.name for each in fields(Statement) if each.metadata["decides"])


class Wrapper:
    """The base of `mcflab.Problem`, by which the core knows a problem that a user hands in."""

    _statement: Statement

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def statement_of(problem: Wrapper | Statement) -> Statement:
    """A function and not a method, so that `mcflab.Problem` has no such public name."""
    return problem if isinstance(problem, Statement) else problem._statement  # noqa: SLF001
