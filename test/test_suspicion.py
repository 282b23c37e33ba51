"""Logs that mean something else than they seem to: the true reading is found, used and stored."""

import functools

import mujoco
import numpy as np
import pytest
from servo_robots import ARM, DRIVE, KD, KP, PERIOD, Rig
from small_arm import URDF
from support import write_table

from benchmarks import distorted_joint, distortion_cases, distortions, later_distortion_cases
from supervisory_observer import (
    Recording,
    SupervisoryObserverError,
    identify,
    load_config,
    load_results,
)
from supervisory_observer.data.signals.running import MovingMean, Unwrapping
from supervisory_observer.diagnosis.causes import position_wrap
from supervisory_observer.diagnosis.causes.evidence import RawSignals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOINTS = ("turret", "shoulder", "elbow")


@functools.cache
def pendulum():
    rig = distorted_joint.Rig(np.random.default_rng(5))
    return rig.run(), rig.truth


@functools.cache
def arm():
    return Rig().log(0)


def trailing(signal, samples):
    return np.convolve(
        np.append([signal[0]] * (samples - 1), signal), np.ones(samples) / samples, "valid"
    )


def counted(effort):
    return np.rint(200 * np.abs(effort)) + 1024 * (effort < 0)


FAULTS = {
    "position_wrap": lambda q, u: ((q + 0.4) % 1.3 - 0.4, u),
    "sign_bit": lambda q, u: (q, counted(u) / 200),
    "sensor_range": lambda q, u: (q, u.clip(-1.1, 1.1)),
    "averaged_motion": lambda q, u: (trailing(q, 16), u),
    "late_signal": lambda q, u: (q, np.append([u[0]] * 30, u[:-30])),
}


@pytest.mark.parametrize("code", FAULTS)
def test_a_fault_of_a_joints_signals_is_mended_offline_and_under_the_stored_model(
    cli, tmp_path, code
):
    columns, truth = pendulum()
    position, effort = FAULTS[code](columns["position"], columns["effort"])
    log = write_table(tmp_path / "log.csv", time=columns["time"], position=position, effort=effort)
    found = cli("identify", log, "-o", tmp_path / "r.json", "--json").json["estimates"]["joint"]
    assert (found["causes"], found["usable"]) == ([code], True)
    values = found["parameters"] | found["equivalent"]
    assert {name: values[name]["value"] for name in truth} == pytest.approx(truth, rel=0.05)
    assert float(cli("predict", tmp_path / "r.json", log).out.split()[5]) < 5
    assert cli("replay", log, "--model", tmp_path / "r.json", "--json").json["contacts"] == []


@pytest.mark.parametrize("code", ["position_wrap", "sign_bit"])
def test_a_raw_fault_is_named_live(cli, config_file, tmp_path, code):
    columns, _ = pendulum()
    position, effort = FAULTS[code](columns["position"], columns["effort"])
    log = write_table(tmp_path / "log.csv", time=columns["time"], position=position, effort=effort)
    bounds = {name: [1e-3, 10.0] for name in ("inertia", "viscous", "coulomb")}
    config = config_file(
        {"model": "rigid_joint", "sample_time": PERIOD, "joints": ["joint"], "bounds": bounds}
    )
    found = cli("replay", log, "--config", config, "--json").json["estimates"]["joint"]
    assert (found["causes"], found["usable"]) == ([code], False)


def test_the_last_bits_of_a_resting_encoder_are_no_counter_that_wraps():
    def found(levels):
        position = np.tile(np.linspace(0, 1, 60, endpoint=False), 3) // (1 / levels) * 4e-4
        return [each.code for each in position_wrap.find(RawSignals("a", position, position, 1.0))]

    assert found(1000) == ["position_wrap"]
    assert found(40) == []


def test_a_drive_at_its_true_limit_is_no_clipped_sensor():
    rig = distorted_joint.Rig(np.random.default_rng(5))
    rig.drive = lambda t, q, v, effort: min(max(effort, -1.2), 1.2)
    columns = rig.run()
    found = identify(
        Recording(columns["time"], columns["position"], columns["effort"].clip(-1.2, 1.2))
    )
    assert (found.estimates["joint"].causes, found.estimates["joint"].usable) == ((), True)


def test_a_filtered_effort_is_named():
    columns, _ = pendulum()
    log = Recording(columns["time"], columns["position"], trailing(columns["effort"], 50))
    found = identify(log).estimates["joint"]
    assert (found.causes, found.usable) == (("averaged_effort",), False)


def test_conversions_with_a_memory_do_not_depend_on_the_batches():
    stamps, signal = np.arange(500) * 10**7, np.cumsum(np.random.default_rng(0).normal(0, 0.1, 500))
    for kind, values, setting in ((Unwrapping, signal % 1.0, 1.0), (MovingMean, signal, 0.1)):
        one = kind()
        parts = [one(stamps[k : k + 7], values[k : k + 7], setting) for k in range(0, 500, 7)]
        assert np.concatenate(parts) == pytest.approx(kind()(stamps, values, setting))
    assert np.ptp(Unwrapping()(stamps, signal % 1.0, 1.0) - signal) < 1e-9


def identified(cli, tmp_path, columns, *flags):
    log = write_table(tmp_path / "log.csv", **columns)
    found = cli("identify", log, "--urdf", URDF, *flags, "-o", tmp_path / "r.json", "--json")
    estimates = found.json["estimates"]
    for estimate in estimates.values():
        friction = estimate["equivalent"]["coulomb"]["value"]
        assert friction == pytest.approx(DRIVE["frictionloss"], rel=0.1)
    assert cli("replay", log, "--model", tmp_path / "r.json", "--json").json["contacts"] == []
    return {name: e["causes"] for name, e in estimates.items() if e["causes"]}, estimates


def without(columns, signal):
    return {name: x for name, x in columns.items() if not name.endswith(signal)}


def test_numbered_joints_in_another_order_are_put_right(cli, tmp_path):
    order, columns = ("elbow", "turret", "shoulder"), {"time": arm()["time"]}
    for k, name in enumerate(order):
        columns |= {f"q_{k}": arm()[f"{name}/position"], f"tau_{k}": arm()[f"{name}/effort"]}
    causes, estimates = identified(cli, tmp_path, columns)
    assert causes == {name: ["joint_order"] for name in JOINTS}
    assert f"--order {','.join(order)}" in estimates["elbow"]["advice"]
    said = cli("predict", tmp_path / "r.json", tmp_path / "log.csv").out
    assert max(float(line.split()[5]) for line in said.splitlines()) < 3
    assert identified(cli, tmp_path, columns, "--order", ",".join(order))[0] == {}
    assert (
        "'wrist' is no joint"
        in cli("identify", "log.csv", "--urdf", URDF, "--order", "wrist").refusal
    )


def test_a_gain_other_than_the_stated_one_is_named_with_its_flags(cli, tmp_path):
    flags = "--kp", KP, "--kd", KD, "--kp", f"elbow={KP / 2.5}", "--kd", f"elbow={KD / 2.5}"
    causes, estimates = identified(cli, tmp_path, without(arm(), "effort"), *flags)
    assert causes == {"elbow": ["drive_gain"]}
    assert estimates["elbow"]["controller"]["kp"]["value"] == pytest.approx(KP, rel=0.03)
    assert "--kp elbow=1" in estimates["elbow"]["advice"]


def test_a_joint_that_turns_further_than_it_reads_is_scaled(cli, tmp_path):
    columns = without(arm(), "setpoint") | {"shoulder/position": arm()["shoulder/position"] / 1.5}
    assert identified(cli, tmp_path, columns)[0] == {"shoulder": ["position_scale"]}
    sensor = load_results(tmp_path / "r.json").robot.sensors["shoulder"]
    assert sensor.position_correction == pytest.approx(1.5, rel=0.02)


def test_a_reading_that_includes_its_parents_is_modelled_and_kept_out_of_exports(cli, tmp_path):
    columns = without(arm(), "setpoint")
    angles = {name: columns[f"{name}/position"] for name in JOINTS}

    def derivatives(angle):
        speed = np.gradient(np.convolve(np.pad(angle, 2, "edge"), np.ones(5) / 5, "valid"), PERIOD)
        return angle, speed, np.gradient(speed, PERIOD)

    def drive(angle):
        _, speed, acceleration = derivatives(angle)
        friction = DRIVE["damping"] * speed + DRIVE["frictionloss"] * np.sign(speed)
        return friction + DRIVE["armature"] * acceleration

    # A drive acts on its motor's own angle, and the links' efforts are shared between the motors.
    model, efforts = mujoco.MjModel.from_xml_string(ARM), np.empty((len(columns["time"]), 3))
    data, states = mujoco.MjData(model), np.array([derivatives(angles[name]) for name in JOINTS]).T
    for effort, (position, speed, acceleration) in zip(efforts, states, strict=True):
        data.qpos, data.qvel = position, speed
        mujoco.mj_forward(model, data)
        data.qacc = acceleration
        mujoco.mj_rne(model, data, 1, effort)
    efforts += np.random.default_rng(0).normal(0, 0.02, efforts.shape)
    links = dict(zip(JOINTS, efforts.T, strict=True))
    motor = angles["elbow"] + angles["shoulder"]
    columns["shoulder/effort"] = links["shoulder"] - links["elbow"] + drive(angles["shoulder"])
    columns |= {"elbow/position": motor, "elbow/effort": links["elbow"] + drive(motor)}
    assert identified(cli, tmp_path, columns)[0] == {"elbow": ["coupled_reading"]}
    refusal = cli("export", tmp_path / "r.json", "--urdf", URDF, "-o", tmp_path / "a.urdf").refusal
    assert "includes_parent" in refusal


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"joint.elbow.logged_as": "turret"}, "logged_as: each of joints"),
        ({"joint.turret.includes_parent": 1.0, "urdf": URDF}, "its parent is not among"),
        ({"joint.elbow.includes_parent": 1.0}, "it needs urdf"),
    ],
)
def test_a_reading_that_cannot_be_is_refused(settings, words):
    bounds = {"bounds.inertia": [0.01, 1.0]}
    config = load_config(
        {"model": "rigid_joint", "sample_time": 0.01, "joints": JOINTS} | bounds | settings
    )
    positions = {name: arm()[f"{name}/position"] for name in JOINTS}
    with pytest.raises(SupervisoryObserverError, match=words):
        identify(Recording(arm()["time"], positions, positions), config=config)


@pytest.mark.parametrize(
    ("distortion", "number"),
    [
        (distortion_cases.magnetic_saturation, 0),
        (distortion_cases.dead_band_in_the_drive, 2),
        (distortion_cases.dead_band_on_the_error, 1),
        (distortion_cases.filtered_set_point, 5),
    ],
)
def test_an_error_that_nothing_explains_widens_the_values_that_it_bends(distortion, number):
    outcome = distortions.trial(distortion, number)
    estimate = outcome.estimate
    assert max(abs(p.value / outcome.truth[n] - 1) for n, p in estimate.equivalent.items()) > 0.1
    assert (outcome.misleading, estimate.status, estimate.causes) == ({}, "ok", ())
    assert "lower kp" not in estimate.advice


def test_a_term_that_is_called_for_with_an_impossible_sign_widens_the_friction():
    outcome = distortions.trial(later_distortion_cases.oil_churning, 0)
    found = outcome.estimate.parameters
    assert found["viscous"].value > 1.3 * outcome.truth["viscous"]
    assert not {"viscous", "coulomb"} & set(outcome.misleading)
    assert found["inertia"].status == "identified"


@pytest.mark.parametrize("number", [0, 1])
def test_a_clean_log_keeps_its_narrow_intervals(number):
    found = distortions.trial(distortions.undistorted, number).estimate.equivalent
    assert all(p.status == "identified" for p in found.values())
    assert found["inertia"].upper < 1.02 * found["inertia"].value
