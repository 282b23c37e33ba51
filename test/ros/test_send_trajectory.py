"""The example client, against a subscriber that stands in for the controller."""

import subprocess
import sys

import numpy as np
import pytest
from bench import LATCHED
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import ROOT, joint

messages = pytest.importorskip("trajectory_msgs.msg")
LIMITS = [f"--limit={x}" for x in ("lower=-1", "upper=1", "velocity=1", "acceleration=6")]


@pytest.mark.parametrize(
    ("answer", "drift", "words"),
    [("yes", 0, "The arm is moving"), ("", 0, "Nothing was sent"), ("yes", 0.5, "has moved in")],
)
def test_it_shows_the_move_and_sends_only_what_was_agreed(
    bench, cli, config_file, tmp_path, answer, drift, words
):
    config, log = config_file(joint()), tmp_path / "client.log"
    cli("excite", "--config", config, "--period=3", *LIMITS, "-o", tmp_path / "path.csv")
    sent = bench.listen(messages.JointTrajectory, "arm/joint_trajectory", qos_profile_sensor_data)
    states, position = bench.node.create_publisher(JointState, "joint_states", 1), 3.0

    def publish():
        states.publish(JointState(name=["other", "elbow"], position=[9.0, position - len(sent)]))

    bench.node.create_timer(0.02, publish)
    command = [sys.executable, ROOT / "examples/send_trajectory.py", tmp_path / "path.yaml"]
    command += [
        "arm/joint_trajectory",
        "--repeat=2",
        "--ros-args",
        "-r",
        f"__ns:={bench.namespace}",
    ]
    with (
        log.open("w") as file,
        subprocess.Popen(
            ["timeout", "40", *command], stdin=subprocess.PIPE, stdout=file, stderr=file, text=True
        ) as client,
    ):
        bench.until(lambda: "Type yes" in log.read_text() or client.poll() is not None)
        assert "is 3.000 (rad or m), of elbow, in 6 s" in log.read_text()
        position += drift
        bench.spin(0.2)
        assert not sent
        print(answer, file=client.stdin, flush=True)
        bench.until(lambda: client.poll() is not None)
    bench.spin(0.2)
    assert words in log.read_text()
    agreed = answer == "yes" and not drift
    assert (client.returncode, len(sent)) == ((0, 1) if agreed else (1, 0))
    if agreed:
        stamps = [point.time_from_start for point in sent[0].points]
        times = [stamp.sec + stamp.nanosec * 1e-9 for stamp in stamps]
        np.testing.assert_allclose(times, np.linspace(6, 12, 301))
        table = np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)[::20, 1:]
        states = [[*p.positions, *p.velocities, *p.accelerations] for p in sent[0].points]
        np.testing.assert_allclose(states, [*table, *table[1:]], atol=1e-6)


def test_it_shows_the_shorter_way_round_for_a_continuous_joint(bench, cli, config_file, tmp_path):
    cli("excite", "--config", config_file(joint()), "--period=3", *LIMITS, "-o", tmp_path / "a.csv")
    bench.listen(messages.JointTrajectory, "arm", qos_profile_sensor_data)
    urdf = String(data='<robot><joint name="elbow" type="continuous"/></robot>')
    bench.node.create_publisher(String, "robot_description", LATCHED).publish(urdf)
    states = bench.node.create_publisher(JointState, "joint_states", 1)
    bench.node.create_timer(
        0.02, lambda: states.publish(JointState(name=["elbow"], position=[6.0]))
    )
    words = [
        "timeout",
        "40",
        sys.executable,
        ROOT / "examples/send_trajectory.py",
        tmp_path / "a.yaml",
        "arm",
    ]
    words += ["--ros-args", "-r", f"__ns:={bench.namespace}"]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as client:
        bench.until(lambda: client.poll() is not None)
        assert b"elbow: from 6.000 to 6.283" in client.stdout.read()
