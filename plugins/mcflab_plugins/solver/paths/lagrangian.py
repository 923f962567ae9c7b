"""The state of `paths`: multipliers over a pool of columns, and the two steps of a round."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mcflab.interfaces import Context
from mcflab.toolkit import Floats, Ints, pipelined
from mcflab_plugins.solver._columns.layout import Moves
from mcflab_plugins.solver._columns.moves import heaviest
from mcflab_plugins.solver._columns.pool import Pool
from mcflab_plugins.solver.paths import descent

if TYPE_CHECKING:
    from mcflab_plugins.solver.paths.solver import PathSolver

_WATCHED_UTILISATION, _WATCHED_PRICE = 0.7, 1e-3  # the latter as a share of the typical price
_LARGEST_MARGIN = 0.01


class Lagrangian:
    """Row r aims at the load `level`·u, and has the price max(0, μ + ρ·(load − level·u)).

    Under the concurrent objective the level is the congestion that the prices, of volume 1, aim at.
    Under `cost` it is a little below 1, so that a flow which nearly meets it is feasible.
    """

    def __init__(self, pool: Pool, options: "PathSolver", context: Context, lag: int) -> None:
        self.pool, self._options, self._context, self._lag = pool, options, context, lag
        self.problem, self._goal = pool.problem, pool.problem.goal
        self._free_level = self._goal.pooled and not self._goal.counts_costs
        capacities = np.where(self.problem.limited, self.problem.capacities, 0.0)
        z, rho, mu, trend = np.zeros((4, len(capacities)))
        self.rows = descent.Rows(z, rho, mu, trend, np.ones_like(capacities), capacities)
        self._limited: Ints = np.flatnonzero(self.problem.limited)
        self.level, self._routed = 1.0, False
        self._scale = 1.0 if self._free_level else pool.typical_value()
        self._typical = self._scale / self.problem.sizes.sum() / 10
        self._hops, self._base = np.zeros_like(capacities), pool.slot_costs

    def _set_prices(self, stiffness: float = 1.0) -> None:
        rows = self.rows
        rows.rho[:] = (rows.mu + self._typical) * rows.boost * self.pool.per_capacity
        rows.rho[:] *= stiffness * self._options.penalty / self.level
        rows.z[:] = rows.mu + rows.rho * (self.pool.loads - self.level * rows.capacities)
        if self._free_level and self._routed:
            self.level += descent.level_change(rows, self._limited)

    def search(self, gap: float, frozen: bool) -> tuple[Floats, Floats] | None:
        """Give each bundle its cheapest column, and shift flow to it before the next are sought.

        If the prices stayed as they were, returns them with the distances, which prove a bound.
        """
        pool, first = self.pool, not self._routed
        if not self._goal.counts_costs and len(self._limited):
            # Without costs, free rows need some length or paths would wander.
            volume = self._options.hop_share * gap * self._scale
            self._hops = pool.per_capacity * (volume / len(self._limited))
            self._base = self._hops[pool.slot_rows]
        self._set_prices()
        frozen = frozen or (first and self._free_level)
        prices = np.maximum(self.rows.z, 0.0)
        lengths, steady = self._base + prices[pool.slot_rows], True

        def begin(chunk: int) -> Callable[[], Any]:
            nonlocal lengths, steady
            if first:
                self._context.checkpoint()
            if not frozen and not np.array_equal(prices, now := np.maximum(self.rows.z, 0.0)):
                lengths, steady = self._base + now[pool.slot_rows], False
            return partial(self._find, chunk, lengths)

        pipelined(len(pool.chunks), self._lag, begin, self._shift, pool.threaded)
        self._routed = True
        if first and self._free_level:
            self.level = pool.congestion()
        return (prices + self._hops, pool.distances()) if steady else None

    def _find(self, chunk: int, lengths: Floats) -> Moves | None:
        pool = self.pool
        fresh = pool.price(chunk, lengths, self._options.idle_rounds)
        if self._goal.pooled and not self._routed:
            return None
        keys = heaviest(pool.chunks[chunk])[fresh]
        return pool.moves(chunk, fresh, keys, self._base, self.problem.limited)

    def _shift(self, chunk: int, moves: Moves | None) -> None:
        if moves is None:
            self.pool.adopt_newest(chunk)
            self._set_prices()
            return
        descent.shift_once(moves, self.pool.chunks[chunk].weights, self.rows, self.pool.loads)
        if self._free_level:
            self.level += descent.level_change(self.rows, self._limited)

    def balance(self, sweeps: int, stiffness: float = 1.0) -> None:
        """Shift weight among the columns that the bundles have, and update the multipliers."""
        pool, rows, options = self.pool, self.rows, self._options
        value = self.level if self._free_level else pool.objective()
        if value > 0 and pool.loads.sum() > 0:
            self._typical = value / pool.loads.sum()
            self._scale = 1.0 if self._free_level else value
        if self._goal.counts_costs:
            # By duality, a margin costs about its share of the multipliers' volume.
            spare = options.margin_share * self._context.eps * value
            self.level = 1 - min(_LARGEST_MARGIN, spare / max(self.problem.volume(rows.mu), 1e-300))
        self._set_prices(stiffness)
        watched = pool.loads > _WATCHED_UTILISATION * self.level * rows.capacities
        watched = self.problem.limited & (watched | (rows.mu > _WATCHED_PRICE * self._typical))
        rows.mu[~watched] = 0.0

        def of(chunk: int) -> Moves:
            keys = heaviest(pool.chunks[chunk])
            others = (keys != np.arange(len(keys))) & (pool.chunks[chunk].lost < np.inf)
            return pool.moves(chunk, np.flatnonzero(others), keys[others], self._base, watched)

        moves, weights = pool.joined(pool.each(of)), pool.gathered("weights")
        growth = 1.0 if self._goal.counts_costs else options.stiffening
        settings = sweeps, options.damping, growth, self._free_level
        self.level += descent.sweep(moves, weights, rows, np.flatnonzero(watched), *settings)
        pool.reweigh_all(weights)
        self._context.peak("solver/columns", len(weights))

    def overload_cost(self) -> float:
        """About what it would cost to take the overloads off, at the present prices."""
        over = np.maximum(self.pool.loads - self.rows.capacities, 0.0)
        return float((over * np.maximum(self.rows.z, self.rows.mu))[self._limited].sum())
