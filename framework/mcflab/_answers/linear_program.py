"""A problem as one linear program in the user's own units, for other solvers to read.

The columns are `flow_E_C`, commodity C on edge E from tail to head, and `back_E_C` the other way;
`amount_C`, the multiple of its demand that is routed; and `supplied_N_C` and `unmet_N_C` at node N.
The rows are `balance_N_C`, `capacity_E` (with `capacity_back_E` on duplex links) and `node_N`.

The solver `lp` rescales and reduces its program. This one is left as the problem states it, so
that its optimum is the problem's.
"""

import hashlib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mcflab._arrays import Floats, Ints
from mcflab._core.model.statement import Statement
from mcflab._errors import InputError, UnsupportedError
from mcflab._files import replacing
from mcflab._limits import require_memory

_LAST_WORDS = {".mps": b"ENDATA", ".lp": b"end"}
# The range of entries that HiGHS takes by default.
_SMALLEST_READ = 1e-9
_LARGEST_READ = 1e15
_COPIES = 7  # for each arc, of what `splitting` holds for an edge; the names are most of it


class _Columns(NamedTuple):
    names: list[str]
    objective: Any
    lower: Any
    upper: Any
    matrix: sparse.coo_array


def require_format(path: str | Path) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _LAST_WORDS:
        raise InputError(f"{path}: the name must end in .mps or .lp, which chooses the format")
    return suffix


def write(problem: Statement, path: str | Path, negate: bool = False) -> tuple[int, int]:
    """Returns the numbers of rows and columns. `negate` turns a maximum into a minimum."""
    suffix = require_format(path)
    if problem.goal.has_delays:
        raise UnsupportedError(f"the objective {problem.objective} is not linear, so it has no LP")
    model = _Program(problem).model()
    if model.sense_ == highspy.ObjSense.kMaximize and negate:
        model.sense_ = highspy.ObjSense.kMinimize
        model.col_cost_ = -np.asarray(model.col_cost_)
    elif model.sense_ == highspy.ObjSense.kMaximize and suffix == ".mps":
        warnings.warn(
            "MPS has no standard way to ask for a maximum: CBC would minimise this program, and "
            "GLPK refuses it. For those, write a .lp file, or pass --negate (negate=True)",
            stacklevel=3,
        )
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("large_matrix_value", np.inf)
    highs.passModel(model)
    with replacing(path, suffix) as temporary:
        temporary.touch()  # HiGHS would not say why it cannot
        # HiGHS reports success whatever the disk has taken. A disk that is full for a moment leaves
        # a hole in the middle, which a second writing would not have in the same place.
        if _written(highs, temporary) != _written(highs, temporary):
            raise OSError("a part of it was lost; the disk may be full")
        if suffix == ".lp" and not np.any(model.col_cost_):  # GLPK needs some term there
            text = temporary.read_text()
            temporary.write_text(text.replace("obj:", f"obj: 0 {model.col_names_[0]}", 1))
    return model.num_row_, model.num_col_


def _written(highs: highspy.Highs, path: Path) -> bytes:
    """Write the model, and return the file's digest if it has its ending."""
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS has failed")
    last_word = _LAST_WORDS[path.suffix]
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").digest()
        file.seek(max(0, file.tell() - len(last_word) - 4))
        if file.read().split()[-1:] != [last_word]:
            raise OSError("it was cut short; the disk may be full")
    return digest


class _Program:
    """Commodities that are single pairs from one source share a flow, named after the first."""

    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        pairs = problem.pairs
        if pairs and len(pairs.amounts) == problem.commodities:
            source_of = np.empty(problem.commodities, np.int64)
            source_of[pairs.commodity] = pairs.sources
            _, self.first, self.group = np.unique(source_of, return_index=True, return_inverse=True)
        else:
            self.first = self.group = np.arange(problem.commodities)
        self.groups = len(self.first)
        arcs_per_edge = 1 + problem.links.two_way
        require_memory(problem.nodes, problem.edges, self.groups, copies=_COPIES * arcs_per_edge)
        self.demands = _sparse_demands(problem)
        self.first_capacity_row = problem.nodes * self.groups
        self.first_node_row = self.first_capacity_row + problem.links.sides * problem.edges
        self.rows = self.first_node_row + problem.nodes

    def model(self) -> highspy.HighsLp:
        problem = self.problem
        parts = [self._flows(), self._amounts(), self._supplied(), self._unmet()]
        matrix = sparse.hstack([part.matrix for part in parts], format="csr")
        matrix.eliminate_zeros()
        names, lower, upper = self._rows()
        kept = np.flatnonzero((upper < np.inf) & (np.diff(matrix.indptr) > 0))
        matrix = matrix[kept].tocsc()
        _warn_of_scale(np.abs(matrix.data))

        def joined(field: str) -> Floats:
            each = [np.broadcast_to(getattr(part, field), len(part.names)) for part in parts]
            return np.concatenate(each, dtype=np.float64)

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        senses = highspy.ObjSense
        model.sense_ = senses.kMinimize if problem.goal.counts_costs else senses.kMaximize
        model.col_names_ = [name for part in parts for name in part.names]
        model.col_cost_ = joined("objective")
        model.col_lower_ = joined("lower")
        model.col_upper_ = joined("upper")
        model.row_names_ = [names[row] for row in kept]
        model.row_lower_ = lower[kept]
        model.row_upper_ = upper[kept]
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        return model

    def _rows(self) -> tuple[list[str], Floats, Floats]:
        problem = self.problem
        sides = ("capacity", "capacity_back")[: problem.links.sides]
        names = [f"balance_{node}_{own}" for node in range(problem.nodes) for own in self.first]
        names += [f"{side}_{edge}" for edge in range(problem.edges) for side in sides]
        names += [f"node_{node}" for node in range(problem.nodes)]
        upper = np.zeros(self.rows)
        room = problem.links.by_row(problem.available).ravel()
        upper[self.first_capacity_row : self.first_node_row] = room
        at_nodes = problem.node_capacities
        upper[self.first_node_row :] = np.inf if at_nodes is None else at_nodes
        lower = np.where(np.arange(self.rows) < self.first_capacity_row, 0.0, -np.inf)
        return names, lower, upper

    def _flows(self) -> _Columns:
        problem = self.problem
        arcs = problem.links.arcs(problem.edges)
        ends = np.column_stack([problem.tails, problem.heads]).ravel()
        tails = ends[arcs]
        heads = ends[arcs ^ 1]
        inflow = np.zeros((problem.nodes, self.groups))
        np.add.at(inflow, (self.demands.row, self.group[self.demands.col]), self.demands.data)
        # A zone is left only by what starts there, and entered only by what ends there.
        allowed = ~problem.closed[tails, None] | (inflow[tails] < 0)
        allowed &= ~problem.closed[heads, None] | (inflow[heads] > 0)
        at, group = np.nonzero(allowed)
        edge = arcs[at] >> 1
        commodity = self.first[group]
        size = problem.unit_sizes[commodity]
        ways = np.where(arcs[at] & 1, "back", "flow").tolist()
        matrix = self._matrix(
            np.arange(len(at)),
            len(at),
            (heads[at] * self.groups + group, 1.0),
            (tails[at] * self.groups + group, -1.0),
            (self.first_capacity_row + problem.links.rows(arcs[at]), size),
            (self.first_node_row + heads[at], size),
        )
        return _Columns(
            list(map("{}_{}_{}".format, ways, edge.tolist(), commodity.tolist())),
            problem.commodity_costs[edge, commodity],
            0.0 if problem.minimums is None else problem.minimums[edge, commodity],
            problem.commodity_limits[edge, commodity],
            matrix,
        )

    def _amounts(self) -> _Columns:
        """Supplies that are upper limits do not grow with the amount."""
        problem = self.problem
        goal = self.problem.goal
        node, commodity, inflow = self._entries(
            self.demands.data > 0 if problem.spare_supply else ...
        )
        names = ["amount"] if goal.pooled else [f"amount_{i}" for i in range(problem.commodities)]
        matrix = self._matrix(
            np.zeros_like(commodity) if goal.pooled else commodity,
            len(names),
            (node * self.groups + self.group[commodity], -inflow),
            (self.first_node_row + node, np.maximum(-inflow, 0) * problem.unit_sizes[commodity]),
        )
        worth = float(goal.is_multiple) if goal.pooled else goal.worth
        return _Columns(names, worth, *goal.limits, matrix)

    def _supplied(self) -> _Columns:
        node, commodity, inflow = self._entries((self.demands.data < 0) & self.problem.spare_supply)
        matrix = self._matrix(
            np.arange(len(node)),
            len(node),
            (node * self.groups + self.group[commodity], 1.0),
            (self.first_node_row + node, self.problem.unit_sizes[commodity]),
        )
        names = list(map("supplied_{}_{}".format, node, commodity))
        return _Columns(names, 0.0, 0.0, -inflow, matrix)

    def _unmet(self) -> _Columns:
        prices = np.full(self.demands.nnz, np.inf)
        if self.problem.unmet_cost is not None:
            prices = self.problem.unmet_cost[self.demands.row, self.demands.col]
        priced = (self.demands.data > 0) & (prices < np.inf)
        node, commodity, inflow = self._entries(priced)
        rows = node * self.groups + self.group[commodity]
        matrix = self._matrix(np.arange(len(node)), len(node), (rows, 1.0))
        names = list(map("unmet_{}_{}".format, node, commodity))
        return _Columns(names, prices[priced], 0.0, inflow, matrix)

    def _entries(self, chosen: Any) -> tuple[Ints, Ints, Floats]:
        demands = self.demands
        return demands.row[chosen].astype(np.int64), demands.col[chosen], demands.data[chosen]

    def _matrix(self, columns: Ints, width: int, *entries: tuple[Any, Any]) -> sparse.coo_array:
        """Each of `entries` has a row and a value for each of `columns`."""
        rows = np.concatenate([own for own, _ in entries])
        values = np.concatenate([np.broadcast_to(own, len(columns)) for _, own in entries])
        places = rows, np.tile(columns, len(entries))
        return sparse.coo_array((values, places), shape=(self.rows, width))


def _sparse_demands(problem: Statement) -> sparse.coo_array:
    pairs = problem.demands.listed
    if pairs is None:
        return sparse.coo_array(problem.demands.block)
    places = np.append(pairs.targets, pairs.sources), np.tile(pairs.commodity, 2)
    shape = problem.nodes, problem.commodities
    demands = sparse.coo_array((np.append(pairs.amounts, -pairs.amounts), places), shape=shape)
    demands.sum_duplicates()
    return demands


def _warn_of_scale(entries: Floats) -> None:
    if entries.min(initial=1) <= _SMALLEST_READ or entries.max(initial=1) >= _LARGEST_READ:
        warnings.warn(
            f"the program has entries from {entries.min():g} to {entries.max():g}, which a solver "
            "may drop or refuse; state the demands in another unit",
            stacklevel=2,
        )
