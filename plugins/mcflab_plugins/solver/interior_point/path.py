"""Following the central path, by Mehrotra's predictor and corrector and Gondzio's correctors."""

from typing import NamedTuple

import numpy as np

from mcflab.interfaces import Context, CoupledSolver
from mcflab.toolkit import Floats, kernel, over_rows, sum_over_rows
from mcflab_plugins.solver.interior_point.newton import Newton
from mcflab_plugins.solver.interior_point.program import Point, Program, dot

# The first barrier parameter, over the largest cost of any variable. One that is too large costs a
# step or two, and one that is too small costs dozens.
_FIRST_BARRIER = 300.0
_CENTRING = 1e-4, 0.1  # the least and the most share of the barrier parameter that a step aims at
_SHORT_PREDICTOR = 0.1  # a shorter one's second-order term is scaled down, since it misleads
_SHARE_TO_THE_BOUNDARY = 0.95, 0.999  # that a step goes: the more, the longer it is
# Each further corrector aims at longer steps, with all products within a factor of the target.
_LONG_ENOUGH = 0.9
_LONGER = 1.5, 0.3  # times the present length, and plus
_SPREAD = 10.0
_GAIN = 1.02  # in the product of the two lengths, without which it is dropped
_UNMET_FOR_A_GAP = 1e-3  # the share of the demands that may stay unmet, over the relative gap
_SURE_PREDICTOR = 0.99  # one that is this long has told the variables in use from the others

Lengths = tuple[float, float]  # of the primal and of the dual step


class Scales(NamedTuple):
    """The sizes of an iterate, to start from again."""

    cost: float
    flows: Floats  # each group's largest


class Path:
    """`point` is the iterate, and `barrier` its mean product.

    Near the end, `limit` is where the last predictor put the optimum. It has exact zeros.
    """

    def __init__(
        self,
        program: Program,
        coupled: CoupledSolver,
        correctors: int,
        context: Context,
        known: Scales | None = None,
    ) -> None:
        self.program = program
        self._coupled = coupled
        self._correctors = correctors
        self._context = context
        self.size = int(program.live.sum())
        self.point = _start(program, known)
        self.barrier = dot(self.point.primal, self.point.dual) / self.size
        self.limit: Point | None = None

    def scales(self) -> Scales:
        flows = self.program.parts(self.point.primal).flows
        return Scales(abs(self.program.values(self.point)[0]) or 1.0, flows.max(axis=(0, 1)))

    def advance(self, near_the_end: bool) -> None:
        """One Newton step."""
        point = self.point
        self.limit = None
        newton = Newton(self.program, point, self._coupled, self._context)
        changes, target = self._predict(newton, near_the_end)
        newton.leave_unmet(self._share_to_leave(target))
        step = newton.direction(changes)
        for _ in range(self._correctors):
            lengths = self._lengths(step)
            if min(lengths) > _LONG_ENOUGH:
                break
            centring = self._centring(step, lengths, changes, target)
            del step  # it is seldom wanted again, and two at once would raise the peak of memory
            step = newton.direction(centring)
            if not np.prod(self._lengths(step)) > _GAIN * np.prod(lengths):
                del step, centring
                step = newton.direction(changes)
                break
            changes = centring
        newton.refine(step, changes)

        to_the_boundary = self._lengths(step, most=2.0)
        share = np.clip(min(to_the_boundary), *_SHARE_TO_THE_BOUNDARY)
        primal, dual = np.minimum(share * np.array(to_the_boundary), 1.0)
        for values, change, length in zip(point, step, (primal, dual, dual), strict=True):
            change *= length
            values += change
        self.barrier = dot(point.primal, point.dual) / self.size
        self._context.measure("solver/barrier", self.barrier)
        self._context.measure("solver/condition", newton.condition)
        self._context.measure("solver/step_length", min(primal, dual))

    def _predict(self, newton: Newton, near_the_end: bool) -> tuple[Floats, float]:
        """The corrector's changes, and its target, from the step that aims all products at 0."""
        point = self.point
        changes = -point.primal * point.dual
        step = newton.direction(changes)
        lengths = self._lengths(step)
        if near_the_end and min(lengths) > _SURE_PREDICTOR:
            newton.refine(step, changes)
            self.limit = _limit(point, step)
        size = len(changes)
        reached = sum_over_rows(_products, size, size, *point[:2], *step[:2], *lengths) / self.size
        target = self.barrier * float(np.clip((reached / self.barrier) ** 3, *_CENTRING))
        changes += target
        second_order = np.multiply(step.primal, step.dual, out=step.primal)
        second_order *= min(1.0, min(lengths) / _SHORT_PREDICTOR)
        changes -= second_order
        return changes, target

    def _share_to_leave(self, target: float) -> float:
        """Of what the iterate misses of the demands.

        Where no flow has room to spare, meeting them outright would drive some slack to 0 and its
        dual beyond all precision. So they are met only as fast as the gap closes.
        """
        cost = abs(self.program.values(self.point)[0])
        gap = min(1.0, self.size * target / cost) if cost else 1.0
        missed = self.program.missed_shares(self.point).max()
        return min(1.0, _UNMET_FOR_A_GAP * gap / missed) if missed else 0.0

    def _lengths(self, step: Point, most: float = 1.0) -> Lengths:
        """The longest steps that keep all variables positive."""
        size = len(step.primal)
        primal, dual = np.min(over_rows(_longest, size, size, *self.point[:2], *step[:2], most), 0)
        return float(primal), float(dual)

    def _centring(self, step: Point, lengths: Lengths, changes: Floats, target: float) -> Floats:
        longer = [min(1.0, _LONGER[0] * length + _LONGER[1]) for length in lengths]
        changes = changes.copy()
        size = len(changes)
        over_rows(_centre, size, size, *self.point[:2], *step[:2], *longer, target, changes)
        return changes


def _start(program: Program, known: Scales | None) -> Point:
    """Within all capacities and limits, with equal products. It does not meet the demands."""
    primal = np.zeros(len(program.live))
    parts = program.parts(primal)
    _, directions, groups = program.shape
    # A flow spreads over a cut, which in a mesh has about √n arcs.
    likely = program.largest_sizes / np.sqrt(program.problem.nodes)
    # What earns by circulating may fill any arc, whatever its demand.
    widest = max(program.capacities[program.limited].max(initial=0), program.limits.max(initial=0))
    likely = np.maximum(likely, program.earns * (known.flows if known else widest))
    even_shares = program.capacities / (directions * groups + 1)
    parts.flows[:] = np.minimum(even_shares[:, None, None], likely)
    parts.amounts[:] = 1.0
    if known:  # then no variable costs more than the whole optimum
        parts.variables[:] /= np.maximum(program.costs * parts.variables / known.cost, 1.0)
    bounded = np.minimum(parts.variables[program.bounded], program.limits / 2)
    parts.variables[program.bounded] = bounded
    primal *= program.live
    parts.headroom[:] = program.limits - bounded
    loads = np.einsum("rdi->r", parts.flows)
    parts.slack[:] = np.where(program.limited, program.capacities - loads, 0.0)
    cost = known.cost if known else np.abs(program.costs * parts.variables).max()
    barrier = _FIRST_BARRIER * (cost or 1.0)
    dual = np.divide(barrier, primal, out=np.ones_like(primal), where=program.live)
    return Point(primal, dual, np.zeros_like(program.demands))


def _limit(point: Point, predictor: Point) -> Point:
    """The predictor takes one of each variable and its dual nearly to 0. Here it is 0."""
    primal, dual, potentials = (now + step for now, step in zip(point, predictor, strict=True))
    in_use = primal > point.primal / 2
    return Point(primal * in_use, np.maximum(dual, 0.0) * ~in_use, potentials)


@kernel
def _longest(
    start: int, stop: int, x: Floats, z: Floats, dx: Floats, dz: Floats, most: float
) -> Lengths:
    primal = dual = most
    for j in range(np.uint64(start), np.uint64(stop)):
        if x[j] + primal * dx[j] < 0:
            primal = -x[j] / dx[j]
        if z[j] + dual * dz[j] < 0:
            dual = -z[j] / dz[j]
    return primal, dual


@kernel
def _products(
    start: int, stop: int, x: Floats, z: Floats, dx: Floats, dz: Floats, primal: float, dual: float
) -> float:
    """Their sum, after steps of these lengths."""
    total = 0.0
    for j in range(np.uint64(start), np.uint64(stop)):
        total += (x[j] + primal * dx[j]) * (z[j] + dual * dz[j])
    return total


@kernel
def _centre(
    start: int,
    stop: int,
    x: Floats,
    z: Floats,
    dx: Floats,
    dz: Floats,
    primal: float,
    dual: float,
    target: float,
    changes: Floats,
) -> None:
    """Add what would bring each product near the target, after steps of these lengths."""
    for j in range(np.uint64(start), np.uint64(stop)):
        product = (x[j] + primal * dx[j]) * (z[j] + dual * dz[j])
        wanted = min(max(product, target / _SPREAD), target * _SPREAD)
        changes[j] += max(wanted - product, -target * _SPREAD)
