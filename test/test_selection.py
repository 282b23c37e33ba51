"""Under `terms: auto` the supervisor finds a joint's terms, and says how far to trust the model."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import changed, joint, shipped, values, write_table

from benchmarks import effect_cases, effects, simulations
from benchmarks.case import final, follow
from supervisory_observer import (
    Recording,
    SupervisoryObserverError,
    create_estimator,
    identify,
    load_config,
)
from supervisory_observer.data.error import effort_error
from supervisory_observer.identification.survey import Survey

USUAL = ("inertia", "viscous", "coulomb", "offset", "gravity")
LEVEL_WITH_PLAY = {
    "inertia": 0.8,
    "viscous": 1.0,
    "coulomb": 0.5,
    "backlash": 0.02,
    "backlash_inertia": 0.5,
}


def recording(case):
    return Recording(case.time, case.columns["position"], case.columns["effort"])


def identified(case, **settings):
    config = changed(case.settings(), settings) if settings else None
    return identify(recording(case), config=config).estimates["joint"]


@pytest.mark.parametrize(
    ("effect", "terms"),
    [
        ("power_law", {"curvature"}),
        ("by_direction", {"asymmetry"}),
        ("load_friction", {"load_friction"}),
        ("dahl", {"presliding"}),
        ("spring", {"spring"}),
        ("ripple", {"ripple"}),
        ("late_effort", {"delay"}),
        ("filtered_effort", {"delay", "effort_lag"}),
        ("filtered_position", {"delay", "effort_lag"}),
        ("flexibility", {"flexibility"}),
        ("warming", {"drift"}),
    ],
)
def test_an_effect_is_found_by_its_name_and_predicted(effect, terms):
    case = effect_cases.EFFECTS[effect](0 if effect == "flexibility" else 2)  # it rings at 18 Hz
    results = identify(recording(case))
    estimate = results.estimates["joint"]
    assert terms & set(estimate.terms)
    assert effects.succeeded(case, estimate), estimate
    predicted = results.predict(recording(case))["joint"]
    signals = np.array([case.time, case.columns["position"], case.columns["effort"], predicted])
    assert effort_error(*signals[:, -1500 * (effect == "warming") :]) < 0.03  # as it is at the end


def test_backlash_is_found_where_the_load_changes_its_sign():
    trial = effect_cases.Trial(np.random.default_rng(0), dict(LEVEL_WITH_PLAY), 0)
    effort, position = trial.rows()[:, :2].T
    effort = effort + 0.01 * effort.std() * trial.rng.standard_normal(len(effort))
    found = values(identify(Recording(trial.time, position, effort)).estimates["joint"])
    assert found["backlash"] == pytest.approx(LEVEL_WITH_PLAY["backlash"], rel=0.25)
    assert found["inertia"] == pytest.approx(LEVEL_WITH_PLAY["inertia"], rel=0.03)


@pytest.mark.parametrize(
    ("effect", "seed", "reason"),
    [
        ("push", 2, "outliers"),
        ("end_stop", 2, "outliers"),
        ("saturation", 2, "outliers"),
        ("wild_positions", 2, "wild_readings"),
        ("freezes", 1, "held_values"),  # with this seed the position is held
        ("slow_driver", 2, "held_values"),
    ],
)
def test_a_mishap_is_counted_and_bends_nothing_live(effect, seed, reason):
    case = effect_cases.EFFECTS[effect](seed)
    estimate = effects.run(case)
    assert effects.succeeded(case, estimate), estimate
    assert estimate.set_aside[reason] > 0


def test_an_outlier_of_twenty_times_the_effort_does_not_hide_behind_the_fit_that_it_bends():
    case = effect_cases.EFFECTS["saturation"](1002)
    estimate = effects.run(case)
    assert case.is_met(values(estimate)), estimate
    assert estimate.causes == ("saturation",)


@pytest.mark.parametrize(
    ("effect", "bounds", "name"),
    [
        (
            "ripple",
            {"ripple_sin": [-50, 50], "ripple_cos": [-50, 50], "ripple_period": [0.01, 2]},
            "ripple_period",
        ),
        ("load_friction", {"load_friction": [0, 1], "link_share": [0, 1]}, "load_friction"),
        ("filtered_position", {"position_lag": [0, 0.05]}, "position_lag"),
        ("current_loop", {"effort_lag": [-0.05, 0.05]}, "effort_lag"),
        (
            "dahl",
            {"presliding": [0, 100], "presliding_distance": [1e-4, 0.2]},
            "presliding_distance",
        ),
    ],
)
def test_a_term_is_also_available_by_bounds(effect, bounds, name):
    case = effect_cases.EFFECTS[effect](2)
    estimate = identified(case, bounds=dict(case.bounds) | bounds)
    assert list(estimate.parameters) == [*case.bounds, *bounds]
    assert values(estimate)[name] == pytest.approx(case.truth[name], rel=0.15)


def test_a_known_load_tells_driving_from_driven():
    case = effect_cases.EFFECTS["gear_efficiency"](4)
    known = {name: case.truth[name] for name in ("gravity_sin", "gravity_cos")}
    bounds = {name: ends for name, ends in case.bounds.items() if name not in known}
    found = values(identified(case, bounds=bounds, known=known, terms="auto"))
    both = found["load_friction"] + np.array([1, -1]) * found["load_asymmetry"]
    true = [case.truth["load_friction_driving"], case.truth["load_friction_driven"]]
    assert both == pytest.approx(true, abs=0.015)


def test_a_clean_joint_gets_no_term_at_any_time():
    for seed in range(4):
        case = simulations.rigid(seed, duration=12.0)
        assert {track.estimate().terms for _, track in follow(case, 0.25, terms="auto")} == {USUAL}


def test_the_choice_does_not_flicker_and_the_key_makes_the_difference():
    case = effect_cases.EFFECTS["spring"](1)
    seen = [track.estimate().terms for _, track in follow(case, 0.25, terms="auto")]
    assert [terms for terms, _ in itertools.groupby(seen)] == [USUAL, (*USUAL, "spring")]
    assert final(case).terms == USUAL
    assert "spring" not in identified(case, terms="auto", known={"spring": 0.0}).terms


def test_the_result_does_not_depend_on_how_the_samples_are_split():
    case, results = effect_cases.EFFECTS["dahl"](0), []
    rows = np.column_stack([case.columns["effort"], case.columns["position"]])[:5000]
    for cuts in ([], np.unique(np.random.default_rng(0).integers(0, 5000, 300))):
        estimator = create_estimator(load_config(case.settings() | {"terms": "auto"}))
        for part in np.split(rows, cuts):
            estimator.update(part[:, 0], part[:, 1])
        results.append(estimator.estimate())
    assert results[0] == results[1]
    assert "presliding" in results[0].terms


@pytest.mark.parametrize(
    ("extra", "path"),
    [
        ("spring", lambda t: 0.1 * np.sin(3 * t) + 0.05 * np.sin(7 * t)),
        ("load_friction", lambda t: 0.045 * t + 0.005 * np.sin(5 * t)),
    ],
    ids=["a spring over a short travel", "load friction in one lift"],
)
def test_gravity_allows_for_a_rival_that_fits_alike(extra, path):
    case = simulations.tracking(path, seed=0, duration=15.0)
    position, truth = case.columns["position"], case.truth
    gravity = truth["gravity_sin"] * np.sin(position) + truth["gravity_cos"] * np.cos(position)
    added = 0.3 * (truth["gravity_sin"] * position if extra == "spring" else np.abs(gravity))
    case = replace(case, columns=case.columns | {"effort": case.columns["effort"] + added})
    found = identified(case, terms="auto").parameters["gravity_sin"]
    assert found.status == "uncertain"
    assert found.lower <= truth["gravity_sin"] <= found.upper


def test_runs_that_each_go_one_way_are_usable_together_only():
    cases = [
        simulations.tracking(lambda t, s=s: s * (2 * t + 0.4 * np.sin(2 * t)), 0, 8.0)
        for s in (1, -1)
    ]
    alone, both = identified(cases[0]), identify(*map(recording, cases)).estimates["joint"]
    assert (alone.usable, both.usable) == (False, True)
    assert "both directions" in alone.advice
    assert "direction" not in both.advice


def test_advice_describes_the_error_where_the_motion_is_not_to_blame():
    case = simulations.rigid(0)
    outside = 0.6 * case.columns["effort"].std() * np.sin(2.3 * case.time + np.sin(case.time))
    estimate = identified(
        replace(case, columns=case.columns | {"effort": case.columns["effort"] + outside})
    )
    assert not estimate.usable
    assert estimate.held_out_error > 0.25
    assert "a force from outside" in estimate.advice
    assert "It needs" not in estimate.advice


def test_a_bound_of_our_own_making_is_widened(monkeypatch):
    case = simulations.tracking(lambda t: np.sin(2 * t) + 0.3 * np.sin(5 * t), 0, 10.0)
    tiny = 0.01 * case.columns["effort"].std()
    monkeypatch.setattr(Survey, "peaks", property(lambda _: (1.0, 1.0, tiny)))
    estimate = identified(case)
    assert case.is_met(values(estimate))
    assert "bound" not in estimate.advice


def test_identify_needs_no_configuration_and_reports(cli, tmp_path):
    case, logs = effect_cases.EFFECTS["push"](3), []  # one push
    for span in (slice(None), slice(3000)):
        columns = {name: column[span] for name, column in case.columns.items()}
        logs.append(write_table(tmp_path / f"{len(logs)}.csv", time=case.time[span], **columns))
    options = ["--report", tmp_path / "r.html", "--validate", logs[1]]
    entry = cli("identify", logs[0], *options, "--json").json["estimates"]["joint"]
    assert (entry["usable"], entry["terms"]) == (True, list(USUAL))
    assert 0 < entry["held_out_error"] < 0.03
    assert entry["prediction_error"] > 0
    page = (tmp_path / "r.html").read_text()
    for words in ("What each term is worth", "without gravity", "as outliers", "model is usable"):
        assert words in page
    assert cli("identify", logs[0]).out.splitlines()[1].split()[:2] == ["joint", "usable"]
    assert "also uses it" in cli("identify", logs[0], "--report", logs[0]).refusal


def test_a_table_of_estimates_has_columns_for_terms_that_come_later(cli, config_file, tmp_path):
    settings = joint(terms="auto", **{"simulation.truth.spring": 6.0, "simulation.duration": 8.0})
    log, config = tmp_path / "log.csv", config_file(settings)
    cli("simulate", "--config", config, "-o", log)
    outputs = ["--estimates", tmp_path / "e.csv", "--report", tmp_path / "r.html"]
    assert cli("replay", log, "--config", config, *outputs, "--max-error", "10").status == 0
    with (tmp_path / "e.csv").open() as file:
        first, *_, last = csv.DictReader(file)
    assert (first["elbow/spring/value"], first["elbow/usable"]) == ("", "0")
    assert float(last["elbow/spring/value"]) == pytest.approx(6.0, rel=0.05)
    assert last["elbow/usable"] == "1"


def test_only_a_joint_has_terms_to_choose():
    with pytest.raises(SupervisoryObserverError, match="terms: case_study"):
        create_estimator(load_config(shipped("paper_example", terms="auto")))
