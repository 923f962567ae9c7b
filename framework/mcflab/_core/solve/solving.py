"""The one loop that runs every solver: prepare, take candidates, stop, map back, check."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcflab._core.model.statement import Statement
from mcflab._core.model.validation import require_between, require_count
from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.layers import ArcSolver, FlowSolver
from mcflab._core.plugins.scope import Scope
from mcflab._core.proof.answer import Answer, Progress, Status
from mcflab._core.proof.flows import BlockFlow, Solution
from mcflab._core.reductions.chain import Chain
from mcflab._core.solve.arc_preparation import ArcPreparation
from mcflab._core.solve.choice import NEAR_GAP, Entry, goes_in_steps, line_up, require_scope
from mcflab._core.solve.clock import SolveClock
from mcflab._core.solve.curve import Curve
from mcflab._core.solve.dense_preparation import DensePreparation
from mcflab._core.solve.effort import A_SECOND
from mcflab._core.solve.preparation import Preparation
from mcflab._core.solve.proving import Prover
from mcflab._core.solve.relay import Relay, Runner
from mcflab._core.solve.starts import as_candidate, carried_over, open_routes
from mcflab._core.solve.turns import Turns
from mcflab._core.views.context import Context, OutOfTime
from mcflab._core.views.prepared import Candidate
from mcflab._errors import UnsupportedError
from mcflab._numerics.compiled import thread_count, using_threads

EXACT_GAP = 1e-9  # as close to 0 as the checker can prove
_BEYOND_ROUNDING = 1e-15  # as a gap, so that `crossover` ends only when pricing finds nothing


class Exactness(NamedTuple):
    """A solve that goes on to a vertex. With a finite `most_work`, it may settle for less."""

    most_work: float = math.inf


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


class Solve:
    """With no solver named, several may take turns. Each is told the best so far."""

    def __init__(
        self,
        problem: Statement,
        solver: FlowSolver | None,
        limits: dict[str, Any],
        on_progress: Callable[[Progress], None] | None,
        target: float | None = None,
        start: Answer | None = None,
        exact: Exactness | None = None,
        clock: SolveClock | None = None,
    ) -> None:
        entries = line_up(problem) if solver is None else [Entry("")]
        first = Runner(entries[0], is_first=True, solver=solver)
        self.relay = Relay([first, *map(Runner, entries[1:])])
        require_scope(first.solver, problem)
        if exact and problem.goal.has_delays:
            raise UnsupportedError(
                f"the objective {problem.objective} is not linear, so it has no vertex to be exact "
                "at; ask for a smaller eps"
            )
        self.problem = problem
        self.start = start
        self.eps = limits["eps"]
        self.exact = exact
        self.most_work = math.inf  # after which no further turn begins
        self.clock = clock or SolveClock()
        self.context = Context(**limits, _clock=self.clock)
        self._curve = Curve(problem.goal, self.context, self.clock, on_progress)
        self._turns = Turns(self.context, self._curve, target)
        needs_only_a_start = exact and self.eps <= EXACT_GAP
        in_steps = target is None and goes_in_steps(problem, entries, self.eps)
        self._turns.aim_at(NEAR_GAP if needs_only_a_start else self.eps, in_steps)
        self._ran: list[FlowSolver] = []
        self._finish: dict[str, Any] = {}  # what the config says of the way to a vertex
        self._work_to_seek_a_flow = A_SECOND

    def run(self, threads: int | None) -> Answer:
        problem = self.problem
        context = self.context
        with using_threads(threads), self.clock.ignoring_compilation(), soft_interrupts(context):
            with context.layer("preparation"):
                chain = Chain(problem)
                view = _prepared(chain.reduced, self.relay.runners[0].solver, context)
                prover = Prover(view, context)
            # An earlier answer is in the caller's terms, which a reduction would have changed.
            start = None
            if self.start is not None and chain.reduced is problem:
                start = carried_over(self.start, problem)
            if self.start is not None and problem.goal.has_delays:
                context.start_paths = open_routes(self.start, problem)
            with closing(self.relay):
                view = self._take_turns(view, start)
            if self.exact:
                view = self._at_a_vertex(view, self.exact.most_work)
            context.start_flow = None
            limit_met = self._turns.limit_met() or (
                Status.TIME_LIMIT if prover.is_hurried else None
            )
            with context.layer("checker"):
                solution = chain.invert(self._without_idle_cycles(view.restore()))
                del view, chain
                (flow, routed, dual), value, bound = prover.proved(solution)
            last = self._curve.add(self._turns.iteration, value, bound)
        if self.exact:
            self._finish["exact"] &= last.gap <= EXACT_GAP
        is_owed_a_vertex = self.exact == Exactness() and not self._finish["exact"]
        status = limit_met or Status.STALLED
        if dual.refuting:
            status = Status.INFEASIBLE
        elif last.gap <= self.eps and not is_owed_a_vertex:
            status = Status.CONVERGED
        return Answer(
            problem=problem,
            value=value,
            bound=bound,
            status=status,
            seconds=last.seconds,
            flow=flow,
            routed=routed,
            dual=dual,
            iterations=last.iteration,
            config=self._config(),
            stats=context.stats,
            curve=tuple(self._curve.points),
            counter_curves=self._curve.counters,
        )

    def _without_idle_cycles(self, solution: Solution) -> Solution:
        """A linear program lets flow circle wherever there is room, which would inflate the loads.

        A solver that was named, and a vertex, keep their own flow.
        """
        *before, last = self._ran
        took_over = before and registry.name_of("solver", last) in ("lp", "interior_point")
        if not took_over or self.exact or not isinstance(solution.flow, BlockFlow):
            return solution
        return solution._replace(flow=solution.flow.without_cycles())

    def _config(self) -> dict[str, Any]:
        *before, last = self._ran
        config = trees.describe("solver", last) | {"eps": self.eps, "seed": self.context.seed}
        if before:
            config["solvers_before"] = [registry.name_of("solver", solver) for solver in before]
        return config | self._finish

    def _take_turns(self, home: Preparation, start: Candidate | None) -> Preparation:
        """Returns the view of the problem that holds the best answer."""
        relay = self.relay
        turns = self._turns
        runner: Runner | None = relay.runners[0]
        while runner is not None:
            view = runner.preparation = runner.preparation or home
            if not self._ran or self._ran[-1] is not runner.solver:
                self._ran.append(runner.solver)
            turns.take(runner, view, min(relay.patience(runner), self.most_work), start)
            start = None
            if turns.is_settled(view):
                return view
            goes_on = len(relay.runners) > 1 and relay.work < self.most_work
            goes_on &= not turns.limit_met()
            if goes_on or view is not home:
                home = self._on_arcs(view, home)
            if not goes_on:
                break
            self._seek_a_flow(home)
            runner = None if turns.is_settled(home) else relay.next_runner(home.best.gap)
        return home

    def _on_arcs(self, view: Preparation, home: Preparation) -> ArcPreparation:
        """The view that all solvers share, with whatever a solver of the dense view has found."""
        with self.context.layer("preparation"):
            if not isinstance(home, ArcPreparation):
                home = ArcPreparation(home.problem, self.context)
            if view is not home:
                home.adopt(as_candidate(view.restore()))
        return home

    def _seek_a_flow(self, view: Preparation) -> None:
        """Under `cost`, the largest share that fits is often far easier to find than a cheap flow.

        Each try may do half of the work so far, and the next waits until that has grown fourfold.
        """
        work = self.relay.work
        if view.best.value < math.inf or work < self._work_to_seek_a_flow:
            return
        self._work_to_seek_a_flow = 4 * work
        context = self.context
        limits = checked_limits(EXACT_GAP, context.remaining(), None, context.seed, None)
        question = _as_concurrent(view.problem)
        search = Solve(question, None, limits, None, target=1.0, clock=self.clock)
        search.most_work = work / 2
        with context.layer("feasibility"):
            found = search.run(thread_count())
            solution = Solution(found.flow, found.routed, found.dual)
            offer = as_candidate(solution, dense=view.problem.pairs is None)
            view.best.offer(replace(offer, refutes=True))
        self._turns.note(view)

    def _at_a_vertex(self, near: Preparation, most_work: float) -> Preparation:
        """A view that holds only what `crossover` has found; or `near` too, if that falls short."""
        context = self.context
        is_empty = near.prepared is None  # then nothing moves, which is a vertex too
        is_simplex = registry.name_of("solver", self._ran[-1]) == "network_simplex"
        is_at_one = is_empty or (is_simplex and self.start is None)
        self._finish = {"exact": is_at_one}
        if is_at_one or near.best.refuted or self._turns.limit_met():
            return near
        with context.layer("preparation"):
            view = ArcPreparation(near.problem, context)
            start = as_candidate(near.restore())
        context.start_flow = None if near.best.flow is None else start
        self._turns.aim_at(_BEYOND_ROUNDING)
        runner = Runner(Entry("crossover"))
        with closing(Relay([runner])):
            self._turns.take(runner, view, most_work)
        self._finish = {"exact": view.best.gap <= EXACT_GAP, "finished_by": "crossover"}
        if not (self._finish["exact"] or view.best.refuted):
            with suppress(OutOfTime):
                view.adopt(start)
            if not view.best.gap < near.best.gap:
                return near
        return view


def _as_concurrent(problem: Statement) -> Statement:
    # No flow without cycles needs more than this, and the share that fits is then bounded.
    capacities = np.minimum(problem.available, 2 * problem.demands.totals.sum())
    without = dict.fromkeys(("costs", "fixed_cost", "background", "listed_members"))
    return problem.changed(objective="concurrent", capacities=capacities, **without)


def _prepared(problem: Statement, solver: FlowSolver, context: Context) -> Preparation:
    if isinstance(solver, ArcSolver) and (
        not solver.dense_scope or solver.dense_scope.objection(problem)
    ):
        return ArcPreparation(problem, context)
    if objection := Scope(links=("shared", "duplex")).objection(problem):
        raise UnsupportedError(f"{type(solver).__name__} is no ArcSolver, so it {objection}")
    return DensePreparation(problem)


@contextmanager
def soft_interrupts(context: Context) -> Iterator[None]:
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
