"""A quadruped's joints and IMU over DDS, under the command of legged.launch.py."""

import re
import sys

import numpy as np
import pytest
from bench import Process, joint_states, send
from rclpy.time import Time
from sensor_msgs.msg import JointState
from support import ROOT
from test_launch_commands import started
from trotting import as_table, force_error, trot, with_flags, without

from examples.walking_robot import FEET, MODEL
from supervisory_observer import msg
from supervisory_observer.ros import launching

UNSET = ("topic", "imu_topic", "imu", "results_file", "learn", "params_file", "use_sim_time")


def test_a_bare_description_gives_the_forces_once_the_imu_is_there(bench):
    log, true, _ = trot(3.0)
    given = dict.fromkeys(UNSET, "") | {"model_file": str(MODEL), "learn": "false"}
    started(bench, launching.legged(given))
    readings = bench.listen(msg.FootForces, "supervisory_observer/foot_forces", 1000)
    bench.until(lambda: bench.estimates, timeout=100)
    send(bench.publisher(JointState, "joint_states"), list(joint_states(log, -1.0))[:400])
    bench.diagnosis("No usable reading of the IMU")
    assert "Pushes, payloads and wear are not watched for" in bench.output
    assert not readings
    table = as_table(bench.folder / "trot.csv", without(with_flags(log, true), "orientation"))
    player = bench.start("supervisory-observer", "play", table)
    bench.until(lambda: player.poll() is not None and len(readings) > 280, timeout=100)
    times = np.array([Time.from_msg(each.header.stamp).nanoseconds for each in readings]) / 1e9
    assert list(readings[-1].link) == list(FEET)
    assert force_error(times, [each.force_z for each in readings], log, true) < 0.05
    flags = true[np.searchsorted(log.time, times)] > 1.0
    assert np.array([each.in_contact for each in readings])[flags].all()
    assert not bench.node.count_publishers(f"{bench.namespace}/supervisory_observer/contacts")


def test_the_example_weighs_the_robot(bench):
    words = [sys.executable, ROOT / "examples/feet_live.py"]
    example = bench.adopt(Process(words, bench.folder / "example.log"))
    assert example.wait() == 0, example.output
    found, true = map(float, re.findall(r"(?:weighs|mass is) (\S+) kg", example.output))
    assert found == pytest.approx(true, abs=0.15)
