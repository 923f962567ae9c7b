"""Plugins that a notebook or a script has registered, packed for the processes that run jobs."""

import copyreg
import dataclasses
import dis
import hashlib
import inspect
import pickle
import sys
from collections.abc import Collection
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_type_hints

from mcflab._core.plugins import registry, sources
from mcflab._errors import InputError
from mcflab._files import make_folder, replacing

SUFFIX = ".pickle"
# These differ from one session to the next, or follow from the rest of a class.
_INCIDENTAL = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl"}
_INCIDENTAL |= {"__dataclass_fields__", "__dataclass_params__", "__firstlineno__"}
_INCIDENTAL |= {"__annotate_func__", "__annotations_cache__"}  # from Python 3.14

digests: dict[type, str] = {}  # of the code of each class that has been loaded
imported: set[str] = set()  # the packages that loading them has imported


def pack(names: Collection[str], folder: Path) -> list[Path]:
    """A file for each registered plugin of these names, with its code as it is in this process."""
    import cloudpickle

    # A copy of this marker would pass for an option's default.
    copyreg.pickle(type(dataclasses.MISSING), lambda _: (_no_default, ()))
    files = []
    for group, name in registry.registrations():
        if name not in names:
            continue
        kind = registry.plugin_class(group, name)
        module = sys.modules.get(kind.__module__)
        try:
            if module:
                cloudpickle.register_pickle_by_value(module)
            packed = cloudpickle.dumps((kind, _own_annotations(kind)))
        except Exception as error:
            raise InputError(f"{group}={name} cannot be sent to a job's process: {error}") from None
        finally:
            if module:
                cloudpickle.unregister_pickle_by_value(module)
        digest = hashlib.sha256(_Description(kind.__module__).of(kind).encode()).hexdigest()
        search_path = [str(Path(entry).resolve()) for entry in sys.path]
        files.append(folder / f"{group}-{name}-{digest[:12]}{SUFFIX}")
        make_folder(folder)
        with replacing(files[-1]) as temporary:
            temporary.write_bytes(pickle.dumps((group, name, digest, search_path, packed)))
    return files


def _no_default() -> Any:
    return dataclasses.MISSING


def _own_annotations(kind: type) -> dict[type, dict[str, Any]]:
    """Resolved here, since a job's process lacks the names that the script has imported."""
    return {
        base: {name: get_type_hints(base)[name] for name in inspect.get_annotations(base)}
        for base in kind.__mro__
        if base.__module__ in (kind.__module__, "__main__")
    }


def load(content: bytes) -> None:
    group, name, digest, search_path, packed = pickle.loads(content)
    sys.path += [entry for entry in search_path if entry not in sys.path]
    before = set(sys.modules)
    try:
        kind, annotations = pickle.loads(packed)
    except Exception as error:
        raise InputError(
            f"{group}={name} failed to load: {type(error).__name__}: {error}"
        ) from None
    imported.update(name.partition(".")[0] for name in sys.modules.keys() - before)
    for base, own in annotations.items():
        base.__annotations__ = own
    digests[registry.register(group, name)(kind)] = digest


class _Description:
    """Text that changes with what code does. A pickle's bytes change with every session too."""

    def __init__(self, module: str) -> None:
        self._modules = {module, "__main__"}
        self._seen: set[int] = set()

    def of(self, thing: Any) -> str:
        thing = getattr(thing, "py_func", thing) if callable(thing) else thing  # a Numba kernel
        if isinstance(thing, ModuleType):
            return self._elsewhere(thing.__name__)
        if isinstance(thing, type | FunctionType):
            if thing.__module__ not in self._modules:
                return f"{self._elsewhere(thing.__module__)}.{thing.__qualname__}"
            if id(thing) in self._seen:
                return thing.__name__
            self._seen.add(id(thing))
        parts = _parts(thing)
        if parts is None:
            import cloudpickle

            return hashlib.sha256(cloudpickle.dumps(thing)).hexdigest()
        texts = list(map(self.of, parts))
        return str(sorted(texts) if isinstance(thing, set | frozenset) else texts)

    def _elsewhere(self, module: str) -> str:
        return module + sources.with_imports(sources.own_places(str(module).partition(".")[0]))


def _parts(thing: Any) -> Collection[Any] | None:
    if isinstance(thing, type):
        return [
            thing.__bases__,
            {key: own for key, own in vars(thing).items() if key not in _INCIDENTAL},
        ]
    if isinstance(thing, FunctionType):
        used = {name: thing.__globals__.get(name) for name in _names_in(thing.__code__)}
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, enclosed]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, dict):
        return list(thing.items())
    return thing if isinstance(thing, list | tuple | set | frozenset) else None


def _names_in(code: CodeType) -> list[str]:
    """The global names that it and its inner functions read."""
    inner = [name for own in code.co_consts if isinstance(own, CodeType) for name in _names_in(own)]
    return [
        step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"
    ] + inner
