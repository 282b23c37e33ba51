"""What `excite` writes: a table, a message for a controller and a plot."""

from pathlib import Path

import numpy as np
import yaml
from matplotlib.figure import Figure

from ..compiled import Cube, Vector
from ..data.batch import Batch
from ..data.logs.csv_writer import write_csv
from ..files import replacing, write_text

CHANNELS = ("position", "velocity", "acceleration")
HEADING = "# trajectory_msgs/JointTrajectory."
CAUTION = "It is not checked for collisions. Nothing was sent to a robot."


def write_table(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    columns = {
        name: dict(zip(CHANNELS, motion[:, :, j], strict=True)) for j, name in enumerate(joints)
    }
    write_csv(path, [Batch(np.rint(time * 1e9).astype(np.int64), columns)])


def write_message(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    points = [
        dict(zip(("positions", "velocities", "accelerations"), motion[:, k].tolist(), strict=True))
        | {
            "time_from_start": dict(
                zip(("sec", "nanosec"), divmod(round(t * 1e9), 10**9), strict=True)
            )
        }
        for k, t in enumerate(time.tolist())
    ]
    message = {"joint_names": list(joints), "points": points}
    text = yaml.safe_dump(message, sort_keys=False, default_flow_style=None, width=200)
    write_text(path, f"{HEADING} {CAUTION}\n{text}")


def draw(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, channel, values in zip(
        figure.subplots(3, sharex=True), CHANNELS, motion, strict=True
    ):
        lines = axes.plot(time, values, lw=1.2)
        axes.set(ylabel=f"{channel} (SI)", xlim=(0, time[-1]))
        axes.grid(color="0.9")
    axes.set_xlabel("time (s)")
    figure.legend(
        lines, [name.replace("$", r"\$") for name in joints], loc="outside upper center", ncols=4
    )
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110)
