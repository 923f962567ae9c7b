"""`mcflab.capture`."""

import copy
from os import PathLike
from pathlib import Path
from typing import Any

from mcflab._api.problem import Problem, checked_statement
from mcflab._api.solving import configured, solve
from mcflab._core.model.validation import require_count
from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.layers import FlowSolver
from mcflab._core.solve.choice import choose_solver, is_automatic
from mcflab._errors import InputError, unknown
from mcflab._files import make_folder, require_writable
from mcflab._replay.inputs import LAYERS, LayerInput
from mcflab._replay.recording import Recorder

_LIMITS = "eps", "time_limit", "max_iterations", "seed", "threads"


def capture(
    problem: Problem,
    solver: str | FlowSolver | None = None,
    *,
    layer: str,
    to: str | PathLike[str],
    most: int = 10,
    **options: Any,
) -> list[Path]:
    """Solve, and save the inputs that one layer receives, for `mcflab.sweep(replay=...)`.

    Args:
        problem: What to solve.
        solver: As for `mcflab.solve`. By default it is one that has this layer.
        layer: One of "outer", "energy", "capacitated", "coupled" and "laplacian".
        to: The folder. It is made if need be, and may collect the inputs of many solves.
        most: How many of the layer's calls to save. They are spread over the solve.
        **options: `eps` and the other limits, and the solver's options and layers, as for `solve`.

    Returns:
        The files, in the order of the calls. Each is named by its solve and by its call's number.

    Raises:
        InputError: If the solver has no such layer or never calls it, or `to` cannot be written.

    Examples:
        >>> import mcflab, tempfile
        >>> problem = mcflab.plugin("instance", "regions", nodes=25).load(seed=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     len(capture(problem, "kmp", layer="coupled", to=folder, most=3, eps=0.02))
        3
    """
    require_writable(to, folder=True)
    name, inputs = heard(problem, solver, layer, most, options)
    return saved(inputs, name, Path(to))


def heard(
    problem: Problem, solver: Any, layer: str, most: int, options: dict[str, Any]
) -> tuple[str, dict[int, LayerInput]]:
    """The solver's name, and the inputs by the numbers of their calls."""
    if layer not in LAYERS:
        raise unknown("layer", layer, LAYERS)
    require_count("most", most)
    limits = {key: options[key] for key in _LIMITS if key in options}
    own = {key: value for key, value in options.items() if key not in limits}
    if is_automatic(solver):
        has_it = layer == "laplacian"  # of the default's solvers, none has another layer
        solver = choose_solver(checked_statement(problem), {layer, *own}) if has_it else "kmp"
    built = copy.deepcopy(configured(problem, solver, own))
    assert built is not None
    name = registry.name_of("solver", built)
    members = dict(reversed(list(trees.walk("solver", built))))
    if layer not in members:
        held = ", ".join(each for each in LAYERS if each in members) or "none"
        raise InputError(f"solver={name} has no layer {layer} as it is set up; it has {held}")
    recorder = Recorder(layer, members[layer], most)
    solve(problem, built, **limits)
    if not (inputs := recorder.inputs()):
        raise InputError(f"solver={name} ended without a call of {layer}; try a smaller eps")
    return name, inputs


def saved(inputs: dict[int, LayerInput], solver: str, folder: Path) -> list[Path]:
    """The last input's hash names the solve, so that no other solve's files are replaced."""
    make_folder(folder)
    last = max(inputs)
    stem = f"{solver}-{inputs[last].layer}-{inputs[last].fingerprint()[:6]}"
    files = []
    for call, given in inputs.items():
        files.append(folder / f"{stem}-{call:0{len(str(last))}}.npz")
        given.save(files[-1], {"solver": solver, "call": call, "calls": last})
    return files
