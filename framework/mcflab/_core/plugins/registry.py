"""Finding installed and registered plugins."""

import dataclasses
import logging
import re
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata
from itertools import chain
from typing import Any, NamedTuple, TypeVar, cast

from mcflab._core.plugins import layers
from mcflab._core.plugins.layers import Plugin
from mcflab._core.plugins.options import fields_of
from mcflab._errors import InputError, MissingLibrary, unknown


class Group(NamedTuple):
    interface: type
    default: str


GROUPS = {
    "solver": Group(layers.FlowSolver, "splitting"),
    "outer": Group(layers.OuterOracle, "signs"),
    "energy": Group(layers.EnergyEstimator, "closed_form"),
    "capacitated": Group(layers.CapacitatedSolver, "mwu"),
    "coupled": Group(layers.CoupledSolver, "cg"),
    "laplacian": Group(layers.LaplacianSolver, "auto"),
    "instance": Group(layers.InstanceSource, "topohub"),
}
PART_GROUPS = tuple(group for group in GROUPS if group not in ("solver", "instance"))
FILE_MODULE = "mcflab_file_"  # how the module of a file of plugins is named
# A user's plugin may be older than these built-ins, so it keeps its name.
_LATE_BUILT_INS = {
    "solver": {
        *("network_simplex", "leighton", "madry", "frank_wolfe"),
        *("external", "interior_point", "crossover"),
    },
    "instance": {
        "streets",
        "products",
        "timetable",
        "fabric",
        "blown_up",
        "bipartite",
        "dual_homed",
    },
}

_log = logging.getLogger("mcflab")
Class = TypeVar("Class", bound=type)
_registered: dict[str, dict[str, type]] = {group: {} for group in GROUPS}


@cache
def _installed() -> Any:
    return metadata.entry_points()


@cache
def _points_of(group: str) -> list[metadata.EntryPoint]:
    points = _installed().select(group=f"mcflab.{group}")
    return sorted(points, key=lambda point: not _is_built_in(point))


@cache
def entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    """Built-in plugins come first, and another package can take over only the late ones' names."""
    found: dict[str, metadata.EntryPoint] = {}
    for point in _points_of(group):
        if point.name not in found or _gives_way(group, found[point.name], point.module):
            found[point.name] = point
    return found


def _is_built_in(point: metadata.EntryPoint) -> bool:
    return point.module.startswith("mcflab_plugins.")


def _gives_way(group: str, point: metadata.EntryPoint, newcomer: str) -> bool:
    """Whether an installed plugin leaves its name to a user's. If so, the user is told."""
    if not (_is_built_in(point) and point.name in _LATE_BUILT_INS.get(group, ())):
        return False
    _log.warning(f"{group}={point.name} from {newcomer} takes the place of the built-in one")
    return True


@cache
def built_in(group: str, name: str) -> Any:
    """A built-in plugin with its default options, even if a user's has taken its name."""
    return next(point for point in _points_of(group) if point.name == name).load()()


def register(group: str, name: str) -> Callable[[Class], Class]:
    """A class decorator that gives a plugin a name, with no packaging.

    The name then works wherever a built-in one does. Commands load the file that holds the class
    with `--plugins FILE`. The class is made a dataclass if it is not one.

    Args:
        group: The layer that the class implements, such as "outer" or "solver".
        name: What to call it: letters, digits, `_` and `-`.

    Returns:
        The decorator, which returns the class that it is given.

    Raises:
        InputError: If the group is unknown, the class does not implement its interface, or the
            name belongs to an installed plugin.

    Examples:
        >>> import mcflab
        >>> from mcflab.interfaces import InstanceSource
        >>> @mcflab.register("instance", "one_edge")
        ... class OneEdge(InstanceSource):
        ...     capacity: float = 1.0
        ...     def load(self, seed):
        ...         return mcflab.Problem([0], [1], [self.capacity], [-1, 1])
        >>> OneEdge(capacity=2).capacity
        2
        >>> mcflab.plugin("instance", "one_edge", capacity=3).load(0).capacities.tolist()
        [3.0]
    """
    if group not in GROUPS:
        raise unknown("plugin group", group, GROUPS)
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII):
        raise InputError(f"a plugin's name is a letter, then letters, digits, _ or -; not {name!r}")
    installed = entry_points(group).get(name)
    taken = installed is not None and not _gives_way(group, installed, "mcflab.register")
    if taken or (group, name) == ("solver", "auto"):
        raise InputError(f"{group}={name} is installed already; choose another name")

    def decorate(kind: Class) -> Class:
        interface = GROUPS[group].interface
        earlier = _registered[group].get(name)
        if not (isinstance(kind, type) and issubclass(kind, interface)):
            raise InputError(f"{group}={name} must be a subclass of {interface.__name__}")
        # A notebook defines its class again and again, but in a file that is a slip.
        if earlier and earlier.__module__.startswith(FILE_MODULE):
            raise InputError(f"{group}={name} is registered twice; choose another name")
        _registered[group][name] = kind
        if "__new__" not in vars(kind):
            kind.__new__ = staticmethod(_new_dataclass)  # type: ignore[assignment]
        return kind

    return decorate


def registrations() -> dict[tuple[str, str], type]:
    """The classes of `register`, by group and name."""
    return {(group, name): kind for group, own in _registered.items() for name, kind in own.items()}


def plugin_names(group: str) -> list[str]:
    """The names installed in a group, its default first.

    Args:
        group: One of "instance", "solver", "outer", "energy", "capacitated", "coupled" and
            "laplacian".

    Returns:
        The names, with those of `mcflab.register`.

    Raises:
        InputError: If the group is unknown.

    Examples:
        >>> plugin_names("outer")[:2]
        ['signs', 'matrix_weights']
    """
    if group not in GROUPS:
        raise unknown("plugin group", group, GROUPS)
    return sorted(entry_points(group) | _registered[group], key=GROUPS[group].default.__ne__)


def plugin_class(group: str, name: str) -> type[Plugin]:
    if name not in plugin_names(group):
        raise unknown(group, name, plugin_names(group))
    point = None if name in _registered[group] else entry_points(group)[name]
    interface = GROUPS[group].interface
    try:
        loaded = point.load() if point else _as_dataclass(_registered[group][name])
        if not (isinstance(loaded, type) and issubclass(loaded, interface)):
            raise TypeError(f"it is not a subclass of {interface.__name__}")
        if not dataclasses.is_dataclass(loaded):
            raise TypeError("it must be a dataclass")
        if missing := sorted(getattr(loaded, "__abstractmethods__", ())):
            raise TypeError(f"it must define every abstract method, and lacks {', '.join(missing)}")
        fields_of(loaded)
    except (Exception, SystemExit) as error:
        if point and _is_built_in(point) and isinstance(error, ModuleNotFoundError):
            raise MissingLibrary(
                f"{group}={name} needs {error.name}, which is not installed. mcflab leaves it out "
                f"where it has no wheel; with a compiler, `pip install {error.name}` builds it"
            ) from None
        home = f" ({point.value})" if point else ""
        raise InputError(
            f"{group}={name}{home} failed to load: {type(error).__name__}: {error}"
        ) from error
    return cast(type[Plugin], loaded)


def _new_dataclass(kind: type, *_: Any, **__: Any) -> Any:
    return object.__new__(_as_dataclass(kind))


def _as_dataclass(kind: type) -> type:
    """Left until the class is used, so that `@dataclass` may stand above or below `@register`."""
    return kind if "__dataclass_fields__" in vars(kind) else dataclasses.dataclass(kind)


def survey(group: str) -> Iterator[tuple[str, type[Plugin] | InputError]]:
    """Each plugin of a group, or the reason why it does not load."""
    for name in plugin_names(group):
        try:
            yield name, plugin_class(group, name)
        except InputError as error:
            yield name, error


def working_classes(group: str) -> list[type[Plugin]]:
    """Those of the group's plugins that load."""
    return [kind for _, kind in survey(group) if isinstance(kind, type)]


def name_of(group: str, instance: object) -> str:
    kind = type(instance)
    for point in _points_of(group):
        if point.attr == kind.__name__ and f"{kind.__module__}.".startswith(f"{point.module}."):
            return point.name
    for name, loaded in chain(_registered[group].items(), survey(group)):
        if loaded is kind:
            return name
    return kind.__name__
