"""An IMU on a topic of its own, and the IMU and the feet in Unitree's states."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from support import ROOT, serialised
from test_unitree import GO2, STATE, signals, without_definitions, write

from supervisory_observer import SupervisoryObserverError, read_recording
from supervisory_observer.data.batch import Batch
from supervisory_observer.data.body_signals import OF_THE_IMU
from supervisory_observer.data.imu import IMU_MESSAGE, ImuMerger, ImuMessage, usual_imu_topic
from supervisory_observer.data.logs.bags import messages
from supervisory_observer.data.logs.log import Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.recording import collected
from supervisory_observer.data.transport import JOINT_STATE
from supervisory_observer.model.imu_frame import imu_frame
from supervisory_observer.model.urdf import Urdf

MS, START = 10**6, 1_700_000_000 * 10**9
OFFSETS = np.arange(1.0, 11.0)


def reading(stamp):
    """The ten signals at a stamp. Each rises by one in a second."""
    return OFFSETS + (stamp - START) / 1e9


def serialised_imu(stamp, frame, values, ros1=False, oriented=True):
    store = messages.ros1_types() if ros1 else messages.ros2_types()
    time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = store.types["std_msgs/msg/Header"](*[0] * ros1, time, frame)
    turn = store.types["geometry_msgs/msg/Quaternion"](
        w=values[0], x=values[1], y=values[2], z=values[3]
    )
    vector, unknown = store.types["geometry_msgs/msg/Vector3"], np.zeros(9)
    fields = (
        turn,
        unknown - (not oriented),
        vector(*values[4:7]),
        unknown,
        vector(*values[7:]),
        unknown,
    )
    write = store.serialize_ros1 if ros1 else store.serialize_cdr
    return write(store.types[IMU_MESSAGE](header, *fields), IMU_MESSAGE)


def bag(path, topics, period=3 * MS, shift=0, **options):
    """A second of one joint at 200 Hz, with an IMU on each topic that is recorded 20 ms late."""
    ros1 = options["ros1"] = path.suffix == ".bag"
    entries = [
        (stamp, "/joint_states", serialised(stamp, ["a"], [0.0], [1.0], ros1=ros1))
        for stamp in range(START, START + 10**9, 5 * MS)
    ]
    for topic, frame in topics.items():
        for stamp in range(START - 49 * MS, START + 1050 * MS, period):
            payload = serialised_imu(stamp + shift, frame, reading(stamp), **options)
            entries.append((stamp + 20 * MS, topic, payload))
    store = messages.ros1_types() if ros1 else messages.ros2_types()
    plugin = rosbag2.StoragePlugin["MCAP" if "mcap" in path.name else "SQLITE3"]
    opened = (
        rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8, storage_plugin=plugin)
    )
    with opened as writer:
        kinds = {"/joint_states": JOINT_STATE} | dict.fromkeys(topics, IMU_MESSAGE)
        ends = {t: writer.add_connection(t, kind, typestore=store) for t, kind in kinds.items()}
        for time, topic, payload in sorted(entries, key=lambda entry: entry[0]):
            writer.write(ends[topic], time, payload)
    return path


def imu_of(log):
    return np.transpose([log.signals[name]["imu"] for name in OF_THE_IMU])


@pytest.mark.parametrize(
    ("name", "frame", "period"),
    [("log.bag", "/imu_link", 20), ("sqlite", "", 3), ("mcap", "imu_link", 1), ("mcap", "base", 5)],
)
def test_an_imu_at_any_rate_comes_to_the_joints_stamps(tmp_path, name, frame, period):
    log = read_recording(bag(tmp_path / name, {"/imu/data": frame}, period * MS))
    errors = np.abs(imu_of(log) - [reading(stamp) for stamp in log.stamps])
    assert len(log.time) == 200
    assert log.imu_frame == frame.lstrip("/")
    assert errors[:, 4:].max() < (3e-4 if period == 3 else 1e-9)
    assert errors[:, :4].max() <= period / 2000 + 1e-9  # the nearest orientation


def test_an_orientation_that_is_not_measured_is_absent(tmp_path):
    log = read_recording(bag(tmp_path / "bag", {"/imu": ""}, oriented=False))
    assert not log.signals["orientation_w"]
    assert "imu" in log.signals["angular_velocity_x"]


@pytest.mark.parametrize("fault", [{"shift": -(10**15)}, {"period": 100 * MS}])
def test_an_imu_on_another_clock_or_too_slow_is_warned_of(tmp_path, fault):
    with pytest.warns(UserWarning, match="/imu has no reading for 100% of the joints' samples"):
        log = read_recording(bag(tmp_path / "bag", {"/imu": ""}, **fault))
    assert len(log.time) == 200
    assert not log.body_signals


def test_one_of_several_imus_is_not_guessed(tmp_path):
    path, warnings = bag(tmp_path / "bag", {"/lidar/imu": "a", "/xsens": "b"}, 20 * MS), []
    assert not collected(read_log(path, Request(order=("a",)), warnings.append)).body_signals
    assert "Pick one with --imu-topic" in warnings[0]
    assert read_recording(path, imu_topic="xsens").imu_frame == "b"
    assert collected(read_log(path, Request(recorded_imu_topic="/lidar/imu"))).imu_frame == "a"
    with pytest.raises(SupervisoryObserverError, match=r"no sensor_msgs/Imu on imu.*/xsens"):
        read_recording(path, imu_topic="imu")
    assert (
        usual_imu_topic(["/camera/imu", "/imu/data_raw", "/imu/data"], "joint_states")
        == "/imu/data"
    )
    assert usual_imu_topic(["/one/imu", "/two/imu"], "/two/joint_states") == "/two/imu"


def merged(imu_stamps, joint_stamps, rows, imu_rows, value):
    """The accelerometer's x at the joints' stamps, with the topics in batches of these sizes."""
    merger, batches, given = ImuMerger(), [], 0
    readings = [ImuMessage(stamp, "", (value(stamp),) * 37) for stamp in imu_stamps]
    for first in range(0, len(joint_stamps), rows):
        batches += merger.merge(
            [Batch(np.array(joint_stamps[first : first + rows]), {"a": {}})], [], []
        )
        while given < len(readings) * (first + rows) / len(joint_stamps) and readings[given:]:
            some, given = readings[given : given + imu_rows], given + imu_rows
            batches += merger.merge([], [each.stamp for each in some], some)
    batches += merger.flush()
    return np.concatenate([batch.joints["imu"]["linear_acceleration_x"] for batch in batches])


def test_the_readings_do_not_depend_on_how_the_topics_arrive():
    jitter = np.random.default_rng(0).integers(0, 400_000, 700)
    imu, joints = (
        (START + 3 * MS * np.arange(700) + jitter).tolist(),
        range(START, START + 2 * 10**9, 5 * MS),
    )
    first, *others = (merged(imu, joints, *sizes, np.sin) for sizes in ((1, 1), (7, 2), (30, 700)))
    assert np.isfinite(first[1:]).all()
    for other in others:
        np.testing.assert_array_equal(first, other)


def test_a_fast_imus_vibration_does_not_alias():
    imu, joints = range(START, START + 10**9, MS), range(START + 10 * MS, START + 900 * MS, 10 * MS)
    shaken = merged(imu, joints, 5, 50, lambda stamp: 2 + np.cos((stamp - START) * 2e-7 * np.pi))
    assert np.abs(shaken[1:] - 2).max() < 1e-6


def test_an_imu_is_taken_up_again_after_time_jumps_back():
    stamps = [*range(START, START + 10**9, 5 * MS)] * 2
    found = merged(stamps, stamps, 4, 4, lambda stamp: (stamp - START) / 1e9)
    np.testing.assert_allclose(found[210:], np.arange(10, 200) * 0.005)


@pytest.mark.parametrize(
    ("stated", "frame", "words"),
    [
        ("robot/mount", "mount", ""),
        ("tool", None, "'tool' moves with a joint"),
        ("camera_imu_optical_frame", None, "does not have its frame"),
        ("imu_link", "base", "is taken to have"),
    ],
)
def test_an_imu_that_may_be_another_devices_is_not_taken_for_the_bases(stated, frame, words):
    text = (ROOT / "config/cell_arm.urdf").read_text()
    root = Urdf(text.encode(), "").root
    mount = f'<link name="mount"/><joint name="m" type="fixed"><parent link="{root}"/>'
    mount += '<child link="mount"/></joint></robot>'
    found, warning = imu_frame(Urdf(text.replace("</robot>", mount).encode(), ""), stated, "--imu")
    assert found == (root if frame == "base" else frame)
    assert words in warning
    assert bool(words) == bool(warning)


# As in unitreerobotics/unitree_ros2, with the arrays that are not read lumped together.
_IMU = "float32[4] quaternion, float32[3] gyroscope, float32[3] accelerometer, float32[3] rpy"
WHOLE = {
    "unitree_go": {
        "IMUState": f"{_IMU}, int8 temperature",
        "BmsState": "uint8[4] head, int32 current, uint16 cycle, int8[4] ntc, uint16[15] cell_vol",
        "LowState": "uint8[4] head, uint32[4] sn, uint16 bandwidth, IMUState imu_state, "
        "MotorState[20] motor_state, BmsState bms_state, int16[4] foot_force, "
        "int16[4] foot_force_est, uint32 tick, uint8[41] remote, float32 adc_reel, int8[2] ntc, "
        "float32[2] power, uint16[4] fan_frequency, uint32[2] crc",
    },
    "unitree_hg": {
        "IMUState": f"{_IMU}, int16 temperature",
        "LowState": "uint32[2] version, uint8 mode_pr, uint8 mode_machine, uint32 tick, "
        "IMUState imu_state, MotorState[35] motor_state, uint8[40] remote, uint32[5] crc",
    },
    "unitree_legged_msgs": {
        "IMU": f"{_IMU}, int8 temperature",
        "LowState": "IMU imu, MotorState[20] motorState, int16[4] footForce",
    },
}


@pytest.mark.parametrize("package", WHOLE)
def test_unitrees_states_give_the_imu_and_a_quadrupeds_feet(tmp_path, package):
    ros1, feet = package == "unitree_legged_msgs", np.array([11, 12, 13, 14], np.int16)
    state = signals(STATE, list(range(29 if package == "unitree_hg" else 12)), 0, rows=3)
    arrays = np.split(np.float32(OFFSETS), [4, 7])
    whole = dict(zip(("quaternion", "gyroscope", "accelerometer"), arrays, strict=True))
    state["whole"] = whole | {"foot_force": feet, "footForce": feet}
    path = write(
        tmp_path / "bag", package, state, {}, {"/lowstate": "LowState"}, ros1, **WHOLE[package]
    )
    links = ("FR_thigh", "go2/FR_calf", "FL_foot", "FL_calf")
    log = collected(read_log(path if ros1 else without_definitions(path), Request(feet=links)))
    np.testing.assert_array_equal(imu_of(log), [OFFSETS] * 3)
    forces = {link: x[0] for link, x in log.signals.get("force_z", {}).items()}
    expected = dict(zip(("go2/FR_calf", "FL_foot", "RR_foot", "RL_foot"), feet, strict=True))
    assert forces == ({} if package == "unitree_hg" else expected)
    assert package == "unitree_hg" or list(log.joints) == GO2
