"""Logs on which a fit is tempted into a confident wrong answer."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter
from small_arm import SMALL
from support import values

from benchmarks import effect_cases, effects, large, recordings, scoreboard, simulations
from supervisory_observer import (
    Recording,
    SupervisoryObserverError,
    identify,
    load_config,
    read_recording,
)
from supervisory_observer.data.error import effort_error
from supervisory_observer.model import recorded
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation import mishaps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def recording(case, **columns):
    columns = case.columns | columns
    return Recording(case.time, columns["position"], columns["effort"])


def assert_nothing_misleads(case, estimate):
    for name, p in estimate.parameters.items():
        if p.status == "identified" and name in case.tolerance:
            close = p.value == pytest.approx(case.truth[name], rel=case.tolerance[name])
            assert close or p.lower <= case.truth[name] <= p.upper, (name, p, case.truth[name])


def test_no_term_grows_far_beyond_the_effort(data):
    score = scoreboard.score(data / "arms/baxter")
    assert values(score.results.estimates["left_s0"]).get("presliding", 0.0) < 1.0
    assert score.far_worse == 0


def test_a_level_slide_gets_no_gravity_and_no_spring_that_cancel(data):
    results = identify(recording(recordings.emps(data)))
    assert not {"gravity", "spring"} & set(results.estimates["joint"].terms)
    assert abs(results.effort(1.0, 0.0, 0.0)) < 10


@pytest.mark.parametrize("seed", range(3))
def test_wild_readings_are_no_flexibility(seed):
    case = effect_cases.EFFECTS["wild_positions"](seed)
    assert set(identify(recording(case)).estimates["joint"].terms) == effects.USUAL_TERMS


@pytest.mark.parametrize("seed", range(3))
def test_values_that_are_published_four_times_mislead_nothing(seed):
    case = effect_cases.EFFECTS["clean"](seed)
    held = {name: mishaps.repeated(signal, 4) for name, signal in case.columns.items()}
    for config in (None, case.settings()):
        estimate = identify(recording(case, **held), config=config).estimates["joint"]
        assert estimate.usable
        assert_nothing_misleads(case, estimate)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("steps", [5, 20])
def test_a_filtered_position_misleads_nothing_though_the_terms_are_given(seed, steps):
    case, share = simulations.rigid(seed), 1 / (1 + steps)
    first = case.columns["position"][0]
    late = first + lfilter([share], [1, share - 1], case.columns["position"] - first)
    estimate = identify(recording(case, position=late), config=case.settings()).estimates["joint"]
    assert_nothing_misleads(case, estimate)
    assert "delay" in estimate.advice or estimate.causes == ("averaged_motion",)


@pytest.fixture(scope="module")
def ur10e(data):
    folder = data / "arms/ur10e"
    log = read_recording(folder / "fit.csv")
    return log, folder / "robot.urdf", identify(log, urdf=folder / "robot.urdf")


def test_a_whole_turn_more_changes_no_offset(ur10e):
    log, urdf, usual = ur10e
    turned = {name: position + 2 * np.pi for name, position in log.position.items()}
    found = identify(Recording(log.time, turned, log.effort, log.velocity), urdf=urdf)
    for name, estimate in usual.estimates.items():
        ours, other = (each.parameters["offset"] for each in (estimate, found.estimates[name]))
        assert other.status == ours.status
        assert ours.lower < other.value < ours.upper


def test_every_second_sample_predicts_alike(ur10e):
    log, urdf, usual = ur10e
    signals = ({n: x[::2] for n, x in each.items()} for each in (log.position, log.effort))
    found = identify(Recording(log.time[::2], *signals), urdf=urdf)
    for name, effort in usual.predict(log).items():
        assert effort_error(log.time, log.position[name], effort, found.predict(log)[name]) < 0.02


def test_a_minute_of_seven_joints_allocates_under_a_tenth_of_a_gigabyte(tmp_path):
    log, urdf = large.write(tmp_path, 1, 7, 60.0)
    (short := tmp_path / "short").mkdir()
    identify(large.write(short, 1, 7, 8.0)[0], urdf=urdf)  # which imports and compiles
    tracemalloc.start()
    identify(log, urdf=urdf)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_too_many_links_are_refused_before_any_log_is_read():
    settings = SMALL | {
        "urdf": "",
        "robot_description": large.description(1, 65),
        "joints": ["joint1"],
    }
    with pytest.raises(SupervisoryObserverError, match=r"65 moving links.*limit.*64"):
        Tracker(load_config(settings | {"links": "estimated"}))


def test_too_much_motion_is_refused_before_it_is_fitted(tmp_path, monkeypatch):
    log, urdf = large.write(tmp_path, 1, 2, 30.0)
    monkeypatch.setattr(recorded, "MAX_ARM_DATA", 20 * 2 * 22)
    with pytest.raises(SupervisoryObserverError, match="limit for an arm of this size is 20 s"):
        identify(log, urdf=urdf)
