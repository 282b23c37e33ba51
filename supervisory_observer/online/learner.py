"""Keeps a robot's recent motion, and calls the fit on it as it grows.

A fit is begun at one block of the data and taken up a fixed number of blocks later. So it may run
in another thread meanwhile, and no clock has a say: the node and `replay` give the same numbers.
"""

import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..compiled import Matrix
from ..config.schema import MAX_MEMORY, Config
from ..data.activity import Activity, block_length
from ..data.trajectory import Channel, Trajectory
from ..diagnosis.causes import Cause
from ..diagnosis.findings import FIRST_VERDICT, Diagnosis, Findings
from ..diagnosis.samples import settled
from ..diagnosis.verdict import doubted
from ..errors import ConfigError
from ..fit.links import link_information
from ..fit.options import DEFAULTS
from ..fit.prior import Prior, configured_prior
from ..fit.solver import fit
from ..model.recorded import most_motion
from ..model.robot import Robot
from ..paper.estimate import Verdict
from .buffer import Blocks, Buffer, as_trajectories, block_edges
from .changes import Surprise, is_as_good, surprise_in
from .residual import imu_columns
from .schedule import PATIENCE, Pace, Schedule

VALUABLE = 2.5
"""A block stays longer if it has this many times the mean leverage on the fit."""

T = TypeVar("T")


@dataclass(frozen=True)
class _Job(Generic[T]):
    due: int
    """The block after which it is taken up."""
    result: Callable[[], T]
    is_done: Callable[[], bool] = lambda: True
    """False while it runs in another thread."""


class Learner:
    """Learns one part of a robot, or a user's system, from rows that have these `channels`."""

    def __init__(
        self, config: Config, robot: Robot, channels: Sequence[Channel], executor: Executor | None
    ) -> None:
        self.robot, self.prior = robot, configured_prior(config, robot)
        self.channels, self._executor = channels, executor
        motors = [name for name in robot.joints if name not in robot.passive]
        self.activity = Activity(channels, motors if robot.layout.is_joint else ())
        self._imu = imu_columns(channels)
        steps, memory = block_length(robot.sample_time), min(_memory(config), most_motion(robot))
        capacity = math.ceil(memory / robot.sample_time / steps)
        self.buffer = Buffer(steps, capacity, self._is_useful)
        self._diagnosis = Diagnosis(robot, self.prior)
        self.findings = self._diagnosis(None, (), False, 0)
        self.trusted_parameters = self.findings.parameters
        """Those of the last fit that was sound, or else those that it began with."""
        self._is_paused = False
        """Whether rows only go into the buffer, and start no fit."""
        self.is_shedding = False
        """Whether the data is in arrears, so that no fit is begun or waited for."""
        self.changes = 0
        """How often the parameters have changed so far."""
        self._fits, self._schedule = 0, Schedule(self.buffer, Pace.of(robot))
        self._fitting: _Job[tuple[Findings, list[int]]] | None = None
        self._watching: _Job[Surprise | None] | None = None

    def add(self, rows: Matrix) -> None:
        """Take further rows, in which an input holds until the next."""
        while len(rows):
            piece, rows, seen = rows[: self.buffer.room], rows[self.buffer.room :], self.buffer.seen
            self.buffer.add(piece)
            if self.buffer.seen > seen:
                self._review()

    def interrupt(self) -> None:
        """Mark a break in the data: the next rows do not follow on from the last."""
        kept = self.buffer.kept
        self.buffer.interrupt()
        if self.buffer.kept > kept:
            self._review()

    def conclude(self) -> None:
        """Fit all the data in the buffer, at once."""
        self.buffer.flush()
        self._fitting = self._watching = None
        if self.buffer.blocks:
            self._schedule.forget_trials()
            self._take_up(*self._next_fit()())

    def trajectories(self, blocks: Blocks) -> list[Trajectory]:
        """Return some of the buffer's blocks as a fit takes them."""
        return as_trajectories(blocks, self.channels, self.robot.sample_time)

    def verdict(self, name: str) -> tuple[Verdict, bool]:
        """Return a joint's verdict, and whether it moves while its effort does not change."""
        has_stopped = self.buffer.rest > PATIENCE and not self._fitting
        joint, dead = self.findings.joints[name], self.activity.dead[name]
        return settled(joint, dead, self.robot.layout, has_stopped)

    def would_wait(self, rows: int) -> bool:
        """Return whether adding this many rows would block on a fit that is still running."""
        if rows < self.buffer.room:
            return False
        jobs = (job for job in (self._fitting, self._watching) if job)
        return any(job.due <= self.buffer.seen + 1 and not job.is_done() for job in jobs)

    def _is_useful(self, block: Matrix) -> bool:
        """Return whether a block has motion under an effort, and the IMU that a base needs."""
        is_useful = self.activity.is_useful(block)
        if self._imu and np.isnan(block[:, self._imu]).any(axis=1).all():
            block[:, : len(self.robot.joints)] = np.nan  # it may yet be kept beside a useful one
            return False
        return is_useful

    def _review(self) -> None:
        buffer, schedule = self.buffer, self._schedule
        if self.is_shedding or self._is_paused:
            return
        if self._fitting and self._fitting.due <= buffer.seen:
            self._take_up(*self._fitting.result())
            self._fitting = None
        if self._watching and self._watching.due <= buffer.seen:
            schedule.surprise, self._watching = self._watching.result(), None
            if (found := schedule.surprise) and found.is_change and found.first_block:
                self._begin_anew(found.first_block)
        if not self._fitting and schedule.is_fit_due(self.findings):
            latency = schedule.pace.blocks_for_a_fit(len(buffer.blocks))
            self._fitting = self._begun(self._next_fit(), latency)
        if self._is_trusted() and schedule.is_look_due():
            blocks = dict(buffer.blocks)
            schedule.note_look()
            look = functools.partial(self._surprise_in, blocks, self.prior, self.findings)
            self._watching = self._begun(look, schedule.pace.watch_when_surprised)

    def _is_trusted(self) -> bool:
        """Return whether the model is good enough for a surprise to mean anything."""
        verdicts = (joint.verdict for joint in self.findings.joints.values())
        statuses = (p.status for v in verdicts for p in v.parameters.values())
        return bool(self.findings.fit) and "identified" in statuses

    def _begun(self, work: Callable[[], T], blocks: int) -> _Job[T]:
        if not self._executor:
            return _Job(self.buffer.seen + blocks, work)
        future = self._executor.submit(work)
        return _Job(self.buffer.seen + blocks, future.result, future.done)

    def _next_fit(self) -> Callable[[], tuple[Findings, list[int]]]:
        """Return the next fit as a function that depends on nothing that changes afterwards."""
        buffer, self._fits = self.buffer, self._fits + 1
        self._schedule.note_fit()
        ample = buffer.kept >= buffer.capacity <= len(buffer.blocks) + PATIENCE
        enough = len(buffer.blocks) >= FIRST_VERDICT  # with less, any term would fit
        prior = replace(self.prior, selecting=self.prior.selecting and enough)
        known = None if self._schedule.begins_trials() else self.findings.causes
        return functools.partial(self._fit, dict(buffer.blocks), prior, ample, self._fits, known)

    def _fit(
        self, blocks: Blocks, prior: Prior, ample: bool, stage: int, known: Sequence[Cause] | None
    ) -> tuple[Findings, list[int]]:
        """Return the findings on these blocks, and those blocks that carry the most information."""
        data = self.trajectories(blocks)
        found = fit(data, self.robot, prior, DEFAULTS)
        findings = self._diagnosis(found, data, ample, stage, known)
        if not found:
            return findings, []
        leverage = found.leverage(block_edges(blocks, data))
        return findings, np.array(list(blocks))[leverage > VALUABLE * leverage.mean()].tolist()

    def _surprise_in(self, blocks: Blocks, prior: Prior, last: Findings) -> Surprise | None:
        """Return any surprise. It is no change if one model, of any terms, fits all the blocks."""
        newest = dict(list(blocks.items())[-self._schedule.pace.watched :])
        look = functools.partial(surprise_in, self.trajectories(newest), newest)
        # The motion of a partner whose drive was not found need not be differentiated.
        robot = self.robot.with_drives({n: own.verdict.terms for n, own in last.joints.items()})
        assert last.fit
        found = look(robot, prior, last.fit, DEFAULTS)
        if found and found.is_change and prior.selecting:
            both = fit(self.trajectories(blocks), self.robot, replace(prior, start={}), DEFAULTS)
            if both and is_as_good(both, last.fit) and not look(self.robot, prior, both, DEFAULTS):
                return Surprise()
        return found

    def _take_up(self, findings: Findings, valuable: list[int]) -> None:
        self.findings, self.buffer.valuable = findings, set(valuable)
        if findings.fit:
            self.prior = replace(self.prior, start=findings.fit.by_key())
        if any(joint.verdict.usable for joint in findings.joints.values()):
            self.trusted_parameters = findings.parameters

    def _begin_anew(self, first_block: int) -> None:
        """Forget the data before a change. With a payload, keep what it showed of the links."""
        last, self._fitting = self.findings, None
        self.changes += 1
        self.buffer.forget_before(first_block)
        self._schedule.note_change()
        if last.fit and self.prior.links and self.prior.payload:
            earlier = self.prior.link_information
            known = link_information(last.fit, DEFAULTS) + (0.0 if earlier is None else earlier)
            self.prior = replace(self.prior, link_information=known)
        changed = "The parameters have changed, and are being identified anew."
        unknown, joints = self._diagnosis(None, (), False, 0), {}
        for name, joint in last.joints.items():
            verdict = replace(doubted(joint.verdict, "converging", changed), held_out_error=None)
            joints[name] = replace(joint, verdict=verdict)
        links = unknown.links if self.robot.walks else last.links  # which then hold any payload
        self.findings = replace(last, joints=joints, links=links, payload=unknown.payload)


def _memory(config: Config) -> float:
    """Return how much motion the buffer holds, in s."""
    dt, given = config.sample_time, config.sampling.memory
    least, most = max(5.0, 500 * dt), MAX_MEMORY * dt
    if given is not None and not least <= given <= most:
        raise ConfigError(f"sampling.memory: it must be from {least:g} to {most:g} s.")
    return given or min(max(30.0, 8000 * dt), 120_000 * dt)
