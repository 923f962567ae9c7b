"""Networks from files."""

from dataclasses import asdict, dataclass
from pathlib import Path

import mcflab
from mcflab.interfaces import InstanceSource
from mcflab.toolkit import ReadOptions


@dataclass(kw_only=True)
class File(ReadOptions, InstanceSource):
    """A network file in any format that `mcflab.read` takes, with that function's options."""

    network: str
    demands: str | None = None

    def load(self, seed: int) -> mcflab.Problem:
        return mcflab.read(**asdict(self), seed=seed)

    def unused_options(self) -> list[str]:
        return [] if self.generate else ["commodities"]

    def label(self) -> str:
        name = Path(self.network).name.partition(".")[0].removesuffix("_net")
        return name + self.summary() + (" through zones" if self.through_zones else "")
