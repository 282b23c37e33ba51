"""A temperature's units in a table's header, and the readings that are no temperature."""

import re

import numpy as np

from ...compiled import Vector

PLAUSIBLE = (-60.0, 200.0)
"""In °C. A drive reports a sensor's fault with a value beyond these, such as 255."""
_CELSIUS, _KELVIN, _FAHRENHEIT = (1.0, 0.0), (1.0, -273.15), (5 / 9, -160 / 9)
_SCALES = dict.fromkeys(("", "c", "celsius", "\N{DEGREE CELSIUS}"), _CELSIUS)
_SCALES |= dict.fromkeys(("k", "kelvin"), _KELVIN)
_SCALES |= dict.fromkeys(("f", "fahrenheit", "\N{DEGREE FAHRENHEIT}"), _FAHRENHEIT)


def to_celsius(unit: str) -> tuple[float, float] | None:
    """Return the factor and the offset that convert a unit to °C, or None if it is unknown."""
    degrees = "deg(rees?)?|[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}_ .]"
    return _SCALES.get(re.sub(degrees, "", unit.lower()))


def readings(logged: Vector, factor: float, offset: float) -> Vector:
    """Return a column in °C, with NaN for what is no reading. A driver that has no sensor, or has
    not read it yet, sends exactly zero."""
    celsius = logged * factor + offset
    is_reading = (logged != 0) & (celsius > PLAUSIBLE[0]) & (celsius < PLAUSIBLE[1])
    return np.where(is_reading, celsius, np.nan)
