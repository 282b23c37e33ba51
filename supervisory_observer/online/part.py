"""Follows one part of a robot: its stream feeds each joint's observers, and their one learner."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np

from ..compiled import Matrix
from ..config.schema import Config
from ..data.activity import MovingJoints
from ..data.batch import Batch
from ..data.joint_stream import JointStream
from ..data.trajectory import Channel
from ..diagnosis.findings import Findings, JointFindings
from ..diagnosis.samples import SampleReview
from ..model.observer_feed import ObserverFeed
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..results.assembly import ExaminedPart
from ..results.results import known_and_estimated
from .feet import FeetListener, LiveFeet
from .learner import Learner
from .policies import configured_policy
from .residual import LiveResidual, imu_columns
from .track import Track

LearnerFactory = Callable[[Config, Robot, Sequence[Channel], Executor | None], Learner]


class LivePart:
    """Follows a limb, a lone joint or a user's system. The paper's policies use no learner."""

    def __init__(
        self,
        config: Config,
        robot: Robot,
        moving: MovingJoints,
        executor: Executor | None,
        make_learner: LearnerFactory = Learner,
    ) -> None:
        self.robot, self.stream = robot, robot.stream(config.stream.max_gap)
        self.learner, self.tracks = None, dict[str, Track]()
        if config.sampling.policy == "adaptive":
            self.learner = make_learner(config, robot, self.stream.channels, executor)
        for name in robot.joints:
            policy = configured_policy(config, robot, name, self.learner)
            selecting = config.terms == "auto"
            review = SampleReview(robot, name, self.stream, policy.space, moving, selecting)
            self.tracks[name] = Track(review, policy)
        self._feed = ObserverFeed(robot, self.stream.channels)
        self.recent = self._tail = self._waiting = np.empty((0, len(self.stream.channels)))
        """The newest rows since the last break, in which an input holds until the next."""
        self.recent_rows = 0
        """How many of those to keep."""
        self._bodies: tuple[object, Matrix] = None, robot.links.bodies
        self._residual: tuple[object, LiveResidual] | None = None
        self._feet = LiveFeet(robot, self.stream.channels) if robot.feet else None
        self.feet_listener: FeetListener | None = None
        """Gets the forces on the feet. Without one they are not worked out."""
        self._imu = imu_columns(self.stream.channels)

    @property
    def recent_stamp(self) -> int:
        """The stamp of the last of the `recent` rows, in ns."""
        return self.stream.resampler.stamp - round(1e9 * self.stream.step)

    def push(self, batch: Batch) -> None:
        """Take a batch of samples."""
        for broken, rows in self.stream.push(batch):
            self.consume(broken, rows)

    def consume(self, broken: bool, rows: Matrix) -> None:
        """Take rows of the stream. They are cut where the learner may take up a new fit, so that
        the results do not depend on the batches."""
        if broken:
            self.recent = self._tail = self._waiting = rows[:0]
            for track in self.tracks.values():
                track.stepper.restart()
            if self.learner:
                self.learner.interrupt()
            if self._feet:
                self._feet.restart()
        if self._imu and len(rows):
            lacks_imu = bool(np.isnan(rows[-1, self._imu]).any())
            for track in self.tracks.values():
                track.lacks_imu = lacks_imu
        while len(rows):
            count = self.learner.buffer.room + 1 - len(self._waiting) if self.learner else len(rows)
            self._observe(rows[:count])
            self._remember(rows[:count], max(len(rows) - count, 0))
            rows = rows[count:]

    def latest(self, joint: str, signal: str) -> float:
        """Return a joint's signal in the newest of the recent rows."""
        return float(self.recent[-1, self.stream.channels.index(Channel(joint, signal))])

    def is_tared(self, joint: str) -> bool:
        """Return False if a joint's effort is rebuilt with an integral whose start is unknown."""
        law = self.stream.rebuilt.get(joint) if isinstance(self.stream, JointStream) else None
        return not law or law.is_tared

    def tare(self, joint: str, effort: float) -> None:
        """Add this effort, in the units of the results, to such a joint's from now on."""
        assert isinstance(self.stream, JointStream)
        self.stream.rebuilt[joint].tare(effort / self.robot.sensors[joint].effort_scale)
        column = self.stream.channels.index(Channel(joint, "effort"))
        self.recent[:, column] += effort

    def findings(self) -> Findings:
        """Return the learner's findings or, under the paper's policies, their selected values."""
        if self.learner:
            return self.learner.findings
        joints, values = {}, {}
        for name, track in self.tracks.items():
            joints[name] = JointFindings(track.policy.verdict(), track.policy.samples())
            values[name] = known_and_estimated(track.policy.space.known, joints[name].verdict)
        return Findings(None, Parameters(values), joints)

    def examined(self) -> ExaminedPart:
        """Return the part as results and reports take it."""
        reviews = {name: track.review for name, track in self.tracks.items()}
        return ExaminedPart(self.robot, self.findings(), reviews, self.stream.stretches())

    def residuals(self) -> tuple[int, dict[str, float]]:
        """Return a stamp, and the measured less the predicted effort then for each joint that has a
        model and no unknown force on it. The rows for it are kept from the first call on."""
        verdicts = {name: track.policy.verdict() for name, track in self.tracks.items()}
        fitted = [
            n for n, v in verdicts.items() if v.held_out_error is not None or not self.learner
        ]
        if self.robot.feet or not (fitted and self.robot.layout.is_joint):
            return 0, {}
        learnt = self.learner and self.learner.findings.learnt
        version = [learnt, *(verdict.parameters for verdict in verdicts.values())]
        if self._residual is None or self._residual[0] != version:
            model, channels = self.findings(), self.stream.channels
            live = LiveResidual(self.robot, model.parameters, channels, learnt=model.learnt)
            self._residual = version, live
        live = self._residual[1]
        self.recent_rows = max(self.recent_rows, live.smoother.rows)
        if len(self.recent) < live.smoother.rows:
            return 0, {}
        found = {name: x for name, x in live(self.recent).items() if name in fitted}
        return self.recent_stamp - round(1e9 * live.smoother.age * self.stream.step), found

    def _observe(self, rows: Matrix) -> None:
        if margin := self._feed.margin:
            rows = np.concatenate([self._tail, rows])
            self._tail = rows[-2 * margin :]
        if len(rows) <= 2 * margin:
            return
        if self.learner and (found := self.learner.findings.parameters) is not self._bodies[0]:
            self._bodies = found, found.inertials(self.robot.links)
        for name, table in self._feed(rows, self._bodies[1]).items():
            stepper = self.tracks[name].stepper
            if len(self.tracks) == 1 or not (lacking := np.isnan(table[:, 0])).any():
                stepper.consume(table)
                continue
            for run in np.split(table, np.flatnonzero(np.diff(lacking)) + 1):
                stepper.restart() if np.isnan(run[0, 0]) else stepper.consume(run)

    def _remember(self, rows: Matrix, later: int) -> None:
        """Pass the rows on with the inputs that hold after them. The last has to wait for those.
        The stream has given so many `later` rows."""
        rows, inputs = np.concatenate([self._waiting, rows]), self.stream.inputs
        rows[:-1, :inputs], self._waiting = rows[1:, :inputs], rows[-1:]
        if self.recent_rows:
            self.recent = np.concatenate([self.recent, rows[:-1]])[-self.recent_rows :]
        if self._feet and self.learner:
            self._read_feet(self._feet, rows[:-1], later, self.learner.trusted_parameters)
        if self.learner:
            self.learner.add(rows[:-1])

    def _read_feet(self, feet: LiveFeet, rows: Matrix, later: int, values: Parameters) -> None:
        stamp = self.recent_stamp - round(1e9 * later * self.stream.step)
        if not self.feet_listener:
            feet.restart()
        elif readings := feet(rows, stamp, values):
            self.feet_listener(readings)
