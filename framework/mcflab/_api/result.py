"""`mcflab.Result`: an answer, with all that can be made of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mcflab._answers import traffic
from mcflab._api.problem import Problem, as_problem
from mcflab._arrays import Floats, Ints, first_true
from mcflab._core.model.statement import statement_of
from mcflab._core.model.validation import require_between
from mcflab._core.proof.answer import Answer, Progress, Status, prove
from mcflab._core.proof.duals import Dual, Potentials
from mcflab._core.proof.flows import BlockFlow, Flow
from mcflab._core.solve.solving import checked_limits
from mcflab._errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `solve` returns. The optimum lies between `value` and `bound`, and both are proved.

    Under `cost` the bound is the lower end. The value is then infinite, and the flow empty, until a
    feasible flow is known; where the status is `infeasible`, the bound is infinite too.

    Attributes:
        problem: What was solved.
        value: What the flow achieves.
        bound: What no flow can beat.
        status: How the solve ended.
        seconds: Its time, without compiling.
        iterations: The solver's own count.
        flow: The (m, k) flow, positive from tail to head. For many pairs it is huge, and is built
            only on first use; prefer `loads` and the tables.
        routed: Commodity i routes `routed[i]` times its demand.
        potentials: An (n, k) array that proves the bound, as `prices` do. It is built on first use.
        config: The solver, its layers and all their options.
        stats: Each layer's counters and seconds.
        curve: A `Progress` for each improvement.

    Examples:
        >>> import mcflab
        >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
        >>> result = mcflab.solve(problem)
        >>> round(result.value, 2), result.loads.round(2).tolist()
        (1.5, [3.0, 3.0])
    """

    problem: Problem = field(repr=False)
    value: float
    bound: float
    status: Status
    seconds: float
    flow: Floats = field(repr=False)
    routed: Floats = field(repr=False)
    potentials: Floats = field(repr=False)
    iterations: int = 0
    config: Mapping[str, Any] = field(default_factory=dict, repr=False)
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)
    curve: Sequence[Progress] = field(default=(), repr=False)
    # The proof itself. `flow` and `potentials` are its dense forms, built on first use; a
    # different array that is passed for either becomes the proof.
    _flow: Flow = field(default=None, repr=False)  # type: ignore[assignment]
    _dual: Dual = field(default=None, repr=False)  # type: ignore[assignment]
    _counter_curves: Mapping[str, Sequence[float]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        own = vars(self)
        problem = statement_of(self.problem)
        flow = own.pop("flow")
        potentials = own.pop("potentials")
        if flow is not None and not self._came_from(self._flow, flow):
            own["_flow"] = BlockFlow(problem, flow)
        if potentials is not None and not self._came_from(self._dual, potentials):
            node_prices = self._dual.node_prices if self._dual else None
            refuting = self.status is Status.INFEASIBLE
            own["_dual"] = Potentials(problem, potentials, refuting, node_prices)

    def __repr__(self) -> str:
        shown = [each.name for each in fields(self) if each.repr]
        if self.caveats:
            shown.append("caveats")
        listed = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__qualname__}({listed})"

    def _came_from(self, form: Flow | Dual | None, block: Floats) -> bool:
        if form is None or form.problem is not statement_of(self.problem):
            return False
        return vars(form).get("block") is block

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Floats:
            if name not in ("flow", "potentials"):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return (self._flow if name == "flow" else self._dual).block

    @property
    def gap(self) -> float:
        """The relative distance between value and bound."""
        return answer_of(self).gap

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the input states but this answer does not obey, and which readings were guessed."""
        return self.problem.caveats

    @property
    def loads(self) -> Floats:
        """What each capacity row carries: (m,), or (m, 2) for duplex links, forward then back."""
        return self._flow.loads

    @property
    def prices(self) -> Floats:
        """The price of each capacity row: the rate at which more capacity would move the bound.

        Under an objective with delays, it is what the link counts for beyond its fixed time.
        """
        return self._dual.prices

    @property
    def times(self) -> Floats | None:
        """Each link's time at its load, with tolls. None unless the objective has delays."""
        return self._under_delays(traffic.link_times)

    @property
    def total_travel_time(self) -> float | None:
        """Σ load × time, likewise."""
        return self._under_delays(traffic.total_time)

    @property
    def relative_gap(self) -> float | None:
        """The share of that time which drivers could save on their quickest routes, likewise."""
        return self._under_delays(traffic.relative_gap)

    def _under_delays(self, measure: Callable[[Answer], Any]) -> Any:
        answer = answer_of(self)
        return measure(answer) if answer.problem.goal.has_delays else None

    def tidy(
        self,
        *,
        time_limit: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> "Result":
        """The same answer over few, short paths, proved again.

        It has no cycles, and at most as many paths as there are pairs and full links together. Its
        total load is within 1% of the least possible; or its cost is, where the problem has costs.
        It gives up at most a 1e-4 share of the value, which its gap then includes. Where
        commodities have costs, limits or several supplies of their own, it is a vertex.

        Args:
            time_limit: Seconds after which to settle for the routes found so far, with a warning
                in the log. Ctrl-C does the same.
            on_progress: Called with the `Progress` of the search for short routes.

        Returns:
            A new `Result`, with the same bound and prices.

        Examples:
            >>> import mcflab
            >>> edges = [0, 1, 1, 2], [1, 3, 2, 3], [1, 9, 9, 9]
            >>> problem = mcflab.Problem.from_pairs(*edges, [0], [3], [1])
            >>> mcflab.solve(problem).tidy().path_table()["path"].tolist()
            [(0, 1, 3)]
        """
        from mcflab._planning.tidying import tidy

        checked_limits(0.5, time_limit, None, 0, None)
        return as_result(tidy(answer_of(self), time_limit, on_progress), self.problem)

    def gains(self, step: float = 1, edges: ArrayLike | None = None) -> "pd.DataFrame":
        """What `step` more capacity on one edge alone really brings, which a price may overstate.

        Each figure is the difference between two exact solves, so it takes about as long as one.

        Args:
            step: The capacity to add. A duplex edge gets it in both directions.
            edges: The numbers of the edges to try; by default those of the bottleneck.

        Returns:
            A frame with the `edge` and its `gain`: how far the optimum rises, or a cost falls.
            It is infinite where the demands fit only with the step. It is NaN where a solve stalls,
            or where the step is too small a share of the capacity to be told apart.

        Raises:
            InputError: If the step is not positive, or an edge does not exist.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [4, 3], [0], [2], [2])
            >>> mcflab.solve(problem).gains(step=10).to_dict("list")
            {'edge': [1], 'gain': [0.5]}
        """
        import pandas as pd

        from mcflab._answers.edges import row_facts
        from mcflab._planning.gains import gains

        require_between("step", step, 0)
        answer = answer_of(self)
        if edges is None:
            facts = row_facts(answer)
            edges = np.unique(facts.edge[facts.bottleneck])
        chosen = _edge_numbers(edges, answer.problem.edges)
        return pd.DataFrame({"edge": chosen, "gain": gains(answer, chosen.tolist(), float(step))})

    def link_table(self) -> "pd.DataFrame":
        """`edge_table`, with a row for each of the parallel links that reading added together.

        Returns:
            A frame with the same columns. Parallel links share their load by capacity.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> result.link_table()["capacity"].tolist()
            [5.0, 3.0]
        """
        from mcflab._answers import tables

        return tables.link_table(answer_of(self))

    def edge_table(self) -> "pd.DataFrame":
        """A row for each capacity row: an edge, or one direction of a duplex edge.

        Returns:
            A frame with the ends, `capacity`, `load`, `utilisation`, `shadow_price` and
            `bottleneck`. Unless the objective is `weighted`, `actual_load` and `actual_utilisation`
            are those at the demand as it is.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> result.edge_table()["actual_utilisation"].round(2).tolist()
            [0.4, 0.67]
        """
        from mcflab._answers import tables

        return tables.edge_table(answer_of(self))

    def demand_table(self) -> "pd.DataFrame":
        """A row for each demand.

        Returns:
            A frame with the ends, the `demand`, what is `routed` and its `fraction`, and whether
            the demand is `reachable` and `crosses_bottleneck`.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> result.demand_table()["routed"].round(2).tolist()
            [3.0]
        """
        from mcflab._answers import tables

        return tables.demand_table(answer_of(self))

    def flow_table(self) -> "pd.DataFrame":
        """A row for each commodity on each edge that carries it.

        Returns:
            A frame with the ends in the direction of travel, the `commodity`, its `flow`, the
            `load` that this puts on the edge, and any `cost`, `minimum` and `limit`.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> mcflab.solve(problem).flow_table()["flow"].round(2).tolist()
            [3.0, 3.0]
        """
        from mcflab._answers import tables

        return tables.flow_table(answer_of(self))

    def supply_table(self) -> "pd.DataFrame":
        """A row for each source and each sink of each commodity.

        Returns:
            A frame with the `node` and `commodity`, the `supply` and what is `supplied`, the
            `demand` and what is `delivered`, and under `unmet_cost` what is `unmet`.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> mcflab.solve(problem).supply_table()["delivered"].round(2).tolist()
            [0.0, 3.0]
        """
        from mcflab._answers import tables

        return tables.supply_table(answer_of(self))

    def node_table(self) -> "pd.DataFrame":
        """A row for each node.

        Returns:
            A frame with the `node`, its `capacity`, the `load` of all that enters it or starts
            there, `utilisation`, `shadow_price` and `bottleneck`.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> mcflab.solve(problem).node_table()["load"].round(2).tolist()
            [3.0, 3.0, 3.0]
        """
        from mcflab._answers import tables

        return tables.node_table(answer_of(self))

    def path_table(self) -> "pd.DataFrame":
        """The flow as simple paths. Call `tidy` first for few and short ones.

        Returns:
            A frame with each path's ends, `amount`, `share` of its pair, the nodes in `path` and
            the numbers of its `edges`. A cycle that a negative cost or a minimum calls for is a
            path that ends where it began.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> result.path_table()["path"].tolist()
            [(0, 1, 2)]
        """
        from mcflab._answers import tables

        return tables.path_table(answer_of(self))

    def write_tables(self, folder: str | PathLike[str]) -> None:
        """Write edges.csv, demands.csv and paths.csv, safe to open in a spreadsheet.

        A problem with fields by commodity also gets flows.csv and supplies.csv, and one with node
        capacities gets nodes.csv.

        Args:
            folder: Where to write them. It is made if need be.

        Raises:
            InputError: If the folder cannot be written.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> import pathlib, tempfile
            >>> folder = tempfile.TemporaryDirectory()
            >>> result.write_tables(folder.name)
            >>> sorted(path.name for path in pathlib.Path(folder.name).iterdir())
            ['demands.csv', 'edges.csv', 'paths.csv']
            >>> folder.cleanup()
        """
        from mcflab._answers import tables

        tables.write_tables(answer_of(self), folder)

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the network coloured by utilisation, with the bottleneck marked.

        Args:
            path: A file that ends in .png, .svg or .pdf; or in .html, for a page to explore.

        Raises:
            InputError: If the ending is another, or the file cannot be written.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> import pathlib, tempfile
            >>> folder = tempfile.TemporaryDirectory()
            >>> result.plot(pathlib.Path(folder.name, "network.svg"))
            >>> folder.cleanup()
        """
        from mcflab._answers import picture

        picture.draw(answer_of(self), path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem and its proof to one file, for `mcflab.load` and `mcflab verify`.

        Args:
            path: The file. One that exists is replaced only once the new one is whole.

        Raises:
            InputError: If it cannot be written.

        Examples:
            >>> import mcflab
            >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
            >>> result = mcflab.solve(problem)
            >>> import pathlib, tempfile
            >>> folder = tempfile.TemporaryDirectory()
            >>> result.save(path := pathlib.Path(folder.name, "answer.npz"))
            >>> mcflab.load(path).value == result.value
            True
            >>> folder.cleanup()
        """
        from mcflab._answers import storage

        storage.save(answer_of(self), path)


def load(path: str | PathLike[str]) -> Result:
    """Open a saved solution, and prove it again.

    Args:
        path: A file from `Result.save` or `mcflab solve --output`, of this release or an earlier
            one.

    Returns:
        The `Result`, with its problem.

    Raises:
        InputError: If the file is missing, damaged or no solution.
        ProofError: If its claims do not hold.

    Examples:
        >>> import mcflab
        >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
        >>> result = mcflab.solve(problem)
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> result.save(path := pathlib.Path(folder.name, "answer.npz"))
        >>> mcflab.load(path).value == result.value
        True
        >>> folder.cleanup()
    """
    from mcflab._answers.storage import load_answer

    return as_result(load_answer(path))


def verify(result: Result) -> None:
    """Prove a result again from its arrays, with code that no solver shares.

    Args:
        result: What `mcflab.solve` or `mcflab.load` returned.

    Raises:
        ProofError: If the flow, the value, the bound or the status does not hold.

    Examples:
        >>> import mcflab
        >>> problem = mcflab.Problem.from_pairs([0, 1], [1, 2], [5, 3], [0], [2], [2])
        >>> result = mcflab.solve(problem)
        >>> mcflab.verify(result)
    """
    if not isinstance(result, Result):
        raise InputError(
            f"expected an mcflab.Result, not {type(result).__name__}; mcflab.load reads a saved one"
        )
    prove(answer_of(result))


def _edge_numbers(edges: ArrayLike, count: int) -> Ints:
    chosen = np.ravel(edges)
    if len(chosen) and chosen.dtype.kind not in "iu":
        raise InputError("edges must be whole numbers, which count the problem's edges from 0")
    chosen = chosen.astype(np.int64)
    if (stray := first_true((chosen < 0) | (chosen >= count))) is not None:
        raise InputError(f"edges[{stray}] is {chosen[stray]}, but the edges are 0 to {count - 1}")
    return chosen


_CLAIMS = "value", "bound", "status", "seconds", "routed", "iterations", "config", "stats", "curve"


def as_result(answer: Answer, problem: Problem | None = None) -> Result:
    """The answer as the public class, with the user's own `problem` if there is one."""
    unbuilt: Any = None
    return Result(
        problem=problem or as_problem(answer.problem),
        flow=unbuilt,
        potentials=unbuilt,
        _flow=answer.flow,
        _dual=answer.dual,
        _counter_curves=answer.counter_curves,
        **{name: getattr(answer, name) for name in _CLAIMS},
    )


def answer_of(result: Result) -> Answer:
    """A function and not a method, so that `mcflab.Result` has no such public name."""
    return Answer(
        problem=statement_of(result.problem),
        flow=result._flow,  # noqa: SLF001
        dual=result._dual,  # noqa: SLF001
        counter_curves=result._counter_curves,  # noqa: SLF001
        **{name: getattr(result, name) for name in _CLAIMS},
    )
