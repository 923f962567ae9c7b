"""The half of `splitting` that meets the demands: one block Laplacian solve."""

from typing import Any

import numpy as np

from mcflab._arrays import Floats
from mcflab._numerics import lanes
from mcflab._numerics.blocks import column_dots
from mcflab._numerics.compiled import over_rows
from mcflab.interfaces import Context, LaplacianOperator, LaplacianSolver, PreparedProblem
from mcflab_plugins.solver.splitting import edge_kernels, node_kernels

CL=[0]

class Projection:
    """Finds φ and `routed` such that x = r + c·Bφ routes `routed` times the demands.

    The amounts are settled by d·φ = σ over all commodities, or by d_i·φ_i = σ w_i for each.
    With an inexact operator, φ is improved by a few steps of conjugate gradients that keep to
    that constraint. Blocks are padded to whole vectors with empty commodities.
    """

    def __init__(self, problem: PreparedProblem, laplacian: LaplacianSolver, context: Context):
        self.network, self._laplacian, self._context = problem.network, laplacian, context
        nodes, k = problem.demands.shape
        self._terminals = np.flatnonzero(problem.demands.any(axis=1))
        self._demands = lanes.zeros(len(self._terminals), k)
        self._demands[:, :k] = problem.demands[self._terminals]
        self._pooled = problem.weights is None
        self.worth = np.zeros(lanes.padded(k))
        self.worth[:k] = 1.0 if problem.weights is None else problem.weights
        self.routed = np.zeros_like(self.worth)
        self.phi, self._unit, self._residual = (lanes.zeros(nodes, k) for _ in range(3))
        self._scratch: list[Floats] = []
        self._operator: LaplacianOperator | None = None
        self._work = 2 * self.phi.size

    def factor(self, conductances: Floats) -> None:
        self._operator = None  # two factors need not be in memory at once
        with self._context.layer("laplacian"):
            self._operator = self._laplacian.factor(self.network, conductances, self._context)
        self._context.count("laplacian/factorisations")
        self.exact = self._operator.exact
        self._residual[:] = 0.0
        self._residual[self._terminals] = self._demands
        self._apply(self._residual, self._unit)
        self.energy = self._pool(self._gains(self._unit))
        if not self.exact:
            self._weights = conductances[self.network._adjacency.edges]
            self._scratch = self._scratch or [lanes.zeros(*self.phi.shape) for _ in range(2)]

    def solve(self, v: Floats, tau: Floats, sigma: float, steps: int, tolerance: float = 0) -> None:
        starts, _, edges, signs = self.network._adjacency
        arguments = starts, edges, signs, v, tau, self._unit, self._residual
        along = sum(over_rows(edge_kernels.outflow, self.network.nodes, v.size, *arguments))
        if self.exact:
            self.routed = _ratio(sigma * self.worth - self._pool(along), self.energy)
            if CL[0] and not self._pooled:
                self.routed = np.maximum(self.routed, 0)
            self._add_demands(self.routed)
            self._apply(self._residual, self.phi)
            return
        shortfall = sigma * self.worth - self._pool(self._gains(self.phi))
        self._on_nodes(node_kernels.add_scaled, self._unit, _ratio(shortfall, self.energy), self.phi)
        self._product(self.phi, self._scratch[0])
        self._on_nodes(node_kernels.add_scaled, self._scratch[0], -np.ones_like(along), self._residual)
        self.routed = np.zeros_like(along)
        self._refine(column_dots(self._residual, self._unit), sigma, steps, tolerance)

    def _refine(self, along: Floats, sigma: float, steps: int, tolerance: float) -> None:
        """Conjugate gradients. The amounts take up the part of the residual that they can."""
        image, direction = self._scratch
        none = previous = np.zeros_like(along)
        for _ in range(steps):
            self._absorb(along)
            self._apply(self._residual, image)
            error = self._pool(column_dots(self._residual, image))
            if error.sum() <= tolerance**2 * sigma * np.abs(self.routed @ self.worth):
                return
            keep = _ratio(error, previous)
            drift = -_ratio(self._pool(self._gains(image)), self.energy)
            self._on_nodes(node_kernels.next_direction, image, self._unit, drift, keep, direction)
            length = _ratio(error, self._pool(self._product(direction, image)))
            arguments = length, direction, image, self._unit, self.phi, self._residual
            along, previous = sum(self._on_nodes(node_kernels.descend, *arguments)), error
            self._context.count("laplacian/iterations")
        self._absorb(along)

    def _absorb(self, along: Floats) -> None:
        change = -_ratio(self._pool(along), self.energy)
        self.routed = self.routed + change
        self._add_demands(change)

    def _apply(self, block: Floats, out: Floats) -> None:
        assert self._operator is not None
        with self._context.layer("laplacian"):
            self._operator.apply(block, out)

    def _product(self, block: Floats, out: Floats) -> Floats:
        starts, neighbours = self.network._adjacency[:2]
        arguments = starts, neighbours, self._weights, block, out
        return sum(self._on_nodes(node_kernels.laplacian_product, *arguments))

    def _add_demands(self, amounts: Floats) -> None:
        arguments = self._terminals, self._demands, amounts, self._residual
        over_rows(node_kernels.add_rows, len(self._terminals), self._demands.size, *arguments)

    def _gains(self, block: Floats) -> Floats:
        return column_dots(self._demands, block[self._terminals])

    def _pool(self, sums: Floats) -> Floats:
        """Under the concurrent objective all commodities share one amount."""
        return self.worth * sums.sum() if self._pooled else sums

    def _on_nodes(self, function: Any, *arguments: Any) -> list[Any]:
        return over_rows(function, self.network.nodes, self._work, *arguments)


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros(len(a)), where=b > 0)
