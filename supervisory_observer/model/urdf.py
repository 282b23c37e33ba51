"""Reads a URDF: its joints and their limits, and its links with their masses."""

import functools
import importlib.util
import math
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from types import MappingProxyType
from xml.parsers import expat

import numpy as np

from ..compiled import Matrix, Vector
from ..errors import ConfigError
from .inertials import homogeneous, moved, pseudo_inertia
from .mechanism import Body, Mechanism, Part
from .xml import Element, NotExpanded, parse, root_tag

MOVING = ("revolute", "continuous", "prismatic")
FRICTION = MappingProxyType({"viscous": "damping", "coulomb": "friction"})
"""The attribute of <dynamics> that holds each of these parameters."""
TENSOR = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
QUATERNION, UNTURNED = "quat_xyzw", "0 0 0 1"
"""The attribute of an <origin> that URDF 1.1 allows in place of `rpy`, and its default."""
_ORIGIN = {"xyz": "0 0 0", "rpy": "0 0 0", QUATERNION: UNTURNED}
_INERTIAL = {"origin": tuple(_ORIGIN), "mass": ("value",), "inertia": TENSOR}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


class Urdf:
    """A parsed URDF, with its bytes. `source` names it in messages.

    One that was made from a MuJoCo file also has that file's gravity and drives, and warnings of
    what it leaves out.
    """

    def __init__(self, data: bytes, source: str) -> None:
        self.data = data
        self.source = source
        if root_tag(data) == "mujoco":
            raise ConfigError(f"{source} is a MuJoCo file. Give its path as mjcf, or by --mjcf.")
        try:
            self.robot = parse(data, "robot")
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise ConfigError(f"{source} is no usable URDF: {error}.") from error
        for link in (e for e in self.robot.children if e.tag == "link"):
            if fault := _dropped_for(link.child("inertial")):
                raise ConfigError(
                    f"{source}: in the <inertial> of the link '{link.attributes.get('name')}', "
                    f"{fault}. ROS would read it in part, and go on with a wrong body."
                )
        self.links = [e.attributes.get("name", "") for e in self.robot.children if e.tag == "link"]
        self.joints = {
            element.attributes.get("name", ""): element
            for element in self.robot.children
            if element.tag == "joint" and element.attributes.get("type") in MOVING
        }

    @classmethod
    def read(cls, path: Path, key: str) -> "Urdf":
        try:
            data = path.read_bytes()
            if importlib.util.find_spec("xacro") and _is_xacro(data):
                data = _expanded(path.resolve(), path.stat().st_mtime_ns, key)
            return cls(data, f"{key}: {path}")
        except OSError as error:
            raise ConfigError(f"{key}: Cannot read {path}: {error.strerror}.") from error

    @property
    def kind(self) -> str:
        """What messages call the file that the user gave: `URDF` or `MuJoCo file`."""
        return "MuJoCo file" if self.robot.child("mjcf") else "URDF"

    @property
    def gravity(self) -> tuple[float, ...] | None:
        """A MuJoCo file's gravity in the root's frame, in m/s^2. A URDF states none."""
        if not (stated := self.robot.child("mjcf")):
            return None
        return tuple(self.vector(stated, "gravity", "0 0 -9.81", "<mjcf>").tolist())

    @property
    def warnings(self) -> list[str]:
        """A sentence for each kind of thing in a MuJoCo file that is left out."""
        stated = self.robot.child("mjcf")
        return [each.attributes.get("text", "") for each in stated.children] if stated else []

    @property
    def driven(self) -> tuple[str, ...]:
        """The moving joints that mimic no other, from the root outwards. Each branch is followed
        to its tip, and branches from the same body are in the file's order."""
        above = {_link(e, "child"): e for e in self.robot.children if e.tag == "joint"}
        rank = {name: number for number, name in enumerate(self.joints)}

        def route(joint: str) -> list[int]:
            """Return the places in the file of the moving joints from the root to this one."""
            chain, link = {joint: None}, _link(self.joints[joint], "parent")
            while link in above and _name(above[link]) not in chain:
                chain[_name(above[link])], link = None, _link(above[link], "parent")
            return [rank[name] for name in reversed(chain) if name in rank]

        free = (name for name, element in self.joints.items() if not element.child("mimic"))
        return tuple(sorted(free, key=route))

    def require(self, names: Iterable[str], whose: str) -> None:
        names = list(names)
        if missing := [name for name in names if name not in self.joints]:
            raise ConfigError(
                f"{self.source} has no moving joint {', '.join(missing)}. Its joints are: "
                f"{', '.join(self.joints) or 'none'}. {whose} are: {', '.join(names)}."
            )

    def require_open(self, names: Iterable[str]) -> None:
        """Refuse these joints if any is in a closed chain."""
        for name in filter(self.closed_by, names):
            raise ConfigError(
                f"{self.source}: '{name}' cannot be identified, as it is in the closed chain of "
                f"{self.closed_by(name)}. Only the joints outside such a chain can."
            )

    @property
    def root(self) -> str:
        """The link that all others hang from, whose frame is the base's."""
        children = {_link(each, "child") for each in self.robot.children if each.tag == "joint"}
        return next(link for link in self.links if link not in children)

    def child_link(self, joint: str) -> str:
        return _link(self.joints[joint], "child")

    def parents(self) -> dict[str, str]:
        """Return the moving joint that carries each moving joint, where one does."""
        return {name: body.parent for name, body in self.mechanism.items() if body.parent}

    @functools.cached_property
    def mechanism(self) -> Mechanism:
        """The bodies, depth first and with branches in the order of their joints' names."""
        return self._tree[0]

    @property
    def base_parts(self) -> list[Part]:
        """The root link, and all that are fixed to it."""
        return self._tree[1]

    @functools.cached_property
    def frames(self) -> dict[str, tuple[str, Matrix]]:
        """Each link and each site of a MuJoCo file, with its link and its pose there."""
        links = [e for e in self.robot.children if e.tag == "link"]
        sites = ((link, e) for link in links for e in link.children if e.tag == "site")
        found = {_name(e): (_name(link), self.origin(e, _name(e))) for link, e in sites}
        return found | {name: (name, np.eye(4)) for name in self.links if name not in found}

    def spheres(self, link: str) -> list[tuple[Vector, float]]:
        """Return the centre and the radius of each sphere that a link collides with."""
        (element,) = (e for e in self.robot.children if e.tag == "link" and _name(e) == link)
        shapes = ((e, e.child("geometry")) for e in element.children if e.tag == "collision")
        return [
            (self.origin(e, link)[:3, 3], float(self.vector(sphere, "radius", "0", link)[0]))
            for e, shape in shapes
            if shape and (sphere := shape.child("sphere"))
        ]

    def links_beyond(self, link: str) -> list[str]:
        """Return a link, and those that are fixed to it on the side away from the root."""
        joints = (
            e for e in self.robot.children if e.tag == "joint" and _name(e) not in self.joints
        )
        below = (_link(e, "child") for e in joints if _link(e, "parent") == link)
        return [link, *(name for child in below for name in self.links_beyond(child))]

    @functools.cached_property
    def _tree(self) -> tuple[Mechanism, list[Part]]:
        links = {e.attributes.get("name", ""): e for e in self.robot.children if e.tag == "link"}
        joints = sorted((e for e in self.robot.children if e.tag == "joint"), key=_name)
        mechanism, base = Mechanism(), list[Part]()
        roots = links.keys() - {_link(e, "child") for e in joints}
        waiting = [(root, np.eye(4), "") for root in roots]
        ends = {_link(element, end) for element in joints for end in ("parent", "child")}
        for link in sorted(ends - links.keys()):
            raise self._invalid(f"it has a joint to the link '{link}', which it lacks")
        if len(waiting) != 1 or len(joints) != len(self.links) - 1:
            raise self._invalid("its links do not form one tree")
        if len(set(map(_name, joints))) < len(joints):
            raise self._invalid("two of its joints have the same name")
        above = {_link(element, "child"): element for element in joints}
        while waiting:
            link, pose, carrier = waiting.pop()
            if element := above.pop(link, None):
                pose = pose @ self.origin(element, _name(element))
                if body := self._body(element, pose, carrier):
                    mechanism[carrier := _name(element)] = body
            part = Part(link, pose, moved(self.moment(links[link]), pose))
            (mechanism[carrier].parts if carrier else base).append(part)
            below = (e for e in reversed(joints) if _link(e, "parent") == link)
            waiting += [(_link(element, "child"), pose, carrier) for element in below]
        if above:
            raise self._invalid("its links do not form one tree")
        return mechanism, base

    def friction(self, joint: str) -> dict[str, float]:
        """Return the `viscous` and `coulomb` friction that the joint's <dynamics> gives, if any."""
        given = self._numbers(joint, "dynamics", FRICTION.values())
        return {name: given[key] for name, key in FRICTION.items() if key in given}

    def stated_drive(self, joint: str) -> dict[str, float]:
        """Return those of `inertia`, `viscous`, `coulomb`, `kp` and `kd` that a MuJoCo file states
        for a joint, and not as zero. A URDF states none: its <dynamics> is seldom measured."""
        if not self.robot.child("mjcf"):
            return {}
        stated = self._numbers(joint, "drive", ("inertia", "kp", "kd")) | self.friction(joint)
        return {name: value for name, value in stated.items() if value > 0}

    def closed_by(self, joint: str) -> str:
        """Return the equality of a MuJoCo file that puts a joint in a closed chain, or ""."""
        drive = self.joints[joint].child("drive")
        return drive.attributes.get("closed_by", "") if drive else ""

    def followers(self, measured: Collection[str] = ()) -> dict[str, tuple[str, float, float]]:
        """Return the leader, multiplier and offset of each mimic joint that is not `measured`."""
        rules = {}
        for name, element in self.joints.items():
            if (mimic := element.child("mimic")) and name not in measured:
                given = {"joint": "", "multiplier": "1", "offset": "0"} | mimic.attributes
                try:
                    rules[name] = given["joint"], float(given["multiplier"]), float(given["offset"])
                except ValueError as error:
                    raise ConfigError(f"{self.source}: the <mimic> of {name}: {error}.") from error
        rules = {name: rule for name, rule in rules.items() if rule[0] in self.joints}
        for name in rules:
            for _ in range(len(rules)):
                leader, multiplier, offset = rules[name]
                if leader in rules:
                    first, factor, shift = rules[leader]
                    rules[name] = first, multiplier * factor, multiplier * shift + offset
            if rules[name][0] in rules:
                raise ConfigError(f"{self.source} has joints that mimic one another: {name}.")
        return rules

    def limits(self, joint: str) -> dict[str, float]:
        """Return any of `lower`, `upper`, `velocity`, `effort`. Continuous joints get one turn."""
        limits = self._numbers(joint, "limit", ("lower", "upper", "velocity", "effort"))
        if self.joints[joint].attributes["type"] == "continuous":
            limits |= {"lower": -math.pi, "upper": math.pi}
        return limits

    def soft_limits(self, joint: str) -> dict[str, float]:
        """Return any soft `lower`, `upper` and `k_position`. Exporters write zeros for none."""
        keys = ("soft_lower_limit", "soft_upper_limit", "k_position")
        given = self._numbers(joint, "safety_controller", keys)
        if not (given.get(keys[0]) or given.get(keys[1])):
            return {}
        return {key.removeprefix("soft_").removesuffix("_limit"): given[key] for key in given}

    def _numbers(self, joint: str, tag: str, keys: Iterable[str]) -> dict[str, float]:
        """Return these attributes of a joint's tag. An infinite one is left out, as no limit."""
        element = self.joints[joint].child(tag)
        given = element.attributes if element else {}
        try:
            numbers = {key: float(given[key]) for key in keys if key in given}
        except ValueError as error:
            raise ConfigError(f"{self.source}: the <{tag}> of {joint}: {error}.") from error
        return {key: value for key, value in numbers.items() if math.isfinite(value)}

    def _body(self, joint: Element, pose: Matrix, carrier: str) -> Body | None:
        """Return the body that a joint with this pose moves, or None if the joint is fixed."""
        name, kind = _name(joint), joint.attributes.get("type")
        if kind in ("floating", "planar"):
            raise ConfigError(f"{self.source} has the floating or planar joint {name}. Fix it.")
        if kind == "fixed":
            return None
        if kind not in MOVING:
            raise self._invalid(f"the joint {name} has the unknown type '{kind}'")
        axis = pose[:3, :3] @ self.vector(joint.child("axis"), "xyz", "1 0 0", name)
        if not axis.any():
            raise ConfigError(f"{self.source}: the <axis> of {name} has no direction.")
        direction = axis / np.linalg.norm(axis)
        return Body(carrier or None, pose[:3, 3], direction, kind == "prismatic", [])

    def moment(self, link: Element) -> Matrix:
        """Return a link's pseudo-inertia in its own frame."""
        if not (inertial := link.child("inertial")):
            return np.zeros((4, 4))
        name = _name(link)
        (mass,) = self.vector(inertial.child("mass"), "value", "0", name)
        entries = [self.vector(inertial.child("inertia"), key, "0", name) for key in TENSOR]
        inertia = np.concatenate(entries)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        return moved(pseudo_inertia(mass, np.zeros(3), inertia), self.origin(inertial, name))

    def origin(self, element: Element, owner: str) -> Matrix:
        """Return the pose in an element's <origin>. `owner` names it in messages."""
        origin = element.child("origin")
        xyz, rpy = (self.vector(origin, key, _ORIGIN[key], owner) for key in ("xyz", "rpy"))
        quaternion = self._quaternion(origin, owner) if origin else None
        return homogeneous(_from_rpy(rpy) if quaternion is None else _from_xyzw(quaternion), xyz)

    def _quaternion(self, origin: Element, owner: str) -> Vector | None:
        """Return an origin's unit quaternion, or None where urdfdom goes by `rpy`."""
        if QUATERNION not in origin.attributes:
            return None
        ignored = self.robot.attributes.get("version", "1.0").strip() == "1.0"
        subject = f"{self.source}: the <origin> of {owner}"
        if "rpy" in origin.attributes:
            if ignored:
                return None
            raise ConfigError(f"{subject} has both rpy and {QUATERNION}. Remove one of them.")
        quaternion = self.vector(origin, QUATERNION, UNTURNED, owner)
        if not 0 < (length := math.hypot(*quaternion)) < math.inf:
            raise ConfigError(f"{subject} has a {QUATERNION} of length {length:g}.")
        if ignored and quaternion[:3].any():
            raise ConfigError(
                f"{subject} has a {QUATERNION}, which ROS ignores in URDF 1.0. Give <robot> the "
                'attribute version="1.1".'
            )
        return quaternion / length

    def vector(self, element: Element | None, key: str, default: str, owner: str) -> Vector:
        """Return an attribute that holds as many numbers as its default does."""
        text = element.attributes.get(key, default) if element else default
        count = len(default.split())
        try:
            return np.asarray_chkfinite(text.split(), dtype=float).reshape(count)
        except ValueError:
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise ConfigError(
                f'{self.source}: {key}="{text}" of {owner} is not {wanted}.'
            ) from None

    def _invalid(self, reason: str) -> ConfigError:
        return ConfigError(
            f"{self.source} is no valid URDF: {reason}. Its links are: {', '.join(self.links)}. "
            f"Its joints are: {', '.join(self.joints)}."
        )


def _name(element: Element) -> str:
    return element.attributes.get("name", "")


def _from_rpy(angles: Vector) -> Matrix:
    """Return the rotation by roll, pitch and yaw about the fixed axes x, y and z."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    pitch = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    return np.array(np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]) @ pitch @ roll)


def _from_xyzw(quaternion: Vector) -> Matrix:
    """Return the rotation of a unit quaternion whose real part comes last."""
    x, y, z, w = quaternion
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.array(np.eye(3) + 2 * w * cross + 2 * cross @ cross)


def _dropped_for(inertial: Element | None) -> str:
    """Return why urdfdom would give up on an <inertial>, or nothing if it would not."""
    for tag, keys in _INERTIAL.items() if inertial else ():
        element = inertial.child(tag) if inertial else None
        given = _ORIGIN | (element.attributes if element else {})
        for key in keys:
            words, count = given.get(key, "").split(), len(_ORIGIN.get(key, "0").split())
            if len(words) != count or not all(map(_NUMBER.fullmatch, words)):
                found = f"is '{given[key][:40]}'" if key in given else "is missing"
                return f"<{tag}> needs {count} number{'s' * (count > 1)} as {key}, which {found}"
    return ""


def _is_xacro(data: bytes) -> bool:
    try:
        parse(data, "robot")
    except (expat.ExpatError, ValueError, LookupError) as error:
        return isinstance(error, NotExpanded)
    return False


@functools.lru_cache(maxsize=4)
def _expanded(path: Path, _modified: int, key: str) -> bytes:
    import xacro

    try:
        return bytes(xacro.process_file(str(path)).toxml().encode())
    except Exception as error:  # a macro may raise anything
        raise ConfigError(f"{key}: xacro cannot expand {path}: {error}") from error


def _link(joint: Element, end: str) -> str:
    element = joint.child(end)
    return element.attributes.get("link", "") if element else ""
