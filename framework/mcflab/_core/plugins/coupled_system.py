"""Many coupled flows under one set of matrices, from any coupled plugin."""

import inspect

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.plugins import trees
from mcflab._core.plugins.layers import CoupledSolver
from mcflab._core.views.context import Context
from mcflab._core.views.energy_matrices import EnergyMatrices
from mcflab._core.views.prepared import PreparedProblem
from mcflab._numerics.network import Network, as_block

_ROUNDING = 1e-6  # of a column of demands: if balancing leaves less, it had only one sign


class CoupledSystem:
    """Flows that minimise Σ ½ f(e)ᵀ P(e) f(e) + c(e)·f(e), for any demands and any costs c.

    At the least, P(e) f(e) + c(e) = φ(head) − φ(tail). The costs are folded into the demands, so
    the plugin sees a plain coupled flow. Its calls are counted and timed as the layer "coupled".

    Args:
        solver: Any coupled plugin. It prepares once, if it can.
        network: The graph.
        energy: The matrix P(e) of each edge.
        context: The clock and the counters of the solve.

    Examples:
        Of two equal parallel edges, the second has a cost:

        >>> import mcflab
        >>> from mcflab.interfaces import DenseEnergy
        >>> network, energy = Network([0, 0], [1, 1], [1, 1]), DenseEnergy([[[1.0]], [[1.0]]])
        >>> system = CoupledSystem(mcflab.plugin("coupled", "cg"), network, energy, Context())
        >>> costs = np.array([[0.0], [1.0]])
        >>> potentials = system.potentials(np.array([[-3.0], [3.0]]), costs)
        >>> system.flow(potentials, costs).round(6).ravel().tolist()
        [2.0, 1.0]
    """

    def __init__(
        self, solver: CoupledSolver, network: Network, energy: EnergyMatrices, context: Context
    ) -> None:
        self._network = network
        self._energy = energy
        self._context = context
        self._yet_to_ask = [member for _, member in trees.walk("coupled", solver)]
        with context.layer("coupled"):
            if prepares(solver):
                self._solve = solver.prepare(network, energy, context)
            else:
                self._solve = CoupledSolver.prepare(solver, network, energy, context)

    def potentials(
        self, demands: Floats, costs: Floats | None = None, tolerance: float = 1e-8
    ) -> Floats:
        """The (n, k) potentials φ, for (n, k) net inflows and (m, k) costs.

        The plugin aims at `tolerance`, a relative error in the folded problem. It is not checked.
        In a column that does not sum to zero, what enters and what leaves are scaled to match.
        """
        demands = as_block(demands, self._network.nodes)
        if costs is not None:
            demands = demands + self._network.divergence(self._energy.solve(costs))
        # A residual is made of rounding, so its own sums are not small beside it.
        magnitudes = np.abs(demands)
        sizes = np.einsum("vi->i", magnitudes)
        surplus = np.einsum("vi->i", demands) / np.where(sizes > 0, sizes, 1.0)
        balanced = demands - magnitudes * surplus
        lost = np.einsum("vi->i", np.abs(balanced)) <= _ROUNDING * sizes
        balanced[:, lost] = 0.0
        if lost.all():
            return balanced
        unit = sizes[~lost].max()
        balanced /= unit
        while self._yet_to_ask:
            self._yet_to_ask.pop().check(PreparedProblem(self._network, balanced))
        with self._context.layer("coupled"):
            return unit * self._solve(balanced, tolerance)

    def flow(self, potentials: Floats, costs: Floats | None = None) -> Floats:
        """The (m, k) flow of these potentials, which meets the demands to about the tolerance."""
        rises = self._network.gradient(potentials)
        return self._energy.solve(rises if costs is None else rises - costs)


def prepares(solver: CoupledSolver) -> bool:
    """Whether the plugin's `prepare` is that of the interface, and belongs with its `solve`.

    An older plugin may use the name for something else, or replace the `solve` of a built-in one.
    """
    try:
        parameters = list(inspect.signature(type(solver).prepare).parameters)
    except (AttributeError, TypeError, ValueError):
        return False
    classes = map(vars, type(solver).__mro__)
    nearest = next(names for names in classes if "solve" in names or "prepare" in names)
    return "prepare" in nearest and parameters[1:4] == ["network", "energy", "context"]
