"""Teaching Hydra the installed plugins: a schema for each, derived from its dataclass."""

from dataclasses import field, make_dataclass
from functools import partial
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import MISSING, OmegaConf

from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.options import REQUIRED, Option, plain, without_none
from mcflab._core.solve.choice import AUTO, DEFAULT_SOLVERS
from mcflab._errors import InputError, MissingLibrary
from mcflab._lab.jobs.presets import preset_packages
from mcflab._lab.jobs.settings import Settings

NAME_KEY = "_name_"
CHOSEN_KEY = "_chosen_"  # of a layer: false where a solver's own default takes its place
UNCHOSEN = "_default_"  # the entry of a layer's group in which it is false


class _Presets(SearchPathPlugin):
    paths: ClassVar[list[str]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for path in self.paths:
            search_path.append("mcflab", path)


def register(folders: list[str], with_siblings: bool) -> list[str]:
    """Returns a line for each plugin or preset package that does not load.

    `with_siblings` lets a schema hold the options of its group's other plugins, unset, so that
    `solver=lp,kmp solver.method=pdlp` composes.
    """
    packages, broken = preset_packages()
    _Presets.paths = [f"file://{folder}" for folder in folders] + [f"pkg://{p}" for p in packages]
    Plugins.instance().register(_Presets)
    store = ConfigStore.instance()
    groups = [(group, Any, field(default=MISSING)) for group in registry.GROUPS]
    groups.append(("study", Any, field(default=None)))  # a preset's own values, for interpolation
    store.store("settings", make_dataclass("Config", groups, bases=(Settings,)))
    for group in registry.GROUPS:
        options: dict[str, dict[str, Option]] = {}
        for name, kind in registry.survey(group):
            if isinstance(kind, InputError) and not isinstance(kind, MissingLibrary):
                broken.append(str(kind))
            options[name] = {} if isinstance(kind, InputError) else _keys_of(kind)
        siblings = {key: Option(Any, REQUIRED) for own in options.values() for key in own}
        if group == "solver":
            # It takes the options of the solvers that it may choose, and leaves them unset.
            keys = {key: siblings[key] for name in DEFAULT_SOLVERS for key in options[name]}
            options.setdefault(AUTO, keys)
        entries = {name: name for name in options}
        if group in registry.PART_GROUPS:
            entries[UNCHOSEN] = registry.GROUPS[group].default
        for entry, name in entries.items():
            keys = {NAME_KEY: Option(str, name)}
            if group in registry.PART_GROUPS:
                keys[CHOSEN_KEY] = Option(bool, entry != UNCHOSEN)
            keys |= (siblings if with_siblings else {}) | options[name]
            store.store(entry, {}, group)
            store.repo[group][f"{entry}.yaml"].node = _Schema(group, keys)
    return broken


class _Schema:
    """Made only when the store hands out a copy of it, since a sweep needs just a few of them."""

    def __init__(self, group: str, keys: dict[str, Option]) -> None:
        self._group = group
        # Launchers pickle the store, and `REQUIRED` would come back as another object.
        self._keys = {
            key: (option.kind, MISSING if option.default is REQUIRED else plain(option.default))
            for key, option in keys.items()
        }

    def __deepcopy__(self, memo: Any) -> Any:
        fields = [_field(key, *declared) for key, declared in self._keys.items()]
        return OmegaConf.structured(make_dataclass(self._group, fields))


def _keys_of(kind: type) -> dict[str, Option]:
    """Its options, and for each part that it wraps, that part's name or its own block."""
    wrapped = trees.wrapped_by(kind)
    names = {field: Option(Any, trees.default_part(kind, field)) for field in wrapped}
    return trees.options_of(kind) | names


def _field(key: str, declared: Any, default: Any) -> tuple[str, Any, Any]:
    """OmegaConf knows few types, so the registry checks the rest when it builds the plugin."""
    kind = without_none(declared)
    if kind in (int, float, bool, str) and (type(default) is kind or default in (None, MISSING)):
        return key, kind | None if default is None else declared, field(default=default)
    return key, Any, field(default_factory=partial(plain, default))
