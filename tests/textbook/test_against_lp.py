"""Any mix of the fields, against a linear program that shares nothing with the solvers."""

import numpy as np
import pytest

import mcflab

EPS = 1e-4


def agrees(given, best, solver=None, eps=EPS):
    problem = mcflab.Problem(**given)
    if best == "unbounded":
        with pytest.raises(mcflab.InputError, match="unbounded"):
            mcflab.solve(problem, solver, eps=eps)
        return
    result = mcflab.solve(problem, solver, eps=eps)
    mcflab.verify(result)
    assert result.status == ("infeasible" if best == "infeasible" else "converged")
    if best != "infeasible":
        low, high = sorted([result.value, result.bound])
        assert low - 1e-6 <= best <= high + 1e-6
        assert high - low <= eps * max(abs(low), abs(high)) + 1e-9


@pytest.mark.parametrize("solver", [None, "lp"])
@pytest.mark.parametrize("first", range(0, 240, 40))
def test_value_and_bound_bracket_the_optimum(first, solver, draw, optimum):
    for seed in range(first, first + 40):
        agrees(given := draw(seed), optimum(**given), solver)


@pytest.mark.parametrize(
    "solver",
    sorted(
        set(mcflab.plugin_names("solver")) - {"lp", "network_simplex", "frank_wolfe", "external"}
    ),
)
@pytest.mark.parametrize(
    "field", ["costs", "limits", "minimums", "sizes", "node_capacities", "surplus", "unmet"]
)
def test_a_solver_obeys_a_field_or_refuses_it_by_name(solver, field, draw, optimum):
    scope = mcflab.plugin("solver", solver).scope
    links = "directed" if "directed" in scope.links else scope.links[0]
    needs_costs = field in ("costs", "minimums", "unmet") and "cost" in scope.objectives
    objective = "cost" if needs_costs else "concurrent"
    tried = 0
    for seed in range(40):
        given = draw(seed, links, objective, [field])
        given.pop("no_transit", None)
        given["capacities"] = given["capacities"].clip(1, 9)
        plain = [given[key] for key in ("tails", "heads", "capacities")]
        balanced = draw(seed, links, objective, [])["demands"]
        if tried == 2 or len(balanced.T) != 2 or scope.objection(mcflab.Problem(*plain, balanced)):
            continue
        tried += 1
        try:
            agrees(given, optimum(**given), solver, 0.05)
        except mcflab.UnsupportedError as error:
            assert field in str(error) and "lp" in str(error)
    assert tried


def test_a_plugin_from_before_the_fields_is_never_handed_one(draw):
    from mcflab.interfaces import ArcSolver, Scope

    @mcflab.register("solver", "elderly")
    class Elderly(ArcSolver):
        scope = Scope.everything()

        def arc_candidates(self, problem, context):
            assert not problem.by_commodity
            yield from mcflab.plugin("solver", "lp").arc_candidates(problem, context)

    for field in ("costs", "negative", "limits", "minimums", "sizes", "surplus", "unmet"):
        with pytest.raises(mcflab.UnsupportedError, match=field.replace("negative", "below zero")):
            mcflab.solve(mcflab.Problem(**draw(3, "directed", "cost", [field])), "elderly")
    given = draw(3, "directed", "concurrent", ["sizes", "node_capacities"])
    values = [mcflab.solve(mcflab.Problem(**given), name).value for name in ("elderly", "lp")]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_the_lagrangian_of_the_prices_and_potentials(seed, draw):
    given = draw(seed, "directed", "cost", ["costs", "negative", "limits", "minimums", "sizes"])
    given["capacities"] = 3 * given["capacities"].clip(1, 9)
    given["limits"] = 3 * given["limits"].clip(1)
    result = mcflab.solve(mcflab.Problem(**given))
    assert result.status in ("converged", "infeasible")
    phi, y, u = result.potentials, result.prices, given["capacities"]
    rise = phi[given["heads"]] - phi[given["tails"]]
    reduced = given["costs"] * (result.status == "converged") + y[:, None] * given["sizes"] - rise
    most = np.minimum(given["limits"], u[:, None] / given["sizes"])
    least = np.minimum(reduced * given["minimums"], reduced * most).sum()
    bound = (given["demands"] * phi).sum() - u @ y + least
    assert bound > 0 if result.status == "infeasible" else result.bound == pytest.approx(bound)


def test_pairs_fall_short_each_at_its_own_price():
    edges = [0, 1, 3], [1, 2, 1], [9, 3, 9]
    pairs = [0, 0, 3], [2, 2, 2], [2, 2, 2]
    details = {"links": "directed", "objective": "cost", "costs": [1, 1, 1]}
    problem = mcflab.Problem.from_pairs(*edges, *pairs, unmet_cost=[10, 5, 7], **details)
    # Three units get through, at a cost of 2: both of the first pair, and one of the third.
    assert mcflab.solve(problem, eps=1e-7).value == pytest.approx(3 * 2 + 7 + 2 * 5)


def test_an_unbounded_problem_names_its_cycle():
    details = {"links": "directed", "objective": "cost", "node_names": "abcd"}
    edges = [0, 1, 2, 3], [1, 2, 3, 1], [1, np.inf, np.inf, np.inf]
    problem = mcflab.Problem(*edges, [-1, 1, 0, 0], costs=[1, 1, -4, 1], **details)
    with pytest.raises(mcflab.InputError, match=r"earns 2 .* b > c > d > b"):
        mcflab.solve(problem)
    level = mcflab.Problem(*edges, [-1, 1, 0, 0], costs=[1, -0.1, -0.2, 0.3], **details)
    assert mcflab.solve(level).value == pytest.approx(1)


@pytest.mark.parametrize(
    ("details", "value"),
    [
        ({"costs": [-3, 1]}, -4),
        ({"costs": [-1, 3]}, 0),
        ({"costs": [1, 3], "minimums": [1.5, 0]}, 6),
        ({"costs": [1, 3], "minimums": [1.5, 1.5]}, 6),
        ({"costs": [-3, 3], "minimums": [1.5, 0]}, 0),
        ({"costs": [1, 3], "minimums": [2.5, 0]}, np.inf),
        ({"costs": [1, 3], "minimums": [6, 0]}, np.inf),
    ],
)
def test_circulations_need_no_demand(details, value):
    problem = mcflab.Problem(
        [0, 1], [1, 0], [5, 2], [0, 0], links="directed", objective="cost", **details
    )
    result = mcflab.solve(problem)
    assert result.value == pytest.approx(value, rel=1e-3) and result.status != "stalled"


@pytest.mark.parametrize("solver", [None, "lp"])
@pytest.mark.parametrize("first", [0, 30])
def test_huge_capacities_are_as_good_as_none(first, solver, draw, optimum):
    for seed in range(first, first + 30):
        given = draw(seed, objective=("weighted", "throughput", "concurrent")[seed % 3])
        if not isinstance(best := optimum(**given), str):
            agrees(given | {"capacities": given["capacities"].clip(0, 1e12)}, best, solver)
