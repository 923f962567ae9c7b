"""The benchmark's inputs, most of which are the rows of the named suites."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mcflab
from mcflab._lab.jobs import suites

_EDGES_PER_NODE = {"grid": 2, "cube": 2.96, "expander": 3}
_KDL_SEED = 1710674203
_KDL_TOTAL = 24_000
_KDL_CAPACITY = 1000.0
_PUBLISHED_SECONDS = {"grid10": 3.4, "grid15": 8.6, "planar1000": 22, "planar2500": 544}
_PUBLISHED_SECONDS |= {"Winnipeg": 1.0, "Barcelona": 0.7, "ChicagoSketch": 0.41}
_PUBLISHED_SECONDS |= {"berlin-center": 11.1, "Birmingham": 159, "Philadelphia": 425}
_PUBLISHED_SECONDS |= {"BUS-2632 cost": 1.5}


class Input(NamedTuple):
    name: str
    load: Callable[[], mcflab.Problem]
    eps: float = 1e-3
    published: float | None = None  # seconds, on other hardware


def regions(graph: str, edges: float, k: int, seed: int = 0, **options: Any) -> Input:
    size = {"nodes": round(edges / _EDGES_PER_NODE[graph]), "commodities": k}
    source = mcflab.plugin("instance", "regions", graph=graph, **size, **options)
    return Input(source.label().replace(" terminals", ""), partial(source.load, seed))


def suite(name: str, data: Path | None = None, *only: str) -> list[Input]:
    """All rows of a named suite, or `only` these."""
    inputs = []
    for row in [row for each in only or [None] for row in suites.read(name, data, each)]:
        load = partial(mcflab.plugin("instance", row.source, **row.options).load, 0)
        given = Input(row.name, load, row.settings.get("eps", 1e-3))
        is_published = name in ("min_cost", "transit")
        inputs.append(
            given._replace(published=_PUBLISHED_SECONDS.get(row.name)) if is_published else given
        )
    return inputs


def roads(data: Path, city: str, **options: Any) -> Input:
    names = (f"tntp/{city}_{part}.tntp" for part in ("net", "trips"))
    files = [data / name if (data / name).exists() else data / f"{name}.gz" for name in names]
    label = f"{city} top={options['top_origins']}" if "top_origins" in options else city
    return Input(label, partial(mcflab.read, *files, **options))


def kdl(data: Path, objective: str) -> mcflab.Problem:
    """All pairs of the Topology Zoo's Kdl, under the gravity model of POP and NCFlow."""
    net = mcflab.read(data / "zoo/Kdl.graphml", generate="pairs", default_capacity=1)
    tails = np.append(net.tails, net.heads)
    heads = np.append(net.heads, net.tails)
    out = _KDL_CAPACITY * np.bincount(tails)
    (sources, targets) = np.nonzero(1 - np.eye(net.nodes))
    means = out[sources] / out.sum() * out[targets] / (out.sum() - out[sources])
    drawn = np.random.RandomState(_KDL_SEED).normal(means, means / 4).astype(np.float32)
    pairs = sources[drawn > 0], targets[drawn > 0], drawn[drawn > 0].astype(float) * _KDL_TOTAL
    graph = tails, heads, np.full(len(tails), _KDL_CAPACITY)
    return mcflab.Problem.from_pairs(*graph, *pairs, links="directed", objective=objective)


def min_cost(data: Path, quick: bool) -> list[Input]:
    """With the demand levels of the published runs, in which traffic may pass through zones."""

    return suite("min_cost", data, *(("grid10", "Barcelona") if quick else ()))


def other_directed(data: Path) -> list[Input]:
    return [
        *suite("transit", data, "BUS-2632 cost"),
        *(Input(f"Kdl {goal}", partial(kdl, data, goal)) for goal in ("throughput", "concurrent")),
        *suite("roads", data),
    ]


def shared(data: Path | None, quick: bool) -> list[Input]:
    generated = suite("regions")
    real = suite("undirected", data) if data else []
    return generated[:3] + real[:2] if quick else generated + real


def families(data: Path | None, quick: bool) -> list[Input]:
    """Networks of many shapes, none of which the default may fail on."""
    if quick:
        return suite("families")[:2]
    return suite("families") + (suite("transit", data, "BUS-7896 cost") if data else [])


def meshes(quick: bool) -> list[Input]:
    small = mcflab.plugin("instance", "products", nodes=300)
    return [Input(small.label(), partial(small.load, 0))] if quick else suite("meshes")


def pds(data: Path, quick: bool) -> list[Input]:
    return suite("pds", data, *(["pds-06"] if quick else ["pds-20", "pds-40", "pds-100"]))


def one_commodity(data: Path) -> list[Input]:
    return suite("dimacs", data)


def every(data: Path | None) -> list[Input]:
    """Those of all tables of linear problems."""
    generated = [*shared(data, quick=False), *families(data, quick=False), *meshes(quick=False)]
    if not data:
        return generated
    # Some cities are among the shared inputs too.
    costs = [given._replace(name=f"{given.name} cost") for given in min_cost(data, quick=False)]
    return [*costs, *other_directed(data), *generated, *pds(data, False), *one_commodity(data)]
