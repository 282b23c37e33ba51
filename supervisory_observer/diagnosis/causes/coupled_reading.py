"""`coupled_reading`: a joint's reading includes its parent's, as where its motor sits further down
the arm, behind a belt or a parallelogram."""

from collections.abc import Iterator, Mapping

import numpy as np

from .arm_trial import FAR, WORTH, ArmTrial, Reading
from .cause import Cause


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not trial.joints or trial.usual_error < FAR or trial.links.included:
        return
    joints, mechanism = trial.robot.joints, trial.links.mechanism
    children = [name for name in joints if mechanism[name].parent in joints]
    found: dict[str, float] = {}
    while tried := [found | {n: x} for n in children if n not in found for x in (1.0, -1.0)]:
        best = min(tried, key=lambda shares: trial.cost(_reading(trial, shares)))
        if trial.cost(_reading(trial, best)) > trial.cost(_reading(trial, found)) - np.log(WORTH):
            break
        found = best
    if not (found and (left := trial.left_if_clear(_reading(trial, found)))):
        return
    for name, share in found.items():
        yield Cause(
            "coupled_reading",
            name,
            f"{name} reads its own angle {'plus' if share > 0 else 'less'} the reading of "
            f"{mechanism[name].parent}.",
            f"Convert the log to the {trial.robot.file_kind}'s joints, or set "
            f"joint.{name}.includes_parent to {share:g}.",
            "arm",
            {f"joint.{name}.includes_parent": share},
            left,
        )


def _reading(trial: ArmTrial, shares: Mapping[str, float]) -> Reading:
    joints = trial.links.joints
    angles = np.eye(len(joints))
    for name, share in shares.items():
        angles[joints.index(name), joints.index(str(trial.links.mechanism[name].parent))] = -share
    return Reading.of_motors(angles)
