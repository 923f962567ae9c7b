"""Where the inputs of a replay come from: a folder, a file, or a name that needs neither."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mcflab._api.capturing import heard, saved
from mcflab._core.plugins import sources, trees
from mcflab._core.plugins.layers import InstanceSource
from mcflab._errors import InputError, near_matches
from mcflab._lab.tracking import location
from mcflab._replay import inputs
from mcflab._replay.inputs import LayerInput

SOURCE = "replay"  # what stands for the instance's plugin among a run's parameters
_INPUTS_OF_A_NAME = 6


class _Solve(NamedTuple):
    solver: str
    layer: str
    nodes: int
    eps: float


# Those of `kmp` are easy. Those of `interior_point` run up to condition numbers beyond 1e12.
_NAMED = {f"kmp/{layer}": _Solve("kmp", layer, 2500, 0.01) for layer in inputs.LAYERS}
_NAMED["interior_point/coupled"] = _Solve("interior_point", "coupled", 400, 1e-8)
_NAMED["interior_point/laplacian"] = _Solve("interior_point", "laplacian", 2500, 1e-8)


@dataclass
class Replayed(InstanceSource):
    path: Path

    def load(self, seed: int) -> Any:
        return inputs.load(self.path)

    def label(self) -> str:
        return self.path.name.removesuffix(".npz")


def files_of(replay: str) -> list[Path]:
    path = Path(replay)
    if path.exists():
        return inputs.files_in(path)
    if replay not in _NAMED:
        hint = near_matches(replay, _NAMED) or f"; the names are {', '.join(_NAMED)}"
        raise InputError(f"replay={replay} is no file, no folder and no known name{hint}")
    folder = location.home() / "inputs" / sources.of_mcflab()[:8] / replay
    if not (folder / "complete").exists():
        solve = _NAMED[replay]
        saved(_made(solve), solve.solver, folder)
        (folder / "complete").touch()
    return inputs.files_in(folder)


def _made(solve: _Solve) -> dict[int, LayerInput]:
    problem = trees.configure("instance", "blown_up", {"nodes": solve.nodes}).load(0)
    # Under its own layer `direct`, the interior-point method calls for no Laplacian. These are the
    # ones that the paper's preconditioner would be given for its matrices (Lemma 4.3).
    is_derived = (solve.solver, solve.layer) == ("interior_point", "laplacian")
    layer = "coupled" if is_derived else solve.layer
    _, found = heard(problem, solve.solver, layer, _INPUTS_OF_A_NAME, {"eps": solve.eps})
    return {call: _laplacian_of(given) for call, given in found.items()} if is_derived else found


def _laplacian_of(given: LayerInput) -> LayerInput:
    arrays = {name: given.arrays[name] for name in ("tails", "heads", "capacities", "demands")}
    return LayerInput("laplacian", arrays | {"conductances": 1 / given.energy().smallest})
