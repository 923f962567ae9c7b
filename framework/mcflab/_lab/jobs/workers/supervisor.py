"""Seeing one job through. It runs in a child, so that no way of dying takes the record with it."""

import hashlib
import math
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mcflab._core.proof.answer import Progress
from mcflab._lab.jobs import own_code, provenance
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.workers.child import LOG_FILE, Child, Workplace
from mcflab._lab.jobs.workers.worker import SOLUTION_FILE
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import JOB_TAG, RECORD_FILE, Record
from mcflab._lab.tracking.store import Store, TrackingError, open_store

_CONFIG_FILE = "config.yaml"
_TASK_TAG = "mcflab.task"  # the same for all tries of a task that SLURM requeues
_POLL_SECONDS = 0.25
_LONGEST_TRACE = 4000
_CRASH_REPORT = re.compile("(Fatal Python error|Windows fatal exception).*", re.DOTALL)
SCHEDULERS_SIGNAL = getattr(signal, "SIGUSR2", 0)  # submitit's warning that a task will be ended
_BY_SCHEDULER = "stopped by the launcher's timeout_min, or pre-empted"
_SECONDS_BETWEEN_UPLOADS = 3.0


class Sweep(NamedTuple):
    """What a job needs to know of its sweep."""

    uri: str
    varied: Sequence[str]  # the parameters that differ between its jobs
    finished_keys: frozenset[str] | None  # if known: no other key is worth looking up
    place: Workplace
    stop_file: Path | None  # stands for Ctrl-C, where a launcher would take the signal badly


class Supervisor:
    def __init__(
        self,
        job: Job,
        sweep: Sweep,
        folder: Path,
        on_progress: Callable[[Progress], None],
        say: Callable[[str], None],
    ) -> None:
        self.sweep = sweep
        self.uri = sweep.uri
        self.folder = folder
        self.on_progress = on_progress
        self.say = say
        label = location.without_credentials(self.uri)
        self.record = Record(job.settings.experiment_name, job.name, label, planned=job.identity)
        self.record.tags["mcflab.owner"] = delivery.owner_tag()
        self.record.tags[JOB_TAG] = job.identity
        self.record.tags[_TASK_TAG] = hashlib.sha256(bytes(folder)).hexdigest()[:16]
        self.record.tags |= provenance.origin(sweep.place.directory, sweep.place.plugins)
        self._describe(job)
        artifacts = _CONFIG_FILE, LOG_FILE, SOLUTION_FILE, own_code.FOLDER
        self.record.artifacts = [str(folder / name) for name in artifacts]
        self.stopped_by: int | None = None
        self._signals: list[int] = []
        self._points_sent = 0
        self._uploaded_at = -math.inf
        self._curve_is_final = False
        self._notices: set[str] = set()
        self._compiling_since: float | None = None
        self._allow(job.settings.load_limit, "loading the instance")

    def _describe(self, job: Job) -> None:
        self.job = job
        self.record.parameters = job.parameters
        self.record.name = job.run_name(self.sweep.varied)
        self.record.tags |= {"variant": job.variant, "instance": job.instance, "code": job.code}
        self.record.tags |= {"solver": job.plugin_name} | provenance.versions(job)
        self.record.tags["automatic"] = str(job.may_hand_over)
        (self.folder / _CONFIG_FILE).write_text(yaml.safe_dump(job.resolved_config()))

    def run(self, threads: int) -> Record:
        record = self.record
        record.tags["threads"] = str(threads)
        with _collecting(self._signals):
            child = Child([self.job], self.folder, threads, self.sweep.place)
            try:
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
        elif kind == "solving":
            if message["followed"]:
                record.curve.clear()
            self._curve_is_final = message["final"]
            self._allow_solving()
        elif kind == "solved":
            self._allow(self.job.settings.load_limit, "saving the solution")
        elif kind == "compiling":
            self._compiling_since = time.monotonic()
        elif kind == "compiled":
            self._deadline += time.monotonic() - (self._compiling_since or time.monotonic())
            self._compiling_since = None
        elif kind == "notice" and message["text"] not in self._notices:
            self._notices.add(message["text"])
            self.say(f"note: {message['text']}")
        elif kind == "point":
            record.curve.append(message["point"])
            self.on_progress(Progress(*message["point"]))
        elif kind == "done":
            record.curve = message["curve"]
            record.counter_curves = message["counters"]
            record.metrics |= message["metrics"]
            record.summary = message["text"]
            record.tags |= message["tags"]
            cut_short = message["status"] == "interrupted" and self.stopped_by == SCHEDULERS_SIGNAL
            record.end(message["status"], _BY_SCHEDULER if cut_short else "")
        elif kind == "ended":
            self._keep_trace(message.get("trace", ""))
            record.end(message["status"], message["reason"])
        elif kind == "exited":
            record.end(*child.cause_of_death())
            log = (self.folder / LOG_FILE).read_text(errors="replace")
            if crash := _CRASH_REPORT.search(log):
                # The lists of C frames and of modules would crowd out Python's own frames.
                self._keep_trace(re.split(r"\n(?:Current thread's C|Extension)", crash[0])[0])

    def _keep_trace(self, trace: str) -> None:
        if trace:
            self.record.tags["traceback"] = trace.rstrip()[-_LONGEST_TRACE:]

    def _on_loaded(
        self, child: Child, sizes: dict[str, int], tags: dict[str, str], notices: list[str]
    ) -> None:
        if self.job.automatic:
            self._describe(self.job.with_solver(tags["solver"]))
        record = self.record
        record.metrics |= sizes
        record.tags |= tags | {"notices": "\n".join(notices)}
        with suppress(TrackingError):
            store = open_store(self.uri)
            if finished := self._finished_runs(store):
                record.adopt(finished[0])
                return
            record.started = time.time()
            store.begin(record)
        self._uploaded_at = time.monotonic()
        self._allow_solving()
        child.send("solve")

    def _finished_runs(self, store: Store) -> list[Any]:
        """Those that have this job's answer already."""
        record = self.record
        known = self.sweep.finished_keys
        finished = []
        if os.environ.get("SLURM_RESTART_COUNT"):
            for run in store.runs(record.experiment, **{_TASK_TAG: record.tags[_TASK_TAG]}):
                if run.info.status == "FINISHED":
                    finished.append(run)
                else:
                    store.close(run.info.run_id, "killed", "requeued by SLURM")
        if not self.job.settings.rerun and (known is None or record.tags["key"] in known):
            finished += store.runs(record.experiment, "FINISHED", key=record.tags["key"])
        return finished

    def _watch(self, child: Child, idle: bool) -> None:
        record = self.record
        settings = self.job.settings
        now = time.monotonic()
        megabytes = child.resident_bytes() / 1e6
        record.metrics["peak_memory_mb"] = max(record.metrics.get("peak_memory_mb", 0), megabytes)
        stop_file = self.sweep.stop_file
        if stop_file and not (self._signals or self.stopped_by) and stop_file.exists():
            self._signals.append(signal.SIGINT)
        if self._signals:
            gently = self.stopped_by is None
            self.stopped_by = self._signals.pop()
            if stop_file and not gently and self.stopped_by == signal.SIGINT:
                return  # the same Ctrl-C, by the file and by the terminal
            if gently and self.stopped_by in (signal.SIGINT, SCHEDULERS_SIGNAL):
                child.interrupt()
                self._allow(settings.grace, "waiting after an interrupt")
            else:
                record.end("killed", f"the sweep got {signal.Signals(self.stopped_by).name}")
        elif megabytes > 1000 * (settings.memory_limit_gb or math.inf):
            record.end("killed", f"out of memory: {megabytes:.0f} MB is above memory_limit_gb")
        elif (self._compiling_since or now) > self._deadline + (0 if idle else settings.grace):
            record.end("killed", self._overdue)
        elif record.run_id:
            fresh = self._curve_is_final and len(record.curve) > self._points_sent
            pause = _SECONDS_BETWEEN_UPLOADS if fresh else delivery.SECONDS_BETWEEN_HEARTBEATS
            if now - self._uploaded_at > pause:
                self._upload()

    def _upload(self) -> None:
        # The curve of a warm-up or a repeat is kept only if the job fails in it.
        record = self.record if self._curve_is_final else replace(self.record, curve=[])
        try:
            open_store(self.uri).update(record, self._points_sent)
        except TrackingError:
            self._uploaded_at = time.monotonic() + delivery.SECONDS_BETWEEN_HEARTBEATS
        else:
            self._points_sent = len(record.curve)
            self._uploaded_at = time.monotonic()


@contextmanager
def _collecting(signals: list[int]) -> Iterator[None]:
    """Signals wait for the supervisor, which closes the run before it lets them through."""
    may_handle = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP") if may_handle else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if numbers and SCHEDULERS_SIGNAL and callable(signal.getsignal(SCHEDULERS_SIGNAL)):
        numbers.append(SCHEDULERS_SIGNAL)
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
