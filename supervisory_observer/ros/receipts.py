"""When messages arrived and how many were lost, from whatever the middleware says about them.

Fast DDS stamps a message as it arrives. Cyclone gives zero, or the time at which it is taken from
the queue. Only Fast DDS numbers messages, Humble's rclpy does not pass the numbers on, and Jazzy's
does not say whose they are.
"""

from collections.abc import Callable, Sequence
from typing import Any

Info = dict[str, Any]


class Receipts:
    def __init__(self, depth: int, count_publishers: Callable[[], int]) -> None:
        self.lost = 0
        """Messages that were published and never seen here."""
        self._depth, self._count_publishers = depth, count_publishers
        self._arrivals_stamped = False
        self._numbers: dict[bytes, int] = {}
        self._last_sent = self._in_a_row = self._missing = 0

    def read(self, infos: Sequence[Info], asked: int, emptied: bool) -> list[int]:
        """Return the system time of each message's arrival, or else of its sending, in ns.

        The queue was read from `asked` on, and perhaps `emptied`.
        """
        if infos and infos[0].get("publication_sequence_number"):
            self._count_by_numbers(infos)
        elif infos:
            self._count_overflow([info["source_timestamp"] for info in infos])
        if emptied:
            self._in_a_row = self._missing = 0
        if infos and 0 < infos[0]["received_timestamp"] < asked:
            self._arrivals_stamped = True
        key = "received_timestamp" if self._arrivals_stamped else "source_timestamp"
        return [info[key] or asked for info in infos]

    def _count_by_numbers(self, infos: Sequence[Info]) -> None:
        named = infos[0].get("publisher_gid") is not None
        if len(self._numbers) > 1000 or not (named or self._count_publishers() == 1):
            self._numbers.clear()
            return
        for info in infos:
            publisher = bytes(info["publisher_gid"]["data"]) if named else b""
            if number := info["publication_sequence_number"]:
                self.lost += max(number - self._numbers.get(publisher, number) - 1, 0)
                self._numbers[publisher] = number

    def _count_overflow(self, sent: list[int]) -> None:
        """Count losses by the publisher's pace. A pause counts only if the queue was full."""
        if self._last_sent and sent[-1] > sent[0]:
            period = (sent[-1] - sent[0]) / (len(sent) - 1)
            self._missing += max(round((sent[0] - self._last_sent) / period) - 1, 0)
        self._last_sent, self._in_a_row = sent[-1], self._in_a_row + len(sent)
        if self._in_a_row >= self._depth:
            self.lost, self._missing = self.lost + self._missing, 0
