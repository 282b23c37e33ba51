"""Joints in an arm: coupling, drive gains and the payload."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support import ROOT, changed, skip_or_fail, values

try:
    import pinocchio
except ImportError:
    skip_or_fail("Pinocchio, the [arm] extra, is not installed")

from benchmarks import arm
from supervisory_observer import SupervisoryObserverError, create_estimator, load_config
from supervisory_observer.signals.batch import Batch
from supervisory_observer.simulation.simulator import Simulator
from supervisory_observer.tracking import Tracker

URDF = ROOT / "examples/small_arm.urdf"
SMALL = yaml.safe_load(URDF.with_suffix(".yaml").read_text())["/**"]["ros__parameters"] | {
    "urdf": str(URDF)
}
DRIVE = ("inertia", "viscous", "coulomb")


@pytest.fixture(scope="module")
def run():
    simulator = Simulator(load_config(SMALL))
    return simulator.next(6000), simulator.truth


def tracked(*batches, **changes):
    tracker = Tracker(load_config(changed(SMALL, changes)))
    for batch in batches:
        tracker.push(batch)
    return tracker


def assert_drives(estimates, truth):
    for name, estimate in estimates.items():
        assert estimate.status == "ok", (name, estimate)
        assert [values(estimate)[k] for k in DRIVE] == pytest.approx(
            [truth[name][k] for k in DRIVE], rel=0.05
        )


def test_each_joint_finds_what_the_urdf_lacks_and_a_clean_velocity(run):
    batch, truth = run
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


def test_a_prismatic_joint_works_too(tmp_path):
    urdf = tmp_path / "slider.urdf"
    text = URDF.read_text().replace('"elbow" type="revolute"', '"elbow" type="prismatic"')
    urdf.write_text(text.replace('lower="-2.0" upper="2.0"', 'lower="-0.5" upper="0.5"'))
    simulator = Simulator(load_config(SMALL | {"urdf": urdf}))
    assert_drives(tracked(simulator.next(8000), urdf=urdf).estimates(), simulator.truth)


def test_a_wrapping_joint_and_joints_from_two_publishers(run):
    batch, truth = run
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


def test_one_joints_missing_effort_and_a_spike_leave_the_others_alone(run):
    batch, truth = copy.deepcopy(run)
    batch.joints["turret"]["effort"][:] = np.nan
    batch.joints["elbow"]["position"][3000] += 0.5
    estimates = tracked(batch).estimates()
    assert "6,000 samples had no usable effort" in estimates.pop("turret").advice
    assert_drives(estimates, truth)


def test_a_commanded_effort_may_come_on_its_own_topic(run):
    batch, _ = run
    separate = tracked(replace(batch, role="input"), replace(batch, role="measurement"))
    assert separate.estimates() == tracked(batch).estimates()


def test_a_joint_that_the_data_lacks_is_named(run):
    batch = replace(run[0].part(0, 100), joints={"turret": run[0].part(0, 100).joints["turret"]})
    assert (
        "lacks the URDF's shoulder, elbow"
        in tracked(batch, joints=["turret"]).tracks["turret"].remarks()[0]
    )


def test_the_published_policies_run_in_an_arm(run):
    batch, truth = run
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


@pytest.mark.parametrize("seed", range(2))
def test_six_joints_and_a_payload_3_s_after_it_is_picked_up(seed):
    worst, payload = arm.simulated_run(seed)
    assert worst < 0.05
    assert payload.parameters["mass"].status == "identified"
    assert values(payload)["mass"] == pytest.approx(2.0, rel=0.03)
    assert [values(payload)[axis] for axis in "xyz"] == pytest.approx([0.06, 0.02, -0.01], abs=0.01)


def test_a_long_payloads_own_inertia_is_not_taken_for_mass(tmp_path):
    bar = """<link name="tool"><inertial><origin xyz="0.05 0 0"/><mass value="1"/>
        <inertia ixx="0.001" iyy="0.08" izz="0.08" ixy="0" ixz="0" iyz="0"/></inertial></link>"""
    (tmp_path / "bar.urdf").write_text(URDF.read_text().replace('<link name="tool"/>', bar))
    simulator = Simulator(load_config(SMALL | {"urdf": tmp_path / "bar.urdf"}))
    estimates = tracked(simulator.next(6000), payload={"link": "tool"}).estimates()
    payload = estimates.pop("payload")
    assert payload.parameters["mass"].status == "identified"
    assert values(payload) == pytest.approx({"mass": 1.0, "x": 0.05, "y": 0, "z": 0}, abs=0.01)
    for name, estimate in estimates.items():
        inertia = estimate.parameters["inertia"]
        assert inertia.lower <= simulator.truth[name]["inertia"] <= inertia.upper


def test_the_payloads_bounds_and_an_empty_hand_are_reported(run):
    empty = tracked(run[0], payload={"link": "tool"}).estimates()["payload"]
    assert (empty.parameters["mass"].status, empty.advice) == ("at_bound", "There is no payload.")
    loaded = changed(
        SMALL,
        {
            "payload.link": "tool",
            "simulation.payload_mass": 1.0,
            "simulation.payload_centre": [0.1, 0, 0],
        },
    )
    batch = Simulator(load_config(loaded)).next(4000)
    for bounds, name, value in (({"mass": [0, 0.8]}, "mass", 0.8), ({"reach": 0.06}, "x", 0.06)):
        found = (
            tracked(batch, payload={"link": "tool"} | bounds)
            .estimates()["payload"]
            .parameters[name]
        )
        assert (found.status, found.value) == ("at_bound", value)


@pytest.fixture
def currents(cli, config_file, tmp_path):
    """Logs in amperes, without and with 1.5 kg."""
    settings = changed(
        SMALL,
        {"simulation.duration": 10.0, "simulation.truth.effort_scale": 7.0, "payload.link": "tool"},
    )
    for name, mass in (("empty", 0.0), ("loaded", 1.5)):
        config = config_file(changed(settings, {"simulation.payload_mass": mass}))
        cli("simulate", "--config", config, "-o", tmp_path / f"{name}.csv")
    return tmp_path / "empty.csv", tmp_path / "loaded.csv"


def test_gains_come_from_gravity_and_then_weigh_the_payload(cli, config_file, currents):
    settings = changed(SMALL, {"bounds.effort_scale": [1, 50], "payload.link": "tool"})
    found = cli(
        "identify",
        currents[0],
        "--loaded",
        currents[1],
        "--config",
        config_file(settings),
        "--json",
    ).json["estimates"]
    assert found["shoulder"]["parameters"]["effort_scale"]["value"] == pytest.approx(7.0, rel=0.01)
    assert found["payload"]["parameters"]["mass"]["value"] == pytest.approx(1.5, rel=0.02)


def test_swapped_runs_identify_nothing(cli, config_file, currents):
    config = config_file(changed(SMALL, {"bounds.effort_scale": [1, 50], "payload.link": "tool"}))
    found = cli(
        "identify", currents[1], "--loaded", currents[0], "--config", config, "--json"
    ).json["estimates"]
    assert {entry["status"] for entry in found.values()} == {"poor_fit"}
    assert "swapped" in found["elbow"]["advice"]


def test_a_known_payload_calibrates_the_gains_despite_a_wrong_urdf(
    cli, config_file, currents, tmp_path
):
    light = tmp_path / "light.urdf"
    light.write_text(
        URDF.read_text().replace('"2.5"/>', '"2.0"/>', 1).replace('"1.2"/>', '"0.96"/>')
    )
    settings = changed(
        SMALL, {"bounds.effort_scale": [1, 50], "payload.link": "tool", "urdf": str(light)}
    )
    words = [
        "identify",
        currents[0],
        "--loaded",
        currents[1],
        "--config",
        config_file(settings),
        "--json",
    ]
    trusting, calibrated = (
        cli(*words, *more).json["estimates"]["shoulder"]["parameters"]
        for more in ([], ["--payload-mass", "1.5"])
    )
    assert trusting["effort_scale"]["value"] == pytest.approx(0.8 * 7.0, rel=0.03)
    assert calibrated["effort_scale"]["value"] == pytest.approx(7.0, rel=0.02)
    assert calibrated["urdf_scale"]["value"] == pytest.approx(1.25, rel=0.03)


def test_a_gain_that_no_load_shows_is_uncertain(run):
    turret = run[0].joints["turret"]
    still = {"position": np.zeros(6000), "effort": np.zeros(6000)}
    effort = 1.0 * np.gradient(turret["true_velocity"], 0.002) + 2 * turret["true_velocity"]
    batch = replace(
        run[0], joints={"turret": turret | {"effort": effort}, "shoulder": still, "elbow": still}
    )
    found = tracked(batch, joints=["turret"], **{"bounds.effort_scale": [0.5, 2]}).estimates()[
        "turret"
    ]
    assert "identified" not in {
        found.parameters[name].status for name in ("effort_scale", "inertia", "viscous")
    }


def test_the_ur10e_drives(data):
    found = arm.ur_drives(data)
    assert (np.abs(found["friction"][:5]) < 0.15).all()
    assert (found["effort error"][[0, 1, 2, 5]] < 0.13).all()
    assert (found["effort error"] < found["least squares"] + 0.01).all()  # docs/arm.md: the wrists


def test_the_ur10e_payload_is_not_called_identified_while_its_joints_disagree(data):
    gains, payload = arm.ur_payload(data)
    assert list(gains) == arm.UR_JOINTS[1:4]
    mass = payload.parameters["mass"]
    assert mass.status == "uncertain"
    assert mass.lower < 2.805 < mass.upper
    assert "joints disagree" in payload.advice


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
            "no valid URDF. Its links are: base.*joints are: turret",
        ),
        (('<link name="tool"/>', "<xacro:tool/>"), {}, "Expand it first"),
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


def test_the_tutorial_walks_the_loop(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = ["--config", URDF.with_suffix(".yaml")]
    assert cli("excite", *config, "--limit", "acceleration=8", "-o", "path.csv").status == 0
    assert cli("simulate", *config, "--trajectory", "path.csv", "-o", "run.mcap").status == 0
    assert (
        cli(
            "replay",
            "run.mcap",
            *config,
            "--report",
            "arm.html",
            "--max-error",
            "5",
            "--require-ok",
        ).status
        == 0
    )
    (tmp_path / "results.json").write_text(cli("identify", "run.mcap", *config, "--json").out)
    assert (
        "Wrote 6 values"
        in cli("export", "results.json", "--urdf", URDF, "-o", "identified.urdf").out
    )
    model = pinocchio.buildModelFromUrdf("identified.urdf")
    truth = Simulator(load_config(SMALL)).truth.values()
    assert model.damping == pytest.approx([own["viscous"] for own in truth], rel=0.02)
    assert model.friction == pytest.approx([own["coulomb"] for own in truth], rel=0.02)
