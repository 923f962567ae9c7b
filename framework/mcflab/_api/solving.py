"""`mcflab.solve` and `mcflab.decide`."""

import warnings
from collections.abc import Callable
from typing import Any

from mcflab._api.problem import Problem
from mcflab._api.result import Decision, Result, as_result
from mcflab._core import registry
from mcflab._core.answer import Progress
from mcflab._core.layers import FlowSolver
from mcflab._core.solving import Solve, checked_limits, verdict
from mcflab._core.validation import require_between


def solve(
    problem: Problem,
    solver: str | FlowSolver = "splitting",
    *,
    eps: float = 1e-3,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Solve until the proved gap is at most `eps`, a limit is met, or Ctrl-C is pressed.

    Other keywords choose the solver's parts (`laplacian="amg"`) or set its options
    (`method="ipm"`). A part is a name, or an object from `mcflab.plugin`.

    >>> problem = Problem([0, 0, 1], [1, 2, 2], [1, 1, 1], [[-1], [0], [1]])
    >>> result = solve(problem, "lp", method="simplex")
    >>> round(result.value, 9), str(result.status)
    (2.0, 'converged')
    """
    limits = checked_limits(eps, time_limit, max_iterations, seed, threads)
    return as_result(Solve(problem, _configured(solver, options), limits, on_progress).run(threads))


def decide(
    problem: Problem,
    value: float = 1.0,
    solver: str | FlowSolver = "splitting",
    *,
    eps: float = 1e-3,
    time_limit: float | None = None,
    seed: int = 0,
    **options: Any,
) -> Decision:
    """Whether the objective reaches `value`; by default, whether the demands fit as they are.

    >>> too_much = Problem([0], [1], [1.0], [[-2.0], [2.0]])
    >>> decide(too_much, solver="kmp").fits
    False
    """
    require_between("value", value, 0)
    limits = checked_limits(eps, time_limit, None, seed, None)
    result = Solve(problem, _configured(solver, options), limits, None, value).run(None)
    fits = verdict(result.value, result.bound, value, eps)
    return Decision(fits, result.value, result.bound, result.flow, result.routed, result.potentials)


def _configured(solver: str | FlowSolver, options: dict[str, Any]) -> FlowSolver:
    built = registry.configure("solver", solver, options)
    used = {group for group, _ in registry.walk("solver", built)}
    for group in sorted(options.keys() & set(registry.PART_GROUPS) - used):
        warnings.warn(f"{group} is ignored: this solver has no such layer", stacklevel=3)
    return built
