"""`mcflab ui`."""

import os
import socket
import subprocess
import sys
from argparse import Namespace
from contextlib import suppress

from mcflab._cli.terminal import show
from mcflab._errors import InputError
from mcflab._lab.tracking import location, views
from mcflab._lab.tracking.store import Store, TrackingError, open_store


def run(arguments: Namespace) -> int:
    uri = location.tracking_uri()
    served = uri.startswith("http")
    if not served:
        _require_free(arguments.port)
    store = open_store(uri)
    if served:
        server = location.ui_address(uri)
        show(f"MLflow is at {store.label}")
    else:
        server = f"http://{location.LOOPBACK}:{arguments.port}"
        location.remember_port(arguments.port)
        show(f"Serving {store.label} in a moment; Ctrl-C stops.")
    for name, number in store.experiments().items():
        if name != "Default":
            show(f"  {name}: {_link(store, server, name, number)}")
    return 0 if served else _serve(uri, arguments.port)


def _link(store: Store, server: str, experiment: str, number: str) -> str:
    """A server may hold others' experiments too, and those are left as they are."""
    with suppress(TrackingError):  # a store that may only be read gets no view
        if store.prepare_view(experiment):
            return views.link(server, number)
    return views.link(server, number, prepared=False)


def _serve(uri: str, port: int) -> int:
    sys.stdout.flush()
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", location.LOOPBACK, "--port", str(port), "--workers", "1"]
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
            probe.bind((location.LOOPBACK, port))
        except (OSError, OverflowError) as error:
            raise InputError(
                f"port {port} cannot be used ({error}); choose one with --port"
            ) from None
