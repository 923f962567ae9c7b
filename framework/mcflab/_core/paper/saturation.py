"""The practical schedule for one quadratically capacitated flow."""

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.plugins.layers import CapacitatedFlow, CapacitatedSolver
from mcflab._core.proof.checker.flows import CONSERVATION_TOLERANCE
from mcflab._core.views.context import Context, OutOfPrecision
from mcflab._core.views.energy_matrices import EnergyMatrices
from mcflab._core.views.prepared import PreparedProblem
from mcflab._numerics.blocks import column_dots

_EPS_PER_GAP = 0.1  # a step's own error must stay well below the gap
_LARGEST_EPS = 0.03  # while the gap is still wide
_LEAST_PATIENCE = 300  # steps without progress, before it gives up


class SaturationBracket:
    """Flows bound the least saturation from above, and potentials bound it from below.

    Each is tried as it comes, and in a mean in which step t counts about t².
    """

    def __init__(self, problem: PreparedProblem, energy: EnergyMatrices) -> None:
        self._problem = problem
        self._energy = energy
        self.steps = 0
        self.lower = 0.0
        self.upper = np.inf
        self.gap = self._least_gap = 1.0
        self._improved_at = 0
        self.flow = self._mean_flow = np.zeros((energy.edges, problem.commodities))
        self.potentials = self._mean_potentials = 0 * problem.demands

    @property
    def next_eps(self) -> float:
        return min(_LARGEST_EPS, _EPS_PER_GAP * self.gap)

    @property
    def has_stalled(self) -> bool:
        return self.steps > 2 * self._improved_at + _LEAST_PATIENCE

    def take(self, flow: Floats, potentials: Floats) -> None:
        """The flow must meet demands of value 1."""
        problem = self._problem
        self.steps += 1
        potentials = potentials * problem.goal.scales(column_dots(problem.demands, potentials))
        share = 3 / (self.steps + 2)
        self._mean_flow = self._mean_flow + share * (flow - self._mean_flow)
        self._mean_potentials = self._mean_potentials + share * (potentials - self._mean_potentials)
        for each, phi in ((flow, potentials), (self._mean_flow, self._mean_potentials)):
            if (most := self._energy.saturations(each).max()) < self.upper:
                self.upper = most
                self.flow = each
            volume = self._energy.dual_norms(problem.network.gradient(phi)).sum()
            if 1 / volume > self.lower:
                self.lower = 1 / volume
                self.potentials = phi
        self.gap = 1 - self.lower / self.upper
        if self.gap < 0.9 * self._least_gap:
            self._least_gap = self.gap
            self._improved_at = self.steps


def decide_adaptively(
    solver: CapacitatedSolver,
    problem: PreparedProblem,
    energy: EnergyMatrices,
    context: Context,
    eps: float,
) -> CapacitatedFlow:
    """As `CapacitatedSolver.decide`, from large steps. The flow's saturation is at most 1 + eps.

    One of the two answers is due by the time that the bounds are within eps of each other.
    """
    found = None
    bracket = SaturationBracket(problem, energy)
    while not bracket.has_stalled:
        found = solver.improve(problem, energy, context, bracket.next_eps, found)
        assert found.flow is not None, "improve must return a flow"
        bracket.take(found.flow, found.potentials)
        if bracket.lower > 1 + min(eps / 2, 2 * CONSERVATION_TOLERANCE):
            return CapacitatedFlow(None, found.routed, bracket.potentials)
        if bracket.upper <= 1 + eps * (1 - 1e-6):
            return CapacitatedFlow(bracket.flow, found.routed, bracket.potentials)
    raise OutOfPrecision(
        f"the least saturation lies between {bracket.lower:.9g} and {bracket.upper:.9g}, and the "
        "steps no longer narrow that; use a larger eps, or capacitated='socp'"
    )
