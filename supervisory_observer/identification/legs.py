"""Recognises a legged robot, for a `model_file` that does not say where its feet are."""

from typing import Any

import numpy as np

from ..config.schema import Config
from ..data.body_signals import IMU
from ..data.recording import Recording
from ..diagnosis.causes.on_its_feet import bearing_links
from ..model.base import base_link, usual_imu
from ..model.configured import configured_gravity, configured_robot, configured_urdf
from ..model.feet import Foot
from ..model.imu_frame import imu_frame
from ..model.links import Links
from .unbolted import surveyed

LEVEL = 0.8
"""A limb is a leg if it reaches this share as far below the base as the lowest limb does."""
SHORTEST = 2
"""The fewest joints of a leg. A wheel has one."""


def described_legs(config: Config) -> list[str]:
    """Return the last link of each leg, unless the configuration settles how the robot stands.

    Legs are two or more limbs that, with all joints at zero, reach down further than the others,
    and below the base by half their length.
    """
    is_settled = config.contacts or config.imu == "" or config.gravity_compensated
    if is_settled or config.payload.link or not (urdf := configured_urdf(config)):
        return []
    links, down = Links(urdf.mechanism), np.array(configured_gravity(config, urdf))
    if len(links.branches()) < 2 or not (urdf.base_parts and down.any()):
        return []
    down, depths = down / np.linalg.norm(down), {}
    solid = [part for part in urdf.base_parts if part.moment[3, 3] > 0] or urdf.base_parts
    bottom = max(float(down @ part.pose[:3, 3]) for part in solid)
    bodies = list(links.mechanism.values())
    for end in links.ends():
        chain, link = [end], links.names[end]
        while links.parents[chain[-1]] >= 0:
            chain.append(links.parents[chain[-1]])
        tip = bodies[end].frame[:3] @ [*Foot.described_by(urdf, links, link, "auto", True).point, 1]
        length = np.linalg.norm(tip - bodies[chain[-1]].anchor)
        if len(chain) >= SHORTEST and (depth := float(down @ tip) - bottom) > length / 2:
            depths[link] = depth
    legs = [link for link, depth in depths.items() if depth > LEVEL * max(depths.values())]
    return legs if len(legs) > 1 else []


def as_it_stands(
    config: Config, legs: list[str], seen: Recording, imu_is_published: bool
) -> tuple[dict[str, Any], str]:
    """Return the settings for a robot with these legs, and any warning.

    It walks if it has an IMU on its base, or if its legs bear its weight in what has been `seen`.
    Otherwise it is taken to be bolted down.
    """
    robot, signals = configured_robot(config), seen.body_signals
    assert robot.urdf
    frame, warning = config.imu, ""
    if not frame and (imu_is_published or any(channel.joint == IMU for channel in signals)):
        frame, warning = imu_frame(robot.urdf, seen.imu_frame, "the parameter imu")
    if not frame and not warning and bearing_links(robot, surveyed(robot, [seen])):
        frame = usual_imu(robot.urdf) or base_link(robot.urdf)
    if not frame:
        return {IMU: ""}, warning
    logged = {at[0]: c.joint for c in signals if (at := robot.links.locate(c.joint))}
    feet = {robot.links.names.index(link): link for link in legs} | logged
    return {IMU: frame} | {f"contacts.{link}": "auto" for link in feet.values()}, warning
