"""Where runs are kept."""

import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from mcflab._errors import InputError

_SQLITE = "sqlite:///"
LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5000
_PORT_FILE = "ui-port"


def home() -> Path:
    return Path(os.environ.get("MCFLAB_HOME") or "mcflab-runs").resolve()


def tracking_uri() -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(home() / "mlflow.db")
    if not re.match(r"(?!file:)[\w+]{2,}://|databricks", uri):
        raise InputError(
            f"MLFLOW_TRACKING_URI must be a server or a database such as sqlite:///runs.db: {uri!r}"
        )
    database = database_file(uri)
    return sqlite_uri(database.resolve()) + "".join(uri.partition("?")[1:]) if database else uri


def sqlite_uri(path: Path) -> str:
    """SQLAlchemy would take a ? for the start of options, and decode %20."""
    return _SQLITE + str(path).replace("%", "%25").replace("?", "%3F")


def database_file(uri: str) -> Path | None:
    return Path(unquote(uri[len(_SQLITE) :].partition("?")[0])) if uri.startswith(_SQLITE) else None


def without_credentials(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def keep_mlflow_local() -> None:
    """Before MLflow is imported: no telemetry, little chatter, and quick failures."""
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", MLFLOW_MODEL_CATALOG_URI="")
    defaults = {
        "MLFLOW_LOGGING_LEVEL": "ERROR",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)


def remember_port(port: int) -> None:
    with suppress(OSError):
        (home() / _PORT_FILE).write_text(str(port))


def ui_address(uri: str) -> str:
    """The tracking server, or else where `mcflab ui` served last."""
    if uri.startswith("http"):
        return without_credentials(uri).rstrip("/")
    port = _USUAL_PORT
    with suppress(OSError, ValueError):
        port = int((home() / _PORT_FILE).read_text())
    return f"http://{LOOPBACK}:{port}"


def run_page(experiment_id: str, run_id: str) -> str:
    return f"/#/experiments/{experiment_id}/runs/{run_id}"
