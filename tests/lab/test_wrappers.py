"""A plugin with a part of its own group, and one that names files."""

import copy
from dataclasses import dataclass

import pytest

import mcflab
from mcflab._contract import gallery
from mcflab._core.plugins import registry
from mcflab._lab.jobs import application, planning
from mcflab.interfaces import (
    Context,
    FlowSolver,
    LaplacianOperator,
    LaplacianSolver,
    OuterOracle,
    part,
)

PROBLEM = gallery.random_pairs(6, k=5)


@dataclass
class Wrapper(OuterOracle):
    inner: OuterOracle = part("outer")
    note: str = ""

    def start(self, edges, commodities, context):
        return self.inner.start_adaptive(edges, commodities, context)

    def plan(self, commodities, eps):
        return self.inner.plan(commodities, eps)


@dataclass
class Twice(FlowSolver):
    first: FlowSolver = part("solver")

    def candidates(self, problem, context):
        yield from self.first.candidates(problem, context)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(registry._registered, "outer", {"wrapper": Wrapper})
    monkeypatch.setitem(registry._registered, "solver", {"twice": Twice})


def jobs(line):
    with application.opened([], True, print) as app:
        return planning.plans(app, line.split(), True)[0].jobs


def test_both_are_named_and_timed_at_any_depth():
    options = {"inner": "wrapper", "inner.note": "x", "inner.inner": "matrix_weights"}
    result = mcflab.solve(
        PROBLEM, "kmp", eps=0.05, outer=mcflab.plugin("outer", "wrapper", **options)
    )
    assert {key: name for key, name in result.config.items() if key.startswith("outer")} == {
        "outer": "wrapper",
        "outer.note": "",
        "outer.inner": "wrapper",
        "outer.inner.note": "x",
        "outer.inner.inner": "matrix_weights",
        "outer.inner.inner.unit_diagonal": True,
    }
    stats = result.stats
    assert stats["outer.inner.inner/calls"] == stats["outer.inner/calls"] > result.iterations
    assert stats["outer.inner.inner/seconds"] > 0


def test_a_solver_may_wrap_a_solver():
    result = mcflab.solve(PROBLEM, "twice", first="kmp", outer="matrix_weights", eps=0.05)
    named = [result.config[key] for key in ("solver", "solver.first", "outer")]
    assert named == ["twice", "kmp", "matrix_weights"] and result.stats["solver.first/calls"] > 1


def test_a_wrapper_meets_its_part_as_it_is():
    @dataclass
    class Passing(LaplacianSolver):
        inner: LaplacianSolver = part("laplacian")

        def factor(self, network, conductances, context):
            return self.inner.factor(network, conductances, context)

    solver = mcflab.plugin("coupled", "cg", laplacian=Passing()).laplacian
    assert solver.inner == mcflab.plugin("laplacian") == copy.deepcopy(solver).inner
    network = gallery.random_network(0)
    operator = solver.factor(network, network.capacities, Context())
    assert isinstance(operator, LaplacianOperator) and operator.exact
    operator.exact = False
    assert not copy.copy(operator).exact


def test_wrapped_parts_are_swept_where_they_apply():
    line = "solver=kmp outer=wrapper,signs outer.inner=signs,wrapper outer.inner.note=007"
    assert [job.variant for job in jobs(f"{line} outer.inner.audit=enumerate")] == [
        "kmp outer=wrapper outer.inner=signs outer.inner.audit=enumerate",
        "kmp outer=wrapper outer.inner=wrapper outer.inner.note=007 outer.inner.inner=signs",
        "kmp",
    ]
    (job,) = jobs("solver=twice solver.first=lp solver.first.method=simplex")
    assert job.variant == "twice first=lp first.method=simplex"


def test_a_preset_gives_a_wrapped_part_as_a_block(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(
        "# @package _global_\ndefaults: [{override /solver: kmp}, {override /outer: wrapper}]\n"
        "outer: {inner: {_name_: wrapper, note: a, inner: {audit: enumerate}}}\n"
    )
    with application.opened([str(tmp_path)], True, print) as app:
        (job,) = planning.plans(app, ["+experiment=mine", "outer.inner.note=b"], False)[0].jobs
    assert job.variant.endswith("note=b outer.inner.inner=signs outer.inner.inner.audit=enumerate")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("outer=wrapper outer.inner=sings", "did you mean 'signs'"),
        ("outer=wrapper outer.inner.audti=x", "did you mean 'audit'"),
        ("outer=wrapper outer.inner.note=x", "option of outer.inner=signs: 'note'"),
        ("outer=signs outer.inner=signs", "option of outer=signs: 'inner'"),
    ],
)
def test_a_mistake_in_a_wrapped_part_is_refused(words, message):
    with pytest.raises(mcflab.InputError, match=message):
        jobs(f"solver=kmp {words}")


def test_a_field_called_files_is_still_an_option():
    @dataclass
    class Older(FlowSolver):
        files: str
        count: int

        def candidates(self, problem, context):
            yield from ()

    registry._registered["solver"]["older"] = Older
    with pytest.raises(mcflab.InputError, match=r"needs a value for solver\.files"):
        jobs("solver=older solver.count=1")
    (job,) = jobs("solver=older solver.files=a solver.count=1")
    assert job.variant == "older files=a count=1" and job.code
