"""The whole node, with seven joints at 1 kHz, beside an empty stock rclpy subscriber.

.ci/isolated python -m benchmarks.node_speed [auto | arm | model | legged [MODEL.xml]]

`auto` sets `terms: auto`. `arm` is six joints at 500 Hz with a URDF and a payload. `model` is
that arm with a `model_file` that is kept, and with subscribers to its external efforts and wrench.
`legged` is a trotting quadruped of benchmarks/legged.py, whose twelve joints and IMU come at 500 Hz
on two topics. The node has its bare MuJoCo file, and a subscriber to the forces on its feet.
"""

import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import rclpy
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from rclpy.time import Time
from scipy.signal import butter, sosfiltfilt
from sensor_msgs.msg import JointState

from supervisory_observer.data.batch import Batch
from supervisory_observer.data.logs.log import JOINT_LAYOUT
from supervisory_observer.data.transport import JOINT_STATES, transport_for
from supervisory_observer.msg import EstimateArray, ExternalEffort

from . import speed_settings

MODULE = [sys.executable, "-m", "benchmarks.node_speed"]
QUADRUPED = Path(__file__).parent.parent / "examples" / "small_quadruped.xml"


def empty_subscriber() -> None:
    rclpy.init()
    node = Node("empty")
    node.create_subscription(JointState, "joint_states", lambda _: None, qos_profile_sensor_data)
    spin(node)


def spin(node: Node) -> None:
    with contextlib.suppress(rclpy.executors.ExternalShutdownException):
        rclpy.spin(node)


def timed_node() -> None:
    """The real node, with a stopwatch around its tick. Prints the times at the end."""
    from supervisory_observer.cli.nodes import estimator
    from supervisory_observer.ros.estimator_node import EstimatorNode

    tick, times = EstimatorNode.tick, []

    def timed(node: EstimatorNode) -> bool:
        wall, cpu = time.perf_counter(), time.thread_time()
        unfinished = tick(node)
        times.append((time.perf_counter() - wall, time.thread_time() - cpu))
        return unfinished

    EstimatorNode.tick = timed
    estimator()
    print(
        json.dumps({"ticks": times, "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss})
    )


@contextlib.contextmanager
def running(words: list[Any]) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def cpu_time(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def busy_and_stolen() -> np.ndarray:
    """The machine's time at work, and that which a virtual one's host withheld from it."""
    user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return np.array([user + nice + system, stolen])


def payloads(node: Node, parameters: dict[str, Any], seconds: float) -> tuple[Any, list[bytes]]:
    from supervisory_observer import load_config
    from supervisory_observer.ros.outlet import Outlet
    from supervisory_observer.simulation.simulator import Simulator

    simulator = Simulator(load_config(parameters))
    outlet = Outlet(node, simulator.layout, transport_for(simulator.model.layout))
    messages = outlet.messages(simulator.next(round(seconds / parameters["sample_time"])), 10**9)
    return outlet.publishers["measurement"], [serialize_message(m[0][1]) for _, m in messages]


def load(process: subprocess.Popen[bytes], data: dict[Any, list[bytes]], period: float) -> float:
    """Publishes each publisher's data in real time, and returns the share of a core that the
    process took."""
    deadline = time.monotonic() + 120
    while not all(p.get_subscription_count() for p in data) and time.monotonic() < deadline:
        time.sleep(0.1)
    time.sleep(2.0)
    before, start = cpu_time(process), time.monotonic()
    for index, due in enumerate(zip(*data.values(), strict=True)):
        time.sleep(max(start + index * period - time.monotonic(), 0))
        for publisher, payload in zip(data, due, strict=True):
            publisher.publish(payload)
    return (cpu_time(process) - before) / (time.monotonic() - start)


def first_estimate(node: Node, publisher: Any, data: list[bytes], arguments: list[Any]) -> float:
    """The seconds from starting the executable to an estimate that has used data."""
    received: list[EstimateArray] = []
    topic = "supervisory_observer/estimates"
    subscription = node.create_subscription(EstimateArray, topic, received.append, 1)
    start = time.monotonic()
    with running([Path(sys.executable).with_name("estimator_node"), *arguments]) as process:
        for payload in data:
            publisher.publish(payload)
            rclpy.spin_once(node, timeout_sec=0.01)
            if received and received[-1].estimates[0].steps:
                break
        elapsed = time.monotonic() - start
        process.terminate()
        process.wait()
    node.destroy_subscription(subscription)
    return elapsed


def measure(parameters: dict[str, Any], seconds: float, stored: bool = False) -> None:
    rclpy.init()
    node, estimates = Node("benchmark"), []
    node.create_subscription(EstimateArray, "supervisory_observer/estimates", estimates.append, 1)
    node.create_subscription(ExternalEffort, "supervisory_observer/external_effort", id, 1)
    node.create_subscription(WrenchStamped, "supervisory_observer/wrench", id, 1)
    publisher, data = payloads(node, parameters, seconds)
    period = parameters["sample_time"]
    with tempfile.TemporaryDirectory() as folder:
        config = speed_settings.write(Path(folder) / "config.yaml", parameters)
        arguments = ["--ros-args", "--params-file", config]
        if stored:
            from .feedforward_speed import identified

            identified(parameters, 10_000).save(model := Path(folder) / "model.json")
            arguments = ["--ros-args", "-p", f"model_file:={model}", "-p", "learn:=false"]
        with running([*MODULE, "node", *arguments]) as process:
            before = busy_and_stolen()
            ours = load(process, {publisher: data}, period)
            busy, stolen = busy_and_stolen() - before
            time.sleep(0.5)
            rclpy.spin_once(node, timeout_sec=5)
            process.terminate()
            report, last = json.loads(process.communicate()[0]), estimates[-1].estimates
        with running([*MODULE, "empty"]) as process:
            stock = load(process, {publisher: data[: len(data) // 3]}, period)
        start_up = np.median([first_estimate(node, publisher, data, arguments) for _ in range(5)])
    print(f"CPU: {ours:.1%} of a core, empty subscriber {stock:.1%}, ratio {ours / stock:.2f}")
    usable = len(data) - 2 * ("urdf" in parameters)  # an arm's first and last have no acceleration
    print(f"Samples lost: {usable - min(joint.steps for joint in last)} of {len(data):,}")
    print(f"Joints that are ok: {sum(joint.status == joint.OK for joint in last)} of {len(last)}")
    for name, times in zip(("wall", "CPU"), np.array(report["ticks"]).T * 1e3, strict=True):
        median, high, most = np.percentile(times, [50, 99.9, 100])
        print(
            f"Tick, {name} time: median {median:.1f} ms, 99.9 % {high:.1f} ms, most {most:.1f} ms"
        )
    print(f"Withheld by the host: {stolen / (busy + stolen):.0%} of the time at work")
    print(f"Peak memory: {report['memory'] / 1000:.0f} MB")
    print(f"First estimate from data: {start_up:.2f} s after the start, median of 5")


def trot(path: Path, seconds: float, period: float) -> tuple[Any, Batch]:
    """A quadruped of benchmarks/legged.py, and its sensors as it trots. It has no contact flags."""
    from . import legged

    with mock.patch.multiple(legged, DT=period, SUBSTEPS=4):
        robot = legged.Robot(path, 1)
        stiffer = round(robot.nominal.body_mass.sum() / 5)
        columns = robot.run("ground", robot.gait(True, seconds), stiffer=stiffer)
    stamps, signals = np.rint(1e9 * columns.pop("time")).astype(np.int64), {}
    for (owner, signal), values in ((name.split("/"), x) for name, x in columns.items()):
        if signal != "contact":
            signals.setdefault(owner, {})[signal] = values
    return robot, Batch(stamps, signals)


def measure_legged(path: Path, seconds: float = 120.0, period: float = 0.002) -> None:
    from supervisory_observer.msg import FootForces
    from supervisory_observer.ros.outlet import Outlet

    (robot, batch), readings, links, estimates = trot(path, seconds, period), [], [], []
    rclpy.init()
    node = Node("benchmark")
    outlet, data = Outlet(node, JOINT_LAYOUT, JOINT_STATES, imu_topic="imu/data"), {}
    for publisher, message in (each for _, due in outlet.messages(batch, 10**9) for each in due):
        data.setdefault(publisher, []).append(serialize_message(message))
    node.create_subscription(FootForces, "supervisory_observer/foot_forces", readings.append, 1000)
    node.create_subscription(EstimateArray, "supervisory_observer/links", links.append, 1)
    node.create_subscription(EstimateArray, "supervisory_observer/estimates", estimates.append, 1)
    threading.Thread(target=spin, args=[node], daemon=True).start()
    with running([*MODULE, "node", "--ros-args", "-p", f"model_file:={path}"]) as process:
        share = load(process, data, period)
        time.sleep(2.0)
        process.terminate()
        report = json.loads(process.communicate()[0])
    with running([*MODULE, "empty"]) as process:
        states = outlet.publishers["measurement"]
        stock = load(process, {states: data[states][: len(batch.stamps) // 6]}, period)
    rclpy.shutdown()
    ticks = np.array(report["ticks"])[:, 1].sum() / seconds
    print(f"CPU: {share:.1%} of a core, of which the ticks take {ticks:.1%}")
    print(f"An empty subscriber to the joints alone: {stock:.1%}, ratio {share / stock:.2f}")
    times = np.array([Time.from_msg(r.header.stamp).nanoseconds for r in readings]) / 1e9 - 1
    found = sosfiltfilt(butter(2, 10, fs=100, output="sos"), [r.force_z for r in readings], 0)
    true = [robot.forces[f"{link}/force"] for link in readings[0].link]
    true = sosfiltfilt(butter(2, 10, fs=1 / period, output="sos"), true)
    true = np.transpose([np.interp(times, batch.stamps / 1e9, each) for each in true])
    for name, span in (("first 8 s", times < 8), ("last half", times > seconds / 2)):
        error = np.linalg.norm((found - true)[span]) / np.linalg.norm(true[span])
        print(f"Error of the vertical forces at 10 Hz, in the {name}: {error:.1%}")
    print(f"Readings: {len(readings):,} in {times[-1] - times[0]:.1f} s")
    print(f"Samples lost: {len(batch.stamps) - 2 - estimates[-1].estimates[0].steps}")
    mass, truth = links[-1].estimates[-1].parameters[0], robot.truth()
    interval = f"{mass.value:.2f} ({mass.lower:.2f} to {mass.upper:.2f})"
    print(f"{mass.name}: {interval}, truly {truth['mass'] + truth['payload']:.2f}")
    print(f"Peak memory: {report['memory'] / 1000:.0f} MB")


if __name__ == "__main__":
    word = sys.argv[1] if len(sys.argv) > 1 else ""
    if word in ("node", "empty"):
        timed_node() if word == "node" else empty_subscriber()
    elif word == "arm":
        from .arm import six_joints

        measure(six_joints(0, payload_mass=2.0) | {"payload": {"link": "link6"}}, 60.0)
    elif word == "legged":
        measure_legged(Path(sys.argv[2]).resolve() if sys.argv[2:] else QUADRUPED)
    elif word == "model":
        from .arm import six_joints

        measure(six_joints(0) | {"links": "estimated"}, 30.0, stored=True)
    else:
        measure(speed_settings.settings(terms=word or "given"), 60.0)
