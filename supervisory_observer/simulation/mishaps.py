"""Pushes from outside, and what drivers and networks do to a log."""

from collections.abc import Iterable

import numpy as np

from ..compiled import Vector


def push(time: Vector, start: float, duration: float) -> Vector:
    """Return a hand's push of unit size. It rises and falls in a quarter of `duration` each."""
    inside = np.minimum(time - start, start + duration - time) / (duration / 4)
    shape: Vector = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
    return shape


def repeated(values: Vector, times: int) -> Vector:
    """Return the values as from a driver that reads its device for only one message in `times`."""
    return values[np.arange(len(values)) // times * times]


def frozen(values: Vector, freezes: Iterable[tuple[int, int]]) -> Vector:
    """Return the values with freezes: each an index, and how many further messages repeat it."""
    held = values.copy()
    for start, count in freezes:
        held[start : start + count + 1] = held[start]
    return held


def jittered(time: Vector, latency: float, rng: np.random.Generator) -> Vector:
    """Return stamps taken on arrival, `latency` s late on average. Messages queue, 10 µs apart."""
    queue = 1e-5 * np.arange(len(time))
    arrival: Vector = np.maximum.accumulate(time + rng.exponential(latency, len(time)) - queue)
    return arrival + queue
