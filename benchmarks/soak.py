"""Seven joints at 1 kHz under `terms: auto`, through the real node for a long time.

.ci/isolated python -m benchmarks.soak [--minutes 60] [--rate 1]

In each of twelve stretches the stamps jump, back and forth in turn, and the node saves. At its end
the publisher is killed, once the node has acknowledged all that it sent, and another is started.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from supervisory_observer import load_config
from supervisory_observer.data.batch import JOINT_CHANNELS, Batch
from supervisory_observer.data.joint_state import JointStateReader
from supervisory_observer.simulation.simulator import Simulator

from . import speed_settings

STRETCHES, PER_SECOND = 12, 1000
DEPTH = 30 * PER_SECOND
"""The publisher is held back while the node is behind by two thirds of this."""
FLAT = 1.05
"""The most that memory may grow by, after the first quarter."""
SETTINGS = speed_settings.settings(terms="auto")


def payloads(batch: Batch, start: int) -> list[bytes]:
    """Fills in one serialised message, since rclpy would take longer over them than the node."""
    names, zeros = list(batch.joints), [0.0] * len(batch.joints)
    blank = serialize_message(JointState(name=names, position=zeros, effort=zeros))
    rows = np.tile(np.frombuffer(blank, np.uint8), (len(batch.stamps), 1))
    stamps = np.column_stack(np.divmod(batch.stamps - batch.stamps[0] + start, 10**9))
    rows[:, 4:12] = stamps.astype(np.int32).view(np.uint8)
    for channel, at in zip(JOINT_CHANNELS, JointStateReader()(blank).shape.starts, strict=True):
        if at:
            values = np.column_stack([columns[channel] for columns in batch.joints.values()])
            rows[:, at : at + 8 * len(names)] = values.view(np.uint8)
    return [row.tobytes() for row in rows]


def publish(seed: int, rate: float) -> None:
    """For each stamp on the standard input, publishes a second from there on, and answers."""
    simulation = SETTINGS["simulation"] | {"seed": seed}
    simulator = Simulator(load_config(SETTINGS | {"simulation": simulation}))
    rclpy.init()
    node = Node(f"driver{seed}")
    publisher = node.create_publisher(JointState, "joint_states", DEPTH)
    while not publisher.get_subscription_count():
        time.sleep(0.05)
    time.sleep(1.0)  # the node's half of the discovery may lag behind ours
    due = time.monotonic()
    for line in sys.stdin:
        if line.strip():
            due = max(due, time.monotonic() - 0.5)
            for index, payload in enumerate(payloads(simulator.next(PER_SECOND), int(line))):
                due += 1 / PER_SECOND / rate
                if index % 5 == 0 and (early := due - time.monotonic()) > 0:
                    time.sleep(early)
                publisher.publish(payload)
        else:
            publisher.wait_for_all_acked(Duration(seconds=60))
        print(flush=True)


class Soak:
    def __init__(self, estimator: subprocess.Popen[bytes], results: Path) -> None:
        self._estimator, self._results, self._node = estimator, results, Node("soak")
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 1)
        self._saving = self._node.create_client(Trigger, "supervisory_observer/save")
        self._stamp = 10**15
        self.joints: list[dict[str, str]] = []
        self.sent, self.saves, self.held_back = 0, 0, 0.0
        self._until(lambda: self.joints)

    def least(self, counter: str) -> int:
        return min(int(joint[counter]) for joint in self.joints)

    def memory(self) -> float:
        """The node's resident memory, in MB."""
        status = Path(f"/proc/{self._estimator.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0]) / 1000

    def stretch(self, index: int, seconds: int, rate: float) -> None:
        words = [sys.executable, "-m", __spec__.name, f"--publish={index}", f"--rate={rate}"]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(words, text=True, **pipes) as driver:
            try:
                for second in range(seconds):
                    if second == seconds // 3:
                        self._stamp += (1000 if index % 2 else -1000) * 10**9
                    if second == 2 * seconds // 3:
                        saved = self._saving.call_async(Trigger.Request())
                    _ask(driver, self._stamp)
                    self._stamp, self.sent = self._stamp + 10**9, self.sent + PER_SECOND
                    self._keep_in_step()
                _ask(driver, "")
            finally:
                driver.kill()
        self._stamp += 3 * 10**9
        self._until(saved.done)
        written = json.loads(self._results.read_text())["estimates"]
        self.saves += saved.result().success and len(written) == len(self.joints)
        self._results.unlink()

    def settle(self) -> None:
        before = -1
        while before != (before := self.least("received")):
            end = time.monotonic() + 3
            self._until(lambda end=end: time.monotonic() > end)

    def _keep_in_step(self) -> None:
        rclpy.spin_once(self._node, timeout_sec=0)
        start = time.monotonic()
        self._until(lambda: self.sent - self.least("received") < 2 * DEPTH / 3)
        self.held_back += time.monotonic() - start

    def _note(self, message: DiagnosticArray) -> None:
        self.joints = [{v.key: v.value for v in status.values} for status in message.status]

    def _until(self, condition: Callable[..., object]) -> None:
        deadline = time.monotonic() + 120
        while not condition():
            if time.monotonic() > deadline or self._estimator.poll() is not None:
                sys.exit(f"The node has stopped or stalled, after {self.sent:,} messages.")
            rclpy.spin_once(self._node, timeout_sec=0.1)


def _ask(driver: subprocess.Popen[str], line: object) -> None:
    print(line, file=driver.stdin, flush=True)
    if not (driver.stdout and driver.stdout.readline()):
        sys.exit("The publisher has stopped.")


def measure(soak: Soak, minutes: float, rate: float) -> bool:
    start, memory = time.monotonic(), []
    for index in range(STRETCHES):
        soak.stretch(index, max(round(60 * minutes / STRETCHES), 3), rate)
        memory.append(soak.memory())
        usable = sum(joint["usable"] == "true" for joint in soak.joints)
        print(f"{soak.sent:,} sent, {memory[-1]:.1f} MB, {usable} joints usable", flush=True)
    elapsed = time.monotonic() - start
    soak.settle()
    lost, growth = soak.sent - soak.least("steps"), max(memory) / memory[STRETCHES // 4 - 1]
    truth = SETTINGS["simulation"]["truth"]["inertia"]
    error = max(abs(float(joint["inertia"].split()[0]) / truth - 1) for joint in soak.joints)
    print(f"{soak.sent / PER_SECOND / 60:.1f} minutes of stamps in {elapsed / 60:.1f} minutes")
    print(f"Publisher held back for the node: {soak.held_back:.0f} s")
    print(f"Samples lost: {lost} of {soak.sent:,}")
    print(f"Memory, most over that after the first quarter: {growth:.3f}")
    print(f"Saves: {soak.saves} of {STRETCHES}")
    print(f"Jumps back: {soak.least('backward_jumps')}, gaps: {soak.least('gaps')}")
    print(f"Inertia, worst joint: off by {error:.2%}")
    print(f"Terms: {' or '.join({joint['terms'] for joint in soak.joints})}")
    return not lost and growth < FLAT and soak.saves == STRETCHES and usable == len(soak.joints)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--minutes", type=float, default=60.0, help="of stamps")
    parser.add_argument("--rate", type=float, default=1.0, help="1 being real time")
    parser.add_argument("--publish", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.publish is not None:
        publish(arguments.publish, arguments.rate)
        return 0
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "results.json"
        qos = {"/joint_states": {"subscription": {"reliability": "reliable", "depth": DEPTH}}}
        settings = SETTINGS | {"results_file": str(results), "qos_overrides": qos}
        config = speed_settings.write(Path(folder) / "config.yaml", settings)
        executable = Path(sys.executable).with_name("estimator_node")
        with subprocess.Popen([executable, "--ros-args", "--params-file", config]) as estimator:
            try:
                return not measure(Soak(estimator, results), arguments.minutes, arguments.rate)
            finally:
                estimator.terminate()


if __name__ == "__main__":
    sys.exit(main())
