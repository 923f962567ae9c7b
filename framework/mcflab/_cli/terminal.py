"""What the commands write to a terminal."""

import io
import math
import sys
import time
from typing import Any

from mcflab._files import printable

_CLEAR_LINE = "\r\x1b[K"
_SECONDS_BETWEEN_FRAMES = 0.1
_BAR_WIDTH = 20


def show(text: object) -> None:
    """A result, on standard output."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(printable(text))


def say(text: object) -> None:
    """A notice or an error, on standard error."""
    print(_CLEAR_LINE * sys.stderr.isatty() + printable(text), file=sys.stderr, flush=True)


class GapMeter:
    """One line that follows the gap on its way to eps. It is silent off a terminal."""

    def __init__(self, eps: float) -> None:
        self._eps, self._drawn_at, self._live = eps, -math.inf, sys.stderr.isatty()

    def __call__(self, point: Any) -> None:
        if not self._live or time.monotonic() - self._drawn_at < _SECONDS_BETWEEN_FRAMES:
            return
        self._drawn_at = time.monotonic()
        filled = round(_BAR_WIDTH * math.log(max(point.gap, self._eps)) / math.log(self._eps))
        sys.stderr.write(
            f"{_CLEAR_LINE}[{'#' * filled:{_BAR_WIDTH}}] gap {point.gap:.1e}  "
            f"{point.value:.5g} to {point.bound:.5g}  {point.seconds:.1f} s"
        )
        sys.stderr.flush()

    def close(self) -> None:
        if self._live:
            sys.stderr.write(_CLEAR_LINE)
            sys.stderr.flush()
