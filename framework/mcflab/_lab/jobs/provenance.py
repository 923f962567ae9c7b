"""The tags that say where a run came from, and let it be repeated."""

import getpass
import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from mcflab import _machine
from mcflab._core.plugins import registry, sources, trees
from mcflab._lab.jobs.job import Job
from mcflab._lab.tracking import location
from mcflab._lab.tracking.record import DIRECTORY_TAG, HOME_TAG

PLUGINS_TAG = "mcflab.plugins"  # a JSON list of files
INPUTS_TAG = "mcflab.inputs"  # a JSON object, with a hash for each option that names a file
NOT_COPIED_TAG = "mcflab.not_copied"  # the packages that the stored code lacks
_LIBRARIES = ("mcflab", "numpy", "scipy", "numba", "highspy", "pyamg", "approx-chol", "clarabel")


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "none"


def versions(job: Job) -> dict[str, str]:
    points = [
        registry.entry_points(trees.group_of(key)).get(job.parameters[key]) for key in job.plugins
    ]
    packages = {*_LIBRARIES, *(point.dist.name for point in points if point and point.dist)}
    found = {f"version.{name}": _version(name) for name in packages}
    return found | {"version.python": platform.python_version()}


def origin(directory: str, plugins: list[str]) -> dict[str, str]:
    """The tags that begin with `mlflow.` fill the UI's columns Source, Version and User."""
    tags = {
        DIRECTORY_TAG: directory,
        HOME_TAG: str(location.home()),
        PLUGINS_TAG: json.dumps(plugins),
        "platform": platform.platform(),
        "machine": _machine.description(),
        "mlflow.source.name": next(
            (file for file in plugins if file.endswith(".py")), "mcflab run"
        ),
        "mlflow.source.type": "LOCAL",
    }
    if commit := _commit(directory):
        tags["mlflow.source.git.commit"] = commit
    with suppress(KeyError, OSError):
        tags["mlflow.user"] = getpass.getuser()
    return tags


@cache
def _commit(directory: str) -> str:
    with suppress(OSError, subprocess.SubprocessError):
        command = ["git", "rev-parse", "--verify", "HEAD"]
        return subprocess.check_output(
            command, cwd=directory, stderr=subprocess.DEVNULL, text=True
        ).strip()
    return ""


def input_hashes(job: Job) -> dict[str, str]:
    return {key: sources.of_content(Path(job.parameters[key])) for key in job.file_keys}
