"""Data that does not mean what it seems to: each cause is named, and bends nothing identified."""

from dataclasses import replace

import numpy as np
import pytest
from small_arm import SMALL, URDF
from support import changed, write_table

from benchmarks import causes, recordings, simulations
from benchmarks.arm import UR_JOINTS, ur_table
from supervisory_observer import Recording, identify, load_config, load_results
from supervisory_observer.data.error import effort_error
from supervisory_observer.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRIVE = ("inertia", "viscous", "coulomb")


@pytest.fixture(scope="module")
def case():
    return simulations.rigid(3)


def log_of(case, effort):
    return Recording(case.time, case.columns["position"], effort)


def assert_true(estimate, truth, names=DRIVE):
    assert (estimate.usable, estimate.status) == (True, "ok")
    for name in names:
        assert estimate.equivalent[name].value == pytest.approx(truth[name], rel=0.03), name


def assert_withheld(estimate, code):
    assert (estimate.usable, estimate.status, estimate.causes) == (False, "poor_fit", (code,))
    values = (*estimate.parameters.values(), *estimate.equivalent.values())
    assert all(p.status != "identified" for p in values)
    assert estimate.advice.count(". ") == 1


def before_a_limit(case):
    """The joint gets the simulated effort. Where that is at its peak, the log asks for more."""
    path = simulations.tracking(lambda t: np.sin(2 * t) + 0.3 * np.sin(5 * t), 0, 20.0)
    limit = np.percentile(np.abs(path.columns["effort"]), 85)
    inertia, viscous, coulomb = (path.truth[name] for name in DRIVE)
    q, v, rows = 0.0, 0.0, []
    for t in path.time:
        wanted = 200 * inertia * (np.sin(2 * t) + 0.3 * np.sin(5 * t) - q) - 10 * inertia * v
        rows.append((q, wanted))
        net = np.clip(wanted, -limit, limit) - viscous * v - coulomb * np.tanh(v / 0.02)
        v, q = v + 0.001 * net / inertia, q + 0.001 * (v + 0.0005 * net / inertia)
    position, effort = np.array(rows).T
    return replace(path, columns={"position": position, "effort": effort}), limit


def test_an_unsigned_effort_is_named_and_mended(case, cli, tmp_path):
    span = 1000 * np.abs(case.columns["effort"]).max()
    wrapped = case.columns["effort"] % span
    found = identify(log_of(case, wrapped)).estimates["joint"]
    assert found.causes == ("unsigned_effort",)
    assert_true(found, case.truth)
    log = write_table(tmp_path / "a.csv", time=case.time, **case.columns | {"effort": wrapped})
    results = cli("identify", log, "--effort-wrap", span, "--json")
    assert results.json["estimates"]["joint"]["causes"] == []
    (tmp_path / "r.json").write_text(results.out)
    assert "the effort error is 0." in cli("predict", tmp_path / "r.json", log).out


def test_saturation_is_named_with_its_level_and_the_limit_applies_to_logged_efforts(case):
    case, limit = before_a_limit(case)
    log = log_of(case, case.columns["effort"])
    results = identify(log)
    assert results.estimates["joint"].causes == ("saturation",)
    assert results.document["model"]["joints"]["joint"]["effort_limit"] == pytest.approx(
        limit, 0.02
    )
    assert_true(results.estimates["joint"], case.truth)
    assert "saturation" in identify(log, config=case.settings()).estimates["joint"].causes
    given = identify(log, config=case.settings() | {"control.limit": limit}).estimates["joint"]
    assert (given.usable, given.causes) == (True, ())


@pytest.mark.parametrize("kind", ["size", "supply"])
def test_a_rectified_effort_is_named_and_not_usable(case, kind):
    effort, velocity = case.columns["effort"], np.gradient(case.columns["position"], case.time)
    duty = 0.3 * effort / effort.std() + velocity / velocity.std()
    log = log_of(case, np.abs(effort) if kind == "size" else effort * duty)
    assert_withheld(identify(log).estimates["joint"], "rectified_effort")


def test_logs_that_differ_in_load_share_their_friction(case, cli, tmp_path):
    more = 0.4 * case.columns["effort"].std()
    heavy = case.columns["effort"] + more * np.sin(case.columns["position"])
    logs = [log_of(case, effort) for effort in (heavy, case.columns["effort"])]
    results = identify(*logs)
    assert results.estimates["joint"].causes == ("logs_differ",)
    assert_true(results.estimates["joint"], case.truth)
    first, last = results.document["model"]["joints"]["joint"]["logs"]
    assert first["gravity_sin"]["value"] - last["gravity_sin"]["value"] == pytest.approx(more, 0.03)
    assert_withheld(identify(*logs, config=case.settings()).estimates["joint"], "logs_differ")
    paths = [
        write_table(tmp_path / f"{k}.csv", time=case.time, **case.columns | {"effort": effort})
        for k, effort in enumerate((heavy, case.columns["effort"]))
    ]
    said = cli("identify", *paths, "--logs-differ", "--details").out
    assert "The load in log 2: inertia" in said
    assert "differ in their load" not in said


def test_logs_that_differ_in_friction_are_not_said_to_differ_in_load(case):
    direction = np.sign(np.gradient(case.columns["position"]))
    worn = case.columns["effort"] + 0.3 * case.columns["effort"].std() * direction
    results = identify(log_of(case, worn), log_of(case, case.columns["effort"]))
    assert results.estimates["joint"].causes == ()


def test_an_unknown_cause_is_called_that_and_the_residual_is_shown(case, cli, tmp_path):
    push = np.convolve(
        np.random.default_rng(0).normal(size=len(case.time)), np.hanning(900), "same"
    )
    effort = case.columns["effort"] + 0.7 * case.columns["effort"].std() * push / push.std()
    log = write_table(tmp_path / "a.csv", time=case.time, **case.columns | {"effort": effort})
    said = cli("identify", log, "--details", "--report", tmp_path / "r.html").out
    assert "not usable" in said
    assert "The cause is unknown" in said
    assert "The residual over" in said
    assert "The residual against position" in (tmp_path / "r.html").read_text()


@pytest.fixture(scope="module")
def arm():
    batch = Simulator(load_config(SMALL)).next(12_000)
    signals = ({n: own[key] for n, own in batch.joints.items()} for key in ("position", "effort"))
    return Recording(1e-9 * (batch.stamps - batch.stamps[0]), *signals)


FRAMES = {
    "reversed_axis": (
        causes.FAULTS["reversed_axis"],
        {"reversed": True},
        ["--reversed", "shoulder"],
    ),
    "zero_offset": (
        causes.FAULTS["zero_offset"],
        {"zero_offset": 0.8},
        ["--zero-offset", "shoulder=0.8"],
    ),
}


@pytest.mark.parametrize("code", FRAMES)
def test_a_joint_whose_frame_differs_is_named_and_followed(arm, code, cli, tmp_path):
    change, keys, flags = FRAMES[code]
    log = causes.with_fault(arm, "shoulder", change)
    results = identify(log, urdf=URDF)
    assert causes.named(results) == {"shoulder": [code]}
    for key, value in keys.items():
        assert results.document["model"]["joints"]["shoulder"][key] == pytest.approx(
            value, abs=0.01
        )
    results.save(tmp_path / "r.json")
    for name, effort in load_results(tmp_path / "r.json").predict(log).items():
        assert effort_error(log.time, log.position[name], log.effort[name], effort) < 0.02
    # The copy keeps the URDF's frames, so its links are those of the arm as it should be logged.
    results.export(tmp_path / "a.urdf", urdf=URDF)
    copied = identify(arm, config={"urdf": tmp_path / "a.urdf", "links": "given", "terms": "given"})
    assert max(estimate.held_out_error for estimate in copied.estimates.values()) < 0.02

    columns = {f"{n}/{k}": getattr(log, k)[n] for n in log.position for k in ("position", "effort")}
    table = write_table(tmp_path / "a.csv", time=log.time, **columns)
    stated = cli("identify", table, "--urdf", URDF, *flags, "--json").json["estimates"]
    assert [(entry["usable"], entry["causes"]) for entry in stated.values()] == 3 * [(True, [])]


@pytest.mark.parametrize("code", FRAMES)
def test_live_a_wrong_frame_is_named_until_its_key_is_set(arm, code, cli, config_file, tmp_path):
    change, keys, _ = FRAMES[code]
    log = causes.with_fault(arm, "shoulder", change)
    columns = {f"{n}/{k}": getattr(log, k)[n] for n in log.position for k in ("position", "effort")}
    table = write_table(tmp_path / "a.csv", time=log.time, **columns)
    found = cli("replay", table, "--config", config_file(SMALL), "--json").json["estimates"]
    assert found["shoulder"]["causes"] == [code]
    assert not any(entry["usable"] for entry in found.values())
    config = config_file(changed(SMALL, {"joint": {"shoulder": keys}}))
    found = cli("replay", table, "--config", config, "--json").json["estimates"]
    assert all(entry["usable"] and not entry["causes"] for entry in found.values())


def test_a_small_zero_error_is_named_beside_the_masses_and_no_link_is_identified(arm):
    results = identify(causes.with_fault(arm, "elbow", lambda q, u: (q + 0.07, u)), urdf=URDF)
    assert results.estimates["elbow"].causes == ("zero_offset",)
    assert "or else the masses" in results.estimates["elbow"].advice
    assert results.estimates["elbow"].usable
    assert all(p.status != "identified" for p in results.links.parameters.values())


UNWRAPPED = "shoulder_lift_joint: {'shoulder_lift_joint': ['position_wrap', 'zero_offset']}"
"""An unwrapped angle counts from its first reading, so it has a true offset too."""


@pytest.mark.parametrize(
    ("robot", "others"),
    [
        ("arms/ur10e", {"position_wrap": UNWRAPPED}),
        ("actuators/sts3250", {"sensor_range": "missed"}),
    ],
)
def test_real_robots_get_the_cause_that_they_were_given_and_no_other(data, robot, others):
    outcomes = causes.trials(data / robot)
    assert outcomes.pop("none") == "none"
    assert {code: x for code, x in outcomes.items() if x != "named"} == others


def test_a_real_arm_with_and_without_its_payload_differs_in_load(data):
    def log(run):
        table, gains = ur_table(data, run), np.array(recordings.UR10E_GAINS)
        signals = (
            dict(zip(UR_JOINTS, x.T, strict=True)) for x in (table[:, 1:7], gains * table[:, 13:19])
        )
        return Recording(table[:, 0], *signals)

    logs = map(log, ("unloaded", "loaded"))
    results = identify(*logs, urdf=data / "arms/ur10e/robot.urdf")
    assert all(e.usable and e.causes == ("logs_differ",) for e in results.estimates.values())
    lighter = results.document["model"]["joints"]["elbow_joint"]["logs"][0]["wrist_3_link/mass"]
    assert -lighter["value"] == pytest.approx(2.805, rel=0.2)
