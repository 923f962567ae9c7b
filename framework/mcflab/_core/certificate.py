"""The checker: it proves a value and a bound on the caller's own problem, in plain NumPy.

It shares no code with any solver. Every test is written so that NaN fails it.
"""

from collections.abc import Iterator

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.statement import Statement
from mcflab._errors import ProofError

CAPACITY_TOLERANCE = 1e-9  # of the edge's capacity
CONSERVATION_TOLERANCE = 1e-8  # of the amount that the commodity routes


def relative_gap(value: float, bound: float) -> float:
    return max(0.0, 1.0 - value / bound) if bound > 0 else 0.0


def proved_value(problem: Statement, flow: Floats, routed: Floats) -> float:
    """The objective of a feasible flow. Raises ProofError for any other."""
    _require_shape("flow", flow, (problem.edges, problem.commodities))
    _require_shape("routed", routed, (problem.commodities,))
    if not ((routed >= 0) & (routed < np.inf)).all():
        raise ProofError("a routed amount is negative or not finite")
    # bincount copies a read-only index array on every call.
    tails, heads = problem.tails.copy(), problem.heads.copy()
    load = np.zeros(problem.edges)
    for i, (column, demand) in enumerate(
        zip(_columns(flow), _columns(problem.demands), strict=True)
    ):
        wanted = routed[i] * demand
        inflow = np.bincount(heads, column, problem.nodes) - np.bincount(
            tails, column, problem.nodes
        )
        error = np.abs(inflow - wanted)
        if not error.max() <= CONSERVATION_TOLERANCE * np.abs(wanted).sum() / 2:
            node = error.argmax()
            raise ProofError(
                f"commodity {i} is not conserved at node {problem.node_names[node]!r}: "
                f"the net inflow is {inflow[node]:.12g}, not {wanted[node]:.12g}"
            )
        load += np.abs(column)
    for edge in np.flatnonzero(~(load <= problem.capacities * (1 + CAPACITY_TOLERANCE)))[:1]:
        raise ProofError(
            f"edge {edge} carries {load[edge]:.12g}, "
            f"above its capacity of {problem.capacities[edge]:.12g}"
        )
    return problem._goal.value(routed)


def proved_bound(problem: Statement, potentials: Floats) -> float:
    """The upper bound on the optimum that weak duality gives for any potentials."""
    volume = float((problem.capacities * edge_lengths(problem, potentials)).sum())
    return volume * price_scale(problem, potentials)


def edge_lengths(problem: Statement, potentials: Floats) -> Floats:
    """max_i |φ_i(head) − φ_i(tail)| on every edge."""
    _require_shape("potentials", potentials, problem.demands.shape)
    if not np.isfinite(potentials).all():
        raise ProofError("a potential is not finite")
    lengths = np.zeros(problem.edges)
    for column in _columns(potentials):
        np.maximum(lengths, np.abs(column[problem.heads] - column[problem.tails]), out=lengths)
    return lengths


def price_scale(problem: Statement, potentials: Floats) -> float:
    """What turns vol(φ) into a bound: 1 / Σ_i d_i·φ_i, or max_i w_i / (d_i·φ_i)."""
    gains = np.zeros(problem.commodities)
    pairs = zip(_columns(problem.demands), _columns(potentials), strict=True)
    for i, (demand, column) in enumerate(pairs):
        # Demands sum to zero only up to rounding. Measuring from the largest terminal, and
        # allowing for the rounding of the sum, keeps a constant offset from posing as a gain.
        terms = demand * (column - column[np.abs(demand).argmax()])
        gains[i] = terms.sum() - 1e-15 * np.abs(terms).sum()
    if not np.isfinite(gains).all():
        raise ProofError("the potentials are too large to add up")
    return problem._goal.price_scale(gains)


def _columns(block: Floats) -> Iterator[Floats]:
    """Each column, contiguous. Copying in tiles keeps the transposition inside the cache."""
    for first in range(0, block.shape[1], 16):
        panel = block[:, first : first + 16]
        columns = np.empty(panel.shape[::-1])
        for row in range(0, len(panel), 2048):
            columns[:, row : row + 2048] = panel[row : row + 2048].T
        yield from columns


def _require_shape(name: str, array: Floats, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ProofError(f"{name} has shape {array.shape}, not {shape}")
