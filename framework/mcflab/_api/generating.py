"""Generated problems, for instance sources."""

from typing import Any

from mcflab._api.problem import Problem, as_problem
from mcflab._formats.generators import between_regions


def region_problem(*graph_and_regions: Any, **details: Any) -> Problem:
    """One unit of demand between each two regions, such as `regions_by_coordinates` draws.

    The arguments are tails, heads, capacities, the number of nodes and the regions; then optional
    weights, a `terminal_capacity` that gives each region a node of its own, and an `amount` in
    place of the unit. Other keywords go to `Problem`.
    """
    return as_problem(between_regions(*graph_and_regions, **details))
