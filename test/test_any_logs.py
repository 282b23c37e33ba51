"""The model depends on the motion, and not on how its logs were cut, stamped or padded."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from servo_robots import DRIVE, KD, KP, PENDULUM, PERIOD, Rig
from small_arm import URDF
from support import write_table

from benchmarks import scoreboard, short_logs
from supervisory_observer import Recording, identify, read_recording

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LONE = Rig(PENDULUM)
TRUTH = {"inertia": 0.27, "viscous": DRIVE["damping"], "coulomb": DRIVE["frictionloss"]}


def recording(columns, rows=slice(None), start=None, signals=("position", "effort")):
    time = columns["time"][rows]
    joints = [name.removesuffix("/position") for name in columns if name.endswith("/position")]
    own = {signal: {n: columns[f"{n}/{signal}"][rows] for n in joints} for signal in signals}
    return Recording(time if start is None else time - time[0] + start, **own)


@functools.cache
def whole():
    columns = LONE.log(0)
    return columns, identify(recording(columns)).estimates["swing"]


def assert_same_model(estimate, expected):
    assert estimate.usable
    assert not estimate.causes
    for name, p in expected.equivalent.items():
        assert p.lower <= estimate.equivalent[name].value <= p.upper, name


def assert_true_model(estimate, tolerance):
    assert estimate.usable
    assert not estimate.causes
    found = {name: p.value for name, p in estimate.equivalent.items()}
    assert found == pytest.approx(TRUTH, rel=tolerance)


@settings(max_examples=8)
@given(
    cuts=st.sets(st.integers(1, 47), max_size=30),
    start=st.sampled_from([None, 0.0, 1.76e9]),
    twice=st.booleans(),
    order=st.randoms(use_true_random=False),
)
def test_cutting_repeating_and_restamping_change_nothing(cuts, start, twice, order):
    columns, expected = whole()
    edges = [0, *(50 * cut for cut in sorted(cuts)), None]
    logs = [recording(columns, slice(*ends), start) for ends in itertools.pairwise(edges)]
    order.shuffle(logs)
    assert_same_model(identify(*logs * (1 + twice)).estimates["swing"], expected)


@settings(max_examples=4)
@given(rest=st.integers(1, 40_000), noisy=st.booleans())
def test_rest_before_the_motion_changes_nothing(rest, noisy):
    columns, expected = whole()
    noise = noisy * np.random.default_rng(rest).normal(size=rest)
    padded = {
        name: np.append(x[0] + noise * (0.02 if name.endswith("effort") else 1e-5), x)
        for name, x in columns.items()
    }
    padded["time"] = np.arange(len(padded["time"])) * PERIOD
    assert_same_model(identify(recording(padded)).estimates["swing"], expected)


def test_step_tests_give_a_usable_model_and_no_complaint(cli, tmp_path):
    paths = [write_table(tmp_path / f"{k}.csv", **LONE.log(k, 2.0, steps=True)) for k in range(12)]
    outcome = cli("identify", *paths, "--json")
    found = outcome.json["estimates"]["swing"]
    assert (found["usable"], found["causes"], outcome.err) == (True, [], "")
    assert {n: p["value"] for n, p in found["equivalent"].items()} == pytest.approx(TRUTH, rel=0.1)


@pytest.mark.parametrize("count", [10, 120])
def test_many_short_episodes_with_set_points_are_as_good_as_few(count):
    logs = [recording(LONE.log(k, 1.0), signals=("position", "setpoint")) for k in range(count)]
    estimate = identify(*logs, config={"control.kp": KP, "control.kd": KD}).estimates["swing"]
    assert_true_model(estimate, 0.15)
    assert estimate.position_error < 5e-4


def test_one_second_of_motion_counts():
    columns = whole()[0]
    turn = 100 + np.argmax(columns["swing/position"][100:-100])
    estimate = identify(recording(columns, slice(turn - 100, turn + 100))).estimates["swing"]
    assert estimate.held_out_error < 0.02
    for name, true in TRUTH.items():
        assert estimate.equivalent[name].lower <= true <= estimate.equivalent[name].upper


def test_a_joint_that_only_gives_way_has_no_model_and_no_made_up_number(cli, tmp_path):
    columns = Rig().log(0, 6.0)
    push = np.sin(3 * columns["time"]) ** 3
    columns |= {"turret/position": 0.003 * push, "turret/effort": -20 * push}
    log, saved = write_table(tmp_path / "log.csv", **columns), tmp_path / "results.json"
    found = cli("identify", log, "--urdf", URDF, "-o", saved, "--json").json["estimates"]["turret"]
    assert not found["usable"]
    assert [p["value"] for p in found["parameters"].values()] == [None] * 4
    assert "turret: the logs showed nothing of its drive" in cli("predict", saved, log).err
    assert "Left out turret" in cli("export", saved, "--urdf", URDF, "-o", tmp_path / "a.urdf").err


def test_friction_at_rest_does_not_follow_the_encoders_last_bit():
    results, time = identify(recording(whole()[0])), np.arange(2000) * PERIOD
    flicker = 1e-4 * (np.random.default_rng(0).random(100) < 0.5).repeat(20)
    effort = results.predict(Recording(time, {"swing": 0.3 + flicker}))["swing"]
    assert np.ptp(effort[20:-20]) < 0.2 * TRUTH["coulomb"]


def test_a_real_arm_at_rest_has_no_model_and_a_steady_prediction(data):
    folder = data / "contact/ur5_pushed"
    still = read_recording(folder / "check_pushed_still_1.csv")
    assert not any(e.usable for e in identify(still, urdf=folder / "robot.urdf").estimates.values())
    results = identify(folder / "fit_free_1.csv", urdf=folder / "robot.urdf")
    for name, effort in results.predict(still).items():
        if results.estimates[name].usable:
            assert np.nanstd(effort) < 0.1 * results.estimates[name].equivalent["coulomb"].value


@pytest.fixture(scope="module")
def ramps(data):
    return scoreboard.score(data / "short/h1_2_shoulder")


@pytest.mark.xdist_group("ramps")
def test_real_ramps_of_one_second_give_a_model_and_no_false_cause(ramps):
    estimate = ramps.results.estimates["joint"]
    assert (estimate.causes, estimate.usable) == ((), False)  # they all go one way
    assert estimate.held_out_error < 0.06


@pytest.mark.xfail(strict=True, reason="8.8 %, where the textbook has 8.2 %")
@pytest.mark.xdist_group("ramps")
def test_real_ramps_of_one_second_are_fitted_as_well_as_by_the_textbook(ramps):
    assert ramps.ratio <= 1


def test_a_quadrupeds_step_tests_are_fitted_as_well_as_by_the_textbook(data):
    score = short_logs.on_step_tests(data / "closed_loop/go2_hung", 0.5)
    assert all(e.usable and not e.causes for e in score.results.estimates.values())
    assert score.ratio <= 1


def test_unix_time_keeps_a_real_actuators_held_values(data):
    log = read_recording(data / "actuators/maxon_hej90/fit_chirp.csv")
    expected, found = (
        identify(Recording(log.time + start, log.position, log.effort)).estimates["joint"]
        for start in (0.0, 1.76e9)
    )
    assert found.set_aside["held_values"] == pytest.approx(expected.set_aside["held_values"], 0.01)
    assert found.held_out_error == pytest.approx(expected.held_out_error, rel=0.05)
