"""Helpers that many tests share."""

import os
from pathlib import Path

import numpy as np
import pytest
import yaml

from supervisory_observer import load_config
from supervisory_observer.data.logs.bags import messages
from supervisory_observer.data.transport import JOINT_STATE
from supervisory_observer.simulation.simulator import Simulator

ROOT = Path(__file__).parent.parent
FORMATS = ROOT / "test" / "formats"

EMPS = {
    "model": "rigid_joint",
    "sample_time": 0.001,
    "joints": ["carriage"],
    "bounds": {
        "inertia": [10.0, 1000.0],
        "viscous": [0.0, 2000.0],
        "coulomb": [0.0, 200.0],
        "offset": [-50.0, 50.0],
    },
}
EMPS_COLUMNS = ["--column", "time=t", "--column", "position=qm", "--column", "effort=vir*gtau"]


def shipped(name, **changes):
    """The settings of a file in config/, with dotted keys or whole sections changed."""
    settings = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
    return changed(settings["/**"]["ros__parameters"], changes)


def changed(settings, changes):
    result = dict(settings)
    for key, value in changes.items():
        section, _, rest = key.partition(".")
        result[section] = changed(result.get(section, {}), {rest: value}) if rest else value
    return result


def joint(**changes):
    return shipped("simulated_joint", **changes)


def simulated(settings, steps):
    """The columns of a simulation of the first joint."""
    return next(iter(Simulator(load_config(settings)).next(steps).joints.values()))


def serialised(stamp, names, position, effort, velocity=(), ros1=False):
    """A `JointState` message, as rosbags writes it."""
    store = messages.ros1_types() if ros1 else messages.ros2_types()
    time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = store.types["std_msgs/msg/Header"](*[0] * ros1, time, "")
    arrays = (np.array(array, dtype=float) for array in (position, velocity, effort))
    message = store.types[JOINT_STATE](header, names, *arrays)
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    return bytes(serialise(message, JOINT_STATE))


def values(estimate):
    return {name: parameter.value for name, parameter in estimate.parameters.items()}


def skip_or_fail(reason):
    if os.environ.get("SUPERVISORY_OBSERVER_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def write_table(path, **columns):
    np.savetxt(
        path,
        np.column_stack(list(columns.values())),
        delimiter=",",
        header=",".join(columns),
        comments="",
    )
    return path
