"""Driving HiGHS under the solve's time limit and Ctrl-C."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from mcflab.interfaces import Context
from mcflab.toolkit import Floats, Ints

# HiGHS's codes. New columns keep a basis primal feasible, and new rows keep it dual feasible.
PRIMAL_SIMPLEX = 4
DUAL_SIMPLEX = 1


class _QuietHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        """The constructor calls this, and highspy 1.16.0 prints its banner here."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


def quiet_solver(context: Context) -> highspy.Highs:
    highs = _QuietHighs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("random_seed", context.seed % 2**31)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


class Packed(NamedTuple):
    """The arrays of a compressed sparse matrix, which are quicker to make than SciPy's."""

    indptr: Ints
    indices: Ints
    data: Floats


def packed(lines: Ints, places: Ints, values: Floats, count: int) -> Packed:
    """`count` rows or columns, from entries in any order. One with a negative index is left out."""
    kept = np.flatnonzero((lines >= 0) & (places >= 0))
    kept = kept[np.argsort(lines[kept], kind="stable")]
    return Packed(np.searchsorted(lines[kept], np.arange(count + 1)), places[kept], values[kept])


def add_rows(highs: highspy.Highs, matrix: Any, upper: Floats, lower: Floats | None = None) -> None:
    """Add the rows lower ≤ matrix·x ≤ upper, where `matrix` is CSR."""
    lower = np.full(len(upper), -np.inf) if lower is None else lower
    highs.addRows(len(upper), lower, upper, len(matrix.data), *_entries(matrix))


def add_columns(
    highs: highspy.Highs, costs: Floats, matrix: Any, lower: Any = 0.0, upper: Any = np.inf
) -> None:
    """Add variables whose `costs` are to be minimised, where `matrix` is CSC."""
    bounds = (np.full(len(costs), bound, np.float64) for bound in (lower, upper))
    highs.addCols(len(costs), costs, *bounds, len(matrix.data), *_entries(matrix))


def _entries(matrix: Any) -> tuple[Any, Any, Floats]:
    return matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def pivot_work(highs: highspy.Highs) -> float:
    """What an iteration of the simplex method costs on this program, as `Context.spend` counts."""
    return 10_000 + 5.0 * highs.getNumRow() + highs.getNumNz()


def run(highs: highspy.Highs, context: Context, deaf: bool = False) -> int:
    """Solve until the context expires, and return the number of iterations.

    A `deaf` method has no callback, and is left behind at Ctrl-C.
    """
    # An interior-point step takes about as long as a pivot for each 20 rows.
    work = {"simplex": pivot_work(highs), "ipm": pivot_work(highs) * highs.getNumRow() / 20}
    done = dict.fromkeys(work, 0)

    def look(event: Any) -> None:
        """Python handles Ctrl-C only while it runs, which this lets it do."""
        kind = event.user_data
        iterations = getattr(event.data_out, f"{kind}_iteration_count")
        context.spend(work[kind] * max(0, iterations - done[kind]))
        done[kind] = iterations
        event.interrupt(context.expired())

    callbacks = {"simplex": highs.cbSimplexInterrupt, "ipm": highs.cbIpmInterrupt}
    for kind, callback in callbacks.items():
        callback.subscribe(look, kind)
    try:
        return run_unwatched(highs, context, deaf)
    finally:
        for callback in callbacks.values():
            callback.clear()


def run_unwatched(highs: highspy.Highs, context: Context, deaf: bool = False) -> int:
    """Without the callbacks, which would slow the pivots of a small program."""
    context.checkpoint()
    highs.setOptionValue("time_limit", highs.getRunTime() + context.remaining())
    with context.layer("highs"):
        if deaf:
            solving = threading.Thread(target=highs.run, daemon=True)
            solving.start()
            while solving.is_alive():
                solving.join(0.1)
                if context.interrupted:
                    raise KeyboardInterrupt
        else:
            highs.run()
    info = highs.getInfo()
    counts = info.simplex_iteration_count, info.ipm_iteration_count, info.pdlp_iteration_count
    return sum(max(0, count) for count in counts)
