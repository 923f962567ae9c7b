"""The state of `splitting`: its step, and the reweighting between runs of steps."""

import math
from typing import NamedTuple

import numpy as np

from mcflab._arrays import Floats
from mcflab._numerics import lanes
from mcflab._numerics.compiled import over_rows
from mcflab._numerics.spanning import SpanningTree
from mcflab.interfaces import Context, LaplacianSolver, PreparedProblem
from mcflab_plugins.solver.splitting import edge_kernels
from mcflab_plugins.solver.splitting.projection import Projection, CL

K = dict(relax=1.7, first=15, grow=1.2, cap=150, floor=0.1, fall=0.9, rise=0.5, mp=0.5, np=0.25, clip=4.0, s0=0.3, v0=1.5, steps=2, idle=4.0, cut=1, cl0=4.0, np0=0.25, mp0=0.5, final=8, keep=3.0, early=0, ex=0.0, hal=0.0, h0=2.0, hs=0, clamp=0, clamp_=CL, am=0)


class Metric(NamedTuple):
    conductances: Floats
    push: float  # the factor for σ


class Iterate:
    def __init__(self, problem: PreparedProblem, laplacian: LaplacianSolver, context: Context):
        self.problem, self.network = problem, problem.network
        m, k = self.network.edges, problem.commodities
        self._v, self._old_v = lanes.zeros(m, k), lanes.zeros(m, k)
        self._tau, self._old_tau = np.zeros(m), np.zeros(m)
        self.conductances = self.network.capacities
        self.reweightings = 0
        self.anchor = self._v.copy()
        K['clamp_'][0] = K['clamp']
        self.projection = Projection(problem, laplacian, context)
        self.projection.factor(self.conductances)
        self.projection.solve(self._v, self._tau, 1.0, 10)
        congestion, _ = self._step(0.0)
        self.projection.phi *= 1 / congestion
        self._step(K["v0"])
        self.sigma = K["s0"] / congestion
        self.projection.phi *= K["s0"] - K["v0"]
        self.pp = None
        self.anchor[:] = self._v
        self.age = 0
        self.atau = self._tau.copy()

    @property
    def routed(self) -> Floats:
        return self.projection.routed[: self.problem.commodities]

    @property
    def potentials(self) -> Floats:
        return self.projection.phi[:, : self.problem.commodities]

    @property
    def lengths(self) -> Floats:
        return self._tau / self.conductances

    def advance(self) -> tuple[float, float]:
        """One iteration. Returns the value of x and the bound of φ."""
        if K["ex"] and not self.projection.exact:
            cur = self.projection.phi.copy()
            if self.pp is not None: self.projection.phi += K["ex"] * (cur - self.pp)
            self.pp = cur
        self.projection.solve(self._v, self._tau, self.sigma, K["steps"])
        congestion, volume = self._step(K["relax"], K["hal"] / (self.age + K["h0"]) if self.reweightings >= K["hs"] else 0)
        self.age += 1
        return self.problem.value(self.routed) / congestion, volume / self.sigma

    def _step(self, relaxation: float, pull=0.0) -> tuple[float, float]:
        net = self.network
        edges = net.tails, net.heads, net.capacities, self.conductances
        state = self._v, self._tau, self.projection.phi, float(relaxation), self.anchor, float(pull), self._old_v, self._old_tau
        parts = over_rows(edge_kernels.step, net.edges, self._v.size, *edges, *state)
        self._v, self._old_v = self._old_v, self._v
        self._tau, self._old_tau = self._old_tau, self._tau
        return max(part[0] for part in parts), sum(part[1] for part in parts)

    def take_flow(self, accuracy: float) -> Floats:
        """The last step's x. It overwrites the previous v, so `next_metric` must come first."""
        net, projection, k = self.network, self.projection, self.problem.commodities
        if not projection.exact:
            projection.solve(self._old_v, self._old_tau, self.sigma, K["final"], accuracy)
        flow = self._old_v
        arguments = net.tails, net.heads, self.conductances, flow, self._old_tau, projection.phi
        over_rows(edge_kernels.conserving_flow, net.edges, flow.size, *arguments, flow)
        flow = np.ascontiguousarray(flow[:, :k])
        if not projection.exact:
            loads = net.loads(flow)
            slack = (loads / net.capacities).max() * net.capacities - loads
            SpanningTree(net, slack).make_kirchhoff(flow, self.problem.demands * self.routed)
        return flow

    def next_metric(self) -> Metric:
        u, c, lengths = self.network.capacities, self.conductances, self.lengths
        mean = u @ lengths / u.sum()
        if not mean > 0:
            return Metric(c, K["idle"])
        wanted = u / (lengths / mean + K["floor"])
        if self.reweightings:
            wanted = c * (wanted / c) ** np.where(wanted < c, K["fall"], K["rise"])
        state = self._v, self._tau, *((self.anchor, self.atau) if K['am'] else (self._old_v, self._old_tau))
        parts = over_rows(edge_kernels.energies, len(u), self._v.size, c, wanted, *state)
        primal, dual, primal_move, dual_move = np.sum(parts, axis=0)
        z = "" if self.reweightings else "0"
        cl = K["clip"] if self.reweightings else K["cl0"]
        push = _bounded_root(primal, dual, cl) ** K["np" + z]
        return Metric(wanted, push * _bounded_root(primal_move, dual_move, 10.0) ** K["mp" + z])

    def settle(self):
        if K['hal'] and self.reweightings >= K['hs']:
            self._v, self._old_v = self._old_v, self._v
            self._tau, self._old_tau = self._old_tau, self._tau
            self._step(1.0)

    def adopt(self, metric: Metric) -> None:
        """Keep z and y, under new conductances and a new σ."""
        if metric.conductances is not self.conductances:
            self.projection.factor(metric.conductances)
            self.reweightings += 1
        factors = metric.push * metric.conductances / self.conductances
        arguments = factors, self._v, self._tau
        over_rows(edge_kernels.rescale_excess, len(factors), self._v.size, *arguments)
        self.conductances, self.sigma = metric.conductances, self.sigma * metric.push
        self.projection.phi *= metric.push
        self.pp = None
        self.anchor[:] = self._v
        self.age = 0
        self.atau = self._tau.copy()


def _bounded_root(a: float, b: float, limit: float) -> float:
    if not (a > 0 and b > 0):
        return 1.0
    return min(max(math.sqrt(a / b), 1 / limit), limit)
