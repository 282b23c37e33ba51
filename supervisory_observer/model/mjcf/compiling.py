"""Compiles a MuJoCo file for its dynamics, which need no textures and few of its meshes."""

import contextlib
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import mujoco
import numpy as np

from ...errors import ConfigError
from ..xml import included_files, renamed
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
    contents = {file.resolve(): data for file, data in (replaced or {}).items()}
    # MuJoCo goes by a file's extension, and takes one in memory for any of the same base name.
    files = renamed(included_files(path, contents))
    try:
        with _quiet():
            spec, model, missing = _with_what_there_is(files)
            other = _parsed(files, missing, 2 * STAND_IN).compile()
    except (ValueError, mujoco.FatalError) as error:
        raise _refusal(error, source) from error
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


def compile_with_meshes(path: Path, source: str) -> tuple[Any, dict[str, str]]:
    """Return the model with every mesh that can be read, and the file of each that cannot."""
    try:
        with _quiet():
            return _with_what_there_is(renamed(included_files(path)), every_mesh=True)[1:]
    except (ValueError, mujoco.FatalError) as error:
        raise _refusal(error, source) from error


def _refusal(error: Exception, source: str) -> ConfigError:
    said = " ".join(re.sub(r"\.\d+\.xml", "", str(error)).split())
    return ConfigError(f"{source}: MuJoCo refuses it. {said}")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence MuJoCo's warnings, as of deprecated attributes. It would log them to a file in the
    user's folder."""
    handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        mujoco.set_mju_user_warning(handler)


def _with_what_there_is(
    files: dict[str, bytes], every_mesh: bool = False
) -> tuple[Any, Any, dict[str, str]]:
    """Return the spec, the model, and the file of each mesh that was wanted and cannot be read."""
    missing: dict[str, str] = {}
    while True:
        spec = _parsed(files, missing, STAND_IN, every_mesh)
        try:
            return spec, spec.compile(), missing
        except ValueError as error:
            if not (unread := _meshes_named_in(str(error), spec)):
                raise
            missing |= unread


def _parsed(
    files: dict[str, bytes], missing: Collection[str], size: float, every_mesh: bool = False
) -> Any:
    """Return the file's spec, with stand-ins for the `missing` meshes and all needless assets."""
    spec = mujoco.MjSpec.from_file(next(iter(files)), include=files)
    spec.compiler.fusestatic = False
    weighed = {g.meshname for body in spec.bodies if _weighs_geoms(spec, body) for g in body.geoms}
    for mesh in (mesh for mesh in spec.meshes if mesh.file):
        mesh.name = mesh.name or _posix(mesh.file).stem
        if mesh.name in missing or not (every_mesh or mesh.name in weighed):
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
    return {name: file.name for name, file in files.items() if f"/{file.name}/" in message}


def _posix(file: str) -> PurePosixPath:
    return PurePosixPath(file.replace("\\", "/"))
