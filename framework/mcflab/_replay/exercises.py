"""What each layer is asked to do alone, and how its error is measured.

An exercise yields its iterations and its error so far. The error is always worked out here, from
copies of the input that the plugin never sees, and the clock stands still meanwhile.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.paper.saturation import SaturationBracket
from mcflab._core.plugins.coupled_system import prepares
from mcflab._core.solve.clock import SolveClock
from mcflab._core.views.context import Context
from mcflab._core.views.energy_matrices import EnergyMatrices
from mcflab._core.views.incumbent import checked_block
from mcflab._core.views.prepared import PreparedProblem
from mcflab._numerics.blocks import column_dots
from mcflab._numerics.network import Network
from mcflab._numerics.spanning import widest_tree
from mcflab._replay.inputs import LayerInput

Steps = Generator[tuple[int, float], None, None]
_LEAST_PATIENCE = 1000  # iterations of conjugate gradients without a new least residual
_TIGHTENING = 30.0  # of a coupled plugin's tolerance, each time that its flow falls short


class Bench:
    """`figures` are the metrics that an exercise adds."""

    def __init__(self, given: LayerInput, plugin: Any, context: Context, clock: SolveClock) -> None:
        self.given = given
        self.plugin = plugin
        self.context = context
        self.off_the_clock = clock.paused
        self.setup_seconds = 0.0
        self.figures: dict[str, float] = {}

    def layer(self) -> Any:
        return self.context.layer(self.given.layer)

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        started = self.context.seconds()
        try:
            with self.layer():
                yield
        finally:
            self.setup_seconds += self.context.seconds() - started


def _laplacian(bench: Bench) -> Steps:
    """Conjugate gradients on each column, with the plugin as their preconditioner.

    The error is the largest relative residual of any column.
    """
    arrays = bench.given.arrays
    with bench.off_the_clock():
        network, theirs = bench.given.network(), bench.given.network()
        conductances = arrays["conductances"][:, None]
        demands = np.ascontiguousarray(arrays["demands"][:, arrays["demands"].any(axis=0)])
        demands = demands - demands.mean(axis=0)
        sizes = column_dots(demands, demands)
        bench.figures["condition"] = float(conductances.max() / conductances.min())
    with bench.setting_up():
        operator = bench.plugin.factor(theirs, arrays["conductances"].copy(), bench.context)

    def multiply(block: Floats) -> Floats:
        return network.divergence(conductances * network.gradient(block))

    residual = demands.copy()
    x, direction, image, corrected = (np.zeros_like(demands) for _ in range(4))
    step = curvature = np.zeros_like(sizes)
    least, improved_at = math.inf, 0
    for iteration in count(1):
        residual -= residual.mean(axis=0)
        with bench.layer():
            operator.apply(residual.copy(), corrected)
        corrected -= corrected.mean(axis=0)  # a large constant would drown the differences
        # This form stays sound where the operator is itself an inexact iteration.
        direction = corrected - _ratio(column_dots(corrected, image), curvature) * direction
        image = multiply(direction)
        curvature = column_dots(direction, image)
        step = _ratio(column_dots(direction, residual), curvature)
        x += step * direction
        residual -= step * image
        with bench.off_the_clock():
            true = demands - multiply(x)
            error = float(np.sqrt((column_dots(true, true) / sizes).max()))
            is_at_the_floor = (column_dots(residual, residual) / sizes).max() < (error / 100) ** 2
        if not math.isfinite(error):
            return
        yield iteration, error
        if error < least:
            least, improved_at = error, iteration
        if is_at_the_floor or iteration > 2 * improved_at + _LEAST_PATIENCE:
            return


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


class _Judge:
    """Its own copy of a problem and of its matrices."""

    def __init__(self, given: LayerInput) -> None:
        self.problem = given.problem()
        self.energy: EnergyMatrices = given.energy()
        network = self.problem.network
        # What a flow misses is sent over the edges on which it takes least energy.
        self._tree = widest_tree(Network(network.tails, network.heads, 1 / self.energy.largest))

    def of_value_1(self, flow: Floats, routed: Floats) -> Floats:
        """The flow, mended and scaled so that it meets demands of value 1."""
        problem = self.problem
        flow = checked_block("flow", flow, self.energy.edges, problem.commodities).copy()
        routed = np.ones(problem.commodities) if problem.goal.pooled else np.asarray(routed)
        self._tree.make_kirchhoff(flow, problem.demands * routed)
        return flow / (1.0 if problem.goal.pooled else problem.goal.worth @ routed)

    def excess(self, flow: Floats, routed: Floats, potentials: Floats) -> float:
        """No flow of value 1 has less energy than 1 / φᵀ𝓛φ, where the demands pay 1 under φ."""
        problem: PreparedProblem = self.problem
        flow = self.of_value_1(flow, routed)
        potentials = checked_block("potentials", potentials, *problem.demands.shape)
        with np.errstate(all="ignore"):
            scaled = potentials * problem.goal.scales(column_dots(problem.demands, potentials))
            dissipated = (self.energy.dual_norms(problem.network.gradient(scaled)) ** 2).sum()
            excess = float((self.energy.saturations(flow) ** 2).sum() * dissipated - 1)
        return max(excess, 0.0) if math.isfinite(excess) else math.inf


def _coupled(bench: Bench) -> Steps:
    """The excess of energy is about the square of a flow's error, so that root is asked for first.

    A plugin that falls short is asked again, down to a tolerance of eps itself.
    """
    context = bench.context
    with bench.off_the_clock():
        judge = _Judge(bench.given)
        problem, energy = bench.given.problem(), bench.given.energy()
        bench.figures["condition"] = judge.energy.condition()
    prepared = found = None
    if problem.goal.pooled and prepares(bench.plugin):
        with bench.setting_up():
            prepared = bench.plugin.prepare(problem.network, energy, context)
    tolerance = math.sqrt(context.eps)
    while True:
        with bench.layer():
            if prepared:
                potentials = prepared(problem.demands, tolerance)
                flow = energy.solve(problem.network.gradient(potentials))
                routed = np.ones(problem.commodities)
            else:
                found = bench.plugin.solve(problem, energy, context, tolerance, found)
                flow, routed, potentials = found.flow, found.routed, found.potentials
        with bench.off_the_clock():
            error = judge.excess(flow, routed, potentials)
        yield int(context.stats.get("coupled/iterations", 0)), error
        if tolerance <= context.eps:
            return
        tolerance = max(context.eps, tolerance / _TIGHTENING)


def _capacitated(bench: Bench) -> Steps:
    context = bench.context
    with bench.off_the_clock():
        judge = _Judge(bench.given)
        problem, energy = bench.given.problem(), bench.given.energy()
        bracket = SaturationBracket(judge.problem, judge.energy)
        bench.figures["condition"] = judge.energy.condition()
    found = None
    while not bracket.has_stalled:
        with bench.layer():
            found = bench.plugin.improve(problem, energy, context, bracket.next_eps, found)
        with bench.off_the_clock():
            bracket.take(judge.of_value_1(found.flow, found.routed), found.potentials)
        # A plugin with no coupled layer below it solves once for each call.
        yield int(context.stats.get("coupled/calls", bracket.steps)), max(bracket.gap, 0.0)


def _energy(bench: Bench) -> Steps:
    """The error is the most by which any direction's energy is off, as a share of the exact one."""
    summed = bench.given.arrays["summed"]
    eps = bench.context.eps
    with bench.off_the_clock():
        theirs = summed.copy()
    with bench.layer():
        estimate = bench.plugin.estimate(theirs, eps, bench.context)
    with bench.off_the_clock():
        # The signs are independent, with the means tanh(g).
        means = np.tanh(summed)
        exact = means[:, :, None] * means[:, None, :]
        np.einsum("eii->ei", exact)[:] = 1 + eps
        whitening = np.linalg.inv(np.linalg.cholesky(exact))
        off = whitening @ (estimate.dense() - exact) @ whitening.mT
        error = float(np.abs(np.linalg.eigvalsh(off)).max())
    yield 1, error


def _outer(bench: Bench) -> Steps:
    """The regret is what the analyses of sections 6 and 7 bound, on the edge where it is largest.

    It is the congestion of the mean flow, less the mean of each flow's saturation under the
    matrices that were chosen before that flow was seen. Both means follow the steps and the fading.
    """
    given = bench.given
    arrays = given.arrays
    start = bench.plugin.start_adaptive if arrays["adaptive"] else bench.plugin.start
    with bench.setting_up():
        weights = start(given.edges, given.commodities, bench.context)
    summed = np.zeros((given.edges, given.commodities))
    saturations = np.zeros(given.edges)
    total = 0.0
    for done, (flow, row) in enumerate(zip(arrays["flows"], arrays["schedule"], strict=True), 1):
        step, eps, faded = row.tolist()
        with bench.layer():
            matrices = weights.matrices(eps)
        with bench.off_the_clock():
            summed = (1 - faded) * summed + step * flow
            # `kmp` divides the matrices by 1 + ε too. Larger ones would hide any regret.
            largest = np.einsum("eii->ei", matrices.dense()).max(axis=1)
            own = matrices.saturations(flow) / np.sqrt(np.maximum(largest, 1 + eps))
            saturations = (1 - faded) * saturations + step * own
            total = (1 - faded) * total + step
            bench.figures["regret"] = float(
                (np.abs(summed).sum(axis=1) - saturations).max() / total
            )
            theirs = flow.copy()
        with bench.layer():
            weights.fade(faded)
            weights.update(theirs, step, eps)
        yield done, math.nan


EXERCISES: dict[str, Callable[[Bench], Steps]] = {
    "outer": _outer,
    "energy": _energy,
    "capacitated": _capacitated,
    "coupled": _coupled,
    "laplacian": _laplacian,
}
