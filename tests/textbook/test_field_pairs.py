"""Every two fields of a problem together, on problems whose optimum depends on both."""

from itertools import combinations

import numpy as np
import pytest

import mcflab
from mcflab._core.model.statement import DECIDING_FIELDS

# By its keyword, what `draw` calls each field.
FIELDS = {
    "costs": "negative",
    "limits": "limits",
    "minimums": "minimums",
    "sizes": "sizes",
    "node_capacities": "node_capacities",
    "surplus": "surplus",
    "unmet_cost": "unmet",
    "background": "background",
    "no_transit": "zones",
    "weights": "weights",
}
ONLY_UNDER_COST = {"costs", "minimums", "unmet_cost"}
PAIRS = [
    pair
    for pair in combinations(FIELDS, 2)
    if not ("weights" in pair and ONLY_UNDER_COST.intersection(pair))
]


def test_no_field_is_left_out():
    always = {"tails", "heads", "capacities", "demands", "links", "objective"}
    of_delays = {"slowdown", "power", "tolls"}  # tests/roads has those
    assert set(DECIDING_FIELDS) - always - of_delays - {"fixed_cost"} == set(FIELDS)


def without(given, field):
    if field == "costs":  # each commodity then pays the same, and earns nothing
        return given | {"costs": np.abs(given["costs"][:, 0])}
    return {key: value for key, value in given.items() if key != field}


def kind_for(pair, seed):
    links = ("directed", "shared", "duplex")[seed % 3]
    if "weights" in pair:
        return links, ("throughput", "weighted")[seed % 2]
    if ONLY_UNDER_COST.intersection(pair):
        return "directed" if "minimums" in pair else links, "cost"
    return links, ("cost", "concurrent")[seed % 2]


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_both_fields_are_obeyed(pair, draw, optimum):
    # Under `unmet_cost` the supplies are upper limits already.
    binding = pair[1:] if pair == ("surplus", "unmet_cost") else pair
    found = 0
    for seed in range(400):
        fields = [FIELDS[name] for name in pair] + ["costs"] * ("costs" in pair)
        given = draw(seed, *kind_for(pair, seed), fields)
        best = optimum(**given)
        if isinstance(best, str) or any(
            optimum(**without(given, name)) == pytest.approx(best) for name in binding
        ):
            continue
        result = mcflab.solve(mcflab.Problem(**given), "lp", method="simplex", eps=1e-7)
        assert (result.value, result.bound) == pytest.approx((best, best), rel=1e-6, abs=1e-7), seed
        found += 1
        if found == 3:
            return
    pytest.fail("too few problems depend on both fields")


@pytest.mark.parametrize(("background", "value"), [(0, 3), (1, 5), (2, 7), (2.5, np.inf)])
def test_a_minimum_shares_its_edge_with_the_background(background, value):
    """One of three units must take the cheap edge. What has no room there pays 3 in place of 1."""
    details = {"links": "directed", "objective": "cost", "costs": [1, 3], "minimums": [1, 0]}
    problem = mcflab.Problem([0, 0], [1, 1], [3, 9], [-3, 3], background=[background, 0], **details)
    result = mcflab.solve(problem, eps=1e-7)
    assert (result.value, result.bound) == pytest.approx((value, value))
