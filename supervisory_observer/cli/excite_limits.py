"""The limits that `excite` keeps: those given as they are, and the URDF's with a margin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Cube, Vector
from ..errors import SupervisoryObserverError, choices
from ..experiment.efforts import Efforts
from ..experiment.information import EXCITABLE, planned_dynamics
from ..experiment.path import Limits
from ..model.loads import CARRIED
from ..model.parameters import Key
from ..model.robot import Robot
from .excite_subject import Subject

NEEDED = ("lower", "upper", "velocity", "acceleration")
NAMES = (*NEEDED, "effort", "start", "from")
MARGIN = 0.1
"""The share of the URDF's travel that is left free at each end."""
SHARES = {"velocity": 0.5, "effort": 0.8}
GENTLE_SPEED, MOST_SPEED, RISE = 1.0, 3.0, 0.4
"""For `--model`: the speed where the description has none, the most that is taken from a
description, both in rad/s, and the time in which that speed is reached, in s."""
FASTER = 3.0
"""A joint without a description goes at most so many times as fast as it has been seen to."""
LEVER = 0.2
"""A joint that slides has those speeds times this length, in m."""
MOST_TURNS = 20
"""A range of more turns than this stands for no limit, and the joint counts as continuous."""


@dataclass(frozen=True)
class Room:
    """The limits within which one joint may be excited."""

    limits: Limits
    effort: float
    ends: list[float]
    """The ends of the joint's ranges, between which it may stand before the lead-in."""
    given: Mapping[str, float]
    beyond: list[str]
    """The given limits that are wider than the URDF's."""
    assumed: list[str]
    """The limits that neither the user nor the description has stated."""

    def starting_at(self, start: float) -> "Room":
        """Return the same limits with another start."""
        return replace(self, limits=replace(self.limits, start=start))

    @property
    def origin(self) -> float:
        """Where the lead-in is checked from: the given `from`, or else the position nearest to zero
        that the joint can have."""
        return self.given.get("from", float(np.clip(0.0, min(self.ends), max(self.ends))))

    @property
    def lead_in(self) -> float:
        """The time that the joint needs to reach its start, in s."""
        return max(
            map(self.limits.time_from, [self.given["from"]] if "from" in self.given else self.ends)
        )


def joint_rooms(subject: Subject, given: list[tuple[str, float]]) -> list[Room]:
    """Return each joint's limits, from the `--limit` options and what is known of the robot."""
    asked: dict[str, dict[str, float]] = {name: {} for name in subject.robot.joints}
    for key, value in sorted(given, key=lambda pair: "/" in pair[0]):
        joint, _, name = key.rpartition("/")
        if joint in subject.held:
            raise SupervisoryObserverError(
                f"--limit {key}: '{joint}' is held, so it has no limits. Say where it stands as "
                f"--hold {joint}=POSITION."
            )
        if name not in NAMES or (joint and joint not in asked):
            options = choices(joint, asked) if name in NAMES else choices(name, NAMES)
            raise SupervisoryObserverError(f"--limit {key}: there is no such limit. {options}")
        for each in [joint] if joint else asked:
            asked[each][name] = value
    return [_room(subject, name, own) for name, own in asked.items()]


def _room(subject: Subject, joint: str, asked: dict[str, float]) -> Room:
    hard, soft = _described(subject.robot, joint)
    rated = {name: hard[name] for name in SHARES if hard.get(name, 0) > 0}
    for end, inner in (("lower", max), ("upper", min)):
        if stated := [source[end] for source in (hard, soft) if end in source]:
            rated[end] = inner(stated)
    assumed = {} if subject.bounds else _assumed(subject, joint, rated, asked)
    if missing := [name for name in NEEDED if name not in rated | assumed | asked]:
        raise SupervisoryObserverError(f"'{joint}' needs --limit {missing[0]}=VALUE.")
    own = _with_margins(assumed | asked | rated, soft.get("k_position", 0), asked.get("start"))
    own |= assumed | asked
    start = own.get("start", (own["lower"] + own["upper"]) / 2)
    limits = Limits(own["lower"], own["upper"], own["velocity"], own["acceleration"], start)
    effort = own.get("effort", math.inf)
    _require_room(joint, limits, effort)
    ends = [source[end] for source in (hard, own) for end in ("lower", "upper") if end in source]
    beyond = [n for n, x in rated.items() if (own[n] < x if n == "lower" else own[n] > x)]
    lower, upper = stops(subject.robot, joint)
    beyond += ["from"] * ("from" in asked and not lower <= asked["from"] <= upper)
    return Room(limits, effort, ends, asked, beyond, [n for n in assumed if n not in asked])


def _require_room(joint: str, limits: Limits, effort: float) -> None:
    """Raise with the limit that keeps a joint from moving, if there is one."""
    faults = [
        f"its {name} limit is {value:g}, and has to be positive"
        for name, value in zip(
            ("velocity", "acceleration", "effort"),
            (limits.velocity, limits.acceleration, effort),
            strict=True,
        )
        if value <= 0
    ]
    if limits.lower >= limits.upper:
        faults.insert(
            0, f"its lower limit of {limits.lower:g} is not below its upper one of {limits.upper:g}"
        )
    if faults:
        raise SupervisoryObserverError(
            f"--limit: '{joint}' has no room to move, since {faults[0]}. To keep it still, give "
            f"--hold {joint} in place of its limits."
        )
    if not limits.lower <= limits.start <= limits.upper:
        raise SupervisoryObserverError(
            f"--limit: '{joint}' cannot start at {limits.start:g}, since its range is from "
            f"{limits.lower:g} to {limits.upper:g}."
        )


def stops(robot: Robot, joint: str) -> tuple[float, float]:
    """Return the ends of a joint's travel in the description. They are infinite if it has none."""
    if not robot.urdf or robot.urdf.joints[joint].attributes["type"] == "continuous":
        return -math.inf, math.inf
    hard = _described(robot, joint)[0]
    return hard.get("lower", -math.inf), hard.get("upper", math.inf)


def _described(robot: Robot, joint: str) -> list[dict[str, float]]:
    """Return a joint's hard and soft limits in the description, as the joint's log counts."""
    if not robot.urdf:
        return [{}, {}]
    _, sign, shift = robot.links.rule(joint)
    ends = dict(zip(("lower", "upper"), ("lower", "upper")[:: int(sign)], strict=True))
    hard, turn = robot.urdf.limits(joint), 2 * math.pi
    travel = hard.get("upper", 0.0) - hard.get("lower", 0.0)
    if travel > MOST_TURNS * turn and not robot.is_prismatic(joint):
        hard |= {"lower": -turn / 2, "upper": turn / 2}
    return [
        {ends.get(n, n): sign * (x - shift) if n in ends else x for n, x in source.items()}
        for source in (hard, robot.urdf.soft_limits(joint))
    ]


def _assumed(
    subject: Subject, joint: str, rated: Mapping[str, float], asked: Mapping[str, float]
) -> dict[str, float]:
    """Return limits for `--model` to go by where there are none, or none that suit an experiment.
    A joint without a description stays within the positions that it has been fitted on."""
    fitted = subject.fitted_ranges(joint)
    assumed = dict(zip(("lower", "upper"), fitted.get("position", ()), strict=False))
    assumed = {end: x for end, x in assumed.items() if end not in rated}
    unit = LEVER if subject.robot.is_prismatic(joint) else 1.0
    speed = SHARES["velocity"] * rated.get("velocity", 0.0)
    if not speed:
        shown = max(map(abs, fitted.get("velocity", [0.0])))
        # Without a description, the joint may be a slide that nobody has called one.
        most = FASTER * shown if shown and not subject.robot.urdf else math.inf
        speed = assumed["velocity"] = max(shown, min(unit * GENTLE_SPEED, most))
    elif speed > unit * MOST_SPEED:
        speed = assumed["velocity"] = unit * MOST_SPEED
    return assumed | {"acceleration": asked.get("velocity", speed) / RISE}


def _with_margins(
    rated: dict[str, float], k_position: float, start: float | None
) -> dict[str, float]:
    margin = MARGIN * (rated["upper"] - rated["lower"])
    own = {name: share * rated[name] for name, share in SHARES.items() if name in rated}
    own |= {"lower": rated["lower"] + margin, "upper": rated["upper"] - margin}
    if k_position > 0:  # a soft limiter allows that speed for each unit of distance left
        own["velocity"] = min(own["velocity"], k_position * margin)
    if start is not None and rated["lower"] <= start <= rated["upper"]:
        own |= {"lower": min(own["lower"], start), "upper": max(own["upper"], start)}
    return own


def worst_peaks(subject: Subject, efforts: Efforts, motion: Cube) -> Vector:
    """Return each joint's peak effort, with the worst values within a configuration's bounds."""
    robot, nominal = efforts.robot, efforts.along(motion)
    dynamics, peaks = planned_dynamics(robot, motion, list(robot.joints)), np.abs(nominal).max(0)
    for j, (joint, bounds) in enumerate(subject.bounds.items()):
        names = [
            n for n in EXCITABLE if n in bounds and n not in ("effort_scale", *CARRIED.linear[1:])
        ]
        own = dynamics.at(joint, subject.values)
        columns = own.regressor([Key(joint, name) for name in names], np.ones(len(names)))
        shifts = np.array([np.subtract(bounds[name], own.values[name]) for name in names])
        extremes = np.sort(columns * shifts.T[:, :, None], axis=0).sum(axis=1)
        peaks[j] = np.abs(nominal[:, j] + extremes).max()
    return np.asarray(peaks)
