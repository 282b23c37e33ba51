"""The payload's two topics: what the node takes the robot to carry, and what a program tells it."""

import math

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..errors import SupervisoryObserverError
from ..msg import KnownPayload, Payload
from ..online.watch.payload import Carry
from ..online.watch.tracker import Watch
from . import conversion

WARNING_PERIOD = 5.0
"""A message that cannot be used is warned of at most so often, in s."""


class PayloadTopics:
    """Publishes `~/payload` whenever that changes, and subscribes to `~/known_payload`."""

    def __init__(self, node: Node, watch: Watch) -> None:
        self._node, self._watch = node, watch
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = watch.payload_link and node.create_publisher(
            Payload, "~/payload", latched
        )
        self._published: Carry | None = None
        self._told: KnownPayload | None = None
        node.create_subscription(KnownPayload, "~/known_payload", self._take, 1)

    def follow(self, watch: Watch) -> None:
        """Turn to this watch. It is told what the last one was told, if that still holds."""
        before, self._watch = self._watch.carry, watch
        if before and before.is_told and self._told:
            self._tell(self._told)
        self._publish()

    def publish_any_change(self) -> None:
        if self._watch.carry != self._published:
            self._publish()

    def _take(self, message: KnownPayload) -> None:
        """Pass a message on. One that repeats what holds already begins no new carry."""
        payload = self._watch.carry
        holds = payload.is_told if payload else not message.mass
        if message == self._told and holds:
            return
        try:
            self._tell(message)
        except SupervisoryObserverError as error:
            logger = self._node.get_logger()
            logger.warning(f"~/known_payload: {error}", throttle_duration_sec=WARNING_PERIOD)
        else:
            self._told = message
            self._publish()

    def _tell(self, message: KnownPayload) -> None:
        if len(centre := tuple(message.centre)) not in (0, 3):
            raise SupervisoryObserverError("A payload's centre has three numbers, or none.")
        self._watch.tell_payload(message.mass, centre or None)

    def _publish(self) -> None:
        watch = self._watch
        self._published = carry = watch.carry
        if not self._publisher:
            return
        message = Payload(header=conversion.header(watch.stamp, watch.payload_link or ""))
        centres = np.full((3, 3), math.nan)
        if carry:
            message.carried, message.told, message.mass = True, carry.is_told, float(carry.mass)
            message.mass_lower, message.mass_upper = map(float, carry.mass_interval)
            centres = np.vstack([carry.centre, np.transpose(carry.centre_intervals)])
        message.centre, message.centre_lower, message.centre_upper = centres
        self._publisher.publish(message)
