"""Hashes of a plugin's code, so that runs from before and after an edit can be told apart."""

import ast
import hashlib
import site
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_CODE = (".py", ".so", ".pyd")
_OURS = ("mcflab", "mcflab_plugins")  # which every run's hash covers anyway


def of_place(place: Path) -> str:
    """That of a file, or of all code in a folder."""
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files_in(place))).hexdigest()


_as_first_read = cache(of_place)


@cache
def of_mcflab() -> str:
    """That of the numerical core and the built-in plugins, as this process first read them."""
    core = [Path(__file__).parents[2] / name for name in ("_core", "_numerics")]
    return _of_places([*core, *places_of("mcflab_plugins")])


def with_imports(places: list[Path]) -> str:
    """That of these places and of the user's own modules that they import."""
    return _of_places(reached_from(places))


def _of_places(places: list[Path]) -> str:
    return hashlib.sha256("".join(map(_as_first_read, places)).encode()).hexdigest()


def reached_from(places: list[Path]) -> list[Path]:
    """These, and the user's own modules that they import, even in a function."""
    found = list(places)
    for place in found:  # which grows meanwhile
        for name in _imported(place):
            found += [other for other in own_places(name) if other not in found]
    return found


def of_content(path: Path) -> str:
    """That of any file, or of all files in a folder. One that cannot be read adds nothing."""
    digest = hashlib.sha256()
    for file in filter(Path.is_file, sorted(path.iterdir()) if path.is_dir() else [path]):
        with suppress(OSError), file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:16]


def places_of(package: str) -> list[Path]:
    with suppress(ImportError, ValueError):
        if spec := find_spec(package):
            origin = [spec.origin] if spec.origin and spec.has_location else []
            return list(map(Path, spec.submodule_search_locations or origin))
    return []


def own_places(package: str) -> list[Path]:
    """Where a package lies, unless it is an installed library."""
    if package in _OURS:
        return []
    return [place for place in places_of(package) if not str(place).startswith(_libraries())]


@cache
def _libraries() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()


def files_in(place: Path) -> list[Path]:
    if place.is_file():
        return [place]
    return [file for file in sorted(place.rglob("*")) if file.suffix in _CODE]


@cache
def _imported(place: Path) -> list[str]:
    return sorted(set(_imports_in(place)))


def _imports_in(place: Path) -> Iterator[str]:
    for file in files_in(place):
        with suppress(SyntaxError, ValueError):  # as for compiled code
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                    yield node.module.partition(".")[0]
