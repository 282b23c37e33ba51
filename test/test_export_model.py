"""Exported files, loaded in Pinocchio and MuJoCo, against the efforts that results predict."""

import base64
import json
import re
import sys

import numpy as np
import pytest
import yaml
from support import FORMATS, ROOT, skip_or_fail

try:
    import mujoco
    import pinocchio
except ImportError:
    skip_or_fail("Pinocchio and MuJoCo, the [arm] and [mujoco] extras, are not both installed")

from supervisory_observer import Recording, load_results

URDF = (ROOT / "examples/small_arm.urdf").read_text()
MJCF = (ROOT / "examples/small_arm.xml").read_text()
JOINTS = ["turret", "shoulder", "elbow"]
FRICTION = {"inertia": 0.0, "viscous": 1.5, "coulomb": 0.75}
DRIVE = FRICTION | {"inertia": 0.08}
BODIES = {
    name: pinocchio.Inertia(mass, np.array(centre), np.diag(inertia)).toDynamicParameters().tolist()
    for name, mass, centre, inertia in [
        ("column", 2.4, [0.01, 0.0, 0.12], [0.012, 0.011, 0.006]),
        ("upper_arm", 3.0, [0.22, 0.01, -0.02], [0.005, 0.04, 0.042]),
        ("forearm", 1.6, [0.18, -0.01, 0.02], [0.002, 0.015, 0.016]),
    ]
}
SKEWED = """<mujoco>
  <!-- Turned and shifted as a whole, with other frames, in degrees, and with masses from geoms. -->
  <compiler fusestatic="true"/>
  <include file="floor.xml"/>
  <default><default class="arm"><joint armature="9" frictionloss="9"/></default></default>
  <worldbody>
    <body pos="1 2 3" euler="0 0 70" childclass="arm">
      <body pos="0 0 0.3" euler="180 0 0">
        <joint name="turret" axis="0 0 -1" damping = '2'/><geom size="0.05"/>
        <frame euler="180 0 0">
          <body name="upper" pos="0.1 0.05 0" euler="-90 0 0">
            <inertial pos="0 0 0" mass="1" fullinertia="1 1 1 0 0 0"></inertial>
            <joint name="shoulder" pos="-0.1 0 0"/>
            <body name="fore" pos="0.3 0 0" euler="0 0 30">
              <joint name="elbow" ref="30"/><geom size="0.04"/>
              <body pos="0.3 0 0" euler="10 20 30"><geom size="0.09"/></body>
            </body>
          </body>
        </frame>
      </body>
    </body>
  </worldbody>
</mujoco>"""


def with_tool(mass):
    inertia = '<inertia ixx="1e-4" ixy="0" ixz="0" iyy="1e-4" iyz="0" izz="1e-4"/>'
    inertial = f'<inertial><origin rpy="1 2 3"/><mass value="{mass}"/>{inertia}</inertial>'
    turned = URDF.replace('xyz="0.3 0 0"', 'xyz="0.3 0 0" rpy="0.3 0.2 0.1"')
    return turned.replace('<link name="tool"/>', f'<link name="tool">{inertial}</link>')


def motion(time, count):
    """Positions, velocities and accelerations, by time and joint."""
    rates = np.array([[1.1, 1.7, 2.3], [3.7, 2.9, 4.3]])[:, None, :count]
    phases, sizes = rates * time[:, None], np.array([0.7, 0.25])[:, None, None]
    parts = np.sin(phases), rates * np.cos(phases), -(rates**2) * np.sin(phases)
    return [(sizes * part).sum(axis=0) for part in parts]


def results(values, joints=JOINTS, unusable=(), hidden=None, **model):
    tables = motion(0.02 * np.arange(1200), len(joints))[0].astype("<f4").reshape(8, 150, -1)
    texts = [base64.b64encode(table.tobytes()).decode() for table in tables]
    groups = [joints] if "urdf" in model else [[joint] for joint in joints]
    parameters = {
        name: {"value": value, "lower": None, "upper": None, "status": "uncertain"}
        for name, value in values.items()
    }
    entry = {"status": "converging", "advice": "", "steps": 1, "state": {}}
    return {
        "format": 1,
        "estimates": {
            j: entry | {"usable": j not in unusable, "parameters": parameters} for j in joints
        },
        "model": {
            "name": "rigid_joint",
            "sample_time": 0.002,
            "joints": {joint: {"effort_scale": 1.0, "values": hidden or {}} for joint in joints},
            "motion": [
                {"of": of, "joints": joints, "step": 0.02, "positions": texts} for of in groups
            ],
        }
        | model,
    }


def arm(values, **changes):
    return results(values, **{"urdf": URDF, "bodies": BODIES} | changes)


def in_pinocchio(path, joints, states):
    model = pinocchio.buildModelFromUrdf(str(path))
    assert joints in (list(model.names)[1:], ["joint"])
    data, zero = model.createData(), pinocchio.neutral(model)
    for q, v, a in zip(*states, strict=True):
        rigid = pinocchio.rnea(model, data, pinocchio.integrate(model, zero, q), v, a)
        yield rigid + model.damping * v + model.friction * np.sign(v)


def in_mujoco(path, joints, states):
    model = mujoco.MjModel.from_xml_path(str(path))
    assert joints in ([model.joint(j).name for j in range(model.njnt)], ["joint"])
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    data = mujoco.MjData(model)
    for data.qpos, data.qvel, data.qacc in zip(*states, strict=True):
        mujoco.mj_inverse(model, data)
        yield data.qfrc_inverse + model.dof_frictionloss * np.sign(data.qvel)


class Exported:
    def __init__(self, cli, folder, document, text, *options):
        self.results, original = folder / "results.json", folder / "robot.description"
        self.results.write_text(json.dumps(document))
        original.write_bytes(text.encode())
        (folder / "floor.xml").write_text("<mujoco><worldbody><light/></worldbody></mujoco>")
        option, self.path = "--mjcf" if "<mujoco" in text else "--urdf", folder / "copy.xml"
        self.outcome = cli("export", self.results, option, original, "-o", self.path, *options)

    @property
    def text(self):
        assert self.outcome.status == 0, self.outcome.err
        return self.path.read_bytes().decode()

    @property
    def rest(self):
        return yaml.safe_load(self.path.with_suffix(".yaml").read_text())

    def errors(self, library):
        """Against `predict`, over the recorded motion."""
        assert self.text
        model, time = load_results(self.results), np.arange(0, 24, 0.002)
        positions = dict(zip(model.joints, motion(time, len(model.joints))[0].T, strict=True))
        predicted = np.array(list(model.predict(Recording(time, positions)).values())).T[50:-50:20]
        states = motion(time[50:-50:20] + model.sample_time / 2, len(model.joints))
        miss = np.array(list(library(self.path, list(model.joints), states))) - predicted
        miss[abs(states[1]) < 0.03] = 0
        return np.linalg.norm(miss, axis=0) / np.linalg.norm(predicted, axis=0)


@pytest.fixture
def export(cli, tmp_path):
    return lambda *arguments: Exported(cli, tmp_path, *arguments)


@pytest.mark.parametrize(
    "urdf",
    [
        URDF,
        with_tool(0.02),
        with_tool(5.0),
        re.sub("<inertial>.*?</inertial>", "", URDF, flags=re.S),
    ],
    ids=["plain", "light tool", "tool that is not there", "no masses"],
)
def test_a_urdf_gets_each_body_right_and_every_link_consistent(export, urdf):
    copy = export(arm(FRICTION, urdf=urdf), urdf)
    assert copy.errors(in_pinocchio).max() < 1e-3
    assert copy.errors(in_mujoco).max() < 1e-3  # it refuses a link that no real one could be
    bodies = list(pinocchio.buildModelFromXML(copy.text).inertias)[1:]
    for body, identified in zip(bodies, BODIES.values(), strict=True):
        assert body.toDynamicParameters() == pytest.approx(identified, abs=2e-3)


def test_all_other_bytes_of_a_urdf_stay_and_so_does_a_tool_that_fits(export):
    def bare(text):
        return re.sub(r"\s*<(inertial>.*?</inertial|dynamics[^>]*)>", "", text, flags=re.S)

    urdf = "\ufeff" + with_tool(0.02).replace("\n", "\r\n").replace("<mass", "<!-- é --><mass")
    text = export(arm(FRICTION), urdf).text
    assert bare(text) == bare(urdf)
    assert text.count("<!-- é -->") == 4
    assert text.endswith(urdf[urdf.index('<link name="tool">') :])


@pytest.mark.parametrize("mjcf", [MJCF, SKEWED], ids=["twin", "skewed"])
def test_a_mujoco_file_gets_the_model_whatever_its_frames(export, mjcf):
    def bare(text):
        text = re.sub(r"<inertial[^>]*>(</inertial>)?\s*", "", text)
        return re.sub(r""" (armature|damping|frictionloss) ?= ?["'][^"']*["']""", "", text)

    copy = export(arm(DRIVE), mjcf)
    assert copy.errors(in_mujoco).max() < 1e-3
    assert bare(copy.text) == bare(mjcf)
    model = mujoco.MjModel.from_xml_path(str(copy.path))
    assert model.dof_armature == pytest.approx([0.08] * 3, rel=0.01)
    assert model.body_mass.sum() == pytest.approx(7.0, rel=0.01)


def test_axes_that_are_parallel_but_for_rounding_still_match(export):
    def planar(text):
        return text.replace('"0 1 0"', '"0 0 1"').replace('"0 0 0.2"', '"0.3 0 0.2"')

    urdf = planar(URDF).replace('xyz="0.3 0 0.2"', 'xyz="0.3 0 0.2" rpy="0 0.0016 0"')
    mjcf = planar(MJCF).replace('name="column"', 'name="column" euler="0 0 1"')
    assert export(arm(DRIVE, urdf=urdf), mjcf).errors(in_mujoco).max() < 0.01


def test_a_body_that_is_barely_consistent_still_loads(export):
    rod = pinocchio.Inertia(1.6, np.array([0.18, 0, 0]), np.diag([1e-11, 0.015, 0.015]))
    turned = pinocchio.SE3(pinocchio.rpy.rpyToMatrix(0.1, 0.2, 0.3), np.zeros(3)).act(rod)
    document = arm(FRICTION, bodies=BODIES | {"forearm": turned.toDynamicParameters().tolist()})
    for text in (with_tool(0.5), SKEWED):
        assert export(document, text).errors(in_mujoco).max() < 2e-3


@pytest.mark.parametrize(("text", "library"), [(URDF, in_pinocchio), (MJCF, in_mujoco)], ids="UM")
def test_what_a_format_lacks_is_folded_in_at_the_error_that_is_printed(export, text, library):
    values = DRIVE | {"viscous_root": 2.0, "load_friction": 0.1, "offset": 0.1}
    copy = export(arm(values), text)
    errors = copy.errors(library)
    printed = re.findall(
        r"curvature, load_friction, for an effort error of (\S+) %", copy.outcome.out
    )
    assert np.array(printed, float) / 100 == pytest.approx(errors, rel=0.25)
    unfolded = export(arm(DRIVE if text is MJCF else FRICTION), text)
    unfolded.results.write_text(json.dumps(arm(values)))
    assert (errors < unfolded.errors(library) / 2).all()


def test_a_fold_that_is_not_usable_is_warned_of(export):
    assert "poor match for turret" in export(arm(DRIVE | {"offset": 2.0}), URDF).outcome.err


def test_what_else_acts_on_a_joint_in_mujoco_is_named(export):
    sprung = MJCF.replace('"elbow"', '"elbow" stiffness="2"')
    assert "keeps the stiffness of elbow" in export(arm(DRIVE), sprung).outcome.out


def test_a_gripper_that_only_the_mujoco_file_has_is_part_of_its_body(export):
    finger = '<body name="finger" pos="0.3 0 0"><joint name="grip"/><geom size="0.02 0.02"/></body>'
    copy = export(arm(DRIVE), MJCF.replace("<site", f"{finger}<site"))
    model = mujoco.MjModel.from_xml_path(str(copy.path))
    assert model.body("forearm").subtreemass == pytest.approx([1.6], rel=1e-3)
    assert "only one file has them: grip" in copy.outcome.out


def test_the_file_beside_the_copy_keeps_its_format(export):
    sample = yaml.safe_load((FORMATS / "export_1_with_model.yaml").read_text())
    rest = export(arm(DRIVE | {"offset": 0.1}, unusable=["turret"]), MJCF).rest
    for joint, entry in sample["written"].items():  # a fit's values are no part of the format
        for key in ("armature", "damping", "frictionloss", "error"):
            assert type(rest["written"][joint].pop(key)) is type(entry.pop(key))
    assert {key: rest[key] for key in sample} == sample


def test_a_joint_that_is_not_usable_stays_but_its_link_goes_with_those_that_carry_it(export):
    copy = export(arm(FRICTION, unusable=["turret", "elbow"]), URDF)
    model = pinocchio.buildModelFromXML(copy.text)
    assert model.damping == pytest.approx([0, 1.5, 0], abs=1e-3)
    assert [body.mass for body in model.inertias][1:] == pytest.approx([2.0, 3.0, 1.6], abs=0.01)
    assert copy.errors(in_pinocchio)[1] < 1e-3
    assert "Left out elbow: its model is not usable" in copy.outcome.err


def test_without_a_joint_that_improves_nothing_is_written_unless_it_is_forced(export, tmp_path):
    refused = export(arm(FRICTION, unusable=JOINTS), URDF).outcome
    assert (refused.status, list(tmp_path.glob("copy*"))) == (2, [])
    assert "Nothing is written" in refused.err
    assert export(arm(FRICTION, unusable=JOINTS), URDF, "--force").text == URDF


def test_a_payload_goes_into_the_links(export):
    payload = {"payload_mass": 0.5, "payload_x": 0.02, "payload_yy": 0.002, "payload_zz": 0.002}
    copy = export(arm(FRICTION, hidden=payload, payload_link="tool"), URDF)
    assert copy.errors(in_pinocchio).max() < 1e-3
    assert pinocchio.buildModelFromXML(copy.text).inertias[3].mass == pytest.approx(2.1, rel=0.01)
    assert "payload on tool, 0.5 kg" in copy.outcome.out


def test_links_that_were_given_stay_where_nothing_needs_folding(export):
    copy = export(results(DRIVE, urdf=URDF), MJCF)
    assert copy.errors(in_mujoco).max() < 1e-3
    assert re.findall("<inertial.*", copy.text) == re.findall("<inertial.*", MJCF)


def test_a_mount_is_told_unless_the_file_has_it(export):
    document = arm(DRIVE, gravity=[9.81, 0, 0])
    assert "Set the gravity to 9.81 0 0" in export(document, MJCF).outcome.out
    copy = export(document, MJCF.replace("<option", '<option gravity="9.81 0 0"'))
    assert "gravity" not in copy.outcome.out
    assert copy.errors(in_mujoco).max() < 1e-3


def test_a_mimic_joints_friction_does_not_count_twice(export):
    mimic = '<mimic joint="shoulder" multiplier="-0.5" offset="0.2"/><dynamics damping="4"/>'
    urdf = URDF.replace('<child link="forearm"/>', f'<child link="forearm"/>{mimic}')
    copy = export(arm(FRICTION, joints=JOINTS[:2], urdf=urdf), urdf)
    states, ratios = motion(np.arange(1, 9, 0.1), 2), np.array([[1, 0, 0], [0, 1, -0.5]])
    every = [state @ ratios for state in states]
    every[0][:, 2] += 0.2
    efforts = np.array(list(in_pinocchio(copy.path, JOINTS, every))) @ ratios.T
    assert efforts == pytest.approx(load_results(copy.results).effort(*states), abs=0.01)


PENDULUM = {"inertia": 0.4, "viscous": 0.2, "coulomb": 0.1, "gravity_sin": 3.0, "gravity_cos": -1.0}
ONE_URDF = """<robot name="r"><link name="a"/><link name="b"/><joint name="j" type="continuous">
<parent link="a"/><child link="b"/><axis xyz="0 1 0"/></joint></robot>"""
ONE_MJCF = """<mujoco><worldbody><body><joint name="j" axis="1 0 0"/><geom size="0.01"/></body>
</worldbody></mujoco>"""


@pytest.mark.parametrize(
    ("text", "library"), [(ONE_URDF, in_pinocchio), (ONE_MJCF, in_mujoco)], ids="UM"
)
def test_a_joint_that_was_identified_without_a_urdf_gets_its_inertia_and_weight(
    export, text, library
):
    assert export(results(PENDULUM, ["joint"]), text).errors(library).max() < 2e-3


def test_among_other_joints_such_a_one_gets_its_friction_alone(export):
    copy = export(results(PENDULUM, ["elbow"]), URDF)
    added = re.search(r'\s*<dynamics damping="(0\.\d+)" friction="(\S+)"/>', copy.text)
    assert [float(value) for value in added.groups()] == pytest.approx([0.2, 0.1], rel=1e-3)
    assert copy.text.replace(added[0], "") == URDF
    assert "Only friction was written for elbow" in copy.outcome.out


def test_without_a_motion_only_a_model_that_needs_no_folding_goes_out(export):
    copy = export(arm(DRIVE, motion=[]), MJCF)
    assert copy.errors(in_mujoco).max() < 1e-3
    assert "no motion to tell the error by" in copy.outcome.out
    copy = export(arm(DRIVE | {"viscous_root": 2.0}, motion=[]), MJCF, "--force")
    assert copy.text == MJCF
    assert "none of its motion to fold curvature over" in copy.outcome.err


ATTACHED = """<mujoco><asset><model name="twin" file="twin.xml"/></asset>
<worldbody><attach model="twin" body="column" prefix="a/"/></worldbody></mujoco>"""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MJCF.replace('"elbow"', '"knee"'), "no moving joint elbow"),
        (MJCF.replace('"elbow"', '"elbow" axis="0 -1 0"'), "'elbow' has its axis elsewhere"),
        (MJCF.replace('pos="0.4 0 0"', 'pos="0.45 0 0"'), "'elbow' has its axis elsewhere"),
        (MJCF.replace('"elbow"', '"elbow" type="slide"'), "'elbow' is of another kind"),
        (MJCF.replace("<compiler", '<compiler inertiafromgeom="true"'), "Take inertiafromgeom out"),
        (MJCF.replace("<compiler", '<compiler boundmass="3"'), "Take boundmass out"),
        (MJCF.replace('"elbow"', '"elbow" springdamper="1 1"'), "override the damping of 'elbow'"),
        (MJCF.replace("<light", "<lamp"), "MuJoCo refuses it"),
        (MJCF[:-20], "no usable MJCF"),
        (ATTACHED, "comes from <attach>"),
        (URDF.replace('"2.5"', '"2,5"'), "needs 1 number as value, which is '2,5'"),
    ],
    ids=range(11),
)
def test_a_file_that_would_come_out_wrong_is_refused(export, tmp_path, text, words):
    (tmp_path / "twin.xml").write_text(MJCF)
    assert words in export(arm(DRIVE), text).outcome.refusal
    assert not list(tmp_path.glob("copy*"))


def test_results_without_a_whole_model_are_refused(export):
    damaged, released = arm(DRIVE), json.loads((FORMATS / "results_1.json").read_text())
    damaged["model"]["motion"][0]["positions"] = ["AAAA"]
    assert "damaged" in export(damaged, URDF).outcome.refusal
    assert "Identify again" in export(released, MJCF).outcome.refusal


def test_without_mujoco_the_extra_is_named(export, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    for name in [name for name in sys.modules if ".export.mjcf" in name]:
        monkeypatch.delitem(sys.modules, name)
    assert "[mujoco] extra" in export(arm(DRIVE), MJCF).outcome.refusal
    assert export(arm(DRIVE), URDF).text
