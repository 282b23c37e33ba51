"""Joints in an arm: what the URDF explains, and what is left for each drive."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from small_arm import SMALL, URDF, tracked
from support import changed, skip_or_fail, values

try:
    import pinocchio  # noqa: F401
except ImportError:
    skip_or_fail("Pinocchio, the [arm] extra, is not installed")

from benchmarks import arm
from supervisory_observer import SupervisoryObserverError, create_estimator, load_config
from supervisory_observer.data.batch import Batch
from supervisory_observer.simulation.simulator import Simulator

DRIVE = ("inertia", "viscous", "coulomb")


def assert_drives(estimates, truth):
    for name, estimate in estimates.items():
        assert estimate.status == "ok", (name, estimate)
        assert [values(estimate)[k] for k in DRIVE] == pytest.approx(
            [truth[name][k] for k in DRIVE], rel=0.05
        )


def test_each_joint_finds_what_the_urdf_lacks_and_a_clean_velocity(arm_run):
    batch, truth = arm_run
    tracker, errors = tracked(batch.part(0, 4000)), []
    for start in range(4000, 6000, 20):
        tracker.push(batch.part(start, start + 20))
        track = tracker.tracks["shoulder"]
        errors.append(
            track.motion()[1] - batch.joints["shoulder"]["true_velocity"][track.stamp // 2_000_000]
        )
    assert_drives(tracker.estimates(), truth)
    assert tracker.estimates() == tracked(batch).estimates()
    assert np.std(errors) < 0.01


def test_without_the_urdf_a_poor_fit_is_blamed_on_the_other_joints(cli, config_file, tmp_path):
    cli(
        "simulate",
        "--config",
        config_file(changed(SMALL, {"simulation.duration": 12.0})),
        "-o",
        tmp_path / "a.csv",
    )
    alone = changed(SMALL, {"urdf": "", "joints": ["shoulder"]})
    entry = cli("replay", tmp_path / "a.csv", "--config", config_file(alone), "--json").json[
        "estimates"
    ]["shoulder"]
    assert entry["status"] == "poor_fit"
    assert "other joints move (elbow, turret)" in entry["advice"]
    subset = config_file(alone | {"urdf": str(URDF)})
    assert (
        cli(
            "replay",
            tmp_path / "a.csv",
            "--config",
            subset,
            "--require-ok",
            "--max-prediction-error",
            "2",
        ).status
        == 0
    )


def test_the_simulated_arm_holds_against_a_push_and_releases_its_payload():
    events = {"payload_mass": 2.0, "payload_time": 0.5, "payload_duration": 0.5}
    events |= {"push_link": "tool", "push_force": [0, 0, -2 * 9.81], "push_time": 1.5}
    events |= {"push_duration": 2.0, "amplitude": 0.0, "truth": {"coulomb": 0.0, "offset": 0.0}}
    quiet = {"input": 0.0, "measurement": 0.0}
    settings = SMALL | {"simulation": events, "payload": {"link": "tool"}, "noise": quiet}
    effort = Simulator(load_config(settings)).next(1400).joints["shoulder"]["effort"]
    empty, carrying, released, pushed = effort[[200, 450, 700, 1399]]
    assert carrying - empty == pytest.approx(-2 * 9.81 * 0.7 * np.cos(0.5), rel=1e-3)
    assert released == pytest.approx(empty, rel=1e-3)
    assert pushed == pytest.approx(carrying, rel=0.05)  # the arm gives way a little
    with pytest.raises(SupervisoryObserverError, match="push_link: the URDF has no 'hand'"):
        Simulator(load_config(settings | {"simulation": {"push_link": "hand"}}))


def test_a_prismatic_joint_works_too(tmp_path):
    urdf = tmp_path / "slider.urdf"
    text = URDF.read_text().replace('"elbow" type="revolute"', '"elbow" type="prismatic"')
    urdf.write_text(text.replace('lower="-2.0" upper="2.0"', 'lower="-0.5" upper="0.5"'))
    simulator = Simulator(load_config(SMALL | {"urdf": urdf}))
    assert_drives(tracked(simulator.next(8000), urdf=urdf).estimates(), simulator.truth)


def test_a_wrapping_joint_and_joints_from_two_publishers(arm_run):
    batch, truth = arm_run
    joints = {
        name: {c: np.repeat(own[c], 2) for c in ("position", "effort")}
        for name, own in batch.joints.items()
    }
    joints["turret"]["position"] = (joints["turret"]["position"] + 2 * np.pi) % (2 * np.pi) - np.pi
    second = np.arange(12_000) % 2 == 1
    split = Batch(
        np.repeat(batch.stamps, 2), joints, {"turret": second, "shoulder": second, "elbow": ~second}
    )
    assert_drives(tracked(split).estimates(), truth)


def test_one_joints_missing_effort_and_a_spike_leave_the_others_alone(arm_run):
    batch, truth = copy.deepcopy(arm_run)
    batch.joints["turret"]["effort"][:] = np.nan
    batch.joints["elbow"]["position"][3000] += 0.5
    estimates = tracked(batch).estimates()
    assert "6,000 samples had no usable effort" in estimates.pop("turret").advice
    assert_drives(estimates, truth)


def test_a_commanded_effort_may_come_on_its_own_topic(arm_run):
    batch, _ = arm_run
    separate = tracked(replace(batch, role="input"), replace(batch, role="measurement"))
    assert separate.estimates() == tracked(batch).estimates()


def test_a_joint_that_the_data_lacks_is_named(arm_run):
    batch = replace(
        arm_run[0].part(0, 100), joints={"turret": arm_run[0].part(0, 100).joints["turret"]}
    )
    assert (
        "lacks the URDF's shoulder, elbow"
        in tracked(batch, joints=["turret"]).tracks["turret"].remarks()[0]
    )


def test_the_published_policies_run_in_an_arm(arm_run):
    batch, truth = arm_run
    known = {name: truth["elbow"][name] for name in ("inertia", "coulomb", "offset")}
    tracker = tracked(
        batch,
        joints=["elbow"],
        bounds={"viscous": [0, 5]},
        known=known,
        sampling={"policy": "static"},
    )
    assert values(tracker.estimates()["elbow"])["viscous"] == pytest.approx(
        truth["elbow"]["viscous"], abs=0.3
    )


def test_the_ur10e_drives(data):
    found = arm.ur_drives(data)
    assert (np.abs(found["friction"][:5]) < 0.15).all()
    assert (found["effort error"][[0, 1, 2, 5]] < 0.13).all()
    assert (found["effort error"] < found["least squares"] + 0.01).all()


@pytest.mark.parametrize(
    ("edit", "changes", "words"),
    [
        (
            ("", ""),
            {"joints": ["elbow", "wrist"]},
            "no moving joint wrist.*turret, shoulder, elbow.*elbow, wrist",
        ),
        (("</robot>", ""), {}, "urdf: .* is no usable URDF: no element found"),
        (
            ('<child link="forearm"/>', '<child link="arm"/>'),
            {},
            "no valid URDF: .* link 'arm'.* Its links are: base.*joints are: turret",
        ),
        (('<link name="tool"/>', "<xacro:tool/>"), {}, "xacro cannot expand"),
        (('"fixed"', '"floating"'), {}, "floating or planar joint flange"),
        (("", ""), {"payload.link": "tol"}, "payload.link.*Did you mean 'tool'"),
        (("", ""), {"payload.link": "tool", "sampling.policy": "static"}, "sampling.policy"),
        (("", ""), {"urdf": "nowhere.urdf"}, "urdf: Cannot read"),
        (("", ""), {"urdf": "", "payload.link": "tool"}, "payload.link: it needs urdf"),
    ],
)
def test_a_wrong_urdf_is_refused_with_the_names(tmp_path, edit, changes, words):
    (tmp_path / "arm.urdf").write_text(URDF.read_text().replace(*edit))
    with pytest.raises(SupervisoryObserverError, match=words):
        tracked(**{"urdf": tmp_path / "arm.urdf"} | changes)


def test_a_lone_estimator_refuses_an_arm():
    with pytest.raises(SupervisoryObserverError, match="sees one joint"):
        create_estimator(load_config(SMALL))
