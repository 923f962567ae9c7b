"""Networks that ship with the topohub package."""

import math
from dataclasses import dataclass, fields
from pathlib import Path

import topohub

from mcflab import InputError, Problem, read
from mcflab.interfaces import InstanceSource
from mcflab.toolkit import DemandOptions, near_matches, require_between


@dataclass(kw_only=True)
class TopoHub(DemandOptions, InstanceSource):
    """An SNDlib network with its real demands, or one of the Topology Zoo with generated ones.

    TopoHub has no capacities, so every edge gets `capacity`. Costs are the links' lengths in km.
    `name` is "germany50", say, or in full "sndlib/germany50" or "topozoo/Abilene".
    """

    name: str = "germany50"
    capacity: float = 40.0

    def __post_init__(self) -> None:
        if self.capacity != math.inf:
            require_between("instance.capacity", self.capacity, 0)
        self._path()

    def load(self, seed: int) -> Problem:
        options = {field.name: getattr(self, field.name) for field in fields(DemandOptions)}
        if self.objective in ("cost", "equilibrium", "travel_time"):
            options["cost_column"] = "dist"
        problem = read(self._path(), default_capacity=self.capacity, seed=seed, **options)
        problem.name = self.name
        return problem

    def unused_options(self) -> list[str]:
        return [] if self.generate else ["commodities"]

    def label(self) -> str:
        return self.name + self.summary()

    def _path(self) -> Path:
        folder = Path(topohub.__file__).parent / "data"
        keys = sorted(p.relative_to(folder).as_posix()[:-5] for p in folder.rglob("*.json"))
        known = {key.rpartition("/")[2]: key for key in keys if key.count("/") == 1}
        known |= {key: key for key in keys}
        if self.name not in known:
            raise InputError(
                f"topohub has no network {self.name!r}{near_matches(self.name, known)}"
            )
        return folder / f"{known[self.name]}.json"
