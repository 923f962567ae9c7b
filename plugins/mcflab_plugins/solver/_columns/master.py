"""The restricted master problem over a pool's columns, kept warm in HiGHS."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import highspy
import numpy as np

from mcflab.interfaces import Context
from mcflab.toolkit import Bools, Floats, Ints, sums_by_index
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._columns.layout import KEY, UNTAGGED, Moves
from mcflab_plugins.solver._columns.moves import heaviest
from mcflab_plugins.solver._columns.pool import Pool

_FIRST_ROWS = 30  # violated rows that join at once; more do as the master grows
_TOLERANCE = 1e-10  # the least that HiGHS accepts
# While another solver stands by, HiGHS is stopped this often, to see whether the turn is over.
_WORK_AT_A_STRETCH = 2e8
_FEWEST_PIVOTS = 500  # at a stretch, since each start factors the basis again
_PIVOTS_TO_START = 20  # what that costs
# The tags of the variables that are no moves.
_LEVEL = -1
_OVERLOAD = -2  # tags a column that lets a row exceed its capacity
_FIRST_PENALTY = 0.1  # for a unit of overload, against a typical path's cost
_PENALTY_GROWTH = 3.0  # each time that the penalties hold the bound back


class _Variables(NamedTuple):
    """Moves, each scaled so that it fills no row more than once. Entries come move by move."""

    tags: Ints
    bundles: Ints
    scales: Floats
    costs: Floats
    sizes: Ints
    rows: Ints
    values: Floats

    def subset(self, kept: Bools) -> "_Variables":
        entries = np.repeat(kept, self.sizes)
        own = self.tags[kept], self.bundles[kept], self.scales[kept], self.costs[kept]
        return _Variables(*own, self.sizes[kept], self.rows[entries], self.values[entries])

    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def paid(self, duals: Floats) -> Floats:
        return sums_by_index(self.owners(), self.values * duals[self.rows], len(self.sizes))


class Master:
    """Each bundle has a key column, and a variable for the move from it to each other column.

    So a bundle with one column is only a constant. A capacity row joins once it is violated, and
    the row that limits a bundle's moves to the weight 1 once there are two of them. Under the
    concurrent objective, the capacities are scaled by a level that is minimised. Where all must be
    routed, rows may be overloaded at a penalty, which starts low to keep the duals from swinging.

    Rows are scaled to 1, and costs so that a bundle's are about 1.
    """

    def __init__(self, pool: Pool, context: Context, prices: Floats) -> None:
        """The rows with a positive price are there from the start."""
        self._pool = pool
        self._context = context
        problem = pool.problem
        self._goal = problem.goal
        self._rows = len(problem.capacities)
        self._free_level = self._goal.pooled and not self._goal.counts_costs
        bundles = len(pool.bundles.starts) - 1
        value = abs(pool.objective()) or pool.typical_value()
        self._unit = (1.0 if self._free_level else value) / bundles
        self._penalty = max(
            _FIRST_PENALTY * value / problem.sizes.sum(), _PENALTY_GROWTH * prices.max()
        )
        self._per_load = pool.per_capacity / (pool.congestion() if self._free_level else 1.0)
        self._choose_keys()
        self._used = pool.loads * self._per_load  # by the keys
        self._highs = _highs.quiet_solver(context)
        self._highs.setOptionValue("presolve", "off")
        for kind in ("primal", "dual"):
            self._highs.setOptionValue(f"{kind}_feasibility_tolerance", _TOLERANCE)
        lower, upper = (0.0, np.inf) if self._free_level else (1.0, 1.0)
        self._highs.addCol(self._free_level / self._unit, lower, upper, 0, [], [])
        none = np.zeros(0, np.int64)
        nothing = np.zeros(0)
        self._moves = _Variables(none, none, nothing, nothing, none, none, nothing)
        self._columns = np.array([_LEVEL])  # the tag of each variable in HiGHS
        self._next_tag = 0
        self.active: Ints = none  # the capacity rows that HiGHS has
        self._row_at = np.full(self._rows, -1)
        self._bundle_at = np.full(bundles, -1)
        self._duals = np.zeros(self._rows)
        self._savings = np.zeros(bundles)
        self.prices: Floats = np.zeros(self._rows)
        self.penalty_paid = 0.0
        self._solved = False
        self._activate(np.flatnonzero(prices))

    def _choose_keys(self) -> None:
        """The heaviest columns; where amounts have no cap, those that serve nobody."""
        for columns in self._pool.chunks:
            is_key = heaviest(columns) == np.arange(len(columns.tags))
            if self._pool.uncapped:
                is_key = np.isin(np.arange(len(is_key)), columns.firsts[:-1])
            columns.tags[:] = np.where(is_key, KEY, UNTAGGED)
            columns.weights[:] = is_key
        self._pool.recount()

    def take_columns(self) -> int:
        """Add the pool's new columns whose reduced cost is favourable. Returns how many."""
        pool = self._pool
        tags = self._pool.gathered("tags")
        self._drop_retired(tags)
        parts, owners = zip(*pool.each(self._untagged), strict=True)
        moves = pool.joined(parts)
        bundles = np.concatenate(owners)
        values = moves.values * self._per_load[moves.rows]
        sizes = np.diff(moves.starts)
        largest = np.maximum.reduceat(np.append(np.abs(values), 0.0), moves.starts)[:-1]
        scales = 1 / np.maximum(1.0, largest * (sizes > 0))
        costs = moves.costs * scales / self._unit
        values = values * np.repeat(scales, sizes)
        new_tags = self._next_tag + np.arange(len(sizes))
        self._next_tag = self._next_tag + len(sizes)
        fresh = _Variables(new_tags, bundles, scales, costs, sizes, moves.rows, values)
        reduced = costs + fresh.paid(self._duals) + scales * self._savings[bundles]
        size = np.abs(costs) + fresh._replace(values=np.abs(values)).paid(self._duals)
        chosen = (reduced < -_TOLERANCE * size) | (not self._solved)
        tags[moves.columns[chosen]] = new_tags[chosen]
        pool.scatter("tags", tags)
        self._add(fresh.subset(chosen))
        return int(chosen.sum())

    def _untagged(self, chunk: int) -> tuple[Moves, Ints]:
        pool = self._pool
        columns = self._pool.chunks[chunk]
        chosen = np.flatnonzero((columns.tags == UNTAGGED) & (columns.lost < np.inf))
        own = np.searchsorted(columns.firsts, chosen, "right") - 1
        keys = np.flatnonzero(columns.tags == KEY)[own]
        moves = pool.moves(chunk, chosen, keys, pool.slot_costs, pool.problem.limited)
        return moves, own + pool.first_bundle(chunk)

    def _add(self, new: _Variables) -> None:
        owners = np.append(new.owners(), np.arange(len(new.tags)))
        rows = np.append(self._row_at[new.rows], self._bundle_at[new.bundles])
        matrix = _highs.packed(owners, rows, np.append(new.values, new.scales), len(new.tags))
        _highs.add_columns(self._highs, new.costs, matrix, upper=1 / new.scales)
        self._moves = moves = _Variables._make(map(np.append, self._moves, new))
        self._columns = np.append(self._columns, new.tags)
        several = np.flatnonzero(np.bincount(moves.bundles) > 1)
        several = several[self._bundle_at[several] < 0]
        first = self._highs.getNumRow()
        self._bundle_at[several] = first + np.arange(len(several))
        entries = self._bundle_at[moves.bundles] - first, np.flatnonzero(self._columns >= 0)
        matrix = _highs.packed(*entries, moves.scales, len(several))
        _highs.add_rows(self._highs, matrix, np.ones(len(several)))

    def _drop_retired(self, tags: Ints) -> None:
        if np.count_nonzero(tags >= 0) < len(self._moves.tags):
            kept = np.isin(self._moves.tags, tags)
            gone = np.flatnonzero(self._columns >= 0)[~kept].astype(np.int32)
            self._highs.deleteCols(len(gone), gone)
            self._columns = np.delete(self._columns, gone)
            self._moves = self._moves.subset(kept)

    def _activate(self, rows: Ints) -> None:
        moves = self._moves
        first = self._highs.getNumRow()
        each = np.arange(len(rows))
        self._row_at[rows] = first + each
        self.active = np.append(self.active, rows)
        columns = np.repeat(np.flatnonzero(self._columns >= 0), moves.sizes)
        entries = np.append(self._row_at[moves.rows] - first, each), np.append(columns, 0 * each)
        matrix = _highs.packed(*entries, np.append(moves.values, -np.ones(len(rows))), len(rows))
        _highs.add_rows(self._highs, matrix, -self._used[rows])
        if self._goal.in_full:
            matrix = _highs.packed(each, first + each, -np.ones(len(rows)), len(rows))
            _highs.add_columns(self._highs, self._penalties(rows), matrix)
            self._columns = np.append(self._columns, np.full(len(rows), _OVERLOAD))

    def _penalties(self, rows: Ints) -> Floats:
        return self._penalty / self._per_load[rows] / self._unit

    def raise_penalties(self) -> None:
        self._penalty *= _PENALTY_GROWTH
        columns = np.flatnonzero(self._columns == _OVERLOAD).astype(np.int32)
        self._highs.changeColsCost(len(columns), columns, self._penalties(self.active))

    def solve(self, slack: float) -> Iterator[None]:
        """Activate the most violated rows until none is over by more than `slack`; set weights.

        It yields whenever the solver's turn is over, and goes on from there at the next.
        """
        moves = self._moves
        strategy = _highs.PRIMAL_SIMPLEX if self._solved else _highs.DUAL_SIMPLEX
        while True:
            solution = yield from self._run(strategy)
            values = np.array(solution.col_value)
            x = np.clip(values[self._columns >= 0], 0.0, 1 / moves.scales)
            moved = sums_by_index(moves.rows, moves.values * np.repeat(x, moves.sizes), self._rows)
            excess = (self._used + moved - values[0]) * (self._row_at < 0)
            violated = np.flatnonzero(excess > max(slack, _TOLERANCE) * values[0])
            if not len(violated):
                break
            most = _FIRST_ROWS + len(self.active) // 4
            self._activate(violated[np.argsort(-excess[violated])[:most]])
            strategy = _highs.DUAL_SIMPLEX
        overloads = values[self._columns == _OVERLOAD]
        if len(overloads):
            paid = overloads * (overloads > _TOLERANCE) * self._penalties(self.active)
            self.penalty_paid = float(paid.sum()) * self._unit
        self._read_prices(np.array(solution.row_dual))
        self._write_weights(x, np.array(solution.col_dual)[self._columns >= 0])
        self._solved = True
        self._context.peak("solver/rows", len(self.active))
        self._context.peak("solver/columns", len(x))

    def _run(self, strategy: int) -> Generator[None, None, highspy.HighsSolution]:
        """A warm start that ends in numerical trouble gets a second try from scratch."""
        for attempt in (strategy, _highs.DUAL_SIMPLEX):
            self._highs.setOptionValue("simplex_strategy", attempt)
            while (status := self._pivot_for_a_while()) == highspy.HighsModelStatus.kIterationLimit:
                if self._context.expired():
                    yield
            solution = self._highs.getSolution()
            if status == highspy.HighsModelStatus.kOptimal:
                break
            self._highs.clearSolver()
        return solution

    def _pivot_for_a_while(self) -> highspy.HighsModelStatus:
        context = self._context
        work = _highs.pivot_work(self._highs)
        most = (
            max(_FEWEST_PIVOTS, int(_WORK_AT_A_STRETCH / work)) if context.on_trial else 2**31 - 1
        )
        self._highs.setOptionValue("simplex_iteration_limit", most)
        pivots = _highs.run_unwatched(self._highs, context)
        context.count("solver/pivots", pivots)
        context.spend(work * (pivots + _PIVOTS_TO_START))
        context.checkpoint()
        return self._highs.getModelStatus()

    def _read_prices(self, row_duals: Floats) -> None:
        moves = self._moves
        duals = self._duals
        duals[self.active] = np.maximum(-row_duals[self._row_at[self.active]], 0.0)
        reduced = moves.costs + moves.paid(duals)
        self._savings[:] = 0.0
        if self._pool.uncapped:
            # A column worth less than HiGHS's tolerance goes unpriced, and the bound would suffer.
            unpaid = np.repeat(-reduced * (reduced < 1e-9 * moves.costs), moves.sizes)
            extra = 0 * duals
            tightest = moves.values > 1 - 1e-9
            np.maximum.at(extra, moves.rows[tightest], unpaid[tightest])
            duals += extra
        else:
            # What a bundle's best column saves, whether a row or a bound holds that move back.
            np.maximum.at(self._savings, moves.bundles, -reduced / moves.scales)
        self.prices = duals * self._per_load * self._unit

    def _write_weights(self, x: Floats, reduced: Floats) -> None:
        pool = self._pool
        moves = self._moves
        tags = self._pool.gathered("tags")
        weights = np.zeros(len(tags))
        idle = pool.gathered("idle")
        moved = np.flatnonzero(tags >= 0)
        variable = np.searchsorted(moves.tags, tags[moved])
        shares = x * moves.scales
        given = sums_by_index(moves.bundles, shares, len(self._savings))
        weights[moved] = (shares / np.maximum(given, 1.0)[moves.bundles])[variable]
        # What rounding leaves on a key could cost more than a cheap optimum.
        weights[tags == KEY] = np.where(given < 1 - 1e-13, 1 - given, 0.0)
        idle[moved[reduced[variable] <= _TOLERANCE]] = -1
        pool.scatter("idle", idle)
        pool.scatter("weights", weights)
        pool.recount()
