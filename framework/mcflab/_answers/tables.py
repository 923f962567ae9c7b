"""An answer as pandas frames, in the user's own node names."""

from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcflab._answers import commodities, traffic
from mcflab._answers.crossing import crosses, demand_rows
from mcflab._answers.edges import actual_factor, row_facts
from mcflab._arrays import Floats
from mcflab._core.model.statement import Statement
from mcflab._core.proof.answer import Answer
from mcflab._core.proof.reach import Reach
from mcflab._files import make_folder, require_writable, write_csvs


def _names(result: Answer) -> np.ndarray:
    return np.fromiter(result.problem.node_names, object, result.problem.nodes)


def edge_table(result: Answer) -> pd.DataFrame:
    """One row for each capacity row, so two for a duplex edge."""
    problem = result.problem
    names = _names(result)
    facts = row_facts(result)
    columns: dict[str, Any] = {"source": names[facts.tails], "target": names[facts.heads]}
    columns |= {name: getattr(facts, name) for name in facts._fields[3:]}
    if problem.background is not None:
        columns["capacity"] = problem.capacities[facts.edge]
        columns["background"] = problem.background[facts.edge]
    if problem.goal.has_delays:
        columns |= {"time": traffic.link_times(result), "volume_over_capacity": facts.utilisation}
    elif problem.background is not None:
        columns["available"] = facts.capacity
    if problem.costs is not None and problem.costs.ndim == 1:
        columns["cost"] = problem.costs[facts.edge]
    if problem.links.sides > 1:
        columns["edge"] = facts.edge
    if not isinstance(problem.edge_ids, range):
        columns["id"] = np.fromiter(problem.edge_ids, object, problem.edges)[facts.edge]
    if factor := actual_factor(result):
        columns |= {
            "actual_load": factor * facts.load,
            "actual_utilisation": factor * facts.utilisation,
        }
    return _with_unit(result, pd.DataFrame(columns))


def _with_unit(result: Answer, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(unit=result.problem.unit) if result.problem.unit else table


def link_table(result: Answer) -> pd.DataFrame:
    """The edge table, where parallel links that were added up share their load by capacity."""
    table = edge_table(result)
    members = result.problem.members
    if len(members.edge) == result.problem.edges:
        return table
    table = table.iloc[members.edge].assign(capacity=members.capacity, edge=members.edge)
    for name in {"load", "actual_load", "background", "available"} & set(table):
        table[name] *= members.shares()
    if members.ids is not None:
        table["id"] = np.fromiter(members.ids, object, len(table))
    return table.reset_index(drop=True)


def demand_table(result: Answer) -> pd.DataFrame:
    """One row for each pair; or for each commodity, naming an end only if it is a single node."""
    problem = result.problem
    reach = Reach(result.problem)
    sources, targets, amounts, commodity = demand_rows(result)
    names = np.append(_names(result), np.empty(1, object))  # None, for an end of several nodes
    columns = {"source": names[sources], "target": names[targets], "demand": amounts}
    columns |= {"routed": amounts * result.routed[commodity], "fraction": result.routed[commodity]}
    if problem.weights is not None:
        columns["weight"] = problem.weights[commodity]
    if problem.sizes is not None:
        columns["size"] = problem.sizes[commodity]
    if problem.unmet_cost is not None:
        columns |= _shortfalls(result, columns["routed"])
    if problem.goal.has_delays:
        columns |= traffic.pair_times(result)
    columns["commodity"] = _commodity_names(result)[commodity]
    columns["reachable"] = ~reach.pairs_cut_off() if problem.demands.listed else ~reach.stranded
    columns["crosses_bottleneck"] = crosses(result, row_facts(result).bottleneck)
    return _with_unit(result, pd.DataFrame(columns))


def _shortfalls(result: Answer, asked: Floats) -> dict[str, Floats]:
    """Pairs with one target and one commodity share its shortfall in proportion."""
    problem = result.problem
    lacking = commodities.unmet(result)
    assert problem.unmet_cost is not None
    if pairs := problem.demands.listed:
        cells = pairs.targets, pairs.commodity
        shares = _ratio(lacking[cells], problem.demands.block[cells])
        prices = {"unmet_cost": problem.unmet_cost[cells]}
    else:
        shares = _ratio(lacking.sum(axis=0), problem.demands.totals)
        prices = {}  # they may differ by sink, so `supply_table` has them
    fraction = (1 - shares) * result.routed.max()
    return {"routed": asked * fraction, "fraction": fraction, "unmet": asked * shares, **prices}


def _ratio(parts: Floats, wholes: Floats) -> Floats:
    return np.divide(parts, wholes, out=np.zeros_like(parts), where=wholes > 0)


def _commodity_names(result: Answer) -> np.ndarray:
    names = result.problem.commodity_names
    k = result.problem.commodities
    return np.arange(k) if names is None else np.fromiter(names, object, k)


def flow_table(result: Answer) -> pd.DataFrame:
    """One row for each commodity on each edge that carries it, or that has a minimum for it."""
    problem = result.problem
    names = _names(result)
    block = result.flow.block
    forced = False if problem.minimums is None else problem.minimums > 0
    edge, commodity = cells = np.nonzero((block != 0) | forced)
    ends = np.column_stack([problem.tails, problem.heads])
    back = (block[cells] < 0).astype(np.int64)
    columns = {"source": names[ends[edge, back]], "target": names[ends[edge, 1 - back]]}
    columns["commodity"] = _commodity_names(result)[commodity]
    columns["flow"] = np.abs(block[cells])
    columns["load"] = columns["flow"] * problem.unit_sizes[commodity]
    if problem.costs is not None:
        columns["cost"] = problem.costs[cells[: problem.costs.ndim]]
    for name, bounds in (("minimum", problem.minimums), ("limit", problem.limits)):
        if bounds is not None:
            columns[name] = bounds[cells]
    columns["edge"] = edge
    if not isinstance(problem.edge_ids, range):
        columns["id"] = np.fromiter(problem.edge_ids, object, problem.edges)[edge]
    return _with_unit(result, pd.DataFrame(columns))


def supply_table(result: Answer) -> pd.DataFrame:
    """One row for each source and each sink of each commodity."""
    problem = result.problem
    demands = result.problem.demands.block
    commodity, node = np.nonzero(demands.T)
    stated = demands[node, commodity]
    actual = commodities.delivered(result)[node, commodity]
    columns = {"node": _names(result)[node], "commodity": _commodity_names(result)[commodity]}
    columns |= {"supply": np.maximum(-stated, 0.0), "supplied": np.maximum(-actual, 0.0)}
    columns |= {"demand": np.maximum(stated, 0.0), "delivered": np.maximum(actual, 0.0)}
    if problem.unmet_cost is not None:
        columns["unmet"] = commodities.unmet(result)[node, commodity]
        columns["unmet_cost"] = np.where(stated > 0, problem.unmet_cost[node, commodity], np.nan)
    return _with_unit(result, pd.DataFrame(columns))


def node_table(result: Answer) -> pd.DataFrame:
    facts = commodities.node_facts(result)
    return _with_unit(result, pd.DataFrame({"node": _names(result), **facts._asdict()}))


def table_names(problem: Statement) -> list[str]:
    """The files that `write_tables` writes, without their ending."""
    names = ["edges", "demands", "paths"]
    if problem.textbook_fields or problem.commodity_names is not None:
        names += ["flows", "supplies"]
    if problem.node_capacities is not None:
        names.append("nodes")
    return names


def path_table(result: Answer) -> pd.DataFrame:
    names = _names(result)
    rows = []
    for found in result.flow.routes(result.routed):
        visited = names[found.nodes].tolist()
        edges = found.edges.tolist()
        spans = list(pairwise(found.starts.tolist()))
        ends = found.nodes[found.starts[1:] - 1], found.nodes[found.starts[:-1]]
        order = np.lexsort((-found.amounts, *ends, found.commodity))
        for index in order[found.amounts[order] > 0].tolist():
            a, b = spans[index]
            commodity = found.commodity[index]
            route = tuple(visited[a:b]), tuple(edges[a + 1 : b])
            rows.append((visited[a], visited[b - 1], found.amounts[index], *route, commodity))
    table = pd.DataFrame(rows, columns=["source", "target", "amount", "path", "edges", "commodity"])
    pair = table.groupby(["commodity", "source", "target"], sort=False, dropna=False)["amount"]
    table["share"] = table["amount"] / pair.transform("sum")
    if result.problem.commodity_names is not None:
        table["commodity"] = _commodity_names(result)[table["commodity"].to_numpy(np.int64)]
    if result.problem.goal.has_delays:
        times = traffic.link_times(result)
        table["time"] = [times[list(edges)].sum() for edges in table["edges"]]
    if factor := actual_factor(result):
        table["actual_amount"] = factor * table["amount"]
    if not isinstance(ids := result.problem.edge_ids, range):
        table["ids"] = [tuple(ids[edge] for edge in edges) for edges in table["edges"]]
    return _with_unit(result, table)


def write_tables(result: Answer, folder: str | PathLike[str]) -> None:
    require_writable(folder, folder=True)
    make_folder(folder)
    names = table_names(result.problem)
    tables = (_TABLES[name](result) for name in names)
    if result.config.get("exact"):
        tables = (_without_noise(table) for table in tables)
    write_csvs(zip(tables, (Path(folder, f"{name}.csv") for name in names), strict=True))


def _without_noise(table: pd.DataFrame) -> pd.DataFrame:
    """6.000000000000001 becomes 6, and 0.4999999999999984 becomes 0.5."""
    numbers = table.select_dtypes("float")
    short = numbers.round(6)
    return table.assign(**short.where((short - numbers).abs() <= 1e-12 * numbers.abs(), numbers))


def _paths_as_text(result: Answer) -> pd.DataFrame:
    paths = path_table(result)
    paths["path"] = [" > ".join(map(str, path)) for path in paths["path"]]
    paths["edges"] = [" ".join(map(str, edges)) for edges in paths["edges"]]
    if "ids" in paths:
        paths["ids"] = [" > ".join(map(str, ids)) for ids in paths["ids"]]
    return paths


_TABLES = {
    "edges": link_table,
    "demands": demand_table,
    "paths": _paths_as_text,
    "flows": flow_table,
    "supplies": supply_table,
    "nodes": node_table,
}
