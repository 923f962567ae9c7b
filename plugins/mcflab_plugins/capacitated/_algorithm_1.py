"""Algorithm 1 (section 5), with the paper's own constants."""

import math
from collections.abc import Callable

import numpy as np

from mcflab.interfaces import (
    CapacitatedFlow,
    Context,
    CoupledFlow,
    EnergyMatrices,
    OutOfPrecision,
    PreparedProblem,
)
from mcflab.toolkit import Floats
from mcflab_plugins.capacitated._proof import INFEASIBLE, least_saturation

# A coupled flow under the given weights, to the given tolerance, from an earlier one.
Query = Callable[[Floats, float, CoupledFlow | None], CoupledFlow]


def planned_steps(edges: int, eps: float) -> int:
    return math.ceil(20 * width_of(edges, eps) * math.log(max(edges, 2)) / eps**2)


def width_of(edges: int, eps: float) -> float:
    """ρ of line 1."""
    return 10 * edges ** (1 / 3) * eps ** (-2 / 3)


def decide(
    query: Query,
    steps: int,
    problem: PreparedProblem,
    energy: EnergyMatrices,
    context: Context,
    eps: float,
) -> CapacitatedFlow:
    """It returns early once the mean flow's saturation is within 1 + eps."""
    edges = problem.network.edges
    width = width_of(edges, eps)
    weights = np.ones(edges)
    summed = np.zeros((edges, problem.commodities))
    routed = np.zeros(problem.commodities)
    kept = 0
    found = None
    widest = potential = 0.0  # the latter is the logarithm of μ, over its first value
    context.measure("round/inner_steps_bound", steps)
    context.measure("round/inner_width_bound", width)
    for done in range(1, steps + 1):
        context.measure("round/inner_steps", done)
        context.measure("round/inner_potential", potential)
        context.measure("round/inner_potential_bound", (done - 1) * eps / width)  # Lemma 5.2
        found = query(weights, eps / edges, found)
        # Lines 10 and 11. An energy above (1 + ε)μ implies this test, which is a proof.
        if least_saturation(problem, energy, found.potentials) > INFEASIBLE:
            context.count("capacitated/failures")
            return CapacitatedFlow(None, found.routed, found.potentials)
        saturations = energy.saturations(found.flow)
        widest = max(widest, saturations.max())
        context.peak("capacitated/width", widest)
        context.measure("round/inner_width", widest)
        if saturations.max() <= width:
            summed += found.flow
            routed += found.routed
            kept += 1
            if energy.saturations(summed).max() <= (1 + eps) * kept:
                break
        else:
            context.count("capacitated/too_wide")
        weights *= 1 + eps / width * saturations
        growth = weights.mean()
        potential += math.log(growth)
        weights /= growth
    if found is None or not kept:
        raise OutOfPrecision("every coupled flow was too wide, against Lemma 5.2")
    return CapacitatedFlow(summed / kept, routed / kept, found.potentials)
