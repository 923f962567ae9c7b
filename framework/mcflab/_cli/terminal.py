"""What the commands write to a terminal."""

import errno
import io
import math
import os
import sys
import time
from typing import Any, TextIO

from mcflab._files import printable
from mcflab._wording import figure

_CLEAR_LINE = "\r\x1b[K"
_SECONDS_BETWEEN_FRAMES = 0.1
_BAR_WIDTH = 20


def show(text: object) -> None:
    """A result, on standard output."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _write(sys.stdout, printable(text))


def say(text: object) -> None:
    """A notice or an error, on standard error."""
    over_any_meter = _CLEAR_LINE if sys.stderr.isatty() else ""
    _write(sys.stderr, over_any_meter + printable(text))


def _write(stream: TextIO, line: str) -> None:
    """A reader that has had enough, as `head` does, must not keep the files from being written."""
    try:
        print(line, file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Meter:
    """One line that is drawn again and again. It is silent off a terminal."""

    def __init__(self) -> None:
        self._drawn_at = -math.inf
        self._live = sys.stderr.isatty()

    def _draw(self, share: float, text: str) -> None:
        if self._live and time.monotonic() - self._drawn_at >= _SECONDS_BETWEEN_FRAMES:
            self._drawn_at = time.monotonic()
            bar = "#" * round(_BAR_WIDTH * share)
            sys.stderr.write(f"{_CLEAR_LINE}[{bar:{_BAR_WIDTH}}] {text}")
            sys.stderr.flush()

    def close(self) -> None:
        if self._live:
            sys.stderr.write(_CLEAR_LINE)
            sys.stderr.flush()


class GapMeter(_Meter):
    """Follows the gap on its way to eps."""

    def __init__(self, eps: float, activity: str = "") -> None:
        super().__init__()
        self._eps = eps
        self._activity = activity

    def __call__(self, point: Any) -> None:
        share = math.log(max(point.gap, self._eps)) / math.log(self._eps)
        bracket = f"{figure(point.value, 5)} to {figure(point.bound, 5)}"
        self._draw(share, f"{self._activity}gap {point.gap:.1e}  {bracket}  {point.seconds:.1f} s")


class StepMeter(_Meter):
    def __init__(self, things: str) -> None:
        super().__init__()
        self._things = things

    def __call__(self, done: int, count: int) -> None:
        self._draw(done / count, f"{done:,} of {count:,} {self._things}")
