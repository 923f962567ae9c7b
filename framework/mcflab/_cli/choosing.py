"""The solver that the flags `--solver`, `--set` and those of the layers ask for."""

import json
from argparse import Namespace
from typing import Any

from mcflab._api.problem import Problem
from mcflab._cli.terminal import say
from mcflab._core.model.statement import statement_of
from mcflab._core.plugins import registry, trees
from mcflab._core.solve.choice import choose_solver, is_automatic
from mcflab._errors import InputError, unknown


def chosen_solver(arguments: Namespace, problem: Problem | None) -> Any:
    """None where they leave the choice open. Without a problem, this only checks them."""
    options: dict[str, dict[str, Any]] = {group: {} for group in ("solver", *registry.PART_GROUPS)}
    for setting in arguments.set:
        key, equals, text = setting.partition("=")
        group, _, option = key.partition(".") if "." in key else ("", "", key)
        if not equals:
            raise InputError(f"--set takes GROUP.OPTION=VALUE, not {setting!r}")
        if (group or "solver") not in options:
            raise unknown("group", group, options)
        try:
            options[group or "solver"][option] = json.loads(text)
        except ValueError:
            options[group or "solver"][option] = {"True": True, "False": False}.get(text, text)
    named = {group: name for group in registry.PART_GROUPS if (name := getattr(arguments, group))}
    layers = [group for group in registry.PART_GROUPS if options[group] or group in named]
    keys = {*options["solver"], *layers}
    if is_automatic(arguments.solver) and not keys:
        return None
    stated = None if problem is None else statement_of(problem)
    name = choose_solver(stated, keys) if is_automatic(arguments.solver) else arguments.solver
    top = trees.Choice(name, options["solver"])
    chosen = {group: trees.Choice(named[group], options[group]) for group in named}
    for group, choice in chosen.items():
        registry.plugin_class(group, choice.name)
    names = trees.layer_names(top, chosen)
    chosen = {group: trees.Choice(names[group], options[group]) for group in layers}
    solver = trees.build("solver", top, chosen)
    for group in sorted(chosen.keys() - dict(trees.walk("solver", solver)).keys()):
        if problem is not None:
            say(f"note: {group} is ignored: {name} has no such layer, as `--solver kmp` has")
    return solver
