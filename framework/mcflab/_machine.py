"""What this process may use of the machine."""

import os
from pathlib import Path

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


def usable_memory() -> float:
    """Bytes of physical memory, or the container's share of it."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        import psutil

        physical = psutil.virtual_memory().total
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical
