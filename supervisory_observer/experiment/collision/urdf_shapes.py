"""Reads the shapes of a URDF's links, and finds their meshes."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...compiled import Matrix, Vector
from ...errors import ConfigError
from ...model.mechanism import Part
from ...model.urdf import Urdf
from ...model.xml import Element
from .library import coal
from .shapes import Described, Kind, Shape, hull


def urdf_shapes(urdf: Urdf, folder: Path) -> Described:
    """Return each link's <collision> shapes or, if it has none, its <visual> ones. `folder` is
    where the search for meshes begins."""
    found, bodies = Described([], []), rigid_bodies(urdf)
    places = {part.name: (joint, part.pose) for joint, parts in bodies.items() for part in parts}
    load = functools.cache(functools.partial(_mesh_vertices, folder=folder.resolve()))
    for link in (each for each in urdf.robot.children if each.tag == "link"):
        name = link.attributes.get("name", "")
        tag = "collision" if link.child("collision") else "visual"
        joint, link_pose = places[name]
        for element in (each for each in link.children if each.tag == tag):
            geometry = element.child("geometry")
            if not (geometry and geometry.children):
                raise ConfigError(f"{urdf.source}: a <{tag}> of {name} has no <geometry>.")
            form, pose = geometry.children[0], link_pose @ urdf.origin(element, name)
            if form.tag != "mesh":
                kind, half = _primitive(urdf, form, name)
                found.shapes.extend([Shape(name, joint, kind, half, pose)] * bool(half.any()))
            elif (points := load(file := form.attributes.get("filename", ""))) is None:
                found.unread.append((joint, file))
            else:
                scale = urdf.vector(form, "scale", "1 1 1", name)
                found.shapes.append(hull(name, joint, points * scale, pose))
    return found


def rigid_bodies(urdf: Urdf) -> dict[str | None, list[Part]]:
    """Return the links that each joint moves as one piece. Those of the base are under None."""
    return {None: urdf.base_parts} | {name: body.parts for name, body in urdf.mechanism.items()}


def _primitive(urdf: Urdf, form: Element, link: str) -> tuple[Kind, Vector]:
    """Return the kind and the half sides of a shape that is no mesh."""

    def size(key: str, count: int = 1) -> Vector:
        numbers = urdf.vector(form, key, "-1 " * count, link)
        if (numbers < 0).any():
            raise ConfigError(f"{urdf.source}: the <{form.tag}> of {link} needs a positive {key}.")
        return numbers

    if form.tag == "box":
        return "box", size("size", 3) / 2
    if form.tag == "sphere":
        return "sphere", size("radius").repeat(3)
    if form.tag == "cylinder":
        return "cylinder", np.append(size("radius").repeat(2), size("length") / 2)
    if form.tag == "capsule":
        return "capsule", size("radius") + np.append([0.0, 0.0], size("length") / 2)
    raise ConfigError(f"{urdf.source}: {link} has the unknown shape <{form.tag}>.")


def _mesh_vertices(file: str, folder: Path) -> Matrix | None:
    """Return the vertices of a mesh, or None if it cannot be found or read."""
    path = next((path for path in _places(file, folder) if os.path.isfile(path)), None)  # noqa: PTH113
    try:
        points = np.array(coal.MeshLoader().load(str(path)).vertices()) if path else None
    except (ValueError, RuntimeError):
        return None
    return points if points is not None and points.size and np.isfinite(points).all() else None


def _places(file: str, folder: Path) -> Iterator[Path]:
    """Yield where a mesh may be. A package is sought in the folders above the URDF, which may be
    the package under another name, and then where ROS has its packages."""
    scheme, _, rest = file.rpartition("://")
    if scheme not in ("package", "model"):
        yield folder / rest
        return
    above = [folder, *folder.parents]
    yield from (root / rest for root in above)
    for variable, inner in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        roots = filter(None, os.environ.get(variable, "").split(os.pathsep))
        yield from (Path(root, inner, rest) for root in roots)
    yield from (root / rest.partition("/")[2] for root in above[:2])
