"""A Laplacian solver in a package of its own."""

from dataclasses import dataclass

import numpy as np

from mcflab import InputError
from mcflab.interfaces import Context, LaplacianOperator, LaplacianSolver, Network


@dataclass
class Jacobi(LaplacianSolver):
    """Damped Jacobi sweeps from zero, as a preconditioner."""

    sweeps: int = 4

    limits = "slow on graphs with long paths"

    def __post_init__(self) -> None:
        if self.sweeps < 1:
            raise InputError(f"laplacian.sweeps must be at least 1, not {self.sweeps}")

    def factor(self, network: Network, conductances: np.ndarray, context: Context) -> "Sweeps":
        return Sweeps(network, conductances, self.sweeps)


class Sweeps(LaplacianOperator):
    def __init__(self, network: Network, conductances: np.ndarray, sweeps: int) -> None:
        self.matrix, self.sweeps = network.laplacian(conductances), sweeps
        self.step = 0.7 / self.matrix.diagonal()[:, None]

    def apply(self, block: np.ndarray, out: np.ndarray) -> None:
        out[:] = self.step * block
        for _ in range(self.sweeps - 1):
            out += self.step * (block - self.matrix @ out)
