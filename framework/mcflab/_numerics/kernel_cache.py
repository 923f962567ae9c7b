"""A disk cache for kernels that notices a change in anything that they call.

Numba's own looks only at the file that defines a kernel, although the code that it stores includes
every kernel called from there.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from numba.extending import is_jitted


def attach(kernel: Any, bare: bool) -> None:
    """Give a kernel this cache, or Numba's own if the private names that we use have changed.

    Numba's own could not tell a `bare` form from the one that Python calls, so that gets none.
    """
    try:
        if not hasattr(kernel, "_cache"):
            raise AttributeError("_cache")
        kernel._cache = _source_aware()(kernel.py_func, bare)  # noqa: SLF001
    except (ImportError, AttributeError, TypeError):
        if not bare:
            kernel.enable_caching()


@cache
def _source_aware() -> Any:
    from numba.core.caching import FunctionCache

    plain_key = FunctionCache._index_key  # noqa: SLF001

    class SourceAwareCache(FunctionCache):
        def __init__(self, function: Callable[..., Any], bare: bool) -> None:
            super().__init__(function)
            self.cached_function = function
            self.bare = bare
            self._cache_file: Any = _ForgivingFiles(self._cache_file)

        def _index_key(self, *arguments: Any, **options: Any) -> tuple[Any, ...]:
            function = self.cached_function
            sources = _source_digest(function.__module__), _digest(function)
            return plain_key(self, *arguments, **options), sources, self.bare

        def save_overload(self, *arguments: Any) -> None:
            with suppress(OSError):  # on a full disk, the next process compiles again
                super().save_overload(*arguments)

    return SourceAwareCache


class _ForgivingFiles:
    """Numba's files of one kernel, where anything that is wrong with them only costs a compile.

    Numba writes an entry of its index before the code that the entry names. If the second write
    fails, or two processes write at once, the entry names other code. So the code carries its key.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, (key, code))

    def load(self, key: Any) -> Any:
        try:
            stored = self._files.load(key)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self._files.flush()
            return None
        return stored[1] if stored and stored[0] == key else None


def _digest(function: Callable[..., Any]) -> str:
    """Of the constants that a kernel reads, and of the files of all that it calls."""
    facts = set()
    seen = {function}
    waiting = [function]
    while waiting:
        for name, value in _globals_read(waiting.pop()):
            if is_jitted(value) and value.py_func not in seen:
                seen.add(value.py_func)
                waiting.append(value.py_func)
                facts.add(_source_digest(value.py_func.__module__))
            elif callable(value) and hasattr(value, "__wrapped__"):  # such as an intrinsic
                facts.add(_source_digest(value.__wrapped__.__module__))
            elif isinstance(value, int | float):
                facts.add(f"{name}={value!r}")
    return hashlib.sha256(repr(sorted(facts)).encode()).hexdigest()


def _globals_read(function: Any) -> Iterator[tuple[str, Any]]:
    names = set(_names(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if isinstance(value, ModuleType):
            yield from ((inner, vars(value)[inner]) for inner in names & vars(value).keys())
        else:
            yield name, value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _source_digest(module: str) -> str:
    try:
        return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).hexdigest()
    except (KeyError, AttributeError, OSError):
        return module
