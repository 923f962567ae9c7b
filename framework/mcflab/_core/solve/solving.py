"""The one loop that runs every solver: prepare, take candidates, stop, map back, check."""

import math
import signal
import threading
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import Any

from mcflab._core.model.objectives import Objective
from mcflab._core.model.statement import Statement
from mcflab._core.model.validation import require_between, require_count
from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.layers import ArcSolver, FlowSolver
from mcflab._core.plugins.scope import Scope
from mcflab._core.proof.answer import Answer, Progress, Status, bracket
from mcflab._core.proof.checker.flows import CONSERVATION_TOLERANCE
from mcflab._core.proof.duals import NoPrices, Potentials
from mcflab._core.proof.flows import BlockFlow, Solution
from mcflab._core.reductions.chain import Chain
from mcflab._core.solve.arc_preparation import ArcPreparation
from mcflab._core.solve.choice import Leg, default_legs, require_scope
from mcflab._core.solve.clock import SolveClock
from mcflab._core.solve.dense_preparation import DensePreparation
from mcflab._core.solve.preparation import Preparation
from mcflab._core.solve.starts import carried_over, open_routes
from mcflab._core.solve.watch import StallWatch
from mcflab._core.views.context import Context, OutOfPrecision, OutOfTime
from mcflab._core.views.prepared import Candidate
from mcflab._errors import UnsupportedError
from mcflab._numerics.compiled import in_parallel, using_threads

# The loop aims this much below eps, so that rounding in the checker cannot undo its verdict.
_ROUNDING_MARGIN = 1e-5
_TOLERATED_OVERRUN = 0.03  # of a time limit
_CHECKER_ALLOWANCE = 1.4  # times the estimate: searches reach farther once there are prices
_SECONDS_ALWAYS_AFFORDED = 4.0  # for proving a bound, however short the time limit
# The calls and the seconds of these get no curve: they are the loop's own, and no plugin's.
_LAYERS_OF_THE_LOOP = "preparation/", "solver/", "scoring/", "checker/"
_EDGES_FOR_PARALLEL_PROOFS = 10_000  # from which checking value and bound at once saves time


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


def verdict(goal: Objective, value: float, bound: float, target: float, eps: float) -> bool | None:
    """Whether `target` is shown to be within reach, up to eps, or beyond it."""
    if bound == goal.worst_value == math.inf:
        return False
    if goal.better(target, bound) and goal.gap(bound, target) > CONSERVATION_TOLERANCE:
        return False
    if value < math.inf and goal.gap(value, target) <= eps + CONSERVATION_TOLERANCE:
        return True
    return None


class Solve:
    """With no solver named, several may run in turn. Each starts from the best so far."""

    def __init__(
        self,
        problem: Statement,
        solver: FlowSolver | None,
        limits: dict[str, Any],
        on_progress: Callable[[Progress], None] | None,
        target: float | None = None,
        start: Answer | None = None,
    ) -> None:
        self.legs = default_legs(problem) if solver is None else [Leg(solver)]
        require_scope(self.legs[0].solver, problem)
        self.problem = problem
        self.start = start
        self.on_progress = on_progress
        self.eps = limits["eps"]
        self.target = target
        self.max_iterations = limits["max_iterations"]
        self.ran: list[FlowSolver] = []
        self.curve: list[Progress] = []
        self.counter_curves: dict[str, array[float]] = {}
        self.iteration = 0
        self._can_prove_bound = True
        self.clock = SolveClock()
        aim = self.eps * (1 - _ROUNDING_MARGIN)
        self.context = Context(**limits | {"eps": aim}, _clock=self.clock)

    def run(self, threads: int | None) -> Answer:
        problem = self.problem
        context = self.context
        with using_threads(threads), self.clock.ignoring_compilation(), _soft_interrupts(context):
            with context.layer("preparation"):
                chain = Chain(problem)
                preparation = _prepared(chain.reduced, self.legs[0].solver, context)
                self._leave_time_for_the_checker(preparation)
            # An earlier answer is in the caller's terms, which a reduction would have changed.
            start = None
            if self.start is not None and chain.reduced is problem:
                start = carried_over(self.start, problem)
            if self.start is not None and problem.goal.has_delays:
                context.start_paths = open_routes(self.start, problem)
            status = self._search(preparation, self.legs[0], start)
            for leg in self.legs[1:]:
                if status is not Status.STALLED or self._is_settled(preparation):
                    break
                with context.layer("preparation"):
                    preparation, best = _handed_over(preparation, leg.solver, context)
                status = self._search(preparation, leg, best)
            with context.layer("checker"):
                flow, routed, dual = solution = chain.invert(preparation.restore())
                del preparation, chain
                if not (self._can_prove_bound or dual.refuting):
                    flow, routed, dual = solution = Solution(flow, routed, NoPrices(problem))
                    status = Status.INTERRUPTED if context.interrupted else Status.TIME_LIMIT
                value, bound = _proved(solution)
            last = self._record(value, bound)
        if dual.refuting or last.gap <= self.eps:
            status = Status.INFEASIBLE if dual.refuting else Status.CONVERGED
        return Answer(
            problem=problem,
            value=value,
            bound=bound,
            status=status,
            seconds=last.seconds,
            flow=flow,
            routed=routed,
            dual=dual,
            iterations=self.iteration,
            config=self._config(),
            stats=context.stats,
            curve=tuple(self.curve),
            counter_curves=self.counter_curves,
        )

    def _leave_time_for_the_checker(self, preparation: Preparation) -> None:
        limit = self.context.time_limit
        if not 0 < limit < math.inf or preparation.prepared is None:
            return
        needed = _CHECKER_ALLOWANCE * preparation.seconds_to_prove(self.context)
        left = limit * (1 + _TOLERATED_OVERRUN) - self.context.seconds()
        problem = self.problem
        if needed > max(left, _SECONDS_ALWAYS_AFFORDED) and problem.pairs and problem.goal.capped:
            self._can_prove_bound = False
            return
        overrun = needed - _TOLERATED_OVERRUN * limit
        self.context.time_limit -= min(max(overrun, 0.0), limit)

    def _config(self) -> dict[str, Any]:
        *before, last = self.ran
        config = trees.describe("solver", last) | {"eps": self.eps, "seed": self.context.seed}
        if before:
            config["solvers_before"] = [registry.name_of("solver", solver) for solver in before]
        return config

    def _search(self, preparation: Preparation, leg: Leg, start: Candidate | None) -> Status:
        """Run one solver. Returns the status in case its best turns out not to be enough."""
        self.ran.append(leg.solver)
        if preparation.prepared is None:
            return Status.STALLED
        preparation.check()
        if self.target is not None:
            self.context.target = self.target / preparation.value_unit
        try:
            with self.context.layer("solver"):
                if start is not None:
                    with self.context.layer("scoring"):
                        prices = preparation.adopt(start)
                    useful = prices is not None and prices.any()
                    self.context.start_prices = prices if useful else None
                self._take_candidates(preparation, leg.patience)
        except OutOfTime:
            pass
        except OutOfPrecision as error:
            if leg is self.legs[-1]:
                self.context.notify(f"stalled: {error}")
        except KeyboardInterrupt:
            self.context.interrupted = True
        return self._reason_for_stopping()

    def _take_candidates(self, preparation: Preparation, patience: float) -> None:
        context = self.context
        best = preparation.best
        unit = preparation.value_unit
        context.value = best.value
        context.bound = best.bound
        if best.gap <= context.eps:
            return
        earlier = self.iteration
        recorded = best.value, best.bound, context.measurements
        allowed = self.max_iterations - earlier
        watch = StallWatch(patience)
        context.on_trial = patience < math.inf
        # A solver offers its best when it reaches this count, which lets the watch judge it.
        context.max_iterations = min(allowed, watch.next_look)
        candidates: Any = preparation.candidates(context)
        with closing(candidates) if hasattr(candidates, "close") else nullcontext():
            for candidate in candidates:
                self.iteration = earlier + int(candidate.iteration)
                with context.layer("scoring"):
                    best.offer(candidate)
                context.value = best.value
                context.bound = best.bound
                if (best.value, best.bound, context.measurements) != recorded:
                    recorded = best.value, best.bound, context.measurements
                    self._record(best.value * unit, best.bound * unit)
                if self._is_settled(preparation) or watch.stalled(candidate.iteration, best.gap):
                    return
                context.max_iterations = min(allowed, watch.next_look)
                if context.expired(candidate.iteration):
                    return

    def _is_settled(self, preparation: Preparation) -> bool:
        if preparation.prepared is None:
            return True
        best = preparation.best
        context = self.context
        if best.refuted or best.gap <= context.eps:
            return True
        if context.target is None:
            return False
        return verdict(best.goal, best.value, best.bound, context.target, context.eps) is not None

    def _reason_for_stopping(self) -> Status:
        if self.context.interrupted:
            return Status.INTERRUPTED
        if self.iteration >= self.max_iterations:
            return Status.ITERATION_LIMIT
        return Status.STALLED if self.context.remaining() else Status.TIME_LIMIT

    def _record(self, value: float, bound: float) -> Progress:
        gap = self.problem.goal.gap(value, bound)
        point = Progress(self.iteration, self.context.seconds(), value, bound, gap)
        for key, figure in self.context.stats.items():
            if not key.startswith(_LAYERS_OF_THE_LOOP) or not key.endswith(("/calls", "/seconds")):
                if key not in self.counter_curves:
                    self.counter_curves[key] = array("d", [math.nan] * len(self.curve))
                self.counter_curves[key].append(figure)
        self.curve.append(point)
        if self.on_progress:
            with self.clock.paused():
                self.on_progress(point)
        return point


def _prepared(problem: Statement, solver: FlowSolver, context: Context) -> Preparation:
    if isinstance(solver, ArcSolver) and (
        not solver.dense_scope or solver.dense_scope.objection(problem)
    ):
        return ArcPreparation(problem, solver, context)
    if objection := Scope(links=("shared", "duplex")).objection(problem):
        raise UnsupportedError(f"{type(solver).__name__} is no ArcSolver, so it {objection}")
    return DensePreparation(problem, solver)


def _handed_over(
    preparation: Preparation, solver: FlowSolver, context: Context
) -> tuple[Preparation, Candidate]:
    """The next solver's view of the problem, and what it has to start from."""
    assert isinstance(solver, ArcSolver)
    if isinstance(preparation, ArcPreparation):  # which holds the best flow and proof already
        preparation.solver = solver
        prices = preparation.best.proof if preparation.prepared.pairs else None
        return preparation, Candidate(0, prices=prices)
    flow, routed, dual = preparation.restore()
    best = Candidate(0, flow.block, routed, dual.block, prices=dual.prices.ravel())
    return ArcPreparation(preparation.problem, solver, context), best


def _proved(solution: Solution) -> tuple[float, float]:
    # The proofs of sparse forms use every thread by themselves.
    dense = isinstance(solution.flow, BlockFlow) and isinstance(solution.dual, Potentials)
    if dense and solution.flow.problem.edges >= _EDGES_FOR_PARALLEL_PROOFS:
        return bracket(solution, in_parallel)
    return bracket(solution)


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
