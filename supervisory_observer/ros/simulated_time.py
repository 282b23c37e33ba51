"""Stamps messages with the simulated time at which they arrived.

The node's own clock only tells the time at which they are read, and a simulation has any speed.
"""

import bisect
import itertools
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from .inbox import DEPTH, Inbox

LONGEST_TICK = 2_000_000_000
"""In ns. A clock that moves by more has jumped."""


class SimulatedTime:
    """Stamps the messages between two ticks of `/clock` evenly from the first to the second."""

    def __init__(self, node: Node) -> None:
        self.inbox = Inbox(node, Clock, "/clock")
        self._ticks: list[tuple[int, int]] = []
        """The system time of each, and its simulated time."""
        self._waiting: dict[str, list[tuple[Any, int]]] = {}
        self._span = 0

    @property
    def has_started(self) -> bool:
        return bool(self._ticks)

    def update(self) -> None:
        """Read the new ticks of `/clock`. Call it before the other topics are read."""
        for message, arrival in self.inbox.drain():
            now = message.clock.sec * 1_000_000_000 + message.clock.nanosec
            if not self._ticks or now != self._ticks[-1][1]:
                self._ticks.append((arrival, now))
        del self._ticks[: -2 * DEPTH]

    def restamp(self, topic: str, taken: list[tuple[Any, int]]) -> list[tuple[Any, int]]:
        """Take messages with system times. Return those whose next tick has come, restamped."""
        waiting = self._waiting.get(topic, [])[-DEPTH:] + taken
        following = [bisect.bisect(self._ticks, at, key=lambda tick: tick[0]) for _, at in waiting]
        unfinished = following[-1] if taken else len(self._ticks)  # more may be in the queue
        stamped, done = [], 0
        for tick, run in itertools.groupby(following):
            if tick >= unfinished:
                break
            count = len(list(run))
            if tick:  # before the first there is no time
                start, end = self._ticks[tick - 1][1], self._ticks[tick][1]
                if 0 < end - start <= LONGEST_TICK:
                    self._span = end - start
                for k, (message, _) in enumerate(waiting[done : done + count]):
                    stamped.append((message, start + self._span * k // count))
            done += count
        self._waiting[topic] = waiting[done:]
        return stamped
