"""The limits that `excite` keeps: those given as they are, and the URDF's with a margin."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Matrix, Vector
from ..config.schema import Config
from ..errors import SupervisoryObserverError, choices
from ..experiment.information import EXCITABLE, columns, planned_dynamics
from ..experiment.planning import Limits
from ..model.bounds import configured_space
from ..model.configured import configured_robot, configured_urdf
from ..model.loads import CARRIED

NEEDED = ("lower", "upper", "velocity", "acceleration")
NAMES = (*NEEDED, "effort", "start", "from")
MARGIN = 0.1
"""The share of the URDF's travel that is left free at each end."""
SHARES = {"velocity": 0.5, "effort": 0.8}


@dataclass(frozen=True)
class Room:
    """The limits within which one joint may be excited."""

    limits: Limits
    effort: float
    farthest: float
    """Where the joint may stand beforehand, at the most distant from the start."""
    beyond: list[str]
    """The given limits that are wider than the URDF's."""


def joint_rooms(config: Config, given: list[tuple[str, float]]) -> list[Room]:
    """Return each joint's limits, from the `--limit` options and the URDF."""
    urdf = configured_urdf(config)
    asked: dict[str, dict[str, float]] = {name: {} for name in config.joints}
    for key, value in sorted(given, key=lambda pair: "/" in pair[0]):
        joint, _, name = key.rpartition("/")
        if name not in NAMES or (joint and joint not in asked):
            options = choices(joint, asked) if name in NAMES else choices(name, NAMES)
            raise SupervisoryObserverError(f"--limit {key}: there is no such limit. {options}")
        for each in [joint] if joint else asked:
            asked[each][name] = value
    return [
        _room(name, own, urdf.limits(name) if urdf else {}, urdf.soft_limits(name) if urdf else {})
        for name, own in asked.items()
    ]


def _room(
    joint: str, asked: dict[str, float], hard: dict[str, float], soft: dict[str, float]
) -> Room:
    rated = {name: hard[name] for name in SHARES if hard.get(name, 0) > 0}
    for end, inner in (("lower", max), ("upper", min)):
        if stated := [source[end] for source in (hard, soft) if end in source]:
            rated[end] = inner(stated)
    if missing := [name for name in NEEDED if name not in rated | asked]:
        raise SupervisoryObserverError(f"'{joint}' needs --limit {missing[0]}=VALUE.")
    own = _with_margins(asked | rated, soft.get("k_position", 0), asked.get("start")) | asked
    start = own.get("start", (own["lower"] + own["upper"]) / 2)
    limits = Limits(own["lower"], own["upper"], own["velocity"], own["acceleration"], start)
    effort = own.get("effort", math.inf)
    inside = limits.lower <= start <= limits.upper and limits.lower < limits.upper
    if not (inside and min(limits.velocity, limits.acceleration, effort) > 0):
        raise SupervisoryObserverError(f"--limit: those of '{joint}' leave no room to move: {own}.")
    ends = [source[end] for source in (hard, own) for end in ("lower", "upper") if end in source]
    beyond = [n for n, x in rated.items() if (own[n] < x if n == "lower" else own[n] > x)]
    return Room(limits, effort, own.get("from", max(ends, key=lambda x: abs(x - start))), beyond)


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


class Efforts:
    """What a motion asks of the drives, by the URDF and the configuration."""

    def __init__(self, config: Config) -> None:
        # A drive carries the weight, whether or not the effort that it reports has it.
        with_gravity = config.model_copy(update={"gravity_compensated": False})
        self._robot = robot = configured_robot(with_gravity)
        self._ranges = [configured_space(config, robot, name).ranges for name in robot.joints]

    def peaks(self, motion: Cube) -> Vector:
        """Return each joint's peak effort, with each parameter as near zero as its bounds allow."""
        effort, columns, bounds = self._terms(motion)
        effort = effort + (columns * np.clip(0, *bounds)).sum(axis=0)
        return np.asarray(np.abs(effort).max(axis=0))

    def worst_peaks(self, motion: Cube) -> Vector:
        """Return each joint's peak effort, with the worst values within the bounds."""
        effort, columns, bounds = self._terms(motion)
        extremes = effort + np.sort(columns * bounds, axis=0).sum(axis=1)
        return np.asarray(np.abs(extremes).max(axis=(0, 1)))

    def _terms(self, motion: Cube) -> tuple[Matrix, Cube, Cube]:
        """Return the URDF's effort, `columns[parameter, time, joint]`, and each one's bounds."""
        names = [name for name in EXCITABLE if name not in ("effort_scale", *CARRIED.linear[1:])]
        names = [name for name in names if name in self._ranges[0]]
        dynamics = planned_dynamics(self._robot, motion)
        wanted = ["effort_scale", *names]
        table = np.array([columns(dynamics, joint, wanted) for joint in self._robot.joints])
        bounds = np.array([[own[name] for name in names] for own in self._ranges])
        return table[:, 0].T, table[:, 1:].transpose(1, 2, 0), bounds.T[:, :, None]
