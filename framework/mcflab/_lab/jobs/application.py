"""Hydra, set up with the installed plugins and presets; and its flags that only print."""

import os
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra

from mcflab._errors import InputError, unknown
from mcflab._lab.jobs import composing, overrides, planning, schemas
from mcflab._lab.jobs.workers import processes

_SHELLS = ("bash", "fish", "zsh")


@contextmanager
def opened(folders: list[str], with_siblings: bool, say: Callable[[str], None]) -> Iterator[Any]:
    for folder in folders:
        if not Path(folder).is_dir():
            raise InputError(f"{folder} is not a folder")
    for line in schemas.register([str(Path(f).resolve()) for f in folders], with_siblings):
        say(f"warning: {line}")
    composing.forget()
    with hydra.initialize_config_module("mcflab_configs", "mcflab", version_base="1.3"):
        app = GlobalHydra.instance().hydra
        assert app is not None
        app.config_loader = composing.Composer(app.config_loader.get_search_path())
        try:
            yield app
        finally:
            processes.stop_servers()


def show_config(app: Any, words: list[str], part: str, package: str | None, resolve: bool) -> None:
    words = planning.plan(app, words, multirun=False).words
    with planning.explaining():
        app.show_cfg(planning.CONFIG_NAME, words, part, package, resolve)


def show_info(app: Any, words: list[str], subject: str) -> None:
    with planning.explaining():
        app.show_info(subject, planning.CONFIG_NAME, list(map(overrides.flattened, words)))


def show_help(app: Any, words: list[str], flags: ArgumentParser) -> None:
    """It lists our own `flags`. Hydra's parser cannot be built from Python 3.14 on."""
    # Hydra would list the hidden flags too.
    flags._actions = [each for each in flags._actions if each.help != SUPPRESS]  # noqa: SLF001
    with planning.explaining():
        app.hydra_help(planning.CONFIG_NAME, flags, Namespace(overrides=words))


def complete(app: Any, words: list[str]) -> None:
    """Hydra's shell completion: `install=bash`, `uninstall=bash`, or the shell's `query=bash`."""
    action, _, shell = "".join(words[:1]).partition("=")
    if len(words) != 1 or action not in ("install", "uninstall", "query"):
        raise InputError("--shell-completion takes install=SHELL or uninstall=SHELL")
    if shell not in _SHELLS:
        raise unknown("shell", shell, _SHELLS)
    sys.argv[0] = "mcflab"  # the command that Hydra's script completes
    line = os.environ.get("COMP_LINE", "")
    # Hydra knows neither the word `run` nor all of its flags.
    kept = [word for word in line.split()[2:-1] if "=" in word and word[0] != "-"]
    last = line.split()[2:][-1:]
    if line.endswith(" "):
        kept = kept + [word for word in last if "=" in word and word[0] != "-"]
        last = [""]
    if action != "query" or not "".join(last).startswith("-"):
        os.environ["COMP_LINE"] = " ".join(["mcflab", "-m", *kept, *last])
        app.shell_completion(planning.CONFIG_NAME, words)
