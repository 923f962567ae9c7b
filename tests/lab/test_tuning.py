import re

import pytest

from mcflab._cli.main import main

# Its iterations are least at x = 3. At x = 5 it is quick, and gives up on one seed.
BOWL = """
import time
from dataclasses import replace
from pathlib import Path

import mcflab
from mcflab.interfaces import FlowSolver

@mcflab.register("solver", "bowl")
class Bowl(FlowSolver):
    x: int = 0

    def candidates(self, problem, context):
        while self.x == 2 and not Path("go").exists():
            Path("waiting").touch()
            context.checkpoint()
            time.sleep(0.05)
        if self.x == 5 and context.seed == 1:
            return
        for candidate in mcflab.plugin("solver", "kmp").candidates(problem, context):
            context.measure("below_zero", -self.x)
            yield replace(candidate, iteration=1 if self.x == 5 else 10 + (self.x - 3) ** 2)
"""
CASES = "instance=regions instance.nodes=36 eps=0.1 seed=0,1 warm_up=false time_limit=99"


def test_the_best_setting_wins_and_the_search_resumes(lab):
    (lab.folder / "bowl.py").write_text(BOWL)
    line = f"tune --plugins bowl.py {CASES} solver=bowl solver.x=1,2,3,5 --metric iterations"
    process = lab.start(line)
    lab.wait_for((lab.folder / "waiting").exists)
    process.press_ctrl_c()
    assert "the same command goes on" in lab.finish(process, 1)
    (lab.folder / "go").touch()
    output = lab.run(line)
    assert output.count("finished earlier") == 2 and "1 unsolved" in output
    assert "Winner: solver.x=3" in output and "0.53 times the iterations" in output
    assert re.search(r"the defaults +19 +19", output)
    assert sum(run.info.status == "FINISHED" for run in lab.runs()) == 10
    assert len(lab.runs("default_trials")) == 5
    held_out = [
        (run.data.params["solver.x"], run.data.params["seed"])
        for run in lab.runs("default_held_out")
    ]
    assert sorted(held_out) == [(x, seed) for x in "03" for seed in "234"]


def test_a_negative_metric_is_refused_and_not_scored_as_zero(lab):
    (lab.folder / "bowl.py").write_text(BOWL)
    line = "tune --plugins bowl.py instance=regions instance.nodes=36 eps=0.1 solver=bowl"
    assert "never negative" in lab.run(f"{line} solver.x=1,3 --metric below_zero", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solver=splitting seed=interval(0,9) solver.cg_steps=1,2", "never tuned"),
        ("solver=splitting seed=0,1", "nothing to tune"),
        ("solver=splitting solver.relaxaton=interval(1,2)", "did you mean 'relaxation'"),
        ("solver=splitting solver.relaxation=interval(2,1)", "must rise"),
        ("solver=lp,kmp seed=0,1 --held-out 1,2", "seed 1 is tuned on"),
        ("+experiment=outer capacitated.steps=1,2", "the preset sweeps the solver"),
    ],
)
def test_mistakes_are_refused_before_any_work(line, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["tune", *line.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
