"""`excite --model`: clearance, what it says that it has checked, and the gain from results."""

import re
import shlex
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from servo_robots import PENDULUM, Rig
from small_arm import URDF
from support import write_table

from supervisory_observer.cli import excite_picture
from supervisory_observer.cli.excite_clearance import Check
from supervisory_observer.cli.excite_hold import holding
from supervisory_observer.cli.excite_limits import joint_rooms
from supervisory_observer.cli.excite_subject import Subject
from supervisory_observer.config.loading import load_config
from supervisory_observer.experiment.collision.shapes import Described, box, capsule
from supervisory_observer.experiment.path import Limits, Path
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.parameters import Parameters, link_keys

pytest.importorskip("supervisory_observer.experiment.collision.library", exc_type=ImportError)

from benchmarks.witness import Witness, with_lead_in
from supervisory_observer.experiment.belief import Belief
from supervisory_observer.experiment.collision.capsules import stand_ins
from supervisory_observer.experiment.collision.clearance import Clearance
from supervisory_observer.experiment.collision.mjcf_shapes import mjcf_shapes
from supervisory_observer.experiment.collision.scene import Scene
from supervisory_observer.experiment.collision.urdf_shapes import urdf_shapes
from supervisory_observer.experiment.efforts import Efforts
from supervisory_observer.experiment.planning import Options, plan
from supervisory_observer.experiment.surroundings import Surroundings

CUBE = "".join(f"v {x} {y} {z}\n" for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)) + (
    "f 1 2 4 3\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf 2 6 8 4\n"
)
SHAPES = {
    "base": ("0 0 0.05", '<box size="0.5 0.5 0.1"/>'),
    "column": ("0 0 0.1", '<cylinder radius="0.05" length="0.2"/>'),
    "upper_arm": ("0.2 0 0", '<box size="0.4 0.06 0.06"/>'),
    "forearm": ("0.17 0 0", '<mesh filename="package://arm/cube.obj" scale="0.17 0.03 0.03"/>'),
}
WALL = (0.3, 0.15, 0.0, 0.9, 0.16, 0.9)
JOINTS = ["turret", "shoulder", "elbow"]


@pytest.fixture
def shaped(tmp_path):
    """The small arm with shapes, in a package whose folder has its mesh."""
    text = URDF.read_text().replace('<link name="base"/>', '<link name="base"></link>')
    for link, (xyz, form) in SHAPES.items():
        shape = f'<collision><origin xyz="{xyz}"/><geometry>{form}</geometry></collision>'
        text = text.replace(f'<link name="{link}">', f'<link name="{link}">{shape}')
    (tmp_path / "arm/urdf").mkdir(parents=True)
    (tmp_path / "arm/cube.obj").write_text(CUBE)
    (path := tmp_path / "arm/urdf/arm.urdf").write_text(text)
    return path


def small_arm(**more):
    bounds = {"inertia": [0.1, 1]}
    settings = {"model": "rigid_joint", "sample_time": 0.01, "joints": JOINTS, "bounds": bounds}
    return configured_robot(load_config(settings | {"urdf": str(URDF)} | more))


def test_mujoco_finds_no_contact_where_a_blind_plan_has_some(cli, shaped, tmp_path):
    words = ["excite", "--model", shaped, "--period=4", "-o", tmp_path / "a.csv"]
    witness = Witness(shaped.read_text().replace("package:/", str(tmp_path)), 0.15, (WALL,))
    said = cli(*words, "--no-collision-check").out
    assert "not checked for collisions" in said
    assert witness.along(*with_lead_in(tmp_path / "a.csv", None)).share > 0.05
    origin = {"turret": -1.0, "shoulder": -1.0}
    words += ["--limit=from=0", *(f"--limit={name}/from={x}" for name, x in origin.items())]
    refusal = cli(*words, "--floor=0.15").refusal
    assert "column runs into the floor" in refusal
    witness = Witness(shaped.read_text().replace("package:/", str(tmp_path)), 0.05, (WALL,))
    said = cli(*words, "--floor=0.05", "--box", *WALL).out
    joints, positions = with_lead_in(tmp_path / "a.csv", origin)
    found = witness.along(joints, positions)
    assert not found.pairs
    assert found.lowest >= 0.02
    assert (np.ptp(positions[1000:], axis=0) > 0.5).all()
    assert "20 mm from itself and from the floor and from box 1" in said
    assert "lead-in is clear too" in said
    assert "Capsules" not in said
    assert "# Checked at every instant" in (tmp_path / "a.yaml").read_text()


def test_a_missing_mesh_and_what_is_not_checked_are_named(cli, shaped, tmp_path):
    (tmp_path / "arm/cube.obj").write_text("no mesh")
    said = cli("excite", "--model", shaped, "--period=1", "-o", tmp_path / "a.csv").out
    assert "Capsules stand in for the missing shapes of forearm." in said
    assert "package://arm/cube.obj" in said
    assert "From any other pose it is not checked" in said
    assert re.search("Not checked: .*the floor", said)


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (["--limit=start=0", "--box", 0.5, -1, 0, 0.6, 1, 1], "forearm runs into box 1"),
        (
            ["--limit=start=0", "--limit=from=0", "--limit=turret/from=1.2", "--box", *WALL],
            "No clear lead-in was found",
        ),
        (["--limit=from=0", "--box", 0.5, -1, 0, 0.6, 1, 0.4], "where the robot stands, forearm"),
        (["--floor=0", "--no-collision-check"], "cannot be used"),
        (["--box", 0, 0, 0, 1, 1, 0], "have to differ"),
        (["--shapes", URDF.parents[1] / "config/cell_arm.urdf"], "describes another robot"),
        (["--hold", "elbo"], "Did you mean 'elbow'"),
        (["--hold", "elbow=3"], "'elbow' cannot stand at 3"),
        (["--hold", "turret", "--hold", "shoulder", "elbow"], "no joint to move"),
        (["--hold", "elbow", "--limit=elbow/from=1"], "'elbow' is held"),
    ],
)
def test_what_cannot_be_kept_is_refused(cli, shaped, tmp_path, words, refusal):
    assert refusal in cli("excite", "--model", shaped, *words, "-o", tmp_path / "a.csv").refusal
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.parametrize(("height", "is_clear"), [(0.2935, False), (0.2925, True)])
def test_a_thin_obstacle_between_two_samples_is_found(height, is_clear):
    """The tip passes 1.5 or 2.5 mm above a blade, and the nearest samples are 6 cm from that."""
    tip = capsule("tip", "elbow", *np.array([[0.6, 0, 0.3], [0.7, 0, 0.3]]), 0.005)
    blade = box("blade", np.array([0.6, -0.001, 0]), np.array([0.7, 0.001, height]))
    scene = Scene(small_arm().links, JOINTS, [tip, blade])
    clearance = Clearance(scene, [Limits(-1, 1, 1, 1, 0)] * 3, 0.002)
    path = Path.straight(np.array([-2.5, 0, 0]), np.array([2.7, 0, 0]) + 0.2 * np.eye(3)[0])
    assert clearance.is_clear(path.position(np.linspace(0, 1, 27))).all()
    assert (not clearance.breaches(path)) == is_clear


class Turning:
    """A cost that falls as the turret turns to positive angles, and as the elbow moves."""

    size = 1

    def __call__(self, motion, duration):
        slopes = np.zeros(motion.shape)
        slopes[0, :, 0], slopes[1, :, 2] = -1, -2 * motion[1, :, 2]
        return -np.mean(motion[0, :, 0] + motion[1, :, 2] ** 2), slopes / motion.shape[1]


def test_a_thin_obstacle_that_the_plan_has_crossed_costs_one_side_of_one_joint():
    robot, limits = small_arm(), [Limits(-2, 2, 2, 8, 0), *[Limits(-0.3, 0.3, 1, 4, 0)] * 2]
    tip = capsule("tip", "elbow", *np.array([[0.6, 0, 0.3], [0.7, 0, 0.3]]), 0.005)
    blade = box("blade", np.array([0, 0.05, -1]), np.array([1, 0.051, 1]))
    clearance = Clearance(Scene(robot.links, JOINTS, [tip, blade]), limits, 0.002)
    efforts = Efforts(robot, Parameters({name: {} for name in JOINTS}), np.full(3, np.inf))
    weak = Options(weights=(0.1, 0.1, 0.1), spans=(8, 8))
    path = plan(Turning(), limits, 4.0, Surroundings(efforts, clearance), weak)
    assert not clearance.breaches(path)
    assert np.ptp(path.position(np.linspace(0, 4, 100))[:, 2]) > 0.3


@pytest.mark.parametrize(
    ("xyz", "form", "is_whole"),
    [
        ("0.15 0.2 0", '<box size="0.3 0.05 0.05"/>', True),
        ("0.3 0 0", '<sphere radius="0.03"/>', False),
        ("0.15 0 0", '<sphere radius="0.005"/>', False),
    ],
)
def test_a_shape_that_is_only_a_part_of_its_link_gets_capsules(tmp_path, xyz, form, is_whole):
    shape = f'<collision><origin xyz="{xyz}"/><geometry>{form}</geometry></collision>'
    text = URDF.read_text().replace('<link name="forearm">', f'<link name="forearm">{shape}')
    robot = small_arm(urdf="", robot_description=text)
    capsules = stand_ins(robot.urdf, urdf_shapes(robot.urdf, tmp_path), robot.links.span)
    assert all(each.name != "forearm" for each in capsules) == is_whole


@pytest.mark.parametrize("width", [0.15, 0.5])
def test_the_gain_is_forecast_under_the_prior_that_the_links_were_fitted_by(width):
    """Half of the links' parameters are measured, and they show how good the description is."""
    robot = small_arm()
    keys, wide = link_keys(robot.links.names), 0.5 * robot.links.natural_sizes
    measured = np.arange(wide.size) % 2 == 1
    bodies = robot.links.bodies + width * wide * measured.reshape(wide.shape)
    root = np.diag(wide.ravel() * np.where(measured, 1e-3, 1.0))
    values = Parameters({}, dict(zip(robot.links.names, bodies, strict=True)), keys, root)
    left = Belief(robot, values, {}).trusting_the_description().parameters.root
    shares = np.linalg.norm(left, axis=1) / wide.ravel()
    assert shares[[0, 1, 2]] == pytest.approx([0.2 * width, 1e-3, width], rel=0.2)


def test_a_range_of_very_many_turns_stands_for_no_limit():
    text = URDF.read_text().replace('lower="-2.0" upper="2.0"', 'lower="-1e4" upper="1e4"')
    robot = small_arm(urdf="", robot_description=text)
    room = joint_rooms(Subject(robot, Parameters({}), []), [])[2]
    assert room.limits.upper == pytest.approx(0.8 * np.pi)
    assert room.lead_in < 5


def test_a_mujoco_files_geoms_are_where_it_has_them(tmp_path):
    (tmp_path / "cube.obj").write_text(CUBE)
    (path := tmp_path / "robot.xml").write_text(
        """<mujoco><asset><mesh name="a" file="cube.obj" scale=".1 .2 .3"/><mesh file="gone.stl"/>
        </asset><worldbody><geom name="ground" type="plane" size="1 1 1"/><body pos="0 0 1">
        <joint name="j" ref="90"/><inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>
        <geom type="mesh" mesh="a" pos="1 0 0"/><geom type="mesh" mesh="gone"/>
        <geom type="capsule" size="0.1" fromto="0 0 0 0 0 1"/><geom size="9" contype="0"
        conaffinity="0"/></body></worldbody></mujoco>"""
    )
    found = mjcf_shapes(path, "it")
    assert (found.unread, found.left_out) == ([("j", "gone.stl")], ["ground"])
    cube, rod = (s.outline @ s.pose[:3, :3].T + s.pose[:3, 3] for s in found.shapes)
    assert cube.max(axis=0) == pytest.approx([0.2, -0.9, 1.3], abs=1e-5)
    assert rod.max(axis=0) == pytest.approx([0.1, 0.1, 2.1], abs=0.005)


def test_limits_count_as_the_log_of_a_reversed_joint_does():
    robot = small_arm(joint={"shoulder": {"reversed": True, "zero_offset": 0.2}})
    limits = joint_rooms(Subject(robot, Parameters({}), []), [])[1].limits
    assert (limits.lower, limits.upper) == pytest.approx((-0.1, 1.5))


def test_the_advice_on_a_poor_log_is_a_command_that_announces_a_gain(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time, rng = np.arange(0, 8, 0.005), np.random.default_rng(0)
    position, velocity = 0.3 * time + 0.002 * time**2, 0.3 + 0.004 * time
    effort = 20 * velocity + 0.5 + 0.05 * rng.standard_normal(len(time))
    write_table("one way.csv", time=time, **{"swing/position": position, "swing/effort": effort})
    said = cli("identify", "one way.csv", "--terms=none", "-o", "my results.json").out
    program, *words = shlex.split(said.splitlines()[-1])
    assert (program, words[0]) == ("supervisory-observer", "excite")
    columns = Rig(PENDULUM).log(0, 3.0)
    task = write_table("task.csv", **{n: columns[n] for n in ("time", "swing/position")})
    said = cli(*words, "--task", task).out
    assert float(re.findall(r"falls to ([\d.]+)", said)[0]) < 0.3
    velocity = np.loadtxt("next_motion.csv", delimiter=",", skiprows=1)[:, 2]
    assert velocity.min() < -0.9 < 0.9 < velocity.max()


def test_the_sweep_and_the_steps_keep_the_limits(cli, tmp_path):
    (path := tmp_path / "swing.xml").write_text(PENDULUM)
    words = ["--set-points", "--period=2", "--limit=start=0.5", "--limit=upper=0.5"]
    cli("excite", "--model", path, *words, "--limit=acceleration=20", "-o", tmp_path / "a.csv")
    time, q, v, a = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T
    assert time[-1] == 12
    assert max(q.max() / 0.5, np.abs(v).max(), np.abs(a).max() / 20) <= 1 + 1e-9
    sweep, steps = a[(time > 6.5) & (time < 7.5)], q[time > 8]
    assert np.count_nonzero(np.diff(np.sign(sweep))) >= 6
    assert np.ptp(steps) > 0.1
    assert np.mean(np.abs(np.diff(steps)) < 1e-6) > 0.7
    assert (q[-1], v[-1], a[-1]) == pytest.approx((0.5, 0, 0), abs=1e-6)


def test_a_held_joint_is_left_out_and_its_link_counts_as_the_base(cli, shaped, tmp_path):
    words = ["excite", "--model", shaped, "--period=1", "--floor=0.15", "-o", tmp_path / "a.csv"]
    assert "keep it still with --hold turret." in cli(*words).refusal
    said = cli(*words, "--hold", "turret=4").out
    assert "leaves out turret at 4" in said
    assert "the links that no planned joint moves, against obstacles" in said
    assert "joint_names: [shoulder, elbow]" in (tmp_path / "a.yaml").read_text()
    assert "turret" not in (tmp_path / "a.csv").read_text()


def test_a_held_joint_stands_where_its_log_would_read_the_given_position():
    robot = small_arm(joint={"shoulder": {"reversed": True, "zero_offset": 0.2}})
    values = Parameters({name: {} for name in JOINTS})
    held = holding(Subject(robot, values, []), {"shoulder": 0.9}).robot
    motion = np.random.default_rng(0).standard_normal((3, 5, 3))
    motion[:, :, 1] = [[0.9], [0], [0]]
    every, some = (Efforts(each, values, np.inf) for each in (robot, held))
    assert some.along(motion[:, :, ::2]) == pytest.approx(every.along(motion)[:, ::2])
    tip = [capsule("tip", "elbow", *np.array([[0.6, 0, 0.3], [0.7, 0, 0.3]]), 0.005)]
    poses = Scene(held.links, list(held.joints), tip).place(motion[0, :, ::2]).poses
    assert poses == pytest.approx(Scene(robot.links, JOINTS, tip).place(motion[0]).poses)


def test_links_that_are_checked_in_part_are_only_named_as_not_checked():
    """One shape of the forearm is in the base's, and the other passes 1 cm above it."""
    robot, limits = small_arm(), [Limits(-0.005, 0.005, 1, 1, 0)] * 3
    shapes = [replace(box("base", np.full(3, -1.0), np.array([1, 1, 0.2])), role="described")]
    for z in (0.1, 0.22):
        shapes.append(capsule("forearm", "elbow", *np.array([[0.5, 0, z], [0.6, 0, z]]), 0.01))
    clearance = Clearance(Scene(robot.links, JOINTS, shapes), limits, 0.02)
    assert (len(clearance.pairs), clearance.left_out) == (1, ["base and forearm"])
    check = Check(clearance, Described(shapes, []), robot, {})
    assert "\n".join(check.statement([], False)).count("base and forearm") == 1
    assert not check.approaches(Path.straight(np.full(3, -0.005), np.full(3, 0.005)))


def test_the_lead_ins_pose_is_named_and_a_box_in_millimetres_is_warned_of(cli, shaped, tmp_path):
    shaped.write_text(shaped.read_text().replace('upper="0.5"', 'upper="-0.4"'))
    words = ["--limit=elbow/from=0.3", "--box", 1.2, 0, 0, 2, 1, 1, "--box", 300, 0, 0, 700, 9, 9]
    outcome = cli("excite", "--model", shaped, "--period=1", *words, "-o", tmp_path / "a.csv")
    assert "shoulder at -0.4, elbow at 0.3, and every other planned joint at zero" in outcome.out
    assert "box 2 is 300 m away" in outcome.err
    assert "box 1" not in outcome.err


def test_a_gain_from_a_poor_fit_comes_with_a_warning(cli, tmp_path):
    time, rng = np.arange(0, 8, 0.005), np.random.default_rng(0)
    effort = np.sin(2 * time) + 3 * np.sin(5.3 * time) + 0.02 * rng.standard_normal(len(time))
    columns = {"swing/position": np.sin(2 * time) + 0.3 * np.sin(3 * time), "swing/effort": effort}
    log = write_table(tmp_path / "log.csv", time=time, **columns)
    cli("identify", log, "--terms=none", "-o", tmp_path / "r.json")
    outcome = cli("excite", "--model", tmp_path / "r.json", "--period=1", "-o", tmp_path / "a.csv")
    assert "poor fit for swing" in outcome.err


def test_each_of_many_joints_has_its_own_line_in_the_legend(tmp_path, monkeypatch):
    figures, joints = [], [f"joint_{j}" for j in range(23)]
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, dpi: figures.append(figure))
    monkeypatch.setattr(excite_picture, "replacing", nullcontext)
    path = Path.straight(np.zeros(23), np.ones(23))
    excite_picture.draw(tmp_path / "a.png", joints, path, None, {})
    (legend,) = figures[0].subfigs[0].legends
    assert [text.get_text() for text in legend.get_texts()] == joints
    assert len({str(excite_picture._style(j)) for j in range(23)}) == 23
    assert len({(line.get_color(), line.get_linestyle()) for line in legend.get_lines()}) == 20
