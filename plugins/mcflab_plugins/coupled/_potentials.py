"""From solves with 𝓛 = Γᵀ P⁻¹ Γ to a coupled flow. Built-in plugins differ only in the solve."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from mcflab.interfaces import (
    Context,
    CoupledFlow,
    CoupledSolver,
    EnergyMatrices,
    LaplacianSolver,
    Network,
    OutOfPrecision,
    PreparedProblem,
)
from mcflab.toolkit import Floats, require_between, widest_tree

# Takes a right-hand side, a first guess, and the relative error allowed in the 𝓛-norm.
Inverse = Callable[[Floats, Floats, float], Floats]

_TIGHTEST = 1e-14  # relative error that doubles can reach


class PotentialSolver(CoupledSolver):
    @abstractmethod
    def inverse(self, network: Network, energy: EnergyMatrices, context: Context) -> Inverse:
        """Approximately 𝓛⁺."""

    def prepare(
        self, network: Network, energy: EnergyMatrices, context: Context
    ) -> Callable[[Floats, float], Floats]:
        inverse = self.inverse(network, energy, context)
        context.peak("coupled/condition", energy.condition())

        def potentials(demands: Floats, tolerance: float) -> Floats:
            context.count("coupled/systems")
            return inverse(demands, np.zeros_like(demands), max(tolerance, _TIGHTEST))

        return potentials

    def solve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        tolerance: float = 1e-8,
        previous: CoupledFlow | None = None,
    ) -> CoupledFlow:
        """QuadraticallyCoupledFlow (Algorithm 6), and its weighted form (Appendix B).

        The accuracy of line 2 is beyond double precision. Instead the solve is tightened until the
        repaired flow and the potentials prove that they are close enough to the optimum: for a
        flow that meets the demands, ‖f − f̄‖² = E(f) − E(f̄) ≤ E(f) − (d·φ)².
        """
        require_between("tolerance", tolerance, 0)
        network = problem.network
        inverse = self.inverse(network, energy, context)
        context.peak("coupled/condition", energy.condition())
        sides = _right_hand_sides(problem)
        if previous is None:
            solutions = [np.zeros_like(side) for side in sides]
            accuracy = tolerance / 10
        else:
            solutions = previous.state[0]
            accuracy = min(1.5 * previous.state[1], tolerance / 3)
        last_error = np.inf
        while True:
            solutions = [inverse(b, x, accuracy) for b, x in zip(sides, solutions, strict=True)]
            context.count("coupled/systems", len(sides))
            x, routed = _combine(problem, sides, solutions)
            rises = network.gradient(x)
            ohmic = energy.solve(rises)
            flow = ohmic.copy()
            dissipated = np.vdot(rises, ohmic)
            if not 0 < dissipated < np.inf:
                raise OutOfPrecision("the coupled system is too ill-conditioned")
            widest_tree(network).make_kirchhoff(flow, problem.demands * routed)
            # The repair's own energy is the same bound, free of cancellation.
            repair = flow - ohmic
            error = np.sqrt(abs(np.vdot(repair, energy.apply(repair))) / dissipated)
            if error <= tolerance / 3 or accuracy <= _TIGHTEST or not error < 0.9 * last_error:
                break
            accuracy = max(_TIGHTEST, accuracy * min(0.3, tolerance / (6 * error)))
            last_error = error if accuracy < 1e-9 else np.inf
        context.peak("coupled/error_over_tolerance", error / tolerance)
        spent = float(np.vdot(flow, energy.apply(flow)))
        return CoupledFlow(flow, routed, x / np.sqrt(dissipated), spent, (solutions, accuracy))


def _right_hand_sides(problem: PreparedProblem) -> list[Floats]:
    """d; or the columns of Appendix B's D, with the weights folded into the demands."""
    if problem.goal.pooled:
        return [problem.demands]
    return [problem.demands * row for row in np.diag(1 / problem.goal.worth)]


def _combine(
    problem: PreparedProblem, sides: list[Floats], solutions: list[Floats]
) -> tuple[Floats, Floats]:
    """The potentials and the routed amounts, by equations 2.96 to 2.98 if there are weights."""
    if problem.goal.pooled:
        return solutions[0], np.ones(problem.commodities)
    folded = sum(sides)
    gram = np.column_stack([np.einsum("vi,vi->i", folded, x) for x in solutions])
    scale = 1 / np.sqrt(np.abs(np.diag(gram)))
    amounts = scale * np.linalg.solve(gram * scale * scale[:, None], scale)
    amounts /= amounts.sum()
    return np.tensordot(amounts, solutions, axes=1), amounts / problem.goal.worth


def lemma_4_4_steps(condition: float, accuracy: float) -> int:
    """Lemma 4.4's O(√κ log 1/θ), with Chebyshev's constant. It bounds conjugate gradients too."""
    return math.ceil(math.sqrt(condition) / 2 * math.log(2 / accuracy))


def best_multiple(system: "Preconditioned", rhs: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """The multiple of `guess` that is nearest the solution, and its residual."""
    image = system.multiply(guess)
    curvature = np.vdot(guess, image)
    length = np.vdot(guess, rhs) / curvature if curvature > 0 else 0.0
    return length * guess, rhs - length * image


class Preconditioned:
    """𝓛, and the Laplacian that preconditions it (Lemma 4.3).

    With conductances 1/λ_min(P(e)) for every commodity, 𝓛 ⪯ L ⊗ I ⪯ κ𝓛.
    """

    def __init__(
        self, network: Network, energy: EnergyMatrices, laplacian: LaplacianSolver, context: Context
    ) -> None:
        self.network = network
        self.energy = energy
        self.context = context
        self.conductances = 1 / energy.smallest
        with context.layer("laplacian"):
            self.operator = laplacian.factor(network, self.conductances, context)
        context.count("laplacian/factorisations")

    def multiply(self, x: Floats) -> Floats:
        return self.network.divergence(self.energy.solve(self.network.gradient(x)))

    def precondition(self, residual: Floats) -> Floats:
        self.context.checkpoint()
        out = np.empty_like(residual)
        with self.context.layer("laplacian"):
            self.operator.apply(residual, out)
        return out
