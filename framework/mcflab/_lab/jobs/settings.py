"""The keys of `mcflab run` that belong to no plugin."""

from dataclasses import dataclass
from typing import Any

from mcflab._core.model.validation import require_between, require_count
from mcflab._core.solve.solving import checked_limits
from mcflab._errors import InputError

_LONGEST_EXPERIMENT_NAME = 250


@dataclass
class Settings:
    eps: float = 1e-3
    time_limit: float | None = 3600.0  # also what tells a hung job from a slow one
    exact: bool = False  # go on to a vertex, with exact prices
    max_iterations: int | None = None
    seed: int = 0
    threads: int | None = None  # by default, an equal share of the cores
    warm_up: bool = True  # solve for up to a second before the timed solve
    repeats: int = 1  # timed solves, of which the median is kept
    experiment_name: str = "default"
    rerun: bool = False
    save_solution: bool = False
    grace: float = 30.0  # seconds past the time limit at which a job is killed
    load_limit: float = 600.0  # seconds for loading the instance
    memory_limit_gb: float | None = None
    suite: str | None = None  # a table of instances, or the name of one
    replay: str | None = None  # captured inputs, on which one layer runs alone
    instance_name: str | None = None  # in place of the source's label; it picks a suite's row
    optimum: float | None = None  # if known, for `compare` to check the answer against

    def limits(self) -> dict[str, Any]:
        """The keywords of `mcflab.solve`. Without `exact`, a run keeps the key that it had."""
        return self._numbers() | ({"exact": True} if self.exact else {})

    def _numbers(self) -> dict[str, Any]:
        names = "eps", "time_limit", "max_iterations", "seed", "threads"
        return {name: getattr(self, name) for name in names}

    def check(self) -> None:
        checked_limits(**self._numbers())
        for key in ("exact", "save_solution", "suite", "optimum") if self.replay else ():
            if getattr(self, key):
                raise InputError(f"{key} cannot go with replay, which solves no flow problem")
        require_count("repeats", self.repeats)
        for name in ("grace", "load_limit", "memory_limit_gb"):
            if getattr(self, name) is not None:
                require_between(name, getattr(self, name), 0)
        if not 0 < len(self.experiment_name.strip()) <= _LONGEST_EXPERIMENT_NAME:
            raise InputError(
                f"experiment_name must have 1 to {_LONGEST_EXPERIMENT_NAME} characters"
            )
