"""Sends a trajectory from `excite` to a joint trajectory controller. This moves the robot.

python send_trajectory.py path.yaml /arm_controller/joint_trajectory --repeat 3

It lists each joint's move from where the arm stands to the start, and asks first. A joint that
robot_description has as continuous goes the shorter way round, as the controller takes it. The
lead-in is lengthened if it would be faster than the motion itself. Nothing is sent if the arm has
moved since the question, and it is an error if the arm then stays still.

A topic has no cancel and gives no result: once the trajectory is sent, it takes the robot's own
stop, or deactivating the controller, to end it. For those, put the same message into a goal of the
controller's follow_joint_trajectory action.

By the source of joint_trajectory_controller, the file has to have all of its joints, unless it has
allow_partial_joints_goal. Its interpolation_method has to be the default, splines: with none, the
lead-in ends in a step.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rclpy
import yaml
from builtin_interfaces.msg import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

FIELDS = ("positions", "velocities", "accelerations")
LEAST_LEAD_IN = 2.0
PATIENCE = 5.0
"""Seconds to wait for the robot."""
STILL = 0.01
"""A joint has moved once it is this far from where it was, in rad or m."""


class Trajectory:
    def __init__(self, path: Path) -> None:
        try:
            message = yaml.safe_load(path.read_bytes())
            self.joints, points = list(map(str, message["joint_names"])), message["points"]
            stamps = [point["time_from_start"] for point in points]
            self.times = np.array([stamp["sec"] + stamp["nanosec"] * 1e-9 for stamp in stamps])
            self.motion = np.array([[point[field] for field in FIELDS] for point in points], float)
        except (OSError, yaml.YAMLError) as error:
            sys.exit(f"Cannot read {path}: {error}")
        except (LookupError, TypeError, ValueError):
            sys.exit(f"{path} is no .yaml from excite: it needs joint_names and whole points.")
        if not (
            self.motion.shape[2:] == (len(self.joints),)
            and np.isfinite(self.motion).all()
            and (np.diff(self.times) > 0).all()
            and np.allclose(self.motion[[0, -1], 1:], 0)
            and np.allclose(self.motion[0], self.motion[-1])
            and np.abs(self.motion[:, 1:]).max(axis=0).all()
        ):
            sys.exit(f"{path} has to move every joint, from rest to rest at the same place.")
        self.start, self.period = self.motion[0, 0], self.times[-1] - self.times[0]

    def lead_in(self, position: np.ndarray) -> float:
        """The file's, or more if the controller's polynomial would be faster than the motion."""
        distance, (_, speed, acceleration) = abs(self.start - position), abs(self.motion).max(0)
        needed = [*15 / 8 * distance / speed, *np.sqrt(6 * distance / acceleration)]
        return math.ceil(max(LEAST_LEAD_IN, self.times[0], *needed))

    def message(self, lead_in: float, repeat: int) -> JointTrajectory:
        """Its stamp is zero, which means now."""
        later = [self.times[1:] - self.times[0] + k * self.period for k in range(repeat)]
        times, states = (
            np.concatenate([[0], *later]),
            [self.motion[0], *[*self.motion[1:]] * repeat],
        )
        points = []
        for seconds, state in zip(lead_in + times, states, strict=True):
            sec, nanosec = divmod(round(float(seconds) * 1e9), 10**9)
            values = dict(zip(FIELDS, state.tolist(), strict=True))
            stamp = Duration(sec=sec, nanosec=nanosec)
            points.append(JointTrajectoryPoint(time_from_start=stamp, **values))
        return JointTrajectory(joint_names=self.joints, points=points)


class Arm:
    def __init__(self, joints: list[str], topic: str) -> None:
        self._joints, self._node = joints, rclpy.create_node("send_trajectory")
        self.controller = self._node.create_publisher(JointTrajectory, topic, 1)

    def wait(self, condition: Callable[[], object], seconds: float = PATIENCE) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            rclpy.spin_once(self._node, timeout_sec=0.05)
        return bool(condition())

    def continuous_joints(self) -> set[str] | None:
        """None if nobody publishes the robot's description."""
        heard: list[String] = []
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._node.create_subscription(String, "robot_description", heard.append, latched)
        if not self.wait(lambda: heard):
            return None
        try:
            joints = ElementTree.fromstring(heard[0].data).findall("joint[@type='continuous']")
        except ElementTree.ParseError as error:
            sys.exit(f"robot_description is no URDF: {error}.")
        return {joint.get("name", "") for joint in joints}

    def position(self) -> np.ndarray:
        """It subscribes anew, so that no message is one that waited in a queue."""
        heard: dict[str, float] = {}

        def missing() -> list[str]:
            return [name for name in self._joints if not math.isfinite(heard.get(name, math.nan))]

        def hear(message: JointState) -> None:
            heard.update(zip(message.name, message.position, strict=False))

        states = self._node.create_subscription(
            JointState, "joint_states", hear, qos_profile_sensor_data
        )
        if not self.wait(lambda: not missing()):
            sys.exit(f"{states.topic_name} has no position of {', '.join(missing())}.")
        self._node.destroy_subscription(states)
        return np.array([heard[name] for name in self._joints])


def send(trajectory: Trajectory, topic: str, repeat: int) -> None:
    arm = Arm(trajectory.joints, topic)
    if not arm.wait(arm.controller.get_subscription_count):
        sys.exit(f"No controller listens on {topic}.")
    position = arm.position()
    # The controller takes a continuous joint the shorter way round. It reads that from the URDF.
    turns = np.round((trajectory.start - position) / math.tau)
    continuous = arm.continuous_joints() if turns.any() else set()
    if continuous is None:
        print(
            "No robot_description came. A continuous joint would go the shorter way round instead."
        )
    turns *= [name in (continuous or ()) for name in trajectory.joints]
    goal = trajectory.start - math.tau * turns
    lead_in, moves = trajectory.lead_in(position + math.tau * turns), abs(goal - position)
    for name, here, there in zip(trajectory.joints, position, goal, strict=True):
        print(f"  {name}: from {here:.3f} to {there:.3f}")
    print(
        f"The largest move to the start is {moves.max():.3f} (rad or m), of "
        f"{trajectory.joints[moves.argmax()]}, in {lead_in} s. Then the arm moves for "
        f"{repeat * trajectory.period:g} s.\nThis program checks nothing for collisions, and it "
        "cannot stop the arm. Keep the robot's stop at hand."
    )
    if input(f"Send it to {topic}? Type yes: ").strip() != "yes":
        sys.exit("Nothing was sent.")

    def moved() -> bool:
        return bool(abs(arm.position() - position).max() > STILL)

    message = trajectory.message(lead_in, repeat)
    if moved():
        sys.exit("The arm has moved in the meantime. Nothing was sent.")
    arm.controller.publish(message)
    print("Sent.", flush=True)
    if not arm.wait(moved, lead_in + PATIENCE):
        sys.exit("The arm has not moved yet. See the controller's log: it may have refused.")
    print("The arm is moving.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", type=Path, help="a .yaml from excite")
    parser.add_argument("topic", help="the controller's, such as /arm_controller/joint_trajectory")
    parser.add_argument("--repeat", type=int, default=1, metavar="N", help="(default: 1)")
    arguments = parser.parse_args(remove_ros_args()[1:])
    if arguments.repeat < 1:
        parser.error("--repeat must be 1 or more")
    trajectory = Trajectory(arguments.file)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        send(trajectory, arguments.topic, arguments.repeat)
    except EOFError:
        sys.exit("\nThere was no answer. Nothing was sent.")
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. That does not stop a trajectory that was sent.")
    finally:
        rclpy.shutdown()


if __name__ == "__main__":
    main()
