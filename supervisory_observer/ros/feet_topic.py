"""The topic with the forces on a robot's feet."""

from rclpy.node import Node

from .. import msg
from ..online.feet import FootReadings
from ..online.tracker import Tracker
from . import conversion

DEPTH = 100


class FeetTopic:
    """Publishes `~/foot_forces`. The forces are only worked out while that has a subscriber."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(msg.FootForces, "~/foot_forces", DEPTH)

    def follow(self, tracker: Tracker) -> None:
        """Publish what this tracker reads from its next samples, if anyone listens."""
        is_wanted = self._publisher.get_subscription_count()
        tracker.listen_to_feet(self._publish if is_wanted else None)

    def _publish(self, readings: FootReadings) -> None:
        axes = readings.forces.swapaxes(1, 2)
        rows = zip(readings.stamps.tolist(), readings.touching.tolist(), axes, strict=True)
        for stamp, touching, forces in rows:
            x, y, z = map(conversion.doubles, forces)
            fields = {"in_contact": touching, "force_x": x, "force_y": y, "force_z": z}
            header = conversion.header(stamp)
            self._publisher.publish(msg.FootForces(header=header, link=readings.links, **fields))
