"""Getting runs into the store whole: now, or later from disk; and closing abandoned ones."""

import os
import socket
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from mcflab._errors import InputError
from mcflab._files import make_folder
from mcflab._lab.tracking import location, moving
from mcflab._lab.tracking.record import Record
from mcflab._lab.tracking.store import Refusal, Store, TrackingError, open_store

SECONDS_BETWEEN_HEARTBEATS = 30
_MOST_FAILURES = 3  # in a row, after which the store is taken to be down
_SECONDS_OF_SILENCE = 5 * SECONDS_BETWEEN_HEARTBEATS


def owner_tag() -> str:
    return f"{os.getpid()} {psutil.Process().create_time():.0f} {socket.gethostname()}"


def finish(store: Store, record: Record, first_point: int = 0) -> None:
    if record.run_id is None:
        store.begin(record)
    assert record.run_id
    store.update(record, first_point)
    refusal = None
    for path in filter(os.path.exists, map(moving.job_file, record.artifacts)):
        try:
            store.attach(record.run_id, path)
        except Refusal as error:  # the answer still counts without a file that is too large
            refusal = Refusal(f"{error} (for {path})")
    store.close(record.run_id, record.status, record.reason, record.ended)
    store.delete_twins(record)
    if refusal:
        raise refusal


def waiting_folder() -> Path:
    return location.home() / "unsent"


def refused_folder() -> Path:
    return waiting_folder() / "refused"


def finish_or_keep(uri: str, record: Record, first_point: int) -> None:
    """The record is on disk first, so that even a kill during the upload loses nothing."""
    waiting = waiting_folder() / f"{uuid.uuid4().hex}.json"
    record.tags["mcflab.owner"] = owner_tag()
    with suppress(InputError):  # this disk may be full while the store has room
        make_folder(waiting.parent)
        record.save(waiting)
    try:
        finish(open_store(uri), record, first_point)
    except TrackingError as error:
        if _keep(record, waiting, error) != waiting:
            record.unsent += f"; the run is set aside in {refused_folder()}"
    else:
        waiting.unlink(missing_ok=True)


def _keep(record: Record, path: Path, error: TrackingError) -> Path:
    record.unsent = str(error)
    record.save(path)  # with the id of any run that was begun
    return _set_aside(path) if isinstance(error, Refusal) else path


def _set_aside(path: Path) -> Path:
    refused_folder().mkdir(exist_ok=True)
    return path.replace(refused_folder() / path.name)


class Sent(NamedTuple):
    runs: int
    troubles: list[str]  # a line for each record that is still on disk


def send_waiting(store: Store, everything: bool) -> Sent:
    """Send this store's records; or `everything`, with those of other stores and refused ones."""
    count = 0
    troubles = []
    failures = 0
    folders = [waiting_folder(), refused_folder()] if everything else [waiting_folder()]
    for path in [path for folder in folders for path in sorted(folder.glob("*.json"))]:
        try:
            record = Record.load(path)
        except InputError as error:
            if path.exists():  # or else its own sweep has just sent it
                troubles.append(f"{error}; it is set aside in {_set_aside(path).parent}")
            continue
        being_sent = not record.unsent and _alive(record.tags, record.ended or 0)
        if being_sent or not (everything or record.store == store.label):
            continue
        try:
            if record.run_id and not store.run(record.run_id):
                record.run_id = None
            finish(store, record)
        except TrackingError as error:
            how = "set aside" if isinstance(error, Refusal) else "kept"
            troubles.append(f"{record.name}: {error}; it is {how} as {_keep(record, path, error)}")
            failures = 0 if isinstance(error, Refusal) else failures + 1
            if failures == _MOST_FAILURES:
                break
        else:
            path.unlink(missing_ok=True)
            count += 1
            failures = 0
    return Sent(count, troubles)


def close_abandoned(store: Store, experiment: str) -> None:
    """Mark as killed the runs whose process has gone, or on another host has fallen silent."""
    for run in store.runs(experiment, status="RUNNING"):
        heard = float(run.data.tags.get("mcflab.heartbeat", run.info.start_time / 1000))
        if not _alive(run.data.tags, heard):
            store.close(run.info.run_id, "killed", "its sweep was killed", heard)


def _alive(tags: dict[str, str], heard: float) -> bool:
    pid, started, host = [*tags.get("mcflab.owner", "").split(" ", 2), "", ""][:3]
    if host != socket.gethostname():
        return time.time() - heard < _SECONDS_OF_SILENCE
    with suppress(psutil.Error, ValueError):
        process = psutil.Process(int(pid))
        same = abs(process.create_time() - float(started)) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    return False
