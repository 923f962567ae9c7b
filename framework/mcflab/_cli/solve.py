"""`mcflab solve`."""

import json
import logging
from argparse import Namespace
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any

from mcflab._answers.storage import finite_or_none
from mcflab._answers.summary import describe
from mcflab._api.problem import Problem, read
from mcflab._api.result import Result
from mcflab._api.solving import solve
from mcflab._cli.terminal import GapMeter, say, show
from mcflab._core import registry
from mcflab._core.answer import Status
from mcflab._core.choice import choose_solver, is_automatic
from mcflab._core.clock import announcing_compilation
from mcflab._core.solving import checked_limits
from mcflab._errors import InputError, unknown
from mcflab._files import require_writable
from mcflab._read_options import ReadOptions


def run(arguments: Namespace) -> int:
    names = "eps", "time_limit", "max_iterations", "seed", "threads"
    limits = {name: getattr(arguments, name) for name in names}
    checked_limits(**limits)
    _solver(arguments, None)  # a mistake in the options should not wait for the files
    _check_destinations(arguments)
    logging.basicConfig(format="note: %(message)s")
    options = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    with announcing_compilation(say), closing(GapMeter(arguments.eps)) as meter:
        problem = read(arguments.network, arguments.demands, seed=arguments.seed, **options)
        for notice in problem.notices:
            say(f"note: {notice}")
        result = solve(problem, _solver(arguments, problem), on_progress=meter, **limits)
    try:
        if arguments.output:
            result.save(arguments.output)
    finally:
        show(json.dumps(_as_json(result)) if arguments.json else describe(result))
    if arguments.plot:
        result.plot(arguments.plot)
    if arguments.tables:
        result.write_tables(arguments.tables)
    return {Status.CONVERGED: 0, Status.INFEASIBLE: 4}.get(result.status, 3)


def _solver(arguments: Namespace, problem: Problem | None) -> Any:
    options: dict[str, dict[str, Any]] = {group: {} for group in ("solver", *registry.PART_GROUPS)}
    for setting in arguments.set:
        key, equals, text = setting.partition("=")
        group, _, option = key.rpartition(".")
        if not equals:
            raise InputError(f"--set takes GROUP.OPTION=VALUE, not {setting!r}")
        if (group or "solver") not in options:
            raise unknown("group", group, options)
        try:
            options[group or "solver"][option] = json.loads(text)
        except ValueError:
            options[group or "solver"][option] = {"True": True, "False": False}.get(text, text)
    chosen = {
        group: registry.Choice(getattr(arguments, group) or registry.GROUPS[group].default, values)
        for group, values in options.items()
        if values or getattr(arguments, group)
    }
    keys = {*options["solver"], *chosen} - {"solver"}
    name = choose_solver(problem, keys) if is_automatic(arguments.solver) else arguments.solver
    chosen["solver"] = registry.Choice(name, options["solver"])
    for group, choice in chosen.items():
        registry.plugin_class(group, choice.name)
    solver = registry.build("solver", chosen.pop("solver"), chosen)
    for group in sorted(chosen.keys() - dict(registry.walk("solver", solver)).keys()):
        if problem is not None:
            say(f"note: {group} is ignored: this solver has no such layer")
    return solver


def _check_destinations(arguments: Namespace) -> None:
    written = [Path(path) for path in (arguments.output, arguments.plot) if path]
    for path in written:
        require_writable(path)
    if arguments.plot:
        from mcflab._answers.picture import picture_format

        picture_format(arguments.plot)
    if arguments.tables:
        require_writable(arguments.tables, folder=True)
        written += [Path(arguments.tables, f"{name}.csv") for name in ("edges", "demands", "paths")]
    inputs = arguments.network, arguments.demands, arguments.coordinates
    taken = {Path(path).resolve() for path in inputs if path}
    for path in written:
        if path.resolve() in taken:
            raise InputError(f"{path} would be overwritten; choose another destination")
        taken.add(path.resolve())


def _as_json(result: Result) -> dict[str, Any]:
    answer = "value", "bound", "gap", "status", "seconds", "iterations"
    question = "nodes", "edges", "commodities", "objective", "links", "relaxed", "notices"
    return (
        {key: getattr(result, key) for key in answer}
        | {key: getattr(result.problem, key) for key in question}
        | {key: finite_or_none(getattr(result, key)) for key in ("value", "bound")}
        | {"config": result.config}
    )
