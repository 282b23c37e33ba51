"""Decides which column of a table holds which channel of which joint."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from ..errors import LogError, choices
from ..signals.batch import TRUE
from .log import UNNAMED, ColumnRule, Request
from .units import split_unit, to_si

_ALIASES = {
    "time": ("time", "timestamp", "time_stamp", "time stamp", "stamp", "t", "__time", "datetime"),
    "position": ("position", "pos", "angle"),
    "velocity": ("velocity", "vel"),
    "effort": ("effort", "torque", "force"),
    "setpoint": ("setpoint", "goal"),
}


@dataclass(frozen=True)
class Column:
    index: int
    factor: float | None
    """To SI units. None where the table does not say."""


@dataclass(frozen=True)
class Plan:
    time: Column
    nanoseconds: int | None
    """The column that adds nanoseconds to the time, if any."""
    joints: dict[str, dict[str, Column]]
    sparse: bool
    """Whether a row may belong to something else, and then leaves a joint's cells empty."""


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


class Header:
    """A table's column names, each read as `[topic/][joint/]channel [unit]`."""

    def __init__(
        self, names: Sequence[str], request: Request, constant: Callable[[str], float] = float
    ) -> None:
        self._names = list(names)
        self._request = request
        self._constant = constant
        self._split = [split_unit(name) for name in names]
        self._rules = {fold(rule.name): rule for rule in request.rules}
        self._unused = dict(self._rules)
        self._topic = ""

    def plan(self) -> Plan:
        layout = self._request.layout
        truths = [TRUE + name for name in (*layout.states, *(p.name for p in layout.parameters))]
        channels = dict.fromkeys((*layout.channels, *self._request.stand_ins.values(), *truths))
        joints = {}
        for joint in self._request.joints or self._joints() or (UNNAMED,):
            found = {name: self._channel(joint, name) for name in channels}
            joints[joint] = {name: column for name, column in found.items() if column}
        links = {
            link: self._channel(link, "position", shared=False) for link in self._request.links
        }
        others = self._others(joints)
        time, nanoseconds = self._time()
        for rule in self._unused.values():
            valid = [
                "time",
                *layout.channels,
                *(f"{j}/{c}" for j in joints for c in layout.channels),
            ]
            raise LogError(f"--column {rule.name}: no such channel. {choices(rule.name, valid)}")
        for joint, columns in joints.items():
            missing = self._request.missing_from(columns)
            if missing and (there := self._joints()) and joint not in there:
                raise LogError(f"there is no joint '{joint}'. {choices(joint, there)}")
            if missing:
                raise self._missing(f"{joint}/{missing[0]}" if len(joints) > 1 else missing[0])
        for link, position in links.items():
            if position is None:
                raise self._missing(f"{link}/position")
            joints.setdefault(link, {"position": position})
        joints = joints | {name: own for name, own in others.items() if name not in joints}
        if time is None:
            raise self._missing("time")
        return Plan(time, nanoseconds, joints, sparse=len(joints) > 1 or bool(self._topic))

    def _others(self, joints: Collection[str]) -> dict[str, dict[str, Column]]:
        """The positions of further joints, whose motion may load the wanted ones."""
        if not self._request.transport.named:
            return {}
        found = {name: self._channel(name, "position", shared=False) for name in self._joints()}
        wanted = {fold(joint) for joint in joints}
        return {n: {"position": c} for n, c in found.items() if c and fold(n) not in wanted}

    def _joints(self) -> tuple[str, ...]:
        """Those for which a column or a rule gives the first output."""
        endings = _ALIASES.get(self._request.layout.outputs[0], self._request.layout.outputs[:1])
        ruled = [rule.name for rule in self._request.rules]
        found = []
        for name in ruled + [name for name, _ in self._split if self._in_topic(name)]:
            path, _, channel = name.rpartition("/")
            if path and fold(channel) in endings:
                found.append(path.rpartition("/")[2] if path.startswith("/") else path)
        return tuple(dict.fromkeys(found))

    def _channel(self, joint: str, channel: str, shared: bool = True) -> Column | None:
        """With `shared`, a lone joint may also take a column that names no joint."""
        alone = shared and len(self._request.joints or self._joints()) <= 1
        for name in (f"{joint}/{channel}", channel)[: 1 + alone]:
            if rule := self._rules.get(fold(name)):
                return self._by_rule(rule, channel)
        for alias in _ALIASES.get(channel, (channel,)):
            ending = fold(f"{joint}/{alias}")
            index = self._find(rf"(.*/)?{re.escape(ending)}")
            if index is not None:
                self._topic = fold(self._split[index][0]).rpartition(ending)[0]
            elif alone:
                index = self._find(re.escape(fold(alias)))
            if index is not None:
                return self._column(index, channel)
        return None

    def _time(self) -> tuple[Column | None, int | None]:
        if rule := self._rules.get("time"):
            return self._by_rule(rule, "time"), None
        if self._request.stamps == "header" and self._topic:  # as PlotJuggler exports it
            stamp = re.escape(self._topic) + "header[./]stamp"
            if (index := self._find(f"{stamp}([./]sec)?")) is not None:
                return Column(index, 1.0), self._find(f"{stamp}[./]n(ano)?sec")
        for alias in _ALIASES["time"]:
            if (index := self._find(alias)) is not None:
                return self._column(index, "time"), None
        return None, None

    def _find(self, pattern: str) -> int | None:
        found = [
            index
            for index, (name, _) in enumerate(self._split)
            if any(re.fullmatch(pattern, fold(form)) for form in (name, self._names[index]))
            and self._in_topic(name)
        ]
        if len(found) > 1:
            both = " and ".join(f"'{self._names[index]}'" for index in found)
            raise LogError(f"the columns {both} mean the same. Pick with --column or --topic.")
        return found[0] if found else None

    def _in_topic(self, name: str) -> bool:
        topic = (self._request.topic or "").strip("/")
        return not topic or not name.startswith("/") or name.startswith(f"/{topic}/")

    def _by_rule(self, rule: ColumnRule, channel: str) -> Column:
        self._unused.pop(fold(rule.name), None)
        if rule.source in self._names:
            index: int | None = self._names.index(rule.source)
        elif rule.source.isdecimal() and int(rule.source) < len(self._names):
            index = int(rule.source)
        else:
            index = self._find(re.escape(fold(rule.source)))
        if index is None:
            options = choices(rule.source, self._names)
            raise LogError(f"--column {rule.name}: there is no column '{rule.source}'. {options}")
        if rule.factor is None:
            return self._column(index, channel)
        try:
            factor = self._constant(rule.factor)
        except ValueError:
            factor = 0.0
        if not 0 < abs(factor) < 1e100:
            raise LogError(f"--column {rule.name}: '{rule.factor}' is no usable factor.")
        return Column(index, factor)

    def _column(self, index: int, channel: str) -> Column:
        unit = self._split[index][1]
        return Column(index, to_si(channel, unit, self._names[index]) if unit else None)

    def _missing(self, name: str) -> LogError:
        return LogError(
            f"there is no column for {name}. Name one, or its number from 0, with "
            f"--column {name}=SOURCE. {choices(name, self._names)}"
        )
