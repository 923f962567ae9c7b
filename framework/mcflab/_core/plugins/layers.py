"""The abstract classes behind the entry-point groups."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import Any, ClassVar

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.model.statement import Statement, Wrapper
from mcflab._core.model.stating import stated
from mcflab._core.plugins.scope import Scope
from mcflab._core.proof.duals import Prices
from mcflab._core.views.arc_incumbent import ArcIncumbent
from mcflab._core.views.arc_problem import ArcProblem
from mcflab._core.views.context import Context
from mcflab._core.views.energy_matrices import EnergyMatrices
from mcflab._core.views.prepared import Candidate, PreparedProblem
from mcflab._errors import UnsupportedError
from mcflab._numerics.network import Network

_LATE_METHODS = {"files", "unused_options", "prepare"}


class Plugin:
    """A dataclass whose fields are its options, and the `part`s that it calls.

    Every interface derives from this class. Raise `mcflab.InputError` for a bad option in
    `__post_init__`.

    Attributes:
        limits: What the plugin cannot do, in words, for `mcflab plugins`.

    Examples:
        >>> import mcflab
        >>> mcflab.plugin("solver", "garg_konemann").limits
        'slow below a gap of 1%'
    """

    limits: ClassVar[str] = ""

    def check(self, problem: PreparedProblem) -> None:
        """Raise `mcflab.UnsupportedError`, with the reason, to refuse a problem before work."""

    def files(self) -> Iterable[str | PathLike[str]]:
        """Paths, such as that of a compiled program, whose content joins the key of a run."""
        return ()

    def unused_options(self) -> Collection[str]:
        """Those that have no effect beside the others' values. A run does not record them."""
        return ()

    def __init_subclass__(cls, **options: Any) -> None:
        """A plugin's own field may have the name of a method that came later.

        If it has no default, `dataclass` must not take the method for one.
        """
        super().__init_subclass__(**options)
        with suppress(NameError):  # from Python 3.14 on, annotations may refer to later names
            for name in _LATE_METHODS & cls.__annotations__.keys() - vars(cls).keys():
                setattr(cls, name, dataclasses.field())


class InstanceSource(Plugin, ABC):
    """The group "instance": where a sweep's problems come from.

    Examples:
        >>> import mcflab
        >>> source = mcflab.plugin("instance", "regions", nodes=16, commodities=2)
        >>> source.label(), source.load(seed=0).edges
        ('grid n=16 k=2', 24)
    """

    @abstractmethod
    def load(self, seed: int) -> Wrapper:
        """Make or read the problem. The same options and seed must give the same one.

        Args:
            seed: That of the run.

        Returns:
            An `mcflab.Problem`.
        """

    def label(self) -> str:
        """A short name for tables. By default the plugin's name and the options that were set."""
        return ""


class FlowSolver(Plugin, ABC):
    """The group "solver", for the paper's problems; and for duplex ones if its `scope` says so.

    A solver for any others is an `ArcSolver`.

    Attributes:
        scope: The problems that it takes.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import Context, DenseEnergy, Network, PreparedProblem
        >>> problem = PreparedProblem(Network([0, 0], [1, 1], [1, 1]), [[-1.0], [1.0]])
        >>> first = next(mcflab.plugin("solver", "kmp").candidates(problem, Context()))
        >>> first.flow.shape
        (2, 1)
    """

    scope: ClassVar[Scope] = Scope()

    @abstractmethod
    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        """Yield flows and potentials. The framework stops asking once the gap or a limit is met.

        Running out of candidates before then ends the solve as "stalled".

        Args:
            problem: A connected, rescaled form of the user's problem.
            context: The clock and the counters of the solve.

        Yields:
            A `Candidate` whenever there is a flow or a bound worth scoring.
        """


class ArcSolver(FlowSolver):
    """A solver that sees the problem as a list of arcs, and declares in `scope` what it takes.

    Attributes:
        dense_scope: The problems, if any, that it would rather get through its own `candidates`.

    Examples:
        >>> import mcflab
        >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
        >>> solver = mcflab.plugin("solver", "lp")
        >>> next(solver.arc_candidates(ArcProblem(problem), Context())).flow.shape
        (2, 1)
    """

    dense_scope: ClassVar[Scope | None] = None

    @abstractmethod
    def arc_candidates(self, problem: ArcProblem, context: Context) -> Iterator[Candidate]:
        """Yield flows or paths, and potentials or prices, as `FlowSolver.candidates` does.

        Args:
            problem: The user's problem, in its own numbering and units.
            context: The clock and the counters of the solve.

        Yields:
            A `Candidate` whenever there is a flow or a bound worth scoring.
        """

    def check(self, problem: PreparedProblem | ArcProblem) -> None:
        """`mcflab.solve` has applied `scope` before it calls this with an `ArcProblem`."""
        if isinstance(problem, PreparedProblem) and (why := self.scope.objection(_stated(problem))):
            raise UnsupportedError(f"{type(self).__name__} {why}")

    def candidates(self, problem: PreparedProblem, context: Context) -> Iterator[Candidate]:
        """The best of `arc_candidates` so far, as dense arrays, for a solver calling this one."""
        statement = _stated(problem)
        best = ArcIncumbent(ArcProblem(statement))
        for candidate in self.arc_candidates(best.problem, context):
            best.offer(candidate)
            context.value = best.value
            context.bound = best.bound
            flow = best.flow.block if best.flow else None
            potentials = best.proof
            if potentials is not None and best.problem.pairs:
                potentials = Prices(statement, potentials).block
            yield Candidate(candidate.iteration, flow, best.routed, potentials)


def _stated(problem: PreparedProblem) -> Statement:
    network = problem.network
    graph = network.tails, network.heads, network.capacities
    links = "duplex" if problem.duplex else "shared"
    return stated(*graph, problem.demands, problem.weights, links=links)


class LaplacianOperator(ABC):
    """What a `LaplacianSolver` returns: L⁺, or a fixed symmetric positive definite approximation.

    Attributes:
        exact: Whether it is L⁺ itself. If not, callers use it as a preconditioner.

    Examples:
        >>> import mcflab, numpy as np
        >>> path, out = Network([0, 1], [1, 2], [1, 1]), np.zeros((3, 1))
        >>> solver = mcflab.plugin("laplacian", "cholesky")
        >>> operator = solver.factor(path, np.array([1.0, 2.0]), Context())
        >>> operator.apply(np.array([[-2.0], [0.0], [2.0]]), out)
        >>> (out - out[0]).ravel().tolist()
        [0.0, 2.0, 3.0]
    """

    exact: bool = False

    @abstractmethod
    def apply(self, block: Floats, out: Floats) -> None:
        """Turn net inflows into potentials.

        Args:
            block: An (n, k) array whose columns sum to zero. It must be left as it is.
            out: Receives the (n, k) potentials. Each column may be off by a constant.
        """


class LaplacianSolver(Plugin, ABC):
    """The group "laplacian": electrical flows of one commodity at a time.

    Examples:
        >>> import mcflab, numpy as np
        >>> path, out = Network([0, 1], [1, 2], [1, 1]), np.zeros((3, 1))
        >>> solver = mcflab.plugin("laplacian", "cholesky")
        >>> operator = solver.factor(path, np.array([1.0, 2.0]), Context())
        >>> operator.apply(np.array([[-2.0], [0.0], [2.0]]), out)
        >>> (out - out[0]).ravel().tolist()
        [0.0, 2.0, 3.0]
    """

    @abstractmethod
    def factor(self, network: Network, conductances: Floats, context: Context) -> LaplacianOperator:
        """An operator for L = Bᵀ diag(conductances) B. It is called many times on one network.

        Args:
            network: The graph. `network.remember` keeps what depends on it alone.
            conductances: A positive number for each edge.
            context: The clock and the counters of the solve.

        Returns:
            The operator.
        """


@dataclass(frozen=True, eq=False)
class CoupledFlow:
    """What a `CoupledSolver` returns: the output of Theorem 4.7.

    Attributes:
        flow: The (m, k) flow.
        routed: The multiple of its demand that each commodity routes: 1 under the concurrent
            objective, and amounts with Σ w_i routed_i = 1 under the weighted one (Appendix B).
        potentials: The (n, k) potentials, scaled to have energy 1.
        energy: That of the flow.
        state: Whatever helps the same plugin to start its next call.
        damped: Whether `improve` went only a short way from the last flow. The weights of the
            layer above then take longer steps.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import Context, DenseEnergy, Network, PreparedProblem
        >>> problem = PreparedProblem(Network([0, 0], [1, 1], [1, 1]), [[-1.0], [1.0]])
        >>> energy = DenseEnergy([[[1.0]], [[3.0]]])
        >>> found = mcflab.plugin("coupled", "cg").solve(problem, energy, Context())
        >>> found.flow.ravel().round(6).tolist(), round(found.energy, 6)
        ([0.75, 0.25], 0.75)
    """

    flow: Floats
    routed: Floats
    potentials: Floats
    energy: float
    state: Any = None
    damped: bool = False


class CoupledSolver(Plugin, ABC):
    """The group "coupled": the flow of least energy Σ f(e)ᵀ P(e) f(e) that meets the demands.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import Context, DenseEnergy, Network, PreparedProblem
        >>> problem = PreparedProblem(Network([0, 0], [1, 1], [1, 1]), [[-1.0], [1.0]])
        >>> energy = DenseEnergy([[[1.0]], [[3.0]]])
        >>> found = mcflab.plugin("coupled", "cg").solve(problem, energy, Context())
        >>> found.flow.ravel().round(6).tolist(), round(found.energy, 6)
        ([0.75, 0.25], 0.75)
    """

    @abstractmethod
    def solve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        tolerance: float = 1e-8,
        previous: CoupledFlow | None = None,
    ) -> CoupledFlow:
        """Find the flow of least energy.

        Args:
            problem: The network and its demands.
            energy: The matrix P(e) of each edge.
            context: The clock and the counters of the solve.
            tolerance: δ of Theorem 4.7.
            previous: What this plugin returned for similar matrices, to start from.

        Returns:
            The flow, with its potentials.

        Raises:
            OutOfPrecision: If doubles cannot hold the system.
        """

    def improve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        tolerance: float,
        previous: CoupledFlow | None,
    ) -> CoupledFlow:
        """For the adaptive schedule, which calls it often, with matrices that change little.

        The flow must meet the demands, but need only near the least energy over repeated calls. By
        default this is `solve`, whose arguments it has.
        """
        return self.solve(problem, energy, context, tolerance, previous)

    def prepare(
        self, network: Network, energy: EnergyMatrices, context: Context
    ) -> Callable[[Floats, float], Floats]:
        """Do once what serves all demands under these matrices, such as factoring. Optional.

        By default each set of demands goes to `solve`. Callers use a `CoupledSystem`.

        Args:
            network: The graph. `network.remember` keeps what depends on it alone.
            energy: The matrix P(e) of each edge.
            context: The clock and the counters of the solve.

        Returns:
            A function of (n, k) demands and a tolerance. It returns the potentials of Ohm's law,
            P(e) f(e) = φ(head) − φ(tail), which are not scaled to have energy 1.
        """

        def potentials(demands: Floats, tolerance: float) -> Floats:
            problem = PreparedProblem(network, demands)
            found = self.solve(problem, energy, context, tolerance).potentials
            return found * np.vdot(demands, found)

        return potentials


@dataclass(frozen=True, eq=False)
class CapacitatedFlow:
    """What a `CapacitatedSolver` returns.

    Attributes:
        flow: An (m, k) flow that meets the demands. It is None where the potentials prove that
            every flow saturates some edge beyond 1.
        routed: The multiple of its demand that each commodity routes.
        potentials: The (n, k) potentials, which bound the saturation from below.
        state: Whatever helps the same plugin to start its next call.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import Context, DenseEnergy, Network, PreparedProblem
        >>> problem = PreparedProblem(Network([0, 0], [1, 1], [1, 1]), [[-1.0], [1.0]])
        >>> energy = DenseEnergy([[[1.0]], [[3.0]]])
        >>> solver = mcflab.plugin("capacitated", "mwu")
        >>> solver.decide(problem, energy, Context(), 0.1).flow.shape
        (2, 1)
        >>> solver.decide(problem.scaled(9), energy, Context(), 0.1).flow is None
        True
    """

    flow: Floats | None
    routed: Floats
    potentials: Floats
    state: Any = None


class CapacitatedSolver(Plugin, ABC):
    """The group "capacitated": a flow whose saturation √(f(e)ᵀ P(e) f(e)) is low on every edge.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import Context, DenseEnergy, Network, PreparedProblem
        >>> problem = PreparedProblem(Network([0, 0], [1, 1], [1, 1]), [[-1.0], [1.0]])
        >>> energy = DenseEnergy([[[1.0]], [[3.0]]])
        >>> solver = mcflab.plugin("capacitated", "mwu")
        >>> solver.decide(problem, energy, Context(), 0.1).flow.shape
        (2, 1)
        >>> solver.decide(problem.scaled(9), energy, Context(), 0.1).flow is None
        True
    """

    @abstractmethod
    def decide(
        self, problem: PreparedProblem, energy: EnergyMatrices, context: Context, eps: float
    ) -> CapacitatedFlow:
        """For the theory schedule: whether some flow has saturation at most 1.

        Args:
            problem: The network and its demands.
            energy: The matrix P(e) of each edge.
            context: The clock and the counters of the solve.
            eps: The accuracy.

        Returns:
            A flow of saturation at most 1 + 10·eps (Theorem 5.1), or proof of none within 1.
        """

    @abstractmethod
    def improve(
        self,
        problem: PreparedProblem,
        energy: EnergyMatrices,
        context: Context,
        eps: float,
        previous: CapacitatedFlow | None = None,
    ) -> CapacitatedFlow:
        """For the adaptive schedule: lower the largest saturation.

        Args:
            problem: The network and its demands.
            energy: The matrix P(e) of each edge.
            context: The clock and the counters of the solve.
            eps: The accuracy.
            previous: What this plugin returned for similar matrices, to start from.

        Returns:
            A flow, whose largest saturation nears the least over repeated calls.
        """

    def planned_steps(self, edges: int, eps: float) -> int:
        """The most steps that `decide` takes."""
        return 1


class EnergyEstimator(Plugin, ABC):
    """The group "energy": the matrices of the outer oracle `signs`.

    Examples:
        >>> import mcflab, numpy as np
        >>> estimator = mcflab.plugin("energy", "enumerate")
        >>> estimator.estimate(np.zeros((1, 2)), 0.25, Context()).dense().round(9).tolist()
        [[[1.25, 0.0], [0.0, 1.25]]]
    """

    @abstractmethod
    def estimate(self, summed: Floats, eps: float, context: Context) -> EnergyMatrices:
        """Σ_s w(s) s sᵀ / Σ_s w(s) + eps·I over sign vectors s, for each row g of `summed`.

        w(s) may be anything from exp(sᵀg) to (1 + eps) times that (Theorems 7.2 and 7.3).

        Args:
            summed: The (m, k) sum of the flows so far, each over its capacity and times its step.
            eps: The accuracy.
            context: The clock and the counters of the solve.

        Returns:
            A matrix for each edge.
        """


class OuterWeights(ABC):
    """What an outer oracle remembers of the flows so far. It sees flows divided by capacity.

    Examples:
        >>> import mcflab, numpy as np
        >>> weights = mcflab.plugin("outer", "signs").start(1, 2, Context())
        >>> weights.update(np.array([[9.0, -9.0]]), step=1.0, eps=0.1)
        >>> weights.matrices(0.1).dense().round(3).tolist()
        [[[1.1, -1.0], [-1.0, 1.1]]]
    """

    @abstractmethod
    def matrices(self, eps: float) -> EnergyMatrices:
        """The ellipsoids for the next round, for edges of capacity 1.

        Args:
            eps: The accuracy.

        Returns:
            u(e)² P(e) for each edge: at least eps·I, and with fᵀ(·)f ≤ 1 + eps whenever ‖f‖₁ ≤ 1.
        """

    @abstractmethod
    def update(self, flow: Floats, step: float, eps: float) -> None:
        """Shift weight towards the directions in which `flow` is large.

        Args:
            flow: The (m, k) flow of the last round, divided by the capacities.
            step: How much it counts.
            eps: The accuracy.
        """

    def fade(self, share: float) -> None:  # noqa: B027
        """Forget this share of all updates so far. Optional; the adaptive schedule asks."""


class OuterOracle(Plugin, ABC):
    """The group "outer": which ellipsoid stands for each edge's capacity in each round.

    Attributes:
        adaptive_step: The step that the adaptive schedule passes to `OuterWeights.update`.

    Examples:
        >>> import mcflab, numpy as np
        >>> weights = mcflab.plugin("outer", "signs").start(1, 2, Context())
        >>> weights.update(np.array([[9.0, -9.0]]), step=1.0, eps=0.1)
        >>> weights.matrices(0.1).dense().round(3).tolist()
        [[[1.1, -1.0], [-1.0, 1.1]]]
    """

    adaptive_step: ClassVar[float] = 0.3

    @abstractmethod
    def start(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        """The weights before any flow.

        Args:
            edges: Their number, m.
            commodities: Their number, k.
            context: The clock and the counters of the solve.

        Returns:
            What the oracle remembers during one solve.
        """

    def start_adaptive(self, edges: int, commodities: int, context: Context) -> OuterWeights:
        """The weights for the adaptive schedule, if they differ from those of the analysis."""
        return self.start(edges, commodities, context)

    @abstractmethod
    def plan(self, commodities: int, eps: float) -> tuple[float, int]:
        """What the oracle's analysis asks of the theory schedule.

        Args:
            commodities: Their number, k.
            eps: The accuracy.

        Returns:
            The step, and the number of rounds.
        """
