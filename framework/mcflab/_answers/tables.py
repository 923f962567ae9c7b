"""An answer as pandas frames, in the user's own node names."""

from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from mcflab._answers.edges import row_facts
from mcflab._core.answer import Answer
from mcflab._core.reach import Reach
from mcflab._files import require_writable, write_csv


def _names(result: Answer) -> np.ndarray:
    return np.fromiter(result.problem.node_names, object, result.problem.nodes)


def edge_table(result: Answer) -> pd.DataFrame:
    """One row for each capacity row, so two for a duplex edge."""
    problem, names, facts = result.problem, _names(result), row_facts(result)
    columns = {"source": names[facts.tails], "target": names[facts.heads]}
    columns |= {name: getattr(facts, name) for name in facts._fields[3:]}
    if problem.costs is not None:
        columns["cost"] = problem.costs[facts.edge]
    if problem._links.sides > 1:
        columns["edge"] = facts.edge
    if not isinstance(problem.edge_ids, range):
        columns["id"] = np.fromiter(problem.edge_ids, object, problem.edges)[facts.edge]
    return pd.DataFrame(columns)


def demand_table(result: Answer) -> pd.DataFrame:
    """One row for each pair; or for each commodity, naming an end only if it is a single node."""
    problem, names, reach = result.problem, _names(result), Reach(result.problem)
    if pairs := problem._demands.listed:
        sources, targets, amounts, commodity = pairs
        ends, reachable = [names[sources], names[targets]], ~reach.cut_off
    else:
        amounts, commodity = problem._demands.sizes, np.arange(problem.commodities)
        sides, reachable = (problem.demands < 0, problem.demands > 0), ~reach.stranded
        names = np.append(names, np.empty(1, object))  # None, for an end of several nodes
        ends = [names[np.where(side.sum(axis=0) == 1, side.argmax(axis=0), -1)] for side in sides]
    columns = {"source": ends[0], "target": ends[1], "demand": amounts}
    columns |= {"routed": amounts * result.routed[commodity], "fraction": result.routed[commodity]}
    if problem.weights is not None:
        columns["weight"] = problem.weights[commodity]
    return pd.DataFrame(columns | {"commodity": commodity, "reachable": reachable})


def path_table(result: Answer) -> pd.DataFrame:
    names, rows = _names(result), []
    for found in result._flow.routes(result.routed):
        visited, edges = names[found.nodes].tolist(), found.edges.tolist()
        spans = list(pairwise(found.starts.tolist()))
        ends = found.nodes[found.starts[1:] - 1], found.nodes[found.starts[:-1]]
        order = np.lexsort((-found.amounts, *ends, found.commodity))
        for index in order[found.amounts[order] > 0].tolist():
            (a, b), commodity = spans[index], found.commodity[index]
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
