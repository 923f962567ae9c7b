"""The energy matrix in closed form."""

from dataclasses import dataclass

import numpy as np

from mcflab.interfaces import Context, EnergyEstimator, EnergyMatrices, RankOneEnergy
from mcflab.toolkit import Floats


@dataclass
class ClosedForm(EnergyEstimator):
    """Equation 7.63 exactly, in O(k) for each edge.

    The weight exp(sᵀg) is a product over commodities, so the signs are independent with means
    t = tanh(g), and their second moment is t tᵀ + diag(1 − t²).
    """

    def estimate(self, summed: Floats, eps: float, context: Context) -> EnergyMatrices:
        means = np.tanh(summed)
        return RankOneEnergy(1 - means**2 + eps, means)
