"""`logs_differ`, as a robot on its feet shows it: it weighs more in one log than in another."""

from collections.abc import Iterator, Sequence

from ...model.stance import borne_weight, is_standing
from .base_trial import BaseTrial
from .cause import Cause

APART = 0.07
"""Two logs differ if their masses are this share of the described one apart."""
LEAST_TIME = 2.0
"""A run is weighed if the robot stands throughout, and for at least so long, in s."""


def find(trials: Sequence[BaseTrial]) -> Iterator[Cause]:
    if len(trials) < 2 or not (robot := trials[0].robot).walks:
        return
    described = float(robot.all_links.bodies[:, 0].sum())
    masses = [
        described + each.load
        for each in trials
        if each.run.duration >= LEAST_TIME
        and is_standing(borne_weight(robot, each.run), each.run.step).all()
    ]
    if masses and max(masses) - min(masses) > APART * described:
        finding = (
            f"The robot weighs {min(masses):.3g} kg in one log and {max(masses):.3g} kg in another."
        )
        yield Cause("logs_differ", "", finding, "Identify the logs of each load alone.", "links")
