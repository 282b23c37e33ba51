"""Whatever holds the samples, the same ones come out, or a message that names the cause."""

import json
import math
import re
import struct
import sys

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from support import joint, simulated, write_table

from supervisory_observer import Recording, SupervisoryObserverError, load_config, read_recording
from supervisory_observer.data.logs.log import Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.recording import collected, in_batches, named
from supervisory_observer.identification.request import request_for

NAMES = ("shoulder", "elbow", "wrist")
CHANNELS = ("position", "effort")


def drawn(seed):
    """A time, and the signals of one to three joints."""
    random = np.random.default_rng(seed)
    count = int(random.integers(5, 5000 if seed == 2 else 300))
    signals = {
        f"{name}/{channel}": random.normal(size=count) * 10.0 ** random.integers(-3, 4)
        for name in NAMES[: 1 + seed % 3]
        for channel in CHANNELS
    }
    return {"time": 7 + np.arange(count) * 0.002} | signals


def lines(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def samples(table):
    return [dict(zip(table, row, strict=True)) for row in np.array([*table.values()]).T.tolist()]


def npz(path, table):
    with path.open("wb") as file:
        np.savez_compressed(file, notes=np.array([{}]), **table)


def hdf5(path, table):
    with h5py.File(path, "w") as file:
        file.update(table | {"camera": np.zeros((4, 4, 3)), "note": "text"})


def folder(path, table):
    path.mkdir()
    (path / "readme.txt").write_text("The second run.")
    for name, values in table.items():
        np.savetxt(path / f"{name.replace('/', '_')}.txt", values)


def timed_folder(path, table):
    path.mkdir()
    for channel in CHANNELS:
        own = {n.split("/")[0]: v for n, v in table.items() if n.endswith(channel)}
        stem = channel if len(own) > 1 else f"{next(iter(own))}.{channel}"
        write_table(path / f"{stem}.csv", t=table["time"], **own)


def messages(table):
    """With the joints in another order each time."""
    names = [name for name in NAMES if f"{name}/effort" in table]
    for sample in samples(table):
        names = names[1:] + names[:1]
        arrays = ([sample[f"{name}/{channel}"] for name in names] for channel in CHANNELS)
        yield round(sample["time"] * 1e9), names, *arrays


def rostopic(path, table):
    fields = [f"field.{f}{n}" for f in ("name", *CHANNELS) for n in range(len(table) // 2)]
    header = ["%time", "field.header.seq", "field.header.stamp", "field.header.frame_id", *fields]
    lines(path, [header, *([t + 999, 0, t, "", *n, *q, *u] for t, n, q, u in messages(table))])


def ros2_topic(path, table):
    lines(path, ([*divmod(t, 10**9), "base", *n, *q, "", *u] for t, n, q, u in messages(table)))


WRITERS = {
    "npz": npz,
    "hdf5": hdf5,
    "parquet": lambda path, table: pq.write_table(pa.table(table), path),
    "json samples": lambda path, table: path.write_text(json.dumps(samples(table))),
    "json lines": lambda path, table: path.write_text("\n".join(map(json.dumps, samples(table)))),
    "json columns": lambda path, table: path.write_text(json.dumps(table, default=list)),
    "signal rows": lambda path, table: lines(path, ([n, *v] for n, v in table.items())),
    "folder": folder,
    "timed folder": timed_folder,
    "rostopic": rostopic,
    "ros2 topic": ros2_topic,
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", WRITERS)
def test_any_samples_come_back_from_any_format_with_no_option(tmp_path, kind, seed):
    table = drawn(seed)
    WRITERS[kind](tmp_path / "log", table)
    recording = read_recording(tmp_path / "log")
    np.testing.assert_allclose(recording.time, table.pop("time"), rtol=0, atol=1e-9)
    found = {f"{n}/{c}": v for c in CHANNELS for n, v in getattr(recording, c).items()}
    np.testing.assert_equal(found, table)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if "folder" not in kind])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_file_cut_anywhere_gives_its_first_samples_or_a_refusal(tmp_path, kind):
    table, path = drawn(0), tmp_path / "log"
    WRITERS[kind](path, table)
    whole, refusals = path.read_bytes(), 0
    for size in [3, *np.random.default_rng(0).integers(len(whole), size=15)]:
        path.write_bytes(whole[:size])
        try:
            found = read_recording(path).position["shoulder"]
        except SupervisoryObserverError:
            refusals += 1
        else:
            np.testing.assert_array_equal(found, table["shoulder/position"][: len(found)])
    assert refusals


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matlab_files_name_fields_matrices_and_factors_alike(tmp_path, version):
    path, time, data = tmp_path / "log.mat", np.arange(9) * 0.01, np.arange(18.0).reshape(9, 2)
    if version == "5":
        scipy.io.savemat(path, {"run": {"t": time}, "data": data, "gain": 3.0})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            file.update({"run/t": time[None], "data": data.T, "gain": [[3.0]]})
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + struct.pack("<H", 0x200) + b"IM")
    found = read_recording(path, columns=["time=run.t", "position=data.0", "effort=data.1*gain"])
    np.testing.assert_equal([found.position["joint"], found.effort["joint"]], (data * [1, 3]).T)


def test_a_matrix_has_a_joint_in_each_column(tmp_path):
    q = np.arange(30.0).reshape(10, 3)
    np.savez(tmp_path / "log.npz", q=q, tau=-q)
    rules = ["position=q", "effort=tau*2"]
    found = read_recording(tmp_path / "log.npz", columns=rules, sample_rate=50)
    np.testing.assert_equal(found.effort, {f"joint_{n}": -2 * q[:, n] for n in range(3)})
    assert (found.joints, found.time[-1]) == (("joint_0", "joint_1", "joint_2"), 0.18)


@pytest.mark.parametrize(("kind", "module"), [("hdf5", "h5py"), ("parquet", "pyarrow.parquet")])
def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch, kind, module):
    WRITERS[kind](tmp_path / "log", drawn(0))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SupervisoryObserverError, match=rf"supervisory_observer\[{kind}\]"):
        read_recording(tmp_path / "log")


def test_bam_gives_the_set_point_while_the_servo_holds(tmp_path):
    entries = [
        {"position": k / 8, "speed": 0, "load": 3, "input_volts": 12, "timestamp": k / 100}
        | {"goal_position": k / 4, "torque_enable": k < 3}
        for k in range(5)
    ]
    (tmp_path / "log").write_text(json.dumps({"mass": 1, "motor": "mx64", "entries": entries}))
    found = read_recording(tmp_path / "log")
    np.testing.assert_equal(found.setpoint, {"joint": [0, 0.25, 0.5, np.nan, np.nan]})
    assert found.effort == {}


@pytest.mark.parametrize(
    ("row", "joints"),
    [([6, 2, 4], ("joint",)), ([6, -1, 2, -1, 4, -1, 9, 9], ("left", "right"))],
)
def test_sysid_gives_its_tests_apart_in_volts_and_metres(tmp_path, row, joints):
    test = [[3.0, *row], [3.005, *row]]
    tests = {f"{a}-{b}": test for a in ("slow", "fast") for b in ("forward", "backward")}
    (tmp_path / "log").write_text(json.dumps(tests | {"units": "Feet", "unitsPerRotation": 0.5}))
    found, name = read_recording(tmp_path / "log"), joints[0]
    assert (found.joints, found.effort_unit, found.effort[name][0]) == (joints, "V", 6)
    assert (found.position[name][0], found.velocity[name][0]) == (0.3048, 0.6096)
    np.testing.assert_allclose(np.diff(found.time), [0.005, 1] * 3 + [0.005])


@pytest.mark.parametrize("every", [1, 10], ids=["as fast", "slow"])
def test_another_topics_effort_is_interpolated_or_held(tmp_path, every):
    rows = [["__time", "/cmd/data[0]", "/js/header/stamp", "/js/elbow/position"]]
    for k in range(5000):
        rows += [[f"{k / 100:.3f}", "", k / 100 - 0.001, k]]
        rows += [[f"{k / 100 + 0.003:.3f}", k + 0.3, "", ""]] if k % every == 0 else []
    found = read_recording(lines(tmp_path / "log", rows), columns="effort=/cmd/data[0]")
    k = np.arange(1, 5000)
    np.testing.assert_array_equal(found.position["elbow"][1:], k)
    expected = k if every == 1 else (k - 1) // 10 * 10 + 0.3
    np.testing.assert_allclose(found.effort["elbow"][1:], expected)


def test_files_with_times_of_their_own_are_brought_together(tmp_path):
    time = np.arange(50) / 100
    np.savetxt(tmp_path / "position.txt", np.column_stack([time, -time]))
    np.savetxt(tmp_path / "torque.txt", np.column_stack([time - 0.004, 2 * (time - 0.004)]))
    np.testing.assert_allclose(
        read_recording(tmp_path).effort["joint"][:-1], 2 * time[:-1], atol=1e-9
    )


def test_a_folder_of_whole_logs_is_not_taken_for_one(tmp_path):
    write_table(tmp_path / "run.csv", time=[0, 0.1], position=[1, 2], effort=[3, 4])
    with pytest.raises(SupervisoryObserverError, match="Name the files"):
        read_recording(tmp_path)


@pytest.mark.parametrize("count", [4000, 300_000])
def test_long_rows_without_names_are_signals_by_number(tmp_path, count):
    path = lines(tmp_path / "log", [np.arange(count) / 1000, np.arange(count), [0.5] * count])
    with pytest.raises(SupervisoryObserverError, match=r"Choices: 0, 1, 2\.$"):
        read_recording(path)
    found = read_recording(path, columns=["time=0", "position=1"])
    np.testing.assert_array_equal(found.position["joint"], np.arange(count))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("12 " * 300_000, "one line"),
        ("ab12," * 150_000, "no rows of numbers"),
        ("a," * 30_000 + "b\n" + "1," * 30_000 + "2\n", "over 20,000 cells"),
        ("12:" * 100_000, "no rows of numbers"),
        ("[" * 100_000, "no readable JSON"),
        ('{"name": "robot"}', "no series of numbers"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_no_log_is_refused(tmp_path, content, words):
    (tmp_path / "log").write_text(content)
    with pytest.raises(SupervisoryObserverError, match=words):
        read_recording(tmp_path / "log")


@pytest.mark.parametrize(
    ("header", "rules", "unit", "value"),
    [
        ("effort [V]", [], "V", 5),
        ("voltage", [], "V", 5),
        ("current_mA", [], "A", 0.005),
        ("PWM", [], "duty", 5),
        ("duty (%)", [], "duty", 0.05),
        ("current", ["effort=current"], "A", 5),
        ("current [A]", ["effort=current*0.8"], "SI", 4),
    ],
)
def test_an_electrical_effort_keeps_its_unit(tmp_path, header, rules, unit, value):
    path = lines(tmp_path / "log", [["time", "position", header], [0, 1, 5], [0.1, 2, 5]])
    found = read_recording(path, columns=rules)
    assert (found.effort_unit, found.effort["joint"][0]) == (unit, pytest.approx(value))


def test_amperes_are_never_taken_for_torque_nor_guessed_from_two_columns(tmp_path):
    path = write_table(tmp_path / "log", time=[0, 0.1], position=[1, 2], current=[3, 4])

    def units(**changes):
        request = request_for(load_config(joint(**changes)), Request())
        return [batch.effort_unit for batch in read_log(path, request)]

    assert units(effort_unit="A") == units(effort_scale=0.8) == ["A"]
    with pytest.raises(SupervisoryObserverError, match="set effort_unit: A"):
        units()
    write_table(path, time=[0, 0.1], position=[1, 2], current=[3, 4], voltage=[12, 12])
    with pytest.raises(SupervisoryObserverError, match="effort=voltage or --column effort=current"):
        list(read_log(path, Request()))


def test_wheels_are_found_by_their_velocity_and_a_set_point_has_its_positions_unit(tmp_path):
    columns = {
        "left/velocity": [1, 2],
        "left/pwm": [3, 4],
        "right/vel": [5, 6],
        "right/pwm": [7, 8],
    }
    (batch,) = read_log(write_table(tmp_path / "log", t=[0, 0.1], **columns), Request())
    assert (list(batch.joints), batch.joints["right"]["velocity"][0]) == (["left", "right"], 5)
    path = write_table(tmp_path / "log", t=[0, 0.1], pos_deg=[0, 1], target=[180, 0])
    assert read_recording(path).setpoint["joint"][0] == math.pi


def test_a_recording_keeps_every_signal_through_a_round_trip():
    signals = {"velocity": [1, 2], "effort": [3, 4], "setpoint": [5, 6], "link_position": [7, 8]}
    first = Recording([0, 0.1], effort_unit="V", **signals)
    found = collected(in_batches(named(first, ["wheel"])))
    assert {name: getattr(found, name)["wheel"].tolist() for name in signals} == signals
    assert (found.joints, found.effort_unit) == (("wheel",), "V")


def test_init_records_its_options_and_another_log_still_reads(cli, tmp_path):
    columns, config = simulated(joint(), 3000), tmp_path / "c.yaml"
    position, effort = columns["position"], columns["effort"]
    odd = write_table(tmp_path / "odd.csv", a=effort / 2, b=position)
    rules = ["--column", "position=1", "--column", "effort=a*2"]
    assert "--sample-rate HZ" in cli("init", odd, "-o", config, *rules).refusal
    assert cli("init", odd, "-o", config, *rules, "--sample-rate", "1000").status == 0
    usual = write_table(
        tmp_path / "usual.csv", time=np.arange(3000) / 1000, pos=position, torque=effort
    )
    first, second = (cli("replay", log, "--config", config, "--json") for log in (odd, usual))
    assert first.json["estimates"] == second.json["estimates"]
    assert first.json["estimates"]["joint"]["steps"] == 3000
    assert "position=b was not used" in second.err


def test_a_target_that_is_text_is_no_set_point(tmp_path):
    rows = [["time", "position", "effort", "target"], [0, 1, 5, "cup"], [0.1, 2, 6, "cup"]]
    found = read_recording(lines(tmp_path / "log", rows))
    assert (found.setpoint, found.effort["joint"].tolist()) == ({}, [5, 6])


@pytest.mark.parametrize("kind", ["rostopic", "ros2 topic", "signal rows"])
def test_an_export_that_a_spreadsheet_saved_again_still_reads(tmp_path, kind):
    table, path = drawn(1), tmp_path / "log"
    WRITERS[kind](path, table)
    text = re.sub(r"(?<=\d)\.", ",", path.read_text().replace(",", ";"))
    path.write_text("Run 7\n\n" + text, encoding="utf-16")
    np.testing.assert_array_equal(read_recording(path).effort["elbow"], table["elbow/effort"])


def test_a_wide_table_without_a_header_is_not_taken_for_signal_rows(tmp_path):
    path = lines(tmp_path / "log", ([k / 100, k, *[1 / 3] * 600] for k in range(450)))
    found = read_recording(path, columns=["time=0", "position=1"])
    np.testing.assert_array_equal(found.position["joint"], np.arange(450))


def test_an_echoed_topic_can_still_be_read_by_its_own_columns(tmp_path):
    rostopic(tmp_path / "log", table := drawn(0))
    rules = ["time=field.header.stamp*1e-9", "position=field.effort0"]
    found = read_recording(tmp_path / "log", columns=rules)
    np.testing.assert_array_equal(found.position["joint"], table["shoulder/effort"])
