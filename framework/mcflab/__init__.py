"""Multicommodity flow, with a proof in every answer.

The public surface is `__all__` here, in `mcflab.interfaces`, `mcflab.toolkit` and `mcflab.testing`.

Examples:
    >>> import mcflab
    >>> problem = mcflab.Problem([0, 1], [1, 2], [5.0, 3.0], [[-2.0], [0.0], [2.0]])
    >>> round(mcflab.solve(problem).value, 6)
    1.5
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcflab._errors import InputError, ProofError, UnsupportedError

if TYPE_CHECKING:
    from mcflab._api.capturing import capture
    from mcflab._api.exporting import export
    from mcflab._api.planning import failures, series
    from mcflab._api.primitives import capacitated_flow, coupled_flow
    from mcflab._api.problem import Problem, read
    from mcflab._api.result import Result, load, verify
    from mcflab._api.routing import ecmp
    from mcflab._api.solving import Decision, decide, solve
    from mcflab._api.upgrading import upgrade
    from mcflab._core.plugins.registry import plugin_names, register
    from mcflab._core.plugins.trees import plugin
    from mcflab._core.proof.answer import Progress, Status
    from mcflab._lab.reports.comparison import compare
    from mcflab._lab.reports.curves import curves
    from mcflab._lab.reports.fitting import fit
    from mcflab._lab.sweeping import sweep

__all__ = [
    "Decision",
    "InputError",
    "Problem",
    "Progress",
    "ProofError",
    "Result",
    "Status",
    "UnsupportedError",
    "capacitated_flow",
    "capture",
    "compare",
    "coupled_flow",
    "curves",
    "decide",
    "ecmp",
    "export",
    "failures",
    "fit",
    "load",
    "plugin",
    "plugin_names",
    "read",
    "register",
    "series",
    "solve",
    "sweep",
    "upgrade",
    "verify",
]

# Imported on first use, so that `mcflab --help` does not wait for NumPy and Numba.
_HOMES = {
    "_api.capturing": ("capture",),
    "_api.exporting": ("export",),
    "_api.planning": ("failures", "series"),
    "_api.upgrading": ("upgrade",),
    "_api.primitives": ("capacitated_flow", "coupled_flow"),
    "_api.problem": ("Problem", "read"),
    "_api.result": ("Result", "load", "verify"),
    "_api.routing": ("ecmp",),
    "_api.solving": ("Decision", "decide", "solve"),
    "_core.proof.answer": ("Progress", "Status"),
    "_core.plugins.registry": ("plugin_names", "register"),
    "_core.plugins.trees": ("plugin",),
    "_lab.reports.comparison": ("compare",),
    "_lab.reports.curves": ("curves",),
    "_lab.reports.fitting": ("fit",),
    "_lab.sweeping": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcflab.{module}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("mcflab")
    raise AttributeError(f"module 'mcflab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
