"""A plausible robot: what drives borrow, where masses stay, and what each verdict is for."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import skip_or_fail, write_table

try:
    import mujoco
except ImportError:
    skip_or_fail("MuJoCo, the [mujoco] extra, is not installed")

from supervisory_observer import identify, load_results
from supervisory_observer.diagnosis.kinship import Kinship, Reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WHEEL = """<body pos="{k} 0 0"><joint name="{name}" axis="0 0 1" {drive}/>
<inertial pos="0 0 0" mass="{mass}" diaginertia=".001 .001 .001"/></body>"""
STATED = 'armature="0.05" damping="0.9" frictionloss="0.1"'
TIME = np.arange(1600) * 0.005


def wheels(folder, coulombs, masses=None, drive=STATED, slow=""):
    """Level wheels with an inertia of 0.021 and a viscous friction of 0.3. One without a Coulomb
    friction stands still, and a `slow` one swings at one low speed."""
    rng, columns, bodies = np.random.default_rng(0), {}, ""
    for k, (name, coulomb) in enumerate(coulombs.items()):
        bodies += WHEEL.format(k=k, name=name, mass=(masses or {}).get(name, 1), drive=drive)
        q = 0.6 * np.sin(2 * TIME + k) + 0.15 * np.sin(9 * TIME)
        q = 0.03 * np.sin(1.5 * TIME) if name == slow else q * bool(coulomb)
        v = np.gradient(q, TIME)
        effort = 0.021 * np.gradient(v, TIME) + 0.3 * v + coulomb * np.sign(v)
        columns[f"{name}/position"] = q + rng.normal(0, 1e-5, len(q))
        columns[f"{name}/effort"] = effort + rng.normal(0, 0.03, len(q))
    (folder / "r.xml").write_text(f"<mujoco><worldbody>{bodies}</worldbody></mujoco>")
    write_table(folder / "log.csv", time=TIME, **columns)
    return identify(folder / "log.csv", mjcf=folder / "r.xml")


def test_a_joint_that_stood_still_borrows_from_its_twins_but_not_from_an_odd_one(tmp_path):
    coulombs = {"a": 0.40, "b": 0.42, "c": 0.38, "d": 0.41, "e": 0.39, "worn": 1.2, "still": 0}
    wheels(tmp_path, coulombs).save(tmp_path / "results.json")
    results = load_results(tmp_path / "results.json")
    still, worn = results.estimates["still"], results.estimates["worn"]
    assert results.document["twins"] == [list(coulombs)]
    assert still.borrowed["coulomb"] == tuple("abcde") and not still.usable
    for name, true in {"inertia": 0.02, "viscous": 0.3, "coulomb": 0.4}.items():
        p = still.parameters[name]
        assert p.status == "uncertain" and 0.5 * true < p.lower < true < p.upper < 2 * true
        assert results.joint_values("still")[name] == p.value
    assert not results.missing("still")
    assert worn.differs == ("coulomb",)
    assert worn.parameters["coulomb"].value == pytest.approx(1.2, rel=0.03)
    assert not any(results.estimates[n].borrowed or results.estimates[n].differs for n in "abcde")
    assert "worn: It differs from its twins in coulomb" in str(results)
    assert "coulomb from a, b, c, d, e." in str(results)


def test_a_slow_joint_borrows_only_what_its_motion_leaves_open(tmp_path):
    slow = wheels(tmp_path, {"a": 0.4, "b": 0.5, "c": 0.45, "d": 0.3}, slow="d").estimates["d"]
    assert "inertia" in slow.borrowed and "coulomb" not in slow.borrowed
    assert slow.parameters["inertia"].value == pytest.approx(0.02, rel=0.15)
    assert slow.parameters["inertia"].status == "uncertain"
    assert slow.equivalent["coulomb"].value == pytest.approx(0.3, rel=0.05)


def test_the_file_decides_only_where_neither_the_data_nor_a_drive_of_that_type_does(tmp_path):
    coulombs, masses = {"a": 0.4, "b": 0.4, "still": 0}, {"b": 2, "still": 4}
    moved, _, still = wheels(tmp_path, coulombs, masses).estimates.values()
    assert not moved.borrowed
    assert moved.equivalent["viscous"].value == pytest.approx(0.3, rel=0.03)
    assert still.borrowed == {"inertia": (), "viscous": (), "coulomb": ()}
    assert [still.parameters[name].value for name in still.borrowed] == [0.05, 0.9, 0.1]
    limited = f'{STATED} actuatorfrcrange="-9 9"'
    still = wheels(tmp_path, coulombs, masses, limited).estimates["still"]
    assert still.borrowed["viscous"] == ("a", "b")
    assert still.parameters["viscous"].value == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("scatter", [0.05, 0.2, 0.5])
def test_the_scatter_between_twins_is_learnt_and_their_intervals_hold(scatter):
    rng, groups, places, widths, odd = np.random.default_rng(1), ["abcd", "efgh", "ijkl"], [], [], 0
    for _ in range(100):
        true = dict(zip("".join(groups), rng.normal(0, scatter, 12), strict=True))
        kin = Kinship(groups, {n: Reading(x + rng.normal(0, 0.02), 0.02) for n, x in true.items()})
        belief = kin.belief("a")
        places.append(belief.below(np.array([true["a"]]))[0])
        widths.append(belief.deviation)
        odd += bool(kin.odd_ones(0.18))
    assert np.mean(np.abs(np.array(places) - 0.5) < 0.475) > 0.88
    assert scatter < np.median(widths) < 1.7 * scatter and odd < 8


LEG = """<mujoco><option timestep="0.0005" integrator="implicitfast"/><worldbody><body>
<joint name="hip" axis="0 1 0"/><inertial pos="0 0 -.15" mass="3" diaginertia=".02 .02 .003"/>
<body pos="0 0 -.3"><joint name="knee" axis="0 1 0"/>
<inertial pos="0 0 -.15" mass="1.5" diaginertia=".01 .01 .001"/>
<body pos="0 0 -.3"><joint name="foot" axis="0 1 0"/>
<inertial pos=".02 0 0" mass=".2" diaginertia="2e-4 2e-4 2e-4"/></body></body></body>
</worldbody></mujoco>"""
DRIVES = {"inertia": [0.05, 0.03, 0.01], "viscous": [0.6, 0.3, 0.15], "coulomb": [0.9, 0.5, 0.25]}


def step_test(path, goal, rng):
    """A held, loaded leg gets one step, 10 ms late. Its links are 4 % heavier than described."""
    model, kp, kd = mujoco.MjModel.from_xml_string(LEG), np.array([100, 55, 24]), [3, 1.6, 0.7]
    model.dof_armature, model.dof_damping, model.dof_frictionloss = DRIVES.values()
    model.dof_solimp[:, :2], model.dof_solref[:] = 0.9999, (0.001, 1)
    model.body_mass, model.body_inertia = 1.04 * model.body_mass, 1.04 * model.body_inertia
    data, home, rows = mujoco.MjData(model), np.array([0.8, -0.5, 0.0]), []
    data.qpos = home
    for k in range(-2000, 2400):
        rows += [data.qpos + rng.normal(0, 5e-5, 3)] * (k >= 0 and k % 10 == 0)
        data.qfrc_applied = kp * (home + goal * (k >= 20) - data.qpos) - kd * data.qvel
        mujoco.mj_step(model, data)
    signals = {"position": np.array(rows), "goal": home + goal, "kp": kp, "kd": kd}
    columns = {
        f"{name}/{signal}": np.broadcast_to(table, (240, 3))[:, j]
        for signal, table in signals.items()
        for j, name in enumerate(("hip", "knee", "foot"))
    }
    write_table(path, time=TIME[:240], **columns)
    return path


def test_steps_alone_give_the_drives_and_leave_the_masses(tmp_path):
    rng, sizes = np.random.default_rng(0), np.linspace(0.1, 0.4, 8)
    goals = sizes[:, None] * rng.choice([-1, 1], (8, 3))
    logs = [step_test(tmp_path / f"{k}.csv", goal, rng) for k, goal in enumerate(goals)]
    (tmp_path / "leg.xml").write_text(LEG)
    results = identify(*logs, mjcf=tmp_path / "leg.xml")
    for j, own in enumerate(results.estimates.values()):
        for name, true in DRIVES.items():
            # No motion tells the hip's drive from the 0.009 kg m^2 that its heavier links add.
            expected = true[j] + 0.009 * (name == "inertia" and j == 0)
            assert own.parameters[name].value == pytest.approx(expected, rel=0.15)
        assert own.controller["delay"].value == pytest.approx(0.01, abs=0.001)
        assert own.usable_in_simulation and own.position_error < 5e-4
    masses = results.values.inertials(results.robot.links)[:, 0]
    assert masses == pytest.approx([3, 1.5, 0.2], rel=0.06)
    results.estimates["hip"] = replace(results.estimates["hip"], usable=False)
    assert re.search(r"hip +usable for simulation ", str(results))


def test_a_replay_that_misses_is_not_usable_in_simulation(tmp_path):
    goal = 0.3 * np.sin(3 * TIME) + 0.1 * np.sin(7 * TIME)
    position = goal + 0.05 * np.sin(4.7 * TIME) * np.sin(0.9 * TIME)  # something else pushes it
    write_table(tmp_path / "log.csv", time=TIME, position=position, goal=goal)
    (own,) = identify(tmp_path / "log.csv", config={"control.kp": 10.0}).estimates.values()
    assert own.position_error > 0.01 and not own.usable_in_simulation
