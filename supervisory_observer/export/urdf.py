"""A URDF's joints and masses, and a copy of it with others."""

from collections.abc import Mapping

import numpy as np

from ..compiled import Matrix, Vector
from ..model.inertials import central_inertia
from ..model.links import EARTH_GRAVITY
from ..model.urdf import FRICTION, QUATERNION, TENSOR, UNTURNED, Urdf
from ..model.xml import Element
from .editing import Edit, append, edited, numbers, rounded, set_child, tag
from .target import Changes, Settings


class UrdfFile:
    """A URDF to export into."""

    attributes: Mapping[str, str] = FRICTION
    gravity: Vector = np.array(EARTH_GRAVITY)

    def __init__(self, urdf: Urdf) -> None:
        self._urdf, self.source, self.mechanism = urdf, urdf.source, urdf.mechanism
        self._links = {e.attributes.get("name"): e for e in urdf.robot.children if e.tag == "link"}

    @property
    def base(self) -> dict[str, Matrix]:
        moving = {part.name for body in self.mechanism.values() for part in body.parts}
        fixed = ((name, link) for name, link in self._links.items() if name not in moving)
        return {str(name): self._urdf.moment(link) for name, link in fixed}

    def loaded(self, copy: bytes) -> "UrdfFile":
        return type(self)(Urdf(copy, f"The copy of {self.source}"))

    def settings(self) -> Settings:
        friction = {name: self.values(name) for name in self.mechanism}
        return {"joint": {n: {k: [x[t]] for t, k in FRICTION.items()} for n, x in friction.items()}}

    def written(self, changes: Changes) -> bytes:
        edits = _dynamics(self._urdf, changes.joints)
        for name, moment in changes.parts.items():
            edits += _inertial(self._urdf.data, self._links[name], moment)
        return edited(self._urdf.data, edits)

    def values(self, joint: str) -> dict[str, float]:
        return dict.fromkeys(FRICTION, 0.0) | self._urdf.friction(joint)

    def remarks(self, changes: Changes) -> list[str]:
        said = "The logged effort leaves out gravity. The file's links have weight."
        return [said] * bool(changes.weightless)


def with_dynamics(urdf: Urdf, joints: Mapping[str, Mapping[str, float]]) -> bytes:
    """Return a copy of the URDF with these attributes on each joint's <dynamics>."""
    return edited(urdf.data, _dynamics(urdf, joints))


def _dynamics(urdf: Urdf, joints: Mapping[str, Mapping[str, float]]) -> list[Edit]:
    return [
        edit
        for name, values in joints.items()
        for edit in set_child(urdf.data, urdf.joints[name], "dynamics", rounded(values))
    ]


def _inertial(data: bytes, link: Element, moment: Matrix) -> list[Edit]:
    mass, centre, inertia = central_inertia(moment)
    inertial = link.child("inertial")
    children = {
        "origin": {"xyz": numbers(centre)} | _unturned(inertial and inertial.child("origin")),
        "mass": {"value": numbers([mass])},
        "inertia": dict(zip(TENSOR, numbers(inertia[np.triu_indices(3)]).split(), strict=True)),
    }
    present = [name for name in children if inertial and inertial.child(name)]
    missing = "".join(tag(name, children[name]) for name in children if name not in present)
    if not inertial:
        return [append(data, link, f"<inertial>{missing}</inertial>")]
    edits = [edit for name in present for edit in set_child(data, inertial, name, children[name])]
    return [*edits, append(data, inertial, missing)] if missing else edits


def _unturned(origin: Element | None) -> dict[str, str]:
    """Return the attributes that take the rotation out of an <origin>, in the form that it has.
    urdfdom drops an <inertial> whose origin has both forms."""
    forms = {"rpy": "0 0 0", QUATERNION: UNTURNED}
    used = {key: value for key, value in forms.items() if origin and key in origin.attributes}
    return used or {"rpy": forms["rpy"]}
