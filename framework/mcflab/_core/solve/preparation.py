"""What both views of a problem do round a solver: set demand aside, and restore the answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcflab._arrays import Bools, Floats
from mcflab._core.model.statement import Statement
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.proof.duals import Dual, Potentials
from mcflab._core.proof.flows import Flow, Solution, no_flow
from mcflab._core.views.context import Context
from mcflab._core.views.incumbent import Best
from mcflab._core.views.prepared import Candidate


class Preparation(ABC):
    """From a problem to what solvers see of it, and back.

    Attributes:
        prepared: What the solver sees; None where the commodities without a path settle the answer.
        best: The best that the solver has offered, in the units of `prepared`.
        value_unit: What a value of 1 in those units is to the caller.
        stranded: The commodities of which no share can be routed.
    """

    problem: Statement
    prepared: Any
    best: Best
    stranded: Bools
    value_unit = 1.0

    @property
    def hopeless(self) -> bool:
        """Whether a commodity without a path holds all others back."""
        return bool(self.problem.goal.pooled and self.stranded.any())

    @abstractmethod
    def check(self, solver: FlowSolver) -> None:
        """Let the solver and its layers refuse the problem."""

    @abstractmethod
    def adopt(self, start: Candidate) -> Floats | None:
        """Score an earlier answer. Returns its prices, as a hint for the solver."""

    @abstractmethod
    def candidates(self, solver: FlowSolver, context: Context) -> Iterator[Candidate]: ...

    def seconds_to_prove(self, context: Context) -> float:
        """What the checker will take: unless it has to search, about as long as preparing did."""
        return context.seconds()

    def restore(self) -> Solution:
        """The best answer so far, on the problem as it was given."""
        refuting = self.hopeless and self.problem.goal.in_full
        if self.prepared is not None:
            # A solver that was stopped before its first proof still gets a true bound.
            if self.best.proof is None:
                self.best.offer(self._plain_proof())
            refuting = self.best.refuted
        dual = self._dual(refuting)
        if self.prepared is None or self.best.flow is None or refuting:
            return Solution(self._no_flow(), np.zeros(self.problem.commodities), dual)
        return Solution(*self._flow(), dual)

    def _no_flow(self) -> Flow:
        return no_flow(self.problem)

    @abstractmethod
    def _plain_proof(self) -> Candidate: ...

    @abstractmethod
    def _flow(self) -> tuple[Flow, Floats]: ...

    @abstractmethod
    def _dual(self, refuting: bool) -> Dual: ...

    @abstractmethod
    def _cut_off_nodes(self, commodity: int) -> Bools:
        """Nodes whose demands for a stranded commodity no usable arc can balance."""

    def _potentials(self, block: Floats, refuting: bool) -> Potentials:
        """`block`, where a commodity with no path gets a high potential on the nodes cut off.

        No usable arc leads there, so no price changes.
        """
        for i in np.flatnonzero(self.stranded):
            nodes = self._cut_off_nodes(int(i))
            wanted = self.problem.demands.block[nodes, i].sum()
            block[:, i] = nodes * (2 * self.problem.goal.worth[i] / wanted)
        return Potentials(self.problem, block, refuting)
