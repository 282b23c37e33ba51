"""JSON: a list of samples, columns by name, one sample a line, or a file of WPILib's SysId."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import LogError, choices
from ..cells import Clock, is_clock
from ..text import open_text
from .arrays import Arrays
from .samples import Samples

MAX_BYTES = 100_000_000
_SYSID_TESTS = ("slow-forward", "slow-backward", "fast-forward", "fast-backward")
_SYSID_UNITS = {"Meters": 1.0, "Feet": 0.3048, "Inches": 0.0254}
_SYSID_UNITS |= {"Radians": 1.0, "Rotations": 2 * math.pi, "Degrees": math.pi / 180}
_SIDES = ("left/", "right/")
_SIGNALS = ("effort [V]", "position", "velocity")
_SYSID_COLUMNS = {4: _SIGNALS, 9: tuple(side + name for name in _SIGNALS for side in _SIDES)}


def is_json(start: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', start) is not None


def json_arrays(path: Path) -> Arrays:
    """Return the named arrays in a JSON log."""
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"the limit for JSON is {MAX_BYTES:,} bytes. Save it as CSV.")
    with open_text(path) as file:
        text = file.read().rstrip("\0")
    try:
        document = _parsed(text)
        if isinstance(document, dict) and all(test in document for test in _SYSID_TESTS):
            return list(_sysid(document))
        return list(_arrays(document, ""))
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise LogError(f"it is no readable JSON log ({error}).") from error


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _arrays(value: Any, name: str) -> Arrays:
    prefix = f"{name}/" if name else ""
    if isinstance(value, dict):
        lone = sum(map(_is_samples, value.values())) == 1  # such as BAM's `entries`
        for key, inner in value.items():
            yield from _arrays(inner, name if lone and _is_samples(inner) else prefix + key)
    elif _is_samples(value):
        samples, key = Samples(), next((k for k, x in value[0].items() if _is_clock(x)), None)
        if key:
            value = [sample for sample in value if isinstance(sample, dict) and sample.get(key)]
            yield from _arrays([sample[key] for sample in value], prefix + key)
        for sample in value:
            samples.add(_numbers(sample, prefix))
        columns = samples.columns()
        if {"torque_enable", "goal_position"} <= columns.keys():  # BAM: the servo is let go
            columns["goal_position"][columns["torque_enable"] == 0] = np.nan
        yield from columns.items()
    elif isinstance(value, list) and value and _is_clock(value[0]):
        yield f"{name} [ns]", np.array(list(map(Clock(), map(str, value))))
    elif isinstance(value, list | int | float):
        with contextlib.suppress(ValueError, TypeError):  # of texts, or of several lengths
            array = np.array(value)
            yield name, array if array.dtype.kind in "fiub" else array.astype(float)


def _is_clock(value: Any) -> bool:
    return isinstance(value, str) and is_clock(value)


def _is_samples(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _numbers(value: Any, prefix: str) -> Iterator[tuple[str, float]]:
    for key, inner in value.items() if isinstance(value, dict) else ():
        if isinstance(inner, int | float):
            yield prefix + key, inner
        elif isinstance(inner, list):
            numbered = ((n, x) for n, x in enumerate(inner) if isinstance(x, int | float))
            yield from ((f"{prefix}{key}.{n}", x) for n, x in numbered)
        else:
            yield from _numbers(inner, f"{prefix}{key}/")


def _sysid(document: dict[str, Any]) -> Arrays:
    """Yield SysId's four tests in a row, a second apart. It stores motion in output turns."""
    tests = [np.array(document[name], dtype=float) for name in _SYSID_TESTS if document[name]]
    shapes = {test.shape[1:] for test in tests}
    if shapes not in ({(4,)}, {(9,)}):
        raise LogError("SysId's tests have 4 or 9 values a sample, and these do not.")
    if (units := str(document.get("units"))) not in _SYSID_UNITS:
        raise LogError(f"its units are '{units}'. {choices(units, _SYSID_UNITS)}")
    turn = float(document.get("unitsPerRotation", 1.0)) * _SYSID_UNITS[units]
    start = 0.0
    for test in tests:
        test[:, 0] += start - test[0, 0]
        start = test[-1, 0] + 1.0
    time, *columns = np.concatenate(tests).T
    yield "time [s]", time
    for name, column in zip(_SYSID_COLUMNS[1 + len(columns)], columns, strict=False):
        yield name, column if name.endswith("[V]") else turn * column
