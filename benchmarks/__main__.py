"""Run the benchmark on a quiet machine, and print its tables as Markdown."""

import argparse
import platform
from pathlib import Path

from benchmarks import growth, inputs, paper, peers
from benchmarks.runner import Runner
from mcflab._machine import usable_cores


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with sndlib/, tntp/ and metis/")
    parser.add_argument("--quick", action="store_true", help="a few minutes, on smaller inputs")
    parser.add_argument("--only", choices=["growth", "kmp", "peers"], help="one part")
    arguments = parser.parse_args()
    data, quick, runner = arguments.data and arguments.data.resolve(), arguments.quick, Runner()
    if data and not (data / "tntp").is_dir():
        parser.error(f"{data} has no folder tntp; see docs/benchmarks.md")
    parts = [arguments.only] if arguments.only else ["growth", "peers", *["kmp"] * (not quick)]

    def report(text: str) -> None:
        print(f"{text}\n", flush=True)

    report(f"{usable_cores()} cores, {platform.machine()}; runs are in {runner.experiment}")
    if not data:
        report("No folder was named (DATA=...), so the real networks are left out.")
    if "growth" in parts:
        report(growth.measure(runner, *((2e5, 1) if quick else (1e6, 3))))
        if data and not quick:
            report(f"{growth.real_networks(runner, data)}\n{growth.whole_process(data)}")
    if "kmp" in parts:
        report(paper.measure(runner, data))
    if "peers" in parts:
        report(
            peers.measure(runner, inputs.for_peers(data, quick), *((5, 5) if quick else (120, 30)))
        )


main()
