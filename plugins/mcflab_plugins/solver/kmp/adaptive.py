"""The practical schedule: large steps, warm starts, and the value by rescaling the mean flow."""

from collections.abc import Iterator

import numpy as np

from mcflab.interfaces import Candidate
from mcflab_plugins.solver.kmp.rounds import Rounds

K = dict(e=0.3, emax=0.05, step=0.5, avg=3.0, clip=3.0, back=0.6, wait=0.5, least=30, gain=.8)


def descend(rounds: Rounds) -> Iterator[Candidate]:
    problem, network, context = rounds.problem, rounds.network, rounds.context
    found, mean_potentials, gap = None, np.zeros_like(problem.demands), 1.0
    step, mark, marked_at = K['step'], 1.0, 0
    while True:
        eps = min(K["emax"], K["e"] * gap)
        energy = rounds.energy(eps)
        with context.layer("capacitated"):
            found = rounds.capacitated.improve(problem, energy, context, eps, found)
        assert found.flow is not None
        share = K["avg"] / (rounds.count + K["avg"] - 1)
        rounds.average(found, share)
        potentials = rounds.normalised(found.potentials)
        mean_potentials += share * (potentials - mean_potentials)
        yield rounds.candidate(found.flow, found.routed, potentials)
        yield rounds.candidate(rounds.mean_flow, rounds.mean_routed, mean_potentials)
        gap = 1 - rounds.lower / rounds.upper
        if gap < K['gain'] * mark:
            mark, marked_at = gap, rounds.count
        elif rounds.count > marked_at * (1 + K['wait']) + K['least']:
            step, marked_at = step * K['back'], rounds.count
        prices = energy.dual_norms(network.gradient(potentials))
        typical = prices @ energy.saturations(found.flow) / prices.sum()
        flow = found.flow / typical
        flow /= np.maximum(1, network.loads(flow) / network.capacities / K["clip"])[:, None]
        rounds.learn(flow, step, eps)
