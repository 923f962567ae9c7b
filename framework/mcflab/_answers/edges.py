"""What an answer says about each edge."""

from typing import NamedTuple

import numpy as np

from mcflab._arrays import Bools, Floats
from mcflab._core import certificate
from mcflab._core.answer import Answer

# Potentials that stop at a gap are blurred, so a bottleneck must be both dear and nearly full.
_LEAST_SHARE_OF_TOP_PRICE = 0.05
_LEAST_UTILISATION = 0.9


class EdgeFacts(NamedTuple):
    load: Floats
    utilisation: Floats
    shadow_price: Floats  # the rise of the bound for each added unit of capacity
    bottleneck: Bools


def edge_facts(result: Answer) -> EdgeFacts:
    problem, usable = result.problem, result.problem.capacities > 0
    load = np.abs(result.flow).sum(axis=1)
    utilisation = np.divide(load, problem.capacities, out=np.zeros_like(load), where=usable)
    scale = certificate.price_scale(problem, result.potentials)
    price = certificate.edge_lengths(problem, result.potentials) * scale
    full = usable & (utilisation >= _LEAST_UTILISATION) & (price > 0)
    dear = price >= _LEAST_SHARE_OF_TOP_PRICE * price[full].max(initial=0.0)
    return EdgeFacts(load, utilisation, price, full & dear)
