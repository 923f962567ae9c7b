"""The best flow and the best proof that an `ArcSolver` has offered so far."""

import math
from collections.abc import Callable

import numpy as np

from mcflab._arrays import Floats, sums_by_index
from mcflab._core.model.objectives import refutes
from mcflab._core.proof.checker import bounds
from mcflab._core.proof.duals import Potentials, exactly_summable
from mcflab._core.proof.flows import BlockFlow, Flow, PathFlow
from mcflab._core.views.arc_problem import ArcProblem
from mcflab._core.views.block_repair import Repair
from mcflab._core.views.incumbent import Best, checked_block
from mcflab._core.views.prepared import Candidate
from mcflab._errors import ProofError
from mcflab._numerics.paths import Paths


class ArcIncumbent(Best):
    """`proof` is prices where the problem has pairs, and potentials otherwise."""

    def __init__(self, problem: ArcProblem, checkpoint: Callable[[], None] = lambda: None) -> None:
        super().__init__(problem.goal)
        self.problem = problem
        self.stated = problem.stated
        self.routed = np.zeros(problem.commodities)
        self.farthest = 0.0  # the largest distance of any pair, under those prices
        self._repair = Repair(problem, checkpoint)

    def offer(self, candidate: Candidate) -> None:
        problem = self.problem
        if candidate.prices is not None or candidate.potentials is not None:
            self._offer_proof(candidate)
        if candidate.paths is not None:
            self._offer_paths(candidate.paths)
        if candidate.flow is not None:
            flow = checked_block("flow", candidate.flow, problem.edges, problem.commodities)
            self._offer_block(flow, np.full(problem.commodities, candidate.routed, np.float64))

    def _utilisation(self, flow: Flow) -> Floats:
        loads = flow.loads.ravel()
        capacities = self.problem.capacities
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(loads == 0, 0.0, loads / capacities)

    def _keep(self, flow: Flow, routed: Floats) -> None:
        if routed.any() and np.isfinite(flow.loads).all():
            value = self.goal.value(routed, flow.cost(flow.loads))
            if self.goal.better(value, self.value):
                self.value = value
                self.flow = flow
                self.routed = routed

    def _offer_paths(self, paths: Paths) -> None:
        pairs = self.problem.pairs
        goal = self.goal
        if pairs is None or not ((paths.pairs >= 0) & (paths.pairs < len(pairs.amounts))).all():
            raise ProofError("the solver's paths belong to a pair that does not exist")
        if not ((paths.amounts >= 0) & (paths.amounts < np.inf)).all():
            return
        flow, routed = self._evened(paths)
        utilisation = self._utilisation(flow)
        if not 0 <= (congestion := utilisation.max()) < math.inf or not routed.any():
            return
        if goal.trims and congestion > 1 + 1e-12:
            by_arc = utilisation[self.problem.links.rows(np.arange(2 * self.problem.edges))]
            shares = goal.fitting(flow.paths.largest_along(by_arc))
            flow, routed = self._evened(flow.paths.with_amounts(flow.paths.amounts * shares))
        elif not goal.trims and (factor := goal.fitting(congestion)) != 1:
            scaled = flow.paths.with_amounts(flow.paths.amounts * factor)
            flow = PathFlow(self.stated, scaled)
            routed = routed * factor
        self._keep(flow, routed)

    def _evened(self, paths: Paths) -> tuple[PathFlow, Floats]:
        """Scale each pair's paths to the amount that its commodity is credited with."""
        problem = self.problem
        pairs = self.problem.pairs
        assert pairs is not None
        brought = sums_by_index(paths.pairs, paths.amounts, len(pairs.amounts))
        shares = np.divide(brought, pairs.amounts, out=brought + np.inf, where=pairs.amounts > 0)
        routed = np.full(problem.commodities, np.inf)
        np.minimum.at(routed, pairs.commodity, shares)
        routed = self._settled(routed)
        factors = np.divide(routed[pairs.commodity], shares, out=0 * brought, where=shares > 0)
        if (np.abs(factors[brought > 0] - 1) > 1e-12).any():
            paths = paths.with_amounts(paths.amounts * factors[paths.pairs])
        return PathFlow(self.stated, paths), routed

    def _settled(self, routed: Floats) -> Floats:
        """A commodity that is not wanted holds no other back, and by itself routes nothing."""
        idle = math.inf if self.goal.pooled else 0.0
        return self.goal.settled(np.where(self.problem.wanted, routed, idle))

    def _offer_block(self, flow: Floats, routed: Floats) -> None:
        problem = self.problem
        goal = self.goal
        if not (np.isfinite(flow).all() and np.isfinite(routed).all()):
            return
        kept = self._settled(np.maximum(routed, 0.0))
        flow = flow * np.divide(kept, routed, out=0 * kept, where=(routed > 0) & problem.wanted)
        failed = self._repair(flow, kept)
        if failed.any():
            flow[:, failed] = 0.0
            kept = self._settled(np.where(failed, 0.0, kept))
        if not kept.any():
            return
        congestion = self._repair.congestions(flow, BlockFlow(self.stated, flow).loads)
        factors = goal.fitting(congestion)
        flow *= factors
        self._keep(BlockFlow(self.stated, flow), kept * factors)

    def _offer_proof(self, candidate: Candidate) -> None:
        problem = self.problem
        potentials = candidate.potentials
        refuting = candidate.refutes
        if refuting and not self.goal.in_full:
            return
        edge_costs = self.stated.counted_costs * (not refuting)
        if potentials is not None:
            potentials = checked_block("potentials", potentials, problem.nodes, problem.commodities)
            if not np.isfinite(potentials).all():
                return
        if problem.by_commodity:
            if potentials is not None:
                self._offer_box(potentials, refuting)
            return
        if candidate.prices is not None:
            prices = np.asarray(candidate.prices, np.float64).ravel()
            if prices.shape != problem.capacities.shape:
                raise ProofError(f"the solver has {prices.size} prices, not one for each row")
        else:
            assert potentials is not None
            prices = bounds.potential_prices(self.stated, potentials, edge_costs).ravel()
        prices = np.where(
            problem.limited if refuting else problem.priced, np.maximum(prices, 0.0), 0.0
        )
        if not np.isfinite(prices).all():
            return
        lengths = prices[problem.rows] + edge_costs[problem.arcs >> 1]
        if problem.pairs is not None:
            given = candidate.distances
            distances = problem.origins.distances(lengths) if given is None else given
            self._offer_prices(prices, np.where(problem.pairs.amounts > 0, distances, 0), refuting)
        elif potentials is not None:
            self._offer_potentials(potentials, lengths, edge_costs, refuting)

    def _improves(self, volume: float, payments: Floats, refuting: bool) -> bool:
        """Take the bound that these prove, if it is the best so far."""
        if refuting:
            self.refuted = refutes(volume + 1e-12 * abs(volume), payments)
            bound = math.inf if self.refuted else math.nan
        else:
            try:
                bound = self.goal.bound(volume, payments)
            except ProofError:
                return False
        if not (
            self.goal.better(self.bound, bound) or (self.proof is None and bound == self.bound)
        ):
            return False
        self.bound = bound
        return True

    def _offer_prices(self, prices: Floats, distances: Floats, refuting: bool) -> None:
        payments = self.problem.gains(distances)
        if np.isfinite(payments).all() and self._improves(
            self.problem.volume(prices), payments, refuting
        ):
            scale = self.goal.price_scale(payments)
            self.proof = prices * scale
            self.farthest = float(distances.max()) * scale

    def _offer_potentials(
        self, potentials: Floats, lengths: Floats, edge_costs: Floats, refuting: bool
    ) -> None:
        if edge_costs.any():
            largest = np.abs(potentials).max() + lengths.sum()
            potentials, lengths = exactly_summable(largest, potentials, lengths)
        potentials = self.problem.lowered(potentials, lengths)
        payments = bounds.potential_payments(self.stated, potentials)
        with np.errstate(all="ignore"):
            scales = self.goal.scales(payments)
        if ((scales >= 0) & (scales < np.inf)).all():
            potentials *= scales
            prices = bounds.potential_prices(self.stated, potentials, edge_costs)
            if self._improves(bounds.volume(self.stated, prices), payments * scales, refuting):
                self.proof = potentials

    def _offer_box(self, potentials: Floats, refuting: bool) -> None:
        """Under costs and limits by commodity, potentials imply the best prices."""
        potentials = self.problem.without_free_profit(potentials, not refuting)
        with np.errstate(all="ignore"):
            scales = self.goal.scales(bounds.potential_payments(self.stated, potentials))
        if ((scales >= 0) & (scales < np.inf)).all():
            potentials *= scales
            try:
                proved = Potentials(self.stated, potentials, refuting).proved()
            except ProofError:  # they are so large that rounding has left a profit without limit
                return
            if self._improves(*proved, refuting):
                self.proof = potentials
