"""Opens a log of any kind."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ..errors import LogError
from .csv_reader import CsvLog
from .log import Log, Request
from .matlab import MatlabLog


@contextlib.contextmanager
def open_log(path: Path, request: Request) -> Iterator[Log]:
    """Tells the kind of log from its content. Errors, also those while reading, name the path."""
    try:
        with _open(path, request) as log:
            yield log
    except LogError as error:
        raise LogError(f"{path}: {error}") from error


def _open(path: Path, request: Request) -> Log:
    try:
        with path.open("rb") as file:
            magic = file.read(16)
        if magic.startswith(b"MATLAB ") or path.suffix.lower() == ".mat":
            return MatlabLog(path, request)
        return CsvLog(path, request)
    except OSError as error:
        raise LogError(f"it cannot be read: {error.strerror}.") from error
