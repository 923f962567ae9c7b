"""Composing the jobs of a sweep quickly.

Hydra takes a tenth of a second to compose a config. Jobs that choose the same groups differ only in
values, so their config is composed once and then copied.
"""

import copy
from dataclasses import fields
from functools import cache
from typing import Any, Self

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from mcflab._core.plugins.registry import GROUPS
from mcflab._lab.jobs.settings import Settings

_PLAIN_KEYS = {field.name for field in fields(Settings)} | {"study"}
# By the search path and the overrides that choose groups: a config with, and without, Hydra's own.
_templates: dict[Any, tuple[DictConfig, DictConfig]] = {}


class _SharedStore:
    """Hydra copies its sources for each look-up. The store hands out copies, so it need not be."""

    def __init__(self, store: ConfigStore) -> None:
        self.load = store.load
        self.list = store.list
        self.get_type = store.get_type

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Composer(ConfigLoaderImpl):
    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        for source in self.repository.get_sources():
            if "store" in vars(source):
                vars(source)["store"] = _SharedStore(ConfigStore.instance())

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        config = self._filled(master_config, sweep_overrides, with_hydra=True)
        own = [each for each in map(_parsed, sweep_overrides) if not each.is_hydra_override()]
        naming = config.hydra.job.config.override_dirname
        config.hydra.overrides.task = [each.input_line for each in own]
        config.hydra.job.override_dirname = get_overrides_dirname(
            own, naming.exclude_keys, naming.item_sep, naming.kv_sep
        )
        return config

    def job_config(self, master: DictConfig, words: list[str]) -> DictConfig:
        """As a job's task sees it, without the node `hydra`."""
        return self._filled(master, words, with_hydra=False)

    def _filled(self, master: DictConfig, words: list[str], with_hydra: bool) -> DictConfig:
        common: Any = OmegaConf.to_container(master.hydra.overrides.hydra)
        choices = [*common, *(word for word in words if not _sets_a_value(word))]
        key = str(self.get_search_path()), *choices
        if key not in _templates:
            whole = self.load_configuration(master.hydra.job.config_name, choices, RunMode.RUN)
            bare = copy.deepcopy(whole)
            with open_dict(bare):
                del bare["hydra"]
            _templates[key] = whole, bare
        config = copy.deepcopy(_templates[key][not with_hydra])
        self._apply_overrides_to_config([_parsed(w) for w in words if _sets_a_value(w)], config)
        OmegaConf.copy_cache(master, config)  # so that ${now:…} is the sweep's time
        return config


def forget() -> None:
    """The presets or the plugins may have changed."""
    _templates.clear()


@cache
def _parsed(word: str) -> Override:
    return OverridesParser.create().parse_override(word)


def _sets_a_value(word: str) -> bool:
    override = _parsed(word)
    head, _, option = override.key_or_group.partition(".")
    return override.package is None and (head in _PLAIN_KEYS or (head in GROUPS and bool(option)))
