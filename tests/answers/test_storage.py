import json
import zipfile
from contextlib import suppress
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest

import mcflab
from mcflab._contract import gallery


@pytest.fixture(scope="module")
def result():
    graph = networkx.cycle_graph([(0, 1), 7, "Köln", "=x"])
    return mcflab.solve(mcflab.read(graph, [((0, 1), "Köln", 1, 2), (7, "=x", 3, 1)]))


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "answer")
    return tmp_path / "answer"


def rewrite_meta(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["meta.json"] = json.dumps(json.loads(members["meta.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_solution_comes_back_whole(result, saved):
    loaded = mcflab.load(saved)
    for name in ("value", "bound", "status", "seconds", "iterations", "config", "stats", "curve"):
        assert getattr(loaded, name) == getattr(result, name)
    assert loaded.problem.notices == result.problem.notices != ()
    for table in ("edge_table", "demand_table", "path_table"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(result, table)())


def test_version_1_still_opens():
    loaded = mcflab.load(Path(__file__).parent / "solution_v1.npz")
    assert loaded.value == pytest.approx(2, rel=1e-3)
    assert loaded.demand_table()["source"].tolist() == ["a", "b"]


def test_version_4_opens_with_the_bound_of_its_one_searched_origin():
    loaded = mcflab.load(Path(__file__).parent / "solution_v4.npz")
    assert (loaded.value, loaded.bound) == (24, pytest.approx(2 * (1 + 2)))


def test_a_doctored_file_fails_its_proof(result, saved):
    rewrite_meta(saved, value=result.value * 1.01)
    with pytest.raises(mcflab.ProofError, match="value is stated"):
        mcflab.load(saved)


def test_a_later_version_asks_for_an_upgrade(saved):
    rewrite_meta(saved, version=5)
    with pytest.raises(mcflab.InputError, match="upgrade"):
        mcflab.load(saved)


def test_pickles_are_never_loaded(saved):
    with zipfile.ZipFile(saved, "a") as archive, archive.open("extra.npy", "w") as member:
        np.save(member, np.array([{}], object))
    with pytest.raises(mcflab.InputError, match="allow_pickle"):
        mcflab.load(saved)


def test_damage_is_refused_or_harmless(result, saved):
    whole = saved.read_bytes()
    for at in range(0, len(whole), 7):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        with suppress(mcflab.InputError, mcflab.ProofError):
            assert mcflab.load(saved).value == result.value


def test_a_failed_write_leaves_the_old_file(result, saved, monkeypatch):
    def disk_full(*_, **__):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "save", disk_full)
    with pytest.raises(mcflab.InputError, match="No space left"):
        result.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_version_2_still_opens():
    loaded = mcflab.load(Path(__file__).parent / "solution_v2.npz")
    assert (loaded.problem.links, loaded.value) == ("directed", pytest.approx(15, rel=1e-3))
    assert loaded.path_table()["path"].nunique() == 3


@pytest.mark.parametrize("links", ["shared", "directed", "duplex"])
@pytest.mark.parametrize("objective", ["concurrent", "weighted", "throughput", "cost"])
@pytest.mark.parametrize("spread", [False, True])
def test_every_kind_of_problem_comes_back_whole(links, objective, spread, tmp_path):
    result = mcflab.solve(gallery.random_problem(1, links, objective, True, True, spread))
    result.save(tmp_path / "answer")
    loaded = mcflab.load(tmp_path / "answer")
    assert loaded.problem.fingerprint() == result.problem.fingerprint()
    for table in ("edge_table", "demand_table", "path_table"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(result, table)())
