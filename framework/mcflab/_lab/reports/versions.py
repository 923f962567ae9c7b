"""Telling apart the versions of the code that an experiment's runs used."""

import json
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path

import pandas as pd

from mcflab._core.plugins import sources
from mcflab._lab.tracking import moving
from mcflab._lab.tracking.record import DIRECTORY_TAG, HOME_TAG, SOURCES_TAG

TAGS = SOURCES_TAG, DIRECTORY_TAG, HOME_TAG


def dates(runs: pd.DataFrame) -> pd.Series:
    """For each run, the local time at which its code was first run, in as few digits as will do."""
    times = [None if pd.isna(at) else datetime.fromtimestamp(at) for at in runs["code_started"]]
    for form in ("%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M:%S.%f"):
        named = pd.Series([f"{time:{form}}" if time else "" for time in times], runs.index)
        # Two versions need different names only if one variant has run under both.
        if runs["code"].groupby([runs["entrant"], named]).nunique().le(1).all():
            break
    return named


def standings(runs: pd.DataFrame, plain: pd.Series) -> pd.Series:
    """ "current" for the runs whose code is that on disk now, and nothing for the others.

    Where that holds for no version of an edited plugin, or else of a `plain` variant, the newest
    one is "latest".
    """
    is_on_disk = cache(_is_on_disk)
    current = pd.Series(list(map(is_on_disk, *(runs[tag] for tag in TAGS))), runs.index)
    current = current.groupby([plain, runs["code"]], dropna=False).transform("any")
    first = runs["code_started"]
    # A run's code covers its source of instances too.
    rivals = [runs["edited"].where(runs["edited"] != "", plain), runs["instance.plugin"]]
    newest = first == first.groupby(rivals, dropna=False).transform("max")
    latest = newest & ~current.groupby(rivals, dropna=False).transform("any")
    return pd.Series("", runs.index).mask(latest, "latest").mask(current, "current")


def _is_on_disk(stated: str, directory: str, home: str) -> bool:
    """The files are only read, never run."""
    origin = {DIRECTORY_TAG: directory, HOME_TAG: home}
    with suppress(ValueError, KeyError, OSError):  # there is no such tag, or it was cut short
        hashes = json.loads(stated)
        return hashes["mcflab"] == sources.of_mcflab() and all(
            hash_of(Path(moving.located(path, origin))).startswith(then)
            for kind, hash_of in (("code", sources.of_place), ("files", sources.of_content))
            for path, then in hashes[kind].items()
        )
    return False
