"""Guards what a command would overwrite. Only an earlier output of the same kind may go unasked."""

import csv
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from .data.batch import TRUE
from .errors import SupervisoryObserverError
from .files import check_writable, detect_encoding

Kind = Callable[[Path], bool]
"""Tells whether a file is an earlier output of that kind."""
GLANCE = 2**20
"""Bytes from either end of a file. A bag lists its topics at one of them."""
_OF_ESTIMATES = {b"EstimateArray", b"Estimate", b"ParameterEstimate", b"Header", b"Time"}


def check_outputs(
    outputs: Iterable[tuple[Path | None, Kind]], inputs: Iterable[Path | None], force: bool
) -> None:
    """Refuse, before any work is done, an output that would fail or destroy something."""
    read, written = [path for path in inputs if path], list[Path]()
    for path, is_earlier in ((path, kind) for path, kind in outputs if path):
        if any(_covers(other, path) for other in written + read * (not force)):
            raise SupervisoryObserverError(f"Cannot write {path}: this command also uses it.")
        check_writable(path)
        if not force and path.is_file() and path.stat().st_size and not is_earlier(path):
            raise SupervisoryObserverError(
                f"Cannot write {path}: it exists and is something else. Name another file, or "
                "replace it with --force."
            )
        written.append(path)


def beginning_with(heading: str) -> Kind:
    """Return a test for files that begin with this heading."""
    return lambda path: _read(path).startswith(heading.encode())


def plot_beside(companion: Path, heading: str) -> Kind:
    """Return a test for a plot, which has no mark of its own, by the file written with it."""
    return lambda path: b"Matplotlib" in _read(path) and beginning_with(heading)(companion)


def is_results(path: Path) -> bool:
    """Return whether a file holds results."""
    head = _read(path)
    text = head.decode(detect_encoding(head[:64]), errors="replace")
    return bool(re.match(r'\s*\{\s*"format":\s*\d+,\s*"estimates":', text))


def is_report(path: Path) -> bool:
    title = rb"<!DOCTYPE html>.{,200}<title>(Identification from|What happened in) "
    return bool(re.match(title, _read(path), re.S))


def is_comparison(path: Path) -> bool:
    return bool(re.match(rb"<!DOCTYPE html>.{,200}<title>Comparison of ", _read(path), re.S))


def is_simulated(path: Path) -> bool:
    """Return whether a file is a simulated log: it has true parameters, as no recording does."""
    if channels := _channels(path):
        true = {name.removeprefix(TRUE) for name in channels if name.startswith(TRUE)}
        return bool(true - {"position", "velocity", "acceleration", "effort"})
    return b"simulator/truth" in (ends := _ends(path)) and b"/msg/EstimateArray" in ends


def is_estimates(path: Path) -> bool:
    """Return whether a file is a table or a bag of estimates."""
    if channels := _channels(path):
        return channels[:2] == ["status", "value"]
    types = set(re.findall(rb"/msg/([A-Z][A-Za-z0-9]*)", _ends(path)))
    return b"EstimateArray" in types and types <= _OF_ESTIMATES


def is_prediction(path: Path) -> bool:
    forces = {f"force_{axis}" for axis in "xyz"}
    return set(_channels(path)) in ({"effort"}, {"effort", "effort_sd"}, {"position"}, forces)


def is_trajectory(path: Path) -> bool:
    return set(_channels(path)) == {"position", "velocity", "acceleration"}


def _channels(path: Path) -> list[str]:
    """Return the last part of each column's name but the time's, if the table is one of ours."""
    table = re.match(rb"time,([^\r\n\0]*)\n-?\d+\.\d{9},", _read(path))
    names = next(csv.reader([table[1].decode(errors="replace")])) if table else []
    return [name.rpartition("/")[2] for name in names]


def _covers(other: Path, path: Path) -> bool:
    same = path.exists() and other.exists() and path.samefile(other)
    return same or other.resolve() in (path.resolve(), *path.resolve().parents)


def _ends(path: Path) -> bytes:
    return _read(path) + _read(path, max(path.stat().st_size - GLANCE, GLANCE))


def _read(path: Path, offset: int = 0) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(GLANCE)
    except OSError:
        return b""
