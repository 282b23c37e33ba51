"""Results from set points into MuJoCo files with the constructs that makers use."""

import json
import re
import subprocess
import sys

import mujoco
import numpy as np
import pytest
import yaml
from servo_robots import ARM, DRIVE, KD, KP, Rig
from small_arm import URDF
from support import ROOT, write_table

from benchmarks import replay_measure
from supervisory_observer import identify

pytestmark = pytest.mark.xdist_group("replay")
JOINTS = ("turret", "shoulder", "elbow")
LATE = 2
"""The samples by which the set points are logged before they act."""
SERVO = '<position name="{0}" joint="{0}" kp="40" kv="1"/>'
MOTOR = '<motor name="{0}_motor" joint="{0}" gear="2" ctrlrange="-50 50"/>'


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The results' document, and another run."""
    folder, logs = tmp_path_factory.mktemp("replay"), []
    for seed, seconds in enumerate((8.0, 2.0)):
        columns = {
            name.replace("setpoint", "goal"): x[LATE:] if "setpoint" in name else x[:-LATE]
            for name, x in Rig().log(seed, seconds).items()
            if "effort" not in name
        }
        logs.append(write_table(folder / f"{seed}.csv", **columns))
    config = {"control.kp": KP, "control.kd": KD, "allowed_terms": []}
    return identify(logs[0], urdf=URDF, config=config).document, logs[1]


def arm(actuators=SERVO, before="", after="", text=ARM):
    section = "".join(actuators.format(joint) for joint in JOINTS)
    text = text.replace("<worldbody", f"{before}<worldbody")
    return text.replace("</mujoco>", f"<actuator>{section}</actuator>{after}</mujoco>")


def on_a_free_base(text):
    base = '<body name="base" pos="0 0 1"><freejoint/><geom type="sphere" size="0.1" mass="4"/>'
    text = re.sub('(<body name="column")', rf"{base}\1", text)
    return text.replace("</worldbody>", "</body></worldbody>")


class Copy:
    def __init__(self, cli, folder, fitted, text, *options, output="copy.xml"):
        self.original, self.path, self._log = folder / "robot.xml", folder / output, fitted[1]
        self.original.write_text(text)
        (results := folder / "results.json").write_text(json.dumps(fitted[0]))
        self.outcome = cli("export", results, "--mjcf", self.original, "-o", self.path, *options)

    @property
    def model(self):
        assert self.outcome.status == 0, self.outcome.err
        return mujoco.MjModel.from_xml_path(str(self.path))

    @property
    def rest(self):
        return yaml.safe_load(self.path.with_suffix(".yaml").read_text())

    def error(self, delay=0.0):
        """The worst joint's on the other run, in mrad, through its first actuator."""
        return replay_measure.error(self.model, [replay_measure.Run(self._log)], delay).max()


@pytest.fixture
def export(cli, tmp_path, fitted):
    return lambda *words, **keys: Copy(cli, tmp_path, fitted, *words, **keys)


INHERITED = '<default><position inheritrange="0.5" dampratio="1"/></default>'
FILTERED = '<default><position timeconst="0.05"/></default>'
FILES = {
    "plain": arm(),
    "beside a motor": arm(SERVO + MOTOR),
    "beside a velocity actuator": arm(SERVO + '<velocity joint="{0}" kv="9"/>'),
    "in the parent's frame": arm(SERVO.replace("joint=", "jointinparent=")),
    "general": arm('<general joint="{0}" gainprm="9" biastype="affine" biasprm="0 -9 -1"/>'),
    "inherited range": arm(
        '<position joint="{0}" kp="40"/>',
        INHERITED,
        text=ARM.replace('name="turret"', 'name="turret" range="-0.3 0.3"'),
    ),
    "keyframe with act": arm(SERVO, FILTERED, '<keyframe><key act="0 1 0"/></keyframe>'),
}


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_position_actuators_stay_what_they_are_and_replay_another_run(export, text):
    copy = export(text)
    model, original = copy.model, mujoco.MjModel.from_xml_string(text)
    assert copy.error() < 1.0
    assert model.dof_frictionloss == pytest.approx([DRIVE["frictionloss"]] * 3, rel=0.15)
    assert (model.nu, model.na, model.names) == (original.nu, original.na, original.names)
    tags = [
        re.findall(r"<(\w+)", x.partition("<actuator")[2]) for x in (text, copy.path.read_text())
    ]
    assert tags[0] == tags[1]


def limited(effort):
    text = arm(SERVO.replace('kv="1"', f'kv="1" forcerange="-{effort} {effort}"'))
    return text.replace("<worldbody", '<option integrator="implicitfast"/><worldbody')


def test_damping_that_may_be_the_controllers_stays_within_the_effort_limit(cli, tmp_path, fitted):
    log = fitted[1].with_name("0.csv")
    results = identify(log, urdf=URDF, config={"control.kp": KP, "allowed_terms": []})
    copy = Copy(cli, tmp_path, (results.document, fitted[1]), limited(60))
    assert "shared between kv and damping" in copy.outcome.out
    assert "needs more effort" not in copy.outcome.out
    model, whole = copy.model, pytest.approx([KD + DRIVE["damping"]] * 3, rel=0.1)
    assert -model.actuator_biasprm[:, 2] == whole and copy.error() < 1.0
    results.mujoco_friction(model)
    assert model.dof_damping - model.actuator_biasprm[:, 2] == whole


def test_an_effort_limit_that_the_motion_exceeds_stays_and_is_named(export):
    copy = export(limited(4), "--force")
    assert re.search("motion of .*shoulder.* needs more effort", copy.outcome.out)
    assert copy.model.actuator_forcerange[:, 1].tolist() == [4, 4, 4]


def test_a_gear_keeps_the_meaning_of_the_control(export):
    model = export(arm(SERVO.replace("/>", ' gear="2"/>'))).model
    assert model.actuator_gear[:, 0].tolist() == [2, 2, 2]
    assert model.actuator_biasprm[0, 1:3] == pytest.approx([-KP / 4, -KD / 4])


def test_motors_on_a_free_base_stay_and_the_example_drives_them(export, fitted, tmp_path):
    text = on_a_free_base(arm(MOTOR))
    copy = export(text)
    assert copy.model.dof_armature[6:] == pytest.approx([DRIVE["armature"]] * 3, abs=0.03)
    assert copy.path.read_text().endswith(text[text.index("<actuator") :])
    assert "Do not delay the effort" in copy.outcome.out
    entry = copy.rest["written"]["elbow"]
    assert entry["to_apply"] == pytest.approx({"kp": KP, "kd": KD, "delay": 0.01}, abs=0.002)
    script = [sys.executable, ROOT / "examples/replay_in_mujoco.py", copy.path, fitted[1]]
    said = subprocess.check_output([*script, tmp_path / "plot.png"], text=True)
    errors = [float(x) for x in re.findall(r"off by (\S+) mrad", said)]
    assert len(errors) == 3 and max(errors) < 1.5
    assert entry["position_errors"]["after"] < 1e-3 < 5e-3 < entry["position_errors"]["before"]


def test_for_mjx_the_delay_is_left_to_the_user(export):
    assert re.search("MJX on JAX ignores.*delay", export(arm()).outcome.out)
    copy = export(arm(before='<!-- a -- b --><option solver="PGS"/>'), "--mjx")
    assert copy.model.opt.solver == mujoco.mjtSolver.mjSOL_NEWTON
    assert "MJX on JAX has no known gap" in copy.outcome.out
    assert not copy.model.actuator_delay.any()
    assert copy.error(copy.rest["written"]["elbow"]["to_apply"]["delay"]) < 1.0 < copy.error()


def test_a_scene_in_another_folder_gets_one_copy_that_finds_its_meshes(export, tmp_path):
    for folder in ("parts", "assets", "out"):
        (tmp_path / folder).mkdir()
    (tmp_path / "assets/a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n")
    asset = '<!-- a -- b --><compiler meshdir="assets"/><asset><mesh file="a.obj"/></asset>'
    (tmp_path / "parts/arm.xml").write_text(text := arm(before=asset))
    copy = export('<mujoco><include file="parts/arm.xml"/></mujoco>', output="out/copy.xml")
    assert copy.model.nmesh == 1 and copy.error() < 1.0
    assert (tmp_path / "parts/arm.xml").read_text() == text


def test_joints_that_were_not_logged_are_held_and_disturb_nothing(export):
    other = (
        '<body><joint name="idle" range="1 2"/><geom type="sphere" size="0.1"/></body></worldbody>'
    )
    text = arm().replace("</worldbody>", other)
    text = re.sub('(<joint name="elbow"[^>]*>)', r'\1<joint name="play" armature="0.01"/>', text)
    written = export(text).rest["written"]
    assert max(written[joint]["position_errors"]["after"] for joint in JOINTS) < 1e-3


def test_a_joint_that_would_get_worse_keeps_the_files_values(cli, export, fitted, tmp_path):
    good, document = export(arm()).path.read_text(), json.loads(json.dumps(fitted[0]))
    wrong = {"value": 1.0, "lower": 1.0, "upper": 1.0, "status": "identified"}
    document["estimates"]["turret"]["controller"]["effort_limit"] = wrong
    text = re.sub(r'(name="elbow"[^>]*frictionloss=")[^"]*', r"\g<1>3", good)
    copy = Copy(cli, tmp_path, (document, fitted[1]), text)
    assert "elbow: the position error falls" in copy.outcome.out
    assert "turret keeps the file's values" in copy.outcome.out
    turret = [re.findall(r'<[^>]*"turret"[^>]*>', x) for x in (text, copy.path.read_text())]
    assert turret[0] == turret[1] and copy.error() < 1.0


def test_a_limit_is_written_only_if_it_is_identified(cli, fitted, tmp_path):
    document = json.loads(json.dumps(fitted[0]))
    for name, value, status in (("turret", 0.01, "uncertain"), ("elbow", 30.0, "identified")):
        limit = {"value": value, "lower": value, "upper": value, "status": status}
        document["estimates"][name]["controller"]["effort_limit"] = limit
    copy = Copy(cli, tmp_path, (document, fitted[1]), arm())
    assert copy.model.actuator_forcerange[:, 1].tolist() == [0, 0, 30]
    assert "effort_limit of turret is uncertain" in copy.outcome.out


def test_every_change_is_listed(export):
    copy = export(arm())
    changes, model = copy.rest["changes"], copy.model
    assert changes["actuator"]["elbow"]["kp"] == {"before": [40.0], "after": [KP]}
    assert changes["joint"]["elbow"]["damping"]["after"] == pytest.approx(
        model.joint("elbow").damping
    )
    assert changes["link"]["forearm"]["centre"]["after"] == pytest.approx(
        model.body("forearm").ipos, abs=1e-6
    )
    for kind, elements in changes.items():
        assert all(f"  {kind} {name}:" in copy.outcome.out for name in elements)
    assert "kp 40 -> 120" in copy.outcome.out
    assert copy.rest["randomization"]["elbow"]["coulomb"]["range"][0] < model.dof_frictionloss[2]


def test_the_links_can_stay_and_the_base_takes_up_a_known_total_mass(export):
    text = on_a_free_base(arm())
    original = mujoco.MjModel.from_xml_string(text)
    model = export(text, "--drives-only", "--total-mass", 11).model
    assert model.body_mass.sum() == pytest.approx(11.0)
    assert np.array_equal(model.body_ipos[2:], original.body_ipos[2:])
    assert np.array_equal(model.body_mass[2:], original.body_mass[2:])
    assert export(text, "--total-mass", 11).model.body_mass.sum() == pytest.approx(11.0)
    assert "leaves nothing of 3 kg" in export(text, "--total-mass", 3).outcome.refusal
