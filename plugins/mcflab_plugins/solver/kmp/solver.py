"""The algorithm of Kelner, Miller and Peng."""

from collections.abc import Collection, Iterator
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
    layers with large steps, and is a heuristic whose answers are proved like any other. The other
    options each turn one of its aids off, and docs/method.md explains them.
    """

    outer: OuterOracle = part("outer")
    capacitated: CapacitatedSolver = part("capacitated")
    schedule: Literal["adaptive", "theory"] = "adaptive"
    cuts: bool = True
    fading: bool = True
    shrinking_eps: bool = True
    large_steps: bool = True
    pacing: bool = True
    clipping: bool = True

    limits = (
        "only the paper's undirected problems; meant for gaps of 1% and above; "
        "the theory schedule finishes on tiny graphs only"
    )

    def unused_options(self) -> Collection[str]:
        return adaptive.Aids._fields if self.schedule == "theory" else ()

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        rounds = Rounds(problem, self.outer, self.capacitated, context)
        if self.schedule == "theory":
            return theory.search(rounds)
        aids = adaptive.Aids(*(getattr(self, name) for name in adaptive.Aids._fields))
        return adaptive.descend(rounds, aids)
