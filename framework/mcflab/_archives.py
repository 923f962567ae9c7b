"""Files that are a zip of meta.json and NumPy arrays, without pickles."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from os import PathLike
from typing import Any

import numpy as np

from mcflab import _limits
from mcflab._errors import InputError
from mcflab._files import replacing


def write(path: str | PathLike[str], meta: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """`meta` begins with the `format` and its `version`."""
    meta = {**meta, "written_by": f"mcflab {metadata.version('mcflab')}"}
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("meta.json", json.dumps(meta))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@contextmanager
def opened(path: str | PathLike[str], what: str) -> Iterator[zipfile.ZipFile]:
    """Whatever goes wrong in the block is blamed on the file, which should have been `what`."""
    try:
        with zipfile.ZipFile(path) as archive:
            expanded = sum(member.file_size for member in archive.filelist) / 1e9
            _limits.MEMORY_GB.require(expanded, f"it expands to {expanded:.3g} GB")
            yield archive
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
        *(LookupError, ValueError, TypeError, AttributeError, OverflowError),
    ) as error:
        raise InputError(f"{path}: not {what}, or a damaged one ({error})") from None


def meta_in(archive: zipfile.ZipFile, name_of_format: str, latest: int) -> dict[str, Any]:
    meta = json.loads(archive.read("meta.json"))
    if meta["format"] != name_of_format:
        raise ValueError(f"its format is {meta['format']!r}")
    if meta["version"] not in range(1, latest + 1):
        raise InputError(
            f"this is format version {meta['version']}, and this mcflab reads up to {latest}; "
            "upgrade mcflab"
        )
    return dict(meta)


def arrays_in(archive: zipfile.ZipFile) -> dict[str, Any]:
    return {
        name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
