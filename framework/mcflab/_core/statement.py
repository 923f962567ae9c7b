"""The problem as its user states it."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcflab._arrays import Floats, Ints
from mcflab._core.objectives import OBJECTIVES
from mcflab._core.pairs import Pairs
from mcflab._core.validation import node_numbers, non_negative, numbers, same_length
from mcflab._errors import InputError
from mcflab._limits import require_memory

# Demands may miss a zero sum by this share of their size, which allows for rounding.
BALANCE_TOLERANCE = 1e-9


class Statement:
    """The checked numbers of a problem. `mcflab.Problem` adds what needs the readers."""

    def __init__(
        self,
        tails: ArrayLike,
        heads: ArrayLike,
        capacities: ArrayLike,
        demands: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        node_names: Sequence[Hashable] | None = None,
        coordinates: ArrayLike | None = None,
        name: str = "",
        notices: Sequence[str] = (),
    ) -> None:
        self.demands: Floats = _demand_matrix(demands)
        self.nodes, self.commodities = self.demands.shape
        self.tails: Ints = node_numbers("tails", tails, self.nodes)
        self.heads: Ints = node_numbers("heads", heads, self.nodes)
        self.capacities: Floats = non_negative("capacities", capacities)
        same_length(tails=self.tails, heads=self.heads, capacities=self.capacities)
        self.edges = len(self.tails)
        self.weights = None if weights is None else _weight_vector(weights, self.demands)
        kind = OBJECTIVES["concurrent" if weights is None else "weighted"]
        self._goal = kind.of(np.abs(self.demands).sum(axis=0) / 2, self.weights)
        self.node_names = range(self.nodes) if node_names is None else tuple(node_names)
        if len(self.node_names) != self.nodes:
            raise InputError(f"{len(self.node_names)} node_names for {self.nodes} nodes")
        self.coordinates = None if coordinates is None else _coordinates(coordinates, self.nodes)
        self.name = name
        self.notices = tuple(notices)
        self._pairs: Pairs | None = None
        for array in (self.tails, self.heads, self.capacities, self.demands, self.weights):
            if array is not None:
                array.flags.writeable = False

    @classmethod
    def from_pairs(
        cls,
        tails: ArrayLike,
        heads: ArrayLike,
        capacities: ArrayLike,
        sources: ArrayLike,
        targets: ArrayLike,
        amounts: ArrayLike,
        weights: ArrayLike | None = None,
        **details: Any,
    ) -> Self:
        """A problem whose demands are source-target pairs. `details` go to the constructor.

        Under the concurrent objective, pairs that share an endpoint merge into one commodity,
        which leaves the optimum as it is. With `weights`, each pair is its own commodity.

        >>> from mcflab import Problem
        >>> Problem.from_pairs([0, 1], [1, 2], [5, 3], [0, 0], [1, 2], [1, 2]).commodities
        1
        """
        ends = [node_numbers("tails", tails), node_numbers("heads", heads)]
        pairs = Pairs.grouped(sources, targets, amounts, merge=weights is None)
        nodes = 1 + max(int(a.max(initial=0)) for a in (*ends, pairs.sources, pairs.targets))
        if details.get("node_names") is not None:
            nodes = max(nodes, len(details["node_names"]))
        require_memory(nodes, len(ends[0]), pairs.commodities)
        problem = cls(tails, heads, capacities, pairs.demand_matrix(nodes), weights, **details)
        problem._pairs = pairs
        return problem

    @property
    def objective(self) -> str:
        return self._goal.name

    def fingerprint(self) -> str:
        """A hash of the numbers that decide the answer."""
        digest = hashlib.sha256(repr((self.edges, self.demands.shape, self.objective)).encode())
        for array in (self.tails, self.heads, self.capacities, self.demands, self.weights):
            if array is not None:
                digest.update(array.data)
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        return (
            f"Problem({self.nodes} nodes, {self.edges} edges, "
            f"{self.commodities} commodities, {self.objective})"
        )


def _demand_matrix(values: ArrayLike) -> Floats:
    demands = numbers("demands", values)
    if demands.ndim == 1:
        demands = demands[:, None]
    if demands.ndim != 2:
        raise InputError(f"demands must have shape (nodes, commodities), not {demands.shape}")
    sizes, sums = np.abs(demands).sum(axis=0), demands.sum(axis=0)
    if not sizes.any():
        raise InputError("there is no demand: every entry of demands is zero")
    for column in np.flatnonzero(~(np.abs(sums) <= BALANCE_TOLERANCE * sizes))[:1]:
        raise InputError(f"demands[:, {column}] must sum to zero, but sums to {sums[column]:g}")
    return demands


def _weight_vector(values: ArrayLike, demands: Floats) -> Floats:
    weights = non_negative("weights", values)
    if len(weights) != demands.shape[1]:
        raise InputError(f"{len(weights)} weights for {demands.shape[1]} commodities")
    return weights


def _coordinates(values: ArrayLike, nodes: int) -> Floats:
    coordinates = numbers("coordinates", values, finite=False)
    if coordinates.ndim != 2 or len(coordinates) != nodes or coordinates.shape[1] < 2:
        raise InputError(f"coordinates must have shape ({nodes}, 2), not {coordinates.shape}")
    return coordinates
