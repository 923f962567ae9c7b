"""The figures of a comparison, against ones worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from mcflab._lab.reports import comparison, summary


def runs_of(*rows):
    """From a variant, a seed, a status, the seconds and the time limit of each run."""
    runs = pd.DataFrame(rows, columns=["variant", "seed", "status", "seconds", "time_limit"])
    state = np.where(runs["status"] == "failed", "FAILED", "FINISHED")
    named = {"entrant": runs["variant"], "label": runs["variant"], "instance": "i"}
    return runs.assign(**named, mlflow_status=state, automatic=False)


@pytest.mark.parametrize(
    ("limits", "seconds", "penalty"),
    [
        ((8, 8), 2, 8),  # it gave up early
        ((8, 8), 18, 18),  # it overran its limit
        ((50, 2), 2, 50),  # a shorter limit gains it nothing
        ((2, 50), 2, 50),
        ((None, None), 0.1, 32),  # with no limit, the longest run of all
        ((np.inf, np.inf), 0.1, 32),
    ],
)
def test_what_an_unsolved_case_counts_as(limits, seconds, penalty):
    runs = runs_of(
        ("sure", 0, "converged", 1, limits[0]),
        ("slow", 0, "stalled", seconds, limits[1]),
        ("sure", 1, "converged", 32, 99),
        ("slow", 1, "converged", 2, 99),
    )
    means = summary.by_variant(runs, shift=0).set_index("variant")["shifted_mean"]
    assert means.to_dict() == pytest.approx({"sure": 32**0.5, "slow": (2 * penalty) ** 0.5})


THREE = runs_of(
    ("a", 0, "converged", 1, 26),
    ("a", 1, "infeasible", 3, 26),
    ("a", 2, "converged", 7, 26),
    ("b", 0, "converged", 1, 26),
    ("b", 1, "time_limit", 2, 26),
    ("b", 2, "converged", 3, 26),
    ("c", 0, "converged", 7, 26),
    ("c", 1, "failed", np.nan, 26),
    ("c", 2, "converged", 26, 26),
)


def test_the_summary():
    table = summary.by_variant(THREE, shift=1).to_dict("list")
    means = [(2 * 4 * 8) ** (1 / 3) - 1, (2 * 27 * 4) ** (1 / 3) - 1, (8 * 27 * 27) ** (1 / 3) - 1]
    assert table["shifted_mean"] == pytest.approx(means)  # 3, 5 and 17
    assert table["ratio"] == pytest.approx([1, 5 / 3, 17 / 3])
    assert table["wins"] == [2, 2, 0], "a tie is a win for both"
    assert (table["cases"], table["solved"]) == ([3, 3, 3], [3, 2, 2])
    assert (table["hit_limit"], table["no_answer"]) == ([0, 1, 0], [0, 0, 1])


def test_the_performance_profile():
    lines = comparison.profile(THREE)
    end = 1.5 * 26 / 3
    assert lines["a"][0] == pytest.approx([1, 1, 1, 7 / 3, end])
    assert lines["a"][1] == pytest.approx([0, 1 / 3, 2 / 3, 1, 1])
    assert lines["c"][0] == pytest.approx([1, 7, 26 / 3, end])
    assert lines["c"][1] == pytest.approx([0, 1 / 3, 2 / 3, 2 / 3])
