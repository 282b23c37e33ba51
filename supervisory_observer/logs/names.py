"""The names that people give to columns, and an index of those of one table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence

from ..errors import LogError
from .log import MAX_COLUMNS
from .units import LONGEST_NAME, split_unit

ALIASES = {
    "time": ("time", "timestamp", "time_stamp", "time stamp", "stamp", "t", "__time", "datetime"),
    "position": ("position", "pos", "angle"),
    "velocity": ("velocity", "vel"),
    "effort": ("effort", "torque", "force", "commanded_effort"),
    "setpoint": (
        *("setpoint", "set_point", "goal", "goal_position", "target", "target_position"),
        *("reference", "reference_position", "desired", "desired_position"),
    ),
}
DRIVES = {
    "voltage": "V",
    "volts": "V",
    "current": "A",
    "duty": "duty",
    "duty_cycle": "duty",
    "pwm": "duty",
}
"""What stands for the effort where there is none, with its unit."""


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def channel_of(name: str) -> str | None:
    """The channel that a bare name usually means."""
    name = fold(split_unit(name)[0])
    usual = (channel for channel, aliases in ALIASES.items() if name in aliases)
    return next(usual, "effort" if name in DRIVES else None)


class Names:
    """Each is read as `[/topic/][joint/]signal [unit]`, and `signal.2` as `joint_2/signal`."""

    def __init__(self, names: Sequence[str], topic: str | None) -> None:
        if len(names) > MAX_COLUMNS:
            raise LogError(f"it has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}.")
        self.written = [name[:LONGEST_NAME] for name in names]
        self.paths: list[str] = []
        self.units: list[str | None] = []
        self._whole: dict[str, list[int]] = defaultdict(list)
        self._tails: dict[str, list[int]] = defaultdict(list)
        self._owners: list[tuple[str, str]] = []
        prefix = f"/{topic.strip('/')}/" if topic else "/"
        for index, name in enumerate(self.written):
            numbered = re.fullmatch(r"([^/]+)\.(\d+)", name)
            bare, unit = split_unit(numbered[1] if numbered else name)
            path = f"joint_{numbered[2]}/{bare}" if numbered else bare
            self.paths.append(path)
            self.units.append(unit)
            if name.startswith("/") and not name.startswith(prefix):
                continue
            for form in {fold(path), fold(name)}:
                self._whole[form].append(index)
                for tail in (form, *(form[cut.end() :] for cut in re.finditer("/", form))):
                    self._tails[tail].append(index)
            owner, _, signal = path.rpartition("/")
            owner = owner.rpartition("/")[2] if owner.startswith("/") else owner
            self._owners.append((owner, fold(signal)))

    def whole(self, name: str) -> int | None:
        return self._only(self._whole.get(fold(name), []))

    def ending(self, tail: str) -> int | None:
        """The column whose last parts these are."""
        return self._only(self._tails.get(fold(tail), []))

    def owners(self, signals: Collection[str]) -> list[str]:
        """The joints that have one of the signals. A column that names none gives an empty name."""
        return list(dict.fromkeys(owner for owner, signal in self._owners if signal in signals))

    def _only(self, indices: list[int]) -> int | None:
        found = list(dict.fromkeys(indices))
        if len(found) > 1:
            both = " and ".join(f"'{self.written[index]}'" for index in found[:4])
            raise LogError(f"the columns {both} mean the same. Pick with --column or --topic.")
        return found[0] if found else None
