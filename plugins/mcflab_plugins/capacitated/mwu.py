"""Quadratically capacitated flows by multiplicative weights (section 5)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcflab.interfaces import (
    CapacitatedFlow,
    CapacitatedSolver,
    Context,
    CoupledFlow,
    CoupledSolver,
    EnergyMatrices,
    PreparedProblem,
    part,
)
from mcflab.toolkit import Floats, require_count
from mcflab_plugins.capacitated import _algorithm_1, _large_steps


@dataclass
class Mwu(CapacitatedSolver):
    """Algorithm 1: coupled flows under weights that rise on the saturated edges.

    The adaptive schedule takes `steps` large steps in each round, and keeps the weights. Without
    `large_steps`, `warm` or `loose`, it has the paper's step, start or accuracy in that respect.
    """

    coupled: CoupledSolver = part("coupled")
    steps: int = 2
    large_steps: bool = True
    warm: bool = True
    loose: bool = True

    def __post_init__(self) -> None:
        require_count("capacitated.steps", self.steps)

    def planned_steps(self, edges: int, eps: float) -> int:
        return _algorithm_1.planned_steps(edges, eps)

    def decide(
        self, problem: PreparedProblem, energy: EnergyMatrices, context: Context, eps: float
    ) -> CapacitatedFlow:
        query = partial(self._query, self.coupled.solve, problem, energy, context, eps)
        steps = self.planned_steps(problem.network.edges, eps)
        return _algorithm_1.decide(query, steps, problem, energy, context, eps)

    def improve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        eps: float,
        previous: CapacitatedFlow | None = None,
    ) -> CapacitatedFlow:
        query = partial(self._query, self.coupled.improve, problem, energy, context, eps)
        afresh = np.ones(problem.network.edges), None
        weights, found = previous.state if previous and self.warm else afresh
        aids = {"large_steps": self.large_steps, "loose": self.loose}
        return _large_steps.improve(query, self.steps, weights, found, energy, context, eps, **aids)

    def _query(
        self,
        coupled_flow: Callable[..., CoupledFlow],
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        eps: float,
        weights: Floats,
        tolerance: float,
        previous: CoupledFlow | None,
    ) -> CoupledFlow:
        """Lines 7 to 9 of Algorithm 1."""
        context.checkpoint()
        context.count("capacitated/iterations")
        reweighted = energy.scaled(weights + eps * weights.mean())
        with context.layer("coupled"):
            return coupled_flow(problem, reweighted, context, tolerance, previous)
