"""A MuJoCo file's joints and masses, and a copy of it with others."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any
from xml.parsers import expat

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ...compiled import Matrix
from ...errors import SupervisoryObserverError
from ...model.inertials import central_inertia
from ...model.mjcf.actuation import actuation, control_index
from ...model.mjcf.bodies import (
    HINGE,
    body_moment,
    body_name,
    carriers,
    joint_name,
    read_mechanism,
    robot_bodies,
)
from ...model.mjcf.compiling import compile_file
from ...model.xml import Element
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
from ..target import Changes, Settings
from .actuators import Servo, new_actuator, servo_edits
from .backends import backend_remarks, with_options_for_mjx
from .document import as_one_document, parsed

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

    def __init__(self, path: Path, data: bytes, source: str) -> None:
        """`data` is the text of a file that stands, or is to stand, at `path`."""
        self._path, self._data, self.source = path, data, source
        self.compiled = compile_file(path, source, {path: data})
        self.model = model = self.compiled.model
        self.gravity, self.mechanism = model.opt.gravity.copy(), read_mechanism(model)
        carried = carriers(model)
        fixed = (body for body in robot_bodies(model) if not carried[body])
        self.base = {body_name(model, body): body_moment(model, body) for body in fixed}

    @classmethod
    def read(cls, path: Path, copy: Path) -> "MjcfFile":
        """Return the user's file, as it would stand unchanged in the place of its `copy`."""
        source = f"--mjcf: {path}"
        try:
            if (root := parsed(path.read_bytes()).tag) != "mujoco":
                raise ValueError(f"its root is <{root}>, not <mujoco>")
            data = as_one_document(path, compile_file(path, source).spec, copy.resolve().parent)
        except OSError as error:
            message = f"--mjcf: Cannot read {error.filename}: {error.strerror}."
            raise SupervisoryObserverError(message) from error
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise SupervisoryObserverError(f"{source} is no usable MJCF: {error}.") from error
        return cls(copy, data, source)

    def loaded(self, copy: bytes) -> "MjcfFile":
        source = f"{self.source} loads, but export cannot make a valid copy of it"
        return MjcfFile(self._path, copy, source)

    def written(self, changes: Changes) -> bytes:
        edits = [self._inertial(self._element("body", n), x) for n, x in changes.parts.items()]
        for name, values in changes.joints.items():
            attributes = {**rounded(values), **changes.settings.get(name, {})}
            edits += set_attributes(self._data, self._element("joint", name), attributes)
        for name in changes.weightless:
            edits += set_attributes(self._data, self._element("body", name), {"gravcomp": "1"})
        data = edited(self._data, edits + self._actuators(changes.servos))
        self._check(self.loaded(data), changes)
        return data

    def settings(self) -> Settings:
        model, joints, actuators = self.model, {}, {}
        for number, joint in enumerate(map(model.joint, range(model.njnt))):
            own = {key: getattr(joint, key) for key in self.attributes.values()}
            dof, limited = joint.dofadr[0], model.jnt_actfrclimited[number]
            own |= {
                "solimpfriction": model.dof_solimp[dof, :2],
                "solreffriction": model.dof_solref[dof],
            }
            own |= {
                "range": joint.range[: 2 * joint.limited[0]],
                "solreflimit": model.jnt_solref[number],
            }
            own["actuatorfrcrange"] = model.jnt_actfrcrange[number, : 2 * limited]
            joints[joint_name(model, number)] = own
        for number, name in enumerate(self._names["actuator"]):
            control, limited = control_index(model, number), model.actuator_forcelimited[number]
            own = dict(
                zip(("kp", "kv"), 0.0 - model.actuator_biasprm[number, 1:3, None], strict=True)
            )
            own["ctrlrange"] = model.actuator_ctrlrange[
                control, : 2 * model.actuator_ctrllimited[control]
            ]
            own["forcerange"] = model.actuator_forcerange[number, : 2 * limited]
            timeconst, slewmax = model.actuator_dynprm[number, :2] * bool(
                model.actuator_actnum[number]
            )
            own |= {"timeconst": [timeconst], "slewmax": [slewmax]}
            actuators[name] = own | {"delay": [model.actuator_delay[number]]}
        bodies = {
            name: {"gravcomp": [x]}
            for name, x in zip(self._names["body"], model.body_gravcomp[1:], strict=True)
        }
        kinds = {"joint": joints, "actuator": actuators, "link": bodies}
        return {
            kind: {
                name: {key: list(map(float, x)) for key, x in own.items()}
                for name, own in each.items()
            }
            for kind, each in kinds.items()
        }

    def for_mjx(self) -> tuple["MjcfFile", list[str]]:
        """Return the file with options that MJX takes, and a remark on any that had to change."""
        data, remarks = with_options_for_mjx(self._data, self.model)
        return self.loaded(data) if remarks else self, remarks

    def remarks(self, changes: Changes) -> list[str]:
        model, joints = self.model, changes.settings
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
        return said + backend_remarks(model)

    def values(self, joint: str) -> dict[str, float]:
        own = self.model.joint(self._names["joint"].index(joint))
        return {term: float(getattr(own, key)[0]) for term, key in self.attributes.items()}

    def angles(self, joint: str, *positions: float) -> str:
        """Return positions of a joint as an attribute's text, in the file's unit for them."""
        turns = self.model.joint(joint).type[0] == HINGE
        factor = 180 / np.pi if turns and self.compiled.spec.compiler.degree else 1.0
        return " ".join(f"{factor * position:.6g}" for position in positions)

    @functools.cached_property
    def _root(self) -> Element:
        return parsed(self._data)

    @functools.cached_property
    def _names(self) -> dict[str, list[str]]:
        """The names of the model's bodies, joints and actuators, in its order."""
        model = self.model
        actuators = (model.actuator(a).name or f"#{a}" for a in range(len(model.actuator_trntype)))
        return {
            "body": [body_name(model, body) for body in range(1, model.nbody)],
            "joint": [joint_name(model, joint) for joint in range(model.njnt)],
            "actuator": list(actuators),
        }

    @functools.cached_property
    def _elements(self) -> dict[str, dict[str, Element]]:
        """The bodies, joints and actuators that the text spells out, by name."""
        bodies = list(_bodies_in(self._root))
        joints = [e for body in bodies for e in _within(body) if e.tag in ("joint", "freejoint")]
        sections = (section for section in self._root.children if section.tag == "actuator")
        actuators = [element for section in sections for element in section.children]
        every = {"body": bodies, "joint": joints, "actuator": actuators}
        return {kind: _by_name(own, self._names[kind]) for kind, own in every.items()}

    def _element(self, kind: str, name: str) -> Element:
        if name not in self._elements[kind]:
            raise SupervisoryObserverError(
                f"{self.source}: the {kind} '{name}' has to change, but comes from <attach> or "
                "<replicate>. Give the file that spells it out, or one that MuJoCo has saved."
            )
        return self._elements[kind][name]

    def _actuators(self, servos: Mapping[str, Servo]) -> list[Edit]:
        edits, added = [], []
        for joint, servo in servos.items():
            if own := actuation(self.model, joint).actuators:
                elements = {a: self._element("actuator", self._names["actuator"][a]) for a in own}
                edits += servo_edits(servo, joint, self.model, self._data, elements)
            else:
                added.append(f"\n    {new_actuator(servo, joint, self.model)}")
        section = f"<actuator>{''.join(added)}\n  </actuator>"
        return [*edits, append(self._data, self._root, section)] if added else edits

    def _inertial(self, body: Element, moment: Matrix) -> Edit:
        mass, centre, inertia = central_inertia(moment)
        principal, axes = np.linalg.eigh(inertia)
        quaternion = np.roll(Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(), 1)
        values = {"pos": centre, "quat": quaternion, "mass": [mass], "diaginertia": principal}
        text = tag("inertial", {key: numbers(value) for key, value in values.items()})
        if inertial := body.child("inertial"):
            return substitute(self._data, inertial, text.encode())
        if body.children:
            return insert_before(self._data, body.children[0], text)
        return append(self._data, body, text)

    def _check(self, copy: "MjcfFile", changes: Changes) -> None:
        """Raise if MuJoCo does not take the values that were written."""
        for name, moment in changes.parts.items():
            found = body_moment(copy.model, 1 + self._names["body"].index(name))
            if np.abs(found - moment).max() > 1e-6 * np.abs(moment).max():
                compilers = [e.attributes for e in self._root.children if e.tag == "compiler"]
                given = [key for key in _OVERRIDING if any(key in each for each in compilers)]
                raise SupervisoryObserverError(
                    f"{self.source}: MuJoCo would override the <inertial> of '{name}'. Take "
                    f"{' and '.join(given) or ' or '.join(_OVERRIDING)} out of its <compiler>."
                )
        for name, values in changes.joints.items():
            for key, value in values.items():
                if not np.isclose(getattr(copy.model.joint(name), key)[0], value, rtol=1e-4):
                    raise SupervisoryObserverError(
                        f"{self.source}: MuJoCo would override the {key} of '{name}', as it does "
                        "with springdamper."
                    )


def _within(parent: Element) -> Iterator[Element]:
    """Yield an element's children, with those inside any <frame>."""
    for child in parent.children:
        yield from _within(child) if child.tag == "frame" else [child]


def _bodies_in(parent: Element) -> Iterator[Element]:
    for child in _within(parent):
        if child.tag == "body":
            yield child
        if child.tag in ("body", "worldbody"):
            yield from _bodies_in(child)


def _by_name(elements: Sequence[Element], names: Sequence[str]) -> dict[str, Element]:
    """Return elements by the model's `names`. Unnamed ones go by their place, if all are there."""
    places = names if len(names) == len(elements) else [""] * len(elements)
    return {e.attributes.get("name") or place: e for e, place in zip(elements, places, strict=True)}
