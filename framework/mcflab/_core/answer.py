"""An answer with its proof."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from mcflab._arrays import Floats
from mcflab._core import certificate
from mcflab._core.statement import Statement
from mcflab._errors import ProofError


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
class Answer:
    """The claims and the proof. `mcflab.Result` adds tables, pictures and files."""

    problem: Statement = field(repr=False)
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


def verify(result: Answer) -> None:
    """Prove a result again from its arrays. Raises `ProofError` if any claim does not hold."""
    value = certificate.proved_value(result.problem, result.flow, result.routed)
    bound = certificate.proved_bound(result.problem, result.potentials)
    for name, claimed, proved in (("value", result.value, value), ("bound", result.bound, bound)):
        if not math.isclose(claimed, proved, rel_tol=1e-9):
            raise ProofError(f"the {name} is stated as {claimed:.12g}, but is {proved:.12g}")
    eps = result.config.get("eps", 1.0)
    if result.status is Status.CONVERGED and not (isinstance(eps, float) and result.gap <= eps):
        raise ProofError(f"the status is converged, but the gap of {result.gap:.3g} exceeds {eps}")
