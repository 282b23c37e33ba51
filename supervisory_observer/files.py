"""Opening text as people save it, and writing files so that a failure loses nothing."""

import codecs
import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .errors import SupervisoryObserverError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Return the encoding of a text that begins with `head`. cp1252 stands for any code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[parity::2].count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def check_writable(path: Path) -> None:
    """Refuse a path that `replacing` could not write a file to, before any work is done for it."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise SupervisoryObserverError(f"Cannot write {path}: its folder does not exist.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".writing-") as folder:
            (Path(folder) / target.name).touch()
    except OSError as error:
        raise SupervisoryObserverError(f"Cannot write {path}: {error.strerror}.") from error
    if target.exists() and not target.is_file():
        raise SupervisoryObserverError(f"Cannot write {path}: it exists and is not a file.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder to, which becomes `path` once it is complete."""
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise SupervisoryObserverError(f"Cannot write {path}: it exists and is not a file.")
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".writing-") as folder:
            draft = Path(folder) / target.name
            yield draft
            if draft.is_file():
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise SupervisoryObserverError(f"Cannot write {path}: {error.strerror}.") from error


def write_text(path: Path, text: str) -> None:
    """Write text as UTF-8, replacing any earlier file only once the new one is complete."""
    with replacing(path) as draft:
        draft.write_bytes(text.encode())
