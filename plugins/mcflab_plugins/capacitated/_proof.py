"""What potentials prove about saturation."""

import numpy as np

from mcflab.interfaces import EnergyMatrices, PreparedProblem
from mcflab.toolkit import Floats

# A saturation above this is a failure that the checker's own tolerance cannot undo.
INFEASIBLE = 1 + 2e-8


def least_saturation(problem: PreparedProblem, energy: EnergyMatrices, potentials: Floats) -> float:
    """Every flow that meets the demands saturates some edge at least this much.

    By Cauchy and Schwarz on each edge, d·φ = Σ f(e)·y(e) ≤ max saturation · Σ ‖y(e)‖ under P(e)⁻¹.
    """
    gains = np.einsum("vi,vi->i", problem.demands, potentials)
    gain = problem.goal.gain(gains * np.sign(problem.goal.pool(gains)))
    return float(gain / energy.dual_norms(problem.network.gradient(potentials)).sum())
