"""Decides which column of a table holds which channel of which joint."""

import contextlib
import functools
import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...config.schema import MAX_JOINTS
from ...errors import LogError, choices
from ..batch import (
    COMMAND,
    FEEDFORWARD,
    GAINS,
    HELD,
    SETPOINT,
    TEMPERATURE,
    TRUE,
    VELOCITY_SETPOINT,
)
from ..body_signals import IMU, OF_A_FOOT, OF_THE_IMU
from .guessing import options_for
from .log import UNNAMED, ColumnRule, Log, Request
from .names import ALIASES, BARE_SETPOINTS, DRIVES, IMPEDANCE, Names, fold
from .temperature import to_celsius
from .units import electrical, to_si
from .unused import warn_of_unused

Unfit = Callable[[int, int], bool]
"""Says whether a column, by its content, is no signal beside a second that holds the motion."""


@dataclass(frozen=True)
class Column:
    """A table's column, and how its values are converted."""

    index: int
    factor: float | None
    """The factor to SI units, or to `unit`. None where the table does not say."""
    unit: str = "SI"
    stated: bool = False
    """Whether the factor is that of a unit in the header."""
    optional: bool = False
    """Whether it is a temperature or a part of the command that was found by its name, and that the
    log can do without. It may be something else, so nothing in it is a reason to refuse the log."""
    celsius_offset: float | None = None
    """For a drive's temperature: what is added after the factor, to give °C."""


@dataclass(frozen=True)
class Plan:
    """The columns of a table that hold the time and each joint's channels."""

    time: Column | None
    """None where the rows are at the request's rate."""
    nanoseconds: int | None
    """The column that adds nanoseconds to the time, if any."""
    joints: dict[str, dict[str, Column]]
    sparse: bool
    """Whether a row may belong to something else, and then leaves a joint's cells empty."""
    several_topics: bool
    effort_unit: str
    numbered: bool = False

    @property
    def used(self) -> list[int]:
        return [column.index for columns in self.joints.values() for column in columns.values()]

    @property
    def needed(self) -> list[int]:
        """The used columns that are not optional."""
        return [c.index for own in self.joints.values() for c in own.values() if not c.optional]

    @property
    def units(self) -> dict[str, Any]:
        """The facts about its units, as keyword arguments of `Batch`."""
        moving = (own.get("position") or own.get("velocity") for own in self.joints.values())
        stated = any(column and column.stated for column in moving)
        return {
            "effort_unit": self.effort_unit,
            "position_stated": stated,
            "numbered": self.numbered,
        }


class Header:
    """Makes a `Plan` from a table's column names, and tells the log which rules were applied."""

    def __init__(
        self,
        names: Sequence[str],
        request: Request,
        log: Log,
        constant: Callable[[str], float] = float,
        unfit: Unfit = lambda *_: False,
    ) -> None:
        sources = {fold(rule.name): fold(rule.source) for rule in request.rules}
        self._names = Names(names, request.topic, [s for n, s in sources.items() if n != "time"])
        ruled = [sources["position"]] if "position" in sources else []
        if order := self._names.name_numbered(request.order or request.joints, ruled):
            log.warn(
                f"Its numbered columns are taken as {', '.join(order)}, in that order, unless "
                "--order or the fit gives another. No fit can tell twin limbs apart."
            )
        self._numbered = bool(order)
        self._request = request
        self._log = log
        self._constant = constant
        self._unfit = unfit
        self._rules = {fold(rule.name): rule for rule in request.rules if self._applies(rule)}
        self._applied: dict[str, ColumnRule] = {}
        self._topic = ""

    def plan(self) -> Plan:
        request, layout = self._request, self._request.layout
        wanted = request.joints or self._joints or (UNNAMED,)
        if len(wanted) > MAX_JOINTS:
            raise LogError(f"it has {len(wanted):,} joints, and the limit is {MAX_JOINTS}.")
        joints = {joint: self._channels(joint) for joint in wanted}
        links = {link: self._channel(link, "position", shared=False) for link in request.links}
        others, bodies = self._others(joints), self._bodies()
        paths = [fold(self._names.paths[c.index]) for own in joints.values() for c in own.values()]
        several = bool(self._topic) and not all(path.startswith(self._topic) for path in paths)
        time, nanoseconds = self._time(by_header=not several)
        for key, rule in self._rules.items():
            if key not in self._applied and not rule.recorded:
                channels = (*layout.channels, *COMMAND * ("effort" in layout.channels))
                valid = [*channels, *(f"{j}/{c}" for j in joints for c in channels)]
                options = choices(rule.name, ["time", *valid])
                raise LogError(f"--column {rule.name}: no such channel. {options}")
        self._log.rules = tuple(self._applied.values())
        self._check_complete(joints)
        unit = self._effort_unit(joints)
        if self._reads_command:
            used = {j: {name: c.index for name, c in own.items()} for j, own in joints.items()}
            warn_of_unused(self._names, used, self._joints, time.index if time else None, self._log)
        for link, position in links.items():
            if position is None:
                raise self._missing(f"{link}/position")
            joints.setdefault(link, {"position": position})
        joints = joints | {name: own for name, own in others.items() if name not in joints}
        joints |= {name: joints.get(name, {}) | own for name, own in bodies.items()}
        if time is None and not request.sample_rate:
            raise self._missing("time", " If it has none, give its rate with --sample-rate HZ.")
        return Plan(
            time,
            nanoseconds,
            joints,
            len(joints) > 1 or bool(self._topic),
            several,
            unit,
            self._numbered,
        )

    def _applies(self, rule: ColumnRule) -> bool:
        if not rule.recorded or rule.source in self._names.written:
            return True
        if self._names.owners([fold(rule.source)]) or rule.source in self._names.paths:
            return True
        self._log.warn(f"reading.columns: the log has no '{rule.source}', so {rule} was not used.")
        return False

    def _check_complete(self, joints: dict[str, dict[str, Column]]) -> None:
        """Raise unless all requested joints are complete or, with none requested, one is."""
        missing = {joint: self._request.missing_from(own) for joint, own in joints.items()}
        if not self._request.joints and not all(missing.values()):
            return
        for joint, names in missing.items():
            if names and self._joints and joint not in self._joints:
                raise LogError(f"there is no joint '{joint}'. {choices(joint, self._joints)}")
            if names:
                raise self._missing(f"{joint}/{names[0]}" if len(joints) > 1 else names[0])

    def _effort_unit(self, joints: dict[str, dict[str, Column]]) -> str:
        efforts = [own["effort"] for own in joints.values() if "effort" in own]
        expected = self._expected_unit or next((column.unit for column in efforts), "SI")
        for column in efforts:
            if column.unit != expected:
                name = self._names.written[column.index]
                other = f", or set effort_unit: {column.unit}" if self._expected_unit else ""
                raise LogError(
                    f"the column '{name}' is in '{column.unit}', where the effort is in "
                    f"'{expected}'. Give its factor with --column 'effort={name}*FACTOR'{other}."
                )
        return expected

    @property
    def _expected_unit(self) -> str | None:
        request = self._request
        return request.effort_unit if request.joints and request.needs_inputs else None

    def _others(self, joints: Collection[str]) -> dict[str, dict[str, Column]]:
        """Return the position columns of further joints, whose motion may load the wanted ones."""
        if not self._request.transport.named:
            return {}
        wanted, topic = {fold(joint) for joint in joints}, self._topic
        others = (name for name in self._joints if fold(name) not in wanted)
        found = {name: self._channel(name, "position", shared=False) for name in others}
        self._topic = topic or self._topic
        return {name: {"position": column} for name, column in found.items() if column}

    def _bodies(self) -> dict[str, dict[str, Column]]:
        """Return the columns of an IMU and of the links that touch. A log can do without them."""
        if "effort" not in self._request.layout.inputs:
            return {}
        feet = (link for signal in OF_A_FOOT for link in self._owners(signal) if link)
        wanted, topic = dict.fromkeys(feet, OF_A_FOOT) | {IMU: OF_THE_IMU}, self._topic
        found: dict[str, dict[str, Column]] = {}
        for owner, signal in ((owner, s) for owner, signals in wanted.items() for s in signals):
            column = self._ruled(owner, signal, shared=False)
            if not column and (index := self._find(owner, signal, shared=False)) is not None:
                column = replace(self._column(index, signal), optional=True)
            if column:
                found.setdefault(owner, {})[signal] = column
        self._topic = topic
        return found

    @functools.cached_property
    def _joints(self) -> tuple[str, ...]:
        """The table's joints: those with the first output, or with its stand-in and either an
        effort or a velocity set point."""
        first = self._request.layout.outputs[0]
        found = self._owners(first)
        if "" in found:  # beside a plain column, a matrix is something else
            found = [name for name in found if not name.startswith("joint_")]
        elif stand_ins := self._request.stand_ins.get(first):
            driven = {*self._owners("effort"), *self._names.owners(DRIVES)}
            driven |= {*self._owners(VELOCITY_SETPOINT)} if self._reads_command else set()
            moving = self._owners(stand_ins[0])
            found += [name for name in moving if name in driven] if found else moving
        return tuple(dict.fromkeys(filter(None, found)))

    def _owners(self, channel: str) -> list[str]:
        signals = ALIASES.get(channel, (channel,))
        ruled = Names([rule.name for rule in self._rules.values()], None).owners(signals)
        if (rule := self._rules.get(channel)) and rule.source not in self._names.written:
            signals = (*signals, fold(rule.source))
            ruled = [name for name in ruled if name]
        return ruled + self._names.owners(signals)

    @functools.cached_property
    def _alone(self) -> bool:
        return len(self._request.joints or self._joints) <= 1

    @property
    def _reads_command(self) -> bool:
        """Whether the parts of a command are looked for by their names."""
        return "effort" in self._request.stand_ins and "effort" in self._request.layout.channels

    def _channels(self, joint: str) -> dict[str, Column]:
        request, layout = self._request, self._request.layout
        truths = [TRUE + name for name in (*layout.states, *(p.name for p in layout.parameters))]
        names = dict.fromkeys((*layout.channels, *request.stand_ins.get("position", ()), *truths))
        if has_drive := "effort" in layout.inputs and TEMPERATURE in layout.optional_outputs:
            del names[TEMPERATURE]
        found = {name: column for name in names if (column := self._channel(joint, name))}
        if "effort" in names and "effort" not in found:
            found |= self._drive(joint, needed=False)
        ruled = {name: self._ruled(joint, name) for name in COMMAND if name not in names}
        command = {name: column for name, column in ruled.items() if column}
        if self._reads_command:
            command = self._command(joint, found, command)
        for name in filter(command.__contains__, COMMAND):
            found[name] = _in_unit_of_counterpart(name, command[name], found)
        if "effort" in request.missing_from(found):
            self._drive(joint, needed=True)
        return found | (self._temperature(joint, found) if has_drive and found else {})

    def _temperature(self, joint: str, found: dict[str, Column]) -> dict[str, Column]:
        """Return a joint's temperature, if it has one. An unknown unit costs only that column."""
        column = self._ruled(joint, TEMPERATURE)
        if not (
            column := column or self._optional(joint, TEMPERATURE, ALIASES[TEMPERATURE], found)
        ):
            return {}
        scale = to_celsius(self._names.units[column.index] or "")
        if column.factor and not column.stated:  # a rule's
            scale = column.factor, scale[1] if scale else 0.0
        if not scale:
            self._log.warn(
                f"The column '{self._names.written[column.index]}' is not in °C, K or °F, and is "
                "not used. Give its factor to °C: --column 'temperature=SOURCE*FACTOR'."
            )
            return {}
        return {TEMPERATURE: replace(column, factor=scale[0], celsius_offset=scale[1])}

    def _command(
        self, joint: str, measured: dict[str, Column], ruled: dict[str, Column]
    ) -> dict[str, Column]:
        """Return the parts of a joint's command: those from rules, and others by their names."""
        found = measured | ruled
        for name in (name for name in COMMAND if name not in found):
            needed = name == SETPOINT and "effort" in self._request.missing_from(found)
            if column := self._optional(joint, name, ALIASES[name], found, needed):
                found[name] = column
        if VELOCITY_SETPOINT not in found:  # such as `target [rpm]`
            column = self._optional(joint, VELOCITY_SETPOINT, BARE_SETPOINTS, found)
            found |= {VELOCITY_SETPOINT: column} if column and column.stated else {}
        if SETPOINT in found and found.keys().isdisjoint(GAINS):
            pair = {g: self._optional(joint, g, [name], found) for g, name in IMPEDANCE.items()}
            found |= {
                gain: column for gain, column in pair.items() if column and all(pair.values())
            }
        return {name: column for name, column in found.items() if name not in measured}

    def _optional(
        self,
        joint: str,
        channel: str,
        aliases: Sequence[str],
        found: dict[str, Column],
        needed: bool = False,
    ) -> Column | None:
        """Return the first column with one of these names that can be this channel.
        Unless it is `needed`, one that is ambiguous or holds something else is passed over."""
        taken, topic = [column.index for column in found.values()], self._topic
        for alias in aliases:
            with contextlib.nullcontext() if needed else contextlib.suppress(LogError):
                index = self._find(joint, alias)
                if index is None or index in taken:
                    continue
                if needed or not (taken and self._unfit(index, taken[0])):
                    with contextlib.suppress(LogError):  # by its unit, it is something else
                        return replace(self._column(index, channel), optional=not needed)
        self._topic = topic
        return None

    def _channel(self, joint: str, channel: str, shared: bool = True) -> Column | None:
        """Return a channel's column. With `shared`, a lone joint may take one naming no joint."""
        if column := self._ruled(joint, channel, shared):
            return column
        for alias in ALIASES.get(channel, (channel,)):
            if (index := self._find(joint, alias, shared)) is not None:
                return self._column(index, channel)
        return None

    def _ruled(self, joint: str, channel: str, shared: bool = True) -> Column | None:
        """Return the column that a rule gives to a channel. One gain or temperature may serve
        every joint."""
        if rule := self._rules.get(fold(f"{joint}/{channel}")):
            return self._by_rule(rule, channel, self._source(rule, joint))
        if shared and (rule := self._rules.get(fold(channel))):
            if self._alone or (channel in HELD and rule.source in self._names.written):
                return self._by_rule(rule, channel, self._source(rule, joint))
            if (index := self._names.ending(f"{joint}/{rule.source}")) is not None:
                return self._by_rule(rule, channel, index)
        return None

    def _drive(self, joint: str, needed: bool) -> dict[str, Column]:
        """Return a voltage, current or duty as the effort, if the joint has just one of them."""
        found = {name: i for name in DRIVES if (i := self._find(joint, name)) is not None}
        if len(found) > 1 and needed:
            flags = " or ".join(f"--column {shlex.quote(f'effort={name}')}" for name in found)
            raise LogError(f"there is no effort, and several columns could be it. Pick {flags}.")
        if len(found) != 1:
            return {}
        ((name, index),) = found.items()
        unit, factor = electrical(self._names.units[index] or "") or (DRIVES[name], None)
        return {"effort": Column(index, factor, unit)}

    def _find(self, joint: str, signal: str, shared: bool = True) -> int | None:
        tail = fold(f"{joint}/{signal}")
        if (index := self._names.ending(tail)) is not None:
            self._topic = fold(self._names.paths[index]).rpartition(tail)[0]
            return index
        return self._names.whole(signal) if shared and self._alone else None

    def _time(self, by_header: bool) -> tuple[Column | None, int | None]:
        if rule := self._rules.get("time"):
            return self._by_rule(rule, "time", self._source(rule, "")), None
        if by_header and self._request.stamps == "header" and self._topic:  # from PlotJuggler
            stamps = [f"{self._topic}header{mark}stamp" for mark in "./"]
            seconds = [stamp + end for stamp in stamps for end in ("", ".sec", "/sec")]
            parts = [s + mark + end for s in stamps for mark in "./" for end in ("nsec", "nanosec")]
            if (index := self._first(seconds)) is not None:
                return Column(index, 1.0), self._first(parts)
        beside = [f"{joint}/{alias}" for joint in self._joints[:1] for alias in ALIASES["time"]]
        index = self._first([*ALIASES["time"], *(beside if len(self._joints) == 1 else ())])
        return None if index is None else self._column(index, "time"), None

    def _first(self, names: Sequence[str]) -> int | None:
        return next((index for index in map(self._names.whole, names) if index is not None), None)

    def _source(self, rule: ColumnRule, joint: str) -> int:
        written = self._names.written
        if rule.source in written:
            return written.index(rule.source)
        if rule.source.isdecimal() and int(rule.source) < len(written):
            return int(rule.source)
        index = self._names.whole(rule.source)
        index = self._names.ending(f"{joint}/{rule.source}") if index is None else index
        if index is None:
            options = choices(rule.source, written)
            raise LogError(f"--column {rule.name}: there is no column '{rule.source}'. {options}")
        return index

    def _by_rule(self, rule: ColumnRule, channel: str, index: int) -> Column:
        name = self._names.written[index]
        numbered = rule.source.isdecimal() and name and "*" not in name
        self._applied[fold(rule.name)] = replace(rule, source=name) if numbered else rule
        if rule.factor is None:
            column = self._column(index, channel)
            if channel != "effort" or self._names.units[index]:
                return column
            signal = fold(self._names.paths[index]).rpartition("/")[2]
            return replace(column, unit=self._expected_unit or DRIVES.get(signal, "SI"))
        try:
            factor = self._constant(rule.factor)
        except ValueError:
            factor = 0.0
        if not 0 < abs(factor) < 1e100:
            raise LogError(f"--column {rule.name}: '{rule.factor}' is no usable factor.")
        return Column(index, factor, self._expected_unit or "SI")

    def _column(self, index: int, channel: str) -> Column:
        """Return a column with its unit. An effort that states none is in the expected one."""
        if not (unit := self._names.units[index]):
            return Column(index, None, self._expected_unit or "SI")
        if channel == "effort" and (own := electrical(unit)):
            return Column(index, own[1], own[0])
        return Column(index, to_si(channel, unit, self._names.written[index]), stated=True)

    def _missing(self, name: str, hint: str = "") -> LogError:
        """Return the error for a missing column. It guesses all that lack, so one retry will do."""
        channels = [c for c in ("position", "effort") if c in self._request.required]
        known = [c for c in channels if self._owners(c) and not name.endswith(c)]
        lacking: list[str] = [c for c in channels if c not in known]
        if not (self._request.sample_rate or self._time(by_header=True)[0]):
            lacking.insert(0, "time")
        signals = [path.rpartition("/")[2] for path in self._names.paths]
        several = len(set(signals)) < len(signals)
        options = options_for(lacking, signals if several else self._names.written)
        if options and options[-1].partition(" ")[2].lstrip("'").startswith(SETPOINT):
            hint += " Set points are no effort: with them, add the controller's gain as --kp GAIN."
        elif name.endswith("effort"):
            hint += " If it has set points instead, give --column setpoint=SOURCE and --kp GAIN."
        guess = f" Our best guess is:\n  {' '.join(options)}" if options else ""
        return LogError(
            f"there is no column for {name}. Name one, or its number from 0, with "
            f"--column {name}=SOURCE.{hint} {choices(name, self._names.written)}{guess}"
        )


def _in_unit_of_counterpart(channel: str, column: Column, measured: dict[str, Column]) -> Column:
    """Return a part of the command with the factor of what it asks for, if it states no unit."""
    names = {SETPOINT: ["position"], VELOCITY_SETPOINT: ["velocity", "position"]}.get(channel, [])
    if channel == FEEDFORWARD and "effort" in measured and measured["effort"].stated:
        names = ["effort"]  # a rule's factor may be a torque constant, which is the effort's alone
    factors = [column.factor, *(measured[name].factor for name in names if name in measured)]
    return replace(column, factor=next(filter(None, factors), None))
