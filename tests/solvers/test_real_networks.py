import csv

import pytest

import mcflab

# The table's lower bound of 4.71073982 is too high: in the files, links of capacity 3600 cut off
# 764.212 of demand, and a flow reaches that.
ERRATA = {"tntp/berlin-center_net.tntp": 3600 / 764.212}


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
        assert result.bound >= ERRATA.get(row["network"], float(row["lower"])) * (1 - 1e-8), row


@pytest.mark.parametrize("folder", ["zoo", "nodelink", "metis", "matrix-market"])
def test_networks_without_demands(real_data, folder):
    for index, path in enumerate(sorted((real_data / folder).iterdir())):
        generate = ("regions", "gravity", "pairs")[index % 3]
        problem = mcflab.read(path, generate=generate, default_capacity=1e9)
        result = mcflab.solve(problem, eps=0.01)
        assert (result.status, result.value > 0) == ("converged", True), path
