"""With no solver named, one that stalls hands over to the next."""

import math
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import mcflab
from mcflab._answers.summary import describe
from mcflab._api.result import answer_of
from mcflab._core.proof.checker import bounds
from mcflab._core.solve import choice, proving, solving
from mcflab._core.solve.arc_preparation import ArcPreparation
from mcflab._core.solve.relay import Relay, Runner
from mcflab._core.views.watch import Watch
from mcflab.interfaces import ArcSolver, Candidate, Scope


def generated(source, seed=0, **options):
    return mcflab.plugin("instance", source, **options).load(seed)


@pytest.fixture(scope="module")
def fat_tree():
    return generated("fabric", graph="fat_tree", nodes=180)


def test_the_result_names_every_solver_and_never_gets_worse(fat_tree, tmp_path):
    result = mcflab.solve(fat_tree)
    assert (result.config["solvers_before"], result.config["solver"]) == (["paths"], "splitting")
    # A fat tree has full bisection: each edge switch can fill its six uplinks.
    assert result.status == "converged" and result.value <= 6 <= result.bound * (1 + 1e-9)
    for earlier, later in zip(result.curve, result.curve[1:], strict=False):
        assert later.iteration >= earlier.iteration
        assert later.value >= earlier.value * (1 - 1e-9)
        assert later.bound <= earlier.bound * (1 + 1e-9)
    assert "of paths, then splitting" in describe(answer_of(result))
    result.save(tmp_path / "answer")
    assert mcflab.load(tmp_path / "answer").config == result.config


def test_a_limit_on_iterations_covers_all_solvers(fat_tree):
    alone = mcflab.solve(fat_tree, "paths", max_iterations=6)
    result = mcflab.solve(fat_tree, max_iterations=13)
    assert (result.status, result.iterations) == ("iteration_limit", 13)
    assert result.config["solvers_before"] == ["paths"]
    assert result.value >= alone.value and result.bound <= alone.bound


@pytest.mark.parametrize("pin", [{"solver": "paths"}, {"sweeps": 40}])
def test_a_name_or_an_option_pins_the_solver(fat_tree, pin):
    result = mcflab.solve(fat_tree, max_iterations=15, **pin)
    assert result.config["solver"] == "paths" and "solvers_before" not in result.config


@pytest.mark.parametrize("terminals", [True, False])
def test_the_dense_view_hands_its_answer_to_the_arcs(terminals, monkeypatch):
    entries = [choice.Entry("splitting", 1), choice.Entry("paths" if terminals else "lp", 1e12)]
    monkeypatch.setattr(solving, "line_up", lambda _: entries)
    problem = generated("regions", nodes=100, commodities=3, terminals=terminals)
    result = mcflab.solve(problem, eps=1e-6)
    assert result.config["solvers_before"][0] == "splitting" and result.status == "converged"
    assert result.value == pytest.approx(mcflab.solve(problem, "lp", eps=1e-7).value, rel=2e-6)
    values = [point.value for point in result.curve]
    assert values[:-1] == sorted(values[:-1])


@pytest.mark.parametrize("seed", [1, 2])
def test_paths_on_trial_leaves_a_large_exact_master_alone(seed):
    result = mcflab.solve(generated("fabric", seed, graph="hypercube", nodes=256))
    assert result.status == "converged" and "solver/pivots" not in result.stats


def test_a_turn_ends_once_neither_gap_has_halved_for_so_much_work():
    watch = Watch()
    watch.begin(patience=5, proved_gap=1.0)
    watch.spend(4, guessed_gap=0.5)
    watch.spend(4, guessed_gap=0.3)
    watch.note_proved(0.5)
    watch.spend(4, guessed_gap=0.3)
    assert not watch.is_over
    watch.note_proved(0.3)
    watch.spend(1, guessed_gap=0.26)
    assert watch.is_over
    watch.begin(math.inf, 0.3)
    watch.spend(1e30, 0.26)
    assert not watch.is_over


def test_the_turn_goes_to_the_solver_that_will_have_cost_least():
    entries = [("a", 1), ("near", 1, 0, 1e-3), ("dear", 1, 100), ("b", 1)]
    a, near, dear, b = runners = [Runner(choice.Entry(*entry)) for entry in entries]
    relay = Relay(runners)
    a.watch.spend(60, 1)
    assert (relay.next_runner(0.1), relay.next_runner(1e-4)) == (b, near)
    b.watch.spend(70, 1)
    assert relay.next_runner(0.1) is dear and relay.patience(dear) == 65
    for runner in (dear, b, near):
        runner.retire()
    assert relay.next_runner(0.1) is a and relay.patience(a) == math.inf


def line_up(monkeypatch, *entries):
    """Only for the problem that is asked, and not for the search for a feasible flow."""
    usual = choice.line_up
    entries = [choice.Entry(*entry) for entry in entries]
    monkeypatch.setattr(
        solving,
        "line_up",
        lambda problem: entries if problem.objective == "cost" else usual(problem),
    )


@pytest.fixture(scope="module")
def tight_streets():
    return generated("streets", side=14, commodities=3, share_of_fit=0.98)


@pytest.mark.parametrize("first", ["column_generation", "lp", "crossover"])
def test_one_long_step_of_highs_does_not_hold_the_turn(first, tight_streets, monkeypatch):
    line_up(monkeypatch, (first, 1), ("interior_point", 1e12))
    result = mcflab.solve(tight_streets)
    assert result.status == "converged"
    assert (result.config["solvers_before"], result.config["solver"]) == ([first], "interior_point")


@pytest.mark.parametrize("pair", [("splitting", "paths"), ("crossover", "interior_point")], ids=str)
def test_a_solver_that_was_put_aside_goes_on_where_it_was(pair, tight_streets, monkeypatch):
    line_up(monkeypatch, *((name, 1e5) for name in pair))
    result, again = (mcflab.solve(tight_streets, eps=1e-6, threads=count) for count in (1, 2))
    assert result.status == "converged" and result.config["solvers_before"][:3] == [*pair, pair[0]]
    assert (again.value, again.bound, again.config) == (result.value, result.bound, result.config)


@pytest.mark.parametrize("source", ["streets", "products"])
@pytest.mark.parametrize("share", [0.9, 1.1])
def test_the_concurrent_problem_settles_whether_a_flow_exists(source, share, monkeypatch):
    size = {"side": 10} if source == "streets" else {"nodes": 80}
    problem = generated(source, commodities=3, share_of_fit=share, **size)

    def idle(self, problem, context):
        context.spend(1e10)
        yield from ()

    monkeypatch.setattr(type(mcflab.plugin("solver", "crossover")), "arc_candidates", idle)
    line_up(monkeypatch, ("crossover",), ("crossover",))
    result = mcflab.solve(problem)
    mcflab.verify(result)
    assert (result.value < math.inf, result.status == "infeasible") == (share < 1, share > 1)


@pytest.mark.parametrize(
    ("source", "options"),
    [("streets", {"side": 12}), ("regions", {"nodes": 200}), ("fabric", {"nodes": 30})],
)
def test_a_smaller_eps_takes_the_course_of_a_larger_one_and_goes_on(source, options):
    problem = generated(source, **options)
    loose, tight = (mcflab.solve(problem, eps=eps).curve[:-1] for eps in (1e-5, 1e-9))
    assert tight[-1].gap <= 1e-8
    assert [point._replace(seconds=0) for point in loose] == [
        point._replace(seconds=0) for point in tight[: len(loose)]
    ]


def test_rounding_at_an_optimum_of_zero_is_no_gap():
    kind = {"links": "directed", "objective": "cost", "costs": [0, 1]}
    problem = mcflab.Problem([0, 0], [1, 1], [5, 5], [-3, 3], **kind)

    def offering(paid):
        @dataclass
        class Nearly(ArcSolver):
            scope = Scope.everything()

            def arc_candidates(self, problem, context):
                yield Candidate(1, np.array([[3 - paid], [paid]]), prices=np.zeros(2))

        return mcflab.solve(problem, Nearly())

    assert (offering(1e-15).value, offering(1e-15).status) == (1e-15, "converged")
    assert (offering(1e-9).gap, offering(1e-9).status) == (1, "stalled")


def gridlock(side=8, zones=12):
    random = np.random.default_rng(0)
    streets = generated("streets", side=side)
    centres = random.choice(streets.nodes, zones, replace=False)
    pairs = centres[np.array(np.nonzero(1 - np.eye(zones)))]
    m = streets.edges
    edges = np.append(streets.tails, streets.heads), np.append(streets.heads, streets.tails)
    return mcflab.Problem.from_pairs(
        *(
            *edges,
            10 ** random.uniform(0, 2, 2 * m),
            *pairs,
            9 * random.lognormal(size=len(pairs.T)),
        ),
        links="directed",
        objective="equilibrium",
        costs=random.uniform(0, 3, 2 * m),
        power=random.choice([0.5, 1, 4, 10], 2 * m),
    )


def test_each_point_of_a_curve_is_what_stopping_there_would_prove():
    problem = gridlock()
    result = mcflab.solve(problem, eps=1e-9)
    assert result.status == "converged"
    for point in result.curve:
        stopped = mcflab.solve(problem, eps=1e-9, max_iterations=point.iteration)
        assert point.gap == pytest.approx(stopped.gap, rel=1e-3, abs=1e-12)


FAMILIES = [
    ("streets", {"side": 10, "commodities": 3}),
    ("products", {"nodes": 80, "commodities": 3}),
    ("timetable", {"places": 8, "periods": 8, "shipments": 10}),
    ("fabric", {"nodes": 20, "degree": 4}),
]


@pytest.mark.parametrize("objective", ["concurrent", "throughput", "cost"])
@pytest.mark.parametrize(("source", "options"), FAMILIES)
def test_splitting_on_arcs_agrees_with_the_lp(source, options, objective):
    problem = generated(source, 1, objective=objective, **options)
    result, exact = mcflab.solve(problem, "splitting"), mcflab.solve(problem, "lp", eps=1e-7)
    low, high = sorted([result.value, result.bound])
    assert result.status == "converged" and low * (1 - 1e-6) <= exact.value <= high * (1 + 1e-6)


@pytest.mark.parametrize(("share", "status"), [(0.98, "converged"), (1.02, "infeasible")])
@pytest.mark.parametrize(("source", "options"), FAMILIES)
def test_splitting_settles_a_near_miss(source, options, share, status):
    problem = generated(source, 2, objective="cost", share_of_fit=share, **options)
    result = mcflab.solve(problem, "splitting")
    mcflab.verify(result)
    assert result.status == status


def test_a_users_plugin_keeps_a_name_that_a_built_in_took_later():
    program = """
import mcflab
from mcflab.interfaces import FlowSolver

@mcflab.register("solver", "network_simplex")
class Mine(FlowSolver):
    def candidates(self, problem, context):
        yield from ()

one = mcflab.Problem([0], [1], [2], [-1, 1], objective="cost", costs=[3])
print(type(mcflab.plugin("solver", "network_simplex")).__name__, mcflab.solve(one).value)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["Mine", "3.0"]
    assert "takes the place of the built-in" in done.stderr


@pytest.mark.parametrize("objective", ["cost", "throughput"])
def test_the_last_seconds_buy_what_bound_they_can(objective, monkeypatch, tmp_path):
    problem = generated("timetable", places=12, periods=8, shipments=60, objective=objective)
    whole = mcflab.solve(problem)
    monkeypatch.setattr(ArcPreparation, "seconds_to_prove", lambda *_: 100.0)
    monkeypatch.setattr(bounds, "_LABELS_AT_ONCE", 1)
    in_time = mcflab.solve(problem, time_limit=50)
    monkeypatch.setattr(proving, "_TOLERATED_OVERRUN", -1.0)  # so that it is late at once
    late = mcflab.solve(problem, time_limit=50, threads=1)
    assert in_time.value == late.value == whole.value
    if objective == "cost":
        assert 0 < late.bound < in_time.bound <= whole.bound and late.status == "time_limit"
    else:
        assert whole.bound == in_time.bound <= late.bound <= problem.demands.clip(0).sum() * 1.001
    late.save(tmp_path / "answer")
    assert mcflab.load(tmp_path / "answer").bound == late.bound


def test_few_pairs_on_a_full_mesh_go_straight_to_splitting():
    result = mcflab.solve(generated("fabric", graph="complete", nodes=20))
    assert result.config["solver"] == "splitting" and "solvers_before" not in result.config
