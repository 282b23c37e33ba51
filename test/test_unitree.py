"""Unitree's states and commands, in bags and as echoed text."""

import contextlib
import sqlite3

import numpy as np
import pytest
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from supervisory_observer import SupervisoryObserverError
from supervisory_observer.data.batch import COMMAND
from supervisory_observer.data.logs.log import ColumnRule, Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.logs.topics.unitree import LAYOUTS, Motors
from supervisory_observer.data.logs.topics.unitree_joints import name_slots
from supervisory_observer.data.recording import collected

STATE, CMD = ("q", "dq", "tau_est"), ("q", "dq", "tau", "kp", "kd")
_CMD = "uint8 mode, float32 q, float32 dq, float32 tau, float32 kp, float32 kd"
_STATE = "uint8 mode, float32 q, float32 dq, float32 ddq, float32 tau_est"
# Fields that are not read are lumped together, and take the room that they have in Unitree's.
PACKAGES = {
    "unitree_go": {
        "MotorState": f"{_STATE}, float32[3] raw, int8 temperature, uint32[3] rest",
        "MotorCmd": f"{_CMD}, uint32[3] rest",
        "LowState": "uint32[19] head, int8 imu, MotorState[20] motor_state, uint32[35] rest",
        "LowCmd": "uint16[11] head, MotorCmd[20] motor_cmd, uint32[17] rest",
    },
    "unitree_hg": {
        "MotorState": f"{_STATE}, int16[2] temperature, uint32[8] rest",
        "MotorCmd": f"{_CMD}, uint32 rest",
        "LowState": "uint32[2] version, uint8 mode_pr, uint32[14] head, int16 imu, "
        "MotorState[35] motor_state, uint32[15] rest",
        "LowCmd": "uint8[2] head, MotorCmd[35] motor_cmd, uint32[5] rest",
    },
    "other": {
        "MotorState": _STATE,
        "MotorCmd": _CMD,
        "LowState": "MotorState[20] motor_state, MotorCmd[20] motor_cmd",
    },
    "unitree_legged_msgs": {
        "MotorState": _STATE.replace("tau_est", "tauEst"),
        "MotorCmd": _CMD.replace(" k", " K"),
        "LowState": "MotorState[20] motorState",
        "LowCmd": "MotorCmd[20] motorCmd",
    },
}
PARTS = ("hip", "thigh", "calf")
GO2 = [f"{leg}_{part}_joint" for leg in ("FR", "FL", "RR", "RL") for part in PARTS]
LEGS = ("hip_pitch", "hip_roll", "hip_yaw", "knee", "ankle_pitch", "ankle_roll")
ARM = ("shoulder_pitch", "shoulder_roll", "shoulder_yaw", "elbow", "wrist_roll")
SIDES = ("left", "right")
G1_23 = [f"{side}_{part}_joint" for side in SIDES for part in LEGS] + ["waist_yaw_joint"]
G1_23 += [f"{side}_{part}_joint" for side in SIDES for part in ARM]
G1_23_SLOTS = [*range(13), *range(15, 20), *range(22, 27)]


def signals(fields, slots, seed, rows=20):
    """Returns `[row, slot]` for each field, in single precision and zero without a motor."""
    tables = np.zeros((len(fields), rows, 35), dtype=np.float32)
    tables[:, :, slots] = np.random.default_rng(seed).uniform(1, 2, (len(fields), rows, len(slots)))
    return dict(zip(fields, tables, strict=True))


def store_of(package, ros1=False, **changes):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.EMPTY)
    for name, text in (PACKAGES[package] | changes).items():
        store.register(get_types_from_msg(text.replace(", ", "\n"), f"{package}/msg/{name}"))
    return store


def message(store, kind, row, state, command, slot=None):
    """Returns a message with the signals' values at this row, and zeros in all other fields."""
    fields, own = {}, command if kind.endswith("Cmd") else state
    for name, (_, about) in store.fielddefs[kind][1]:
        values = own.get(name.lower().replace("tauest", "tau_est"))
        if name.startswith("motor"):
            (_, inner), count = about
            fields[name] = [message(store, inner, row, state, command, k) for k in range(count)]
        elif name in state.get("whole", ()):
            fields[name] = state["whole"][name]
        elif isinstance(about, str):
            fields[name] = message(store, about, row, state, command)
        elif isinstance(about[0], tuple):
            fields[name] = np.zeros(about[1], dtype=about[0][1][0])
            fields[name][0] = 0 if values is None else values[row, slot]
        else:
            fields[name] = 0 if values is None else values[row, slot or 0].item()
    return store.types[kind](**fields)


def write(path, package, state, command, topics=None, ros1=False, **changes):
    store = store_of(package, ros1, **changes)
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    topics = topics or {"/lowcmd": "LowCmd", "/lowstate": "LowState"}
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8) as writer:
        kinds = {topic: f"{package}/msg/{name}" for topic, name in topics.items()}
        ends = [writer.add_connection(t, kind, typestore=store) for t, kind in kinds.items()]
        for row in range(len(state["q"])):
            for end in ends:
                payload = serialise(message(store, end.msgtype, row, state, command), end.msgtype)
                writer.write(end, 10**9 + row * 4 * 10**6, payload)
    return path


def without_definitions(bag):
    with contextlib.closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
    return bag


def read(path, **request):
    warnings = []
    return collected(read_log(path, Request(**request), warnings.append)), " ".join(warnings)


def check(log, joints, slots, state, command):
    assert set(log.joints) == set(joints)
    for joint, slot in zip(joints, slots, strict=True):
        for channel, field in zip(("position", "velocity", "effort"), STATE, strict=True):
            np.testing.assert_array_equal(log.signals[channel][joint], state[field][:, slot])
        for channel, field in zip(COMMAND, CMD, strict=True):
            np.testing.assert_allclose(log.signals[channel][joint][:-1], command[field][:-1, slot])


@pytest.mark.parametrize(
    ("package", "joints", "slots"),
    [("unitree_go", GO2, list(range(12))), ("unitree_hg", G1_23, G1_23_SLOTS)],
)
def test_both_topics_are_found_and_need_no_definitions(tmp_path, package, joints, slots):
    state, command = (
        signals(STATE, slots, 0),
        signals(CMD, list(range(20 + 15 * (len(slots) > 12))), 1),
    )
    state["temperature"] = np.tile(30 + np.arange(35), (20, 1))
    topics = {"/lowcmd": "LowCmd", "/arm_sdk": "LowCmd"}
    topics |= {"/lf/lowstate": "LowState", "/lowstate": "LowState"}
    bag = write(tmp_path / "bag", package, state, command, topics)
    by_definition, _ = read(bag, rules=(ColumnRule.parse("link_position=mode"),))
    check(by_definition, joints, slots, state, command)
    log, warning = read(without_definitions(bag))
    check(log, joints, slots, state, command)
    for each in (by_definition, log):
        assert [each.signals["temperature"][name][0] - 30 for name in joints] == slots
    assert "named as those of Unitree's" in warning
    prefixed = [f"robot/{name}" for name in joints]
    log, warning = read(bag, order=tuple(sorted(prefixed)))
    check(log, prefixed, slots, state, command)
    assert not warning


@pytest.mark.parametrize(
    ("package", "topics"),
    [
        ("other", {"/low": "LowState"}),
        ("unitree_legged_msgs", {"/low_cmd": "LowCmd", "/low_state": "LowState"}),
    ],
)
def test_one_message_with_both_arrays_and_the_spelling_of_ros_1(tmp_path, package, topics):
    state, command = signals(STATE, list(range(12)), 0), signals(CMD, list(range(12)), 1)
    bag = write(tmp_path / "bag", package, state, command, topics, ros1=package != "other")
    check(read(bag, order=tuple(sorted(GO2)))[0], GO2, range(12), state, command)


def test_another_version_is_read_by_its_definition_or_refused(tmp_path):
    state, command = signals(STATE, list(range(12)), 0), signals(CMD, list(range(12)), 1)
    bag = write(tmp_path / "bag", "unitree_go", state, command, MotorState=_STATE)
    check(read(bag)[0], GO2, range(12), state, command)
    with pytest.raises(SupervisoryObserverError, match=r"/lowstate.*unknown version.*MCAP"):
        read(without_definitions(bag))


def test_a_configuration_without_a_controller_keeps_to_the_measured_effort(tmp_path):
    state, command = signals(STATE, list(range(12)), 0), signals(CMD, list(range(12)), 1)
    bag = write(tmp_path / "bag", "unitree_go", state, command)
    log, _ = read(bag, joints=("RL_calf_joint",), stand_ins={})
    np.testing.assert_array_equal(log.effort["RL_calf_joint"], state["tau_est"][:, 11])
    assert not log.setpoint
    log, _ = read(bag, joints=("motor_state_3",))
    np.testing.assert_array_equal(log.position["motor_state_3"], state["q"][:, 3])


def test_stopped_loops_have_no_gain_and_a_motor_that_is_off_has_no_command():
    fields = {"q": [2.146e9, 1, 1, 1], "dq": [2, 16000, 2, 2], "tau": [3] * 4, "kp": [4] * 4}
    fields |= {"kd": [5] * 4, "mode": [0, 0, 1, 0]}
    columns = {f"motor_cmd_0/{name}": np.float32(x).astype(float) for name, x in fields.items()}
    named = Motors(columns, Request(), pytest.fail)(columns)
    rows = np.transpose([named[f"motor_state_0/{channel}"] for channel in COMMAND])
    expected = [[0, 2, 3, 0, 5], [1, 0, 3, 4, 0], [1, 2, 3, 4, 5], [np.nan] * 5]
    np.testing.assert_array_equal(rows, expected)


def test_parallel_motors_are_not_silently_taken_for_the_ankles(tmp_path):
    state = signals(STATE, list(range(29)), 0, rows=3) | {"mode_pr": np.ones((3, 1), int)}
    bag = write(tmp_path / "bag", "unitree_hg", state, {}, {"/lowstate": "LowState"})
    assert "mode_pr 1" in read(bag)[1]


def test_a_big_endian_message_is_read():
    state, kind = signals(STATE, [0], 0), "unitree_go/msg/LowState"
    store = store_of("unitree_go")
    payload = store.serialize_cdr(message(store, kind, 0, state, {}), kind, little_endian=False)
    _, names, values = LAYOUTS[kind].decode(bytes(payload))
    assert values[names.index("motor_state_0/q")] == state["q"][0, 0]


@pytest.mark.parametrize(
    ("count", "used", "joint", "slot"),
    [
        (20, range(16), "RR_wheel_joint", 14),
        (20, {*range(20)} - {9}, "left_hip_yaw_joint", 7),
        (20, {*range(20)} - {9}, "left_elbow_joint", 19),
        (35, range(29), "left_hip_pitch_joint", 0),
        (35, range(29), "right_wrist_yaw_joint", 28),
        (35, G1_23_SLOTS, "right_elbow_joint", 25),
        (35, range(23), "right_elbow_joint", 21),
        (35, range(27), "left_hip_pitch_joint", 1),
        (35, range(27), "right_elbow_joint", 23),
        (35, range(31), "left_ankle_roll_joint", 4),
    ],
)
def test_the_slots_in_use_tell_the_robots_apart(count, used, joint, slot):
    assert name_slots(count, set(used), Request(), lambda _: None)[slot] == joint
    assert name_slots(count, set(used), Request((joint,)), pytest.fail) == {slot: joint}


def test_an_order_that_is_not_known_is_not_guessed():
    warnings, names = [], tuple(f"j{k}" for k in range(12))
    assert name_slots(20, {0, 5}, Request(), warnings.append) == {
        k: f"motor_state_{k}" for k in (0, 5)
    }
    assert "keep their numbers" in warnings[0]
    with pytest.raises(SupervisoryObserverError, match="not known which joints of the URDF"):
        name_slots(20, set(range(12)), Request(order=names), pytest.fail)
    assert name_slots(20, set(range(12)), Request(names), warnings.append) == dict(enumerate(names))
    assert "in the order of `joints`" in warnings[1]
    with pytest.raises(SupervisoryObserverError, match=r"several of Unitree's robots.*G1.*H1-2"):
        name_slots(35, {0, 1}, Request(("left_hip_pitch_joint",)), pytest.fail)
    at_rest = name_slots(35, set(), Request(order=tuple(sorted(G1_23))), pytest.fail)
    assert at_rest == dict(zip(G1_23_SLOTS, G1_23, strict=True))


def test_an_echoed_state_has_the_same_joints(tmp_path):
    state, path = signals(STATE, list(range(12)), 0, rows=3), tmp_path / "echo.txt"
    motors = [[{n: state[n][r, k].item() for n in STATE} for k in range(20)] for r in range(3)]
    path.write_text("".join(yaml.safe_dump({"motor_state": row}) + "---\n" for row in motors[:3]))
    log, _ = read(path, sample_rate=500.0, order=tuple(sorted(GO2)))
    np.testing.assert_array_equal(log.effort["FL_hip_joint"], state["tau_est"][:, 3])
