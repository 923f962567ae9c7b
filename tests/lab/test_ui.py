"""The link that `mcflab ui` prints, in a browser."""

import re

import pytest

from mcflab._lab.tracking import delivery, views
from mcflab._lab.tracking.record import Record

pytestmark = pytest.mark.slow


def test_time_gap_and_status_can_be_read_at_once(lab, chromium, monkeypatch):
    store = lab.store
    monkeypatch.setattr(views, "tags_of", lambda _: {})  # as for the runs of earlier releases
    record = Record("x", "a long name " * 9, store.label, tags={"variant": "lp"})
    record.curve = [[1, 0.000123456, 1, 1, 5.56e-16]]
    record.end("iteration_limit")
    delivery.finish(store, record)
    server = lab.serve(lab.free_port())
    link = re.search(r"x: (http\S+)", (server.files / "output").read_text())[1]
    page = chromium.new_page(viewport={"width": 1280, "height": 800})
    page.route(lambda url: "//127.0.0.1:" not in url, lambda request: request.abort())
    page.goto(link)
    page.wait_for_selector(".ag-row", timeout=120_000)
    page.wait_for_selector("[col-id='tags.`status`']")
    edge = page.locator(".ag-root").evaluate("table => table.getBoundingClientRect().right")
    for text in ("0.000123 s", "5.6e-16", "iteration_limit"):
        cell = page.locator(".ag-cell", has_text=text).first
        assert cell.evaluate("""cell => {
            const range = document.createRange();
            range.selectNodeContents(cell);
            return range.getBoundingClientRect().right;
        }""") <= min(edge, cell.bounding_box()["x"] + cell.bounding_box()["width"]), text
