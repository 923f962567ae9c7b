"""Run the benchmark on a quiet machine, and print its tables as Markdown."""

import argparse
import re
from functools import partial
from pathlib import Path

from benchmarks import (
    equilibrium,
    growth,
    headline,
    inputs,
    interior,
    outside,
    paper,
    peers,
    planning,
    reading,
    runner,
    sweeps,
    tight,
    upgrades,
)

_PARTS = (
    "directed",
    "shared",
    "families",
    "textbook",
    "growth",
    "kmp",
    "interior_point",
    "equilibrium",
    "planning",
    "upgrades",
    "reading",
    "sweeps",
    "tight",
    "headline",
)


def report(text: str) -> None:
    print(f"{text}\n", flush=True)


def _textbook(data: Path | None, quick: bool, patience: float) -> list[peers.Row]:
    """The sets on which HiGHS is waited for, each with the method that suits it."""
    sets = [(inputs.meshes(quick), "ipm")]
    if data:
        sets += [(inputs.pds(data, quick), "simplex"), (inputs.one_commodity(data), "simplex")]
    if not outside.installed():
        report("LEMON and OR-Tools are left out; they come with the extra `bench`.")
    rows = []
    for members, method in sets:
        own = [peers.measure(given, patience, method) for given in members]
        report(f"{peers.lead_table(own)}\n\nThe geometric mean is {peers.mean_lead(own)}.")
        rows += own
    return rows


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of real networks")
    parser.add_argument("--quick", action="store_true", help="a minute or two, on smaller inputs")
    parser.add_argument("--only", choices=_PARTS, nargs="+", help="these parts")
    parser.add_argument("--patience", type=float, metavar="S", help="for each peer (default 5)")
    parser.add_argument("--cholmod", type=Path, metavar="PYTHON", help="one with scikit-sparse")
    parser.add_argument("--inputs", metavar="REGEX", default="", help="of `tight` and `headline`")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="the headline's rows, to resume")
    arguments = parser.parse_args()
    data = arguments.data and arguments.data.resolve()
    quick = arguments.quick
    if data and not (data / "tntp").is_dir():
        parser.error(f"{data} has no folder tntp; see docs/benchmarks.md")
    parts = arguments.only or _PARTS[: 5 if quick else None]
    patience = arguments.patience or (1 if quick else 5)
    rows = []
    if not data:
        report("No folder was named (DATA=...), so the real networks are left out.")
    runner.warm_up()
    directed = partial(peers.measure, patience=2 * patience, passes=True)
    if "directed" in parts and data:
        rows += [directed(given) for given in inputs.min_cost(data, quick)]
        report(f"{peers.directed_table(rows)}\n\n{peers.mean_sweeps(rows)}")
        if not quick:
            others = [directed(given) for given in inputs.other_directed(data)]
            rows += others
            report(f"{peers.directed_table(others)}\n\n{peers.threads_table(rows)}")
    if "shared" in parts:
        shared = [peers.measure(given, patience) for given in inputs.shared(data, quick)]
        rows += shared
        report(peers.lead_table(shared))
    if "families" in parts:
        families = [peers.measure(given, patience) for given in inputs.families(data, quick)]
        rows += families
        report(peers.lead_table(families))
    if "textbook" in parts:
        rows += _textbook(data, quick, 30 * patience)
    if rows:
        report(peers.headline(rows))
    if "growth" in parts:
        report(growth.measure(*((3e4, 1) if quick else (1e6, 3))))
        if data and not quick:
            report(growth.whole_process(data))
    if "kmp" in parts:
        report(paper.measure(data))
    if "interior_point" in parts:
        report(interior.against_highs())
        if arguments.cholmod:
            report(interior.against_cholmod(arguments.cholmod))
        report(interior.as_commodities_grow(2 * patience))
    if "planning" in parts and data:
        report(planning.measure(data))
    if "equilibrium" in parts and data:
        report(equilibrium.measure(data, 4 * patience))
    if "upgrades" in parts:
        report(upgrades.measure(data))
    if "reading" in parts:
        report(reading.measure(100_000 if quick else 1_000_000))
    if "sweeps" in parts:
        report(sweeps.measure(100 if quick else 1000))
    chosen = [given for given in inputs.every(data) if re.search(arguments.inputs, given.name)]
    if "tight" in parts:
        report(tight.measure(chosen))
    if "headline" in parts:
        report(headline.measure(chosen, arguments.patience or 60, arguments.keep))


main()
