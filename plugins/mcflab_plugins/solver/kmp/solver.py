"""The algorithm of Kelner, Miller and Peng."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from mcflab.interfaces import (
    Candidate,
    CapacitatedSolver,
    Context,
    FlowSolver,
    OuterOracle,
    PreparedProblem,
    part,
)
from mcflab_plugins.solver.kmp import adaptive, theory
from mcflab_plugins.solver.kmp.rounds import Rounds


@dataclass
class Kmp(FlowSolver):
    """The paper's algorithm: the mean of quadratically capacitated flows.

    `schedule="theory"` takes the small steps that the paper's proofs need. `adaptive` runs the same
    layers with large steps, and is a heuristic whose answers are proved like any other.
    """

    outer: OuterOracle = part("outer")
    capacitated: CapacitatedSolver = part("capacitated")
    schedule: Literal["adaptive", "theory"] = "adaptive"

    limits = (
        "only the paper's undirected problems; meant for gaps of 1% and above; "
        "the theory schedule finishes on tiny graphs only"
    )

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        schedule = theory.search if self.schedule == "theory" else adaptive.descend
        return schedule(Rounds(problem, self.outer, self.capacitated, context))
