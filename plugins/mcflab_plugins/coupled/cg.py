"""Coupled flows by conjugate gradients."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcflab.interfaces import (
    Context,
    CoupledFlow,
    EnergyMatrices,
    LaplacianSolver,
    Network,
    PreparedProblem,
    part,
)
from mcflab.toolkit import ArraySystem, Floats, conjugate_gradients, require_count
from mcflab_plugins.coupled._descent import descend
from mcflab_plugins.coupled._potentials import (
    Inverse,
    PotentialSolver,
    Preconditioned,
    best_multiple,
    lemma_4_4_steps,
)


@dataclass
class ConjugateGradients(PotentialSolver):
    """Algorithm 6 with conjugate gradients for Chebyshev's method: no spectral bounds needed.

    Under the adaptive schedule and the concurrent objective, each coupled flow is only `descents`
    steps on from the last one. With 0, each is solved to the schedule's tolerance. Descents
    `keep_factor` until the conductances have drifted.
    """

    laplacian: LaplacianSolver = part("laplacian")
    descents: int = 1
    keep_factor: bool = True

    def __post_init__(self) -> None:
        require_count("coupled.descents", self.descents, 0)

    def improve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        tolerance: float,
        previous: CoupledFlow | None,
    ) -> CoupledFlow:
        if self.descents and problem.goal.pooled:
            return descend(
                problem, energy, self.laplacian, self.descents, previous, context, self.keep_factor
            )
        return self.solve(problem, energy, context, tolerance, previous)

    def inverse(self, network: Network, energy: EnergyMatrices, context: Context) -> Inverse:
        return partial(_solve, Preconditioned(network, energy, self.laplacian, context))


def _solve(system: Preconditioned, rhs: Floats, guess: Floats, accuracy: float) -> Floats:
    state = ArraySystem(system.multiply, system.precondition, *best_multiple(system, rhs, guess))
    size = np.vdot(state.x, rhs)
    condition = system.energy.condition()
    if system.operator.exact:
        system.context.count("coupled/iteration_bound", lemma_4_4_steps(condition, accuracy))

    def solved(error: float) -> bool:
        # With exact factors the error's squared 𝓛-norm is at most κ·`error`; the caller checks.
        return not error * condition > accuracy**2 * (size + state.gained)

    if steps := conjugate_gradients(state, 200 + int(40 * math.sqrt(condition)), solved):
        system.context.count("coupled/iterations", len(steps))
    return state.x
