"""`on_its_feet`: the legs bear the robot's weight, and no IMU says how its base moves."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.trajectory import Trajectory
from ...model.robot import Robot
from ...model.stance import LIGHT, borne_weight
from .cause import Cause

STANDING = 0.6
"""A robot stands if its limbs push down with this share of its described weight, or more."""
SAMPLES = 300
"""About so many samples of a run are looked at."""
SHORT = 10.0
"""Less of a walk than this is too little in any case, in s."""
INFERRED = (
    "The robot stands on {}, where contact is inferred from the efforts. Columns LINK/contact "
    "would be surer."
)


def bearing_links(robot: Robot, runs: Sequence[Trajectory]) -> list[str]:
    """Return the last links of the limbs that the robot stands on in any of these runs."""
    ends = [robot.links.names[body] for body in robot.links.ends()]
    if len(robot.links.branches()) < 2:
        return []
    trial = robot.unbolted(robot.base.imu if robot.base else None, dict.fromkeys(ends, "auto"))
    for run in runs:
        shares = borne_weight(trial, run, max(len(run) // SAMPLES, 1))
        bearing = shares.mean(axis=0) > LIGHT
        if bearing.sum() > 1 and np.median(shares[:, bearing].sum(axis=1)) > STANDING:
            return [link for link, bears in zip(ends, bearing, strict=True) if bears]
    return []


def find(robot: Robot, runs: Sequence[Trajectory]) -> Iterator[Cause]:
    if robot.base or not (feet := bearing_links(robot, runs)):
        return
    finding = f"The robot stands on {', '.join(feet)}, and no IMU says how its base moves"
    if (duration := sum(run.duration for run in runs)) < SHORT:
        finding += f". With {duration:.2g} s, there is too little data in any case"
    remedy = (
        "Log a minute of it with the IMU's angular velocity and linear acceleration, and with "
        "LINK/contact for each foot, or else hang the robot up."
    )
    yield Cause("on_its_feet", "", f"{finding}.", remedy, "arm")
