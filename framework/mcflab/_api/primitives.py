"""The paper's two primitives, as functions on plain arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mcflab._arrays import Floats
from mcflab._core.model.validation import require_between
from mcflab._core.paper.quadratic import Glued, Quadratic
from mcflab._core.paper.saturation import decide_adaptively
from mcflab._core.plugins import registry, trees
from mcflab._core.views.context import Context, OutOfPrecision
from mcflab._errors import InputError, ProofError, unknown

_ROUNDING = 1e-11  # of a sum of energies


@dataclass(frozen=True, eq=False)
class CoupledAnswer:
    """What `coupled_flow` returns."""

    flow: Floats = field(repr=False)
    potentials: Floats = field(repr=False)
    energy: float
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class CapacitatedAnswer:
    """What `capacitated_flow` returns."""

    flow: Floats | None = field(repr=False)
    potentials: Floats = field(repr=False)
    saturation: float
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)


def coupled_flow(
    tails: ArrayLike,
    heads: ArrayLike,
    demands: ArrayLike,
    energy: ArrayLike,
    tolerance: float = 1e-8,
    *,
    costs: ArrayLike | None = None,
    coupled: Any = "cg",
    laplacian: Any = None,
) -> CoupledAnswer:
    """The flow of least energy Σ f(e)ᵀ P(e) f(e) that meets the demands (Theorem 4.7).

    It is an electrical flow whose resistances are k × k matrices. The graph may be disconnected
    and have loops and parallel edges, and each commodity may have a unit of its own.

    Args:
        tails: The node at which each of the m edges starts. Nodes are numbered from 0.
        heads: The node at which each edge ends.
        demands: The (n, k) net inflow at each node, or an (n,) array for one commodity.
        energy: The (m, k, k) matrices P(e), symmetric and positive definite. With one
            commodity, m resistances will do.
        tolerance: The share by which the energy may exceed the least. With costs, it refers to
            the problem without them that has Bᵀ P⁻¹ c added to its demands.
        costs: An (m, k) array c, or an (m,) array for all commodities alike. The flow then
            minimises Σ ½ f(e)ᵀ P(e) f(e) + c(e)·f(e).
        coupled: The layer that solves the system: a name, or an object from `mcflab.plugin`.
        laplacian: The layer that preconditions it, given likewise.

    Returns:
        An object with the (m, k) `flow`, positive from tail to head, and its `energy`, which is
        Σ f(e)ᵀ P(e) f(e) with or without costs. The (n, k) `potentials` φ obey Ohm's law,
        P(e) f(e) + c(e) = φ(head) − φ(tail), and are 0 at the first node of each component.
        `stats` counts the layers' work.

    Raises:
        InputError: If a commodity's demands do not sum to zero in some component, or a matrix is
            not symmetric and positive definite. The message names the entry.
        ArithmeticError: If double precision cannot reach the tolerance.

    Examples:
        Two commodities cross two parallel edges, of which the second resists three times as much:

        >>> energy = [[[2, 1], [1, 2]], [[6, 3], [3, 6]]]
        >>> found = coupled_flow([0, 0], [1, 1], [[-1, -2], [1, 2]], energy)
        >>> found.flow.round(6).tolist(), round(found.energy, 6)
        ([[0.75, 1.5], [0.25, 0.5]], 10.5)

        A cost on the first of two equal edges moves flow to the second:

        >>> coupled_flow([0, 0], [1, 1], [-3, 3], [1, 1], costs=[1, 0]).flow.round(6).tolist()
        [1.0, 2.0]
    """
    require_between("tolerance", tolerance, 0, 1)
    given = Quadratic(tails, heads, demands, energy)
    added = None if costs is None else given.fold(costs)
    context = Context()
    solver = _layer("coupled", coupled, laplacian=laplacian)
    flow = np.zeros(given.matrices.shape[:2])
    potentials = np.zeros_like(given.demands)
    if given.demands.any():
        glued = Glued(given, equal_shares=True)
        with context.layer("coupled"):
            found = solver.solve(glued.problem, glued.energy, context, tolerance)
        # The layer's potentials have energy 1.
        ohmic = found.potentials * np.vdot(glued.problem.demands, found.potentials)
        flow = glued.flow(found.flow)
        potentials = glued.potentials(ohmic)
    spent = float(given.energies(flow).sum())
    _require_demands_met(given, flow)
    least = 2 * given.potential_drop(potentials) - given.dual_energies(potentials).sum()
    if not spent - least <= (tolerance + _ROUNDING) * spent:
        raise OutOfPrecision(
            f"the least energy lies between {least:.12g} and {spent:.12g}, which misses the "
            "tolerance; use a larger one, or coupled='direct'"
        )
    if added is not None:
        flow -= added
        spent = float(given.energies(flow).sum())
    return CoupledAnswer(_shaped(given, flow), _shaped(given, potentials), spent, context.stats)


def capacitated_flow(
    tails: ArrayLike,
    heads: ArrayLike,
    demands: ArrayLike,
    energy: ArrayLike,
    eps: float = 0.01,
    *,
    schedule: Literal["adaptive", "theory"] = "adaptive",
    capacitated: Any = "mwu",
    coupled: Any = None,
    laplacian: Any = None,
) -> CapacitatedAnswer:
    """A flow that keeps every edge inside its ellipsoid, or a proof that none does (Theorem 5.1).

    An edge's saturation is √(f(e)ᵀ P(e) f(e)). Either answer is checked before it is returned, and
    either may come where the best possible saturation is between 1 and 1 + eps.

    Args:
        tails: The node at which each edge starts, as for `coupled_flow`.
        heads: The node at which each edge ends.
        demands: The (n, k) net inflow at each node.
        energy: The (m, k, k) matrices P(e), symmetric and positive definite.
        eps: The flow's saturation is at most 1 + eps.
        schedule: "theory" is Algorithm 1 with its own small steps. It promises only 1 + 10·eps,
            and is slow below an eps of about 0.1. "adaptive" takes large steps.
        capacitated: The layer that finds the flow: a name, or an object from `mcflab.plugin`.
        coupled: The layer that it calls for coupled flows, given likewise.
        laplacian: The layer that preconditions those.

    Returns:
        An object with the (m, k) `flow` and its largest `saturation`. If no flow stays within 1,
        `flow` is None and `saturation` is a number above 1 that every flow reaches. The (n, k)
        `potentials` φ prove that number: it is d·φ / Σ √(y(e)ᵀ P(e)⁻¹ y(e)), where y(e) is
        φ(head) − φ(tail). `stats` counts the layers' work.

    Raises:
        InputError: As for `coupled_flow`.
        ArithmeticError: If eps is too small for either answer to be reached.

    Examples:
        Parallel edges of sizes 1 and 2 carry any demand of length up to 3, and no longer one:

        >>> energy = [np.eye(2), np.eye(2) / 4]
        >>> capacitated_flow([0, 0], [1, 1], [[-1.8, -2.4], [1.8, 2.4]], energy).saturation <= 1.01
        True
        >>> refusal = capacitated_flow([0, 0], [1, 1], [[-3, -4], [3, 4]], energy)
        >>> refusal.flow, round(refusal.saturation, 3)
        (None, 1.667)
    """
    require_between("eps", eps, 0, 1)
    if schedule not in ("adaptive", "theory"):
        raise unknown("schedule", schedule, ("adaptive", "theory"))
    given = Quadratic(tails, heads, demands, energy)
    context = Context(eps=eps)
    solver = _layer("capacitated", capacitated, coupled=coupled, laplacian=laplacian)
    if isinstance(capacitated, str) and isinstance(coupled, str | None):
        # Short descents serve to damp an outer loop, and here there is none.
        for group, layer in trees.walk("capacitated", solver):
            if (group, registry.name_of(group, layer)) == ("coupled", "cg"):
                vars(layer)["descents"] = 0
    flow = np.zeros(given.matrices.shape[:2])
    potentials = np.zeros_like(given.demands)
    if given.demands.any():
        glued = Glued(given, equal_shares=False)
        task = glued.problem, glued.energy, context, eps
        with context.layer("capacitated"):
            found = (
                solver.decide(*task) if schedule == "theory" else decide_adaptively(solver, *task)
            )
        potentials = glued.potentials(found.potentials)
        if found.flow is None:
            least = (
                given.potential_drop(potentials) / np.sqrt(given.dual_energies(potentials)).sum()
            )
            if not least > 1:
                raise ProofError(f"the refusal proves a saturation of only {least:.12g}")
            return CapacitatedAnswer(None, _shaped(given, potentials), float(least), context.stats)
        flow = glued.flow(found.flow)
    _require_demands_met(given, flow)
    most = math.sqrt(given.energies(flow).max(initial=0.0))
    if not most <= 1 + (10 * eps if schedule == "theory" else eps):
        raise ProofError(f"the flow has a saturation of {most:.12g}")
    return CapacitatedAnswer(_shaped(given, flow), _shaped(given, potentials), most, context.stats)


def _layer(group: str, chosen: Any, **parts: Any) -> Any:
    parts = {name: part for name, part in parts.items() if part is not None}
    layer = trees.configure(group, chosen, parts)
    if stray := parts.keys() - dict(trees.walk(group, layer)).keys():
        raise InputError(f"{min(stray)} does not apply: the chosen layers have no such part")
    return layer


def _require_demands_met(given: Quadratic, flow: Floats) -> None:
    if not given.meets_demands(flow):
        raise ProofError("the layer's flow does not meet the demands")


def _shaped(given: Quadratic, block: Floats) -> Floats:
    return block[:, 0] if given.is_flat else block
