import math
import shlex
import shutil
import sys
from pathlib import Path
from urllib.request import url2pathname

import pytest

import mcflab
from mcflab._lab.jobs import application, planning

ROOT = Path(__file__).parents[2]
WINDOWS = sys.platform == "win32"
SMALL = "instance=regions instance.nodes=36 instance.commodities=3 eps=0.1"


def artifacts_of(run):
    return Path(url2pathname(run.info.artifact_uri.removeprefix("file://")))


def plan(line):
    with application.opened([], True, print) as app:
        return [job for made in planning.plans(app, line.split(), True) for job in made.jobs]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solver=lp,spliting", "did you mean 'splitting'"),
        ("solver=lp solver.metod=ipm", "did you mean 'method'"),
        ("solver=kmp solver.method=ipm", "unknown option of solver=kmp: 'method'"),
        ("solver=lp solver.method=ipm,simplx", "did you mean 'simplex'"),
        ("esp=0.1", "did you mean 'eps'"),
        ("eps=0.1,2", "eps must be"),
        ("eps=small", "could not be converted to Float"),
        ("+experiment=quikstart", "did you mean 'quickstart'"),
        ("experiment=quickstart", r"write \+experiment"),
        ("instance=file", "needs a value for instance.network"),
        ("instance.name=germany5", "did you mean 'germany50'"),
        ("instance=regions instance.nodes=1", "instance.nodes must be"),
        ("solver", "solver"),
    ],
)
def test_mistakes_are_refused_before_any_work(line, message):
    with pytest.raises(mcflab.InputError, match=message):
        plan(line)


def test_an_option_applies_to_the_solvers_that_have_it():
    variants = [job.variant for job in plan("solver=lp,kmp solver.method=simplex,pdlp")]
    assert variants == ["lp method=simplex", "lp method=pdlp", "kmp"]


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("experiments/*/experiment/*.yaml")), ids=lambda p: p.stem
)
def test_every_study_composes_and_is_named_after_its_file(path):
    assert {job.settings.experiment_name for job in plan(f"+experiment={path.stem}")} == {path.stem}


def test_a_parallel_sweep_makes_one_run_for_each_effective_config(lab):
    line = f"run -m {SMALL} solver=lp,kmp outer=signs,matrix_weights hydra/launcher=joblib"
    assert "solver=broken" in lab.run(f"{line} save_solution=true")
    runs = {run.data.tags["variant"]: run for run in lab.runs()}
    assert sorted(runs) == ["kmp", "kmp outer=matrix_weights", "lp"]
    assert len(lab.runs()) == 3
    assert "outer" not in runs["lp"].data.params
    assert runs["kmp"].info.run_name == "kmp signs | grid n=36 k=3 | seed 0"

    run = runs["kmp"]
    assert run.data.params.items() >= {"coupled": "cg", "instance.nodes": "36", "seed": "0"}.items()
    assert run.data.metrics.keys() >= {"peak_memory_mb", "coupled/condition", "seconds_to_gap/0.1"}
    assert run.data.tags.keys() >= {"version.mcflab", "version.numpy", "fingerprint"}
    artifacts = artifacts_of(run)
    result = mcflab.load(artifacts / "solution.npz")
    assert "_name_: kmp" in (artifacts / "config.yaml").read_text()
    assert result.problem.fingerprint() == run.data.tags["fingerprint"]
    assert run.data.metrics["log10_gap"] == pytest.approx(math.log10(result.gap))
    for key in ("value", "bound", "gap", "seconds"):
        assert run.data.metrics[key] == getattr(result, key)
        assert len(lab.store.history(run.info.run_id, key)) > 1


@pytest.mark.slow
def test_a_job_is_redone_only_when_its_key_changes(lab):
    network = shutil.copy(ROOT / "tests/formats/samples/sndlib.txt", lab.folder)
    (lab.folder / "go").touch()
    line = "run instance=file instance.network=sndlib.txt solver=trouble eps=1e-9"

    def append(path, text):
        with open(path, "a") as file:
            file.write(text)

    lab.run(line, 3)
    assert "largest module" in lab.runs()[0].data.tags["notices"]
    append(network, "# only a comment\n")
    assert "not run again" in lab.run(line, 3)
    assert len(lab.runs()) == 1
    append(network, "DEMANDS (\n D3 ( a b ) 1 1.0 UNLIMITED\n)\n")
    lab.run(line, 3)
    append(lab.folder / "site/troubles.py", "# edited\n")
    lab.run(line, 3)
    lab.run(f"{line} rerun=true", 3)
    assert len(lab.runs()) == 4


def test_the_example_plugin_installs_and_sweeps_beside_the_built_in_ones(lab):
    example = shutil.copytree(ROOT / "examples/mcflab-jacobi", lab.folder / "example")
    lab.run(
        f"install --no-index --no-deps --no-build-isolation --target site {example}", module="pip"
    )
    assert "passed" in lab.run(f"-q {example}/tests", module="pytest")
    lab.run("run -m +experiment=jacobi laplacian.sweeps=3")
    variants = {run.data.tags["variant"].removeprefix("splitting ") for run in lab.runs("jacobi")}
    assert variants == {
        "laplacian=jacobi laplacian.sweeps=3",
        "laplacian=cholesky",
        "laplacian=approx_chol",
    }


def test_a_cost_sweep_chooses_its_solver_and_compares_downwards(lab):
    line = (
        "run -m instance=regions instance.nodes=36 instance.terminals=true instance.links=directed"
    )
    line += (
        " instance.objective=cost instance.scale_demands=1,99 solver=auto,lp experiment_name=cost"
    )
    assert "2 infeasible" in lab.run(line, code=4)
    table = lab.run("compare cost")
    assert "CONTRADICTION" not in table and "a lower value is better" in table
    rows = [line.split()[:2] for line in table.splitlines()]
    assert ["paths", "converged"] in rows and ["paths", "infeasible"] in rows


@pytest.mark.slow
def test_a_repeated_sweep_launches_only_what_has_changed(lab):
    network = shutil.copy(ROOT / "tests/formats/samples/sndlib.txt", lab.folder / "a.txt")
    shutil.copy(network, lab.folder / "b.txt")
    line = "run instance=file instance.network=?.txt seed=0,1,2 repeats=3 save_solution=true"
    lab.run(line)
    for run in lab.runs():
        figures = run.data.metrics
        assert figures["timing/fastest"] < figures["seconds"] < figures["timing/slowest"]
        solution = artifacts_of(run) / "solution.npz"
        assert mcflab.load(solution).seconds == figures["seconds"]
    with open(network, "a") as file:
        file.write("DEMANDS (\n D3 ( a b ) 1 1.0 UNLIMITED\n)\n")
    assert "3 of them had finished earlier" in lab.run(line)
    assert [run.info.run_name[:5] for run in lab.runs()[:3]] == ["a.txt"] * 3
    assert len(list(max((lab.folder / "mcflab-runs/jobs").iterdir()).glob("*/job.log"))) == 3


@pytest.mark.slow
def test_odd_names_of_folders_files_and_experiments(lab):
    lab.folder /= "a%20b ?x=1 ${y} [é]".replace("?", "" if WINDOWS else "?")
    (lab.folder / "nets").mkdir(parents=True)
    beside = {path.name for path in lab.folder.parent.iterdir()}
    names = ["Zürich (old).txt", "a=b [1].txt", "it's ${x}, too.txt"]
    for name in names:
        shutil.copy(ROOT / "tests/formats/samples/sndlib.txt", lab.folder / "nets" / name)
    pattern = shlex.quote(f"instance.network={lab.folder}/nets/*.txt")
    lab.run(f"run instance=file {pattern} experiment_name=2026_12_20 hydra/launcher=joblib")
    lab.run(f"run instance=file {shlex.quote(f'instance.network=nets/{names[2]}')}")
    lab.run(f"run -m {SMALL} hydra/launcher={'basic' if WINDOWS else 'submitit_local'}")
    runs = lab.runs("2026_12_20")
    assert sorted(Path(run.data.params["instance.network"]).name for run in runs) == names
    assert "Report" in lab.run("compare 2026_12_20")
    assert len(list(lab.folder.glob("mcflab-runs/artifacts/*/*/artifacts/job.log"))) == 5
    assert {path.name for path in lab.folder.parent.iterdir()} == beside
