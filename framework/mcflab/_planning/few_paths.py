"""The same flow in fewer paths: without cycles, and then at a vertex of its linear program."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mcflab._arrays import Floats, Ints, sums_by_index
from mcflab._core.model.statement import Statement
from mcflab._core.proof.flows import Flow, PathFlow
from mcflab._numerics import graph
from mcflab._numerics.acyclic import cancel_cycles, peel
from mcflab._numerics.compiled import in_parallel
from mcflab._numerics.paths import Paths

_SPLIT_PAIRS_AT_ONCE = 4000  # keeps each linear program small
_TOLERANCES = {f"{kind}_feasibility_tolerance": 1e-10 for kind in ("primal", "dual")}


def acyclic_paths(problem: Statement, flow: Flow, wanted: Floats) -> Paths:
    """Simple paths that bring each pair what is `wanted`, and form no cycle within an origin.

    `flow` brings those amounts. It may belong to another problem with the same edges and pairs.
    """
    pairs = problem.demands.pairs
    m = problem.edges
    assert pairs is not None
    inward = pairs.rooted_at_targets(problem.nodes)
    roots = np.where(inward, pairs.targets + problem.nodes, pairs.sources)
    lists = graph.adjacency(problem.nodes, problem.tails, problem.heads)
    members = _groups(roots)
    if isinstance(flow, PathFlow):
        starts, arcs = flow.paths.listed()
        own_paths = _groups(roots[flow.paths.pairs])

    def of(root: int) -> Paths:
        own = members[root]
        backwards = root >= problem.nodes
        if isinstance(flow, PathFlow):
            chosen = own_paths.get(root, own[:0])
            steps, hops = spans(starts, chosen)
            signed = np.repeat(flow.paths.amounts[chosen], hops) * (1 - 2 * (arcs[steps] & 1))
            column = sums_by_index(arcs[steps] >> 1, signed, m)
        else:
            column = flow.block[:, np.unique(pairs.commodity[own])].sum(axis=1)
        column *= -1 if backwards else 1
        cancel_cycles(lists, column)
        leaves = (pairs.sources if backwards else pairs.targets)[own]
        served, amounts, bounds, found = peel(
            lists, column, root % problem.nodes, leaves, wanted[own]
        )
        if backwards:
            found ^= 1
        else:
            served = served[::-1]
            amounts = amounts[::-1]
            bounds = bounds[-1] - bounds[::-1]
            found = found[::-1]
        return Paths.chained(own[served], amounts, pairs.sources[own[served]], bounds, found)

    return Paths.joined(in_parallel(of, list(members)))


def _groups(keys: Ints) -> dict[int, Ints]:
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False))


def spans(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The indices from `starts[i]` to `starts[i + 1]` for each chosen i, and how many each has."""
    sizes = starts[chosen + 1] - starts[chosen]
    return np.repeat(starts[chosen] - np.cumsum(sizes) + sizes, sizes) + np.arange(
        sizes.sum()
    ), sizes


def at_a_vertex(problem: Statement, paths: Paths, costs: Floats) -> Paths:
    """Shift amounts among `chained` paths, at no more cost, until they are a basic solution.

    Then there are at most as many paths as pairs and full capacity rows together. Pairs that are
    still split after one program join the next, so the last one holds them all.
    """
    capacities = problem.links.by_row(problem.available).ravel()
    amounts = paths.amounts.copy()
    still_split = np.zeros(0, np.int64)
    loads = PathFlow(problem, paths).loads.ravel()
    for batch in _batches(paths.pairs):
        chosen = np.append(still_split, batch)
        steps, hops = spans(paths.step_starts, chosen)
        arcs = paths.arcs[steps]
        path = np.repeat(np.arange(len(chosen)), hops)
        pair = np.unique(paths.pairs[chosen], return_inverse=True)[1]
        whole = sums_by_index(pair, amounts[chosen])[pair]
        usage = sparse.csr_array(
            (whole[path], (problem.links.rows(arcs), path)), (len(loads), len(chosen))
        )
        before = usage @ (amounts[chosen] / whole)
        room = np.maximum(capacities - loads, 0.0) + before
        rows = np.flatnonzero(usage.sum(axis=1) > room)
        prices = sums_by_index(path, costs[arcs >> 1]) * whole
        found = linprog(
            prices / (np.median(prices) or prices.max() or 1.0),
            sparse.diags_array(1 / capacities[rows]) @ usage[rows],
            room[rows] / capacities[rows],
            sparse.csr_array((np.ones(len(chosen)), (pair, np.arange(len(chosen))))),
            np.ones(pair.max() + 1),
            method="highs-ds",
            options=_TOLERANCES,
        )
        if found.success:
            shares = found.x * (found.x > 1e-12)
            shares /= sums_by_index(pair, shares)[pair]
            amounts[chosen] = shares * whole
            loads = loads + usage @ shares - before
            still_split = chosen[(shares > 0) & (shares < 1)]
    kept = np.flatnonzero(amounts)
    steps, hops = spans(paths.step_starts, kept)
    starts = np.append(0, np.cumsum(hops))
    return Paths.chained(
        paths.pairs[kept], amounts[kept], paths.roots[kept], starts, paths.arcs[steps]
    )


def _batches(pairs: Ints) -> Iterator[Ints]:
    """The paths of the pairs that have several."""
    split = np.flatnonzero(np.bincount(pairs)[pairs] > 1)
    rank = np.unique(pairs[split], return_inverse=True)[1]
    yield from (split[own] for own in _groups(rank // _SPLIT_PAIRS_AT_ONCE).values())
