"""Writing files whole or not at all, and text that stays text."""

import io
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcflab._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@contextmanager
def replacing(path: str | os.PathLike[str], suffix: str = ".part") -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block has succeeded."""
    target = Path(path).resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there may be no earlier file
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):  # it is gone, or on Windows still open after an error
            temporary.unlink()


def make_folder(path: str | os.PathLike[str]) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None


def require_writable(path: str | os.PathLike[str], folder: bool = False) -> None:
    """Refuse a destination before the work, so that no answer is lost after it."""
    target = Path(path).resolve()
    home = next(p for p in (target, *target.parents) if p.exists()) if folder else target.parent
    if not folder and target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is not a plain file")
    if not home.is_dir() or not os.access(home, os.W_OK):
        raise InputError(f"{path} cannot be written: {home} is not a writable folder")


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> None:
    write_csvs([(frame, path)])


def write_csvs(tables: Iterable[tuple["pd.DataFrame", str | os.PathLike[str]]]) -> None:
    """All or none, so that a folder never mixes two answers.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    with ExitStack() as replacements:
        for frame, path in tables:
            texts = {name: own.map(inert) for name, own in frame.items() if own.dtype.kind == "O"}
            temporary = replacements.enter_context(replacing(path))
            # Excel reads UTF-8 only behind a byte-order mark.
            options = {"index": False, "encoding": "utf-8-sig", "errors": "replace"}
            frame.assign(**texts).to_csv(temporary, **options)


def write_figure(figure: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """It is drawn in memory, since Matplotlib turns a failed write of a PDF into another error."""
    drawn = io.BytesIO()
    figure.savefig(drawn, **options)
    with replacing(path) as temporary:
        temporary.write_bytes(drawn.getbuffer())


def printable(text: object) -> str:
    """Control characters spelled out, so that a name cannot steer the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", str(text))
