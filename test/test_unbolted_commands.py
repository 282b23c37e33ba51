"""What the commands tell the user of a robot that is not bolted down."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml
from unbolted_robots import GROUP, QUADRUPED, pressing, trotting

from supervisory_observer import Results, read_recording
from supervisory_observer.model.units import Units
from supervisory_observer.paper.estimate import ParameterEstimate
from supervisory_observer.report.summary import summary_table
from supervisory_observer.report.validation import on_a_recording, unmodelled_contact
from supervisory_observer.report.wording import beside, rounded

pytestmark = GROUP


def altered(**changes):
    """Return the results of the trot with other fields."""
    return Results(replace(trotting().results._stored, **changes))


def with_set_points(folder, robot):
    """Return a short log whose efforts follow from its set points under a gain of 30."""
    logged = robot.columns
    goals = {
        name.replace("effort", "goal"): logged[name.replace("effort", "position")] + effort / 30
        for name, effort in logged.items()
        if name.endswith("effort")
    }
    return robot.changed(folder, "effort", seconds=3, **goals).log


@pytest.mark.parametrize("without", [(), ("contact",)])
def test_results_without_feet_are_judged_on_the_legs_in_the_air(without, cli, tmp_path):
    robot = replace(trotting().results.robot, feet={})
    links = replace(trotting().results.link_estimate, total_mass=None, trunk={})
    results = altered(described=robot, link_estimate=links)
    results.save(saved := tmp_path / "footless.json")
    log = trotting().changed(tmp_path, *without, seconds=4).log
    outcome = cli("predict", saved, log)
    assert "The results have no feet" in outcome.err
    errors = list(map(float, re.findall(r"effort error is ([\d.]+) %", outcome.out)))
    assert len(errors) + outcome.out.count("for want of motion without contact") == 12
    assert np.median(errors) < 5
    recording = read_recording(log)
    assert np.nanmedian([each.error for each in on_a_recording(results, recording).values()]) < 0.05
    assert unmodelled_contact(results, recording)
    assert not unmodelled_contact(trotting().results, recording)


def test_a_gain_is_not_estimated_for_a_robot_that_is_not_bolted_down(cli, tmp_path):
    log = with_set_points(tmp_path, trotting())
    assert "not bolted down" in cli("identify", log, "--mjcf", QUADRUPED, "--kp", "auto").refusal


def test_given_gains_are_said_not_to_make_a_controller(cli, tmp_path):
    log = with_set_points(tmp_path, pressing())
    outcome = cli("identify", log, "--mjcf", pressing().file, "--kp", "30")
    assert "The results hold no controller" in outcome.err


def test_a_change_of_mass_is_in_the_verdict():
    results = trotting().results
    mass = ParameterEstimate(10.0, 9.9, 10.1, "identified")
    found = altered(link_estimate=replace(results.link_estimate, total_mass=mass)).compare(results)
    assert str(found).startswith("The total mass has changed by +17%")
    assert found.document()["total_mass"]["changed"]


def test_forces_are_doubted_with_swapped_flags_or_without_efforts(cli, tmp_path):
    def warnings(*without, **columns):
        log = trotting().changed(tmp_path, *without, seconds=3, **columns).log
        return cli("predict", trotting().saved, log, "--forces").err

    flags = {name: x for name, x in trotting().columns.items() if name.endswith("contact")}
    swapped = {n: flags[n.translate(str.maketrans("LR", "RL"))] for n in flags if n[0] == "F"}
    swapped |= {n: 1 - x for n, x in flags.items() if n not in swapped}
    assert not warnings()
    assert "but the model weighs 115 N" in warnings(**swapped)
    assert "The log has no effort, so" in warnings("effort")


def test_predict_speaks_only_of_what_the_log_has(cli, tmp_path):
    log = trotting().changed(tmp_path, "effort", seconds=2).log
    outcome = cli("predict", trotting().saved, log)
    assert "logged efforts" not in outcome.out
    assert outcome.err.count("no effort to compare with") == 1
    log = pressing().changed(
        tmp_path, seconds=2, **{"tool/contact": 0 * pressing().columns["time"]}
    )
    assert "Nothing touches" in cli("predict", pressing().saved, log.log).out


def test_an_export_names_the_values_of_models_that_are_not_usable(tmp_path):
    results = pressing().results
    estimates = results.estimates | {"elbow": replace(results.estimates["elbow"], usable=False)}
    results = Results(replace(results._stored, estimates=estimates))
    said = results.export(tmp_path / "copy.xml", mjcf=pressing().file)
    assert "The values of elbow come from models that are not usable." in said
    assert yaml.safe_load((tmp_path / "copy.yaml").read_text())["not_usable"] == ["elbow"]


@pytest.mark.parametrize("command", ["init", "identify"])
def test_results_are_not_read_as_a_log(command, cli):
    assert "it is a results file" in cli(command, trotting().saved).refusal


def test_a_value_at_its_bound_is_doubted_in_a_model_that_is_not_usable():
    estimate = next(iter(trotting().results.estimates.values()))
    equivalent = {"coulomb": ParameterEstimate(0.0, 0.0, 0.67, "at_bound")}
    for usable in (False, True):
        own = replace(estimate, equivalent=equivalent, usable=usable)
        assert ("0.67 ?" in str(summary_table({"hip": own}, {"hip": Units()}))) != usable


def test_a_value_of_next_to_nothing_keeps_its_interval_short():
    tiny = ParameterEstimate(1e-13, -0.0412345678, 0.0412345678, "uncertain")
    assert rounded(tiny) == ("1e-13", "-0.041235", "0.041235")
    assert beside(ParameterEstimate(0.004, 1e-9, 0.02, "uncertain"), 0.0073) == "0.0073"
