"""Networks that ship with the topohub package."""

from dataclasses import dataclass
from pathlib import Path

import topohub

from mcflab import InputError, Problem
from mcflab._core.validation import require_between
from mcflab._errors import near_matches
from mcflab._formats import nodelink
from mcflab._formats.assembly import assemble
from mcflab._formats.topology import simplify
from mcflab._read_options import DemandOptions, ReadOptions
from mcflab.interfaces import InstanceSource


@dataclass(kw_only=True)
class TopoHub(DemandOptions, InstanceSource):
    """An SNDlib network with its real demands, or one of the Topology Zoo with generated ones.

    TopoHub has no capacities, so every edge gets `capacity`. `name` is "germany50", say, or in
    full "sndlib/germany50" or "topozoo/Abilene".
    """

    name: str = "germany50"
    capacity: float = 40.0

    def __post_init__(self) -> None:
        require_between("instance.capacity", self.capacity, 0)
        self._key()

    def load(self, seed: int) -> Problem:
        contents = nodelink.from_document(topohub.get(self._key()), self.name, ReadOptions())
        assert contents.edges is not None
        notices: list[str] = []
        topology = simplify(contents.edges, self.capacity, notices)
        return assemble(topology, contents.demands, self, seed, self.name, notices)

    def label(self) -> str:
        return self.name + self.summary()

    def _key(self) -> str:
        folder = Path(topohub.__file__).parent / "data"
        keys = sorted(p.relative_to(folder).as_posix()[:-5] for p in folder.rglob("*.json"))
        known = {key.rpartition("/")[2]: key for key in keys if key.count("/") == 1}
        known |= {key: key for key in keys}
        if self.name not in known:
            raise InputError(
                f"topohub has no network {self.name!r}{near_matches(self.name, known)}"
            )
        return known[self.name]
