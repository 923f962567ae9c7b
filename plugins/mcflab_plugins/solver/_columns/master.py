"""The restricted master problem over a pool's columns, kept warm in HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from mcflab.interfaces import Context
from mcflab.toolkit import Floats, Ints
from mcflab_plugins.solver import _highs
from mcflab_plugins.solver._columns.layout import KEY, UNTAGGED
from mcflab_plugins.solver._columns.moves import heaviest
from mcflab_plugins.solver._columns.pool import Pool

_FIRST_ROWS = 100
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_TOLERANCE = 1e-10
_LEVEL, _OVERLOAD = -1, -2  # variables that are no moves
_FIRST_FINE = 100.0  # for a unit of overload, as a multiple of the cost of a typical path


class Master:
    """Each bundle has a key column, and a variable for the move from it to each other column.

    So a bundle with one column is only a constant. A capacity row joins once it is violated, and
    the row that limits a bundle's moves to the weight 1 once there are two of them. Under the
    concurrent objective, the capacities are scaled by a level that is minimised. Where all must be
    routed, rows may be overloaded at a fine.

    Rows are scaled to 1, moves so that none fills more than a row, and costs so that a bundle's
    are about 1.
    """

    def __init__(self, pool: Pool, context: Context, first_rows: Ints) -> None:
        self._pool, self._context, problem = pool, context, pool.problem
        self._goal, self._rows = problem.goal, len(problem.capacities)
        self._free_level = self._goal.pooled and not self._goal.counts_costs
        self._level = pool.congestion() if self._free_level else 1.0
        bundles, value = len(pool.bundles.starts) - 1, abs(pool.objective())
        self._unit = (1.0 if self._free_level else value or pool.typical_value()) / bundles
        self._fine = _FIRST_FINE * (value or pool.typical_value()) / problem.sizes.sum()
        self._choose_keys()
        self._per_load = np.where(
            problem.limited,
            1 / (self._level * np.where(problem.limited, problem.capacities, 1)),
            0.0,
        )
        self._used = np.append(pool.loads * self._per_load, np.zeros(bundles))  # by the keys
        self._highs = _highs.quiet_solver(context, interruptible=False)
        self._highs.setOptionValue("presolve", "off")
        for kind in ("primal", "dual"):
            self._highs.setOptionValue(f"{kind}_feasibility_tolerance", _TOLERANCE)
        lower, upper = (0.0, np.inf) if self._free_level else (1.0, 1.0)
        self._highs.addCol(self._free_level / self._unit, lower, upper, 0, [], [])
        self._matrix = sparse.csc_array((len(self._used), 0))
        self._variables = np.array([_LEVEL])  # for each of HiGHS's columns: a tag, or one of those
        self._tags, self._bundle, self.active = (np.zeros(0, np.int64) for _ in range(3))
        self._scale, self._costs, self._next_tag = np.zeros(0), np.zeros(0), 0
        self.prices: Floats = np.zeros(self._rows)
        self.overloaded, self._solved = False, False
        self._activate(first_rows)

    def _choose_keys(self) -> None:
        """The heaviest columns; where amounts have no cap, those are the ones that serve nobody."""
        for chunk, columns in enumerate(self._pool.chunks):
            is_key = heaviest(columns) == np.arange(len(columns.tags))
            if self._pool.uncapped:
                is_key = np.isin(np.arange(len(is_key)), columns.firsts[:-1])
            columns.tags[:] = np.where(is_key, KEY, UNTAGGED)
            self._pool.reweigh(chunk, 1.0 * is_key)
        self._pool.recount()

    def take_columns(self) -> int:
        """Add the pool's new columns whose reduced cost is favourable. Returns how many."""
        pool = self._pool
        self._drop_retired()

        def fresh(chunk: int) -> tuple[object, Ints]:
            tags, firsts = pool.chunks[chunk].tags, pool.chunks[chunk].firsts
            chosen = np.flatnonzero((tags == UNTAGGED) & (pool.chunks[chunk].lost < np.inf))
            own = np.searchsorted(firsts, chosen, "right") - 1
            keys = np.flatnonzero(tags == KEY)[own]
            moves = pool.moves(chunk, chosen, keys, pool.slot_costs, pool.problem.limited)
            return moves, own + pool.first_bundle(chunk)

        parts, owners = zip(*pool.each(fresh), strict=True)
        moves, bundle = pool.joined(parts), np.concatenate(owners)
        entries = (
            moves.values * self._per_load[moves.rows],
            moves.rows.astype(np.int64),
            moves.starts,
        )
        usage = sparse.csc_array(entries, shape=(len(self._used), len(bundle)))
        scale = (
            1 / np.maximum(1.0, abs(usage).max(axis=0).toarray()) if len(bundle) else np.zeros(0)
        )
        shares = sparse.csc_array(
            (np.ones(len(bundle)), bundle + self._rows, np.arange(len(bundle) + 1)),
            shape=usage.shape,
        )
        matrix, costs = (
            ((usage + shares) @ sparse.diags_array(scale)).tocsc(),
            moves.costs * scale / self._unit,
        )
        chosen = np.arange(len(bundle))
        if self._solved:
            paid = matrix.T @ self._duals
            reduced = costs + paid
            chosen = np.flatnonzero(
                reduced < -1e-10 * (np.abs(costs) + abs(matrix).T @ self._duals)
            )
        self._add(
            matrix[:, chosen], costs[chosen], scale[chosen], bundle[chosen], moves.columns[chosen]
        )
        return len(chosen)

    def _add(
        self, matrix: sparse.csc_array, costs: Floats, scale: Floats, bundle: Ints, columns: Ints
    ) -> None:
        tags = self._next_tag + np.arange(len(costs))
        self._next_tag += len(costs)
        every = self._pool.gathered("tags")
        every[columns] = tags
        self._pool.scatter("tags", every)
        _highs.add_columns(self._highs, costs, matrix[self.active].tocsc(), upper=1 / scale)
        self._matrix = sparse.hstack([self._matrix, matrix], format="csc")
        self._variables, self._tags = np.append(self._variables, tags), np.append(self._tags, tags)
        self._scale, self._costs = np.append(self._scale, scale), np.append(self._costs, costs)
        self._bundle = np.append(self._bundle, bundle)
        several = np.flatnonzero(np.bincount(self._bundle) > 1) + self._rows
        self._activate(np.setdiff1d(several, self.active))

    def _drop_retired(self) -> None:
        kept = np.isin(self._tags, self._pool.gathered("tags"))
        if not kept.all():
            gone = np.flatnonzero(self._variables >= 0)[~kept].astype(np.int32)
            self._highs.deleteCols(len(gone), gone)
            self._variables, self._matrix = (
                np.delete(self._variables, gone),
                self._matrix[:, np.flatnonzero(kept)],
            )
            self._tags, self._bundle = self._tags[kept], self._bundle[kept]
            self._scale, self._costs = self._scale[kept], self._costs[kept]

    def _activate(self, rows: Ints) -> None:
        if not len(rows):
            return
        moves, is_capacity = self._matrix[rows].tocoo(), rows < self._rows
        capacity = np.flatnonzero(is_capacity)
        columns = np.append(np.flatnonzero(self._variables >= 0)[moves.col], 0 * capacity)
        entries = (
            np.append(moves.data, -np.ones(len(capacity))),
            (np.append(moves.row, capacity), columns),
        )
        matrix = sparse.csr_array(entries, shape=(len(rows), len(self._variables)))
        _highs.add_rows(self._highs, matrix, np.where(is_capacity, -self._used[rows], 1.0))
        first, self.active = len(self.active), np.append(self.active, rows)
        if self._goal.limits[0] and len(capacity):
            relief = -np.ones(len(capacity)), first + capacity, np.arange(len(capacity) + 1)
            overloads = sparse.csc_array(relief, shape=(len(self.active), len(capacity)))
            _highs.add_columns(self._highs, self._fines(rows[capacity]), overloads)
            self._variables = np.append(self._variables, np.full(len(capacity), _OVERLOAD))

    def _fines(self, rows: Ints) -> Floats:
        return self._fine / self._per_load[rows] / self._unit

    def raise_fines(self) -> None:
        self._fine *= 10
        columns = np.flatnonzero(self._variables == _OVERLOAD).astype(np.int32)
        self._highs.changeColsCost(
            len(columns), columns, self._fines(self.active[self.active < self._rows])
        )

    def solve(self, slack: float) -> None:
        """Activate the most violated rows until none is over by more than `slack`; set weights."""
        strategy = _PRIMAL_SIMPLEX if self._solved else _DUAL_SIMPLEX
        while True:
            solution = self._run(strategy)
            values = np.array(solution.col_value)
            x = np.clip(values[self._variables >= 0], 0.0, 1 / self._scale)
            excess = (self._used + self._matrix @ x)[: self._rows] - values[0]
            excess[self.active[self.active < self._rows]] = 0.0
            violated = np.flatnonzero(excess > max(slack, _TOLERANCE) * values[0])
            if not len(violated):
                break
            most = _FIRST_ROWS + int((self.active < self._rows).sum()) // 2
            self._activate(violated[np.argsort(-excess[violated])[:most]])
            strategy = _DUAL_SIMPLEX
        self.overloaded = bool((values[self._variables == _OVERLOAD] > _TOLERANCE).any())
        self.objective = self._highs.getInfo().objective_function_value
        self._read_prices(np.array(solution.row_dual))
        self._write_weights(x, np.array(solution.col_dual)[self._variables >= 0])
        self._solved = True
        self._context.peak("solver/rows", int((self.active < self._rows).sum()))
        self._context.peak("solver/columns", len(x))

    def _run(self, strategy: int) -> highspy.HighsSolution:
        """A warm start that ends in numerical trouble gets a second try from scratch."""
        for attempt in (strategy, _DUAL_SIMPLEX):
            self._highs.setOptionValue("simplex_strategy", attempt)
            self._context.count("solver/pivots", _highs.run(self._highs, self._context))
            self._context.checkpoint()
            solution = self._highs.getSolution()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            self._highs.clearSolver()
        return solution

    def _read_prices(self, row_duals: Floats) -> None:
        duals = np.zeros(len(self._used))
        duals[self.active] = np.maximum(-row_duals, 0.0)
        duals[self._rows :] = 0.0
        reduced = self._costs + self._matrix.T @ duals
        if self._pool.uncapped:
            # A column worth less than HiGHS's tolerance goes unpriced, and the bound would suffer.
            unpaid = np.flatnonzero(reduced < 1e-9 * self._costs)
            if len(unpaid):
                tightest, extra = (
                    self._matrix[: self._rows][:, unpaid].argmax(axis=0),
                    np.zeros_like(duals),
                )
                np.maximum.at(extra, tightest, -reduced[unpaid])
                duals += extra
        else:
            # What a bundle's best column saves, whether a row or a bound holds that move back.
            np.maximum.at(duals, self._bundle + self._rows, -reduced / self._scale)
        self._duals, self.prices = duals, duals[: self._rows] * self._per_load * self._unit

    def _write_weights(self, x: Floats, reduced: Floats) -> None:
        pool, tags = self._pool, self._pool.gathered("tags")
        weights, idle, moved = np.zeros(len(tags)), pool.gathered("idle"), np.flatnonzero(tags >= 0)
        variable, shares = np.searchsorted(self._tags, tags[moved]), x * self._scale
        given = np.bincount(self._bundle, shares, len(self._used) - self._rows)
        weights[moved] = (shares / np.maximum(given, 1.0)[self._bundle])[variable]
        # What rounding leaves on a key could cost more than a cheap optimum.
        weights[tags == KEY] = np.where(given < 1 - 1e-13, 1 - given, 0.0)
        idle[moved[reduced[variable] <= _TOLERANCE]] = -1
        pool.scatter("idle", idle)
        pool.scatter("weights", weights)
        pool.recount()
