"""The names that people give to columns, and an index of those of one table."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence

from ...errors import LogError
from ..batch import COMMAND
from .log import MAX_COLUMNS
from .units import LONGEST_NAME, split_unit

BARE_SETPOINTS = ("setpoint", "set_point", "goal", "target", "reference", "desired")
"""The names of a set point that do not say of what. It is a position, unless its unit is not."""
IMPEDANCE = {"kp": "stiffness", "kd": "damping"}
"""Names that are the gains only as a pair beside a set point. Alone they may be anything."""
_ASKED = (*BARE_SETPOINTS, "ref", "des", "cmd", "command", "commanded")
_AHEAD = ("feedforward", "feed_forward", "ff")


def _joined(quantities: Sequence[str], qualifiers: Sequence[str]) -> tuple[str, ...]:
    """Return each quantity with each qualifier after and before it, as `q_des` and `des_q`."""
    pairs = itertools.product(quantities, qualifiers)
    return tuple(name for a, b in pairs for name in (f"{a}_{b}", f"{b}_{a}"))


ALIASES = {
    "time": ("time", "timestamp", "time_stamp", "time stamp", "stamp", "t", "__time", "datetime"),
    "position": (
        *("position", "pos", "angle"),
        *("actual_position", "feedback_position", "actual_q", "q"),
    ),
    "velocity": ("velocity", "vel", "actual_velocity", "feedback_velocity", "actual_qd", "dq"),
    "effort": (
        *("effort", "torque", "force", "commanded_effort", "actual_effort", "feedback_effort"),
        *("output_effort", "actual_current_as_torque", "tau_est", "tau"),
    ),
    "setpoint": (
        *("setpoint", "set_point", "goal", "goal_position", "target", "target_position"),
        *("reference", "reference_position", "desired", "desired_position", "target_q"),
        *_joined(("position", "pos", "angle", "q"), _ASKED),
        "p_des",
    ),
    "velocity_setpoint": (*_joined(("velocity", "vel", "dq", "qd"), _ASKED), "v_des"),
    "feedforward": (*_AHEAD[:2], *_joined(("effort", "torque", "force", "tau"), _AHEAD), "t_ff"),
    "temperature": (
        *("temperature", "temperatures", "temp", "joint_temperature", "joint_temperatures"),
        *("motor_temperature", "motor_temperatures", "temperature_motor", "motor_temp"),
        "present_temperature",
    ),
    "kp": ("kp", "k_p", *_joined(("kp",), ("gain", "cmd", "des"))),
    "kd": ("kd", "k_d", *_joined(("kd",), ("gain", "cmd", "des"))),
}
COMMAND_NAMES = {name for channel in COMMAND for name in ALIASES[channel]}
DRIVES = {"voltage": "V", "volts": "V", "current": "A", "actual_current": "A"}
DRIVES |= {"duty": "duty", "duty_cycle": "duty", "pwm": "duty"}
"""What stands for the effort where there is none, with its unit."""
_SIGNALS = {*DRIVES, *(name for key, names in ALIASES.items() if key != "time" for name in names)}
_SIGNALS |= {*IMPEDANCE.values()}


def fold(name: str) -> str:
    """Return a name normalised for comparison, without case or surrounding spaces."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def match_channel(name: str) -> str | None:
    """Return the channel that a bare name usually means."""
    name = fold(split_unit(name)[0])
    usual = (channel for channel, aliases in ALIASES.items() if name in aliases)
    return next(usual, "effort" if name in DRIVES else None)


def _path_and_unit(name: str, signals: Collection[str]) -> tuple[str, str | None]:
    if numbered := re.fullmatch(r"([^/]+)\.(\d+)", name):
        bare, unit = split_unit(numbered[1])
        return f"joint_{numbered[2]}/{_respelt(bare, signals)}", unit
    bare, unit = split_unit(name)
    numbered = re.fullmatch(r"([^\d/]+?)[_\[]?(\d{1,3})\]?", bare)
    if numbered and fold(signal := _respelt(numbered[1], signals)) in signals:
        return f"joint_{numbered[2]}/{signal}", unit
    owner, mark, signal = bare.rpartition("/")
    return owner + mark + _respelt(signal, signals), unit


def _respelt(signal: str, known: Collection[str]) -> str:
    """Return a temperature or a part of the command that is written like `Target Velocity` or
    `targetVelocity` by its usual name, and any other signal as it is."""
    if fold(signal) in known:
        return signal
    usual = fold(re.sub(r"[ -]+|(?<=[a-z])(?=[A-Z])", "_", signal.strip()))
    return usual if usual in COMMAND_NAMES or usual in ALIASES["temperature"] else signal


class Names:
    """An index of column names, each read as `[/topic/][joint/]signal [unit]`. `signal.2` is read
    as `joint_2/signal`, and so are `signal_2`, `signal2` and `signal[2]` for a known signal or one
    of `signals`."""

    def __init__(
        self, names: Sequence[str], topic: str | None, signals: Collection[str] = ()
    ) -> None:
        if len(names) > MAX_COLUMNS:
            raise LogError(f"it has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}.")
        self.written = [name[:LONGEST_NAME] for name in names]
        known = _SIGNALS | ({*map(fold, signals)} - {*map(fold, self.written)})
        parts = [_path_and_unit(name, known) for name in self.written]
        self.paths, self.units = [path for path, _ in parts], [unit for _, unit in parts]
        self._prefix = f"/{topic.strip('/')}/" if topic else "/"
        self._index()

    def name_numbered(self, joints: Sequence[str], signals: Sequence[str] = ()) -> Sequence[str]:
        """Give these names to joints that have only numbers, if as many. Return the names given.
        `signals` are further names of the position."""
        positions = (*ALIASES["position"], *signals)
        owners = self.owners(positions)
        if len(owners) != len(joints):  # a wheel may have only a velocity
            owners = self.owners((*positions, *ALIASES["velocity"]))
        numbered = [m for name in owners if (m := re.fullmatch(r"(\D+_)(\d{1,3})", name))]
        alike = len({m[1] for m in numbered}) == 1 and len(numbered) == len(owners) == len(joints)
        if not alike or {fold(name) for name in joints} & {fold(name) for name in owners}:
            return ()
        numbered.sort(key=lambda m: int(m[2]))
        names = {m[0]: joint for m, joint in zip(numbered, joints, strict=True)}
        parts = (path.partition("/") for path in self.paths)
        self.paths = [names.get(owner, owner) + mark + signal for owner, mark, signal in parts]
        self._index()
        return joints

    def _index(self) -> None:
        self._whole: dict[str, list[int]] = defaultdict(list)
        self._tails: dict[str, list[int]] = defaultdict(list)
        self.parts: dict[int, tuple[str, str]] = {}
        """The joint and the signal that each column names, except for those of other topics."""
        for index, (name, path) in enumerate(zip(self.written, self.paths, strict=True)):
            if name.startswith("/") and not name.startswith(self._prefix):
                continue
            for form in {fold(path), fold(name)}:
                self._whole[form].append(index)
                for tail in (form, *(form[cut.end() :] for cut in re.finditer("/", form))):
                    self._tails[tail].append(index)
            owner, _, signal = path.rpartition("/")
            owner = owner.rpartition("/")[2] if owner.startswith("/") else owner
            self.parts[index] = owner, fold(signal)

    def whole(self, name: str) -> int | None:
        return self._only(self._whole.get(fold(name), []))

    def ending(self, tail: str) -> int | None:
        """Return the index of the column whose name ends in these parts, if any."""
        return self._only(self._tails.get(fold(tail), []))

    def owners(self, signals: Collection[str]) -> list[str]:
        """Return the joints that have one of the signals, with "" for a column that names none."""
        parts = self.parts.values()
        return list(dict.fromkeys(owner for owner, signal in parts if signal in signals))

    def _only(self, indices: list[int]) -> int | None:
        found = list(dict.fromkeys(indices))
        if len(found) > 1:
            both = " and ".join(f"'{self.written[index]}'" for index in found[:4])
            raise LogError(f"the columns {both} mean the same. Pick with --column or --topic.")
        return found[0] if found else None
