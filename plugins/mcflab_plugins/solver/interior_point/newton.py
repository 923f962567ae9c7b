"""Newton's equations at one iterate, as the package's docstring derives them.

A variable's *conductance* is θ = 1/(z/x + v/w), and a row's *stiffness* is y/s. What the equations
know of a variable, apart from the potentials and the row's price, is its *pull*:

    Δx = θ·(pull + Δφ(head) − Δφ(tail) − Δy).

The flow at Δφ = 0 is the linear term, folded into the demands. The coupled flow then supplies what
it leaves missing at the nodes. Asking again for what is still missing refines the direction.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from mcflab.interfaces import Context, CoupledSolver, CoupledSystem, RankOneEnergy
from mcflab.toolkit import Floats, Ints, kernel, over_rows, require_bytes
from mcflab_plugins.solver.interior_point.program import Point, Program, column_sizes

_TOLERANCE = 1e-6  # of each coupled flow
# An energy must be finite, so a barred commodity has this share of its weakest conductance.
_LEAK = 1e-6
_MOST_REFINEMENTS = 4
# A direction may miss the demands by this share of what the iterate misses, and of their size.
_SHARE_LEFT = 1e-3
_ROUNDING = 1e-14
_NOTHING = np.empty(0)


class Newton:
    """`condition` is the largest condition number of any edge's matrix."""

    def __init__(
        self, program: Program, point: Point, coupled: CoupledSolver, context: Context
    ) -> None:
        self._program = program
        self._point = point
        self._find_conductances()
        self._system = None
        self.condition = 1.0
        if program.network is not None:
            energy = self._energy()
            self.condition = energy.condition()
            self._system = CoupledSystem(coupled, program.network, energy, context)
        self._find_errors()
        self._eliminate_amounts(context)

    def _find_conductances(self) -> None:
        program = self._program
        ratios = program.parts(self._over_primal(self._point.dual))
        ratios.variables[program.bounded] += ratios.headroom
        self._amount_resistances = ratios.amounts
        self._stiffness = ratios.slack
        self._conductances = np.divide(1, ratios.flows, out=ratios.flows, where=ratios.flows > 0)

    def _over_primal(self, vector: Floats) -> Floats:
        return _quotients(vector, self._point.primal)

    def _find_errors(self) -> None:
        """By how much the iterate misses the demands, the capacities and the dual equations."""
        program = self._program
        primal = program.parts(self._point.primal)
        dual = program.parts(self._point.dual)
        potentials = self._point.potentials
        self._missing = program.demands - program.inflows(self._point.primal)
        unused = program.capacities - np.einsum("rdi->r", primal.flows) - primal.slack
        self._unused = np.where(program.limited, unused, 0.0)
        self._dual_errors = program.costs - dual.variables
        self._dual_errors[program.bounded] += dual.headroom
        self._dual_errors[primal.flows.size :] += program.columns.T @ potentials.ravel()
        of_flows = self._dual_errors[: primal.flows.size].reshape(program.shape)
        of_flows += (dual.slack * program.limited)[:, None, None]
        rises = potentials[program.heads] - potentials[program.tails]
        of_flows[:, 0] -= rises
        of_flows[:, 1:] += rises[:, None]

    def _energy(self) -> RankOneEnergy:
        """The matrix of each row's net flow."""
        edges = self._program.edges
        return RankOneEnergy(*_net_matrices(self._conductances[edges], self._stiffness[edges]))

    def _eliminate_amounts(self, context: Context) -> None:
        """Each amount's potentials, and their small dense system (Appendix B's Dᵀ𝓛⁺D)."""
        program = self._program
        cells, count = program.columns.shape
        require_bytes(
            8 * count * (cells + 3 * count),
            f"solver=interior_point: the potentials of {count:,} amounts",
            "choose solver=paths, or ",
        )
        self._responses = np.empty((cells, count))
        if not count:
            return
        for amount, unit in enumerate(np.eye(count)):
            context.checkpoint()
            demands = (program.columns @ unit).reshape(program.demands.shape)
            self._responses[:, amount] = self._potentials(demands).ravel()
        matrix = program.columns.T @ self._responses + np.diag(self._amount_resistances)
        self._scale = np.abs(np.diag(matrix)) ** -0.5
        balanced = matrix * self._scale * self._scale[:, None]
        # It is nearly singular where amounts tie, so an explicit inverse would not be accurate.
        self._amount_factors = dgetrf(balanced + _ROUNDING * np.eye(count))[:2]

    def _potentials(self, demands: Floats) -> Floats:
        if self._system is None:
            return np.zeros_like(demands)
        return self._system.potentials(demands, tolerance=_TOLERANCE)

    def leave_unmet(self, share: float) -> None:
        """From now on, directions leave this share of what the iterate misses of the demands."""
        self._missing *= 1 - share

    def direction(self, changes: Floats) -> Point:
        """The step that mends all errors, and changes each product x·z by its entry here."""
        program = self._program
        # To save memory, the dual holds the pull until the step is complete.
        pull = self._pull(changes)
        step = Point(np.zeros(len(changes)), pull, np.zeros_like(self._point.potentials))
        prices = program.parts(step.dual).slack
        at_rest = prices - self._stiffness * self._unused
        prices[:] = 0.0
        self._respond(step, step.potentials, pull, at_rest)
        self._supply(step, self._missing - program.inflows(step.primal), pull)
        self._complete(step, changes)
        return step

    def refine(self, step: Point, changes: Floats) -> None:
        """Make the direction of these changes meet the demands more closely."""
        program = self._program
        allowed = _SHARE_LEFT * column_sizes(self._missing) + _ROUNDING * program.sizes
        last_error = np.inf
        for _ in range(_MOST_REFINEMENTS):
            missing = self._missing - program.inflows(step.primal)
            error = (column_sizes(missing) / allowed).max()
            if not 1 < error < last_error / 2:
                break
            last_error = error
            self._supply(step, missing, self._pull(changes))
        if last_error < np.inf:
            self._complete(step, changes)

    def _pull(self, changes: Floats) -> Floats:
        """For a row, it is the change of its price if its slack stays as it is."""
        pull = self._over_primal(changes)
        parts = self._program.parts(pull)
        parts.variables[:] -= self._dual_errors
        parts.variables[self._program.bounded] -= parts.headroom
        return pull

    def _supply(self, step: Point, missing: Floats, pull: Floats) -> None:
        """Add the coupled flow, and the amounts, that bring the nodes what is missing."""
        program = self._program
        potentials = self._potentials(missing)
        amounts = program.parts(step.primal).amounts
        if len(amounts):
            drops = program.columns.T @ (step.potentials + potentials).ravel()
            left = program.parts(pull).amounts - self._amount_resistances * amounts - drops
            more = self._scale * dgetrs(*self._amount_factors, self._scale * left)[0]
            potentials += np.einsum("va,a->v", self._responses, more).reshape(potentials.shape)
            amounts += more
        step.potentials[:] += potentials
        self._respond(step, potentials, _NOTHING, _NOTHING)

    def _respond(self, step: Point, potentials: Floats, pull: Floats, at_rest: Floats) -> None:
        program = self._program
        flows = program.parts(step.primal).flows
        prices = program.parts(step.dual).slack
        rows = program.tails, program.heads, self._conductances, self._stiffness
        over_rows(_respond, len(flows), flows.size, *rows, potentials, pull, at_rest, flows, prices)

    def _complete(self, step: Point, changes: Floats) -> None:
        """The rest of a direction follows from its variables and its prices."""
        program = self._program
        point = self._point
        primal = program.parts(step.primal)
        primal.headroom[:] = -primal.variables[program.bounded]
        rows = len(primal.slack)
        # From the products and not the loads, whose rounding would drown a small slack.
        taken = changes[-rows:] - point.primal[-rows:] * step.dual[-rows:]
        primal.slack[:] = taken / point.dual[-rows:] * program.limited
        others = len(changes) - rows
        over_rows(_dual_steps, others, others, point.primal, point.dual, changes, *step[:2])


@kernel
def _quotients(numerators: Floats, primal: Floats) -> Floats:
    """0 where an entry is not live."""
    out = np.empty_like(numerators)
    for j in range(len(out)):
        out[j] = numerators[j] / primal[j] if primal[j] > 0 else 0.0
    return out


@kernel
def _net_matrices(conductances: Floats, stiffness: Floats) -> tuple[Floats, Floats]:
    """The diagonal and the vector of each row's P."""
    rows, directions, k = conductances.shape
    weakest = np.full(k, conductances.max() or 1.0)
    for row in range(rows):
        for d in range(directions):
            for i in range(k):
                if 0 < conductances[row, d, i] < weakest[i]:
                    weakest[i] = conductances[row, d, i]
    diagonal = np.empty((rows, k))
    vector = np.empty((rows, k))
    for row in range(rows):
        both_ways = 0.0
        for i in range(k):
            forward = conductances[row, 0, i]
            back = conductances[row, 1, i] if directions == 2 else 0.0
            diagonal[row, i] = 1 / (forward + back or _LEAK * weakest[i])
            vector[row, i] = (forward - back) * diagonal[row, i]
            both_ways += 4 * forward * (back * diagonal[row, i])
        weight = np.sqrt(stiffness[row] / (1 + stiffness[row] * both_ways))
        for i in range(k):
            vector[row, i] *= weight
    return diagonal, vector


@kernel
def _dual_steps(
    start: int, stop: int, x: Floats, z: Floats, changes: Floats, dx: Floats, dz: Floats
) -> None:
    for j in range(np.uint64(start), np.uint64(stop)):
        dz[j] = (changes[j] - z[j] * dx[j]) / x[j] if x[j] > 0 else 0.0


@kernel
def _respond(
    start: int,
    stop: int,
    tails: Ints,
    heads: Ints,
    conductances: Floats,
    stiffness: Floats,
    potentials: Floats,
    pull: Floats,
    at_rest: Floats,
    flows: Floats,
    prices: Floats,
) -> None:
    """Add to `flows` and `prices` how each row answers the potentials, and the pull if given.

    Its price changes by Δy = at_rest + stiffness·Σ Δx.
    """
    _, directions, k = conductances.shape
    change = np.empty((directions, k))
    for row in range(start, stop):
        total = load = 0.0
        for d in range(directions):
            for i in range(k):
                force = (1 - 2 * d) * (potentials[heads[row], i] - potentials[tails[row], i])
                if len(pull):
                    force += pull[(row * directions + d) * k + i]
                change[d, i] = force
                total += conductances[row, d, i]
                load += conductances[row, d, i] * force
        unloaded = at_rest[row] if len(pull) else 0.0
        share = 1 / (1 + stiffness[row] * total)
        price = (unloaded + stiffness[row] * load) * share
        load = 0.0
        for d in range(directions):
            for i in range(k):
                change[d, i] = conductances[row, d, i] * (change[d, i] - price)
                load += change[d, i]
        # On a full row those differences cancel, so the price is found again from their result.
        rest = (unloaded + stiffness[row] * load - price) * share
        for d in range(directions):
            for i in range(k):
                flows[row, d, i] += change[d, i] - conductances[row, d, i] * rest
        prices[row] += price + rest
