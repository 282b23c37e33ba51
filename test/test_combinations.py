"""For each robot and setting, every way of using its results agrees on the physics.

A new feature gets a row in `CASES`. MuJoCo makes the logs, and is the witness.
"""

import contextlib
import functools
import io
import json
import re
from dataclasses import dataclass, field

import mujoco
import numpy as np
import pinocchio
import pytest
import yaml
from servo_robots import DRIVE, KD, KP, PENDULUM, PERIOD, Rig
from small_arm import URDF
from support import write_table
from test_c_header import COMPILERS, check
from unbolted_robots import GROUP, carried, pressing, trotting, underactuated

from supervisory_observer import Recording, SupervisoryObserverError, load_results, read_recording
from supervisory_observer.cli.main import main
from supervisory_observer.data.error import effort_error


@dataclass(frozen=True)
class Case:
    rig: Rig = field(default_factory=Rig)
    config: dict = field(default_factory=dict)
    terms: str = "none"
    set_points: bool = False
    """Whether it is fitted on set points, in place of efforts."""
    lacks: str = ""
    """What an export has to say of a term that files for other tools cannot hold."""

    @property
    def is_arm(self):
        return self.rig.xml != PENDULUM


LONE, CARRIED = Rig(PENDULUM), {"payload.link": "tool", "links": "given"}
TURNED = {"joint.elbow.reversed": True, "joint.elbow.zero_offset": 0.4}
CASES = {
    "lone": Case(LONE, terms="gravity"),
    "lone, set points": Case(LONE, terms="gravity", set_points=True),
    "lone, known values": Case(LONE, {"known.viscous": DRIVE["damping"]}, "gravity"),
    "arm": Case(),
    "payload, known values": Case(Rig(payload=0.8), CARRIED | {"known.coulomb": 0.5}),
    "gain error": Case(Rig(gain=1.3), {"links": "given"}, "gain_error", lacks="gain_error"),
    "gain error, payload, set points": Case(
        Rig(payload=0.8, gain=1.3), CARRIED, "gain_error", True, "divided by"
    ),
    "gravity compensated, set points": Case(
        Rig(weightless=True), {"gravity_compensated": True}, set_points=True
    ),
    "reversed, payload, set points": Case(
        Rig(payload=0.8, sign=-1, zero=0.4), CARRIED | TURNED, set_points=True
    ),
    "full command, unstated integral, payload": Case(
        Rig(payload=0.8, ki=300.0, full_command=True), CARRIED, set_points=True
    ),
    "coupled drives": Case(Rig(shared_damping=1.5), terms="coupling", lacks="coupling"),
    "lone, temperature": Case(
        Rig(PENDULUM, per_kelvin=-0.015), terms="gravity,thermal", lacks="degC for swing"
    ),
}


def run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main(list(map(str, words)))
    assert status == 0
    return output.getvalue()


class Fitted:
    """A case's results, a run that they have not seen, and a smooth motion of their joints."""

    def __init__(self, case, folder):
        self.case, self.folder, self.path = case, folder, folder / "results.json"
        unused = "/effort" if case.set_points else "/setpoint"
        columns = {name: x for name, x in case.rig.log(0).items() if not name.endswith(unused)}
        (folder / "config.yaml").write_text(
            yaml.safe_dump({"/**": {"ros__parameters": case.config}})
        )
        words = ["--config", folder / "config.yaml", "--terms", case.terms, "-o", self.path]
        words += ["--urdf", URDF] * case.is_arm + ["--kp", KP, "--kd", KD] * case.set_points
        run("identify", write_table(folder / "fit.csv", **columns), *words)
        self.results = load_results(self.path)
        self.check = write_table(folder / "check.csv", **case.rig.log(1, 5.0))
        self.log, self.time = read_recording(self.check), np.arange(800) * PERIOD
        rates = np.array([2.1, 3.3, 4.1])[: len(self.results.joints)]
        angles = rates * self.time[:, None] + 0.3
        self.motion = [0.3 * rates**k * np.sin(angles + k * np.pi / 2) for k in range(3)]

    def effort(self, learnt=False):
        motion = map(np.squeeze, self.motion)
        return self.results.effort(*motion, learnt=learnt).reshape(len(self.time), -1)

    def exported(self, *words):
        output = self.folder / f"copy.{ {'--urdf': 'urdf', '--mjcf': 'xml'}.get(words[0], 'lab') }"
        return output, run("export", self.path, *words, "-o", output)

    def agrees_with(self, inverse_dynamics, said, motion=None, tolerance=0.04):
        """Compare with another tool's efforts, which count as the description does."""
        rig, (q, v, a) = self.case.rig, (x.copy() for x in motion or self.motion)
        ours = self.results.effort(*map(np.squeeze, (q, v, a))).reshape(q.shape)
        q[:, -1] -= rig.zero
        signs = np.append(np.ones(q.shape[1] - 1), rig.sign)
        theirs = signs * np.array(list(map(inverse_dynamics, signs * q, signs * v, signs * a)))
        assert self.case.lacks in said
        assert ("learnt residual" in said) == bool(self.results.with_residual)
        if self.case.lacks and "divided by" not in said:
            return
        theirs[:, -1] *= rig.gain  # which the export has divided the drive's values by
        assert share(theirs, ours, np.abs(v) > 0.05) < tolerance


def share(found, expected, counted=True):
    return (
        np.linalg.norm((found - expected) * counted, axis=0) / expected.std(axis=0)
    ).max() / len(found) ** 0.5


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in CASES],
)
def fitted(request, tmp_path_factory):
    return Fitted(CASES[request.param], tmp_path_factory.mktemp("case"))


def test_predict_gives_the_effort_of_another_run(fitted):
    log = fitted.log
    for name, effort in fitted.results.predict(log).items():
        assert fitted.results.estimates[name].usable
        assert effort_error(log.time, log.position[name], log.effort[name], effort) < 0.04


def test_effort_is_what_predict_gives_for_that_motion(fitted):
    positions = dict(zip(fitted.results.joints, fitted.motion[0].T, strict=True))
    predicted = fitted.results.predict(Recording(fitted.time, positions))
    effort, speed = fitted.effort(learnt=True), np.abs(fitted.motion[1])
    middles = (effort[1:] + effort[:-1]) / 2  # a logged effort holds until the next sample
    found = np.column_stack(list(predicted.values()))[:-1]
    assert share(found[20:-20], middles[20:-20], speed[20:-21] > 0.05) < 0.002


def test_the_regressor_is_the_derivative_of_the_effort(fitted):
    results, values = fitted.results, fitted.results.parameters
    table = results.regressor(*map(np.squeeze, fitted.motion))
    # A gain error multiplies the links' values, so that product would count twice.
    linear = [0.0 if name.endswith("gain_error") else x for name, x in values.items()]
    assert (table @ linear).ravel() == pytest.approx(fitted.effort().ravel(), abs=1e-5)


def test_the_closed_loop_follows_the_robot(fitted):
    output, gains = fitted.folder / "loop.csv", ["--kp", KP, "--kd", KD]
    run("predict", fitted.path, fitted.check, "--closed-loop", *gains, "-o", output)
    simulated = read_recording(output).position.values()
    for found, logged in zip(simulated, fitted.log.position.values(), strict=True):
        assert np.abs(found - logged).mean() < 1e-3


def test_the_live_model_sees_no_contact(fitted):
    found = json.loads(run("replay", fitted.check, "--model", fitted.path, "--json"))
    assert found["contacts"] == found["payloads"] == []
    assert max(found["estimates"][n]["prediction_error"] for n in fitted.results.joints) < 0.04


def test_the_c_header_gives_the_effort(fitted, tmp_path):
    check(fitted.results.document, tmp_path, COMPILERS[0])


def test_the_urdf_and_the_pinocchio_model_give_the_effort(fitted):
    if not fitted.case.is_arm:
        with pytest.raises(SupervisoryObserverError, match="made with a URDF"):
            fitted.results.pinocchio()
        return
    output, said = fitted.exported("--urdf", URDF)
    model, ours = pinocchio.buildModelFromUrdf(str(output)), fitted.results.pinocchio()
    if fitted.case.rig.weightless:
        assert "leaves out gravity" in said
        model.gravity.linear = np.zeros(3)

    def inverse_dynamics(model, q, v, a):
        pose = pinocchio.integrate(model, pinocchio.neutral(model), q)
        links = pinocchio.rnea(model, model.createData(), pose, v, a)
        rotors = 0 if hasattr(model, "armature") else model.rotorInertia * a  # Pinocchio 2 has none
        return links + rotors + model.damping * v + model.friction * np.sign(v)

    # A URDF's links stand in for the drives' inertia, at the cost that it states for such motion.
    assert "add no armature" in said
    stated = max(
        x["error"]
        for x in yaml.safe_load(output.with_suffix(".yaml").read_text())["written"].values()
    )
    q = np.column_stack(list(read_recording(fitted.folder / "fit.csv").position.values()))[::4]
    v = np.gradient(q, 4 * PERIOD, axis=0)
    motion = q, v, np.gradient(v, 4 * PERIOD, axis=0)
    fitted.agrees_with(functools.partial(inverse_dynamics, model), said, motion, 0.01 + 2 * stated)
    if not fitted.case.lacks:
        fitted.agrees_with(functools.partial(inverse_dynamics, ours), said)


def test_mujoco_and_isaac_lab_get_the_same_drive(fitted):
    rig = fitted.case.rig
    (given := fitted.folder / "given.xml").write_text(rig.xml)
    output, said = fitted.exported("--mjcf", given)
    model = mujoco.MjModel.from_xml_path(str(output))
    state = mujoco.MjData(model)

    def inverse_dynamics(q, v, a):
        state.qpos[:], state.qvel[:], state.qacc[:] = q, v, a
        mujoco.mj_inverse(model, state)
        return state.qfrc_inverse + state.qfrc_constraint + model.dof_frictionloss * np.sign(v)

    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_LIMIT.value
    fitted.agrees_with(inverse_dynamics, said)
    assert ("integral action" in said) == bool(rig.ki)
    output, said = fitted.exported("--isaac-lab")
    assert ("integral action" in said) == bool(rig.ki)
    assert fitted.case.lacks in said
    assert ("gravity" in said) == rig.weightless
    for name, actuator in yaml.safe_load(output.read_text())["actuators"].items():
        joint = model.joint(name)
        if f"{name}: its friction is the equivalent one" in said:
            continue  # each format has its own stand-in for that, and has said so
        assert actuator["friction"] == pytest.approx(joint.frictionloss[0], abs=0.08)
        assert actuator["viscous_friction"] == pytest.approx(joint.damping[0], abs=0.2)
        if fitted.case.set_points:
            assert actuator["stiffness"] == pytest.approx(model.actuator(name).gainprm[0], rel=1e-3)


def test_a_set_point_that_is_over_half_a_turn_away_is_not_wrapped(tmp_path):
    columns = LONE.log(0)
    del columns["swing/effort"]
    # Under an 80th of the gain, the same efforts take set points 80 times as far off.
    error = columns["swing/setpoint"] - columns["swing/position"]
    columns["swing/setpoint"] = columns["swing/position"] + 80 * error
    assert np.abs(80 * error).max() > np.pi
    log = write_table(tmp_path / "log.csv", **columns)
    found = json.loads(run("identify", log, "--kp", KP / 80, "--kd", KD, "--json"))
    estimate = found["estimates"]["swing"]
    assert estimate["usable"] and not estimate["causes"]
    assert estimate["equivalent"]["inertia"]["value"] == pytest.approx(0.27, rel=0.1)


@pytest.mark.parametrize(
    "fitted",
    [
        pytest.param(name, marks=pytest.mark.xdist_group(name))
        for name in ("reversed, payload, set points", "coupled drives", "lone, temperature")
    ],
    indirect=True,
)
def test_the_next_experiment_keeps_the_effort_that_the_results_predict(fitted):
    words = ["--model", fitted.path, "--task", fitted.check, "--period=1.5", "--limit=effort=17"]
    said = run("excite", *words, "-o", fitted.folder / "next.csv")
    assert "Expected gain" in said
    assert ("a sweep and steps" in said) == fitted.case.set_points
    table = np.loadtxt(fitted.folder / "next.csv", delimiter=",", skiprows=1)
    motion = (table[:, 1 + order :: 3].squeeze() for order in range(3))
    assert np.abs(fitted.results.effort(*motion)).max() <= 17.05


UNBOLTED = {
    carried: {"--forces": "have no feet"},
    pressing: {"--intervals": "with contacts"},
    trotting: {"--intervals": "with contacts"},
    underactuated: {"--forces": "have no feet", "--intervals": "without a motor"},
}
"""The robots that are not bolted down, with what they refuse and the words for it."""


@GROUP
@pytest.mark.parametrize("make", UNBOLTED)
def test_a_robot_that_is_not_bolted_down_works_everywhere_or_is_refused(make, cli, tmp_path):
    robot = make()
    results, log = robot.results, robot.changed(tmp_path, seconds=3).log
    errors = re.findall(r"effort error is ([\d.]+) %", cli("predict", robot.saved, log).out)
    assert len(errors) == len(results.joints) - len(results.robot.passive)
    assert max(map(float, errors)) < 8
    for option in ("--forces", "--intervals"):
        outcome = cli("predict", robot.saved, log, option)
        words = UNBOLTED[make].get(option)
        assert words in outcome.refusal if words else outcome.status == 0
    assert "No change shows" in cli("compare", robot.saved, robot.saved).out
    said = results.export(tmp_path / "lab.yaml", isaac_lab=True)
    assert ("no motor in elbow" in said) == bool(results.robot.passive)
    assert ("leaves out the base's mass" in said) == results.robot.walks
    if (
        results.robot.walks
    ):  # test_unbolted.py has its MuJoCo file, and test_legged_live.py the node
        return
    assert "are not watched for" in cli("replay", log, "--model", robot.saved).err
    check(results.document, tmp_path, COMPILERS[0])
    said = results.export(tmp_path / "copy.xml", mjcf=robot.file)
    assert max(map(float, re.findall(r"effort error of ([\d.]+) %", said))) < 2
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "copy.xml"))
    assert model.dof_damping[-3:] == pytest.approx(DRIVE["damping"], rel=0.05)
    results.report(tmp_path / "report.html", log)
    assert "All 3 joints are usable" in (tmp_path / "report.html").read_text()
