"""Outside programs: the real ones, and scripts that go wrong."""

import shutil
import sys
from pathlib import Path

import psutil
import pytest

import mcflab
from mcflab._contract import gallery

PYTHON = f'"{Path(sys.executable).as_posix()}"'
# The library writes its files by the same code as the program `highs`.
HIGHS = """
import sys, highspy
model, solution, style = sys.argv[1:]
highs = highspy.Highs()
highs.readModel(model)
highs.run()
if style == "plain":
    pairs = zip(highs.getLp().col_names_, highs.getSolution().col_value)
    lines = [f"{name} {x!r}" for name, x in pairs if x]
    print("# a remark", *lines, sep="\\n", file=open(solution, "w"))
else:
    highs.writeSolution(solution, int(style))
"""
WITH_DUALS = [
    ("cbc {model} solve printingOptions all solu {solution}", "mps"),
    ("cbc {model} sec {seconds} solve printingOptions all solu {solution}", "lp"),
    ("glpsol --freemps {model} --tmlim {seconds} --write {solution}", "mps"),
    ("glpsol --lp {model} --write {solution}", "lp"),
    ("glpsol --lp {model} --output {solution}", "lp"),
    ("highs {model} --threads {threads} --solution_file {solution}", "mps"),
]
PROBLEM, BEST = gallery.CASES["directed_cost"]()


def require(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"no {command.split()[0]} on PATH")


@pytest.fixture
def script(write):
    def script(source, *more):
        path = write("a script.py", source).as_posix()
        return " ".join([PYTHON, f'"{path}"', "{model} {solution}", *more])

    return script


@pytest.mark.parametrize(("command", "model"), WITH_DUALS)
def test_real_programs_prove_the_optimum(command, model, draw, optimum):
    require(command)
    statuses = set()
    for seed in range(30):
        best = optimum(**(given := draw(seed)))
        if best == "unbounded":
            continue
        result = mcflab.solve(mcflab.Problem(**given), "external", command=command, model=model)
        assert result.status == ("infeasible" if best == "infeasible" else "converged"), seed
        assert best == "infeasible" or result.value == pytest.approx(best, rel=1e-3), seed
        statuses.add(result.status)
    assert len(statuses) == 2


@pytest.mark.parametrize(("command", "model"), [WITH_DUALS[0], WITH_DUALS[4]])
@pytest.mark.parametrize("case", ["directed_cost_zones", "directed_no_slack", "free"])
def test_few_digits_are_enough_where_no_capacity_is_spare(command, model, case):
    require(command)
    free = mcflab.Problem([0], [1], [5], [-1, 1], objective="cost", costs=[0]), 0
    problem, best = free if case == "free" else gallery.CASES[case]()
    result = mcflab.solve(problem, "external", command=command, model=model, eps=1e-4)
    assert result.status == "converged" and result.value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("style", ["0", "1"], ids=["raw", "pretty"])
def test_each_style_of_highs(style, script):
    result = mcflab.solve(PROBLEM, "external", command=script(HIGHS, style), eps=1e-4)
    assert result.status == "converged" and result.value == pytest.approx(BEST, rel=1e-4)
    assert result.stats["external/calls"] == 1


@pytest.mark.parametrize("form", ["plain", "cbc"])
def test_without_duals_the_bound_is_trivial(form, script, caplog):
    command = script(HIGHS, "plain") if form == "plain" else "cbc {model} solve solu {solution}"
    if form == "cbc":
        require(command)
    result = mcflab.solve(PROBLEM, "external", command=command)
    assert result.status == "stalled" and result.value == pytest.approx(BEST, rel=1e-6)
    assert "no duals" in caplog.text


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("sys.exit('no licence')", ChildProcessError, "exited with code 1; it said: no licence"),
        ("print('done')", ChildProcessError, "wrote no solution; it said: done"),
        ("write('c0 5')", mcflab.ProofError, r"is wrong: it misses row r\d+ by"),
        ("write('c0 nan')", mcflab.ProofError, "finite"),
        ("write('c99999 1')", mcflab.ProofError, "c99999 1, which is no entry"),
        ("write('x 1')", mcflab.ProofError, "names no column"),
        ("write('Infeasible - objective value 0')", mcflab.ProofError, "says 'Infeasible', but"),
    ],
)
def test_a_fault_has_its_reason(source, error, message, script):
    opening = "import pathlib, sys; write = pathlib.Path(sys.argv[2]).write_text; "
    with pytest.raises(error, match=message):
        mcflab.solve(PROBLEM, "external", command=script(opening + source))


def test_the_time_limit_ends_the_program_and_its_children(script, tmp_path):
    sleeper = "subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)'])"
    source = f"import subprocess, sys\nchild = {sleeper}\n"
    source += "print(child.pid, file=open(sys.argv[3], 'w'), flush=True)\nchild.wait()"
    command = script(source, (tmp_path / "pid").as_posix())
    assert mcflab.solve(PROBLEM, "external", command=command, time_limit=2).status == "time_limit"
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_no_shell_reads_the_command(script, tmp_path):
    mark = tmp_path / "mark"
    with pytest.raises(ChildProcessError, match=r"'\$HOME', ';', 'touch'"):
        command = script("import sys; print(sys.argv[3:6])", f"$HOME ; touch {mark}")
        mcflab.solve(PROBLEM, "external", command=command)
    assert not mark.exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [("cbc {model}", "where the file {solution} goes"), ("'cbc", "open quote"), ("", "needs a")],
)
def test_a_bad_command_is_refused(command, message):
    with pytest.raises(mcflab.InputError, match=message):
        mcflab.solve(PROBLEM, "external", command=command)
