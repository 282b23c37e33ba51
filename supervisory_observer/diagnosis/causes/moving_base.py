"""`moving_base`: the base swings or turns, and no usable IMU says how."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...compiled import Matrix, Vector
from ...data.body_signals import IMU, ORIENTATION
from ...data.error import CUTOFF, is_moving
from ...data.signals.filters import low_pass
from ...data.trajectory import Trajectory
from ...fit.frames import effort_in_frames
from ...model.base import COORDINATES, Base, base_link
from ...model.dynamics import Dynamics, differentiated, link_states
from ...model.parameters import Parameters
from ...model.robot import Robot
from .cause import Cause
from .evidence import SMALL

TURNING, SHAKING = 0.02, 0.3
"""A base moves from this angular speed on, in rad/s, or from this acceleration beside its gravity,
in m/s^2. Both are root mean squares."""
TILTING = 0.02
"""Or from this standard deviation of a logged orientation, in rad."""
EXPLAINED = 0.15
"""The share of the median joint's squared error that the other limbs' motion has to predict."""
FOLDS = 6
_REMEDY = "Log the IMU's angular velocity and linear acceleration too, or hold the base rigidly."


def find(robot: Robot, runs: Sequence[Trajectory], parameters: Parameters) -> Iterator[Cause]:
    """Yield the cause for a robot that has been fitted as if bolted, with these parameters.

    On a fixed base, no limb feels another. So the base moves if a joint's error follows the wrench
    that the other limbs put on the base, more closely than it follows that of its own limb.
    """
    if any(_turning(run) > TILTING for run in runs):
        finding = "The logged orientation shows that the base moves, and nothing else measures how."
        yield Cause("moving_base", "", finding, _REMEDY, "arm")
    elif runs and _felt_share(robot, runs, parameters) > EXPLAINED:
        finding = "The base moves, as on straps: each limb feels the motion of the others."
        yield Cause("moving_base", "", finding, _REMEDY, "arm")


def _turning(run: Trajectory) -> float:
    """Return how far a logged orientation tilts to and fro, in rad. Its heading may drift."""
    w, x, y, z = (run.series(name, IMU) for name in ORIENTATION)
    up = np.array([2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z])
    known = np.abs(np.linalg.norm(up, axis=0) - 1) < 0.1
    return float(np.sqrt(up[:, known].var(axis=1).sum())) if known.any() else 0.0


def _felt_share(robot: Robot, runs: Sequence[Trajectory], parameters: Parameters) -> float:
    """Return the share of the median joint's squared error that other limbs predict, and its own
    limb does not."""
    tables, shares = defaultdict(list), []
    for run in runs:
        for name, table in _errors_and_wrenches(robot, run, parameters):
            tables[name].append(table)
    for of_a_joint in tables.values():
        effort, error, *signals = np.hstack(of_a_joint)
        if np.linalg.norm(error) <= SMALL * np.linalg.norm(effort):
            shares.append(0.0)
            continue
        # Limbs that move in step, as in a step test, would otherwise stand in for one another.
        others, own = (_predicted_share(error, each) for each in np.split(np.array(signals), 2))
        shares.append(others if others > 2 * own else 0.0)
    return float(np.median(shares or [0.0]))


def _errors_and_wrenches(
    robot: Robot, run: Trajectory, parameters: Parameters
) -> Iterator[tuple[str, Matrix]]:
    """Yield each joint with a table whose rows are its effort, its error, the wrench of the other
    limbs on the base, and that of its own limb."""
    assert robot.urdf
    loose = replace(robot, base=Base.described_by(robot.urdf, base_link(robot.urdf)))
    links, motions = loose.all_links, differentiated(replace(run, body_signals={}), loose)

    def wrench(names: Iterable[str]) -> Matrix:
        states = link_states(links, {name: motions[name] for name in names})
        found = links.efforts(states, links.bodies[None])[: len(COORDINATES), 0]
        return np.asarray(found - found.mean(axis=1, keepdims=True))

    for part in robot.parts:
        wrenches = wrench(motions.keys() - set(part.links.joints)), wrench(part.coordinates)
        dynamics = Dynamics(part, {name: motions[name] for name in part.coordinates})
        for name in filter(parameters.has_covariance, set(part.joints) & set(run.having("effort"))):
            logged = effort_in_frames([run], run.series("effort", name), 1)
            error = logged - dynamics.at(name, parameters).inverse_dynamics()
            table = np.vstack([error, *wrenches]) * is_moving(motions[name].speed)
            yield name, np.vstack([logged - logged.mean(), low_pass(table, CUTOFF, run.step)])


def _predicted_share(error: Vector, signals: Matrix) -> float:
    """Return the share of an error's power that these signals predict on stretches left out."""
    fold, left = np.arange(len(error)) * FOLDS**2 // len(error) % FOLDS, error.copy()
    for out in (fold == k for k in range(FOLDS)):
        left[out] -= np.linalg.lstsq(signals.T[~out], error[~out], rcond=1e-6)[0] @ signals[:, out]
    return 1 - float(left @ left / (error @ error))


def is_measured(robot: Robot, runs: Sequence[Trajectory]) -> bool:
    """Return whether the IMU shows the base to move or to be tilted. If not, it only adds noise."""
    assert robot.base
    for run in runs:
        _, velocity, acceleration = low_pass(
            robot.base.along(run, robot.gravity)[0], CUTOFF, run.step
        )
        turning = np.sqrt(velocity[3:].var(axis=1).sum())
        shaking = np.sqrt(np.mean(np.sum((acceleration[:3].T + robot.gravity) ** 2, axis=1)))
        if turning > TURNING or shaking > SHAKING:
            return True
    return False
