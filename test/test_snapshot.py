import json

import pytest
from small_arm import SMALL
from support import FORMATS, joint, values

from supervisory_observer import SupervisoryObserverError, load_config, load_results
from supervisory_observer.online import snapshot
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator


def tracker_after(settings, steps):
    config = load_config(settings)
    tracker = Tracker(config)
    tracker.push(Simulator(config).next(steps))
    return tracker


def resumed(settings, path):
    tracker = Tracker(load_config(settings))
    assert snapshot.resume(tracker, path) == ["elbow"]
    return tracker


@pytest.mark.parametrize("policy", ["adaptive", "static", "dynamic", "direct"])
def test_a_later_start_resumes_where_the_save_left_off(tmp_path, policy):
    settings, path = joint(sampling={"policy": policy}), tmp_path / "results.json"
    before = tracker_after(settings, 6200)
    snapshot.save_snapshot(before, path)
    after = resumed(settings, path)
    old, new = (tracker.estimates()["elbow"] for tracker in (before, after))
    assert values(new) == pytest.approx(values(old), rel=0.03 if policy == "adaptive" else 0)
    assert [p.status for p in new.parameters.values()] == [
        p.status for p in old.parameters.values()
    ]
    after.push(Simulator(after.config).next(2500))
    assert after.estimates()["elbow"].status == old.status


def test_a_results_file_of_format_1_resumes_whole(tmp_path):
    tracker = resumed(joint(sample_time=0.01), FORMATS / "results_1.json")
    assert values(tracker.estimates()["elbow"])["inertia"] == pytest.approx(0.8, rel=0.02)
    snapshot.save_snapshot(tracker, tmp_path / "again.json")
    old, new = (
        json.loads(p.read_text()) for p in (FORMATS / "results_1.json", tmp_path / "again.json")
    )
    assert new["memory"] == old["memory"]
    assert new["estimates"]["elbow"]["parameters"]["inertia"]["status"] == "identified"


@pytest.mark.parametrize(
    ("changes", "edit", "words"),
    [
        ({"sample_time": 0.02}, ("", ""), "saved with sample_time 0.01"),
        ({"effort_scale": 2.0}, ("", ""), "saved with effort_scale"),
        ({}, ('"format": 1', '"format": 2'), "has format 2"),
        ({}, ('"data": "', '"data": "AAAAAAAAAAAA'), "damaged"),
        ({}, ("{", "["), "not JSON"),
    ],
)
def test_a_results_file_that_does_not_fit_is_refused(tmp_path, changes, edit, words):
    path = tmp_path / "results.json"
    path.write_text((FORMATS / "results_1.json").read_text().replace(*edit))
    with pytest.raises(SupervisoryObserverError, match=f"results_file.*{words}"):
        resumed(joint(**{"sample_time": 0.01} | changes), path)


@pytest.mark.parametrize(
    ("sample", "changes"),
    [("of_an_arm", {}), ("with_links", {"links": "estimated", "terms": "auto"})],
)
def test_an_arm_that_was_saved_joint_by_joint_resumes(tmp_path, sample, changes):
    config = load_config(SMALL | {"sample_time": 0.02} | changes)
    path, again = FORMATS / f"results_1_{sample}.json", tmp_path / "again.json"
    first, second = Tracker(config), Tracker(config)
    assert snapshot.resume(first, path) == SMALL["joints"]
    snapshot.save_snapshot(first, again)
    snapshot.resume(second, again)
    for name, saved in load_results(path).estimates.items():
        found = values(first.estimates()[name])
        assert found["viscous"] == pytest.approx(values(saved)["viscous"], rel=0.05)
        assert values(second.estimates()[name]) == pytest.approx(found)


def test_an_arm_that_was_saved_as_a_whole_resumes_with_its_payload():
    changes = {"sample_time": 0.02, "links": "estimated", "terms": "auto", "payload.link": "tool"}
    tracker, path = Tracker(load_config(SMALL | changes)), FORMATS / "results_1_with_payload.json"
    assert snapshot.resume(tracker, path) == SMALL["joints"]
    for name in SMALL["joints"]:
        saved, found = (each[name] for each in (load_results(path).estimates, tracker.estimates()))
        assert found.usable
        assert values(found)["viscous"] == pytest.approx(values(saved)["viscous"], rel=0.05)


@pytest.mark.parametrize("change", [{"position_scale": 0.5}, {"control": {"kp": 20.0}}])
def test_stored_motion_that_would_mean_something_else_is_refused(tmp_path, change):
    snapshot.save_snapshot(tracker_after(joint(), 1500), path := tmp_path / "results.json")
    with pytest.raises(SupervisoryObserverError, match=f"saved with {next(iter(change))}"):
        resumed(joint(**change), path)
