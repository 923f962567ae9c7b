"""Quadratically capacitated flows by multiplicative weights (section 5)."""

import math
from dataclasses import dataclass

import numpy as np

from mcflab.interfaces import (
    CapacitatedFlow,
    CapacitatedSolver,
    Context,
    CoupledFlow,
    CoupledSolver,
    EnergyMatrices,
    OutOfPrecision,
    PreparedProblem,
    part,
)
from mcflab.toolkit import Floats, require_count
from mcflab_plugins.capacitated._proof import INFEASIBLE, least_saturation

# The adaptive schedule's: the saturation, against the typical one, at which a weight doubles;
# and the accuracy of a coupled flow and the least weight, both in units of eps.
_DOUBLING_SATURATION, _TOLERANCE, _LEAST_WEIGHT = 1.5, 30.0, 0.1


@dataclass
class Mwu(CapacitatedSolver):
    """Algorithm 1: coupled flows under weights that rise on the saturated edges.

    The adaptive schedule takes `steps` large steps in each round, and keeps the weights.
    """

    coupled: CoupledSolver = part("coupled")
    steps: int = 2

    def __post_init__(self) -> None:
        require_count("capacitated.steps", self.steps)

    def planned_steps(self, edges: int, eps: float) -> int:
        return math.ceil(20 * _width(edges, eps) * math.log(max(edges, 2)) / eps**2)

    def decide(
        self, problem: PreparedProblem, energy: EnergyMatrices, context: Context, eps: float
    ) -> CapacitatedFlow:
        """Algorithm 1 with its own constants. It returns early once the mean is within 1 + eps."""
        edges = problem.network.edges
        width, weights = _width(edges, eps), np.ones(edges)
        summed, routed = np.zeros((edges, problem.commodities)), np.zeros(problem.commodities)
        kept = 0
        found = None
        for _ in range(self.planned_steps(edges, eps)):
            found = self._query(problem, energy, weights, eps, eps / edges, found, context)
            # Lines 10 and 11. An energy above (1 + ε)μ implies this test, which is a proof.
            if least_saturation(problem, energy, found.potentials) > INFEASIBLE:
                context.count("capacitated/failures")
                return CapacitatedFlow(None, found.routed, found.potentials)
            saturations = energy.saturations(found.flow)
            context.peak("capacitated/width", saturations.max())
            if saturations.max() <= width:
                summed += found.flow
                routed += found.routed
                kept += 1
                if energy.saturations(summed).max() <= (1 + eps) * kept:
                    break
            else:
                context.count("capacitated/too_wide")
            weights *= 1 + eps / width * saturations
            weights /= weights.mean()
        if found is None or not kept:
            raise OutOfPrecision("every coupled flow was too wide, against Lemma 5.2")
        return CapacitatedFlow(summed / kept, routed / kept, found.potentials)

    def improve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        eps: float,
        previous: CapacitatedFlow | None = None,
    ) -> CapacitatedFlow:
        weights, found = previous.state if previous else (np.ones(problem.network.edges), None)
        flows = []
        for _ in range(self.steps):
            tolerance = min(0.5, _TOLERANCE * eps)
            found = self._query(problem, energy, weights, eps, tolerance, found, context)
            flows.append(found)
            saturations = energy.saturations(found.flow)
            saturations /= math.sqrt((weights * saturations**2).sum() / weights.sum())
            context.peak("capacitated/width", saturations.max())
            weights = weights * (1 + np.minimum(1, saturations / _DOUBLING_SATURATION))
            weights = np.maximum(weights / weights.mean(), _LEAST_WEIGHT * eps)
        return CapacitatedFlow(
            np.mean([found.flow for found in flows], axis=0),
            np.mean([found.routed for found in flows], axis=0),
            np.mean([found.potentials for found in flows], axis=0),
            (weights, found),
        )

    def _query(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        weights: Floats,
        eps: float,
        tolerance: float,
        previous: CoupledFlow | None,
        context: Context,
    ) -> CoupledFlow:
        """Lines 7 to 9."""
        context.checkpoint()
        context.count("capacitated/iterations")
        reweighted = energy.scaled(weights + eps * weights.mean())
        with context.layer("coupled"):
            return self.coupled.solve(problem, reweighted, context, tolerance, previous)


def _width(edges: int, eps: float) -> float:
    """ρ of line 1."""
    return 10 * edges ** (1 / 3) * eps ** (-2 / 3)
