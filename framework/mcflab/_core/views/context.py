"""What a plugin knows of the solve that it is part of: its goal, its clock and its counters."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mcflab._arrays import Floats
from mcflab._core.views.prepared import Candidate
from mcflab._core.views.watch import Watch
from mcflab._numerics.paths import Paths

_log = logging.getLogger("mcflab")


class OutOfTime(Exception):
    """Raised by `Context.checkpoint`. The framework then returns the best answer so far.

    A solver may catch it to yield one last candidate.

    Examples:
        >>> try:
        ...     Context(time_limit=0).checkpoint()
        ... except OutOfTime:
        ...     print("stopped")
        stopped
    """


class OutOfPrecision(ArithmeticError):
    """A layer has met the limits of doubles. The solve stalls, with the best answer so far.

    Examples:
        >>> import mcflab, mcflab.interfaces
        >>> class Stuck(mcflab.interfaces.FlowSolver):
        ...     def candidates(self, problem, context):
        ...         raise OutOfPrecision("the matrix is singular")
        >>> str(mcflab.solve(mcflab.Problem([0], [1], [1], [-1, 1]), dataclass(Stuck)()).status)
        'stalled'
    """


@dataclass(kw_only=True)
class Context:
    """Handed to every layer. `Context()` serves for calling one layer alone.

    Attributes:
        eps: The gap to reach. With no solver named, it is lowered in steps on the way there.
        seed: The source of any randomness.
        time_limit: In seconds.
        max_iterations: After which the framework takes no more candidates.
        target: Under `mcflab.decide`, the value in question.
        start_prices: Under `solve(start=...)`, the earlier prices, which a solver may use as a
            hint. They are by edge of a `PreparedProblem`, or by capacity row of an `ArcProblem`.
        start_paths: Likewise under an objective with delays: those of the earlier routes that are
            still open, with the amounts that they carried, by this problem's pairs.
        start_flow: The best flow of an earlier solver or of `start`, as a `Candidate` in the terms
            of an `ArcProblem`; or None.
        value: That of the best flow so far, as the framework has scored it, in the solver's units.
        bound: The tightest bound so far, likewise. Both are NaN if the layer is called alone.
        on_trial: Whether a solver of another kind stands by. Returning, or `give_way`, then hands
            over to it, which is better than beginning a long last resort.
        notify: Tells the user something, in one line.
        stats: The counters, which become `result.stats` and MLflow metrics. A tracked run has each
            one's value at every point of its curve.

    Examples:
        >>> context = Context()
        >>> with context.layer("coupled"):
        ...     context.count("coupled/iterations", 12)
        >>> context.stats["coupled/calls"], context.stats["coupled/iterations"]
        (1, 12)
    """

    eps: float = 1e-3
    seed: int = 0
    time_limit: float = math.inf
    max_iterations: float = math.inf
    target: float | None = None
    start_prices: Floats | None = None
    start_paths: Paths | None = None
    start_flow: Candidate | None = None
    notify: Callable[[str], None] = _log.warning
    stats: dict[str, float] = field(default_factory=dict, init=False)
    _clock: Callable[[], float] = time.perf_counter

    def __post_init__(self) -> None:
        self._started = self._clock()
        self.interrupted = False  # by Ctrl-C
        self.value = self.bound = math.nan
        self.on_trial = False
        self.watch = Watch()
        self.measurements = 0
        self._in_layers = 0.0
        self._current_layer = ""

    def seconds(self) -> float:
        """The time since the solve began, without compiling."""
        return self._clock() - self._started

    def remaining(self) -> float:
        """Seconds until the time limit; 0 after Ctrl-C."""
        return 0.0 if self.interrupted else max(0.0, self.time_limit - self.seconds())

    def expired(self, iteration: int = 0) -> bool:
        """Whether the next candidate is the last that the framework takes, at least for now."""
        return iteration >= self.max_iterations or self.watch.is_over or not self.remaining()

    @property
    def work(self) -> float:
        """All that this solver has reported to `spend`."""
        return self.watch.work

    def spend(self, work: float, gap: float = math.inf) -> None:
        """Report a step, so that the default can tell a stall from progress.

        Args:
            work: About how many nanoseconds such a step takes. It must follow from the step's size,
                and not from a clock.
            gap: The solver's own guess at its gap after that step, if it has one.
        """
        # A guess below eps that proves nothing is no gain.
        self.watch.spend(work, max(gap, self.eps))

    def give_way(self) -> None:
        """Let a solver that stands by go on after the next candidate. This one may resume later."""
        self.watch.is_over = self.on_trial

    def checkpoint(self) -> None:
        """Call this in long inner loops, to honour the time limit and Ctrl-C."""
        if not self.remaining():
            raise OutOfTime

    def count(self, key: str, amount: float = 1) -> None:
        """Add `amount` to the counter `key`."""
        self.stats[key] = self.stats.get(key, 0) + amount

    def peak(self, key: str, value: float) -> None:
        """Keep under `key` the largest `value` so far."""
        self.stats[key] = max(self.stats.get(key, -math.inf), float(value))

    def measure(self, key: str, value: float) -> None:
        """Keep under `key` the latest `value`, such as a step size or a residual.

        The next candidate then gets a point on the curves, even if it is no better.
        """
        self.stats[key] = float(value)
        self.measurements += 1

    @contextmanager
    def layer(self, name: str) -> Iterator[None]:
        """Count a call to a layer, and time it without the layers that it calls in turn."""
        started = self._clock()
        before = self._in_layers
        caller = self._current_layer
        self._current_layer = name
        try:
            yield
        finally:
            self._current_layer = caller
            own = self._clock() - started - (self._in_layers - before)
            self._in_layers += own
            self.count(f"{name}/calls", int(name != caller))  # one method may call another
            self.count(f"{name}/seconds", own)
