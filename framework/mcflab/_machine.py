"""What this process may use of the machine."""

import os

from mcflab._errors import InputError


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_threads() -> int:
    """`MCFLAB_THREADS` where it is set, else every usable core."""
    setting = os.environ.get("MCFLAB_THREADS")
    if not setting:
        return usable_cores()
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"MCFLAB_THREADS must be a positive whole number, not {setting!r}")
    return int(setting)
