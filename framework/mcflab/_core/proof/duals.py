"""The two forms of a bound's proof: (n, k) potentials, and a price on each capacity row.

Edge costs count in both, unless they prove that the demands cannot be routed at any cost.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mcflab import _limits
from mcflab._arrays import Bools, Floats, Ints
from mcflab._core.model.statement import Statement
from mcflab._core.proof.checker import bounds as checker
from mcflab._core.proof.checker import box
from mcflab._errors import ProofError
from mcflab._numerics.compiled import in_parallel
from mcflab._numerics.origins import Origins

_SAMPLE_STRIDE = 64  # one batch in so many is timed, to foresee the checker's time
_ORIGINS_AT_ONCE = 16  # which bounds the memory for labels


class Dual(ABC):
    """`block` is the (n, k) potentials. `prices` are rates at which capacity moves the bound."""

    node_prices: Floats | None = None

    def __init__(self, problem: Statement, refuting: bool) -> None:
        self.problem = problem
        self.refuting = refuting
        self.costs = problem.counted_costs * (not refuting)

    @property
    @abstractmethod
    def block(self) -> Floats: ...

    @property
    @abstractmethod
    def prices(self) -> Floats: ...

    @abstractmethod
    def proved(self) -> tuple[float, Floats]:
        """The volume and each commodity's payment, as the checker finds them."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """What a solution file stores."""

    def as_potentials(self) -> "Potentials":
        return Potentials(self.problem, self.block, self.refuting, self.node_prices)


class Potentials(Dual):
    """Potentials imply the prices of the capacity rows. Those of the nodes are given with them."""

    def __init__(
        self,
        problem: Statement,
        block: Floats,
        refuting: bool = False,
        node_prices: Floats | None = None,
    ) -> None:
        super().__init__(problem, refuting)
        self._block = block
        self.node_prices = node_prices

    @property
    def block(self) -> Floats:
        return self._block

    def lagrangian(self) -> box.Lagrangian:
        problem = self.problem
        if problem.textbook_fields:
            return box.lagrangian(problem, self._block, self.node_prices, not self.refuting)
        prices = checker.potential_prices(problem, self._block, self.costs)
        volume = checker.volume(problem, prices, not self.refuting)
        payments = checker.potential_payments(problem, self._block) * problem.unit_sizes
        return box.Lagrangian(volume, payments, prices, np.zeros(problem.commodities))

    @cached_property
    def terms(self) -> box.Lagrangian:
        """`lagrangian`, kept for tables. A proof works it out afresh."""
        return self.lagrangian()

    @property
    def implied_prices(self) -> Floats:
        return self.terms.prices

    @cached_property
    def prices(self) -> Floats:
        return self.problem.goal.price_scale(self.terms.payments) * self.terms.prices

    def proved(self) -> tuple[float, Floats]:
        found = self.lagrangian()
        return found.volume, found.payments

    def arrays(self) -> dict[str, np.ndarray]:
        if self.node_prices is None:
            return {"potentials": self._block}
        return {"potentials": self._block, "node_prices": self.node_prices}


class Prices(Dual):
    def __init__(self, problem: Statement, prices: Floats, refuting: bool = False) -> None:
        super().__init__(problem, refuting)
        self._prices = prices

    @property
    def prices(self) -> Floats:
        return self._prices

    def proved(self) -> tuple[float, Floats]:
        volume = checker.volume(self.problem, self._prices, not self.refuting)
        lengths = self._lengths()
        search = self._labeller(lengths) if self.problem.pairs else None
        return volume, checker.distance_payments(self.problem, lengths, search, in_parallel)  # type: ignore[arg-type]

    def _labeller(self, lengths: Floats) -> checker.Labeller:
        return _Search(self.problem, lengths)

    def seconds_to_prove(self, clock: Callable[[], float]) -> float:
        """What `proved` will take, judged by a sample of its searches."""
        started = clock()
        unsampled = [0.0]

        def sample(prove: Callable[[Any], None], batches: Sequence[Any]) -> list[Any]:
            begun = clock()
            some = batches[::_SAMPLE_STRIDE]
            done = in_parallel(prove, some)
            unsampled[0] = (clock() - begun) * (len(batches) / max(len(some), 1) - 1)
            return done

        lengths = self._lengths()
        checker.distance_payments(self.problem, lengths, _Search(self.problem, lengths), sample)
        return clock() - started + unsampled[0]

    def _lengths(self) -> Floats:
        links = self.problem.links
        arcs = links.arcs(self.problem.edges)
        return self._prices.ravel()[links.rows(arcs)] + self.costs[arcs >> 1]

    @cached_property
    def block(self) -> Floats:
        """Distances from each commodity's root, which prove at least as much as the prices."""
        problem = self.problem
        pairs = self.problem.demands.pairs
        assert pairs is not None
        _limits.require_block("the potentials", problem.nodes, problem.commodities)
        lengths = self._lengths()
        if self.costs.any() and np.isinf(problem.available).any():
            (lengths,) = exactly_summable(lengths.sum(), lengths)
        search = _Search(problem, lengths)
        origins = search.origins
        block = np.zeros((problem.nodes, problem.commodities))
        origin_of = np.full(problem.commodities, -1)
        counts = np.diff(origins.groups.starts)
        origin_of[pairs.commodity[origins.pairs]] = np.repeat(np.arange(origins.count), counts)
        # A node out of reach stands far enough off to outweigh all capacity, and any worth.
        outweigh = problem.goal.worth + checker.volume(problem, self._prices)
        beyond = 2 * (outweigh[pairs.commodity] / np.where(pairs.amounts, pairs.amounts, np.inf))
        for first in range(0, origins.count, _ORIGINS_AT_ONCE):
            last = min(first + _ORIGINS_AT_ONCE, origins.count)
            nodes, labels, radii = origins.labels(first, last, search.slotted)
            whole = np.tile(radii, (problem.nodes, 1))
            whole[nodes] = labels
            own = origins.pairs[origins.groups.starts[first] : origins.groups.starts[last]]
            whole[whole == np.inf] = whole[whole < np.inf].max() + beyond[own].max()
            whole[:, origins.inward[first:last]] *= -1
            members = np.flatnonzero((origin_of >= first) & (origin_of < last))
            block[:, members] = whole[:, origin_of[members] - first]
        return block

    def arrays(self) -> dict[str, np.ndarray]:
        return {"prices": self._prices}


class PartialPrices(Prices):
    """The proof where there is time to search from only some origins.

    The others get labels of 0, which are sound under any lengths. `searched` has an entry for each
    node as a source, and then for each as a target. With `has_time`, the next proof fills it in.
    """

    def __init__(
        self,
        problem: Statement,
        prices: Floats,
        searched: Bools | None = None,
        has_time: Callable[[], bool] | None = None,
    ) -> None:
        super().__init__(problem, prices)
        self.searched = np.zeros(2 * problem.nodes, np.bool_) if searched is None else searched
        self._has_time = has_time

    def proved(self) -> tuple[float, Floats]:
        try:
            return super().proved()
        finally:
            self._has_time = None

    def _labeller(self, lengths: Floats) -> checker.Labeller:
        search = super()._labeller(lengths)

        def labels(roots: Ints, inward: bool) -> tuple[Ints, Floats, Floats]:
            keys = roots + self.problem.nodes * inward
            if self._has_time and (self._has_time() or not self.searched.any()):
                self.searched[keys] = True
            is_searched = self.searched[keys]
            if not is_searched.any():
                return roots[:0], np.zeros((0, len(roots))), np.zeros(len(roots))
            nodes, distances, radii = search(roots, inward)
            distances[:, ~is_searched] = 0.0
            return nodes, distances, np.where(is_searched, radii, 0.0)

        return labels

    def arrays(self) -> dict[str, np.ndarray]:
        return super().arrays() | {"searched": self.searched}


class NoPrices(Prices):
    """The proof where there is no time to search: nothing has a price, and no path a length.

    It shows only that a cost is at least 0, or that no more than the demand is carried.
    """

    def __init__(self, problem: Statement) -> None:
        super().__init__(problem, np.zeros(problem.links.by_row(problem.available).shape))

    def proved(self) -> tuple[float, Floats]:
        if self.problem.has_negative_costs:
            raise ProofError("a path may have a negative length, so its length must be searched")
        return 0.0, np.zeros(self.problem.commodities)

    def arrays(self) -> dict[str, np.ndarray]:
        return {}


def exactly_summable(largest: float, *arrays: Floats) -> list[Floats]:
    """Rounded down, so that no sum up to `largest` is rounded.

    Potentials made of these never rise by more than an edge's cost where it must have no price.
    """
    unit = np.ldexp(1.0, np.frexp(largest)[1] - 51)
    return [np.floor(array / unit) * unit for array in arrays]


def arc_ends(problem: Statement, arcs: Ints) -> tuple[Ints, Ints]:
    ends = np.column_stack([problem.tails, problem.heads]).ravel()
    return ends[arcs], ends[arcs ^ 1]


def legal_origins(problem: Statement, arcs: Ints) -> Origins:
    """The searches of a problem's pairs, over some of its arcs."""
    pairs = problem.demands.pairs
    assert pairs is not None
    wanted = pairs.sources, pairs.targets, pairs.rooted_at_targets(problem.nodes), pairs.amounts > 0
    tails, heads = arc_ends(problem, arcs)
    return Origins(problem.closed, tails, heads, *wanted)


class _Search:
    """Finds the distance labels that the checker then tests."""

    def __init__(self, problem: Statement, lengths: Floats) -> None:
        self.origins = legal_origins(problem, problem.links.arcs(problem.edges))
        self.slotted = lengths[self.origins.arcs]
        self._keys = self.origins.roots + problem.nodes * self.origins.inward

    def __call__(self, roots: Ints, inward: bool) -> tuple[Ints, Floats, Floats]:
        first = int(np.searchsorted(self._keys, roots[0] + self.origins.nodes * inward))
        return self.origins.labels(first, first + len(roots), self.slotted)
