"""`mcflab.failures` and `mcflab.series`."""

import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from mcflab._api.problem import Problem, checked_statement
from mcflab._api.solving import configured
from mcflab._core.model.statement import Statement
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.solve.choice import require_scope
from mcflab._core.solve.solving import checked_limits
from mcflab._errors import InputError
from mcflab._formats.building import reading, replacing, steps
from mcflab._formats.building.demand_reader import DemandReader
from mcflab._formats.text import caveats
from mcflab._formats.text.records import Demands
from mcflab._numerics.compiled import using_threads
from mcflab._planning import failures as failing
from mcflab._planning.series import solve_each
from mcflab._planning.solving import Solving
from mcflab._wording import counted

_MERGED = re.compile("parallel|became two-way")  # in the notices of links that were added up


def failures(
    problem: Problem,
    eps: float = 1e-3,
    *,
    nodes: bool = False,
    groups: Mapping[Hashable, Iterable[Any]] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    ecmp: bool = False,
    solver: str | FlowSolver | None = None,
) -> pd.DataFrame:
    """What is left of the answer when each link fails, worst first.

    A link's two directions fail together, and parallel links one at a time. Demand that loses all
    its paths is reported apart, and the value is that of the rest.

    Args:
        problem: The intact problem, under any objective.
        eps: The gap to which each value is proved.
        nodes: Fail each node, with all its links, instead.
        groups: Fail each of these named groups of links instead. A link is given by its id, by a
            tuple of its two ends, or by its edge's number if the links have no ids.
        time_limit: Seconds for each solve.
        threads: How many cores to use; by default all.
        on_progress: Called with the number of failures that are done, and the number of all.
        ecmp: Add the columns `ecmp_value` and `ecmp_peak_utilisation`, from `mcflab.ecmp`.
        solver: A name, or an object from `mcflab.plugin`, for every solve. By default one that
            suits is chosen.

    Returns:
        A frame with a row for each failure: `edge`, `source` and `target` (or `node`, or `group`),
        then `value`, `bound`, the amount of demand `cut_off`, `status`, and any `id`. Failures that
        cut off most come first, and then those with the worst value. `attrs["intact"]` has the
        figures with no failure, and `attrs["fitting"]` counts the failures under which all demand
        `fits`, `does_not_fit`, or is `undecided`. After Ctrl-C,
        unfinished rows have the status "not run".

    Raises:
        InputError: If a group names a link that the network lacks.

    Examples:
        >>> triangle = Problem.from_pairs([0, 1, 0], [1, 2, 2], [10, 10, 5], [0], [2], [10])
        >>> failures(triangle)["value"].round(2).tolist()
        [0.5, 0.5, 1.0]
    """
    stated = checked_question(problem, eps, time_limit, threads)
    if nodes and groups is not None:
        raise InputError("fail either nodes or groups, not both")
    scenarios = failures_of(stated, groups if groups is not None else "nodes" if nodes else "links")
    solving = Solving(eps, time_limit, configured(problem, solver, {}))
    with using_threads(threads):
        return failing.analyse(stated, scenarios, solving, on_progress or _silent, ecmp)


def failures_of(problem: Statement, kind: Any) -> list[failing.Failure]:
    """`kind` is "links", "nodes", or the groups."""
    if isinstance(kind, str) and kind == "nodes":
        return failing.each_node(problem)
    is_links = isinstance(kind, str) and kind == "links"
    if not (is_links or (isinstance(kind, Mapping) and kind)):
        raise InputError("groups must be a dict from each group's name to its links, and not empty")
    if problem.from_old_file and any(map(_MERGED.search, problem.notices)):
        warnings.warn(
            "this problem comes from an old solution file, which did not keep its parallel links, "
            "so they fail together; read the network again to fail them one at a time",
            stacklevel=3,
        )
    return failing.each_link(problem) if is_links else failing.each_group(problem, kind)


def series(
    problem: Problem,
    matrices: Any,
    eps: float = 1e-3,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    ecmp: bool = False,
    solver: str | FlowSolver | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve one network under each of many sets of demands.

    Args:
        problem: The network and the objective. Its own demands are not used.
        matrices: A (T, n, n) array, whose nodes follow `problem.node_names`; a table with a time
            column, as a frame or a file; a file with one flattened matrix on each line; a folder;
            or a list or dict of whatever `Problem.with_demands` takes, such as (n, k) net inflows.
        eps: The gap to which each value is proved.
        time_limit: Seconds for each solve.
        threads: How many cores to use; by default all.
        on_progress: Called with the number of steps that are done, and the number of all.
        ecmp: Add the columns `ecmp_value` and `ecmp_peak_utilisation`, from `mcflab.ecmp`.
        solver: A name, or an object from `mcflab.plugin`, for every solve. By default one that
            suits is chosen.
        **options: Those of `mcflab.read` that concern demands, such as `time_column="hour"`.

    Returns:
        A frame with a row for each step, in order: `step`, `value`, `bound`, `status`, the total
        `demand`, and the `peak_utilisation` under `concurrent` or the `share_carried` under
        `throughput`. `attrs["fitting"]` counts the steps as `failures` does, and `attrs["caveats"]`
        has those of all steps. A step that cannot be read
        gets a warning, the status "bad input", and the cause in `error`. After Ctrl-C,
        unfinished steps have the status "not run".

    Raises:
        InputError: If no step can be read.

    Examples:
        >>> import numpy as np
        >>> link = Problem([0], [1], [10.0], [-1, 1])
        >>> series(link, np.array([[[0, 5], [0, 0]], [[0, 5], [15, 0]]]))["value"].round(2).tolist()
        [2.0, 0.5]
    """
    stated = checked_question(problem, eps, time_limit, threads)
    reader = reading.reader_for(stated, options)
    with using_threads(threads):
        _, table = solve_steps(
            reader,
            partial(replacing.with_records, stated, reader),
            matrices,
            Solving(eps, time_limit, configured(problem, solver, {})),
            on_progress or _silent,
            ecmp,
        )
    if len(bad := table[table["error"] != ""]):
        first = f"{bad['step'].iloc[0]}: {bad['error'].iloc[0]}"
        warnings.warn(
            f"{counted(len(bad), 'step')} could not be solved, such as {first}", stacklevel=2
        )
    return table


def solve_steps(
    reader: DemandReader,
    build_on: Callable[[Demands], Statement],
    matrices: Any,
    solving: Solving,
    on_progress: Callable[[int, int], None],
    ecmp: bool,
) -> tuple[Statement, pd.DataFrame]:
    """The problem of the first readable step, and the table."""

    def problem_of(read: Callable[[], Demands]) -> Statement:
        reader.notices.clear()
        return build_on(read())

    listed = [(step, partial(problem_of, read)) for step, read in steps.of(matrices, reader)]
    first_notices = tuple(reader.notices)
    faults = []
    reader.network_notices = 0
    for step, build in listed:
        try:
            first = build()
            break
        except InputError as error:
            faults.append(f"no step can be read; step {step}: {error}")
    else:
        raise InputError(faults[0] if faults else "there are no matrices")
    reader.require_options_taken()
    reader.options.objective = first.objective  # type: ignore[assignment]
    if solving.solver:
        require_scope(solving.solver, first)
    table = solve_each(listed, first, solving, on_progress, ecmp)
    of_files = caveats.sorted_out(first_notices)
    notices = *of_files["notices"], *first.notices, *table.attrs["notices"]
    table.attrs["notices"] = tuple(dict.fromkeys(notices))
    doubts = *of_files["network_caveats"], *of_files["demand_caveats"], *table.attrs["caveats"]
    table.attrs["caveats"] = tuple(dict.fromkeys(doubts))
    return first.changed(network_caveats=table.attrs["caveats"], demand_caveats=()), table


def checked_question(
    problem: Any, eps: float, time_limit: float | None, threads: int | None
) -> Statement:
    stated = checked_statement(problem)
    checked_limits(eps, time_limit, None, 0, threads)
    return stated


def _silent(done: int, count: int) -> None:
    pass
