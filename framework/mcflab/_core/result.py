"""An answer with its proof."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from mcflab._arrays import Floats
from mcflab._core import certificate
from mcflab._core.problem import Problem
from mcflab._errors import ProofError

if TYPE_CHECKING:
    import pandas as pd


class Status(StrEnum):
    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


class Progress(NamedTuple):
    """One point of a solve's curve. `bound` is infinite until there are potentials."""

    iteration: int
    seconds: float
    value: float
    bound: float
    gap: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Whatever the status, `flow` is feasible and value ≤ optimum ≤ bound."""

    problem: Problem = field(repr=False)
    value: float
    bound: float
    status: Status
    seconds: float
    flow: Floats = field(repr=False)  # (m, k), positive from tail to head
    routed: Floats = field(repr=False)  # commodity i routes routed[i] * demands[:, i]
    potentials: Floats = field(repr=False)  # (n, k)
    iterations: int = 0
    config: Mapping[str, Any] = field(default_factory=dict, repr=False)
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)
    curve: Sequence[Progress] = field(default=(), repr=False)

    @property
    def gap(self) -> float:
        return certificate.relative_gap(self.value, self.bound)

    def edge_table(self) -> "pd.DataFrame":
        """Each edge's capacity, load, utilisation and shadow price."""
        from mcflab._answers import tables

        return tables.edge_table(self)

    def demand_table(self) -> "pd.DataFrame":
        """Each demand, and how much of it is routed."""
        from mcflab._answers import tables

        return tables.demand_table(self)

    def path_table(self) -> "pd.DataFrame":
        """The flow as simple paths, for each source-target pair."""
        from mcflab._answers import tables

        return tables.path_table(self)

    def write_tables(self, folder: str | PathLike[str]) -> None:
        """Write edges.csv, demands.csv and paths.csv, safe to open in a spreadsheet."""
        from mcflab._answers import tables

        tables.write_tables(self, folder)

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the network coloured by utilisation, with the bottleneck marked."""
        from mcflab._answers import picture

        picture.draw(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem and its proof to one file, for `mcflab.load` and `mcflab verify`."""
        from mcflab._answers import storage

        storage.save(self, path)


@dataclass(frozen=True, eq=False)
class Decision:
    """Whether a value can be reached, with the flow and the potentials that show it.

    `fits` is False where `bound` is below the value, True where the flow reaches (1 − eps) of it,
    and None where the solve stopped before either.
    """

    fits: bool | None
    value: float
    bound: float
    flow: Floats = field(repr=False)
    routed: Floats = field(repr=False)
    potentials: Floats = field(repr=False)


def verify(result: Result) -> None:
    """Prove a result again from its arrays. Raises `ProofError` if any claim does not hold."""
    value = certificate.proved_value(result.problem, result.flow, result.routed)
    bound = certificate.proved_bound(result.problem, result.potentials)
    for name, claimed, proved in (("value", result.value, value), ("bound", result.bound, bound)):
        if not math.isclose(claimed, proved, rel_tol=1e-9):
            raise ProofError(f"the {name} is stated as {claimed:.12g}, but is {proved:.12g}")
    eps = result.config.get("eps", 1.0)
    if result.status is Status.CONVERGED and not (isinstance(eps, float) and result.gap <= eps):
        raise ProofError(f"the status is converged, but the gap of {result.gap:.3g} exceeds {eps}")
