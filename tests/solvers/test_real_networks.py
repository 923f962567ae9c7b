import csv
import json

import pytest

import mcflab
from mcflab._cli.main import main

LARGEST = "BUS-", "planar2500", "Birmingham", "Philadelphia"


@pytest.mark.parametrize("largest", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_directed_optima_from_the_command_line(largest, real_data, tmp_path, capsys):
    for row in csv.DictReader((real_data / "directed.csv").read_text().splitlines()):
        if any(name in row["network"] for name in LARGEST) != largest:
            continue
        files = [str(real_data / row[key]) for key in ("network", "demands") if row[key]]
        saved = str(tmp_path / "answer")
        words = [*files, *row["flags"].split(), "--eps", "1e-4", "--json", "--output", saved]
        assert main(["solve", *words]) == 0, row
        answer = json.loads(capsys.readouterr().out)
        low, high = sorted([answer["value"], answer["bound"]])
        assert low <= float(row["upper"]) * (1 + 1e-8), row
        assert high >= float(row["lower"]) * (1 - 1e-8), row
        assert main(["verify", saved]) == 0, row
        capsys.readouterr()


@pytest.mark.parametrize("folder", ["sndlib", "repetita", "dimacs", "tntp"])
def test_known_optima(real_data, folder):
    with (real_data / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["network"].startswith(folder)]
    assert rows
    for row in rows:
        demands = real_data / row["demands"] if row["demands"] else None
        top = int(row["top_origins"]) if row["top_origins"] else None
        result = mcflab.solve(
            mcflab.read(real_data / row["network"], demands, top_origins=top), eps=1e-5
        )
        assert result.status == "converged", row
        assert result.value <= float(row["upper"]) * (1 + 1e-8), row
        assert result.bound >= float(row["lower"]) * (1 - 1e-8), row


@pytest.mark.parametrize("folder", ["zoo", "nodelink", "metis", "matrix-market"])
def test_networks_without_demands(real_data, folder):
    for index, path in enumerate(sorted((real_data / folder).iterdir())):
        generate = ("regions", "gravity", "pairs")[index % 3]
        problem = mcflab.read(path, generate=generate, default_capacity=1e9)
        result = mcflab.solve(problem, eps=0.01)
        assert (result.status, result.value > 0) == ("converged", True), path
