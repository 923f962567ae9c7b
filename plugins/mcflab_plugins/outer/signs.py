"""The outer loop over sign vectors (section 7)."""

import math
from dataclasses import dataclass

import numpy as np

import mcflab
from mcflab.interfaces import (
    Context,
    EnergyEstimator,
    EnergyMatrices,
    OuterOracle,
    OuterWeights,
    PreparedProblem,
    part,
)
from mcflab.toolkit import Floats


@dataclass
class Signs(OuterOracle):
    """Multiplicative weights on the 2^k constraints sᵀf(e) ≤ u(e) of each edge (Algorithm 4).

    `audit` names a second estimator, against which `energy/error` is measured. `capped` is the
    adaptive schedule's limit on the summed flows.
    """

    energy: EnergyEstimator = part("energy")
    audit: str | None = None
    capped: bool = True

    adaptive_step = 1.0

    def __post_init__(self) -> None:
        self._auditor = mcflab.plugin("energy", self.audit) if self.audit else None

    def check(self, problem: PreparedProblem) -> None:
        if self._auditor:
            self._auditor.check(problem)

    def start(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        return _SummedFlow(self.energy, self._auditor, np.zeros((edges, commodities)), context)

    def start_adaptive(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        kind = _CappedSum if self.capped else _SummedFlow
        return kind(self.energy, self._auditor, np.zeros((edges, commodities)), context)

    def plan(self, commodities: int, eps: float) -> tuple[float, int]:
        """Theorem 7.2, with the width ρ = √(k/ε) that its proof derives in equation 7.70."""
        width = math.sqrt(commodities / eps)
        return eps / width, math.ceil(width * commodities / eps**2)


@dataclass
class _SummedFlow(OuterWeights):
    estimator: EnergyEstimator
    auditor: EnergyEstimator | None
    summed: Floats
    context: Context
    allowed: float = 0.0  # the logarithm of the most that the potential may have grown

    def matrices(self, eps: float) -> EnergyMatrices:
        self.context.measure("round/potential", self._potential())
        self.context.measure("round/potential_bound", self.allowed)
        with self.context.layer("energy"):
            estimate = self.estimator.estimate(self.summed, eps, self.context)
        if self.auditor:
            with self.context.layer("audit"):
                reference = self.auditor.estimate(self.summed, eps, self.context).dense()
                ratios = np.linalg.eigvals(np.linalg.solve(reference, estimate.dense()))
            self.context.peak("energy/error", np.abs(ratios - 1).max())
        return estimate

    def _potential(self) -> float:
        """The logarithm of the mean of exp(sᵀg) over the signs, on the edge where it is largest.

        That mean is Π cosh(g), which is written here so that it cannot overflow.
        """
        sizes = np.abs(self.summed)
        logarithms = sizes + np.log((1 + np.exp(-2 * sizes)) / 2)
        return float(np.einsum("ei->e", logarithms).max())

    def update(self, flow: Floats, step: float, eps: float) -> None:
        self.summed += step * flow
        self.allowed += step * (1 + 4 * eps)  # inequality 7.74

    def fade(self, share: float) -> None:
        self.summed *= 1 - share
        self.allowed *= 1 - share


class _CappedSum(_SummedFlow):
    """For the adaptive schedule: no entry grows beyond where its sign is certain to within ε.

    A larger one would change no matrix, and would be slow to undo if the flow turned round.
    """

    def update(self, flow: Floats, step: float, eps: float) -> None:
        super().update(flow, step, eps)
        cap = math.log(4 / eps) / 2  # where 1 − tanh² is about ε
        np.clip(self.summed, -cap, cap, out=self.summed)
