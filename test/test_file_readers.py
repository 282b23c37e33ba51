"""LeRobot's datasets, WPILib's units, URDF's order and quaternions, and NUL bytes."""

import json
import math
import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT

from supervisory_observer import SupervisoryObserverError
from supervisory_observer.data.logs.log import ColumnRule, Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.recording import collected
from supervisory_observer.export.target import Changes
from supervisory_observer.export.urdf import UrdfFile
from supervisory_observer.model.urdf import Urdf

TIME = np.arange(90) / 30
WAVES = np.sin(np.outer(TIME, [2, 3, 4, 5]))
A, B = WAVES.T[:2]
STATE = "observation.state"


def read(path, *rules):
    request, said = Request(rules=tuple(map(ColumnRule.parse, rules)), needs_inputs=False), []
    return collected(read_log(path, request, said.append)), " ".join(said)


@pytest.fixture
def dataset(tmp_path):
    def write(columns, names):
        for folder in ("meta", "data"):
            (tmp_path / folder).mkdir(exist_ok=True)
        each = names if isinstance(names, tuple) else (names, names)
        features = {key: {"names": own} for key, own in zip((STATE, "action"), each, strict=True)}
        (tmp_path / "meta/info.json").write_text(json.dumps({"features": features}))
        table = {key: np.column_stack(own).tolist() for key, own in columns.items()}
        table |= {"timestamp": TIME, "episode_index": [0] * len(TIME)}
        pq.write_table(pa.table(table), tmp_path / "data/0.parquet")
        return tmp_path

    return write


@pytest.mark.parametrize(
    "names",
    [
        [["waist", "arm"]],
        {"arm": 1, "waist": 0},
        {"l": ["waist"], "r": ["arm"]},
        ["waist.q", "arm.q"],
    ],
)
def test_lerobot_names_in_any_form_serve_the_efforts_too(dataset, names):
    columns = {STATE: [A, B], "action": [A + 0.1, B], "observation.effort": [3 * B, 3 * A]}
    log, said = read(dataset(columns | {"observation.velocity": [0 * A, 0 * A]}, names))
    assert (log.joints, log.velocity, said) == (("waist", "arm"), {}, "")
    assert log.setpoint["waist"] == pytest.approx(A + 0.1)
    assert log.effort["arm"] == pytest.approx(3 * A)


def test_lerobot_endings_name_the_channels(dataset):
    names = ["j.pos", "j.vel", "j.torque", "wheel.vel", "x.vel"]
    values = [40 * A, 80 * B, 3 * B, 90 * A, A]
    log, said = read(dataset({STATE: values, "action": values}, names))
    assert log.joints == ("j", "wheel")
    assert log.velocity["j"] == pytest.approx(np.radians(80 * B))
    assert log.effort["j"] == pytest.approx(3 * B)
    assert list(log.signals["velocity_setpoint"]) == ["wheel"]
    assert "feedforward" not in log.signals
    assert log.position_stated
    assert "-100 to 100" in said


@pytest.mark.parametrize(
    ("arm", "gripper", "factor", "names"),
    [
        (1, 50 + 50 * B, 0.01, ["a.pos", "b.pos", "gripper.pos"]),
        (1, 50 + 50 * B, 0.01, None),
        (180 / math.pi, 2 + B, 0.01, ["a", "b", "left_gripper"]),
        (180 / math.pi, 30 * B - 30, math.pi / 180, ["a.pos", "b.pos", "gripper.pos"]),
        (1, 0.5 + B / 2, 1, ["a", "b", "gripper"]),
    ],
)
def test_a_gripper_has_a_unit_of_its_own(dataset, arm, gripper, factor, names):
    values = [arm * A, arm * B, gripper]
    log, said = read(path := dataset({STATE: values, "action": values}, names))
    first, _, last = log.joints
    assert log.position[first] == pytest.approx(A)
    assert log.position[last] == pytest.approx(factor * gripper)
    assert log.setpoint[last] == pytest.approx(factor * gripper)
    assert ("no angle" in said) == (factor == 0.01)
    assert read(path, f"{last}/position=position*2")[0].position[last] == pytest.approx(2 * gripper)


@pytest.mark.parametrize("names", [(["state"], ["actions"]), ["m0", "m1", "m2", "m3"]])
def test_actions_are_set_points_only_if_the_positions_follow_them(dataset, names):
    def with_actions(actions):
        return dataset({STATE: list(WAVES.T), "action": list(actions.T)}, names)

    assert len(read(with_actions(np.roll(WAVES, -3, axis=0)))[0].setpoint) == 4
    steps = np.gradient(WAVES, axis=0)
    for actions in (WAVES[:, :3], 0.01 * WAVES, 30 * steps, steps):
        log, said = read(path := with_actions(actions))
        assert not log.setpoint
        assert "not used" in said
    assert len(read(path, "setpoint=unused_action")[0].setpoint) == 4


def wpilog(path, entries, later=None):
    """Write entries that hold 1, 2 and 3, from their labels and metadata."""

    def record(entry, time, payload):
        return struct.pack("<BBHI", 0b0110100, entry, len(payload), time) + payload

    def control(kind, entry, *texts):
        sized = (struct.pack("<I", len(text)) + text.encode() for text in texts)
        return record(0, 0, struct.pack("<BI", kind, entry) + b"".join(sized))

    data = b"WPILOG\0\1\0\0\0\0"
    for entry, (label, metadata) in enumerate(entries.items(), 1):
        data += control(0, entry, label, "double", metadata)
        data += b"".join(record(entry, 20_000 * k, struct.pack("<d", k)) for k in (1, 2, 3))
    path.write_bytes(data + (control(2, 1, later) if later else b""))
    return path


@pytest.mark.parametrize(
    ("signal", "unit", "factor"),
    [
        ("position", "foot", 0.3048),
        ("position", "Inch", 0.0254),
        ("position", "Centimeter", 0.01),
        ("position", "Revolution", math.tau),
        ("velocity", "feet_per_second", 0.3048),
        ("velocity", "Inch per Second", 0.0254),
        ("velocity", "Rotation per Minute", math.tau / 60),
        ("velocity", "revolutions_per_minute", math.tau / 60),
        ("velocity", "turns_per_second", math.tau),
        ("velocity", "Degree per Millisecond", 1000 * math.pi / 180),
        ("voltage", "Millivolt", 1e-3),
    ],
)
def test_wpilib_units_are_converted(tmp_path, signal, unit, factor):
    entries = {"position-m-arm": "Meter", f"{signal}-m-arm": unit}
    log, said = read(wpilog(tmp_path / "log", entries))
    assert log.signals[signal.replace("voltage", "effort")]["m-arm"][0] == pytest.approx(factor)
    assert not said


def test_a_wpilog_unit_that_is_unknown_or_absent_is_never_silently_si(tmp_path):
    wpilog(path := tmp_path / "log", {"position-m-arm": "Tick"})
    with pytest.raises(SupervisoryObserverError, match="is in 'Tick'"):
        read(path)
    assert read(path, "position=position*2")[0].position["m-arm"][0] == 2
    assert "states no unit" in read(wpilog(path, {"position-m-arm": ""}))[1]


def test_other_wpilog_entries_have_their_unit_in_json_which_may_come_later(tmp_path):
    entries = {"/arm/position": '{"source": "NT"}', "/arm/velocity": "from the encoder"}
    wpilog(path := tmp_path / "log", entries, later='{"unit": "inches"}')
    log, _ = read(path)
    assert (log.position["arm"][0], log.velocity["arm"][0]) == (0.0254, 1)
    rule = ColumnRule("position", "/arm/position", "2", recorded=True)
    (batch,) = read_log(path, Request(rules=(rule,), needs_inputs=False))
    assert batch.joints["arm"]["position"][0] == 2


def test_joints_follow_the_tree_with_branches_in_the_order_of_the_file():
    def joint(name, parent, kind="revolute"):
        ends = f'<parent link="{parent}"/><child link="{name}"/>'
        return f'<link name="{name}"/><joint name="{name}" type="{kind}">{ends}</joint>'

    text = joint("r_foot", "r_knee") + joint("l_mount", "waist", "fixed") + joint("l_knee", "l_hip")
    text += joint("r_hip", "waist") + joint("l_hip", "l_mount") + joint("r_knee", "r_hip")
    text += joint("waist", "base") + '<link name="base"/>'
    urdf = Urdf(f"<robot>{text}</robot>".encode(), "urdf")
    assert urdf.driven == ("waist", "r_hip", "r_knee", "r_foot", "l_hip", "l_knee")
    loop = Urdf(f"<robot>{joint('a', 'b')}{joint('b', 'a')}</robot>".encode(), "urdf")
    assert set(loop.driven) == {"a", "b"}


ANGLES = 'rpy="0.3 -0.7 1.1"'
XYZW = 2 * Rotation.from_euler("xyz", [0.3, -0.7, 1.1]).as_quat()
QUATERNION = f'quat_xyzw="{" ".join(map(str, XYZW))}"'


def turned(rotation, version="1.1"):
    """Return the small arm with every origin turned."""
    text = (
        (ROOT / "examples/small_arm.urdf").read_text().replace("<origin ", f"<origin {rotation} ")
    )
    return Urdf(text.replace("<robot ", f'<robot version="{version}" ').encode(), "urdf")


@pytest.mark.parametrize(
    ("rotation", "version"), [(QUATERNION, "1.1"), (f'{ANGLES} quat_xyzw="1 0 0 0"', "1.0")]
)
def test_a_quaternion_turns_joints_and_masses_as_urdfdom_has_it(rotation, version):
    found = turned(rotation, version).mechanism
    for name, body in turned(ANGLES).mechanism.items():
        assert found[name].frame == pytest.approx(body.frame)
        assert found[name].parts[0].moment == pytest.approx(body.parts[0].moment)


@pytest.mark.parametrize(
    ("rotation", "version", "cause"),
    [
        (f"{ANGLES} {QUATERNION}", "1.1", "both rpy and quat_xyzw"),
        (QUATERNION, "1.0", 'version="1.1"'),
        ('quat_xyzw="0 0 1"', "1.1", "4 numbers"),
        ('quat_xyzw="0 0 0 0"', "1.1", "of length 0"),
    ],
)
def test_a_quaternion_that_ros_would_not_read_is_refused(rotation, version, cause):
    with pytest.raises(SupervisoryObserverError, match=cause):
        _ = turned(rotation, version).mechanism


def test_an_export_keeps_to_quaternions_and_loads_with_its_masses():
    moment = np.diag([0.01, 0.02, 0.03, 4.0])
    copy = UrdfFile(turned(QUATERNION)).written(Changes({}, {"upper_arm": moment}))
    assert b"rpy" not in copy
    part = Urdf(copy, "copy").mechanism["shoulder"].parts[0]
    assert part.moment == pytest.approx(part.pose @ moment @ part.pose.T)
    pinocchio = pytest.importorskip("pinocchio")
    try:
        pinocchio.buildModelFromXML(turned(ANGLES).data.decode())
    except ValueError:
        pytest.skip("This urdfdom does not know URDF 1.1.")
    model = pinocchio.buildModelFromXML(copy.decode())
    body = model.inertias[model.getJointId("shoulder")]
    assert (body.mass, *np.diag(body.inertia)) == pytest.approx((4.0, 0.05, 0.04, 0.03))


@pytest.mark.parametrize("quote", ["", '"'])
def test_nul_bytes_pad_the_end_and_are_refused_within(tmp_path, quote):
    lines = ["time,position,effort\n", *(f"0.{k},{quote}{k}{quote},2\n" for k in range(6))]
    (path := tmp_path / "log.csv").write_text("".join(lines) + "\0" * 4096)
    assert read(path)[0].position["joint"].tolist() == list(range(6))
    path.write_text("".join([*lines[:3], "\0\0\0", *lines[3:]]))
    with pytest.raises(SupervisoryObserverError, match="line 4 has NUL bytes"):
        read(path)
