"""What today's robots write: vendors' messages, datasets, numbered columns and odd times."""

import datetime
import gzip
import json
import math
import shlex
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mcap.writer import IndexType, Writer
from pushed import simulated_joint
from support import ROOT

from supervisory_observer import SupervisoryObserverError, identify, read_recording
from supervisory_observer.data.logs.log import Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.recording import collected
from supervisory_observer.model.urdf import Urdf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
URDF = ROOT / "examples/small_arm.urdf"
TIME = 0.01 * np.arange(40)
Q, U = np.round(np.sin(3 * TIME), 4), np.round(np.cos(5 * TIME), 4)
ROWS = list(zip(TIME.tolist(), Q.tolist(), U.tolist(), strict=True))
CDR, PART = b"\0\1\0\0", "\n" + "=" * 80 + "\nMSG: "
TIME_MSG = PART + "builtin_interfaces/Time\nint32 sec\nuint32 nanosec"
HEADER = PART + "std_msgs/Header\nbuiltin_interfaces/Time stamp\nstring frame_id" + TIME_MSG


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def mcap(path, topics, ros1=False, **options):
    """`topics` has each one's type, its definition and its payloads, 10 ms apart."""
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros1" if ros1 else "ros2")
        for topic, (kind, text, payloads) in topics.items():
            schema = writer.register_schema(kind, "ros1msg" if ros1 else "ros2msg", text.encode())
            channel = writer.register_channel(topic, "ros1" if ros1 else "cdr", schema)
            for k, payload in enumerate(payloads):
                writer.add_message(channel, k * 10**7, payload, k * 10**7)
        writer.finish()


def motors(path, **options):
    text = "v/Motor[1] motor" + PART + "v/Motor\nfloat64 q\nfloat64 tau_est"
    payloads = [CDR + struct.pack("<dd", q, u) for _, q, u in ROWS]
    mcap(path, {"/low": ("v/msg/Low", text, payloads)}, **options)


def ros1_in_mcap(path):
    text = "string[] names\nfloat64[] positions\nfloat64[] efforts"
    payloads = [struct.pack("<II4sIdId", 1, 4, b"knee", 1, q, 1, u) for _, q, u in ROWS]
    mcap(path, {"/state": ("v/State", text, payloads)}, ros1=True)


def state_interfaces(path):
    def stamped(k):
        return CDR + struct.pack("<iII4x", 1, k * 10**7, 1)

    keys = stamped(0) + struct.pack("<II12sI9s", 2, 11, b"a/position", 9, b"a/effort")
    values = [stamped(k) + struct.pack("<I4xdd", 2, *row[1:]) for k, row in enumerate(ROWS)]
    names = "control_msgs/msg/Keys", "std_msgs/Header header\nstring[] keys" + HEADER, [keys]
    text = "std_msgs/Header header\nfloat64[] values" + HEADER
    mcap(path, {"/b/names": names, "/b/values": ("control_msgs/msg/Float64Values", text, values)})


def humble_controller(path):
    def payload(k, q, u):
        data = bytearray(struct.pack("<iII4xII2s", 1, k * 10**7, 1, 1, 2, b"a"))
        for point in [[[]] * 4] * 5 + [[[q], [], [], [u]]]:
            for values in point:
                data += bytes(-len(data) % 4) + struct.pack("<I", len(values))
                data += bytes(-len(data) % 8) + struct.pack("<d", *values) if values else b""
            data += bytes(8)
        return CDR + data

    payloads = [payload(k, *row[1:]) for k, row in enumerate(ROWS)]
    mcap(path, {"/state": ("control_msgs/msg/JointTrajectoryControllerState", "", payloads)})


def wpilog(path):
    def record(entry, time, payload):
        return struct.pack("<BBHI", 0b0110100, entry, len(payload), round(time * 1e6)) + payload

    def start(entry, *texts):
        sized = (struct.pack("<I", len(text)) + text for text in texts)
        return record(0, 0, struct.pack("<BI", 0, entry) + b"".join(sized))

    data = b"WPILOG\0\1\2\0\0\0hi" + start(1, b"position-m-arm", b"double", b"Rotation")
    data += start(2, b"voltage-m-arm", b"float", b"Volt") + start(3, b"other", b"double", b"")
    for t, q, u in ROWS:
        data += record(2, t, struct.pack("<f", u)) + record(3, t + 0.004, bytes(8))
        data += record(1, t + 2e-5, struct.pack("<d", q / math.tau))
    path.write_bytes(data)


def echoed(path, keys=("sec", "nanosec"), flow=False):
    def message(t, q, u):
        stamp = dict(zip(keys, (1_700_000_000, round(t * 1e9)), strict=True))
        fields = {"name": ["7"], "position": [q], "velocity": [], "effort": [u]}
        return yaml.safe_dump({"header": {"stamp": stamp}} | fields, default_flow_style=flow)

    path.write_text("WARNING: no messages yet\n" + "".join(message(*row) + "---\n" for row in ROWS))


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet, day = book.create_sheet("run"), datetime.datetime(2026, 12, 1, 10)
    for row in [["Run 3"], [], ["time", "position", "effort"]]:
        sheet.append(row)
    for t, q, u in ROWS:
        sheet.append([day + datetime.timedelta(seconds=t), q, u])
    book.save(path)


def timed(time, rows=ROWS):
    return lambda path: path.write_text(
        table("time,position,effort", ((time(t), q, u) for t, q, u in rows))
    )


def as_json(time, *more):
    samples = [{"time": time(t), "position": q, "effort": u} for t, q, u in ROWS]
    return lambda path: path.write_text(json.dumps([*samples[:9], *more, *samples[9:]]))


WRITERS = {
    "motors": motors,
    "no message index": lambda path: motors(path, index_types=IndexType.CHUNK),
    "ros 1": ros1_in_mcap,
    "state interfaces": state_interfaces,
    "humble's controller": humble_controller,
    "wpilog": wpilog,
    "ros2 topic echo": echoed,
    "rostopic echo": lambda path: echoed(path, ("secs", "nsecs"), None),
    "xlsx": workbook,
    "gzip": lambda path: path.write_bytes(gzip.compress(table("t,pos,torque", ROWS).encode())),
    "ns": timed(lambda t: 10**9 + round(t * 1e9)),
    "days": timed(lambda t: f"{46_500.5 + t / 86_400:.11f}"),
    "newest first": timed(float, ROWS[::-1]),
    "dates in JSON": as_json(lambda t: f"2026-12-01T10:00:{t:06.3f}Z"),
    "a null in JSON": as_json(float, {"time": None, "position": 9, "effort": 9}),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_gives_the_same_values(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "log")
    log = read_recording(path)
    (joint,) = log.joints
    assert log.time - log.time[0] == pytest.approx(TIME, abs=2e-6)
    assert log.position[joint] == pytest.approx(Q, abs=1e-6)
    assert log.effort[joint] == pytest.approx(U, abs=1e-6)


@pytest.mark.parametrize("kind", ["motors", "ros 1", "wpilog", "ros2 topic echo", "xlsx", "gzip"])
@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(place=st.floats(0, 1), byte=st.none() | st.integers(0, 255))
def test_a_cut_file_gives_its_first_values_and_no_damage_gives_a_traceback(
    tmp_path, kind, place, byte
):
    WRITERS[kind](path := tmp_path / "log")
    data = path.read_bytes()
    cut = int(place * len(data))
    path.write_bytes(data[:cut] + (b"" if byte is None else bytes([byte]) + data[cut + 1 :]))
    try:
        log = read_recording(path)
    except SupervisoryObserverError as error:
        assert str(path) in str(error)
        return
    for position in log.position.values() if byte is None else ():
        known = position[np.isfinite(position)]
        assert known == pytest.approx(Q[: len(known)], abs=1e-6)


def test_read_recording_warns_as_the_commands_do(tmp_path):
    wpilog(path := tmp_path / "run.wpilog")
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.warns(UserWarning, match="run.wpilog is truncated"):
        read_recording(path)


@pytest.mark.parametrize(
    "form", ["actual_q_{},actual_current_as_torque_{}", "q{},tau{}", "pos[{}],torque[{}]"]
)
def test_numbered_columns_are_the_joints_of_the_urdf_in_its_order(tmp_path, form):
    header = ",".join(["time", *(form.format(k, k) for k in (3, 1, 2))])
    rows = ([t, 3 * q, u, q, u, 2 * q, u] for t, q, u in ROWS)
    (path := tmp_path / "log.csv").write_text(table(header, rows))
    notes = []
    request = Request(order=Urdf.read(URDF, "urdf").driven)
    log = collected(read_log(path, request, notes.append))
    for k, name in enumerate(("turret", "shoulder", "elbow"), 1):
        assert log.position[name] == pytest.approx(k * Q)
    assert "taken as turret, shoulder, elbow" in notes[0]
    assert set(read_recording(path).joints) == {"joint_1", "joint_2", "joint_3"}


def test_a_lerobot_dataset_has_names_degrees_and_a_run_for_each_episode(tmp_path, cli):
    for folder in ("meta", "data/chunk-000"):
        (tmp_path / folder).mkdir(parents=True)
    features = {"observation.state": {"names": ["pan.pos", "lift.pos"]}}
    features["action"] = {"names": {"motors": ["lift.pos", "pan.pos"]}}
    (tmp_path / "meta/info.json").write_text(json.dumps({"features": features}))
    degrees = np.degrees(np.column_stack([Q, 2 * Q]))
    for episode in range(2):
        columns = {"observation.state": degrees.tolist(), "action": degrees[:, ::-1].tolist()}
        columns |= {"timestamp": TIME, "episode_index": [episode] * len(TIME)}
        pq.write_table(pa.table(columns), file := tmp_path / f"data/chunk-000/{episode}.parquet")
    with pytest.warns(UserWarning, match="taken to be in degrees"):
        log = read_recording(tmp_path)
    assert log.position["lift"] == pytest.approx(np.tile(2 * Q, 2))
    assert log.setpoint["pan"] == pytest.approx(np.tile(Q, 2))
    assert log.time[40] - log.time[39] == pytest.approx(1.0)
    assert read_recording(file).joints == ("pan", "lift")
    assert "--kp" in cli("identify", tmp_path).refusal


def test_a_refusal_offers_options_that_work_as_they_are(tmp_path, cli):
    (path := tmp_path / "a.csv").write_text(table("Clock (s),Enc 1,Motor trq", ROWS))
    options = shlex.split(cli("identify", path).refusal.rpartition("best guess is:")[2])
    log = read_recording(path, columns=options[1::2])
    assert log.position["joint"] == pytest.approx(Q)
    assert log.effort["joint"] == pytest.approx(U)


@pytest.mark.parametrize("name", ["cmd_pos_raw", "theta_des", "motor_ref"])
def test_a_refusal_never_offers_set_points_as_the_effort(tmp_path, cli, name):
    (path := tmp_path / "a.csv").write_text(table(f"time,position,{name}", ROWS))
    refusal = cli("identify", path).refusal
    assert refusal.strip().endswith(f"--column setpoint={name}")
    assert "--kp" in refusal


def test_a_time_that_may_count_rows_is_a_guess_that_stays_with_the_results(tmp_path, cli):
    log = simulated_joint(10)[0]
    rows = zip(range(5000), log.position["joint"], log.effort["joint"], strict=True)
    (path := tmp_path / "a.csv").write_text(table("t,position,effort", rows))
    results = identify(path)
    estimate = results.estimates["joint"]
    assert "--sample-rate" in estimate.advice
    assert "identified" not in {
        p.status for p in (estimate.parameters | estimate.equivalent).values()
    }
    results.report(page := tmp_path / "report.html")
    assert "may only count the rows" in page.read_text()
    assert (
        "may only count the rows" in json.loads(cli("identify", path, "--json").out)["warnings"][0]
    )
    stated = json.loads(cli("identify", path, "--json", "--sample-rate", 500).out)
    assert stated["estimates"]["joint"]["equivalent"]["inertia"]["value"] == pytest.approx(
        0.2, rel=0.02
    )
    assert not stated["warnings"]


@pytest.mark.parametrize(
    ("old", "new"), [('"2.5"', '"2,5"'), ('ixx="0.003" ixy="0"', 'ixx="0.003"')]
)
def test_a_urdf_that_ros_would_read_in_part_is_refused(old, new):
    with pytest.raises(SupervisoryObserverError, match="<inertial> of the link 'upper_arm'"):
        Urdf(URDF.read_text().replace(old, new).encode(), "urdf")


def test_xacro_is_expanded_and_a_plugins_path_is_none(tmp_path):
    plugin = '<gazebo><plugin name="${NAME}" filename="${HOME}/x.so"/></gazebo></robot>'
    assert len(Urdf(URDF.read_text().replace("</robot>", plugin).encode(), "urdf").joints) == 3
    text = URDF.read_text().replace(
        "<robot ", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" '
    )
    (path := tmp_path / "arm.xacro").write_text(text.replace('"2.5"', '"${2 * 1.75}"'))
    assert b'value="3.5"' in Urdf.read(path, "urdf").data
    with pytest.raises(SupervisoryObserverError, match="Expand it first"):
        Urdf(path.read_bytes(), "robot_description")


COMMAND = [Path(sys.executable).with_name("supervisory-observer")]
STORED = ROOT / "test/formats/results_1_with_covariance.json"


@pytest.mark.parametrize("options", [["--json"], []])
@pytest.mark.parametrize("closed", [True, False])
def test_a_full_disk_or_a_closed_pipe_is_a_message_and_status_2(options, closed):
    words = [*COMMAND, "compare", STORED, STORED, *options]
    with Path("/dev/full").open("w") as full:
        process = subprocess.Popen(
            words, stdout=subprocess.PIPE if closed else full, stderr=subprocess.PIPE
        )
        if closed:
            process.stdout.close()
        said = process.stderr.read().decode()
    assert process.wait() == 2
    assert said.endswith(f"output: {'Broken pipe' if closed else 'No space left on device'}.\n")


def test_a_db3_that_cannot_grow_is_a_message_and_status_2(tmp_path):
    words = [
        *COMMAND,
        "simulate",
        "--config",
        ROOT / "config/simulated_joint.yaml",
        "-o",
        tmp_path / "a.db3",
    ]
    done = subprocess.run(["prlimit", "--fsize=200000", *words], capture_output=True, text=True)
    assert done.returncode == 2
    assert f"Cannot write {tmp_path}/a.db3" in done.stderr
    assert not list(tmp_path.iterdir())


def test_predict_replaces_its_output_whatever_the_names_and_imports_no_model(tmp_path, cli):
    document = json.loads(STORED.read_text().replace('"joint"', '"a,b"'))
    document["estimates"]["c"] = document["estimates"]["a,b"]
    document["model"]["joints"]["c"] = document["model"]["joints"]["a,b"]
    (results := tmp_path / "r.json").write_text(json.dumps(document))
    (log := tmp_path / "a.csv").write_text(table('time,"a,b/position",c/position', ROWS))
    for _ in range(2):
        assert cli("predict", results, log, "-o", tmp_path / "out.csv").status == 0
    (tmp_path / "mine.py").write_text("raise SystemExit('it ran')")
    (config := tmp_path / "c.yaml").write_text(
        "/**:\n  ros__parameters: {model: 'mine:m', sample_time: 0.01}"
    )
    assert "has to be a joint's" in cli("predict", results, log, "--config", config).refusal
