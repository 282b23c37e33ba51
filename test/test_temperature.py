"""A joint's temperature: how it is read, how friction follows it, and wear at equal temperature."""

import functools
import math

import numpy as np
import pytest
from support import write_table

from benchmarks.weeks import watched, without_temperature
from supervisory_observer import Recording, identify, load_results, read_recording
from supervisory_observer.data.logs.log import ColumnRule, Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.recording import collected
from supervisory_observer.results.change import Change
from supervisory_observer.results.warmth import (
    Normal,
    Warming,
    at_equal_temperature,
    slope_of_a_series,
)

SLOPE, JOINTS = -0.008, ("a", "b", "c", "d")
TIME = np.arange(0, 16, 0.01)
WARMING_UP = 50 - 28 * np.exp(-TIME / 6)


def run(celsius, joints=JOINTS, **wear):
    """A log of joints whose friction falls as they warm up."""

    def wave(time, order):
        return sum(r ** (order - 1) * np.sin(r * time + order * np.pi / 2) for r in (1.1, 2.9))

    rng, velocity = np.random.default_rng(0), wave(TIME + 0.005, 1)
    friction = (1 + SLOPE * (celsius - 40)) * (velocity + 1.5 * np.sign(velocity))
    inertial = 0.3 * wave(TIME + 0.005, 2)
    efforts = {
        name: inertial + (1 + wear.get(name, 0)) * friction + rng.normal(0, 0.02, len(TIME))
        for name in joints
    }
    temperatures = dict.fromkeys(joints, celsius + 0 * TIME)
    return Recording(TIME, dict.fromkeys(joints, wave(TIME, 0)), efforts, temperature=temperatures)


def as_table(path, log):
    columns = {f"{j}/{name}": x for name, own in log.signals.items() for j, x in own.items()}
    return write_table(path, time=log.time, **columns)


def flagged(joints):
    return [name for name, own in joints.items() if own["friction"].changed]


@pytest.fixture(scope="module")
def warmed_up(tmp_path_factory):
    """A lone joint's results, from a file in which only every 50th row has a temperature. Two of
    those are wrong readings."""
    folder, log = tmp_path_factory.mktemp("warm"), run(WARMING_UP, "a")
    log.signals["temperature"]["a"][[500, 1100]] = 150, 1
    log.signals["temperature"]["a"][np.arange(len(TIME)) % 50 > 0] = np.nan
    log.time = TIME + np.random.default_rng(0).uniform(0, 2e-5, len(TIME))
    identify(as_table(folder / "log.csv", log)).save(folder / "model.json")
    return folder / "model.json"


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """The results file of a run at one temperature, with that in its log or not."""
    folder = tmp_path_factory.mktemp("weeks")

    @functools.cache
    def fitted(celsius, logged, **wear):
        log, path = run(celsius, **wear), folder / f"{celsius}_{logged}_{len(wear)}.json"
        identify(log if logged else without_temperature(log)).save(path)
        return path

    return fitted


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("temperature", "41,42", [41, 42]),
        ("Motor Temperature (°C)", "41,42", [41, 42]),
        ("temperature [K]", "314.15,315.15", [41, 42]),
        ("temp_degF", "105.8,107.6", [41, 42]),
        ("temperature", "41,overheated", [41, math.nan]),
        ("temperature", "255,42", [math.nan, 42]),
        ("temperature", "0,0", []),
        ("temperature [counts]", "41,42", []),
    ],
)
def test_a_temperature_is_read_in_celsius_and_never_costs_the_log(
    tmp_path, header, cells, expected
):
    rows = (f"0.0{k},0.{k},1.5,{cell}" for k, cell in enumerate(cells.split(",")))
    (path := tmp_path / "log.csv").write_text(
        "\n".join([f"time,position,effort,{header}", *rows, ""]), encoding="utf-8"
    )
    log = collected(read_log(path, Request(), lambda _: None))
    np.testing.assert_allclose(log.signals.get("temperature", {}).get("joint", []), expected)
    assert len(log.effort["joint"]) == 2


def test_the_temperatures_of_rtde_and_one_sensor_for_all_reach_their_joints(tmp_path):
    levels = {"actual_q": 0.1, "actual_current": 1, "joint_temperatures": 30}
    columns = {f"{name}_{k}": np.full(9, x + k) for name, x in levels.items() for k in range(2)}
    path = write_table(tmp_path / "rtde.csv", timestamp=TIME[:9], hall=np.full(9, 215), **columns)
    found = read_recording(path).signals["temperature"]
    assert {name: x[0] for name, x in found.items()} == {"joint_0": 30, "joint_1": 31}
    request = Request(rules=(ColumnRule.parse("temperature=hall*0.1"),))
    found = collected(read_log(path, request, lambda _: None)).signals["temperature"]
    assert [x[0] for x in found.values()] == [21.5, 21.5]


def test_friction_follows_the_temperature_only_where_the_data_shows_it(warmed_up):
    results = load_results(warmed_up)
    assert results.terms("a") == ["inertia", "viscous", "coulomb", "offset", "thermal"]
    assert results.parameters["a/friction_per_kelvin"] == pytest.approx(SLOPE, rel=0.05)
    steady = run(40, "a")
    steady.signals["temperature"]["a"][:] = WARMING_UP
    assert "thermal" not in identify(steady).terms("a")


def test_predict_follows_the_logs_temperature_or_says_which_it_takes(
    warmed_up, week, cli, tmp_path
):
    results, cold = load_results(warmed_up), run(15, "a")
    reference = results.evidence["a"].temperature
    for log, true in ((cold, cold), (without_temperature(cold), run(reference, "a"))):
        assert np.median(np.abs(results.predict(log)["a"] - true.effort["a"])) < 0.03
    said = cli("predict", warmed_up, as_table(tmp_path / "a.csv", without_temperature(cold))).err
    assert f"its friction is that at {reference:g} degC" in " ".join(said.split())
    said = cli("predict", week(40, True), as_table(tmp_path / "b.csv", run(15))).err
    assert "it is at 15 degC, and its friction is that at 40 degC" in " ".join(said.split())


@pytest.mark.parametrize("wear", [0.0, 0.15])
def test_a_lone_joints_wear_is_judged_by_its_own_term_on_a_cold_day(warmed_up, wear):
    log = run(20, "a", a=wear)
    compared = load_results(warmed_up).compare(identify(log)).joints
    for joints in (compared, watched(warmed_up, log)):
        assert joints["a"]["friction"].change == pytest.approx(wear, abs=0.02)
        assert joints["a"]["friction"].changed == bool(wear)


@pytest.mark.parametrize("logged", [True, False])
def test_the_worn_joint_alone_is_flagged_in_a_warm_week(week, logged):
    first, log = week(40, logged), run(55, b=0.15)
    compared = load_results(first).compare(week(55, logged, b=0.15)).joints
    for joints in (compared, watched(first, log if logged else without_temperature(log))):
        assert flagged(joints) == ["b"]
        assert joints["b"]["friction"].change == pytest.approx(0.15, abs=0.035)


def test_wear_in_every_joint_shows_only_with_temperatures(week):
    everywhere = dict.fromkeys(JOINTS, 0.15)
    logged, bare = (
        load_results(week(40, each)).compare(week(40, each, **everywhere)) for each in (True, False)
    )
    assert (flagged(logged.joints), flagged(bare.joints)) == (list(JOINTS), [])
    assert "not counted as wear" in repr(bare)


def test_compare_takes_a_series_and_plots_its_trend(week, cli, tmp_path):
    paths = [week(40, True), week(40, False), week(55, True, b=0.15)]
    found = cli("compare", *paths, "--json").json
    assert found["joints"] == cli("compare", *paths[::2], "--json").json["joints"]
    assert [step["name"] for step in found["trend"]] == [path.name for path in paths]
    assert [step["temperature"].get("b") for step in found["trend"]] == [40, None, 55]
    changes = [step["joints"]["b"]["friction"]["change"] for step in found["trend"]]
    assert changes == pytest.approx([0, 0, 0.15], abs=0.035)
    assert paths[1].name in cli("compare", *paths, "--report", tmp_path / "trend.html").out
    assert (tmp_path / "trend.html").read_text().count("<svg viewBox") == len(JOINTS)


@pytest.mark.parametrize("wear", [[0, 0.04, 0.08, 0.11, 0.15], [0, 0, 0, 0, 0.5], [0] * 5])
def test_a_series_shows_a_lone_joints_slope_or_admits_that_it_does_not(wear):
    celsius = np.array([40, 41, 25, 39, 55])
    raw = [Change.around(x - 1, 0.03) for x in np.add(1, wear) * (1 + SLOPE * (celsius - 40))]
    slope = slope_of_a_series(dict(enumerate(zip(celsius, raw, strict=True))))
    assert abs(slope.mean - SLOPE) < 2 * slope.deviation
    found = at_equal_temperature({"a": raw[-1]}, {"a": Warming(15, slope)}, "a").changes["a"]
    assert found.changed == any(wear)
    blind = at_equal_temperature({"a": raw[-1]}, {"a": Warming(15, Normal())}, "a").changes["a"]
    assert blind.lower < wear[-1] < blind.upper
