"""What an experiment is for: chosen parameters, or the error on some motion of the robot."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Mask, Matrix
from ..data.error import is_moving
from ..data.motion import Motion
from ..model.base_parameters import base_parameters
from ..model.dynamics import Dynamics
from ..model.parameters import Key, link_keys
from .belief import Belief
from .information import Aim

LINKS = "links"
"""How the links are named among the parameters to aim at."""
STEP = 0.02
"""The time between the samples of a motion whose error is predicted, in s."""


@dataclass(frozen=True)
class Stretch:
    """Some joints' motion over the same unbroken time, and which of its samples count."""

    motions: Mapping[str, Motion]
    counted: Mask | bool = True

    @classmethod
    def of(cls, motion: Cube, joints: Sequence[str], counted: Mask | bool = True) -> "Stretch":
        """Return the stretch of a motion `[derivative, time, joint]` that is sampled at `STEP`."""
        motions = {name: Motion.of(*motion[:, :, j].copy()) for j, name in enumerate(joints)}
        for own in motions.values():
            own.step = STEP
        return cls(motions, counted)


def at_parameters(belief: Belief, chosen: Collection[str]) -> Aim:
    """Return the aim of lowering the product of these parameters' intervals, in one part.
    `LINKS` stands for the base parameters."""
    values, robot = belief.parameters, belief.robot
    rows = [values.root[row] for key, row in values.index.items() if key.name in chosen]
    if LINKS in chosen and robot.links:
        drives = [joint for joint in robot.joints if Key(joint, "inertia") in values.index]
        keys = [*link_keys(robot.links.names), *(Key(joint, "inertia") for joint in drives)]
        combinations = base_parameters(robot.links, list(robot.joints), drives).combinations
        rows += list(combinations @ values.root[[values.index[key] for key in keys]])
    return Aim(belief, [row[None] for row in rows])


def at_the_error(belief: Belief, task: Sequence[Stretch]) -> Aim:
    """Return the aim of lowering one part's error on a task, with each joint's error measured
    against its noise."""
    squares = _mean_squares(belief, task)
    total = sum(square / belief.noise[joint].deviation ** 2 for joint, square in squares.items())
    powers, axes = np.linalg.eigh(total)
    return Aim(belief, [(axes * np.sqrt(powers.clip(min=0))).T] * bool(len(powers)))


def variances(
    belief: Belief, task: Sequence[Stretch], plan: Stretch
) -> dict[str, tuple[float, float]]:
    """Return the variance that one part's parameters give each joint's predicted effort on a task,
    before and after the planned motion is fitted too. Every term of the model counts."""
    information = np.eye(belief.parameters.root.shape[1])
    for joint in belief.robot.joints:
        for rows in _sensitivities(belief, [plan], joint):
            information += rows.T @ rows * STEP / belief.noise[joint].density
    covariance = np.linalg.inv(information)
    return {
        joint: (float(np.trace(square)), float(np.sum(square * covariance)))
        for joint, square in _mean_squares(belief, task).items()
    }


def _mean_squares(belief: Belief, task: Sequence[Stretch]) -> dict[str, Matrix]:
    """Return for each joint the mean of `J^T J` along the task."""
    squares, size = {}, belief.parameters.root.shape[1]
    for joint in belief.robot.joints:
        rows = np.vstack([np.empty((0, size)), *_sensitivities(belief, task, joint)])
        squares[joint] = rows.T @ rows / max(len(rows), 1)
    return squares


def _sensitivities(belief: Belief, stretches: Sequence[Stretch], joint: str) -> Iterator[Matrix]:
    """Yield the derivative `J` of a joint's effort in `u`, at the samples where the joint moves.
    All the samples count in a stretch in which it never moves."""
    for stretch in (each for each in stretches if joint in each.motions):
        moving = is_moving(stretch.motions[joint].speed)
        rows = belief.sensitivity(Dynamics(belief.robot, stretch.motions), joint)
        yield rows[(moving | ~moving.any()) & stretch.counted]
