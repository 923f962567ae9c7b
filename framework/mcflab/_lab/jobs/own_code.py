"""The code of a user's own plugins: its hashes, and the copy that is stored with a run.

The copy is a folder. `plugins/N` holds the Nth file of `--plugins`, and `modules` holds the user's
modules and packages that the plugins need, as they would lie on Python's path.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from mcflab._core.plugins import packed_plugins, plugin_files, registry, sources, trees
from mcflab._core.plugins.layers import Plugin

FOLDER = "code"
_LARGEST_COPY = 10_000_000  # bytes; a larger package is a library, even if it is being edited


def digests(member: Plugin) -> list[str]:
    """Of its classes that are not built in, and of the files that it names."""
    of_classes = sorted(set(map(_class_digest, _own_classes(member))))
    return of_classes + list(map(sources.of_content, _named_files(member)))


def on_disk(members: Iterable[Plugin]) -> dict[str, dict[str, str]]:
    """A hash for each path behind these plugins, by which to tell later whether they are current.

    A notebook's code has no path, so for it nothing can be told.
    """
    members = list(members)
    kinds = [kind for member in members for kind in _own_classes(member)]
    if any(kind in packed_plugins.digests for kind in kinds):
        return {}
    places = sources.reached_from([place for kind in kinds for place in _places_of(kind)])
    named = [path for member in members for path in _named_files(member)]
    return {
        "code": {str(place): sources.of_place(place)[:16] for place in places},
        "files": {str(path): sources.of_content(path) for path in named},
    }


def _own_classes(member: Plugin) -> list[type]:
    found = []
    for kind in type(member).__mro__:
        package = kind.__module__.partition(".")[0]
        unknown = package == "__main__" and kind not in packed_plugins.digests
        if issubclass(kind, Plugin) and package not in ("mcflab", "mcflab_plugins") and not unknown:
            found.append(kind)
    return found


def _named_files(member: Plugin) -> list[Path]:
    named = trees.optional_answer(member, "files")
    return [Path(path).absolute() for path in named if isinstance(path, str | os.PathLike)]


def _class_digest(kind: type) -> str:
    known = packed_plugins.digests.get(kind) or plugin_files.digests.get(kind.__module__)
    return known or sources.with_imports(_places_of(kind))


def _places_of(kind: type) -> list[Path]:
    if kind in packed_plugins.digests:
        return []
    if kind.__module__ in plugin_files.digests:
        return [Path(str(sys.modules[kind.__module__].__file__))]
    return sources.places_of(kind.__module__.partition(".")[0])


def copy(plugins: Mapping[str, Plugin], files: list[str], folder: Path) -> list[str]:
    """Copy the code of these plugins, by their keys, and the `files` of `--plugins`.

    Returns the names of the packages that are too large for that.
    """
    shutil.rmtree(folder, ignore_errors=True)
    own = {key: member for key, member in plugins.items() if _own_classes(member)}
    if not own:
        return []
    listed = list(map(Path, files))
    for number, file in enumerate(listed):
        _copy_file(file, folder / "plugins" / str(number) / file.name)
    starts = [file for file in listed if file.suffix != packed_plugins.SUFFIX]
    starts += [place for name in packed_plugins.imported for place in sources.own_places(name)]
    for key, member in own.items():
        starts += [place for kind in _own_classes(member) for place in _places_of(kind)]
        _copy_entry_points(trees.group_of(key), member, folder / "modules")
    too_large = []
    for place in set(sources.reached_from(starts)):
        contents = sources.files_in(place)
        if sum(file.stat().st_size for file in contents) > _LARGEST_COPY:
            too_large.append(place.name)
        elif place not in listed or len(listed) > 1:  # one such file may import another
            for file in contents:
                _copy_file(file, folder / "modules" / file.relative_to(place.parent))
    return sorted(too_large)


def _copy_file(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, target)


def _copy_entry_points(group: str, member: Plugin, modules: Path) -> None:
    """So that the copy of a package is found by its name, even after it has been uninstalled."""
    point = registry.entry_points(group).get(registry.name_of(group, member))
    if point and point.dist and not point.module.startswith("mcflab_plugins."):
        name = point.dist.name
        version = point.dist.version
        about = modules / f"{name.replace('-', '_')}-{version}.dist-info"
        about.mkdir(parents=True, exist_ok=True)
        (about / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n", "utf-8")
        (about / "entry_points.txt").write_text(
            point.dist.read_text("entry_points.txt") or "", "utf-8"
        )


def use_copy(folder: Path) -> list[str]:
    """Put a copy's modules before all others, here and in workers. Returns its files of plugins."""
    modules = str(folder / "modules")
    sys.path.insert(0, modules)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [modules, os.getenv("PYTHONPATH")]))
    files = folder.glob("plugins/*/*")
    return list(map(str, sorted(files, key=lambda file: file.parent.name.zfill(9))))
