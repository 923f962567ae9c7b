"""One layer alone, as tracked runs."""

import shlex
import shutil

from mcflab._lab.reports.runs import run_table

TREE = """
import numpy as np, mcflab
from mcflab.interfaces import LaplacianOperator, LaplacianSolver

@mcflab.register("laplacian", "boaster")
class Boaster(LaplacianSolver):
    def factor(self, network, conductances, context):
        context.measure("error", 0)
        return Nothing()

class Nothing(LaplacianOperator):
    exact = True
    def apply(self, block, out):
        out[:] = block
"""


def test_captured_inputs_are_swept_compared_resumed_and_repeated(lab):
    (lab.folder / "mine.py").write_text(TREE)
    solve = "solver=kmp instance=blown_up instance.nodes=100 eps=0.05"
    assert "Saved 2 inputs" in lab.run(f"capture {solve} --layer laplacian --to first --most 2")
    shutil.move(lab.folder / "first", lab.folder / "Jürgen's inputs")
    replay = shlex.quote('replay="Jürgen\'s inputs"')
    sweep = f"run --plugins mine.py {replay} laplacian=cholesky,boaster eps=1e-8"
    assert "4 jobs: 4 converged" in lab.run(sweep)
    assert "4 of them had finished earlier" in lab.run(sweep)
    runs = run_table(lab.store, "default")
    exact, plain = (runs[runs["variant"] == name] for name in ("cholesky", "boaster"))
    assert (exact["iterations"] == 1).all() and (plain["iterations"] > 20).all()
    assert ((runs["error"] > 0) & (runs["error"] <= 1e-8)).all()
    assert ((runs["setup_seconds"] > 0) & (runs["setup_seconds"] < runs["seconds"])).all()
    table = lab.run("compare default --by iterations --latex table.tex --figures figures")
    assert "error" in table and "setup, s" in table and "value" not in table
    assert "The same error again" in lab.run(f"rerun {plain['run_id'].iloc[0]}")


def test_a_name_needs_no_files_and_mistakes_cost_no_job(lab):
    printed = lab.run("run --in-process replay=kmp/outer outer=signs,matrix_weights laplacian=amg")
    assert "2 jobs: 2 converged" in printed and "regret" in printed
    assert "laplacian has no effect" in printed
    assert "kmp/outer" in lab.run("run replay=kmp/outter", code=2)
    assert "cannot go with replay" in lab.run("run replay=kmp/outer solver=kmp", code=2)
