"""What `identify` prints by default, and what `--details` adds."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import FORMATS, joint, write_table

from supervisory_observer import load_config
from supervisory_observer.cli.next_step import next_step
from supervisory_observer.report.brief import MOST_REMARKS, brief
from supervisory_observer.report.run import evaluated
from supervisory_observer.report.wording import status_in_words
from supervisory_observer.results.reader import read_results


def geared_joint(path, seed=0):
    """Its friction grows with the root of the speed, so no one parameter is the whole of it."""
    time, rng = np.arange(3000) / 250, np.random.default_rng(seed)
    rates, sizes = np.array([0.9, 2.3, 6.1]) + 0.1 * seed, np.array([1.0, 0.4, 0.1])
    q, v, a = (np.sin(np.outer(time, rates) + k * np.pi / 2) @ (sizes * rates**k) for k in range(3))
    effort = 0.8 * a + (0.5 + 3 * np.sqrt(np.abs(v))) * np.sign(v) + 4 * np.sin(q)
    return write_table(path, time=time, position=q, effort=effort + rng.normal(0, 0.05, len(q)))


def test_the_terms_are_behind_a_flag_that_says_why_they_differ_from_the_summary(cli, tmp_path):
    log = geared_joint(tmp_path / "a.csv")
    plain, details = (cli("identify", log, *flag).out for flag in ([], ["--details"]))
    assert len(plain.splitlines()) < 12
    assert re.search(r"also finds .*gravity_sin (4\.0|3\.9)", plain)
    assert "parameter" not in plain
    assert re.search(r"\n viscous_root +[23]\.\d+ .* identified", details)
    assert re.search(r"The summary has viscous \S+ and coulomb \S+, since", details)
    assert plain.splitlines()[1] == details.splitlines()[1]


def test_a_good_model_is_to_be_saved_checked_and_exported(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, other = geared_joint(Path("a.csv")), geared_joint(Path("b.csv"), 1)
    assert "Next, add -o results.json" in cli("identify", log).out
    check = cli("identify", log, "-o", "r.json").out.splitlines()[-1]
    assert cli(*check.replace("OTHER_LOG", "b.csv").split()[1:]).status == 0
    validated = cli("identify", log, "-o", "r.json", "--validate", other).out
    assert re.search(r"error +validation error", validated)
    assert cli(*validated.splitlines()[-1].split()[1:]).status == 0
    assert "model_effort" in Path("model.h").read_text()


@pytest.fixture(scope="module")
def arm():
    return read_results(FORMATS / "results_1_with_payload.json")


def changed(results, **changes):
    own = {name: replace(results.estimates[name], **changes) for name in results.robot.joints}
    return replace(results, estimates=results.estimates | own)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"status": "poor_fit", "causes": ("gravity",)}, "mend what is named"),
        ({"status": "poor_fit", "causes": ()}, "pattern in the residual"),
        ({"status": "converging"}, "record the motion"),
        ({"status": "no_excitation"}, "excite --model r.json"),
    ],
)
def test_the_next_step_follows_from_what_holds_the_joints_back(arm, changes, said):
    results = changed(arm, usable=False, **changes)
    assert said in " ".join(next_step(results, Path("r.json"), load_config(joint()), False))


def test_many_remarks_are_cut_short_and_counted(arm):
    run = evaluated(arm, "")
    one = next(iter(run.joints.values()))
    run.joints = {"payload": run.joints["payload"]}
    for k in range(20):
        estimate = replace(one.estimate, usable=False, advice=f"Fault {k}.")
        run.joints[f"joint_{k}"] = replace(one, estimate=estimate)
    notes = dict(brief(run).notes)
    assert sum(text.startswith("Fault") for text in notes.values()) == MOST_REMARKS
    assert notes["Not shown"].startswith(f"{20 - MOST_REMARKS} more")
    assert re.match(r"mass \S+ ± \S+ kg", notes["payload"])


def test_a_usable_model_is_not_headed_as_a_failure(arm):
    estimate = replace(next(iter(arm.estimates.values())), status="no_excitation")
    assert status_in_words(replace(estimate, usable=True)) == "some values uncertain"
    assert status_in_words(replace(estimate, usable=False, parameters={})) == "needs richer motion"


def test_a_real_quadruped_fits_on_a_screen(cli, data):
    folder = data / "arms/go2"
    outcome = cli("identify", folder / "fit.csv", "--urdf", folder / "robot.urdf")
    assert len((outcome.out + outcome.err).splitlines()) <= 30
    assert outcome.out.count("Next, ") == 1
    assert "no_excitation" not in outcome.out
