"""Building a plugin with all its parts from names and options, and describing the tree."""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mcflab._core.plugins import timing
from mcflab._core.plugins.layers import Plugin
from mcflab._core.plugins.options import REQUIRED, Option, fields_of, plain
from mcflab._core.plugins.registry import GROUPS, PART_GROUPS, name_of, plugin_class, plugin_names
from mcflab._errors import InputError, unknown


class Choice(NamedTuple):
    """A plugin by name, with the options that were set."""

    name: str
    options: Mapping[str, Any] = {}


def part(group: str, default: str | None = None) -> Any:
    """A plugin's field that holds another plugin, which the user may then choose.

    A part of another group is chosen by that group's name, as in `laplacian=amg`. A part of the
    plugin's own group is chosen by its field, as in `outer.inner=signs`, and is timed by that key.

    Args:
        group: The part's group. The field must be annotated with that group's interface.
        default: The name of the plugin that it holds unless the user chooses one, in sweeps too.
            Without it, that is the group's default.

    Returns:
        A dataclass field.

    Examples:
        >>> from dataclasses import dataclass
        >>> from mcflab.interfaces import LaplacianSolver, Plugin
        >>> @dataclass
        ... class Mine(Plugin):
        ...     laplacian: LaplacianSolver = part("laplacian")
        >>> type(Mine().laplacian).__name__
        'Auto'
    """
    declared = {"group": group, "default": default}
    return dataclasses.field(default_factory=lambda: plugin(group, default), metadata=declared)


def default_part(kind: type, field: str) -> str:
    """The name of the plugin that a part holds unless the user chooses one."""
    declared = next(each.metadata for each in dataclasses.fields(kind) if each.name == field)
    return declared.get("default") or GROUPS[parts_of(kind)[field]].default


def parts_of(kind: type) -> dict[str, str]:
    """The fields that hold other plugins, with their groups."""
    declared = {field.name: field.metadata.get("group") for field in dataclasses.fields(kind)}
    return {
        field: group
        for field, option in fields_of(kind).items()
        for group in GROUPS
        if option.kind is GROUPS[group].interface
        and (group in PART_GROUPS or declared[field] == group)
    }


def wrapped_by(kind: type) -> list[str]:
    """The fields that hold a part of the plugin's own group."""
    parts = parts_of(kind).items()
    return [field for field, group in parts if issubclass(kind, GROUPS[group].interface)]


def options_of(kind: type) -> dict[str, Option]:
    parts = parts_of(kind)
    return {name: option for name, option in fields_of(kind).items() if name not in parts}


def options_in_effect(member: Plugin) -> dict[str, Option]:
    unused = optional_answer(member, "unused_options")
    return {name: option for name, option in options_of(type(member)).items() if name not in unused}


def optional_answer(member: Plugin, method: str) -> list[Any]:
    """Nothing where the plugin has a field, or a method of another kind, with that name."""
    try:
        inspect.signature(getattr(member, method)).bind()
    except (TypeError, ValueError):
        return []
    return [] if method in fields_of(type(member)) else list(getattr(member, method)() or ())


def plugin(group: str, name: str | None = None, /, **options: Any) -> Any:
    """A configured plugin, to pass to `mcflab.solve` or to call by itself.

    Args:
        group: One of "instance", "solver", "outer", "energy", "capacitated", "coupled" and
            "laplacian".
        name: The plugin's name; by default the group's default.
        **options: Its options. A keyword that names a group chooses that layer, at any depth.

    Returns:
        An instance of the plugin's class.

    Raises:
        InputError: If the group, the name or an option is unknown, or a value is unusable.

    Examples:
        >>> plugin("solver", "kmp", coupled="chebyshev", laplacian="cholesky").capacitated.coupled
        Chebyshev(laplacian=Cholesky(backend='native'))
    """
    return configure(group, plugin_names(group)[0] if name is None else name, options)


def configure(group: str, chosen: Any, keywords: Mapping[str, Any]) -> Any:
    """`chosen` is a name or a plugin; `keywords` mixes its options with choices of parts."""
    parts = {key: value for key, value in keywords.items() if key in PART_GROUPS}
    options = {key: value for key, value in keywords.items() if key not in PART_GROUPS}
    for key, value in parts.items():
        if isinstance(value, str) and value not in plugin_names(key):
            raise unknown(key, value, plugin_names(key))
    if isinstance(chosen, str):
        return build(group, Choice(chosen, options), parts)
    return build(group, chosen, parts, options)


def build(key: str, chosen: Any, parts: Mapping[str, Any], changes: Mapping[str, Any] = {}) -> Any:
    """Build a name, a Choice or a plugin, with `parts` in place wherever they are used.

    `key` is its group, or for a wrapped part a path such as "outer.inner". Options such as
    "inner.slope" go on to that part.
    """
    group = group_of(key)
    if isinstance(chosen, str):
        chosen = Choice(chosen)
    if isinstance(chosen, Choice):
        kind = plugin_class(group, chosen.name)
        label = chosen.name
        values = dict(chosen.options)
    elif isinstance(chosen, GROUPS[group].interface) and dataclasses.is_dataclass(chosen):
        kind = type(chosen)  # type: ignore[assignment]
        label = name_of(group, chosen)
        values = {field: getattr(chosen, field) for field in fields_of(kind)}
    else:
        expected = GROUPS[group].interface.__name__
        raise InputError(f"{key} must be a name or a {expected} dataclass, not {chosen!r}")
    values.update(changes)
    passed_on = {field: options_below(field, values) for field in wrapped_by(kind)}
    for field, options in passed_on.items():
        for name in options:
            del values[f"{field}.{name}"]
    if stray := values.keys() - fields_of(kind).keys():
        raise unknown(f"option of {key}={label}:", min(stray, key=str), fields_of(kind))
    for field, option in options_of(kind).items():
        if field in values:
            values[field] = option.checked(f"{key}.{field}", values[field])
        elif option.default is REQUIRED:
            raise InputError(f"{key}={label} needs a value for {key}.{field}")
    for field, inner in parts_of(kind).items():
        others = {name: value for name, value in parts.items() if name != inner}
        wanted = parts.get(inner, values.get(field, default_part(kind, field)))
        if field in passed_on:
            values[field] = build(f"{key}.{field}", wanted, others, passed_on[field])
            timing.time_as(f"{key}.{field}", values[field], GROUPS[inner].interface)
        else:
            values[field] = build(inner, wanted, others)
    if not isinstance(chosen, Choice) and all(_same(getattr(chosen, k), values[k]) for k in values):
        return chosen
    return kind(**values)


def group_of(key: str) -> str:
    return key.partition(".")[0]


def options_below(field: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that begin with `field` and a dot, without that beginning."""
    below = (key for key in options if str(key).startswith(f"{field}."))
    return {key.removeprefix(f"{field}."): options[key] for key in below}


def options_taken(group: str, name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that this plugin has, or the parts that it wraps under them."""
    kind = plugin_class(group, name)
    own = {*options_of(kind), *wrapped_by(kind)}
    taken = {key: value for key, value in options.items() if key in own}
    for field in wrapped_by(kind):
        inner = options.get(field, default_part(kind, field))
        below = options_taken(group, inner, options_below(field, options))
        taken |= {f"{field}.{key}": value for key, value in below.items()}
    return taken


def _same(a: Any, b: Any) -> bool:
    return a is b or (isinstance(a, int | float | str) and type(a) is type(b) and a == b)


def walk(key: str, instance: Plugin) -> Iterator[tuple[str, Plugin]]:
    """A plugin and all the parts below it, each with the key that chooses it."""
    yield key, instance
    wrapped = wrapped_by(type(instance))
    for field, inner in parts_of(type(instance)).items():
        yield from walk(f"{key}.{field}" if field in wrapped else inner, getattr(instance, field))


def layer_names(top: Choice, chosen: Mapping[str, Choice], key: str = "solver") -> dict[str, str]:
    """The plugin of each layer: the one chosen, or else its holder's default, or its group's."""
    held = describe(key, build(key, top, {name: chosen[name] for name in chosen if name != key}))
    return {
        group: chosen[group].name if group in chosen else held.get(group, GROUPS[group].default)
        for group in PART_GROUPS
    }


def describe(group: str, instance: Plugin) -> dict[str, Any]:
    """The effective config, flat: {"solver": "kmp", "solver.schedule": "adaptive", ...}."""
    flat: dict[str, Any] = {}
    for key, member in walk(group, instance):
        if key in flat:  # further down, where a part has come round to an earlier group
            continue
        flat[key] = name_of(group_of(key), member)
        for option in options_in_effect(member):
            flat[f"{key}.{option}"] = plain(getattr(member, option))
    return flat
