"""Listening to the calls that a plugin gets in a solve."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mcflab._arrays import Floats
from mcflab._core.plugins.layers import LaplacianOperator, OuterWeights
from mcflab._core.plugins.registry import GROUPS
from mcflab._core.views.energy_matrices import EnergyMatrices, arrays_of
from mcflab._limits import require_bytes
from mcflab._numerics.network import Network
from mcflab._replay.inputs import LayerInput

Arrays = dict[str, Any]
Keep = Callable[[Arrays], None]


class Sample:
    """Calls spread evenly over a solve of unknown length. At most twice `most` are held."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._stride = 1
        self._held: list[tuple[int, Arrays]] = []
        self._last: list[tuple[int, Arrays]] = []
        self.calls = 0

    def add(self, arrays: Arrays) -> None:
        self._last = [(self.calls + 1, arrays)]
        if self.calls % self._stride == 0:
            self._held += self._last
        self.calls += 1
        if len(self._held) > 2 * self._most:
            self._held = self._held[::2]
            self._stride *= 2

    def chosen(self) -> dict[int, Arrays]:
        """By their numbers, from 1. The last call is always among them, and then the first."""
        calls = list(dict(self._held + self._last).items())
        places = np.linspace(len(calls) - 1, 0, min(self._most, len(calls))).round().astype(int)
        return dict(calls[place] for place in places[::-1])


class Recorder:
    """It replaces the methods of one plugin object, which should serve no other solve."""

    def __init__(self, layer: str, plugin: Any, most: int) -> None:
        self._layer = layer
        self.sample = Sample(most)
        self._is_within_a_call = False
        for name, hear in _LISTENERS[layer].items():
            declared = inspect.signature(getattr(GROUPS[layer].interface, name))
            vars(plugin)[name] = partial(self._call, getattr(plugin, name), declared, hear)

    def _call(
        self,
        method: Callable[..., Any],
        declared: inspect.Signature,
        hear: Callable[..., Any],
        /,
        *arguments: Any,
        **named: Any,
    ) -> Any:
        if self._is_within_a_call:  # as where `improve` calls `solve`
            return method(*arguments, **named)
        given = declared.bind(None, *arguments, **named).arguments
        return hear(self.sample.add, lambda: self._inside(method, *arguments, **named), **given)

    def _inside(self, method: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        was_within = self._is_within_a_call
        self._is_within_a_call = True
        try:
            found = method(*arguments, **named)
        finally:
            self._is_within_a_call = was_within
        # What a coupled plugin has prepared may call its `solve`.
        return partial(self._inside, found) if inspect.isfunction(found) else found

    def inputs(self) -> dict[int, LayerInput]:
        chosen = self.sample.chosen().items()
        # The rounds of the outer loop have been growing as lists.
        return {
            call: LayerInput(self._layer, {name: np.asarray(own) for name, own in arrays.items()})
            for call, arrays in chosen
            if all(map(np.size, arrays.values()))
        }


def _of_network(network: Network) -> Arrays:
    return {"tails": network.tails, "heads": network.heads, "capacities": network.capacities}


def _hear_estimate(keep: Keep, call: Callable[[], Any], summed: Floats, **_: Any) -> Any:
    keep({"summed": summed.copy()})
    return call()


def _hear_problem(
    keep: Keep, call: Callable[[], Any], problem: Any, energy: EnergyMatrices, **_: Any
) -> Any:
    weights = {} if problem.weights is None else {"weights": problem.weights}
    demands = {"demands": problem.demands.copy()}
    keep(_of_network(problem.network) | demands | weights | arrays_of(energy))
    return call()


def _hear_prepare(
    keep: Keep, call: Callable[[], Any], network: Network, energy: EnergyMatrices, **_: Any
) -> Callable[[Floats, float], Floats]:
    waiting = [_of_network(network) | arrays_of(energy)]
    prepared = call()

    def potentials(demands: Floats, tolerance: float) -> Floats:
        if waiting:
            keep(waiting.pop() | {"demands": demands.copy()})
        return prepared(demands, tolerance)

    return potentials


def _hear_factor(
    keep: Keep, call: Callable[[], Any], network: Network, conductances: Floats, **_: Any
) -> LaplacianOperator:
    return _Operator(keep, _of_network(network) | {"conductances": conductances.copy()}, call())


class _Operator(LaplacianOperator):
    """The right-hand sides of a factor are the first that it is applied to."""

    def __init__(self, keep: Keep, arrays: Arrays, operator: LaplacianOperator) -> None:
        self._keep = keep
        self._waiting = [arrays]
        self._operator = operator
        self.exact = operator.exact

    def apply(self, block: Floats, out: Floats) -> None:
        if self._waiting:
            # A residual's sums are off by rounding, and a solver may pad with columns of zeros.
            balanced = block - block.mean(axis=0)
            if (used := balanced.any(axis=0)).any():
                self._keep(self._waiting.pop() | {"demands": balanced[:, used]})
        self._operator.apply(block, out)


def _hear_start(adaptive: bool, keep: Keep, call: Callable[[], Any], **_: Any) -> OuterWeights:
    weights = _Weights(call())
    keep({"flows": weights.flows, "schedule": weights.schedule, "adaptive": float(adaptive)})
    return weights


class _Weights(OuterWeights):
    """A row of the `schedule` has a round's step, its eps, and the share that faded before it."""

    def __init__(self, weights: OuterWeights) -> None:
        self._weights = weights
        self._faded = 0.0
        self.flows: list[Floats] = []
        self.schedule: list[tuple[float, float, float]] = []

    def matrices(self, eps: float) -> EnergyMatrices:
        return self._weights.matrices(eps)

    def fade(self, share: float) -> None:
        self._faded = share
        self._weights.fade(share)

    def update(self, flow: Floats, step: float, eps: float) -> None:
        size = 2 * flow.nbytes * (len(self.flows) + 1)
        require_bytes(size, "the flows of all rounds", "set max_iterations, or ")
        self.flows.append(flow.copy())
        self.schedule.append((step, eps, self._faded))
        self._faded = 0.0
        self._weights.update(flow, step, eps)


_LISTENERS: dict[str, dict[str, Any]] = {
    "outer": {"start": partial(_hear_start, False), "start_adaptive": partial(_hear_start, True)},
    "energy": {"estimate": _hear_estimate},
    "capacitated": {"decide": _hear_problem, "improve": _hear_problem},
    "coupled": {"solve": _hear_problem, "improve": _hear_problem, "prepare": _hear_prepare},
    "laplacian": {"factor": _hear_factor},
}
