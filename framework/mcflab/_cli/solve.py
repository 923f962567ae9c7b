"""`mcflab solve`."""

import json
from argparse import Namespace
from contextlib import closing
from pathlib import Path
from typing import Any

import mcflab
from mcflab._answers.storage import finite_or_none
from mcflab._answers.summary import describe
from mcflab._api.result import Result, answer_of, as_result
from mcflab._api.solving import solve
from mcflab._cli import ecmp, planning
from mcflab._cli.choosing import chosen_solver
from mcflab._cli.terminal import GapMeter, say, show
from mcflab._core.model.statement import statement_of
from mcflab._core.proof.answer import Status
from mcflab._core.solve.clock import announcing_compilation
from mcflab._core.solve.solving import checked_limits
from mcflab._files import require_writable
from mcflab._numerics.compiled import using_threads

_OF_TRAFFIC = "total_travel_time", "relative_gap"
_LEAST_SECONDS_FOR_TIDYING = 30.0  # what a user will wait, even after a quick solve
_TIDYING_PER_SOLVE = 20  # times the solve's seconds, if that is longer


def run(arguments: Namespace) -> int:
    names = "eps", "time_limit", "max_iterations", "seed", "threads"
    limits = {name: getattr(arguments, name) for name in names}
    checked_limits(**limits)
    chosen_solver(arguments, None)  # a mistake in the options should not wait for the files
    if arguments.tables:
        require_writable(arguments.tables, folder=True)
    planning.check_destinations(arguments, [arguments.output], "html")
    with announcing_compilation(say), closing(GapMeter(arguments.eps)) as meter:
        problem = planning.read_problem(arguments)
        if arguments.tables:  # which tables there are depends on the problem
            from mcflab._answers.tables import table_names

            tables = [
                Path(arguments.tables, f"{name}.csv") for name in table_names(statement_of(problem))
            ]
            planning.check_destinations(arguments, [arguments.output], "html", inside=tables)
        today = mcflab.ecmp(problem) if arguments.ecmp else None
        result = solve(problem, chosen_solver(arguments, problem), on_progress=meter, **limits)
    try:
        if arguments.output:
            result.save(arguments.output)
    finally:
        if arguments.json:
            show(json.dumps(_as_json(result) | ({"ecmp": ecmp.as_json(today)} if today else {})))
        else:
            show(
                describe(answer_of(result))
                + (f"\n\n{ecmp.describe(today, result)}" if today else "")
            )
    if arguments.plot or arguments.tables:
        shown = _for_people(result, arguments)
        if arguments.plot:
            shown.plot(arguments.plot)
        if arguments.tables:
            shown.write_tables(arguments.tables)
        if arguments.tables and today:
            ecmp.add_to_table(today, shown, Path(arguments.tables, "edges.csv"))
    return {Status.CONVERGED: 0, Status.INFEASIBLE: 4}.get(result.status, 3)


def _for_people(result: Result, arguments: Namespace) -> Result:
    from mcflab._planning import tidying

    is_its_own = statement_of(result.problem).goal.has_delays  # the routes are then the answer
    if arguments.no_tidy or is_its_own or result.status is Status.INTERRUPTED:
        return as_result(tidying.without_cycles(answer_of(result)))
    say("note: tidying the routes for the tables and the picture; --no-tidy skips that")
    patience = max(_LEAST_SECONDS_FOR_TIDYING, _TIDYING_PER_SOLVE * result.seconds)
    with (
        closing(GapMeter(tidying.COST_GAP, "tidying, ")) as meter,
        using_threads(arguments.threads),
    ):
        return result.tidy(
            time_limit=min(patience, arguments.time_limit or patience), on_progress=meter
        )


def _as_json(result: Result) -> dict[str, Any]:
    answer = "value", "bound", "gap", "status", "seconds", "iterations"
    question = "nodes", "edges", "commodities", "objective", "links", "relaxed", "unit", "notices"
    return (
        {key: getattr(result, key) for key in answer}
        | {key: getattr(result.problem, key) for key in (*question, "caveats")}
        | {key: finite_or_none(getattr(result, key)) for key in ("value", "bound")}
        | {
            key: finite_or_none(own)
            for key in _OF_TRAFFIC
            if (own := getattr(result, key)) is not None
        }
        | {"config": result.config}
    )
