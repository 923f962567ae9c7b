"""`mcflab.solve` and `mcflab.decide`."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, is_dataclass
from typing import TYPE_CHECKING, Any

from mcflab._api.problem import Problem, checked_statement
from mcflab._api.result import Result, answer_of, as_result
from mcflab._arrays import Floats
from mcflab._core.model.statement import Statement, statement_of
from mcflab._core.model.validation import require_between
from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.proof.answer import Answer, Progress
from mcflab._core.solve.choice import choose_solver, is_automatic
from mcflab._core.solve.solving import EXACT_GAP, Exactness, Solve, checked_limits
from mcflab._core.solve.starts import require_related
from mcflab._core.solve.turns import verdict
from mcflab._errors import InputError


@dataclass(frozen=True, eq=False)
class Decision:
    """What `mcflab.decide` returns: whether a value can be reached, and what shows it.

    Attributes:
        fits: False where `bound` rules the value out, True where the flow comes within eps of it,
            and None where the solve stopped before either.
        value: What the flow achieves.
        bound: What no flow can beat.
        flow: The (m, k) flow.
        routed: The multiple of its demand that each commodity routes.
        potentials: The (n, k) proof of the bound.
        result: The whole `Result`, with its loads, prices and tables.

    Examples:
        >>> import mcflab
        >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
        >>> mcflab.decide(problem, 1.2).fits, mcflab.decide(problem, 2).fits
        (True, False)
    """

    fits: bool | None
    value: float
    bound: float
    flow: Floats = field(repr=False)
    routed: Floats = field(repr=False)
    potentials: Floats = field(repr=False)
    result: Result | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("flow", "potentials"):
            if self.result is not None and vars(self)[name] is None:
                del vars(self)[name]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Floats:
            if name not in ("flow", "potentials"):
                raise AttributeError(f"'Decision' object has no attribute {name!r}")
            return getattr(self.result, name)


def solve(
    problem: Problem,
    solver: str | FlowSolver | None = None,
    *,
    eps: float = 1e-3,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    start: Result | None = None,
    exact: bool | None = None,
    **options: Any,
) -> Result:
    """Solve until the proved gap is at most `eps`, a limit is met, or Ctrl-C is pressed.

    Args:
        problem: What to solve.
        solver: A name, or an object from `mcflab.plugin`. By default one that suits the problem is
            chosen, which hands over to another if it stalls. `result.config` says which ran.
        eps: The gap to prove, between 0 and 1.
        time_limit: Seconds after which to stop. Compiling does not count.
        seed: For any randomness in the solver.
        max_iterations: The solver's iterations after which to stop.
        threads: How many cores to use; by default all.
        on_progress: Called with a `Progress` whenever the value or the bound improves.
        start: The answer to the same network under other capacities or demands, to start from.
        exact: Go on to a vertex of the linear program, with exact prices and a gap within rounding.
            `eps` then plays no part.
        **options: The solver's options, such as `method="ipm"`, and its layers, such as
            `laplacian="amg"`. A layer is a name, or an object from `mcflab.plugin`.

    Returns:
        A `Result`, whose value and bound are proved however the solve ended.

    Raises:
        InputError: If an argument is unusable, the value is unbounded, or `start` is the answer to
            an unrelated problem.
        UnsupportedError: If the solver does not take this problem. The message names those that do.

    Examples:
        >>> problem = Problem([0, 0, 1], [1, 2, 2], [1, 1, 1], [[-1], [0], [1]])
        >>> result = solve(problem, "lp", method="simplex")
        >>> round(result.value, 9), str(result.status)
        (2.0, 'converged')
    """
    limits = checked_limits(eps, time_limit, max_iterations, seed, threads)
    if start is not None and _has_own(solver, "start"):
        options = options | {"start": start}
        start = None
    if exact is not None and _has_own(solver, "exact"):
        options = options | {"exact": exact}
        exact = None
    if exact not in (None, True, False):
        raise InputError(f"exact must be True or False, not {exact!r}")
    if exact:
        limits["eps"] = EXACT_GAP
    built = configured(problem, solver, options)
    stated = statement_of(problem)
    earlier = None if start is None else _checked_start(start, stated)
    exactness = Exactness() if exact else None
    solving = Solve(stated, built, limits, on_progress, start=earlier, exact=exactness)
    return as_result(solving.run(threads), problem)


def decide(
    problem: Problem,
    value: float | None = None,
    solver: str | FlowSolver | None = None,
    *,
    eps: float = 1e-3,
    time_limit: float | None = None,
    seed: int = 0,
    **options: Any,
) -> Decision:
    """Whether the objective reaches `value`, or under `cost` stays within it.

    It stops as soon as it knows, which is often long before the optimum is found.

    Args:
        problem: What to decide about.
        value: The value in question. By default it asks whether the demands fit as they are: the
            value is then 1, or under `throughput` the worth of all demands, or under `cost` any
            finite cost.
        solver: As for `mcflab.solve`.
        eps: The gap to prove, between 0 and 1.
        time_limit: Seconds after which to stop. Compiling does not count.
        seed: For any randomness in the solver.
        **options: The solver's options and layers, as for `mcflab.solve`.

    Returns:
        A `Decision`, with the flow or the potentials that show it.

    Raises:
        InputError: If an argument is unusable, or the solver does not take this problem.

    Examples:
        >>> too_much = Problem([0], [1], [1.0], [[-2.0], [2.0]])
        >>> decide(too_much, solver="kmp").fits
        False
    """
    if value is not None:
        require_between(
            "value", value, -math.inf if checked_statement(problem).has_negative_costs else 0
        )
    limits = checked_limits(eps, time_limit, None, seed, None)
    built = configured(problem, solver, options)
    goal = statement_of(problem).goal
    target = goal.as_stated() if value is None else value
    result = as_result(Solve(statement_of(problem), built, limits, None, target).run(None), problem)
    fits = verdict(goal, result.value, result.bound, target, eps)
    unbuilt: Any = None
    return Decision(
        fits, result.value, result.bound, unbuilt, result.routed, unbuilt, result=result
    )


def _checked_start(start: Any, problem: Statement) -> Answer:
    if not isinstance(start, Result):
        raise InputError(f"start must be an mcflab.Result, not {type(start).__name__}")
    require_related(statement_of(start.problem), problem)
    return answer_of(start)


def _has_own(solver: str | FlowSolver | None, option: str) -> bool:
    """A plugin with an option of the same name as one of our keywords still gets that keyword."""
    if is_automatic(solver):
        return False
    kind = registry.plugin_class("solver", solver) if isinstance(solver, str) else type(solver)
    return is_dataclass(kind) and option in registry.fields_of(kind)


def configured(
    problem: Problem, solver: str | FlowSolver | None, options: dict[str, Any]
) -> FlowSolver | None:
    """None leaves the choice open. Options and layers pin it to the solver that takes them."""
    stated = checked_statement(problem)
    if is_automatic(solver) and not options:
        return None
    chosen = choose_solver(stated, options.keys()) if is_automatic(solver) else solver
    built = trees.configure("solver", chosen, options)
    used = {group for group, _ in trees.walk("solver", built)}
    for group in sorted(options.keys() & set(registry.PART_GROUPS) - used):
        name = registry.name_of("solver", built)
        warnings.warn(f"{group} is ignored: {name} has no such layer", stacklevel=3)
    return built
