"""Finds the joints and their channels among the named numbers of a topic."""

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....errors import LogError
from ...batch import COMMAND, FEEDFORWARD, GAINS, SETPOINT, VELOCITY_SETPOINT, Batch, Columns, Role
from ..columns import Column, Header, Plan
from ..log import STAND_INS, Log, Request
from ..names import match_channel
from ..table import build_batch
from .control import PID_STATE
from .pid import PidLoop
from .state import State, tabulate
from .unitree import Motors, has_motors

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"


class Remarks(Log):
    """A log without samples, which only collects the warnings about a topic."""

    def __init__(self) -> None:
        super().__init__(Path())

    def __iter__(self) -> Iterator[Batch]:
        return iter(())


class Interfaces:
    """Maps a topic's named values to joints and channels, by the rules for a table's columns."""

    def __init__(
        self,
        kind: str,
        role: Role,
        first: Sequence[State],
        request: Request,
        log: Log,
        *,
        beside: "Interfaces | None" = None,
        loop: str | None = None,
    ) -> None:
        """Plan by the `first` messages. For an input, `beside` is the topic of the measurements.
        `loop` is the channel that a PID controller's feedback is known to be."""
        self._kind, self._role, self._log = kind, role, log
        self._request = replace(request, topic=None, sample_rate=None)
        if role == "input":
            self._request = replace(self._request, stand_ins=STAND_INS)
        columns = tabulate(first)
        self.motors: Motors | None = None
        self._rename: Callable[[Columns], Columns] = dict
        if kind == PID_STATE:
            self._rename = pid = PidLoop(columns, self._request, log, loop)
            self._request = pid.request
        elif has_motors(columns):
            known = beside.motors if beside else None
            self._rename = self.motors = Motors(columns, request, log.warn, known)
        self._names = {"time": None}
        # On a copy, since the renaming remembers what it has seen and these will come again.
        self._note_filled(copy.copy(self._rename)(columns))
        self._plan = self._make_plan()

    def batch(self, stamps: Sequence[int], states: Sequence[State]) -> Batch:
        """Return these messages as a batch."""
        columns, absent = self._rename(tabulate(states)), np.full(len(states), np.nan)
        if self._note_filled(columns):
            with contextlib.suppress(LogError):
                self._plan = _extended(self._plan, self._make_plan())
        names, times = list(self._names), np.array(stamps, dtype=np.int64)
        batch = build_batch(times, self._plan, lambda i: columns.get(names[i], absent))
        return replace(batch, role=self._role)

    def _note_filled(self, columns: Columns) -> bool:
        """Add the names of the columns that have a value, and return whether any is new."""
        new = [n for n, x in columns.items() if n not in self._names and not np.isnan(x).all()]
        self._names |= dict.fromkeys(new)
        return bool(new)

    def _make_plan(self) -> Plan:
        names = list(self._names)
        if self._role != "input":
            return Header(names, self._request, self._log).plan()
        plan = self._of_bare_commands(names) or Header(names, self._request, self._log).plan()
        return replace(plan, joints={j: self._as_input(own) for j, own in plan.joints.items()})

    def _of_bare_commands(self, names: Sequence[str]) -> Plan | None:
        """Return the plan of a topic that has parts of a command, and no motion to go with them."""
        joints: dict[str, dict[str, Column]] = {}
        for index, name in enumerate(names):
            joint, _, signal = name.rpartition("/")
            channel = match_channel(signal)
            if channel in ("position", "velocity", "effort") or signal == "feedback":
                return None
            if joint and channel and channel in COMMAND:
                joints.setdefault(joint, {}).setdefault(channel, Column(index, None))
        return Plan(None, None, joints, False, False, "SI") if joints else None

    def _as_input(self, channels: dict[str, Column]) -> dict[str, Column]:
        """Return a joint's channels as an input. In a controller's state the motion is feedback,
        and is left out. In any other message the position is the set point. Beside gains, or in a
        trajectory, the velocity and the effort are the rest of the command."""
        inputs = {n: c for n, c in channels.items() if n not in ("position", "velocity")}
        if SETPOINT in inputs or VELOCITY_SETPOINT in inputs:
            return inputs
        targets = {SETPOINT: "position"}
        if self._kind == TRAJECTORY or not inputs.keys().isdisjoint(GAINS):
            targets |= {VELOCITY_SETPOINT: "velocity", FEEDFORWARD: "effort"}
            inputs.pop("effort", None)
        return {target: channels[n] for target, n in targets.items() if n in channels} | inputs


def without_need_of_effort(request: Request) -> Request:
    """Return the request for a topic of measurements whose input is on another topic."""
    return replace(request, stand_ins={**request.stand_ins, "effort": ("position", "velocity")})


def _extended(plan: Plan, later: Plan) -> Plan:
    """Return a plan with the channels that a later one adds to its joints."""
    joints = {joint: later.joints.get(joint, {}) | own for joint, own in plan.joints.items()}
    return replace(plan, joints=joints)
