"""Each construct of a MuJoCo file, as read, against what MuJoCo itself makes of it."""

import sys

import mujoco
import numpy as np
import pytest
from small_arm import URDF

from supervisory_observer import load_config
from supervisory_observer.errors import ConfigError
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.description import read_description
from supervisory_observer.model.links import Links
from supervisory_observer.model.mjcf.actuation import actuation
from supervisory_observer.model.mjcf.compiling import compile_file
from supervisory_observer.model.urdf import Urdf

ROD = '<geom type="capsule" fromto="0 0 0 .2 .05 -.1" size=".02"/>'
WEIGHT = '<inertial pos=".1 0 0" mass="2" fullinertia=".03 .04 .05 .001 .002 .003"/>'
MESH = '<geom type="mesh" mesh="part"/>'
PART = "v 0 0 0\nv .3 0 0\nv 0 .1 0\nv 0 0 .2\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def arm(upper=ROD, fore=ROD, base=ROD, shoulder="", elbow="", world="", rest=""):
    """The text of an arm of two joints, with these additions."""
    return f"""<mujoco><worldbody>{world}<body name="base" pos="0 0 1" euler="20 -30 10">{base}
    <body name="upper" pos="0 .1 0"><joint name="shoulder" axis="0 1 0" {shoulder}/>{upper}
    <body name="fore" pos=".3 0 0" euler="0 90 0"><joint name="elbow" axis="1 2 3" {elbow}/>{fore}
    <site name="tip" pos=".2 0 0"/></body></body></body></worldbody>{rest}</mujoco>"""


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where MuJoCo logs its warnings

    def write(text, name="robot.xml"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    return write


def configured(path, joints=("shoulder", "elbow"), **keys):
    plain = {"model": "rigid_joint", "sample_time": 0.01, "joints": joints, "mjcf": path}
    return configured_robot(load_config(plain | keys))


def assert_same_dynamics(urdf, model):
    links = Links(urdf.mechanism, {}, np.array(urdf.gravity))
    joints = [model.joint(name) for name in links.joints]
    places, dofs = [j.qposadr[0] for j in joints], [j.dofadr[0] for j in joints]
    states = np.random.default_rng(0).uniform(-1, 1, (3, len(joints), 1))
    data, efforts = mujoco.MjData(model), np.zeros(model.nv)
    data.qpos[places], data.qvel[dofs] = states[:2, :, 0]
    mujoco.mj_forward(model, data)
    data.qacc[:], data.qacc[dofs] = 0.0, states[2, :, 0]
    mujoco.mj_rne(model, data, 1, efforts)
    assert links.efforts(states, links.bodies[None]).ravel() == pytest.approx(efforts[dofs], 1e-9)


SLIDE = '<joint name="reach" type="slide" axis="1 0 1" ref=".1"/>'
TWIST = '<joint name="twist" axis="1 0 0" pos="0 .05 .1" ref="-20"/>'
FRAMED = f'<frame pos=".1 0 0" euler="0 -90 30"><body pos="0 .2 0">{TWIST}{ROD}</body></frame>'
CONSTRUCTS = {
    "degrees": arm(),
    "radians": arm(rest='<compiler angle="radian" eulerseq="zyx"/>'),
    "a full inertia": arm(fore=WEIGHT),
    "a class": arm(rest='<default><geom density="300"/><joint pos="0 0 .1"/></default>'),
    "a free joint": arm(base=f"<freejoint/>{ROD}"),
    "gravity": arm(rest='<option gravity="9.81 0 0"/>'),
    "ref": arm(shoulder='ref="35"', elbow='ref="-50" pos=".1 0 0"'),
    "several joints on a body": arm(upper=SLIDE + TWIST + ROD),
    "a slide after a hinge": arm(fore=TWIST + SLIDE + ROD),
    "an unnamed body in a frame": arm(fore=ROD + FRAMED),
    "a ball joint": arm(fore=f'{ROD}<body pos=".1 0 0"><joint type="ball"/>{ROD}</body>'),
    "fused bodies": arm(fore=f"{ROD}<body>{ROD}</body>", rest='<compiler fusestatic="true"/>'),
    "a total mass": arm(rest='<compiler settotalmass="7"/>'),
    "replicas": arm(fore=f'{ROD}<replicate count="2" euler="0 0 40">{FRAMED}</replicate>'),
    "a loose object": arm(world=f'<body name="cube"><freejoint/>{ROD}</body>'),
}


@pytest.mark.parametrize("text", CONSTRUCTS.values(), ids=CONSTRUCTS)
def test_the_inverse_dynamics_are_mujocos(written, text):
    assert_same_dynamics(read_description(written(text)), mujoco.MjModel.from_xml_string(text))


def test_a_link_has_its_bodys_name_and_frame_and_scenery_is_none(written):
    text = arm(fore=TWIST + ROD, world=f'<body name="cube"><freejoint/>{ROD}</body>')
    urdf, model = read_description(written(text)), mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)
    data.joint("twist").qpos = 0.0
    mujoco.mj_kinematics(model, data)
    (pose,) = (part.pose for part in urdf.mechanism["twist"].parts if part.name == "fore")
    assert pose[:3, 3] == pytest.approx(data.body("fore").xpos)
    assert pose[:3, :3].ravel() == pytest.approx(data.body("fore").xmat)
    assert "cube" not in urdf.links
    assert not urdf.warnings


def test_includes_are_followed_and_an_edit_of_one_is_seen(written):
    written('<mujoco><include file="arm.xml"/></mujoco>', "parts/all.xml")
    scene = written('<mujoco><include file="parts/all.xml"/></mujoco>')
    for text in (arm(), arm(fore=WEIGHT)):
        written(text, "parts/arm.xml")
        assert_same_dynamics(read_description(scene), mujoco.MjModel.from_xml_string(text))


def test_an_attached_model_has_its_own_units_and_meshes(written):
    written(PART, "hand/part.obj")
    finger = f'<body name="finger" euler="1 0 0"><joint name="curl"/>{MESH}</body>'
    hand = f'<compiler angle="radian"/><asset><mesh file="part.obj"/></asset><worldbody>{finger}'
    written(f"<mujoco>{hand}</worldbody></mujoco>", "hand/hand.xml")
    attached = ROD + '<attach model="hand" body="finger" prefix="left/"/>'
    path = written(
        arm(fore=attached, rest='<asset><model name="hand" file="hand/hand.xml"/></asset>')
    )
    assert "left/curl" in read_description(path).joints
    assert_same_dynamics(read_description(path), mujoco.MjModel.from_xml_path(str(path)))


def test_files_are_compiled_with_other_contents_and_their_namesakes_are_not(written):
    def ball(name, mass):
        body = f'<body name="{name}"><joint/><geom size=".1" mass="{mass}"/></body>'
        return f"<mujoco><worldbody>{body}</worldbody></mujoco>"

    left, _ = (written(ball(side, 1), f"{side}/leg.xml") for side in ("left", "right"))
    includes = '<mujoco><include file="left/leg.xml"/><include file="right/leg.xml"/>{}</mujoco>'
    main = written(includes.format(""), "robot.mjcf")
    other = {left: ball("left", 5), main: includes.format('<option timestep="0.5"/>')}
    model = compile_file(main, "it", {path: text.encode() for path, text in other.items()}).model
    assert (model.body_mass.tolist(), model.opt.timestep) == ([0, 5, 1], 0.5)


ASSETS = """<asset><mesh file="part.obj" scale="2 1 1"/><texture type="2d" file="wood.png"/>
<texture type="skybox" fileup="up.png"/><material name="wood" texture="wood"/>
<hfield file="hills.png" size="1 1 1 1"/></asset>"""


@pytest.mark.parametrize("fore", [WEIGHT + MESH, ROD + MESH.replace("/>", ' density="0"/>')])
def test_missing_assets_that_bear_on_no_mass_do_no_harm(written, fore):
    scenery = f'<geom type="hfield" hfield="hills" material="wood"/><body>{MESH}</body>'
    urdf = read_description(written(arm(fore=fore, world=scenery, rest=ASSETS)))
    assert_same_dynamics(
        urdf, mujoco.MjModel.from_xml_string(arm(fore=fore.split('<geom type="mesh')[0]))
    )
    assert not urdf.warnings


@pytest.mark.parametrize(
    ("changes", "rest"),
    [
        ({"fore": ROD + MESH}, ""),
        ({"fore": MESH.replace("/>", ' mass="1"/>')}, ""),
        ({"fore": '<geom type="box" mesh="part"/>'}, ""),
        ({"fore": WEIGHT + MESH}, '<compiler inertiafromgeom="true"/>'),
        ({"base": MESH}, '<compiler settotalmass="3"/>'),
    ],
)
def test_a_mesh_that_gives_a_mass_is_read_or_else_missed(written, changes, rest):
    path = written(
        arm(**changes, rest=f'<asset><mesh file="part.obj" scale="2 1 1"/></asset>{rest}')
    )
    with pytest.raises(ConfigError, match=r"fore comes from meshes.*part\.obj"):
        read_description(path)
    written(PART, "part.obj")
    assert_same_dynamics(read_description(path), mujoco.MjModel.from_xml_path(str(path)))


def actuators(text):
    return f"<actuator>{text}</actuator>"


DRIVEN = {
    "position": '<position joint="elbow" kp="30" kv="2"/>',
    "a gear": '<position joint="elbow" kp="30" kv="2" gear="-3"/>',
    "dampratio": '<position jointinparent="elbow" kp="30" dampratio="1"/>',
    "a pair": '<velocity joint="elbow" kv="2" gear="2"/><position joint="elbow" kp="30"/>',
    "general": '<general joint="elbow" gainprm="5" biastype="affine" biasprm="0 -40 -3"/>',
    "a disabled group": '<position joint="elbow" kp="9" group="2"/><position joint="elbow"/>',
}
if hasattr(mujoco.mjtGain, "mjGAIN_PID"):
    DRIVEN["pid"] = '<pid joint="shoulder" kp="1"/><pid joint="elbow" kp="30" kv="2" gear="2"/>'


@pytest.mark.parametrize("text", DRIVEN.values(), ids=DRIVEN)
def test_the_gains_give_the_effort_that_mujoco_applies(written, text):
    path = written(arm(rest=f'<option actuatorgroupdisable="2"/>{actuators(text)}'))
    model, stated = compile_file(path, "it").model, read_description(path).stated_drive("elbow")
    data, driven = mujoco.MjData(model), actuation(model, "elbow")
    data.qpos[1], data.qvel[1] = 0.2, 0.7
    place = getattr(model, "actuator_ctrladr", range(model.nu))[driven.position]
    data.ctrl[place] = 0.5 * driven.control_scale
    mujoco.mj_forward(model, data)
    assert data.qfrc_actuator[1] == pytest.approx(stated["kp"] * 0.3 - stated.get("kd", 0) * 0.7)


def test_the_drive_and_the_limits_are_stated_but_a_urdf_states_no_drive(written):
    elbow = 'armature=".02" damping=".5" frictionloss=".1" range="-90 45"'
    motor = actuators('<motor joint="elbow" gear="10" ctrlrange="-2 2"/>')
    urdf = read_description(written(arm(elbow=elbow, rest=motor)))
    assert urdf.stated_drive("elbow") == {"inertia": 0.02, "viscous": 0.5, "coulomb": 0.1}
    limits = {"lower": -np.pi / 2, "upper": np.pi / 4, "effort": 20, "velocity": 0}
    assert urdf.limits("elbow") == pytest.approx(limits)
    assert urdf.stated_drive("shoulder") == {}
    plain = Urdf(urdf.data.replace(b"<mjcf", b"<other"), "it")
    assert (plain.stated_drive("elbow"), plain.friction("elbow")["viscous"]) == ({}, 0.5)


@pytest.mark.parametrize("driven", ["shoulder", "elbow"])
def test_a_linear_equality_is_a_mimic_of_the_driven_joint(written, driven):
    rest = '<equality><joint joint1="elbow" joint2="shoulder" polycoef=".1 -2 0 0 0"/></equality>'
    text = arm(
        shoulder='ref="10"', elbow='ref="30"', rest=rest + actuators(f'<motor joint="{driven}"/>')
    )
    urdf, model = read_description(written(text)), mujoco.MjModel.from_xml_string(text)
    ((follower, (leader, ratio, offset)),) = urdf.followers().items()
    data = mujoco.MjData(model)
    data.joint(leader).qpos, data.joint(follower).qpos = 0.4, ratio * 0.4 + offset
    mujoco.mj_forward(model, data)
    assert (leader, urdf.warnings) == (driven, [])
    assert data.efc_pos[0] == pytest.approx(0, abs=1e-12)


TENDON = '<tendon><fixed name="belt"><joint joint="elbow" coef="1"/></fixed></tendon>'
TARGET = '<body name="target" mocap="true"/>'


def equality(text):
    return f"<equality>{text}</equality>"


LEFT_OUT = {
    "tendons (belt)": arm(rest=TENDON),
    "a body (pull)": arm(rest=TENDON + actuators('<motor name="pull" tendon="belt"/>')),
    "a body (jet)": arm(rest=actuators('<motor name="jet" site="tip"/>')),
    "actuators (biceps)": arm(
        rest=actuators('<muscle name="biceps" joint="elbow" lengthrange="0 1"/>')
    ),
    "closed chains (<connect> of fore and base)": arm(
        rest=equality('<connect body1="fore" body2="base" anchor="0 0 0"/>')
    ),
    "mimic (<weld> of fore and target)": arm(
        world=TARGET, rest=equality('<weld body1="fore" body2="target"/>')
    ),
    "mimic (<joint> cam)": arm(
        rest=equality('<joint name="cam" joint1="elbow" joint2="shoulder" polycoef="0 1 1 0 0"/>')
    ),
    "mimic (<joint> of elbow)": arm(rest=equality('<joint joint1="elbow"/>')),
    "ball joints (wrist)": arm(fore=f'{ROD}<body><joint name="wrist" type="ball"/>{ROD}</body>'),
    "springs in joints (elbow)": arm(elbow='stiffness="3"'),
    "gravcomp (fore)": arm().replace('name="fore"', 'name="fore" gravcomp="1"'),
    "fluid (density 1000)": arm(rest='<option density="1000"/>'),
    "gravity of 0 ": arm(rest='<option><flag gravity="disable"/></option>'),
    "missing meshes (base)": arm(base=MESH, rest=ASSETS),
}


@pytest.mark.parametrize("words", LEFT_OUT)
def test_what_is_left_out_is_warned_of_by_name(written, words):
    assert words in " ".join(read_description(written(LEFT_OUT[words])).warnings)


def test_only_the_joints_in_a_closed_chain_are_refused(written):
    loop = equality('<connect name="rod" body1="fore" body2="upper" anchor=".1 0 0"/>')
    bounds = {"bounds": {"inertia": [0.0, 1.0]}}
    assert list(configured(written(arm(rest=loop)), ["shoulder"], **bounds).joints) == ["shoulder"]
    with pytest.raises(ConfigError, match=r"'elbow' .* closed chain of <connect> rod"):
        configured(written(arm(rest=loop)))
    assert configured(written(arm(rest=loop.replace("anchor", 'active="false" anchor'))))


def test_a_platform_on_two_ties_closes_a_chain(written):
    platform = f'<body name="top"><freejoint/>{ROD}</body>'
    ties = [f'<connect body1="{body}" body2="top" anchor="0 0 0"/>' for body in ("fore", "base")]
    for count, is_closed in ((1, False), (2, True)):
        urdf = read_description(written(arm(world=platform, rest=equality("".join(ties[:count])))))
        assert bool(urdf.closed_by("elbow")) == is_closed


def test_gravity_is_the_files_unless_it_is_configured(written):
    path = written(arm(rest='<option gravity="0 9.81 0"/>'))
    assert configured(path).gravity == (0, 9.81, 0)
    assert configured(path, gravity=[0, 0, -9.81]).gravity == (0, 0, -9.81)


def test_either_key_takes_either_format_and_other_uses_name_the_right_one(written):
    path = written(arm())
    assert read_description(path, "urdf").kind == "MuJoCo file"
    assert read_description(URDF, "mjcf").kind == "URDF"
    with pytest.raises(ConfigError, match="urdf: mjcf is set too"):
        configured(path, urdf=URDF)
    with pytest.raises(ConfigError, match=r"robot_description: it is a MuJoCo file.*--mjcf"):
        configured("", robot_description=arm())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,position", "is no MJCF"),
        ("<mujoco/>", "has no hinge or slide"),
        (arm()[:-20], "MuJoCo refuses it"),
        (arm(elbow='class="servo"'), "unknown default class name 'servo'"),
        ('<mujoco><include file="gone.xml"/></mujoco>', r"gone\.xml"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(written, text, words):
    with pytest.raises(ConfigError, match=rf"^mjcf: .*robot\.xml.*{words}"):
        read_description(written(text), "mjcf")


def test_mujocos_warnings_leave_no_file_behind(written):
    path = written(CONSTRUCTS["a total mass"])  # which it deprecates
    read_description(path)
    assert list(path.parent.iterdir()) == [path]


def test_without_mujoco_it_says_what_to_install(written, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(ConfigError, match="pip install mujoco"):
        read_description(written(arm()))
