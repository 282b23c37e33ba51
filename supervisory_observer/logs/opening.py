"""Opens a log of any kind."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..errors import LogError, choices
from ..signals.batch import Batch
from .array_log import ArrayLog
from .csv_reader import LONGEST_LINE, CsvLog
from .formats import arrays
from .formats.echo import Echo
from .formats.folder import folder_arrays, signal_files
from .formats.json_log import is_json, json_arrays
from .formats.signal_rows import has_signal_rows, signal_rows
from .log import BAG_FILE, ColumnRule, Log, Request
from .recording import Recording, collected
from .text import head_of, open_text

_BAG_MAGIC = (b"\x89MCAP", b"#ROS", b"SQLite format", b"\x28\xb5\x2f\xfd")
_ARRAYS = {
    b"MATLAB 7.3": arrays.matlab_73,
    b"MATLAB ": arrays.matlab,
    b"\x89HDF": arrays.hdf5,
    b"PAR1": arrays.parquet,
    b"PK\x03\x04": arrays.numpy,
    b"\x93NUMPY": arrays.numpy,
}
_BY_SUFFIX = {".mat": arrays.matlab, ".h5": arrays.hdf5, ".hdf5": arrays.hdf5}
"""These may begin with anything."""


@contextlib.contextmanager
def open_log(path: Path, request: Request) -> Iterator[Log]:
    """Tells the kind of log from its content. Errors, also those while reading, name the path."""
    try:
        with contextlib.ExitStack() as stack:
            yield _open(path, request, stack)
    except LogError as error:
        raise LogError(f"{path}: {error}") from error


def read_log(
    path: Path,
    request: Request,
    warn: Callable[[str], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Batch]:
    """A log's batches, from opening it to passing on its warnings."""
    with open_log(path, request) as log:
        if log.has_input_topic:  # says so before the first measurement, which may come first
            yield Batch(np.empty(0, np.int64), {name: {} for name in request.joints}, role="input")
        for batch in checked(log, request):
            yield batch
            if progress:
                progress(log.progress)
    if warn:
        for warning in log.warnings:
            warn(warning)


def checked(log: Log, request: Request) -> Iterator[Batch]:
    """The log's batches. At their end, raises if a joint was never there or none was usable."""
    found: dict[str, set[str]] = {}
    for batch in log:
        for joint, columns in batch.joints.items() if batch.role != "truth" else ():
            have = found.setdefault(joint, set())
            wanted = (
                name for name in (*request.required, *request.stand_ins.values()) if name in columns
            )
            have |= {n for n in wanted if n not in have and np.isfinite(columns[n]).any()}
        yield batch
    where = f"the messages on {log.topic}" if log.topic else "its rows"
    if not found:
        raise LogError(f"{where} have no joint names. Each needs a name, a position and an effort.")
    for joint in (*request.joints, *request.links):
        if joint not in found:
            raise LogError(f"{where} have no joint '{joint}'. {choices(joint, found)}")
    joints = request.joints or tuple(found)
    missing = [request.missing_from(found[joint]) for joint in joints]
    if all(missing):
        missing = [[name for name in request.required if name not in found[joints[0]]]]
        hint = " A commanded effort can come from --input-topic." if log.topic else ""
        raise LogError(
            f"{where} have no {' and no '.join(reversed(missing[0]))} for '{joints[0]}': it is "
            f"empty or NaN throughout.{hint if 'effort' in missing[0] else ''}"
        )


def _open(path: Path, request: Request, stack: contextlib.ExitStack) -> Log:
    try:
        magic = b""
        if not path.is_dir():
            with path.open("rb") as file:
                magic = file.read(16)
        if _is_bag(path, magic):
            from .bags.reader import BagLog  # rosbags takes a while to import

            return BagLog(path, request, stack)
        if request.input_topic:
            raise LogError("--input-topic is for bags. In a table, use --column effort=SOURCE.")
        if path.is_dir():
            return ArrayLog(path, request, folder_arrays(path, bool(request.sample_rate)))
        read = next((read for start, read in _ARRAYS.items() if magic.startswith(start)), None)
        if read := read or _BY_SUFFIX.get(path.suffix.lower()):
            return ArrayLog(path, request, read(path))
        return _open_text(path, request)
    except OSError as error:
        raise LogError(f"it cannot be read: {error.strerror}.") from error


def _is_bag(path: Path, magic: bytes) -> bool:
    if not path.is_dir():
        return path.name == "metadata.yaml" or magic.startswith(_BAG_MAGIC)
    return any(BAG_FILE.fullmatch(file.name) for file in path.iterdir()) or not signal_files(path)


def _open_text(path: Path, request: Request) -> Log:
    with open_text(path) as file:
        head = head_of(iter(lambda: file.readline(LONGEST_LINE), ""))
    if is_json("".join(head)[:4096]):
        return ArrayLog(path, request, json_arrays(path))
    if echo := Echo.found_in(head, request):
        warnings: list[str] = []
        log = ArrayLog(path, request, echo.arrays(path, warnings.append))
        log.warnings += warnings
        return log
    if has_signal_rows(path, head):
        return ArrayLog(path, request, signal_rows(path, head))
    return CsvLog(path, request)


def read_recording(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] = (),
    topic: str | None = None,
    input_topic: str | None = None,
    sample_rate: float | None = None,
) -> Recording:
    """Reads any log that the commands read, with their options, such as `"effort=current*0.8"`."""
    rules = tuple(map(ColumnRule.parse, [columns] if isinstance(columns, str) else columns))
    request = Request(
        rules=rules,
        topic=topic,
        input_topic=input_topic,
        sample_rate=sample_rate,
        needs_inputs=False,
    )
    return collected(read_log(Path(path), request))[1]
