"""Matching solvers to problems."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from mcflab import _limits
from mcflab._core.model.statement import Statement
from mcflab._core.plugins import registry
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.plugins.scope import Scope
from mcflab._core.solve.effort import Effort
from mcflab._errors import UnsupportedError

DEFAULT_SOLVERS = "splitting", "paths", "lp"  # whose options may be set with no solver named
AUTO = "auto"
OPTIONS_WHEN_FIRST = {"lp": {"method": "simplex"}}  # it is first only on a tiny program
NEAR_GAP = 1e-3  # from which a flow's support is close to that of an optimum
# Even on the paper's problems `paths` goes first, if there are so many commodities, the dense block
# is so large, and the pairs are less than this share of all that those origins could have.
_MANY_COMMODITIES = 100
_LARGE_GIGABYTES = 1.0
_SPARSE_SHARE = 0.01
_TINY_PROGRAM = 1_000  # edges × commodities, for which the simplex method takes milliseconds
_HOPELESS_PROGRAM = 5_000_000  # variables; a method that factors it would take hours
_TINY_NETWORK = 200  # edges, up to which the exact master of `paths` soon ends any struggle
# Where `paths` wins, this many rounds show it, and cost less than a solve by `splitting`.
_TRIAL_ROUNDS = 6
# Under `cost` it has no flow to show until it is nearly done. With many commodities it mostly wins.
_LONG_TRIAL_ROUNDS = 24
_FEW_COMMODITIES = 16  # up to which it gets only the short trial
# A block of this many entries makes an iteration of `splitting` so dear that the trial is doubled.
_DEAR_BLOCK = 2_000_000
_ITERATIONS_OF_SPLITTING = 100, 1000  # the least and the most patience that it gets
_A_MOMENT = 2e8  # of work; any solver that was not put on trial is waited for so long


class Entry(NamedTuple):
    """A solver that the default may run.

    Its turn ends once it has done `patience` work without halving the gap. It must do about `price`
    work before it is of any use, and it starts only from a gap of `largest_gap` or less.
    """

    name: str
    patience: float = _A_MOMENT
    price: float = 0.0
    largest_gap: float = math.inf


def is_automatic(solver: object) -> bool:
    """Whether no solver is named. A plugin that is itself called "auto" keeps that name."""
    return solver is None or (solver == AUTO and AUTO not in registry.plugin_names("solver"))


def default_solver(name: str, is_first: bool) -> FlowSolver:
    options = OPTIONS_WHEN_FIRST.get(name, {}) if is_first else {}
    return dataclasses.replace(registry.built_in("solver", name), **options)


def choose_solver(problem: Statement | None, keys: Collection[str] = ()) -> str:
    """The one solver that has these options and parts, or without any, the first to run.

    Without a problem, it is the first that has them.
    """
    if problem is not None and not keys:
        return line_up(problem)[0].name
    options = set(keys) - set(registry.PART_GROUPS)

    def unused(name: str) -> tuple[int, int]:
        fields = registry.fields_of(registry.plugin_class("solver", name)).keys()
        return len(options - fields), len(keys - fields)

    return min(DEFAULT_SOLVERS if problem is None else _suitable(problem), key=unused)


class _Shape:
    """What the rules ask about a problem, and each solver's entry for it."""

    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        self.effort = Effort(problem)
        self.suitable = _suitable(problem)
        self.is_of_pairs = "paths" in self.suitable

    def paths(self) -> Entry:
        problem = self.problem
        is_favoured = problem.goal.counts_costs and problem.commodities > _FEW_COMMODITIES
        rounds = _LONG_TRIAL_ROUNDS if is_favoured else _TRIAL_ROUNDS
        rounds_allowed = rounds * (1 + self.effort.block / _DEAR_BLOCK)
        return Entry("paths", rounds_allowed * self.effort.round_of_paths)

    def splitting(self) -> Entry:
        """Its gap must halve within a small part of what `interior_point` would take."""
        least, most = (n * self.effort.iteration_of_splitting for n in _ITERATIONS_OF_SPLITTING)
        if self.effort.variables > _HOPELESS_PROGRAM:
            return Entry("splitting", most)
        return Entry("splitting", min(max(self.effort.interior_point / 10, least), most))

    def finishers(self) -> list[Entry]:
        """The solvers that reach any gap."""
        effort = self.effort
        entries = [Entry("crossover", largest_gap=NEAR_GAP)]
        if effort.variables <= _HOPELESS_PROGRAM:
            prices = {"interior_point": effort.interior_point, "lp": effort.linear_program}
            entries += [Entry(name, 2 * price + _A_MOMENT, price) for name, price in prices.items()]
        return entries


class _Rule(NamedTuple):
    applies: Callable[[_Shape], bool]
    entries: Callable[[_Shape], list[Entry]]


# The first that applies decides. docs/solvers.md has the same table in words.
_RULES = (
    # Only `paths` takes delays.
    _Rule(
        lambda shape: shape.problem.goal.has_delays,
        lambda shape: [Entry("paths")],
    ),
    # One commodity under `cost` has an exact method of its own.
    _Rule(
        lambda shape: shape.problem.commodities == 1 and shape.problem.objective == "cost",
        lambda shape: [Entry("network_simplex")],
    ),
    # A tiny textbook problem gets a plan in round numbers.
    _Rule(
        lambda shape: (
            not (
                shape.is_of_pairs or shape.effort.block > _TINY_PROGRAM or _is_dense(shape.problem)
            )
        ),
        lambda shape: [Entry("lp"), Entry("splitting"), Entry("interior_point")],
    ),
    # `splitting` would not fit in memory.
    _Rule(
        lambda shape: "splitting" not in shape.suitable,
        lambda shape: [Entry(shape.suitable[0])],
    ),
    # It is not made of pairs.
    _Rule(
        lambda shape: not shape.is_of_pairs,
        lambda shape: [shape.splitting(), *shape.finishers()],
    ),
    # The paper's kind of problem, or a few pairs that each spread over a full mesh.
    _Rule(
        lambda shape: shape.suitable[0] == "splitting" or _needs_many_routes(shape.problem),
        lambda shape: [shape.splitting(), *shape.finishers(), shape.paths()],
    ),
    # Pairs on a tiny network.
    _Rule(
        lambda shape: shape.problem.edges <= _TINY_NETWORK,
        lambda shape: [Entry("paths"), *shape.finishers()],
    ),
    # All other pairs.
    _Rule(
        lambda shape: True,
        lambda shape: [shape.paths(), *shape.finishers(), shape.splitting()],
    ),
)


def line_up(problem: Statement) -> list[Entry]:
    """The solvers for a problem, when none is named and none is configured. The first begins."""
    shape = _Shape(problem)
    return next(rule for rule in _RULES if rule.applies(shape)).entries(shape)


def goes_in_steps(problem: Statement, entries: list[Entry], eps: float) -> bool:
    """Whether to aim at each power of ten from `NEAR_GAP` on.

    Under `cost`, `paths` would stop for a repair that takes as long as its last power of ten.
    """
    would_repair = entries[0].name == "paths" and problem.goal.counts_costs
    return len(entries) > 1 and not (would_repair and eps >= NEAR_GAP / 10)


def _needs_many_routes(problem: Statement) -> bool:
    """Few pairs on a full mesh each spread over every node, and a round adds only one path."""
    pairs = problem.demands.pairs
    nodes = problem.nodes
    full_mesh = problem.edges > max(_TINY_NETWORK, nodes**2 / 2)
    few = pairs is not None and len(pairs.amounts) <= 2 * nodes
    return full_mesh and few and not problem.goal.counts_costs


def _suitable(problem: Statement) -> list[str]:
    """Best first. The last one takes every problem."""
    sizes = problem.nodes, problem.edges, problem.commodities
    too_large = _limits.dense_gigabytes(*sizes) > _limits.MEMORY_GB.value()
    names = [name for name in DEFAULT_SOLVERS if not (too_large and name == "splitting")]
    if _favours_searches(problem) or not _is_dense(problem):
        names.sort(key=lambda name: name != "paths")
    return [name for name in names if _takes(registry.plugin_class("solver", name), problem)]


def _is_dense(problem: Statement) -> bool:
    """Whether it is the paper's kind of problem, for which `splitting` needs no arcs."""
    return not Scope(links=("shared", "duplex")).objection(problem)


def _favours_searches(problem: Statement) -> bool:
    """Whether many pairs share origins, in a way that leaves a dense block mostly empty."""
    pairs = problem.demands.listed
    k = problem.commodities
    if pairs is None or k < _MANY_COMMODITIES:
        return False
    if not problem.goal.pooled:  # each pair is a column of the block
        return 2 * min(len(np.unique(ends)) for ends in pairs[:2]) <= k
    large = _limits.dense_gigabytes(problem.nodes, problem.edges, k) > _LARGE_GIGABYTES
    return large and 2 * k <= len(pairs.amounts) < _SPARSE_SHARE * k * problem.nodes


def _takes(kind: Any, problem: Statement) -> bool:
    return isinstance(kind, type) and not kind.scope.objection(problem)  # type: ignore[attr-defined]


def require_scope(solver: FlowSolver, problem: Statement) -> None:
    if objection := solver.scope.objection(problem):
        others = [name for name, kind in registry.survey("solver") if _takes(kind, problem)]
        others = [name for name in others if name != "external"]  # which needs a program too
        raise UnsupportedError(
            f"solver={registry.name_of('solver', solver)} {objection}. "
            f"Solvers that take this problem: {', '.join(others)}"
        )
