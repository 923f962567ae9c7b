"""An answer as pandas frames, in the user's own node names."""

from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from mcflab import _limits
from mcflab._answers.edges import edge_facts
from mcflab._core.answer import Answer
from mcflab._files import require_writable, write_csv
from mcflab._numerics import graph
from mcflab._numerics.decomposition import decompose


def _names(result: Answer) -> np.ndarray:
    return np.fromiter(result.problem.node_names, object, result.problem.nodes)


def edge_table(result: Answer) -> pd.DataFrame:
    problem, names = result.problem, _names(result)
    ends = {"source": names[problem.tails], "target": names[problem.heads]}
    return pd.DataFrame(ends | {"capacity": problem.capacities} | edge_facts(result)._asdict())


def demand_table(result: Answer) -> pd.DataFrame:
    """One row for each pair; or for each commodity, naming an end only if it is a single node."""
    problem, names = result.problem, _names(result)
    if problem._pairs:
        sources, targets, amounts, commodity = problem._pairs
        ends = [names[sources], names[targets]]
    else:
        amounts, commodity = np.abs(problem.demands).sum(axis=0) / 2, np.arange(problem.commodities)
        sides = problem.demands < 0, problem.demands > 0
        names = np.append(names, np.empty(1, object))  # None, for an end of several nodes
        ends = [names[np.where(side.sum(axis=0) == 1, side.argmax(axis=0), -1)] for side in sides]
    columns = {"source": ends[0], "target": ends[1], "demand": amounts}
    columns |= {"routed": amounts * result.routed[commodity], "fraction": result.routed[commodity]}
    if problem.weights is not None:
        columns["weight"] = problem.weights[commodity]
    return pd.DataFrame(columns | {"commodity": commodity})


def path_table(result: Answer) -> pd.DataFrame:
    problem, names = result.problem, _names(result)
    lists, listed, rows = graph.adjacency(problem.nodes, problem.tails, problem.heads), 0, []
    for commodity in np.flatnonzero(result.routed).tolist():
        demand = problem.demands[:, commodity] * result.routed[commodity]
        room = int(min(_limits.COUNT.value(), 2**62)) - listed
        found = decompose(lists, result.flow[:, commodity], demand, room)
        listed += len(found.nodes)
        _limits.COUNT.require(listed, "the paths have too many nodes", "keep fewer origins, or ")
        visited, edges = names[found.nodes].tolist(), found.edges.tolist()
        spans = list(pairwise(found.starts.tolist()))
        order = np.lexsort(
            (-found.amounts, found.nodes[found.starts[1:] - 1], found.nodes[found.starts[:-1]])
        )
        for index in order.tolist():
            a, b = spans[index]
            route = tuple(visited[a:b]), tuple(edges[a + 1 : b])
            rows.append((visited[a], visited[b - 1], found.amounts[index], *route, commodity))
    return pd.DataFrame(rows, columns=["source", "target", "amount", "path", "edges", "commodity"])


def write_tables(result: Answer, folder: str | PathLike[str]) -> None:
    require_writable(folder, folder=True)
    Path(folder).mkdir(parents=True, exist_ok=True)
    write_csv(edge_table(result), Path(folder, "edges.csv"))
    write_csv(demand_table(result), Path(folder, "demands.csv"))
    paths = path_table(result)
    paths["path"] = [" > ".join(map(str, path)) for path in paths["path"]]
    paths["edges"] = [" ".join(map(str, edges)) for edges in paths["edges"]]
    write_csv(paths, Path(folder, "paths.csv"))
