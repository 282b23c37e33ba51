"""Stretches of a log that has set points, as a simulation replays them."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ...data.signals.differentiation import on_grid, pieces, unwrapped
from ...data.signals.faults import LARGEST
from ...data.signals.filters import slewed
from ...data.signals.repair import without_wild

if TYPE_CHECKING:
    from ...data.recording import Recording

LONGEST_STEP, SHORTEST_STEP = 0.005, 0.002
"""Of a simulation, in s."""


@dataclass(frozen=True, eq=False)
class Run:
    """One unbroken stretch. Each signal is by joint, with a value for each time."""

    time: Vector
    """From zero, and rising."""
    position: Mapping[str, Vector]
    setpoint: Mapping[str, Vector]
    effort: Mapping[str, Vector] = field(default_factory=dict)
    kp: Mapping[str, float] = field(default_factory=dict)
    kd: Mapping[str, float] = field(default_factory=dict)
    """The gains that are known of this run."""

    @property
    def period(self) -> float:
        return float(self.time[-1] / (len(self.time) - 1))

    @property
    def step(self) -> float:
        """That of a simulation."""
        return max(self.period / math.ceil(self.period / LONGEST_STEP - 0.05), SHORTEST_STEP)

    def grid(self, step: float) -> Vector:
        return step * np.arange(math.ceil(self.time[-1] / step) + 1)

    def part(self, rows: slice) -> "Run":
        position, setpoint, effort = (
            {name: signal[rows] for name, signal in each.items()}
            for each in (self.position, self.setpoint, self.effort)
        )
        time = self.time[rows] - self.time[rows][0]
        return replace(self, time=time, position=position, setpoint=setpoint, effort=effort)

    def targets(self, joint: str, step: float, delay: float, rate: float = math.inf) -> Vector:
        """The set point that acts in each step, as its mean over that. Each logged one holds until
        the next, and before the first the joint is asked to stay where it is."""
        first, before = self.position[joint][0], abs(delay) + 1.0
        time = np.concatenate([[-before], self.time, [self.time[-1] + before]])
        area = np.append(
            0.0, np.cumsum(np.append(0.0, self.setpoint[joint] - first) * np.diff(time))
        )
        targets = np.diff(np.interp(self.grid(step) - delay, time, area)) / step
        return np.asarray(first + slewed(targets, 0.0, rate * step))


def runs_in(recording: "Recording", joints: Sequence[str]) -> Iterator[tuple[Integers, Run]]:
    """With the rows of each. It has the set points of those of the joints that have any.

    Held positions stay as they are, since a simulation is to match the log.
    """
    driven = [name for name in joints if name in recording.setpoint and name in recording.position]
    if not driven:
        return
    present = np.flatnonzero(np.isfinite(recording.position[driven[0]]))
    for rows, _ in pieces(recording.time, present):
        time = recording.time[rows]
        rows = rows[np.append(True, time[1:] > np.maximum.accumulate(time)[:-1])]
        time = recording.time[rows]
        every = ((n, on_grid(time, time, x[rows])) for n, x in recording.position.items())
        position = {n: unwrapped(without_wild(x)[0]) for n, x in every if np.isfinite(x[0])}
        if len(rows) > 2 and position.keys() >= set(driven):
            setpoint = {n: _held(recording.setpoint[n][rows], position[n]) for n in driven}
            effort = {n: recording.effort[n][rows] for n in driven if n in recording.effort}
            yield rows, Run(time - time[0], position, setpoint, effort)


def _held(setpoint: Vector, position: Vector) -> Vector:
    """A missing set point is the last one. The position has been unwrapped, and so are these."""
    known = np.abs(setpoint) < LARGEST
    latest = np.maximum.accumulate(np.where(known, np.arange(1, len(known) + 1), 0))
    held = np.append(position[0], setpoint)[latest]
    turns: Vector = held - 2 * np.pi * np.rint((held - position) / (2 * np.pi))
    return turns if np.median(np.abs(turns - position)) < 1 else held


def with_gains(run: Run, kp: Mapping[str, float], kd: Mapping[str, float]) -> Run:
    """Those that it has itself stay."""
    return replace(run, kp={**kp, **run.kp}, kd={**kd, **run.kd})


def shortened(runs: Sequence[Run], seconds: float) -> list[Run]:
    """No longer than this together. A long run gives stretches from all over it."""
    share = seconds / sum(run.time[-1] for run in runs)
    if share >= 1:
        return list(runs)
    parts = []
    for run in runs:
        count = max(round(share * run.time[-1] / 8.0), 1)
        edges = np.linspace(0, len(run.time), count + 1).astype(int)
        length = max(int(share * len(run.time) / count), 3)
        parts += [run.part(slice(end - length, end)) for end in edges[1:] if end >= length]
    return parts


def entry_of(run: Run) -> dict[str, Any]:
    """As results store it, at no more than one sample in the shortest step."""
    run = run.part(slice(None, None, max(int(SHORTEST_STEP / run.period), 1)))
    table = np.column_stack([run.time, *run.position.values(), *run.setpoint.values()])
    names = {"joints": list(run.position), "driven": list(run.setpoint)}
    text = base64.b64encode(table.astype("<f4").tobytes()).decode()
    return names | {"kp": dict(run.kp), "kd": dict(run.kd), "table": text}


def run_of(entry: Mapping[str, Any]) -> Run:
    joints, driven = entry["joints"], entry["driven"]
    flat = np.frombuffer(base64.b64decode(entry["table"]), "<f4")
    table: Matrix = np.asarray_chkfinite(flat.reshape(-1, 1 + len(joints) + len(driven)).T, float)
    if table.shape[1] < 2 or not 0 < table[0, -1] < 1e4:
        raise ValueError("a run has no length")
    position = dict(zip(joints, table[1:], strict=False))
    setpoint = dict(zip(driven, table[1 + len(joints) :], strict=True))
    return Run(table[0], position, setpoint, kp=entry["kp"], kd=entry["kd"])
