"""A graph with demands and energy matrices, as a caller states it and as the layers need it."""

import numpy as np
from numpy.typing import ArrayLike

from mcflab._arrays import Floats, Ints
from mcflab._core.model.demands import BALANCE_TOLERANCE
from mcflab._core.model.validation import node_numbers, numbers, same_length
from mcflab._core.views.energy_matrices import DenseEnergy, require_positive_definite
from mcflab._core.views.prepared import PreparedProblem
from mcflab._errors import InputError
from mcflab._numerics import graph
from mcflab._numerics.network import Network

_SINGLE_PRECISION = 1e-6  # the imbalance that is forgiven in float32 demands


class Quadratic:
    """The caller's own arrays, checked; and what can be worked out from them in plain NumPy."""

    def __init__(
        self, tails: ArrayLike, heads: ArrayLike, demands: ArrayLike, energy: ArrayLike
    ) -> None:
        given = numbers("demands", demands)
        if given.ndim not in (1, 2) or not given.size:
            raise InputError(f"demands must have shape (nodes, k), not {given.shape}")
        self.is_flat = given.ndim == 1
        self.demands = given.reshape(len(given), -1)
        nodes, k = self.demands.shape
        self.tails = node_numbers("tails", tails, nodes)
        self.heads = node_numbers("heads", heads, nodes)
        same_length(tails=self.tails, heads=self.heads)
        self.matrices = numbers("energy", energy)
        shape = len(self.tails), k, k
        if k == 1 and self.matrices.shape == shape[:1]:
            self.matrices = self.matrices.reshape(shape)
        if self.matrices.shape != shape:
            raise InputError(f"energy must have shape (m, k, k) = {shape}, not {np.shape(energy)}")
        require_positive_definite(self.matrices)
        search = graph.breadth_first(graph.adjacency(nodes, self.tails, self.heads))
        self.roots, self.component = np.unique(search.root, return_inverse=True)
        self.sizes = self.by_component(np.abs(self.demands), self.component)
        sums = self.by_component(self.demands, self.component)
        single = getattr(demands, "dtype", None) == np.float32
        allowed = (_SINGLE_PRECISION if single else BALANCE_TOLERANCE) * self.sizes
        if len(faults := np.argwhere(np.abs(sums) > allowed)):
            part, i = faults[0]
            where = f" over the component of node {self.roots[part]}" if len(self.roots) > 1 else ""
            raise InputError(
                f"demands[:, {i}] must sum to zero{where}, but sums to {sums[part, i]:g}"
            )
        self._balance()

    def fold(self, costs: ArrayLike) -> Floats:
        """Take a linear term into the demands. Returns P⁻¹c, which that adds to the flow."""
        given = numbers("costs", costs)
        shape = self.matrices.shape[:2]
        if given.shape not in (shape, shape[:1]):
            raise InputError(f"costs must have shape (m, k) = {shape} or (m,), not {given.shape}")
        added = self._ohmic(np.broadcast_to(given.reshape(shape[0], -1), shape))
        self.demands = self.demands + self._inflows(added)
        self.sizes += self.by_component(np.abs(added), self.component[self.tails])
        self._balance()
        return added

    def _balance(self) -> None:
        """Remove what rounding has left of each component's sum."""
        sums = self.by_component(self.demands, self.component)
        sizes = self.by_component(np.abs(self.demands), self.component)
        shares = np.divide(sums, sizes, out=0 * sums, where=sizes > 0)
        self.demands -= np.abs(self.demands) * shares[self.component]

    def _ohmic(self, rises: Floats) -> Floats:
        """P(e)⁻¹ y(e) on every edge, whatever the commodities' units."""
        roots = np.sqrt(np.einsum("eii->ei", self.matrices))
        balanced = self.matrices / roots[:, :, None] / roots[:, None, :]
        return np.linalg.solve(balanced, (rises / roots)[:, :, None])[:, :, 0] / roots

    def _inflows(self, flow: Floats) -> Floats:
        nodes = len(self.demands)
        return np.column_stack(
            [np.bincount(self.heads, f, nodes) - np.bincount(self.tails, f, nodes) for f in flow.T]
        )

    def by_component(self, rows: Floats, component: Ints) -> Floats:
        return np.column_stack([np.bincount(component, row, len(self.roots)) for row in rows.T])

    def energies(self, flow: Floats) -> Floats:
        """f(e)ᵀ P(e) f(e) on every edge (equation 2.8)."""
        return np.einsum("ei,eij,ej->e", flow, self.matrices, flow)

    def dual_energies(self, potentials: Floats) -> Floats:
        """y(e)ᵀ P(e)⁻¹ y(e) on every edge (equation 2.13)."""
        rises = potentials[self.heads] - potentials[self.tails]
        return (rises * self._ohmic(rises)).sum(axis=1)

    def potential_drop(self, potentials: Floats) -> float:
        """d·φ, with φ taken from each component's root so that no offset adds to it."""
        return float(np.vdot(self.demands, potentials - potentials[self.roots[self.component]]))

    def meets_demands(self, flow: Floats) -> bool:
        """To within rounding of what the commodity's component moves."""
        # A commodity that has no demand circulates where the matrices couple it to others.
        moved = self.sizes + self.by_component(np.abs(flow), self.component[self.tails])
        error = np.abs(self._inflows(flow) - self.demands)
        return bool((error <= 2 * BALANCE_TOLERANCE * moved[self.component]).all())


class Glued:
    """The components that have demands, joined at one node, in units where the matrices are near I.

    No commodity has a net flow through that node, so the components do not affect each other.
    With `equal_shares`, each is also scaled to hold about the same energy.
    """

    def __init__(self, given: Quadratic, equal_shares: bool) -> None:
        self._given = given
        component = given.component
        busy = (given.sizes.sum(axis=1) > 0)[component]
        self._edges = np.flatnonzero(busy[given.tails] & (given.tails != given.heads))
        busy[given.roots] = False
        self._node = np.cumsum(busy) * busy
        tails = given.tails[self._edges]
        heads = given.heads[self._edges]
        matrices = given.matrices[self._edges]
        own = component[tails]
        logs = given.by_component(np.log(np.einsum("eii->ei", matrices)), own)
        counts = np.bincount(own, minlength=len(logs)).clip(1)
        units = np.exp(-logs / counts[:, None] / 2)  # of each component's commodities
        self.energy = DenseEnergy(matrices * units[own, :, None] * units[own, None, :])
        sizes = (given.sizes / units).max(axis=1, keepdims=True)
        amounts = np.where(sizes > 0, sizes, 1.0) if equal_shares else np.ones_like(sizes)
        self._flow_units = (amounts * units)[own]
        self._potential_units = (amounts / units)[component]
        demands = (given.demands / (amounts * units)[component])[busy]
        network = Network(self._node[tails], self._node[heads], self.energy.largest**-0.5)
        self.problem = PreparedProblem(network, np.vstack([-demands.sum(axis=0), demands]))

    def flow(self, flow: Floats) -> Floats:
        whole = np.zeros(self._given.matrices.shape[:2])
        whole[self._edges] = flow * self._flow_units
        return whole

    def potentials(self, potentials: Floats) -> Floats:
        """They are 0 at each component's first node."""
        return (potentials - potentials[0])[self._node] * self._potential_units
