"""The state of `paths`: multipliers over a pool of columns, and the two steps of a round."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mcflab.interfaces import Context
from mcflab.toolkit import Floats, Ints, in_parallel, pipelined
from mcflab_plugins.solver._columns.layout import Moves
from mcflab_plugins.solver._columns.moves import heaviest
from mcflab_plugins.solver._columns.pool import Pool
from mcflab_plugins.solver.paths import descent
from mcflab_plugins.solver.paths.options import PathOptions

# A balance looks only at the rows that are this full, or have this share of the typical price.
_WATCHED_UTILISATION = 0.7
_WATCHED_PRICE = 1e-3
_TRUST_IN_START = 0.5  # the share of earlier prices with which the multipliers begin
_LARGEST_MARGIN = 0.01  # of a capacity, in a repair; more could make a tight problem infeasible
_LARGEST_GAP_FOR_SAVINGS = 0.03  # so that early rounds, with their wide gap, still add columns
_STIFFER_IN_REPAIR = 3.0  # the factor for ρ in each further attempt
_SLOWER_MULTIPLIERS = 9.0  # which leaves them about one full step in a round
_MORE_ROUNDS_IF_SLOW = 4  # both for an unused column to stay, and for the gap to halve
_GAP_WITH_MOST_COLUMNS = 0.02  # below which sweeps gain more than searches
_WORK_TO_LIST = 20.0  # for each entry of the moves, as `Context.spend` counts it
_WORK_IN_A_SWEEP = 0.6  # likewise; most moves are skipped
_SMALL_PROGRAM = 10  # rounds; the simplex method takes about (entries of the moves)² steps
_LEAST_WORK = 10_000_000  # that any round counts for, since it has a fixed overhead
_ENTRIES_FOR_TWO_HALVES = 150_000  # from which a second thread outweighs the shorter steps


class Lagrangian:
    """Row r aims at the load `level`·u, and has the price max(0, μ + ρ·(load − level·u)).

    Under the concurrent objective the level is the congestion that the prices, of volume 1, aim at.
    Under `cost` it is 1, and in a repair a little less, so that a flow which nearly meets it
    is feasible.
    """

    def __init__(self, pool: Pool, options: PathOptions, context: Context) -> None:
        self.pool = pool
        self._options = options
        self._context = context
        self.problem = pool.problem
        self._goal = pool.problem.goal
        self._free_level = self._goal.pooled and not self._goal.counts_costs
        capacities = np.where(self.problem.limited, self.problem.capacities, 0.0)
        z, rho, mu, trend = np.zeros((4, len(capacities)))
        self.rows = descent.Rows(z, rho, mu, trend, np.ones_like(capacities), capacities)
        self._limited: Ints = np.flatnonzero(self.problem.limited)
        self._every_row = np.ones(len(capacities), np.bool_)
        self.level = 1.0
        self._routed = False  # whether the first search is over
        self._sweeps = options.sweeps
        self._is_slow = False
        self._gap = 1.0  # as the last search was told it
        self._idle_rounds = options.idle_rounds
        self.patience = options.patience
        self._work = 0.0
        self._entries = 0
        self._scale = 1.0 if self._free_level else pool.typical_value()  # of the prices' volume
        # The price of a typical row, which keeps ρ above 0 where μ is 0. A path has some ten rows.
        self._typical = self._scale / self.problem.sizes.sum() / 10
        if (hint := context.start_prices) is not None:
            mu[:] = (
                _TRUST_IN_START * hint / (self.problem.volume(hint) if self._free_level else 1.0)
            )
        self._hops = np.zeros_like(capacities)  # small lengths that stand in for costs
        self._base = pool.slot_costs  # the lengths without prices

    def _set_prices(self, stiffness: float = 1.0) -> None:
        """Choose ρ, and work out z. Under `concurrent`, move the level so that the volume is 1.

        An overload of 1% then raises a price by about `penalty`·`boost`·`stiffness` percent.
        """
        rows = self.rows
        rows.rho[:] = (rows.mu + self._typical) * rows.boost * self.pool.per_capacity
        rows.rho[:] *= stiffness * self._options.penalty / self.level
        rows.z[:] = rows.mu + rows.rho * (self.pool.loads - self.level * rows.capacities)
        if self._free_level and self._routed:
            self.level += descent.level_change(rows, self._limited)

    def search(self, gap: float, frozen: bool) -> tuple[Floats, Floats] | None:
        """Give each bundle its cheapest column, and shift flow to it before the next are sought.

        A `frozen` search keeps one set of prices for all chunks, and any other follows the shifts.
        If the prices stayed as they were, returns them with the distances, which prove a bound.
        """
        pool = self.pool
        first = not self._routed
        self._gap = gap
        if not self._goal.counts_costs and len(self._limited):
            # Without costs, free rows need some length or paths would wander.
            volume = self._options.hop_share * gap * self._scale
            self._hops = pool.per_capacity * (volume / len(self._limited))
            self._base = self._hops[pool.slot_rows]
        self._set_prices()
        self._least_saving = self._options.saving_share * min(gap, _LARGEST_GAP_FOR_SAVINGS)
        prices = np.maximum(self.rows.z, 0.0)
        if frozen and not first:  # the multipliers are the prices, less their noise
            prices = self.rows.mu.copy()
        lengths = self._base + prices[pool.slot_rows]
        steady = True
        skipped: set[int] = set()

        def finish(chunk: int, moves: Moves | None) -> None:
            if chunk not in skipped:
                self._shift(chunk, moves)

        def begin(chunk: int) -> Callable[[], Any]:
            nonlocal lengths, steady
            if first:
                self._context.checkpoint()
            elif self._context.expired():  # the columns so far are still a flow to offer
                steady = False
                skipped.add(chunk)
                return lambda: None
            if not frozen and not np.array_equal(prices, now := np.maximum(self.rows.z, 0.0)):
                lengths = self._base + now[pool.slot_rows]
                steady = False
            return partial(self._find, chunk, lengths)

        pipelined(
            len(pool.chunks),
            self._options.lag if pool.threaded else 1,
            begin,
            finish,
        )
        self._routed = True
        self._work += pool.search_work
        if first and self._free_level:
            self.level = pool.congestion()
        return (prices + self._hops, pool.distances()) if steady else None

    def _find(self, chunk: int, lengths: Floats) -> Moves | None:
        pool = self.pool
        fresh = pool.price(chunk, lengths, self._idle_rounds, self._least_saving)
        if self._goal.pooled and not self._routed:
            return None
        keys = heaviest(pool.chunks[chunk])[fresh]
        return pool.moves(chunk, fresh, keys, self._base, self._every_row)

    def _shift(self, chunk: int, moves: Moves | None) -> None:
        if moves is None:
            self.pool.adopt_newest(chunk)
            return
        descent.shift_once(moves, self.pool.chunks[chunk].weights, self.rows, self.pool.loads)
        if self._free_level:
            self.level += descent.level_change(self.rows, self._limited)

    def balance(self, stiffness: float = 1.0) -> None:
        """Shift weight among the columns that the bundles have, and update the multipliers."""
        pool = self.pool
        rows = self.rows
        options = self._options
        value = self.level if self._free_level else pool.objective()
        if value > 0 and pool.loads.sum() > 0:
            self._typical = value / pool.loads.sum()
            self._scale = 1.0 if self._free_level else value
        # A later attempt of a repair keeps the margin of the first, whose multipliers were true.
        if self._goal.counts_costs and stiffness <= _STIFFER_IN_REPAIR:
            # By duality, a margin costs about its share of the multipliers' volume.
            spare = options.margin_share * self._context.eps * value
            if stiffness <= 1:  # only a repair leaves a margin
                spare = 0.0
            self.level = 1 - min(_LARGEST_MARGIN, spare / max(self.problem.volume(rows.mu), 1e-300))
        self._set_prices(stiffness)
        watched = pool.loads > _WATCHED_UTILISATION * self.level * rows.capacities
        watched = self.problem.limited & (watched | (rows.mu > _WATCHED_PRICE * self._typical))
        rows.mu[~watched] = 0.0

        def of(chunk: int) -> Moves:
            keys = heaviest(pool.chunks[chunk])
            others = (keys != np.arange(len(keys))) & (pool.chunks[chunk].lost < np.inf)
            return pool.moves(chunk, np.flatnonzero(others), keys[others], self._base, watched)

        parts = pool.each(of)
        weights = pool.gathered("weights")
        middle = len(pool.chunks) // 2
        self._entries = sum(len(part.rows) for part in parts)
        if middle and self._entries > _ENTRIES_FOR_TWO_HALVES:
            halves = in_parallel(
                lambda half: pool.joined(*half), [(parts[:middle], 0), (parts[middle:], middle)]
            )
        else:
            halves = [pool.joined(parts)]
        growth = 1.0 if self._goal.counts_costs and stiffness == 1 else options.stiffening
        sweeps, damping = self._pace(is_repair=stiffness > 1)
        self._sweep(halves, weights, np.flatnonzero(watched), growth, sweeps, damping)
        self._work += self._entries * (_WORK_TO_LIST + _WORK_IN_A_SWEEP * sweeps)
        pool.reweigh_all(weights)
        self._context.peak("solver/columns", len(weights))

    def _pace(self, is_repair: bool) -> tuple[int, float]:
        """The sweeps of a balance, and how fast the multipliers follow the prices in each."""
        damping = self._options.damping
        if not self._is_slow:
            return self._sweeps, damping
        if is_repair:
            return 4 * self._sweeps, damping
        has_its_columns = self._gap < _GAP_WITH_MOST_COLUMNS
        return self._sweeps * (1 + has_its_columns), damping / _SLOWER_MULTIPLIERS

    def _sweep(
        self,
        halves: list[Moves],
        weights: Floats,
        watched: Ints,
        growth: float,
        sweeps: int,
        damping: float,
    ) -> None:
        """Sweep over the moves, and update μ after each sweep.

        Two halves of the moves may run at once. Each then works on a copy of z with 2ρ, and the
        copies are averaged, which adds both changes without overshooting.
        """
        rows = self.rows
        negligible = [0.0, 0.0]
        skips = [descent.Skips(*np.ones((2, len(moves.costs)), np.int32)) for moves in halves]
        copies = np.empty((2, 2, len(rows.z)))

        def run(now: int, half: int) -> None:
            z, rho = (rows.z, rows.rho) if len(halves) == 1 else copies[half]
            decrease = descent.one_pass(
                halves[half], weights, z, rho, skips[half], now, negligible[half]
            )
            negligible[half] = self._options.negligible_share * decrease

        for now in range(1, sweeps + 1):
            if self._context.expired():
                break
            if len(halves) == 1:
                run(now, 0)
            else:
                copies[:, 0, watched] = rows.z[watched]
                copies[:, 1, watched] = 2 * rows.rho[watched]
                in_parallel(partial(run, now), range(2))
                rows.z[watched] = (copies[0, 0, watched] + copies[1, 0, watched]) / 2
            self.level += descent.update_multipliers(
                rows, watched, damping, growth, self._free_level
            )

    def take_work(self) -> float:
        """That of the steps since the last call."""
        work = self._work
        self._work = 0.0
        return work

    def sweep_more(self) -> None:
        self._sweeps *= 2

    def slow_down(self) -> None:
        """Start the multipliers again, at a pace that the searches can follow.

        A row that no known column avoids gets dearer in every sweep. Where each pair needs many
        paths, the multipliers so run far past their optimum, and the searches find poor columns.
        """
        self._is_slow = True
        self._idle_rounds *= _MORE_ROUNDS_IF_SLOW
        self.patience *= _MORE_ROUNDS_IF_SLOW
        self.rows.mu[:] = 0.0

    def repair(self, attempts: int) -> None:
        """Push the last overloads off with stiffer rows, which would blur the multipliers."""
        kept = self.rows.mu.copy()
        for attempt in range(1, attempts * (1 + self._is_slow) + 1):
            if attempt > 1.5 * attempts:  # what is still overloaded may have no known way round
                self.search(self._gap, frozen=True)
            self.balance(_STIFFER_IN_REPAIR**attempt)
            if self.pool.congestion() <= 1:
                break
        self.rows.mu[:] = kept
        self.rows.boost[:] = 1.0

    def is_small(self) -> bool:
        """Whether the simplex method would take no longer on these moves than a few rounds."""
        origins = self.pool.origins
        return self._entries**2 < _SMALL_PROGRAM * max(origins.work(origins.count), _LEAST_WORK)

    def likely_gap(self, bound: float) -> float:
        """Estimate the gap under `cost`, with overloads charged at their prices. It is no proof."""
        spent = self.pool.objective()
        over = np.maximum(self.pool.loads - self.rows.capacities, 0.0)
        penalty = (over * np.maximum(self.rows.z, self.rows.mu))[self._limited].sum()
        return min(1.0, abs(spent + penalty - bound) / spent) if spent > 0 else 1.0
