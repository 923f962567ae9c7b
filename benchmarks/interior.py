"""`interior_point` against HiGHS and the default, and its factorisation against CHOLMOD."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from scipy import sparse

import mcflab
from benchmarks import highs, inputs
from benchmarks.runner import figure, seconds, table, timed
from mcflab.interfaces import Context, CoupledSystem, Network, RankOneEnergy

_EPS = 1e-8
_LIMIT = 300.0
_REPEATS = 3


def against_highs() -> str:
    cells = []
    leads = []
    for given in inputs.meshes(quick=False):
        problem = given.load()
        ours = timed(problem, _EPS, _LIMIT, "interior_point")
        peer = highs.fastest(problem, _LIMIT, run_crossover="off")
        if not ours.converged:
            raise SystemExit(f"interior_point did not converge on {given.name}")
        if peer.converged and abs(peer.bracket[0] / ours.bracket[0] - 1) > 1e-6:
            raise SystemExit(f"interior_point and HiGHS contradict each other on {given.name}")
        leads.append(peer.seconds / ours.seconds)
        own = seconds(ours), *_steps_and_megabytes(problem)
        cells.append([given.name, *own, peer.solver, seconds(peer), figure(leads[-1])])
    header = ["input", "seconds", "steps", "MB", "the factor's MB", "peer", "its seconds", "lead"]
    return f"{table(header, cells)}\n\nThe geometric mean is {figure(geometric_mean(leads))}."


def _steps_and_megabytes(problem: mcflab.Problem) -> list[str]:
    """From a second solve: the most that it had allocated at once, and its factor."""
    tracemalloc.start()
    result = mcflab.solve(problem, "interior_point", eps=_EPS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    factor = result.stats["coupled/factor_bytes"]
    return [str(result.iterations), figure(peak / 1e6), figure(factor / 1e6)]


def as_commodities_grow(patience: float) -> str:
    cells = []
    for k in (8, 16, 32):
        problem = mcflab.plugin("instance", "streets", side=30, commodities=k).load(0)
        ours = timed(problem, _EPS, _LIMIT, "interior_point")
        limit = max(patience, 2 * ours.seconds)
        others = [timed(problem, _EPS, limit, name) for name in ("splitting", "paths")]
        peer = highs.fastest(problem, limit, run_crossover="off")
        cells.append([str(k), *map(seconds, [ours, *others, peer])])
    return table(["k", "interior_point", "splitting", "paths", "HiGHS"], cells)


def against_cholmod(python: Path) -> str:
    """Each side's best time, on the graph of the streets of 100 × 100."""
    streets = mcflab.plugin("instance", "streets", side=100, objective="concurrent").load(0)
    network = Network(streets.tails, streets.heads, streets.capacities)
    random = np.random.default_rng(0)
    cells = []
    for k in (6, 16):
        shape = network.edges, k
        energy = RankOneEnergy(10 ** random.uniform(-2, 2, shape), random.normal(size=shape))
        times = []
        for _ in range(3 * _REPEATS):  # as many as the peer has, over its three orderings
            started = time.perf_counter()
            CoupledSystem(mcflab.plugin("coupled", "direct"), network, energy, Context())
            times.append(time.perf_counter() - started)
        ours = min(times)
        peer = _cholmod_seconds(python, network, energy)
        cells.append([str(k), figure(ours), figure(peer), figure(peer / ours)])
    return table(["k", "coupled=direct", "CHOLMOD", "lead"], cells)


def _cholmod_seconds(python: Path, network: Network, energy: RankOneEnergy) -> float:
    """With the better of one thread and all, since its own threads and those of BLAS may clash."""
    edges = np.arange(network.edges + 1)
    grounded = sparse.kron(network.incidence()[:, 1:], sparse.eye_array(energy.commodities), "csr")
    conductances = sparse.bsr_array((energy.inverses(), edges[:-1], edges)).tocsr()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.npz")
        sparse.save_npz(path, grounded.T @ conductances @ grounded, compressed=False)
        command = [str(python), "-P", str(Path(__file__).with_name("cholmod.py")), str(path)]
        times = [
            float(subprocess.check_output([*command, str(_REPEATS)], env=os.environ | threads))
            for threads in ({}, {"OMP_THREAD_LIMIT": "1"}, {"OPENBLAS_NUM_THREADS": "1"})
        ]
    print(f"  CHOLMOD: {times} s", file=sys.stderr, flush=True)
    return min(times)
