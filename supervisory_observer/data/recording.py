"""A whole log in memory, with its signals by name."""

import copy
import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Integers, Vector
from ..errors import LogError, choices
from .batch import (
    COMMAND,
    HELD,
    JOINT_CHANNELS,
    SETPOINT,
    TEMPERATURE,
    TRUE,
    VELOCITY_SETPOINT,
    Batch,
    Columns,
)
from .body_signals import BODY_SIGNALS, CONTACT, IMU, OF_THE_IMU
from .logs.log import UNNAMED
from .logs.table import BATCH_ROWS
from .signals.alignment import Aligner
from .signals.faults import Fault
from .trajectory import Channel

Signals = ArrayLike | Mapping[str, ArrayLike]
CHANNELS = (*JOINT_CHANNELS, SETPOINT, "link_position")
"""The signals that a recording has as attributes."""
EFFORT_UNITS = ("SI", "V", "A", "duty")
LONGEST_PERIOD = 0.5
"""An input on a topic of its own is averaged between measurements up to this far apart, in s."""
_COMMANDED = {"position": SETPOINT, "velocity": VELOCITY_SETPOINT}


class Recording:
    """What was logged: signals over `time`, in s. Each is a dict of arrays by joint, with NaN where
    a value is missing.

    A plain array is taken for the signal of one joint, which is called `joint`. `imu` has an
    IMU's signals by name, such as `angular_velocity_x`, and `contact` the flag of each foot's link.
    """

    def __init__(
        self,
        time: ArrayLike,
        position: Signals | None = None,
        effort: Signals | None = None,
        velocity: Signals | None = None,
        *,
        setpoint: Signals | None = None,
        link_position: Signals | None = None,
        velocity_setpoint: Signals | None = None,
        feedforward: Signals | None = None,
        kp: Signals | None = None,
        kd: Signals | None = None,
        temperature: Signals | None = None,
        imu: Mapping[str, ArrayLike] | None = None,
        contact: Mapping[str, ArrayLike] | None = None,
        effort_unit: str = "SI",
    ) -> None:
        self.time: Vector = _array("time", time, None)
        if not (np.abs(self.time) < 4e9).all():
            raise LogError("time: a value is missing or out of range. It is in s.")
        if position is None and velocity is None:
            raise LogError("A recording needs a position or a velocity.")
        if effort_unit not in EFFORT_UNITS:
            raise LogError(f"effort_unit: it is unknown. {choices(effort_unit, EFFORT_UNITS)}")
        self.effort_unit = effort_unit
        self.position_stated = False
        """Whether its log stated the position's unit, so that no `position_scale` applies."""
        self.time_in_doubt = False
        """Whether its time rests on a guess."""
        self.numbered = False
        """Whether its log only numbers the joints, so that their names rest on an assumed order."""
        self.imu_frame = ""
        """The frame that the IMU's messages name, if they do."""
        self.position = _by_joint("position", position, len(self.time))
        self.effort = _by_joint("effort", effort, len(self.time))
        self.velocity = _by_joint("velocity", velocity, len(self.time))
        self.setpoint = _by_joint("setpoint", setpoint, len(self.time))
        self.link_position = _by_joint("link_position", link_position, len(self.time))
        command = zip(COMMAND[1:], (velocity_setpoint, feedforward, kp, kd), strict=True)
        further = (*command, (TEMPERATURE, temperature), (CONTACT, contact))
        self._further = {n: _by_joint(n, x, len(self.time)) for n, x in further if x is not None}
        for name, values in (imu or {}).items():
            if name not in OF_THE_IMU:
                raise LogError(f"imu: it has no signal '{name}'. {choices(name, OF_THE_IMU)}")
            self._further[name] = {IMU: _array(f"imu/{name}", values, len(self.time))}
        self._stamps = np.empty(0, dtype=np.int64)

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints that have a position or a velocity."""
        return tuple(self.position | self.velocity)

    @property
    def signals(self) -> dict[str, dict[str, Vector]]:
        """Every signal by its name, and then by joint."""
        return {channel: getattr(self, channel) for channel in CHANNELS} | self._further

    @property
    def body_signals(self) -> dict[Channel, Vector]:
        """The signals of an IMU, and of the links that touch."""
        signals = (item for item in self._further.items() if item[0] in BODY_SIGNALS)
        return {Channel(owner, name): x for name, own in signals for owner, x in own.items()}

    @property
    def commanded(self) -> tuple[str, ...]:
        """The joints that have set points, of the position or of the velocity."""
        return tuple(self.setpoint | self._further.get(VELOCITY_SETPOINT, {}))

    @property
    def stamps(self) -> Integers:
        """The time in ns: as it was logged, which is finer than a float holds Unix time."""
        if np.array_equal(self._stamps / 1e9, self.time):
            return self._stamps
        return np.array(np.rint(self.time.astype(np.longdouble) * 1e9), dtype=np.int64)

    def replaced(
        self, signals: Mapping[str, Mapping[str, Vector]], stamps: Integers | None = None
    ) -> "Recording":
        """Return a recording with these signals in place of its own, and any other stamps."""
        other = copy.copy(self)
        other._further = {name: dict(own) for name, own in signals.items() if name not in CHANNELS}
        for channel in CHANNELS:
            setattr(other, channel, dict(signals.get(channel, {})))
        if stamps is not None:
            other._stamps, other.time = stamps, stamps / 1e9
        return other

    def __repr__(self) -> str:
        return f"<Recording of {', '.join(self.joints)}: {len(self.time):,} samples>"


def collected(batches: Iterable[Batch]) -> Recording:
    """Return a log's batches as one recording.

    An input topic supplies the inputs. Its positions and velocities are set points.
    """
    batches = [batch for batch in batches if batch.role != "truth" and len(batch.stamps)]
    inputs = [batch for batch in batches if batch.role == "input"]
    measured = [batch for batch in batches if batch.role != "input"]
    signals: dict[str, dict[str, Vector]] = {}
    # A full command leaves the measured effort standing. Any other input is the effort's source.
    replaces_effort = not all(batch.is_full_command for batch in inputs)
    for joint, name in _channels(measured):
        if not name.startswith(TRUE) and not (replaces_effort and name == "effort"):
            signals.setdefault(name, {})[joint] = _column(measured, Channel(joint, name))
    for joint, name in _channels(inputs):
        held = _held_until_the_next(batches, Channel(joint, name))
        signals.setdefault(_COMMANDED.get(name, name), {})[joint] = held
    unit = next((batch.effort_unit for batch in inputs or measured), "SI")
    recording = Recording([], {}, effort_unit=unit)
    recording.position_stated = any(batch.position_stated for batch in measured)
    recording.time_in_doubt = any(batch.time_in_doubt for batch in measured)
    recording.numbered = any(batch.numbered for batch in measured)
    recording.imu_frame = next((batch.imu_frame for batch in measured if batch.imu_frame), "")
    stamps = np.concatenate([np.empty(0, np.int64), *(batch.stamps for batch in measured)])
    known = {
        name: {joint: x for joint, x in own.items() if np.isfinite(x).any()}
        for name, own in signals.items()
    }
    return recording.replaced(known, stamps)


def named(recording: Recording, joints: Sequence[str]) -> Recording:
    """Return the recording with its one unnamed joint, if it has one, as the one that is wanted."""
    if recording.joints != (UNNAMED,) or len(joints) != 1:
        return recording
    signals = recording.signals.items()
    renamed = {
        name: own if name in BODY_SIGNALS else dict(zip(joints, own.values(), strict=False))
        for name, own in signals
    }
    return recording.replaced(renamed)


def in_batches(recording: Recording) -> list[Batch]:
    """Return the recording as a reader would have delivered it."""
    joints: dict[str, Columns] = {name: {} for name in recording.joints}
    for signal, own in recording.signals.items():
        for name, values in own.items():
            joints.setdefault(name, {})[signal] = values
    present = {}
    for name, columns in joints.items() if len(joints) > 1 else ():
        logged = (~np.isnan(x) for signal, x in columns.items() if signal not in HELD)
        mask = functools.reduce(np.logical_or, logged, np.zeros(len(recording.time), bool))
        if not mask.all():
            present[name] = mask
    facts = recording.effort_unit, recording.position_stated, recording.time_in_doubt
    whole = Batch(recording.stamps, joints, present, "all", *facts, imu_frame=recording.imu_frame)
    starts = range(0, len(whole.stamps), BATCH_ROWS)
    return [whole.part(start, start + BATCH_ROWS) for start in starts]


def _channels(batches: Iterable[Batch]) -> list[Channel]:
    joints = (item for batch in batches for item in batch.joints.items())
    return list(dict.fromkeys(Channel(joint, name) for joint, own in joints for name in own))


def _column(batches: Sequence[Batch], channel: Channel) -> Vector:
    parts = (batch.joints.get(channel.joint, {}).get(channel.signal) for batch in batches)
    both = zip(batches, parts, strict=True)
    return np.concatenate([np.full(len(b.stamps), np.nan) if x is None else x for b, x in both])


def _held_until_the_next(batches: Sequence[Batch], channel: Channel) -> Vector:
    """Return the mean of an input from each of the joint's measurements until its next."""
    aligner = Aligner(1, 1, 2, LONGEST_PERIOD, np.zeros(len(Fault), dtype=np.int64))
    released, count = [], 0
    for batch in batches:
        if batch.role == "input":
            if channel.joint in batch.joints:
                released += aligner.push_inputs(*batch.of(channel.joint, [channel.signal]))
            continue
        rows = np.arange(len(batch.stamps))[batch.present.get(channel.joint, slice(None))]
        if channel.joint in batch.joints:
            numbered = np.column_stack([np.empty(len(rows)), count + rows])
            released += aligner.push_measurements(batch.stamps[rows], numbered)
        count += len(batch.stamps)
    means, rows = np.concatenate([samples for _, samples in released + aligner.flush()]).T
    held = np.full(count, np.nan)
    held[rows.astype(int)] = np.append(means[1:], means[-1:])
    return held


def _by_joint(name: str, signals: Signals | None, length: int) -> dict[str, Vector]:
    if signals is None:
        return {}
    if not isinstance(signals, Mapping):
        return {UNNAMED: _array(name, signals, length)}
    return {joint: _array(f"{name} of '{joint}'", own, length) for joint, own in signals.items()}


def _array(name: str, values: ArrayLike, length: int | None) -> Vector:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise LogError(f"{name}: it is no array of numbers.") from error
    if array.ndim != 1 or length not in (None, len(array)):
        raise LogError(
            f"{name}: it has shape {array.shape}, and needs one value for each time. Give several "
            "joints as a dict by name."
        )
    return array
