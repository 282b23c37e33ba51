"""Puts the joints of one robot on one clock, in SI units and with the efforts that act."""

import collections
import functools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Integers, Matrix, Vector
from .batch import COMMAND, FEEDFORWARD, SETPOINT, VELOCITY_SETPOINT, Batch, Columns
from .body_signals import BODY_SIGNALS, IMU
from .controller.integral import INTEGRAL
from .controller.rebuilt import Controller, RebuiltEffort
from .excerpt import Excerpt
from .recording import Recording
from .sensor import OF_POSITION, Sensor, SensorMemory, by_true_joint
from .signals.bursts import Retimer
from .signals.faults import LARGEST, Fault
from .signals.interleaving import Interleaving
from .signals.repair import wraps_round
from .signals.resampler import RowFormat
from .stream import Stream
from .trajectory import Channel, Trajectory

UNSET = 1e-20
"""An effort smaller than this is memory that the driver never wrote to."""
_FURTHER = (*COMMAND[1:], INTEGRAL)
"""What a rebuilt effort needs beside the set point, which takes the effort's own column."""


class JointStream(Stream):
    """A stream of a robot's joints, on the clock of the messages that have the first joint.

    A joint that is not in such a message keeps its last values. One that is not `driven` supplies
    only its position, and stands at zero until it is seen.
    """

    def __init__(
        self,
        sensors: Mapping[str, Sensor],
        driven: Sequence[str],
        others: Sequence[str],
        signals: Sequence[str],
        step: float,
        max_gap: float,
        of_bodies: Sequence[Channel] = (),
        passive: Collection[str] = (),
    ) -> None:
        """`signals` are those to carry beside the effort and the position. The channels `of_bodies`
        may come in rows or batches of their own, and each value holds until the next. The effort
        of those `driven` joints that are `passive` is zero."""
        self._sensors, self._driven, self.coordinates = sensors, driven, [*driven, *others]
        self.rebuilt = {
            name: RebuiltEffort(law, step) for name in driven if (law := sensors[name].controller)
        }
        efforts = [Channel(name, "effort") for name in driven]
        commands = [Channel(name, signal) for name in self.rebuilt for signal in _FURTHER]
        required = [Channel(name, "position") for name in self.coordinates]
        measured = [*required, *(Channel(name, signal) for signal in signals for name in driven)]
        measured += of_bodies
        # A rebuilt effort also needs the position as it was logged, to tell whether that wraps.
        logged = [Channel(name, "position") for name in self.rebuilt]
        self._sources, inputs = [*efforts, *commands, *measured, *logged], len(efforts + commands)
        self._measured = slice(inputs, inputs + len(measured))
        angles = [
            column < self._measured.stop
            and signal in ("position", "link_position")
            and sensors[name].measured == "position"
            for column, (name, signal) in enumerate(self._sources)
        ]
        columns = RowFormat(inputs, len(driven), 1, inputs + len(required), np.array(angles))
        super().__init__([*efforts, *measured], columns, step, max_gap)
        self.inputs = len(driven)
        self.excerpt = Excerpt(
            step, self.coordinates, slice(self.inputs, self.inputs + len(required))
        )
        self.interleaving = {name: Interleaving() for name in driven}
        self.unseen = set(others)
        """The joints that have not been in the data."""
        self.wrapping: set[str] = set()
        """The joints with a rebuilt effort whose logged position has wrapped round."""
        self._retimer = Retimer(step)
        self._memories = collections.defaultdict[tuple[bool, str], SensorMemory](SensorMemory)
        self._renames = any(sensor.logged_as for sensor in sensors.values())
        self._converted = [name for name, sensor in sensors.items() if sensor.converts]
        self._scales = np.array([sensors[name].effort_scale for name in driven])
        self._lacking = np.zeros(len(driven), dtype=np.int64)
        self._latest: dict[tuple[bool, str], tuple[Integers, Matrix]] = {}
        self._slow = set(signals) - set(OF_POSITION)
        """The signals that are no motion, such as a temperature. Few samples may have one."""
        self._held: dict[int, float] = {}
        self._passive = np.isin(driven, list(passive))
        self._first_motor = driven[int(self._passive.argmin())]
        self._of_bodies = slice(self._measured.stop - len(of_bodies), self._measured.stop)
        self._expiring = np.array([channel.joint == IMU for channel in of_bodies])
        self._body_values: tuple[Integers, Vector] | None = None
        """The stamp and the value of the latest reading in each of those columns."""

    def interrupt(self) -> None:
        super().interrupt()
        self._held.clear()
        self._body_values = None

    def preview(self, recording: Recording) -> None:
        positions = by_true_joint(recording.position, self._sensors)
        for name in self.rebuilt.keys() & positions.keys():
            factor = self._sensors[name].position_factor(recording.position_stated)
            self.wrapping |= {name} if wraps_round(factor * positions[name]) else set()

    def push(self, batch: Batch) -> Iterator[tuple[bool, Matrix]]:
        inputs_only = batch.role == "input"
        is_command = inputs_only and not self.rebuilt and batch.is_full_command
        if is_command and not any("effort" in own for own in batch.joints.values()):
            self.forget_input_topic()  # the measured effort stands
            return
        if self._renames:
            joints = by_true_joint(batch.joints, self._sensors)
            batch = replace(
                batch, joints=joints, present=by_true_joint(batch.present, self._sensors)
            )
        stamps, samples = self._on_the_beat(batch, self._table(batch))
        if not len(stamps):
            if inputs_only and self._first_motor in batch.joints:
                self.expect_input_topic()
            return
        if len(self._driven) > 1 and (inputs_only or not self._aligner):
            lacking = ~(np.abs(samples[:, : len(self._driven)]) < LARGEST)
            self._lacking += lacking[~lacking.all(axis=1)].sum(axis=0) * ~self._passive
        if not inputs_only:
            stamps = self._retimer(stamps, samples[:, self._measured.start])
        for broken, rows in self._resampled(stamps, samples, inputs_only):
            self.excerpt.add(broken, rows)
            yield broken, rows

    def stretches(self) -> list[Trajectory]:
        return self.excerpt.stretches

    def faults(self, name: str) -> dict[Fault, int]:
        faults = super().faults(name)
        faults[Fault.missing_input] += int(self._lacking[self._driven.index(name)])
        return faults

    def remarks(self, name: str) -> list[str]:
        remarks = [*super().remarks(name), *filter(None, [self.interleaving[name].advice()])]
        if self._retimer.count > self.received[name] / 10:
            remarks.append("The stamps come in bursts, and have been evened out.")
        return remarks

    def unwrapped_by(self, channel: Channel) -> float:
        return self.resampler.unwrapped_by(self._sources.index(channel))

    def _table(self, batch: Batch) -> Matrix:
        """Return a row for each of the batch's stamps. Set points stand in for rebuilt efforts."""
        joints, inputs_only = dict(batch.joints), batch.role == "input"
        for name in (name for name in self._converted if name in joints):
            convert, memory = self._sensors[name].converted, self._memories[inputs_only, name]
            joints[name] = convert(batch.stamps, joints[name], batch.position_stated, memory)
        for name in self.rebuilt.keys() & joints.keys():
            law = self._sensors[name].controller
            assert law
            joints[name] = _as_a_command(joints[name], law, inputs_only)
        table = np.empty((len(batch.stamps), len(self._sources)))
        for column, (name, signal) in enumerate(self._sources):
            if signal == "link_position" and (link := self._sensors[name].link_joint) in joints:
                name, signal = link, "position"
            table[:, column] = joints[name].get(signal, np.nan) if name in joints else np.nan
            if signal in self._slow and signal in joints.get(name, ()) and not inputs_only:
                self._fill_forward(table[:, column], column)
        return table

    def _fill_forward(self, values: Vector, column: int) -> None:
        """Fill a slow signal's gaps in place, each with the last value before it."""
        known = np.abs(values) < LARGEST
        if not known.all():
            values[:] = np.append(self._held.get(column, np.nan), values[known])[np.cumsum(known)]
        if len(values):
            self._held[column] = values[-1]

    def _on_the_beat(self, batch: Batch, table: Matrix) -> tuple[Integers, Matrix]:
        """Return the rows that have the first joint, filled in with the others' latest values."""
        inputs_only = batch.role == "input"
        first = self._first_motor if inputs_only else self._driven[0]
        beat = batch.present.get(first, slice(None) if first in batch.joints else slice(0))
        for slot, name in enumerate(self._driven):
            if name in batch.joints and not inputs_only:
                own = batch.present.get(name, slice(None))
                stamps = np.ascontiguousarray(batch.stamps[own])
                pair = table[own].take([slot, self._measured.start + slot], 1)
                self.received[name] += len(stamps)
                self.interleaving[name].add(stamps, pair)
        for name, columns in self._columns_of_the_others if len(table) else ():
            self._hold(batch, name, table, columns)
        if len(self._expiring) and len(table) and not inputs_only:
            self._hold_body_signals(batch.stamps, table[:, self._of_bodies])
        return np.ascontiguousarray(batch.stamps[beat]), table[beat]

    def _hold_body_signals(self, stamps: Integers, values: Matrix) -> None:
        """Fill the bodies' signals in place with their latest values. Those of an IMU expire."""
        count = values.shape[1]
        since, held = self._body_values or (np.zeros(count, np.int64), np.full(count, np.nan))
        rows = np.arange(1, len(values) + 1)[:, None]
        latest = np.maximum.accumulate(rows * (np.abs(values) < LARGEST))
        times = np.where(latest, stamps[latest - 1], since)
        filled = np.where(latest, values[latest - 1, np.arange(count)], held)
        self._body_values = times[-1], filled[-1]
        expired = (np.abs(stamps[:, None] - times) > 1e9 * self.max_gap) & self._expiring
        values[:] = np.where(expired, np.nan, filled)

    @functools.cached_property
    def _columns_of_the_others(self) -> list[tuple[str, Integers]]:
        sources = self._sources
        owners = np.array(["" if c.signal in BODY_SIGNALS else c.joint for c in sources], object)
        return [(name, np.flatnonzero(owners == name)) for name in self.coordinates[1:]]

    def _hold(self, batch: Batch, name: str, table: Matrix, columns: Integers) -> None:
        """Fill in a joint's columns where a message lacks it. A driven joint's values expire."""
        key, is_driven = (batch.role == "input", name), name in self._driven
        present = batch.present.get(name, name in batch.joints)
        if not is_driven and not (usable := np.abs(table[:, columns[0]]) < LARGEST).all():
            present = usable
        if present is True:
            self._latest[key] = batch.stamps[-1:], table[-1:, columns]
        else:
            present = np.broadcast_to(present, len(table))
            unknown = np.full((1, len(columns)), np.nan if is_driven else 0.0)
            stamps, values = self._latest.get(key, (np.zeros(1, np.int64), unknown))
            stamps = np.concatenate([stamps, batch.stamps[present]])
            values, index = np.concatenate([values, table[present][:, columns]]), np.cumsum(present)
            if present.any():
                self._latest[key] = stamps[-1:], values[-1:]
            expired = is_driven & (np.abs(batch.stamps - stamps[index]) > 1e9 * self.max_gap)
            table[:, columns] = np.where(expired[:, None], np.nan, values[index])
        if (False, name) in self._latest:
            self.unseen.discard(name)

    def _finished(self, broken: bool, rows: Matrix) -> Matrix:
        """Return the rows with the efforts that act, in SI units, and without the commands."""
        for number, (name, law) in enumerate(self.rebuilt.items()):
            effort, first = self._driven.index(name), self.inputs + number * len(_FURTHER)
            position, logged = rows.T[[self._measured.start + effort, self._measured.stop + number]]
            wraps = np.logical_or.accumulate(np.abs(position - logged) > 1e-6)
            wraps |= name in self.wrapping
            self.wrapping |= {name} if wraps[-1] else set()
            *further, integral = range(first, first + len(_FURTHER))
            rebuilt = law(broken, rows[:, [effort, *further]], position, rows[:, integral], wraps)
            rows[:, effort] = np.where(np.isnan(rows[:, effort]), np.nan, rebuilt)
        efforts = rows[:, : self.inputs]
        efforts *= (np.abs(efforts) >= UNSET) * self._scales
        efforts[:, self._passive] = 0.0
        return np.hstack([efforts, rows[:, self._measured]]) if self.rebuilt else rows


def _as_a_command(columns: Columns, law: Controller, inputs_only: bool) -> Columns:
    """Return a joint's columns with the set point that its loop follows in the effort's place.

    A `JointState` on the input topic has its set point as the position. Its velocity counts only
    if the controller is said to use one, as many publishers fill in what a drive never gets.
    """
    own = dict(columns)
    if inputs_only:
        used = {SETPOINT: "position"}
        used |= {VELOCITY_SETPOINT: "velocity"} if law.velocity_feedforward or not law.kp else {}
        own = {name: columns[field] for name, field in used.items() if field in columns} | own
    if (effort := own.pop("effort", None)) is not None and law.effort_is_feedforward:
        own.setdefault(FEEDFORWARD, effort)
    followed = SETPOINT if law.kp else VELOCITY_SETPOINT
    return own | ({"effort": own[followed]} if followed in own else {})
