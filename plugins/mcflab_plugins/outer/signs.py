"""The outer loop over sign vectors (section 7)."""

import math
from dataclasses import dataclass

import numpy as np

from mcflab._arrays import Floats
from mcflab.interfaces import (
    Context,
    EnergyEstimator,
    EnergyMatrices,
    OuterOracle,
    OuterWeights,
    part,
)


@dataclass
class Signs(OuterOracle):
    """Multiplicative weights on the 2^k constraints sᵀf(e) ≤ u(e) of each edge (Algorithm 4)."""

    energy: EnergyEstimator = part("energy")

    def start(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        return _SummedFlow(self.energy, np.zeros((edges, commodities)), context)

    def plan(self, commodities: int, eps: float) -> tuple[float, int]:
        """Theorem 7.2, with the width ρ = √(k/ε) that its proof derives in equation 7.70."""
        width = math.sqrt(commodities / eps)
        return eps / width, math.ceil(width * commodities / eps**2)


@dataclass
class _SummedFlow(OuterWeights):
    estimator: EnergyEstimator
    summed: Floats
    context: Context

    def matrices(self, eps: float) -> EnergyMatrices:
        with self.context.layer("energy"):
            return self.estimator.estimate(self.summed, eps, self.context)

    def update(self, flow: Floats, step: float, eps: float) -> None:
        self.summed += step * flow
