"""The node with a MuJoCo file in place of a URDF."""

import json

import pytest
from servo_robots import DRIVE, Rig
from std_srvs.srv import Trigger
from test_mjcf_commands import TENDON, WARNING, swing

from supervisory_observer import Recording


def test_it_learns_under_the_files_gravity_and_passes_its_warnings_on(bench):
    (robot := bench.folder / "robot.xml").write_text(swing(rest=TENDON))
    settings = {"model": "rigid_joint", "sample_time": 0.005, "joints": ["swing"]}
    settings |= {"mjcf": str(robot), "results_file": str(saved := bench.folder / "saved.json")}
    settings["bounds"] = {"inertia": [0.0, 1.0], "viscous": [0.0, 5.0], "coulomb": [0.0, 5.0]}
    process, log = (
        bench.estimator(settings | {"publish_rate": 50.0}),
        Rig(swing()).log(0, seconds=6.0),
    )
    position, effort = ({"swing": log[f"swing/{signal}"]} for signal in ("position", "effort"))
    bench.feed(Recording(log["time"] + 1, position=position, effort=effort))
    values = {each.name: each.value for each in bench.latest().parameters}
    assert values["viscous"] == pytest.approx(DRIVE["damping"], rel=0.1)
    assert WARNING in process.output
    assert bench.call(Trigger, "save").success
    assert WARNING in json.loads(saved.read_text())["warnings"][0]
