"""`reversed_axis`, `effort_sign` and `drive_gain`, as a robot on a base that moves shows them."""

from collections.abc import Iterator

from ...model.twins import twins
from .base_trial import BaseTrial
from .cause import Cause

GAIN = 1.2
"""A drive's gain is named if it is off by this factor or more."""
HELPS = 0.95
"""A joint counts as reversed if that leaves less than this share of the error."""


def find(trial: BaseTrial) -> Iterator[Cause]:
    """Yield each reading of the joints as a cause, with the error that it leaves."""
    robot = trial.robot
    motors = [n for n in trial.run.having("effort") if n in robot.joints and n not in robot.passive]
    yield from _reversed(trial, motors)
    groups = [*([name] for name in motors), *twins(robot)]
    for group in (*groups, motors):
        names = "every joint" if group is motors else ", ".join(group)
        finding = f"The logged effort of {names} has the opposite sign."
        remedy = "Negate it: a positive effort has to raise the position."
        yield Cause("effort_sign", "", finding, remedy, "arm", left=trial.under_gain(group, -1)[0])
    # Without a weight that all the joints bear, wrong masses would pass for a gain.
    for group in groups if robot.walks else ():
        left, gain = trial.under_gain(group)
        if gain > 0 and max(gain, 1 / gain) > GAIN:
            finding = (
                f"The other joints show {gain:.2g} times the logged effort in {', '.join(group)}."
            )
            remedy = "Check the gear ratio and the torque constant, and set effort_scale for each."
            yield Cause("drive_gain", "", finding, remedy, "arm", left=left)


def _reversed(trial: BaseTrial, joints: list[str]) -> Iterator[Cause]:
    """Yield the joints whose reversal helps. Those that help the most are reversed first."""
    errors, names = {name: trial.with_reversed(name).error for name in joints}, list[str]()
    for name in sorted(
        (n for n in joints if errors[n] < HELPS * trial.error), key=errors.__getitem__
    ):
        if (other := trial.with_reversed(name)).error < HELPS * trial.error:
            trial, names = other, [*names, name]
    if names:
        turn = "turns" if len(names) == 1 else "turn"
        finding = f"{', '.join(names)} {turn} the other way than in the {trial.robot.file_kind}."
        remedy = f"Give {' '.join(f'--reversed {name}' for name in names)}, or correct the axis."
        yield Cause("reversed_axis", "", finding, remedy, "arm", left=trial.error)
