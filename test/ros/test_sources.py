"""Which topics the node reads, and when it takes their messages to have come."""

import time

import numpy as np
import pytest
import rclpy
from bench import LOG, send, state
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from support import joint

from supervisory_observer.data.batch import Batch
from supervisory_observer.msg import Estimate
from supervisory_observer.ros.choice import Choice
from supervisory_observer.ros.conversion import header
from supervisory_observer.ros.receipts import Receipts


def test_idle_and_stray_publishers_cost_no_sample_and_two_of_a_joint_are_named(bench):
    node = bench.estimator(joint())
    idle = bench.publisher(Float64MultiArray, "measurement")
    stray, states = (bench.publisher(JointState, topic) for topic in ("input", "joint_states"))
    send(states, map(state, range(1000)))
    bench.until(lambda: bench.latest().steps == 1000)
    send(stray, [state(0, effort=[100.0])], 0.1)
    send(states, map(state, range(1000, 3000)))
    bench.until(lambda: bench.latest().steps == 3000)

    bench.node.destroy_publisher(idle)  # for one of another type, which takes over and stops
    send(bench.publisher(JointState, "measurement"), map(state, range(3000, 4000)))
    bench.until(lambda: bench.latest().steps == 4000)
    assert f"Reading the measurement from {bench.namespace}/measurement" in node.output
    send(states, map(state, range(4000, 6000)))
    bench.until(lambda: bench.latest().steps == 6000)
    assert bench.latest().parameters[0].value == pytest.approx(0.8, rel=0.02)
    bench.diagnostics.clear()
    _, shown = bench.diagnosis("")
    assert shown["measurement_topic"] == shown["input_topic"] == f"{bench.namespace}/joint_states"

    assert bench.call(Trigger, "reset").success
    other = rclpy.create_node("joint_state_publisher", namespace=bench.namespace)
    zeros = other.create_publisher(JointState, "joint_states", 4000)
    bench.until(zeros.get_subscription_count)
    bench.spin(0.5)
    for k in range(3000):
        send(states, [state(k)])
        if k % 10 == 0:
            between = header(10**10 + k * 10**6 + 300_000)
            zeros.publish(state(k, header=between, position=[0.0], effort=[0.0]))
    status, _ = bench.diagnosis(
        f"by {bench.namespace}/joint_state_publisher, {bench.namespace}/test."
    )
    assert status.level != status.OK
    assert status.message.count("Two publishers") == 1
    send(states, [state(3000)])
    bench.until(lambda: bench.latest().status == Estimate.POOR_FIT)
    other.destroy_node()


@pytest.mark.parametrize(("ratio", "returns"), [(1.05, True), (3.0, False)])
def test_the_effort_returns_to_joint_states_only_if_it_is_the_same_signal(ratio, returns):
    choice, used = Choice(["elbow"], 0.05, needs_input=False), 0
    for start in range(0, 6000, 10):
        stamps, effort = 10**6 * np.arange(start, start + 10), LOG["effort"][start : start + 10]
        arrived = {"all": Batch(stamps, {"elbow": {"effort": ratio * effort}})}
        if start < 4000:
            arrived["input"] = Batch(stamps, {"elbow": {"effort": effort}}, role="input")
        used += sum(len(batch.stamps) for batch in choice(arrived) if batch.role == "all")
    assert (choice.on_input, choice.refuses_effort, used) == (not returns, not returns, 6000)


def test_an_effort_in_another_unit_is_not_mixed_in_until_a_reset(bench):
    bench.estimator(joint())
    commands, states = (bench.publisher(JointState, topic) for topic in ("input", "joint_states"))
    in_amperes = [state(k, effort=[effort / 3]) for k, effort in enumerate(LOG["effort"])]
    for k in range(3000):
        commands.publish(state(k, position=[]))
        send(states, [in_amperes[k]])
    send(states, in_amperes[3000:5500])
    assert int(bench.diagnosis("did not agree with it")[1]["steps"]) < 3600  # the last input holds
    assert bench.call(Trigger, "reset").success
    send(states, in_amperes[5500:])
    bench.until(lambda: bench.latest().steps == 500)


def test_set_points_on_input_stand_in_for_the_effort(bench):
    kp, position = 200.0, LOG["position"]
    bench.estimator(joint(control={"kp": kp, "delay": [0.0, 0.0]}))
    commands, states = (bench.publisher(JointState, topic) for topic in ("input", "joint_states"))
    wanted = (position[1:] + position[:-1]) / 2 + LOG["effort"][:-1] / kp
    for k, setpoint in enumerate(wanted):
        commands.publish(state(k, position=[setpoint], effort=[]))
        send(states, [state(k, effort=[])])
    bench.until(lambda: bench.latest().steps == len(wanted))
    assert bench.latest().parameters[0].value == pytest.approx(0.8, rel=0.02)


def test_arrivals_follow_a_simulation_of_any_speed(bench):
    bench.estimator(joint(use_sim_time=True, stream={"stamps": "receive"}))
    clock, states = bench.publisher(Clock, "clock"), bench.publisher(JointState, "joint_states")
    send(states, [state(0)])
    bench.diagnosis("no time has come on")
    for k in range(6001):
        if k % 10 == 0:
            send(clock, [Clock(clock=header(10**10 + k * 10**6).stamp)])
        if k < 6000:
            send(states, [state(k, header=header(0))], 0.5 if k == 3005 else 0.0001)
    bench.until(lambda: bench.latest().steps >= 5990)
    assert bench.latest().parameters[0].value == pytest.approx(0.8, rel=0.02)
    assert bench.estimates[-1].header.stamp.sec == 15


@pytest.mark.parametrize("received", [lambda: 0, time.time_ns], ids=["humble", "jazzy"])
def test_what_cyclone_says_of_a_message_is_enough(received):
    """It gives no number, and for the time of arrival zero or that of the reading."""
    receipts, start = Receipts(50, lambda: 1), time.time_ns() - 10**10

    def read(first, count):
        asked, sent = time.time_ns(), [start + k * 10**6 for k in range(first, first + count)]
        infos = [{"source_timestamp": at, "received_timestamp": received()} for at in sent]
        assert receipts.read(infos, asked, emptied=True) == sent
        return receipts.lost

    assert read(0, 10) == 0
    assert read(500, 10) == 0  # the publisher has paused
    assert read(700, 50) == 190  # the queue has overflowed
