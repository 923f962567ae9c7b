"""Concurrent flow by repeated min-cost flows under exponential lengths.

Every demand is routed in full, and the aim is the least congestion λ, the largest load / capacity.
The potential Φ = Σ exp(α·load/u) stands for that maximum, and its slope on an edge is the length
ℓ = exp(α·load/u) / u. A step finds one commodity's cheapest flow under ℓ, within the capacities
λ·u, and moves the share σ of the commodity onto it that lowers Φ most.

With V = Σ u·ℓ, and C the sum of all commodities' least costs, the optimum is at least C / V. That
falls short of λ for two reasons: some length lies on edges that are not full, which a larger α
mends; and the flows cost more than C, which more steps mend. So α rises whenever the first is the
larger loss. The potentials of the min-cost flows prove a bound that is at least as good as C / V.

References:
    Leighton, Makedon, Plotkin, Stein, Tardos and Tragoudas, Fast approximation algorithms for
    multicommodity flow problems (1991).
    Goldberg, Oldham, Plotkin and Stein, An implementation of a combinatorial approximation
    algorithm for minimum-cost multicommodity flow (1998), for the choice of α and σ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcflab.interfaces import Candidate, Context, FlowSolver, Network, PreparedProblem, Scope
from mcflab.toolkit import Floats, lean_kernel, route_or_cut, widest_tree
from mcflab_plugins.solver._graphs.cuts import cut_potentials, sparsest_cluster
from mcflab_plugins.solver._graphs.min_cost_flow import Basis

_FIRST_SHARPNESS = 5.0  # α·λ at the start; a low one lets the first steps be long
_SHARPNESS_GROWTH = 1.7  # each time that a larger α would gain more than further steps
_ROUNDS_BETWEEN_BOUNDS = 3  # a round that proves a bound must hold its lengths still
_REBUILD_BELOW = 0.95  # of the congestion for which the bases were made
_LENGTH_FLOOR = 0.1  # of eps times the mean weight, so that no flow wanders for free
_NEWTON_STEPS = 20  # a safeguard; σ is wanted only to 1%


@dataclass
class Leighton(FlowSolver):
    """Reroute each commodity in turn by a min-cost flow, under exponential lengths.

    With `cuts`, the cut that the lengths suggest is offered as a bound too.
    """

    cuts: bool = True

    scope = Scope(objectives=("concurrent",))
    limits = "shared links and the concurrent objective; slow below a gap of 1%"

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        network = problem.network
        flows = np.array([_alone(network, demand, context) for demand in problem.demands.T.copy()])
        state = _Rerouting(problem, flows, context)
        for iteration in count(1):
            if iteration % _ROUNDS_BETWEEN_BOUNDS != 1:
                state.round()
                yield Candidate(iteration, flows.T)
                continue
            lengths = state.lengths()
            yield Candidate(iteration, flows.T, potentials=state.round_with_proof(lengths))
            if self.cuts:
                _, inside = sparsest_cluster(problem, lengths)
                yield Candidate(iteration, potentials=cut_potentials(problem, inside))


def _alone(network: Network, demand: Floats, context: Context) -> Floats:
    """One commodity's flow of least congestion: maximum flows, each at the last one's worst cut."""
    at_nodes = np.bincount(network.tails, network.capacities, network.nodes)
    at_nodes += np.bincount(network.heads, network.capacities, network.nodes)
    congestion = (np.abs(demand) / at_nodes).max()
    while True:
        room = np.repeat(congestion * network.capacities, 2).reshape(-1, 2)
        flow, short = route_or_cut(network.adjacency, room, demand, context.checkpoint)
        crossing = network.capacities[short[network.tails] != short[network.heads]].sum()
        needed = demand[short].sum() / crossing if crossing else 0.0
        if needed <= congestion:
            break
        congestion = 1.01 * needed
    column = flow[:, None]
    widest_tree(network).make_kirchhoff(column, demand[:, None])
    return column[:, 0]


class _Rerouting:
    """`flows` has a signed row for each commodity, and is changed in place."""

    def __init__(self, problem: PreparedProblem, flows: Floats, context: Context) -> None:
        self._problem = problem
        self._flows = flows
        self._context = context
        self._capacities = problem.network.capacities
        self._loads = np.abs(flows).sum(axis=0)
        self._sharpness = _FIRST_SHARPNESS
        self._bases: list[Basis] = []
        self._allowed = np.inf  # the congestion that a min-cost flow may have
        self._congestion = self._alpha = 0.0
        self._begin_round()

    def _begin_round(self) -> None:
        """Capacities that stay as they are let each min-cost flow start from the last one."""
        network = self._problem.network
        self._loads = np.abs(self._flows).sum(axis=0)
        self._congestion = (self._loads / self._capacities).max()
        self._alpha = self._sharpness / self._congestion
        if self._congestion < _REBUILD_BELOW * self._allowed:
            self._allowed = self._congestion * (1 + 1e-6)
            tails = np.append(network.tails, network.heads)
            heads = np.append(network.heads, network.tails)
            room = np.tile(self._allowed * self._capacities, 2)
            self._bases = [Basis(tails, heads, room, own) for own in self._problem.demands.T]

    def lengths(self) -> Floats:
        utilisation = self._loads / self._capacities
        weights = np.exp(self._alpha * (utilisation - utilisation.max()))
        return (
            np.maximum(weights, _LENGTH_FLOOR * self._context.eps * weights.mean())
            / self._capacities
        )

    def round(self) -> None:
        for commodity in range(len(self._flows)):
            self._move(commodity, self._cheapest(commodity, self.lengths())[0])
        self._begin_round()

    def round_with_proof(self, lengths: Floats) -> Floats:
        """A round in which all commodities see the same lengths. Returns their potentials."""
        found = [self._cheapest(commodity, lengths) for commodity in range(len(self._flows))]
        paid = (lengths * self._loads).sum()
        least = sum((lengths * np.abs(flow)).sum() for flow, _ in found)
        full = self._congestion * (lengths * self._capacities).sum()
        for commodity, (flow, _) in enumerate(found):
            self._move(commodity, flow)
        if full - paid > paid - least:
            self._sharpness *= _SHARPNESS_GROWTH
        self._begin_round()
        return np.column_stack([potentials for _, potentials in found])

    def _cheapest(self, commodity: int, lengths: Floats) -> tuple[Floats, Floats]:
        found = self._bases[commodity].solve(np.tile(lengths, 2), self._context.checkpoint)
        self._context.count("solver/min_cost_flows")
        self._context.count("solver/pivots", found.pivots)
        forward, back = found.flow.reshape(2, -1)
        return forward - back, found.potentials

    def _move(self, commodity: int, cheapest: Floats) -> None:
        flow = self._flows[commodity]
        others = self._loads - np.abs(flow)
        top = (self._loads / self._capacities).max()
        share = _best_share(others, flow, cheapest, self._capacities, self._alpha, top)
        flow += share * (cheapest - flow)
        self._loads = others + np.abs(flow)


@lean_kernel
def _best_share(
    others: Floats, flow: Floats, cheapest: Floats, capacities: Floats, alpha: float, top: float
) -> float:
    """The σ in [0, 1] that minimises Φ, by Newton's method within a bracket."""
    low = 0.0
    high = 1.0
    share = 0.0
    for _ in range(_NEWTON_STEPS):
        slope = curvature = 0.0
        for edge in range(len(flow)):
            change = cheapest[edge] - flow[edge]
            if not change:
                continue
            mixed = flow[edge] + share * change
            rate = (change * np.sign(mixed) if mixed else abs(change)) / capacities[edge]
            exponent = alpha * ((others[edge] + abs(mixed)) / capacities[edge] - top)
            if exponent > -30.0:
                weight = np.exp(min(exponent, 300.0))
                slope += weight * rate
                curvature += alpha * weight * rate * rate
        if slope > 0:
            high = share
        else:
            low = share
        step = -slope / curvature if curvature else high - share
        if abs(step) <= 0.01 * share or high == low:
            return share
        share = share + step if low < share + step < high else (low + high) / 2
    return low
