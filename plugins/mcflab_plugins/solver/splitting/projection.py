"""The half of `splitting` that meets the demands: one block Laplacian solve."""

from typing import Any

import numpy as np

from mcflab.interfaces import Context, LaplacianOperator, LaplacianSolver, PreparedProblem
from mcflab.toolkit import Floats, LinearSystem, column_dots, conjugate_gradients, lanes, over_rows
from mcflab_plugins.solver.splitting import edge_kernels, node_kernels

_ROUNDING = 1e-11


class Projection(LinearSystem):
    """Finds φ and `routed` such that x = r + c·Bφ routes `routed` times the demands.

    The amounts are settled by d·φ = σ over all commodities, or by d_i·φ_i = σ w_i for each. A
    concurrent amount that would exceed `ceiling` is `pinned` there, and then d·φ = `gain` < σ.
    With an inexact operator, φ is improved by a few steps of conjugate gradients that keep to
    these constraints. Blocks are padded to whole vectors with empty commodities.
    """

    def __init__(self, problem: PreparedProblem, laplacian: LaplacianSolver, context: Context):
        self.network, self._laplacian, self._context = problem.network, laplacian, context
        nodes, k = problem.demands.shape
        self._terminals = np.flatnonzero(problem.demands.any(axis=1))
        self._demands = lanes.zeros(len(self._terminals), k)
        self._demands[:, :k] = problem.demands[self._terminals]
        self._pooled = problem.goal.pooled
        self._worth = np.zeros(lanes.padded(k))
        self._worth[:k] = problem.goal.worth
        self.routed = np.zeros_like(self._worth)
        self.ceiling, self.pinned, self.gain = np.inf, False, 0.0
        self.phi, self._unit, self._residual = (lanes.zeros(nodes, k) for _ in range(3))
        self._scratch: list[Floats] = []
        self._operator: LaplacianOperator | None = None

    def factor(self, conductances: Floats) -> None:
        self._operator = None  # two factors need not be in memory at once
        with self._context.layer("laplacian"):
            self._operator = self._laplacian.factor(self.network, conductances, self._context)
        self._context.count("laplacian/factorisations")
        self.exact = self._operator.exact
        self._residual[:] = 0.0
        self._add_demands(np.ones_like(self._worth))
        self._apply(self._residual, self._unit)
        self._energy = self._pool(self._gains(self._unit))
        if not self.exact:
            self._weights = conductances[self.network.adjacency.edges]
            self._scratch = self._scratch or [lanes.zeros(*self.phi.shape) for _ in range(2)]

    def solve(self, v: Floats, tau: Floats, sigma: float, steps: int, tolerance: float = 0) -> None:
        """An inexact operator takes up to `steps` steps, to the relative error `tolerance`."""
        if self.exact:
            self._solve_exactly(v, tau, sigma)
            return
        self.pinned = self.gain < sigma if self.pinned else self.routed[0] > self.ceiling
        if not self.pinned:
            wanted = sigma * self._worth
            shortfall = wanted - self._pool(self._gains(self.phi))
            if (np.abs(shortfall) > 1e-10 * wanted).any():
                shift = _ratio(shortfall, self._energy)
                self._on_nodes(node_kernels.add_scaled, self._unit, shift, self.phi)
        graph, state = (*self.network.adjacency, self._weights), (v, tau, self.phi)
        along = self._on_nodes(edge_kernels.imbalance, *graph, *state, self._unit, self._residual)
        self.routed = self._worth * (self.ceiling if self.pinned else 0.0)
        if self.pinned:
            self._add_demands(self.routed)
        self._refine(along, sigma, steps, tolerance)
        self.gain = self._gains(self.phi).sum() if self.pinned else sigma

    def _solve_exactly(self, v: Floats, tau: Floats, sigma: float) -> None:
        starts, _, edges, signs = self.network.adjacency
        arguments = starts, edges, signs, v, tau, self._unit, self._residual
        along = self._on_nodes(edge_kernels.outflow, *arguments)
        free = _ratio(sigma * self._worth - self._pool(along), self._energy)
        self.routed, self.pinned = np.minimum(free, self.ceiling), free[0] > self.ceiling
        self.gain = sigma - (free[0] - self.routed[0]) * self._energy[0]
        self._add_demands(self.routed)
        self._apply(self._residual, self.phi)

    def _refine(self, along: Floats, sigma: float, steps: int, tolerance: float) -> None:
        """Conjugate gradients. Free amounts take up the part of the residual that they can."""

        def solved(error: Floats) -> bool:
            return error.sum() <= tolerance**2 * sigma * np.abs(self.routed @ self._worth)

        self._sigma = sigma
        self._absorb(along)
        if taken := conjugate_gradients(self, steps, solved):
            self._context.count("laplacian/iterations", len(taken))

    def precondition(self) -> Floats:
        image = self._scratch[0]
        self._apply(self._residual, image)
        error = self._pool(column_dots(self._residual, image))
        # A column that is solved has only rounding left, and a step along that may be huge.
        free = _ratio((self._sigma * self._worth) ** 2, self._energy)
        error[error < _ROUNDING**2 * (free + self.routed**2 * self._energy)] = 0.0
        return error

    def turn(self, keep: Floats) -> Floats:
        image, direction = self._scratch
        drift = np.zeros_like(keep)
        if not self.pinned:
            drift = -_ratio(self._pool(self._gains(image)), self._energy)
        if keep.any() or drift.any():
            self._on_nodes(node_kernels.next_direction, image, self._unit, drift, keep, direction)
        else:
            self._scratch.reverse()
        return self._pool(self._product(*self._scratch[::-1]))

    def advance(self, length: Floats, last: bool) -> None:
        image, direction = self._scratch
        if self.pinned and last:
            self._on_nodes(node_kernels.add_scaled, direction, length, self.phi)
        else:
            arguments = length, direction, image, self._unit, self.phi, self._residual
            self._absorb(self._on_nodes(node_kernels.descend, *arguments))

    def _absorb(self, along: Floats) -> None:
        if not self.pinned:
            change = -_ratio(self._pool(along), self._energy)
            self.routed = self.routed + change
            self._add_demands(change)

    def _apply(self, block: Floats, out: Floats) -> None:
        assert self._operator is not None
        with self._context.layer("laplacian"):
            self._operator.apply(block, out)

    def _product(self, block: Floats, out: Floats) -> Floats:
        starts, neighbours = self.network.adjacency[:2]
        arguments = starts, neighbours, self._weights, block, out
        return self._on_nodes(node_kernels.laplacian_product, *arguments)

    def _add_demands(self, amounts: Floats) -> None:
        self._on_terminals(node_kernels.add_rows, amounts, self._residual)

    def _gains(self, block: Floats) -> Floats:
        return self._on_terminals(node_kernels.row_dots, block)

    def _pool(self, sums: Floats) -> Floats:
        """Under the concurrent objective all commodities share one amount."""
        return self._worth * sums.sum() if self._pooled else sums

    def _on_nodes(self, function: Any, *arguments: Any) -> Any:
        return _added(over_rows(function, self.network.nodes, 2 * self.phi.size, *arguments))

    def _on_terminals(self, function: Any, *arguments: Any) -> Any:
        rows, demands = self._terminals, self._demands
        return _added(over_rows(function, len(rows), demands.size, rows, demands, *arguments))


def _added(parts: list[Any]) -> Any:
    """The sum of a kernel's results, if it has any."""
    return None if parts[0] is None else sum(parts)


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros(len(a)), where=b > 0)
