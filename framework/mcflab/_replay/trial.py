"""Running one plugin on one input, under the limits and the clock of a solve."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

from mcflab._core.plugins import registry, trees
from mcflab._core.proof.answer import Progress, Status
from mcflab._core.solve.clock import SolveClock
from mcflab._core.solve.solving import checked_limits, soft_interrupts
from mcflab._core.views.context import Context, OutOfPrecision, OutOfTime
from mcflab._numerics.compiled import using_threads
from mcflab._replay.exercises import EXERCISES, Bench
from mcflab._replay.inputs import LayerInput
from mcflab._wording import counted, figure


class Trial(NamedTuple):
    """The curve has the error in place of a gap, and no value or bound."""

    status: Status
    curve: list[Progress]
    metrics: dict[str, float]
    text: str


def run(
    given: LayerInput,
    plugin: Any,
    *,
    eps: float,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Trial:
    clock = SolveClock()
    context = Context(
        **checked_limits(eps, time_limit, max_iterations, seed, threads), _clock=clock
    )
    bench = Bench(given, plugin, context, clock)
    has_an_error = given.layer != "outer"
    status = Status.STALLED if has_an_error else Status.CONVERGED
    curve: list[Progress] = []
    iterations, error = 0, 1.0 if has_an_error else math.nan
    with using_threads(threads), clock.ignoring_compilation(), soft_interrupts(context):
        if given.nodes:
            with clock.paused():
                for _, member in trees.walk(given.layer, plugin):
                    member.check(given.problem())
        try:
            with closing(EXERCISES[given.layer](bench)) as steps:
                for iterations, error in steps:
                    curve.append(Progress(iterations, context.seconds(), math.nan, math.nan, error))
                    if on_progress and has_an_error:
                        with clock.paused():
                            on_progress(curve[-1])
                    if error <= eps or context.expired(iterations):
                        raise OutOfTime
        except OutOfPrecision as reason:
            context.notify(f"stalled: {reason}")
            status = Status.STALLED
        except (OutOfTime, KeyboardInterrupt) as stop:
            context.interrupted |= isinstance(stop, KeyboardInterrupt)
            status = Status.CONVERGED if error <= eps else _limit_met(context, iterations)
        if not curve or status is not Status.CONVERGED:
            curve.append(Progress(iterations, context.seconds(), math.nan, math.nan, error))
    metrics = context.stats | {"iterations": iterations, "setup_seconds": bench.setup_seconds}
    metrics |= bench.figures | ({"error": error} if has_an_error else {})
    return Trial(status, curve, metrics, _described(given, plugin, status, curve[-1], metrics))


def _limit_met(context: Context, iterations: int) -> Status:
    if context.interrupted:
        return Status.INTERRUPTED
    return Status.ITERATION_LIMIT if iterations >= context.max_iterations else Status.TIME_LIMIT


def _described(
    given: LayerInput, plugin: Any, status: Status, last: Progress, metrics: dict[str, float]
) -> str:
    shown = [f"{key} {figure(metrics[key], 3)}" for key in ("error", "regret") if key in metrics]
    return (
        f"{given.layer}={registry.name_of(given.layer, plugin)} alone, on "
        f"{counted(given.edges, 'edge')} and {counted(given.commodities, 'column')}: {status}\n"
        f"{'   '.join([*shown, counted(last.iteration, 'iteration')])}   "
        f"{figure(last.seconds, 3)} s, of which {figure(metrics['setup_seconds'], 3)} s of setup"
    )
