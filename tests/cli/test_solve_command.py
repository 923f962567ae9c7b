import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from mcflab._cli.main import main

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"
TNTP = SAMPLES / "net.tntp", SAMPLES / "trips.tntp"


@pytest.fixture
def mcflab(capsys):
    def call(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return call


def test_json_is_alone_on_standard_output(mcflab):
    code, out, err = mcflab("solve", TNTP[0], "--json", TNTP[1], "--eps", "1e-6")
    answer = json.loads(out)
    assert (code, answer["status"], answer["value"]) == (0, "converged", pytest.approx(2))
    assert (answer["nodes"], answer["edges"], answer["commodities"]) == (4, 4, 2)
    assert err.count("arcs became") == 1


def test_layers_and_options_from_flags(mcflab):
    flags = (
        "--solver kmp --coupled chebyshev --set capacitated.steps=4 --eps 0.1 --objective weighted"
    )
    answer = json.loads(mcflab("solve", *TNTP, "--json", *flags.split())[1])
    assert answer["config"].items() >= {"coupled": "chebyshev", "capacitated.steps": 4}.items()
    assert answer["objective"] == "weighted"


def test_an_early_stop_exits_3_and_its_outputs_verify(mcflab, tmp_path):
    outputs = "--output", tmp_path / "a", "--tables", tmp_path / "t", "--plot", tmp_path / "p.svg"
    assert mcflab("solve", *TNTP, "--max-iterations", 1, "--eps", 1e-9, *outputs)[0] == 3
    code, out, err = mcflab("verify", tmp_path / "a")
    assert (code, out[:8], "arcs became" in err) == (0, "Verified", True)
    assert {path.name for path in tmp_path.rglob("*.*")} == {
        "p.svg",
        "edges.csv",
        "demands.csv",
        "paths.csv",
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "absent.txt"], "absent.txt: cannot be read: No such file"),
        (["solve", SAMPLES], "it is a directory"),
        (["solve", *TNTP[::-1]], "swapped"),
        (["solve", *TNTP, "--solver", "kpm"], "did you mean 'kmp'"),
        (["solve", *TNTP, "--set", "solver.reweighting=1"], "did you mean 'reweightings'"),
        (["solve", *TNTP, "--format", "tnpt"], "did you mean 'tntp'"),
        (["solve", *TNTP, "--top-origins", "0"], "top_origins must be"),
        (["solve", *TNTP, "--output", TNTP[0]], "would be overwritten"),
        (["solve", *TNTP, "--output", SAMPLES / "absent" / "a"], "not a writable folder"),
        (["solve", *TNTP, "--plot", "a.bmp"], "unknown picture format"),
        (["verify", TNTP[0]], "not a saved solution"),
        (["plugins", "solvers"], "did you mean 'solver'"),
    ],
)
def test_bad_input_exits_2_before_any_work(mcflab, words, message):
    code, out, err = mcflab(*words)
    assert (code, out) == (2, "")
    assert message in err


def test_names_cannot_steer_the_terminal(mcflab, write):
    edges = write("e.csv", "from,to,capacity\n\x1b[2Ja,b,1\n")
    assert "\\x1b[2Ja" in mcflab("solve", edges, "--generate", "pairs")[1]


def test_plugins_lists_options_and_limits(mcflab):
    out = mcflab("plugins")[1]
    for expected in ("splitting (default)", "[ipm | simplex | pdlp]", "at most two", "quickstart"):
        assert expected in out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mcflab", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--top-origins" in done.stdout
    assert "numpy" not in done.stderr


def test_a_terminal_shows_the_gap():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "mcflab", "solve", *TNTP]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    os.close(theirs)
    assert b"] gap " in os.read(ours, 10_000)
    os.close(ours)


def test_an_infeasible_problem_exits_4_with_a_proof(mcflab, tmp_path):
    outputs = "--output", tmp_path / "a", "--tables", tmp_path / "t", "--plot", tmp_path / "p.png"
    code, out, _ = mcflab(
        "solve", SAMPLES / "commalab.txt", "--scale-demands", 2, "--json", *outputs
    )
    answer = json.loads(out, parse_constant=pytest.fail)
    assert (code, answer["status"], answer["value"], answer["links"]) == (
        4,
        "infeasible",
        None,
        "directed",
    )
    assert mcflab("verify", tmp_path / "a")[1].startswith("Verified: the demands do not fit")


LANES = "source,target,capacity,cost\na,b,4,1\nb,c,4,1\na,c,9,5\nc,d,9,0\n"
ORDERS = "source,target,demand\na,c,6\nb,d,0.5\n"


def test_a_small_problem_is_exact_unasked_and_shows_true_gains(write, capsys):
    files = [str(write("lanes.csv", LANES)), str(write("orders.csv", ORDERS))]
    command = ["solve", *files, "--objective", "cost", "--directed"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    # Half a unit more on b > c saves 3 for each unit, and then a > b is full too.
    assert ["b", ">", "c", "4", "100.0%", "3", "1.5"] in map(str.split, printed.splitlines())
    assert "then crossover" in printed and "may overstate" not in printed
    for flags, is_exact in (
        ("--no-exact", None),
        ("--solver=paths", None),
        ("--solver=paths --exact", True),
    ):
        assert main([*command, "--json", *flags.split()]) == 0
        assert json.loads(capsys.readouterr().out)["config"].get("exact") is is_exact
