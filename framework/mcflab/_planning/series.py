"""One network under many sets of demands."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

import pandas as pd

from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer
from mcflab._errors import InputError
from mcflab._planning import shortest_paths
from mcflab._planning.processes import spread
from mcflab._planning.solving import OnStep, Solving, fit, tally, total_time, whole_answer


class _Row(NamedTuple):
    value: float = math.nan
    bound: float = math.nan
    status: str = "not run"
    demand: float = math.nan
    error: str = ""
    notices: tuple[str, ...] = ()
    whole: float = math.nan  # the value at which all demand is met
    fit: str | None = None
    caveats: tuple[str, ...] = ()
    total_travel_time: float = math.nan
    ecmp: dict[str, float] | None = None


def solve_each(
    steps: Sequence[tuple[Hashable, Callable[[], Statement]]],
    like: Statement,
    solving: Solving,
    on_step: OnStep,
    ecmp: bool = False,
) -> pd.DataFrame:
    """Each solve starts from the last one of its process."""
    last: Answer | None = None

    metrics = shortest_paths.metrics_of(like) if ecmp else None

    def step(number: int) -> _Row:
        nonlocal last
        try:
            problem = steps[number][1]()
            last = whole_answer(problem, solving, last)
            today = shortest_paths.carried(problem, metrics) if metrics else None
        except InputError as error:
            return _Row(status="bad input", error=str(error))
        return _Row(
            value=last.value,
            bound=last.bound,
            status=str(last.status),
            demand=problem.demands.totals.sum(),
            notices=problem.notices,
            whole=problem.goal.as_stated(),
            fit=fit(problem, last.value, last.bound),
            caveats=problem.caveats,
            total_travel_time=total_time(last),
            ecmp=today
            and shortest_paths.columns(today) | ({"ecmp_value": 0.0} if today.cut_off else {}),
        )

    rows = [_Row()] * len(steps)
    with suppress(KeyboardInterrupt), closing(spread(step, len(steps), like)) as results:
        for done, (number, row) in enumerate(results, 1):
            rows[number] = row
            on_step(done, len(steps))
    table = pd.DataFrame(rows, columns=_Row._fields)
    for name in ("notices", "caveats"):
        table.attrs[name] = tuple(dict.fromkeys(line for own in table.pop(name) for line in own))
    table.attrs["fitting"] = tally([row.fit for row in rows])
    del table["fit"], table["ecmp"]
    if not like.goal.has_delays:
        del table["total_travel_time"]
    for name in shortest_paths.COLUMNS if ecmp else ():
        table[name] = [row.ecmp[name] if row.ecmp else math.nan for row in rows]
    table.insert(0, "step", pd.Series([name for name, _ in steps]))
    whole = table.pop("whole")
    if like.goal.is_multiple:
        table.insert(3, "peak_utilisation", 1 / table["value"])
    elif like.goal.capped and not like.goal.in_full:
        table.insert(3, "share_carried", table["value"] / whole)
    return table
