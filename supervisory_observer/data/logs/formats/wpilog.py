"""WPILib's data log, format 1.0, as SysId's routines and robot programs write it."""

import json
import re
import struct
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....errors import LogError
from ..log import MAX_COLUMNS
from ..units import electrical, is_motion_unit
from .arrays import Arrays, check_size

MAGIC, MAX_BYTES = b"WPILOG", 1_000_000_000
TOGETHER = 500
"""Records of different entries within so many µs are one sample."""
_TYPES = {"double": "<d", "float": "<f", "int64": "<q"}
_SYSID = re.compile(r"(position|velocity|voltage)-(.+)")
_START, _FINISH, _SET_METADATA = b"\0", b"\1", b"\2"


@dataclass
class _Entry:
    """One numeric entry of the log, with its records."""

    label: str
    code: str
    """How `struct` unpacks a record's value."""
    metadata: str
    times: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def unit(self) -> str:
        """The unit in its metadata, or "". SysId's metadata is the unit's name. Other entries have
        JSON, which may hold a `unit`, or free text, which counts if it is a known unit."""
        text = self.metadata.strip()
        if text.startswith("{"):
            try:
                text = str(json.loads(text).get("unit") or "")
            except (ValueError, RecursionError):
                return ""
        elif not (_SYSID.fullmatch(self.label) or is_motion_unit(text) or electrical(text)):
            return ""
        return re.sub(r"[][()\s]+", " ", text).strip()[:64]

    @property
    def column(self) -> str:
        """Its column's name, with the unit. SysId's labels are `signal-motor-mechanism`."""
        name, unit = "/" + self.label.lstrip("/"), self.unit
        if found := _SYSID.fullmatch(self.label):
            signal, motor = found.groups()
            name = f"{motor}/{'effort' if signal == 'voltage' else signal}"
            unit = unit or "V" * (signal == "voltage")
        return f"{name} [{unit}]" if unit else name


def wpilog_arrays(path: Path, warn: Callable[[str], None]) -> Arrays:
    """Yield the numeric entries as columns. If the log has SysId's entries, only those are read."""
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"the limit for a .wpilog is {MAX_BYTES:,} bytes.")
    data = path.read_bytes()
    entries: list[_Entry] = []
    if data[7:8] != b"\x01":
        raise LogError("it is a .wpilog of another format than 1.")
    try:
        _read(data, entries)
    except (struct.error, EOFError):
        warn(f"{path.name} is truncated or damaged. What it holds was used.")
    entries = [entry for entry in entries if entry.times]
    sysid = [entry for entry in entries if _SYSID.fullmatch(entry.label)]
    if bare := [entry.label for entry in sysid if not entry.column.endswith("]")]:
        warn(
            f"The entry '{bare[0]}' states no unit, and is taken to be in SI units. If it is not, "
            "give its factor, as in --column 'position=position*FACTOR'."
        )
    if not (entries := sysid or entries):
        raise LogError("it holds no series of numbers.")
    stamps = [entry.times for entry in entries]
    every = np.unique(np.concatenate(stamps))
    rows = every[np.diff(every, prepend=every[0] - 2 * TOGETHER) > TOGETHER]
    if any(len(np.unique(rows.searchsorted(t, "right"))) < 0.9 * len(t) for t in stamps):
        rows = every  # the entries are logged faster than that
    names = dict.fromkeys(entry.column for entry in entries)
    check_size(len(rows) * len(names))
    columns = {name: np.full(len(rows), np.nan) for name in names}
    for entry in entries:  # one that finishes and starts again goes on in the same column
        columns[entry.column][rows.searchsorted(entry.times, "right") - 1] = entry.values
    yield "time [us]", rows
    yield from columns.items()


def _read(data: bytes, entries: list[_Entry]) -> None:
    """Add the log's numeric entries to the list, which keeps them if the log is damaged."""
    active: dict[int, _Entry] = {}
    for number, time, payload in _records(data):
        if (entry := active.get(number)) and time < 2**52:
            entry.values.append(struct.unpack(entry.code, payload)[0])
            entry.times.append(time)
        elif number == 0 and (action := payload[:1]) in (_START, _FINISH, _SET_METADATA):
            (subject,) = struct.unpack_from("<I", payload, 1)
            if action != _SET_METADATA:
                active.pop(subject, None)
            elif subject in active:
                (active[subject].metadata,) = _texts(payload, 1)
            if action == _START:
                label, kind, metadata = _texts(payload, 3)
                if kind in _TYPES and subject and len(entries) < MAX_COLUMNS:
                    active[subject] = _Entry(label, _TYPES[kind], metadata)
                    entries.append(active[subject])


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


def _texts(payload: bytes, count: int) -> Iterator[str]:
    """Yield the texts in a control record, which follow its kind and its entry's number."""
    offset = 5
    for _ in range(count):
        start = offset + 4
        offset = start + struct.unpack_from("<I", payload, offset)[0]
        yield payload[start:offset].decode(errors="replace")
