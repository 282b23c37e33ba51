"""`size`, and what the paper's policies say of themselves."""

import json

import numpy as np
import pytest
from support import FORMATS, ROOT, changed, joint, shipped, write_table

from benchmarks import recordings
from supervisory_observer import SupervisoryObserverError, load_config
from supervisory_observer.sizing.sizer import size

TWO = {
    "bounds": {"inertia": [0.05, 20.0], "viscous": [0.0, 20.0]},
    "simulation": {"truth": {"inertia": 0.8, "viscous": 2.5}, "duration": 20.0},
    "sample_time": 0.004,
}


def case_study(policy, **changes):
    return shipped("paper_example", sampling={"policy": policy}, **changes)


@pytest.fixture
def replayed(cli, config_file, tmp_path):
    def run(config, settings, *options):
        log = tmp_path / "run.csv"
        cli("simulate", "--config", config_file(settings), "-o", log)
        return cli("replay", log, "--config", config, *options)

    return run


@pytest.mark.parametrize("policy", ["static", "dynamic"])
def test_the_case_study_meets_its_margin_at_other_true_values(
    cli, config_file, tmp_path, replayed, policy
):
    sized, config = tmp_path / "sized.yaml", config_file(case_study(policy))
    found = cli("size", "--config", config, "--margin", 0.02, "-o", sized, "--json").json
    assert (found["margin"], found["limit"], found["sampling"]["policy"]) == (0.02, "", policy)
    assert found.keys() >= json.loads((FORMATS / "sizing_1.json").read_text()).keys()
    assert load_config(sized).bounds == load_config(config).bounds
    assert found["sampling"]["observers"] < found["proof"][policy]
    for seed, p in enumerate([17.3, 21.7, 24.9]):
        run = {"truth": {"p": p}, "seed": seed, "duration": max(found["duration"], 60.0)}
        other = case_study(policy, simulation=run)
        result = replayed(sized, other, "--json")
        value = result.json["estimates"]["case_study"]["parameters"]["p"]["value"]
        assert value == pytest.approx(p, abs=0.02 * 49)
        assert not result.err


def test_a_joint_is_sized_from_its_log(cli, config_file, tmp_path, replayed):
    settings, sized = joint(**TWO, sampling={"policy": "dynamic"}), tmp_path / "sized.yaml"
    config, log = config_file(settings), tmp_path / "log.csv"
    cli("simulate", "--config", config, "-o", log)
    found = cli("size", log, "--config", config, "--margin", 0.01, "-o", sized, "--json").json
    assert found["proof"] is None
    assert 0 < found["seconds"] <= found["duration"]
    assert max(found["excitation"]["elbow"]["floor"].values()) < 0.003
    later = changed(settings, {"simulation.seed": 5, "simulation.duration": found["duration"]})
    ended = replayed(sized, later, "--json").json["estimates"]["elbow"]["parameters"]
    assert max(p["error"] for p in ended.values()) < 0.05


def test_a_motion_that_hides_parameters_is_refused_by_their_names(cli, config_file, tmp_path):
    time = np.arange(5000) * 0.004
    speed = 1.5 + np.sin(3 * time) + 0.3 * np.sin(7.1 * time)  # always forwards
    effort = 0.8 * np.gradient(speed, time) + 2.5 * speed + 1.2 - 0.4
    effort += np.random.default_rng(0).normal(0, 0.05, len(time))
    position = np.cumsum(speed) * 0.004
    log = write_table(tmp_path / "log.csv", time=time, position=position, effort=effort)
    bounds = TWO["bounds"] | {"coulomb": [0.0, 10.0], "offset": [-5.0, 5.0]}
    config, sized = config_file(joint(**TWO | {"bounds": bounds})), tmp_path / "sized.yaml"
    said = cli("size", log, "--config", config, "--margin", 0.01, "-o", sized).refusal
    assert "does not grow with coulomb, offset, so" in said
    assert not sized.exists()


def test_a_margin_below_the_floor_gets_the_nearest(cli, config_file):
    config = config_file(case_study("dynamic", noise={"input": 0.1, "measurement": 0.1}))
    result = cli("size", "--config", config, "--margin", 1e-5, "--json")
    floor = result.json["excitation"]["case_study"]["floor"]["p"]
    assert result.json["limit"] == "noise"
    assert 1e-5 < floor < result.json["margin"] == result.json["sampling"]["sized_for"] < 10 * floor
    assert f"The nearest is {result.json['margin']:g}" in result.err


def test_a_margin_beyond_the_machine_gets_the_nearest(cli, config_file, monkeypatch):
    monkeypatch.setattr("supervisory_observer.sizing.sizer.CORE_SHARE", 1e-9)
    result = cli("size", "--config", config_file(case_study("static")), "--margin", 0.01, "--json")
    assert result.json["limit"] == "machine"
    assert result.json["margin"] >= result.json["precision"] > 0.01
    assert "cannot be had" in result.err


def test_proof_and_trial_are_told_apart(cli):
    said = cli("size", "--config", ROOT / "config/paper_example.yaml", "--margin", 0.05).out
    starts = [line.split(":")[0] for line in said.splitlines()]
    assert starts.index("By trial") < starts.index("Proved")
    assert "357 and 94" in " ".join(said.split())


@pytest.mark.parametrize(
    ("policy", "margin", "cause"), [("direct", 0.01, "none to size"), ("static", 3, "a fraction")]
)
def test_what_cannot_be_sized_is_refused(cli, config_file, policy, margin, cause):
    config = config_file(case_study(policy))
    assert cause in cli("size", "--config", config, "--margin", margin).refusal


def test_its_own_configuration_is_not_replaced(cli, config_file):
    config = config_file(case_study("static"))
    assert "also uses it" in cli("size", "--config", config, "--margin", 0.1, "-o", config).refusal


@pytest.mark.parametrize(
    ("sampling", "warned"),
    [
        ({"policy": "dynamic"}, True),
        ({"policy": "static"}, True),
        ({"policy": "static", "sized_for": 0.3}, False),
        ({"policy": "direct"}, False),
    ],
)
def test_a_sampled_set_is_no_interval(config_file, tmp_path, replayed, sampling, warned):
    settings, report = joint(sampling=sampling, **{"simulation.duration": 2.0}), tmp_path / "r.html"
    drawn = ["--report", report] * (sampling["policy"] == "dynamic")
    result = replayed(config_file(settings), settings, *drawn)
    assert ("supervisory-observer size" in result.err) == warned
    for text in [result.out, *[report.read_text() for _ in drawn[1:]]]:
        assert "sampled set" in text
        assert "interval" not in text


def test_a_model_that_does_not_fit_is_refused_with_the_cause(cli, config_file, tmp_path):
    log = tmp_path / "log.csv"
    cli("simulate", "--config", config_file(joint(**TWO)), "-o", log)
    narrow = config_file(joint(**TWO | {"bounds": TWO["bounds"] | {"inertia": [0.05, 0.2]}}))
    assert "bound: inertia" in cli("size", log, "--config", narrow, "--margin", 0.01).refusal


def test_a_real_joint_on_which_a_heavy_observer_wins_is_refused(data):
    case = recordings.ur10e(data, 3)  # a slow sine
    with pytest.raises(SupervisoryObserverError, match="inertia: a value far from the estimate"):
        size(load_config(case.settings(policy="dynamic")), [case.batch()], 0.01, lambda _: None)
