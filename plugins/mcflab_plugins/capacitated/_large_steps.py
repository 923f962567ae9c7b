"""The adaptive schedule's form of Algorithm 1: a few large steps, from the last round's weights."""

import math

import numpy as np

from mcflab.interfaces import CapacitatedFlow, Context, CoupledFlow, EnergyMatrices
from mcflab.toolkit import Floats
from mcflab_plugins.capacitated._algorithm_1 import Query, width_of

_DOUBLING_SATURATION = 1.5  # against the typical one; at which a weight doubles in a step
_TOLERANCE = 30.0  # of a coupled flow, in units of eps
_LEAST_WEIGHT = 0.1  # of an edge, in units of eps, so that its weight can soon recover
_EDGES_AT_FULL_TOLERANCE = 2000  # beyond which the tolerance falls as 1/√m


def improve(
    query: Query,
    steps: int,
    weights: Floats,
    found: CoupledFlow | None,
    energy: EnergyMatrices,
    context: Context,
    eps: float,
    *,
    large_steps: bool,
    loose: bool,
) -> CapacitatedFlow:
    """The mean of the steps' flows. Its state is the weights and the flow to go on from."""
    # The error of a flow is bounded in energy, so one edge may hold √m times its share of it.
    tolerance = min(0.5, _TOLERANCE * eps)
    tolerance *= min(1, math.sqrt(_EDGES_AT_FULL_TOLERANCE / len(weights)))
    if not loose:
        tolerance = eps / len(weights)
    width = width_of(len(weights), eps)
    widest = 0.0
    flows = []
    for _ in range(steps):
        found = query(weights, tolerance, found)
        flows.append(found)
        saturations = energy.saturations(found.flow)
        saturations /= math.sqrt((weights * saturations**2).sum() / weights.sum())
        widest = max(widest, saturations.max())
        if large_steps:
            growth = 1 + np.minimum(1, saturations / _DOUBLING_SATURATION)
            # Exact flows would swing under the longer step.
            weights = weights * (growth**2 if found.damped else growth)
        else:
            weights = weights * (1 + eps / width * saturations)
        weights = np.maximum(weights / weights.mean(), _LEAST_WEIGHT * eps)
    context.peak("capacitated/width", widest)
    context.measure("round/inner_width", widest)
    context.measure("round/inner_width_bound", width)
    return CapacitatedFlow(
        np.mean([found.flow for found in flows], axis=0),
        np.mean([found.routed for found in flows], axis=0),
        np.mean([found.potentials for found in flows], axis=0),
        (weights, found),
    )
