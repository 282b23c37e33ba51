"""An arm's links are estimated with its drives, and the URDF is only their prior."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from small_arm import SMALL, URDF
from support import changed, skip_or_fail, values

from supervisory_observer.data.recording import collected
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.results.writer import to_document, to_json

try:
    import pinocchio
except ImportError:
    skip_or_fail("Pinocchio, the [arm] extra, is not installed")


from benchmarks import scoreboard
from benchmarks.links import true_base, with_wrong_urdf
from supervisory_observer import (
    Recording,
    Results,
    SupervisoryObserverError,
    load_config,
    load_results,
)
from supervisory_observer.data.error import effort_error
from supervisory_observer.data.logs.csv_writer import write_csv
from supervisory_observer.identification.offline import for_calibration, identify
from supervisory_observer.model.base_parameters import base_parameters
from supervisory_observer.model.inertials import pseudo_inertias
from supervisory_observer.online import snapshot
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator

TRUE = SMALL | {
    "sample_time": 0.005,
    "noise": {"input": 0.05, "measurement": 1e-5},
}
WRONG = with_wrong_urdf(TRUE, 0) | {"terms": "given"}
CARRYING = {"payload": {"link": "forearm"}}
STEPS = 3000


def simulated(steps=STEPS, settings=TRUE, **changes):
    simulator = Simulator(load_config(changed(settings, changes)))
    return simulator.next(steps), simulator


def identified(settings, *logs, unloaded=0):
    return identify(load_config(settings), [collected([log]) for log in logs], unloaded).results


def described(text):
    return {"urdf": "", "robot_description": text}


def worst_error(results, log):
    own = {name: columns["position"] for name, columns in log.joints.items()}
    recording = Recording(log.stamps * 1e-9, own)
    predicted = pickle.loads(pickle.dumps(Results(results))).predict(recording)
    return max(
        effort_error(recording.time, own[name], log.joints[name]["effort"], effort)
        for name, effort in predicted.items()
    )


def with_efforts(log, change):
    joints = {name: own | {"effort": change(name, own)} for name, own in log.joints.items()}
    return replace(log, joints=joints)


@pytest.fixture(scope="module")
def run():
    """A log to fit, the simulator, and the next motion."""
    log, simulator = simulated()
    return log, simulator, simulator.next(1500)


@pytest.fixture(scope="module")
def found(run):
    return identified(WRONG, run[0])


def test_wrong_masses_are_mended_and_other_motion_is_predicted(run, found):
    log, simulator, other = run
    assert worst_error(found, other) < 0.02
    assert worst_error(identified(WRONG | {"links": "given"}, log), other) > 0.05
    true, base = (
        true_base(found.link_estimate, simulator, TRUE),
        found.link_estimate.base.parameters,
    )
    assert sum(p.status == "identified" for p in base.values()) > len(base) / 2
    assert sum(not p.lower <= true[name] <= p.upper for name, p in base.items()) <= 1
    for name, estimate in found.estimates.items():
        assert estimate.usable
        assert values(estimate)["viscous"] == pytest.approx(simulator.truth[name]["viscous"], 0.05)


def test_only_what_efforts_can_show_is_identified_or_moved(run, found):
    links, turret = found.link_estimate, found.estimates["turret"].parameters["inertia"]
    assert turret.status == "uncertain"
    assert turret.lower < run[1].truth["turret"]["inertia"] < turret.upper
    assert links.base.parameters["turret/inertia+"].status == "identified"
    alone = {name for name, base in links.definitions.items() if len(base.combination) == 1}
    named = {name for name, p in links.own.items() if p.status == "identified"}
    assert named and named <= alone
    bodies, urdf = found.values.inertials(found.robot.links), found.robot.links.bodies
    assert bodies[0, 0] == pytest.approx(urdf[0, 0], rel=0.01)  # the turret's mass does nothing
    assert np.linalg.eigvalsh(pseudo_inertias(bodies)).min() > 0


def test_live_it_finds_the_same_however_the_samples_are_split_and_resumes(run, tmp_path):
    log, _, other = run
    whole, split, resumed = (Tracker(load_config(WRONG)) for _ in range(3))
    whole.push(log)
    for first in range(0, STEPS, 37):
        split.push(log.part(first, first + 37))
    assert to_json(to_document(split.results())) == to_json(to_document(whole.results()))
    assert worst_error(whole.results(), other) < 0.02
    snapshot.save_snapshot(whole, tmp_path / "saved.json")
    snapshot.resume(resumed, tmp_path / "saved.json")
    assert worst_error(resumed.results(), other) < 0.02
    with pytest.raises(SupervisoryObserverError, match="links estimated"):
        snapshot.resume(Tracker(load_config(WRONG | {"links": "given"})), tmp_path / "saved.json")


def test_a_urdf_without_masses_is_named_and_estimated(run):
    log, _, other = run
    bare = TRUE | described(re.sub("<inertial>.*?</inertial>", "", URDF.read_text(), flags=re.S))
    assert "has no masses" in identified(bare, log).estimates["elbow"].advice
    results = identified(bare | {"links": "estimated"}, log)
    assert all(estimate.usable for estimate in results.estimates.values())
    assert worst_error(results, other) < 0.02
    assert (
        np.linalg.eigvalsh(pseudo_inertias(results.values.inertials(results.robot.links))).min() > 0
    )


def test_a_tool_that_is_not_there_is_taken_off_and_named(run):
    tool = """<joint name="grip" type="fixed"><parent link="forearm"/><child link="hand"/>
      <origin xyz="0.3 0 0"/></joint><link name="hand"><inertial><mass value="3"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
      </link></robot>"""
    text = URDF.read_text().replace("</robot>", tool)
    results = identified(TRUE | described(text) | {"links": "estimated"}, run[0])
    assert worst_error(results, run[2]) < 0.02
    assert re.search("centre of mass of .*forearm", results.link_estimate.base.advice)


def test_an_effort_sensed_at_the_link_has_no_drive_inertia():
    bounds = {name: ends for name, ends in TRUE["bounds"].items() if name != "inertia"}
    sensed = {"bounds": bounds, "known": {"inertia": 0.0}}
    log, simulator = simulated(settings=TRUE | sensed)
    results = identified(WRONG | sensed, log)
    assert {estimate.status for estimate in results.estimates.values()} == {"ok"}
    assert worst_error(results, simulator.next(1000)) < 0.02


def test_a_payload_is_weighed_live_and_from_two_runs_and_calibrates_gains():
    pick_up = {"payload_mass": 1.5, "payload_centre": [0.2, 0.0, 0.02], "payload_time": 15.0}
    log, _ = simulated(2 * STEPS, TRUE | CARRYING | {"simulation": pick_up})
    live = Tracker(load_config(WRONG | CARRYING))
    live.push(log)
    runs = log.part(0, STEPS), log.part(STEPS + 100, 2 * STEPS)
    for results in (live.results(), identified(WRONG | CARRYING, *runs, unloaded=1)):
        payload = results.estimates["payload"].parameters
        assert payload["mass"].status == "identified"
        assert [payload[n].value for n in ("mass", "x")] == pytest.approx([1.5, 0.2], rel=0.04)
        assert worst_error(results, runs[1]) < 0.02
    currents = [with_efforts(run, lambda _, own: own["effort"] / 4) for run in runs]
    config = load_config(changed(WRONG | CARRYING, {"bounds.effort_scale": [1.0, 20.0]}))
    gains = identify(
        for_calibration(config, 1.5), [collected([run]) for run in currents], 1
    ).results.estimates
    assert values(gains["shoulder"])["effort_scale"] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("gravity", [0.0, 0.0, 9.81], r"gravity to \[0.00, 0.00, 9.81\]"),
        ("gravity", [9.81, 0.0, 0.0], r"gravity to \[9.81, 0.00, 0.00\]"),
        ("gravity_compensated", True, "set gravity_compensated to true"),
    ],
)
def test_another_gravity_is_named_and_has_a_key(key, value, words):
    log, simulator = simulated(2000, **{key: value})
    for settings in (TRUE, WRONG):
        for estimate in identified(settings, log).estimates.values():
            assert re.search(words, estimate.advice)
            assert all(p.status != "identified" for p in estimate.parameters.values())
    results = identified(TRUE | {key: value}, log)
    assert {estimate.status for estimate in results.estimates.values()} == {"ok"}
    assert worst_error(results, simulator.next(1000)) < 0.02
    with pytest.raises(SupervisoryObserverError, match=f"{key}: it needs urdf"):
        Tracker(load_config(TRUE | {key: value, "urdf": ""}))


def test_currents_are_not_taken_for_light_links(run):
    results = identified(WRONG, with_efforts(run[0], lambda _, own: own["effort"] / 10))
    assert "set effort_scale" in results.estimates["elbow"].advice
    assert results.link_estimate.base.status == "poor_fit"


def test_a_mimic_joint_is_followed(run):
    """The efforts are Pinocchio's for three free joints. The follower's goes to its leader."""
    rule = '<mimic joint="shoulder" multiplier="-0.5" offset="0.3"/>'
    text = re.sub('(<joint name="elbow".*?>)', rf"\1{rule}", URDF.read_text())
    model, time = pinocchio.buildModelFromUrdf(str(URDF)), run[0].stamps * 1e-9
    start = pinocchio.neutral(model)
    rates, ratios = np.array([[1.1, 1.7], [2.9, 4.3]]), np.array([[1, 0], [0, 1], [0, -0.5]])
    q, v, a = (
        (0.5 * rates**k * np.sin(rates * time[:, None, None] + k * np.pi / 2)).sum(axis=1)
        for k in range(3)
    )
    data, states = (
        model.createData(),
        zip(q @ ratios.T + [0, 0, 0.3], v @ ratios.T, a @ ratios.T, strict=True),
    )
    efforts = np.array(
        [
            pinocchio.rnea(model, data, pinocchio.integrate(model, start, angles), *rest) @ ratios
            for angles, *rest in states
        ]
    )
    efforts += 0.3 * a + 1.5 * v + 0.8 * np.sign(v)
    efforts[:-1] = (efforts[:-1] + efforts[1:]) / 2  # an effort holds until the next sample
    joints = ["turret", "shoulder"]
    log = replace(
        run[0],
        joints={n: {"position": q[:, j], "effort": efforts[:, j]} for j, n in enumerate(joints)},
    )
    for links in ("given", "estimated"):
        settings = TRUE | described(text) | {"joints": joints, "links": links}
        results = identified(settings, log)
        own = values(results.estimates["shoulder"])
        assert [own[n] for n in ("inertia", "viscous")] == pytest.approx([0.3, 1.5], rel=0.03)
        assert worst_error(results, log) < 0.02
        assert (
            not identify(load_config(settings), [collected([log])])
            .examined[0]
            .reviews["shoulder"]
            .remarks()
        )


def test_the_commands_need_only_the_urdf(cli, run, tmp_path):
    log, urdf, config = tmp_path / "log.csv", tmp_path / "arm.urdf", tmp_path / "c.yaml"
    write_csv(log, [run[0]])
    urdf.write_text(WRONG["robot_description"])
    options = ["--validate", log, "--details", "--report", tmp_path / "r.html"]
    shown = cli("identify", log, "--urdf", urdf, *options)
    assert "turret/inertia+" in shown.out
    assert float(re.findall(r"prediction error on log.csv is ([\d.]+)", shown.out)[1]) < 1
    assert "base parameter" in (tmp_path / "r.html").read_text()
    assert cli("init", log, "--urdf", urdf, "-o", config).status == 0
    (tmp_path / "r.json").write_text(cli("replay", log, "--config", config, "--json").out)
    results = load_results(tmp_path / "r.json")
    assert results.links.parameters["turret/inertia+"].status == "identified"
    assert all(estimate.usable for estimate in results.estimates.values())


def test_excite_can_aim_at_the_links(cli, config_file, tmp_path):
    config, costs = config_file(TRUE), {}
    links = configured_robot(load_config(TRUE)).links
    leaders = base_parameters(links, links.joints, []).leaders
    for aim in ("viscous", "links"):
        options = ["--limit", "acceleration=8", "--period", "3", "--parameters", aim]
        assert (
            cli("excite", "--config", config, *options, "-o", tmp_path / f"{aim}.csv").status == 0
        )
        table = np.genfromtxt(tmp_path / f"{aim}.csv", delimiter=",", names=True, deletechars="")
        channels = ("position", "velocity", "acceleration")
        states = np.array([[table[f"{j}/{c}"] for j in links.joints] for c in channels])
        rows = np.hstack([links.regressor(j, states).reshape(-1, len(table)) for j in links.joints])
        costs[aim] = np.log(np.diag(np.linalg.inv(rows[leaders] @ rows[leaders].T))).sum()
    assert costs["links"] < costs["viscous"] - 5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_real_arm_is_predicted_better_than_by_the_textbook(data):
    score = scoreboard.score(data / "arms/ur10e")
    assert (score.ours <= [0.035, 0.02, 0.02, 0.05, 0.055, 0.04]).all()
    assert all(estimate.usable for estimate in score.results.estimates.values())
