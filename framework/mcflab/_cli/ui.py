"""`mcflab ui`."""

import os
import socket
import subprocess
import sys
from argparse import Namespace

from mcflab._cli.terminal import show
from mcflab._errors import InputError
from mcflab._lab.tracking import location
from mcflab._lab.tracking.store import open_store

_LOOPBACK = "127.0.0.1"


def run(arguments: Namespace) -> int:
    uri = location.tracking_uri()
    served = uri.startswith("http")
    if not served:
        _require_free(arguments.port)
    store = open_store(uri)
    server = uri if served else f"http://{_LOOPBACK}:{arguments.port}"
    show(
        f"MLflow is at {store.label}"
        if served
        else f"Serving {store.label} in a moment; Ctrl-C stops."
    )
    for name, number in store.experiments().items():
        if name != "Default":
            show(f"  {name}: {location.charts_link(server, number)}")
    return 0 if served else _serve(uri, arguments.port)


def _serve(uri: str, port: int) -> int:
    sys.stdout.flush()
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", str(location.home() / "artifacts")]
    command += ["--uvicorn-opts=--log-level=warning"]
    if sys.platform == "win32":  # where exec splits arguments, and returns to the shell at once
        return subprocess.call(command, env=environment)
    return os.execve(sys.executable, command, environment)  # so that signals reach MLflow


def _require_free(port: int) -> None:
    with socket.socket() as probe:
        if sys.platform != "win32":  # where this option would bind even a port that is in use
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, port))
        except (OSError, OverflowError) as error:
            raise InputError(
                f"port {port} cannot be used ({error}); choose one with --port"
            ) from None
