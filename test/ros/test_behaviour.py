"""The node on a robot: faults, time, parameters, services and signals."""

import json
import signal
import time

import numpy as np
import pytest
from bench import LOG, numbers, send, state
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from support import joint

from supervisory_observer.data.joint_state import DAMAGED, JointStateReader
from supervisory_observer.msg import Estimate, ParameterEstimate
from supervisory_observer.ros import inbox
from supervisory_observer.ros.conversion import header


def test_diagnostics_say_what_is_wrong_for_each_joint(bench):
    node = bench.estimator(joint(joints=["elbow", "wrist", "elbw"]))
    status, _ = bench.diagnosis("No message has arrived on", "elbow")
    assert status.level == DiagnosticStatus.ERROR
    publisher = bench.publisher(JointState, "joint_states")
    both = [
        state(k, name=["elbow", "wrist"], position=[q, 0.0], effort=[u, float("nan")])
        for k, (q, u) in enumerate(zip(LOG["position"], LOG["effort"], strict=True))
    ]
    odd = [JointState(), state(0, position=[]), state(0, name=["elbow"] * 3, effort=[1e308] * 9)]
    send(publisher, both[:3000] + odd + both[3000:])
    assert (
        bench.diagnosis("6,000 samples had no usable effort", "wrist")[1]["missing_input"] == "6000"
    )
    bench.diagnosis("Did you mean 'elbow'?", "elbw")
    status, counters = bench.diagnosis("stale", "elbow")
    assert (status.level, counters["steps"]) == (DiagnosticStatus.STALE, "6000")
    bench.spin(0.3)
    assert bench.latest("elbow").status == Estimate.NO_DATA
    assert bench.latest("elbow").parameters[0].value == pytest.approx(0.8, rel=0.02)
    assert node.output.count("wrist: ") <= 3  # one for each kind of problem, not one a second


def test_a_best_effort_publisher_is_heard_unless_the_qos_is_overridden(bench):
    topic = f"{bench.namespace}/joint_states"
    bench.estimator(joint())
    send(
        bench.publisher(JointState, "joint_states", qos_profile_sensor_data),
        map(state, range(50)),
        0.002,
    )
    bench.until(lambda: bench.latest().steps)
    override = {"qos_overrides": {topic: {"subscription": {"reliability": "reliable", "depth": 7}}}}
    strict = bench.start_node("estimator_node", joint() | override, "-r", "__node:=strict")
    found = bench.until(
        lambda: [
            s for s in bench.node.get_subscriptions_info_by_topic(topic) if s.node_name == "strict"
        ]
    )
    assert found[0].qos_profile.reliability == ReliabilityPolicy.RELIABLE
    bench.until(lambda: "offering incompatible QoS" in strict.output)
    bench.diagnosis(f"The QoS of {bench.namespace}/test on {topic} is incompatible")


def test_receive_time_stands_in_for_missing_stamps(bench):
    bench.estimator(joint(stream={"stamps": "receive"}))
    send(
        bench.publisher(JointState, "joint_states"),
        (state(k, header=header(0)) for k in range(300)),
        0.001,
    )
    bench.until(lambda: bench.latest().steps >= 250)
    assert bench.estimates[-1].header.stamp.sec == pytest.approx(time.time(), abs=30)


def test_a_commanded_effort_comes_on_the_input_topic(bench):
    bench.estimator(joint())
    commands, states = (bench.publisher(JointState, topic) for topic in ("input", "joint_states"))
    for k in range(6000):
        commands.publish(state(k, position=[]))
        send(states, [state(k, effort=[])])
    bench.until(lambda: bench.latest().steps == 6000)
    assert bench.latest().parameters[0].value == pytest.approx(0.8, rel=0.02)


def test_unstamped_arrays_are_taken_at_their_time_of_arrival(bench):
    bench.estimator(joint())
    publishers = [bench.publisher(Float64MultiArray, topic) for topic in ("input", "measurement")]
    for _ in range(300):
        for publisher, value in zip(publishers, (0.0, 0.25), strict=True):
            send(publisher, [Float64MultiArray(data=[value])], 0.0005)
    bench.until(lambda: bench.latest().steps >= 200)
    assert bench.latest().state[0] == pytest.approx(0.25, abs=0.05)


def test_simulated_time_may_pause_and_jump_back(bench):
    bench.estimator(joint(use_sim_time=True))
    clock, states = bench.publisher(Clock, "clock"), bench.publisher(JointState, "joint_states")
    send(clock, [Clock(clock=header(16 * 10**9).stamp)])
    send(states, map(state, range(6000)))
    bench.diagnosis("simulation is paused")
    assert bench.diagnostics[-1].header.stamp.sec == 16
    send(clock, [Clock(clock=header(10 * 10**9).stamp)])
    send(states, map(state, range(1500)), 0.001)
    assert bench.diagnosis("jumped backwards 1 times")[1]["backward_jumps"] == "1"
    bench.until(lambda: bench.latest().steps == 7500)
    assert bench.latest().parameters[0].status == ParameterEstimate.IDENTIFIED
    assert bench.estimates[-1].header.stamp.sec == 11


def test_overload_drops_data_counts_it_and_says_so(bench):
    topic = f"{bench.namespace}/joint_states"
    bench.estimator(joint(qos_overrides={topic: {"subscription": {"depth": 5}}}))
    publisher = bench.publisher(JointState, "joint_states")
    send(publisher, [state(0)], 0.1)
    for payload in [serialize_message(state(k)) for k in range(1, 3000)]:
        publisher.publish(payload)
    time.sleep(0.2)
    send(publisher, [state(3000)])
    bench.spin(1.5)
    _, counters = bench.diagnosis("were dropped")
    assert int(counters["dropped"]) + int(counters["received"]) == 3001


def test_a_parameter_either_changes_at_run_time_or_is_read_only(bench):
    bench.estimator(joint(**{"bounds.inertia": [1, 20.5]}), "-p", "publish_rate:=2")

    def change(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return bench.call(SetParameters, "set_parameters", parameters=parameters).results[0]

    found = bench.call(
        GetParameters, "get_parameters", names=["bounds.inertia", "publish_rate"]
    ).values
    assert (list(found[0].double_array_value), found[1].double_value) == ([1.0, 20.5], 2.0)
    zoom = bench.call(
        DescribeParameters, "describe_parameters", names=["sampling.zoom"]
    ).descriptors[0]
    assert (zoom.read_only, zoom.additional_constraints) == (True, "> 0, < 1")
    assert "shrinks" in zoom.description
    assert not change("sample_time", 0.5).successful
    assert not change("publish_rate", -1.0).successful
    assert change("publish_rate", 50).successful
    bench.estimates.clear()
    bench.until(lambda: len(bench.estimates) > 40, timeout=10)


def test_a_file_for_another_node_is_refused(bench):
    path = bench.folder / "named.yaml"
    path.write_text("elsewhere:\n  ros__parameters:\n    model: rigid_joint\n")
    node = bench.start_node("estimator_node", path)
    assert node.wait(60) == 2
    assert "but this node is" in node.output


def test_further_files_for_other_nodes_are_passed_over(bench, config_file):
    named = bench.folder / "named.yaml"
    named.write_text("elsewhere:\n  ros__parameters:\n    joints: [wheel]\n")
    shared = config_file({"robot_ip": "none", "use_sim_time": True})
    node = bench.estimator(joint(), "--params-file", named, "--params-file", shared)
    assert bench.latest().name == "elbow"
    assert "named.yaml is for other nodes" in node.output
    assert "Passed over: robot_ip." in node.output
    assert bench.call(GetParameters, "get_parameters", names=["use_sim_time"]).values[0].bool_value


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_save_stop_resume_and_reset(bench, stop):
    path = bench.folder / "results.json"
    settings = joint(results_file=str(path), resume=True)
    node = bench.estimator(settings)
    assert "sampling.policy=adaptive" in node.output
    send(bench.publisher(JointState, "joint_states"), map(state, range(6000)))
    bench.until(lambda: bench.latest().steps == 6000)
    assert bench.call(Trigger, "save").success
    saved = json.loads(path.read_text())["estimates"]["elbow"]["parameters"]["inertia"]
    assert saved["value"] == numbers(bench.latest())[1]["inertia"][0]
    node.send_signal(stop)
    assert node.wait(10) == 0

    bench.spin(0.5)
    bench.estimator(settings)
    inertia = bench.latest().parameters[0]
    assert (inertia.status, inertia.value) == (inertia.IDENTIFIED, pytest.approx(0.8, rel=0.02))
    assert bench.call(Trigger, "reset").success
    bench.until(lambda: bench.latest().parameters[0].upper == 20.0)


def test_saving_without_a_file_says_what_to_set(bench):
    bench.estimator(joint())
    response = bench.call(Trigger, "save")
    assert (response.success, response.message[:12]) == (False, "results_file")


@pytest.mark.parametrize("take", ["take_message", "gone_in_a_later_rclpy"])
def test_the_inbox_falls_back_on_the_public_api(bench, monkeypatch, take):
    monkeypatch.setattr(inbox, "TAKE", take)
    box, taken = inbox.Inbox(bench.node, JointState, "joint_states"), []
    send(bench.publisher(JointState, "joint_states"), map(state, range(20)))
    bench.until(lambda: taken.extend(box.drain()) or len(taken) == 20)
    assert [m.shape.values([m.payload])[0, 0, 0] for m, _ in taken] == list(LOG["position"][:20])
    assert box.uses_callback == (take != "take_message")


def test_our_reader_agrees_with_rclpy_on_every_alignment():
    read = JointStateReader()
    for length in range(9):
        for velocity in ([], [3.0, 4.0]):
            names = ["j" * length, "\N{GREEK SMALL LETTER PHI}"]
            sent = state(7, name=names, position=[1.0, 2.0], velocity=velocity, effort=[5.0, 6.0])
            sent.header.frame_id = "f" * (length // 2)
            payload = serialize_message(sent)
            got = read(payload)
            assert (got.stamp, list(got.shape.names)) == (10_007_000_000, sent.name)
            expected = [sent.position, velocity or [np.nan] * 2, sent.effort]
            np.testing.assert_array_equal(got.shape.values([payload])[:, :, 0].T, expected)
            assert read(payload[:-9]) is DAMAGED
