"""Reads the shapes of a MuJoCo file."""

from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ...model.inertials import homogeneous
from ...model.mjcf.bodies import at_zero, body_name, carriers, joint_name, robot_bodies
from ...model.mjcf.compiling import compile_with_meshes
from .shapes import Described, Kind, Shape, hull


def mjcf_shapes(path: Path, source: str) -> Described:
    """Return the geoms that can collide, with all the geoms of a robot's body that has no such
    one. The scenery's stand still where the file puts them."""
    model, missing = compile_with_meshes(path, source)
    data, chains, found = at_zero(model), carriers(model), Described([], [])
    collides = (model.geom_contype | model.geom_conaffinity) > 0
    collides[np.append(model.pair_geom1, model.pair_geom2)] = True
    bare = list(set(robot_bodies(model)).difference(model.geom_bodyid[collides]))
    for geom in np.flatnonzero(collides | np.isin(model.geom_bodyid, bare)):
        body, (x, y, z) = model.geom_bodyid[geom], model.geom_size[geom]
        joint = joint_name(model, chains[body][-1]) if chains[body] else None
        name = body_name(model, body) if body else model.geom(geom).name or f"geom #{geom}"
        pose = homogeneous(data.geom_xmat[geom].reshape(3, 3), data.geom_xpos[geom])
        form = mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
        halves: dict[Kind, Any] = {"box": (x, y, z), "ellipsoid": (x, y, z), "sphere": (x, x, x)}
        halves |= {"cylinder": (x, x, y), "capsule": (x, x, x + y)}
        if form in halves:
            found.shapes.append(Shape(name, joint, form, np.array(halves[form]), pose))
        elif form not in ("mesh", "sdf"):
            found.left_out.append(name)
        elif (mesh := model.mesh(model.geom_dataid[geom])).name in missing:
            found.unread.append((joint, missing[mesh.name]))
        else:
            points = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]]
            found.shapes.append(hull(name, joint, points.astype(float), pose))
    return found
