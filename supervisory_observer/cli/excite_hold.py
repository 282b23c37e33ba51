"""`excite --hold`: joints that stand still, and are left out of the plan."""

import argparse
from collections.abc import Mapping
from dataclasses import replace

from ..errors import SupervisoryObserverError, choices
from .excite_limits import stops
from .excite_subject import Subject
from .options import assignment


def held_joint(text: str) -> tuple[str, float]:
    """Parse an argument of the form JOINT or JOINT=POSITION. The position is zero by default."""
    try:
        return assignment(text) if "=" in text else (text, 0.0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write JOINT or JOINT=NUMBER, not {text}") from None


def holding(subject: Subject, held: Mapping[str, float]) -> Subject:
    """Return the subject without these joints, whose links stand at the given positions.

    Planning takes any joint that is not among a robot's `joints` to read zero. So each held joint's
    zero is moved to where it stands, for the joints that mimic it too.
    """
    robot, rules = subject.robot, dict(subject.robot.links.rules)
    for joint, position in held.items():
        _check(subject, joint, position)
    joints = {name: joint for name, joint in robot.joints.items() if name not in held}
    if not joints:
        raise SupervisoryObserverError("--hold: it leaves no joint to move.")
    for name in robot.links.mechanism:
        leader, ratio, offset = robot.links.rule(name)
        if leader in held:
            rules[name] = leader, ratio, offset + ratio * held[leader]
    return replace(
        subject,
        robot=replace(robot, joints=joints, links=replace(robot.links, rules=rules)),
        bounds={name: own for name, own in subject.bounds.items() if name in joints},
        held=held,
    )


def _check(subject: Subject, joint: str, position: float) -> None:
    """Raise if there is no such joint, or if it cannot stand at this position."""
    if joint not in (names := dict.fromkeys([*subject.robot.joints, *subject.robot.links.joints])):
        raise SupervisoryObserverError(f"--hold: '{joint}' cannot be held. {choices(joint, names)}")
    lower, upper = stops(subject.robot, joint)
    if not lower <= position <= upper:
        raise SupervisoryObserverError(
            f"--hold: '{joint}' cannot stand at {position:g}, since its range is from {lower:g} to "
            f"{upper:g}. Say where it stands, as in --hold {joint}=POSITION."
        )
