"""Timing one job through `mcflab run`'s own machinery, into one MLflow experiment."""

import sys
import time
from typing import NamedTuple

from benchmarks.inputs import Input
from mcflab._cli.terminal import GapMeter, say
from mcflab._lab.jobs import sweep
from mcflab._lab.tracking.record import ANSWERED


class Timing(NamedTuple):
    instance: str
    variant: str
    converged: bool
    seconds: float  # at most the time limit: a lower bound, unless it converged
    gap: float
    megabytes: float
    edges: int
    commodities: int


class Runner:
    def __init__(self) -> None:
        self.experiment = time.strftime("bench-%Y%m%d-%H%M%S")

    def time(self, given: Input, eps: float, limit: float, *choices: str) -> Timing:
        settings = f"eps={eps}", f"time_limit={limit:.3g}", "warm_up=true", "rerun=true", "grace=10"
        overrides = [*given, *choices, *settings, f"experiment_name={self.experiment}"]
        (record,) = sweep.run(overrides, False, [], sweep.Display(say, GapMeter, lambda _: None))
        if record.status not in (*ANSWERED, "killed") or "edges" not in record.metrics:
            sys.exit(f"{record.name}: {record.status}: {record.reason}")
        figures, converged = record.latest(), record.status == "converged"
        timing = Timing(
            record.tags["instance"],
            record.tags["variant"],
            converged,
            figures["seconds"] if converged else limit,
            figures.get("gap", 1.0),
            figures["peak_memory_mb"],
            int(figures["edges"]),
            int(figures["commodities"]),
        )
        say(f"{record.name}: {record.status}, {timing.seconds:.3g} s, gap {timing.gap:.1e}")
        return timing

    def median(self, given: Input, eps: float, repeats: list[str], *choices: str) -> Timing:
        """The run of median time, with the most memory of any."""
        runs = [self.time(given, eps, 600, repeat, *choices) for repeat in repeats]
        middle = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        most = max(run.megabytes for run in runs)
        return middle._replace(converged=all(run.converged for run in runs), megabytes=most)

    def fastest(self, given: Input, eps: float, limit: float, variants: list[list[str]]) -> Timing:
        """A race: each variant gets only as long as the best before it took."""
        best = self.time(given, eps, limit, *variants[0])
        for variant in variants[1:]:
            rival = self.time(given, eps, best.seconds, *variant)
            if rival.converged and (rival.seconds < best.seconds or not best.converged):
                best = rival
        return best


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
