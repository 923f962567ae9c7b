"""An answer in plain words."""

import numpy as np

from mcflab._answers.edges import edge_facts
from mcflab._core.answer import Answer, Status

_EDGES_LISTED = 6
_ENDINGS = {
    Status.CONVERGED: "Converged",
    Status.TIME_LIMIT: "Stopped at the time limit",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit",
    Status.STALLED: "Stalled",
    Status.INTERRUPTED: "Interrupted",
}


def describe(result: Answer) -> str:
    problem = result.problem
    lines = [
        f"{problem.name or 'Problem'}: {problem.nodes:,} nodes, {problem.edges:,} edges, "
        f"{problem.commodities:,} commodities, {problem.objective}",
        f"value {result.value:.7g}   bound {result.bound:.7g}   gap {result.gap:.2g}",
        f"{_ENDINGS[result.status]} after {result.seconds:.3g} s and {result.iterations:,} "
        f"iterations of {result.config.get('solver', 'the solver')}. Value and bound are proved.",
        "",
        _meaning(result),
    ]
    return "\n".join([*lines, *_bottleneck(result)])


def _meaning(result: Answer) -> str:
    value, bound = result.value, result.bound
    if result.problem.weights is not None:
        return (
            f"{np.count_nonzero(result.routed > 1e-3 * result.routed.max()):,} commodities carry "
            f"most of a weighted total of {value:.7g}. No routing exceeds {bound:.7g}."
        )
    if bound == 0:
        return f"No share of the demands fits: {_cut_off(result)}."
    if value >= 1:
        return (
            f"The demands fit: all can be routed at once, even at {value:.5g} times their size. "
            f"More than {bound:.5g} times is impossible."
        )
    verdict = "The demands do not fit" if bound < 1 else "Whether all fits needs a smaller gap"
    return (
        f"{verdict}: {100 * value:.5g}% of every demand can be routed at once. "
        f"More than {100 * bound:.5g}% is impossible."
    )


def _cut_off(result: Answer) -> str:
    problem, names = result.problem, result.problem.node_names
    if problem._pairs:
        sources, targets, amounts, commodity = problem._pairs
        apart = result.potentials[sources, commodity] != result.potentials[targets, commodity]
        pair = (apart * amounts).argmax()
        return f"{names[targets[pair]]} cannot be reached from {names[sources[pair]]}"
    return f"commodity {result.potentials.any(axis=0).argmax()} has a sink that it cannot reach"


def _bottleneck(result: Answer) -> list[str]:
    problem, facts = result.problem, edge_facts(result)
    edges = np.flatnonzero(facts.bottleneck)
    if not len(edges):
        return []
    edges = edges[np.argsort(-(facts.shadow_price * problem.capacities)[edges], kind="stable")]
    names, shown = problem.node_names, edges[:_EDGES_LISTED]
    labels = [f"{names[problem.tails[e]]} - {names[problem.heads[e]]}" for e in shown]
    width = max(map(len, [*labels, "edge"]))
    return [
        "",
        f"The bottleneck is {len(edges):,} edge{'s' * (len(edges) > 1)}. "
        "A unit of added capacity raises the bound by its price.",
        f"  {'edge':{width}}  {'capacity':>10}  {'used':>6}  {'price':>9}",
        *(
            f"  {label:{width}}  {problem.capacities[e]:10.6g}  {facts.utilisation[e]:6.1%}  "
            f"{facts.shadow_price[e]:9.3g}"
            for label, e in zip(labels, shown, strict=True)
        ),
        *[f"  and {len(edges) - len(shown):,} more"] * (len(edges) > len(shown)),
    ]
