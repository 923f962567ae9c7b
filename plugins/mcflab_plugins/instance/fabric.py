"""The regular and random graphs of data centres and of network science."""

from dataclasses import dataclass
from typing import Literal

import networkx
import numpy as np

from mcflab import InputError, Problem
from mcflab.toolkit import Ints, require_between, require_count, require_memory
from mcflab_plugins.instance._graphs import both_ways
from mcflab_plugins.instance._loading import Family

_REWIRED = 0.1  # the share of a small world's edges that are random shortcuts


@dataclass(kw_only=True)
class Fabric(Family):
    """A graph with an arc each way, on which each host sends one unit to one other, or to all.

    `nodes` is rounded to a size that the graph can have. `degree` applies to `regular`,
    `small_world` and `scale_free`. The hosts of a fat tree are its edge switches, and of any other
    graph all its nodes. Costs are uniform from 1 to 10.
    """

    graph: Literal[
        "fat_tree",
        "regular",
        "torus",
        "hypercube",
        "complete",
        "small_world",
        "scale_free",
        "cliques",
    ] = "regular"
    nodes: int = 200
    degree: int = 8
    traffic: Literal["permutation", "all_to_all"] = "permutation"
    capacity: float = 1.0
    objective: Literal["concurrent", "weighted", "throughput", "cost"] = "concurrent"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("instance.nodes", self.nodes, 9)
        require_count("instance.degree", self.degree, 4)
        require_between("instance.capacity", self.capacity, 0)
        if self.degree >= self.nodes // 2:
            raise InputError("instance.degree must be below half of instance.nodes")

    def load(self, seed: int) -> Problem:
        # NetworkX holds far more for an edge than a solver does.
        require_memory(self.nodes, round(self.nodes * self._mean_degree()), 1, copies=3)
        random = np.random.default_rng(seed)
        edges, hosts = self._fat_tree() if self.graph == "fat_tree" else self._edges(seed)
        tails, heads = both_ways(*edges.T)
        if self.traffic == "permutation":
            sources = random.permutation(hosts)
            targets = np.roll(sources, 1)
        else:
            sources, targets = np.nonzero(1 - np.eye(hosts))
        graph = tails, heads, np.full(len(tails), self.capacity)
        costs = random.uniform(1, 10, len(tails))
        return self._of_pairs(
            graph, (sources, targets, np.ones(len(sources))), links="directed", costs=costs
        )

    def _mean_degree(self) -> float:
        n = self.nodes
        fixed = {"complete": n - 1, "torus": 4, "hypercube": np.log2(n)}
        return (fixed | {"fat_tree": 1.6 * (n / 5) ** 0.5}).get(self.graph, self.degree)

    def _fat_tree(self) -> tuple[Ints, int]:
        """Each of 2h pods has h edge and h aggregation switches, under h² core switches."""
        half = max(2, round((self.nodes / 5) ** 0.5))
        hosts = 2 * half**2
        pod, low, high = np.indices((2 * half, half, half)).reshape(3, -1)
        aggregation = hosts + pod * half + high
        lower = np.column_stack([pod * half + low, aggregation])
        upper = np.column_stack([aggregation, 2 * hosts + high * half + low])
        return np.vstack([lower, upper]), hosts

    def _edges(self, seed: int) -> tuple[Ints, int]:
        n = self.nodes
        degree = self.degree
        makers = {
            "regular": lambda: networkx.random_regular_graph(degree, n + n * degree % 2, seed),
            "torus": lambda: networkx.grid_graph([round(n**0.5)] * 2, periodic=True),
            "hypercube": lambda: networkx.hypercube_graph(round(np.log2(n))),
            "complete": lambda: networkx.complete_graph(n),
            "small_world": lambda: networkx.connected_watts_strogatz_graph(
                n, degree, _REWIRED, seed=seed
            ),
            "scale_free": lambda: networkx.barabasi_albert_graph(n, degree // 2, seed),
            "cliques": lambda: networkx.ring_of_cliques(n // degree, degree),
        }
        graph = networkx.convert_node_labels_to_integers(makers[self.graph]())
        return np.array(graph.edges, np.int64), len(graph)

    def unused_options(self) -> list[str]:
        return ["degree"] if self.graph in ("fat_tree", "torus", "hypercube", "complete") else []

    def label(self) -> str:
        label = f"{self.graph} n={self.nodes}"
        if self.degree != Fabric.degree and not self.unused_options():
            label += f" degree={self.degree}"
        if self.traffic != Fabric.traffic:
            label += " all to all"
        if self.capacity != Fabric.capacity:
            label += f" capacity={self.capacity:g}"
        return label + self._suffix()
