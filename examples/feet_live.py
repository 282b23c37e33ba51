"""Weighs a simulated quadruped as it trots, and reads the forces on its feet, over DDS.

python examples/feet_live.py

It starts the node of legged.launch.py with the robot's MuJoCo file alone. The robot carries a
payload that the file lacks, and publishes `joint_states` and `imu/data`, but no contact flags.
"""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.time import Time
from sensor_msgs.msg import Imu, JointState
from walking_robot import MODEL, PERIOD, Quadruped, Sample

from supervisory_observer.msg import EstimateArray, FootForces, ParameterEstimate
from supervisory_observer.ros import launching

NAMESPACE = f"/quadruped_{os.getpid()}"  # keeps the simulated robot off a real one's topics
PAYLOAD, LONGEST = 1.5, 90.0
"""In kg, and in s of trotting."""
PATIENCE = 180.0
"""The longest wait for the node, in s. The first run on a machine compiles."""


class Robot(Node):
    """Publishes the quadruped's sensors, and keeps what the estimator says of it."""

    def __init__(self) -> None:
        super().__init__("quadruped", namespace=NAMESPACE)
        self.quadruped, self.true_forces = Quadruped(PAYLOAD), []
        self.readings: list[FootForces] = []
        self.mass: ParameterEstimate | None = None
        self.states = self.create_publisher(JointState, "joint_states", 1000)
        self.imu = self.create_publisher(Imu, "imu/data", 1000)
        self.create_subscription(EstimateArray, "supervisory_observer/links", self.weigh, 1)
        topic = "supervisory_observer/foot_forces"
        self.create_subscription(FootForces, topic, self.readings.append, 100)

    def weigh(self, message: EstimateArray) -> None:
        for each in (each for estimate in message.estimates for each in estimate.parameters):
            if each.name == "total_mass" and each.status == each.IDENTIFIED:
                self.mass = each

    def publish(self, sample: Sample) -> None:
        self.true_forces.append(sample.forces)
        state = JointState(name=self.quadruped.joints)
        state.position, state.effort = sample.position.tolist(), sample.effort.tolist()
        state.header.stamp = Time(seconds=len(self.true_forces) * PERIOD).to_msg()
        imu = Imu(header=state.header)
        turn, spin, felt = imu.orientation, imu.angular_velocity, imu.linear_acceleration
        turn.w, turn.x, turn.y, turn.z, spin.x, spin.y, spin.z, felt.x, felt.y, felt.z = (
            sample.imu.tolist()
        )
        self.imu.publish(imu)
        self.states.publish(state)

    def trot(self, seconds: float) -> None:
        """Trot in real time, and print the force on each foot at the last reading."""
        start = time.monotonic()
        for count, sample in enumerate(self.quadruped.samples(seconds)):
            self.publish(sample)
            if count % 4 == 0:
                rclpy.spin_once(self, timeout_sec=0)
                time.sleep(max(start + count * PERIOD - time.monotonic(), 0))
        if self.readings:
            now = Time.from_msg(self.readings[-1].header.stamp).nanoseconds / 1e9
            row = round(now / PERIOD) - 1
            true = np.mean(self.true_forces[max(row - 4, 0) : row + 5], axis=0)
            feet = zip(self.readings[-1].link, self.readings[-1].force_z, true, strict=True)
            print(f"{now:5.2f} s", *(f" {n} {x:4.0f} N ({y:3.0f})" for n, x, y in feet), flush=True)


def start_the_estimator() -> subprocess.Popen[bytes]:
    """Run the command of `ros2 launch supervisory_observer legged.launch.py model_file:=...`."""
    unset = ("topic", "imu_topic", "imu", "results_file", "learn", "params_file", "use_sim_time")
    (command,) = launching.legged(dict.fromkeys(unset, "") | {"model_file": str(MODEL)})
    words = ["-r", f"__ns:={NAMESPACE}", "-r", "/diagnostics:=diagnostics", "--log-level", "error"]
    words += itertools.chain(*(("-p", f"{key}:={x}") for key, x in command.parameters[0].items()))
    return subprocess.Popen(
        [Path(sys.executable).with_name(command.executable), "--ros-args", *words]
    )


def watch(robot: Robot, estimator: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not (robot.states.get_subscription_count() and robot.imu.get_subscription_count()):
        if time.monotonic() > deadline or estimator.poll() is not None:
            sys.exit("The estimator has not started.")
        time.sleep(0.1)
    print("The vertical force on each foot, with the true one in brackets:")
    while not robot.mass:
        if len(robot.true_forces) * PERIOD > LONGEST or estimator.poll() is not None:
            sys.exit("The estimator has not weighed the robot.")
        robot.trot(1.0)
    robot.trot(1.0)
    mass, true = robot.mass, robot.quadruped.mass
    print(f"It weighs {mass.value:.2f} kg ({mass.lower:.2f} to {mass.upper:.2f}).")
    print(f"The true mass is {true:.2f} kg, of which its file has {true - PAYLOAD:.2f} kg.")


def main() -> None:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    rclpy.init()
    estimator = start_the_estimator()
    try:
        watch(Robot(), estimator)
    finally:
        estimator.terminate()
        estimator.wait()
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
