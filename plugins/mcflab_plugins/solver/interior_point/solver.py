"""What the interior-point method offers, and when it gives up."""

import math
from collections.abc import Generator, Iterator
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
    OutOfTime,
    Scope,
    part,
)
from mcflab.toolkit import require_count
from mcflab_plugins.solver.interior_point.path import Path, Scales
from mcflab_plugins.solver.interior_point.program import Program

_WORTH_MENDING = 1e-2  # the largest share of a demand that an offered flow may miss
# Mending may cost more than a step, so a large flow is offered only for each such fall of the gap.
_FALL_BETWEEN_FLOWS = 100.0
_CHEAP_TO_MEND = 10_000  # variables
_NEAR_THE_END = 1e-6  # a share of the first barrier parameter
_PATIENCE = 25  # steps in which the barrier parameter must halve
_WORK_FOR_A_VARIABLE = 200.0  # in a step, beside what the coupled solver reports
_OVERHEAD_OF_A_STEP = 2e6
_RANGE = 1e30  # of the barrier parameter, either way from the first, beyond which all is rounding


@dataclass
class InteriorPoint(ArcSolver):
    """A primal-dual method whose Newton steps are coupled flows, for high accuracy in few steps.

    Each step solves one set of matrices for a predictor, a corrector, and up to `correctors` more.
    """

    coupled: CoupledSolver = part("coupled", default="direct")
    correctors: int = 2

    scope = Scope.everything(by_commodity=True)
    limits = (
        "a step costs k³, so on meshes it stops paying at about 30 origins or commodities; "
        "under weighted and throughput, each pair adds a solve to every step"
    )

    def __post_init__(self) -> None:
        require_count("solver.correctors", self.correctors, 0)

    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        steps = count(1)
        found = yield from self._follow(Program(problem), steps, context)
        if problem.goal.in_full and not context.value < math.inf:  # perhaps there is no flow
            yield from self._follow(Program(problem, refuting=True), steps, context)
        if problem.goal.counts_costs:
            # Dear or wide arcs that go unused make the first duals huge, and their rounding stays.
            yield from self._follow(Program(problem), steps, context, found)
        raise OutOfPrecision("the Newton steps have stopped gaining")

    def _follow(
        self, program: Program, steps: Iterator[int], context: Context, known: Scales | None = None
    ) -> Generator[Candidate, None, Scales | None]:
        """Returns the sizes of the last iterate that made progress."""
        path = Path(program, self.coupled, self.correctors, context, known)
        offers = _Offers(path, context)
        first = halved = path.barrier
        waited = 0
        while waited < _PATIENCE:
            try:
                with np.errstate(all="ignore"):  # the check below catches any overflow
                    path.advance(near_the_end=path.barrier < _NEAR_THE_END * first)
            except OutOfTime:
                yield from offers.held_back()
                raise
            if not 1 / _RANGE < path.barrier / first < _RANGE:
                break
            cost = abs(program.values(path.point)[0])
            likely_gap = path.size * path.barrier / cost if cost else math.inf
            context.spend(_WORK_FOR_A_VARIABLE * path.size + _OVERHEAD_OF_A_STEP, likely_gap)
            yield from offers.after(next(steps))
            waited += 1
            if path.barrier < halved / 2:
                halved = path.barrier
                waited = 0
                known = path.scales()
        return known


class _Offers:
    """Every step's bound, and its flow if that is due. These guesses only steer the offers."""

    def __init__(self, path: Path, context: Context) -> None:
        self._path = path
        self._program = path.program
        self._context = context
        self._barrier_offered = math.inf
        self._step_held_back = 0

    def after(self, step: int) -> Iterator[Candidate]:
        path = self._path
        program = self._program
        point = path.point
        if program.refuting:
            yield program.proof(step, point, refutes=True)
            return
        cost, dual_value = program.values(point)
        # The framework takes only one candidate of the last step.
        is_last = self._context.expired(step)
        if program.problem.goal.in_full and dual_value > cost and not is_last:
            # Where the demands do not fit, the dual runs off along the proof of that.
            yield program.proof(step, point, refutes=True)
        if path.limit is not None and not is_last:
            yield program.with_flow(program.proof(step, path.limit), path.limit)
        proof = program.proof(step, point)
        if is_last or self._flow_is_due(cost):
            self._barrier_offered = path.barrier
            self._step_held_back = 0
            yield program.with_flow(proof, point)
        else:
            self._step_held_back = step
            yield proof

    def held_back(self) -> Iterator[Candidate]:
        if self._step_held_back:
            yield self._program.with_flow(Candidate(self._step_held_back), self._path.point)

    def _flow_is_due(self, cost: float) -> bool:
        path = self._path
        program = self._program
        context = self._context
        if not (program.missed_shares(path.point) <= _WORTH_MENDING).all():
            return False
        if path.size <= _CHEAP_TO_MEND or context.target is not None:
            return True
        # A fixed part of the cost is in the bound, and not in the program.
        value = max(abs(cost), abs(context.bound) if math.isfinite(context.bound) else 0.0)
        may_end = path.size * path.barrier <= 2 * context.eps * value
        return may_end or path.barrier < self._barrier_offered / _FALL_BETWEEN_FLOWS
