"""`model_file` as a URDF or a MuJoCo file, with nothing identified."""

from pathlib import Path

import numpy as np
import pytest
from small_arm import URDF
from support import joint, write_table

from supervisory_observer import Results, load_config
from supervisory_observer.errors import ConfigError
from supervisory_observer.identification.first_look import FirstLook
from supervisory_observer.online.watch.start import with_model

FINGER = """<link name="{0}"/><joint name="{0}" type="prismatic"><parent link="forearm"/>
<child link="{0}"/><limit lower="0" upper="1" effort="1" velocity="1"/>{1}</joint>"""


def table(path, batch, joints):
    columns = {f"{n}/{c}": batch.joints[n][c] for n in joints for c in ("position", "effort")}
    return write_table(path, time=batch.stamps / 1e9, **columns)


def test_replay_learns_the_drives_that_a_description_lacks(arm_run, tmp_path, cli):
    batch, truth = arm_run
    log = table(tmp_path / "log.csv", batch, batch.joints)
    results = Results(cli("replay", log, "--model", URDF.with_suffix(".xml"), "--json").json)
    assert results.sample_time == 0.002
    for name, estimate in results.estimates.items():
        assert estimate.usable
        assert estimate.equivalent["coulomb"].value == pytest.approx(
            truth[name]["coulomb"], rel=0.1
        )


def test_the_first_samples_give_the_joints_and_the_rate_however_they_are_cut(arm_run):
    config = load_config(joint(joints=["elbow", "shoulder", "absent"]))
    for rows in (1, 70, 6000):
        look, released = FirstLook(config, ["joints", "sample_time"]), []
        for part in arm_run[0].part(0, 400).parts(rows):
            released += look.add(part)
        assert look.found == {"joints": ["elbow", "shoulder"], "sample_time": 0.002}
        stamps = np.concatenate([part.stamps for part in released])
        assert (stamps == arm_run[0].stamps[:400]).all()


def test_a_log_of_other_joints_is_refused_by_their_names(tmp_path, cli):
    time = np.arange(0, 1, 0.01)
    log = write_table(tmp_path / "log.csv", time=time, **{"a/position": time, "a/effort": time})
    assert "turret" in cli("replay", log, "--model", URDF).refusal


def test_a_gripper_is_not_watched(tmp_path):
    fingers = FINGER.format("left", "") + FINGER.format("right", '<mimic joint="left"/>')
    path = tmp_path / "robot"
    path.write_text(URDF.read_text().replace("</robot>", f"{fingers}</robot>"))
    assert with_model({"model_file": path})["joints"] == ["turret", "shoulder", "elbow"]


@pytest.mark.parametrize("text", ["", "<robot", '<robot name="a"><link name="b"/></robot>'])
def test_a_description_that_cannot_serve_is_refused_under_its_key(text, tmp_path):
    (path := Path(tmp_path, "robot.urdf")).write_text(text)
    with pytest.raises(ConfigError, match=r"^model_file: .*robot\.urdf"):
        with_model({"model_file": path})
