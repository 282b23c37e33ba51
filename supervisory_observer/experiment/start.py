"""Finds a clear pose to start from, which the lead-in can reach."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from ..compiled import Mask, Vector
from ..errors import SupervisoryObserverError
from .path import Limits, Path

if TYPE_CHECKING:  # it needs coal, which is optional
    from .collision.clearance import Approach, Clearance

TRIES = 20
"""The number of random poses that the search begins at, after the preferred ones."""
SPARE = 0.9
"""A start is sought this share of the required distance further away, to leave room to move."""
GUESSED = " If those capsules are too large, give --shapes or --no-collision-check."


@dataclass(frozen=True)
class LeadIn:
    """The controller's straight way to the start, from where the robot stands."""

    origin: Vector
    is_known: bool
    """Whether the user has said that the robot stands there."""
    endless: Mask
    """The joints without stops, which some controllers take the shorter way round."""

    def breaches(self, clearance: "Clearance", start: Vector) -> list["Approach"]:
        """Return where it is not clear, either way round."""
        turns = self.endless * np.round((start - self.origin) / (2 * np.pi))
        origins = np.unique([self.origin, self.origin + 2 * np.pi * turns], axis=0)
        ways = (Path.straight(origin, start) for origin in origins)
        return [each for way in ways for each in clearance.breaches(way, leaving=True)]


def clear_start(
    clearance: "Clearance", limits: Sequence[Limits], given: Mask, lead_in: LeadIn
) -> Vector:
    """Return a clear start near that of the limits, in which the `given` joints keep theirs.

    The lead-in to it is clear too. If the robot is not known to stand at the lead-in's origin, that
    is only preferred. Raises with the pair that is in the way.
    """
    blocked, unreached, origin, is_known = [], [], lead_in.origin, lead_in.is_known
    for pose in _candidates(clearance, limits, given, origin):
        if breaches := clearance.breaches(Path.straight(pose, pose)):
            blocked.append(breaches)
        elif breaches := lead_in.breaches(clearance, pose):
            unreached.append((pose, breaches[0]))
            if not (is_known or clearance.is_clear(origin[None])[0]):
                break
        else:
            return pose
    if not unreached:
        where = "at the given start" if given.all() else "in the best pose that was found"
        breaches = max(blocked, key=lambda own: own[0].distance)
        nearest = breaches[0]
        raise SupervisoryObserverError(
            f"No clear path was found: {where}, {nearest}. "
            f"The margin is {1e3 * clearance.margin:g} mm. Check --floor, --box, --margin and the "
            "limits lower, upper and start."
            + _advice_to_hold(clearance, breaches)
            + GUESSED * nearest.is_guessed
        )
    if is_known:
        standing = clearance.breaches(Path.straight(origin, origin), leaving=True)
        breach = standing[0] if standing else unreached[0][1]
        where = "where the robot stands" if standing else "on the straight way to the start"
        raise SupervisoryObserverError(
            f"No clear lead-in was found: {where}, {breach}. Move the robot and give that pose as "
            f"--limit JOINT/from=VALUE{'' if standing else ', or give another start'}."
            + GUESSED
            * breach.is_guessed
        )
    return unreached[0][0]


def _advice_to_hold(clearance: "Clearance", breaches: Sequence["Approach"]) -> str:
    """Return a sentence on the joints that alone move a link which is at an obstacle, as that of a
    wheel on the floor does. It is empty if there are none."""
    outer = (b.shapes for b in breaches if any(shape.role == "obstacle" for shape in b.shapes))
    movers = (clearance.scene.movers(shape) for shapes in outer for shape in shapes)
    if not (joints := sorted({own[0] for own in movers if len(own) == 1})):
        return ""
    return (
        " If a link belongs there, as a wheel does on the floor, keep it still with "
        f"--hold {shlex.join(joints)}."
    )


def _candidates(
    clearance: "Clearance", limits: Sequence[Limits], given: Mask, origin: Vector
) -> Iterator[Vector]:
    """Yield poses that have been pushed away from all that they were near to."""
    lower, upper, start = np.array([(own.lower, own.upper, own.start) for own in limits]).T
    if given.all():
        yield start
        return
    lower, upper = np.where(given, start, lower), np.where(given, start, upper)
    scattered = np.random.default_rng(0).uniform(lower, upper, (TRIES, len(start)))
    shares = np.linspace(0.2, 1, TRIES)[:, None]

    def penalty(pose: Vector) -> tuple[float, Vector]:
        value, gradient = clearance.penalty(pose[None], SPARE)
        return value, gradient[0]

    for pose in (start, origin.clip(lower, upper), *(start + shares * (scattered - start))):
        bounds, options = np.column_stack([lower, upper]), {"maxfun": 60}
        found = minimize(penalty, pose, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        yield (found.x.round(3) + 0.0).clip(lower, upper)  # a pose that can be typed
