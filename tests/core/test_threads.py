"""Solves beside other threads, and the cores and memory of a container."""

import subprocess
import sys
import threading

import pytest
from numba.core.compiler_lock import global_compiler_lock

from mcflab._core.solve import clock
from mcflab._machine import cpu_quota, memory_quota
from mcflab._numerics.compiled import in_parallel, using_threads


def test_only_a_solves_own_compiling_stops_its_clock(monkeypatch):
    now, both = [0.0], threading.Barrier(2)
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])

    def compile_for(seconds):
        with global_compiler_lock:
            now[0] += seconds

    own = clock.SolveClock()
    with own.ignoring_compilation(), using_threads(2):
        compile_for(1)
        in_parallel(lambda seconds: (both.wait(), compile_for(seconds)), [2, 4])
        stranger = threading.Thread(target=compile_for, args=[8])
        stranger.start()
        stranger.join()
    assert own() == 8


@pytest.mark.parametrize("solver", ["splitting", "paths"])
def test_a_solve_may_outlive_the_main_thread(solver):
    script = f"""
import threading

def late():
    threading.main_thread().join()
    import mcflab
    problem = mcflab.plugin("instance", "regions", nodes=40_000, commodities=8, terminals=True)
    print(mcflab.solve(problem.load(0), "{solver}", max_iterations=2, threads=2).value > 0)

threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr


@pytest.mark.parametrize(
    ("cgroup", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, float("inf")),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, float("inf")),
    ],
)
def test_a_containers_quota_is_found(cgroup, files, cores, tmp_path):
    assert cpu_quota(container(tmp_path, cgroup, files)) == cores


@pytest.mark.parametrize(
    ("cgroup", "files", "limit"),
    [
        ("0::/", {"memory.max": "max"}, float("inf")),
        ("0::/job/step", {"job/memory.max": "7000", "job/step/memory.max": "max"}, 7000),
        ("4:memory:/x\n3:cpu:/y", {"memory/x/memory.limit_in_bytes": "900"}, 900),
        ("4:memory:/x\n3:cpu:/y", {"memory/y/memory.limit_in_bytes": "900"}, float("inf")),
    ],
)
def test_a_containers_memory_is_found(cgroup, files, limit, tmp_path):
    assert memory_quota(container(tmp_path, cgroup, files)) == limit


def container(root, cgroup, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": cgroup}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root
