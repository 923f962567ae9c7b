"""Telling a rounded solution from a wrong one, and finding the digits that its file left out."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mcflab.toolkit import Floats
from mcflab_plugins.solver._program import Program

# Of the scaled program, whose quantities are about 1 or more. Some files have only six digits, and
# first-order methods stop about here. The framework repairs such an error, but must not hide more.
MOST_VIOLATION = 1e-3
_NEARLY_FULL = 1e-5  # the share of a capacity that six digits may leave unused
_RIDGE = 1e-12  # of a diagonal, since the tight rows may depend on each other
_REFINEMENTS = 3


def worst_violation(program: Program, x: Floats) -> str:
    """In words; nothing if x is feasible but for rounding."""
    if not np.isfinite(x).all():
        return "not all its numbers are finite"
    # An error in a row counts against the size of its terms.
    sizes = np.maximum(abs(program.matrix) @ np.abs(x), 1.0)
    activities = program.matrix @ x
    misses = {
        "row r": np.maximum(program.row_lower - activities, activities - program.row_upper) / sizes,
        "the bounds of column c": np.maximum(program.lower - x, x - program.upper),
    }
    for what, own in misses.items():
        if own.max(initial=0.0) > MOST_VIOLATION:
            return f"it misses {what}{own.argmax()} by {own.max():.3g}"
    return ""


def with_lost_digits(program: Program, x: Floats) -> Floats:
    """The nearest point at which the rows that are tight at x, but for rounding, hold exactly.

    Demands that must be met in full leave the framework no room to scale a rounded flow down.
    A column moves in proportion to its distance from its bounds, so it stays within them.
    """
    x = np.clip(x, program.lower, program.upper)
    tight = program.matrix @ x > program.row_upper * (1 - _NEARLY_FULL)
    tight |= program.row_lower == program.row_upper
    rows = program.matrix.tocsr()[tight]
    room = np.minimum(x - program.lower, program.upper - x)
    normal = rows @ sparse.diags_array(room) @ rows.T
    diagonal = normal.diagonal()
    normal += sparse.diags_array(np.where(diagonal > 0, _RIDGE * diagonal, 1.0))
    factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    for _ in range(_REFINEMENTS):
        x = x + room * (rows.T @ factors.solve(program.row_upper[tight] - rows @ x))
    return x
