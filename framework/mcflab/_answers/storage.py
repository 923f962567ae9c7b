"""Saved solutions: a zip of meta.json and NumPy arrays, without pickles."""

import math
import zipfile
from os import PathLike
from typing import Any

import numpy as np

from mcflab import _archives
from mcflab._answers import stored_problem
from mcflab._core.model.statement import Statement
from mcflab._core.plugins.options import plain
from mcflab._core.proof.answer import Answer, Progress, Status, prove
from mcflab._core.proof.duals import Dual, NoPrices, PartialPrices, Potentials, Prices
from mcflab._core.proof.flows import BlockFlow, Flow, PathFlow
from mcflab._numerics.paths import Paths

FORMAT = "mcflab-solution"
VERSION = 4


def save(result: Answer, path: str | PathLike[str]) -> None:
    about_problem, arrays = stored_problem.packed(result.problem)
    arrays |= result.flow.arrays() | result.dual.arrays() | {"routed": result.routed}
    arrays["curve"] = np.array(result.curve, np.float64).reshape(-1, len(Progress._fields))
    meta = {
        "format": FORMAT,
        "version": VERSION,
        **about_problem,
        "value": finite_or_none(result.value),
        "bound": finite_or_none(result.bound),
        "status": result.status,
        "seconds": result.seconds,
        "iterations": result.iterations,
        "config": plain(dict(result.config)),
        "stats": {key: float(value) for key, value in result.stats.items()},
    }
    _archives.write(path, meta, arrays)


def finite_or_none(number: float) -> float | None:
    """JSON has no infinity."""
    return number if math.isfinite(number) else None


def load_answer(path: str | PathLike[str]) -> Answer:
    with _archives.opened(path, "a saved solution") as archive:
        result = _result(archive)
    prove(result)
    return result


def _result(archive: zipfile.ZipFile) -> Answer:
    meta = _archives.meta_in(archive, FORMAT, VERSION)
    arrays = _archives.arrays_in(archive)
    problem = stored_problem.unpacked(meta, arrays)
    status = Status(meta["status"])
    no_bound = math.inf if status is Status.INFEASIBLE else problem.goal.worst_bound
    return Answer(
        problem=problem,
        value=math.inf if meta["value"] is None else float(meta["value"]),
        bound=no_bound if meta["bound"] is None else float(meta["bound"]),
        status=status,
        seconds=float(meta["seconds"]),
        flow=_flow(problem, arrays),
        routed=_doubles(arrays["routed"]),
        dual=_dual(problem, arrays, status is Status.INFEASIBLE),
        iterations=int(meta["iterations"]),
        config=dict(meta["config"]),
        stats=dict(meta["stats"]),
        curve=tuple(Progress(int(row[0]), *row[1:]) for row in arrays["curve"].tolist()),
    )


def _flow(problem: Statement, arrays: dict[str, Any]) -> Flow:
    if "flow" in arrays:
        return BlockFlow(problem, _doubles(arrays["flow"]))
    return PathFlow(
        problem, Paths(*(arrays[f"path_{name}"] for name in Paths.__dataclass_fields__))
    )


def _dual(problem: Statement, arrays: dict[str, Any], refuting: bool) -> Dual:
    if "potentials" in arrays:
        node_prices = _doubles(arrays["node_prices"]) if "node_prices" in arrays else None
        return Potentials(problem, _doubles(arrays["potentials"]), refuting, node_prices)
    if "prices" not in arrays:
        return NoPrices(problem)
    if "searched" in arrays:
        searched = arrays["searched"].astype(np.bool_).reshape(2 * problem.nodes)
        return PartialPrices(problem, _doubles(arrays["prices"]), searched)
    return Prices(problem, _doubles(arrays["prices"]), refuting)


def _doubles(array: Any) -> Any:
    return array.astype(np.float64, copy=False)
