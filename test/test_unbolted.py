"""`identify` on robots whose base moves, which touch something, or which lack a motor."""

import json
import re
import shlex

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from servo_robots import DRIVE
from support import ROOT, write_table
from trotting import trot
from unbolted_robots import GROUP, QUADRUPED, carried, pressing, push, trotting, underactuated

from benchmarks import legged, unbolted, yardstick
from examples.walking_robot import FEET, PERIOD
from supervisory_observer import Recording, identify, load_results, read_recording
from supervisory_observer.diagnosis.causes import of_a_base_that_moves
from supervisory_observer.diagnosis.causes.base_trial import BaseTrial
from supervisory_observer.identification.unbolted import recognised, surveyed
from supervisory_observer.model.description import read_description
from supervisory_observer.model.feet import Foot
from supervisory_observer.model.levelling import levelling
from supervisory_observer.model.links import Links

pytestmark = [GROUP, pytest.mark.filterwarnings("ignore::UserWarning")]
OF_THE_QUADRUPED = {"inertia": 0.008, "viscous": 0.1, "coulomb": 0.15}
OF_THE_ARM = dict(zip(OF_THE_QUADRUPED, DRIVE.values(), strict=True))
MASS = 11.66


def identified(results, truth):
    """Return how many of these values are identified, all of which have to be right."""
    found = [(e.parameters[n], x) for e in results.estimates.values() for n, x in truth.items()]
    sure = [(p, true) for p, true in found if p.status == "identified"]
    assert all(p.lower <= true <= p.upper for p, true in sure)
    return len(sure)


def causes(results):
    return {code for estimate in results.estimates.values() for code in estimate.causes}


def assert_nothing_is_identified(results):
    verdicts = [*results.estimates.values(), results.links]
    assert not any(p.status == "identified" for v in verdicts for p in v.parameters.values())
    assert not any(estimate.usable for estimate in results.estimates.values())


def test_a_trot_gives_the_drives_the_weight_and_the_base():
    results = trotting().results
    assert all(estimate.usable for estimate in results.estimates.values())
    assert identified(results, OF_THE_QUADRUPED) >= 18
    links = json.loads(trotting().saved.read_text())["links"]
    for name, p, true in (
        ("total", links["total_mass"], MASS),
        ("base", links["base"]["mass"], 6.5),
    ):
        assert p["status"] == "identified", name
        assert p["lower"] < true < p["upper"]
        assert p["value"] == pytest.approx(true, abs=0.05 * 1.5)
    assert [links["base"][axis]["value"] for axis in "xyz"] == pytest.approx([0] * 3, abs=0.005)
    assert load_results(trotting().saved).total_mass == results.total_mass


def test_the_report_opens_with_the_weight(tmp_path):
    short = trotting().changed(tmp_path, seconds=2).log
    trotting().results.report(page := tmp_path / "report.html", read_recording(short))
    opening = page.read_text().partition("</section>")[0]
    assert float(re.search(r"weighs (\S+) kg", opening)[1]) == pytest.approx(MASS, rel=0.01)


def test_the_commands_of_the_manual(cli, tmp_path, monkeypatch):
    """The fixture has run the first two, which take the longest."""
    page = (ROOT / "docs/legged.md").read_text()
    block = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].replace(
        "examples/", f"{ROOT}/examples/"
    )
    simulate, fit, *others = map(shlex.split, block.splitlines())
    assert simulate == ["python", str(ROOT / "examples/walking_robot.py"), "trot.csv"]
    assert fit[1:] == ["identify", "trot.csv", "--mjcf", str(QUADRUPED), "-o", "robot.json"]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trot.csv").symlink_to(trotting().log)
    (tmp_path / "robot.json").symlink_to(trotting().saved)
    assert [cli(*words[1:]).status for words in others] == [0, 0]
    forces, (_, true, _) = yardstick.read("forces.csv"), trot(11.0)
    for link, own in zip(FEET, true.T, strict=True):
        assert unbolted.force_error(forces[f"{link}/force_z"][: len(own)], own, PERIOD) < 0.05
    model = mujoco.MjModel.from_xml_path("identified.xml")
    assert model.body_mass.sum() == pytest.approx(trotting().results.total_mass.value, rel=1e-4)
    assert model.body("trunk").mass[0] == pytest.approx(6.5, rel=0.02)
    assert np.median(model.dof_frictionloss[6:]) == pytest.approx(0.15, rel=0.1)


@pytest.mark.parametrize("fault", ["poor_imu", "no_orientation", "force_sensors", "no_flags"])
def test_the_forces_hold_with_other_sensors(fault, tmp_path):
    true = {f"{link}/force": x[:2000] for link, x in zip(FEET, trot(11.0)[1].T, strict=True)}
    log = unbolted.FAULTS[fault]({n: x[:2000] for n, x in trotting().columns.items()} | true)
    path = write_table(tmp_path / "log.csv", **{n: log[n] for n in log if n not in true})
    for link, force in trotting().results.forces(read_recording(path)).items():
        assert unbolted.force_error(force[:, 2], true[f"{link}/force"], PERIOD) < 0.05
        assert np.mean(force[:, 2] == 0) > 0.03


def test_a_sway_is_weighed_through_a_biased_imu_and_flags_that_drop_early(tmp_path):
    robot = legged.Robot(QUADRUPED, 2)
    robot.payload = 2.5
    log = robot.run("ground", robot.gait(False, 6.0), stiffer=2)
    log["imu/linear_acceleration_z"] += 0.2
    for name, force in robot.forces.items():
        log[name.replace("force", "contact")] = 1.0 * (force > np.quantile(force, 0.1))
    results = identify(write_table(tmp_path / "sway.csv", **log), mjcf=QUADRUPED)
    truth = robot.truth()
    assert results.total_mass.value - truth["mass"] == pytest.approx(truth["payload"], rel=0.05)
    assert "The robot weighs" in results.compare(trotting().results).warnings[-1]


def test_without_an_orientation_the_gyroscope_keeps_track_of_up():
    robot, log = carried().results.robot, read_recording(carried().log)
    blind = log.replaced({n: x for n, x in log.signals.items() if "orientation" not in n})
    true, found = (levelling(robot, *surveyed(robot, [each]))[:, 2] for each in (log, blind))
    assert np.linalg.norm(true - found, axis=1).mean() < 0.3 * np.linalg.norm(true.std(axis=0))


def test_feet_are_inferred_without_flags_and_that_is_said(tmp_path):
    log = read_recording(trotting().changed(tmp_path, "contact", seconds=3).log)
    found = recognised([log], QUADRUPED, {})
    assert found.settings == {"imu": "imu"} | {f"contacts.{link}": "auto" for link in FEET}
    assert "inferred from the efforts" in found.warnings[0]


def test_a_walk_without_an_imu_is_named(tmp_path):
    results = trotting().changed(tmp_path, "imu", seconds=3).results
    assert {estimate.causes[0] for estimate in results.estimates.values()} == {"on_its_feet"}
    assert "too little data" in results.estimates["FL_hip"].advice
    assert_nothing_is_identified(results)


def test_legs_that_do_not_fit_give_no_weight(tmp_path):
    columns = trotting().columns
    swapped = {name: 1 - x for name, x in columns.items() if name.endswith("/contact")}
    results = trotting().changed(tmp_path, seconds=4, **swapped).results
    assert results.total_mass.status == "uncertain"
    assert "Check the IMU's frame and the contact flags" in results.links.advice
    assert_nothing_is_identified(results)


def of_the_imu(signal, change):
    names = [f"imu/{signal}_{axis}" for axis in "xyz"]
    return dict(zip(names, change(*(trotting().columns[n] for n in names)), strict=True))


def turned_imu():
    signals = "angular_velocity", "linear_acceleration"
    first, second = (of_the_imu(signal, lambda x, y, z: (y, -x, z)) for signal in signals)
    return first | second


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (turned_imu, "along y, -x and z of the frame 'imu'"),
        (lambda: of_the_imu("angular_velocity", lambda *rates: np.degrees(rates)), "deg/s"),
        (lambda: of_the_imu("linear_acceleration", lambda *felt: -np.array(felt)), "sign"),
    ],
)
def test_an_imu_that_is_misread_is_named(change, said, tmp_path):
    results = trotting().changed(tmp_path, "orientation", seconds=3, **change()).results
    assert causes(results) == {"misread_imu"}
    assert said in results.estimates["FL_hip"].advice
    assert results.total_mass is None or results.total_mass.status == "uncertain"
    assert_nothing_is_identified(results)


@pytest.mark.parametrize(
    ("factors", "code", "said"),
    [
        ({"FL_hip/": -1, "RR_calf/": -1}, "reversed_axis", "--reversed RR_calf"),
        ({"/effort": -1}, "effort_sign", "of every joint"),
        ({"FR_thigh/effort": -1}, "effort_sign", "of FR_thigh has"),
        ({"calf/effort": 1 / 1.5}, "drive_gain", "1.5 times the logged effort in FL_calf"),
    ],
)
def test_joints_that_are_misread_are_named(factors, code, said, tmp_path):
    columns = trotting().columns
    changed = {n: k * x for word, k in factors.items() for n, x in columns.items() if word in n}
    log, robot = trotting().changed(tmp_path, seconds=3, **changed).log, trotting().results.robot
    trials = BaseTrial.of_each(robot, surveyed(robot, [read_recording(log)]), 1)
    (cause,) = of_a_base_that_moves(trials)
    assert (cause.code, cause.bends) == (code, "arm")
    assert said in cause.advice


def test_walks_with_different_loads_are_told_apart():
    robot, log = trotting().results.robot, read_recording(trotting().log)
    heavier = {name: 1.15 * effort for name, effort in log.effort.items()}
    for other, codes in (
        (log, []),
        (log.replaced(log.signals | {"effort": heavier}), ["logs_differ"]),
    ):
        trials = BaseTrial.of_each(robot, surveyed(robot, [log, other]), 2)
        assert [cause.code for cause in of_a_base_that_moves(trials)] == codes


def test_the_mass_allows_for_knees_whose_zero_is_off(tmp_path):
    columns = trotting().columns
    shifted = {name: x + 0.06 for name, x in columns.items() if name.endswith("calf/position")}
    mass = trotting().changed(tmp_path, **shifted).results.total_mass
    assert len(shifted) == 4
    assert mass.lower < MASS < mass.upper


def test_a_late_imu_a_scrambled_quaternion_and_dead_flags_still_give_the_weight(tmp_path):
    log = unbolted.late(trotting().columns, "imu/", 0.06)
    names = [f"imu/orientation_{axis}" for axis in "wxyz"]
    log |= dict(zip(names, [log[name] for name in np.roll(names, -1)], strict=True))
    log[f"{FEET[0]}/contact"] = 0 * log["time"]
    with pytest.warns(UserWarning, match="IMU|inferred") as caught:
        results = trotting().changed(tmp_path, f"{FEET[1]}/contact", seconds=4, **log).results
    said = " ".join(str(each.message) for each in caught)
    assert int(re.search(r"stamped (\d+) ms after", said)[1]) == pytest.approx(60, abs=7)
    assert "orientation contradicts" in said
    assert "contact is inferred" in said
    assert results.total_mass.status == "identified"
    assert results.total_mass.value == pytest.approx(MASS, abs=0.05 * 1.5)


def test_limbs_that_feel_one_another_show_a_base_that_swings(tmp_path):
    robot = legged.Robot(QUADRUPED, 1)
    log = unbolted.without(robot.run("strap", robot.sweep(6.0)), "imu/")
    log = write_table(tmp_path / "straps.csv", **log)
    results = identify(log, mjcf=QUADRUPED, config={"allowed_terms": ["delay"]})
    assert causes(results) == {"moving_base"}
    assert_nothing_is_identified(results)


def test_an_arm_on_a_base_that_swings_needs_no_more_than_its_imu(tmp_path):
    columns = unbolted.with_a_poor_imu(carried().columns)
    for results in (carried().results, carried().changed(tmp_path, **columns).results):
        assert results.document["model"]["imu"] == "imu"
        assert results.total_mass is None
        assert identified(results, OF_THE_ARM) >= 5
        assert max(estimate.held_out_error for estimate in results.estimates.values()) < 0.02


def test_an_orientation_alone_shows_that_the_base_moves(tmp_path):
    with pytest.warns(UserWarning, match="The logged IMU is not used"):
        results = carried().changed(tmp_path, "imu/angular", "imu/linear").results
    assert causes(results) == {"moving_base"}
    assert_nothing_is_identified(results)


def test_an_imu_that_stands_still_leaves_the_base_bolted():
    log, noise = read_recording(pressing().log), np.random.default_rng(0).normal
    felt = Rotation.from_euler("XYZ", [0.31, 0, 1.5]).inv().apply([0, 0, 9.81])
    names = [
        f"{kind}_{axis}" for kind in ("angular_velocity", "linear_acceleration") for axis in "xyz"
    ]
    imu = {n: noise(x, 0.01, len(log.time)) for n, x in zip(names, [0, 0, 0, *felt], strict=True)}
    still = Recording(log.time, log.position, log.effort, imu=imu)
    assert recognised([still], carried().file, {}).settings == {}


def test_an_arm_that_presses_gives_its_drives_and_the_force(cli):
    arm = pressing()
    assert identified(arm.results, OF_THE_ARM) >= 6
    log = read_recording(arm.log)
    assert np.abs(arm.results.forces(log)["tool"] - push(log.time)).mean() < 0.2
    said = cli("predict", arm.saved, arm.log).out
    assert "leave out the force on tool" in said
    assert max(map(float, re.findall(r"error is ([\d.]+) %", said))) < 3


def test_an_arm_that_always_presses_is_asked_for_free_motion(cli, tmp_path):
    arm = pressing().changed(tmp_path, "contact", seconds=4)
    found = cli("identify", arm.log, "--mjcf", arm.file, "--contact", "tool=flat", "--json").json
    assert found["model"]["contacts"] == {"tool": "flat"}
    for estimate in found["estimates"].values():
        assert estimate["causes"] == ["always_touching"]
        assert not estimate["usable"]


def test_a_joint_without_a_motor_is_recognised_or_declared(cli, tmp_path):
    arm = underactuated()
    elbow = arm.results.estimates["elbow"]
    assert (elbow.causes, elbow.usable) == (("no_motor",), True)
    assert elbow.parameters["viscous"].value == pytest.approx(DRIVE["damping"], rel=0.03)
    arm = arm.changed(tmp_path, "elbow/effort")
    found = cli("identify", arm.log, "--mjcf", arm.file, "--passive", "elbow", "--json").json
    assert found["estimates"]["elbow"]["causes"] == []
    viscous = found["estimates"]["elbow"]["parameters"]["viscous"]["value"]
    assert viscous == pytest.approx(elbow.parameters["viscous"].value)


def test_a_motor_whose_effort_is_not_logged_is_not_called_passive(tmp_path):
    zeros = {"elbow/effort": 0 * carried().columns["time"]}
    log = read_recording(carried().changed(tmp_path, **zeros).log)
    assert recognised([log], carried().file, {}).settings == {"imu": "imu"}


def test_a_leg_with_an_ankle_has_a_flat_foot(data):
    robots = {"go2": ("FL_calf", "point"), "g1": ("left_ankle_roll_link", "flat")}
    for name, (link, kind) in robots.items():
        urdf = read_description(data / "models" / f"{name}.xml")
        foot = Foot.described_by(urdf, Links(urdf.mechanism), link, "auto", walks=True)
        assert foot.kind == kind


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--imu", "imv"], "has no link or site 'imv'"),
        (["--imu", "tool"], "moves with a joint"),
        (["--contact", "toe"], "has no link 'toe'"),
        (["--contact", "cart"], "is fixed to the base"),
        (["--contact", "forearm=round"], "contacts.forearm"),
        (["--passive", "knee"], "knee"),
    ],
)
def test_wrong_names_are_refused(cli, words, said):
    assert said in cli("identify", carried().log, "--mjcf", carried().file, *words).refusal


def test_the_imu_can_be_left_out(cli, tmp_path):
    arm = carried().changed(tmp_path, seconds=4)
    found = cli("identify", arm.log, "--mjcf", arm.file, "--imu", "none", "--json").json
    assert "imu" not in found["model"]


def test_a_real_hopper_is_predicted_far_better_than_by_its_urdf(data):
    folder = data / "legged/boom_hopper"
    results = identify(folder / "fit_dynamic_1.csv", urdf=folder / "robot.urdf")
    assert results.robot.passive == ["joint_yaw", "joint_pitch"]
    run = yardstick.Run(folder / "check_dynamic_3.csv")
    efforts = unbolted.predicted(results, run), np.matmul(*run.links(folder / "robot.urdf"))
    run.effort[:, :2] = 1.0  # the boom's joints have no error to give
    ours, described = (yardstick.error([run], [effort])[2:] for effort in efforts)
    assert (ours < described / 3).all()


def test_two_short_swings_of_a_real_robot_fit_as_well_as_one(data):
    """A flexible link looks good on these to the first order, and then quadruples the error."""
    folder = data / "legged/acromonk"
    results = identify(*sorted(folder.glob("check*.csv")), urdf=folder / "robot.urdf")
    runs = yardstick.runs(folder, "fit")
    assert "flexibility" not in results.estimates["joint_1"].terms
    assert not any(each.get("borrowed") for each in results.document["estimates"].values())
    runs[0].effort[:, 0] = 1.0  # the hook has no error to give
    assert yardstick.error(runs, [unbolted.predicted(results, run) for run in runs])[1] < 0.25


def test_a_real_leg_on_a_sensor_gives_the_force_and_is_asked_for_free_motion(data):
    folder = data / "contact/odri_leg"
    results = identify(folder / "fit.csv", urdf=folder / "robot.urdf")
    assert causes(results) == {"always_touching"}
    log, sensed = read_recording(folder / "check.csv"), yardstick.read(folder / "check.csv")
    force = results.forces(Recording(log.time, log.position, log.effort))["contact"][:, 2]
    assert np.corrcoef(force, sensed["contact/force_z"])[0, 1] > 0.95


def test_a_real_trot_without_an_imu_is_too_little(data):
    folder = data / "legged/go2_trot"
    results = identify(folder / "fit.csv", urdf=folder / "robot.urdf", config={"allowed_terms": []})
    assert causes(results) == {"on_its_feet"}
    assert "too little data" in results.estimates["FL_hip_joint"].advice
    assert_nothing_is_identified(results)
