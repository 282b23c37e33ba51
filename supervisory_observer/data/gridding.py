"""From one recording to trajectories at its own rate, for predicting or replaying its samples.

A fit brings all its logs to one sample time. A prediction has to give a value for each row of one
log instead, so each unbroken stretch gets the even grid that is nearest to its stamps.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Integers, Vector
from .batch import COMMAND, SETPOINT
from .body_signals import BODY_SIGNALS
from .recording import Recording
from .sensor import Sensor, SensorMemory, by_true_joint
from .signals.bursts import evened
from .signals.faults import LARGEST
from .signals.repair import unwrapped, without_holds, without_wild, wraps_round
from .trajectory import Channel, Trajectory

SHORTEST_PIECE = 8
"""The fewest samples that a motion can be had from."""


def in_si_units(
    recording: Recording, sensors: Mapping[str, Sensor], step: float | None
) -> Recording:
    """Return the recording with its motion in SI units, its efforts as applied, and its stamps
    evened out if they come in bursts of samples a `step` apart. Efforts keep the log's unit."""
    signals = {name: by_true_joint(own, sensors) for name, own in recording.signals.items()}
    stamps = recording.stamps
    converted: dict[str, dict[str, Vector]] = {}
    for joint in (name for name in sensors if any(name in own for own in signals.values())):
        columns = {name: own[joint] for name, own in signals.items() if joint in own}
        columns = sensors[joint].converted(
            stamps, columns, recording.position_stated, SensorMemory()
        )
        if "effort" in columns:
            columns["effort"] = sensors[joint].within_range(columns["effort"])
        for name, values in columns.items():
            converted.setdefault(name, {})[joint] = values
    converted |= {name: own for name, own in recording.signals.items() if name in BODY_SIGNALS}
    position = next(iter(converted.get("position", {}).values()), None)
    if step and position is not None and np.isfinite(position).all():
        stamps = evened(stamps, position, step)
    return recording.replaced(converted, stamps)


def at_its_own_rate(
    recording: Recording, joints: Sequence[str], bridge_holds: bool = True
) -> Iterator[tuple[Integers, Trajectory]]:
    """Yield each unbroken stretch of the first joint's positions, with the rows that it spans.

    A trajectory's `start` is in `seconds(recording)`. A simulation is to match the log as it is,
    and so does not `bridge_holds`, which are positions that repeat while the joint moves on.
    """
    time, signals = seconds(recording), recording.signals
    further = [name for name in signals if name != "position" and name not in BODY_SIGNALS]
    clock = np.isfinite(recording.position.get(joints[0], np.empty(0)))
    for rows, grid in pieces(time, np.flatnonzero(clock)):
        own, columns = time[rows], {}
        for joint in (name for name in joints if name in recording.position):
            logged = recording.position[joint][rows]
            columns[Channel(joint, "position")] = on_grid(grid, own, logged, True, bridge_holds)
            for name in (n for n in further if joint in signals[n]):
                resample = _held_means if name in ("effort", *COMMAND) else on_grid
                values = signals[name][joint][rows]
                if name == SETPOINT:
                    values = _held_setpoints(own, values, logged)
                columns[Channel(joint, name)] = resample(grid, own, values)
        columns |= {c: on_grid(grid, own, x[rows]) for c, x in recording.body_signals.items()}
        step = float(grid[-1] - grid[0]) / (len(grid) - 1)
        yield rows, replace(Trajectory.from_columns(step, columns), start=float(grid[0]))


def seconds(recording: Recording) -> Vector:
    """Return the time since the recording's first sample, as finely as it was logged."""
    return (recording.stamps - recording.stamps[:1]) / 1e9


def pieces(time: Vector, present: Integers) -> Iterator[tuple[Integers, Vector]]:
    """Yield the rows of each unbroken stretch among those `present`, and an even grid over it."""
    steps = np.diff(time[present])
    if not (steps > 0).any():
        return
    usual = float(np.median(steps[steps > 0]))
    breaks = np.flatnonzero(np.abs(steps) > max(0.05, 5 * usual)) + 1
    for start, end in itertools.pairwise([0, *breaks, len(present)]):
        rows = present[start:end]
        first, last = time[rows].min(), time[rows].max()
        if (count := round((last - first) / usual) + 1) >= SHORTEST_PIECE:
            yield np.arange(rows[0], rows[-1] + 1), np.linspace(first, last, count)


def on_grid(
    grid: Vector, time: Vector, values: Vector, angle: bool = False, bridge_holds: bool = True
) -> Vector:
    """Return the values at the times of the grid, or NaN if there are none."""
    time, values = _advancing(time, values)
    if not len(time):
        return np.full(len(grid), np.nan)
    if angle:
        values = unwrapped(without_wild(values)[0])
        values = without_holds(values, float(grid[1] - grid[0]))[0] if bridge_holds else values
    return np.interp(grid, time, values)


def _advancing(time: Vector, values: Vector) -> tuple[Vector, Vector]:
    """Return the usable samples. Of those whose time does not advance, the first counts."""
    known = np.abs(values) < LARGEST
    time, values = time[known], values[known]
    advancing = time > np.maximum.accumulate(np.append(-np.inf, time))[:-1]
    return time[advancing], values[advancing]


def _held_means(grid: Vector, time: Vector, values: Vector) -> Vector:
    """Return the mean over the step after each time of the grid, where each value holds until the
    next."""
    time, values = _advancing(time, values)
    if not len(time):
        return np.full(len(grid), np.nan)
    step = float(grid[1] - grid[0])
    edges = np.concatenate([[min(time[0], grid[0])], time[1:], [grid[-1] + 2 * step]])
    area = np.append(0.0, np.cumsum((values - values[0]) * np.diff(edges)))
    area_on_grid = np.interp(np.append(grid, grid[-1] + step), edges, area)
    return np.asarray(values[0] + np.diff(area_on_grid) / step)


def _held_setpoints(time: Vector, setpoint: Vector, position: Vector) -> Vector:
    """Return the set points with the last in place of a missing one. Where the logged position
    wraps round, they get the turns that unwrapping gives it."""
    continuous = on_grid(time, time, position, angle=True, bridge_holds=False)
    known = np.abs(setpoint) < LARGEST
    latest = np.maximum.accumulate(np.where(known, np.arange(1, len(known) + 1), 0))
    held = np.append(continuous[0], setpoint)[latest]
    if not wraps_round(position):
        return held
    return np.asarray(held - 2 * np.pi * np.rint((held - continuous) / (2 * np.pi)))
