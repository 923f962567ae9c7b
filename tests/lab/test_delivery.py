"""Runs that a server refuses, or takes only in part."""

import http.client
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from mcflab._cli.main import main
from mcflab._lab.tracking import delivery, store
from mcflab._lab.tracking.record import Record

SMALL = "instance=regions instance.nodes=36 instance.commodities=3"


@pytest.fixture
def faults(lab):
    """A proxy before a real server. It answers with `faults[text]` where a request holds `text`.

    A 504 comes once, and after the server has acted.
    """
    port, faults = lab.free_port(), {}
    lab.serve(port)

    class Proxy(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if "Transfer-Encoding" in self.headers:  # an empty file comes as one closing chunk
                body = self.rfile.readline() + self.rfile.readline()
            met = [text for text in faults if text.encode() in self.path.encode() + body]
            status, answer = faults[met[0]] if met else None, b"<html>no</html>"
            if status in (None, 504):
                server = http.client.HTTPConnection("127.0.0.1", port)
                server.request(self.command, self.path, body, dict(self.headers))
                response = server.getresponse()
                if status:
                    del faults[met[0]]
                else:
                    status, answer = response.status, response.read()
            self.send_response(status)
            self.send_header("Content-Length", len(answer))
            self.end_headers()
            self.wfile.write(answer)

        do_GET = do_POST = do_PUT = do_PATCH = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        lab.env["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{proxy.server_port}"
        yield faults
        proxy.shutdown()


@pytest.mark.slow
def test_a_413_is_set_aside_a_503_loses_nothing_and_a_504_makes_no_twin(lab, faults):
    faults["solution.npz"] = 413
    assert "unsent/refused" in lab.run(f"run {SMALL} save_solution=true", 1)
    assert [run.info.status for run in lab.runs()] == ["FINISHED"]

    faults['"params"'] = 503
    assert "`mcflab sync` sends them" in lab.run(f"run {SMALL} seed=1", 1)
    del faults['"params"']
    assert "warning: seed" not in lab.run(f"run {SMALL} seed=2")
    assert [run.data.params["seed"] for run in lab.runs()] == ["2", "1", "0"]

    assert "solution.npz" in lab.run("sync", 2)
    faults.clear()
    assert "1 run was" in lab.run("sync")
    assert (
        len(lab.runs()) == 3 and len(list(lab.folder.glob("mcflab-runs/artifacts/**/*.npz"))) == 1
    )

    faults["runs/create"] = 504
    lab.run(f"run {SMALL} experiment_name=slow")
    made = lab.store._client.search_runs([lab.store.experiment_id("slow")], run_view_type=3)
    assert not faults and [run.info.status for run in made] == ["FINISHED"]


def test_deleted_experiments_and_damaged_records_block_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MCFLAB_HOME", str(tmp_path))
    runs = store.open_store(f"sqlite:///{tmp_path}/mlflow.db")
    deleted = [runs.experiment_id(name, create=True) for name in ("gone", "mcflab-reports")]
    for number in deleted:
        runs._client.delete_experiment(number)
    delivery.waiting_folder().mkdir()
    for name in ("gone", "here"):
        record = Record(name, name, runs.label, {"eps": 0.1}, unsent="the server was down")
        record.end("failed", "on purpose")
        record.save(delivery.waiting_folder() / f"{name}.json")
    (delivery.waiting_folder() / "damaged.json").write_text("{")

    sent, troubles = delivery.send_waiting(runs, everything=False)
    assert sent == 1 and [("set aside" in line) for line in troubles] == [True, True]
    assert delivery.send_waiting(runs, everything=False) == (0, [])
    assert main(["compare", "here"]) == 0
    assert "'mcflab-reports' was deleted" in capsys.readouterr().err
    assert "<h2>" not in (tmp_path / "reports/here.html").read_text("utf-8").partition("<script")[0]

    runs._client.restore_experiment(deleted[0])
    assert delivery.send_waiting(runs, everything=True).runs == len(runs.runs("gone")) == 1
    assert [path.name for path in delivery.refused_folder().iterdir()] == ["damaged.json"]
    monkeypatch.setattr(store, "_PAGE", 2)
    assert runs.experiments().keys() == {"Default", "gone", "here"}


@pytest.mark.parametrize(
    "how", [pytest.param(shutil.move, marks=pytest.mark.slow), shutil.copytree]
)
def test_a_store_works_at_its_new_place_and_leaves_the_old_one_alone(lab, how):
    def files(folder):
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}

    lab.run(f"run {SMALL}")
    old = lab.folder / "mcflab-runs"
    lab.folder /= "a colleague's 100%"
    how(old, lab.folder / "mcflab-runs")
    before = files(old)
    lab.run(f"run {SMALL} seed=1")
    lab.run("compare default")
    moved = lab.store
    for run in moved.runs("default"):
        assert run.info.artifact_uri.startswith(lab.folder.as_uri())
        assert "job.log" in [file.path for file in moved._client.list_artifacts(run.info.run_id)]
    assert len(lab.runs()) == 2 and files(old) == before
