"""Many matrices, changed problems and warm starts."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

import mcflab
from mcflab._cli.main import main
from mcflab._contract import gallery
from mcflab._contract.truths import optimum

TRIANGLE = "source,target,capacity\n1,2,10\n2,3,10\n1,3,5\n"


@pytest.mark.parametrize("objective", ["concurrent", "throughput", "cost"])
def test_every_step_agrees_with_an_lp(links, objective):
    problem = gallery.random_problem(1, links, objective, zones=True)
    random = np.random.default_rng(0)
    problem = mcflab.Problem(
        problem.tails,
        problem.heads,
        problem.capacities,
        problem.demands,
        links=links,
        objective=objective,
        costs=problem.costs,
        no_transit=[2],
    )
    matrices = random.uniform(0, 4, (9, 10, 10)) * (random.random((9, 10, 10)) < 0.15)
    table = mcflab.series(problem, matrices)
    assert table["step"].tolist() == list(range(9))
    for row, matrix in zip(table.itertuples(), matrices * (1 - np.eye(10)), strict=True):
        details = {
            key: getattr(problem, key) for key in ("links", "objective", "costs", "no_transit")
        }
        graph = problem.tails, problem.heads, problem.capacities
        best = optimum(
            mcflab.Problem.from_pairs(*graph, *matrix.nonzero(), matrix[matrix > 0], **details)
        )
        assert [row.value, row.bound] == pytest.approx([best, best], rel=1.01e-3)


FORMS = {
    "time column": {"d.csv": "hour,from,to,demand\n8,1,3,30\n9,1,3,oops\n10,1,3,5\n10,1,3,10\n"},
    "date and hour": {
        "d.csv": "date,hour,from,to,demand\nMon,8,1,3,30\nMon,9,1,7,1\nTue,8,1,3,15\n"
    },
    "lines": {"d.txt": "0 0 30 0 0 0 0 0 0\n0 0 1 0\n0 0 15 0 0 0 0 0 0\n"},
    "named lines": {
        "d.csv": "8:00,0,0,30,0,0,0,0,0,0\n9:00,0,0,-1,0,0,0,0,0,0\n10:00,0,0,15,0,0,0,0,0,0\n"
    },
    "files": {
        "t8.csv": "from,to,demand\n1,3,30\n",
        "t9.csv": "",
        "t10.csv": "0 0 15\n0 0 0\n0 0 0\n",
    },
}


@pytest.mark.parametrize("files", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("as_folder", [False, True])
def test_a_bad_step_is_named_and_the_others_are_kept(files, as_folder, write, tmp_path, capsys):
    (tmp_path / "in").mkdir()
    paths = [str(write(f"in/{name}", text)) for name, text in files.items()]
    line = [
        "series",
        str(write("e.csv", TRIANGLE)),
        *([str(tmp_path / "in")] if as_folder else paths),
    ]
    assert (
        main([*line, "--json", "--plot", str(tmp_path / "s.png"), "--csv", str(tmp_path / "s.csv")])
        == 3
    )
    out, err = capsys.readouterr()
    answer = json.loads(out)
    assert [step["value"] for step in answer["steps"]] == [
        pytest.approx(0.5, rel=1e-3),
        None,
        pytest.approx(1, rel=1e-3),
    ]
    assert (
        answer["worst"] == answer["steps"][0] and answer["percentiles"]["50"] == answer["steps"][2]
    )
    assert f"step {answer['steps'][1]['step']}: {paths[len(paths) // 2]}" in err
    assert main(line) == 3 and "the worst, step" in capsys.readouterr().out


def test_a_frame_with_times_and_a_bad_matrix_in_an_array():
    problem = mcflab.Problem([0], [1], [10], [-1, 1], node_names="ab")
    frame = pd.DataFrame({"when": ["x", "y"], "source": "a", "target": "b", "demand": [5, 20]})
    assert mcflab.series(problem, frame, time_column="when")["value"].round(2).tolist() == [2, 0.5]
    with pytest.warns(UserWarning, match=r"matrices\[1\]\[0, 1\]"):
        table = mcflab.series(problem, np.array([[[0, 5], [0, 0]], [[0, np.nan], [0, 0]]]))
    assert table["status"].tolist() == ["converged", "bad input"]


def test_ctrl_c_keeps_the_finished_steps_and_leaves_no_process(write, tmp_path):
    lines = write("d.txt", "0 1 2 3 0 4 5 6 0\n" * 50_000)
    line = [
        sys.executable,
        "-m",
        "mcflab",
        "series",
        write("e.csv", TRIANGLE),
        lines,
        "--threads",
        "2",
        "--csv",
        tmp_path / "s.csv",
    ]
    process = psutil.Popen(
        line,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not ((helpers := process.children()) and helpers[0].cpu_times().user > 1.5):
        assert process.poll() is None
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 3 and not helpers[0].is_running()
    assert set(pd.read_csv(tmp_path / "s.csv")["status"]) == {"converged", "not run"}


def test_geant_matches_the_published_optima(real_data, capsys):
    folder = real_data / "geant"
    line = [
        "series",
        str(folder / "GEANT.json"),
        str(folder / "7.hist"),
        "--directed",
        "--eps",
        "1e-4",
        "--json",
    ]
    assert main(line) == 0
    peaks = [step["peak_utilisation"] for step in json.loads(capsys.readouterr().out)["steps"]]
    assert np.allclose(peaks, np.loadtxt(folder / "7.opt"), rtol=1.001e-4, atol=0)


@pytest.mark.parametrize("objective", ["concurrent", "weighted", "throughput", "cost"])
@pytest.mark.parametrize("spread", [False, True])
def test_a_start_changes_only_the_time(links, objective, spread):
    problem = gallery.random_problem(2, links, objective, spread=spread)
    start, random = mcflab.solve(problem), np.random.default_rng(0)
    assert mcflab.solve(problem, start=start, eps=2e-3).iterations == 0
    other = gallery.random_problem(5, links, objective, spread=spread)
    for changed in (
        problem.with_capacities(
            problem.capacities * random.choice([0, 0.5, 1, 3, 3], problem.edges)
        ),
        problem.with_demands(problem.demands * 0.7),
        problem.with_demands({(1, 5): 0.5, (7, 2): 0.2}),
    ):
        result = mcflab.solve(changed, start=start)
        mcflab.verify(result)
        assert result.value == pytest.approx(optimum(changed), rel=1.01e-3)
    with pytest.raises(mcflab.InputError, match="unrelated problem: it differs in its edges"):
        mcflab.solve(other, start=start)


@pytest.mark.parametrize("links", ["directed", "duplex"])
def test_earlier_prices_save_iterations(links):
    problem = mcflab.plugin("instance", "topohub", links=links).load(0)
    random = np.random.default_rng(0)
    start = mcflab.solve(problem)
    changed = [
        problem.with_capacities(problem.capacities * random.uniform(0.97, 1.03, problem.edges))
        for _ in range(8)
    ]
    cold, warm = (
        sum(mcflab.solve(each, start=s).iterations for each in changed) for s in (None, start)
    )
    assert warm < cold


def test_changed_copies_keep_all_else(write):
    edges = write("e.csv", "id,source,target,capacity (Gbps)\nc1,A,B,30\nc2,A,B,10\n")
    problem = mcflab.read(edges, [("A", "B", 1, 7)])
    doubled = problem.with_capacities([80])
    assert problem.capacities.tolist() == [40]
    assert mcflab.solve(doubled).link_table()["capacity"].tolist() == [60, 20]
    other = doubled.with_demands(write("d.csv", "source,target,demand (Mbps)\nB,A,500\nA,B,2000\n"))
    assert (other.unit, other.weights.tolist(), other.demands[0].tolist()) == (
        "Gbit/s",
        [1, 7],
        [0.5, -2],
    )
    with pytest.raises(mcflab.InputError, match="lengths differ"):
        problem.with_capacities([1, 2])


@pytest.mark.parametrize(
    ("table", "options", "demands"),
    [
        ("from,to,08:00,09:00\n0,1,1,2\n1,0,3,4\n", {}, [4, 6]),
        ("Date,Hour,from,to,demand\nMon,8,0,1,1\nTue,8,0,1,2\n", {"time_column": "Hour"}, [1, 2]),
    ],
)
def test_different_times_are_never_added_up(table, options, demands, write):
    link = mcflab.Problem([0], [1], [10.0], [-1, 1])
    assert mcflab.series(link, write("s.csv", table), **options)["demand"].tolist() == demands


def test_the_worst_step_for_throughput_loses_the_largest_share(write, capsys):
    edges = write("e.csv", "from,to,capacity\nA,B,15\n")
    steps = write("s.csv", "time,from,to,demand\n1,A,B,5\n2,A,B,50\n3,A,B,20\n")
    assert main(["series", str(edges), str(steps), "--objective", "throughput"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[-3:] == ["2", "15", "30.0%"]


COUNTING = """
import mcflab
from mcflab.interfaces import FlowSolver

@mcflab.register("solver", "counting")
class Counting(FlowSolver):
    mark: str = ""

    def candidates(self, problem, context):
        print(self.mark, file=open("solves", "a"), flush=True)
        return mcflab.plugin("solver", "splitting").candidates(problem, context)
"""


def test_failures_and_series_take_a_plugin(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(mcflab._core.plugins.registry._registered, "solver", {})
    write("mine.py", COUNTING)
    write("edges.csv", "from,to,capacity\na,b,2\nb,c,2\nc,a,2\n")
    write("day.csv", "time,from,to,demand\n1,a,b,1\n2,a,b,5\n")
    write("noon.csv", "from,to,demand\na,b,1\n")
    mine = "--plugins mine.py --solver counting --set mark="
    assert main(f"failures edges.csv noon.csv {mine}f".split()) == 0
    assert main(f"series edges.csv day.csv {mine}s".split()) == 0
    assert set((tmp_path / "solves").read_text().split()) == {"f", "s"}
    for line in ("failures edges.csv noon.csv", "series edges.csv day.csv"):
        assert main(f"{line} --directed --solver kmp".split()) == 2
        assert "kmp takes only shared links" in capsys.readouterr().err
