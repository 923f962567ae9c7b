"""Turning a tracked run back into its job, and finding what has changed since."""

import ast
import json
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.options import without_none
from mcflab._errors import InputError
from mcflab._lab.jobs import own_code, provenance
from mcflab._lab.jobs.job import FILE_OPTIONS, Job
from mcflab._lab.jobs.overrides import option_named, written
from mcflab._lab.jobs.settings import Settings
from mcflab._lab.reports.runs import row_of
from mcflab._lab.tracking import moving
from mcflab._lab.tracking.record import FORMAT_TAG
from mcflab._lab.tracking.store import Store

EXPERIMENT = "mcflab-reruns"  # apart, so that checking a run never changes its experiment's tables
_STOPPED_BY_THE_CLOCK = ("time_limit", "interrupted")
_TIME_ALLOWANCE = 10  # times the seconds that such a run took, to make as many iterations again
_LEAST_SECONDS = 60


class Earlier:
    """A run of any format. Before format 3, none says which files of plugins it loaded."""

    def __init__(self, store: Store, run_id: str) -> None:
        run = store.run(run_id) if re.fullmatch(r"[0-9a-f]{32}", run_id) else None
        is_ours = run is not None and FORMAT_TAG in run.data.tags
        if run is None or not is_ours or not {"solver", "replay"} & run.data.params.keys():
            raise InputError(
                f"{store.label} has no run of a solver with the id {run_id!r}; ids are in MLflow's "
                "UI, in the report's links, and in mcflab.compare(experiment, per_run=True)"
            )
        self._store = store
        self._run_id = run_id
        self.name: str = run.info.run_name
        self.tags: dict[str, str] = run.data.tags
        self.parameters: dict[str, str] = run.data.params
        self.outcome = row_of(run)

    def plugin_files(self) -> list[str]:
        """Those that still exist. A run that used only built-in plugins needs none."""
        if not any(key.startswith("code.") for key in self.tags):
            return []
        listed = json.loads(self.tags.get(provenance.PLUGINS_TAG, "[]"))
        found = (moving.located(file, self.tags) for file in listed)
        return [file for file in found if Path(file).is_file()]

    def stored_plugin_files(self, folder: Path) -> list[str]:
        """Fetch the stored code into `folder`, and have it take the place of what is on disk."""
        if not self._store.fetch(self._run_id, own_code.FOLDER, folder):
            raise InputError(
                "no code is stored with this run: it used only built-in plugins, or has a format "
                "below 4. Leave out --stored-code"
            )
        if names := self.tags.get(provenance.NOT_COPIED_TAG):
            warnings.warn(f"{names} was too large to store, and runs as it is now", stacklevel=2)
        return own_code.use_copy(folder / own_code.FOLDER)

    def overrides(self, further_iterations: int = 0) -> list[str]:
        """The words of `mcflab run` that make its job."""
        words = []
        values: dict[str, Any] = {}
        for key, text in self.parameters.items():
            group, _, option = key.partition(".")
            if group in registry.GROUPS and group != "instance" and self.outcome["automatic"]:
                continue
            if "replay" in self.parameters and key in ("instance", "replay"):
                values["replay"] = moving.located(self.parameters["replay"], self.tags)
            elif key in registry.GROUPS or self._is_wrapped(key):
                self._class_of(key)
                words.append(f"{key}={text}")
            elif option:
                values[key] = self._option(key, text)
            elif key in {field.name for field in fields(Settings)}:
                values[key] = text if key == "instance_name" else _parsed(text)
        values |= {"experiment_name": EXPERIMENT, "rerun": True, "repeats": 1}
        if "threads" in self.tags:
            values["threads"] = int(self.tags["threads"])
        if self.stopped_by_the_clock:
            values["max_iterations"] = int(self.outcome["iterations"]) + further_iterations
            values["time_limit"] = max(_LEAST_SECONDS, _TIME_ALLOWANCE * self.outcome["seconds"])
        return words + [f"{key}={written(value)}" for key, value in values.items()]

    @property
    def stopped_by_the_clock(self) -> bool:
        return (
            self.outcome["status"] in _STOPPED_BY_THE_CLOCK
            and self.outcome.get("iterations", 0) > 0
        )

    def _class_of(self, key: str) -> type:
        name = self.parameters[key]
        if name not in registry.plugin_names(trees.group_of(key)):
            raise InputError(
                f"the run used {key}={name}; name the file that holds it with --plugins, or pass "
                "--stored-code to run the source that is stored with the run"
            )
        return registry.plugin_class(trees.group_of(key), name)

    def _is_wrapped(self, key: str) -> bool:
        owner, _, field = key.rpartition(".")
        return bool(owner) and field in trees.wrapped_by(self._class_of(owner))

    def _option(self, key: str, text: str) -> Any:
        owner, _, option = key.rpartition(".")
        known = trees.options_of(self._class_of(owner))
        if option not in known:
            name = self.parameters[owner]
            raise InputError(f"{owner}={name} has changed, and no longer has the option {option}")
        kind = without_none(known[option].kind)
        if text == "None":
            return None
        if kind is Path or option_named(key) in FILE_OPTIONS:
            return moving.located(text, self.tags)
        is_text = kind is str or (str in get_args(kind) and not text.startswith("["))
        return text if is_text else _parsed(text)

    def changes(self, job: Job) -> Iterator[str]:
        """A sentence for each thing that differs now. It loads the instance."""
        problem: Any = job.source.load(job.settings.seed)
        job = job.with_solver(job.solver_for(problem))
        edited = [
            g for g, code in job.plugin_codes.items() if self.tags.get(f"code.{g}", code) != code
        ]
        for group in edited:
            yield f"the code of the plugin {group}={job.parameters[group]} has changed"
        if not edited and job.code != self.tags.get("code"):
            yield "the code of mcflab, or of a plugin, has changed"
        for key, version in sorted(provenance.versions(job).items()):
            if self.tags.get(key, version) != version:
                package = key.removeprefix("version.")
                yield f"the package {package} has changed from {self.tags[key]} to {version}"
        same = self.tags.get("fingerprint") in (None, problem.fingerprint())
        before = json.loads(self.tags.get(provenance.INPUTS_TAG, "{}"))
        files = [
            job.parameters[key]
            for key, own in provenance.input_hashes(job).items()
            if before.get(key, own) != own
        ]
        for file in files:
            yield f"the input file {file} has changed" + (
                ", but states the same problem" if same else ""
            )
        if not (same or files):
            yield f"the input has changed: {job.instance} is now another problem"


def _parsed(text: str) -> Any:
    """MLflow keeps each parameter as Python prints it."""
    with suppress(ValueError, SyntaxError):
        return math.inf if text == "inf" else ast.literal_eval(text)
    return text
