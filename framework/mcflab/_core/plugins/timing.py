"""Timing a wrapped part by itself, with no help from the plugin that wraps it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from mcflab._core.plugins.layers import ArcSolver, LaplacianOperator, OuterWeights
from mcflab._core.plugins.options import fields_of
from mcflab._core.views.context import Context

# What a part returns, and which then does the rest of its work.
_WORKERS = {OuterWeights: ("matrices", "update", "fade"), LaplacianOperator: ("apply",)}


def time_as(key: str, part: Any, interface: type) -> None:
    """From now on, each call of the part that takes a context counts as the layer `key`."""
    declared = ArcSolver if isinstance(part, ArcSolver) else interface
    for name, method in inspect.getmembers(declared, inspect.isfunction):
        if "context" in inspect.signature(method).parameters and name not in fields_of(type(part)):
            vars(part).pop(name, None)  # it may have been timed under another key
            vars(part)[name] = partial(_call_of_part, key, getattr(part, name))


def _call_of_part(key: str, method: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    contexts = (each for each in (*arguments, *named.values()) if isinstance(each, Context))
    context = next(contexts, None) or Context()  # a wrapper need not pass one on
    found = _timed(key, context, method, *arguments, **named)
    if inspect.isgenerator(found):
        return _timed_steps(key, context, found)
    if isinstance(found, tuple(_WORKERS)):
        return _TimedWorker(key, context, found)
    if inspect.isfunction(found):  # a coupled plugin has prepared it
        return partial(_timed, key, context, found)
    return found


def _timed(
    key: str, context: Context, method: Callable[..., Any], /, *arguments: Any, **named: Any
) -> Any:
    with context.layer(key):
        return method(*arguments, **named)


def _timed_steps(key: str, context: Context, candidates: Any) -> Iterator[Any]:
    with closing(candidates):
        while (candidate := _timed(key, context, next, candidates, None)) is not None:
            yield candidate


class _TimedWorker:
    """It stands in for weights or an operator. A timer inside them would keep them from being
    freed until the next full collection, and a factor may be large.
    """

    def __init__(self, key: str, context: Context, worker: Any) -> None:
        vars(self)["_worker"] = worker
        for kind, names in _WORKERS.items():
            for name in names if isinstance(worker, kind) else ():
                vars(self)[name] = partial(_timed, key, context, getattr(worker, name))

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # for isinstance
        return self._worker.__class__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._worker, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._worker, name, value)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A copy is that of the worker alone."""
        return self._worker.__reduce_ex__(protocol)
