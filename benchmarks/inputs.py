"""The benchmark's inputs, as overrides of `mcflab run`."""

from pathlib import Path

Input = tuple[str, ...]

WEIGHTED = "instance.objective=weighted"
TERMINALS = "instance.terminals=true"
_EDGES_PER_NODE = {"grid": 2, "cube": 2.96, "expander": 3}


def regions(graph: str, edges: float, k: int, *more: str) -> Input:
    size = f"instance.nodes={round(edges / _EDGES_PER_NODE[graph])}", f"instance.commodities={k}"
    return "instance=regions", f"instance.graph={graph}", *size, *more


def file(data: Path, network: str, demands: str = "", *more: str) -> Input:
    paths = {"network": network, "demands": demands}
    quoted = {key: str(data / name).replace("'", "\\'") for key, name in paths.items() if name}
    return "instance=file", *(f"instance.{key}='{path}'" for key, path in quoted.items()), *more


def roads(data: Path, city: str, top: int | None = None, *more: str) -> Input:
    trips = f"tntp/{city}_trips.tntp"
    trips += ".gz" * (not (data / trips).exists())
    return file(
        data, f"tntp/{city}_net.tntp", trips, *[f"instance.top_origins={top}"] * bool(top), *more
    )


def mesh(data: Path, name: str, *more: str) -> Input:
    return file(data, f"metis/{name}.graph", "", "instance.generate=regions", TERMINALS, *more)


def for_peers(data: Path | None, quick: bool) -> list[Input]:
    """Regions have terminals here, so that the path methods can take them."""
    inputs = [regions("grid", 2e3, 8, TERMINALS), regions("expander", 1.3e4, 8, TERMINALS)]
    inputs += [regions("grid", 2e3, 8, TERMINALS, WEIGHTED)]
    if data:
        inputs += [roads(data, "Anaheim"), roads(data, "berlin-center", 16)]
    if quick:
        return inputs
    inputs += [regions("grid", 1e4, 2, TERMINALS), regions("grid", 1e3, 64, TERMINALS)]
    inputs += [regions(graph, 1e3, 8, TERMINALS) for graph in ("cube", "expander")]
    inputs += [regions(graph, 1e5, 8, TERMINALS) for graph in ("grid", "cube", "expander")]
    inputs += [regions("cube", 2e4, 16, TERMINALS, WEIGHTED)]
    if data:
        inputs += [file(data, f"sndlib/{name}.txt") for name in ("germany50", "brain")]
        inputs += [file(data, "sndlib/germany50.txt", "", WEIGHTED)]
        inputs += [roads(data, "ChicagoSketch"), roads(data, "berlin-center", 128)]
        inputs += [roads(data, "Philadelphia", top) for top in (16, 128)]
        inputs += [mesh(data, name) for name in ("4elt", "delaunay_n15", "wing")]
        inputs += [mesh(data, "4elt", WEIGHTED)]
    return inputs
