"""No writer replaces a good file with a part of one, or ends as if it had written it."""

import logging
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import highspy
import pytest

from mcflab._cli.main import main
from mcflab._lab.tracking import delivery, location, store
from mcflab._lab.tracking.record import Record

resource = pytest.importorskip("resource")
ISLAND = "edges.csv demands.csv --links duplex"


@contextmanager
def room_for(size):
    """Python ignores the signal for too large a file, so a write fails as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        # Python 3.11 would keep the cut bytecode of a late import, and no process could load it.
        patch.setattr(sys, "dont_write_bytecode", True)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def some_run():
    record = Record("x", "lp", "", {"eps": 0.1}, {"variant": "lp"}, curve=[[1, 1, 1, 1, 0]])
    record.end("converged")
    return record


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    folder = tmp_path_factory.mktemp("island")
    shutil.copytree(Path(__file__).parents[2] / "examples/island", folder, dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        delivery.finish(store.open_store(location.tracking_uri()), some_run())
        yield folder


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"export {ISLAND} --to model.lp", "model.lp"),
        (f"export {ISLAND} --negate --to model.mps", "model.mps"),
        (f"solve {ISLAND} --output answer.npz", "answer.npz"),
        (f"solve {ISLAND} --no-tidy --tables out", "out/edges.csv"),
        *(
            (f"solve {ISLAND} --no-tidy --plot a.{e}", f"a.{e}")
            for e in ("png", "svg", "pdf", "html")
        ),
        (f"failures {ISLAND} --csv failures.csv", "failures.csv"),
        (f"upgrade {ISLAND} --target 2 --plot plan.png", "plan.png"),
        ("compare x --csv table.csv", "table.csv"),
        ("compare x --latex table.tex", "table.tex"),
        ("compare x --report report.html", "report.html"),
    ],
)
def test_the_earlier_file_is_kept(line, name, island, capsys):
    target = island / name
    target.parent.mkdir(exist_ok=True)
    target.write_text("good")
    before = set(island.rglob("*"))
    with room_for(100):
        code = main(line.split())
    assert code == 2 and "cannot be written" in capsys.readouterr().err
    assert target.read_text() == "good"
    assert not [path for path in set(island.rglob("*")) - before if path.is_file()]


def test_a_store_that_could_not_be_made_is_made_later(tmp_path):
    uri = location.sqlite_uri(tmp_path / "mlflow.db")
    with room_for(200_000), pytest.raises(store.TrackingError):
        store.Store(uri)
    assert list(store.Store(uri).experiments()) == ["Default"]


def test_a_full_store_keeps_the_run_and_shows_no_traceback(island, caplog, capsys):
    record, uri = some_run(), location.tracking_uri()
    logging.getLogger("mlflow").addHandler(caplog.handler)
    with room_for(2000):
        delivery.finish_or_keep(uri, record, 0)
    assert record.unsent and "Traceback" not in caplog.text + capsys.readouterr().err
    assert main(["sync"]) == 0 and "1 run was" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_disk_that_is_full_for_a_moment_leaves_no_hole(name, island, monkeypatch, capsys):
    holes, write = iter([100, 0]), highspy.Highs.writeModel

    def with_a_hole(highs, path):
        status, whole = write(highs, path), Path(path).read_bytes()
        Path(path).write_bytes(whole[:200] + whole[200 + next(holes) :])
        return status

    monkeypatch.setattr(highspy.Highs, "writeModel", with_a_hole)
    (island / name).write_text("good")
    assert main(f"export {ISLAND} --negate --to {name}".split()) == 2
    assert "a part of it was lost" in capsys.readouterr().err
    assert (island / name).read_text() == "good"


def test_tables_are_replaced_all_or_none_and_keep_their_permissions(island, capsys):
    line = f"solve {ISLAND} --no-exact --no-tidy --tables all".split()
    assert main(line) == 0
    first, *_, last = sorted((island / "all").iterdir(), key=lambda path: path.stat().st_size)
    room = last.stat().st_size - 1
    assert (island / "all/edges.csv").stat().st_size <= room
    for path in (island / "all").iterdir():
        path.write_text("good")
    first.chmod(0o600)
    with room_for(room):
        assert main(line) == 2
    assert {path.read_text() for path in (island / "all").iterdir()} == {"good"}
    assert main(line) == 0 and first.stat().st_mode & 0o777 == 0o600


def test_an_outside_program_is_not_blamed_for_a_full_disk(island, capsys):
    command = f"solver.command={Path(sys.executable).as_posix()} {{model}} {{solution}}"
    with room_for(100):
        assert main([*f"solve {ISLAND} --solver external --set".split(), command]) == 1
    assert "the disk may be full" in capsys.readouterr().err
