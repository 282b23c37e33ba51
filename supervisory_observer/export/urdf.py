"""A URDF's joints and masses, and a copy of it with others."""

from collections.abc import Collection, Mapping
from types import MappingProxyType

import numpy as np
from scipy.spatial.transform import Rotation

from ..compiled import Matrix, Vector
from ..errors import ConfigError
from ..model.urdf import Element, Urdf
from .editing import Edit, append, edited, numbers, rounded, set_child, tag
from .mass import inertial_of, moved, pose_of, pseudo_inertia
from .mechanism import Joint, Mechanism, Part

ATTRIBUTES = MappingProxyType({"viscous": "damping", "coulomb": "friction"})
_TENSOR = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


class UrdfFile:
    attributes: Mapping[str, str] = ATTRIBUTES
    gravity: Vector = np.array([0.0, 0.0, -9.81])

    def __init__(self, urdf: Urdf) -> None:
        self._urdf, self.source = urdf, urdf.source
        self._links = {e.attributes.get("name"): e for e in urdf.robot.children if e.tag == "link"}

        self.mechanism: Mechanism = {}
        below = {_end(e, "child"): e for e in urdf.robot.children if e.tag == "joint"}
        for root in self._links.keys() - below.keys():
            self._descend(root or "", np.eye(4), None, below)

    def written(
        self, joints: Mapping[str, Mapping[str, float]], parts: Mapping[str, Matrix], *_: object
    ) -> bytes:
        edits = _dynamics(self._urdf, joints)
        for name, moment in parts.items():
            edits += _inertial(self._urdf.data, self._links[name], moment)
        return edited(self._urdf.data, edits)

    def values(self, joint: str) -> dict[str, float]:
        dynamics = self._urdf.joints[joint].child("dynamics")
        return {
            term: float(self._numbers(dynamics, key, "0", joint)[0])
            for term, key in ATTRIBUTES.items()
        }

    def remarks(self, joints: Collection[str], copy: bytes) -> list[str]:
        return []

    def _descend(
        self, link: str, pose: Matrix, carrier: str | None, below: Mapping[str, Element]
    ) -> None:
        if link not in self._links:
            raise ConfigError(f"{self.source} has a joint to the link '{link}', which it lacks.")
        if carrier:
            self.mechanism[carrier].parts.append(Part(link, pose, moved(self._moment(link), pose)))
        for child, element in below.items():
            if _end(element, "parent") != link:
                continue
            name = element.attributes.get("name", "")
            there, moves = pose @ self._origin(element, name), name in self._urdf.joints
            if moves:
                axis = there[:3, :3] @ self._numbers(element.child("axis"), "xyz", "1 0 0", name)
                if not axis.any():
                    raise ConfigError(f"{self.source}: the <axis> of {name} has no direction.")
                slides = element.attributes["type"] == "prismatic"
                axis /= np.linalg.norm(axis)
                self.mechanism[name] = Joint(carrier, there[:3, 3], axis, slides, [])
            self._descend(child, there, name if moves else carrier, below)

    def _moment(self, link: str) -> Matrix:
        if not (inertial := self._links[link].child("inertial")):
            return np.zeros((4, 4))
        (mass,) = self._numbers(inertial.child("mass"), "value", "0", link)
        entries = [self._numbers(inertial.child("inertia"), key, "0", link) for key in _TENSOR]
        inertia = np.concatenate(entries)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        return moved(pseudo_inertia(mass, np.zeros(3), inertia), self._origin(inertial, link))

    def _origin(self, element: Element, owner: str) -> Matrix:
        xyz, rpy = (
            self._numbers(element.child("origin"), k, "0 0 0", owner) for k in ("xyz", "rpy")
        )
        return pose_of(Rotation.from_euler("xyz", rpy).as_matrix(), xyz)

    def _numbers(self, element: Element | None, key: str, default: str, owner: str) -> Vector:
        text, count = (
            element.attributes.get(key, default) if element else default,
            len(default.split()),
        )
        try:
            return np.asarray_chkfinite(text.split(), dtype=float).reshape(count)
        except ValueError:
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise ConfigError(
                f'{self.source}: {key}="{text}" of {owner} is not {wanted}.'
            ) from None


def with_dynamics(urdf: Urdf, joints: Mapping[str, Mapping[str, float]]) -> bytes:
    return edited(urdf.data, _dynamics(urdf, joints))


def _dynamics(urdf: Urdf, joints: Mapping[str, Mapping[str, float]]) -> list[Edit]:
    return [
        edit
        for name, values in joints.items()
        for edit in set_child(urdf.data, urdf.joints[name], "dynamics", rounded(values))
    ]


def _inertial(data: bytes, link: Element, moment: Matrix) -> list[Edit]:
    mass, centre, inertia = inertial_of(moment)
    children = {
        "origin": {"xyz": numbers(centre), "rpy": "0 0 0"},
        "mass": {"value": numbers([mass])},
        "inertia": dict(zip(_TENSOR, numbers(inertia[np.triu_indices(3)]).split(), strict=True)),
    }
    inertial = link.child("inertial")
    present = [name for name in children if inertial and inertial.child(name)]
    missing = "".join(tag(name, children[name]) for name in children if name not in present)
    if not inertial:
        return [append(data, link, f"<inertial>{missing}</inertial>")]
    edits = [edit for name in present for edit in set_child(data, inertial, name, children[name])]
    return [*edits, append(data, inertial, missing)] if missing else edits


def _end(joint: Element, end: str) -> str:
    element = joint.child(end)
    return element.attributes.get("link", "") if element else ""
