"""What a problem asks for. An objective knows its value, its bound and how to make a flow fit.

Commodity i routes `routed[i]` times its demand. Prices y ≥ 0 on the capacity rows have the volume
V = Σ u·y. Under them, each commodity has a *payment*: the least that its whole demand pays to cross
the network. The public methods call the payments `gains`.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from mcflab._arrays import Bools, Floats, first_true
from mcflab._core.model.delays import Delays
from mcflab._errors import InputError, ProofError

CAPACITY_TOLERANCE = 1e-9  # the share by which a load may exceed its capacity
_ROUNDING = 1e-14  # the share of a long sum that rounding may account for
_RESIDUE = 1e-12  # of its terms, below which a sum that cancels counts as 0
_HALVINGS = 52  # of a bracket: one for each bit of a double


class Objective(ABC):
    """What a problem asks for. Solvers find it as `problem.goal`, and ask it instead of its name.

    Args:
        worth: What routing each commodity's demand once is worth.

    Attributes:
        has_delays: Whether a link's time rises with its load, and its capacity is no limit.
        name: As `Problem` takes it.
        pooled: Whether one amount serves all commodities.
        limits: The least and the most multiple of its demand that a commodity may route.
        counts_costs: Whether edges have costs, and a lower value is better.

    Examples:
        >>> from mcflab.interfaces import Network, PreparedProblem
        >>> goal = PreparedProblem(Network([0], [1], [1]), [[-1, -1], [1, 1]]).goal
        >>> goal.name, goal.value(np.array([0.5, 0.25]))
        ('concurrent', 0.25)
    """

    name: ClassVar[str]
    pooled: ClassVar[bool]  # one amount serves all commodities, so pairs with a common end merge
    limits: ClassVar[tuple[float, float]] = 0.0, math.inf  # of each routed amount
    counts_costs: ClassVar[bool] = False
    trims: ClassVar[bool] = False  # whether each path is scaled by its own congestion, to fit
    worst_value: ClassVar[float] = 0.0  # before any flow is known
    worst_bound: float = math.inf
    has_delays: ClassVar[bool] = False

    def __init__(self, worth: Floats) -> None:
        self.worth = worth  # what routing each commodity's demand once is worth, if not pooled

    @classmethod
    def of(cls, sizes: Floats, weights: Floats | None) -> "Objective":
        """The objective for commodities that each want `sizes[i]` in all."""
        if weights is not None:
            raise InputError(f"the objective {cls.name} takes no weights")
        return cls(np.ones(len(sizes)))

    def restricted(self, wanted: Bools) -> "Objective":
        """The same objective, where only the `wanted` commodities are worth anything."""
        other = copy.copy(self)
        other.worth = self.worth * wanted
        return other

    def weights_in_other_units(self, weights: Floats | None, factors: Floats) -> Floats | None:
        """The weights that keep every value, if each commodity's amounts grow by its factor."""
        return weights

    @property
    def in_full(self) -> bool:
        """Whether every demand must be routed whole, so that a problem may be infeasible."""
        return self.limits[0] > 0

    @property
    def capped(self) -> bool:
        """Whether no demand may be exceeded. If not, flows and prices may be scaled at will."""
        return self.limits[1] < math.inf

    @property
    def is_multiple(self) -> bool:
        """Whether the value is the multiple of all demands that fits."""
        return self.pooled and not self.capped

    @abstractmethod
    def value(self, routed: Floats, cost: float = 0.0) -> float:
        """The value of a feasible flow, whose loads cost `cost`."""

    @abstractmethod
    def bound(self, volume: float, gains: Floats) -> float:
        """What weak duality proves of the optimum."""

    def congestion(self, loads: Floats) -> float:
        """What these loads add to the cost, beyond the fixed cost of each unit."""
        return 0.0

    def conjugate(self, prices: Floats) -> float:
        """The most that any loads earn at these prices, less their `congestion`.

        It covers the `curved_rows`. Each other row earns its capacity times its price.
        """
        return 0.0

    @property
    def curved_rows(self) -> Bools | bool:
        return False

    def better(self, a: float, b: float) -> bool:
        """Whether a is a better value than b. A bound is tighter where it is worse."""
        return a > b

    @staticmethod
    def gap(value: float, bound: float) -> float:
        """The relative distance between a value and a bound: at most 1, unless signs differ."""
        return max(0.0, 1.0 - value / bound) if bound > 0 else 0.0

    def as_stated(self) -> float:
        """The value at which the demands fit as they are."""
        return 1.0

    def gain(self, gains: Floats) -> float:
        """The least that a flow of value 1 pays, where amounts have no limits."""
        raise NotImplementedError(f"the objective {self.name} has no such ratio")

    def price_scale(self, gains: Floats) -> float:
        """The factor that turns prices into rates at which capacity improves the bound."""
        return 1.0

    def scales(self, gains: Floats) -> Floats:
        """The best factor for each commodity's potentials, which also has that effect."""
        return np.ones_like(gains)

    def settled(self, routed: Floats) -> Floats:
        """The amounts that count, of a flow that delivers `routed`."""
        return np.clip(routed, *self.limits)

    def fitting(self, congestion: Any) -> Any:
        """The factor that makes a flow fit, from its largest ratio of load to capacity."""
        return 1 / congestion

    def pool(self, sums: Floats) -> Floats:
        """Add up, along the last axis, the entries of commodities that share an amount."""
        return np.zeros_like(sums) + sums.sum(axis=-1, keepdims=True) if self.pooled else sums

    def variables(self, units: Floats) -> tuple[Any, Floats]:
        """For a program: a sparse matrix from its variables to `routed`, and each one's worth.

        `units` says about how much of each commodity is routed, and must be equal where pooled.
        """
        from scipy import sparse

        if self.pooled:
            return sparse.csr_array(units[:, None]), units[:1]
        return sparse.diags_array(units, format="csr"), self.worth * units


class _Unlimited(Objective):
    """Amounts have no cap, so flows and prices may be scaled at will."""

    def bound(self, volume: float, gains: Floats) -> float:
        return volume * self.price_scale(gains)

    def price_scale(self, gains: Floats) -> float:
        gain = self.gain(gains)
        if not gain > 0:
            raise ProofError("the prices or potentials do not separate the sources from the sinks")
        return 1 / gain


class Concurrent(_Unlimited):
    """The largest λ such that λ times every demand fits."""

    name = "concurrent"
    pooled = True

    def value(self, routed: Floats, cost: float = 0.0) -> float:
        return float(routed.min())

    def gain(self, gains: Floats) -> float:
        return float(gains.sum())

    def scales(self, gains: Floats) -> Floats:
        return np.full_like(gains, 1 / gains.sum())

    def settled(self, routed: Floats) -> Floats:
        return np.full_like(routed, routed.min())


class Weighted(_Unlimited):
    """The largest Σ w_i F_i such that F_i times demand i fits."""

    name = "weighted"
    pooled = False

    @classmethod
    def of(cls, sizes: Floats, weights: Floats | None) -> Objective:
        weights = np.ones(len(sizes)) if weights is None else weights
        if (i := first_true((weights > 0) & (sizes == 0))) is not None:
            raise InputError(
                f"demands[:, {i}] is zero but weights[{i}] is not, so the value is unbounded"
            )
        return cls(weights)

    def value(self, routed: Floats, cost: float = 0.0) -> float:
        return float((self.worth * np.abs(routed)).sum())

    def gain(self, gains: Floats) -> float:
        counted = self.worth > 0
        return float((gains[counted] / self.worth[counted]).min(initial=math.inf))

    def scales(self, gains: Floats) -> Floats:
        counted = self.worth > 0
        scales = np.zeros_like(gains)
        scales[counted] = self.worth[counted] / gains[counted]
        return scales


class Throughput(Objective):
    """The largest Σ w_i x_i, where x_i is what commodity i delivers: at most its demand."""

    name = "throughput"
    pooled = False
    limits = (0.0, 1.0)
    trims = True

    @classmethod
    def of(cls, sizes: Floats, weights: Floats | None) -> Objective:
        return cls(sizes if weights is None else sizes * weights)

    def weights_in_other_units(self, weights: Floats | None, factors: Floats) -> Floats | None:
        return (1.0 if weights is None else weights) / factors

    def value(self, routed: Floats, cost: float = 0.0) -> float:
        return float((self.worth * routed).sum())

    def bound(self, volume: float, gains: Floats) -> float:
        return volume + float(np.maximum(self.worth - gains, 0.0).sum())

    def as_stated(self) -> float:
        return float(self.worth.sum())

    def fitting(self, congestion: Any) -> Any:
        return 1 / np.maximum(congestion, 1.0)


class Cost(Objective):
    """The least Σ cost · load that routes every demand in full. Payments count the costs too."""

    name = "cost"
    pooled = True
    limits = (1.0, 1.0)
    counts_costs = True
    worst_value = math.inf
    worst_bound = 0.0
    negligible = 0.0  # a cost that the rounding of a flow may account for

    def value(self, routed: Floats, cost: float = 0.0) -> float:
        return cost

    def bound(self, volume: float, gains: Floats) -> float:
        # Both terms may be far larger than their difference, so their rounding is taken off.
        paid = float(gains.sum())
        least = paid * (1 - math.copysign(_ROUNDING, paid))
        return max(self.worst_bound, least - volume * (1 + math.copysign(_ROUNDING, volume)))

    def better(self, a: float, b: float) -> bool:
        return a < b

    def gap(self, value: float, bound: float) -> float:  # type: ignore[override]
        if value == math.inf or bound == -math.inf:
            return 1.0
        # No relative gap could close at an optimum of 0.
        if bound >= value or max(value, -bound) <= self.negligible:
            return 0.0
        return 1.0 - bound / value if bound >= 0 else (value - bound) / max(value, -bound)

    def allow_for_rounding(self, amount: float, costs: Floats) -> None:
        """What the rounding of all that is moved would pay, on the cheapest edge that costs."""
        sizes = np.abs(costs[costs != 0])
        self.negligible = _RESIDUE * amount * float(sizes.min()) if len(sizes) else 0.0

    def as_stated(self) -> float:
        return math.inf

    def settled(self, routed: Floats) -> Floats:
        return np.full_like(routed, routed.min() > 0)

    def fitting(self, congestion: Any) -> Any:
        """Nothing can be taken off, so a flow fits as it is or not at all."""
        return 1.0 * (congestion <= 1 + CAPACITY_TOLERANCE / 2)


class SignedCost(Cost):
    """`Cost` with a `fixed` part, or with costs below zero. Its terms may then cancel."""

    def __init__(self, worth: Floats, fixed: float, has_negative_costs: bool) -> None:
        super().__init__(worth)
        self.fixed = fixed
        self.worst_bound = -math.inf if has_negative_costs else fixed

    def value(self, routed: Floats, cost: float = 0.0) -> float:
        return without_residue(self.fixed + cost, abs(self.fixed))

    def bound(self, volume: float, gains: Floats) -> float:
        magnitude = abs(self.fixed) + abs(volume) + float(np.abs(gains).sum())
        least = self.fixed + float(gains.sum()) - volume - _ROUNDING * magnitude
        return max(self.worst_bound, without_residue(least, magnitude))


class Congested(Cost):
    """The least Σ (fixed time · load + term(load)), for a convex term on each link.

    For any prices y ≥ 0, a term is at least y·load − conjugate(y). So no flow does better than
    Σ demand · distance − Σ conjugate(y), with distances under the fixed times plus y.
    """

    has_delays = True
    delays: Delays
    # The share of what a vehicle adds to the others' delays that its own choice of route counts.
    externality_share: ClassVar[float]

    @abstractmethod
    def terms(self, loads: Floats) -> Floats: ...

    @abstractmethod
    def _loads_at(self, prices: Floats) -> tuple[Floats, Floats]:
        """Two loads for each link, between which its term has the slope that is its price."""

    def prices(self, loads: Floats) -> Floats:
        """The slopes of the terms. At the optimum, every route in use is cheapest under them."""
        return self.delays.at(loads) + self.externality_share * loads * self.delays.slopes(loads)

    def congestion(self, loads: Floats) -> float:
        return float(self.terms(loads).sum())

    def conjugate(self, prices: Floats) -> float:
        low, high = self._loads_at(prices)
        with np.errstate(over="ignore", invalid="ignore"):
            earned = float((high * prices).sum())
            most = earned * (1 + _ROUNDING) - self.congestion(low)
        return most if math.isfinite(most) else math.inf

    @property
    def curved_rows(self) -> Bools:
        return self.delays.factor > 0


class Equilibrium(Congested):
    """Beckmann's sum Σ ∫ time, whose minimum is where every driver takes a quickest route."""

    name = "equilibrium"
    externality_share = 0.0

    def terms(self, loads: Floats) -> Floats:
        return self.delays.integrals(loads)

    def _loads_at(self, prices: Floats) -> tuple[Floats, Floats]:
        loads = self.delays.loads_at(prices)
        return loads, loads


class TravelTime(Congested):
    """The least Σ load · time, which a controller of all routes could reach."""

    name = "travel_time"
    externality_share = 1.0

    def terms(self, loads: Floats) -> Floats:
        return loads * self.delays.at(loads)

    def _loads_at(self, prices: Floats) -> tuple[Floats, Floats]:
        """The slope is from 1 to 1 + power times the delay; without background, the latter."""
        delays = self.delays
        low = delays.loads_at(prices / (1 + delays.power))
        high = np.where(delays.background > 0, delays.loads_at(prices), low)
        for _ in range(_HALVINGS if delays.background.any() and np.isfinite(high).all() else 0):
            middle = (low + high) / 2
            is_above = self.prices(middle) > prices
            low = np.where(is_above, low, middle)
            high = np.where(is_above, middle, high)
        return low, high


def without_residue(total: float, magnitude: float) -> float:
    """0 for a sum whose terms cancel up to rounding. No relative gap could close at such a sum."""
    return 0.0 if abs(total) <= _RESIDUE * magnitude else total


OBJECTIVES: dict[str, type[Objective]] = {
    kind.name: kind for kind in (Concurrent, Weighted, Throughput, Cost, Equilibrium, TravelTime)
}
LINEAR_OBJECTIVES = tuple(name for name, kind in OBJECTIVES.items() if not kind.has_delays)


def refutes(volume: float, gains: Floats) -> bool:
    """Whether the demands must pay more than all capacity is worth, and so cannot all be routed.

    Args:
        volume: Σ capacity × price.
        gains: The least that each commodity's whole demand pays under those prices.

    Returns:
        Whether that proves the problem infeasible, beyond rounding.

    Examples:
        >>> refutes(1.0, np.array([0.7, 0.4]))
        True
    """
    return bool(gains.sum() > volume * (1 + math.copysign(CAPACITY_TOLERANCE / 4, volume)))
