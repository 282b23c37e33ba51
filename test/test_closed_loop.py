"""From set points to a controller, a simulation and a MuJoCo file."""

import re
import subprocess
import sys

import numpy as np
import pytest
from small_arm import URDF
from support import ROOT, skip_or_fail, write_table

try:
    import mujoco
except ImportError:
    skip_or_fail("MuJoCo, the [mujoco] extra, is not installed")

from benchmarks import closed_loop, replay_measure
from supervisory_observer import Recording, identify, load_results, read_recording
from supervisory_observer.fit.positions import refinement

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRUTH = {"inertia": 0.05, "viscous": 0.4, "coulomb": 0.2, "gravity_sin": 1.5}
PENDULUM = """<mujoco><option timestep="0.002" integrator="implicitfast"/><worldbody><body>
<joint name="left_swing" axis="0 1 0" range="-170 170"/>
<inertial pos="0 0 -0.15" mass="1.02" diaginertia="1e-3 1e-3 1e-3"/>
</body></worldbody>{}</mujoco>"""
SERVO = '<actuator><position name="motor" joint="left_swing" kp="3" inheritrange="1"/></actuator>'
ARM = (ROOT / "examples/small_arm.xml").read_text()


def wanted(time, seed):
    rates = np.random.default_rng(seed).uniform([0.7, 2, 6], [1.5, 4, 10])
    return np.sin(rates * time[:, None]) @ [0.6, 0.3, 0.1] + 0.2 * np.sign(np.sin(2.3 * time))


def servo(seed=0, rate=100, kp=12.0, delay=0.02, limit=np.inf, slew=np.inf, stop=99.0, load=0.0):
    """Euler steps of 0.1 ms, with set points that hold from one sample to the next."""
    time, h = np.arange(15 * rate) / rate, 1e-4
    goal, fine = wanted(time, seed), np.arange(150_000) * h
    late = np.append(0.0, goal)[np.searchsorted(time, fine - delay, "right")].tolist()
    q = v = target = 0.0
    rows = []
    for asked in late:
        target += min(max(asked - target, -slew * h), slew * h)
        effort = min(max(kp * (target - q) - 0.1 * v, -limit), limit)
        rows.append((q, effort))
        weight = TRUTH["gravity_sin"] * np.sin(q)
        net = (
            effort - TRUTH["viscous"] * v - weight - (q > stop) * (800 * (q - stop) + 8 * max(v, 0))
        )
        free, grip = v + h * net / 0.05, h * (TRUTH["coulomb"] + load * abs(weight)) / 0.05
        v = free - min(max(free, -grip), grip)
        q += h * v
    position, effort = (np.interp(time, fine, column) for column in np.array(rows).T)
    noise = np.random.default_rng(seed).normal(0, 2e-4, len(time))
    return {"time": time, "position": position + noise, "goal": goal, "effort": effort}


def found(columns, with_effort=False, **control):
    effort = columns["effort"] if with_effort else None
    log = Recording(columns["time"], columns["position"], effort, setpoint=columns["goal"])
    return identify(log, config={f"control.{key}": value for key, value in control.items()})


def holds(p, truth):
    return p.lower <= truth <= p.upper


@pytest.mark.parametrize("rate", [30, 200])
@pytest.mark.parametrize("seed", range(2))
def test_intervals_from_set_points_hold_the_truth(rate, seed):
    estimate = found(servo(seed, rate), kp=12.0, kd=0.1).estimates["joint"]
    for name, truth in TRUTH.items():
        p = (estimate.parameters | estimate.equivalent)[name]
        assert holds(p, truth), (name, p)
        assert p.value == pytest.approx(truth, rel=0.05)
    assert holds(estimate.controller["delay"], 0.02), estimate.controller
    assert list(estimate.controller) == ["kp", "kd", "delay"]
    assert estimate.position_error < 1e-3


@pytest.mark.parametrize(
    ("trait", "key"), [("limit", "effort_limit"), ("slew", "rate_limit"), ("stop", "upper_stop")]
)
def test_a_limit_that_the_motion_meets_is_found_and_no_other(trait, key):
    value = {"limit": 2.5, "slew": 3.0, "stop": 0.6}[trait]
    controller = found(servo(**{trait: value}), kp=12.0, kd=0.1).estimates["joint"].controller
    assert controller.keys() - {"kp", "kd", "delay", "stop_stiffness"} == {key}
    assert controller[key].value == pytest.approx(value, rel=0.03)


def test_a_logged_effort_gives_the_gain_and_both_are_used():
    estimate = found(servo(rate=200), with_effort=True).estimates["joint"]
    assert holds(estimate.controller["kp"], 12.0)
    assert estimate.equivalent["inertia"].value == pytest.approx(0.05, rel=0.05)
    assert estimate.position_error < 3e-3


def test_a_replay_that_diverges_is_named_and_leaves_the_fit_of_the_efforts(monkeypatch):
    usual = refinement.recorded_loads
    monkeypatch.setattr(
        refinement, "recorded_loads", lambda *given: {"joint": usual(*given)["joint"] + np.nan}
    )
    estimate = found(servo(rate=200), with_effort=True).estimates["joint"]
    assert (estimate.causes, estimate.position_error) == (("diverges",), None)
    assert estimate.usable
    assert estimate.equivalent["inertia"].value == pytest.approx(0.05, rel=0.05)


@pytest.fixture(scope="module")
def pendulum(tmp_path_factory):
    """Results in volts from two gains, and a log at a third."""
    folder = tmp_path_factory.mktemp("servo")
    logs = []
    for kp in (8.0, 20.0, 12.0):
        columns = servo(int(kp), kp=kp, slew=4.0, load=0.2)
        del columns["effort"]
        logs.append(write_table(folder / f"{kp}.csv", **columns))
    options = ["--kp", "8,20", "--kd", 0.1, "--effort-unit", "V", "--json"]
    (folder / "r.json").write_text(closed_loop.run("identify", *logs[:2], *options))
    return folder / "r.json", logs


def test_predict_simulates_another_run_at_its_own_gain(cli, pendulum, tmp_path):
    results, log, out = pendulum[0], pendulum[1][2], tmp_path / "out.csv"

    def error(*options):
        assert cli("predict", results, log, "--closed-loop", "-o", out, *options).status == 0
        return np.abs(
            read_recording(out).position["joint"] - read_recording(log).position["joint"]
        ).mean()

    assert error("--kp", 12) < 2e-3 < 2e-2 < error()
    assert "--kp, --kd and --ki need it" in cli("predict", results, log, "--kp", 12).refusal
    assert "--urdf" in cli("identify", log, "--kp", "auto").refusal


def test_the_output_and_the_report_show_the_replay(cli, pendulum, tmp_path):
    said = cli(
        "identify", pendulum[1][2], "--kp", 12, "--kd", 0.1, "--report", tmp_path / "r.html"
    ).out
    assert re.search(r"position error\s+joint +usable .* mrad", said)
    assert re.search(r"Controller: kp 12 N m/rad, .*delay 0.0[12]\d+ s \(.*rate_limit [34]\.", said)
    assert "Simulated and recorded position" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("actuator", [SERVO, ""], ids=["its servo", "none"])
def test_a_servo_in_volts_goes_into_mujoco_with_its_controller(cli, pendulum, tmp_path, actuator):
    def error(*more):
        script = [sys.executable, ROOT / "examples/replay_in_mujoco.py", copy, pendulum[1][0]]
        said = subprocess.run(
            [*script, tmp_path / "p.png", *more], capture_output=True, text=True, check=True
        )
        return float(re.search(r"off by (\S+) mrad", said.stdout)[1])

    (file := tmp_path / "robot.xml").write_text(PENDULUM.format(actuator))
    said = cli("export", pendulum[0], "--mjcf", file, "-o", copy := tmp_path / "copy.xml").out
    assert float(re.search(r"one V is (\S+) N m", said)[1]) == pytest.approx(1.0, rel=0.03)
    before, after = map(float, re.search(r"falls from (\S+) to (\S+) mrad", said).groups())
    assert after < before / 5
    model = mujoco.MjModel.from_xml_path(str(copy))
    assert -model.actuator_biasprm[0, 1] == pytest.approx(8.0, rel=0.03)
    assert model.actuator_delay[0] == pytest.approx(0.02, abs=0.006)
    assert float(re.search('slewmax="(.*?)"', copy.read_text())[1]) == pytest.approx(4.0, rel=0.1)
    assert error(pendulum[0]) < 0.7 * error() < 15


@pytest.fixture(scope="module")
def arm_log(tmp_path_factory):
    """The small arm in MuJoCo, under a gain of 60."""
    names = ["turret", "shoulder", "elbow"]
    servos = "".join(f'<position joint="{name}" kp="60"/>' for name in names)
    text = ARM.replace("<joint axis", '<joint armature="0.1" damping="3" axis')
    model = mujoco.MjModel.from_xml_string(
        text.replace("</mujoco>", f"<actuator>{servos}</actuator></mujoco>")
    )
    model.opt.timestep, model.jnt_limited[:] = 0.0005, 0
    data, time, positions = mujoco.MjData(model), np.arange(1500) / 100, []
    goals = np.column_stack([0.6 * wanted(time, seed) for seed in range(3)])
    for data.ctrl[:] in goals:
        positions.append(data.qpos.copy())
        mujoco.mj_step(model, data, 20)
    columns = {f"{n}/position": x for n, x in zip(names, np.transpose(positions), strict=True)}
    columns |= {f"{n}/goal": x for n, x in zip(names, goals.T, strict=True)}
    return write_table(tmp_path_factory.mktemp("arm") / "arm.csv", time=time, **columns)


def test_an_arms_gain_rests_on_its_masses_and_it_replays_as_a_whole(cli, arm_log, tmp_path):
    outcome = cli(
        "identify", arm_log, "--urdf", URDF, "--kp", "auto", "--kp", "turret=60", "--json"
    )
    assert "rests on the URDF's masses" in outcome.err
    for entry in outcome.json["estimates"].values():
        assert entry["controller"]["kp"]["lower"] <= 60 <= entry["controller"]["kp"]["upper"]
        assert entry["controller"]["kp"]["value"] == pytest.approx(60, rel=0.03)
    (results := tmp_path / "r.json").write_text(outcome.out)
    said = cli("predict", results, arm_log, "--closed-loop").out
    assert max(map(float, re.findall(r"error is (\S+) mrad", said))) < 2.0
    assert load_results(results).estimates["elbow"].position_error < 2e-3

    (file := tmp_path / "robot.xml").write_text(
        ARM.replace('joint name="', 'joint name="arm/').replace("arm/elbow", "j3")
    )
    words = ["export", results, "--mjcf", file, "-o", tmp_path / "copy.xml"]
    assert "--joint OURS=THEIRS" in cli(*words).refusal
    assert cli(*words, "--joint", "elbow=j3").out.count("the position error falls") == 3
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "copy.xml"))
    inertias = mujoco.MjModel.from_xml_string(ARM).dof_M0 + 0.1
    assert (model.nu, model.dof_M0) == (3, pytest.approx(inertias, rel=0.05))


def test_the_real_go2_replays_better_than_the_textbooks_fit_and_has_its_stops(data):
    model, _ = closed_loop.ours(data / "closed_loop/go2")
    textbook = 11.0  # by benchmarks.closed_loop
    assert (
        replay_measure.error(model, replay_measure.checks(data / "closed_loop/go2")).mean()
        < 0.9 * textbook
    )
    assert model.joint("FL_calf_joint").range[1] == pytest.approx(-0.95, abs=0.06)


def test_the_real_servo_replays_at_other_gains(data):
    assert closed_loop.servo(data / "actuators/sts3215", with_effort=True)[0] < 8.4


def test_the_real_panda_stays_as_stable_as_its_file_and_its_links_plausible(cli, data, tmp_path):
    folder = data / "arms/panda"
    results = identify(folder / "fit.csv", urdf=folder / "robot.urdf")
    said = results.export(tmp_path / "a.urdf", urdf=folder / "robot.urdf")
    assert re.search(r"change by over a tenth: .*panda_hand from 0.73", said)
    centres = re.findall(r'<inertial>\s*<origin[^>]*xyz="(.*?)"', (tmp_path / "a.urdf").read_text())
    assert 0 < np.abs(np.loadtxt(centres)).max() < 0.5

    bare = re.sub(
        r"<(visual|collision).*?</\1>", "", (folder / "robot.urdf").read_text(), flags=re.S
    )
    spec = mujoco.MjSpec.from_string(bare)
    for name in results.joints:  # as in MuJoCo's Menagerie, but with explicit damping
        spec.joint(name).armature = 0.1
        actuator = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        actuator.set_to_position(kp=2000, kv=20)
    spec.compile()
    (file := tmp_path / "panda.xml").write_text(spec.to_xml())
    assert "The armature of panda_joint7 is raised" in results.export(tmp_path / "b.xml", mjcf=file)
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "b.xml"))
    state = mujoco.MjData(model)
    state.qpos[:7] = state.ctrl[:] = model.jnt_range[:7].mean(axis=1)
    mujoco.mj_step(model, state, 1500)
    assert np.abs(state.qvel[:7]).max() < 0.1
