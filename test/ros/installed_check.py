"""Runs an installed simulator into an installed estimator. .ci/install-matrix calls this.

python installed_check.py PREFIX
"""

import subprocess
import sys
import time
from pathlib import Path

import rclpy

import supervisory_observer
from supervisory_observer.msg import Estimate, EstimateArray


def main(prefix):
    assert prefix in Path(supervisory_observer.__file__).parents
    share, programs = (prefix / folder / "supervisory_observer" for folder in ("share", "lib"))
    assert (share / "launch/estimator.launch.py").is_file()
    subprocess.run([programs / "supervisory-observer", "--help"], check=True, capture_output=True)
    arguments = ["--params-file", share / "config/simulated_joint.yaml", "--log-level", "error"]
    nodes = [
        subprocess.Popen([programs / name, "--ros-args", *arguments])
        for name in ("simulator_node", "estimator_node")
    ]
    rclpy.init()
    node, received = rclpy.create_node("check"), []
    node.create_subscription(EstimateArray, "supervisory_observer/estimates", received.append, 1)
    deadline = time.monotonic() + 200
    try:
        while not received or received[-1].estimates[0].status != Estimate.OK:
            assert time.monotonic() < deadline, "the joint never became ok"
            assert all(process.poll() is None for process in nodes), "a node has stopped"
            rclpy.spin_once(node, timeout_sec=0.2)
    finally:
        for process in nodes:
            process.terminate()
    assert [process.wait(20) for process in nodes] == [0, 0]
    inertia = received[-1].estimates[0].parameters[0].value
    assert abs(inertia / 0.8 - 1) < 0.02
    print(f"ok: inertia {inertia:.4f}, true 0.8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
