"""Pairs on routes, under times that rise with the load.

The flow minimises Σ ∫ time(load) exactly when no pair uses a route that is slower than its quickest
(Wardrop's condition). `search` gives each pair its quickest route, and `balance` shifts flow among
the routes that it has.
"""

from collections.abc import Iterator

import numpy as np

from mcflab._arrays import Floats, Ints
from mcflab._numerics.assignment import routes, shifts
from mcflab._numerics.compiled import over_rows
from mcflab._numerics.dijkstra import INDEX
from mcflab._numerics.origins import Origins
from mcflab._numerics.paths import Paths

_SWEEPS_IN_A_STEP = 2  # with momentum; more gave a slower fall
_MOST_BYTES_OF_ORDERS = 240e6  # beyond this, searches start afresh to save memory


class Assignment:
    """Routes for every pair, which move towards the flow at which no pair can save time.

    Args:
        origins: The searches for the pairs.
        arcs: For each arc of those searches, 2e along edge e, or 2e + 1 back.
        amounts: The demand of each pair.
        edges: Their number.
        sides: 2 if each direction of an edge has a load of its own, and otherwise 1.
        remember: Keep the order of each search, which makes the next one quicker.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import ArcProblem
        >>> two = mcflab.Problem.from_pairs([0, 0], [1, 1], [1, 1], [0], [1], [3], links="directed")
        >>> view = ArcProblem(two)
        >>> assignment = Assignment(view.origins, view.arcs, view.pairs.amounts, edges=2)
        >>> assignment.set_curves(base=np.array([1.0, 2.0]), factor=1.0)
        >>> for _ in range(2):
        ...     _ = assignment.search()
        ...     _ = assignment.balance(sweeps=5)
        >>> assignment.loads.tolist()
        [2.0, 1.0]
    """

    def __init__(
        self,
        origins: Origins,
        arcs: Ints,
        amounts: Floats,
        edges: int,
        sides: int = 1,
        remember: bool = False,
    ) -> None:
        self._origins = origins
        self._amounts = amounts[origins.pairs]
        self._shift = 2 - sides
        self._rows = np.zeros((sides * edges, shifts.COLUMNS))
        self._arc_count = 2 * edges
        arc_of_slot = arcs[origins.arcs].astype(INDEX)
        self._row_of_slot = (arc_of_slot >> self._shift).astype(np.intp)
        self._hashes = np.random.default_rng(0).integers(2**64, size=2 * edges, dtype=np.uint64)
        nodes = len(origins.graph.starts)
        remember &= 4 * nodes * origins.count <= _MOST_BYTES_OF_ORDERS
        memory = np.zeros((origins.count, nodes if remember else 0), INDEX)
        self._searching = routes.Searching(
            origins.graph, origins.groups, arc_of_slot, self._hashes[arc_of_slot], memory
        )
        self._routes = routes.empty(len(self._amounts), 0, 0)
        self._count = 0
        self._distances = np.zeros(len(self._amounts))
        self._searched = 0, 0  # the pairs of the last search
        self._choices: shifts.Choices | None = None

    @property
    def loads(self) -> Floats:
        """That of each capacity row."""
        return self._rows[:, shifts.LOAD].copy()

    @property
    def times(self) -> Floats:
        """That of each capacity row, at its load."""
        return self._rows[:, shifts.TIME].copy()

    def set_curves(
        self,
        base: Floats | float,
        factor: Floats | float,
        onset: Floats | float = 0.0,
        scale: Floats | float = 1.0,
        power: Floats | float = 1.0,
        relief: Floats | float = 0.0,
    ) -> None:
        """A row's time is base + factor · u^(power − 1) · (u − relief), with a power above 0.

        Here u is scale · (load − onset). Below the onset, the time is the base.
        """
        self._rows[:, shifts.BASE] = base
        self._rows[:, shifts.FACTOR] = factor
        self._rows[:, shifts.ONSET] = onset
        self._rows[:, shifts.SCALE] = scale
        self._rows[:, shifts.POWER] = power
        self._rows[:, shifts.RELIEF] = relief
        shifts.retime_all(self._rows)

    @property
    def distances(self) -> Floats:
        """Each pair's least time, when it was last searched."""
        return self._origins.by_pair(self._distances)

    def adopt(self, paths: Paths) -> None:
        """Start from these paths. Each pair that has any shares its demand as they do."""
        origins = self._origins
        place = origins.by_pair(np.arange(1, 1 + len(origins.pairs)))[paths.pairs] - 1
        amounts = paths.amounts * (place >= 0)
        totals = np.bincount(place.clip(0), amounts, len(self._amounts))
        amounts *= np.divide(self._amounts, totals, out=0 * totals, where=totals > 0)[place]
        inward = np.repeat(origins.inward, np.diff(origins.groups.starts))
        starts, arcs = paths.listed()
        self._make_room(len(place), len(arcs))
        loaded = np.zeros(self._arc_count)
        self._count = routes.adopt(
            self._routes, place, amounts, starts, arcs, inward, self._hashes, loaded
        )
        self._add_loads(loaded)

    def _add_loads(self, by_arc: Floats) -> None:
        if by_arc.any():
            self._rows[:, shifts.LOAD] += by_arc[::2] + by_arc[1::2] if self._shift else by_arc
            shifts.retime_all(self._rows)

    def search(self, first: int = 0, stop: int | None = None) -> float:
        """Add the quickest routes from these origins. Returns Σ demand × time over those routes."""
        origins = self._origins
        stop = origins.count if stop is None else stop
        routes.drop_unused(self._routes, *self._searched)
        times = self.times
        by_arc = np.repeat(times, 2) if self._shift else times
        by_slot = times[self._row_of_slot]

        def search_from(start: int, end: int) -> routes.Found:
            state = self._searching, origins.space, self._routes
            return routes.search(
                first + start, first + end, *state, by_arc, by_slot, self._distances
            )

        found = over_rows(search_from, stop - first, origins.work(stop - first))
        self._make_room(
            sum(len(part.pairs) for part in found), sum(len(part.arcs) for part in found)
        )
        loaded = np.zeros(self._arc_count)
        for part in found:
            routes.append(self._routes, self._count, part, self._amounts, loaded)
            self._count += len(part.pairs)
        self._add_loads(loaded)
        self._searched = int(origins.groups.starts[first]), int(origins.groups.starts[stop])
        self._choices = None
        pairs = slice(*self._searched)
        return float((self._amounts[pairs] * self._distances[pairs]).sum())

    def _make_room(self, count: int, size: int) -> None:
        """Routes that are no longer used are left behind when the arrays fill up."""
        old = self._routes
        if self._count + count <= len(old.flows) and old.starts[self._count] + size <= len(
            old.arcs
        ):
            return
        self._count, kept = routes.size_of(old)
        self._routes = routes.empty(len(old.first), 2 * (self._count + count), 2 * (kept + size))
        routes.copy_into(old, self._routes)

    def balance(self, sweeps: int, enough: float = 0.0) -> int:
        """Shift flow among the routes of the pairs that were last searched.

        It stops once Σ flow × excess time is about `enough`, and returns the number of sweeps.
        """
        return shifts.sweep(*self.shiftable(), sweeps, enough)

    def balance_with_momentum(self, enough: float) -> Iterator[int]:
        """`balance`, where each few sweeps start some way beyond the end of the last ones.

        Very steep links tie the choices together, so that a sweep gains little but keeps its
        direction. The momentum is Nesterov's, and is dropped whenever a step has gone uphill.
        It yields the sweeps of each step, and the caller may stop there.
        """
        before = self._routes.flows.copy()
        loads = self.loads
        steps = 0
        while True:
            sweeps = self.balance(_SWEEPS_IN_A_STEP, enough)
            yield sweeps
            if sweeps < _SWEEPS_IN_A_STEP:
                return
            is_uphill = (self.times * (self.loads - loads)).sum() > 0
            steps = 0 if is_uphill else steps + 1
            loads = self.loads
            loaded = np.zeros(self._arc_count)
            routes.extrapolate(self._routes, before, steps / (steps + 3), loaded)
            self._add_loads(loaded)

    def shiftable(self) -> shifts.Shiftable:
        """The arrays that `balance` works on, which hold until the next search."""
        if self._choices is None:
            self._choices = shifts.choices_of(
                self._routes, *self._searched, self._shift, len(self._rows)
            )
        return shifts.Shiftable(self._choices, self._routes.flows, self._rows)

    def paths(self) -> Paths:
        """The flow."""
        origins = self._origins
        step_starts, path_starts, arcs, parents, pairs, ends, amounts = routes.as_trees(
            self._routes, origins.groups.starts, self._arc_count
        )
        trees = origins.roots, origins.inward, step_starts, path_starts
        return Paths(*trees, arcs, parents, origins.pairs[pairs], ends, amounts)
