"""Opens a log of any kind."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import LogError, choices
from ...outputs import is_results
from ..batch import Batch
from ..recording import Recording, collected
from .array_log import ArrayLog
from .csv_reader import LONGEST_LINE, CsvLog
from .formats import arrays, lerobot, wpilog
from .formats.echo import Echo
from .formats.echo_yaml import echoed_arrays, is_echoed
from .formats.folder import folder_arrays, signal_files
from .formats.json_log import is_json, json_arrays
from .formats.signal_rows import has_signal_rows, signal_rows
from .formats.unpacking import GZIP_MAGIC, gunzip, is_workbook, sheet_as_csv
from .log import BAG_FILE, ColumnRule, Log, Request
from .text import open_text, read_head
from .topics.unitree import name_motors

_BAG_MAGIC = (b"\x89MCAP", b"#ROS", b"SQLite format", b"\x28\xb5\x2f\xfd")
_ARRAYS = {
    b"MATLAB 7.3": arrays.matlab_73,
    b"MATLAB ": arrays.matlab,
    b"\x89HDF": arrays.hdf5,
    b"PK\x03\x04": arrays.numpy,
    b"\x93NUMPY": arrays.numpy,
}
_BY_SUFFIX = {".mat": arrays.matlab, ".h5": arrays.hdf5, ".hdf5": arrays.hdf5}
"""These may begin with anything."""


@contextlib.contextmanager
def open_log(path: Path, request: Request) -> Iterator[Log]:
    """Yield the log, of the kind its content shows. Errors, also in reading, name the path."""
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
    """Open a log, yield its batches, and pass on its warnings at the end."""
    with open_log(path, request) as log:
        if log.has_input_topic:  # says so before the first measurement, which may come first
            yield Batch(np.empty(0, np.int64), {name: {} for name in request.joints}, role="input")
        for batch in checked(log, request):
            yield replace(batch, time_in_doubt=True) if log.time_in_doubt else batch
            if progress:
                progress(log.progress)
    if warn:
        for warning in log.warnings:
            warn(warning)


def checked(log: Log, request: Request) -> Iterator[Batch]:
    """Yield the log's batches, then raise if a joint was never there or none was usable."""
    found: dict[str, set[str]] = {}
    for batch in log:
        for joint, columns in batch.joints.items() if batch.role != "truth" else ():
            have = found.setdefault(joint, set())
            wanted = columns.keys() & set(request.required).union(*request.stand_ins.values())
            have |= {n for n in wanted if n not in have and np.isfinite(columns[n]).any()}
        yield batch
    where = f"the messages on {log.topic}" if log.topic else "its rows"
    if not found:
        raise LogError(f"{where} have no joint names. Each needs a name, a position and an effort.")
    for joint in (*request.joints, *request.links):
        if joint not in found:
            raise LogError(f"{where} have no joint '{joint}'. {choices(joint, found)}")
    joints = request.joints or tuple(found)
    if all(request.missing_from(found[joint]) for joint in joints):
        missing = [name for name in request.required if name not in found[joints[0]]]
        hint = " A commanded effort can come from --input-topic." if log.topic else ""
        raise LogError(
            f"{where} have no {' and no '.join(reversed(missing))} for '{joints[0]}': it is "
            f"empty or NaN throughout.{hint if 'effort' in missing else ''}"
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
        remarks: list[str] = []
        if magic.startswith(GZIP_MAGIC) or (magic.startswith(b"PK") and is_workbook(path)):
            unpack = gunzip if magic.startswith(GZIP_MAGIC) else sheet_as_csv
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            log = _open(unpack(path, folder, remarks.append), request, stack)
        elif request.input_topic:
            raise LogError("--input-topic is for bags. In a table, use --column effort=SOURCE.")
        elif request.imu_topic:
            raise LogError("--imu-topic is for bags. A table has the IMU in columns imu/SIGNAL.")
        elif (found := _arrays(path, magic, request, remarks.append)) is not None:
            log = ArrayLog(path, request, found)
        else:
            log = CsvLog(path, request)
        log.warnings += remarks
        return log
    except OSError as error:
        raise LogError(f"it cannot be read: {error.strerror}.") from error


def _is_bag(path: Path, magic: bytes) -> bool:
    if not path.is_dir():
        return path.name == "metadata.yaml" or magic.startswith(_BAG_MAGIC)
    if lerobot.is_dataset(path):
        return False
    return any(BAG_FILE.fullmatch(file.name) for file in path.iterdir()) or not signal_files(path)


def _arrays(
    path: Path, magic: bytes, request: Request, warn: Callable[[str], None]
) -> arrays.Arrays | None:
    """Return the file's named arrays, or None for a table as text, which is streamed."""
    if lerobot.is_dataset(path):
        return lerobot.dataset_arrays(path, warn)
    if path.is_dir():
        return folder_arrays(path, bool(request.sample_rate))
    if magic.startswith(wpilog.MAGIC):
        return wpilog.wpilog_arrays(path, warn)
    if magic.startswith(b"PAR1"):
        table = dict(arrays.parquet(path))
        plain = not lerobot.has_episodes(table) or any(
            rule.source.isdecimal() or rule.source.startswith((lerobot.STATE, lerobot.ACTION))
            for rule in request.rules
        )
        return table.items() if plain else lerobot.episode_arrays(table, path, warn)
    read = next((read for start, read in _ARRAYS.items() if magic.startswith(start)), None)
    if read := read or _BY_SUFFIX.get(path.suffix.lower()):
        return read(path)
    with open_text(path) as file:
        head = read_head(iter(lambda: file.readline(LONGEST_LINE), ""))
    if is_json("".join(head)[:4096]):
        if is_results(path):
            raise LogError(
                "it is a results file, and not a log. Give the log that was recorded. Results are "
                "for predict, export, compare and replay --model."
            )
        return json_arrays(path)
    if is_echoed(head):
        return name_motors(dict(echoed_arrays(path, warn)), request, warn).items()
    if echo := Echo.found_in(head, request):
        return echo.arrays(path, warn)
    return signal_rows(path, head) if has_signal_rows(path, head) else None


def read_recording(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] = (),
    topic: str | None = None,
    input_topic: str | None = None,
    imu_topic: str | None = None,
    sample_rate: float | None = None,
) -> Recording:
    """Read any log that the commands read, with their options, such as `"effort=current*0.8"`."""
    rules = tuple(map(ColumnRule.parse, [columns] if isinstance(columns, str) else columns))
    request = Request(
        rules=rules,
        topic=topic,
        input_topic=input_topic,
        imu_topic=imu_topic,
        sample_rate=sample_rate,
        needs_inputs=False,
    )
    return collected(read_log(Path(path), request, warnings.warn))
