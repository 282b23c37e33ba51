"""Turns a MuJoCo file into the URDF of the same robot, which then needs no MuJoCo.

Its root is the world, and each body is a link with the same name and frame. What a URDF has no
place for goes into tags of our own: `<mjcf>` in the robot, `<drive>` in each joint and `<site>`
in a link.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...compiled import Matrix
from ...errors import ConfigError
from ..inertials import central_inertia, homogeneous, inverse
from ..mechanism import Body
from ..urdf import FRICTION, TENSOR
from .actuation import actuation
from .bodies import (
    at_zero,
    body_moment,
    body_name,
    body_pose,
    joint_name,
    moving_joints,
    read_mechanism,
    robot_bodies,
)
from .compiling import compile_file
from .constraints import Constraints, read_constraints
from .omissions import gravity, omissions


def as_urdf(path: Path, source: str) -> bytes:
    """Return the URDF of the robot in a MuJoCo file, which `source` names in messages."""
    compiled = compile_file(path, source)
    model, constraints = compiled.model, read_constraints(compiled.model)
    if not robot_bodies(model):
        raise ConfigError(f"{source} has no hinge or slide joint.")
    robot = Element("robot", name=compiled.spec.modelname or "robot")
    origin = SubElement(robot, "mjcf", gravity=_text(gravity(model)))
    for text in omissions(compiled, constraints):
        SubElement(origin, "warning", text=text)
    _add_tree(robot, model, constraints)
    ElementTree.indent(robot)
    return ElementTree.tostring(robot, encoding="unicode").encode()


def _add_tree(robot: Element, model: Any, constraints: Constraints) -> None:
    """Add the links and joints. A URDF's link has one joint, at its origin, so a body with several
    joints or with one elsewhere hangs from links without mass."""
    data, mechanism = at_zero(model), read_mechanism(model)
    taken = {*mechanism, *(body_name(model, body) for body in range(model.nbody))}
    poses = {body_name(model, 0): np.eye(4)}
    SubElement(robot, "link", name=body_name(model, 0))

    def unused(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    def attach(joint: str, parent: str, child: str, pose: Matrix) -> tuple[Element, Element]:
        element = SubElement(robot, "joint", name=joint, type="fixed")
        SubElement(element, "parent", link=parent)
        SubElement(element, "child", link=child)
        _add_origin(element, inverse(poses[parent]) @ pose)
        poses[child] = pose
        return element, SubElement(robot, "link", name=child)

    for body in robot_bodies(model):
        name, pose = body_name(model, body), body_pose(data, body)
        parent, joints = body_name(model, model.body_parentid[body]), moving_joints(model, body)
        for index in joints:
            own = mechanism[joint := joint_name(model, index)]
            is_the_body = index == joints[-1] and np.allclose(own.anchor, pose[:3, 3], 0, 1e-12)
            child = name if is_the_body else unused(f"{name}_at_{joint}")
            element, link = attach(joint, parent, child, homogeneous(pose[:3, :3], own.anchor))
            SubElement(element, "axis", xyz=_text(own.axis @ pose[:3, :3]))
            _describe(element, model, index, own, constraints)
            parent = child
        if parent != name:
            _, link = attach(unused(f"{name}_fixed"), parent, name, pose)
        if model.body_mass[body]:
            _add_inertial(link, body_moment(model, body))
        _add_sites(link, model, body)
        _add_spheres(link, model, body)


def _add_sites(link: Element, model: Any, body: int) -> None:
    """Add a body's named sites, of which one may be the frame of an IMU."""
    for site in map(model.site, np.flatnonzero(model.site_bodyid == body)):
        if site.name:
            turn = Rotation.from_quat(np.roll(site.quat, -1)).as_matrix()
            _add_origin(SubElement(link, "site", name=site.name), homogeneous(turn, site.pos))


def _add_spheres(link: Element, model: Any, body: int) -> None:
    """Add a body's colliding spheres and the ends of its capsules, of which one may be a foot."""
    kinds = mujoco.mjtGeom
    sides = {int(kinds.mjGEOM_SPHERE): (0,), int(kinds.mjGEOM_CAPSULE): (-1, 1)}
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    for geom in map(model.geom, np.flatnonzero((model.geom_bodyid == body) & collides)):
        along = Rotation.from_quat(np.roll(geom.quat, -1)).apply([0.0, 0.0, geom.size[1]])
        for side in sides.get(int(geom.type[0]), ()):
            collision = SubElement(link, "collision")
            _add_origin(collision, homogeneous(np.eye(3), geom.pos + side * along))
            _add_numbers(SubElement(collision, "geometry"), "sphere", {"radius": geom.size[0]})


def _describe(
    element: Element, model: Any, joint: int, own: Body, constraints: Constraints
) -> None:
    """Give a joint its type, limits and drive. A limit of zero is none, as exporters write it."""
    name, driven, dof = joint_name(model, joint), actuation(model, joint), model.jnt_dofadr[joint]
    is_limited = bool(model.jnt_limited[joint])
    element.set("type", "prismatic" if own.slides else "revolute" if is_limited else "continuous")
    limits = {"effort": driven.effort_limit if driven.effort_limit < math.inf else 0, "velocity": 0}
    if is_limited:
        limits |= zip(("lower", "upper"), model.jnt_range[joint], strict=True)
    _add_numbers(element, "limit", limits)
    friction = {
        "viscous": model.dof_damping[dof] + driven.damping,
        "coulomb": model.dof_frictionloss[dof],
    }
    _add_numbers(element, "dynamics", {FRICTION[term]: x for term, x in friction.items()})
    inertia = model.dof_armature[dof] + driven.armature
    drive = _add_numbers(element, "drive", {"inertia": inertia, "kp": driven.kp, "kd": driven.kd})
    for equality in (label for label, joints in constraints.chains.items() if name in joints):
        drive.set("closed_by", equality)
    if rule := constraints.mimics.get(name):
        mimic = _add_numbers(element, "mimic", {"multiplier": rule[1], "offset": rule[2]})
        mimic.set("joint", rule[0])


def _add_inertial(link: Element, moment: Matrix) -> None:
    mass, centre, inertia = central_inertia(moment)
    inertial = SubElement(link, "inertial")
    _add_origin(inertial, homogeneous(np.eye(3), centre))
    _add_numbers(inertial, "mass", {"value": mass})
    _add_numbers(inertial, "inertia", dict(zip(TENSOR, inertia[np.triu_indices(3)], strict=True)))


def _add_origin(element: Element, pose: Matrix) -> None:
    """Add a pose as `xyz` and `rpy`. The roll is what the yaw leaves, so that it stays exact at a
    pitch of a right angle, where any yaw will do."""
    (xx, xy, xz), (yx, yy, yz), (zx, _, _) = pose[:3, :3].round(15)
    yaw, pitch = math.atan2(yx, xx), math.atan2(-zx, math.hypot(xx, yx))
    sine, cosine = math.sin(yaw), math.cos(yaw)
    roll = math.atan2(sine * xz - cosine * yz, cosine * yy - sine * xy)
    SubElement(element, "origin", xyz=_text(pose[:3, 3].round(15)), rpy=_text([roll, pitch, yaw]))


def _add_numbers(parent: Element, tag: str, values: dict[str, Any]) -> Element:
    return SubElement(parent, tag, {key: _text([value]) for key, value in values.items()})


def _text(values: Iterable[float]) -> str:
    return " ".join(f"{value + 0.0:.15g}" for value in values)
