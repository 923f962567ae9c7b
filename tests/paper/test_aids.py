"""Each heuristic of the adaptive schedule can be turned off, and each round logs the lemmas."""

import numpy as np
import pytest

import mcflab
from mcflab.interfaces import Context


def blown_up(nodes=60):
    return mcflab.plugin("instance", "blown_up", nodes=nodes).load(0)


def course(problem, **options):
    result = mcflab.solve(problem, "kmp", eps=1e-4, max_iterations=25, **options)
    return [point[2:4] for point in result.curve]


AIDS = [
    *(
        ("solver", "kmp", aid)
        for aid in ("fading", "shrinking_eps", "large_steps", "pacing", "clipping")
    ),
    ("outer", "signs", "capped"),
    ("outer", "matrix_weights", "unit_diagonal"),
    *(("capacitated", "mwu", aid) for aid in ("large_steps", "warm", "loose")),
    ("coupled", "cg", "keep_factor"),
]


@pytest.mark.parametrize(("group", "name", "aid"), AIDS)
def test_turning_an_aid_off_changes_the_course(group, name, aid):
    def options(is_on):
        own = (
            {aid: is_on}
            if group == "solver"
            else {group: mcflab.plugin(group, name, **{aid: is_on})}
        )
        return own | ({"coupled": "chebyshev"} if aid == "loose" else {})

    problem = blown_up()
    with_it, without = course(problem, **options(True)), course(problem, **options(False))
    assert with_it != without and without[-1][0] <= 0.75 * (1 + 1e-9) <= without[-1][1] * (1 + 2e-9)


@pytest.mark.parametrize("solver", ["kmp", "leighton", "garg_konemann", "madry"])
def test_only_the_cuts_find_the_exact_bound_of_a_grid(solver):
    problem = mcflab.plugin("instance", "regions", nodes=100, terminals=True).load(0)
    optimum = mcflab.solve(problem, exact=True).value
    bounds = [
        mcflab.solve(problem, solver, eps=1e-6, max_iterations=30, cuts=cuts).bound
        for cuts in (True, False)
    ]
    assert bounds[0] == pytest.approx(optimum, rel=1e-9) and bounds[1] > optimum * (1 + 1e-6)


@pytest.mark.parametrize("outer", ["signs", "matrix_weights"])
def test_under_the_papers_steps_every_round_keeps_its_bounds(outer):
    result = mcflab.solve(
        blown_up(30),
        "kmp",
        schedule="theory",
        outer=outer,
        coupled="direct",
        eps=0.4,
        max_iterations=12,
    )
    curves = {key: np.array(own)[1:] for key, own in result._counter_curves.items()}
    for name in (
        "condition",
        "width",
        "potential",
        "inner_width",
        "inner_potential",
        "inner_steps",
    ):
        own, bound = curves[f"round/{name}"], curves[f"round/{name}_bound"]
        assert np.isfinite(own).sum() > 5 and not (own > bound + 1e-12).any(), name


def test_a_rounds_figures_are_its_own_and_the_width_is_not_the_clip():
    curves = mcflab.solve(blown_up(), "kmp", eps=0.003)._counter_curves
    for name in ("eps", "width", "inner_width"):
        assert (np.diff(curves[f"round/{name}"]) < 0).any()
    assert curves["outer/width"][-1] == max(curves["round/width"]) > 1.6


def test_the_potential_of_signs_is_the_mean_weight():
    context = Context()
    weights = mcflab.plugin("outer", "signs").start(2, 2, context)
    weights.update(np.array([[1.0, -2.0], [0.5, 0.0]]), 0.5, 0.1)
    weights.matrices(0.1)
    mean = np.exp([0.5 - 1, 0.5 + 1, -0.5 - 1, -0.5 + 1]).mean()
    assert context.stats["round/potential"] == pytest.approx(np.log(mean))
    assert context.stats["round/potential_bound"] == pytest.approx(0.7)
