"""Weighing an arm's payload, and the drive gains that this rests on."""

from dataclasses import replace

import numpy as np
import pytest
from small_arm import SMALL, URDF, tracked
from support import changed, skip_or_fail, values

try:
    import pinocchio  # noqa: F401
except ImportError:
    skip_or_fail("Pinocchio, the [arm] extra, is not installed")

from benchmarks import arm
from supervisory_observer import load_config
from supervisory_observer.simulation.simulator import Simulator


def test_six_joints_and_a_payload_3_s_after_it_is_picked_up():
    worst, payload = arm.simulated_run(0)
    assert worst < 0.05
    assert payload.parameters["mass"].status == "identified"
    assert values(payload)["mass"] == pytest.approx(2.0, rel=0.03)
    assert [values(payload)[axis] for axis in "xyz"] == pytest.approx([0.06, 0.02, -0.01], abs=0.01)


def test_a_long_payloads_own_inertia_is_not_taken_for_mass(tmp_path):
    bar = """<link name="tool"><inertial><origin xyz="0.05 0 0"/><mass value="1"/>
        <inertia ixx="0.001" iyy="0.08" izz="0.08" ixy="0" ixz="0" iyz="0"/></inertial></link>"""
    (tmp_path / "bar.urdf").write_text(URDF.read_text().replace('<link name="tool"/>', bar))
    simulator = Simulator(load_config(SMALL | {"urdf": tmp_path / "bar.urdf"}))
    estimates = tracked(simulator.next(6000), payload={"link": "tool"}).estimates()
    payload = estimates.pop("payload")
    assert payload.parameters["mass"].status == "identified"
    assert values(payload) == pytest.approx({"mass": 1.0, "x": 0.05, "y": 0, "z": 0}, abs=0.01)
    for name, estimate in estimates.items():
        inertia = estimate.parameters["inertia"]
        assert inertia.lower <= simulator.truth[name]["inertia"] <= inertia.upper


def test_the_payloads_bounds_and_an_empty_hand_are_reported(arm_run):
    empty = tracked(arm_run[0], payload={"link": "tool"}).estimates()["payload"]
    assert (empty.parameters["mass"].status, empty.advice) == ("at_bound", "There is no payload.")
    loaded = changed(
        SMALL,
        {
            "payload.link": "tool",
            "simulation.payload_mass": 1.0,
            "simulation.payload_centre": [0.1, 0, 0],
        },
    )
    batch = Simulator(load_config(loaded)).next(4000)
    for bounds, name, value in (({"mass": [0, 0.8]}, "mass", 0.8), ({"reach": 0.06}, "x", 0.06)):
        found = (
            tracked(batch, payload={"link": "tool"} | bounds)
            .estimates()["payload"]
            .parameters[name]
        )
        assert (found.status, found.value) == ("at_bound", value)


@pytest.fixture
def currents(cli, config_file, tmp_path):
    """Logs in amperes, without and with 1.5 kg."""
    settings = changed(
        SMALL,
        {"simulation.duration": 10.0, "simulation.truth.effort_scale": 7.0, "payload.link": "tool"},
    )
    for name, mass in (("empty", 0.0), ("loaded", 1.5)):
        config = config_file(changed(settings, {"simulation.payload_mass": mass}))
        cli("simulate", "--config", config, "-o", tmp_path / f"{name}.csv")
    return tmp_path / "empty.csv", tmp_path / "loaded.csv"


def test_gains_come_from_gravity_and_then_weigh_the_payload(cli, config_file, currents):
    settings = changed(SMALL, {"bounds.effort_scale": [1, 50], "payload.link": "tool"})
    found = cli(
        "identify",
        currents[0],
        "--loaded",
        currents[1],
        "--config",
        config_file(settings),
        "--json",
    ).json["estimates"]
    assert found["shoulder"]["parameters"]["effort_scale"]["value"] == pytest.approx(7.0, rel=0.01)
    assert found["payload"]["parameters"]["mass"]["value"] == pytest.approx(1.5, rel=0.02)


def test_swapped_runs_identify_nothing(cli, config_file, currents):
    config = config_file(changed(SMALL, {"bounds.effort_scale": [1, 50], "payload.link": "tool"}))
    found = cli(
        "identify", currents[1], "--loaded", currents[0], "--config", config, "--json"
    ).json["estimates"]
    assert {entry["status"] for entry in found.values()} == {"poor_fit"}
    assert "swapped" in found["elbow"]["advice"]


def test_a_known_payload_calibrates_the_gains_despite_a_wrong_urdf(
    cli, config_file, currents, tmp_path
):
    light = tmp_path / "light.urdf"
    light.write_text(
        URDF.read_text().replace('"2.5"/>', '"2.0"/>', 1).replace('"1.2"/>', '"0.96"/>')
    )
    settings = changed(
        SMALL, {"bounds.effort_scale": [1, 50], "payload.link": "tool", "urdf": str(light)}
    )
    words = [
        "identify",
        currents[0],
        "--loaded",
        currents[1],
        "--config",
        config_file(settings),
        "--json",
    ]
    trusting, calibrated = (
        cli(*words, *more).json["estimates"]["shoulder"]["parameters"]
        for more in ([], ["--payload-mass", "1.5"])
    )
    assert trusting["effort_scale"]["value"] == pytest.approx(0.8 * 7.0, rel=0.03)
    assert calibrated["effort_scale"]["value"] == pytest.approx(7.0, rel=0.02)
    assert calibrated["urdf_scale"]["value"] == pytest.approx(1.25, rel=0.03)


def test_a_gain_that_no_load_shows_is_uncertain(arm_run):
    turret = arm_run[0].joints["turret"]
    still = {"position": np.zeros(6000), "effort": np.zeros(6000)}
    effort = 1.0 * np.gradient(turret["true_velocity"], 0.002) + 2 * turret["true_velocity"]
    batch = replace(
        arm_run[0],
        joints={"turret": turret | {"effort": effort}, "shoulder": still, "elbow": still},
    )
    found = tracked(batch, joints=["turret"], **{"bounds.effort_scale": [0.5, 2]}).estimates()[
        "turret"
    ]
    assert "identified" not in {
        found.parameters[name].status for name in ("effort_scale", "inertia", "viscous")
    }


def test_the_ur10e_payload_is_not_called_identified_while_its_joints_disagree(data):
    gains, payload = arm.ur_payload(data)
    assert list(gains) == arm.UR_JOINTS[1:4]
    mass = payload.parameters["mass"]
    assert mass.status == "uncertain"
    assert mass.lower < 2.805 < mass.upper
    assert "joints disagree" in payload.advice
