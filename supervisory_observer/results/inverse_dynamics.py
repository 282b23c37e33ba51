"""The effort that identified joints need for a motion, alone or as an arm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Cube, Integers, Vector
from ..data.motion import Motion, Signal
from ..data.recording import Recording
from ..data.signals.differentiation import motion_of, on_grid, pieces
from ..model.coupling import COUPLINGS
from ..model.equation import Equation
from ..model.loads import CARRIED, GAIN, URDF
from ..model.terms import TERMS
from ..model.transmission import Drive, mixing_of, others_in_drives, partners_in

if TYPE_CHECKING:
    from ..model.dynamics import Dynamics


@dataclass(frozen=True)
class IdentifiedJoint:
    values: Mapping[str, float]
    """Of every parameter, as `rigid_joint` names them."""
    effort_scale: float
    """From the units of its logs to SI."""
    drives: Sequence[Drive]
    """Its coupled ones, in the order of their terms."""


class InverseDynamics:
    def __init__(
        self, joints: Mapping[str, IdentifiedJoint], sample_time: float, arm: "Dynamics | None"
    ) -> None:
        self.joints, self.sample_time, self.arm = joints, sample_time, arm
        loads = [URDF, *[CARRIED] * (arm.payload_frame is not None)] if arm else []
        own = [*TERMS, GAIN, *COUPLINGS]
        whole = Equation([*own, *loads])
        self._equations = {name: whole.at(joint.values) for name, joint in joints.items()}
        # At one instant, all joints go through the terms together, and an arm's loads are one term.
        used = {each for equation in self._equations.values() for each in equation.terms}
        self._together = Equation([*(t for t in own if t in used), *loads[:1]])
        self._values: dict[str, Signal] = {
            p.name: np.array([joint.values[p.name] for joint in joints.values()])
            for p in whole.parameters
        }
        self._mixing = np.array([mixing_of(j.drives, list(joints)) for j in joints.values()])
        """`[joint, drive, other joint]`."""
        if arm:
            self._slots = np.array([arm.names.index(name) for name in joints])
            self._spread = np.eye(len(arm.names))[self._slots]
            self._weights = np.array([self._values[n] for term in loads for n in term.linear]).T
            self._values["urdf_scale"] = 1.0
        elif len(joints) == 1:  # numbers are faster than arrays of one
            self._values = {name: float(value[0]) for name, value in self._values.items()}

    def at(self, states: Cube, width: float = 0.0) -> Signal:
        """From `[position, velocity, acceleration]`, whose last axis runs over the joints."""
        if len(self.joints) == 1 and not self.arm:
            position, velocity, acceleration = states[..., 0]
            return self._effort(Motion.of(position, velocity, acceleration, width))[..., None]
        motion = Motion.of(states[0], states[1], states[2], width)
        motion.others = lambda drive: states[1:] @ self._mixing[:, drive].T
        if self.arm:
            whole = states @ self._spread
            loads = self.arm.loads_at(whole) if whole.ndim == 2 else self._series(whole)
            motion.loads = np.add.reduce(loads.take(self._slots, -2) * self._weights, -1)[None]
        return self._effort(motion)

    def _effort(self, motion: Motion) -> Signal:
        return self._together.effort(self._together.inform(motion, self._values), self._values)

    def _series(self, states: Cube) -> Cube:
        assert self.arm
        loads = self.arm.loads(*states.reshape(3, -1, states.shape[-1]))
        return loads.reshape(*states.shape[1:], -1)

    def along(self, recording: Recording) -> dict[str, Vector]:
        """In the units of the logs. NaN where there is too little position to tell."""
        time = recording.time
        efforts = {name: np.full(len(time), np.nan) for name in self.joints}
        for names, rows, grid, motions in self.pieces_of(recording):
            # An effort holds until the next sample, so it suits the middle of that step.
            middle = time[rows] + self.sample_time / 2
            for name, effort in self.efforts(names, motions).items():
                efforts[name][rows] = np.interp(middle, grid, effort)
        return efforts

    def pieces_of(
        self, recording: Recording, only: str | None = None
    ) -> Iterator[tuple[list[str], Integers, Vector, dict[str, Motion]]]:
        """For each unbroken stretch of an arm, or of a lone joint: its joints, its rows, an even
        grid over them, and the motions that the efforts depend on."""
        for names in [list(self.joints)] if self.arm else [[name] for name in self.joints]:
            if only and only not in names:
                continue
            present = np.flatnonzero(np.isfinite(recording.position[names[0]]))
            for rows, grid in pieces(recording.time, present):
                if motions := self._motions(recording, names, rows, grid):
                    yield names, rows, grid, motions

    def over(
        self, recording: Recording, names: list[str]
    ) -> tuple[dict[str, Motion], dict[str, Vector]]:
        """For one stretch on an even grid: the motions that these joints depend on, and their
        efforts in SI units."""
        motions = self._motions(recording, names, np.arange(len(recording.time)), recording.time)
        efforts = self.efforts(names, motions)
        return motions, {name: efforts[name] * self.joints[name].effort_scale for name in names}

    @property
    def typical_weights(self) -> Vector:
        """Of an arm's loads. Where the links were given, each joint has its own estimate."""
        return np.median(self._weights, axis=0)

    def equation_of(self, name: str) -> Equation:
        return self._equations[name]

    def terms_of(self, name: str) -> list[str]:
        return [each.name for each in self._equations[name].definitions]

    def _motions(
        self, recording: Recording, names: list[str], rows: Integers, grid: Vector
    ) -> dict[str, Motion]:
        """A joint of the URDF that the recording lacks stands at zero."""
        step, motions = float(grid[-1] - grid[0]) / (len(grid) - 1), {}
        partners = partners_in([drive for name in names for drive in self.joints[name].drives])
        for name in self.arm.names if self.arm else [*names, *partners]:
            position = np.zeros(len(grid))
            if name in recording.position:
                position = on_grid(grid, recording.time[rows], recording.position[name][rows], True)
            if np.isnan(position[0]):
                return {}
            motions[name] = motion_of(position, step)
        return motions

    def efforts(self, names: list[str], motions: Mapping[str, Motion]) -> dict[str, Vector]:
        """In the units of the logs. The motions get their loads and their coupled drives."""
        if self.arm:
            states = [(m.position, m.velocity, m.acceleration) for m in motions.values()]
            loads = self.arm.loads(*np.array(states).transpose(1, 2, 0).copy())
            for slot, motion in enumerate(motions.values()):
                motion.loads = loads[:, slot].T
        efforts = {}
        for name in names:
            joint, motion = self.joints[name], motions[name]
            motion.others = others_in_drives(joint.drives, motions)
            values = {**joint.values, "effort_scale": joint.effort_scale}
            efforts[name] = self._equations[name].along(motion, values)
        return efforts
