"""Solvers find in an exported file the optimum of a program written from the definitions."""

import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest

import mcflab
from mcflab._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:MPS has no standard way")


def optimum_in(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return highs.getObjectiveValue()
    return "none"


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_every_field_reaches_the_file(suffix, draw, optimum, tmp_path):
    solved = 0
    for seed in range(150):
        given = draw(seed)
        mcflab.export(mcflab.Problem(**given), tmp_path / f"model.{suffix}")
        expected = optimum(**given)
        solved += not isinstance(expected, str)
        expected = "none" if isinstance(expected, str) else pytest.approx(expected, abs=1e-7)
        assert optimum_in(tmp_path / f"model.{suffix}") == expected, seed
    assert solved > 90


@pytest.mark.parametrize("objective", ["concurrent", "weighted", "throughput", "cost"])
@pytest.mark.parametrize("links", ["shared", "directed", "duplex"])
def test_pairs_zones_and_background(objective, links, tmp_path):
    random = np.random.default_rng(1)
    tails, heads = np.nonzero(1 - np.eye(6))
    problem = mcflab.Problem.from_pairs(
        *(tails, heads, random.uniform(1, 2, 30)),
        *([0, 0, 0, 2, 2, 3], [1, 2, 5, 1, 0, 4], random.uniform(1, 2, 6)),
        links=links,
        objective=objective,
        costs=random.uniform(1, 9, 30),
        background=random.uniform(0, 0.3, 30),
        no_transit=[2],
    )
    mcflab.export(problem, tmp_path / "model.mps")
    value = mcflab.solve(problem, "lp", eps=1e-8).value
    assert optimum_in(tmp_path / "model.mps") == pytest.approx(value, rel=1e-7)


def optimum_by(program, path):
    answer = path.with_suffix(".txt")
    form = {".mps": "--freemps", ".lp": "--lp"}[path.suffix]
    words = {"cbc": [path, "solve", "solu", answer], "glpsol": [form, path, "-o", answer]}[program]
    subprocess.run([program, *words], check=True, capture_output=True)
    pattern = r"(?:^Optimal - objective value|OPTIMAL\nObjective: .*=) (\S+)"
    found = re.search(pattern, answer.read_text())
    return float(found[1]) if found else "none"


@pytest.mark.parametrize("program", ["cbc", "glpsol"])
@pytest.mark.parametrize(("suffix", "negate"), [("lp", False), ("lp", True), ("mps", True)])
def test_cbc_and_glpk_find_the_optimum(program, suffix, negate, draw, optimum, tmp_path):
    if not shutil.which(program):
        pytest.skip(f"no {program} on PATH")
    for seed in range(25):
        given = draw(seed)
        mcflab.export(mcflab.Problem(**given), tmp_path / f"model.{suffix}", negate=negate)
        best = optimum(**given)
        sign = -1 if negate and given["objective"] != "cost" else 1
        expected = "none" if isinstance(best, str) else pytest.approx(sign * best, abs=1e-6)
        assert optimum_by(program, tmp_path / f"model.{suffix}") == expected, seed


@pytest.mark.parametrize("program", ["cbc", "glpsol"])
def test_a_program_without_any_cost_is_read(program, tmp_path):
    if not shutil.which(program):
        pytest.skip(f"no {program} on PATH")
    problem = mcflab.Problem([0], [1], [5], [-2, 2], objective="cost", costs=[0])
    mcflab.export(problem, tmp_path / "model.lp")
    assert optimum_by(program, tmp_path / "model.lp") == 0


@pytest.mark.filterwarnings("error")
def test_only_a_maximum_in_mps_gets_a_warning(draw, tmp_path):
    most, least = (mcflab.Problem(**draw(1, objective=name)) for name in ("concurrent", "cost"))
    with pytest.warns(UserWarning, match=r"\.lp file, or pass --negate"):
        mcflab.export(most, tmp_path / "model.mps")
    mcflab.export(most, tmp_path / "model.mps", negate=True)
    mcflab.export(most, tmp_path / "model.lp")
    mcflab.export(least, tmp_path / "model.mps")


def test_the_command(write, tmp_path, capsys):
    edges = str(write("edges.csv", "from,to,capacity\na b,=c,7\n"))
    demands = str(write("demands.csv", "from,to,demand\na b,=c,3\n"))
    assert main(["export", edges, demands, "--to", str(tmp_path / "m.LP")]) == 0
    (tmp_path / "m.LP").rename(tmp_path / "m.lp")
    assert optimum_in(tmp_path / "m.lp") == pytest.approx(7 / 3, rel=1e-12)
    assert main(["export", edges, demands, "--to", str(tmp_path / "m.mps"), "--negate"]) == 0
    assert optimum_in(tmp_path / "m.mps") == pytest.approx(-7 / 3, rel=1e-12)
    assert main(["export", edges, demands, "--to", str(tmp_path / "m.txt")]) == 2
    assert "must end in .mps or .lp" in capsys.readouterr().err
