"""A store that was moved or copied. MLflow keeps absolute paths to artifacts, which are mended."""

import os
import re
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

from mcflab._lab.tracking import location
from mcflab._lab.tracking.record import DIRECTORY_TAG, HOME_TAG

# The folder that mcflab gives an experiment, and any run's folder below it.
_OURS = re.compile(r"file://.*/artifacts/([0-9a-f]{12})(/[0-9a-f]{32}/artifacts)?")
_COLUMNS = {"experiments": "artifact_location", "runs": "artifact_uri"}


def mend_artifact_paths(database: Path) -> None:
    """Point them beside the database. MLflow's client has no way to change them.

    A run whose files did not come along keeps its path, where they may still be.
    """
    folder = database.parent / "artifacts"
    here = f"{folder.as_uri()}/"
    # A store that may only be read is left as it is.
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=30)) as connection:
        for table, column in _COLUMNS.items():
            elsewhere = f"SELECT rowid, {column} FROM {table} WHERE substr({column}, 1, ?) != ?"
            for row, uri in connection.execute(elsewhere, (len(here), here)).fetchall():
                found = _OURS.fullmatch(uri)
                if found and (not found[2] or (folder / found[1]).is_dir()):
                    mended = here + found[1] + (found[2] or "")
                    connection.execute(
                        f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (mended, row)
                    )
        connection.commit()


def job_file(path: str) -> str:
    """Where a file from a job's folder is now, if the runs' folder has moved since."""
    _, found, rest = Path(path).as_posix().rpartition("/jobs/")
    moved = location.home() / "jobs" / rest
    return str(moved) if found and moved.exists() else path


def located(path: str, tags: Mapping[str, str]) -> str:
    """Where a file that a run with these tags used is now.

    A project that was moved with its store has its files at the same place beside it.
    """
    then = Path(tags.get(DIRECTORY_TAG, "."), path)
    places = [then, Path(path)]
    with suppress(KeyError, ValueError):
        old_home = Path(tags[HOME_TAG])
        if then.is_relative_to(old_home):
            places.insert(0, location.home() / then.relative_to(old_home))
        else:
            places.insert(0, location.home().parent / then.relative_to(old_home.parent))
    return str(next(filter(os.path.exists, places), path))
