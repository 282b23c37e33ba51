"""Which topic of a bag is read, and the state messages of the controllers."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import joint, serialised

from supervisory_observer import SupervisoryObserverError, load_config, read_recording
from supervisory_observer.data.batch import COMMAND
from supervisory_observer.data.logs.bags import messages
from supervisory_observer.data.logs.log import ColumnRule, Request
from supervisory_observer.data.logs.opening import open_log, read_log
from supervisory_observer.data.logs.topics.control import (
    CONTROLLER_STATE,
    DYNAMIC_JOINT_STATE,
    PID_STATE,
    decode,
)
from supervisory_observer.data.transport import JOINT_STATE
from supervisory_observer.identification.request import request_for
from supervisory_observer.online.tracker import Tracker

POSITION, EFFORT, GOAL, RATE, PUSH = np.random.default_rng(0).normal(size=(5, 90))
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


@pytest.mark.parametrize(("effort", "is_read"), [(EFFORT, True), (2 * EFFORT, False)])
@pytest.mark.filterwarnings("ignore:.*temperatures too")
def test_a_topic_that_repeats_the_states_is_read_for_its_temperatures(tmp_path, effort, is_read):
    warm = dynamic(effort=effort, temperature=np.full(90, 41.5))
    log = read_recording(write(tmp_path / "bag", joint_states=states(), dynamic_joint_states=warm))
    np.testing.assert_array_equal(log.effort["elbow"], EFFORT)
    found = log.signals.get("temperature", {}).get("elbow", ())
    assert list(found) == [41.5] * 90 * is_read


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


def controller_state(**arrays):
    """Returns a trajectory controller's states, with arrays such as `output_effort`."""
    points = ["reference", "feedback", "error", "output"]
    fields = ["std_msgs/Header header", "string[] joint_names"]
    fields += [f"trajectory_msgs/JointTrajectoryPoint {name}" for name in points]
    store, found = store_with({CONTROLLER_STATE: "\n".join(fields)}), {}
    point = store.types["trajectory_msgs/msg/JointTrajectoryPoint"]
    duration = store.types["builtin_interfaces/msg/Duration"](0, 0)
    arrays |= {"reference_q": GOAL, "reference_v": RATE, "feedback_q": POSITION}
    for k in range(90):
        parts = (
            [arrays.get(f"{name}_{end}", GOAL[:0])[k : k + 1] for end in ("q", "v", "a", "effort")]
            for name in points
        )
        message = store.types[CONTROLLER_STATE](
            header(store, k), ["elbow"], *(point(*part, duration) for part in parts)
        )
        found[k] = store.serialize_cdr(message, CONTROLLER_STATE)
    return CONTROLLER_STATE, store, found


def pid_state(feedback, feedback_dot=0 * RATE, error_dot=0 * RATE):
    names = ("reference", "feedback", "feedback_dot", "error", "error_dot", "time_step", "output")
    single = "control_msgs/msg/SingleDOFState"
    definitions = {single: "\n".join(["string name", *(f"float64 {name}" for name in names)])}
    definitions[PID_STATE] = "std_msgs/Header header\nSingleDOFState[] dof_states"
    store, found = store_with(definitions), {}
    table = np.transpose([GOAL, feedback, feedback_dot, GOAL - feedback, error_dot, RATE, EFFORT])
    for k, row in enumerate(table):
        message = store.types[PID_STATE](header(store, k), [store.types[single]("elbow", *row)])
        found[k] = store.serialize_cdr(message, PID_STATE)
    return PID_STATE, store, found


def channels(path, *rules, role="all", **request):
    warnings, request = [], Request(rules=tuple(map(ColumnRule.parse, rules)), **request)
    *_, batch = (b for b in read_log(path, request, warnings.append) if b.role == role)
    return batch.joints["elbow"], " ".join(warnings)


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        (
            {"output_effort": EFFORT, "reference_effort": PUSH},
            {"effort": EFFORT, "velocity_setpoint": RATE, "feedforward": PUSH},
        ),
        ({"output_q": GOAL, "output_effort": PUSH}, {"feedforward": PUSH}),
        ({"output_q": GOAL, "output_v": RATE}, {"velocity_setpoint": RATE}),
        ({"output_q": GOAL}, {}),
    ],
)
def test_a_trajectory_controllers_command_is_what_reaches_the_loop(tmp_path, arrays, expected):
    bag = write(tmp_path / "bag", joint_states=states(), state=controller_state(**arrays))
    expected = expected | {"setpoint": GOAL}
    np.testing.assert_equal(channels(bag, topic="state")[0], expected | {"position": POSITION})
    np.testing.assert_equal(channels(bag, role="input", input_topic="state")[0], expected)


def test_a_controllers_output_on_the_input_topic_is_the_effort_of_a_replay(tmp_path):
    state = controller_state(output_effort=EFFORT)
    bag = write(tmp_path / "bag", joint_states=states(effort=np.full(90, np.nan)), input=state)
    tracker = Tracker(load_config(joint(sample_time=0.01)))
    for batch in read_log(bag, request_for(tracker.config, Request())):
        tracker.push(batch)
    assert tracker.estimates()["elbow"].steps > 80


def test_measurements_need_no_effort_beside_an_input_topic(tmp_path):
    bag = write(tmp_path / "bag", dynamic=dynamic(), input=states())
    log = read_recording(bag, topic="dynamic")
    np.testing.assert_array_equal(channels(bag, topic="dynamic")[0]["position"], POSITION)
    np.testing.assert_allclose(log.effort["elbow"][:-1], EFFORT[:-1])


def test_interfaces_may_be_the_parts_of_a_command(tmp_path):
    command = dict(zip(COMMAND, [GOAL, RATE, PUSH, GOAL**2, RATE**2], strict=True))
    found, _ = channels(write(tmp_path / "bag", dynamic=dynamic(**command)))
    np.testing.assert_equal(found, command | {"position": POSITION})


def test_an_interface_that_is_filled_late_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("supervisory_observer.data.logs.bags.reader.BATCH_MESSAGES", 30)
    late = np.where(np.arange(90) < 45, np.nan, GOAL)
    log = read_recording(write(tmp_path / "bag", dynamic=dynamic(torque=EFFORT, setpoint=late)))
    np.testing.assert_array_equal(log.setpoint["elbow"], late)


def test_a_pid_controllers_loop_is_stated_or_refused(tmp_path):
    bag = write(tmp_path / "bag", pid=pid_state(POSITION))
    with pytest.raises(SupervisoryObserverError, match="position=feedback or --column velocity="):
        channels(bag)
    found, warning = channels(bag, "position=feedback")
    np.testing.assert_equal(found, {"position": POSITION, "effort": EFFORT, "setpoint": GOAL})
    assert "output is taken for the effort" in warning
    found, warning = channels(bag, "velocity=feedback", "effort=output*2")
    expected = {"velocity": POSITION, "effort": 2 * EFFORT, "velocity_setpoint": GOAL}
    np.testing.assert_equal((found, warning), (expected, ""))
    found, _ = channels(bag, "position=feedback", "velocity_setpoint=output")
    np.testing.assert_equal((found["velocity_setpoint"], "effort" in found), (EFFORT, False))


def test_a_pid_controller_on_two_interfaces_is_a_position_loop_with_a_warning(tmp_path):
    found, warning = channels(write(tmp_path / "bag", pid=pid_state(POSITION, RATE, PUSH - RATE)))
    np.testing.assert_allclose([found["velocity"], found["velocity_setpoint"]], [RATE, PUSH])
    assert "feedback is taken for the position" in warning


@pytest.mark.parametrize(("loop", "feedback"), [("position", POSITION), ("velocity", RATE)])
def test_joint_states_show_what_a_pid_controllers_feedback_is(tmp_path, loop, feedback):
    rows = {k: serialised(STAMPS[k], ["elbow"], [POSITION[k]], [], [RATE[k]]) for k in range(90)}
    measured = JOINT_STATE, messages.ros2_types(), rows
    bag = write(tmp_path / "bag", joint_states=measured, pid=pid_state(feedback))
    np.testing.assert_array_equal(channels(bag)[0][loop], feedback)
    with open_log(bag, Request()) as log:
        assert f"{loop}=feedback" in map(str, log.rules)
    commands, _ = channels(bag, role="input", input_topic="pid")
    target = "setpoint" if loop == "position" else "velocity_setpoint"
    np.testing.assert_equal(commands, {target: GOAL, "effort": EFFORT})
