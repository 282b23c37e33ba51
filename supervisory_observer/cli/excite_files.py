"""What `excite` writes: a table, and a message for a controller."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from ..compiled import Cube, Vector
from ..data.batch import Batch
from ..data.logs.csv_writer import write_csv
from ..files import write_text

CHANNELS = ("position", "velocity", "acceleration")
HEADING = "# trajectory_msgs/JointTrajectory."
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def write_table(path: Path, joints: tuple[str, ...], time: Vector, motion: Cube) -> None:
    """Write `motion[derivative, time, joint]` as a CSV log."""
    columns = {n: dict(zip(CHANNELS, motion[:, :, j], strict=True)) for j, n in enumerate(joints)}
    write_csv(path, [Batch(np.rint(time * 1e9).astype(np.int64), columns)])


def write_message(
    path: Path, joints: tuple[str, ...], time: Vector, motion: Cube, checks: Sequence[str]
) -> None:
    """Write the motion as a `JointTrajectory` message in YAML, under a comment on its `checks`."""
    points, keys = [], ("positions", "velocities", "accelerations")
    for k, t in enumerate(time.tolist()):
        sec, nanosec = divmod(round(t * 1e9), 10**9)
        point = dict(zip(keys, motion[:, k].tolist(), strict=True))
        points.append(point | {"time_from_start": {"sec": sec, "nanosec": nanosec}})
    message = {"joint_names": list(joints), "points": points}
    text = yaml.dump(message, Dumper=_DUMPER, sort_keys=False, default_flow_style=None, width=200)
    comments = "".join(
        f"# {line}\n" for check in checks for line in textwrap.wrap(_printable(check), 98)
    )
    write_text(path, f"{HEADING}\n{comments}{text}")


def _printable(text: str) -> str:
    """Return a text without the characters that would end a comment, or that YAML forbids."""
    return "".join(each if each.isprintable() else " " for each in text)
