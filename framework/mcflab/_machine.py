"""What this process may use of the machine."""

import math
import os
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from mcflab._errors import InputError


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """How many cores' worth of time a container allows."""
    version_1 = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    settings = _cgroup_settings(root, "cpu", version_1, ["cpu.max"])
    return min((quota / period for quota, period in settings), default=math.inf)


@cache
def memory_quota(root: Path = Path("/")) -> float:
    """How many bytes a container, or a cluster's scheduler, allows."""
    settings = _cgroup_settings(root, "memory", ["memory.limit_in_bytes"], ["memory.max"])
    return min((limit for (limit,) in settings), default=math.inf)


def _cgroup_settings(
    root: Path, controller: str, version_1: list[str], version_2: list[str]
) -> Iterator[list[int]]:
    """The numbers in these files, for each enclosing cgroup that sets a limit there."""
    groups = [Path()]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups += Path(name.lstrip("/"), "_").parents
    mount = root / "sys/fs/cgroup"
    for group in groups:
        for folder, names in ((mount / controller / group, version_1), (mount / group, version_2)):
            with suppress(OSError, ValueError):  # "max" and -1 mean no limit
                words = " ".join((folder / name).read_text() for name in names).split()
                if int(words[0]) > 0:
                    yield list(map(int, words))


@cache
def description() -> str:
    """The processor, cores and memory, for reports of timings."""
    name = platform.machine()
    with suppress(OSError, IndexError):
        name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"{name}, {usable_cores()} cores, {usable_memory() / 1e9:.0f} GB"


def default_threads() -> int:
    """`MCFLAB_THREADS` where it is set, else every usable core."""
    setting = os.environ.get("MCFLAB_THREADS")
    if not setting:
        return usable_cores()
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"MCFLAB_THREADS must be a positive whole number, not {setting!r}")
    return int(setting)


def usable_memory() -> float:
    """Bytes of physical memory; or less, if a container or `ulimit` allows less."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        import psutil

        physical = psutil.virtual_memory().total
    return min(physical, memory_quota(), _left_under_ulimit())


def _left_under_ulimit() -> float:
    """`ulimit -v` and `-d` count address space, of which the libraries have taken much already."""
    if sys.platform != "linux":  # macOS does not enforce them
        return math.inf
    import resource

    left = math.inf
    for kind, taken in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            import psutil

            left = min(left, max(0, limit - getattr(psutil.Process().memory_info(), taken)))
    return left
