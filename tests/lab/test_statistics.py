"""The figures of a comparison, against ones worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from mcflab._lab.reports import comparison, paired, summary
from mcflab._lab.reports.measures import Measure

SECONDS = Measure()


def runs_of(*rows):
    """From a variant, a seed, a status, the seconds and the time limit of each run."""
    runs = pd.DataFrame(rows, columns=["variant", "seed", "status", "seconds", "time_limit"])
    state = np.where(runs["status"] == "failed", "FAILED", "FINISHED")
    named = dict.fromkeys(["entrant", "label", "entrant_label"], runs["variant"])
    named |= {"instance": "i", "network": "i"}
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
    means = summary.by_variant(runs, "sure", SECONDS, 0).set_index("variant")["shifted_mean"]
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
    table = summary.by_variant(THREE, "a", SECONDS, 1).to_dict("list")
    means = [(2 * 4 * 8) ** (1 / 3) - 1, (2 * 27 * 4) ** (1 / 3) - 1, (8 * 27 * 27) ** (1 / 3) - 1]
    assert table["shifted_mean"] == pytest.approx(means)  # 3, 5 and 17
    assert table["ratio"] == pytest.approx([1, 5 / 3, 17 / 3])
    assert table["wins"] == [2, 2, 0], "a tie is a win for both"
    assert (table["cases"], table["solved"]) == ([3, 3, 3], [3, 2, 2])
    assert (table["hit_limit"], table["no_answer"]) == ([0, 1, 0], [0, 0, 1])


def test_a_case_that_was_never_given_does_not_count():
    """`new` is twice as slow as `old` on the one case that it ran, which is the hardest."""
    old = [("old", seed, "converged", seconds, 3600) for seed, seconds in enumerate([1, 1, 27])]
    runs = runs_of(*old, ("new", 2, "converged", 54, 3600))
    table = summary.by_variant(runs, "old", SECONDS, 0)
    new = table.iloc[0]
    assert new[["cases", "solved", "not_run", "pairs"]].tolist() == [1, 1, 2, 1]
    assert new[["shifted_mean", "ratio", "paired_ratio"]].tolist() == pytest.approx([54, 2, 2])
    assert "new is missing 2 of 3 cases" in table.attrs["note"]
    assert comparison.profile(runs, SECONDS)["new"][1][-1] == 1


def test_another_measure_charges_an_unsolved_case_the_worst_figure_on_it():
    runs = THREE.assign(steps=[1, 15, 0, 7, 1, 3, np.nan, np.nan, np.nan])
    table = summary.by_variant(runs, "a", Measure("steps")).set_index("variant")
    means = {"a": (2 * 16 * 1) ** (1 / 3) - 1, "b": (8 * 16 * 4) ** (1 / 3) - 1, "c": np.nan}
    assert table["shifted_mean"].to_dict() == pytest.approx(means, nan_ok=True)
    assert table.loc["b", ["paired_ratio", "pairs", "pairs_left_out"]].tolist() == pytest.approx(
        [7, 1, 1]
    )
    assert table["wins"].tolist() == [3, 0, 0]


def cases(logarithms):
    """From a row of seeds for each instance."""
    index = pd.MultiIndex.from_tuples(
        [(i, seed) for i, row in enumerate(logarithms) for seed in range(len(row))],
        names=["network", "seed"],
    )
    return pd.Series(np.exp(np.concatenate(logarithms)), index)


@pytest.mark.parametrize(
    "logarithms", [[[0, 2], [2], [1, 3, 5]], [[1, 2, 3]]], ids=["three", "one"]
)
def test_the_paired_interval(logarithms):
    """The units are 1, 2 and 3 either way. Student's t for two degrees of freedom is 4.3027."""
    own = cases(logarithms)
    found = paired.ratio(7 * own, 7 + 0 * own)
    margin = 4.3027 / 3**0.5
    assert np.log(found[:3]) == pytest.approx([2, 2 - margin, 2 + margin], abs=1e-4)
    assert found.pairs == len(own)


@pytest.mark.parametrize(
    ("seeds", "between", "within"),
    [([5] * 4, 0.5, 0.05), ([1, 2, 9, 3, 3, 1], 0.3, 0.3), ([6], 0, 0.2), ([1] * 12, 1, 0.1)],
)
def test_intervals_hold_the_truth_95_times_in_100(seeds, between, within):
    """A variant suits some instances better than others, so their seeds are not independent."""
    random, trials, held = np.random.default_rng(0), 600, 0
    baseline = cases([random.normal(0, 2, count) for count in seeds])
    for _ in range(trials):
        suited = np.repeat(random.normal(np.log(3), between, len(seeds)), seeds)
        found = paired.ratio(baseline * np.exp(random.normal(suited, within)), baseline)
        held += found.paired_low <= 3 <= found.paired_high
    assert held / trials == pytest.approx(0.95, abs=0.027)  # three standard errors


def test_the_performance_profile():
    lines = comparison.profile(THREE, SECONDS)
    end = 1.5 * 26 / 3
    assert lines["a"][0] == pytest.approx([1, 1, 1, 7 / 3, end])
    assert lines["a"][1] == pytest.approx([0, 1 / 3, 2 / 3, 1, 1])
    assert lines["c"][0] == pytest.approx([1, 7, 26 / 3, end])
    assert lines["c"][1] == pytest.approx([0, 1 / 3, 2 / 3, 2 / 3])
