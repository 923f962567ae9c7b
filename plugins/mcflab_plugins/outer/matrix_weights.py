"""The outer loop by matrix multiplicative weights (section 6)."""

import math
from dataclasses import dataclass

import numpy as np

from mcflab.interfaces import Context, DenseEnergy, EnergyMatrices, OuterOracle, OuterWeights
from mcflab.toolkit import Floats

# Beyond this, a commodity's diagonal entry would be lost in the rounding of the others.
_WIDEST_SPECTRUM = 30.0


@dataclass
class MatrixWeights(OuterOracle):
    """A matrix exponential on each edge (Algorithms 2 and 3).

    Without `unit_diagonal`, the adaptive schedule gets the paper's own weights.
    """

    unit_diagonal: bool = True

    limits = "k × k numbers and an eigendecomposition for each edge"
    adaptive_step = 2.0

    def start(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        return _Exponentials(edges, commodities, context)

    def start_adaptive(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        if self.unit_diagonal:
            return _Correlations(edges, commodities)
        return self.start(edges, commodities, context)

    def plan(self, commodities: int, eps: float) -> tuple[float, int]:
        """Equation 6.55, with a width ρ that bounds f fᵀ/u² for any flow of saturation 1 + ε."""
        width = (1 + eps) ** 3 / eps
        rate = -math.log1p(-eps / (commodities * width))
        return rate / (2 * width), math.ceil(10 * math.log(max(commodities, 2)) / rate**2)


class _Exponentials(OuterWeights):
    """W = exp(−ε₁′ M̄). Only W/‖W‖_∞ is used, so multiples of I in the exponent drop out."""

    def __init__(self, edges: int, commodities: int, context: Context) -> None:
        self._context = context
        self._potential = 0.0  # the logarithm of the largest trace, over its first value
        self._allowed = 0.0
        self._exponent = np.zeros((edges, commodities, commodities))
        self._weights = np.tile(np.eye(commodities), (edges, 1, 1))

    def matrices(self, eps: float) -> EnergyMatrices:
        """Algorithm 2, line 8."""
        self._context.measure("round/potential", self._potential)
        self._context.measure("round/potential_bound", self._allowed)
        return DenseEnergy(self._weights + eps * np.eye(self._weights.shape[1]))

    def update(self, flow: Floats, step: float, eps: float) -> None:
        """Algorithm 3, where `step` is ε₁′/2ρ.

        (1 + ε)³ stands for its 1 + 2ε: step 6.54 needs the most energy that a flow can have here.
        """
        heaviest = np.einsum("eii->ei", self._weights).argmax(axis=1)
        self._exponent += step * flow[:, :, None] * flow[:, None, :]
        self._exponent[np.arange(len(flow)), heaviest, heaviest] -= step * (1 + eps) ** 3
        values, vectors = np.linalg.eigh(self._exponent)
        weights = (vectors * np.exp(values - values[:, -1:])[:, None, :]) @ vectors.mT
        self._weights = weights / np.einsum("eii->ei", weights).max(axis=1)[:, None, None]
        traces = values[:, -1] + np.log(np.einsum("eii->e", weights) / flow.shape[1])
        self._potential = float(traces.max())
        # By inequality 6.54 the paper's trace falls to 1 − ε₁/2. Ours lacks its factor exp(−ε₁′/2).
        rate = 2 * step * (1 + eps) ** 3 / eps
        self._allowed += rate / 2 + math.log1p(math.expm1(-rate) / 2)

    def fade(self, share: float) -> None:
        self._exponent *= 1 - share
        self._allowed *= 1 - share


class _Correlations(OuterWeights):
    """For the adaptive schedule: W = exp(Σ f fᵀ − D), where the diagonal D gives W a unit diagonal.

    The matrices of signs have that diagonal too. The entries are then at most 1, so the ellipsoid
    holds the ℓ₁ ball and touches every corner. Not from the paper.

    D must do this by itself. Algorithm 3 lowers only the heaviest entry, which leaves a minor
    commodity's far below 1. Rescaling W afterwards then turns the least flow of that commodity into
    a correlation of ±1, and the rounds swing from one sign to the other and never settle.
    """

    def __init__(self, edges: int, commodities: int) -> None:
        self._exponent = np.zeros((edges, commodities, commodities))
        self._weights = np.tile(np.eye(commodities), (edges, 1, 1))

    def matrices(self, eps: float) -> EnergyMatrices:
        return DenseEnergy(self._weights + eps * np.eye(self._weights.shape[1]))

    def update(self, flow: Floats, step: float, eps: float) -> None:
        self._exponent += step * flow[:, :, None] * flow[:, None, :]
        diagonal = np.einsum("eii->ei", self._exponent)
        # This much leaves the flow's own signs as an eigenvector, of eigenvalue 0.
        sizes = np.abs(flow)
        diagonal -= step * sizes * sizes.sum(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(self._exponent)
        values = np.maximum(values - values[:, -1:], -_WIDEST_SPECTRUM)
        weights = (vectors * np.exp(values)[:, None, :]) @ vectors.mT
        # What still differs from 1 is divided out now, and goes into D for the next round.
        own = np.einsum("eii->ei", weights)
        diagonal -= np.log(own)
        roots = np.sqrt(own)
        self._weights = weights / roots[:, :, None] / roots[:, None, :]

    def fade(self, share: float) -> None:
        self._exponent *= 1 - share
