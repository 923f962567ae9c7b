"""Networks on which no cut decides: every cut has room for more than can be routed.

Each is a small *skeleton* in which all demands are between nodes of the same side of a bipartite
graph. Every route then takes two links, which bounds the flow, while no cut separates all the
pairs. Replacing each link by a mesh of the same capacity changes neither the optimum nor the best
cut, and gives a graph of any size.

References:
    Okamura and Seymour, Multicommodity flows in planar graphs (1981), for the skeleton K(2,3).
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from mcflab import InputError, Problem
from mcflab.interfaces import InstanceSource
from mcflab.toolkit import Floats, Ints, require_between, require_count, require_memory
from mcflab_plugins.instance import _graphs

_FEWEST_COMMODITIES = 4
_STEPS_OF_CAPACITY = 1000  # in the narrowest edge of a mesh, since SciPy's maximum flow is whole
_WIDEST_RANGE = 100.0  # so that those flows stay within 32 bits
_SPREAD_OF_SITES = 0.3  # in the logarithm of their sizes


class _Skeleton(NamedTuple):
    tails: Ints
    heads: Ints
    capacities: Floats
    demands: Floats


@dataclass
class _Uncut(InstanceSource):
    nodes: int = 900
    commodities: int = 4
    capacity_range: float = 10.0

    def __post_init__(self) -> None:
        require_count("instance.nodes", self.nodes)
        require_count("instance.commodities", self.commodities)
        require_between(
            "instance.capacity_range", self.capacity_range, 1, _WIDEST_RANGE, closed=True
        )
        if self.commodities < _FEWEST_COMMODITIES:
            raise InputError(
                f"instance.commodities must be at least {_FEWEST_COMMODITIES} here; with fewer, a "
                "cut would decide"
            )

    @abstractmethod
    def _skeleton(self, random: np.random.Generator) -> _Skeleton: ...

    def load(self, seed: int) -> Problem:
        require_memory(self.nodes, 2 * self.nodes + self.commodities**2, self.commodities)
        random = np.random.default_rng(seed)
        skeleton = self._skeleton(random)
        ends = len(skeleton.demands)
        side = round(np.sqrt(max(self.nodes - ends, 0) / len(skeleton.tails)))
        if side < 2:
            return Problem(*skeleton)
        parts = []
        for link, (tail, head, capacity) in enumerate(zip(*skeleton[:3], strict=True)):
            tails, heads, capacities = _mesh(side, self.capacity_range, random)
            number = np.append(ends + link * side**2 + np.arange(side**2), [tail, head])
            parts.append((number[tails], number[heads], capacity * capacities))
        demands = np.pad(skeleton.demands, ((0, len(parts) * side**2), (0, 0)))
        tails, heads, capacities = map(np.concatenate, zip(*parts, strict=True))
        return Problem(tails, heads, capacities, demands)

    def _labelled(self, family: str) -> str:
        label = f"{family} n={self.nodes} k={self.commodities}"
        is_usual = self.capacity_range == _Uncut.capacity_range
        return label if is_usual else f"{label} range={self.capacity_range:g}"


def _mesh(side: int, spread: float, random: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """A grid that carries exactly 1 between its two last nodes, which join its opposite borders."""
    _, tails, heads = _graphs.lattice(side**2, 2)
    capacities = np.round(_STEPS_OF_CAPACITY * spread ** random.random(len(tails)))
    border = np.arange(side)
    tails = np.concatenate([tails, np.full(side, side**2), side**2 - 1 - border])
    heads = np.concatenate([heads, border, np.full(side, side**2 + 1)])
    capacities = np.append(capacities, np.full(2 * side, 2 * _STEPS_OF_CAPACITY * spread))
    arcs = np.tile(capacities, 2).astype(np.int32), _graphs.both_ways(tails, heads)
    most = maximum_flow(sparse.csr_array(arcs), side**2, side**2 + 1).flow_value
    return tails, heads, np.floor(capacities) / most


def _complete(left: int, right: int) -> tuple[Ints, Ints]:
    """K(left, right), with the nodes of the left side first."""
    tails, heads = np.divmod(np.arange(left * right), right)
    return tails, left + heads


def _between(nodes: int, sources: Ints, targets: Ints, amounts: Floats, columns: Ints) -> Floats:
    demands = np.zeros((nodes, columns.max() + 1))
    np.add.at(demands, (sources, columns), -amounts)
    np.add.at(demands, (targets, columns), amounts)
    return demands


@dataclass
class BlownUp(_Uncut):
    """Two hubs with triangles of demands between them, where each link is a mesh.

    With four commodities the skeleton is K(2,3). Each three more add a triangle, and any that are
    left over share the demand between the hubs. Exactly 3/4 of the demands fit, and no cut shows
    less than 1. Capacities within a mesh are log-uniform over `capacity_range`.
    """

    def _skeleton(self, random: np.random.Generator) -> _Skeleton:
        triangles, more = divmod(self.commodities - 1, 3)
        corners = 2 + np.arange(3 * triangles)
        sources = np.append(corners, np.zeros(1 + more, np.int64))
        targets = np.append(np.roll(corners.reshape(-1, 3), 1, axis=1), np.ones(1 + more, np.int64))
        amounts = np.append(np.ones(len(corners)), np.full(1 + more, triangles / (1 + more)))
        demands = _between(2 + len(corners), sources, targets, amounts, np.arange(len(amounts)))
        return _Skeleton(*_complete(2, len(corners)), np.ones(2 * len(corners)), demands)

    def label(self) -> str:
        return self._labelled("blown_up")


@dataclass
class Bipartite(_Uncut):
    """A complete bipartite skeleton with demands between all nodes of each side; links are meshes.

    A commodity is all that one node sends. The best cut is 4/3 of the optimum with four
    commodities, and nears twice the optimum as they grow.
    """

    def _skeleton(self, random: np.random.Generator) -> _Skeleton:
        left = (self.commodities + 2) // 2
        right = self.commodities + 2 - left
        links = left * right
        pairs = []
        for first, size in ((0, left), (left, right)):
            sources, targets = np.triu_indices(size, 1)
            pairs.append(
                (first + sources, first + targets, np.full(len(sources), links / 3 / len(sources)))
            )
        sources, targets, amounts = map(np.concatenate, zip(*pairs, strict=True))
        columns = np.unique(sources, return_inverse=True)[1]
        demands = _between(left + right, sources, targets, amounts, columns)
        return _Skeleton(*_complete(left, right), np.ones(links), demands)

    def label(self) -> str:
        return self._labelled("bipartite")


@dataclass
class DualHomed(_Uncut):
    """Sites that each reach two data centres, over a mesh of access links to either one.

    Sites of random sizes exchange traffic by a gravity model, and the centres copy their data to
    each other through the sites. Each site's links are planned for its own traffic. A commodity is
    all that one site or centre sends.
    """

    def _skeleton(self, random: np.random.Generator) -> _Skeleton:
        sites = self.commodities
        sizes = random.lognormal(0, _SPREAD_OF_SITES, sites)
        sources, targets = np.triu_indices(sites, 1)
        amounts = sizes[sources] * sizes[targets] / sizes.sum()
        own = np.bincount(sources, amounts, sites) + np.bincount(targets, amounts, sites)
        # The copying takes what is left of the cut that parts the centres and halves the sites.
        copied = amounts.sum() * (1 - sites / (2 * (sites - 1)))
        pairs = np.append(0, 2 + sources), np.append(1, 2 + targets), np.append(copied, amounts)
        demands = _between(2 + sites, *pairs, np.append(0, 1 + sources))
        return _Skeleton(*_complete(2, sites), np.tile(own / 2, 2), demands)

    def label(self) -> str:
        return self._labelled("dual_homed")
