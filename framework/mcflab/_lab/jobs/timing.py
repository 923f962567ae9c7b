"""Timing a job's solve: once to warm up, and then as often as `repeats` says."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from mcflab._answers.summary import describe, solvers_of
from mcflab._api.result import Result, answer_of
from mcflab._core.proof.answer import Progress, Status
from mcflab._lab.jobs.settings import Settings
from mcflab._replay.trial import Trial

Outcome = Result | Trial
_WARM_UP_SECONDS = 1.0


class Timed(NamedTuple):
    """What is kept of one solve. Its arrays are not, or repeats would add to the peak memory."""

    number: int
    status: Status
    curve: list[Progress]
    counter_curves: Mapping[str, Sequence[float]]
    metrics: dict[str, float]
    text: str
    tags: dict[str, str]

    @property
    def seconds(self) -> float:
        return self.curve[-1].seconds


# Solves within some limits. "warm-up", "quick" (the warm-up ended by itself) or "timed" says why.
Solver = Callable[[dict[str, Any], str], Outcome]


def median_solve(
    settings: Settings, solve: Solver, keep: Callable[[Outcome, int], None] = lambda *_: None
) -> Timed:
    """The solve that took the median time, with the spread of all among its metrics."""

    def timed(result: Outcome, number: int) -> Timed:
        keep(result, number)
        if isinstance(result, Trial):
            return Timed(number, result.status, result.curve, {}, result.metrics, result.text, {})
        metrics = {**result.stats, "iterations": result.iterations}
        answer = answer_of(result)
        ran = solvers_of(answer)
        # A run in which one solver handed over to another is a run of neither.
        tags = {}
        if "solvers_before" in result.config:
            tags = {"solver": result.config["solver"], "variant": "+".join(ran)}
        curves = list(answer.curve), answer.counter_curves
        return Timed(number, result.status, *curves, metrics, describe(answer), tags)

    limits = settings.limits()
    kind = "timed"
    if settings.warm_up:
        brief = min(
            _WARM_UP_SECONDS, math.inf if settings.time_limit is None else settings.time_limit
        )
        result = solve(limits | {"time_limit": brief}, "warm-up")
        if result.status is Status.INTERRUPTED:
            return timed(result, 0)
        kind = "timed" if result.status is Status.TIME_LIMIT else "quick"
        del result
    solves: list[Timed] = []
    while len(solves) < settings.repeats:
        solves.append(timed(solve(limits, kind), len(solves)))
        if solves[-1].status is Status.INTERRUPTED:
            return solves[-1]
        if 2 * sum(each.status is Status.TIME_LIMIT for each in solves) > settings.repeats:
            break  # the median is at the limit, whatever the rest do
    solves.sort(key=lambda each: each.seconds)
    median = solves[len(solves) // 2]
    if len(solves) > 1:
        median.metrics["timing/repeats"] = len(solves)
        median.metrics["timing/fastest"] = solves[0].seconds
        median.metrics["timing/slowest"] = solves[-1].seconds
    return median
