"""What one call of a layer was given, and the files that hold it.

A file is a zip of meta.json and NumPy arrays, without pickles. A Laplacian may also be a Matrix
Market file.
"""

import hashlib
import json
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mcflab import _archives
from mcflab._arrays import Floats
from mcflab._core.plugins import registry
from mcflab._core.views.energy_matrices import EnergyMatrices, energy_from
from mcflab._core.views.prepared import PreparedProblem
from mcflab._errors import InputError
from mcflab._numerics.network import Network
from mcflab._replay import matrix_market

FORMAT = "mcflab-layer-input"
VERSION = 1
LAYERS = registry.PART_GROUPS
ENDINGS = ".npz", ".mtx", ".mtx.gz"
_WHAT = "a captured input"


@dataclass(frozen=True, eq=False)
class LayerInput:
    """docs/layers.md lists each layer's `arrays`. To a job it stands in for a problem."""

    layer: str
    arrays: dict[str, Any]
    notices: tuple[str, ...] = ()

    links = "shared"

    @property
    def objective(self) -> str:
        return self.layer

    def network(self) -> Network:
        """A new one each time, so that no plugin finds what an earlier solve has remembered."""
        return Network(*(self.arrays[name] for name in ("tails", "heads", "capacities")))

    def problem(self) -> PreparedProblem:
        arrays = self.arrays
        return PreparedProblem(self.network(), arrays["demands"].copy(), arrays.get("weights"))

    def energy(self) -> EnergyMatrices:
        return energy_from(self.arrays)

    @cached_property
    def _by_edge(self) -> Floats:
        """An array whose last two axes are the edges and the commodities."""
        if self.layer in ("outer", "energy"):
            return self.arrays["flows" if self.layer == "outer" else "summed"]
        return np.empty((0, len(self.arrays["tails"]), self.arrays["demands"].shape[1]))

    @property
    def nodes(self) -> int:
        return len(self.arrays.get("demands", ()))

    @property
    def edges(self) -> int:
        return self._by_edge.shape[-2]

    @property
    def commodities(self) -> int:
        return self._by_edge.shape[-1]

    def fingerprint(self) -> str:
        digest = hashlib.sha256(self.layer.encode())
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array, "<f8").data)
        return digest.hexdigest()[:16]

    def check(self) -> None:
        """Raise an error unless the arrays are finite and fit together."""
        arrays = self.arrays
        for name, array in arrays.items():
            if not (array.size and np.isfinite(array).all()):
                raise ValueError(f"{name} is empty, or not finite")
        edges = self.edges
        if self.layer == "energy":
            fit = arrays["summed"].ndim == 2
        elif self.layer == "outer":
            fit = arrays["schedule"].shape == (len(arrays["flows"]), 3) and "adaptive" in arrays
            fit &= arrays["flows"].ndim == 3
        else:
            fit = self.problem().demands.any()
        if self.layer == "laplacian":
            fit &= arrays["conductances"].shape == (edges,) and (arrays["conductances"] > 0).all()
        elif self.layer in ("coupled", "capacitated"):
            energy = self.energy()
            fit &= (energy.edges, energy.commodities) == (edges, self.commodities)
        if not fit:
            raise ValueError("its arrays do not fit together")

    def save(self, path: Path, about: dict[str, Any]) -> None:
        meta = {"format": FORMAT, "version": VERSION, "layer": self.layer} | about
        _archives.write(path, meta, self.arrays)


def load(path: Path) -> LayerInput:
    if _is_a_matrix(path):
        return LayerInput("laplacian", *matrix_market.laplacian(path))
    with _archives.opened(path, _WHAT) as archive:
        found = LayerInput(_layer_in(archive), _archives.arrays_in(archive))
        found.check()
    return found


def layer_of(path: Path) -> str:
    """It reads no array, so a sweep is planned quickly."""
    if _is_a_matrix(path):
        return "laplacian"
    with _archives.opened(path, _WHAT) as archive:
        return _layer_in(archive)


def _layer_in(archive: zipfile.ZipFile) -> str:
    layer = _archives.meta_in(archive, FORMAT, VERSION)["layer"]
    if layer not in LAYERS:
        raise ValueError(f"its layer is {json.dumps(layer)}")
    return str(layer)


def _is_a_matrix(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS[1:])


def files_in(path: Path) -> list[Path]:
    """The inputs in a folder; or the one file."""
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"{path} does not exist")
    listed = (file for file in sorted(path.iterdir()) if not file.name.startswith("."))
    if not (files := [file for file in listed if file.name.lower().endswith(ENDINGS)]):
        raise InputError(f"{path} holds no file that ends in {', '.join(ENDINGS)}")
    return files
