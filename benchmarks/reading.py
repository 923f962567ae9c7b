"""Reading a large table, against what pandas needs to read it and to number its names."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mcflab
from benchmarks.runner import figure, median_seconds, table

_EDGES_FOR_A_NODE = 4


def measure(edges: int) -> str:
    rows = [_row(edges, "numbers", ""), _row(edges, "text", "site-")]
    return table(["edges", "names", "seconds", "pandas, s", "ratio"], rows)


def _row(edges: int, kind: str, prefix: str) -> list[str]:
    random = np.random.default_rng(0)
    ends = np.char.add(
        prefix, random.integers(0, edges // _EDGES_FOR_A_NODE, (2, edges)).astype(str)
    )
    capacities = random.uniform(1, 100, edges).round(3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        frame = pd.DataFrame({"source": ends[0], "target": ends[1], "capacity": capacities})
        frame.to_csv(path, index=False)
        ours, theirs = median_seconds(
            lambda: mcflab.read(path, [(*map(str, ends[:, 0]), 1.0)]), lambda: _by_pandas(path)
        )
    return [f"{edges:,}", kind, figure(ours), figure(theirs), f"{ours / theirs:.1f}"]


def _by_pandas(path: Path) -> None:
    frame = pd.read_csv(path)
    pd.factorize(pd.concat([frame["source"], frame["target"]]))
