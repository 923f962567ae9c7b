"""Suites: tables with a row for each instance, which has its own files and options."""

import math
import os
import re
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.options import Option, fields_of, without_none
from mcflab._errors import InputError, near_matches, unknown
from mcflab._formats.sheets import cells
from mcflab._formats.tables import keyed
from mcflab._formats.text.source import Source
from mcflab._lab.jobs.job import FILE_OPTIONS
from mcflab._lab.jobs.presets import preset_packages
from mcflab._lab.jobs.settings import Settings
from mcflab._read_options import ReadOptions

_SETTINGS = ("optimum", "eps", "time_limit", "seed")
_REMARKS = ("note", "notes", "comment", "comments", "description", "reference", "from")
_TRUTHS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)
_ROWS_SEARCHED = 20


class Row(NamedTuple):
    name: str
    source: str  # the instance plugin
    options: dict[str, Any]  # of that plugin
    settings: dict[str, Any]


def named() -> dict[str, Path]:
    """The suites in the folder `suites` of each package of presets."""
    folders = [Path(str(resources.files(package)), "suites") for package in preset_packages()[0]]
    return {file.stem: file for folder in folders for file in sorted(folder.glob("*.csv"))}


def read(suite: str, data: Path | None = None, only: str | None = None) -> list[Row]:
    """The rows of a table or a named suite, or `only` the row of that name.

    A named suite's files lie in `data`, by default the folder that MCFLAB_DATA names.
    """
    path = Path(suite)
    folders = [path.parent]
    is_named = not path.is_file()
    if is_named:
        if suite not in named():
            raise InputError(f"{suite} is not a file, and {unknown('suite', suite, named())}")
        path = named()[suite]
        folders = [Path(data or os.environ.get("MCFLAB_DATA") or "."), path.parent]
    sheet, first, headings = _table(path)
    rows: dict[str, Row] = {}
    lines: dict[str, int] = {}
    grid = sheet.grid(first, len(headings))
    for index, line in enumerate(grid.lines.tolist()):
        texts = [str(cells.shown(cell)) for cell in grid.row(index)]
        if not any(texts) or cells.is_comment(texts):
            continue
        stated = {key: text for key, text in zip(headings, texts, strict=True) if text}
        name = stated.pop("name", "")
        if not name:
            raise sheet.error("the name is missing", line)
        if lines.setdefault(name, line) != line:
            raise sheet.error(f"the name {name!r} is that of line {lines[name]} too", line)
        try:
            if only in (None, name):
                rows[name] = _row(name, stated, folders, is_named, sheet.delimiter == ";")
        except InputError as error:
            raise sheet.error(f"{name}: {error}", line) from None
    if not lines:
        raise sheet.error("the suite has no rows", sheet.rows[first - 1][0])
    if not rows:
        raise unknown(f"row of {suite}:", only, lines)
    return list(rows.values())


def _table(path: Path) -> tuple[cells.Sheet, int, list[str]]:
    """The sheet, the index of its first row of instances, and its headings as keys."""
    source = Source(path, ReadOptions(), [])
    for sheet in keyed.sheets_of(source):
        for index, (line, row) in enumerate(sheet.rows[:_ROWS_SEARCHED]):
            headings = [_key(str(cells.shown(cell))) for cell in row]
            if "name" not in headings or not {"network", "instance"} & set(headings):
                continue
            known = {"name", "instance", "", *_SETTINGS, *_REMARKS, *_all_options()}
            for heading in headings:
                if heading not in known:
                    hint = near_matches(heading, known) or "; remarks go in a column named note"
                    raise sheet.error(f"unknown column {heading!r}{hint}", line)
                if heading and headings.count(heading) > 1:
                    raise sheet.error(f"two columns are named {heading!r}", line)
            return sheet, index + 1, headings
    raise source.error("a suite needs the columns name and network, or name and instance")


def _key(heading: str) -> str:
    """`--top-origins`, `Top origins` and `instance.top_origins` are one column."""
    key = re.sub(r"[\s-]+", "_", heading.lower().lstrip("-"))
    return key if key == "instance.name" else key.removeprefix("instance.")


def _all_options() -> set[str]:
    kinds = registry.working_classes("instance")
    return {"instance.name", *(key for kind in kinds for key in trees.options_of(kind))}


def _row(
    name: str, stated: dict[str, str], folders: list[Path], is_named: bool, decimal_comma: bool
) -> Row:
    row = Row(name, stated.pop("instance", "file"), {}, {})
    own = trees.options_of(registry.plugin_class("instance", row.source))
    for heading, text in stated.items():
        key = heading.removeprefix("instance.")
        if key in _REMARKS:
            continue
        if not key:
            raise InputError(f"{text!r} stands in a column with no heading")
        if key in _SETTINGS:
            row.settings[key] = _value(key, text, fields_of(Settings)[key], decimal_comma)
        elif key not in own:
            raise InputError(f"instance={row.source} has no option {key}")
        elif f"instance.{key}" in FILE_OPTIONS or without_none(own[key].kind) is Path:
            row.options[key] = _located(key, text, folders, is_named)
        else:
            row.options[key] = _value(key, text, own[key], decimal_comma)
    Settings(**row.settings).check()
    trees.build("instance", trees.Choice(row.source, row.options), {})
    return row


def _value(key: str, text: str, option: Option, decimal_comma: bool) -> Any:
    kind = without_none(option.kind)
    if kind is bool:
        if text.lower() not in _TRUTHS:
            raise InputError(f"{key} must be true or false, not {text!r}")
        return _TRUTHS[text.lower()]
    if kind not in (int, float):
        return text
    try:
        number = float(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        number = math.nan
    if math.isnan(number) or (kind is int and not number.is_integer()):
        raise InputError(f"{key} must be a {'whole ' if kind is int else ''}number, not {text!r}")
    return kind(number)


def _located(key: str, text: str, folders: list[Path], is_named: bool) -> str:
    """Relative to the current folder if it is inside, so that a project can be moved."""
    # Public collections come both packed and unpacked.
    names = [text, f"{text}.gz"] if is_named else [os.path.expanduser(text)]
    for path in (folder / name for folder in folders for name in names):
        if os.path.exists(path):
            # Only the folder is resolved: a link's own name may tell its format.
            path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
            return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    advice = "; set MCFLAB_DATA to the folder of real networks" if is_named else ""
    raise InputError(f"the {key} {folders[0] / text} does not exist{advice}")
