"""Results as a model of Pinocchio."""

from typing import Any

import numpy as np

from ..errors import SupervisoryObserverError
from ..results.results import StoredResults

try:
    import pinocchio
except ImportError as error:
    raise SupervisoryObserverError(
        "This needs Pinocchio. Install the [arm] extra or, beside ROS from apt, "
        "requirements-colcon.txt."
    ) from error


def identified_model(results: StoredResults) -> Any:
    """Return the URDF's model with the identified links and payload, and with each drive's inertia
    and its equivalent friction."""
    if not (robot := results.robot).urdf:
        raise SupervisoryObserverError(
            "A Pinocchio model needs results that were made with a URDF."
        )
    robot.refuse_coupled_readings("A Pinocchio model")
    model = pinocchio.buildModelFromXML(robot.urdf.data.decode("utf-8-sig", "replace"))
    model.gravity.linear = robot.links.gravity.copy()
    drives = np.zeros((3, model.nv))
    for name, body in zip(robot.links.mechanism, robot.loaded_bodies(results.values), strict=True):
        index = model.getJointId(name)
        if body[0] > 0:
            model.inertias[index] = pinocchio.Inertia.FromDynamicParameters(body.copy())
        if name in robot.joints:
            values, equivalent = results.joint_values(name), results.estimates[name].equivalent
            friction = (
                equivalent[k].value if k in equivalent else values[k]
                for k in ("viscous", "coulomb")
            )
            drives[:, model.joints[index].idx_v] = values["inertia"], *friction
    model.rotorInertia, model.damping, model.friction = drives.copy()
    model.rotorGearRatio = np.ones(model.nv)
    if hasattr(model, "armature"):  # from Pinocchio 3 on
        model.armature = drives[0].copy()
    return model
