"""`mcflab.sweep` and `mcflab.curves`, with a plugin that exists only in this process."""

import shutil

import numpy as np
import psutil
import pytest

import mcflab
from mcflab.interfaces import FlowSolver

Whole = int
SMALL = {"instance": "regions", "instance.nodes": 36, "eps": 0.05, "experiment_name": "a, b=1"}


def register(factor):
    @mcflab.register("solver", "in_a_notebook")
    class Measuring(FlowSolver):
        power: "Whole" = 2  # as under `from __future__ import annotations`

        def candidates(self, problem, context):
            for candidate in mcflab.plugin("solver", "kmp").candidates(problem, context):
                context.measure("mine/square", factor * candidate.iteration**self.power)
                yield candidate


def test_sweeps_in_one_process(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MCFLAB_HOME", str(tmp_path / "runs"))
    monkeypatch.setitem(mcflab._core.plugins.registry._registered, "solver", {})
    register(1)
    runs = mcflab.sweep(solver=["in_a_notebook", "lp"], seed=range(2), **SMALL)
    assert runs["status"].tolist() == 4 * ["converged"]
    points = mcflab.curves("a, b=1")
    columns = "run instance variant seed iteration seconds value bound gap"
    assert list(points)[:9] == columns.split()
    last = points.groupby("run").last().loc[runs["run_id"]]
    for key in ("seconds", "value", "bound", "gap"):
        assert last[key].tolist() == runs[key].tolist()
    own = points[points["variant"] == "in_a_notebook"]
    assert len(own) > 6 and np.array_equal(own["mine/square"], own["iteration"] ** 2)

    register(1)  # the same cell, run again
    assert len(mcflab.sweep(solver="in_a_notebook", **SMALL)) == 4
    register(2)
    assert mcflab.sweep(solver="in_a_notebook", **SMALL)["variant"].nunique() == 3

    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]
    shutil.rmtree(tmp_path / "runs")
    assert len(mcflab.sweep(solver="lp", **SMALL)) == 1
    with pytest.raises(mcflab.InputError, match="did you mean 'splitting'"):
        mcflab.sweep(solver="spliting")
