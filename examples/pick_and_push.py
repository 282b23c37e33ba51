"""Watches a simulated arm over DDS as it picks a part, is pushed, and releases the part.

python examples/pick_and_push.py

It identifies the arm from a log, and starts the two nodes of cell.launch.py with those results.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
import yaml
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from supervisory_observer import identify, load_config
from supervisory_observer.msg import ContactForce, EstimateArray, Payload
from supervisory_observer.ros import launching

CONFIG = Path(__file__).parent.parent / "config"
NAMESPACE = f"/cell_{os.getpid()}"  # keeps the simulated arm off a robot's /joint_states
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PICK, PUSH, RELEASE, END = 2.0, 4.0, 6.0, 7.5
"""In s. cell.yaml has them later, to give a node that has only the URDF time to learn."""
PATIENCE = 180.0
"""The longest wait for a node, in s. The first run on a machine compiles."""


class Onlooker(Node):
    """Prints what the estimator says, in the simulation's time."""

    def __init__(self) -> None:
        super().__init__("onlooker", namespace=NAMESPACE)
        self.origin, self.now, self.payload = None, 0.0, Payload()
        self.create_subscription(EstimateArray, "simulator/truth", self.begin, LATCHED)
        self.create_subscription(EstimateArray, "supervisory_observer/estimates", self.tick, 1)
        self.create_subscription(Payload, "supervisory_observer/payload", self.weigh, LATCHED)
        self.create_subscription(ContactForce, "supervisory_observer/contact_force", self.feel, 100)

    def begin(self, truth: EstimateArray) -> None:
        self.origin = Time.from_msg(truth.header.stamp)

    def tick(self, message: EstimateArray | Payload | ContactForce) -> None:
        if self.origin is not None:
            self.now = (Time.from_msg(message.header.stamp) - self.origin).nanoseconds / 1e9

    def weigh(self, payload: Payload) -> None:
        self.tick(payload)
        before, self.payload = self.payload, payload
        if payload.carried and not before.carried:
            mass = f"{payload.mass:.2f} kg ({payload.mass_lower:.2f} to {payload.mass_upper:.2f})"
            print(f"{self.now:5.2f} s  Picked {mass} on {payload.header.frame_id}.")
        elif before.carried and not payload.carried:
            centre = ", ".join(f"{round(x, 3) + 0.0:.3f}" for x in before.centre)
            print(f"{self.now:5.2f} s  Released {before.mass:.2f} kg, centred at ({centre}) m.")

    def feel(self, contact: ContactForce) -> None:
        self.tick(contact)
        if not contact.active:
            force = ", ".join(f"{x:.0f}" for x in contact.force.round() + 0.0)
            force = f"of ({force}) N" if contact.has_force else "of an unknown force"
            print(f"{self.now:5.2f} s  A contact {force} on {contact.link or 'some link'} ended.")


def start(command: launching.Command, **settings: float) -> subprocess.Popen[bytes]:
    """Run a command of the launch file, with these settings of the simulation laid over it."""
    words = ["-r", f"__ns:={NAMESPACE}", "-r", "/diagnostics:=diagnostics", "--log-level", "error"]
    for given in [*command.parameters, {f"simulation.{key}": x for key, x in settings.items()}]:
        if isinstance(given, str):
            words += ["--params-file", given]
        else:
            words += [word for key, x in given.items() for word in ("-p", f"{key}:={x}")]
    program = Path(sys.executable).with_name(command.executable)
    return subprocess.Popen([program, "--ros-args", *words])


def identified(folder: Path) -> Path:
    """Return a results file, from ten seconds in which the arm moves freely."""
    settings = yaml.safe_load((CONFIG / "cell.yaml").read_text())
    own = settings["/**"]["ros__parameters"]
    own["urdf"], own["simulation"] = str(CONFIG / own["urdf"]), {"duration": 10.0}
    (config := folder / "free.yaml").write_text(yaml.safe_dump(settings))
    program, log = Path(sys.executable).with_name("supervisory-observer"), folder / "free.csv"
    words = [program, "simulate", "--config", config, "-o", log]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    identify(log, urdf=own["urdf"], drives_only=True).save(model := folder / "model.json")
    return model


def watch(model: Path) -> None:
    given = {"params_file": str(CONFIG / "cell.yaml"), "model_file": str(model), "learn": "false"}
    (estimator, simulator), node = launching.cell(given), Onlooker()
    times = {"payload_time": PICK, "push_time": PUSH, "payload_duration": RELEASE - PICK}
    processes, deadline = [start(estimator)], time.monotonic() + PATIENCE
    try:
        while node.now < END:
            if time.monotonic() > deadline or any(each.poll() is not None for each in processes):
                sys.exit("A node has stopped, or has not started.")
            if len(processes) == 1 and node.count_publishers(f"{NAMESPACE}/diagnostics"):
                processes.append(start(simulator, **times))
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        for process in processes:
            process.terminate()
            process.wait()


def main() -> None:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    story = load_config(CONFIG / "cell.yaml").simulation
    print(
        f"The arm picks {story.payload_mass} kg at {PICK} s, is pushed with {story.push_force} N "
        f"at {PUSH} s, and releases the part at {RELEASE} s."
    )
    with tempfile.TemporaryDirectory() as folder:
        model = identified(Path(folder))
        rclpy.init()
        try:
            watch(model)
        finally:
            rclpy.try_shutdown()


if __name__ == "__main__":
    main()
