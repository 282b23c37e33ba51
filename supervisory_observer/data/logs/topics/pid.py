"""What the state of ros2_control's `pid_controller` means.

Its `feedback` and `reference` are those of whichever interface the loop is closed on, and its
`output` goes to whichever interface it commands. The message names neither.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....errors import LogError
from ...batch import VELOCITY_SETPOINT, Batch, Columns
from ..log import ColumnRule, Log, Request

LOOPS = ("position", "velocity")
ALIKE = 0.1
"""Two signals are the same if they differ by less than this share of their spread."""


class PidLoop:
    """Gives a PID controller's columns the names of the channels that they are."""

    def __init__(self, first: Columns, request: Request, log: Log, seen: str | None) -> None:
        """`seen` is the channel that the feedback is known to be from another topic, if any."""
        rules = [rule for rule in request.rules if _signal(rule.source) != "reference"]
        stated = (_signal(rule.name) for rule in rules if _signal(rule.source) == "feedback")
        self._loop = next((name for name in stated if name in LOOPS), None)
        self._with_rates = frozenset[str]()
        if self._loop is None:
            self._loop = seen or _by_rates(first, log)
            rules.append(ColumnRule(self._loop, "feedback", None))
        if not any(_signal(r.source) == "output" or _signal(r.name) == "effort" for r in rules):
            rules.append(ColumnRule("effort", "output", None))
            log.warn(
                "The PID controller's output is taken for the effort. If it commands a velocity, "
                f"give --column {VELOCITY_SETPOINT}=output and the drive's gain as --kd."
            )
        self.request = replace(request, rules=tuple(rules))
        """The request with rules for the feedback and the output, which `init` records."""

    def __call__(self, columns: Columns) -> Columns:
        named: Columns = {}
        for joint in (n.removesuffix("/feedback") for n in columns if n.endswith("/feedback")):
            own = {name: columns[f"{joint}/{name}"] for name in ("feedback", "output")}
            reference, rate = columns[f"{joint}/reference"], columns[f"{joint}/feedback_dot"]
            if self._loop == "velocity":
                own[VELOCITY_SETPOINT] = reference
            else:
                # A loop on one interface leaves the rates at zero, which is no measurement.
                filled = np.logical_or.accumulate(np.abs(rate) > 0) | (joint in self._with_rates)
                self._with_rates |= {joint} if filled.any() else set()
                rate = np.where(filled, rate, np.nan)
                own |= {"setpoint": reference, "velocity": rate}
                own[VELOCITY_SETPOINT] = rate + columns[f"{joint}/error_dot"]
            named |= {f"{joint}/{name}": values for name, values in own.items()}
        return named


def match_feedback(times: Sequence[int], columns: Columns, states: Batch) -> str | None:
    """Return the one channel of the joints' states that the feedback follows, if there is one."""
    found = set()
    for joint in (joint for joint in states.joints if f"{joint}/feedback" in columns):
        stamps, table = states.of(joint, LOOPS)
        for loop, signal in zip(LOOPS, table.T, strict=True):
            expected = np.interp(times, stamps, signal, left=np.nan, right=np.nan)
            gap = columns[f"{joint}/feedback"] - expected
            known = np.isfinite(gap)
            if known.any() and np.abs(gap[known]).mean() < ALIKE * expected[known].std():
                found.add(loop)
    return found.pop() if len(found) == 1 else None


def _by_rates(first: Columns, log: Log) -> str:
    """Return `position` for a loop on two interfaces, as that is the usual pair, or else raise."""
    rates = (values for name, values in first.items() if name.endswith("/feedback_dot"))
    if not any(np.nan_to_num(values).any() for values in rates):
        raise LogError(
            "the PID controller's state does not say whether its feedback is a position or a "
            "velocity. Give --column position=feedback or --column velocity=feedback."
        )
    log.warn(
        "The PID controller's feedback is taken for the position, as it comes with its rate. If "
        "it is a velocity, give --column velocity=feedback."
    )
    return "position"


def _signal(name: str) -> str:
    return name.rpartition("/")[2]
