"""`always_touching`: a joint moves, but an unknown force on its limb could explain any effort."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.trajectory import Trajectory, end_to_end
from ...fit.options import DEFAULTS
from ...model.robot import Robot
from ...model.stance import stance_along
from .cause import Cause


def find(robot: Robot, trajectories: Sequence[Trajectory], joint: str) -> Iterator[Cause]:
    """Yield the cause for a joint that a fit has learnt nothing of, and that mostly touches."""
    position = end_to_end(trajectories, "position", joint)
    if not robot.feet or robot.walks or not np.ptp(position) > DEFAULTS.least_travel:
        return
    steps = np.abs(np.diff(position))
    touching = stance_along(robot, trajectories).touching[1:].any(axis=1)
    if steps[touching].sum() > steps[~touching].sum():
        finding = f"The unknown force on {', '.join(robot.feet)} could explain any effort."
        remedy = "Add motion without contact, and mark it with 0 in the column LINK/contact."
        yield Cause("always_touching", joint, finding, remedy, "nothing")
