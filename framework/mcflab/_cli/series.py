"""`mcflab series`."""

from argparse import Namespace
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcflab._answers.summary import caveat, no_share
from mcflab._api.planning import solve_steps
from mcflab._api.problem import as_problem
from mcflab._cli import planning
from mcflab._cli.choosing import chosen_solver
from mcflab._cli.terminal import StepMeter, say, show
from mcflab._core.model.statement import Statement
from mcflab._core.solve.clock import announcing_compilation
from mcflab._core.solve.solving import checked_limits
from mcflab._errors import InputError
from mcflab._files import write_csv
from mcflab._formats.building import reading
from mcflab._numerics.compiled import using_threads
from mcflab._planning import shortest_paths
from mcflab._planning.solving import Solving
from mcflab._wording import aligned, counted, figure

_PERCENTILES = 50, 90, 95, 99
_MOST_STEPS_LISTED = 30
_MOST_NOTES = 8


def run(arguments: Namespace) -> int:
    checked_limits(arguments.eps, arguments.time_limit, None, 0, arguments.threads)
    planning.check_destinations(arguments, [arguments.csv])
    if arguments.generate:
        raise InputError("--generate does not apply: a series takes its demands from files")
    solving = Solving(arguments.eps, arguments.time_limit, chosen_solver(arguments, None))
    reader, files, name, _ = reading.read_network(
        arguments.network, planning.read_options(arguments), arguments.demands
    )
    reader.all_wanted = files.all_wanted = False  # a step need not have every commodity
    with (
        announcing_compilation(say),
        closing(StepMeter("steps")) as meter,
        using_threads(arguments.threads),
    ):
        problem, table = solve_steps(
            reader,
            partial(reading.statement, reader, files.topology, name=name),
            arguments.demands,
            solving,
            meter,
            arguments.ecmp,
        )
    notes = table.attrs["notices"]
    for notice in [note for note in notes if note not in problem.caveats][:_MOST_NOTES]:
        say(f"note: {notice}")
    for row in table[table["error"] != ""].itertuples():
        say(f"error: step {row.step}: {row.error}")
    worst = _worst_and_percentiles(problem, table)
    if arguments.json:
        planning.show_json(
            planning.about(as_problem(problem))
            | {"notices": notes, "fitting": table.attrs["fitting"]}
            | worst
            | {"steps": table.to_dict("records")}
        )
    else:
        show(_describe(problem, table, worst))
    if arguments.csv:
        write_csv(table, arguments.csv)
    if arguments.plot:
        from mcflab._answers.plans import draw_series

        draw_series(problem, table, arguments.plot)
    return planning.exit_code(table["status"])


def _worst_and_percentiles(problem: Statement, table: pd.DataFrame) -> dict[str, Any]:
    """The 95th percentile is the value that 95% of the steps reach or better."""
    measure = next(
        name for name in ("share_carried", "total_travel_time", "value") if name in table
    )
    solved = table.dropna(subset="value").sort_values(
        measure, ascending=problem.goal.counts_costs, kind="stable"
    )
    if solved.empty:
        return {"worst": None, "percentiles": {}}
    ranks = np.ceil(np.array(_PERCENTILES) * len(solved) / 100).astype(int) - 1
    steps = dict(zip(map(str, _PERCENTILES), solved.iloc[ranks].to_dict("records"), strict=True))
    return {"worst": solved.tail(1).to_dict("records")[0], "percentiles": steps}


def _describe(problem: Statement, table: pd.DataFrame, summary: dict[str, Any]) -> str:
    counts = table["status"].value_counts()
    lines = [
        f"{problem.name}: {counted(len(table), 'step')}, {problem.objective}; "
        + ", ".join(f"{n:,} {s}" for s, n in counts.items())
    ]
    if summary["worst"] is None:
        return lines[0]

    amounts = [name for name in ("value", "total_travel_time") if name in table]
    shares = [
        name
        for name in ("peak_utilisation", "share_carried", "ecmp_peak_utilisation")
        if name in table
    ]

    def cells(step: dict[str, Any]) -> list[str]:
        return [
            *("-" if pd.isna(step[name]) else figure(step[name], 5) for name in amounts),
            *(f"{step[name]:.1%}" if np.isfinite(step[name]) else "-" for name in shares),
        ]

    heads = [name.replace("_", " ").replace("ecmp", "ECMP") for name in (*amounts, *shares)]
    if fitting := table.attrs["fitting"]:
        fits = "may fit" if problem.in_doubt else "fits"
        lines.append(f"The demand {fits} in {planning.tallied(fitting, 'step')}.")
    lines[-1] += caveat(problem) + no_share(problem)
    if "ecmp_value" in table:
        worst = table.loc[table["ecmp_peak_utilisation"].idxmax()]
        lines.append(
            f"Under ECMP by {shortest_paths.metrics_of(problem).source}, "
            "the peak utilisation is at worst "
            f"{worst['ecmp_peak_utilisation']:.1%}, at step {worst['step']}."
            + shortest_paths.caveat(problem)
        )
    if len(table) <= _MOST_STEPS_LISTED:
        rows = [
            [str(row["step"]), *cells(row), "" if row["status"] == "converged" else row["status"]]
            for row in table.to_dict("records")
        ]
        lines += ["", aligned([["step", *heads, ""], *rows])]
    rows = [
        [f"{share}% of steps are no worse than", *cells(step)]
        for share, step in summary["percentiles"].items()
    ]
    rows.append([f"the worst, step {summary['worst']['step']}", *cells(summary["worst"])])
    lines += ["", aligned([["", *heads], *rows])]
    if len(table) > _MOST_STEPS_LISTED:
        lines.append("--csv PATH lists every step.")
    return "\n".join(lines)
