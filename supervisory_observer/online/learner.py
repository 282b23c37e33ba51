"""Keeps a robot's recent motion, and calls the fit on it as it grows.

A fit is begun at one block of the data and taken up a fixed number of blocks later. So it may run
in another thread meanwhile, and no clock has a say: the node and `replay` give the same numbers.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..compiled import Matrix
from ..config.schema import MAX_ARM_DATA, MAX_MEMORY, Config
from ..diagnosis.causes import Cause
from ..diagnosis.findings import Findings, Judge
from ..diagnosis.verdict import FIRST_VERDICT, doubted, starved
from ..errors import ConfigError, LogError
from ..fit.inputs import Data, Prior, Robot
from ..fit.links import link_information
from ..fit.options import DEFAULTS
from ..fit.result import Fit
from ..fit.solver import fit
from ..model.configured import robot_of
from ..paper.estimate import Verdict
from .buffer import Buffer, edges_of, window_of
from .changes import WATCHED, Surprise, is_as_good, surprise_in
from .channels import DEAD_BLOCKS, Channels
from .schedule import PATIENCE, Schedule

BLOCK_TIME, LEAST_BLOCK = 0.25, 25
"""A block's length in s, and its least in steps."""
LATENCY, LATENCY_OF_AN_ARM = 1 / 50, 1 / 20
"""The time that a fit is given, as a share of that of the data in it."""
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
    """Of one joint, of a whole arm or of a user's system."""

    options = DEFAULTS

    def __init__(self, config: Config, joints: Sequence[str], executor: Executor | None) -> None:
        self.robot, self.prior = robot_of(config, joints)
        self.channels, self._executor = Channels(config, self.robot), executor
        steps = max(round(BLOCK_TIME / config.sample_time), LEAST_BLOCK)
        memory, self._most = _memory(config), _most_motion(self.robot)
        self._is_capped = memory > self._most
        capacity = math.ceil(min(memory, self._most) / config.sample_time / steps)
        self.buffer = Buffer(steps, capacity, self.channels.is_useful)
        self._judge = Judge(self.robot, self.prior, steps * config.sample_time)
        self.findings = self._judge(None, None, False, 0)
        self.live = True
        """Otherwise it fits only in `conclude`, and takes the parameters to be constant."""
        self.is_shedding = False
        """Whether the data is in arrears, so that no fit is begun or waited for."""
        self.changes = 0
        """Of the parameters, so far."""
        self._fits, self._schedule = 0, Schedule(self.buffer)
        self._logs: list[int] = []
        """The number of each log's first block."""
        self._fitting: _Job[tuple[Findings, list[int]]] | None = None
        self._watching: _Job[Surprise | None] | None = None

    def add(self, rows: Matrix) -> None:
        while len(rows):
            piece, rows, seen = rows[: self.buffer.room], rows[self.buffer.room :], self.buffer.seen
            self.buffer.add(piece)
            if self._is_capped and not self.live and self.buffer.kept > self.buffer.capacity:
                raise LogError(
                    f"The limit for an arm of this size is {self._most:,.0f} s of "
                    "motion. Give a part of the logs, or fewer joints."
                )
            if self.live and self.buffer.seen > seen:
                self._review()

    def interrupt(self) -> None:
        """What is added next does not follow on."""
        kept = self.buffer.kept
        self.buffer.interrupt()
        if self.live and self.buffer.kept > kept:
            self._review()

    def begin_log(self) -> None:
        """What is added next comes from another log."""
        self.interrupt()
        self._logs.append(self.buffer.seen + 1)

    def conclude(self) -> None:
        """Fits all the data in the buffer, at once."""
        self.buffer.flush()
        self._fitting = self._watching = None
        if self.buffer.blocks:
            self._schedule.forget_trials()
            self._take_up(*self._next_fit()())

    def adopt(self, found: Fit) -> None:
        """Takes a fit of the whole buffer that has been refined elsewhere."""
        if found is not self.findings.fit:
            self.findings = self._judge(found, self.data(), True, self._fits, self.findings.causes)

    def data(self, blocks: Mapping[int, Matrix] | None = None) -> Data:
        """By default, of the whole buffer."""
        window = window_of(blocks or self.buffer.blocks, self.buffer.block_steps)
        firsts = window.steps.searchsorted(np.array(self._logs) * self.buffer.block_steps)
        logs = sorted({0, *firsts[firsts < len(window.steps)].tolist()})
        return replace(self.channels.data(window), logs=logs)

    def verdict(self, name: str) -> Verdict:
        verdict, layout = self.findings.joints[name].verdict, self.robot.model.layout
        if self.is_dead(name):
            return doubted(verdict, "no_excitation", layout.wording.dead_input)
        no_more = not self.live or (self.buffer.rest > PATIENCE and not self._fitting)
        return starved(verdict, layout) if no_more and verdict.status == "converging" else verdict

    def is_dead(self, name: str) -> bool:
        """Whether the joint moves while its effort does not change."""
        found = self.findings.joints[name]
        blocks = DEAD_BLOCKS if found.verdict.held_out_error else 1
        return found.is_dead or self.channels.dead[name] >= blocks

    def would_wait(self, rows: int) -> bool:
        """Whether so many more rows would have to wait for a fit."""
        if rows < self.buffer.room:
            return False
        jobs = (job for job in (self._fitting, self._watching) if job)
        return any(job.due <= self.buffer.seen + 1 and not job.is_done() for job in jobs)

    def _review(self) -> None:
        buffer, schedule = self.buffer, self._schedule
        if self.is_shedding:
            return
        if self._fitting and self._fitting.due <= buffer.seen:
            self._take_up(*self._fitting.result())
            self._fitting = None
        if self._watching and self._watching.due <= buffer.seen:
            schedule.surprise, self._watching = self._watching.result(), None
            if (found := schedule.surprise) and found.is_change and found.first_block:
                self._begin_anew(found.first_block)
        if not self._fitting and schedule.is_fit_due(self.findings):
            latency = LATENCY_OF_AN_ARM if self.robot.arm else LATENCY
            self._fitting = self._begun(self._next_fit(), math.ceil(latency * len(buffer.blocks)))
        if self._is_trusted() and schedule.is_look_due():
            assert self.findings.fit
            blocks = dict(buffer.blocks)
            schedule.note_look()
            look = functools.partial(self._surprise_in, blocks, self.prior, self.findings.fit)
            self._watching = self._begun(look, 1)

    def _is_trusted(self) -> bool:
        """Whether the model is good enough for a surprise to mean anything."""
        verdicts = (joint.verdict for joint in self.findings.joints.values())
        return any(p.status == "identified" for v in verdicts for p in v.parameters.values())

    def _begun(self, work: Callable[[], T], blocks: int) -> _Job[T]:
        if not self._executor:
            return _Job(self.buffer.seen + blocks, work)
        future = self._executor.submit(work)
        return _Job(self.buffer.seen + blocks, future.result, future.done)

    def _next_fit(self) -> Callable[[], tuple[Findings, list[int]]]:
        """It depends on nothing that changes afterwards."""
        buffer, self._fits = self.buffer, self._fits + 1
        self._schedule.note_fit()
        ample = not self.live or buffer.kept >= buffer.capacity <= len(buffer.blocks) + PATIENCE
        enough = len(buffer.blocks) >= FIRST_VERDICT  # with less, any term would fit
        prior = replace(self.prior, selecting=self.prior.selecting and enough)
        known = None if self._schedule.begins_trials() else self.findings.causes
        return functools.partial(self._fit, dict(buffer.blocks), prior, ample, self._fits, known)

    def _fit(
        self,
        blocks: Mapping[int, Matrix],
        prior: Prior,
        ample: bool,
        stage: int,
        known: Sequence[Cause] | None,
    ) -> tuple[Findings, list[int]]:
        """With the valuable blocks."""
        data = self.data(blocks)
        found = fit(data, self.robot, prior, self.options)
        findings = self._judge(found, data, ample, stage, known)
        if not found:
            return findings, []
        leverage = found.leverage(data.time[edges_of(blocks)])
        return findings, np.array(list(blocks))[leverage > VALUABLE * leverage.mean()].tolist()

    def _surprise_in(
        self, blocks: Mapping[int, Matrix], prior: Prior, last: Fit
    ) -> Surprise | None:
        """It is no change if one model, with other terms perhaps, fits all the blocks."""
        newest = dict(list(blocks.items())[-WATCHED:])
        look = functools.partial(surprise_in, self.data(newest), newest, self.robot, prior)
        found = look(last, self.options)
        if found and found.is_change and prior.selecting:
            both = fit(self.data(blocks), self.robot, replace(prior, start={}), self.options)
            if both and is_as_good(both, last) and not look(both, self.options):
                return Surprise()
        return found

    def _take_up(self, findings: Findings, valuable: list[int]) -> None:
        self.findings, self.buffer.valuable = findings, set(valuable)
        if findings.fit:
            self.prior = replace(self.prior, start=findings.fit.by_key())

    def _begin_anew(self, first_block: int) -> None:
        """After a change of payload, what the earlier data showed of the links stays as a prior."""
        last, self._fitting = self.findings, None
        self.changes += 1
        self.buffer.forget_before(first_block)
        self._schedule.note_change()
        if last.fit and self.prior.links and self.prior.payload:
            earlier = self.prior.link_information
            known = link_information(last.fit, self.options) + (0.0 if earlier is None else earlier)
            self.prior = replace(self.prior, link_information=known)
        changed = "The parameters have changed, and are being identified anew."
        unknown, joints = self._judge(None, None, False, 0), {}
        for name, joint in last.joints.items():
            verdict = replace(doubted(joint.verdict, "converging", changed), held_out_error=None)
            joints[name] = replace(joint, verdict=verdict)
        self.findings = replace(last, joints=joints, payload=unknown.payload)


def _most_motion(robot: Robot) -> float:
    """In s."""
    return MAX_ARM_DATA / len(robot.setups) / (len(robot.arm.links) + 20) if robot.arm else math.inf


def _memory(config: Config) -> float:
    """In s."""
    dt, given = config.sample_time, config.sampling.memory
    least, most = max(5.0, 500 * dt), MAX_MEMORY * dt
    if given is not None and not least <= given <= most:
        raise ConfigError(f"sampling.memory: it must be from {least:g} to {most:g} s.")
    return given or min(max(30.0, 8000 * dt), 120_000 * dt)
