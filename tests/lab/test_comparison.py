"""Comparisons of made-up runs, whose right answers are known."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import mcflab
from mcflab._cli.main import main
from mcflab._lab.reports import comparison, latex, scaling
from mcflab._lab.tracking import delivery, location
from mcflab._lab.tracking.record import Record
from mcflab._lab.tracking.store import open_store

HOSTILE = "=1+1 <script>document.title='owned'</script> $\\x{$ ' OR 1"


def add(store, experiment, variant, edges, seed, seconds, status="converged", value=1.0, code="c"):
    parameters = {"instance": "regions", "instance.nodes": edges, "eps": 0.01, "seed": seed}
    tags = {
        "variant": variant,
        "instance": f"m={edges}",
        "fingerprint": f"{edges}/{seed}",
        "code": code,
    }
    record = Record(experiment, variant, store.label, parameters, tags)
    record.curve = [[1, seconds / 2, 0.95 * value, value, 0.05]]
    if status == "converged":
        record.curve.append([2, seconds, value, value, 0.0])
    record.metrics = {"edges": edges, "commodities": 2, "solver/seconds": seconds, "odd[key]=,": 1}
    record.end(status, "a reason" * (status == "failed"))
    delivery.finish(store, record)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MCFLAB_HOME", str(folder))
        store = open_store(f"sqlite:///{folder}/mlflow.db")
        for edges in (10, 100, 1000):
            for seed, noise in enumerate((1, 2, 9)):
                add(
                    store,
                    HOSTILE,
                    "lp",
                    edges,
                    seed,
                    noise * edges**2,
                    "time_limit" if edges == 1000 else "converged",
                )
                add(store, HOSTILE, HOSTILE, edges, seed, noise * edges)
        add(store, HOSTILE, "flaky", 10, 0, 1, "failed")
        add(store, HOSTILE, "flaky", 10, 1, 4)
        add(store, "wrong", "lp", 10, 0, 1)
        add(store, "wrong", "edited", 10, 0, 1, code="before")
        add(store, "wrong", "edited", 10, 0, 1, value=1.1, code="after")
        yield folder


def test_medians_spreads_and_speedups(home):
    table = mcflab.compare(HOSTILE).set_index(["instance", "variant"])
    row = table.loc["m=100", HOSTILE]
    assert row[["seconds", "seconds_min", "seconds_max", "speedup"]].tolist() == [
        200,
        100,
        900,
        100,
    ]
    assert row[["seconds_to_gap/0.1", "seconds_to_gap/0.001"]].tolist() == [100, 200]
    assert table["speedup_is_lower_bound"].loc[:, HOSTILE].tolist() == [False, False, True]
    assert pd.isna(table.loc[("m=1000", "lp"), "seconds_to_gap/0.01"])
    assert table.loc[("m=10", "flaky"), ["status", "seconds"]].tolist() == [
        "1 converged, 1 failed",
        4,
    ]
    assert not table["contradiction"].any()


def test_exponents_are_recovered(home):
    fits = {
        fit.series: fit.exponents for fit in scaling.fits(mcflab.compare(HOSTILE, per_run=True))
    }
    assert fits == {"lp": {"edges m": pytest.approx(2)}, HOSTILE: {"edges m": pytest.approx(1)}}


def test_a_fit_has_an_interval_and_says_when_it_is_weak(home):
    runs = mcflab.compare(HOSTILE, per_run=True)
    runs = runs[runs["variant"] == HOSTILE]
    (fit,), line = scaling.fits(runs), linregress(np.log(runs["edges"]), np.log(runs["seconds"]))
    assert fit.margins["edges m"] == pytest.approx(line.stderr * 2.3646, rel=1e-4)  # t, 7 degrees
    exact = runs.assign(seconds=runs["edges"])
    stopped = exact.assign(status=["time_limit"] + 8 * ["converged"])
    cases = exact, runs, exact.query("edges < 1000"), exact.query("seed < 2"), stopped
    assert [bool(next(scaling.fits(case)).weak) for case in cases] == [False] + 4 * [True]


def test_a_value_above_a_bound_is_flagged_and_code_versions_stay_apart(home, capsys):
    assert main(["compare", "wrong"]) == 1
    assert re.search(r"1.1 of edited code=2\S+ \S+ exceeds the bound 1 of", capsys.readouterr().out)
    table = mcflab.compare("wrong", baseline="edited code=before")
    assert table["contradiction"].tolist() == [False, True, False]
    assert table["label"].str.endswith("(latest)").tolist() == [False, True, False]


def test_unknown_names(home):
    with pytest.raises(mcflab.InputError, match="did you mean 'wrong'"):
        mcflab.compare("wrogn")
    with pytest.raises(mcflab.InputError, match="unknown baseline"):
        mcflab.compare("wrong", "nobody")


def test_a_record_of_version_1_can_still_be_sent_and_compared(home):
    (home / "unsent").mkdir(exist_ok=True)
    shutil.copy(Path(__file__).parent / "record_v1.json", home / "unsent")
    assert main(["sync"]) == 0
    assert mcflab.compare("stored")["value"][0] == pytest.approx(0.273, rel=2e-3)


@pytest.fixture(scope="module")
def report(home):
    assert main(["compare", HOSTILE, "--csv", str(home / "table.csv")]) == 0
    return next((home / "reports").glob("_1_1*.html"))


def test_the_report_is_stored_and_the_csv_is_inert(home, report):
    assert any(
        path.read_bytes() == report.read_bytes() for path in home.glob("artifacts/**/*.html")
    )
    assert f"'{HOSTILE}" in pd.read_csv(home / "table.csv")["variant"].tolist()
    assert "<script>document" not in report.read_text("utf-8")


def test_the_report_in_a_browser(report, browse):
    page = browse(report)
    assert page.inner_text("h1") == HOSTILE and page.title().startswith(HOSTILE)
    assert "0.01" in page.inner_text("dl")
    assert page.locator(".js-plotly-plot").count() == page.locator("h2").count() - 1 == 4
    assert HOSTILE in page.locator("#layers .ytick").all_text_contents()
    run = mcflab.compare(HOSTILE, per_run=True).iloc[0]
    assert page.locator(f"a[href$='/runs/{run.run_id}']").count() == 1

    def column(number):
        return page.locator(f"#results tbody tr:visible td:nth-child({number})").all_inner_texts()

    page.get_by_role("button", name="seconds").click()
    assert [text.split()[0] for text in column(6)][:4] == ["4", "20", "200", "200"]
    page.select_option("#instance", "m=100")
    page.get_by_label("lp", exact=True).uncheck()
    assert column(2) == [HOSTILE] and page.locator("#points .point").count() == 3
    page.select_option("#points-x", "seed")
    page.uncheck("#points-log-x")
    assert page.evaluate("points.data.flatMap(trace => trace.x)") == [0, 1, 2]
    page.locator("#points .point").first.hover(force=True)
    assert HOSTILE in page.locator("#points .hovertext").text_content()


def test_the_profile_keeps_its_axis(report, browse):
    page = browse(report)
    drawn = "[profile._fullLayout.xaxis.range, profile.querySelector('.js-line').getAttribute('d')]"
    before = page.evaluate(drawn)
    assert 10 ** before[0][1] == pytest.approx(150)  # 1.5 times the largest ratio
    page.select_option("#instance", "m=100")
    page.select_option("#curves-x", "iterations")
    page.uncheck("#curves-log-y")
    assert page.evaluate(drawn) == before


def test_the_charts_follow_the_controls_after_the_back_button(report, browse):
    page = browse(report)
    page.select_option("#instance", "m=100")
    page.uncheck("#points-log-y")
    page.get_by_label("lp", exact=True).uncheck()
    page.goto("about:blank")
    page.go_back()
    assert page.input_value("#instance") == "m=100", "the browser restores the controls"
    page.wait_for_selector("#results tr[data-instance='m=10']", state="hidden", timeout=5000)
    shown = 3 + 3 * page.get_by_label("lp", exact=True).is_checked()
    assert page.locator("#points .point").count() == shown
    assert page.evaluate("points.layout.yaxis.type") == "linear"


def test_no_hover_names_a_trace(report, browse):
    page = browse(report)
    for chart in ("curves", "points", "profile", "layers"):
        page.evaluate(f"Plotly.Fx.hover('{chart}', [{{curveNumber: 0, pointNumber: 1}}])")
        said = page.locator(f"#{chart} .hoverlayer").text_content()
        assert said and "trace" not in said, chart


def test_the_summary_sorts_and_hides(report, browse):
    page = browse(report)
    names = page.locator("#summary tbody tr:visible td:first-child")
    page.locator("#summary").get_by_role("button", name="mean, s").dblclick()
    ranked = (
        mcflab.compare(HOSTILE, summary=True).sort_values("shifted_mean")["label"].tolist()[::-1]
    )
    assert names.all_inner_texts() == ranked != sorted(ranked)
    page.get_by_label(HOSTILE, exact=True).uncheck()
    assert names.all_inner_texts() == [name for name in ranked if name != HOSTILE]


def test_links_go_to_the_port_of_the_ui(home, browse):
    location.remember_port(5123)
    assert main(["compare", "wrong"]) == 1
    page = browse(home / "reports/wrong.html")
    link = page.locator("#results a").first
    assert link.get_attribute("href").startswith("http://127.0.0.1:5123/#/experiments/")
    page.fill("#port", "6001")
    page.locator("#port").blur()
    assert link.get_attribute("href").startswith("http://127.0.0.1:6001/#/experiments/")


def add_timed(store, variant, parameters, seed, times, status="converged", instance="i"):
    parameters = {
        "instance": "regions",
        "solver": variant.split()[0],
        "eps": 0.1,
        "seed": seed,
    } | parameters
    tags = {"variant": variant, "instance": instance, "fingerprint": f"{instance}{seed}"}
    record = Record("timed", variant, store.label, parameters, tags, curve=[[1, times[1], 1, 1, 0]])
    record.metrics = {"timing/fastest": times[0], "timing/slowest": times[2]}
    record.end(status)
    delivery.finish(store, record)


def test_labels_noise_and_speedups_that_follow_from_the_table(home, capsys):
    store = open_store(f"sqlite:///{home / 'mlflow.db'}")
    for seed, (base, other) in enumerate([(1, 9), (10, 1), (100, 2)]):
        add_timed(store, "lp", {}, seed, [0.9 * base, base, 1.2 * base])
        add_timed(store, "kmp", {"outer": "signs"}, seed, [other] * 3)
        add_timed(store, "kmp outer=mine", {"outer": "mine"}, seed, [1.15 * base] * 3)
        add_timed(store, "slow", {}, seed, [50] * 3, "converged" if seed else "time_limit")
    add_timed(store, "partial", {}, 0, [1] * 3)
    for label, capacity in (("j", 40), ("j u=9", 9)):
        add_timed(
            store,
            "lp",
            {"instance": "x", "instance.capacity": capacity},
            0,
            [1] * 3,
            instance=label,
        )
    whole = mcflab.compare("timed")
    assert whole["instance_label"].unique().tolist() == ["i", "j capacity=40", "j u=9"]
    table = whole[whole["instance"] == "i"].set_index("variant")
    assert table.loc["kmp", ["label", "seconds", "speedup"]].tolist() == ["kmp outer=signs", 2, 5]
    assert table.loc[["slow", "partial"], "speedup"].isna().all()
    assert table.index[table["within_noise"]].tolist() == ["kmp outer=mine"]
    assert table.loc["lp", ["seconds_min", "seconds_max"]].tolist() == [0.9, 120]
    for baseline in ("kmp", "kmp outer=signs"):
        assert mcflab.compare("timed", baseline)["speedup"][0] == 1
    runs = mcflab.compare("timed", per_run=True)
    assert comparison.choose_baseline(runs[runs["variant"] > "lp"], None) == "slow"
    assert main(["compare", "timed", "--baseline", "slow", "--figures", str(home / "png")]) == 0
    printed = capsys.readouterr().out
    assert ">25" in printed and "kmp outer=mine is within the noise of lp" in printed
    assert len(list(home.glob("png/*.png"))) == 2


def test_under_cost_it_is_a_value_below_a_bound_that_is_flagged(home):
    store = open_store(f"sqlite:///{home / 'mlflow.db'}")
    for variant, value, bound in (("wide", 12.0, 8.0), ("tight", 10.1, 10.0), ("wrong", 9.0, 8.0)):
        tags = {"variant": variant, "instance": "i", "fingerprint": "f", "objective": "cost"}
        record = Record("costs", variant, store.label, {"eps": 0.5, "seed": 0}, tags)
        record.curve = [[1, 1.0, value, bound, 1 - bound / value]]
        record.end("converged")
        delivery.finish(store, record)
    table = mcflab.compare("costs")
    assert table.loc[table["contradiction"], "variant"].tolist() == ["wrong"]


def test_a_record_of_version_2_can_still_be_sent_and_compared(home):
    (home / "unsent").mkdir(exist_ok=True)
    shutil.copy(Path(__file__).parent / "record_v2.json", home / "unsent")
    assert main(["sync"]) == 0
    (run,) = mcflab.compare("stored2", per_run=True).itertuples()
    assert (run.value, run.objective, run.links) == (15, "cost", "directed")


def test_a_record_of_version_3_keeps_the_curves_of_its_counters(home):
    (home / "unsent").mkdir(exist_ok=True)
    shutil.copy(Path(__file__).parent / "record_v3.json", home / "unsent")
    assert main(["sync"]) == 0
    assert mcflab.compare("stored3", per_run=True)["value"].tolist() == [3]
    assert mcflab.curves("stored3")["pivots"].tolist() == [2, 7, 7]


def test_a_record_of_version_4_keeps_its_wrapped_part(home):
    (home / "unsent").mkdir(exist_ok=True)
    shutil.copy(Path(__file__).parent / "record_v4.json", home / "unsent")
    assert main(["sync"]) == 0
    (run,) = mcflab.compare("stored4", per_run=True).to_dict("records")
    assert run["variant"] == "kmp outer=wrapper outer.inner=matrix_weights"
    assert run["outer.inner/calls"] > 0


def test_the_summary_counts_an_unsolved_case_at_its_time_limit(home):
    store = open_store(f"sqlite:///{home / 'mlflow.db'}")
    runs = [("quick", 0, 1, "converged"), ("quick", 1, 2, "stalled"), ("sure", 0, 3, "converged")]
    runs += [
        ("sure", 1, 8, "converged"),
        ("paths", 0, 0.5, "converged"),
        ("lp", 1, 15, "converged"),
    ]
    for variant, seed, seconds, status in runs:
        tags = {"variant": variant, "instance": "i", "automatic": str(variant in ("paths", "lp"))}
        record = Record(
            "overall", variant, store.label, {"eps": 0.1, "seed": seed, "time_limit": 49}, tags
        )
        record.curve = [[1, seconds, 1, 1, 0]]
        record.end(status)
        delivery.finish(store, record)
    table = mcflab.compare("overall", summary=True, shift=1)
    assert table["variant"].tolist() == ["auto", "quick", "sure"]
    assert table["shifted_mean"].tolist() == pytest.approx([24**0.5 - 1, 9, 5])
    assert table[["solved", "wins", "hit_limit"]].to_numpy().tolist() == [
        [2, 1, 0],
        [1, 0, 1],
        [2, 1, 0],
    ]
    assert "time limit" in table.attrs["note"]


def test_a_negative_cost_does_not_contradict_its_own_bound(home):
    store = open_store(f"sqlite:///{home / 'mlflow.db'}")
    tags = {"variant": "lp", "instance": "i", "fingerprint": "f", "objective": "cost"}
    record = Record(
        "profit", "lp", store.label, {"eps": 0.1, "optimum": -5}, tags, curve=[[1, 1, -5, -5, 0]]
    )
    record.end("converged")
    delivery.finish(store, record)
    assert not mcflab.compare("profit")["contradiction"].any()


def test_files_are_written_although_the_reader_has_gone(home, tmp_path):
    flags = ["--latex", tmp_path / "t.tex", "--figures", tmp_path, "--figure-format", "pdf"]
    line = [sys.executable, "-m", "mcflab", "compare", HOSTILE, *flags, "--report", "r.html"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(line, cwd=tmp_path, **streams) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert (tmp_path / "gap_against_time.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "r.html").exists() and r"\$\textbackslash{}x\{\$" in (
        tmp_path / "t.tex"
    ).read_text()


@pytest.mark.parametrize("alone", [True, False])
def test_the_tables_compile_whatever_the_names(alone, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex on PATH")
    signs = [*map(chr, range(0x400)), *"中😀–—", r"\input{x}", "^^5c", "a--b"]
    table = pd.DataFrame({"instance": signs[::-1], "variant": signs, "value": "1"})
    latex.write(tmp_path / "tables.tex", HOSTILE, {"5%": table[:2]}, table, "~ and >")
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    paper += r"\input{tables}\typeout{went on}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-interaction=nonstopmode", "tables" if alone else "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and (alone or "went on" in done.stdout), done.stdout
