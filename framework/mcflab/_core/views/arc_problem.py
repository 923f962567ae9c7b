"""The problem as an `ArcSolver` sees it."""

import copy
from functools import cached_property

import numpy as np

from mcflab._arrays import Bools, Floats, Ints, sums_by_index
from mcflab._core.model.objectives import Concurrent
from mcflab._core.model.pairs import Pairs
from mcflab._core.model.statement import Statement, Wrapper, statement_of
from mcflab._core.proof.duals import arc_ends
from mcflab._core.proof.reach import Reach, open_to, usable_arcs
from mcflab._numerics import dijkstra
from mcflab._numerics.bellman_ford import lower_or_find_cycle
from mcflab._numerics.origins import Origins


class ArcProblem:
    """The problem as an `ArcSolver` sees it: a list of usable arcs, in the caller's own numbering.

    Edge e has the arcs 2e, from tail to head, and 2e + 1, back. The value is always bounded.

    Args:
        problem: An `mcflab.Problem`.

    Attributes:
        arcs: Those that are legal and have capacity. A loop needs a negative cost too.
        tails: The node at which each of those starts.
        heads: The node at which it ends.
        rows: Its capacity row.
        costs: Its cost, which is 0 unless the objective counts costs. Where commodities differ, it
            is the least of theirs; `costs_of` and `limits_of` give each one's own.
        by_commodity: Whether commodities have costs or limits of their own, or costs may be below
            zero. Only a solver whose `scope` says so ever sees such a problem.
        capacities: That of each row. It may be infinite.
        no_transit: For each node, whether it is a zone.
        goal: The `Objective`.
        wanted: For each commodity, whether some of it can be routed. The others have no demand and
            no worth here.
        pairs: The `sources`, `targets`, `amounts` and `commodity` of each pair. It is None if some
            commodity has several sources and several sinks, and under `by_commodity`.

    Examples:
        >>> import mcflab
        >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
        >>> arcs = ArcProblem(problem)
        >>> arcs.tails.tolist(), arcs.capacities[arcs.rows].tolist()
        ([0, 1, 1, 2], [5.0, 5.0, 3.0, 3.0])
    """

    def __init__(self, problem: Wrapper | Statement) -> None:
        problem = statement_of(problem)
        self.stated = problem
        self.links = problem.links
        self.no_transit = problem.closed
        self.nodes = problem.nodes
        self.edges = problem.edges
        self.commodities = problem.commodities
        self.arcs: Ints = usable_arcs(problem)
        self.tails, self.heads = arc_ends(problem, self.arcs)
        self.rows: Ints = self.links.rows(self.arcs)
        costs = problem.counted_costs[self.arcs >> 1]
        self.costs: Floats = costs if costs.ndim == 1 else costs.min(axis=1)
        self.by_commodity = bool(problem.textbook_fields)
        self.capacities: Floats = self.links.by_row(problem.available).flatten()
        self.reach = Reach(problem, self.arcs)
        sizes = problem.demands.totals
        self.wanted: Bools = (sizes > 0) | problem.may_circulate
        self.wanted &= (problem.goal.worth > 0) & ~self.reach.stranded
        self.goal = problem.goal.restricted(self.wanted)
        self.sizes: Floats = sizes * self.wanted
        self.pairs: Pairs | None = problem.pairs
        if self.pairs is not None and not self.wanted.all():
            kept = self.pairs.amounts * self.wanted[self.pairs.commodity]
            self.pairs = self.pairs._replace(amounts=kept)

    @cached_property
    def demands(self) -> Floats:
        """The dense (n, k) demands. A solver that works on `pairs` need never build them."""
        return self.stated.demands.block * self.wanted

    @cached_property
    def origins(self) -> Origins:
        """Shortest-path searches for the `pairs` with a positive amount."""
        pairs = self.pairs
        whole = self.reach.origins
        assert pairs is not None and whole is not None, "there are no pairs"
        if len(whole.pairs) == np.count_nonzero(pairs.amounts):
            return whole
        ends = pairs.sources, pairs.targets, pairs.rooted_at_targets(self.nodes), pairs.amounts > 0
        return Origins(self.no_transit, self.tails, self.heads, *ends)

    @cached_property
    def limited(self) -> Bools:
        """The rows whose capacity is finite, and that some usable arc belongs to."""
        return (np.bincount(self.rows, minlength=len(self.capacities)) > 0) & (
            self.capacities < np.inf
        )

    @cached_property
    def priced(self) -> Bools:
        """The rows that may have a price: those, and any with a delay curve."""
        return self.limited | self.goal.curved_rows

    def as_concurrent(self) -> "ArcProblem":
        """The question of what share of every demand fits, on the same arcs and rows."""
        other = copy.copy(self)
        other.goal = Concurrent(self.wanted.astype(np.float64))
        other.costs = np.zeros_like(self.costs)
        return other

    def volume(self, prices: Floats) -> float:
        """Σ capacity × price, over the rows that have a limit; and the objective's conjugate."""
        of_capacities = float((self.capacities[self.limited] * prices[self.limited]).sum())
        return of_capacities + self.goal.conjugate(prices)

    def gains(self, distances: Floats) -> Floats:
        """Σ d_j·dist_j for each commodity, from a distance for each pair."""
        assert self.pairs is not None
        paid = self.pairs.amounts * np.where(self.pairs.amounts > 0, distances, 0.0)
        return sums_by_index(self.pairs.commodity, paid, self.commodities)

    def open_to(self, demand: Floats) -> Bools:
        """The arcs that zones leave to a commodity with this demand."""
        return open_to(self.no_transit, demand, self.tails, self.heads)

    def costs_of(self, commodity: int) -> Floats:
        """What one unit of a commodity pays on each arc."""
        if not self.goal.counts_costs:
            return self.costs
        return self.stated.commodity_costs[self.arcs >> 1, commodity]

    def limits_of(self, commodity: int) -> Floats:
        """The most of a commodity on each arc, whatever the capacity: 0 where a zone bars it."""
        limits = self.stated.commodity_limits[self.arcs >> 1, commodity]
        if len(self.stated.no_transit):
            limits[~self.open_to(self.demands[:, commodity])] = 0.0
        return limits

    def without_free_profit(self, potentials: Floats, with_costs: bool) -> Floats:
        """Potentials that rise by at most the cost along each arc that has no limit at all."""
        potentials = potentials * self.wanted
        largest = np.abs(self.demands).argmax(axis=0)
        potentials -= potentials[largest, np.arange(self.commodities)]
        unlimited = self.capacities[self.rows] == np.inf
        for i in np.flatnonzero(self.wanted & unlimited.any()).tolist():
            free = np.flatnonzero(unlimited & (self.limits_of(i) == np.inf))
            graph, order = dijkstra.digraph(self.nodes, self.tails[free], self.heads[free])
            lengths = self.costs_of(i)[free[order]] * with_costs
            labels = potentials[:, i].copy()
            if (lengths < 0).any():
                lower_or_find_cycle(graph, lengths, labels)
            else:
                dijkstra.lower_labels(graph, lengths, labels, dijkstra.new_space(graph))
            potentials[:, i] = labels
        return potentials

    def lowered(self, potentials: Floats, lengths: Floats) -> Floats:
        """Potentials that rise by at most `lengths`, and keep their values at sources if able.

        The lengths are by arc, or by arc and commodity.
        """
        graph, arcs = dijkstra.digraph(self.nodes, self.tails, self.heads)
        space = dijkstra.new_space(graph)
        lowered = np.zeros((self.commodities, self.nodes))
        for i in np.flatnonzero(self.wanted).tolist():
            demand = self.demands[:, i]
            labels = lowered[i]
            labels[:] = np.where(demand < 0, potentials[:, i], np.inf)
            legal = np.where(
                self.limits_of(i) > 0, lengths if lengths.ndim == 1 else lengths[:, i], np.inf
            )
            dijkstra.lower_labels(graph, legal[arcs], labels, space)
            np.minimum(labels, labels[demand != 0].max() if demand.any() else 0.0, out=labels)
        return np.ascontiguousarray(lowered.T)
