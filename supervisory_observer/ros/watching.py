"""The topics that a node has with a `model_file`."""

import functools
import math

from geometry_msgs.msg import Vector3, WrenchStamped
from rclpy.node import Node
from rclpy.publisher import Publisher

from ..msg import Contact as ContactMessage
from ..msg import ExternalEffort
from ..online.watch.contacts import Contact
from ..online.watch.external import EffortReading
from ..online.watch.tracker import Watch
from ..online.watch.wrench import Wrench
from . import conversion

NO_READING = EffortReading(math.nan, math.nan, None)


class Watching:
    """Publishes external efforts, contacts and the wrench at the contact link."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._efforts = node.create_publisher(ExternalEffort, "~/external_effort", 10)
        self._contacts = node.create_publisher(ContactMessage, "~/contacts", 100)
        self._wrenches: Publisher = None

    def follow(self, watch: Watch) -> None:
        """Publish what this watch finds from now on."""
        watch.listener = functools.partial(self.publish, watch)
        config, robot = watch.config, watch.robot
        self._wrench = Wrench(config, robot) if robot.links or config.contact_link else None
        if self._wrench and not self._wrenches:
            self._wrenches = self._node.create_publisher(WrenchStamped, "~/wrench", 10)

    def publish(self, watch: Watch, news: Contact | None) -> None:
        if news:
            self._contacts.publish(self._event(watch.stamp, news))
        if watch.readings and self._efforts.get_subscription_count():
            readings = [watch.readings.get(name, NO_READING) for name in watch.tracks]
            message = ExternalEffort(
                header=conversion.header(watch.read_at),
                name=list(watch.tracks),
                effort=conversion.doubles([each.external for each in readings]),
                band=conversion.doubles([each.band for each in readings]),
                in_contact=[name in watch.contacts.touched for name in watch.tracks],
            )
            self._efforts.publish(message)
        if watch.readings and self._wrench and self._wrenches.get_subscription_count():
            found, _ = self._wrench(watch.positions(), watch.readings)
            stamped = WrenchStamped(header=conversion.header(watch.read_at))
            stamped.header.frame_id = self._wrench.link
            stamped.wrench.force, stamped.wrench.torque = (
                Vector3(x=x, y=y, z=z) for x, y, z in found.reshape(2, 3).tolist()
            )
            self._wrenches.publish(stamped)

    def _event(self, stamp: int, contact: Contact) -> ContactMessage:
        return ContactMessage(
            header=conversion.header(stamp),
            active=not contact.is_over,
            duration=(contact.end - contact.start) / 1e9,
            joints=list(contact.peaks),
            peak_effort=conversion.doubles(list(contact.peaks.values())),
            latency=(self._node.get_clock().now().nanoseconds - stamp) / 1e9,
        )
