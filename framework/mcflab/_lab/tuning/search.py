"""The search: Optuna proposes settings, and each is run as a sweep over all cases.

The tracked runs are the search's only memory. The sampler is seeded, and finished jobs are not run
again, so repeating a command replays its trials and goes on where it stopped. After an edit of the
code or the input, the jobs have other keys, and the search begins afresh.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import optuna

from mcflab._errors import InputError, unknown
from mcflab._lab.jobs import planning
from mcflab._lab.jobs.job import Job
from mcflab._lab.jobs.overrides import written
from mcflab._lab.reports.measures import SHIFT
from mcflab._lab.reports.summary import shifted_mean
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import ANSWERED, SETTLED, Record
from mcflab._lab.tracking.store import TrackingError, open_store
from mcflab._lab.tuning.space import Space

_RANDOM_TRIALS = 6  # before the sampler follows the scores
_PATIENCE = 10  # times the defaults' slowest solve, after which a trial's solve is given up
_LEAST_TIME_LIMIT = 1.0  # seconds; a shorter one would stop good settings by chance
_FEWEST_HELD_OUT = 3  # seeds, so that no single lucky one decides
_ROUNDING = 1e-9  # by which a gap of 0 may be negative

Launch = Callable[[planning.Plan], list[Record]]


class BadMetric(InputError):
    """No setting can be scored, so the search ends."""


class Trial(NamedTuple):
    words: list[str]  # the overrides of its setting; none for the defaults
    records: list[Record]
    unsolved: int
    mean: float  # over the solved cases
    refusal: str = ""  # why no job was made

    @property
    def rank(self) -> tuple[float, float]:
        """A setting that solves more cases is better, however slow."""
        return math.inf if self.refusal else self.unsolved, self.mean


class Search:
    def __init__(self, app: Any, words: list[str], metric: str, launch: Launch) -> None:
        """Refuses what it can before any job runs."""
        self._app = app
        self._launch = launch
        self.metric = metric
        self.space = Space.of(app, words)
        self.cases = self._plan([]).jobs
        self._plan(list(self.space.words(self.space.middle())))
        self.experiment = self.cases[0].settings.experiment_name
        self.seeds = sorted({job.settings.seed for job in self.cases})
        self._require_one_variant(self.cases)

    def _plan(self, words: list[str]) -> planning.Plan:
        """`words` replace the fixed overrides of their keys."""
        keys = set(map(planning.key_of, words))
        kept = [word for word in self.space.fixed if planning.key_of(word) not in keys]
        plan, *others = planning.plans(self._app, kept + words, multirun=True)
        if others or not plan.jobs:
            raise InputError("tune takes one preset at most, and no sweeper of Hydra's")
        return plan

    @staticmethod
    def _require_one_variant(jobs: list[Job]) -> None:
        if len({job.variant for job in jobs}) > 1:
            raise InputError(
                "the preset sweeps the solver or its layers; give each of those keys one value"
            )
        if len({job.settings.experiment_name for job in jobs}) > 1:
            raise InputError("tune takes one experiment_name")

    def unused_seeds(self, given: list[int] | None) -> list[int]:
        if shared := set(given or ()) & set(self.seeds):
            raise InputError(f"seed {min(shared)} is tuned on, so it cannot be held out")
        first = self.seeds[-1] + 1
        return given or list(range(first, first + max(len(self.seeds), _FEWEST_HELD_OUT)))

    def trials(self, count: int) -> Iterator[Trial]:
        """The defaults, and then up to `count` settings."""
        defaults = self._tried([], [])
        if not any(record.status in ANSWERED for record in defaults.records):
            raise InputError(f"the defaults gave no answer: {defaults.records[0].reason}")
        yield self._logged(0, defaults)
        limit = self._time_limit(defaults)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=0)
        study = optuna.create_study(sampler=sampler)
        every = self.space.every_setting(count)
        for setting in every or ():
            study.enqueue_trial(setting)
        for number in range(1, 1 + (len(every) if every else count)):
            asked = study.ask(self.space.searched)
            words = list(self.space.words(asked.params))
            try:
                trial = self._tried(words, limit)
            except (TrackingError, BadMetric):
                raise
            except InputError as error:
                trial = Trial(words, [], len(self.cases), math.inf, str(error))
            # The sampler uses only the order of the scores, which this keeps.
            study.tell(asked, min(trial.rank[0], len(self.cases)) + math.atan(trial.mean) / 4)
            yield self._logged(number, trial)

    def _time_limit(self, defaults: Trial) -> list[str]:
        """So that a hopeless setting does not take an hour. A limit of the user's stands."""
        if defaults.unsolved or "time_limit" in map(planning.key_of, self.space.fixed):
            return []
        slowest = max(record.latest()["seconds"] for record in defaults.records)
        limit = max(_LEAST_TIME_LIMIT, math.ceil(_PATIENCE * slowest))
        given = min(job.settings.time_limit or math.inf for job in self.cases)
        return [f"time_limit={limit}"] if limit < given else []

    def held_out(self, words: list[str], seeds: list[int]) -> Trial:
        name = written(f"{self.experiment}_held_out")
        return self._tried(words, [f"seed={','.join(map(str, seeds))}", f"experiment_name={name}"])

    def _tried(self, words: list[str], more: list[str]) -> Trial:
        records = self._launch(self._plan(words + more))
        solved = [record.latest() for record in records if record.status in SETTLED]
        for figures in solved:
            if self.metric not in figures:
                raise unknown("metric", self.metric, figures)
        values = [figures[self.metric] for figures in solved]
        if min(values, default=0) < -_ROUNDING:
            raise BadMetric(
                f"{self.metric} is {min(values):g} in a run, but the score is a geometric mean; "
                "tune on a metric that is never negative, and is lower where better"
            )
        shift = SHIFT if self.metric == "seconds" else 1.0
        mean = shifted_mean(np.maximum(values, 0), shift) if values else math.inf
        return Trial(words, records, len(records) - len(solved), mean)

    def _logged(self, number: int, trial: Trial) -> Trial:
        """One run for each trial, so that the UI can chart the score against the options."""
        store = open_store(location.tracking_uri())
        name = " ".join(trial.words) or "defaults"
        record = Record(f"{self.experiment}_trials", f"trial {number}: {name}", store.label)
        finished = sorted(str(own.run_id) for own in trial.records if own.status in ANSWERED)
        record.tags["key"] = hashlib.sha256(
            str([record.name, self.metric, finished]).encode()
        ).hexdigest()
        record.parameters = dict(word.split("=", 1) for word in trial.words) | {
            "trial": number,
            "metric": self.metric,
        }
        record.metrics = {"shifted_mean": trial.mean, "unsolved": trial.unsolved}
        record.end("trial", trial.refusal)
        store.experiment_id(record.experiment, create=True)
        if not store.runs(record.experiment, "FINISHED", key=record.tags["key"]):
            delivery.finish_or_keep(store.uri, record, 0)
        return trial
