"""`mcflab solve`."""

import json
from argparse import Namespace
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import mcflab
from mcflab._answers.bottleneck import listed_edges
from mcflab._answers.storage import finite_or_none
from mcflab._answers.summary import describe
from mcflab._api.problem import Problem
from mcflab._api.result import Result, answer_of, as_result
from mcflab._api.solving import solve
from mcflab._cli import ecmp, planning
from mcflab._cli.choosing import chosen_solver
from mcflab._cli.terminal import GapMeter, say, show
from mcflab._core.model.statement import Statement, statement_of
from mcflab._core.proof.answer import Answer, Status
from mcflab._core.solve.clock import announcing_compilation
from mcflab._core.solve.effort import A_SECOND, Effort
from mcflab._core.solve.solving import Exactness, Solve, checked_limits
from mcflab._files import require_writable
from mcflab._numerics.compiled import using_threads
from mcflab._planning.gains import gains

_OF_TRAFFIC = "total_travel_time", "relative_gap"
_MOST_WORK_UNASKED = 3 * A_SECOND  # for a vertex, in case the estimate was too low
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
        result = _solved(problem, arguments, limits, meter)
    try:
        if arguments.output:
            result.save(arguments.output)
    finally:
        if arguments.json:
            show(json.dumps(_as_json(result) | ({"ecmp": ecmp.as_json(today)} if today else {})))
        else:
            show(
                describe(answer_of(result), _cheap_gains(answer_of(result), arguments))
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


def _solved(
    problem: Problem, arguments: Namespace, limits: dict[str, Any], meter: GapMeter
) -> Result:
    """A named solver's answer is left as it is, unless `--exact` asks for more."""
    solver = chosen_solver(arguments, problem)
    stated = statement_of(problem)
    if arguments.exact is None and solver is None and _is_cheap(stated, solves=1):
        exact = Exactness(_MOST_WORK_UNASKED)
        solving = Solve(stated, None, checked_limits(**limits), meter, exact=exact)
        return as_result(solving.run(arguments.threads), problem)
    return solve(problem, solver, on_progress=meter, exact=arguments.exact or None, **limits)


def _is_cheap(problem: Statement, solves: int) -> bool:
    """Whether so many exact solves take about a second. No clock is asked, so answers repeat."""
    return not problem.goal.has_delays and solves * Effort(problem).exact_solve <= A_SECOND


def _cheap_gains(result: Answer, arguments: Namespace) -> dict[int, float]:
    """What one more unit brings, on each edge that the bottleneck's table lists."""
    if not result.config.get("exact") or result.status is not Status.CONVERGED:
        return {}
    edges = listed_edges(result)
    if not _is_cheap(result.problem, len(edges)):
        return {}
    with using_threads(arguments.threads):
        found = gains(result, edges, 1.0, _MOST_WORK_UNASKED)
    return {} if np.isnan(found).any() else dict(zip(edges, found.tolist(), strict=True))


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
