"""From a command line to jobs, and Hydra's flags that only print."""

import os
from pathlib import Path

import pytest
from omegaconf import OmegaConf

import mcflab
from mcflab._cli.main import main
from mcflab._lab.jobs import application, planning, task
from mcflab._lab.tracking.record import Record


def plans(*words, multirun=True):
    with application.opened([], True, print) as app:
        return planning.plans(app, list(words), multirun)


def test_a_copied_config_is_the_one_that_hydra_would_compose():
    with application.opened([], True, print) as app:
        words = ["+experiment=scaling", "study.k=2,3", "seed=1", "outer=signs,matrix_weights"]
        words += ["study.size=tiny", "+study.extra={a:1}", "hydra.job.name=mine", "++eps=0.5"]
        (made,), loader = planning.plans(app, words, True), app.config_loader
        assert len(made.jobs) == 4
        for job in made.jobs:
            quick = loader.load_sweep_config(made.base, job.words)
            plain = super(type(loader), loader).load_sweep_config(made.base, job.words)
            assert OmegaConf.to_container(quick) == OmegaConf.to_container(plain)


def test_several_studies_are_each_run_whole():
    both = plans("+experiment=quickstart,outer")
    alone = [plans(f"+experiment={name}")[0] for name in ("quickstart", "outer")]
    assert [made.jobs for made in both] == [made.jobs for made in alone]
    assert min(len(made.jobs) for made in both) >= 5


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("2026_12_20", ["2026_12_20"]),
        ("007,1e3,true", ["007", "1e3", "true"]),
        ("größe = [1]", ["größe = [1]"]),
        ("'a,b',c", ["a,b", "c"]),
        ("${solver._name_}_${seed}", ["auto_0"]),
        (r"a\ b", ["a b"]),
    ],
)
def test_text_stays_text_unless_it_is_meant_for_hydra(typed, names):
    (made,) = plans(f"experiment_name={typed}")
    assert [job.settings.experiment_name for job in made.jobs] == names


@pytest.mark.parametrize(
    "typed", ["*/a.csv", "Jürgen/a.csv,Zoë/a.csv", f"Jürgen{os.sep}a.csv,Z*{os.sep}a.csv"]
)
def test_patterns_and_lists_reach_into_folders(typed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [Path("Jürgen/a.csv"), Path("Zoë/a.csv")]
    for file in files:
        file.parent.mkdir()
        file.touch()
    (made,) = plans("instance=file", f"instance.network={typed}")
    assert [Path(job.parameters["instance.network"]) for job in made.jobs] == files


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("sort(range(1.3,0,-0.5))", [0.3, 0.8, 1.3]),
        ("sort(range(0.3,1.4,0.5),reverse=true)", [1.3, 0.8, 0.3]),
        ("sort(sweep=range(10,0,-4))", [2, 6, 10]),
        ("range(1.3,0,-0.5)", [1.3, 0.8, 0.3]),
    ],
)
def test_a_sorted_range_keeps_its_values(typed, values):
    (made,) = plans(f"time_limit={typed}")
    assert [job.settings.time_limit for job in made.jobs] == pytest.approx(values)


def test_an_option_that_is_not_used_is_not_recorded():
    (real,), (generated,) = (
        plans("instance.commodities=4,8", *more) for more in ([], ["instance.generate=pairs"])
    )
    assert [job.parameters.get("instance.commodities") for job in real.jobs] == [None]
    assert real.warnings == ["instance.commodities has no effect: no job uses it"]
    assert [job.parameters["instance.commodities"] for job in generated.jobs] == [4, 8]


def test_a_pattern_that_matches_nothing_is_an_error(tmp_path):
    with pytest.raises(mcflab.InputError, match="matches no file"):
        plans("instance=file", f"instance.network={tmp_path}/*.txt")


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        ("solver=lp outer=signs,matrix_weights", ["outer"]),
        ("solver=lp,splitting capacitated.steps=1,2", ["capacitated.steps"]),
        ("solver=kmp outer=matrix_weights energy=enumerate,convolution", ["energy"]),
        ("solver=lp,kmp outer=signs,matrix_weights capacitated.steps=1,2", []),
    ],
)
def test_what_no_job_uses_gets_a_warning(line, idle):
    assert [warning.split()[0] for warning in plans(*line.split())[0].warnings] == idle


def test_a_sweeper_never_prefers_a_run_that_did_not_converge():
    def score(status, seconds, gap):
        return task.score(Record("", "", "", status=status, curve=[[1, seconds, 1, 1, gap]]))

    ranked = [("converged", 1, 0.001), ("converged", 1e6, 0), ("time_limit", 9, 0.01)]
    ranked += [("stalled", 0.001, 1), ("failed", 0.001, 0)]
    scores = [score(*run) for run in ranked]
    assert scores == sorted(set(scores)) and scores[0] == 1


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--cfg job --package solver solver=kmp", "# @package solver\n_name_: kmp"),
        ("--cfg job --resolve +experiment=scaling", "nodes: 400"),
        ("--info defaults solver=lp", "solver/lp"),
        ("--info solver=lp", "Installed Hydra Plugins"),
        ("--hydra-help", "hydra/launcher: "),
        ("-sc install=bash", "-F hydra_bash_completion mcflab"),
    ],
)
def test_hydras_flags(line, expected, lab):
    assert expected in lab.run(f"run {line}")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("mcflab ve", "verify"),
        ("mcflab solve a", ""),
        ("mcflab run --plugins x.py -m seed=0,1 outer=mat", "outer=matrix_weights"),
        ("mcflab run solver=kmp solver.sch", "solver.schedule="),
    ],
)
def test_completion(typed, offered, monkeypatch, capsys):
    monkeypatch.setenv("COMP_LINE", typed)
    monkeypatch.setattr("sys.argv", ["pytest"])
    assert main(["-sc", "query=bash"]) == 0
    assert capsys.readouterr().out.strip() == offered


def test_a_solver_keeps_its_own_default_part_unless_one_is_chosen(lab):
    line = "run -m instance=regions instance.nodes=16 eps=0.1 solver=interior_point,kmp"
    lab.run(f"{line} coupled.descents=0")
    lab.run(f"{line} coupled=cg,direct experiment_name=chosen")
    unchosen, chosen = (
        {run.data.tags["variant"]: run.data.params["coupled"] for run in lab.runs(name)}
        for name in ("default", "chosen")
    )
    assert unchosen == {"interior_point": "direct", "kmp coupled.descents=0": "cg"}
    assert chosen == {
        "interior_point": "direct",
        "interior_point coupled=cg": "cg",
        "kmp": "cg",
        "kmp coupled=direct": "direct",
    }
