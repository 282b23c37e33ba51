"""A MuJoCo file's joints and masses, and a copy of it with others.

MuJoCo itself compiles the file, so classes, angles, frames and the masses of geoms mean what they
mean to it. It compiles the copy too, which has to hold what was written.
"""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any
from xml.parsers import expat

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...compiled import Matrix
from ...errors import SupervisoryObserverError
from ...model.inertials import central_inertia, homogeneous, moved, pseudo_inertia
from ...model.mechanism import Body, Mechanism, Part
from ...model.xml import Element, parse
from ..editing import (
    Edit,
    append,
    edited,
    insert_before,
    numbers,
    rounded,
    set_attributes,
    substitute,
    tag,
)
from ..target import Changes
from .actuators import Servo, find_actuator

_OVERRIDING = ("inertiafromgeom", "settotalmass", "boundmass", "boundinertia")
"""The compiler's settings that can change a body's <inertial>."""
_FLAGS = {"frictionloss": "Coulomb friction", "constraint": "Coulomb friction and stops"}
_FLAGS |= dict.fromkeys(("damper", "passive"), "viscous friction") | {"limit": "stops"}


def _of_its_actuators(field: str) -> Callable[[Any, str], bool]:
    def has(model: Any, joint: str) -> bool:
        own = model.actuator_trnid[:, 0] == model.joint(joint).id
        return hasattr(model, field) and bool(getattr(model, field)[own].any())

    return has


_OF_A_JOINT: dict[str, Callable[[Any, str], bool]] = {
    "the stiffness": lambda model, joint: model.joint(joint).stiffness.any(),
    "the polynomial damping": lambda model, joint: (
        hasattr(model, "dof_dampingpoly")
        and model.dof_dampingpoly[model.joint(joint).dofadr[0]].any()
    ),
    "the actuator's own damping": _of_its_actuators("actuator_damping"),
    "the actuator's own polynomial damping": _of_its_actuators("actuator_dampingpoly"),
    "the actuator's own armature": _of_its_actuators("actuator_armature"),
}
"""What may act on a joint beside the values that are written."""


class MjcfFile:
    """A MuJoCo file to export into."""

    attributes: Mapping[str, str] = MappingProxyType(
        {"inertia": "armature", "viscous": "damping", "coulomb": "frictionloss"}
    )

    def __init__(self, path: Path) -> None:
        self._path, self.source = path, f"--mjcf: {path}"
        try:
            self._data = path.read_bytes()
            self._root = parse(self._data, "mujoco")
        except OSError as error:
            message = f"--mjcf: Cannot read {path}: {error.strerror}."
            raise SupervisoryObserverError(message) from error
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise SupervisoryObserverError(f"{self.source} is no usable MJCF: {error}.") from error
        self._bodies = _bodies_in(self._root)
        self.model = self.compiled(self._data)
        self.gravity = self.model.opt.gravity.copy()
        self.mechanism = _read_mechanism(self.model)

    def written(self, changes: Changes) -> bytes:
        joints, parts = changes.joints, changes.parts
        bodies = self._bodies.values()
        here = {e.attributes.get("name"): e for b in bodies for e in _within(b) if e.tag == "joint"}
        hidden = {*parts, *changes.weightless} - self._bodies.keys()
        for name in [*(n for n in joints if n not in here), *sorted(hidden)]:
            raise SupervisoryObserverError(
                f"{self.source}: '{name}' has to change, but comes from <include>, <attach> or "
                "<replicate>. Give the file that spells it out, or one that MuJoCo has saved."
            )
        edits = [self._inertial(self._bodies[name], moment) for name, moment in parts.items()]
        for name, values in joints.items():
            attributes = {**rounded(values), **changes.settings.get(name, {})}
            edits += set_attributes(self._data, here[name], attributes)
        for name in changes.weightless:
            edits += set_attributes(self._data, self._bodies[name], {"gravcomp": "1"})
        edits += self._actuators(changes.servos)
        data = edited(self._data, edits)
        self._check(self.compiled(data), joints, parts)
        return data

    def remarks(self, changes: Changes, copy: bytes) -> list[str]:
        model, joints = self.compiled(copy), changes.settings
        tied = (model.tendon_stiffness, model.tendon_damping, model.tendon_frictionloss)
        extras = ["its tendons' forces"] * any(values.any() for values in tied)
        extras += ["its gravcomp"] * bool(model.body_gravcomp.any() and not changes.weightless)
        for what, has in _OF_A_JOINT.items():
            if named := [name for name in joints if has(model, name)]:
                extras.append(f"{what} of {', '.join(named)}")
        said = [f"The file keeps {extra}, on top of the model." for extra in extras]
        if changes.weightless:
            said.append("The logged effort leaves out gravity, so the links have gravcomp.")
        for flag, what in _FLAGS.items():
            bit = int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag.upper()}", 0))
            if model.opt.disableflags & bit:
                said.append(f'The file has <flag {flag}="disable"/>, which turns off {what}.')
        return said

    def values(self, joint: str) -> dict[str, float]:
        own = self.model.joint(joint)
        return {term: float(getattr(own, key)[0]) for term, key in self.attributes.items()}

    def hides_actuator(self, joint: str) -> bool:
        """Return whether the joint has an actuator that this file does not spell out."""
        return find_actuator(self.model, joint) is not None and joint not in self._actuator_elements

    def angles(self, joint: str, *positions: float) -> str:
        """Return positions of a joint as an attribute's text, in the file's unit for them."""
        turns = self.model.joint(joint).type[0] == int(mujoco.mjtJoint.mjJNT_HINGE)
        factor = 180 / np.pi if turns and self._in_degrees else 1.0
        return " ".join(f"{factor * position:.6g}" for position in positions)

    @property
    def _actuator_elements(self) -> dict[str, Element]:
        """The element of each joint's first actuator."""
        sections = [section for section in self._root.children if section.tag == "actuator"]
        every = [element for section in sections for element in section.children]
        return {e.attributes["joint"]: e for e in reversed(every) if "joint" in e.attributes}

    def _actuators(self, servos: Mapping[str, Servo]) -> list[Edit]:
        edits, added, elements = [], [], self._actuator_elements
        for joint, servo in servos.items():
            if element := elements.get(joint):
                text = servo.element(joint, self.model, element.attributes)
                edits.append(substitute(self._data, element, text))
            else:
                added.append(f"\n    {servo.element(joint, self.model, {})}")
        section = f"<actuator>{''.join(added)}\n  </actuator>"
        return [*edits, append(self._data, self._root, section)] if added else edits

    def _inertial(self, body: Element, moment: Matrix) -> Edit:
        mass, centre, inertia = central_inertia(moment)
        principal, axes = np.linalg.eigh(inertia)
        quaternion = np.roll(Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(), 1)
        values = {"pos": centre, "quat": quaternion, "mass": [mass], "diaginertia": principal}
        text = tag("inertial", {key: numbers(value) for key, value in values.items()})
        if inertial := body.child("inertial"):
            return substitute(self._data, inertial, text)
        if body.children:
            return insert_before(self._data, body.children[0], text)
        return append(self._data, body, text)

    def compiled(self, data: bytes) -> Any:
        """Compile `data` as if it stood in this file's place, with all bodies named, none fused."""
        names = [
            edit
            for name, body in _bodies_in(parse(data, "mujoco")).items()
            if not body.attributes.get("name")
            for edit in set_attributes(data, body, {"name": name})
        ]
        path = f"{self._path.resolve()}.xml"  # MuJoCo goes by the extension
        try:
            spec = mujoco.MjSpec.from_file(path, include={path: edited(data, names)})
            spec.compiler.fusestatic, self._in_degrees = False, bool(spec.compiler.degree)
            return spec.compile()
        except ValueError as error:
            said = " ".join(str(error).split())
            raise SupervisoryObserverError(f"{self.source}: MuJoCo refuses it. {said}") from error

    def _check(
        self, model: Any, joints: Mapping[str, Mapping[str, float]], parts: Mapping[str, Matrix]
    ) -> None:
        for name, moment in parts.items():
            if np.abs(_body_moment(model.body(name)) - moment).max() > 1e-6 * np.abs(moment).max():
                compilers = [e.attributes for e in self._root.children if e.tag == "compiler"]
                given = [key for key in _OVERRIDING if any(key in each for each in compilers)]
                raise SupervisoryObserverError(
                    f"{self.source}: MuJoCo would override the <inertial> of '{name}'. Take "
                    f"{' and '.join(given) or ' or '.join(_OVERRIDING)} out of its <compiler>."
                )
        for name, values in joints.items():
            for key, value in values.items():
                if not np.isclose(getattr(model.joint(name), key)[0], value, rtol=1e-4):
                    raise SupervisoryObserverError(
                        f"{self.source}: MuJoCo would override the {key} of '{name}', as it does "
                        "with springdamper."
                    )


def _within(parent: Element) -> Iterator[Element]:
    """Yield an element's children, with those inside any <frame>."""
    for child in parent.children:
        yield from _within(child) if child.tag == "frame" else [child]


def _bodies_in(root: Element) -> dict[str, Element]:
    """Return the bodies that the file spells out, by name. An unnamed one goes by its number."""

    def below(parent: Element) -> Iterator[Element]:
        for child in _within(parent):
            if child.tag == "body":
                yield child
            if child.tag in ("body", "worldbody"):
                yield from below(child)

    return {b.attributes.get("name") or f"body #{n}": b for n, b in enumerate(below(root), 1)}


def _body_moment(body: Any) -> Matrix:
    axes = Rotation.from_quat(np.roll(body.iquat, -1)).as_matrix()
    return pseudo_inertia(body.mass[0], body.ipos, axes * body.inertia @ axes.T)


def _read_mechanism(model: Any) -> Mechanism:
    """Return a model's hinges and slides. A free or ball joint is held where the file puts it."""
    data, kinds = mujoco.MjData(model), mujoco.mjtJoint
    plain = np.isin(model.jnt_type, [int(kinds.mjJNT_HINGE), int(kinds.mjJNT_SLIDE)])
    data.qpos[model.jnt_qposadr[plain]] = 0.0
    mujoco.mj_kinematics(model, data)
    mechanism: Mechanism = {}
    carriers: list[str | None] = [None]
    for body in map(model.body, range(1, model.nbody)):
        carrier = carriers[body.parentid[0]]
        for j in np.flatnonzero(plain & (model.jnt_bodyid == body.id)):
            name = model.joint(j).name or f"joint #{j + 1}"
            slides = bool(model.jnt_type[j] == int(kinds.mjJNT_SLIDE))
            anchor, axis = data.xanchor[j].copy(), data.xaxis[j].copy()
            mechanism[name] = Body(carrier, anchor, axis, slides, [])
            carrier = name
        carriers.append(carrier)
        if carrier:
            pose = homogeneous(data.xmat[body.id].reshape(3, 3), data.xpos[body.id])
            name = body.name or f"included body #{body.id}"
            part = Part(name, pose, moved(_body_moment(body), pose))
            mechanism[carrier].parts.append(part)
    return mechanism
