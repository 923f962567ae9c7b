"""`mcflab failures`."""

from argparse import Namespace
from contextlib import closing
from pathlib import Path

import pandas as pd

from mcflab._answers.summary import caveat, no_share
from mcflab._api.planning import failures
from mcflab._cli import planning
from mcflab._cli.choosing import chosen_solver
from mcflab._cli.terminal import StepMeter, say, show
from mcflab._core.model.statement import Statement, statement_of
from mcflab._core.solve.clock import announcing_compilation
from mcflab._files import write_csv
from mcflab._formats.tables import risk_groups
from mcflab._planning import shortest_paths
from mcflab._planning.failures import name_of
from mcflab._wording import aligned, amount, counted, figure

_ROWS_SHOWN = 12


def run(arguments: Namespace) -> int:
    planning.check_destinations(arguments, [arguments.csv])
    chosen_solver(arguments, None)
    groups = (
        risk_groups.read(Path(arguments.groups), arguments.encoding, arguments.names)
        if arguments.groups
        else None
    )
    with announcing_compilation(say), closing(StepMeter("failures")) as meter:
        problem = planning.read_problem(arguments)
        table = failures(
            problem,
            nodes=arguments.nodes,
            groups=groups,
            ecmp=arguments.ecmp,
            solver=chosen_solver(arguments, problem),
            on_progress=meter,
            **planning.limits(arguments),
        )
    labels = list(map(name_of, table.to_dict("records")))
    if arguments.json:
        planning.show_json(
            planning.about(problem)
            | {
                "intact": table.attrs["intact"],
                "fitting": table.attrs["fitting"],
                "failures": table.to_dict("records"),
            }
        )
    else:
        show(_describe(statement_of(problem), table, labels, arguments.eps))
    if arguments.csv:
        write_csv(table, arguments.csv)
    if arguments.plot:
        from mcflab._answers.plans import draw_failures

        draw_failures(statement_of(problem), table, labels, arguments.plot)
    return planning.exit_code(table["status"])


def _describe(problem: Statement, table: pd.DataFrame, labels: list[str], eps: float) -> str:
    intact = table.attrs["intact"]
    kind = "link" if "edge" in table else table.columns[0]
    done = table[table["status"] != "not run"]
    lines = [f"{problem.name}: {counted(len(table), kind + ' failure')}, {problem.objective}"]
    if len(done) < len(table):
        lines.append(
            f"Interrupted: {len(table) - len(done):,} of them are not done, and may be worse."
        )
    if done.empty:
        return "\n".join(lines)
    cutting = done["cut_off"] > intact["cut_off"]
    sign = -1 if problem.goal.counts_costs else 1
    worse = ~cutting & (sign * (done["bound"] - intact["value"]) < -eps * abs(intact["value"]))
    lines.append(
        f"Intact, the value is {amount(intact['value'], 5)}. Demand is cut off in "
        f"{counted(int(cutting.sum()), 'case')}. Of the others, the value is worse in "
        f"{worse.sum():,}, and within the gap in {(~cutting & ~worse).sum():,}."
    )
    if intact["cut_off"]:
        lost = amount(intact["cut_off"], 5, problem.unit)
        lines.insert(
            -1, f"A demand of {lost} has no path even in the intact network. No value counts it."
        )
    if counts := table.attrs["fitting"]:
        fits = "may still fit" if problem.in_doubt else "still fits"
        lines.append(f"All demand {fits} in {planning.tallied(counts, 'case')}.")
    lines[-1] += caveat(problem) + no_share(problem)
    with_ecmp = "ecmp_value" in table
    if with_ecmp:
        worst = int(done["ecmp_peak_utilisation"].idxmax())
        lines.append(
            f"Under ECMP by {shortest_paths.metrics_of(problem).source}, "
            "the peak utilisation is "
            f"{intact['ecmp_peak_utilisation']:.1%} intact, and at worst "
            f"{table['ecmp_peak_utilisation'][worst]:.1%}, if {labels[worst]} fails."
            + shortest_paths.caveat(problem)
        )
    rows = [[kind, "value", "bound", "cut off" + (f", {problem.unit}" if problem.unit else ""), ""]]
    if problem.goal.has_delays:
        rows[0].insert(3, "total travel time")
    if with_ecmp:
        rows[0][-2:-2] = ["ECMP value", "ECMP peak"]
    for label, row in zip(labels, done.head(_ROWS_SHOWN).itertuples(), strict=False):
        figures = ["-" if pd.isna(value) else figure(value, 5) for value in (row.value, row.bound)]
        if problem.goal.has_delays:
            figures += ["-" if pd.isna(row.total_travel_time) else figure(row.total_travel_time, 5)]
        if with_ecmp:
            figures += ["-" if pd.isna(row.ecmp_value) else figure(row.ecmp_value, 5)]
            figures += [f"{row.ecmp_peak_utilisation:.1%}"]
        status = "" if row.status == "converged" else row.status
        rows.append([label, *figures, figure(row.cut_off, 5), status])
    lines += [
        "",
        "Worst first; the value is that of the demand that is not cut off.",
        aligned(rows),
    ]
    if len(done) > _ROWS_SHOWN:
        lines.append(f"  and {len(done) - _ROWS_SHOWN:,} more; --csv PATH lists all")
    return "\n".join(lines)
