"""Seeing one job through. It runs in a child, so that no way of dying takes the record with it."""

import math
import platform
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from mcflab._core import registry
from mcflab._core.answer import Progress
from mcflab._lab.jobs.child import LOG_FILE, Child
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.worker import SOLUTION_FILE
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import RECORD_FILE, Record
from mcflab._lab.tracking.store import TrackingError, open_store

_CONFIG_FILE = "config.yaml"
_POLL_SECONDS = 0.25
_SECONDS_BETWEEN_UPLOADS = 3.0
_LIBRARIES = ("mcflab", "numpy", "scipy", "numba", "highspy", "pyamg", "approx-chol", "clarabel")


class Supervisor:
    def __init__(
        self,
        job: Job,
        uri: str,
        folder: Path,
        on_progress: Callable[[Progress], None],
        say: Callable[[str], None],
    ) -> None:
        self.uri, self.folder = uri, folder
        self.on_progress, self.say = on_progress, say
        label = location.without_credentials(uri)
        self.record = Record(job.settings.experiment_name, job.name, label, planned=job.identity)
        self.record.tags["mcflab.owner"] = delivery.owner_tag()
        self._describe(job)
        self.record.artifacts = [str(folder / f) for f in (_CONFIG_FILE, LOG_FILE, SOLUTION_FILE)]
        self.stopped_by: int | None = None
        self._signals: list[int] = []
        self._points_sent, self._uploaded_at = 0, -math.inf
        self._compiling_since: float | None = None
        self._allow(job.settings.load_limit, "loading the instance")

    def _describe(self, job: Job) -> None:
        self.job, self.record.name, self.record.parameters = job, job.name, job.parameters
        self.record.tags |= {"variant": job.variant, "instance": job.instance, "code": job.code}
        self.record.tags |= {"solver": job.choices["solver"].name} | _versions(job)
        (self.folder / _CONFIG_FILE).write_text(yaml.safe_dump(job.resolved_config()))

    def run(self, threads: int, directory: str) -> Record:
        record = self.record
        record.tags["threads"] = str(threads)
        with _collecting(self._signals):
            child = Child(self.folder, threads, directory)
            try:
                child.send(self.job.to_json())
                while record.status == "running":
                    message = child.receive(_POLL_SECONDS)
                    if message:
                        self._handle(child, **message)
                    if record.status == "running":
                        self._watch(child, idle=message is None)
            finally:
                child.kill()
            if not record.reused:
                delivery.finish_or_keep(self.uri, record, self._points_sent)
            record.save(self.folder / RECORD_FILE)
        self.stopped_by = self.stopped_by or next(iter(self._signals), None)
        return record

    def _allow(self, seconds: float, activity: str) -> None:
        self._deadline = time.monotonic() + seconds
        self._overdue = f"no answer after {seconds:g} s of {activity}"

    def _allow_solving(self) -> None:
        settings = self.job.settings
        limit = math.inf if settings.time_limit is None else settings.time_limit
        self._allow(limit + settings.grace, "solving (time_limit + grace)")

    def _handle(self, child: Child, kind: str, **message: Any) -> None:
        record = self.record
        if kind == "loaded":
            self._on_loaded(child, **message)
        elif kind == "warm":
            self._allow_solving()
        elif kind == "solved":
            self._allow(self.job.settings.load_limit, "saving the solution")
        elif kind == "compiling":
            self._compiling_since = time.monotonic()
        elif kind == "compiled":
            self._deadline += time.monotonic() - (self._compiling_since or time.monotonic())
            self._compiling_since = None
        elif kind == "notice":
            self.say(f"note: {message['text']}")
        elif kind == "point":
            record.curve.append(message["point"])
            self.on_progress(Progress(*message["point"]))
        elif kind == "done":
            if record.curve[-1:] != [message["point"]]:
                record.curve.append(message["point"])
            record.metrics |= message["metrics"]
            record.summary = message["text"]
            record.end(message["status"])
        elif kind == "ended":
            record.end(**message)
        elif kind == "exited":
            record.end(*child.cause_of_death())

    def _on_loaded(
        self, child: Child, sizes: dict[str, int], tags: dict[str, str], notices: list[str]
    ) -> None:
        if self.job.automatic:
            self._describe(self.job.with_solver(tags["solver"]))
        record, key = self.record, self.job.key(tags["fingerprint"])
        record.metrics |= sizes
        record.tags |= tags | {"key": key, "notices": "\n".join(notices)}
        with suppress(TrackingError):
            store = open_store(self.uri)
            finished = (
                [] if self.job.settings.rerun else store.runs(record.experiment, "FINISHED", key)
            )
            for run in finished[:1]:
                record.end(run.data.tags.get("status", "stalled"), run.data.tags.get("reason", ""))
                record.metrics, record.run_id = dict(run.data.metrics), run.info.run_id
                record.reused = True
                return
            record.started = time.time()
            store.begin(record)
        self._uploaded_at = time.monotonic()
        self._allow_solving()
        child.send("solve")

    def _watch(self, child: Child, idle: bool) -> None:
        record, settings, now = self.record, self.job.settings, time.monotonic()
        megabytes = child.resident_bytes() / 1e6
        record.metrics["peak_memory_mb"] = max(record.metrics.get("peak_memory_mb", 0), megabytes)
        if self._signals:
            gently, self.stopped_by = self.stopped_by is None, self._signals.pop()
            if gently and self.stopped_by == signal.SIGINT:
                child.interrupt()
                self._allow(settings.grace, "waiting after Ctrl-C")
            else:
                record.end("killed", f"the sweep got {signal.Signals(self.stopped_by).name}")
        elif megabytes > 1000 * (settings.memory_limit_gb or math.inf):
            record.end("killed", f"out of memory: {megabytes:.0f} MB is above memory_limit_gb")
        elif (self._compiling_since or now) > self._deadline + (0 if idle else settings.grace):
            record.end("killed", self._overdue)
        elif record.run_id:
            fresh = len(record.curve) > self._points_sent
            pause = _SECONDS_BETWEEN_UPLOADS if fresh else delivery.SECONDS_BETWEEN_HEARTBEATS
            if now - self._uploaded_at > pause:
                self._upload()

    def _upload(self) -> None:
        try:
            open_store(self.uri).update(self.record, self._points_sent)
        except TrackingError:
            self._uploaded_at = time.monotonic() + delivery.SECONDS_BETWEEN_HEARTBEATS
        else:
            self._points_sent, self._uploaded_at = len(self.record.curve), time.monotonic()


@contextmanager
def _collecting(signals: list[int]) -> Iterator[None]:
    """Signals wait for the supervisor, which closes the run before it lets them through."""
    names = ("SIGINT", "SIGTERM", "SIGHUP") * (
        threading.current_thread() is threading.main_thread()
    )
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda caught, _: signals.append(caught))
        for number in numbers
        if signal.getsignal(number) is not signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _versions(job: Job) -> dict[str, str]:
    points = [
        registry.entry_points(g).get(job.choices[g].name)
        for g in job.parameters.keys() & job.choices
    ]
    packages = {*_LIBRARIES, *(point.dist.name for point in points if point and point.dist)}
    versions = {f"version.{name}": _version(name) for name in packages}
    return versions | {"version.python": platform.python_version(), "platform": platform.platform()}


_version = cache(metadata.version)
