"""Choosing a Laplacian solver from the graph."""

from dataclasses import dataclass

import numpy as np

from mcflab.interfaces import Context, LaplacianOperator, LaplacianSolver, Network
from mcflab.toolkit import Floats, require_between
from mcflab_plugins._sparsity.symbolic import structure_within
from mcflab_plugins.laplacian._diagonal import diagonal_if_enough
from mcflab_plugins.laplacian._elimination import exact_factor
from mcflab_plugins.laplacian._sampling import sampled_factor

_ALWAYS_AFFORDABLE = 2e7  # multiplications: a few milliseconds
_DEGREE_OF_A_HUB = 50  # far above that of any mesh


@dataclass
class Auto(LaplacianSolver):
    """Exact factors where they stay sparse, the diagonal on expanders, sampled factors elsewhere.

    The cost of the exact factor is counted while the graph is ordered, before any arithmetic. It
    may be `work_per_edge` multiplications for each edge.
    """

    work_per_edge: float = 15_000.0

    def __post_init__(self) -> None:
        require_between("laplacian.work_per_edge", self.work_per_edge, 0)

    def factor(self, network: Network, conductances: Floats, context: Context) -> LaplacianOperator:
        budget = _ALWAYS_AFFORDABLE + self.work_per_edge * network.edges
        hopeless = network.remember("separator cost", lambda: _separator_cost(network)) > budget
        structure = None if hopeless else structure_within(network, budget)
        context.peak("laplacian/exact", structure is not None)
        if structure is not None:
            return exact_factor(structure, conductances)
        diagonal = diagonal_if_enough(network, conductances, context.seed)
        return diagonal or sampled_factor(network, conductances, context.seed)


def _separator_cost(network: Network) -> float:
    """A quick guess from the widest breadth-first level, to spare ordering a hopeless graph."""
    widest = np.bincount(network.search.depth).max()
    # Chains and hubs make wide levels, and yet eliminate cheaply.
    if network.edges < 1.75 * network.nodes:
        return 0.0
    has_hubs = np.diff(network.adjacency.starts).max() > _DEGREE_OF_A_HUB
    return float(widest) ** 3 / (60 if has_hubs else 2)
