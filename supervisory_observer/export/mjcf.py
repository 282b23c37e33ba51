"""A MuJoCo file's joints and masses, and a copy of it with others.

MuJoCo itself compiles the file, so classes, angles, frames and the masses of geoms mean what they
mean to it. It compiles the copy too, which has to hold what was written.
"""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any
from xml.parsers import expat

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.compiled import Matrix
from ..errors import SupervisoryObserverError
from ..robot.urdf import Element, parse
from .editing import (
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
from .mass import inertial_of, moved, pose_of, pseudo_inertia
from .mechanism import Joint, Mechanism, Part

try:
    import mujoco
except ImportError as error:
    raise SupervisoryObserverError(
        "--mjcf: this needs MuJoCo. Install the [mujoco] extra, or pip install mujoco."
    ) from error

_OVERRIDING = ("inertiafromgeom", "settotalmass", "boundmass", "boundinertia")
"""The compiler's settings that can change a body's <inertial>."""


class MjcfFile:
    attributes: Mapping[str, str] = MappingProxyType(
        {"inertia": "armature", "viscous": "damping", "coulomb": "frictionloss"}
    )

    def __init__(self, path: Path) -> None:
        self._path, self.source = path, f"--mjcf: {path}"
        try:
            self._data = path.read_bytes()
            self._root = parse(self._data, "mujoco")
        except OSError as error:
            raise SupervisoryObserverError(
                f"--mjcf: Cannot read {path}: {error.strerror}."
            ) from error
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise SupervisoryObserverError(f"{self.source} is no usable MJCF: {error}.") from error
        self._bodies = _bodies_in(self._root)
        self._model = self._compiled(self._data)
        self.gravity = self._model.opt.gravity.copy()
        self.mechanism = _mechanism_of(self._model)

    def written(
        self, joints: Mapping[str, Mapping[str, float]], parts: Mapping[str, Matrix]
    ) -> bytes:
        bodies = self._bodies.values()
        here = {e.attributes.get("name"): e for b in bodies for e in _within(b) if e.tag == "joint"}
        for name in [*(n for n in joints if n not in here), *(parts.keys() - self._bodies.keys())]:
            raise SupervisoryObserverError(
                f"{self.source}: '{name}' has to change, but comes from <include>, <attach> or "
                "<replicate>. Give the file that spells it out, or one that MuJoCo has saved."
            )
        edits = [self._inertial(self._bodies[name], moment) for name, moment in parts.items()]
        for name, values in joints.items():
            edits += set_attributes(self._data, here[name], rounded(values))
        data = edited(self._data, edits)
        self._check(self._compiled(data), joints, parts)
        return data

    def remarks(self, joints: Collection[str]) -> list[str]:
        model = self._model
        sprung = [name for name in joints if model.joint(name).stiffness.any()]
        tied = (model.tendon_stiffness, model.tendon_damping, model.tendon_frictionloss)
        extras = [f"the stiffness of {', '.join(sprung)}"] if sprung else []
        extras += ["its tendons' forces"] * any(values.any() for values in tied)
        extras += ["its gravcomp"] * bool(model.body_gravcomp.any())
        return [f"The file keeps {extra}, on top of the model." for extra in extras]

    def _inertial(self, body: Element, moment: Matrix) -> Edit:
        mass, centre, inertia = inertial_of(moment)
        principal, axes = np.linalg.eigh(inertia)
        quaternion = np.roll(Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(), 1)
        values = {"pos": centre, "quat": quaternion, "mass": [mass], "diaginertia": principal}
        text = tag("inertial", {key: numbers(value) for key, value in values.items()})
        if inertial := body.child("inertial"):
            return substitute(self._data, inertial, text)
        if body.children:
            return insert_before(self._data, body.children[0], text)
        return append(self._data, body, text)

    def _compiled(self, data: bytes) -> Any:
        """As if it stood in this file's place, with every body named and none fused."""
        names = [
            edit
            for name, body in _bodies_in(parse(data, "mujoco")).items()
            if not body.attributes.get("name")
            for edit in set_attributes(data, body, {"name": name})
        ]
        path = f"{self._path.resolve()}.xml"  # MuJoCo goes by the extension
        try:
            spec = mujoco.MjSpec.from_file(path, include={path: edited(data, names)})
            spec.compiler.fusestatic = False
            return spec.compile()
        except ValueError as error:
            said = " ".join(str(error).split())
            raise SupervisoryObserverError(f"{self.source}: MuJoCo refuses it. {said}") from error

    def _check(
        self, model: Any, joints: Mapping[str, Mapping[str, float]], parts: Mapping[str, Matrix]
    ) -> None:
        for name, moment in parts.items():
            if np.abs(_moment_of(model.body(name)) - moment).max() > 1e-6 * np.abs(moment).max():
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
    """Its children, with those in a <frame>."""
    for child in parent.children:
        yield from _within(child) if child.tag == "frame" else [child]


def _bodies_in(root: Element) -> dict[str, Element]:
    """Those that the file spells out. One without a name is called by its number."""

    def below(parent: Element) -> Iterator[Element]:
        for child in _within(parent):
            if child.tag == "body":
                yield child
            if child.tag in ("body", "worldbody"):
                yield from below(child)

    return {b.attributes.get("name") or f"body #{n}": b for n, b in enumerate(below(root), 1)}


def _moment_of(body: Any) -> Matrix:
    axes = Rotation.from_quat(np.roll(body.iquat, -1)).as_matrix()
    return pseudo_inertia(body.mass[0], body.ipos, axes * body.inertia @ axes.T)


def _mechanism_of(model: Any) -> Mechanism:
    """A free or a ball joint is held where the file puts it."""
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
            mechanism[name] = Joint(
                carrier, data.xanchor[j].copy(), data.xaxis[j].copy(), slides, []
            )
            carrier = name
        carriers.append(carrier)
        if carrier:
            pose = pose_of(data.xmat[body.id].reshape(3, 3), data.xpos[body.id])
            part = Part(
                body.name or f"included body #{body.id}", pose, moved(_moment_of(body), pose)
            )
            mechanism[carrier].parts.append(part)
    return mechanism
