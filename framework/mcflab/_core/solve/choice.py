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
from mcflab._errors import UnsupportedError

DEFAULT_SOLVERS = "splitting", "paths", "lp"  # whose options may be set with no solver named
AUTO = "auto"
OPTIONS_WHEN_FIRST = {"lp": {"method": "simplex"}}  # it is first only on a tiny program
# Even on the paper's problems `paths` goes first, if there are so many commodities, the dense block
# is so large, and the pairs are less than this share of all that those origins could have.
_MANY_COMMODITIES = 100
_LARGE_GIGABYTES = 1.0
_SPARSE_SHARE = 0.01
# In edges × commodities.
_TINY_PROGRAM = 1_000  # the simplex method takes milliseconds, and gives a plan in round numbers
_SMALL_PROGRAM = 100_000  # an LP takes seconds
_HOPELESS_PROGRAM = 5_000_000  # it would take hours
_TINY_NETWORK = 200  # edges, up to which the exact master of `paths` soon ends any struggle
# Where `paths` wins, this many rounds show it, and cost less than a solve by `splitting`.
_TRIAL_ROUNDS = 6
# Under `cost` it has no flow to show until it is nearly done. With many commodities it mostly wins.
_LONG_TRIAL_ROUNDS = 24
_FEW_COMMODITIES = 16  # up to which it gets only the short trial
# A block of this many entries makes an iteration of `splitting` so dear that the trial is doubled.
_DEAR_BLOCK = 2_000_000
_PATIENCE_OF_SPLITTING = 3000  # iterations


class Leg(NamedTuple):
    """One solver's part in a solve. It hands over if `patience` iterations bring too little."""

    solver: FlowSolver
    patience: float = math.inf


def is_automatic(solver: object) -> bool:
    """Whether no solver is named. A plugin that is itself called "auto" keeps that name."""
    return solver is None or (solver == AUTO and AUTO not in registry.plugin_names("solver"))


def default_legs(problem: Statement) -> list[Leg]:
    """The solvers to run when none is named and none is configured, in turn."""
    order = _order(problem)
    solvers = [registry.built_in("solver", name) for name, _ in order]
    if options := OPTIONS_WHEN_FIRST.get(order[0][0]):
        solvers[0] = dataclasses.replace(solvers[0], **options)
    return [Leg(solver, patience) for solver, (_, patience) in zip(solvers, order, strict=True)]


def choose_solver(problem: Statement | None, keys: Collection[str] = ()) -> str:
    """The one solver that has these options and parts, or without any, the first to run.

    Without a problem, it is the first that has them.
    """
    if problem is not None and not keys:
        return _order(problem)[0][0]
    options = set(keys) - set(registry.PART_GROUPS)

    def unused(name: str) -> tuple[int, int]:
        fields = registry.fields_of(registry.plugin_class("solver", name)).keys()
        return len(options - fields), len(keys - fields)

    return min(DEFAULT_SOLVERS if problem is None else _suitable(problem), key=unused)


class _Shape:
    """What the rules ask about a problem."""

    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        self.block = problem.edges * problem.commodities
        self.suitable = _suitable(problem)
        self.is_of_pairs = "paths" in self.suitable

    @property
    def trial(self) -> float:
        """The patience of a first try of `paths`."""
        problem = self.problem
        is_favoured = problem.goal.counts_costs and problem.commodities > _FEW_COMMODITIES
        rounds = _LONG_TRIAL_ROUNDS if is_favoured else _TRIAL_ROUNDS
        return rounds * (1 + self.block / _DEAR_BLOCK)


# A solver's name and its patience. With endless patience it hands over only if it gives up.
_Turn = tuple[str, float]


def _to_the_end(*names: str) -> list[_Turn]:
    return [(name, math.inf) for name in names]


def _splitting_for_a_while() -> _Turn:
    return "splitting", _PATIENCE_OF_SPLITTING


def _paths_then_lp(shape: _Shape) -> list[_Turn]:
    return _to_the_end("paths", "lp") if shape.block <= _SMALL_PROGRAM else _to_the_end("paths")


class _Rule(NamedTuple):
    applies: Callable[[_Shape], bool]
    turns: Callable[[_Shape], list[_Turn]]


# The first that applies decides. docs/solvers.md has the same table in words.
_RULES = (
    # One commodity under `cost` has an exact method of its own.
    _Rule(
        lambda shape: shape.problem.commodities == 1 and shape.problem.objective == "cost",
        lambda shape: _to_the_end("network_simplex"),
    ),
    # A tiny textbook problem gets a plan in round numbers.
    _Rule(
        lambda shape: (
            not (shape.is_of_pairs or shape.block > _TINY_PROGRAM or _is_dense(shape.problem))
        ),
        lambda shape: _to_the_end("lp", "splitting"),
    ),
    # It has delays, or `splitting` would not fit in memory.
    _Rule(
        lambda shape: "splitting" not in shape.suitable,
        lambda shape: _to_the_end(shape.suitable[0]),
    ),
    # It is not made of pairs, and is too large for an LP.
    _Rule(
        lambda shape: not shape.is_of_pairs and shape.block > _HOPELESS_PROGRAM,
        lambda shape: _to_the_end("splitting"),
    ),
    # Any other that is not made of pairs.
    _Rule(
        lambda shape: not shape.is_of_pairs,
        lambda shape: [_splitting_for_a_while(), *_to_the_end("lp")],
    ),
    # The paper's kind of problem, or a few pairs that each spread over a full mesh.
    _Rule(
        lambda shape: shape.suitable[0] == "splitting" or _needs_many_routes(shape.problem),
        lambda shape: [_splitting_for_a_while(), *_paths_then_lp(shape)],
    ),
    # Pairs on a tiny network.
    _Rule(
        lambda shape: shape.problem.edges <= _TINY_NETWORK,
        _paths_then_lp,
    ),
    # All other pairs.
    _Rule(
        lambda shape: True,
        lambda shape: [("paths", shape.trial), _splitting_for_a_while(), *_paths_then_lp(shape)],
    ),
)


def _order(problem: Statement) -> list[_Turn]:
    shape = _Shape(problem)
    return next(rule for rule in _RULES if rule.applies(shape)).turns(shape)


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
