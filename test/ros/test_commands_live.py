"""A drive's full command, and messages of other types than `JointState`, on live topics."""

import os

import numpy as np
import pytest
from bench import LOG, send, state
from geometry_msgs.msg import Vector3
from lifecycle_msgs.msg import State
from support import joint, write_table
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from supervisory_observer.data.batch import Batch
from supervisory_observer.ros.choice import Choice
from supervisory_observer.ros.reading import import_type

KP, KD, ROWS = 200.0, 3.0, 2500
CONTROL = {"kp": KP, "kd": KD, "delay": [0.0, 0.0]}


def command(kp=KP):
    """Returns a command that yields the log's efforts, and would not if any part were left out."""
    position, effort = LOG["position"][: ROWS + 1], LOG["effort"][:ROWS]
    velocity = np.diff(position) * 1000
    rate, feedforward = 2 * velocity, 0.5 * effort
    error = (effort - feedforward - KD * (rate - velocity)) / kp
    return (position[1:] + position[:-1]) / 2 + error, rate, feedforward


def trajectory(k, **fields):
    point = JointTrajectoryPoint(**{name: [value] for name, value in fields.items()})
    return JointTrajectory(header=state(k).header, joint_names=["elbow"], points=[point])


def check_estimate(bench):
    bench.until(lambda: bench.latest().steps >= ROWS - 5)
    inertia, viscous = (p.value for p in bench.latest().parameters[:2])
    assert (inertia, viscous) == pytest.approx((0.8, 2.5), rel=0.1)


def test_other_types_are_read_by_their_fields_or_refused_with_the_cause(bench, monkeypatch):
    (bench.folder / "lifecycle_msgs.py").write_text("raise ImportError")  # for the node alone
    monkeypatch.setenv("PYTHONPATH", str(bench.folder), prepend=os.pathsep)
    node = bench.estimator(joint(control=CONTROL))
    bench.node.create_publisher(State, "measurement", 1)
    bench.until(lambda: "measurement is a" in node.output.partition("elbow: ")[2])
    useless = bench.publisher(Vector3, "joint_states")
    bench.until(lambda: send(useless, [Vector3()], 0.05) or "no column for" in node.output)
    bench.diagnosis("joint_states, a geometry_msgs/msg/Vector3, cannot be used")
    bench.diagnosis("measurement is a lifecycle_msgs/msg/State, which is not installed")
    bench.node.destroy_publisher(useless)
    commands, states = (bench.publisher(JointTrajectory, t) for t in ("input", "joint_states"))
    for k, (setpoint, rate, feedforward) in enumerate(zip(*command(), strict=True)):
        commands.publish(trajectory(k, positions=setpoint, velocities=rate, effort=feedforward))
        send(states, [trajectory(k, positions=LOG["position"][k])])
    check_estimate(bench)


def test_a_played_table_brings_its_whole_command(bench):
    kp = KP * (2 + np.sin(np.arange(ROWS) / 100))
    parts = dict(zip(("setpoint", "velocity_setpoint", "feedforward"), command(kp), strict=True))
    columns = {"time": 10 + np.arange(ROWS) / 1000, "position": LOG["position"][:ROWS], "kp": kp}
    log = write_table(bench.folder / "log.csv", **columns, **parts)
    bench.estimator(joint(control=CONTROL))
    bench.start("supervisory-observer", "play", log, "--joint", "elbow", "--rate", "3")
    check_estimate(bench)


@pytest.mark.parametrize("channel", ["position", "setpoint"])
def test_set_points_leave_the_effort_alone_where_there_is_no_controller(channel):
    stamps, choice = 10**6 * np.arange(10), Choice(["elbow"], 0.05, needs_input=False)
    measured = Batch(stamps, {"elbow": {"effort": np.ones(10)}})
    inputs = Batch(stamps, {"elbow": {channel: np.ones(10)}}, role="input")
    assert [batch.role for batch in choice({"all": measured, "input": inputs})] == ["all"]
    assert not choice.on_input


def test_a_type_is_imported_by_its_name_if_it_is_installed():
    assert import_type("trajectory_msgs/msg/JointTrajectory") is JointTrajectory
    assert import_type("trajectory_msgs/msg/Absent") is import_type("absent/msg/State") is None
