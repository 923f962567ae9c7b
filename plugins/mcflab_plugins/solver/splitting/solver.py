"""Douglas-Rachford splitting between "meets the demands" and "fits the capacities"."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcflab._arrays import Floats
from mcflab._numerics import lanes
from mcflab._numerics.compiled import over_rows
from mcflab._numerics.spanning import SpanningTree
from mcflab.interfaces import Candidate, Context, FlowSolver, LaplacianSolver, PreparedProblem, part
from mcflab_plugins.solver.splitting import edge_kernels
from mcflab_plugins.solver.splitting.projection import Projection

K = dict(relax=1.7, first=15, grow=1.2, cap=150, floor=0.1, mix=0.5, mix0=1.0, bal=1.0, sp=0.5, clip=4.0, s0=0.3, v0=1.5, steps=2, power=1.0, ex=0.0)

class Iterate:
    def __init__(self, problem, laplacian, context):
        self.problem, self.network = problem, problem.network
        m, k = self.network.edges, problem.commodities
        self.v, self.old_v = lanes.zeros(m, k), lanes.zeros(m, k)
        self.tau, self.old_tau = np.zeros(m), np.zeros(m)
        self.conductances = self.network.capacities
        self.projection = Projection(problem, laplacian, context)
        self.projection.factor(self.conductances)
        self.reweightings = 0
        self.sigma = 1.0
        self.projection.solve(self.v, self.tau, 1.0, 10)
        congestion, _ = self._step(0.0)
        self.projection.phi *= 1 / congestion
        self._step(K["v0"])
        self.sigma = K["s0"] / congestion
        self.projection.phi *= K["s0"] - K["v0"]
        self.pp = None

    def _step(self, relaxation):
        n = self.network
        arguments = (n.tails, n.heads, n.capacities, self.conductances, self.v, self.tau, self.projection.phi, relaxation, self.old_v, self.old_tau)
        parts = over_rows(edge_kernels.step, n.edges, self.v.size, *arguments)
        self.v, self.old_v, self.tau, self.old_tau = self.old_v, self.v, self.old_tau, self.tau
        return max(p[0] for p in parts), sum(p[1] for p in parts)

    def advance(self):
        if K["ex"]:
            cur = self.projection.phi.copy()
            if self.pp is not None: self.projection.phi += K["ex"] * (cur - self.pp)
            self.pp = cur
        self.projection.solve(self.v, self.tau, self.sigma, K["steps"])
        congestion, volume = self._step(K["relax"])
        return self.problem.value(self.projection.routed[: self.problem.commodities]) / congestion, volume / self.sigma

    def reweight(self):
        u, c, m = self.network.capacities, self.conductances, self.network.edges
        lengths = self.tau / c
        mean = (u * lengths).sum() / u.sum()
        new, s = c, K["clip"]
        if mean > 0:
            mix = K["mix"] if self.reweightings else K["mix0"]
            new = c ** (1 - mix) * (u / (lengths / mean + K["floor"]) ** K["power"]) ** mix
            primal, dual = np.sum(over_rows(edge_kernels.energies, m, self.v.size, c, new, self.v, self.tau), axis=0)
            s = np.clip(K["bal"] * math.sqrt(primal / dual), 1 / K["clip"], K["clip"]) ** K["sp"]
            self.projection.factor(new)
            self.reweightings += 1
        over_rows(edge_kernels.rescale_excess, m, self.v.size, s * new / c, self.v, self.tau)
        self.conductances, self.sigma = new, self.sigma * s
        self.projection.phi *= s
        self.pp = None
Splitting=None
