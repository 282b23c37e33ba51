"""What a log holds for each joint, from which `init` makes a first configuration."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..compiled import Matrix
from ..data.batch import JOINT_CHANNELS, SETPOINT, VELOCITY_SETPOINT, Batch
from ..data.body_signals import BODY_SIGNALS
from ..data.joint_stream import UNSET
from ..data.signals.bursts import usual_period
from ..data.signals.faults import LARGEST
from ..data.signals.repair import without_wild
from ..model.term import Definition, Scales

Bounds = dict[str, tuple[float, float]]
WINDOW = 0.05
"""Speeds and accelerations are differences over this time, in s."""


@dataclass
class Survey:
    """Statistics of one joint's samples in a log. Each batch adds only a few numbers."""

    samples: int = 0
    channels: set[str] = field(default_factory=set)
    has_setpoints: bool = False
    _rows: list[list[float]] = field(default_factory=list)

    @property
    def period(self) -> float:
        """The usual time between samples, in s. NaN if the stamps never advance."""
        periods = self._column(0)
        return float(np.median(periods)) if len(periods) else np.nan

    @property
    def travel(self) -> float:
        return float(self._column(2).max() - self._column(1).min()) if len(self._column(1)) else 0.0

    @property
    def peaks(self) -> tuple[float, float, float]:
        """The peak speed, acceleration and effort. Each is zero where nothing is known."""
        speed, acceleration, effort = (float(self._column(j).max(initial=0)) for j in (3, 4, 5))
        return speed, acceleration, effort

    def add(self, batch: Batch, joint: str) -> None:
        stamps, table = batch.of(joint, JOINT_CHANNELS)
        usable = np.abs(table) < LARGEST
        by_role = {"input": ["effort"], "measurement": JOINT_CHANNELS[:2]}
        wanted = by_role.get(batch.role, JOINT_CHANNELS)
        self.channels |= {c for c in wanted if usable[:, JOINT_CHANNELS.index(c)].any()}
        row = [np.nan] * 5 + [_peak(table[usable[:, 2] & (np.abs(table[:, 2]) > UNSET), 2])]
        link = batch.joints[joint].get("link_position", np.empty(0))
        self.channels |= {"link_position"} if np.isfinite(link).any() else set()
        setpoints = (batch.joints[joint].get(n, np.nan) for n in (SETPOINT, VELOCITY_SETPOINT))
        self.has_setpoints |= any(np.isfinite(each).any() for each in setpoints)
        if batch.role != "input":
            self.samples += len(stamps)
            steps = np.diff(stamps) * 1e-9
            position = np.unwrap(without_wild(table[usable[:, 0], 0])[0])
            if (steps > 0).any() and len(position):
                period = usual_period(steps)
                coarse = position[:: max(1, round(WINDOW / period))]
                window = max(1, round(WINDOW / period)) * period
                rates = (_peak(np.diff(coarse, order) / window**order) for order in (1, 2))
                row[:5] = period, position.min(), position.max(), *rates
        self._rows.append(row)

    def _column(self, index: int) -> Matrix:
        return np.array([row[index] for row in self._rows if np.isfinite(row[index])])


def survey(batches: Iterable[Batch]) -> dict[str, Survey]:
    """Return the statistics of each joint in the batches."""
    joints: dict[str, Survey] = {}
    for batch in batches:
        for joint in batch.joints if batch.role != "truth" else ():
            if not (batch.joints[joint] and batch.joints[joint].keys() <= BODY_SIGNALS):
                joints.setdefault(joint, Survey()).add(batch, joint)
    return joints


def usual_step(joints: Iterable[Survey]) -> float | None:
    """Return a round sample time for these joints, in s, or None if their time never advances."""
    if not (periods := [joint.period for joint in joints if joint.period > 0]):
        return None
    step = float(f"{np.clip(np.median(periods), 1e-6, 1e4):.3g}")
    rounder = float(f"{step:.1g}")
    return rounder if abs(rounder / step - 1) < 0.02 else step


def generous_bounds(joint: Survey, definitions: Iterable[Definition]) -> Bounds:
    """Return wide bounds for these terms' parameters, from the size of the joint's signals."""
    speed, acceleration, effort = (peak or 1.0 for peak in joint.peaks)
    period = joint.period if joint.period > 0 else 1.0
    scales = Scales(effort, joint.travel or 1.0, speed, acceleration, period, effort / acceleration)
    ranges = (item for each in definitions for item in each.bounds(scales).items())
    return {name: (_rounded(lower), _rounded(upper)) for name, (lower, upper) in ranges}


def _peak(values: Matrix) -> float:
    return float(np.percentile(np.abs(values), 99)) if len(values) else np.nan


def _rounded(value: float) -> float:
    return float(f"{np.sign(value) * np.clip(abs(value), 1e-12, 1e14):.1g}")
