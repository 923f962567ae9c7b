"""What the interior-point method offers, and when it gives up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcflab.interfaces import (
    ArcProblem,
    ArcSolver,
    Candidate,
    Context,
    CoupledSolver,
    OutOfPrecision,
    Scope,
    part,
)
from mcflab.toolkit import require_count
from mcflab_plugins.solver.interior_point.path import Path
from mcflab_plugins.solver.interior_point.program import Program

_WORTH_MENDING = 1e-3  # the largest share of a demand that an offered flow may miss
_NEAR_THE_END = 1e-6  # a share of the first barrier parameter
_PATIENCE = 25  # steps in which the barrier parameter must halve
_RANGE = 1e30  # of the barrier parameter, either way from the first, beyond which all is rounding


@dataclass
class InteriorPoint(ArcSolver):
    """A primal-dual method whose Newton steps are coupled flows, for high accuracy in few steps.

    Each step solves one set of matrices for a predictor, a corrector, and up to `correctors` more.
    """

    coupled: CoupledSolver = part("coupled", default="direct")
    correctors: int = 2

    scope = Scope.everything(by_commodity=True)
    limits = "a step costs k³"

    def __post_init__(self) -> None:
        require_count("solver.correctors", self.correctors, 0)

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        steps = count(1)
        yield from self._follow(Program(problem), steps, context)
        if problem.goal.in_full and not context.value < math.inf:  # perhaps there is no flow
            yield from self._follow(Program(problem, refuting=True), steps, context)
        raise OutOfPrecision("the Newton steps have stopped gaining")

    def _follow(
        self, program: Program, steps: Iterator[int], context: Context
    ) -> Iterator[Candidate]:
        path = Path(program, self.coupled, self.correctors, context)
        first = halved = path.barrier
        waited = 0
        while waited < _PATIENCE:
            with np.errstate(all="ignore"):  # the checks below catch any overflow
                path.advance(near_the_end=path.barrier < _NEAR_THE_END * first)
            if not 1 / _RANGE < path.barrier / first < _RANGE:
                return
            yield from _offers(path, next(steps), context)
            waited += 1
            if path.barrier < halved / 2:
                halved = path.barrier
                waited = 0


def _offers(path: Path, step: int, context: Context) -> Iterator[Candidate]:
    program = path.program
    point = path.point
    if program.refuting:
        yield program.proof(step, point, refutes=True)
        return
    # Where the demands do not fit, the dual runs off along the proof of that.
    cost, dual_value = program.values(point)
    is_last = context.expired(step)
    if program.problem.goal.in_full and dual_value > cost and not is_last:
        yield program.proof(step, point, refutes=True)
    if path.limit is not None and not is_last:
        yield program.with_flow(program.proof(step, path.limit), path.limit)
    missing = np.einsum("vi->i", np.abs(program.demands - program.inflows(point.primal)))
    proof = program.proof(step, point)
    is_near = (missing <= _WORTH_MENDING * program.sizes).all()
    yield program.with_flow(proof, point) if is_near or is_last else proof
