"""Algebraic multigrid."""

from dataclasses import dataclass

import numpy as np
import pyamg
from scipy import sparse

from mcflab.interfaces import Context, LaplacianOperator, LaplacianSolver, Network
from mcflab.toolkit import Floats


@dataclass
class Amg(LaplacianSolver):
    """One V-cycle of PyAMG's classical (Ruge-Stüben) multigrid, as a preconditioner."""

    limits = "one commodity at a time; coarse levels fill in on expanders"

    def factor(self, network: Network, conductances: Floats, context: Context) -> LaplacianOperator:
        return _Cycle(network, conductances)


class _Cycle(LaplacianOperator):
    def __init__(self, network: Network, conductances: Floats) -> None:
        # Grounding node 0 keeps every coarse level regular.
        matrix = sparse.csr_matrix(network.laplacian(conductances)[1:, 1:])
        matrix.indices = matrix.indices.astype(np.int32)
        matrix.indptr = matrix.indptr.astype(np.int32)
        levels = pyamg.ruge_stuben_solver(
            matrix, CF=("RS", {"second_pass": True}), max_coarse=100, coarse_solver="splu"
        )
        self._cycle = levels.aspreconditioner()

    def apply(self, block: Floats, out: Floats) -> None:
        out[:] = 0.0
        for column in np.flatnonzero(block.any(axis=0)):
            out[1:, column] = self._cycle.matvec(block[1:, column].copy())
