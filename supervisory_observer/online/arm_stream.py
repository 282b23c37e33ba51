"""Puts an arm's joints on one clock, for the learner that they share and for their observers.

The observers get the links' effort from raw differences of the positions. It is linear in the
accelerations, so they filter its noise just as they filter that of their own joint.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Integers, Mask, Matrix
from ..config.schema import Config
from ..data.batch import Batch
from ..data.signals.faults import LARGEST, Fault
from ..data.stream import Stream
from ..errors import ConfigError
from ..model.configured import others_of
from ..paper.model import Layout
from .excerpt import Excerpt
from .learner import Learner
from .track import Track, max_gap_of

if TYPE_CHECKING:
    from ..model.dynamics import Dynamics


class ArmStream:
    """The arm has one clock, that of the messages with the first configured joint.

    A joint that is not in such a message keeps its last values. One of the URDF that is not
    configured stands at zero until it is seen.
    """

    def __init__(self, config: Config, dynamics: "Dynamics", learner: Learner | None) -> None:
        if config.measured == "velocity":
            raise ConfigError("measured: an arm's links need the joints' positions.")
        self.learner, self._with_others = learner, bool(others_of(config, config.joints[0]))
        self._dynamics, self._joints, self._dt = dynamics, config.joints, config.sample_time
        self._max_gap = max_gap_of(config)
        # Beside each effort goes a flag for its absence, so that one joint's does not stop all.
        layout = Layout(
            parameters=(),
            states=(),
            inputs=tuple(f"{j}/{kind}" for kind in ("effort", "lacking") for j in self._joints),
            outputs=tuple(f"{name}/position" for name in dynamics.names),
            optional_outputs=tuple(f"{joint}/velocity" for joint in self._joints),
        )
        self.stream = Stream(replace(layout, angles=layout.outputs), self._dt, self._max_gap)
        first = 2 * len(self._joints)
        self.positions = slice(first, first + len(dynamics.names))
        """In a row, which begins with the joints' efforts and the flags for their absence."""
        self.excerpt = Excerpt(self._dt, self.positions)
        self.payload_on = True
        """False for a log that is known to be without the payload."""
        self._latest: dict[tuple[bool, str], tuple[Integers, Matrix]] = {}
        self._tail = np.empty((0, len(layout.channels)))
        self._interrupted = dict.fromkeys(self._joints, True)
        self._waiting: Matrix | None = None
        """The learner's last row, which lacks the effort that holds after it."""

    def deal(self, batch: Batch, tracks: Mapping[str, Track]) -> Iterator[Callable[[], None]]:
        """Each job has to be done before the next is asked for. The rows are cut where the learner
        may take up a new fit, so that the results do not depend on the batches."""
        for broken, rows in self.stream.push(*self._samples(batch, tracks), batch.role == "input"):
            if broken:
                self._tail, self._interrupted = self._tail[:0], dict.fromkeys(self._joints, True)
                self._waiting = None
                if self.learner:
                    self.learner.interrupt()
            self.excerpt.add(broken, rows)
            rows = np.concatenate([self._tail, rows])
            self._tail = rows[-2:]
            while len(rows) > 2:
                steps = min(len(rows) - 2, self.learner.buffer.room if self.learner else len(rows))
                tables = self._tables(rows[: steps + 2])
                for joint, run in self._runs(tables):
                    yield functools.partial(tracks[joint].feed, *run)
                if self.learner:
                    yield functools.partial(self._teach, self.learner, rows[1 : steps + 1], tables)
                rows = rows[steps:]

    def rows_of(self, joint: str, stored: Matrix) -> Matrix:
        """A joint's rows as its observers take them, from an unbroken piece of the learner's."""
        count, padded = (
            len(self._joints),
            np.pad(stored, ((1, 1), (0, 0)), "reflect", reflect_type="odd"),
        )
        rows = np.hstack([padded[:, :count], 0 * padded[:, :count], padded[:, count:-1]])
        return self._tables(rows)[self._joints.index(joint)]

    def _samples(self, batch: Batch, tracks: Mapping[str, Track]) -> tuple[Integers, Matrix]:
        count, inputs_only = len(self._joints), batch.role == "input"
        everywhere = np.full(len(batch.stamps), self._joints[0] in batch.joints)
        beat = batch.present.get(self._joints[0], everywhere)
        held = {name: self._held(batch, name, beat) for name in self._dynamics.names}
        efforts = np.column_stack([held[joint][:, 0] for joint in self._joints])
        lacking = ~(np.abs(efforts) < LARGEST)
        unseen = [n for n in held if (False, n) not in self._latest and n not in self._joints]
        for j, joint in enumerate(self._joints):
            track = tracks[joint]
            track.unseen = unseen
            track.received += len(efforts) * (not inputs_only and (False, joint) in self._latest)
            if inputs_only or not self.stream.has_input_topic:
                track.own_faults[Fault.missing_input] += lacking[:, j].sum()
        positions = [held[name][:, 1] for name in self._dynamics.names]
        velocities = [held[joint][:, 2] for joint in self._joints]
        samples = np.column_stack(
            [np.where(lacking, 0.0, efforts), lacking, *positions, *velocities]
        )
        stamps, first = batch.stamps[beat], tracks[self._joints[0]]
        if not inputs_only and first.retimer:
            for joint, track in tracks.items():
                if track.sources and joint in batch.joints:
                    track.sources.add(*batch.of(joint, ("effort", "position")))
            stamps = first.retimer(stamps, held[first.name][:, 1])
        return stamps, np.ascontiguousarray(samples.reshape(-1, 3 * count + len(held)))

    def _held(self, batch: Batch, name: str, beat: Mask) -> Matrix:
        """Rows of the joint's latest effort, position and velocity, at each beat."""
        key, configured = (batch.role == "input", name), name in self._joints
        stamps, table = self._latest.get(
            key, (np.zeros(1, np.int64), np.full((1, 3), np.nan if configured else 0.0))
        )
        index = np.zeros(len(beat), dtype=np.int64)
        if name in batch.joints:
            new_stamps, new = batch.of(name, ("effort", "position", "velocity"))
            present = batch.present.get(name, np.ones(len(beat), dtype=bool)).copy()
            if not configured:
                present[present] = usable = np.abs(new[:, 1]) < LARGEST
                new_stamps, new = new_stamps[usable], new[usable]
            stamps, table = np.concatenate([stamps, new_stamps]), np.concatenate([table, new])
            index = np.cumsum(present)
            if len(new):
                self._latest[key] = stamps[-1:], table[-1:]
        rows: Matrix = table[index[beat]]
        if configured:
            rows[np.abs(batch.stamps[beat] - stamps[index[beat]]) > self._max_gap * 1e9] = np.nan
        return rows

    def _tables(self, rows: Matrix) -> list[Matrix]:
        """Each joint's rows, for all the arm's but the first and last. A missing effort is NaN."""
        count, middle, q = len(self._joints), rows[1:-1], rows[:, self.positions]
        dynamics = (self.learner and self.learner.findings.arm) or self._dynamics
        acceleration = (q[2:] - 2 * q[1:-1] + q[:-2]) / self._dt**2
        loads = dynamics.loads(q[1:-1], (q[2:] - q[:-2]) / (2 * self._dt), acceleration)
        loads[:, :, 1:] *= self.payload_on
        efforts = np.where(middle[:, count : 2 * count] == 0, middle[:, :count], np.nan)
        others, tables = [q[1:-1]] * self._with_others, []
        for j, slot in enumerate(map(dynamics.names.index, self._joints)):
            own = [efforts[:, j], q[1:-1, slot], middle[:, j - count], acceleration[:, slot]]
            tables.append(np.column_stack([*own, loads[:, slot], *others]))
        return tables

    def _runs(self, tables: list[Matrix]) -> Iterator[tuple[str, tuple[bool, Matrix]]]:
        """Each joint's runs of rows with an effort, and whether a break comes before each."""
        for joint, table in zip(self._joints, tables, strict=True):
            usable = ~np.isnan(table[:, 0])
            edges = [0, *(np.flatnonzero(usable[1:] != usable[:-1]) + 1), len(usable)]
            for start, end in itertools.pairwise(edges):
                if usable[start]:
                    yield joint, (self._interrupted[joint], table[start:end])
                self._interrupted[joint] = not usable[start]

    def _teach(self, learner: Learner, rows: Matrix, tables: list[Matrix]) -> None:
        """By now, the efforts in `tables` are those that have acted since the row before."""
        count, efforts = len(tables), (table[:, 0] for table in tables)
        rows = np.column_stack(
            [*efforts, rows[:, 2 * count :], np.full(len(rows), self.payload_on)]
        )
        if self._waiting is not None:
            rows = np.concatenate([self._waiting, rows])
        rows[:-1, :count], self._waiting = rows[1:, :count], rows[-1:]
        learner.add(rows[:-1])
