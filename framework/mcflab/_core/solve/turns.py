"""One solver's turn: take its candidates and score them, until the solve or the turn is over."""

import math

from mcflab._core.model.objectives import Objective
from mcflab._core.proof.answer import Status
from mcflab._core.proof.checker.flows import CONSERVATION_TOLERANCE
from mcflab._core.solve.arc_preparation import ArcPreparation
from mcflab._core.solve.choice import NEAR_GAP
from mcflab._core.solve.curve import Curve
from mcflab._core.solve.preparation import Preparation
from mcflab._core.solve.relay import Runner
from mcflab._core.views.context import Context, OutOfPrecision, OutOfTime
from mcflab._core.views.prepared import Candidate
from mcflab._errors import InputError

# The loop aims this much below eps, so that rounding in the checker cannot undo its verdict.
_ROUNDING_MARGIN = 1e-5


def verdict(goal: Objective, value: float, bound: float, target: float, eps: float) -> bool | None:
    """Whether `target` is shown to be within reach, up to eps, or beyond it."""
    if bound == goal.worst_value == math.inf:
        return False
    if goal.better(target, bound) and goal.gap(bound, target) > CONSERVATION_TOLERANCE:
        return False
    if value < math.inf and goal.gap(value, target) <= eps + CONSERVATION_TOLERANCE:
        return True
    return None


class Turns:
    """`iteration` counts those of all solvers."""

    def __init__(self, context: Context, curve: Curve, target: float | None) -> None:
        self._context = context
        self._curve = curve
        self._target = target
        self._max_iterations = context.max_iterations
        self.iteration = 0
        self.aim_at(context.eps)

    def aim_at(self, eps: float, in_steps: bool = False) -> None:
        """`in_steps`, solvers aim at each power of ten in turn.

        A smaller eps then takes the course of a larger one and goes on, so it is never behind.
        """
        self._aim = eps * (1 - _ROUNDING_MARGIN)
        self._context.eps = max(eps, NEAR_GAP * in_steps) * (1 - _ROUNDING_MARGIN)

    def _take_the_next_step(self, gap: float) -> None:
        context = self._context
        while self._aim < context.eps and gap <= context.eps:
            power_of_ten = 10.0 ** round(math.log10(context.eps) - 1)
            context.eps = max(self._aim, power_of_ten * (1 - _ROUNDING_MARGIN))

    def take(
        self, runner: Runner, view: Preparation, patience: float, start: Candidate | None = None
    ) -> None:
        context = self._context
        if view.prepared is None:
            return
        if self._target is not None:
            context.target = self._target / view.value_unit
        try:
            view.check(runner.solver)
            with context.layer("solver"):
                self._hand_over(view, start)
                self._take_candidates(runner, view, patience)
        except OutOfTime:
            pass
        except KeyboardInterrupt:
            context.interrupted = True
        except OutOfPrecision as error:
            runner.retire()
            if patience == math.inf:
                context.notify(f"stalled: {error}")
        except InputError:  # such as a factor that does not fit in memory
            if runner.is_first or patience == math.inf:
                raise
            runner.retire()

    def _hand_over(self, view: Preparation, start: Candidate | None) -> None:
        context = self._context
        prices = None
        if start is not None:
            with context.layer("scoring"):
                prices = view.adopt(start)
        if isinstance(view, ArcPreparation):
            context.start_flow = view.best_flow() or context.start_flow
            if start is None and view.prepared.pairs:
                prices = view.best.proof
        context.start_prices = prices if prices is not None and prices.any() else None

    def _take_candidates(self, runner: Runner, view: Preparation, patience: float) -> None:
        context = self._context
        best = view.best
        context.value = best.value
        context.bound = best.bound
        self._take_the_next_step(best.gap)
        if best.gap <= self._aim:
            return
        context.watch = runner.watch
        context.watch.begin(patience, best.gap)
        context.on_trial = patience < math.inf
        of_the_others = self.iteration - runner.iterations
        context.max_iterations = self._max_iterations - of_the_others
        if runner.candidates is None:
            runner.candidates = iter(view.candidates(runner.solver, context))
        for candidate in runner.candidates:
            runner.iterations = int(candidate.iteration)
            self.iteration = of_the_others + runner.iterations
            with context.layer("scoring"):
                best.offer(candidate)
            context.value = best.value
            context.bound = best.bound
            self.note(view)
            context.watch.note_proved(best.gap)
            self._take_the_next_step(best.gap)
            if self.is_settled(view) or context.expired(candidate.iteration):
                return
        runner.retire()

    def note(self, view: Preparation) -> None:
        unit = view.value_unit
        self._curve.note(self.iteration, view.best.value * unit, view.best.bound * unit)

    def is_settled(self, view: Preparation) -> bool:
        if view.prepared is None:
            return True
        best = view.best
        if best.refuted or best.gap <= self._aim:
            return True
        if self._target is None:
            return False
        target = self._target / view.value_unit
        return verdict(best.goal, best.value, best.bound, target, self._aim) is not None

    def limit_met(self) -> Status | None:
        if self._context.interrupted:
            return Status.INTERRUPTED
        if self.iteration >= self._max_iterations:
            return Status.ITERATION_LIMIT
        return None if self._context.remaining() else Status.TIME_LIMIT
