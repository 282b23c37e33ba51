"""Units as they appear in a table's header."""

import functools
import math
import re

from ...errors import LogError
from ..body_signals import ANGULAR_VELOCITY, LINEAR_ACCELERATION

_TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_POSITION = {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180, "rev": 2 * math.pi}
_POSITION |= {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}
_UNITS = {
    "time": _TIME,
    "position": _POSITION,
    "velocity": {f"{unit}/s": size for unit, size in _POSITION.items()} | {"rpm": math.pi / 30},
    "effort": {"N": 1.0, "kN": 1e3, "mN": 1e-3, "Nm": 1.0, "kNm": 1e3, "mNm": 1e-3, "Ncm": 1e-2},
}
_UNITS["effort"] |= {"Nmm": 1e-3}
_UNITS["link_position"] = _UNITS["setpoint"] = _POSITION
_UNITS["velocity_setpoint"], _UNITS["feedforward"] = _UNITS["velocity"], _UNITS["effort"]
_STIFFNESS = [("Nm", "rad"), ("Nm", "deg"), ("Nm", "rev"), ("mNm", "rad"), ("N", "m"), ("N", "mm")]
_UNITS["kp"] = {f"{e}/{p}": _UNITS["effort"][e] / _POSITION[p] for e, p in _STIFFNESS}
_UNITS["kd"] = {unit.replace("/", "s/"): size for unit, size in _UNITS["kp"].items()}
_UNITS["kd"] |= {f"{unit}/s": size for unit, size in _UNITS["kp"].items()}
_UNITS |= dict.fromkeys(ANGULAR_VELOCITY, _UNITS["velocity"])
_ACCELERATION = {f"m/s{power}": 1.0 for power in ("2", "^2", "\N{SUPERSCRIPT TWO}", "/s")}
_WORDS = dict.fromkeys(("ft", "foot", "feet"), 0.3048) | dict.fromkeys(("inch", "inches"), 0.0254)
_WORDS |= {w + s: 2 * math.pi for w in ("rot", "rotation", "revolution", "turn") for s in ("", "s")}
"""Units of position that count only in brackets, since `left_foot` and `wrist_turn` are names."""
PERCENT_OF_TRAVEL = "%travel"
"""The unit of a gripper's opening from 0 to 100, which is read as a share from 0 to 1."""
_ELECTRICAL = {
    "V": {"V": 1.0, "volt": 1.0, "volts": 1.0, "mV": 1e-3, "mvolt": 1e-3, "mvolts": 1e-3},
    "A": {"A": 1.0, "amp": 1.0, "amps": 1.0, "ampere": 1.0, "amperes": 1.0, "mA": 1e-3},
    "duty": {"duty": 1.0, "pwm": 1.0, "%": 0.01},
}
LONGEST_NAME = 256
_TEMPERATURE_WITH_UNIT = r"(?i)(.*temp(?:erature)?)[_ ]((?:deg_?|°)?[cfk]|celsius|kelvin)"
_SPELLINGS = {
    "[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]": "u",
    "\N{DEGREE SIGN}|degrees?": "deg",
    "radians?": "rad",
    "centi": "c",
    "milli": "m",
    "micro": "u",
    "nano": "n",
    "sec(ond)?s?": "s",
    "minutes?": "min",
    "hours?": "h",
    "met(er|re)s?": "m",
    " per ": "/",
    "[ .*\N{MIDDLE DOT}\N{DOT OPERATOR}-]": "",
    "_(per_)?": "/",
}


def split_unit(header: str) -> tuple[str, str | None]:
    """Split `position [deg]`, `position (deg)` or `position_deg` into `position` and `deg`."""
    if len(header) > LONGEST_NAME:
        return header, None
    if suffixed := re.fullmatch(r"(?i)(.*(?:current|voltage))[_ ](m?[av])", header):
        return suffixed[1], suffixed[2]  # after other names, `_a` may as well be a label
    if suffixed := re.fullmatch(_TEMPERATURE_WITH_UNIT, header):
        return suffixed[1], suffixed[2]
    if header.endswith(("]", ")")) and (
        bracketed := re.fullmatch(r"(.+?)\s*[\[(]\s*(?:in )?(\D[^\])]*?)\s*[\])]", header)
    ):
        return bracketed[1], bracketed[2]
    for separator in re.finditer(r"\s+(in|/)\s+|[_\s]", header):
        if is_unit(header[separator.end() :]):
            return header[: separator.start()], header[separator.end() :]
    return header, None


def is_unit(text: str) -> bool:
    known = (_size(text, table) for table in _UNITS.values())
    return len(text) < 32 and (any(known) or bool(electrical(text)))


def electrical(unit: str) -> tuple[str, float] | None:
    """Return `V`, `A` or `duty` and the factor to that, if this unit is a multiple of one."""
    sizes = ((name, _size(unit, table)) for name, table in _ELECTRICAL.items())
    return next(((name, size) for name, size in sizes if size), None)


def to_si(channel: str, unit: str, header: str) -> float:
    """Return the factor to SI units. The channels of a user's model are taken as they are."""
    if channel in LINEAR_ACCELERATION:
        if size := _size(unit, _ACCELERATION | {"g": 9.80665}):
            return size
        raise LogError(f"the column '{header}' is in '{unit}', and has to be in m/s^2 or g.")
    if channel not in _UNITS:
        return 1.0
    if size := _size(unit, _UNITS[channel]) or _in_words(channel, unit):
        return size
    raise LogError(
        f"the column '{header}' is in '{unit}', which is no unit of {channel} that can be "
        f"converted ({', '.join(_UNITS[channel])}). Give its factor to SI units: "
        f"--column '{channel}={header}*FACTOR'."
    )


def is_motion_unit(text: str) -> bool:
    """Return whether a text, in brackets, would be a known unit of position or velocity."""
    channels = ("position", "velocity")
    return any(_size(text, _UNITS[name]) or _in_words(name, text) for name in channels)


def _in_words(channel: str, unit: str) -> float | None:
    """Return the size of a position or velocity such as `feet` or `rotations per minute`."""
    distance, per, time = _plain(unit).partition("/")
    size = (_POSITION | _WORDS | {PERCENT_OF_TRAVEL: 0.01}).get(distance)
    if _UNITS[channel] is _POSITION and not per:
        return size
    if _UNITS[channel] is _UNITS["velocity"] and size and time in _TIME:
        return size / _TIME[time]
    return None


def _size(unit: str, table: dict[str, float]) -> float | None:
    unit = _plain(unit)
    return next((size for name, size in table.items() if name.lower() == unit), None)


@functools.lru_cache(maxsize=1024)
def _plain(unit: str) -> str:
    unit = unit.strip("[]() ").lower()
    for pattern, plain in _SPELLINGS.items():
        unit = re.sub(pattern, plain, unit)
    return unit
