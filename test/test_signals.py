"""Logs whose signals are not an evenly stamped position and effort in SI units."""

import numpy as np
import pytest
from support import ROOT, values, write_table

from benchmarks import scoreboard, simulations
from benchmarks.signals import servo_from_set_points
from supervisory_observer import load_config, load_results, read_recording
from supervisory_observer.data.batch import Batch
from supervisory_observer.online.tracker import Tracker

CASE = simulations.tracking(lambda t: np.sin(2 * t) + 0.3 * np.sin(5 * t), 0, 12.0)
TIME, POSITION, EFFORT = (
    x[::2] for x in (CASE.time, CASE.columns["position"], CASE.columns["effort"])
)
EFFORT = (EFFORT + CASE.columns["effort"][1::2]) / 2
SETTINGS = CASE.settings() | {"sample_time": 0.002}


def live(time, position, effort, size=10**6, **settings):
    tracker = Tracker(load_config(SETTINGS | settings))
    batch = Batch(
        np.rint(time * 1e9).astype(np.int64), {"joint": {"position": position, "effort": effort}}
    )
    for first in range(0, len(time), size):
        tracker.push(batch.part(first, first + size))
    return tracker.tracks["joint"]


def assert_true(found, names=("inertia", "viscous", "coulomb")):
    assert [found[n] for n in names] == pytest.approx([CASE.truth[n] for n in names], rel=0.04)


def found_by(outcome):
    return {n: p["value"] for n, p in outcome.json["estimates"]["joint"]["parameters"].items()}


@pytest.mark.parametrize("period", [0.05, 0.004, 0.002, 0.0005])
@pytest.mark.parametrize("other", ["zero effort", "another robot"])
def test_two_publishers_are_named_at_any_ratio_of_rates(period, other):
    extra = np.arange(0.0007, TIME[-1], period)
    position, effort = np.interp(extra, TIME, POSITION), np.zeros(len(extra))
    if other == "another robot":
        position, effort = 0.5 * np.cos(extra), 5 * np.sin(extra)
    order = np.argsort(time := np.append(TIME, extra))
    track = live(
        time[order], np.append(POSITION, position)[order], np.append(EFFORT, effort)[order]
    )
    estimate = track.estimate()
    assert (estimate.status, estimate.usable) == ("poor_fit", False)
    assert "Two publishers" in estimate.advice


def test_two_publishers_are_noticed_on_one_beat_with_neither_constant():
    effort = EFFORT * np.where(np.arange(len(TIME)) % 2, 0.5, 1.0)
    estimate = live(TIME, POSITION, effort).estimate()
    assert (estimate.status, estimate.advice[:14]) == ("poor_fit", "Two publishers")


def test_a_unit_in_the_header_counts_once_beside_a_scale(cli, tmp_path):
    columns = {"time": TIME, "position [deg]": np.degrees(POSITION), "effort": EFFORT}
    log, results = write_table(tmp_path / "log.csv", **columns), tmp_path / "r.json"
    outcome = cli("identify", log, "--position-scale", "deg", "--json")
    assert_true(found_by(outcome))
    results.write_text(outcome.out)
    assert float(cli("predict", results, log).out.split()[-2]) < 3
    assert "on top" in cli("identify", log, "--position-scale", "0.01").refusal


def test_predict_names_a_log_in_other_units(cli, tmp_path):
    log = write_table(tmp_path / "log.csv", time=TIME, position=POSITION, effort=EFFORT)
    (results := tmp_path / "r.json").write_text(cli("identify", log, "--json").out)
    assert not cli("predict", results, log).err
    write_table(log, time=TIME, position=POSITION, **{"effort [V]": EFFORT})
    assert "effort is in V" in cli("predict", results, log).err
    write_table(log, time=TIME, position=np.degrees(POSITION), effort=EFFORT)
    assert "swings far" in cli("predict", results, log).err


@pytest.mark.parametrize("kind", ["chatter", "pulses", "noise"])
def test_a_rough_effort_is_one_publisher(kind):
    rng, size = np.random.default_rng(0), EFFORT.std()
    effort = {
        "chatter": EFFORT + size * (-1) ** np.arange(len(TIME)),
        "pulses": 3 * size * np.sign(EFFORT + size * rng.standard_normal(len(TIME))),
        "noise": EFFORT + size * rng.standard_normal(len(TIME)),
    }[kind]
    assert not live(TIME, POSITION, effort).remarks()


@pytest.mark.parametrize(
    ("every", "spacing"), [(0.016, 4e-5), (0.0053, 1e-5), (0.01, 0), (0.1, 1e-5)]
)
def test_stamps_in_bursts_are_evened_out(cli, tmp_path, every, spacing):
    arrival = np.ceil(TIME / every + 0.01) * every
    time = arrival + spacing * (np.arange(len(TIME)) - np.searchsorted(arrival, arrival))
    track = live(time, POSITION, EFFORT)
    assert_true(values(track.estimate()))
    assert track.estimate() == live(time, POSITION, EFFORT, size=7).estimate()
    assert "bursts" in track.remarks()[-1]
    log = write_table(tmp_path / "log.csv", time=time, position=POSITION, effort=EFFORT)
    cli("init", log, "-o", tmp_path / "c.yaml")
    assert load_config(tmp_path / "c.yaml").sample_time == 0.002
    (tmp_path / "r.json").write_text(cli("identify", log, "--json").out)
    assert float(cli("predict", tmp_path / "r.json", log).out.split()[-2]) < 3


@pytest.mark.parametrize(
    ("flag", "factor", "words"),
    [
        ("deg", 180 / np.pi, "degrees"),
        ("4096ticks", 4096 / (2 * np.pi), "ticks"),
        ("turns", 1 / (2 * np.pi), "turns"),
    ],
)
def test_a_position_in_another_unit_is_suspected_and_scaled(cli, tmp_path, flag, factor, words):
    log = write_table(tmp_path / "log.csv", time=TIME, position=POSITION * factor, effort=EFFORT)
    assert words in cli("init", log, "-o", tmp_path / "first.yaml").err
    assert not cli("init", log, "--position-scale", flag, "-o", tmp_path / "c.yaml").err
    outcome = cli("replay", log, "--config", tmp_path / "c.yaml", "--json")
    assert_true(found_by(outcome), ("inertia", "viscous", "gravity_sin"))
    (tmp_path / "r.json").write_text(outcome.out)
    assert float(cli("predict", tmp_path / "r.json", log).out.split()[-2]) < 3


def test_the_advice_points_to_degrees_until_a_scale_is_set():
    assert "degrees" in live(TIME, np.degrees(POSITION), EFFORT).estimate().advice
    assert (
        "degrees"
        not in live(TIME, np.degrees(POSITION), EFFORT, position_scale=1).estimate().advice
    )


@pytest.mark.filterwarnings("error")
def test_efforts_that_were_never_written_are_a_dead_input(cli, tmp_path):
    log = write_table(tmp_path / "log.csv", time=TIME, position=POSITION, effort=EFFORT * 1e-309)
    outcome = cli("identify", log)
    assert "a dead input" in outcome.out
    assert "inf" not in outcome.out


@pytest.fixture
def motor(tmp_path):
    """In volts, with kS 0.4, kV 0.02 and kA 0.005. It turns once a sample, at times."""

    def speed(time):
        return 600 * np.sin(0.7 * time) + 100 * np.sin(3 * time)

    time = np.arange(3000) * 0.01
    middle, rate = speed(time + 0.005), (speed(time + 0.01) - speed(time)) / 0.01
    volts = 0.4 * np.sign(middle) + 0.02 * middle + 0.005 * rate
    volts += 0.01 * np.random.default_rng(0).standard_normal(3000)
    return write_table(tmp_path / "motor.csv", time=time, velocity=speed(time), effort=volts)


def test_a_motor_has_a_velocity_and_volts_alone(cli, motor, tmp_path):
    outcome = cli("identify", motor, "--effort-unit", "V", "--json")
    model = outcome.json["model"]
    assert outcome.json["estimates"]["joint"]["terms"] == [
        "inertia",
        "viscous",
        "coulomb",
        "offset",
    ]
    assert model["effort_unit"] == "V"
    constants = model["joints"]["joint"]["feedforward"]
    assert [constants[k] for k in ("kS", "kV", "kA")] == pytest.approx([0.4, 0.02, 0.005], rel=0.02)
    assert abs(constants["kG"]) < 0.01
    (results := tmp_path / "r.json").write_text(outcome.out)
    log = read_recording(motor)
    assert (
        np.nanmedian(np.abs(load_results(results).predict(log)["joint"] - log.effort["joint"]))
        < 0.02
    )
    urdf = ROOT / "examples/small_arm.urdf"
    assert (
        "effort_scale" in cli("export", results, "--urdf", urdf, "-o", tmp_path / "a.urdf").refusal
    )
    shown = cli("identify", motor, "--effort-unit", "V", "--report", tmp_path / "r.html").out
    for text in (shown, (tmp_path / "r.html").read_text()):
        assert "kV 0.02" in text and "V s/rad" in text and "N m" not in text


def test_with_a_scale_the_results_are_in_si_units(cli, motor, tmp_path):
    cli("init", motor, "--effort-unit", "A", "-o", config := tmp_path / "c.yaml")
    assert "A s/rad" in cli("replay", motor, "--config", config).out
    config.write_text(config.read_text().replace("effort_scale: 1.0", "effort_scale: 0.5"))
    assert "N m s/rad" in cli("replay", motor, "--config", config).out


def servo(kp, seed, delay=0.03, kd=0.4, limit=6.0):
    """At 100 Hz. Its inertia is 0.1, its viscous friction 1, its Coulomb friction 0.3."""
    rates = np.random.default_rng(seed).uniform([0.7, 2, 6], [1.5, 4, 10])
    time = np.arange(12_000) * 0.001

    def goal(time):
        return np.sin(rates * time[:, None]) @ [0.8, 0.4, 0.15] + 0.2 * np.sign(np.sin(2.3 * time))

    position, velocity = np.zeros(len(time)), 0.0
    for k, wanted in enumerate(goal(time - delay)[:-1]):
        effort = np.clip(kp * (wanted - position[k]) - kd * velocity, -limit, limit)
        velocity += 0.01 * (
            effort - velocity - 0.3 * np.tanh(50 * velocity) - 2 * np.sin(position[k])
        )
        position[k + 1] = position[k] + 0.001 * velocity
    return {"time": time[::10], "position": position[::10], "goal": goal(time + 0.005)[::10]}


def test_set_points_and_gains_stand_in_for_the_effort(cli, tmp_path):
    logs = [write_table(tmp_path / f"{kp}.csv", **servo(kp, kp)) for kp in (10, 30)]
    assert "--kp" in cli("identify", logs[0]).refusal
    assert "one for each" in cli("identify", *logs, "--kp", "1,2,3").refusal
    options = ["--kd", "0.4", "--effort-limit", "6"]
    found = found_by(cli("identify", *logs, "--kp", "10,30", *options, "--json"))
    names = ("inertia", "viscous", "gravity_sin")
    assert [found[name] for name in names] == pytest.approx([0.1, 1.0, 2.0], rel=0.08)
    cli("init", logs[1], "--kp", "30", *options, "-o", tmp_path / "c.yaml")
    lower, upper = load_config(tmp_path / "c.yaml").control.delay
    assert (lower + upper) / 2 == pytest.approx(0.03, abs=0.004)
    entry = cli("replay", logs[1], "--config", tmp_path / "c.yaml", "--json").json["estimates"][
        "joint"
    ]
    assert entry["parameters"]["viscous"]["lower"] < 1.0 < entry["parameters"]["viscous"]["upper"]


@pytest.mark.parametrize("delay", [0.0, 0.15])
def test_a_set_point_that_is_early_or_very_late_leaves_viscous_honest(cli, tmp_path, delay):
    log = write_table(tmp_path / "log.csv", **servo(30, 1, delay))
    options = ["--kp", "30", "--kd", "0.4", "--effort-limit", "6", "--json"]
    viscous = cli("identify", log, *options).json["estimates"]["joint"]["parameters"]["viscous"]
    assert viscous["lower"] < 1.0 < viscous["upper"]
    assert viscous["value"] == pytest.approx(1.0, rel=0.15)


def test_set_points_may_come_on_the_input_topic():
    log = servo(30, 0)
    stamps = np.rint(log["time"] * 1e9).astype(np.int64)
    control = {
        "control": {"kd": 0.4, "limit": 6.0, "delay": [0.03, 0.03]},
        "joint": {"joint": {"kp": 30}},
    }
    tracker = Tracker(load_config(SETTINGS | control | {"sample_time": 0.01}))
    for first in range(0, len(stamps), 10):
        for role, name in (("input", "goal"), ("all", "position")):
            batch = Batch(stamps, {"joint": {"position": log[name]}}, role=role)
            tracker.push(batch.part(first, first + 10))
    assert values(tracker.estimates()["joint"])["gravity_sin"] == pytest.approx(2.0, rel=0.05)


def test_init_uses_a_link_encoder(cli, tmp_path):
    case = simulations.flexible(0, duration=6.0, link_encoder=True)
    log = write_table(tmp_path / "log.csv", time=case.time, **case.columns)
    assert not cli("init", log, "-o", tmp_path / "c.yaml").err
    assert load_config(tmp_path / "c.yaml").model == "flexible_joint"
    found = found_by(cli("identify", log, "--config", tmp_path / "c.yaml", "--json"))
    assert found["stiffness"] == pytest.approx(case.truth["stiffness"], rel=0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_real_motors_wheels_and_servos(cli, data):
    motor = cli("identify", data / "actuators/dc_motor/fit.csv", "--json").json["estimates"][
        "joint"
    ]
    friction = [motor["equivalent"][name]["value"] for name in ("viscous", "coulomb")]
    assert friction == pytest.approx([0.271, 1.75], rel=0.12)  # those of plain least squares
    runs = sorted(data.glob("actuators/drivetrain/fit*.csv"))
    wheel = cli("identify", *runs, "--effort-unit", "V", "--json").json
    assert wheel["model"]["joints"]["joint"]["feedforward"]["kV"] == pytest.approx(0.2242, rel=0.05)
    assert not {"gravity", "spring"} & set(wheel["estimates"]["joint"]["terms"])
    assert "degrees" not in wheel["estimates"]["joint"]["advice"]
    assert scoreboard.score(data / "actuators/sts3215", servo_from_set_points).ours[0] < 0.15
