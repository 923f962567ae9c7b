"""What runs are compared by: the seconds, or any other metric or counter."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mcflab._errors import InputError, unknown
from mcflab._lab.reports.runs import minimises
from mcflab._lab.tracking.record import ANSWERED, SETTLED

SHIFT = 0.01  # seconds; differences well below this count for little
_OF_THE_ANSWER = "value", "bound", "gap", "excess", "error"
_GAPS = "gap", "excess"
# A gap below both of these, absolute and as a share of eps, is rounding and counts as 0.
_ROUNDING = 1e-7
_ROUNDING_PER_EPS = 0.01
_LEAST_SHIFT = 1e-12
_NOT_METRICS = "family", "seed", "eps", "optimum", "code_started"


class Measure(NamedTuple):
    name: str = "seconds"
    higher_is_better: bool = False

    @classmethod
    def of(cls, runs: pd.DataFrame, name: str) -> "Measure":
        """Lower is better, but for a value that is maximised and the bound below a minimum."""
        if name not in metric_names(runs):
            raise unknown("metric", name, metric_names(runs))
        if name not in ("value", "bound"):
            return cls(name)
        senses = set(runs["objective"].dropna().map(minimises))
        if len(senses) > 1:
            raise InputError(
                f"some of these runs maximise and some minimise, so their {name}s cannot be ranked "
                "together; compare by excess, or keep one kind with --where objective=NAME"
            )
        return cls(name, higher_is_better=(name == "bound") == (True in senses))

    @property
    def is_time(self) -> bool:
        return self.name == "seconds"

    @property
    def better(self) -> str:
        return "higher" if self.higher_is_better else "lower"

    @property
    def sign(self) -> int:
        """Times a figure, it gives a number that is lower where better."""
        return -1 if self.higher_is_better else 1

    @property
    def statuses(self) -> tuple[str, ...]:
        """Those of the runs whose figure counts. Work counts only if it solved the case.

        Any proved answer has a quality, and a heuristic may never converge.
        """
        return ANSWERED if self.name in _OF_THE_ANSWER else SETTLED

    def figures(self, runs: pd.DataFrame) -> pd.Series:
        """Each run's figure, or NaN where it has none that counts."""
        counts = runs["status"].isin(self.statuses) & np.isfinite(runs[self.name])
        return self.stated(runs).where(counts)

    def stated(self, runs: pd.DataFrame) -> pd.Series:
        """Each run's figure, however it ended."""
        figures = runs[self.name]
        if self.name not in _GAPS:
            return figures
        return figures.mask(figures < np.fmin(_ROUNDING, _ROUNDING_PER_EPS * runs["eps"]), 0.0)

    def usual_shift(self, runs: pd.DataFrame) -> float:
        """What is added before a geometric mean, so that figures near 0 do not decide it."""
        if "seconds" in self.name:
            return SHIFT
        if self.name in _GAPS:
            return float(np.fmax(runs["eps"].min(), _LEAST_SHIFT))
        is_count = self.name not in _OF_THE_ANSWER and (runs[self.name].dropna() % 1 == 0).all()
        return 1.0 if is_count else _LEAST_SHIFT


def metric_names(runs: pd.DataFrame) -> list[str]:
    """Those that begin with `_/` are copies, made for MLflow's charts."""
    numeric = runs.select_dtypes("number")
    return [key for key in numeric if key not in _NOT_METRICS and not key.startswith("_/")]
