"""A base that moves, as one more joint of the robot, which an IMU measures.

That joint is three slides and three hinges in a row, along the axes of the description's root. The
dynamics depend on neither its position nor its linear velocity, so all six stay at zero. The slides
accelerate as the accelerometer reads, which takes the place of gravity. The ordinary Newton-Euler
algorithm then gives the joints' efforts, and in six more rows the wrench that the base needs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Cube, Mask, Matrix, Vector
from ..data.body_signals import ANGULAR_VELOCITY, IMU, LINEAR_ACCELERATION
from ..data.motion import Motion
from ..data.recording import Recording
from ..data.signals.faults import LARGEST
from ..data.signals.filters import low_pass
from ..data.signals.repair import bridged_over
from ..data.trajectory import Trajectory
from ..errors import ConfigError, choices
from .links import Links
from .mechanism import Body, Part
from .urdf import Urdf

COORDINATES = tuple(f"base:{kind}{axis}" for kind in ("", "turn_") for axis in "xyz")
"""The names of the base's six coordinates, beside those of the joints."""
IMU_READINGS = (*ANGULAR_VELOCITY, *LINEAR_ACCELERATION)
"""The names of the gyroscope's signals, and then of the accelerometer's."""
CUTOFF = 30.0
"""The usual cutoff of the filter on an IMU's signals, in Hz."""
WEIGHT = (7.0, 20.0)
"""The mean size of an accelerometer's reading lies between these, in m/s^2. Otherwise it is in
another unit, or has had gravity taken off."""


@dataclass(frozen=True, eq=False)
class Base:
    """The body that carries the limbs, with the IMU on it."""

    parts: Sequence[Part]
    """The link that it is named after, and then all that are fixed to that."""
    imu: str
    """The link or the site whose frame the IMU has."""
    imu_pose: Matrix
    """In the frame of the description's root."""

    @classmethod
    def described_by(cls, urdf: Urdf, imu: str) -> "Base":
        """Return the base of a description, with the IMU in the frame of this link or site."""
        parts = {part.name: part for part in urdf.base_parts}
        if imu not in urdf.frames:
            options = choices(imu, urdf.frames)
            raise ConfigError(f"imu: the {urdf.kind} has no link or site '{imu}'. {options}")
        link, pose = urdf.frames[imu]
        if link not in parts:
            raise ConfigError(f"imu: '{imu}' moves with a joint. It has to be fixed to the base.")
        main = parts[base_link(urdf)]
        others = (part for part in parts.values() if part is not main)
        return cls([main, *others], imu, parts[link].pose @ pose)

    @property
    def name(self) -> str:
        """The link in whose frame its inertial parameters are given."""
        return self.parts[0].name

    def carrying(self, links: Links) -> Links:
        """Return these links on the base's six coordinates. Five bodies without mass come first,
        then the base, and then the links' own bodies."""
        origin, mechanism = self.parts[0].pose[:3, 3], {}
        for k, (parent, name) in enumerate(zip((None, *COORDINATES), COORDINATES, strict=False)):
            parts = list(self.parts) if name == COORDINATES[-1] else []
            mechanism[name] = Body(parent, origin, np.eye(3)[k % 3], k < 3, parts)
        for name, body in links.mechanism.items():
            mechanism[name] = replace(body, parent=body.parent or COORDINATES[-1])
        return replace(links, mechanism=mechanism, gravity=np.zeros(3))

    def states(self, velocity: Matrix, angular_acceleration: Matrix, acceleration: Matrix) -> Cube:
        """Return `[derivative, coordinate, sample]` from an IMU's angular velocity, the rate of
        that and its linear acceleration, each as `[axis, sample]` in its own frame."""
        turn, lever = self.imu_pose[:3, :3], self.parts[0].pose[:3, 3] - self.imu_pose[:3, 3]
        omega, alpha, linear = (
            (turn @ signal).T for signal in (velocity, angular_acceleration, acceleration)
        )
        linear = linear + np.cross(alpha, lever) + np.cross(omega, np.cross(omega, lever))
        x, y, z = omega.T
        states = np.zeros((3, 6, len(x)))
        # Each hinge turns the axes of those after it, which is an acceleration of its own.
        states[1, 3:], states[2, 3:] = omega.T, alpha.T - [y * z, -x * z, x * y]
        states[2, :3] = linear.T
        return states

    def along(
        self, trajectory: Trajectory, gravity: Sequence[float], cutoff: float = CUTOFF
    ) -> tuple[Cube, Mask]:
        """Return its `states` along a trajectory, and a mask of the samples that the IMU missed.
        Where there is no IMU at all, the base stands still under this gravity."""
        signals, missed = imu_readings(trajectory)
        if signals is None:
            states = np.zeros((3, 6, len(trajectory)))
            states[2, :3] = -np.array(gravity)[:, None]
            return states, ~missed
        smooth = low_pass(signals, cutoff, step := trajectory.step)
        return self.states(smooth[:3], np.gradient(smooth[:3], step, axis=1), smooth[3:]), missed


def imu_readings(trajectory: Trajectory) -> tuple[Matrix | None, Mask]:
    """Return the rows of `IMU_READINGS` without gaps, and a mask of the samples that the IMU
    missed. The rows are None if it missed them all."""
    signals = np.array([trajectory.series(name, IMU) for name in IMU_READINGS])
    if (missed := ~(np.abs(signals) < LARGEST).all(axis=0)).all():
        return None, missed
    return np.array([bridged_over(row, missed) for row in signals]), missed


def base_link(urdf: Urdf) -> str:
    """Return the heaviest of the links that no joint moves."""
    return max(urdf.base_parts, key=lambda part: part.moment[3, 3]).name


def usual_imu(urdf: Urdf) -> str | None:
    """Return the first link or site on the base that has `imu` in its name, if any has."""
    fixed = {part.name for part in urdf.base_parts}
    named = (name for name, (link, _) in urdf.frames.items() if link in fixed)
    return next((name for name in named if IMU in name.lower()), None)


def has_imu(recording: Recording) -> bool:
    """Return whether a recording has a gyroscope and an accelerometer that feels gravity."""
    if not all(IMU in recording.signals.get(name, {}) for name in IMU_READINGS):
        return False
    felt = np.array([recording.signals[name][IMU] for name in LINEAR_ACCELERATION])
    sizes = np.linalg.norm(felt, axis=0)
    return bool(np.isfinite(sizes).any() and WEIGHT[0] < np.nanmean(sizes) < WEIGHT[1])


def as_motions(states: Cube, step: float | None) -> dict[str, Motion]:
    """Return the motion of each of the base's coordinates, from its `states`."""
    each = zip(COORDINATES, states.swapaxes(0, 1), strict=True)
    return {name: replace(Motion.of(*own), step=step) for name, own in each}


def has_base(motions: Mapping[str, Motion]) -> bool:
    """Return whether these motions include the base's."""
    return COORDINATES[0] in motions


def on_the_base(bodies: Cube, base: Vector | None = None) -> Cube:
    """Return sets of bodies, `[set, body, parameter]`, as `Base.carrying` has them. The first set
    gets the `base`, which no joint feels."""
    padded = np.pad(bodies, ((0, 0), (len(COORDINATES), 0), (0, 0)))
    padded[0, len(COORDINATES) - 1] = 0.0 if base is None else base
    return padded
