"""The one loop that runs every solver: prepare, take candidates, stop, map back, check."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import Any

from mcflab._arrays import Floats
from mcflab._core import certificate, registry
from mcflab._core.answer import Answer, Progress, Status
from mcflab._core.clock import SolveClock
from mcflab._core.context import Context, OutOfPrecision, OutOfTime
from mcflab._core.incumbent import Incumbent
from mcflab._core.layers import FlowSolver
from mcflab._core.preparation import Preparation
from mcflab._core.statement import Statement
from mcflab._core.validation import require_between, require_count
from mcflab._errors import InputError
from mcflab._limits import require_memory
from mcflab._numerics.compiled import in_parallel, using_threads

# The loop aims this much below eps, so that rounding in the checker cannot undo its verdict.
_ROUNDING_MARGIN = 1e-5
_EDGES_FOR_PARALLEL_PROOFS = 10_000


def checked_limits(
    eps: float, time_limit: float | None, max_iterations: int | None, seed: int, threads: int | None
) -> dict[str, Any]:
    """The limits as `Context` takes them."""
    require_between("eps", eps, 0, 1)
    require_count("seed", seed, 0)
    if time_limit not in (None, 0, math.inf):
        require_between("time_limit", time_limit, 0)
    for name, count in (("max_iterations", max_iterations), ("threads", threads)):
        if count is not None:
            require_count(name, count)
    return {
        "eps": float(eps),
        "seed": int(seed),
        "time_limit": math.inf if time_limit is None else float(time_limit),
        "max_iterations": max_iterations or math.inf,
    }


def verdict(value: float, bound: float, target: float, eps: float) -> bool | None:
    if bound < target * (1 - certificate.CONSERVATION_TOLERANCE):
        return False
    return True if value >= (1 - eps) * target * (1 - certificate.CONSERVATION_TOLERANCE) else None


class Solve:
    def __init__(
        self,
        problem: Statement,
        solver: FlowSolver,
        limits: dict[str, Any],
        on_progress: Callable[[Progress], None] | None,
        target: float | None = None,
    ) -> None:
        if not isinstance(problem, Statement):
            raise InputError(f"expected an mcflab.Problem, not {type(problem).__name__}")
        require_memory(problem.nodes, problem.edges, problem.commodities)
        self.problem, self.solver, self.on_progress = problem, solver, on_progress
        self.eps, self.target = limits["eps"], target
        self.config = registry.describe("solver", solver) | {
            "eps": self.eps,
            "seed": limits["seed"],
        }
        self.curve: list[Progress] = []
        self.iteration = 0
        self.clock = SolveClock()
        aim = self.eps * (1 - _ROUNDING_MARGIN)
        self.context = Context(**limits | {"eps": aim}, _clock=self.clock)

    def run(self, threads: int | None) -> Answer:
        problem, context = self.problem, self.context
        with using_threads(threads), self.clock.ignoring_compilation(), _soft_interrupts(context):
            with context.layer("preparation"):
                preparation = Preparation(problem)
            status, flow, routed, potentials = self.search(preparation)
            with context.layer("checker"):
                flow, routed = preparation.restore_flow(flow, routed)
                potentials = preparation.restore_potentials(potentials)
                value, bound = _proved(problem, flow, routed, potentials)
            last = self._record(value, bound)
        return Answer(
            problem=problem,
            value=value,
            bound=bound,
            status=Status.CONVERGED if last.gap <= self.eps else status,
            seconds=last.seconds,
            flow=flow,
            routed=routed,
            potentials=potentials,
            iterations=self.iteration,
            config=self.config,
            stats=context.stats,
            curve=tuple(self.curve),
        )

    def search(self, preparation: Preparation) -> tuple[Status, Any, Any, Any]:
        """The best that the solver finds, and the status if that turns out not to be enough."""
        if preparation.prepared is None:
            return Status.STALLED, None, None, None
        for _, member in registry.walk("solver", self.solver):
            member.check(preparation.prepared)
        if self.target is not None:
            self.context.target = self.target / preparation.value_unit
        best = Incumbent(preparation.prepared)
        try:
            with self.context.layer("solver"):
                self._take_candidates(best, preparation.value_unit)
        except OutOfTime:
            pass
        except OutOfPrecision as error:
            self.context.notify(f"stalled: {error}")
        except KeyboardInterrupt:
            self.context.interrupted = True
        best.ensure_bound()
        return self._reason_for_stopping(), best.flow, best.routed, best.potentials

    def _take_candidates(self, best: Incumbent, unit: float) -> None:
        context = self.context
        candidates: Any = self.solver.candidates(best.problem, context)
        with closing(candidates) if hasattr(candidates, "close") else nullcontext():
            for candidate in candidates:
                self.iteration = int(candidate.iteration)
                before = best.value, best.bound
                with context.layer("scoring"):
                    best.offer(candidate)
                if (best.value, best.bound) != before:
                    self._record(best.value * unit, best.bound * unit)
                if best.gap <= context.eps or context.expired(self.iteration):
                    return
                if context.target is not None:
                    fits = verdict(best.value, best.bound, context.target, context.eps)
                    if fits is not None:
                        return

    def _reason_for_stopping(self) -> Status:
        if self.context.interrupted:
            return Status.INTERRUPTED
        if self.iteration >= self.context.max_iterations:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.context.expired() else Status.STALLED

    def _record(self, value: float, bound: float) -> Progress:
        gap = certificate.relative_gap(value, bound)
        point = Progress(self.iteration, self.context.seconds(), value, bound, gap)
        self.curve.append(point)
        if self.on_progress:
            with self.clock.paused():
                self.on_progress(point)
        return point


def _proved(problem: Statement, flow: Floats, routed: Floats, potentials: Floats) -> list[float]:
    proofs = (
        lambda: certificate.proved_value(problem, flow, routed),
        lambda: certificate.proved_bound(problem, potentials),
    )
    if problem.edges < _EDGES_FOR_PARALLEL_PROOFS:
        return [proof() for proof in proofs]
    return in_parallel(lambda proof: proof(), proofs)


@contextmanager
def _soft_interrupts(context: Context) -> Iterator[None]:
    """The first Ctrl-C lets the solver finish its step and offer it; the second breaks in."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: Any) -> None:
        if context.interrupted:
            raise KeyboardInterrupt
        context.interrupted = True

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
