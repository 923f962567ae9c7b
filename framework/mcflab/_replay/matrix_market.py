"""A Laplacian system from a Matrix Market file."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse
from scipy.sparse import csgraph

from mcflab import _limits
from mcflab._errors import InputError

_ROUNDING = 1e-6  # of a diagonal entry; such files often hold only a few digits


def laplacian(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The arrays of its input, and notices of how the file was understood."""
    matrix = _symmetric(path)
    notices = []
    diagonal = matrix.diagonal()
    upper = sparse.coo_array(sparse.triu(matrix, 1))
    upper.eliminate_zeros()
    tails, heads, weights = upper.row, upper.col, upper.data
    if len(weights) and (weights > 0).all() and not diagonal.any():
        notices.append("it has no diagonal, so its entries were taken as the edges' conductances")
    elif len(weights) and (weights < 0).all():
        weights = -weights
        nodes = len(diagonal)
        excess = diagonal - np.bincount(tails, weights, nodes) - np.bincount(heads, weights, nodes)
        if (excess < -_ROUNDING * diagonal).any():
            raise InputError(f"{path}: row {excess.argmin() + 1} has a negative sum")
        if len(grounded := np.flatnonzero(excess > _ROUNDING * diagonal)):
            notices.append("rows with a positive sum were joined to one more node, the ground")
            tails = np.append(tails, grounded)
            heads = np.append(heads, np.full(len(grounded), nodes))
            weights = np.append(weights, excess[grounded])
    else:
        raise InputError(
            f"{path}: it is no Laplacian. Off the diagonal, its entries must all be negative; or "
            "all positive, with nothing on the diagonal"
        )
    nodes = max(len(diagonal), int(heads.max()) + 1)
    graph = sparse.coo_array((weights, (tails, heads)), shape=(nodes, nodes))
    if (parts := csgraph.connected_components(graph, directed=False)[0]) > 1:
        raise InputError(f"{path}: its graph has {parts:,} components, and must be connected")
    demands = np.random.default_rng(0).normal(size=(nodes, 1))
    arrays = {"tails": tails, "heads": heads, "capacities": weights, "conductances": weights}
    notices.append("the right-hand side is a fixed random vector")
    told = tuple(f"{path.name}: {notice}" for notice in notices)
    return arrays | {"demands": demands - demands.mean()}, told


def _symmetric(path: Path) -> Any:
    try:
        rows, columns, entries, *_ = io.mminfo(path)
        _limits.COUNT.require(max(rows, columns, entries), f"{path} is too large")
        matrix = sparse.csr_array(io.mmread(path))
    except InputError:
        raise
    except (ValueError, OSError, EOFError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path}: not a Matrix Market file, or a damaged one ({error})") from None
    if rows != columns or np.iscomplexobj(matrix) or not np.isfinite(matrix.data).all():
        raise InputError(f"{path}: the matrix must be square, with real and finite entries")
    if (abs(matrix - matrix.T) > _ROUNDING * abs(matrix)).nnz:
        raise InputError(f"{path}: the matrix is not symmetric")
    return matrix.astype(np.float64)
