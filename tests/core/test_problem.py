import re

import numpy as np
import pytest

import mcflab

SOUND = {"tails": [0, 1], "heads": [1, 2], "capacities": [1, 2], "demands": [[-1], [0], [1]]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacities": [1, -2]}, "capacities[1] is -2"),
        ({"capacities": [np.nan, 2]}, "capacities[0] is nan"),
        ({"capacities": [1, -np.inf]}, "capacities[1] is -inf"),
        ({"objective": "cost"}, "the objective cost needs costs"),
        ({"objective": "cost", "costs": [1, -1]}, "costs[1] is -1"),
        ({"objective": "cost", "costs": [np.nan, 1]}, "costs[0] is nan"),
        ({"objective": "cost", "costs": [np.inf, 1]}, "costs[0] is inf"),
        ({"costs": [1]}, "costs has 1"),
        ({"objective": "concurrent", "weights": [1]}, "takes no weights"),
        ({"objective": "thruput"}, "did you mean 'throughput'"),
        ({"links": "duplx"}, "did you mean 'duplex'"),
        ({"no_transit": [3]}, "no_transit[0] is 3"),
        ({"no_transit": [True, False]}, "3 truth values"),
        ({"capacities": [1]}, "capacities has 1"),
        ({"capacities": ["a", 1]}, "capacities must be an array of real numbers"),
        ({"heads": [1, 3]}, "heads[1] is 3"),
        ({"tails": [0.5, 1]}, "tails[0] is 0.5"),
        ({"tails": [-1, 1]}, "tails[0] is -1"),
        ({"demands": [[-1], [np.nan], [1]]}, "demands[1, 0] is nan"),
        ({"demands": [[-1, -1], [0, 0], [1, 2]]}, "demands[:, 1] must sum to zero"),
        ({"demands": np.zeros((3, 2))}, "no demand"),
        ({"demands": np.zeros((3, 0))}, "no demand"),
        ({"demands": np.ones((3, 1, 1))}, "shape"),
        ({"weights": [1, 1]}, "2 weights for 1 commodities"),
        ({"weights": [-1]}, "weights[0] is -1"),
        ({"demands": [[-1, 0], [0, 0], [1, 0]], "weights": [1, 1]}, "unbounded"),
    ],
)
def test_bad_input_names_the_entry(change, message):
    with pytest.raises(mcflab.InputError, match=re.escape(message)):
        mcflab.Problem(**SOUND | change)


def test_the_callers_arrays_are_copied():
    capacities = np.array([1.0, 2.0])
    problem = mcflab.Problem(**SOUND | {"capacities": capacities})
    before = problem.fingerprint()
    capacities[0] = 5
    assert problem.fingerprint() == before
    assert mcflab.Problem(**SOUND | {"capacities": capacities}).fingerprint() != before


def test_pairs_merge_by_the_end_that_gives_fewer_commodities():
    star = [0, 0, 0], [1, 2, 3], [1, 1, 1]
    assert mcflab.Problem.from_pairs(*star, [1, 2, 3], [0, 0, 0], [1, 1, 1]).commodities == 1
    assert mcflab.Problem.from_pairs(*star, [1, 2], [0, 0], [1, 1], [1, 1]).commodities == 2


def test_a_graph_without_edges_routes_nothing():
    result = mcflab.solve(mcflab.Problem([], [], [], [[-1], [1]]))
    assert (result.value, result.bound, result.gap, result.status) == (0, 0, 0, "converged")


def test_an_empty_commodity_is_routed_trivially():
    result = mcflab.solve(mcflab.Problem(**SOUND | {"demands": [[0, -2], [0, 0], [0, 2]]}))
    assert result.routed == pytest.approx([0.5, 0.5])
