"""Which topic of a bag is read, and the state messages of the controllers."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import serialised

from supervisory_observer import SupervisoryObserverError, load_config, read_recording
from supervisory_observer.data.logs.bags import messages
from supervisory_observer.data.logs.log import Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.logs.topics.control import (
    CONTROLLER_STATE,
    DYNAMIC_JOINT_STATE,
    decode,
)
from supervisory_observer.data.transport import JOINT_STATE

POSITION, EFFORT, GOAL = np.random.default_rng(0).normal(size=(3, 90))
STAMPS = [10**9 + k * 10**7 for k in range(90)]
GROUP = "control_msgs/msg/InterfaceValue"


def store_with(definitions, ros1=False):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, name))
    return store


def header(store, k, ros1=False):
    time = store.types["builtin_interfaces/msg/Time"](*divmod(STAMPS[k], 10**9))
    return store.types["std_msgs/msg/Header"](*[0] * ros1, time, "f" * (k % 9))


def states(name="elbow", every=1, position=POSITION, effort=EFFORT):
    rows = range(0, 90, every)
    found = {k: serialised(STAMPS[k], [name], [position[k]], [effort[k]]) for k in rows}
    return JOINT_STATE, messages.ros2_types(), found


def dynamic(**interfaces):
    fields = "std_msgs/Header header\nstring[] joint_names\nInterfaceValue[] interface_values"
    store = store_with(
        {GROUP: "string[] interface_names\nfloat64[] values", DYNAMIC_JOINT_STATE: fields}
    )
    found = {}
    for k in range(90):
        own = {"position": POSITION} | interfaces
        groups = [
            store.types[GROUP](["force.x"], np.ones(1)),
            store.types[GROUP](list(own), np.array([values[k] for values in own.values()])),
        ]
        message = store.types[DYNAMIC_JOINT_STATE](header(store, k), ["sensor", "elbow"], groups)
        found[k] = store.serialize_cdr(message, DYNAMIC_JOINT_STATE)
    return DYNAMIC_JOINT_STATE, store, found


def write(path, ros1=False, **topics):
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8) as writer:
        for topic, (kind, store, payloads) in topics.items():
            connection = writer.add_connection(f"/{topic}", kind, typestore=store)
            for k, payload in payloads.items():
                writer.write(connection, STAMPS[k] + 500, payload)
    return path


def read(path, **request):
    warnings = []
    (batch,) = read_log(path, Request(**request), warnings.append)
    return batch.joints["elbow"]["effort"], " ".join(warnings)


def test_the_drivers_topic_is_taken_over_a_slower_relay_or_pointed_to(tmp_path):
    bag = write(tmp_path / "bag", joint_states=states(every=3), driver=states())
    effort, warning = read(bag)
    np.testing.assert_array_equal(effort, EFFORT)
    assert "so /driver is read" in warning
    effort, warning = read(bag, topic="joint_states")
    assert len(effort) == 30
    assert "--topic /driver" in warning


def test_a_faster_topic_of_commands_is_no_driver(tmp_path):
    bag = write(tmp_path / "bag", joint_states=states(every=3), goals=states(position=GOAL))
    effort, warning = read(bag)
    assert (effort.tolist(), warning) == (EFFORT[::3].tolist(), "")


def test_an_interface_supplies_the_effort_that_joint_states_lack(cli, tmp_path):
    empty = states(effort=np.full(90, np.nan))
    bag = write(tmp_path / "bag", joint_states=empty, dynamic=dynamic(torque=EFFORT, current=GOAL))
    effort, warning = read(bag, joints=("elbow",))
    np.testing.assert_array_equal(effort, EFFORT)
    assert "so /dynamic is read" in warning
    assert read_recording(bag, columns="effort=current").effort_unit == "A"
    scaled = read_recording(bag, columns="effort=current*2")
    np.testing.assert_equal((scaled.effort, scaled.effort_unit), ({"elbow": 2 * GOAL}, "SI"))
    assert cli("init", bag, "-o", tmp_path / "c.yaml", "--column", "effort=current*2").status == 0
    config = load_config(tmp_path / "c.yaml")
    assert (config.topic, config.reading.topic) == (None, "/dynamic")
    assert config.reading.columns == ("effort=current*2",)


def test_an_unknown_interface_is_offered(tmp_path):
    empty = states(effort=np.full(90, np.nan))
    with pytest.raises(SupervisoryObserverError, match=r"--column effort=SOURCE.*elbow/load"):
        read(write(tmp_path / "bag", joint_states=empty, dynamic=dynamic(load=EFFORT)))


def test_a_message_cut_anywhere_is_damaged():
    payload = bytes(dynamic(torque=EFFORT)[2][5])
    for size in range(len(payload)):
        with pytest.raises(ValueError, match="DynamicJointState"):
            decode(payload[:size], DYNAMIC_JOINT_STATE, ros1=False)


@pytest.mark.parametrize(
    ("ros1", "points", "with_effort"),
    [
        (True, ["desired", "actual", "error"], "actual"),
        (False, ["desired", "actual", "error"], "actual"),
        (False, ["reference", "feedback", "error", "output"], "output"),
        (False, ["reference", "feedback", "error", "output", "desired", "actual"], "feedback"),
    ],
)
def test_every_version_of_the_trajectory_controllers_state(tmp_path, ros1, points, with_effort):
    fields = ["std_msgs/Header header", "string[] joint_names"]
    fields += [f"trajectory_msgs/JointTrajectoryPoint {name}" for name in points]
    store, found = store_with({CONTROLLER_STATE: "\n".join(fields)}, ros1), {}
    point = store.types["trajectory_msgs/msg/JointTrajectoryPoint"]
    duration, none = store.types["builtin_interfaces/msg/Duration"](0, 0), np.empty(0)
    for k in range(90):
        positions = {points[0]: GOAL[k : k + 1], points[1]: POSITION[k : k + 1]}
        efforts = {with_effort: EFFORT[k : k + 1]}
        parts = [
            point(positions.get(n, none), none, none, efforts.get(n, none), duration)
            for n in points
        ]
        message = store.types[CONTROLLER_STATE](header(store, k, ros1), ["elbow"], *parts)
        found[k] = (store.serialize_ros1 if ros1 else store.serialize_cdr)(
            message, CONTROLLER_STATE
        )
    log = read_recording(write(tmp_path / "bag", ros1, state=(CONTROLLER_STATE, store, found)))
    signals = [log.position["elbow"], log.effort["elbow"], log.setpoint["elbow"], log.time]
    np.testing.assert_array_equal(signals, [POSITION, EFFORT, GOAL, np.array(STAMPS) / 1e9])
