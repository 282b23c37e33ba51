"""Reads `sensor_msgs/Imu`, and brings its readings to the stamps of the joints' messages."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..compiled import Integers, Matrix, kernel
from .batch import Batch
from .body_signals import IMU, OF_THE_IMU, ORIENTATION

IMU_MESSAGE = "sensor_msgs/msg/Imu"
USUAL_TOPICS = ("imu", "imu/data", "imu_sensor_broadcaster/imu", "imu/data_raw")
"""In the order of preference, in the namespace of the joints' topic."""
LONGEST_GAP = 50_000_000
"""An IMU has missed the time between two readings that are further apart than this, in ns."""
PATIENCE = 250_000_000
"""The joints' samples wait so long for the IMU's, in ns of their stamps."""
KEPT = 20_000
"""The most readings, or samples of the joints, that wait for the other topic."""
_TURN = len(ORIENTATION)
_ORDER = [3, 0, 1, 2, 13, 14, 15, 25, 26, 27]
"""Where a message's 37 numbers have the signals `OF_THE_IMU`."""
_COVARIANCES = [4] * 4 + [16] * 3 + [28] * 3
"""Where each signal's covariance begins. A -1 there says that it is not measured."""


class ImuMessage(NamedTuple):
    """A message with its stamp in ns, its frame, and all its numbers in their order."""

    stamp: int
    frame: str
    numbers: tuple[float, ...]


def decode_imu(payload: bytes, ros1: bool = False) -> ImuMessage | None:
    """Return a serialised `sensor_msgs/Imu` of ROS 2 or ROS 1, or None if it is damaged."""
    try:
        order = "<" if ros1 else "><"[payload[1]]
        seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", payload, 4)
        end = 16 + length
        numbers = struct.unpack_from(f"{order}37d", payload, end if ros1 else end + (4 - end) % 8)
    except (struct.error, IndexError):
        return None
    frame = payload[16:end].rstrip(b"\0").decode(errors="replace").lstrip("/")
    return ImuMessage(seconds * 1_000_000_000 + nanoseconds, frame, numbers)


def usual_imu_topic(topics: Iterable[str], beside: str) -> str | None:
    """Return the one of these IMU topics that goes with the joints' topic `beside` them: one of a
    usual name in that namespace, or else the only one there."""
    namespace = f"/{beside.lstrip('/')}".rpartition("/")[0] + "/"
    full = {f"/{topic.lstrip('/')}": topic for topic in topics}
    near = {n.removeprefix(namespace): t for n, t in full.items() if n.startswith(namespace)}
    only = next(iter(near.values())) if len(near) == 1 else None
    return next((near[name] for name in USUAL_TOPICS if name in near), only)


class ImuMerger:
    """Gives the joints' batches the signals of an IMU that has a topic, stamps and rate of its own.

    A slower IMU is interpolated, and a faster one is averaged. A sample waits until the IMU has
    caught up with it, so the order in which the two topics arrive makes no difference.
    """

    def __init__(self) -> None:
        self.frame = ""
        """The `frame_id` of the latest message."""
        self.samples = self.missed = 0
        """How many of the joints' samples have been given back, and how many without a reading."""
        self._stamps: Integers = np.empty(0, np.int64)
        self._readings: Matrix = np.empty((0, len(OF_THE_IMU)))
        self._waiting: list[Batch] = []
        self._previous = 0

    def merge(
        self, batches: Iterable[Batch], stamps: Sequence[int], messages: Sequence[ImuMessage]
    ) -> list[Batch]:
        """Take batches of the joints and messages of the IMU, of which there may be none. Return
        the batches that need wait no longer."""
        for batch in (batch for batch in batches if len(batch.stamps)):
            # Each batch costs as much further on, however short it is.
            longer = self._waiting[-1].followed_by(batch) if self._waiting else None
            self._waiting[len(self._waiting) - bool(longer) :] = [longer or batch]
        if not messages:
            return self._released()
        numbers, self.frame = np.array([m.numbers for m in messages]), messages[-1].frame
        readings = np.where(numbers[:, _COVARIANCES] == -1, np.nan, numbers[:, _ORDER])
        times, ready = np.array(stamps, dtype=np.int64), []
        jumps = np.diff(times, prepend=self._stamps[-1] if len(self._stamps) else times[0])
        for number, run in enumerate(np.split(np.arange(len(times)), *np.where(jumps < -PATIENCE))):
            kept = 0 if number else len(self._stamps)  # after a jump, earlier ones are of no use
            joined = np.append(self._stamps[:kept], times[run])
            advancing = np.diff(np.maximum.accumulate(joined), prepend=joined[:1] - 1) > 0
            self._stamps = joined[advancing]
            self._readings = np.vstack([self._readings[:kept], readings[run]])[advancing]
            ready += self._released()
        return ready

    def flush(self) -> list[Batch]:
        """Return the batches that are still waiting, for a log that has ended."""
        return self._released(is_last=True)

    def _released(self, is_last: bool = False) -> list[Batch]:
        ready = []
        while self._waiting:
            batch, newest = self._waiting[0], int(self._waiting[-1].stamps[-1])
            table = np.full((len(OF_THE_IMU), len(batch.stamps)), np.nan)
            hurry = is_last or sum(len(each.stamps) for each in self._waiting) > KEPT
            known = self._stamps, self._readings
            count = _fill(*known, self._previous, newest, hurry, batch.stamps.copy(), table)
            if count:
                done, self._previous = batch.part(0, count), int(batch.stamps[count - 1])
                signals = {IMU: dict(zip(OF_THE_IMU, table[:, :count], strict=True))}
                ready.append(replace(done, joints=done.joints | signals, imu_frame=self.frame))
                self.samples += count
                self.missed += int(np.isnan(table[_TURN:, :count]).any(axis=0).sum())
            if count < len(batch.stamps):
                self._waiting[0] = batch.part(count, len(batch.stamps))
                break
            del self._waiting[0]
        # Where all are older than that, the joints' time may be about to jump back as well.
        first = int(self._stamps.searchsorted(self._previous - PATIENCE))
        first = max(first * (first < len(self._stamps)), len(self._stamps) - KEPT)
        self._stamps, self._readings = self._stamps[first:], self._readings[first:]
        return ready


@kernel
def _fill(
    times: Integers,
    readings: Matrix,
    previous: int,
    newest: int,
    hurry: bool,
    stamps: Integers,
    table: Matrix,
) -> int:
    """Fill in `[signal, sample]` for the leading stamps that need wait no longer, and count those.

    The weights are a triangle that reaches as far as the slower topic's period. The orientation is
    the nearest reading's, since a quaternion may change its sign.
    """
    for n in range(len(stamps)):
        stamp = stamps[n]
        after = np.searchsorted(times, stamp)
        gap = 0 if after < len(times) and times[after] == stamp else LONGEST_GAP + 1
        if gap and 0 < after < len(times):
            gap = times[after] - times[after - 1]
        period = stamp - previous if stamp - previous < PATIENCE else 0
        reach = min(max(period, gap, 1), LONGEST_GAP)
        has_caught_up = len(times) > 0 and times[-1] >= stamp + reach
        if not (has_caught_up or hurry or abs(newest - stamp) > PATIENCE):
            return n
        previous = stamp
        if gap > LONGEST_GAP:
            continue
        total = most = 0.0
        table[:, n] = 0.0
        for k in range(np.searchsorted(times, stamp - reach + 1), len(times)):
            weight = 1.0 - abs(times[k] - stamp) / reach
            if weight <= 0:
                break
            total += weight
            for signal in range(len(table)):
                if signal >= _TURN:
                    table[signal, n] += weight * readings[k, signal]
                elif weight > most:
                    table[signal, n] = readings[k, signal]
            most = max(most, weight)
        for signal in range(_TURN, len(table)):
            table[signal, n] /= total
    return len(stamps)
