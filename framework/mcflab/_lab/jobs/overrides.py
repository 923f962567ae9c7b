"""From what a user types to Hydra's grammar: text stays text, and patterns name files."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString

from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.options import without_none
from mcflab._errors import InputError
from mcflab._lab.jobs.job import FILE_OPTIONS

# Quotes, escapes, interpolations and sweep functions, which the user meant for Hydra.
_FOR_HYDRA = re.compile(r"(^|,)\s*['\"]|\\|\$\{|^(choice|range|sort|shuffle|str|tag)\(.*\)$")
_RANGE = re.compile(r"range\([^()]*\)")


def literal(words: list[str]) -> tuple[list[str], bool]:
    """The overrides with their text values quoted, and whether a pattern matched several files."""
    texts, files = _text_keys()
    quoted = []
    several = False
    for word in words:
        key, equals, value = word.partition("=")
        name = option_named(key)
        is_file = name in files and os.path.exists(value)
        # A folder that exists is meant as it is written, whatever its name holds. On Windows, a
        # backslash in a file's name only parts its folders.
        typed = Path(value).relative_to(_folder(value)).as_posix() if name in files else value
        if equals and name in texts and value and (is_file or not _FOR_HYDRA.search(typed)):
            items = [value] if is_file else [item.strip() for item in value.split(",")]
            matches = [_matches(key, item) if name in files else [item] for item in items]
            several |= any(len(found) > 1 for found in matches)
            value = ",".join(_quoted(item) for found in matches for item in found)
        elif re.match(r"\s*(tag\(.*)?sort\(", value):
            value = _RANGE.sub(_listed, value)
        quoted.append(key + equals + value)
    return quoted, several


def _listed(found: re.Match[str]) -> str:
    """A range as a list of its values. Hydra would sort a falling range into other values."""
    override = OverridesParser.create().parse_override(f"key={found[0]}")
    return f"choice({','.join(override.sweep_string_iterator())})"


def flattened(word: str) -> str:
    """`outer.inner.slope=2` as `++outer.inner-slope=2`.

    To OmegaConf, `outer.inner` cannot be both a name and a node with options. No field has a `-`.
    """
    key, equals, value = word.partition("=")
    group, *fields = key.lstrip("+").split(".")
    if group not in registry.GROUPS or len(fields) < 2 or fields[0] not in wrapping_fields(group):
        return word
    return f"++{group}.{'-'.join(fields)}{equals}{value}"


def unflattened(key: str) -> str:
    return key.replace("-", ".") if trees.group_of(key) in registry.GROUPS else key


def wrapping_fields(group: str) -> set[str]:
    kinds = registry.working_classes(group)
    return {field for kind in kinds for field in trees.wrapped_by(kind)}


def option_named(key: str) -> str:
    """An option of a wrapped part is one of its group, as `outer.slope` for `outer.inner.slope`."""
    group, *fields = key.lstrip("+").split(".")
    while group in registry.GROUPS and len(fields) > 1 and fields[0] in wrapping_fields(group):
        del fields[0]
    return ".".join([group, *fields])


def _text_keys() -> tuple[set[str], set[str]]:
    """The keys that hold text in every plugin that has them, and those that name a file."""
    kinds: dict[str, set[object]] = {
        "experiment_name": {str},
        "instance_name": {str},
        "suite": {Path},
    }
    for group in registry.GROUPS:
        for plugin in registry.working_classes(group):
            for name, option in trees.options_of(plugin).items():
                kinds.setdefault(f"{group}.{name}", set()).add(without_none(option.kind))
    texts = {key for key, own in kinds.items() if own <= {str, Path}}
    return texts, {key for key in texts if key in FILE_OPTIONS or Path in kinds[key]}


def _folder(path: str | Path) -> Path:
    """The longest part of a path that is a folder."""
    return next(filter(os.path.isdir, Path(path).parents), Path(path))


def _matches(key: str, pattern: str) -> list[str]:
    if os.path.exists(pattern) or not glob.has_magic(pattern):
        return [pattern]
    path = Path(os.path.expanduser(pattern))
    folder = _folder(path)
    found = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)
    if files := sorted(str(folder / name) for name in found if (folder / name).is_file()):
        return files
    raise InputError(f"{key}={pattern} matches no file")


def written(value: Any) -> str:
    """One value, as Hydra must read it to get that value back."""
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fspath(value))
    if isinstance(value, list | tuple):
        return f"[{','.join(map(written, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{written(item)}" for key, item in value.items()) + "}"
    return "null" if value is None else str(value)


def _quoted(text: str) -> str:
    if text.lower() == "null":
        return text
    return QuotedString(re.sub(r"(\\*)\$\{", r"\1\1\\${", text), Quote.single).with_quotes()
