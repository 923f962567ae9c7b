"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def sums_by_index(indices: Ints, values: Floats, length: int = 0) -> Floats:
    """`np.bincount` with weights, which gives integers when there are none."""
    return np.bincount(indices, values, length).astype(np.float64, copy=False)
