"""Checks a motion for contacts in MuJoCo. It shares no code and no library with the planner."""

import re
from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np


@dataclass(frozen=True)
class Contacts:
    share: float
    """Of the samples, those with any contact."""
    pairs: set[tuple[str, str]]
    lowest: float
    """The least height of any moving shape above the floor, in m."""


class Witness:
    """A URDF's collision shapes on a fixed base, above a floor and beside boxes.

    As in any MuJoCo model, links that one joint connects do not collide. Nor do those that overlap
    both with the joints at zero and in nine of ten random poses.
    """

    def __init__(self, urdf: str, floor: float, boxes: tuple[tuple[float, ...], ...] = ()) -> None:
        text = re.sub(r"<(visual|mujoco)\b.*?</\1>", "", urdf, flags=re.S)
        options = '<compiler strippath="false" fusestatic="false" balanceinertia="true"/>'
        spec = mujoco.MjSpec.from_string(
            text.replace("</robot>", f"<mujoco>{options}</mujoco></robot>")
        )
        plane, cuboid = mujoco.mjtGeom.mjGEOM_PLANE, mujoco.mjtGeom.mjGEOM_BOX
        spec.worldbody.add_geom(name="floor", type=plane, size=[0, 0, 1], pos=[0, 0, floor])
        for one, other in np.reshape(boxes, (-1, 2, 3)):
            spec.worldbody.add_geom(type=cuboid, size=abs(one - other) / 2, pos=(one + other) / 2)
        self._model = model = spec.compile()
        self._data, self._floor = mujoco.MjData(model), model.geom("floor").id
        low, high = np.where(model.jnt_limited, model.jnt_range.T, [[-np.pi], [np.pi]])
        poses = np.random.default_rng(1).uniform(low, high, (50, model.nq))
        seen = [self._touching(pose) for pose in poses]
        self.by_design = {
            pair
            for pair in self._touching(0 * low)
            if "world" not in pair and np.mean([pair in each for each in seen]) >= 0.9
        }

    def along(self, joints: list[str], positions: np.ndarray) -> Contacts:
        """Return the contacts at these positions `[sample, joint]`."""
        model, poses = self._model, np.zeros((len(positions), self._model.nq))
        poses[:, [model.joint(name).qposadr[0] for name in joints]] = positions
        moving, found, lowest = np.flatnonzero(model.body_weldid[model.geom_bodyid]), [], np.inf
        for pose in poses:
            found.append(self._touching(pose) - self.by_design)
            for geom in moving:
                lowest = min(
                    lowest, mujoco.mj_geomDistance(model, self._data, self._floor, geom, 9, None)
                )
        return Contacts(float(np.mean(list(map(bool, found)))), set().union(*found), lowest)

    def _touching(self, pose: np.ndarray) -> set[tuple[str, str]]:
        model, data, pairs = self._model, self._data, set()
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        for bodies in model.geom_bodyid[data.contact.geom[data.contact.dist < 0]]:
            low, high = sorted(model.body_weldid[bodies])
            # MuJoCo does let a fixed base collide with the links that are jointed to it.
            if 0 in bodies or model.body_weldid[model.body_parentid[high]] != low:
                pairs.add(tuple(sorted(model.body(body).name for body in bodies)))
        return pairs


def with_lead_in(table: Path, origin: dict[str, float] | None) -> tuple[list[str], np.ndarray]:
    """Return the joints of a file from `excite`, and their positions every 2 ms, after the straight
    way from any `origin`."""
    columns = np.genfromtxt(table, delimiter=",", names=True, deletechars="")
    joints = [n.removesuffix("/position") for n in columns.dtype.names if n.endswith("/position")]
    time = np.arange(0, columns["time"][-1], 0.002)
    positions = np.array(
        [np.interp(time, columns["time"], columns[f"{j}/position"]) for j in joints]
    ).T
    if origin is not None:
        way = np.linspace([origin.get(joint, 0.0) for joint in joints], positions[0], 1000)
        positions = np.vstack([way, positions])
    return joints, positions
