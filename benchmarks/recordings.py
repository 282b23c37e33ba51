"""The measured cases, with their reference values. SUPERVISORY_OBSERVER_DATA names the folder.

EMPS is by A. Janot, M. Gautier and M. Brunot. The UR10e runs are by the authors of
shamilmamedov/dynamic_calibration, and the pendulum by the DFKI RIC Underactuated Robotics Lab.
"""

from pathlib import Path

import numpy as np
import scipy.io

from .case import Case

EMPS_BOUNDS = {
    "inertia": (10, 1000),
    "viscous": (0, 2000),
    "coulomb": (0, 200),
    "offset": (-50, 50),
}
UR10E_GAINS = (10.0, 10.6956, 8.4566, 9.0029, 9.48, 10.1232)


def emps(data: Path, resolution: float = 0.0) -> Case:
    file = scipy.io.loadmat(data / "emps/DATA_EMPS.mat", simplify_cells=True)
    position = np.round(file["qm"] / resolution) * resolution if resolution else file["qm"]
    truth = {"inertia": 95.1089, "viscous": 203.5034, "coulomb": 20.3935, "offset": -3.1648}
    slack = 2 if resolution else 1
    tolerance = {"inertia": 0.02, "viscous": 0.05, "coulomb": 0.05, "offset": 0.5 / 3.1648}
    columns = {"effort": file["vir"] * file["gtau"], "position": position}
    return Case(
        0.001, EMPS_BOUNDS, file["t"], columns, truth, {n: slack * t for n, t in tolerance.items()}
    )


def emps_by_direction(data: Path) -> Case:
    case = emps(data)
    truth = {"viscous_positive": 166.71, "viscous_negative": 240.42}
    truth |= {"coulomb_positive": 20.14, "coulomb_negative": 20.63}
    bounds = {name: EMPS_BOUNDS[name.split("_")[0]] for name in ("inertia", *truth)}
    return Case(
        0.001,
        bounds,
        case.time,
        case.columns,
        truth | {"inertia": 95.154},
        dict.fromkeys(truth, 0.05),
    )


def ur10e(data: Path, joint: int) -> Case:
    table = np.loadtxt(data / f"ur10e/ur-20_01_22-joint_{joint}.csv", delimiter=",")
    effort = table[:, 12 + joint] * UR10E_GAINS[joint - 1]
    columns = {"effort": effort, "position": table[:, joint], "velocity": table[:, 6 + joint]}
    bounds = {"inertia": (0.1, 50), "viscous": (0, 100), "coulomb": (0, 50), "offset": (-20, 20)}
    truth = {"inertia": 5.37, "viscous": 23.5, "coulomb": 12.5}
    tolerance = {"inertia": 0.25, "viscous": 0.2, "coulomb": 0.2}
    if joint == 3:
        bounds |= {"gravity_sin": (-200, 200), "gravity_cos": (-200, 200)}
        truth = {"inertia": 3.81, "viscous": 9.05, "coulomb": 4.97, "gravity_sin": -37.7}
        tolerance["gravity_sin"] = 0.1
    return Case(0.01, bounds, table[:, 0] - table[0, 0], columns, truth, tolerance)


def pendulum(data: Path, name: str = "ddp", sample_time: float = 0.002) -> Case:
    time, position, velocity, effort = np.loadtxt(
        data / f"pendulum/{name}.csv", delimiter=",", skiprows=1
    ).T
    bounds = {"inertia": (0.01, 2), "viscous": (0, 2), "coulomb": (0, 2), "gravity_sin": (0, 20)}
    columns = {"effort": effort, "position": position, "velocity": velocity}
    truth = {"inertia": 0.17, "gravity_sin": 3.4}
    return Case(sample_time, bounds, time, columns, truth, {"inertia": 0.25, "gravity_sin": 0.1})
