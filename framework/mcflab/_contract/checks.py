"""The contract of each plugin group, as functions of one plugin."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mcflab import interfaces
from mcflab._api.problem import Problem
from mcflab._api.result import verify
from mcflab._api.solving import solve
from mcflab._contract import gallery, truths
from mcflab._core.plugins import trees
from mcflab._core.proof.answer import Status
from mcflab.interfaces import Context, DenseEnergy

_EPS = 0.05  # wide enough for the paper's method to be quick
_SLACK = 1e-7  # the tolerance of the LP that gives the optimum


def _solves(case: str, solver: Any, **parts: Any) -> None:
    problem, best = gallery.CASES[case]()
    result = solve(problem, solver, eps=_EPS, max_iterations=20_000, **parts)
    verify(result)
    expected = Status.INFEASIBLE if best == np.inf else Status.CONVERGED
    assert result.status is expected, f"{result.status} at a gap of {result.gap:.3g}"
    if best is not None:
        low, high = sorted([result.value, result.bound])
        assert low <= best * (1 + _SLACK), f"{low} exceeds the optimum {best}"
        assert high >= best * (1 - _SLACK), f"{high} is below the optimum {best}"


def _under(solver: str, group: str, *cases: str) -> dict[str, Callable[[Any], None]]:
    def check(case: str, plugin: Any) -> None:
        _solves(case, solver, **{group: plugin})

    return {f"{solver}_{case}": partial(check, case) for case in cases}


def _declared_problem(solver: interfaces.FlowSolver, seed: int) -> Problem:
    links = solver.scope.links[0]
    objective = solver.scope.objectives[0]
    if (links, objective) == ("shared", "concurrent"):
        return gallery.random_pairs(seed)
    return gallery.random_problem(seed, links, objective)


def _repeats_for_a_seed(solver: interfaces.FlowSolver) -> None:
    first, second = (
        solve(_declared_problem(solver, 8), solver, eps=_EPS, seed=3) for _ in range(2)
    )
    assert np.array_equal(first.flow, second.flow), "the same seed gave another flow"


def _honours_limits(solver: interfaces.FlowSolver) -> None:
    problem = _declared_problem(solver, 9)
    for status, limit in (("time_limit", 0), ("iteration_limit", 1)):
        key: Any = {"time_limit" if limit == 0 else "max_iterations": limit}
        result = solve(problem, solver, eps=1e-6, **key)
        verify(result)
        assert result.status in (status, "converged"), f"{result.status} under {key}"


def _inverts_the_laplacian(solver: interfaces.LaplacianSolver) -> None:
    network = gallery.random_network(0, nodes=150)
    b = truths.incidence(network)
    centre = np.eye(network.nodes) - 1 / network.nodes
    for seed in range(2):  # a second call on one network must not reuse the first's numbers
        conductances = 10 ** np.random.default_rng(seed).uniform(-2, 2, network.edges)
        operator = solver.factor(network, conductances, Context())
        block = centre.copy()
        out = np.full_like(centre, np.nan)
        operator.apply(block, out)
        assert np.array_equal(block, centre), "apply changed its input"
        inverse = centre @ out
        assert np.allclose(inverse, inverse.T, atol=1e-8 * np.abs(inverse).max()), "not symmetric"
        spectrum = np.sort(np.linalg.eigvals(inverse @ b.T @ (conductances[:, None] * b)).real)[1:]
        assert spectrum[0] > 1e-9 * spectrum[-1], "not positive definite"
        assert not operator.exact or np.allclose(spectrum, 1, atol=1e-7), "not exact, as it claims"
        narrow = np.zeros((network.nodes, 3))
        operator.apply(centre[:, :3] * [1, 0, -2], narrow)
        assert np.allclose(centre @ narrow, inverse[:, :3] * [1, 0, -2], atol=1e-8), "not linear"


def _ask_whether_it_takes(group: str, plugin: Any, problem: interfaces.PreparedProblem) -> None:
    for _, member in trees.walk(group, plugin):
        member.check(problem)


def _finds_least_energy(weighted: bool, solver: interfaces.CoupledSolver) -> None:
    problem = gallery.random_prepared(1, weighted=weighted)
    matrices = gallery.random_matrices(1, problem.network.edges, problem.commodities)
    _ask_whether_it_takes("coupled", solver, problem)
    found = solver.solve(problem, DenseEnergy(matrices), Context(), 1e-8)
    flow, energy = truths.least_energy_flow(problem, matrices)
    assert np.allclose(found.flow, flow, atol=1e-6), "not the flow of least energy"
    assert np.isclose(found.energy, energy, rtol=1e-6), f"energy {found.energy}, not {energy}"
    inflow = problem.network.divergence(found.flow)
    assert np.allclose(inflow, problem.demands * found.routed, atol=1e-10), "demands are not met"


def _decides_saturation(solver: interfaces.CapacitatedSolver) -> None:
    """Parallel edges of sizes 1 and 2 carry a demand d with saturation ‖d‖/3 at best."""
    network = interfaces.Network([0, 0], [1, 1], [1, 2])
    energy = DenseEnergy([np.eye(2), np.eye(2) / 4])
    problem = interfaces.PreparedProblem(network, np.array([[-1.8, -2.4], [1.8, 2.4]]))
    _ask_whether_it_takes("capacitated", solver, problem)
    found = solver.decide(problem.scaled(0.95), energy, Context(), 0.05)
    assert found.flow is not None, "it refused a feasible problem"
    assert energy.saturations(found.flow).max() <= 1.5, "the saturation is above 1 + 10·eps"
    assert np.allclose(found.flow.sum(axis=0), 0.95 * problem.demands[1]), "demands are not met"
    refused = solver.decide(problem.scaled(1.6), energy, Context(), 0.05)
    assert refused.flow is None, "it accepted an infeasible problem"
    lengths = energy.dual_norms(network.gradient(refused.potentials))
    assert np.vdot(1.6 * problem.demands, refused.potentials) > lengths.sum(), "no proof of that"


def _estimates_sign_moments(estimator: interfaces.EnergyEstimator) -> None:
    eps = 0.05
    for k in (1, 2, 5):
        summed = np.random.default_rng(k).standard_normal((8, k)) * np.logspace(-2, 3, 8)[:, None]
        exact = truths.sign_moments(summed) + eps * np.eye(k)
        ratios = np.linalg.eigvals(
            np.linalg.solve(exact, estimator.estimate(summed, eps, Context()).dense())
        )
        assert (np.abs(np.log(ratios)) <= np.log1p(eps)).all(), "off by more than 1 + eps"


def _keeps_feasible_flows_inside(oracle: interfaces.OuterOracle) -> None:
    random = np.random.default_rng(0)
    eps = 0.1
    for start in (oracle.start, oracle.start_adaptive):
        weights = start(6, 4, Context())
        for _ in range(5):
            matrices = weights.matrices(eps).dense()
            assert np.linalg.eigvalsh(matrices).min() >= eps * (1 - _SLACK), "below eps·I"
            # A convex form is largest at a corner of the ℓ₁ ball.
            corners = np.einsum("eii->ei", matrices)
            assert corners.max() <= 1 + eps + _SLACK, "it cuts off feasible flows"
            weights.update(random.standard_normal((6, 4)), 0.5, eps)


def _loads_repeatably(source: interfaces.InstanceSource) -> None:
    problem = source.load(1)
    assert isinstance(problem, Problem), "load must return a Problem"
    assert problem.fingerprint() == source.load(1).fingerprint(), "one seed gave two problems"
    assert isinstance(source.label(), str), "label must return text"
    verify(solve(problem, max_iterations=3))


_FEW = "one_edge", "k23", "five_weighted", "ten_decades", "unequal_commodities"

CHECKS: dict[str, dict[str, Callable[[Any], None]]] = {
    "solver": {case: partial(_solves, case) for case in gallery.CASES}
    | {"seed": _repeats_for_a_seed, "limits": _honours_limits},
    "outer": {"ellipsoids": _keeps_feasible_flows_inside} | _under("kmp", "outer", *_FEW),
    "energy": {"moments": _estimates_sign_moments} | _under("kmp", "energy", *_FEW),
    "capacitated": {"decides": _decides_saturation} | _under("kmp", "capacitated", *_FEW),
    "coupled": _under("kmp", "coupled", *_FEW)
    | {"least_energy": partial(_finds_least_energy, False)}
    | {"least_energy_weighted": partial(_finds_least_energy, True)},
    "laplacian": {"inverse": _inverts_the_laplacian}
    | _under("splitting", "laplacian", *_FEW)
    | _under("kmp", "laplacian", "one_edge", "k23"),
    "instance": {"loads": _loads_repeatably},
}
