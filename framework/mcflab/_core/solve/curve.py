"""The record of a solve's progress."""

import math
from array import array
from collections.abc import Callable

from mcflab._core.model.objectives import Objective
from mcflab._core.proof.answer import Progress
from mcflab._core.solve.clock import SolveClock
from mcflab._core.views.context import Context

# The calls and the seconds of these get no curve: they are the loop's own, and no plugin's.
_LAYERS_OF_THE_LOOP = "preparation/", "solver/", "scoring/", "checker/"


class Curve:
    """`counters` has each counter's value at each of the `points`."""

    def __init__(
        self,
        goal: Objective,
        context: Context,
        clock: SolveClock,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._goal = goal
        self._context = context
        self._clock = clock
        self._on_progress = on_progress
        self.points: list[Progress] = []
        self.counters: dict[str, array[float]] = {}
        self._measurements = 0  # of the context, at the last point

    def note(self, iteration: int, value: float, bound: float) -> None:
        """Add a point if there is any news. An earlier solver may have known better."""
        goal = self._goal
        known = goal.worst_value, goal.worst_bound
        if self.points:
            known = self.points[-1].value, self.points[-1].bound
        value = known[0] if goal.better(known[0], value) else value
        bound = known[1] if goal.better(bound, known[1]) else bound
        if (value, bound) != known or self._context.measurements != self._measurements:
            self.add(iteration, value, bound)

    def add(self, iteration: int, value: float, bound: float) -> Progress:
        context = self._context
        self._measurements = context.measurements
        point = Progress(iteration, context.seconds(), value, bound, self._goal.gap(value, bound))
        for key, figure in context.stats.items():
            if not key.startswith(_LAYERS_OF_THE_LOOP) or not key.endswith(("/calls", "/seconds")):
                if key not in self.counters:
                    self.counters[key] = array("d", [math.nan] * len(self.points))
                self.counters[key].append(figure)
        self.points.append(point)
        if self._on_progress:
            with self._clock.paused():
                self._on_progress(point)
        return point
