"""Compiles a MuJoCo file for its dynamics, which need no textures and few of its meshes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import mujoco
import numpy as np

from ...errors import ConfigError
from ..xml import included_files
from .bodies import body_moment, body_name, carriers, listed

_TETRAHEDRON = np.array([0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1])
STAND_IN = 0.01
"""The size of the shape that stands in for a mesh, in m."""


@dataclass(frozen=True)
class Compiled:
    """A compiled MuJoCo file, with no body fused. A mesh that bears on no mass has a small shape
    in its place, so the model is of no use for contacts or pictures."""

    spec: Any
    model: Any
    unweighed: tuple[int, ...]
    """The bodies whose mass is wrong for want of a mesh. No hinge or slide moves them."""


def compile_file(path: Path, source: str, replaced: Mapping[Path, bytes] | None = None) -> Compiled:
    """Compile a MuJoCo file, which `source` names in messages.

    `replaced` gives other contents for the file itself, or for any that it includes. A missing
    mesh is refused only if the mass of a moving body depends on it.
    """
    files = _mounted(path, {file.resolve(): data for file, data in (replaced or {}).items()})
    missing: dict[str, str] = {}
    try:
        while True:
            spec = _parsed(files, missing, STAND_IN)
            try:
                model = spec.compile()
                break
            except ValueError as error:
                if not (unread := _meshes_named_in(str(error), spec)):
                    raise
                missing |= unread
        other = _parsed(files, missing, 2 * STAND_IN).compile() if missing else model
    except (ValueError, mujoco.FatalError) as error:
        said = " ".join(str(error).replace(next(iter(files)), str(path)).split())
        raise ConfigError(f"{source}: MuJoCo refuses it. {said}") from error
    moments = ((body_moment(model, b), body_moment(other, b)) for b in range(model.nbody))
    unweighed = [b for b, pair in enumerate(moments) if not np.array_equal(*pair)]
    carried = carriers(model)
    if moving := [body_name(model, body) for body in unweighed if carried[body]]:
        raise ConfigError(
            f"{source}: the mass of {listed(moving)} comes from meshes, and MuJoCo cannot read "
            f"{listed(missing.values())}. Put the meshes in place, or give each of those bodies "
            "an <inertial>."
        )
    return Compiled(spec, model, tuple(unweighed))


def _mounted(path: Path, replaced: Mapping[Path, bytes]) -> dict[str, bytes]:
    """Return the files that MuJoCo reads from memory, with the main one first.

    It takes one of them for any file of the same base name, so such namesakes are there too.
    """
    (main, data), *included = included_files(path, replaced).items()
    names = {file.name.lower() for file in replaced.keys() - {main}}
    own = {str(file): text for file, text in included if file.name.lower() in names}
    return {f"{main}.xml": data} | own  # MuJoCo goes by the extension


def _parsed(files: dict[str, bytes], missing: Collection[str], size: float) -> Any:
    """Return the file's spec, with stand-ins for the `missing` meshes and all needless assets."""
    spec = mujoco.MjSpec.from_file(next(iter(files)), include=files)
    spec.compiler.fusestatic = False
    weighed = {g.meshname for body in spec.bodies if _weighs_geoms(spec, body) for g in body.geoms}
    for mesh in (mesh for mesh in spec.meshes if mesh.file):
        mesh.name = mesh.name or _posix(mesh.file).stem
        if mesh.name in missing or mesh.name not in weighed:
            mesh.file, mesh.content_type, mesh.scale = "", "", [1.0, 1.0, 1.0]
            mesh.uservert = (size * _TETRAHEDRON).tolist()
    for texture in spec.textures:
        texture.name = texture.name or _posix(texture.file).stem
        texture.file, texture.content_type, texture.cubefiles = "", "", [""] * 6
        texture.builtin, texture.nchannel = mujoco.mjtBuiltin.mjBUILTIN_FLAT, 3
        texture.width = texture.height = 1
    for field in (field for field in spec.hfields if field.file):
        field.name = field.name or _posix(field.file).stem
        field.file, field.content_type = "", ""
        field.nrow, field.ncol, field.userdata = 2, 2, [0.0] * 4
    for skin in spec.skins:
        skin.delete() if hasattr(skin, "delete") else spec.delete(skin)
    return spec


def _weighs_geoms(spec: Any, body: Any) -> bool:
    """Return whether a body's mass may come from its geoms. An attached one has its own rule."""
    always = int(mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE)
    rules = (int(getattr(each, "compiler", spec.compiler).inertiafromgeom) for each in (spec, body))
    return not body.explicitinertial or always in rules


def _meshes_named_in(message: str, spec: Any) -> dict[str, str]:
    """Return the file of each mesh that an error of MuJoCo's names."""
    message = message.replace("\\", "/").replace("'", "/")
    files = {mesh.name: _posix(mesh.file) for mesh in spec.meshes if mesh.file}
    return {name: str(file) for name, file in files.items() if f"/{file.name}/" in message}


def _posix(file: str) -> PurePosixPath:
    return PurePosixPath(file.replace("\\", "/"))
