"""Unitree's `LowState` and `LowCmd`, whose arrays have a slot for each motor and no names."""

import functools
import re
import struct
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...batch import FEEDFORWARD, SETPOINT, VELOCITY_SETPOINT, Columns
from ...body_signals import FOOT_FORCE, IMU, OF_THE_IMU
from ..log import Request
from .state import State
from .unitree_joints import GO, HG, name_feet, name_slots

STATE, COMMAND = "/LowState", "/LowCmd"
"""The endings of the types' names, which several packages share."""
STATE_TOPIC = "lowstate"
POSITION_STOP, VELOCITY_STOP = 2.146e9, 16_000.0
"""As a command's `q` or `dq`, these switch that part of the drive's loop off."""
_COMMAND = {"q": SETPOINT, "dq": VELOCITY_SETPOINT, "tau": FEEDFORWARD, "kp": "kp", "kd": "kd"}
_SPELLINGS = {"tauest": "tau_est", "temperature.0": "temperature"}
"""ROS 1 writes `tauEst`. A humanoid's motor has two temperatures, of which the first is read."""
_COLUMN = re.compile(r"motor_?(state|cmd)_(\d{1,3})/(.+)", re.IGNORECASE)
_IMU_ARRAYS = {"quaternion": 4, "gyroscope": 3, "accelerometer": 3}
_IMU = [f"{array}.{k}" for array, count in _IMU_ARRAYS.items() for k in range(count)]
"""In the order of `OF_THE_IMU`, since Unitree's quaternion begins with w."""
_IMU_COLUMNS = {
    f"{field}_{name}": f"{IMU}/{signal}"
    for field in ("imu_state", "imu")
    for name, signal in zip(_IMU, OF_THE_IMU, strict=True)
}


class Layout(NamedTuple):
    """Where the motors' values lie in a serialised message of a fixed size."""

    format: str
    names: tuple[str, ...]

    def has(self, column: str) -> bool:
        """Return whether a column's field is among those that are read."""
        return any(name.endswith(f"/{column.rpartition('/')[2]}") for name in self.names)

    def decode(self, payload: bytes) -> State | None:
        """Return the motors' values, or None if the message is of another version."""
        little = _compiled("<" + self.format)
        if not 0 <= len(payload) - little.size < 4 or payload[1] > 1:
            return None
        unpacker = little if payload[1] else _compiled(">" + self.format)
        return State(None, self.names, unpacker.unpack_from(payload))


_compiled = functools.cache(struct.Struct)


def _names(array: str, count: int, fields: str, first: str = "", last: str = "") -> tuple[str, ...]:
    own = (f"motor_{array}_{slot}/{name}" for slot in range(count) for name in fields.split())
    return (*first.split(), *own, *last.split())


_MEASURED, _COMMANDED = "q dq ddq tau_est temperature", "mode q dq tau kp kd"
_OF_THE_IMU = " ".join(f"imu_state_{name}" for name in _IMU)
_OF_THE_FEET = " ".join(f"foot_force.{k}" for k in range(4))
# Each format skips ROS 2's 4 bytes, and reads the IMU, the motors and the feet among the rest.
# Numbers are aligned to their size, so the first command has less padding than the others.
LAYOUTS = {
    "unitree_go/msg/LowState": Layout(
        "4x24x10f12x" + "4x4f12xb15x" * GO + "44x4h88x",
        _names("state", GO, _MEASURED, first=_OF_THE_IMU, last=_OF_THE_FEET),
    ),
    "unitree_go/msg/LowCmd": Layout(
        "4x22x" + "Bx5f12x" + "B3x5f12x" * (GO - 1) + "68x", _names("cmd", GO, _COMMANDED)
    ),
    "unitree_hg/msg/LowState": Layout(
        "4x8xB7x10f12x" + "4x4fh34x" * HG + "60x",
        _names("state", HG, _MEASURED, first=f"mode_pr {_OF_THE_IMU}"),
    ),
    "unitree_hg/msg/LowCmd": Layout(
        "4x2x" + "Bx5f4x" + "B3x5f4x" * (HG - 1) + "20x", _names("cmd", HG, _COMMANDED)
    ),
}


def command_topics(state_topic: str) -> list[str]:
    """Return the usual names of the command's topic, for the states on this one."""
    namespace = f"/{state_topic.lstrip('/')}".rpartition("/")[0].removesuffix("/lf")
    return [f"{namespace}/lowcmd", f"{namespace}/low_cmd"]


def has_motors(names: Iterable[str]) -> bool:
    """Return whether any of these columns belongs to an array of motors such as Unitree's."""
    return any(map(_parse, names))


def name_motors(columns: Columns, request: Request, warn: Callable[[str], None]) -> Columns:
    """Return a whole table with the columns of any motors given to their joints."""
    return Motors(columns, request, warn)(columns) if has_motors(columns) else columns


class Motors:
    """Gives the columns of each slot to its joint, with the command under the channels' names."""

    def __init__(
        self,
        first: Columns,
        request: Request,
        warn: Callable[[str], None],
        beside: "Motors | None" = None,
    ) -> None:
        """A topic of commands takes its joints from the states `beside` it, where there are any."""
        found = {place: x for name, x in first.items() if (place := _parse(name))}
        used = {
            slot
            for (array, slot, field), values in found.items()
            if array == "state" and field in ("q", "dq", "tau_est") and np.nan_to_num(values).any()
        }
        count = 1 + max(slot for _, slot, _ in found)
        self.joints: dict[int, str] = (
            beside.joints if beside else name_slots(count, used, request, warn)
        )
        self._bodies = dict(_IMU_COLUMNS)
        """The names of the IMU's and the feet's columns, by Unitree's."""
        for k, link in name_feet(self.joints, request.feet).items():
            spellings = f"foot_force.{k}", f"footForce.{k}"
            self._bodies |= dict.fromkeys(spellings, f"{link}/{FOOT_FORCE}")
        self._warn, self._with_modes = warn, frozenset[int]()

    def __call__(self, columns: Columns) -> Columns:
        named: Columns = {}
        commands: dict[int, Columns] = {}
        for name, values in columns.items():
            if name in self._bodies:
                named[self._bodies[name]] = values
            elif (place := _parse(name)) is None:
                named[name] = values
            elif place[1] in self.joints and place[0] == "state":
                named[f"{self.joints[place[1]]}/{place[2]}"] = values
            elif place[1] in self.joints:
                commands.setdefault(place[1], {})[place[2]] = values
        if not any(np.any(named.get(f"{IMU}/{signal}", 0.0)) for signal in OF_THE_IMU):
            for signal in OF_THE_IMU:  # as from a simulator that does not fill them in
                named.pop(f"{IMU}/{signal}", None)
        for slot, fields in commands.items():
            named |= {f"{self.joints[slot]}/{n}": x for n, x in self._command(slot, fields).items()}
        if np.any(columns.get("mode_pr", 0) == 1):
            self._warn(
                "With mode_pr 1, the slots of the ankles' and the waist's pitch and roll hold the "
                "motors A and B, which are not those joints. Record with mode_pr 0 to use them."
            )
        return named

    def _command(self, slot: int, fields: Columns) -> Columns:
        """Return a motor's command. A loop that is stopped has no gain, and a motor that is
        switched off has no command."""
        command = {channel: fields[name] for name, channel in _COMMAND.items() if name in fields}
        loops = (SETPOINT, "kp", POSITION_STOP), (VELOCITY_SETPOINT, "kd", VELOCITY_STOP)
        for target, gain, stop in loops:
            if target in command and (stopped := command[target] > 0.999 * stop).any():
                command[target] = np.where(stopped, 0.0, command[target])
                command[gain] = np.where(stopped, 0.0, command.get(gain, np.nan))
        if "mode" in fields:
            # Simulators ignore the mode, so zero only means off once it has been something else.
            off = fields["mode"] == 0
            if slot not in self._with_modes:
                self._with_modes |= set() if off.all() else {slot}
                off &= np.logical_or.accumulate(~off)
            if off.any():
                command = {name: np.where(off, np.nan, x) for name, x in command.items()}
        return command


@functools.lru_cache(maxsize=4096)
def _parse(name: str) -> tuple[str, int, str] | None:
    """Return a motor's column as its array, its slot and its field, in the spelling of ROS 2."""
    if match := _COLUMN.fullmatch(name):
        return match[1].lower(), int(match[2]), _SPELLINGS.get(field := match[3].lower(), field)
    return None
