"""Getting runs into the store whole: now, or later from disk; and closing abandoned ones."""

import os
import socket
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from mcflab._lab.tracking import location
from mcflab._lab.tracking.record import Record
from mcflab._lab.tracking.store import Store, TrackingError, open_store

SECONDS_BETWEEN_HEARTBEATS = 30
_SECONDS_OF_SILENCE = 5 * SECONDS_BETWEEN_HEARTBEATS


def owner_tag() -> str:
    return f"{os.getpid()} {psutil.Process().create_time():.0f} {socket.gethostname()}"


def finish(store: Store, record: Record, first_point: int = 0) -> None:
    if record.run_id is None:
        store.begin(record)
    assert record.run_id
    store.update(record, first_point)
    for path in record.artifacts:
        if Path(path).exists():
            store.attach(record.run_id, path)
    store.close(record.run_id, record.status, record.reason, record.ended)


def finish_or_keep(uri: str, record: Record, first_point: int) -> None:
    """The record is on disk first, so that even a kill during the upload loses nothing."""
    waiting = location.home() / "unsent" / f"{uuid.uuid4().hex}.json"
    waiting.parent.mkdir(parents=True, exist_ok=True)
    record.tags["mcflab.owner"] = owner_tag()
    record.save(waiting)
    try:
        finish(open_store(uri), record, first_point)
    except TrackingError as error:
        record.unsent = str(error)
        record.save(waiting)
    else:
        waiting.unlink(missing_ok=True)


def send_waiting(store: Store, only_its_own: bool) -> list[Record]:
    sent = []
    for path in sorted((location.home() / "unsent").glob("*.json")):
        record = Record.load(path)
        being_sent = not record.unsent and _alive(record.tags, record.ended or 0)
        if being_sent or (only_its_own and record.store != store.label):
            continue
        if record.run_id and not store.has_run(record.run_id):
            record.run_id = None
        try:
            finish(store, record)
        except TrackingError:
            record.save(path)  # with the id of any run that was begun
            raise
        path.unlink(missing_ok=True)
        sent.append(record)
    return sent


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
