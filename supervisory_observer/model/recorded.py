"""From recordings to the trajectories of one robot."""

import math
from collections.abc import Sequence

from ..data.activity import Activity
from ..data.prepare import prepare
from ..data.recording import Recording
from ..data.stream import Stream
from ..data.trajectory import Trajectory
from .robot import Robot

MAX_ARM_DATA = 800_000
"""The most that a fit takes of a robot's motion in s, times its joints, times its links plus 20."""
WITH_FEET = 4
"""A robot with feet takes this many times the memory, as each equation then has every unknown."""


def prepared(
    robot: Robot, recordings: Sequence[Recording], max_gap: float | None = None, unloaded: int = 0
) -> tuple[Stream, Activity, list[Trajectory]]:
    """Return the robot's trajectories in the recordings, after what has been noted of the samples
    and of dead efforts. The first `unloaded` recordings are without the payload."""
    stream = robot.stream(max_gap)
    driven = [name for name, joint in robot.joints.items() if not joint.passive]
    activity = Activity(stream.channels, driven if robot.layout.is_joint else ())
    recordings = [without_motors(recording, robot.passive) for recording in recordings]
    return stream, activity, prepare(recordings, stream, activity, unloaded)


def without_motors(recording: Recording, joints: Sequence[str]) -> Recording:
    """Return the recording with an effort of zero in these joints, where they have a position."""
    zeros = {name: 0 * recording.position[name] for name in joints if name in recording.position}
    return recording.replaced(recording.signals | {"effort": recording.effort | zeros})


def with_si_efforts(run: Trajectory, robot: Robot) -> Trajectory:
    """Return a trajectory from `at_its_own_rate` with its efforts in the units of the results."""
    scales = {name: robot.sensors[name].effort_scale for name in run.having("effort")}
    return run.with_series("effort", {n: x * run.series("effort", n) for n, x in scales.items()})


def most_motion(robot: Robot) -> float:
    """Return the most motion that one fit of this robot takes, in s."""
    if not robot.links:
        return math.inf
    most = MAX_ARM_DATA / len(robot.joints) / (len(robot.links.names) + 20)
    return most / WITH_FEET if robot.feet else most
