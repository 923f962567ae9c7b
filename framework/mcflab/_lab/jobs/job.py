"""One job of a sweep: its plugins, its effective config, its names and its key."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from mcflab import _read_options
from mcflab._api.result import Result
from mcflab._api.solving import solve
from mcflab._core.model.statement import Wrapper, statement_of
from mcflab._core.plugins import registry, sources, trees
from mcflab._core.plugins.layers import InstanceSource, Plugin
from mcflab._core.plugins.options import plain, without_none
from mcflab._core.plugins.trees import Choice
from mcflab._core.solve.choice import OPTIONS_WHEN_FIRST, choose_solver
from mcflab._lab.jobs import own_code, replays
from mcflab._lab.jobs.settings import Settings
from mcflab._replay import trial
from mcflab._replay.trial import Trial

FILE_OPTIONS = tuple(
    f"instance.{key}" for key in ("network", "demands", *_read_options.FILE_OPTIONS)
)
_SHORT = {"instance.nodes": "n=", "instance.commodities": "k=", "instance.graph": "", "seed": "#"}


@dataclass
class Job:
    """If `automatic`, the solver among `choices` only stands in until the instance is loaded."""

    settings: Settings
    choices: dict[str, Choice]
    automatic: bool = False
    words: Sequence[str] = ()  # the overrides that compose it
    may_hand_over: bool = False  # whether `solver` is only the first that the default runs
    group: str = "solver"  # of the plugin that runs; under `replay` it is a layer

    @classmethod
    def from_json(cls, text: str) -> "Job":
        settings, choices, automatic, group = json.loads(text)
        choices = {key: Choice(*pair) for key, pair in choices.items()}
        return cls(Settings(**settings), choices, automatic, group=group)

    def to_json(self) -> str:
        return json.dumps([asdict(self.settings), self.choices, self.automatic, self.group])

    @property
    def plugin_name(self) -> str:
        return self.choices[self.group].name

    def solver_for(self, problem: Wrapper) -> str:
        """An automatic choice favours the solver whose options and layers the job sets."""
        if not self.automatic:
            return self.plugin_name
        return choose_solver(statement_of(problem), self._pins)

    @cached_property
    def _pins(self) -> set[str]:
        layers = [
            trees.group_of(key)
            for key, member in list(trees.walk("solver", self.solver))[1:]
            if not self._is_default(key) or _changed_options(member, "")
        ]
        return {*self.choices["solver"].options, *layers}

    def _is_default(self, key: str) -> bool:
        """Whether a layer goes without saying. A wrapped part never does."""
        return key != self.group and self.parameters[key] == self._default_layers.get(key)

    @cached_property
    def _default_layers(self) -> dict[str, str]:
        return trees.layer_names(self.choices[self.group], {}, self.group)

    def with_solver(self, name: str) -> "Job":
        if self.settings.replay:
            return self
        may_hand_over = self.automatic and not self._pins
        options = self.choices["solver"].options
        chosen = Choice(name, OPTIONS_WHEN_FIRST.get(name, options) if may_hand_over else options)
        return Job(self.settings, self.choices | {"solver": chosen}, may_hand_over=may_hand_over)

    def solve(self, problem: Any, **arguments: Any) -> Result | Trial:
        if self.settings.replay:
            return trial.run(problem, self.solver, **arguments)
        return solve(problem, None if self.may_hand_over else self.solver, **arguments)

    @cached_property
    def identity(self) -> str:
        """Equal for two jobs of a sweep that would do the same."""
        return _digest([self.parameters, self.settings.experiment_name, self.automatic])

    @property
    def instance_identity(self) -> str:
        return _digest([self.choices["instance"], self.settings.replay, self.settings.seed])

    @cached_property
    def solver(self) -> Any:
        """Under `replay`, the layer's plugin."""
        parts = {key: self.choices[key] for key in registry.PART_GROUPS if key != self.group}
        return trees.build(self.group, self.choices[self.group], parts)

    @cached_property
    def source(self) -> InstanceSource:
        if self.settings.replay:
            return replays.Replayed(Path(self.settings.replay))
        return trees.build("instance", self.choices["instance"], {})

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """All that decides the result, flat. Layers that the solver does not use are left out."""
        if self.settings.replay:
            plugins = {"instance": replays.SOURCE, "replay": self.settings.replay}
        else:
            plugins = trees.describe("instance", self.source)
        plugins |= trees.describe(self.group, self.solver)
        timing = {"warm_up": self.settings.warm_up, "repeats": self.settings.repeats}
        row = {"instance_name": self.settings.instance_name, "optimum": self.settings.optimum}
        row = {key: value for key, value in row.items() if value is not None}
        return plugins | self.settings.limits() | timing | row

    @property
    def file_keys(self) -> list[str]:
        """The parameters that name the instance's files."""
        if self.settings.replay:
            return ["replay"]
        options = trees.options_of(type(self.source))
        keys = {f"instance.{key}": without_none(option.kind) for key, option in options.items()}
        return [
            key
            for key in keys
            if self.parameters.get(key) and (key in FILE_OPTIONS or keys[key] is Path)
        ]

    @property
    def variant(self) -> str:
        """The solver's name, and whatever differs from the defaults."""
        return self._in_words(self.group, self.solver) + "+crossover" * self.settings.exact

    @property
    def instance(self) -> str:
        own = self.settings.instance_name or self.source.label()
        return own or self._in_words("instance", self.source)

    def _in_words(self, group: str, top: Plugin) -> str:
        words = []
        for key, member in trees.walk(group, top):
            if not self._is_default(key):
                words.append(f"{key}={self.parameters[key]}")
            words += _changed_options(member, f"{key}.")
        short = (word.removeprefix(f"{group}=").removeprefix(f"{group}.") for word in words)
        return " ".join(dict.fromkeys(short))

    @property
    def plugins(self) -> dict[str, Plugin]:
        """All that are in use, by the keys that choose them."""
        of_the_instance = [] if self.settings.replay else trees.walk("instance", self.source)
        return dict(reversed([*trees.walk(self.group, self.solver), *of_the_instance]))

    @property
    def name(self) -> str:
        return f"{self.variant} | {self.instance} | seed {self.settings.seed}"

    def run_name(self, varied: Sequence[str]) -> str:
        """What differs within the sweep comes first, since MLflow's charts cut names short."""
        lead = []
        for key in filter(self.parameters.__contains__, varied):
            value = self.parameters[key]
            if key == "replay":
                value = self.instance
            elif key in FILE_OPTIONS:
                value = Path(str(value)).name
            bare = key in registry.GROUPS or key in (
                *FILE_OPTIONS,
                "instance.name",
                "instance_name",
                "replay",
            )
            prefix = "" if bare else _SHORT.get(key, key.rpartition(".")[2] + "=")
            lead.append(f"{prefix}{value}")
        if not lead:
            return self.name
        rest = [name for name in (self.variant, self.instance) if name not in lead]
        if "seed" not in varied:
            rest.append(f"seed {self.settings.seed}")
        return " | ".join([" ".join(lead), *rest])

    @cached_property
    def plugin_codes(self) -> dict[str, str]:
        """By key, a hash of each plugin in use that is the user's own, or that names files."""
        codes = {key: own_code.digests(member) for key, member in self.plugins.items()}
        return {key: _digest(digests) for key, digests in codes.items() if digests}

    @cached_property
    def code(self) -> str:
        """A hash of those, and of the numerical core and the built-in plugins."""
        return _digest([sources.of_mcflab(), self.plugin_codes])

    def key(self, fingerprint: str) -> str:
        work = [self.parameters, self.may_hand_over, self.settings.save_solution]
        return _digest([*work, fingerprint, self.code])

    def resolved_config(self) -> dict[str, Any]:
        config = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        for key, value in self.parameters.items():
            group, _, option = key.partition(".")
            if group in registry.GROUPS:
                config.setdefault(group, {})[option or "_name_"] = value
        return config


def _changed_options(member: Plugin, prefix: str) -> list[str]:
    return [
        f"{prefix}{key}={plain(getattr(member, key))}"
        for key, option in trees.options_in_effect(member).items()
        if getattr(member, key) != option.default
    ]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
