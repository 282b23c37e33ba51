"""Starts our executables as real processes, and talks to them over DDS."""

import itertools
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from support import joint, simulated

from supervisory_observer.msg import EstimateArray
from supervisory_observer.ros.conversion import header

TIME_LIMIT = 150
INTERRUPTED_EXIT = r"Exception ignored in.*\nTraceback.*\n( .*\n|\n)*KeyboardInterrupt"
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_numbers = itertools.count()
LOG = simulated(joint(), 6000)


def state(k, **changes):
    fields = {"name": ["elbow"], "position": [LOG["position"][k]], "effort": [LOG["effort"][k]]}
    return JointState(**{"header": header(10**10 + k * 10**6)} | fields | changes)


def joint_states(log, start=0.0):
    names = list(log.position)
    columns = (np.transpose(list(each.values())).tolist() for each in (log.position, log.effort))
    for t, q, effort in zip(log.time + start, *columns, strict=True):
        yield JointState(header=header(round(t * 1e9)), name=names, position=q, effort=effort)


def send(publisher, messages, pause=0.0002):
    for message in messages:
        publisher.publish(message)
        time.sleep(pause)


class Process(subprocess.Popen):
    def __init__(self, words, log):
        self._log = log
        with log.open("w") as file:
            super().__init__(words, stdout=file, stderr=subprocess.STDOUT)
        self.limit = threading.Timer(TIME_LIMIT, self.kill)
        self.limit.start()

    @property
    def output(self):
        return self._log.read_text()


class Bench:
    """Everything happens in a namespace of its own."""

    def __init__(self, folder, config_file):
        self.folder, self.config_file = folder, config_file
        self.namespace = f"/bench{next(_numbers)}"
        self.node = rclpy.create_node("test", namespace=self.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._processes = []
        self.estimates = self.listen(EstimateArray, "supervisory_observer/estimates")
        self.diagnostics = self.listen(DiagnosticArray, "diagnostics")

    def start(self, executable, *words, ros=()):
        remaps = [f"__ns:={self.namespace}", "/diagnostics:=diagnostics", "/clock:=clock"]
        ros = ["--ros-args", *(word for remap in remaps for word in ("-r", remap)), *ros]
        words = [Path(sys.executable).parent / executable, *words, *ros]
        return self.adopt(Process(words, self.folder / f"process{len(self._processes)}.log"))

    def adopt(self, process):
        self._processes.append(process)
        return process

    @property
    def output(self):
        return "\n".join(process.output for process in self._processes)

    def start_node(self, executable, settings, *ros):
        path = settings if isinstance(settings, Path) else self.config_file(settings)
        return self.start(executable, ros=["--params-file", path, *ros])

    def estimator(self, settings, *ros):
        """Starts the estimator, and waits until it publishes."""
        self.estimates.clear()
        process = self.start_node("estimator_node", settings, *ros)
        self.until(lambda: self.estimates or process.poll() is not None, timeout=120)
        assert process.poll() is None, process.output
        return process

    def listen(self, kind, topic, qos=100):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def publisher(self, kind, topic, qos=4000):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count)
        self.spin(0.5)
        return publisher

    def feed(self, log, rows=100):
        """Publishes a recording, each time waiting until the node has taken so many rows. A node
        that falls behind skips fits, so at any fixed rate its numbers depend on the machine."""
        publisher, messages = self.publisher(JointState, "joint_states"), list(joint_states(log))
        for first in range(0, len(messages), rows):
            send(publisher, messages[first : first + rows])
            # The newest samples wait for their successors, which give them a velocity.
            taken = min(first + rows, len(messages)) - 5
            self.until(lambda taken=taken: self.latest().steps >= taken)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, f"supervisory_observer/{service}")
        self.until(client.service_is_ready)
        self.spin(0.2)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def latest(self, name=None):
        estimates = self.estimates[-1].estimates
        return next(estimate for estimate in estimates if name in (None, estimate.name))

    def diagnosis(self, words, name=None):
        """Waits for a diagnostic with those words, and returns it with its values."""

        def found():
            statuses = self.diagnostics[-1].status if self.diagnostics else []
            return [s for s in statuses if words in s.message and name in (None, s.hardware_id)]

        status = self.until(found)[0]
        return status, {pair.key: pair.value for pair in status.values}

    def until(self, condition, timeout=30):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, self.output
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, timeout=seconds + 5)

    def close(self):
        for process in self._processes:
            process.send_signal(signal.SIGINT)
            process.wait()
            process.limit.cancel()
        self._executor.shutdown()
        self.node.destroy_node()
        for process in self._processes:
            # The signal may reach a player that has finished, while Python clears up.
            output = re.sub(INTERRUPTED_EXIT, "", process.output)
            assert "Traceback" not in output, process.output


def numbers(message):
    """An `Estimate` message's numbers, in the form of `numbers_of_json`."""
    parameters = {p.name: (p.value, p.lower, p.upper) for p in message.parameters}
    return message.steps, parameters, list(message.state)


def numbers_of_json(entry):
    parameters = {n: (p["value"], p["lower"], p["upper"]) for n, p in entry["parameters"].items()}
    return entry["steps"], parameters, list(entry["state"].values())
