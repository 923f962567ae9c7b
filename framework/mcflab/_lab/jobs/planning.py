"""Composing and building every job before any runs, so that a mistake costs nothing."""

import re
from dataclasses import fields
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcflab._core import registry
from mcflab._core.choice import choose_solver, is_automatic
from mcflab._errors import InputError, unknown
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.schemas import NAME_KEY
from mcflab._lab.jobs.settings import Settings

CONFIG_NAME = "config"
_KEYS = [field.name for field in fields(Settings)] + [*registry.GROUPS, "study"]


def job_of(config: DictConfig) -> Job:
    settings = Settings(**{field.name: config[field.name] for field in fields(Settings)})
    settings.check()
    choices = {}
    automatic = is_automatic(config.solver[NAME_KEY])
    for group in registry.GROUPS:
        options = _options_set(config, group)
        name = options.pop(NAME_KEY)
        if group == "solver" and automatic:
            name = choose_solver(None, options.keys())
        own = registry.options_of(registry.plugin_class(group, name))
        choices[group] = registry.Choice(name, {k: v for k, v in options.items() if k in own})
    return Job(settings, choices, automatic)


def _options_set(config: DictConfig, group: str) -> dict[str, Any]:
    options = OmegaConf.to_container(config[group], resolve=True)
    assert isinstance(options, dict)
    return {str(key): value for key, value in options.items() if value != "???"}


def plan(hydra: Any, overrides: list[str], multirun: bool) -> tuple[DictConfig, list[Job]]:
    """The sweep's own config, and its jobs in Hydra's order. Another sweeper's are not known."""
    try:
        _check_names(hydra, overrides)
        base = hydra.compose_config(
            CONFIG_NAME, overrides, RunMode.MULTIRUN if multirun else RunMode.RUN
        )
        if not multirun:
            configs = [base]
        elif base.hydra.sweeper._target_.endswith(".BasicSweeper"):
            preset = [f"{key}={value}" for key, value in (base.hydra.sweeper.params or {}).items()]
            _check_names(hydra, preset)
            parser = OverridesParser.create(hydra.config_loader)
            swept = parser.parse_overrides(preset + list(base.hydra.overrides.task))
            batch = BasicSweeper.split_arguments(swept, None)[0]
            configs = [hydra.config_loader.load_sweep_config(base, words) for words in batch]
        else:
            return base, []
        jobs = [job_of(config) for config in configs]
        _check_all_used(configs, jobs, overrides)
        for job in jobs:
            job.parameters  # noqa: B018  # builds the plugins, which check their options
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explained(error)) from None
    return base, jobs


def _explained(error: Exception) -> str:
    cause = f": {error.__cause__}" if isinstance(error.__cause__, OmegaConfBaseException) else ""
    message = re.split(r"\n\s*(?:Config search path|full_key)", f"{error}{cause}")[0].strip()
    if "hydra/launcher/submitit" in message:
        return "this launcher needs the `slurm` extra: pip install hydra-submitit-launcher"
    return message


def _check_names(hydra: Any, overrides: list[str]) -> None:
    loader = hydra.config_loader
    groups = loader.list_groups("")
    for override in OverridesParser.create(loader).parse_overrides(overrides):
        key = override.key_or_group
        head, _, option = key.partition(".")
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
                    raise unknown(key, value, known)
        elif head in registry.GROUPS and option:
            kinds = [kind for _, kind in registry.survey(head) if isinstance(kind, type)]
            known = {name for kind in kinds for name in registry.options_of(kind)}
            if option.partition(".")[0] not in known:
                raise unknown(f"option of {head}:", option, known)
        elif head not in _KEYS and not re.match(r"hydra\b", head) and not override.is_add():
            raise unknown("key", key, _KEYS)


def _check_all_used(configs: list[DictConfig], jobs: list[Job], overrides: list[str]) -> None:
    """An option may be idle in some jobs, but one on the command line must belong to some job."""
    typed = {word.lstrip("+").partition("=")[0] for word in overrides}
    for group in registry.GROUPS:
        given = {key for config in configs for key in _options_set(config, group)}
        taken = {key for job in jobs for key in job.choices[group].options}
        for key in sorted(given - taken):
            if f"{group}.{key}" in typed:
                names = sorted({job.choices[group].name for job in jobs})
                kinds = [registry.plugin_class(group, name) for name in names]
                known = {option for kind in kinds for option in registry.options_of(kind)}
                raise unknown(f"option of {group}={','.join(names)}:", key, known)


def repeats(jobs: list[Job]) -> set[int]:
    """The jobs that differ from an earlier one only in options that their solver does not use."""
    first: dict[str, int] = {}
    for number, job in enumerate(jobs):
        first.setdefault(job.identity, number)
    return set(range(len(jobs))) - set(first.values())
