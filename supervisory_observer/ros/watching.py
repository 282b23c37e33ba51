"""The topics that a node has with a `model_file`."""

import functools
import math

import numpy as np
from geometry_msgs.msg import Vector3, WrenchStamped
from rclpy.node import Node

from ..msg import Contact as ContactMessage
from ..msg import ContactForce, ExternalEffort, WrenchWithCovariance
from ..online.watch.contacts import Contact
from ..online.watch.external import EffortReading
from ..online.watch.tracker import Watch
from ..online.watch.wrench import Wrench
from . import conversion
from .payload_topics import PayloadTopics

NO_READING = EffortReading(math.nan, math.nan, None)


class Watching:
    """Publishes external efforts and contacts and, for a robot with links, forces and payloads."""

    def __init__(self, node: Node, watch: Watch) -> None:
        """`watch` only decides which topics there are. `follow` gives them their data."""
        self._node, create = node, node.create_publisher
        self._efforts = create(ExternalEffort, "~/external_effort", 10)
        self._contacts = create(ContactMessage, "~/contacts", 100)
        self._forces = create(ContactForce, "~/contact_force", 100)
        self._payloads = PayloadTopics(node, watch)
        if watch.robot.links:
            self._wrenches = create(WrenchStamped, "~/wrench", 10)
            self._covariances = create(WrenchWithCovariance, "~/wrench_with_covariance", 10)

    def follow(self, watch: Watch) -> None:
        """Publish what this watch finds from now on."""
        watch.listener = functools.partial(self._publish, watch)
        config, robot = watch.config, watch.robot
        self._wrench = Wrench(config, robot) if robot.links or config.contact_link else None
        self._base = robot.urdf.root if robot.urdf else ""
        self._payloads.follow(watch)

    def _publish(self, watch: Watch, news: Contact | None) -> None:
        if news:
            self._contacts.publish(self._event(watch.stamp, news))
        if contact := news or watch.contacts.current:
            self._forces.publish(self._force(watch.stamp, contact))
        self._payloads.publish_any_change()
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
        if watch.readings and self._wrench:
            self._publish_wrench(watch, self._wrench)

    def _publish_wrench(self, watch: Watch, solve: Wrench) -> None:
        plain, full = (p.get_subscription_count() for p in (self._wrenches, self._covariances))
        if not (plain or full):
            return
        wrench, covariance = solve(watch.positions(), watch.readings)
        header, (force, torque) = conversion.header(watch.read_at, solve.link), wrench.reshape(2, 3)
        if plain:
            stamped = WrenchStamped(header=header)
            stamped.wrench.force, stamped.wrench.torque = (
                Vector3(x=x, y=y, z=z) for x, y, z in (force.tolist(), torque.tolist())
            )
            self._wrenches.publish(stamped)
        if full:
            fields = {"force": force, "torque": torque, "covariance": covariance.ravel()}
            self._covariances.publish(WrenchWithCovariance(header=header, **fields))

    def _event(self, stamp: int, contact: Contact) -> ContactMessage:
        return ContactMessage(
            header=conversion.header(stamp),
            active=not contact.is_over,
            duration=(contact.end - contact.start) / 1e9,
            joints=list(contact.peaks),
            peak_effort=conversion.doubles(list(contact.peaks.values())),
            latency=(self._node.get_clock().now().nanoseconds - stamp) / 1e9,
        )

    def _force(self, stamp: int, contact: Contact) -> ContactForce:
        return ContactForce(
            header=conversion.header(stamp, self._base),
            active=not contact.is_over,
            link=contact.link or "",
            has_force=contact.force is not None,
            force=np.array(contact.force or 3 * [math.nan]),
        )
