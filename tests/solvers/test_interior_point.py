"""`interior_point`: its Newton step against a dense one, and its answers against an LP."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest
from tests.textbook.test_against_lp import agrees

import mcflab
from mcflab._api.result import answer_of
from mcflab._core.model.statement import statement_of
from mcflab._core.reductions.chain import Chain
from mcflab._core.views.arc_incumbent import ArcIncumbent
from mcflab._errors import Unbounded
from mcflab.interfaces import ArcProblem, Candidate, Context, CoupledFlow, CoupledSolver
from mcflab_plugins.solver.interior_point.newton import Newton
from mcflab_plugins.solver.interior_point.path import Path
from mcflab_plugins.solver.interior_point.program import Point, Program

DIRECT = mcflab.plugin("coupled", "direct")


def equations(program):
    """The dense matrix of conservation, limits and capacities, and its right-hand side."""
    rows, directions, groups = program.shape
    conservation = np.zeros((*program.demands.shape, len(program.live)))
    others = np.zeros((len(program.bounded) + rows, len(program.live)))
    index = program.parts(np.arange(len(program.live)))
    for row, direction, group in np.ndindex(rows, directions, groups):
        column = index.flows[row, direction, group]
        conservation[program.heads[row], group, column] += 1 - 2 * direction
        conservation[program.tails[row], group, column] -= 1 - 2 * direction
        others[row - rows, [column, index.slack[row]]] = 1
    for limit, columns in enumerate(zip(program.bounded, index.headroom, strict=True)):
        others[limit, columns] = 1
    conservation = conservation.reshape(program.demands.size, -1)
    conservation[:, index.amounts] = -program.columns.toarray()
    sides = np.concatenate([program.demands.ravel(), program.limits, program.capacities])
    return np.vstack([conservation, others])[sides < np.inf], sides[sides < np.inf]


def open_ring(given):
    """The first edges of a drawn problem form a ring. Here every demand fits on it."""
    ring = slice(len(given["demands"]))
    given["limits"][ring] = 9
    given["capacities"][ring] = 20
    given["capacities"][-1] = np.inf
    given.pop("no_transit", None)
    return given


@pytest.mark.parametrize("links", ["directed", "shared", "duplex"])
@pytest.mark.parametrize("objective", ["cost", "concurrent", "throughput", "weighted"])
def test_a_direction_solves_newtons_equations(links, objective, draw):
    """At a point that is neither central nor feasible, with limits, bars and unlimited links."""
    given = draw(5, links, objective, ["costs", "limits"])
    open_ring(given)
    program = Program(ArcProblem(Chain(statement_of(mcflab.Problem(**given))).reduced))
    live, random = program.live, np.random.default_rng(0)
    assert not live.all() and not program.limited.all() and len(program.bounded)
    start = Path(program, DIRECT, 0, Context()).point
    x, z = start.primal * random.uniform(0.5, 2, len(live)), random.uniform(0.5, 2, len(live))
    headroom = program.parts(x).headroom
    x[program.bounded] = program.limits - headroom.clip(None, 0.9 * program.limits, out=headroom)
    point = Point(x, z, random.normal(size=program.demands.shape))
    changes = random.normal(size=len(live))
    newton = Newton(program, point, DIRECT, Context())
    step = newton.direction(changes)

    matrix, sides = equations(program)
    assert np.allclose(matrix @ (x + step.primal), sides, atol=1e-5)
    assert np.allclose((z * step.primal + x * step.dual)[live], changes[live])
    assert not step.primal[~live].any() and not step.dual[~live].any()
    after = program.parts(z + step.dual)
    multipliers = point.potentials + step.potentials, -after.headroom, -after.slack[program.limited]
    costs = np.append(program.costs, np.zeros(len(live) - len(program.costs)))
    reduced = costs - matrix.T @ np.concatenate([each.ravel() for each in multipliers])
    assert np.allclose(reduced[live], (z + step.dual)[live])


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 1000), marks=pytest.mark.slow)], ids=str
)
def test_any_mix_of_fields_reaches_seven_digits_or_a_refutation(seeds, draw, optimum):
    for seed in seeds:
        agrees(given := draw(seed), optimum(**given), "interior_point", 1e-7)


def test_whole_numbers_leave_no_interior_and_optima_of_zero(draw, optimum):
    for seed in [*range(50), 71, 162, 256, 274, 276, 404]:
        given = draw(seed)
        given.pop("sizes", None)
        for key in {"capacities", "node_capacities", "limits", "minimums", "costs"} & set(given):
            given[key] = np.round(given[key] / (2 if "capacities" in key else 1))
        demands = np.round(given["demands"])
        if not given.get("surplus"):
            demands[given["demands"].argmin(axis=0), range(len(demands.T))] -= demands.sum(axis=0)
        given["demands"] = demands
        if np.abs(demands).sum(axis=0).all():
            agrees(given, optimum(**given), "interior_point", 1e-7)


@pytest.mark.parametrize("links", ["directed", "shared", "duplex"])
@pytest.mark.parametrize("objective", ["cost", "concurrent", "throughput", "weighted"])
def test_nine_orders_of_magnitude(links, objective, draw):
    for seed in range(5):
        given = draw(seed, links, objective, ["costs", "limits"] if seed % 2 else [])
        assert_solved_when_spread_out(given, seed)


@pytest.mark.parametrize("seed", [34, 142, 149, 413, 526, 889])
def test_nine_orders_of_magnitude_where_dear_arcs_go_unused(seed, draw):
    assert_solved_when_spread_out(draw(seed), seed)


def assert_solved_when_spread_out(given, seed):
    random = np.random.default_rng(seed + 1)
    given["capacities"] *= 10 ** random.uniform(-3, 6, len(given["tails"]))
    units = 10 ** random.uniform(*(-6, 3) if seed % 2 else (-2, 0), given["demands"].shape[1])
    for key in {"demands", "limits", "minimums"} & set(given):
        given[key] = given[key] * units
    if "costs" in given:
        given["costs"] *= 10 ** random.uniform(-4, 5, given["costs"].shape)
    try:
        result = mcflab.solve(mcflab.Problem(**given), "interior_point", eps=1e-7)
    except mcflab.InputError as error:
        assert "unbounded" in str(error)
        return
    mcflab.verify(result)
    assert result.status in ("converged", "infeasible"), seed


@pytest.mark.parametrize("seed", range(10))
def test_supplies_that_only_just_suffice_under_dear_and_negative_costs(seed, draw):
    """Then there is no interior. An early stop must leave a proof that holds, too."""
    given = draw(seed, "directed", "cost", ["costs", "sizes"] + ["negative"] * (seed % 2))
    given["surplus"] = True
    given["capacities"][::3] = np.inf
    given["costs"][::3] = abs(given["costs"][::3])
    assert_solved_when_spread_out(given, seed)
    for steps in range(1, 9, 2):
        with suppress(Unbounded):
            problem = mcflab.Problem(**given)
            mcflab.verify(mcflab.solve(problem, "interior_point", max_iterations=steps))


def test_potentials_that_prove_nothing_are_passed_over(monkeypatch):
    details = {"links": "directed", "objective": "cost", "costs": [-1, 2]}
    problem = ArcProblem(mcflab.Problem([0, 1], [1, 0], [np.inf] * 2, [-1, 1], **details))
    monkeypatch.setattr(problem, "without_free_profit", lambda potentials, _: potentials)
    best = ArcIncumbent(problem)
    best.offer(Candidate(1, potentials=np.zeros((2, 1))))
    assert best.proof is None
    best.offer(Candidate(2, potentials=np.array([[0.0], [-1.0]])))
    assert best.bound == pytest.approx(-1)


def test_a_long_path_that_carries_far_more_than_its_lengths_suggest():
    ends = np.arange(3000)
    problem = mcflab.Problem.from_pairs(ends, ends + 1, 3000.0 + ends, [0], [3000], [1])
    result = mcflab.solve(problem, "interior_point", eps=1e-8)
    assert result.value == pytest.approx(3000) and result.iterations < 20


def streets(**options):
    return mcflab.plugin("instance", "streets", side=12, commodities=3, **options).load(0)


@pytest.mark.parametrize("share", [1 - 1e-6, 1, 1 + 1e-6, 1.01, 50])
def test_demands_at_the_edge_of_what_fits(share):
    free = streets(objective="concurrent")
    fits = mcflab.solve(free, "lp", eps=1e-10, method="simplex").value
    graph = free.tails, free.heads, free.capacities
    details = {"links": "directed", "objective": "cost", "costs": free.costs}
    problem = mcflab.Problem(*graph, free.demands * fits * share, **details)
    result = mcflab.solve(problem, "interior_point", eps=1e-6)
    mcflab.verify(result)
    assert result.status == ("converged" if share <= 1 else "infeasible")


@pytest.mark.parametrize("objective", ["cost", "concurrent", "throughput", "weighted"])
@pytest.mark.parametrize(
    ("source", "size"), [("streets", {"side": 24}), ("products", {"nodes": 150})]
)
def test_meshes_take_few_steps(source, size, objective):
    problem = mcflab.plugin("instance", source, objective=objective, **size).load(1)
    result = mcflab.solve(problem, "interior_point", eps=1e-8)
    assert result.status == "converged" and result.iterations <= 30


def test_components_and_a_network_of_loops_alone():
    apart = mcflab.Problem.from_pairs([0, 2, 5], [1, 3, 6], [4, 6, 1], [0, 2], [1, 3], [1, 2])
    assert mcflab.solve(apart, "interior_point", eps=1e-9).value == pytest.approx(3)
    details = {"links": "directed", "objective": "cost", "costs": [-2, 1]}
    loops = mcflab.Problem([0, 1], [0, 1], [3, 3], np.zeros((2, 2)), **details)
    assert mcflab.solve(loops, "interior_point", eps=1e-9).value == pytest.approx(-6)


@dataclass
class Dense(CoupledSolver):
    def solve(self, problem, energy, context, tolerance=1e-8, previous=None):
        context.count("mine/solves")
        d, b = problem.demands, problem.network.incidence().toarray()
        blocks = np.einsum("ev,eij,ew->viwj", b, np.linalg.inv(energy.dense()), b, optimize=True)
        phi = np.linalg.lstsq(blocks.reshape(d.size, d.size), d.ravel())[0].reshape(d.shape)
        spent = np.vdot(d, phi)
        return CoupledFlow(energy.solve(b @ phi), np.ones(d.shape[1]), phi / spent**0.5, spent)


@pytest.mark.parametrize("coupled", ["cg", Dense()], ids=["cg", "own"])
@pytest.mark.parametrize(
    ("links", "objective"), [("directed", "cost"), ("shared", "concurrent"), ("duplex", "weighted")]
)
def test_every_solve_goes_through_the_part(coupled, links, objective, draw, optimum):
    given = open_ring(draw(3, links, objective, ["limits"]))
    result = mcflab.solve(mcflab.Problem(**given), "interior_point", eps=1e-5, coupled=coupled)
    assert result.status == "converged"
    assert result.value == pytest.approx(optimum(**given), rel=2e-5)
    assert "coupled/factorisations" not in result.stats
    assert result.stats["coupled/systems" if coupled == "cg" else "mine/solves"] > result.iterations


def test_every_step_is_logged_and_flows_come_on_the_way():
    result = mcflab.solve(streets(), "interior_point", eps=1e-8)
    assert result.config["coupled"] == "direct" and result.iterations < 25
    steps = np.array([point.iteration for point in result.curve])
    first = np.unique(steps, return_index=True)[1]
    assert steps[first].tolist() == list(range(1, result.iterations + 1))
    curves = answer_of(result).counter_curves
    barrier = np.array(curves["solver/barrier"])[first]
    condition = np.array(curves["solver/condition"])[first]
    assert (np.diff(barrier) < 0).all() and condition[0] < 1e4 and condition[-1] > 1e9
    assert len({point.value for point in result.curve}) > 4


def test_a_step_that_is_cut_short_leaves_the_flow_of_the_last():
    problem = mcflab.plugin("instance", "streets", side=24, objective="concurrent").load(0)
    whole = mcflab.solve(problem, "interior_point", eps=1e-8)
    values = {point.iteration: point.value for point in whole.curve}
    held_back = next(step for step in values if 0 < values[step] == values.get(step - 1))

    @dataclass
    class Interrupted(type(DIRECT)):
        def prepare(self, network, energy, context):
            context.interrupted = context.stats.get("coupled/factorisations") == held_back
            return super().prepare(network, energy, context)

    result = mcflab.solve(problem, "interior_point", eps=1e-8, coupled=Interrupted())
    assert (result.status, result.iterations) == ("interrupted", held_back)
    assert values[held_back] < result.value < whole.value
