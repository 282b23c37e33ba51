"""Publishes a simulation in real time, with its true values on `~/truth`."""

from collections.abc import Sequence
from pathlib import Path

from rclpy.qos import DurabilityPolicy, QoSProfile

from ..compiled import compile_kernels
from ..data.transport import transport_for
from ..msg import EstimateArray
from ..paper.estimate import exactly
from ..simulation.simulator import Simulator
from .conversion import estimate_array
from .outlet import Outlet
from .parameters import ConfiguredNode

LONGEST_CATCH_UP = 1.0
"""In s. After a longer stall, or a jump of the clock, the simulation goes on from the present."""


class SimulatorNode(ConfiguredNode):
    period = 0.005

    def __init__(self, files: Sequence[Path]) -> None:
        super().__init__("simulator", files)
        self._simulator = Simulator(self.config)
        model = self._simulator.model
        compile_kernels()
        self._outlet = Outlet(self, model.layout, transport_for(model.layout), self.config.topic)
        self._steps = 0
        self._origin = self.get_clock().now().nanoseconds
        truth = {name: exactly(values, {}) for name, values in self._simulator.truth.items()}
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._truth = self.create_publisher(EstimateArray, "~/truth", latched)
        self._truth.publish(estimate_array(self._origin, truth))

    def tick(self) -> bool:
        step, now = self.config.sample_time * 1e9, self.get_clock().now().nanoseconds
        if abs(now - self._origin - self._steps * step) > LONGEST_CATCH_UP * 1e9 + step:
            self._origin = now - round(self._steps * step)
        due = int((now - self._origin) / step) + 1 - self._steps
        if due > 0:
            self._steps += due
            for _, messages in self._outlet.messages(self._simulator.next(due), self._origin):
                for publisher, message in messages:
                    publisher.publish(message)
        return False
