"""One positive definite k × k matrix P(e) for every edge (section 2.2 of the paper).

The kernels multiply row e of an (m, k) block by `scale[e]` times P(e). Dense matrices are stacked
into one (m·k, k) array, and must be symmetric. The others are diag(d) ± vvᵀ, with d and v as rows.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcflab._arrays import Floats, first_true
from mcflab._core.model.validation import numbers
from mcflab._errors import InputError
from mcflab._numerics.compiled import kernel, over_rows
from mcflab._numerics.lanes import WIDTH, load_part, splat, store_part, total
from mcflab._numerics.network import as_block

# What rounding may leave of a zero: in P − Pᵀ, and as an eigenvalue.
_SKEW = 1e-9
_SINGULAR = 1e-14  # a smaller eigenvalue of a balanced matrix is rounding


class EnergyMatrices(ABC):
    """A positive definite k × k matrix P(e) on each edge: a `DenseEnergy` or a `RankOneEnergy`.

    Args:
        commodities: Their number, k.
        smallest: For each edge, a number that no eigenvalue of P(e) is below.
        largest: And one that none is above.

    Raises:
        InputError: If these do not show every matrix to be positive definite.

    Examples:
        >>> DenseEnergy([[[4.0]]]).scaled(4).saturations(np.array([[0.5]])).tolist()
        [2.0]
    """

    def __init__(self, commodities: int, smallest: Floats, largest: Floats) -> None:
        sound = (smallest > 0) & (largest < np.inf)
        if not sound.all():
            raise InputError(f"the energy matrix of edge {sound.argmin()} is not positive definite")
        self.edges = len(smallest)
        self.commodities = commodities
        self.smallest = smallest
        self.largest = largest
        self._scale = np.ones(self.edges)
        self._inverses: list[Any] = []  # made on first use, and shared with scaled copies

    @abstractmethod
    def _product(self, rows: Floats, scale: Floats, inverse: bool) -> Floats:
        """Each row times its unscaled matrix or that matrix's inverse, and times `scale`."""

    @abstractmethod
    def _dense(self) -> Floats:
        """The unscaled matrices."""

    def apply(self, flow: Floats) -> Floats:
        """P(e) f(e) on every edge."""
        return self._product(self._rows(flow), self._scale, inverse=False)

    def solve(self, gradient: Floats) -> Floats:
        """P(e)⁻¹ y(e) on every edge: the ohmic flow of the potential differences y."""
        return self._product(self._rows(gradient), 1 / self._scale, inverse=True)

    def dense(self) -> Floats:
        """The (m, k, k) array."""
        return self._dense() * self._scale[:, None, None]

    def inverses(self) -> Floats:
        """The (m, k, k) array of the conductances P(e)⁻¹."""
        return np.asarray(np.linalg.inv(self.dense()), np.float64)

    def saturations(self, flow: Floats) -> Floats:
        """√(f(e)ᵀ P(e) f(e)) on every edge (equation 2.18)."""
        return _root_of_dots(flow, self.apply(flow))

    def dual_norms(self, gradient: Floats) -> Floats:
        """√(y(e)ᵀ P(e)⁻¹ y(e)) on every edge (equation 2.13)."""
        return _root_of_dots(gradient, self.solve(gradient))

    def condition(self) -> float:
        """κ of Lemma 4.3."""
        return float((self.largest / self.smallest).max())

    def scaled(self, factors: Floats | float) -> Self:
        """P(e) times a positive factor for each edge, in O(m)."""
        other = copy.copy(self)
        other._scale = self._scale * factors  # noqa: SLF001  # our own copy
        other.smallest = self.smallest * factors
        other.largest = self.largest * factors
        return other

    def _rows(self, array: Floats) -> Floats:
        rows = as_block(array, self.edges)
        if rows.shape[1] != self.commodities:
            raise InputError(f"expected {self.commodities} commodities, not {rows.shape[1]}")
        return rows


class DenseEnergy(EnergyMatrices):
    """Any symmetric positive definite matrices.

    Args:
        matrices: An (m, k, k) array.

    Raises:
        InputError: If a matrix is not symmetric and positive definite. The message names the entry.

    Examples:
        >>> DenseEnergy([[[2, 1], [1, 2]]]).apply(np.array([[1.0, 0.0]])).tolist()
        [[2.0, 1.0]]
    """

    def __init__(self, matrices: ArrayLike) -> None:
        self._matrices = numbers("energy", matrices)
        shape = self._matrices.shape
        if len(shape) != 3 or shape[1] != shape[2]:
            raise InputError(f"energy matrices must have shape (m, k, k), not {shape}")
        spectrum = np.asarray(np.linalg.eigvalsh(self._matrices), np.float64)
        skew = np.abs(self._matrices - self._matrices.mT).max(axis=(1, 2))
        if not ((skew <= _SKEW * spectrum[:, -1]) & (spectrum[:, 0] > 0)).all():
            require_positive_definite(self._matrices)
        super().__init__(shape[1], spectrum[:, 0], spectrum[:, -1])

    def _product(self, rows: Floats, scale: Floats, inverse: bool) -> Floats:
        if inverse and not self._inverses:
            self._inverses.append(np.linalg.inv(self._matrices))
        matrices = (self._inverses[0] if inverse else self._matrices).reshape(-1, self.commodities)
        out = np.empty_like(rows)
        over_rows(_dense_product, self.edges, matrices.size, matrices, scale, rows, out)
        return out

    def _dense(self) -> Floats:
        return self._matrices


class RankOneEnergy(EnergyMatrices):
    """P(e) = diag(diagonal[e]) + vector[e] vector[e]ᵀ: stored, applied and inverted in O(k).

    Args:
        diagonal: An (m, k) array of positive numbers.
        vector: An (m, k) array.

    Raises:
        InputError: If the shapes differ, or the diagonal is not positive.

    Examples:
        >>> RankOneEnergy([[1.0, 1.0]], [[1.0, 2.0]]).dense().tolist()
        [[[2.0, 2.0], [2.0, 5.0]]]
    """

    def __init__(self, diagonal: ArrayLike, vector: ArrayLike) -> None:
        diagonal = np.array(diagonal, np.float64, order="C")
        vector = np.array(vector, np.float64, order="C")
        if diagonal.ndim != 2 or diagonal.shape != vector.shape:
            raise InputError("diagonal and vector must both have shape (m, k)")
        columns = diagonal.T.copy()  # NumPy is slow to reduce short rows
        largest = columns.max(axis=0) + np.einsum("ei,ei->e", vector, vector)
        smallest = columns.min(axis=0) if len(columns) > 1 else largest
        super().__init__(len(columns), np.where(columns[0] > 0, smallest, 0), largest)
        self._matrix = diagonal, vector, 1.0

    @property
    def _inverse(self) -> tuple[Floats, Floats, float]:
        """A diagonal minus a rank one, by Sherman and Morrison."""
        if not self._inverses:
            diagonal, vector, _ = self._matrix
            ratio = vector / diagonal
            ratio /= np.sqrt(1 + np.einsum("ei,ei->e", ratio, vector))[:, None]
            self._inverses.append((1 / diagonal, ratio, -1.0))
        return self._inverses[0]

    def _product(self, rows: Floats, scale: Floats, inverse: bool) -> Floats:
        out = np.empty_like(rows)
        form = self._inverse if inverse else self._matrix
        over_rows(_rank_one_product, self.edges, rows.size, *form, scale, rows, out)
        return out

    def inverses(self) -> Floats:
        """Each entry is accurate, however ill-conditioned the matrix."""
        diagonal, vector, _ = self._matrix
        out = np.empty((self.edges, self.commodities, self.commodities))
        over_rows(_rank_one_inverses, self.edges, out.size, diagonal, vector, self._scale, out)
        return out

    def _dense(self) -> Floats:
        diagonal, vector, _ = self._matrix
        identity = np.eye(self.commodities)
        return diagonal[:, :, None] * identity + vector[:, :, None] * vector[:, None, :]


def arrays_of(energy: EnergyMatrices) -> dict[str, Floats]:
    """Copies from which `energy_from` makes the same matrices. Another class's become dense."""
    if type(energy) is not RankOneEnergy:
        return {"matrices": energy.dense()}
    diagonal, vector, _ = energy._matrix  # noqa: SLF001
    scale = energy._scale  # noqa: SLF001
    return {"diagonal": diagonal.copy(), "vector": vector.copy(), "scale": scale.copy()}


def energy_from(arrays: Mapping[str, Floats]) -> EnergyMatrices:
    if "matrices" in arrays:
        return DenseEnergy(arrays["matrices"].copy())
    return RankOneEnergy(arrays["diagonal"].copy(), arrays["vector"].copy()).scaled(arrays["scale"])


def require_positive_definite(matrices: Floats) -> None:
    """Judged with the diagonal scaled to 1, so that the commodities' units do not matter."""
    diagonal = np.einsum("eii->ei", matrices)
    if len(faults := np.argwhere(diagonal <= 0)):
        edge, i = faults[0]
        raise InputError(
            f"the energy matrix of edge {edge} is not positive definite: "
            f"energy[{edge}, {i}, {i}] is {diagonal[edge, i]:g}"
        )
    roots = np.sqrt(diagonal)
    balanced = matrices / roots[:, :, None] / roots[:, None, :]
    if len(faults := np.argwhere(np.abs(balanced - balanced.mT) > _SKEW)):
        edge, i, j = faults[0]
        raise InputError(
            f"the energy matrix of edge {edge} is not symmetric: energy[{edge}, {i}, {j}] is "
            f"{matrices[edge, i, j]:.12g}, but energy[{edge}, {j}, {i}] is "
            f"{matrices[edge, j, i]:.12g}"
        )
    if (edge := first_true(np.linalg.eigvalsh(balanced)[:, 0] <= _SINGULAR)) is not None:
        raise InputError(
            f"the energy matrix of edge {edge} is not positive definite: energy[{edge}] has the "
            f"eigenvalue {np.linalg.eigvalsh(matrices[edge])[0]:.3g}"
        )


def _root_of_dots(a: Floats, b: Floats) -> Floats:
    return np.sqrt(np.maximum(np.einsum("ei,ei->e", a, b), 0.0))


@kernel
def _dense_product(
    start: int, stop: int, matrices: Floats, scale: Floats, rows: Floats, out: Floats
) -> None:
    k = rows.shape[1]
    for edge in range(start, stop):
        for j in range(0, k, WIDTH):
            product = splat(0.0)
            for i in range(k):
                product += rows[edge, i] * load_part(matrices, edge * k + i, j)
            store_part(out, edge, j, scale[edge] * product)


@kernel
def _rank_one_product(
    start: int,
    stop: int,
    diagonal: Floats,
    vector: Floats,
    sign: float,
    scale: Floats,
    rows: Floats,
    out: Floats,
) -> None:
    for edge in range(start, stop):
        dots = splat(0.0)
        for j in range(0, rows.shape[1], WIDTH):
            dots += load_part(vector, edge, j) * load_part(rows, edge, j)
        along = sign * total(dots)
        for j in range(0, rows.shape[1], WIDTH):
            straight = load_part(diagonal, edge, j) * load_part(rows, edge, j)
            store_part(out, edge, j, scale[edge] * (straight + along * load_part(vector, edge, j)))


@kernel
def _rank_one_inverses(
    start: int, stop: int, diagonal: Floats, vector: Floats, scale: Floats, out: Floats
) -> None:
    """With w = v²/d, entry (i, i) is (1 + the sum of the other w) / (d_i·(1 + Σ w)).

    Sherman and Morrison's difference would cancel where one commodity outweighs the rest.
    """
    k = diagonal.shape[1]
    ratios = np.empty(k)
    others = np.empty(k)
    for edge in range(start, stop):
        before = 1.0
        for i in range(k):
            ratios[i] = vector[edge, i] / diagonal[edge, i]
            others[i] = before
            before += ratios[i] * vector[edge, i]
        share = 1 / (before * scale[edge])
        after = 0.0
        for i in range(k - 1, -1, -1):
            factor = -ratios[i] * share
            for j in range(k):
                out[edge, i, j] = factor * ratios[j]
            out[edge, i, i] = (others[i] + after) * share / diagonal[edge, i]
            after += ratios[i] * vector[edge, i]
