"""Coupled flows by conjugate gradients."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcflab.interfaces import Context, EnergyMatrices, LaplacianSolver, Network, part
from mcflab.toolkit import Floats
from mcflab_plugins.coupled._potentials import (
    Inverse,
    PotentialSolver,
    Preconditioned,
    best_multiple,
    lemma_4_4_steps,
)


@dataclass
class ConjugateGradients(PotentialSolver):
    """Algorithm 6 with conjugate gradients for Chebyshev's method: no spectral bounds needed."""

    laplacian: LaplacianSolver = part("laplacian")

    def inverse(self, network: Network, energy: EnergyMatrices, context: Context) -> Inverse:
        return partial(_solve, Preconditioned(network, energy, self.laplacian, context))


def _solve(system: Preconditioned, rhs: Floats, guess: Floats, accuracy: float) -> Floats:
    x, residual = best_multiple(system, rhs, guess)
    direction, previous, size = np.zeros_like(rhs), math.inf, np.vdot(x, rhs)
    condition = system.energy.condition()
    if system.operator.exact:
        system.context.count("coupled/iteration_bound", lemma_4_4_steps(condition, accuracy))
    for _ in range(200 + int(40 * math.sqrt(condition))):
        z = system.precondition(residual)
        error = float(np.vdot(residual, z))
        # With exact factors the error's squared 𝓛-norm is at most κ·`error`; the caller checks.
        if not error * condition > accuracy**2 * size:
            break
        direction = z + (error / previous) * direction
        image = system.multiply(direction)
        curvature = np.vdot(direction, image)
        if not curvature > 0:
            break
        length, previous = error / curvature, error
        x += length * direction
        residual -= length * image
        size += length * error
        system.context.count("coupled/iterations")
    return x
