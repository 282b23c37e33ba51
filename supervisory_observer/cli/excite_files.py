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
    """Write `motion[derivative, time, joint]` as a CSV log."""
    columns = {n: dict(zip(CHANNELS, motion[:, :, j], strict=True)) for j, n in enumerate(joints)}
    write_csv(path, [Batch(np.rint(time * 1e9).astype(np.int64), columns)])


def write_message(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    """Write the motion as a `JointTrajectory` message in YAML."""
    points, keys = [], ("positions", "velocities", "accelerations")
    for k, t in enumerate(time.tolist()):
        sec, nanosec = divmod(round(t * 1e9), 10**9)
        point = dict(zip(keys, motion[:, k].tolist(), strict=True))
        points.append(point | {"time_from_start": {"sec": sec, "nanosec": nanosec}})
    message = {"joint_names": list(joints), "points": points}
    text = yaml.safe_dump(message, sort_keys=False, default_flow_style=None, width=200)
    write_text(path, f"{HEADING} {CAUTION}\n{text}")


def draw(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    """Write a plot of the joints' positions, velocities and accelerations."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    for axes, channel, values in zip(panels, CHANNELS, motion, strict=True):
        lines = axes.plot(time, values, lw=1.2)
        axes.set(ylabel=f"{channel} (SI)", xlim=(0, time[-1]))
        axes.grid(color="0.9")
    axes.set_xlabel("time (s)")
    labels = [name.replace("$", r"\$") for name in joints]
    figure.legend(lines, labels, loc="outside upper center", ncols=4)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110)
