"""A run or a sweep, from Hydra's overrides to a record of each job."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from mcflab._errors import InputError
from mcflab._lab.jobs import cores, planning, schemas
from mcflab._lab.jobs.supervisor import Supervisor
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import RECORD_FILE, Record
from mcflab._lab.tracking.store import TrackingError, open_store


@dataclass(frozen=True)
class Display:
    """How a sweep speaks. Launchers pickle it, so these are plain functions and classes."""

    say: Callable[[str], None]
    meter: Callable[[float], Any]
    announce: Callable[[Record], None]


@dataclass(frozen=True)
class _Task:
    uri: str
    folder: Path
    directory: str
    repeats: set[int]
    workers: int | None  # at once on this machine; None on a cluster
    display: Display

    def __call__(self, config: DictConfig) -> float | None:
        """Returns the seconds, for a sweeper that optimises."""
        hydra_config: Any = HydraConfig.get()
        if int(hydra_config.job.get("num", 0)) in self.repeats:
            return None
        job, folder = planning.job_of(config), Path(hydra_config.runtime.output_dir)
        (folder / RECORD_FILE).unlink(missing_ok=True)
        meter = self.display.meter(job.settings.eps)
        with closing(meter), cores.turn(self.folder, self.workers):
            live = meter if self.workers == 1 else lambda _: None
            supervisor = Supervisor(job, self.uri, folder, live, self.display.say)
            threads = job.settings.threads or cores.threads_each(self.workers or 1)
            record = supervisor.run(threads, self.directory)
        self.display.announce(record)
        if supervisor.stopped_by:
            raise KeyboardInterrupt
        return record.latest().get("seconds")


@contextmanager
def _hydra(folders: list[str], with_siblings: bool, say: Callable[[str], None]) -> Iterator[Any]:
    for folder in folders:
        if not Path(folder).is_dir():
            raise InputError(f"{folder} is not a folder")
    for line in schemas.register([str(Path(f).resolve()) for f in folders], with_siblings):
        say(f"warning: {line}")
    with hydra.initialize_config_module("mcflab_configs", "mcflab", version_base="1.3"):
        yield GlobalHydra.instance().hydra


def show_config(overrides: list[str], part: str, folders: list[str], display: Display) -> None:
    with _hydra(folders, False, display.say) as app:
        planning.plan(app, overrides, multirun=False)
        app.show_cfg(planning.CONFIG_NAME, overrides, part, None)


def run(overrides: list[str], multirun: bool, folders: list[str], display: Display) -> list[Record]:
    """A job that the sweep did not get to has a record with the status "not run"."""
    with _hydra(folders, True, display.say) as app:
        multirun = multirun or str(app.get_mode(planning.CONFIG_NAME, overrides)).endswith(
            "MULTIRUN"
        )
        base, jobs = planning.plan(app, overrides, multirun)
        uri, launcher = location.tracking_uri(), base.hydra.launcher
        remote = multirun and cores.on_cluster(launcher)
        if remote and location.database_file(uri):
            raise InputError(
                "SQLite is unsafe across a cluster; set MLFLOW_TRACKING_URI to a server"
            )
        store = open_store(uri)
        delivery.send_waiting(store, only_its_own=True)
        experiments = {job.settings.experiment_name for job in jobs} or {base.experiment_name}
        for experiment in experiments:
            store.experiment_id(experiment, create=True)
            delivery.close_abandoned(store, experiment)

        # The folder's name holds the time, so it is fixed before Hydra composes again.
        key = "sweep" if multirun else "run"
        folder, repeats = Path(base.hydra[key].dir).resolve(), planning.repeats(jobs)
        os.environ["MCFLAB_JOBS_FOLDER"] = str(folder)
        overrides = [*overrides, f"hydra.{key}.dir=${{oc.env:MCFLAB_JOBS_FOLDER}}"]
        workers = None if remote else cores.workers_here(launcher, len(jobs) - len(repeats))
        task = _Task(uri, folder, os.getcwd(), repeats, workers, display)
        earlier = {path: path.stat().st_mtime_ns for path in folder.rglob(RECORD_FILE)}
        if multirun and jobs:
            display.say(f"{len(jobs) - len(repeats)} jobs, logged in {folder}")
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            (app.multirun if multirun else app.run)(planning.CONFIG_NAME, task, overrides)
        except KeyboardInterrupt:
            display.say("interrupted")
        except Exception as error:  # a launcher's own failure must not hide what was done
            display.say(f"error: the sweep stopped: {type(error).__name__}: {error}")
        with suppress(TrackingError):
            for experiment in experiments:
                delivery.close_abandoned(store, experiment)

    fresh = [p for p in folder.rglob(RECORD_FILE) if p.stat().st_mtime_ns != earlier.get(p)]
    records = sorted(map(Record.load, fresh), key=lambda record: record.started)
    done = {record.planned for record in records}
    return records + [
        Record(job.settings.experiment_name, job.name, store.label, status="not run")
        for number, job in enumerate(jobs)
        if number not in repeats and job.identity not in done
    ]
