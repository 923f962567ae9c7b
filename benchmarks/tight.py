"""The default at a gap of 1e-8."""

import sys
from collections.abc import Iterable

from benchmarks.inputs import Input
from benchmarks.runner import seconds, table, timed

_TIGHT = 1e-8
_LIMIT = 120.0
_QUICK = 2.0  # seconds to a gap of 0.001; slower inputs are left out


def measure(inputs: Iterable[Input]) -> str:
    cells = []
    for given in inputs:
        print(given.name, file=sys.stderr, flush=True)
        problem = given.load()
        loose = timed(problem, 1e-3, _LIMIT)
        if loose.seconds <= _QUICK:
            tight = timed(problem, _TIGHT, _LIMIT)
            cells.append([given.name, seconds(loose), seconds(tight), tight.solver])
    return table(["input", "seconds to 0.001", f"to {_TIGHT:g}", "solvers"], cells)
