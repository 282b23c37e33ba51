"""Publishes batches on the topics that the estimator listens to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher

from ..data.batch import Batch
from ..data.transport import Transport
from ..paper.model import Layout
from .conversion import KINDS, doubles, header
from .inbox import DEPTH

Outgoing = tuple[int, list[tuple[Publisher, Any]]]
"""A stamp, and the messages that are due at it."""


class Outlet:
    def __init__(
        self,
        node: Node,
        layout: Layout,
        transport: Transport,
        topic: str | None = None,
        with_input_topic: bool = False,
    ) -> None:
        self._layout, self._transport, self._separate = layout, transport, with_input_topic
        self._kind = KINDS[transport.kinds[0]]
        topics = {"measurement": topic or transport.topic}
        if with_input_topic or (layout.inputs and not transport.named):
            topics["input"] = "input"
        self.publishers = {
            r: node.create_publisher(self._kind, t, DEPTH) for r, t in topics.items()
        }

    def messages(self, batch: Batch, shift: int = 0) -> Iterator[Outgoing]:
        if self._separate and batch.role == "all":
            batch = replace(batch, role="measurement")
        stamps = (batch.stamps + shift).tolist()
        for stamp, due in zip(stamps, self._transport.contents(batch, self._layout), strict=True):
            yield stamp, [(self.publishers[r], self._message(stamp, f)) for r, f in due.items()]

    def _message(self, stamp: int, fields: dict[str, Any]) -> Any:
        fields = {k: doubles(v) if isinstance(v, np.ndarray) else v for k, v in fields.items()}
        return self._kind(header=header(stamp), **fields)
