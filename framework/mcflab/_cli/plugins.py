"""`mcflab plugins`."""

import inspect
from argparse import Namespace
from collections.abc import Iterator

from mcflab._cli.terminal import show
from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.layers import FlowSolver, Plugin
from mcflab._core.plugins.options import REQUIRED, plain
from mcflab._errors import InputError
from mcflab._lab.jobs import suites
from mcflab._lab.jobs.presets import preset_names


def run(arguments: Namespace) -> int:
    for group in [arguments.group] if arguments.group else registry.GROUPS:
        found = list(registry.survey(group))
        show(group)
        for name, kind in found:
            label = name + (" (default)" if name == registry.GROUPS[group].default else "")
            lines = [f"NOT USABLE: {kind}"] if isinstance(kind, InputError) else _about(kind)
            for index, line in enumerate(lines):
                show(f"  {'' if index else label:22} {line}")
    if not arguments.group:
        names, broken = preset_names()
        show(
            "\n  ".join(["experiments (mcflab run -m +experiment=NAME)", ", ".join(names), *broken])
        )
        show(f"suites (mcflab run suite=NAME)\n  {', '.join(suites.named())}")
    return 0


def _about(kind: type[Plugin]) -> Iterator[str]:
    yield (inspect.getdoc(kind) or "").partition("\n")[0]
    if issubclass(kind, FlowSolver):
        yield f"  takes: {kind.scope}"
    wrapped = trees.wrapped_by(kind)
    parts = trees.parts_of(kind)
    used = []
    for field, group in parts.items():
        default = trees.default_part(kind, field)
        if field in wrapped:
            yield f"  {field}={default}  (any {group} plugin)"
        elif default == registry.GROUPS[group].default:
            used.append(group)
        else:
            used.append(f"{group} (by default {default})")
    if used:
        yield "  uses: " + ", ".join(used)
    for name, option in trees.options_of(kind).items():
        value = " (required)" if option.default is REQUIRED else f"={plain(option.default)}"
        choices = f"  [{' | '.join(map(str, option.choices))}]" if option.choices else ""
        yield f"  {name}{value}{choices}"
    if kind.limits:
        yield f"  limits: {kind.limits}"
