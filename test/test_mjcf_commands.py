"""The commands, given a MuJoCo file in place of a URDF."""

import re
import sys

import numpy as np
import pytest
from servo_robots import DRIVE, KD, KP, Rig
from support import write_table

from supervisory_observer import identify, load_config, load_results, read_recording
from supervisory_observer.identification.automatic import proposed

SWING = """<mujoco><option timestep="0.002" integrator="implicitfast" gravity="0 -9.81 0"/>
<worldbody><body name="rod"><joint name="swing" axis="{axis}"/>
<inertial pos="0.2 -0.2 0" mass="{mass}" diaginertia=".01 .01 .01"/></body></worldbody>
{rest}</mujoco>"""
SERVO = '<actuator><position joint="swing" kp="{}"/></actuator>'
TENDON = '<tendon><fixed name="belt"><joint joint="swing" coef="1"/></fixed></tendon>'
WARNING = "The MuJoCo file has tendons (belt)."


def swing(axis="0 0 1", mass=4.0, rest=""):
    return SWING.format(axis=axis, mass=mass, rest=rest)


def files(folder, real, described, dropped, seconds=8.0):
    columns = Rig(real).log(0, seconds=seconds)
    kept = {name: column for name, column in columns.items() if not name.endswith(dropped)}
    (folder / "robot.xml").write_text(described)
    return write_table(folder / "log.csv", **kept), folder / "robot.xml"


def test_every_command_takes_it_and_passes_its_warnings_on(cli, tmp_path, monkeypatch):
    log, robot = files(tmp_path, swing(), swing(rest=TENDON), "setpoint")
    config, saved = tmp_path / "config.yaml", tmp_path / "results.json"
    limits = ["--limit", "velocity=2", "--limit", "acceleration=5", "--period", 2]
    for words in (
        ["init", log, "--mjcf", robot, "-o", config],
        ["identify", log, "--config", config, "-o", saved],
        ["predict", saved, log],
        ["excite", "--config", config, *limits, "-o", tmp_path / "path.csv"],
    ):
        outcome = cli(*words)
        assert (outcome.status, outcome.err.count(WARNING)) == (0, 1), outcome.err
    assert (load_config(config).mjcf, load_config(config).gravity) == (robot, (0, -9.81, 0))
    replayed = cli("replay", log, "--config", config, "--json").json
    assert WARNING in replayed["warnings"][0]
    viscous = replayed["estimates"]["swing"]["equivalent"]["viscous"]["value"]
    assert viscous == pytest.approx(DRIVE["damping"], rel=0.1)
    robot.unlink()
    monkeypatch.setitem(sys.modules, "mujoco", None)
    results = load_results(saved)
    assert WARNING in results.warnings[0]
    assert results.estimates["swing"].usable


def test_a_simulation_has_the_files_gravity_and_payload_link(cli, config_file, tmp_path):
    pytest.importorskip("pinocchio")
    (robot := tmp_path / "robot.xml").write_text(swing(rest=TENDON))
    settings = {
        "model": "rigid_joint",
        "sample_time": 0.01,
        "joints": ["swing"],
        "mjcf": robot.name,
    }
    settings |= {"bounds": {"inertia": [0.01, 0.1]}, "payload": {"link": "rod"}}
    settings["simulation"] = {"duration": 1.0, "amplitude": 0.0, "payload_mass": 1.0}
    settings["simulation"]["payload_centre"] = [0.3, 0.0, 0.0]
    outcome = cli("simulate", "--config", config_file(settings), "-o", tmp_path / "log.csv")
    assert WARNING in outcome.err
    efforts = np.genfromtxt(tmp_path / "log.csv", delimiter=",", names=True)["effort"]
    assert efforts[50:].mean() == pytest.approx(9.81 * (4.0 * 0.2 + 0.3), rel=0.01)


def test_drives_only_keeps_the_links_though_they_are_wrong(cli, tmp_path):
    log, robot = files(tmp_path, swing(), swing(mass=3.6), "setpoint")
    free = cli("identify", log, "--mjcf", robot, "--json").json
    held = cli("identify", log, "--mjcf", robot, "--drives-only", "--json").json
    assert "MuJoCo file's" in free["links"]["advice"] and "URDF" not in free["links"]["advice"]
    assert free.get("links") and not held.get("links")
    assert not {"urdf_scale", "gravity_sin"} & held["estimates"]["swing"]["parameters"].keys()
    assert not identify(log, mjcf=robot, drives_only=True).values.bodies
    assert "it needs the links" in cli("identify", log, "--drives-only").refusal


def test_without_gains_or_efforts_the_masses_outweigh_the_files_gain(cli, tmp_path):
    log, robot = files(tmp_path, swing(), swing(rest=SERVO.format(50 * KP)), "effort")
    outcome = cli("identify", log, "--mjcf", robot, "--json")
    found = outcome.json["estimates"]["swing"]
    assert found["controller"]["kp"]["value"] == pytest.approx(KP, rel=0.05)
    assert "rests on the MuJoCo file's masses" in outcome.err
    assert "0.02 times the file's kp" in outcome.err
    assert cli("init", log, "--mjcf", robot, "-o", tmp_path / "config.yaml").status == 0
    assert load_config(tmp_path / "config.yaml").joint["swing"].kp == pytest.approx(KP, rel=0.05)


def test_a_joint_without_weight_takes_the_files_gain_in_doubt_or_a_given_one(cli, tmp_path):
    level = swing("0 1 0", rest=SERVO.format(3 * KP))
    log, robot = files(tmp_path, swing("0 1 0"), level, "effort")
    outcome = cli("identify", log, "--mjcf", robot, "--json")
    found = outcome.json["estimates"]["swing"]
    assert found["controller"]["kp"]["value"] == pytest.approx(3 * KP)
    assert found["controller"]["kp"]["lower"] < KP
    assert found["equivalent"]["viscous"]["status"] == "uncertain"
    assert "so kp is the MuJoCo file's" in outcome.err
    given = cli("identify", log, "--mjcf", robot, "--kp", KP, "--kd", KD, "--json")
    assert given.json["estimates"]["swing"]["controller"]["kp"]["value"] == KP
    assert "MuJoCo file" not in given.err


@pytest.mark.parametrize("dropped", ["setpoint", "effort"])
def test_a_closed_chain_is_refused_by_name(cli, tmp_path, dropped):
    loop = '<equality><connect name="strut" body1="rod" anchor="0.2 0 0"/></equality>'
    log, robot = files(tmp_path, swing(), swing(rest=loop), dropped, seconds=1.0)
    assert "closed chain of <connect> strut" in cli("identify", log, "--mjcf", robot).refusal


def test_a_gain_that_stands_apart_from_its_twins_reaches_theirs(tmp_path):
    def limbs(*masses):
        start, body, end = re.split("</?worldbody>", swing())
        bodies = (re.sub('"(rod|swing)"', rf'"\g<1>{n}"', body) for n in range(len(masses)))
        bodies = (b.replace('"4.0"', f'"{mass}"') for b, mass in zip(bodies, masses, strict=True))
        return f"{start}<worldbody>{''.join(bodies)}</worldbody>{end}"

    log, robot = files(tmp_path, limbs(*[4] * 7, 8), limbs(*[4] * 8), "effort", seconds=3.0)
    _, control = proposed([read_recording(log)], robot, {})
    assert control.gains["swing0"]["kp"].value == pytest.approx(KP, rel=0.15)
    apart = control.gains["swing7"]["kp"]  # which bears a mass that the file lacks
    assert apart.value < 0.7 * KP < KP < apart.upper
