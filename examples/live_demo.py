"""Starts the simulator and the estimator as two processes, and shows the estimates close in.

python examples/live_demo.py [SECONDS]
"""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

from rich.live import Live
from rich.table import Table

try:
    import rclpy
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from supervisory_observer.msg import EstimateArray, ParameterEstimate
except ImportError as error:
    sys.exit(f"The demo needs ROS 2, whose wheels exist for Linux on x86_64 only ({error}).")

CONFIG = Path(__file__).parent.parent / "config" / "simulated_joint.yaml"
NAMESPACE = f"/demo_{os.getpid()}"  # keeps the simulated joint off a robot's /joint_states
STATUS = {
    ParameterEstimate.UNCERTAIN: "[yellow]uncertain",
    ParameterEstimate.IDENTIFIED: "[green]identified",
    ParameterEstimate.AT_BOUND: "[red]at_bound",
}


def start(executable: str) -> subprocess.Popen[bytes]:
    arguments = ["--params-file", CONFIG, "-r", f"__ns:={NAMESPACE}", "--log-level", "error"]
    return subprocess.Popen([Path(sys.executable).parent / executable, "--ros-args", *arguments])


def table(truth: EstimateArray, estimates: EstimateArray) -> Table:
    true = {parameter.name: parameter.value for parameter in truth.estimates[0].parameters}
    joint = estimates.estimates[0]
    columns = ("parameter", "true", "estimate", "error", "interval", "status")
    rows = Table(*columns, title=f"{joint.name} after {joint.steps:,} samples")
    for p in joint.parameters:
        error, interval = f"{p.value / true[p.name] - 1:+.2%}", f"{p.lower:.4g} to {p.upper:.4g}"
        rows.add_row(
            p.name, f"{true[p.name]:g}", f"{p.value:.4g}", error, interval, STATUS[p.status]
        )
    return rows


def watch(processes: list[subprocess.Popen[bytes]], seconds: float) -> None:
    node = rclpy.create_node("demo", namespace=NAMESPACE)
    truth: list[EstimateArray] = []
    estimates: list[EstimateArray] = []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(EstimateArray, "simulator/truth", truth.append, latched)
    node.create_subscription(EstimateArray, "supervisory_observer/estimates", estimates.append, 1)
    deadline, running = time.monotonic() + 180, False
    with Live("Starting. The first run compiles the observers, which takes a while.") as live:
        while time.monotonic() < deadline:
            if any(process.poll() is not None for process in processes):
                sys.exit("A node has stopped.")
            rclpy.spin_once(node, timeout_sec=0.1)
            if truth and estimates and estimates[-1].estimates[0].steps:
                live.update(table(truth[-1], estimates[-1]))
                deadline, running = min(deadline, time.monotonic() + seconds), True
    if not running:
        sys.exit("No estimate has arrived. Does a firewall block DDS on this machine?")


def main() -> None:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    processes = [start("simulator_node"), start("estimator_node")]
    try:
        with contextlib.suppress(KeyboardInterrupt):
            watch(processes, float(sys.argv[1]) if len(sys.argv) > 1 else 15.0)
    finally:
        for process in processes:
            process.terminate()
            process.wait()
        rclpy.shutdown()


if __name__ == "__main__":
    main()
