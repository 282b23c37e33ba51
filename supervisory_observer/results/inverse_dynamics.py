"""The effort that identified joints need for a motion, alone or as an arm."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.compiled import Cube, Integers, Matrix, Vector
from ..logs.recording import Recording
from ..robot.coupling import COUPLINGS
from ..robot.equation import Equation
from ..robot.loads import CARRIED, URDF
from ..robot.terms import TERMS
from ..robot.transmission import Drive, mixing_of, partners_in
from ..signals.differentiation import motion_of, on_grid, pieces
from ..signals.motion import Motion, Signal

if TYPE_CHECKING:
    from ..robot.dynamics import Dynamics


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
        self.joints, self.sample_time, self._arm = joints, sample_time, arm
        loads = [URDF, *[CARRIED] * (arm.payload_frame is not None)] if arm else []
        own = [*TERMS, *COUPLINGS]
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

    def at(self, states: Cube) -> Signal:
        """From `[position, velocity, acceleration]`, whose last axis runs over the joints."""
        if len(self.joints) == 1 and not self._arm:
            return self._effort(Motion.of(*states[..., 0]))[..., None]
        motion = Motion.of(states[0], states[1], states[2])
        motion.others = lambda drive: states[1:] @ self._mixing[:, drive].T
        if self._arm:
            whole = states @ self._spread
            loads = self._arm.loads_at(whole) if whole.ndim == 2 else self._series(whole)
            motion.loads = np.add.reduce(loads.take(self._slots, -2) * self._weights, -1)[None]
        return self._effort(motion)

    def _effort(self, motion: Motion) -> Signal:
        return self._together.effort(self._together.inform(motion, self._values), self._values)

    def _series(self, states: Cube) -> Cube:
        assert self._arm
        loads = self._arm.loads(*states.reshape(3, -1, states.shape[-1]))
        return loads.reshape(*states.shape[1:], -1)

    def along(self, recording: Recording) -> dict[str, Vector]:
        """In the units of the logs. NaN where there is too little position to tell."""
        time = recording.time
        efforts = {name: np.full(len(time), np.nan) for name in self.joints}
        for names in [list(self.joints)] if self._arm else [[name] for name in self.joints]:
            present = np.flatnonzero(np.isfinite(recording.position[names[0]]))
            for rows, grid in pieces(time, present):
                motions = self._motions(recording, names, rows, grid)
                for name in motions.keys() & names:
                    # An effort holds until the next sample, so it suits the middle of that step.
                    middle = time[rows] + self.sample_time / 2
                    efforts[name][rows] = np.interp(middle, grid, self._logged(name, motions[name]))
        return efforts

    def over(
        self, recording: Recording, names: list[str]
    ) -> tuple[dict[str, Motion], dict[str, Vector]]:
        """For one stretch on an even grid: the motions that these joints depend on, and their
        efforts in SI units."""
        motions = self._motions(recording, names, np.arange(len(recording.time)), recording.time)
        return motions, {
            n: self._logged(n, motions[n]) * self.joints[n].effort_scale for n in names
        }

    def terms_of(self, name: str) -> list[str]:
        return [each.name for each in self._equations[name].definitions]

    def _motions(
        self, recording: Recording, names: list[str], rows: Integers, grid: Vector
    ) -> dict[str, Motion]:
        """A joint of the URDF that the recording lacks stands at zero."""
        step, motions = float(grid[-1] - grid[0]) / (len(grid) - 1), {}
        partners = partners_in([drive for name in names for drive in self.joints[name].drives])
        for name in self._arm.names if self._arm else [*names, *partners]:
            position = np.zeros(len(grid))
            if name in recording.position:
                position = on_grid(grid, recording.time[rows], recording.position[name][rows], True)
            if np.isnan(position[0]):
                return {}
            motions[name] = motion_of(position, step)
        if self._arm:
            states = [(m.position, m.velocity, m.acceleration) for m in motions.values()]
            loads = self._arm.loads(*np.array(states).transpose(1, 2, 0).copy())
            for slot, motion in enumerate(motions.values()):
                motion.loads = loads[:, slot].T
        rates = np.array([(m.velocity, m.acceleration) for m in motions.values()])
        for name in names:
            mixing = mixing_of(self.joints[name].drives, list(motions))
            motions[name].others = functools.partial(_turned, mixing, rates)
        return motions

    def _logged(self, name: str, motion: Motion) -> Vector:
        equation, values = self._equations[name], self.joints[name].values
        acting = equation.effort(equation.inform(motion, values), values)
        return equation.logged(acting, values, motion.step or 1.0) / self.joints[name].effort_scale


def _turned(mixing: Matrix, rates: Cube, drive: int) -> Matrix:
    return np.tensordot(mixing[drive], rates, 1)
