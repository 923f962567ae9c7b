"""Comparing, filtering and fitting by any measure, on made-up runs with known answers."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import mcflab
from mcflab._cli.main import main
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import Record
from mcflab._lab.tracking.store import open_store

NOISE = 1, 1.1, 0.95


def add(experiment, variant, seed, point, status="converged", metrics=(), tags=(), **parameters):
    """`point` is the last of its curve: iteration, seconds, value, bound and gap."""
    store = open_store(location.tracking_uri())
    width = parameters.get("instance.width", 0)
    own = {"variant": variant, "instance": f"w={width}", "fingerprint": f"{width}/{seed}"}
    parameters = {"instance": "mine", "solver": variant.split()[0], "eps": 0.01} | parameters
    record = Record(experiment, variant, store.label, parameters | {"seed": seed}, own | dict(tags))
    record.curve = [[0, point[1] / 9, point[2] / 2, point[3], 0.5], point]
    record.metrics = {"iterations": point[0], "edges": 7 * width, "commodities": 2} | dict(metrics)
    record.counter_curves = {key: [1, value] for key, value in dict(metrics).items()}
    record.end(status)
    delivery.finish(store, record)


@pytest.fixture(scope="module", autouse=True)
def home(tmp_path_factory, empty_store):
    folder = tmp_path_factory.mktemp("home")
    (folder / "mlflow.db").write_bytes(empty_store.read_bytes())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MCFLAB_HOME", str(folder))
        for width in (10, 100, 1000):
            for seed, noise in enumerate(NOISE):
                wide = {"instance.width": width}
                calls = {"coupled/calls": noise * width**0.5}
                add("x", "kmp", seed, [10, 4, 9.95, 10, 0.005], metrics=calls, **wide)
                add("x", "lp", seed, [40, 1, 10, 10, 0], tags={"team": "a"}, **wide)
        add("x", "greedy", 0, [1, 0.1, 8, 80, 0.9], "killed", **{"instance.width": 10})
        add("x", "greedy", 0, [1, 0.1, 8, 80, 0.9], "stalled", **{"instance.width": 10})
        yield folder


def test_the_ranking_follows_the_measure():
    by_time, by_steps = (
        mcflab.compare("x", by=name, summary=True) for name in ("seconds", "iterations")
    )
    assert by_time.set_index("variant").loc["kmp", "paired_ratio"] == pytest.approx(4)
    assert by_steps.set_index("variant").loc["kmp", "paired_ratio"] == pytest.approx(1 / 4)
    assert by_steps["variant"][0] == "kmp" and by_steps["wins"][0] == 9
    first = mcflab.compare("x", by="iterations").iloc[0]
    assert first[["variant", "iterations", "speedup", "rank"]].tolist() == ["kmp", 10, 4, 1]


def test_a_value_is_better_where_the_objective_says():
    assert mcflab.compare("x", by="value", summary=True)["variant"].tolist() == [
        "lp",
        "kmp",
        "greedy",
    ]
    for variant, cost in (("dear", 12), ("cheap", 10)):
        add("costs", variant, 0, [1, 1, cost, 9, 0.1], "time_limit", tags={"objective": "cost"})
    table = mcflab.compare("costs", "dear", by="value")
    assert table[["variant", "speedup"]].to_numpy().tolist() == [["cheap", 1.2], ["dear", 1]]
    assert table["excess"].tolist() == pytest.approx([0.1, 0.25])
    add("costs", "other", 1, [1, 1, 1, 1, 0], tags={"objective": "concurrent"})
    with pytest.raises(mcflab.InputError, match="some minimise"):
        mcflab.compare("costs", by="value")


def test_a_heuristic_is_judged_by_the_best_bound_even_of_a_run_that_is_filtered_out(capsys):
    alone = mcflab.compare("x", by="excess", summary=True, where={"solver": "greedy"})
    assert alone["shifted_mean"].tolist() == pytest.approx([0.2])
    assert main(["compare", "x"]) == 0
    assert "9.0e-01  2.0e-01" in capsys.readouterr().out


def test_rounding_decides_nothing():
    for variant, bound in (("a", 10 + 3e-11), ("b", 10 + 9e-11)):
        add("close", variant, 0, [1, 1, 10, bound, 1 - 10 / bound])
    add("close", "rough", 0, [1, 1, 9, 99, 0.9], "stalled")
    assert mcflab.compare("close", by="bound", summary=True)["wins"].tolist() == [1, 1, 0]
    rough = mcflab.compare("close", "a", by="excess", summary=True).iloc[2]
    assert rough[["ratio", "pairs", "pairs_left_out"]].tolist() == pytest.approx([10, 0, 1])


def test_labels_hold_no_metric_and_only_the_newest_code_is_the_latest():
    for inner, code in (("a", "old"), ("b", "old"), ("a", "new")):
        tags = {"code": code, "code.outer": code}
        parts = {"outer": "mine", "outer.inner": inner}
        metrics = {"outer.inner/calls": ord(inner)}
        add(
            "edits",
            f"kmp outer=mine outer.inner={inner}",
            0,
            [1] * 5,
            "stalled",
            metrics,
            tags,
            **parts,
        )
    labels = mcflab.compare("edits")["label"]
    assert labels.str.fullmatch(r"kmp outer.inner=. outer=mine code=[-\d :.]+( \(latest\))?").all()
    assert labels.str.endswith("(latest)").tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ({"eps": 1e-2}, 20),
        ({"instance.width": [10.0, "100"], "solver": "kmp"}, 6),
        ({"team": "a", "seed": 0}, 3),
        ({"instance": "w=1000"}, 6),
    ],
)
def test_runs_are_kept_by_parameters_and_tags(where, count):
    assert len(mcflab.compare("x", per_run=True, where=where)) == count


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--where sed=0", "did you mean 'seed'"),
        ("--where seed=7", "the values are 0, 1, 2"),
        ("--where seed", "KEY=VALUE"),
        ("--by iteration", "did you mean 'iterations'"),
        ("--metric edges", "--by ranks by it"),
        ("--fit instance.wide", "did you mean 'instance.width'"),
        ("--fit instance.plugin", "is not a number"),
    ],
)
def test_a_mistake_is_named(flags, message, capsys):
    assert main(["compare", "x", *flags.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("x", ["instance.width", "edges"])
def test_a_fit_is_the_regression_of_the_logarithms(x):
    table = mcflab.fit("x", x=x, y="coupled/calls").set_index("variant")
    widths = np.repeat([10, 100, 1000], 3)
    line = linregress(np.log(widths), np.log(np.tile(NOISE, 3) * widths**0.5))
    margin = 2.3646 * line.stderr  # Student's t for 7 degrees of freedom
    expected = pytest.approx([0.5, 0.5 - margin, 0.5 + margin, False], abs=1e-5)
    assert table.loc["kmp", ["exponent", "low", "high", "weak"]].tolist() == expected
    assert table.loc["lp", "reason"] == "its runs have no coupled/calls"
    assert table.loc["greedy", "reason"] == "none of its runs solved its case"
    one = mcflab.fit("x", x=x, where={"instance.width": 10, "solver": "lp"})
    assert one["reason"][0].startswith(f"all its runs have {x} = ") and one["exponent"].isna().all()


def test_a_fit_in_a_solvers_option_gives_each_instance_its_own_constant():
    for width, all_steps in ((1, (1, 2)), (50, (2, 4, 8))):
        for steps in all_steps:
            options = {"instance.width": width, "solver.steps": steps}
            variant = "mine" if steps == 2 else f"mine steps={steps}"
            add("steps", variant, 0, [1, width / steps**2, 1, 1, 0], **options)
    (row,) = mcflab.fit("steps", x="solver.steps").itertuples()
    assert (row.variant, row.exponent, row.runs, row.weak) == ("mine", pytest.approx(-2), 5, True)


def test_two_runs_give_an_exponent_but_no_interval():
    for width in (1, 10):
        add("two", "mine", 0, [1, width**2, 1, 1, 0], **{"instance.width": width})
    (row,) = mcflab.fit("two", x="instance.width").itertuples()
    assert row.exponent == pytest.approx(2) and np.isnan([row.low, row.high]).all() and row.weak


def test_every_output_is_by_the_measure(home, monkeypatch, capsys):
    monkeypatch.chdir(home)
    line = "compare x --by iterations --where instance.width=10,100 --summary --csv t.csv"
    line += " --latex t.tex --report r.html --figures f --metric value --against coupled/calls"
    assert main(line.split()) == 0
    assert "mean iterations" in capsys.readouterr().out
    assert pd.read_csv("t.csv").iloc[0][["variant", "pairs"]].tolist() == ["kmp", 6]
    paper = (home / "t.tex").read_text()
    assert "mean iterations" in paper and "0.25 to 0.25" in paper
    assert "stalled" in paper and "killed" not in paper
    assert "1 killed before" in (home / "r.html").read_text("utf-8")
    assert {"gap", "value"} == {path.name.split("_")[0] for path in home.glob("f/*coupled_calls*")}
    points = mcflab.curves("x", ["coupled/calls", "iterations"], where={"solver": "kmp"})
    assert points["coupled/calls"].tolist()[:2] == [1, pytest.approx(10**0.5)]
