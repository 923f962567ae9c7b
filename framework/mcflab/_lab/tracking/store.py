"""The MLflow store. Only this module talks to MLflow."""

import gc
import hashlib
import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from filelock import FileLock

from mcflab._errors import InputError, unknown
from mcflab._files import replacing
from mcflab._lab.tracking import location, moving, views
from mcflab._lab.tracking.metrics import metric_name, metric_points
from mcflab._lab.tracking.record import COUNTERS_TAG, FORMAT_TAG, MLFLOW_STATUS, Record

_BATCH = 800  # MLflow takes 1,000 metrics and tags in a request
_PAGE = 1000
_LONGEST_TEXT = 4000  # within MLflow's limits for a tag and a parameter
_LONGEST_NAME = 250  # within those for a run's and a dataset's name
_TOKEN_TAG = "mcflab.token"
_TRIES_TO_CREATE = 3
_SECONDS_FOR_A_SLOW_SERVER = 0.5


class TrackingError(InputError):
    """The store cannot be reached, or refused a request."""


class Refusal(TrackingError):
    """The store has answered, and would give the same answer if it were asked again."""


@cache
def open_store(uri: str) -> "Store":
    return Store(uri)


@contextmanager
def existing_store() -> Iterator["Store"]:
    """A database is closed afterwards. A notebook lives on, and its user may delete or replace the
    file, which Windows forbids while it is open.
    """
    uri = location.tracking_uri()
    database = location.database_file(uri)
    if database and not database.exists():
        raise InputError(f"there are no runs yet in {database}; `mcflab run` makes some")
    store = open_store(uri)
    store.disconnect()
    try:
        yield store
    finally:
        store.disconnect()


class Store:
    def __init__(self, uri: str) -> None:
        location.keep_mlflow_local()
        self.uri = uri
        self.label = location.without_credentials(uri)
        self._described: str | None = None  # the last run whose parameters are known to be stored
        self._database = location.database_file(uri)
        self._tags_sent: tuple[str | None, dict[str, str]] = None, {}  # of the last run begun
        self._experiment_ids: dict[str, str] = {}
        with _without_collecting(), self._talking(), self._alone():
            from mlflow import MlflowClient

            # It would log a traceback for each error that it then raises.
            logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
            if self._database and not self._database.exists():
                _create_database(self._database)
            self._client = MlflowClient(uri)
            self._client.search_experiments(max_results=1)
            if self._database:
                moving.mend_artifact_paths(self._database)

    def disconnect(self) -> None:
        """The next request opens the database again."""
        _disconnect(self._client)

    def _alone(self) -> AbstractContextManager[Any]:
        """Two processes that create the same database or experiment would crash."""
        if self._database is None:
            return nullcontext()
        self._database.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(f"{self._database}.lock")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # MLflow passes on the errors of many libraries
            cause: BaseException = error
            while cause.__cause__ or cause.__context__:
                cause = cause.__cause__ or cause.__context__ or cause
            detail = location.without_credentials(str(cause)).partition("\n")[0][:300]
            if _is_final(error):
                raise Refusal(f"MLflow at {self.label} refused: {detail}") from None
            raise TrackingError(f"cannot reach or use MLflow at {self.label}: {detail}") from None

    def experiments(self) -> dict[str, str]:
        found = self._pages(partial(self._client.search_experiments, max_results=_PAGE))
        return {experiment.name: experiment.experiment_id for experiment in found}

    def _pages(self, search: Callable[..., Any]) -> Iterator[Any]:
        token = None
        while True:
            with self._talking():
                page = search(page_token=token)
            yield from page
            if not (token := page.token):
                return

    def experiment_id(self, name: str, create: bool = False) -> str:
        with self._talking(), self._alone() if create else nullcontext():
            found = self._client.get_experiment_by_name(name)
            if found is None and create:
                try:
                    return self._client.create_experiment(name, self._artifact_folder(name))
                except Exception:
                    if (found := self._client.get_experiment_by_name(name)) is None:
                        raise
        if found is None:
            raise unknown("experiment", name, self.experiments().keys() - {"Default"})
        if found.lifecycle_stage != "active":
            raise Refusal(f"experiment {name!r} was deleted; restore it, or choose another name")
        return found.experiment_id

    def prepare_view(self, experiment: str) -> bool:
        """Store the view that `views.link` names, and give earlier runs the texts that it shows.

        Returns False, and stores nothing, if the experiment has no run of a solver.
        """
        from mlflow.entities import RunTag

        number = self.experiment_id(experiment)
        with self._talking():
            if self._client.get_experiment(number).tags.get(views.TAG) == views.STATE:
                return True
        solves = [run for run in self.runs(experiment) if "variant" in run.data.tags]
        if not solves:
            return False
        for run in solves:
            missing = views.tags_of(run.data.metrics).items() - run.data.tags.items()
            with self._talking():
                self._client.log_batch(run.info.run_id, tags=[RunTag(*pair) for pair in missing])
        with self._talking():
            self._client.set_experiment_tag(number, views.TAG, views.STATE)
        return True

    def _artifact_folder(self, name: str) -> str | None:
        if self.uri.startswith(("http", "databricks")):
            return None
        folder = self._database.parent if self._database else location.home()
        return (folder / "artifacts" / hashlib.sha256(name.encode()).hexdigest()[:12]).as_uri()

    def runs(self, experiment: str, status: str | None = None, **tags: str) -> list[Any]:
        """Newest first. `status` and `tags` are this package's own words, never a user's."""
        terms = [f"tags.`{key}` = '{value}'" for key, value in tags.items()]
        if status:
            terms.append(f"attributes.status = '{status}'")
        ids = [self.experiment_id(experiment)]
        search = partial(self._client.search_runs, ids, " and ".join(terms), max_results=_PAGE)
        return [run for run in self._pages(search) if FORMAT_TAG in run.data.tags]

    def history(self, run_id: str, key: str) -> list[float]:
        return [point.value for point in self.points(run_id, key)]

    def points(self, run_id: str, key: str) -> list[Any]:
        with self._talking():
            points = self._client.get_metric_history(run_id, key)
        return sorted(points, key=lambda point: point.timestamp)

    def run(self, run_id: str) -> Any:
        """None if there is no such run, or it was deleted."""
        with self._talking():
            try:
                run = self._client.get_run(run_id)
            except Exception as error:
                if getattr(error, "error_code", "") != "RESOURCE_DOES_NOT_EXIST":
                    raise
                return None
        return run if run.info.lifecycle_stage == "active" else None

    def begin(self, record: Record) -> None:
        # Forgotten while it is in use, so that a failure has it looked up again.
        known = self._experiment_ids.pop(record.experiment, None)
        experiment = known or self.experiment_id(record.experiment, create=True)
        own = {FORMAT_TAG: record.version, "status": "running", _TOKEN_TAG: record.token}
        tags = _texts(record.tags | own)
        record.run_id = self._created(record, experiment, tags)
        self._experiment_ids[record.experiment] = experiment
        self._tags_sent = record.run_id, tags
        self.describe(record)

    def _created(self, record: Record, experiment: str, tags: dict[str, str]) -> str:
        """A server may have acted on a request that timed out, so look before asking again."""
        started = int(1000 * record.started)
        name = record.name[:_LONGEST_NAME]
        tries_left = _TRIES_TO_CREATE
        while not (made := self._runs_made_for(record)):
            tries_left -= 1
            try:
                with self._talking(), _without_retries():
                    return self._client.create_run(experiment, started, tags, name).info.run_id
            except Refusal:
                raise
            except TrackingError:
                record.in_doubt = True
                if not tries_left:
                    raise
                time.sleep(_SECONDS_FOR_A_SLOW_SERVER)
        return made[0]

    def _runs_made_for(self, record: Record) -> list[str]:
        if not record.in_doubt:
            return []
        found = self.runs(record.experiment, **{_TOKEN_TAG: record.token})
        return [run.info.run_id for run in found]

    def delete_twins(self, record: Record) -> None:
        """The empty runs of requests that the server got to only after we had looked."""
        for twin in set(self._runs_made_for(record)) - {record.run_id}:
            with self._talking():
                self._client.delete_run(twin)

    def describe(self, record: Record) -> None:
        """Send the parameters, and the instance as a dataset. Sending them again does no harm."""
        from mlflow.entities import Dataset, DatasetInput, Param

        parameters = _texts(record.parameters)
        with self._talking():
            self._client.log_batch(
                record.run_id, params=[Param(*pair) for pair in parameters.items()]
            )
            if fingerprint := record.tags.get("fingerprint"):
                name = _texts(record.tags)["instance"][:_LONGEST_NAME]
                source = {"uri": parameters.get("instance.network", name)}
                dataset = Dataset(name, fingerprint, "local", json.dumps(source))
                self._client.log_inputs(record.run_id, [DatasetInput(dataset)])
        self._described = record.run_id

    def update(self, record: Record, first_point: int = 0) -> None:
        """Send the curve from `first_point` on, the other metrics, and a sign of life."""
        from mlflow.entities import Metric, RunTag

        if self._described != record.run_id:
            self.describe(record)
        metrics = [Metric(*point) for point in metric_points(record, first_point)]
        sent = self._tags_sent[1] if self._tags_sent[0] == record.run_id else {}
        counters = " ".join(map(metric_name, record.counter_curves))
        shown = views.tags_of(record.latest())
        texts = _texts(
            record.tags | shown | {"mcflab.heartbeat": time.time(), COUNTERS_TAG: counters}
        )
        tags = [RunTag(*pair) for pair in texts.items() - sent.items()]
        with self._talking():
            for first in range(0, len(metrics) + 1, _BATCH):
                self._client.log_batch(record.run_id, metrics[first : first + _BATCH], tags=tags)

    def attach(self, run_id: str, path: str) -> None:
        with self._talking():
            if os.path.isdir(path):
                self._client.log_artifacts(run_id, path, os.path.basename(path))
            else:
                self._client.log_artifact(run_id, path)

    def fetch(self, run_id: str, name: str, folder: Path) -> bool:
        """Copy one of a run's folders into `folder`. Returns whether the run has it."""
        with self._talking():
            if not self._client.list_artifacts(run_id, name):
                return False
            self._client.download_artifacts(run_id, name, str(folder))
        return True

    def close(self, run_id: str, status: str, reason: str, ended: float | None = None) -> None:
        from mlflow.entities import RunTag

        tags = _texts({"status": status, "reason": reason})
        with self._talking():
            self._client.log_batch(run_id, tags=[RunTag(*pair) for pair in tags.items()])
            self._client.set_terminated(run_id, MLFLOW_STATUS[status], ended and int(1000 * ended))


def _create_database(path: Path) -> None:
    """Whole or not at all. MLflow cannot open one that a full disk or Ctrl-C has left half made."""
    from mlflow import MlflowClient

    with replacing(path) as temporary:
        client = MlflowClient(location.sqlite_uri(temporary))
        client.search_experiments(max_results=1)
        _disconnect(client)


def _disconnect(client: Any) -> None:
    with suppress(AttributeError):  # MLflow has no public way
        client._tracking_client.store.engine.dispose()  # noqa: SLF001


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The garbage collector would go over MLflow's many modules again and again as they load."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def _without_retries() -> Iterator[None]:
    """MLflow would repeat by itself a request that is not safe to repeat."""
    name = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
    before = os.environ.get(name, "1")
    os.environ[name] = "0"
    try:
        yield
    finally:
        os.environ[name] = before


def _is_final(error: Exception) -> bool:
    """Whether the store rejected the request itself, as with a 400 or a 413."""
    status = getattr(getattr(error, "response", None), "status_code", None)
    if named := re.search(r"error code (\d{3})", str(error)):  # a proxy's answer, passed on as text
        status = int(named[1])
    elif status is None and hasattr(error, "get_http_status_code"):
        status = error.get_http_status_code()
    return 400 <= (status or 0) < 500 and status not in (401, 403, 408, 429)


def _texts(values: dict[str, Any]) -> dict[str, str]:
    return {
        key: str(value)[:_LONGEST_TEXT].encode(errors="replace").decode()
        for key, value in values.items()
    }
