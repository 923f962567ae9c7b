"""What the built-in plugins share, for any plugin to use.

Attributes:
    Floats: The type of an array of doubles, for annotations.
    Ints: That of an array of integers.
    Bools: That of an array of truth values.
    INDEX: The unsigned type of nodes and slots in a `Digraph`.
    PARALLEL_WORK: The number of array entries below which threads do not pay.

Examples:
    >>> import numpy as np
    >>> from mcflab.interfaces import Network
    >>> triangle = Network([0, 1, 0], [1, 2, 2], [5.0, 4.0, 1.0])
    >>> widest_tree(triangle).route(np.array([[-2.0], [0.0], [2.0]])).ravel().tolist()
    [2.0, 2.0, 0.0]
"""

from mcflab._api.generating import region_problem
from mcflab._arrays import Bools, Floats, Ints, sums_by_index
from mcflab._core.model.objectives import refutes
from mcflab._core.model.validation import require_between, require_count
from mcflab._errors import near_matches
from mcflab._formats.building.generators import regions_by_coordinates
from mcflab._limits import require_bytes, require_memory
from mcflab._numerics.assignment.assignment import Assignment
from mcflab._numerics.blocks import column_dots
from mcflab._numerics.compiled import (
    PARALLEL_WORK,
    in_parallel,
    kernel,
    lean_kernel,
    over_rows,
    pipelined,
    sum_over_rows,
    thread_count,
)
from mcflab._numerics.decomposition import decompose
from mcflab._numerics.dijkstra import (
    INDEX,
    Digraph,
    Space,
    forget,
    grow_tree,
    regrow_tree,
    settle_from,
)
from mcflab._numerics.graph import Adjacency, adjacency, breadth_first
from mcflab._numerics.krylov import ArraySystem, LinearSystem, conjugate_gradients
from mcflab._numerics.max_flow import route_or_cut
from mcflab._numerics.network import as_block
from mcflab._numerics.origins import Groups, Origins
from mcflab._numerics.spanning import SpanningTree, widest_tree
from mcflab._read_options import DemandOptions, ReadOptions
from mcflab.toolkit import lanes

__all__ = [
    "INDEX",
    "PARALLEL_WORK",
    "Adjacency",
    "ArraySystem",
    "Assignment",
    "Bools",
    "DemandOptions",
    "Digraph",
    "Floats",
    "Groups",
    "Ints",
    "LinearSystem",
    "Origins",
    "ReadOptions",
    "Space",
    "SpanningTree",
    "adjacency",
    "as_block",
    "breadth_first",
    "column_dots",
    "conjugate_gradients",
    "decompose",
    "forget",
    "grow_tree",
    "in_parallel",
    "kernel",
    "lanes",
    "lean_kernel",
    "near_matches",
    "over_rows",
    "pipelined",
    "refutes",
    "region_problem",
    "regions_by_coordinates",
    "regrow_tree",
    "require_between",
    "require_bytes",
    "require_count",
    "require_memory",
    "route_or_cut",
    "settle_from",
    "sum_over_rows",
    "sums_by_index",
    "thread_count",
    "widest_tree",
]
