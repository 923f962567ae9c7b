"""All that is known of one run. It goes to MLflow, and waits on disk if that fails."""

import json
import math
import time
import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mcflab._errors import InputError
from mcflab._files import replacing

VERSION = 4  # of this file, and of the tags, parameters and metrics of a run
FORMAT_TAG = "mcflab.format"
JOB_TAG = "mcflab.job"  # the same for all runs of one config, whatever the code and the files
COUNTERS_TAG = "mcflab.counters"  # the metrics that have curves, besides CURVE_KEYS
DIRECTORY_TAG = "mcflab.directory"  # where the sweep was started
HOME_TAG = "mcflab.home"  # where it kept its runs
# JSON: the hash of mcflab's own code, and of each path behind the plugins, under "code" or "files".
SOURCES_TAG = "mcflab.sources"
RECORD_FILE = "record.json"
CURVE_KEYS = ("seconds", "value", "bound", "gap")
GAP_MARKS = {"seconds_to_gap/0.1": 0.1, "seconds_to_gap/0.01": 0.01, "seconds_to_gap/0.001": 0.001}

STOPPED_EARLY = ("time_limit", "iteration_limit", "stalled")
# 2 adds the tag `links`, two objectives and `infeasible`. 3 adds suites, the curves of counters,
# and the tags that let a run be repeated. 4 adds wrapped parts and the user's own code.
READABLE_VERSIONS = (1, 2, 3, VERSION)
SETTLED = ("converged", "infeasible")
ANSWERED = (*SETTLED, *STOPPED_EARLY)
MLFLOW_STATUS = dict.fromkeys((*ANSWERED, "skipped", "report", "trial"), "FINISHED") | {
    "running": "RUNNING",
    "failed": "FAILED",
    "bad_input": "FAILED",
    "killed": "KILLED",
    "interrupted": "KILLED",
}


@dataclass
class Record:
    experiment: str
    name: str
    store: str  # the tracking URI, without credentials
    parameters: dict[str, Any] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    curve: list[list[float]] = field(default_factory=list)  # the iteration, then CURVE_KEYS
    artifacts: list[str] = field(default_factory=list)
    status: str = "running"
    reason: str = ""
    summary: str = ""
    started: float = field(default_factory=time.time)
    ended: float | None = None
    run_id: str | None = None
    reused: bool = False  # an earlier run has the answer
    unsent: str = ""  # why MLflow does not have all of it
    planned: str = ""  # which job of its sweep it is
    counter_curves: dict[str, list[float]] = field(default_factory=dict)  # by point of the curve
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # by which its run is found
    in_doubt: bool = False  # whether a request that got no answer may have made a run
    version: int = VERSION

    def end(self, status: str, reason: str = "") -> None:
        self.status = status
        self.reason = reason
        self.ended = time.time()
        for key, mark in GAP_MARKS.items():
            self.metrics[key] = next((p[1] for p in self.curve if p[-1] <= mark), math.inf)

    def adopt(self, run: Any) -> None:
        """Take the outcome of an earlier MLflow run that has the answer."""
        self.end(run.data.tags.get("status", "stalled"), run.data.tags.get("reason", ""))
        self.metrics = dict(run.data.metrics)
        self.run_id = run.info.run_id
        self.reused = True

    def latest(self) -> dict[str, float]:
        return self.metrics | dict(
            zip(CURVE_KEYS, self.curve[-1][1:] if self.curve else (), strict=False)
        )

    def save(self, path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, path: Path) -> "Record":
        try:
            stored = json.loads(path.read_text())
            if stored["version"] not in READABLE_VERSIONS:
                raise ValueError(f"it has format version {stored['version']}; upgrade mcflab")
            return cls(**stored)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
