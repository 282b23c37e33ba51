"""Says for each joint, in plain words, what is wrong and what to do about it."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..data.signals.faults import Fault
from ..errors import choices
from ..online.track import Track
from ..paper.estimate import Estimate
from ..results.change import Change, change_in_words
from .sources import Sources

RECENT = 5.0
"""For this long a fault raises the level, in s. Its counter stays."""
WARNING_INTERVAL = 30.0
LATE = 2.0
"""The lag from which fitting gives way to the samples, in s."""


class Health:
    """Watches one joint, on the steady clock: simulated time may be standing still."""

    def __init__(self, node: Node, track: Track, sources: Sources) -> None:
        self._node, self._track, self._sources = node, track, sources
        self._patience = max(1.0, 2 * track.stream.max_gap)
        self._steps = 0
        self._started = self._progressed = time.monotonic()
        self._faults = track.faults()
        self._fault_times = dict.fromkeys(Fault, -math.inf)
        self._said: tuple[bool, tuple[str, ...]] | None = None
        self._warned: dict[object, float] = {}

    def estimate(self) -> Estimate:
        """Return the joint's estimate, marked `no_data` when it has gone stale."""
        estimate, now = self._track.estimate(), time.monotonic()
        if estimate.steps != self._steps:
            self._steps, self._progressed = estimate.steps, now
        topic = self._sources.measurement_topic
        if estimate.steps and now - self._progressed > self._patience:
            cause = self._sources.obstacle or (
                f"Check that {topic} is still published, or whether the simulation is paused."
            )
            silence = now - self._progressed
            advice = f"The estimate is stale: no usable sample for {silence:.0f} s. {cause}"
        elif self._track.received:
            return estimate
        elif self._track.name in self._sources.seen and self._sources.lag:
            advice = "Its messages have arrived, and wait their turn."
        elif self._sources.obstacle:
            advice = self._sources.obstacle
        elif self._sources.seen - {self._track.name}:
            others = choices(self._track.name, sorted(self._sources.seen))
            advice = f"No message on {topic} names this joint. {others}"
        else:
            advice = f"No message has arrived on {topic}. Check its name, its type and the QoS."
        return replace(estimate, status="no_data", advice=advice)

    def status(self, wear: Mapping[str, Change], wear_limit: float) -> DiagnosticStatus:
        estimate, now = self.estimate(), time.monotonic()
        faults = self._track.faults()
        self._fault_times |= {fault: now for fault in Fault if faults[fault] > self._faults[fault]}
        self._faults = faults
        problems: dict[object, str] = {
            fault: text
            for fault, text in self._track.problems().items()
            if now - self._fault_times[fault] < RECENT and text not in estimate.advice
        }
        is_fine = estimate.usable or estimate.status in ("ok", "converging")
        if estimate.status == "no_data" or not is_fine:
            problems[estimate.status, self._sources.obstacle] = estimate.advice
        for remark in self._track.remarks():
            if remark not in problems.values():
                problems[remark[:12]] = remark
        for refusal in self._sources.refusals():
            if not any(refusal in text for text in problems.values()):
                problems[refusal] = refusal
        for key, c in wear.items():
            if c.changed and abs(c.change) > wear_limit:
                problems[key] = f"{change_in_words(key, c)} from that of model_file."
        if (lag := self._sources.lag) > LATE:
            problems["lag"] = (
                f"The node is {lag:.1f} s behind its data, and fits less to catch up. Give it more "
                "CPU, fewer joints or a longer sample_time."
            )
        mixed = self._track.review.mixed_sources()
        if mixed and len(nodes := self._sources.publishers()) > 1:
            topic = self._sources.measurement_topic
            problems["publishers"] = f"{topic} is published by {', '.join(nodes)}."
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        if estimate.status == "no_data":
            level = DiagnosticStatus.STALE if estimate.steps else DiagnosticStatus.ERROR
        if now - self._started > 2 * self._patience:
            self._warn(problems, now)
        self._announce(estimate)
        values: dict[str, object] = {
            f"equivalent.{name}": f"{p.value:.5g} ({p.status})"
            for name, p in estimate.equivalent.items()
        }
        for key, c in wear.items():
            values |= {f"wear.{key}": f"{c.change:.4f}"}
            values |= {f"wear.{key}.lower": f"{c.lower:.4f}", f"wear.{key}.upper": f"{c.upper:.4f}"}
        values |= {"lag": f"{lag:.3f}", "status": estimate.status, "steps": estimate.steps}
        error = estimate.held_out_error
        values |= {"usable": str(estimate.usable).lower(), "terms": ", ".join(estimate.terms)}
        values["held_out_error"] = "nan" if error is None else f"{error:.4g}"
        values |= estimate.set_aside
        values |= {"causes": ", ".join(estimate.causes)} | self._sources.in_use
        values |= {"received": self._track.received} | {f.name: n for f, n in faults.items()}
        values |= {name: f"{p.value:.5g} ({p.status})" for name, p in estimate.parameters.items()}
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_name()}: {self._track.name}",
            hardware_id=self._track.name,
            message=" ".join(problems.values()) or estimate.advice or "All is well.",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _announce(self, estimate: Estimate) -> None:
        if estimate.held_out_error is not None and self._said != (estimate.usable, estimate.terms):
            self._said = estimate.usable, estimate.terms
            self._node.get_logger().info(
                f"{self._track.name}: {'' if estimate.usable else 'not '}usable, with a held-out "
                f"error of {estimate.held_out_error:.1%}. Terms: {', '.join(estimate.terms)}."
            )

    def _warn(self, problems: dict[object, str], now: float) -> None:
        for kind, text in problems.items():
            if now - self._warned.get(kind, -math.inf) > WARNING_INTERVAL:
                self._warned[kind] = now
                self._node.get_logger().warning(f"{self._track.name}: {text}")
