"""A researcher's plugin in a plain file: running, editing and debugging it."""

import re
import shutil
import sys

import pytest

SMALL = "instance=regions instance.nodes=36 instance.commodities=3 eps=0.1 solver=kmp"
MINE = """
import mcflab
from mcflab.interfaces import OuterOracle

@mcflab.register("outer", "mine")
class Mine(OuterOracle):
    fault: str = ""

    def start(self, edges, commodities, context):
        from beside import FACTOR
        secret = 6 * FACTOR
        if self.fault == "raise":
            raise KeyError("on purpose")
        if self.fault == "stop":
            breakpoint()
        return mcflab.plugin("outer", "signs").start(edges, commodities, context)

    def plan(self, commodities, eps):
        return 0.1, 10
"""


@pytest.fixture
def lab(lab):
    (lab.folder / "own").mkdir()
    (lab.folder / "own/mine.py").write_text(MINE)
    (lab.folder / "own/beside.py").write_text("FACTOR = 7\n")
    return lab


@pytest.mark.slow
def test_it_runs_under_every_launcher_and_again_after_an_edit(lab):
    line = f"run -m --plugins own/mine.py {SMALL} outer=mine,signs"
    assert "2 converged" in lab.run(line)
    queue = "basic" if sys.platform == "win32" else "submitit_local"  # submitit needs POSIX
    for launcher, file in (("joblib", "mine.py"), (queue, "beside.py")):
        with open(lab.folder / "own" / file, "a") as source:
            source.write("# edited\n")
        output = lab.run(f"{line} hydra/launcher={launcher}")
        assert "2 converged" in output and "1 of them had finished earlier" in output
    table = lab.run("compare default")
    assert len(set(re.findall(r"kmp outer=mine .*code=(\S+ \S+)", table))) == 3
    assert "The code of outer=mine changed between runs" in table
    assert "fault=" in lab.run("plugins outer --plugins own/mine.py")
    (lab.folder / "edges.csv").write_text("from,to,capacity\na,b,2\n")
    (lab.folder / "demands.csv").write_text("from,to,demand\na,b,1\n")
    solve = "solve edges.csv demands.csv --solver kmp --outer mine --plugins own/mine.py --json"
    assert '"outer": "mine"' in lab.run(solve)


def test_debugging_and_profiling_in_process(lab):
    shutil.rmtree(lab.folder / "mcflab-runs")
    line = f"run --plugins own/mine.py {SMALL} outer=mine"
    assert "(Pdb) 42" in lab.run(f"{line} outer.fault=raise --pdb", 1, typed="p secret\nc\n")
    assert "(Pdb) 42" in lab.run(f"{line} outer.fault=stop --in-process", typed="p secret\nc\n")
    assert "(descend)" in lab.run(f"{line} --profile")
    assert [path.name for path in (lab.folder / "mcflab-runs").iterdir()] == ["profile.pstats"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ny = z\n", 'bad.py", line 2'),
        ("x = 1\n", "no class marked @mcflab.register"),
        (MINE.replace('"mine"', '"signs"'), "outer=signs is installed already"),
        (MINE + MINE, "registered twice"),
        (MINE.replace('("outer", "mine")', '("solver", "mine")'), "subclass of FlowSolver"),
        (MINE.replace("def plan", "def other"), "lacks plan"),
    ],
    ids=range(6),
)
def test_a_faulty_file_is_explained(lab, source, message):
    (lab.folder / "own/bad.py").write_text(source)
    assert message in lab.run("solve x --solver kmp --outer mine --plugins own/bad.py", 2)


def test_a_plugin_without_its_library_says_so_and_disturbs_nothing(lab):
    (lab.folder / "site/pyamg.py").write_text("raise ModuleNotFoundError('gone', name='pyamg')")
    assert "needs pyamg, which is not installed" in lab.run("plugins laplacian")
    assert "needs pyamg" in lab.run(f"run {SMALL} laplacian=amg", 2)
    assert "pyamg" not in lab.run(f"run {SMALL} --in-process")
