"""The steps of the outer loop (Algorithms 2 and 4), which both schedules share."""

import math
from collections.abc import Callable

import numpy as np

from mcflab.interfaces import (
    Candidate,
    CapacitatedFlow,
    CapacitatedSolver,
    Context,
    EnergyMatrices,
    OuterOracle,
    OuterWeights,
    PreparedProblem,
)
from mcflab.toolkit import Floats, column_dots


class Rounds:
    """The outer weights, the mean of the flows so far, and the bracket that they prove."""

    def __init__(
        self,
        problem: PreparedProblem,
        outer: OuterOracle,
        capacitated: CapacitatedSolver,
        context: Context,
    ) -> None:
        self.problem = problem
        self.network = problem.network
        self.context = context
        self.outer = outer
        self.capacitated = capacitated
        self.count = 0
        self.lower = 0.0
        self.upper = np.inf

    def restart(self, start: Callable[[int, int, Context], OuterWeights]) -> None:
        """Begin with no flows, and with the weights that a method of the oracle gives."""
        shape = self.network.edges, self.problem.commodities
        self._weights = start(*shape, self.context)
        self.mean_flow = np.zeros(shape)
        self.mean_routed = np.zeros(shape[1])

    def energy(self, eps: float) -> EnergyMatrices:
        """P(e), divided by 1 + ε so that every feasible flow has saturation at most 1."""
        self.count += 1
        self.context.count("outer/iterations")
        with self.context.layer("outer"):
            matrices = self._weights.matrices(eps)
        condition = matrices.condition()
        self.context.peak("outer/condition", condition)
        self.context.measure("round/eps", eps)
        self.context.measure("round/condition", condition)
        # Lemma 6.1, and part 1 of Theorem 7.2.
        self.context.measure("round/condition_bound", 2 * self.problem.commodities / eps)
        return matrices.scaled(1 / ((1 + eps) * self.network.capacities**2))

    def note_width(self, congestion: float, eps: float) -> None:
        """Equation 7.70 bounds it for a flow of saturation 1 + ε, under P divided by 1 + ε."""
        self.context.peak("outer/width", congestion)
        self.context.measure("round/width", congestion)
        bound = math.sqrt(self.problem.commodities * (1 + eps) ** 3 / eps)
        self.context.measure("round/width_bound", bound)

    def learn(self, flow: Floats, step: float, eps: float, fading: float = 0.0) -> None:
        with self.context.layer("outer"):
            self._weights.fade(fading)
            self._weights.update(flow / self.network.capacities[:, None], step, eps)

    def average(self, found: CapacitatedFlow, share: float) -> None:
        assert found.flow is not None
        self.mean_flow += share * (found.flow - self.mean_flow)
        self.mean_routed += share * (found.routed - self.mean_routed)

    def candidate(
        self, flow: Floats | None, routed: Floats | float, potentials: Floats | None
    ) -> Candidate:
        """A candidate for the framework. The bracket that it proves steers the schedule."""
        if flow is not None:
            value = self.problem.value(np.broadcast_to(routed, flow.shape[1]))
            self.lower = max(self.lower, value / self.network.congestion(flow))
        if potentials is not None:
            self.upper = min(self.upper, self.network.volume(self.normalised(potentials)))
        return Candidate(self.count, flow, routed, potentials)

    def normalised(self, potentials: Floats) -> Floats:
        """Scaled so that their volume is the bound."""
        return potentials * self.problem.goal.scales(column_dots(self.problem.demands, potentials))
