"""`mcflab sync`."""

from argparse import Namespace

from mcflab._cli.terminal import show
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.store import open_store


def run(_: Namespace) -> int:
    store = open_store(location.tracking_uri())
    sent = delivery.send_waiting(store, only_its_own=False)
    show(f"{len(sent)} runs from {location.home() / 'unsent'} were sent to {store.label}")
    return 0
