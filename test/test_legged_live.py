"""The live estimator on robots that are not bolted down, as `replay` and the node share it."""

import contextlib
import io
import json
from dataclasses import replace

import mujoco
import numpy as np
import pytest
from small_arm import SMALL, URDF
from trotting import as_table, force_error, trot, with_flags, without

from examples.walking_robot import FEET, MODEL, PERIOD
from supervisory_observer import Recording, SupervisoryObserverError, load_config
from supervisory_observer.cli.main import main
from supervisory_observer.data.body_signals import OF_THE_IMU
from supervisory_observer.data.recording import in_batches
from supervisory_observer.errors import ConfigError
from supervisory_observer.identification.legs import as_it_stands, described_legs
from supervisory_observer.identification.unbolted import recognised
from supervisory_observer.model.stance import stance_along
from supervisory_observer.online.residual import LiveResidual
from supervisory_observer.online.snapshot import save_snapshot
from supervisory_observer.online.track import NO_IMU
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import create_tracker

WALKING = {"imu": "imu", "sample_time": PERIOD} | {f"contacts.{link}": "auto" for link in FEET}


def configured(model, **settings):
    return load_config(with_model({"model_file": str(model), **settings}))


def followed(config, log, rows=500):
    """Returns the tracker after a log, with the times, flags and forces of its readings."""
    tracker, readings = create_tracker(config), []
    tracker.listen_to_feet(readings.append)
    for part in (part for batch in in_batches(log) for part in batch.parts(rows)):
        tracker.push(part)
    fields = ([getattr(r, name) for r in readings] for name in ("stamps", "touching", "forces"))
    stamps, touching, forces = (np.concatenate(x or [[]]) for x in fields)
    return tracker, stamps / 1e9, touching, forces


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    """What `replay` makes of a trot under the bare MuJoCo file."""
    folder = tmp_path_factory.mktemp("trot")
    log = as_table(folder / "trot.csv", trot(11.0)[0])
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert not main(["replay", str(log), "--model", str(MODEL), "--json"])
    (model := folder / "model.json").write_text(out.getvalue())
    return model


def test_a_trot_under_a_bare_description_gives_the_mass_the_drives_and_no_contacts(learnt):
    document, (_, forces, mass) = json.loads(learnt.read_text()), trot(11.0)
    total = document["links"]["total_mass"]
    assert total["status"] == "identified"
    assert total["lower"] < mass < total["upper"] < mass + 0.3
    frictions = [own["parameters"]["coulomb"]["value"] for own in document["estimates"].values()]
    assert np.median(frictions) == pytest.approx(0.15, rel=0.15)
    means = [document["feet"][link]["mean_force_z"] for link in FEET]
    np.testing.assert_allclose(means, forces.mean(axis=0), rtol=0.05)
    assert not document.keys() & {"contacts", "payloads"}
    assert "Pushes, payloads and wear are not watched for" in document["warnings"][0]


@pytest.mark.parametrize("sensors", ["usual", "flags", "no orientation"])
def test_the_forces_under_a_kept_model_hold_with_another_payload(learnt, sensors):
    log, true, _ = trot(3.0, 0.0)
    log = {"flags": with_flags(log, true), "no orientation": without(log, "orient")}.get(
        sensors, log
    )
    _, times, touching, forces = followed(configured(learnt, learn=False), log)
    np.testing.assert_allclose(np.diff(times), 0.01, atol=1e-8)
    assert force_error(times, forces[:, :, 2], log, true) < 0.05
    assert 0.1 < (~touching).mean() < 0.5
    assert not forces[~touching].any()


def test_the_forces_do_not_depend_on_the_batches_and_a_save_keeps_the_mass(learnt, tmp_path):
    log, config = trot(3.0, 0.0)[0], configured(learnt)
    (tracker, *whole), (_, *cut) = (followed(config, log, rows) for rows in (1500, 17))
    for one, other in zip(whole, cut, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6)
    save_snapshot(tracker, path := tmp_path / "saved.json")
    saved, stored = (json.loads(each.read_text()) for each in (path, learnt))
    assert saved["links"]["total_mass"] == stored["links"]["total_mass"]
    assert saved["model"]["bodies"] == stored["model"]["bodies"]


def test_without_its_imu_nothing_is_learnt_or_read_and_that_is_said():
    log = without(trot(3.0, 0.0)[0], *OF_THE_IMU)
    bare = configured(MODEL)
    settings, _ = as_it_stands(bare, described_legs(bare), log, imu_is_published=False)
    assert settings == {key: x for key, x in WALKING.items() if key != "sample_time"}
    tracker, times, *_ = followed(configured(MODEL, **WALKING), log)
    assert not len(times)
    assert not tracker.learners[0].buffer.blocks
    assert NO_IMU in tracker.tracks["FL_hip"].remarks()


def test_messages_in_another_frame_than_the_models_are_warned_of():
    tracker, (batch,) = create_tracker(configured(MODEL, **WALKING)), in_batches(trot(1.5)[0])
    tracker.push(replace(batch.part(0, 5), imu_frame="imu_link"))
    assert not tracker.imu_warning
    tracker.push(replace(batch.part(5, 10), imu_frame="camera_imu"))
    assert "'camera_imu', and are taken to be in 'imu'" in tracker.imu_warning


@pytest.fixture(scope="module")
def swinging():
    """The quadruped as its file has it, on a strap, with the offsets of its feet's sensors."""
    spec = mujoco.MjSpec.from_file(str(MODEL))
    strap = {"type": mujoco.mjtEq.mjEQ_CONNECT, "objtype": mujoco.mjtObj.mjOBJ_BODY}
    spec.add_equality(**strap, name1="trunk").data[:3] = 0, 0.1, 0.3
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    model, rows = spec.compile(), []
    model.dof_frictionloss[:], model.opt.timestep = 0.0, PERIOD
    data, home = mujoco.MjData(model), np.tile([0.0, 0.9, -1.6], 4)
    data.qpos[7:] = home
    for time in np.arange(0, 3, PERIOD):
        goal = home + 0.4 * np.sin(9 * time) * min(time, 1)
        effort = data.qfrc_applied[6:] = 10 * (goal - data.qpos[7:]) - 0.2 * data.qvel[6:]
        position = data.qpos[7:].copy()
        mujoco.mj_step(model, data)
        rows.append([*position, *effort, *data.sensordata])
    names, columns = [model.joint(k).name for k in range(1, 13)], iter(np.transpose(rows))
    position, effort, imu = ({n: next(columns) for n in own} for own in (names, names, OF_THE_IMU))
    log = Recording(PERIOD * np.arange(len(rows)), position, effort, imu=imu)
    counts = np.random.default_rng(0).integers(12, 17, (4, len(rows)))
    return log.replaced(log.signals | {"force_z": dict(zip(FEET, 1.0 * counts, strict=True))})


def test_a_robot_that_hangs_has_no_foot_on_the_ground(swinging):
    assert recognised([swinging], MODEL, {}).settings == {"imu": "imu"}
    tracker, times, touching, _ = followed(configured(MODEL, **WALKING), swinging)
    assert not touching[times > 1].any()
    (learner,) = tracker.learners
    assert not stance_along(
        tracker.robot, learner.trajectories(learner.buffer.blocks)
    ).touching.any()


def test_the_residual_allows_for_a_base_that_swings(swinging):
    sizes = {}
    for imu in ("imu", ""):
        config = configured(MODEL, imu=imu, sample_time=PERIOD, **{"known.coulomb": 0.0})
        part, rows = create_tracker(config).parts[0], []
        for batch in in_batches(swinging):
            rows += [own for _, own in part.stream.push(batch)]
        rows = np.concatenate(rows)
        rows[:-1, :3] = rows[1:, :3]  # an effort holds until the next row
        live = LiveResidual(part.robot, part.findings().parameters, part.stream.channels)
        sizes[imu] = np.std([[*live(rows[:end]).values()] for end in range(500, 1400, 30)])
    assert sizes["imu"] < 0.01 < sizes[""] / 5


def test_a_passive_joint_has_an_effort_of_zero_and_is_no_dead_input(arm_run):
    batch, config = arm_run[0].part(0, 600), configured(URDF, **{"joint.turret.passive": True})
    batch.joints["turret"]["effort"] = np.full(600, np.nan)
    (tracker := create_tracker(config)).push(batch)
    (learner,) = tracker.learners
    (run,) = learner.trajectories(learner.buffer.blocks)
    assert (run.series("effort", "turret") == 0).all()
    assert not tracker.tracks["turret"].problems()
    assert tracker.estimates()["turret"].status == "converging"
    assert "joints without a motor" in tracker.unwatched


def test_what_such_a_robot_cannot_have_is_refused_by_name():
    with pytest.raises(ConfigError, match="contact_link: it has no use here"):
        create_tracker(configured(MODEL, **WALKING, contact_link="FL_calf"))
    static = SMALL | {"sampling.policy": "static", "joint.turret.passive": True}
    with pytest.raises(SupervisoryObserverError, match="static cannot take a robot with joints"):
        create_tracker(load_config(static))


def test_legs_are_told_from_arms(data):
    legs = {
        name: described_legs(configured(data / f"models/{name}.xml")) for name in ("g1", "so101")
    }
    assert legs == {"g1": ["left_ankle_roll_link", "right_ankle_roll_link"], "so101": []}
    assert not described_legs(configured(MODEL, imu=""))


def test_init_writes_the_imu_and_the_feet(cli, tmp_path):
    log, path = as_table(tmp_path / "log.csv", trot(1.5)[0]), tmp_path / "config.yaml"
    assert not cli("init", log, "--mjcf", MODEL, "-o", path).status
    assert (load_config(path).imu, tuple(load_config(path).contacts)) == ("imu", FEET)
