"""Identifies a simulated joint, starts the node from that model, and pushes the joint over DDS.

python examples/catch_a_push.py
"""

import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rclpy
from sensor_msgs.msg import JointState

from supervisory_observer import Recording, identify
from supervisory_observer.msg import Contact

STEP, SECONDS, PUSH, PUSHED = 0.002, 5.0, 2.0, (2.2, 3.2)
NAMESPACE = f"/push_{os.getpid()}"  # keeps the simulated joint off a robot's /joint_states


def pendulum(push: float) -> Iterator[tuple[float, float, float]]:
    """The time, position and effort of a joint under a PD controller."""
    rng, q, v = np.random.default_rng(0), 0.0, 0.0
    for t in itertools.count(step=STEP):
        effort = 40 * (0.9 * math.sin(1.3 * t) + 0.3 * math.sin(4.1 * t) - q) - 3 * v
        yield t, q + rng.normal(0, 1e-5), effort + rng.normal(0, 0.05)
        outside = push * (PUSHED[0] <= t < PUSHED[1])
        change = STEP * (effort + outside - 3 * math.cos(q) - 0.4 * v - 0.5 * np.sign(v)) / 0.2
        q, v = q + STEP * (v + change / 2), v + change


def play(estimator: subprocess.Popen[bytes]) -> None:
    node = rclpy.create_node("robot", namespace=NAMESPACE)
    publisher, events = node.create_publisher(JointState, "joint_states", 100), list[Contact]()
    node.create_subscription(Contact, "supervisory_observer/contacts", events.append, 10)
    deadline = time.monotonic() + 180
    while not node.count_publishers(f"{NAMESPACE}/diagnostics"):
        if estimator.poll() is not None or time.monotonic() > deadline:
            sys.exit("The node has not started.")
        time.sleep(0.1)
    time.sleep(1.0)
    print(f"Pushing with {PUSH} N m from {PUSHED[0]} s to {PUSHED[1]} s.")
    start = time.time()
    for t, position, effort in itertools.islice(pendulum(PUSH), round(SECONDS / STEP)):
        time.sleep(max(start + t - time.time(), 0))
        message = JointState(name=["elbow"], position=[position], effort=[effort])
        message.header.stamp = rclpy.time.Time(seconds=start + t).to_msg()
        publisher.publish(message)
        rclpy.spin_once(node, timeout_sec=0)
        while events:
            event = events.pop(0)
            news = "Contact" if event.active else f"Released after {event.duration:.2f} s"
            print(f"{t:.2f} s  {news}: {event.joints[0]}, {event.peak_effort[0]:+.2f} N m at most")


def main() -> None:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    times, positions, efforts = np.transpose(list(itertools.islice(pendulum(0.0), 10_000)))
    results = identify(Recording(times, {"elbow": positions}, {"elbow": efforts}))
    with tempfile.TemporaryDirectory() as folder:
        results.save(model := Path(folder, "model.json"))
        words = ["-p", f"model_file:={model}", "-p", "learn:=false", "--log-level", "error"]
        words += ["-r", f"__ns:={NAMESPACE}", "-r", "/diagnostics:=diagnostics"]
        estimator = subprocess.Popen(
            [Path(sys.executable).with_name("estimator_node"), "--ros-args", *words]
        )
        rclpy.init()
        try:
            play(estimator)
        finally:
            estimator.terminate()
            estimator.wait()
            rclpy.try_shutdown()


if __name__ == "__main__":
    main()
