"""`mcflab.sweep`. It runs the command in a process of its own, which keeps Hydra's global state,
signal handlers and stale code out of the caller's.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mcflab._core.plugins import packed_plugins
from mcflab._errors import InputError
from mcflab._lab.jobs.overrides import written
from mcflab._lab.jobs.workers import orders
from mcflab._lab.reports.comparison import compare
from mcflab._lab.tracking import location

_NEEDS_NO_QUOTES = re.compile(r"[\w./*?+-]+")  # so that names of plugins and patterns stay such


def sweep(*overrides: str, plugins: Any = (), **keys: Any) -> pd.DataFrame:
    """Run a job for each combination of values, and track them, as `mcflab run -m` does.

    Jobs that have finished before are not run again. Each job's outcome is printed as it ends. A
    plugin that this script or notebook has registered can be named like any other.

    Args:
        *overrides: Words as on the command line, such as "+experiment=quickstart".
        plugins: A file of plugins, as for `--plugins`, or a list of them.
        **keys: The keys of `mcflab run`. A list or a range sweeps its values. Give a key with a
            dot as `**{"solver.relaxation": 1.6}`.

    Returns:
        The frame of `compare(experiment, per_run=True)`. A job that failed has a row too.

    Raises:
        InputError: If a key, a value or a suite is unusable. No job has then been started.

    Examples:
        >>> runs = sweep(solver=["splitting", "lp"], seed=range(3))  # doctest: +SKIP
    """
    words = [*overrides, *(_word(key, value) for key, value in keys.items())]
    files = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
    files += packed_plugins.pack(
        re.findall(r"[\w-]+", " ".join(words)), location.home() / "plugins"
    )
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "experiments.json")
        flags = [
            f"--list-experiments={listing}",
            *(f"--plugins={os.fspath(file)}" for file in files),
        ]
        said = _relayed([sys.executable, "-P", "-m", "mcflab", "run", "-m", *flags, *words])
        if not listing.exists():
            raise InputError(said.rpartition("error: ")[2].strip())
        experiments = dict.fromkeys(json.loads(listing.read_text()))
    return pd.concat([compare(name, per_run=True) for name in experiments], ignore_index=True)


def _word(key: str, given: Any) -> str:
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = [
        os.fspath(v) if isinstance(v, os.PathLike) else v for v in (given if several else [given])
    ]
    if not values:
        raise InputError(f"{key} has no values")
    texts = (
        v if isinstance(v, str) and _NEEDS_NO_QUOTES.fullmatch(v) else written(v) for v in values
    )
    return f"{key}={','.join(texts)}"


def _relayed(command: list[str]) -> str:
    """Run it, and return what it printed. A notebook shows only what goes through `sys.stderr`."""
    lines = []
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        **orders.APART,  # so that it gets Ctrl-C once, from here
    ) as process:
        assert process.stdin and process.stdout
        try:
            for line in process.stdout:
                lines.append(line)
                sys.stderr.write(line)
        except KeyboardInterrupt:
            with suppress(OSError):  # it may have ended meanwhile
                os.write(process.stdin.fileno(), f"{orders.INTERRUPT}\n".encode())
            sys.stderr.writelines(process.stdout)
            raise
    return "".join(lines)
