"""Which joint each slot in the motor arrays of Unitree's messages belongs to."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from ....errors import LogError
from ..log import Request

NUMBERED = "motor_state_"
"""With its slot, the name of a joint whose own is not known."""
GO, HG = 20, 35
"""The number of slots in the messages of `unitree_go` and of `unitree_hg`."""


@dataclass(frozen=True)
class Order:
    """A robot's joints, in the order of its motors' slots."""

    robot: str
    count: int
    joints: Sequence[str]
    """A slot's names without `_joint`, divided by bars. It is empty where there is no motor."""
    usual: bool = True
    """Whether it may be assumed from the names alone, before all of its motors have reported."""

    @property
    def slots(self) -> set[int]:
        return {slot for slot, names in enumerate(self.joints) if names}

    def match(self, joints: Collection[str]) -> dict[int, str]:
        """Return those of the joints that are this robot's, by slot. A name may have a prefix."""
        found = {}
        for slot in self.slots:
            pattern = re.compile(rf"(.*[/_])?({self.joints[slot]})(_joint)?", re.IGNORECASE)
            if len(matching := [name for name in joints if pattern.fullmatch(name)]) == 1:
                found[slot] = matching[0]
        return found


def _limb(side: str, joints: str) -> list[str]:
    """Return the names of a limb's slots, from words in which `-` is a slot without a motor."""
    choices = (word.split("|") if word != "-" else [] for word in joints.split())
    return ["|".join(f"{side}_{name}" for name in names) for names in choices]


def _limbs(joints: str, sides: Sequence[str] = ("left", "right")) -> list[str]:
    return [name for side in sides for name in _limb(side, joints)]


_CORNERS = ("FR", "FL", "RR", "RL")
_FOUR_LEGS = _limbs("hip thigh calf", _CORNERS)
_G1_LEGS = _limbs("hip_pitch hip_roll hip_yaw knee ankle_pitch ankle_roll")
_SHOULDER = "shoulder_pitch shoulder_roll shoulder_yaw"
_SHORT_ARM = f"{_SHOULDER} elbow|elbow_pitch wrist_roll|elbow_roll"
_LONG_ARMS = _limbs(f"{_SHORT_ARM} wrist_pitch wrist_yaw")
_SHORT_ARMS = _limbs(f"{_SHORT_ARM} - -")
_WAIST, _HEAD = ["waist_yaw", "waist_roll", "waist_pitch"], ["head_pitch", "head_yaw"]
_H1 = [
    *_limbs("hip_roll hip_pitch knee", ("right", "left")),
    *("torso", *_limbs("hip_yaw"), "", *_limbs("ankle")),
    *_limbs(f"{_SHOULDER} elbow", ("right", "left")),
]
_H1_2_LEGS = _limbs("hip_yaw hip_pitch hip_roll knee ankle_pitch ankle_roll")
_H2_LEGS = _limbs("hip_pitch hip_roll hip_yaw knee ankle_roll ankle_pitch")
ORDERS = (
    Order("quadruped", GO, _FOUR_LEGS),
    Order("quadruped on wheels", GO, [*_FOUR_LEGS, *_limbs("wheel|foot", _CORNERS)]),
    Order("H1", GO, _H1),
    Order("G1", HG, [*_G1_LEGS, *_WAIST, *_LONG_ARMS]),
    Order("G1 with a locked waist", HG, [*_G1_LEGS, "waist_yaw", "", "", *_LONG_ARMS]),
    Order("G1 of 23 joints", HG, [*_G1_LEGS, "waist_yaw|torso", "", "", *_SHORT_ARMS]),
    # Unitree's SDK leaves gaps for the joints that this G1 lacks, and one of its manuals does not.
    Order("G1 of 23 joints", HG, [*_G1_LEGS, "waist_yaw|torso", *_limbs(_SHORT_ARM)], usual=False),
    Order("H1-2", HG, [*_H1_2_LEGS, "torso", *_LONG_ARMS]),
    Order("H2", HG, [*_H2_LEGS, *_WAIST, *_LONG_ARMS, *_HEAD]),
    Order("R1", HG, [*_G1_LEGS, "waist_roll", "waist_yaw", "", *_SHORT_ARMS, *_HEAD]),
)


def name_slots(
    count: int, used: set[int], request: Request, warn: Callable[[str], None]
) -> dict[int, str]:
    """Return the joint of each slot that is to be read, of `count` of which some are `used`.

    The names are those of the request's URDF or configuration, or else those of the one robot
    that uses just these slots. Failing that, the joints keep their numbers.
    """
    numbered = {slot: f"{NUMBERED}{slot}" for slot in range(count)}
    wanted = list(dict.fromkeys((*request.order, *request.joints)))
    if any(NUMBERED in name for name in (*wanted, *map(str, request.rules))):
        return numbered
    if named := _by_names(count, used, wanted):
        return named
    if count not in (GO, HG) or not used:
        return numbered
    slots = sorted(used)
    if len(request.joints) == len(slots):
        warn(f"Its motors are taken as {', '.join(request.joints)}, in the order of `joints`.")
        return dict(zip(slots, request.joints, strict=True))
    unknown = f"the motors in the slots {', '.join(map(str, slots))}"
    if request.order:
        raise LogError(
            f"it is not known which joints of the URDF are {unknown}. Give the joints Unitree's "
            "names, or list them in the order of the slots as `joints` in a configuration."
        )
    if order := next((o for o in ORDERS if (o.count, o.slots) == (count, used)), None):
        warn(f"Its motors are named as those of Unitree's {order.robot}, which uses these slots.")
        return {slot: f"{order.joints[slot].partition('|')[0]}_joint" for slot in slots}
    warn(f"No robot is known that has just {unknown}, so the joints keep their numbers.")
    return {slot: numbered[slot] for slot in slots}


def name_feet(joints: Mapping[int, str], links: Sequence[str]) -> dict[int, str]:
    """Return the link of each entry of a quadruped's `foot_force`, given the joints by their slots.
    It is the first of `links` that is that leg's foot or calf, or else has the name `FR_foot`."""
    feet = {}
    for k, corner in enumerate(_CORNERS):
        if f"{corner}_calf".lower() in joints.get(3 * k + 2, "").lower():
            pattern = re.compile(rf"(.*[/_])?{corner}_(foot|calf)(_link)?", re.IGNORECASE)
            feet[k] = next(filter(pattern.fullmatch, links), f"{corner}_foot")
    return feet


def _by_names(count: int, used: set[int], wanted: Sequence[str]) -> dict[int, str]:
    """Return the wanted joints by slot, under the order that knows the most of their names."""
    orders = [o for o in ORDERS if o.count == count] or ORDERS
    # The humanoids of `unitree_hg` share most names, so a motor that an order lacks rules it out.
    orders = [o for o in orders if (count == GO or used <= o.slots) and max(o.slots) < count]
    matches = [(o, o.match(wanted)) for o in orders if o.usual or used == o.slots]
    most = max((len(found) for _, found in matches), default=0)
    matches = [(order, found) for order, found in matches if len(found) == most]
    if not most or (most < len(wanted) and all(most < len(o.slots) for o, _ in matches)):
        return {}
    matches = [(o, found) for o, found in matches if used == o.slots] or matches
    matches = [(o, found) for o, found in matches if most == len(o.slots)] or matches
    if any(found != matches[0][1] for _, found in matches):
        robots = ", ".join(order.robot for order, _ in matches)
        raise LogError(
            f"its motors and the joints' names suit several of Unitree's robots, whose orders "
            f"differ: {robots}. Give the whole robot's URDF."
        )
    return dict(sorted(matches[0][1].items()))
