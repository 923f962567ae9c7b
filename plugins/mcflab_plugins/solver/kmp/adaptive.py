"""The practical schedule: large steps, warm starts, and the value by rescaling the mean flow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcflab.interfaces import Candidate
from mcflab.toolkit import Floats
from mcflab_plugins.solver._graphs.cuts import cut_potentials, sparsest_cluster
from mcflab_plugins.solver.kmp.rounds import Rounds

# The εI term puts a floor under the gap, so it shrinks with it.
_EPS_PER_GAP = 0.3
_LARGEST_EPS = 0.05  # while the gap is still wide
_SMALLEST_EPS = 1e-6  # the matrices have a condition of about k/ε
_WIDTH = 1.5  # the most of a flow's utilisation that the outer weights see
# Early rounds fade, from the mean and from the weights, as t² would weigh round t.
_POWER = 2
_ROUNDS_BETWEEN_CUTS = 8  # the mean potentials change little in one round
_SWINGING = 0.6  # the flows swing if a move repeats less than this share of the one before
# The outer step grows slowly while the flows do not swing, and shrinks faster when they do.
_SPEEDING = 1.1
_BRAKING = 0.8
# It stays between these multiples of the oracle's own step.
_SLOWEST = 1.0
_FASTEST = 4.0


class Aids(NamedTuple):
    """The heuristics of the outer loop. Without one, it does what the paper does."""

    cuts: bool
    fading: bool
    shrinking_eps: bool
    large_steps: bool
    pacing: bool
    clipping: bool


def descend(rounds: Rounds, aids: Aids) -> Iterator[Candidate]:
    problem = rounds.problem
    network = rounds.network
    context = rounds.context
    found = None
    mean_potentials = np.zeros_like(problem.demands)
    gap = 1.0
    power = _POWER * aids.fading
    rounds.restart(rounds.outer.start_adaptive)
    pace = _Pace()
    while True:
        eps = min(_LARGEST_EPS, _EPS_PER_GAP * (gap if aids.shrinking_eps else context.eps))
        eps = max(_SMALLEST_EPS, eps)
        energy = rounds.energy(eps)
        with context.layer("capacitated"):
            found = rounds.capacitated.improve(problem, energy, context, eps, found)
        assert found.flow is not None, "improve must return a flow"
        share = (power + 1) / (rounds.count + power)
        rounds.average(found, share)
        potentials = rounds.normalised(found.potentials)
        mean_potentials += share * (potentials - mean_potentials)
        # Scale the flow so that its saturation, weighted by the prices, is 1.
        prices = network.capacities * network.loads(network.gradient(potentials))
        flow = found.flow * (prices.sum() / (prices * energy.saturations(found.flow)).sum())
        utilisation = network.loads(flow) / network.capacities
        rounds.note_width(utilisation.max(), eps)
        yield rounds.candidate(found.flow, found.routed, potentials)
        yield rounds.candidate(rounds.mean_flow, rounds.mean_routed, mean_potentials)
        if aids.cuts and problem.goal.pooled and rounds.count % _ROUNDS_BETWEEN_CUTS == 0:
            lengths = network.loads(network.gradient(mean_potentials))
            _, inside = sparsest_cluster(problem, lengths)
            yield rounds.candidate(None, 1.0, cut_potentials(problem, inside))
        gap = 1 - rounds.lower / rounds.upper
        if aids.clipping:
            flow /= np.maximum(1, utilisation / _WIDTH)[:, None]
        step = rounds.outer.adaptive_step
        if not aids.large_steps:
            step = rounds.outer.plan(problem.commodities, eps)[0]
        if aids.pacing:
            step *= pace.after(flow, prices / network.capacities**2)
        rounds.learn(flow, step, eps, power / (rounds.count + 10))


class _Pace:
    """A factor for the outer step, which grows unless the flows swing."""

    def __init__(self) -> None:
        self._factor = 1.0
        self._flow: Floats | None = None
        self._move: Floats | None = None

    def after(self, flow: Floats, weights: Floats) -> float:
        move = None if self._flow is None else flow - self._flow
        if move is not None and self._move is not None:
            agreement = weights @ np.einsum("ei,ei->e", move, self._move)
            size = weights @ np.einsum("ei,ei->e", move, move)
            swings = agreement < _SWINGING * size
            self._factor *= _BRAKING if swings else _SPEEDING
            self._factor = min(max(self._factor, _SLOWEST), _FASTEST)
        self._flow = flow
        self._move = move
        return self._factor
