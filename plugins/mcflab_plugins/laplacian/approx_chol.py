"""Approximate Cholesky factors."""

from dataclasses import dataclass
from importlib import import_module
from typing import Literal

import numpy as np

from mcflab.interfaces import Context, LaplacianOperator, LaplacianSolver, Network
from mcflab.toolkit import Floats
from mcflab_plugins.laplacian._sampling import sampled_factor


@dataclass
class ApproxChol(LaplacianSolver):
    """A sampled factor of near-linear size on any graph, as a preconditioner.

    The native back end solves for eight commodities at a time. `backend="library"` is the
    approx-chol package, which takes one at a time.
    """

    backend: Literal["native", "library"] = "native"

    def __post_init__(self) -> None:
        if self.backend == "library":
            for module in ("approx_chol", "scipy.sparse"):
                import_module(module)  # now, so that no solve is charged for it

    def factor(self, network: Network, conductances: Floats, context: Context) -> LaplacianOperator:
        if self.backend == "library":
            return _LibraryFactor(network, conductances, context.seed)
        return sampled_factor(network, conductances, context.seed)


class _LibraryFactor(LaplacianOperator):
    def __init__(self, network: Network, conductances: Floats, seed: int) -> None:
        import approx_chol

        config = approx_chol.Config(seed=seed, backend=approx_chol.Backend.Approximate())
        self._factor = approx_chol.factorize(network.laplacian(conductances), config)

    def apply(self, block: Floats, out: Floats) -> None:
        out[:] = 0.0
        for column in np.flatnonzero(block.any(axis=0)):
            out[:, column] = self._factor.solve(block[:, column].copy())
