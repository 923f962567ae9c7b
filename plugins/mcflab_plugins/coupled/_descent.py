"""A step or two of preconditioned descent on the flow itself, from an earlier flow.

The energy Σ f(e)ᵀP(e)f(e) has the gradient g = Pf. With conductances c that are near 1/λ_max(P(e)),
the potentials φ = L⁺Bᵀ(c·g) split it into Bφ and a rest, and c·(g − Bφ) is a circulation. Moving
against it lowers the energy and keeps the demands met, so no step needs a repair. At the least
energy the rest vanishes, and φ are the coupled flow's own potentials.

The first step mends the stiff direction of each P(e), which is the edge's load. The soft directions
trade one commodity for another, and settle over many calls. That damps the outer loop, which can
then take longer steps.
"""

from typing import NamedTuple

import numpy as np

from mcflab.interfaces import (
    Context,
    CoupledFlow,
    EnergyMatrices,
    LaplacianOperator,
    LaplacianSolver,
    Network,
    OutOfPrecision,
    PreparedProblem,
)
from mcflab.toolkit import ArraySystem, Floats, column_dots, conjugate_gradients, widest_tree

_LONGEST_STEP = 1.5  # in units of the stiffest direction's; at 2 it would no longer settle
_FEW_STEPS = 2  # after more, the flow follows the matrices nearly as an exact one does
_MOST_DRIFT = 4.0  # of the conductances against each other, before the factor is made again
# Under an inexact operator: the share of its residual that a solve leaves, and the most steps.
_RESIDUAL_LEFT = 0.03
_MOST_STEPS = 50  # of conjugate gradients, which normally need far fewer


class _Laplacian(NamedTuple):
    network: Network
    conductances: Floats  # as a column
    operator: LaplacianOperator

    def ohmic(self, potentials: Floats) -> Floats:
        return self.conductances * self.network.gradient(potentials)

    def potentials(self, inflows: Floats, guess: Floats, context: Context) -> Floats:
        def precondition(residual: Floats) -> Floats:
            out = np.empty_like(residual)
            with context.layer("laplacian"):
                self.operator.apply(residual, out)
            return out

        def multiply(x: Floats) -> Floats:
            return self.network.divergence(self.ohmic(x))

        if self.operator.exact:
            return precondition(inflows)
        system = ArraySystem(multiply, precondition, guess.copy(), inflows - multiply(guess))
        conjugate_gradients(
            system, _MOST_STEPS, lambda error: error <= _RESIDUAL_LEFT**2 * system.errors[0]
        )
        return system.x


class Descent(NamedTuple):
    """The `state` of a flow that `descend` has made."""

    laplacian: _Laplacian
    potentials: Floats


def descend(
    problem: PreparedProblem,
    energy: EnergyMatrices,
    solver: LaplacianSolver,
    steps: int,
    previous: CoupledFlow | None,
    context: Context,
    keep_factor: bool,
) -> CoupledFlow:
    network = problem.network
    context.peak("coupled/condition", energy.condition())
    if previous is None:
        laplacian = _factored(network, energy, solver, None, context)
        potentials = laplacian.potentials(problem.demands, 0 * problem.demands, context)
        flow = laplacian.ohmic(potentials)
        widest_tree(network).make_kirchhoff(flow, problem.demands)
    else:
        old = previous.state.laplacian if keep_factor else None
        laplacian = _factored(network, energy, solver, old, context)
        potentials = previous.state.potentials
        flow = previous.flow
    gradient = energy.apply(flow)
    # A longer step may lower the whole energy, and yet make light edges swing ever wider.
    longest = _LONGEST_STEP / (laplacian.conductances[:, 0] * energy.largest).max()
    for _ in range(steps):
        inflows = network.divergence(laplacian.conductances * gradient)
        potentials = laplacian.potentials(inflows, potentials, context)
        rest = network.gradient(potentials)
        rest -= gradient
        direction = laplacian.conductances * rest
        if not laplacian.operator.exact:
            widest_tree(network).make_kirchhoff(direction, 0 * problem.demands)
        image = energy.apply(direction)
        curvature = _dot(direction, image)
        length = min(_dot(direction, rest) / curvature, longest) if curvature > 0 else 0.0
        context.count("coupled/iterations")
        direction *= length
        direction += flow
        image *= length
        gradient += image
        flow = direction
    spent = _dot(flow, gradient)
    if not 0 < spent < np.inf:
        raise OutOfPrecision("the coupled system is too ill-conditioned")
    routed = np.ones(problem.commodities)
    state = Descent(laplacian, potentials)
    return CoupledFlow(flow, routed, potentials / spent**0.5, spent, state, steps <= _FEW_STEPS)


def _factored(
    network: Network,
    energy: EnergyMatrices,
    solver: LaplacianSolver,
    old: _Laplacian | None,
    context: Context,
) -> _Laplacian:
    conductances = 1 / energy.largest
    if old is not None:
        drift = conductances / old.conductances[:, 0]
        if drift.max() <= _MOST_DRIFT * drift.min():
            return old
    with context.layer("laplacian"):
        operator = solver.factor(network, conductances, context)
    context.count("laplacian/factorisations")
    return _Laplacian(network, conductances[:, None], operator)


def _dot(a: Floats, b: Floats) -> float:
    return float(column_dots(a, b).sum())
