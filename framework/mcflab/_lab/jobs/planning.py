"""Composing and building every job before any runs, so that a mistake costs nothing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcflab._core.plugins import registry, trees
from mcflab._core.solve.choice import DEFAULT_SOLVERS, choose_solver, is_automatic
from mcflab._errors import InputError, unknown
from mcflab._lab.jobs import overrides, replays, suites
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.schemas import CHOSEN_KEY, NAME_KEY, UNCHOSEN
from mcflab._lab.jobs.settings import Settings
from mcflab._replay import inputs

CONFIG_NAME = "config"
_KEYS = [field.name for field in fields(Settings)] + [*registry.GROUPS, "study"]


def job_of(config: DictConfig) -> Job:
    settings = Settings(**{field.name: config[field.name] for field in fields(Settings)})
    settings.check()
    automatic = is_automatic(config.solver[NAME_KEY])
    top = inputs.layer_of(Path(settings.replay)) if settings.replay else "solver"
    options = {group: _options_set(config, group) for group in registry.GROUPS}
    names = {group: own.pop(NAME_KEY) for group, own in options.items()}
    if automatic:
        names["solver"] = choose_solver(None, options["solver"].keys())

    def choice(group: str) -> trees.Choice:
        taken = trees.options_taken(group, names[group], options[group])
        return trees.Choice(names[group], taken)

    chosen = {
        group: choice(group)
        for group in registry.PART_GROUPS
        if options[group].pop(CHOSEN_KEY, True) or names[group] != registry.GROUPS[group].default
    }
    names |= trees.layer_names(choice(top), chosen, top)
    choices = {group: choice(group) for group in registry.GROUPS}
    return Job(settings, choices, automatic and top == "solver", group=top)


def _options_set(config: DictConfig, group: str) -> dict[str, Any]:
    options = OmegaConf.to_container(config[group], resolve=True)
    assert isinstance(options, dict)
    flat: dict[str, Any] = {}
    for key, value in options.items():
        flat |= _spelled_out(group, overrides.unflattened(f"{group}.{key!s}"), value)
    below = trees.options_below(group, flat)
    return {key: value for key, value in below.items() if value != "???"}


def _spelled_out(group: str, key: str, value: Any) -> dict[str, Any]:
    """A preset may give a wrapped part as a block, with `_name_` and its options."""
    if not (isinstance(value, dict) and key.rpartition(".")[2] in overrides.wrapping_fields(group)):
        return {key: value}
    flat = {key: value.pop(NAME_KEY, registry.GROUPS[group].default)}
    kind = registry.plugin_class(group, flat[key])
    for option, own in value.items():
        if option not in registry.fields_of(kind):
            raise unknown(f"option of {key}={flat[key]}:", option, registry.fields_of(kind))
        flat |= _spelled_out(group, f"{key}.{option}", own)
    return flat


class Plan(NamedTuple):
    base: DictConfig  # the sweep's own config
    jobs: list[Job]  # in Hydra's order; not known under any but its basic sweeper
    words: list[str]
    multirun: bool
    warnings: list[str]

    @property
    def varied(self) -> list[str]:
        """The parameters that differ: the solver's, then the instance's, then the seed.

        The name of a suite's row stands for all that the row sets.
        """
        values: dict[tuple[str, str | None], set[str]] = {}
        for job in self.jobs:
            for key, value in job.parameters.items():
                row = None if key == "instance_name" else job.settings.instance_name
                values.setdefault((key, row), set()).add(str(value))
        keys = dict.fromkeys(key for (key, _), own in values.items() if len(own) > 1)
        return sorted(keys, key=lambda key: (key == "seed", key.startswith(("instance", "replay"))))


def plans(hydra: Any, words: list[str], multirun: bool) -> list[Plan]:
    """One for each study that is named, since each has a sweep of its own."""
    with explaining():
        words, several_files = overrides.literal(words)
        multirun |= several_files or not {"suite", "replay"}.isdisjoint(map(key_of, words))
        _check_names(hydra, words)
        lines = [words]
        for at, word in enumerate(words):
            override = OverridesParser.create(hydra.config_loader).parse_override(word)
            if multirun and override.key_or_group == "experiment" and override.is_sweep_override():
                studies = (
                    f"{override.get_key_element()}={name}"
                    for name in override.sweep_string_iterator()
                )
                lines = [[*words[:at], study, *words[at + 1 :]] for study in studies]
    made = [plan(hydra, line, multirun) for line in lines]
    _check_all_used([job for each in made for job in each.jobs], words)
    return made


def plan(hydra: Any, words: list[str], multirun: bool) -> Plan:
    """A job that differs from an earlier one only in what its solver does not use is left out."""
    words = list(map(overrides.flattened, words))
    with explaining():
        _check_names(hydra, words)
        multirun = multirun or hydra.get_mode(CONFIG_NAME, words) is RunMode.MULTIRUN
        base = hydra.compose_config(
            CONFIG_NAME, words, RunMode.MULTIRUN if multirun else RunMode.RUN
        )
        if not multirun and (base.suite or (base.replay and not Path(base.replay).is_file())):
            return plan(hydra, words, multirun=True)
        if not multirun:
            return Plan(base, [built := job_of(base)], words, False, _idle([built], words))
        if not base.hydra.sweeper._target_.endswith(".BasicSweeper"):
            if base.suite or base.replay:
                raise InputError(
                    "a suite or a replay needs Hydra's basic sweeper; "
                    "`mcflab tune` searches over one"
                )
            return Plan(base, [], words, True, [])
        params: Any = OmegaConf.to_container(base.hydra.sweeper, resolve=True)
        preset = overrides.literal(
            [f"{key}={value}" for key, value in (params["params"] or {}).items()]
        )[0]
        preset = list(map(overrides.flattened, preset))
        _check_names(hydra, preset)
        own: Any = OmegaConf.to_container(base.hydra.overrides.task)
        swept = OverridesParser.create(hydra.config_loader).parse_overrides(preset + own)
        jobs: dict[str, Job] = {}
        expansion = _Expansion(hydra.config_loader, base)
        for line in BasicSweeper.split_arguments(swept, None)[0]:
            for job in expansion.jobs(line):
                jobs.setdefault(job.identity, job)  # this builds the plugins, which check options
    listed = list(jobs.values())
    return Plan(base, listed, words, True, _idle(listed, preset + own) + expansion.warnings)


class _Expansion:
    """Turns a line of a sweep into its job, or into one for each row of its suite."""

    def __init__(self, loader: Any, base: DictConfig) -> None:
        self._config_of = partial(loader.job_config, base)
        self._rows_of = cache(suites.read)
        self.warnings: list[str] = []

    def jobs(self, line: list[str]) -> Iterator[Job]:
        config = self._config_of(line)
        typed = set(map(key_of, line))
        if config.replay:
            yield from self._replays(config.replay, line, typed)
            return
        if not config.suite:
            yield replace(job_of(config), words=line)
            return
        if clashing := typed & {"instance", "instance.network", "optimum"}:
            raise InputError(f"{min(clashing)} cannot go with a suite, whose rows state their own")
        for row in self._rows_of(config.suite, only=config.instance_name):
            stated = {f"instance.{key}": value for key, value in row.options.items()}
            stated |= row.settings | {"instance_name": row.name}
            if "optimum" in stated and (changed := _changes(row, config, typed)):
                del stated["optimum"]
                self.warnings.append(
                    f"{changed[0]} changes the suite's problems, so their optima are not checked"
                )
            own = [f"{key}={overrides.written(stated[key])}" for key in stated if key not in typed]
            words = [*line, f"instance={row.source}", *own]
            yield replace(job_of(self._config_of(words)), words=words)

    def _replays(self, replay: str, line: list[str], typed: set[str]) -> Iterator[Job]:
        if clashing := {key for key in typed if trees.group_of(key) in ("instance", "solver")}:
            raise InputError(f"{min(clashing)} cannot go with replay, which runs one layer alone")
        others = [word for word in line if key_of(word) != "replay"]
        for file in replays.files_of(replay):
            words = [*others, f"replay={overrides.written(str(file))}"]
            yield replace(job_of(self._config_of(words)), words=words)


def _changes(row: suites.Row, config: DictConfig, typed: set[str]) -> list[str]:
    """The keys of the command line that make another problem of a row."""
    options = trees.options_of(registry.plugin_class("instance", row.source))
    own = {f"instance.{key}": row.options.get(key, options[key].default) for key in options}
    own["seed"] = row.settings.get("seed", config.seed)
    return [key for key in own if key in typed and OmegaConf.select(config, key) != own[key]]


@contextmanager
def explaining() -> Iterator[None]:
    """Hydra's errors, as this package's own."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explained(error)) from None


def _explained(error: Exception) -> str:
    cause = f": {error.__cause__}" if isinstance(error.__cause__, OmegaConfBaseException) else ""
    message = re.split(r"\n\s*(?:Config search path|full_key)", f"{error}{cause}")[0].strip()
    if "hydra/launcher/submitit" in message:
        return "this launcher needs the `slurm` extra: pip install hydra-submitit-launcher"
    return message


def _check_names(hydra: Any, words: list[str]) -> None:
    loader = hydra.config_loader
    groups = loader.list_groups("")
    for override in OverridesParser.create(loader).parse_overrides(words):
        key = overrides.unflattened(override.key_or_group)
        head, _, option = overrides.option_named(key).partition(".")
        if key in groups and not override.is_delete():
            if key not in _KEYS and not override.is_add():
                raise InputError(f"write +{override.input_line} to add a preset")
            values = (
                override.sweep_string_iterator()
                if override.is_sweep_override()
                else [override.value()]
            )
            known = loader.get_group_options(key)
            for value in values:
                if value not in known and "/" not in str(value):
                    raise unknown(key, value, [name for name in known if name != UNCHOSEN])
        elif head in registry.GROUPS and option:
            kinds = registry.working_classes(head)
            known = {name for kind in kinds for name in trees.options_of(kind)}
            known |= overrides.wrapping_fields(head)
            if option.partition(".")[0] not in known:
                raise unknown(f"option of {head}:", option, known)
        elif head not in _KEYS and not re.match(r"hydra\b", head) and not override.is_add():
            raise unknown("key", key, _KEYS)


def key_of(word: str) -> str:
    return overrides.unflattened(word.lstrip("+").partition("=")[0])


def _check_all_used(jobs: list[Job], words: list[str]) -> None:
    """An option may be idle in some jobs, but one on the command line must belong to some job."""
    for word in words if jobs else ():
        group, _, option = key_of(word).partition(".")
        if group in registry.GROUPS and option:
            _check_used(jobs, group, option)


def _check_used(jobs: list[Job], key: str, option: str) -> None:
    names = sorted({job.parameters[key] for job in jobs if key in job.plugins})
    if not names:  # a layer that no solver calls gets a warning instead
        return
    if key == "solver" and any(job.automatic for job in jobs):
        names += DEFAULT_SOLVERS
    kinds = [registry.plugin_class(trees.group_of(key), name) for name in names]
    wrapped = {field for kind in kinds for field in trees.wrapped_by(kind)}
    known = wrapped.union(*map(trees.options_of, kinds))
    field, _, below = option.partition(".")
    if field not in known:
        raise unknown(f"option of {key}={','.join(names)}:", option, known)
    if below and field in wrapped:
        _check_used(jobs, f"{key}.{field}", below)


def _idle(jobs: list[Job], words: list[str]) -> list[str]:
    """A warning for each layer, and each option of one or of a source, that no job uses."""
    used = {key for job in jobs for key in job.parameters}
    solvers = ", ".join(sorted({"auto" if job.automatic else job.plugin_name for job in jobs}))
    groups = ", ".join(sorted({job.group for job in jobs}))
    return [
        f"{key} has no effect: no job uses it"
        + ("" if key.startswith("instance") else f" ({groups}={solvers})")
        for key in dict.fromkeys(map(key_of, words))
        if trees.group_of(key) in (*registry.PART_GROUPS, "instance")
        and ".".join(key.split(".")[:2]) not in used
    ]
