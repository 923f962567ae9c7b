"""From the caller's problem to the one that an `ArcSolver` sees, and back."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mcflab._arrays import Bools, Floats
from mcflab._core.model.statement import Statement
from mcflab._core.plugins.layers import ArcSolver, FlowSolver
from mcflab._core.proof.duals import Dual, Prices
from mcflab._core.proof.flows import Flow, PathFlow
from mcflab._core.proof.reach import Reach
from mcflab._core.solve.preparation import Preparation
from mcflab._core.views.arc_incumbent import ArcIncumbent
from mcflab._core.views.arc_problem import ArcProblem
from mcflab._core.views.context import Context, OutOfTime
from mcflab._core.views.prepared import Candidate
from mcflab._errors import Unbounded
from mcflab._limits import require_sparse_memory

# The last candidate comes as the time ends. Its repair may take this share of the limit on top.
_GRACE_SHARE = 0.04
_LEAST_GRACE_SECONDS = 0.2  # so that a short limit still allows one repair
_WORK_WORTH_A_SAMPLE = 200_000_000  # below which the checker's searches take no time to speak of


class ArcPreparation(Preparation):
    """Sets aside the commodities that cannot be routed, and refuses an unbounded problem."""

    best: ArcIncumbent

    def __init__(self, problem: Statement, context: Context) -> None:
        pairs = problem.pairs
        require_sparse_memory(problem.nodes, problem.edges, len(pairs.amounts) if pairs else 0)
        self.problem = problem
        self._arcs = ArcProblem(problem)
        self._reach = self._arcs.reach
        self.best = ArcIncumbent(self._arcs, partial(_end_long_overruns, context))
        self.stranded = self._reach.stranded
        self.prepared = self._arcs if self._arcs.wanted.any() and not self.hopeless else None
        self._unlimited: Reach | None = None
        if self.prepared and not problem.goal.capped:
            self._require_bounded()
        if self.prepared and not problem.demands.totals.any():  # moving nothing is then feasible
            self.best.offer(Candidate(0, np.zeros((problem.edges, problem.commodities))))

    def _require_bounded(self) -> None:
        problem = self.problem
        arcs = self._arcs
        unlimited = arcs.arcs[arcs.capacities[arcs.rows] == np.inf]
        if not len(unlimited):
            return
        self._unlimited = Reach(problem, unlimited, unlimited=True)
        free = arcs.wanted & ~self._unlimited.stranded
        if not free.any() or (problem.goal.pooled and (free != arcs.wanted).any()):
            return
        subject = "every demand" if problem.goal.pooled else problem.commodity(free.argmax())
        if arcs.pairs:
            pair = (free[arcs.pairs.commodity] & (arcs.pairs.amounts > 0)).argmax()
            source, target = (problem.node_names[ends[pair]] for ends in arcs.pairs[:2])
            subject = "every demand, such as the one" if problem.goal.pooled else "the demand"
            subject += f" from {source!r} to {target!r}" + ("," if problem.goal.pooled else "")
        raise Unbounded(
            f"the {problem.objective} value is unbounded: {subject} can be routed over links of "
            "unlimited capacity alone; give those a capacity, or choose the objective throughput"
        )

    def check(self, solver: FlowSolver) -> None:
        assert isinstance(solver, ArcSolver)
        solver.check(self._arcs)

    def adopt(self, start: Candidate) -> Floats | None:
        self.best.offer(start)
        return None if start.prices is None else start.prices * self._arcs.priced

    def best_flow(self) -> Candidate | None:
        flow = self.best.flow
        if isinstance(flow, PathFlow):
            return Candidate(0, paths=flow.paths)
        return None if flow is None else Candidate(0, flow.block, self.best.routed)

    def candidates(self, solver: FlowSolver, context: Context) -> Iterator[Candidate]:
        assert isinstance(solver, ArcSolver)
        return solver.arc_candidates(self._arcs, context)

    def seconds_to_prove(self, context: Context) -> float:
        arcs = self._arcs
        reading = super().seconds_to_prove(context)
        if not arcs.pairs or arcs.origins.work(arcs.origins.count) < _WORK_WORTH_A_SAMPLE:
            return reading
        shape = arcs.links.by_row(self.problem.capacities).shape
        prices = Prices(self.problem, np.full(shape, float(not self.problem.goal.counts_costs)))
        return reading + prices.seconds_to_prove(context.seconds)

    def _flow(self) -> tuple[Flow, Floats]:
        return self.best.flow, self.best.routed

    def _dual(self, refuting: bool) -> Dual:
        if self._arcs.pairs:
            return self._prices(refuting)
        if self.best.proof is None:
            return self._potentials(np.zeros(self._arcs.demands.shape), refuting)
        return self._potentials(self.best.proof, refuting)

    def _cut_off_nodes(self, commodity: int) -> Bools:
        return self._reach.cut_off_nodes[:, commodity]

    def _plain_proof(self) -> Candidate:
        arcs = self._arcs
        unlimited = not self.problem.goal.capped
        if arcs.pairs:
            return Candidate(0, prices=unlimited / np.where(arcs.limited, arcs.capacities, np.inf))
        sinks = self._unlimited.cut_off_nodes if self._unlimited else arcs.demands > 0
        return Candidate(0, potentials=1.0 * sinks * unlimited)

    def _prices(self, refuting: bool) -> Prices:
        """A row of capacity 0 adds no volume, so it is priced high enough to shorten no path."""
        arcs = self._arcs
        pairs = self.problem.demands.pairs
        cut_off = self._reach.cut_off
        assert pairs is not None
        needed = self.problem.goal.worth[pairs.commodity[cut_off]] / pairs.amounts[cut_off]
        prohibitive = max(self.best.farthest, 2 * needed.max(initial=0.0))
        prices = np.zeros_like(arcs.capacities) if self.best.proof is None else self.best.proof
        prices = np.where(arcs.capacities == 0, prohibitive, prices)
        shape = arcs.links.by_row(self.problem.capacities).shape
        return Prices(self.problem, prices.reshape(shape), refuting)


def _end_long_overruns(context: Context) -> None:
    grace = max(_GRACE_SHARE * context.time_limit, _LEAST_GRACE_SECONDS)
    if context.seconds() > context.time_limit + grace:
        raise OutOfTime
