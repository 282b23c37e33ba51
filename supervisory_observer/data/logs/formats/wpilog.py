"""WPILib's data log, format 1.0, as SysId's routines and robot programs write it."""

import re
import struct
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ....errors import LogError
from ..log import MAX_COLUMNS
from .arrays import Arrays, check_size

MAGIC, MAX_BYTES = b"WPILOG", 1_000_000_000
TOGETHER = 500
"""Records of different entries within so many µs are one sample."""
_TYPES = {b"double": "<d", b"float": "<f", b"int64": "<q"}
_SYSID = re.compile(r"(position|velocity|voltage)-(.+)")
_UNITS = {"meter": "m", "rotation": "rev", "turn": "rev", "radian": "rad", "degree": "deg"}

Series = dict[str, tuple["array[int]", "array[float]"]]


def wpilog_arrays(path: Path, warn: Callable[[str], None]) -> Arrays:
    """Yield the numeric entries as columns. If the log has SysId's entries, only those are read."""
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"the limit for a .wpilog is {MAX_BYTES:,} bytes.")
    data, series = path.read_bytes(), Series()
    if data[7:8] != b"\x01":
        raise LogError("it is a .wpilog of another format than 1.")
    try:
        _read(data, series)
    except (struct.error, EOFError):
        warn(f"{path.name} is truncated or damaged. What it holds was used.")
    series = {name: own for name, own in series.items() if own[0]}
    series = {name: own for name, own in series.items() if not name.startswith("/")} or series
    if not series:
        raise LogError("it holds no series of numbers.")
    stamps = [times for times, _ in series.values()]
    every = np.unique(np.concatenate(stamps))
    rows = every[np.diff(every, prepend=every[0] - 2 * TOGETHER) > TOGETHER]
    if any(len(np.unique(rows.searchsorted(t, "right"))) < 0.9 * len(t) for t in stamps):
        rows = every  # the entries are logged faster than that
    check_size(len(rows) * len(series))
    yield "time [us]", rows
    for name, (times, values) in series.items():
        column = np.full(len(rows), np.nan)
        column[rows.searchsorted(times, "right") - 1] = values
        yield name, column


def _read(data: bytes, series: Series) -> None:
    entries: dict[int, tuple[str, str]] = {}
    for entry, time, payload in _records(data):
        if entry in entries and time < 2**52:
            name, code = entries[entry]
            series[name][1].append(struct.unpack(code, payload)[0])
            series[name][0].append(time)
        elif entry == 0 and payload[:1] in (b"\0", b"\1"):  # an entry starts, or finishes
            entries.pop(started := struct.unpack_from("<I", payload, 1)[0], None)
            label, kind, metadata = _texts(payload, 5) if payload[0] == 0 else (b"", b"", b"")
            if kind in _TYPES and started and len(series) < MAX_COLUMNS:
                name = _column(label.decode(errors="replace"), metadata.decode(errors="replace"))
                entries[started] = name, _TYPES[kind]
                series.setdefault(name, (array("q"), array("d")))


def _records(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield each record's entry, its time in µs and its payload."""
    offset = 12 + struct.unpack_from("<I", data, 8)[0]
    while offset < len(data):
        bits, numbers = data[offset], []
        offset += 1
        for width in (bits & 3, bits >> 2 & 3, bits >> 4 & 7):
            numbers.append(int.from_bytes(data[offset : offset + width + 1], "little"))
            offset += width + 1
        entry, size, time = numbers
        if (offset := offset + size) > len(data):
            raise EOFError
        yield entry, time, data[offset - size : offset]


def _texts(payload: bytes, offset: int) -> Iterator[bytes]:
    for _ in range(3):
        start = offset + 4
        offset = start + struct.unpack_from("<I", payload, offset)[0]
        yield payload[start:offset]


def _column(entry: str, metadata: str) -> str:
    """Return an entry's column name. SysId's are `signal-motor-mechanism`, with unit metadata."""
    if not (found := _SYSID.fullmatch(entry)):
        return "/" + entry.lstrip("/")
    signal, motor = found.groups()
    if signal == "voltage":
        return f"{motor}/effort [V]"
    unit = next((u for word, u in _UNITS.items() if metadata.lower().startswith(word)), "")
    return f"{motor}/{signal}" + f" [{unit}{'/s' * (signal == 'velocity')}]" * bool(unit)
