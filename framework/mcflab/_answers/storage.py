"""Saved solutions: a zip of meta.json and NumPy arrays, without pickles."""

import json
import zipfile
import zlib
from importlib import metadata
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from mcflab import _limits
from mcflab._core.answer import Answer, Progress, Status, verify
from mcflab._core.options import plain
from mcflab._core.pairs import Pairs
from mcflab._core.statement import Statement
from mcflab._errors import InputError, ProofError
from mcflab._files import replacing

FORMAT = "mcflab-solution"
VERSION = 1
_PROBLEM_ARRAYS = ("tails", "heads", "capacities", "demands", "weights", "coordinates")
_PROOF_ARRAYS = ("flow", "routed", "potentials")


def save(result: Answer, path: str | PathLike[str]) -> None:
    problem = result.problem
    arrays = {name: getattr(problem, name) for name in _PROBLEM_ARRAYS}
    arrays |= {name: getattr(result, name) for name in _PROOF_ARRAYS}
    arrays["curve"] = np.array(result.curve, np.float64).reshape(-1, len(Progress._fields))
    if problem._pairs:
        arrays |= {f"pair_{name}": array for name, array in problem._pairs._asdict().items()}
    names = problem.node_names
    meta = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"mcflab {metadata.version('mcflab')}",
        "name": problem.name,
        "notices": problem.notices,
        "node_names": None if isinstance(names, range) else [_stored(name) for name in names],
        "value": result.value,
        "bound": result.bound,
        "status": result.status,
        "seconds": result.seconds,
        "iterations": result.iterations,
        "config": plain(dict(result.config)),
        "stats": {key: float(value) for key, value in result.stats.items()},
    }
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("meta.json", json.dumps(meta))
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def _stored(name: Any) -> Any:
    if isinstance(name, tuple):
        return [_stored(part) for part in name]
    return int(name) if isinstance(name, Integral) else plain(name)


def _restored(name: Any) -> Any:
    return tuple(map(_restored, name)) if isinstance(name, list) else name


def load_answer(path: str | PathLike[str]) -> Answer:
    try:
        with zipfile.ZipFile(path) as archive:
            result = _result(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
        *(LookupError, ValueError, TypeError, AttributeError, OverflowError),
    ) as error:
        raise InputError(f"{path}: not a saved solution, or a damaged one ({error})") from None
    verify(result)
    return result


def _result(archive: zipfile.ZipFile) -> Answer:
    expanded = sum(member.file_size for member in archive.filelist) / 1e9
    _limits.MEMORY_GB.require(expanded, f"the solution expands to {expanded:.3g} GB")
    meta = json.loads(archive.read("meta.json"))
    if meta["format"] != FORMAT:
        raise ValueError(f"its format is {meta['format']!r}")
    if meta["version"] != VERSION:
        raise InputError(
            f"this is format version {meta['version']}, and this mcflab reads version {VERSION}; "
            "upgrade mcflab"
        )
    arrays = {
        name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    problem = Statement(
        **{name: arrays[name] for name in _PROBLEM_ARRAYS if name in arrays},
        node_names=_restored(meta["node_names"]),
        name=str(meta["name"]),
        notices=[str(notice) for notice in meta["notices"]],
    )
    if "pair_sources" in arrays:
        problem._pairs = Pairs(*(arrays[f"pair_{name}"] for name in Pairs._fields))
        if not np.array_equal(problem._pairs.demand_matrix(problem.nodes), problem.demands):
            raise ProofError("the source-target pairs do not add up to the demands")
    flow, routed, potentials = (
        arrays[name].astype(np.float64, copy=False) for name in _PROOF_ARRAYS
    )
    return Answer(
        problem=problem,
        value=float(meta["value"]),
        bound=float(meta["bound"]),
        status=Status(meta["status"]),
        seconds=float(meta["seconds"]),
        flow=flow,
        routed=routed,
        potentials=potentials,
        iterations=int(meta["iterations"]),
        config=dict(meta["config"]),
        stats=dict(meta["stats"]),
        curve=tuple(Progress(int(row[0]), *row[1:]) for row in arrays["curve"].tolist()),
    )
