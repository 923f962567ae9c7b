"""Driving HiGHS under the solve's time limit and Ctrl-C."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from mcflab.interfaces import Context
from mcflab.toolkit import Floats, Ints


def quiet_solver(context: Context, interruptible: bool = True) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("random_seed", context.seed % 2**31)
    highs.setOptionValue("small_matrix_value", 1e-12)
    if interruptible:
        # Python handles Ctrl-C only while it runs, which these callbacks let it do.
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(context.expired()))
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


def run(highs: highspy.Highs, context: Context, deaf: bool = False) -> int:
    """Solve, and return the number of iterations. A `deaf` method is left behind at Ctrl-C."""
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
