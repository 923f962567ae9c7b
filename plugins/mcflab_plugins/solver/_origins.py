"""Commodities as the path methods see them: a root, and a tree of paths to their other ends."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mcflab import UnsupportedError
from mcflab.interfaces import PreparedProblem
from mcflab.toolkit import Floats, over_rows
from mcflab_plugins.solver._cuts import cut_potentials, sparsest_cluster
from mcflab_plugins.solver._shortest_paths import price_roots

LIMITS = "each commodity needs a single source or a single sink"
_WORK_PER_EDGE = 16  # of a search, against a pass over an array


def require_roots(problem: PreparedProblem, solver: str) -> None:
    sources, sinks = (problem.demands < 0).sum(axis=0), (problem.demands > 0).sum(axis=0)
    if (np.minimum(sources, sinks) > 1).any():
        raise UnsupportedError(
            f"solver={solver} routes along paths, so {LIMITS}; "
            "generated regions get them with the option terminals"
        )


class Prices(NamedTuple):
    """Shortest routings under some lengths, and the bound that their distances prove."""

    routings: Any  # sparse (m, k): column i is a flow that meets demand i
    costs: Floats
    bound: float


class Origins:
    """Prices all commodities at once, and keeps the best bound that any lengths have proved."""

    def __init__(self, problem: PreparedProblem) -> None:
        self.problem, self.lists = problem, problem.network.adjacency
        self.signs = np.where((problem.demands < 0).sum(axis=0) == 1, 1.0, -1.0)
        oriented = np.ascontiguousarray((problem.demands * self.signs).T)
        self.roots = oriented.argmin(axis=1).astype(np.int32)
        self.wanted = np.maximum(oriented, 0.0)
        self.owners = np.repeat(
            np.arange(len(oriented[0]), dtype=np.int32), np.diff(self.lists.starts)
        )
        self.bound = np.inf
        self._proof: Callable[[], Floats] | None = None
        self._by_root = np.argsort(self.roots, kind="stable")
        self._root_starts = np.append(0, np.cumsum(np.unique(self.roots, return_counts=True)[1]))

    def price(self, lengths: Floats) -> Prices:
        lists, network = self.lists, self.problem.network
        distances, costs = np.empty_like(self.wanted), np.empty(len(self.roots))
        graph = lists.starts, lists.neighbours, self.owners, lengths[lists.edges]
        groups = self._by_root, self._root_starts, self.roots, self.wanted
        count = len(self._root_starts) - 1
        work = _WORK_PER_EDGE * count * network.edges
        parts = over_rows(price_roots, count, work, *graph, *groups, distances, costs)
        sizes, arcs, amounts = map(np.concatenate, zip(*parts, strict=True))
        amounts *= -lists.signs[arcs] * np.repeat(self.signs[self._by_root], sizes)
        entries = amounts, lists.edges[arcs], np.append(0, np.cumsum(sizes))
        routings = sparse.csc_array(entries, shape=(network.edges, len(costs)))
        routings.sort_indices()
        gain = self.problem.goal.gain(costs)
        bound = (network.capacities * lengths).sum() / gain if gain > 0 else np.inf
        if bound < self.bound:
            self.bound, self._proof = float(bound), lambda: distances.T * self.signs
        return Prices(routings[:, np.argsort(self._by_root)], costs, float(bound))

    def try_cuts(self, lengths: Floats) -> None:
        if self.problem.goal.pooled:
            bound, inside = sparsest_cluster(self.problem, lengths)
            if bound < self.bound:
                self.bound, self._proof = bound, lambda: cut_potentials(self.problem, inside)

    def take_potentials(self) -> Floats | None:
        """The proof of `bound`, unless it has been taken before."""
        proof, self._proof = self._proof, None
        return proof() if proof else None
