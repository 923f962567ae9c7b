"""Driving HiGHS under the solve's time limit and Ctrl-C."""

import threading
from typing import Any

import highspy
import numpy as np

from mcflab.interfaces import Context
from mcflab.toolkit import Floats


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


def load(highs: highspy.Highs, costs: Floats, matrix: Any, lower: Floats, upper: Floats) -> None:
    """Minimise costs·x for x ≥ 0 and lower ≤ matrix·x ≤ upper, where `matrix` is CSC."""
    none = np.zeros(0, np.int32)
    highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))
    add_columns(highs, costs, matrix)


def add_columns(highs: highspy.Highs, costs: Floats, matrix: Any) -> None:
    columns = len(costs)
    bounds = np.zeros(columns), np.full(columns, np.inf)
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    highs.addCols(columns, costs, *bounds, matrix.nnz, *entries)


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
