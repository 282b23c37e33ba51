"""Gives each joint of an arm the effort that the URDF predicts from the motion of all of them.

The effort comes from raw differences of the positions. It is linear in the accelerations, so the
observers filter its noise just as they filter that of their own joint.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..assembly import others_of
from ..config.schema import Config
from ..core.compiled import Cube, Integers, Mask, Matrix
from ..core.model import Layout
from ..errors import ConfigError
from ..robot.links import Links
from ..signals.batch import Batch
from ..signals.faults import LARGEST, Fault
from ..signals.stream import Stream
from .excerpt import Excerpt
from .mounting import mounting_advice
from .track import Track, max_gap_of

if TYPE_CHECKING:
    from ..robot.dynamics import Dynamics

EXCHANGE_TIME = 0.5
"""Between two updates of the links, in s."""


class ArmStream:
    """The arm has one clock, that of the messages with the first configured joint.

    A joint that is not in such a message keeps its last values. One of the URDF that is not
    configured stands at zero until it is seen.
    """

    def __init__(self, config: Config, dynamics: "Dynamics", links: Links | None) -> None:
        if config.measured == "velocity":
            raise ConfigError("measured: an arm's links need the joints' positions.")
        self._config, self._advice = config, (0, "")
        self._links, self._with_others = links, bool(others_of(config, config.joints[0]))
        self._period = self._until_exchange = max(round(EXCHANGE_TIME / config.sample_time), 1)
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

    def deal(
        self, batch: Batch, tracks: Mapping[str, Track], exchange: Callable[[], None]
    ) -> Iterator[Callable[[], None]]:
        """Each job has to be done before the next is asked for. `exchange` is one at fixed steps,
        so that what joints learn of one another does not depend on the batches."""
        for broken, rows in self.stream.push(*self._samples(batch, tracks), batch.role == "input"):
            if broken:
                self._tail, self._interrupted = self._tail[:0], dict.fromkeys(self._joints, True)
            self.excerpt.add(broken, rows)
            rows = np.concatenate([self._tail, rows])
            self._tail = rows[-2:]
            while len(rows) > 2:
                steps = min(len(rows) - 2, self._until_exchange if self._links else len(rows))
                for joint, run in self._rows(rows[: steps + 2]):
                    yield functools.partial(tracks[joint].feed, *run)
                rows, self._until_exchange = rows[steps:], self._until_exchange - steps
                if not self._until_exchange:
                    self._until_exchange = self._period
                    yield exchange

    def advice(self) -> str:
        """On what the configuration has wrong. It is looked into anew as the motion doubles."""
        excerpt = self.excerpt
        if (age := excerpt.count.bit_length()) != self._advice[0] or not age:
            found = (excerpt.stretches, self.positions, excerpt.step)
            self._advice = age, mounting_advice(self._config, self._dynamics, *found)
        return self._advice[1]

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

    def _rows(self, rows: Matrix) -> Iterator[tuple[str, tuple[bool, Matrix]]]:
        """Each joint's runs of rows, for all the arm's rows but the first and the last."""
        count, names, middle = len(self._joints), self._dynamics.names, rows[1:-1]
        q = rows[:, self.positions]
        acceleration = (q[2:] - 2 * q[1:-1] + q[:-2]) / self._dt**2
        loads = self._loads(q[1:-1], (q[2:] - q[:-2]) / (2 * self._dt), acceleration)
        others = [q[1:-1]] * self._with_others
        for j, joint in enumerate(self._joints):
            slot = names.index(joint)
            own = [middle[:, j], q[1:-1, slot], middle[:, j - count], acceleration[:, slot]]
            table = np.column_stack([*own, loads[:, slot], *others])
            usable = middle[:, count + j] == 0
            edges = [0, *(np.flatnonzero(usable[1:] != usable[:-1]) + 1), len(usable)]
            for start, end in itertools.pairwise(edges):
                if usable[start]:
                    yield joint, (self._interrupted[joint], np.ascontiguousarray(table[start:end]))
                self._interrupted[joint] = not usable[start]

    def _loads(self, q: Matrix, v: Matrix, a: Matrix) -> Cube:
        if not (links := self._links):
            loads = self._dynamics.loads(q, v, a)
            loads[:, :, 1:] *= self.payload_on
            return loads
        if not len(links.carried):
            return self._dynamics.loads(q, v, a, links.bodies())
        loads = self._dynamics.loads(q, v, a, links.bodies(self.payload_on))
        return np.concatenate([loads, np.full_like(loads, self.payload_on)], axis=2)
