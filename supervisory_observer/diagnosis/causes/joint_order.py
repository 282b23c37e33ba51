"""`joint_order`: the log has the joints in another order than it was taken to have."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .arm_trial import BEYOND_MASSES, FAR, WORTH, ArmTrial, Reading
from .cause import Cause

MOST_LIMBS = 4
"""Up to so many limbs of one length are tried in every order."""


def find(trial: ArmTrial, is_assumed: bool = False) -> Iterator[Cause]:
    """Yield the cause for each joint that is another. An order lists the true joint of each of the
    log's. The search begins at the orders that tools use, and then swaps pairs.

    Where the usual order `is_assumed`, another is likelier than masses that happen to fit.
    """
    robot = trial.robot
    if not (robot.urdf and trial.joints) or trial.usual_error < FAR / 2:
        return
    usual = [name for name in robot.urdf.driven if name in robot.joints]
    if any(robot.sensors[name].logged_as for name in usual):
        return

    def reading(order: Sequence[str]) -> Reading:
        true, joints = dict(zip(usual, order, strict=True)), trial.links.joints
        return Reading.of_motors(
            np.eye(len(joints))[:, [joints.index(true.get(n, n)) for n in joints]]
        )

    def cost(order: Sequence[str]) -> float:
        moved = sum(a != b for a, b in zip(order, usual, strict=True))
        return trial.cost(reading(order)) + 0.01 * moved  # twins stay where they are

    order = min(_common_orders(trial, usual), key=cost)
    while swaps := [_swapped(order, *pair) for pair in itertools.combinations(order, 2)]:
        if cost(best := min(swaps, key=cost)) > cost(order) - np.log(WORTH):
            break
        order = best
    if order != usual and (
        left := trial.left_if_clear(reading(order), 0.95 if is_assumed else BEYOND_MASSES)
    ):
        finding = f"The log's joints are in the order {', '.join(order)}."
        remedy = f"To state that, give --order {','.join(order)} or set each joint's logged_as."
        for true, logged in zip(order, usual, strict=True):
            if true != logged:
                settings = {f"joint.{true}.logged_as": logged}
                yield Cause("joint_order", true, finding, remedy, "arm", settings, left)


def _common_orders(trial: ArmTrial, usual: list[str]) -> Iterator[list[str]]:
    """Yield the tree's order, the reverse, the file's, the alphabet's, and those with the limbs in
    other orders: one after another, or level by level as Isaac Lab has them."""
    assert trial.robot.urdf
    yield from (
        usual,
        usual[::-1],
        [n for n in trial.robot.urdf.joints if n in usual],
        sorted(usual),
    )
    limbs = [[name for name in usual if name in part.joints] for part in trial.robot.parts]
    limbs.sort(key=lambda limb: usual.index(limb[0]))
    for each in itertools.permutations(limbs) if len(limbs) <= MOST_LIMBS else [tuple(limbs)]:
        yield list(itertools.chain(*each))
        yield [name for level in itertools.zip_longest(*each) for name in level if name]


def _swapped(order: Sequence[str], first: str, second: str) -> list[str]:
    return [{first: second, second: first}.get(name, name) for name in order]
