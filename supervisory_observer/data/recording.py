"""A whole log in memory, as arrays."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Integers, Vector
from ..errors import LogError, choices
from .batch import JOINT_CHANNELS, SETPOINT, Batch
from .logs.log import UNNAMED
from .logs.table import BATCH_ROWS

Signals = ArrayLike | Mapping[str, ArrayLike]
CHANNELS = (*JOINT_CHANNELS, SETPOINT, "link_position")
EFFORT_UNITS = ("SI", "V", "A", "duty")


class Recording:
    """Signals over `time`, in s. Each is a dict of arrays by joint, with NaN where one is missing.

    A plain array is taken for the signal of one joint, which is called `joint`.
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
        self.position = _by_joint("position", position, len(self.time))
        self.effort = _by_joint("effort", effort, len(self.time))
        self.velocity = _by_joint("velocity", velocity, len(self.time))
        self.setpoint = _by_joint("setpoint", setpoint, len(self.time))
        self.link_position = _by_joint("link_position", link_position, len(self.time))

    @property
    def joints(self) -> tuple[str, ...]:
        """Those that have a position or a velocity."""
        return tuple(self.position | self.velocity)

    def __repr__(self) -> str:
        return f"<Recording of {', '.join(self.joints)}: {len(self.time):,} samples>"


def collected(batches: Iterable[Batch]) -> tuple[Integers, Recording]:
    """The measurements' exact stamps, and the recording. An input topic supplies the effort, and
    its positions are set points."""
    batches = [batch for batch in batches if batch.role != "truth" and len(batch.stamps)]
    inputs = [batch for batch in batches if batch.role == "input"]
    measured = [batch for batch in batches if batch.role != "input"]
    stamps = np.concatenate([np.empty(0, np.int64), *(batch.stamps for batch in measured)])
    signals = {channel: _joined(measured, channel) for channel in CHANNELS}
    for channel, sent_as in (("effort", "effort"), (SETPOINT, "position")) if inputs else ():
        sent = np.concatenate([batch.stamps for batch in inputs])
        signals[channel] = signals[channel] if channel == SETPOINT else {}
        for joint, signal in _joined(inputs, sent_as).items():
            known = np.flatnonzero(np.isfinite(signal))
            known = known[np.argsort(sent[known], kind="stable")]
            held = np.searchsorted(sent[known], stamps, side="right")
            signals[channel][joint] = np.append(np.nan, signal[known])[held]
    unit = next((batch.effort_unit for batch in inputs or measured), "SI")
    recording = Recording(stamps / 1e9, effort_unit=unit, **signals)
    recording.position_stated = any(batch.position_stated for batch in measured)
    recording.time_in_doubt = any(batch.time_in_doubt for batch in measured)
    return stamps, recording


def named(recording: Recording, joints: Sequence[str]) -> Recording:
    """One unnamed joint takes the name of the one that is wanted."""
    if recording.joints != (UNNAMED,) or len(joints) != 1:
        return recording
    renamed = copy.copy(recording)
    for channel in CHANNELS:
        own = getattr(recording, channel).values()
        setattr(renamed, channel, dict(zip(joints, own, strict=False)))
    return renamed


def batches_of(recording: Recording) -> list[Batch]:
    joints = {
        name: {c: getattr(recording, c)[name] for c in CHANNELS if name in getattr(recording, c)}
        for name in recording.joints
    }
    stamps = np.rint(recording.time.astype(np.longdouble) * 1e9).astype(np.int64)
    whole = Batch(stamps, joints, {}, "all", recording.effort_unit, recording.position_stated)
    whole = replace(whole, time_in_doubt=recording.time_in_doubt)
    if len(joints) > 1:
        present = {
            n: np.logical_or.reduce(~np.isnan(list(own.values()))) for n, own in joints.items()
        }
        whole = replace(whole, present={n: mask for n, mask in present.items() if not mask.all()})
    return [whole.part(start, start + BATCH_ROWS) for start in range(0, len(stamps), BATCH_ROWS)]


def _joined(batches: Sequence[Batch], channel: str) -> dict[str, Vector]:
    joined = {
        joint: np.concatenate(
            [b.joints.get(joint, {}).get(channel, np.full(len(b.stamps), np.nan)) for b in batches]
        )
        for joint in dict.fromkeys(joint for batch in batches for joint in batch.joints)
    }
    return {joint: signal for joint, signal in joined.items() if np.isfinite(signal).any()}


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
