"""All bundles and their columns, chunk by chunk."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mcflab.interfaces import ArcProblem, Candidate, Paths
from mcflab.toolkit import INDEX, PARALLEL_WORK, Bools, Floats, Ints, in_parallel
from mcflab_plugins.solver._columns import export, moves, pricing
from mcflab_plugins.solver._columns.layout import (
    Columns,
    Moves,
    Scratch,
    bundled,
    first_columns,
    search_memory,
)

_OVERHEAD_OF_A_ROUND = 1e6  # of work, as `Context.spend` counts it


class Pool:
    """`loads` is what the columns, at their weights, put on each capacity row."""

    def __init__(self, problem: ArcProblem, bundle: int, chunks: int, seed: int) -> None:
        self.problem = problem
        self.origins = problem.origins
        # Neighbours would crowd onto the same arcs if they were searched under the same prices.
        self._order = np.random.default_rng(seed).permutation(self.origins.count)
        self.bundles = bundled(problem, bundle, self._order)
        chunks = min(chunks, self.origins.count)
        self._cuts = (np.arange(chunks + 1) * self.origins.count // chunks).tolist()
        firsts = self.bundles.firsts[self._cuts]
        self.chunks = [first_columns(self.bundles, *firsts[c : c + 2]) for c in range(chunks)]
        self.slot_rows: Ints = problem.rows[self.origins.arcs].astype(INDEX)
        self.slot_costs: Floats = problem.costs[self.origins.arcs]
        self.loads = np.zeros(len(problem.capacities))
        self.per_capacity: Floats = 1 / np.where(problem.limited, problem.capacities, np.inf)
        self._row_costs = np.zeros_like(self.loads)
        self._row_costs[problem.rows] = problem.costs
        self.threaded = self.origins.work(self.origins.count) > 10 * PARALLEL_WORK
        self.search_work = self.origins.work(self.origins.count) + _OVERHEAD_OF_A_ROUND
        self._distances = np.zeros(len(self.bundles.pairs))
        self._orders = search_memory(self.origins)
        self._floors = np.full(len(self._distances), -1.0)
        self._worth: list[Any] = [None] * chunks  # of each bundle, once its chunk has been searched
        self.uncapped = not problem.goal.pooled and not problem.goal.capped
        self._most_added = len(self._distances)
        if self.uncapped:  # an optimum uses no more columns than there are rows
            self._most_added = 8 * (1 + int(problem.limited.sum()) // self.origins.count)
        self._local = threading.local()

    @property
    def _scratch(self) -> Scratch:
        if not hasattr(self._local, "scratch"):
            nodes = len(self.origins.graph.starts)
            rows = len(self.loads)
            self._local.scratch = Scratch(
                np.zeros(nodes),
                np.zeros(nodes, INDEX),
                np.zeros(nodes, INDEX),
                np.append(np.zeros(nodes, np.int64), 1),
                np.zeros(rows, INDEX),
            )
        return self._local.scratch

    def each(self, function: Callable[[int], Any]) -> list[Any]:
        """`function` of each chunk's number."""
        numbers = range(len(self.chunks))
        return in_parallel(function, numbers) if self.threaded else list(map(function, numbers))

    def price(self, chunk: int, lengths: Floats, most_idle: int, least_saving: float = 0.0) -> Ints:
        """Add the columns that are cheaper under `lengths`, by slot. Returns their numbers."""
        first, last = self._cuts[chunk : chunk + 2]
        unsearched = self._worth[chunk] is None
        told = max(least_saving, pricing.TIE), min(most_idle, 2**30), self._most_added
        settings = pricing.Pricing(lengths, *told, self._orders, self._floors, self._distances)
        arguments = self.origins.graph, self.bundles, self.chunks[chunk], settings
        arrange = unsearched and not (self.bundles.together or self.uncapped)
        scratch = self._scratch
        old = self.chunks[chunk]
        self.chunks[chunk], fresh = pricing.price(
            first, last, *arguments, arrange, self.origins.space, scratch
        )
        if unsearched:
            self._worth[chunk] = old.lost
            if self.problem.goal.counts_costs and np.array_equal(lengths, self.slot_costs):
                pairs = slice(*self.bundles.starts[self.bundles.firsts[[first, last]]])
                self._floors[pairs] = self._distances[pairs]
        return fresh

    def price_all(self, prices: Floats, most_idle: int, least_saving: float = 0.0) -> Floats:
        """`price` every chunk under the costs plus `prices`, by row. Returns the distances."""
        lengths = self.slot_costs + prices[self.slot_rows]
        self.each(lambda chunk: self.price(chunk, lengths, most_idle, least_saving))
        return self.distances()

    def start(self, note: Callable[[Floats, Floats], Any], hint: Floats | None = None) -> None:
        """Find first columns, along cheap or else wide paths, and `note` the bound they give.

        With the `hint` of earlier prices, each bundle also gets a column that avoids dear rows.
        """
        goal = self.problem.goal
        prices = np.zeros_like(self.loads) if goal.counts_costs else self.per_capacity.copy()
        if not goal.pooled:  # too low to keep any pair off
            prices *= 1e-9 * self.typical_value() / (self.problem.volume(prices) or 1.0)
        note(prices, self.price_all(prices, most_idle=0))
        if not self.uncapped:
            self.adopt_newest()
        if hint is not None:
            prices = hint + prices * (
                1e-3 * self.problem.volume(hint) / (self.problem.volume(prices) or 1.0)
            )
            note(prices, self.price_all(prices, most_idle=1))

    def distances(self) -> Floats:
        """Each pair's, as its chunk's last search found it."""
        assert self.problem.pairs is not None
        by_pair = np.zeros(len(self.problem.pairs.amounts))
        by_pair[self.bundles.pairs] = self._distances
        return by_pair

    def moves(self, chunk: int, chosen: Ints, keys: Ints, base: Floats, watched: Bools) -> Moves:
        arguments = chosen, keys, self.slot_rows, base, watched, self._scratch
        return moves.differences(self.chunks[chunk], *arguments)

    def joined(self, parts: Sequence[Any], first: int = 0) -> Moves:
        """The moves of the chunks from `first` on. Columns count as in `gathered`."""
        offsets = self._offsets()[first:-1]
        columns, keys, costs, starts, rows, values = zip(*parts, strict=True)
        return Moves(
            np.concatenate(list(map(np.add, columns, offsets))),
            np.concatenate(list(map(np.add, keys, offsets))),
            np.concatenate(costs),
            np.cumsum(np.concatenate([[0], *map(np.diff, starts)])),
            np.concatenate(rows),
            np.concatenate(values),
        )

    def _offsets(self) -> list[int]:
        return np.cumsum([0, *(len(columns.weights) for columns in self.chunks)]).tolist()

    def first_bundle(self, chunk: int) -> int:
        return int(self.bundles.firsts[self._cuts[chunk]])

    def gathered(self, field: str) -> Any:
        """One array of `Columns`, for all chunks."""
        return np.concatenate([getattr(columns, field) for columns in self.chunks])

    def scatter(self, field: str, values: Any) -> None:
        for columns, part in zip(self.chunks, np.split(values, self._offsets()[1:-1]), strict=True):
            getattr(columns, field)[:] = part

    def reweigh_all(self, weights: Floats) -> None:
        for chunk, part in enumerate(np.split(weights, self._offsets()[1:-1])):
            self.reweigh(chunk, part)

    def adopt_newest(self, chunk: int | None = None) -> None:
        """Give all weight to each bundle's last column, in one chunk or in all."""
        for number in range(len(self.chunks)) if chunk is None else [chunk]:
            self.reweigh(number, _newest(self.chunks[number]))

    def newest_loads(self) -> Floats:
        return self._loads_of([_newest(columns) for columns in self.chunks])

    def reweigh(self, chunk: int, weights: Floats) -> None:
        moves.reweigh(self.chunks[chunk], weights, self.slot_rows, self.loads)

    def recount(self) -> None:
        """Add up the loads afresh, without the rounding that changes leave."""
        self.loads[:] = self._loads_of([columns.weights for columns in self.chunks])

    def _loads_of(self, weights: list[Floats]) -> Floats:
        loads = np.zeros_like(self.loads)
        for columns, own in zip(self.chunks, weights, strict=True):
            moves.reweigh(columns._replace(weights=np.zeros_like(own)), own, self.slot_rows, loads)
        return loads

    def utilisation(self) -> Floats:
        return self.loads * self.per_capacity

    def congestion(self) -> float:
        return float(self.utilisation().max())

    def objective(self) -> float:
        """What the flow costs or is worth as it stands, whatever it overloads."""
        if self.problem.goal.pooled:
            return float((self._row_costs * self.loads).sum())
        return float(sum(map(moves.served, self.chunks, self._worth)))

    def typical_value(self) -> float:
        """A guess at the size of the value, for use before there is a flow."""
        problem = self.problem
        if problem.goal.pooled:
            return float(problem.sizes.sum() * problem.costs.mean()) or 1.0
        widest = problem.capacities[problem.limited].sum() or np.inf
        fitting = np.minimum(widest / problem.sizes[problem.wanted].sum(), problem.goal.limits[1])
        return float(problem.goal.worth.sum() * fitting)

    def value(self) -> float:
        """About the value of the flow once the framework has made it fit; never much more."""
        goal = self.problem.goal
        congestion = self.congestion()
        if goal.counts_costs:
            return self.objective() if goal.fitting(congestion) else np.inf
        if goal.pooled:
            return 1 / congestion if congestion > 0 else 0.0
        if not goal.trims:
            return self.objective() / congestion if congestion > 0 else 0.0
        over = np.maximum(self.loads - self.problem.capacities, 0.0).sum()
        return max(self.objective() - over * self._dearest, self.objective() / max(congestion, 1.0))

    @cached_property
    def _dearest(self) -> float:
        """The most that a unit of any pair is worth."""
        return float((self.bundles.worth / self.bundles.amounts).max())

    def candidate(self) -> Candidate:
        origins = self.origins
        slot_arcs = self.problem.arcs[origins.arcs].astype(np.int32)

        def of(chunk: int) -> Paths:
            span = self._cuts[chunk : chunk + 2]
            own = self._order[span[0] : span[1]]
            arrays = export.merged(
                *span, origins.graph, slot_arcs, self.bundles, self.chunks[chunk]
            )
            return Paths(origins.roots[own], origins.inward[own], *arrays)

        return Candidate(0, paths=Paths.joined(self.each(of)))


def _newest(columns: Columns) -> Floats:
    weights = np.zeros_like(columns.weights)
    weights[columns.firsts[1:] - 1] = 1.0
    return weights
