"""A stored model at work: contacts, wear, further learning, and the state."""

import json
from pathlib import Path

import numpy as np
import pytest
from pushed import STEP, simulated_joint

from supervisory_observer import (
    Recording,
    Results,
    create_estimator,
    identify,
    load_config,
    load_results,
)
from supervisory_observer.cli.main import main
from supervisory_observer.config.loading import validate
from supervisory_observer.data.recording import collected, in_batches
from supervisory_observer.errors import ConfigError
from supervisory_observer.fit.solver import fit
from supervisory_observer.model.parameters import Key
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import create_tracker
from supervisory_observer.simulation.mishaps import push
from supervisory_observer.simulation.simulator import Simulator

FORMATS = Path(__file__).parent / "formats"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("watch") / "model.json"
    identify(simulated_joint(30, seed=1)[0]).save(path)
    return path


def watched(model, log, **settings):
    """The tracker, the contacts that have ended, and rows of time, effort and band by joint."""
    watch = create_tracker(validate(with_model({"model_file": model} | settings), Path()))
    contacts, rows = [], []

    def listen(news):
        contacts.extend([news] if news and news.is_over else [])
        if watch.readings:
            rows.append(
                [(watch.read_at / 1e9, r.external, r.band) for r in watch.readings.values()]
            )

    watch.listener = listen
    for batch in in_batches(log):
        watch.push(batch)
    return watch, contacts, np.array(rows).T


def as_csv(log, path):
    table = np.column_stack([log.time, log.position["joint"], log.effort["joint"]])
    np.savetxt(path, table, delimiter=",", header="time,position,effort", comments="")
    return path


def test_replay_lists_a_push_with_its_time_and_its_size(model, tmp_path, capsys):
    log, _ = simulated_joint(12, lambda t: 2.0 * (5.2 <= t < 5.7))
    assert (
        main(["replay", str(as_csv(log, tmp_path / "a.csv")), "--model", str(model), "--json"]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    (contact,) = found["contacts"]
    assert 5.2 < contact["start"] < 5.35
    assert contact["end"] == pytest.approx(5.8, abs=0.1)
    assert contact["joints"] == ["joint"]
    assert (contact["link"], contact["force"], found["payloads"]) == (None, None, [])
    stored = json.loads(model.read_text())
    for key, p in stored["estimates"]["joint"]["parameters"].items():
        assert found["estimates"]["joint"]["parameters"][key] == p
    assert Results(found).effort(0.3, 1.0, 2.0) == load_results(model).effort(0.3, 1.0, 2.0)
    assert found["model"]["covariance"] == stored["model"]["covariance"]


def test_it_is_usable_at_once_and_how_the_data_is_cut_changes_nothing(model):
    log, _ = simulated_joint(4, lambda t: -2.0 * (2 <= t < 2.5))
    whole, contacts, _ = watched(model, log)
    single = create_tracker(whole.config)
    news = []
    single.listener = news.append
    for k, batch in enumerate(in_batches(log)[0].parts(7)):
        single.push(batch)
        assert k == 0 or single.estimates()["joint"].usable
    assert [each for each in news if each and each.is_over] == contacts
    assert len(contacts) == 1
    assert single.readings == whole.readings


def test_a_long_push_is_reported_and_not_learnt(model):
    log, _ = simulated_joint(45, lambda t: 2.5 * (15 <= t < 23))
    watch, (contact,), (time, effort, _) = watched(model, log)
    assert contact.start / 1e9 == pytest.approx(15.1, abs=0.1)
    assert contact.end / 1e9 == pytest.approx(23.1, abs=0.1)
    assert np.median(effort[(time > 15.5) & (time < 22.5)]) == pytest.approx(2.5, rel=0.02)
    assert abs(np.median(effort[time > 24])) < 0.02
    learnt, stored = watch.estimates()["joint"], load_results(model).estimates["joint"]
    assert learnt.usable
    assert learnt.parameters != stored.parameters
    assert abs(learnt.parameters["offset"].value) < 0.02
    assert watch.learners[0].changes == 0


@pytest.mark.parametrize("learn", [True, False])
def test_a_payload_that_stays_is_found_if_it_learns(model, learn):
    log, _ = simulated_joint(45, gravity=lambda t: 3.0 + 2.5 * (t > 5))
    watch, _, (time, effort, _) = watched(model, log, learn=learn)
    found = watch.estimates()["joint"].parameters["gravity_cos"].value
    assert found == pytest.approx(5.5 if learn else 3.0, rel=0.02)
    assert (np.median(np.abs(effort[time > 35])) < 0.05) == learn
    assert watch.joint_wear("joint")["load"].change == pytest.approx(2.5 / 3, abs=0.15)
    saved = watch.results()
    assert saved.values.has_covariance("joint")


def test_the_model_is_the_prior_of_what_the_new_motion_does_not_show(model):
    """At one steady speed, nothing tells the inertia, or viscous from Coulomb friction."""
    time = STEP * np.arange(8000)
    effort = 0.4 * 1.5 + 0.5 + 3.0 * np.cos(1.5 * time)
    noise = np.random.default_rng(0).normal(size=(2, len(time)))
    watch, _, _ = watched(
        model, Recording(time, 1.5 * time + 1e-5 * noise[0], effort + 0.02 * noise[1])
    )
    learner = watch.learners[0]
    found = fit(learner.trajectories(learner.buffer.blocks), learner.robot, learner.prior).by_key()
    for key, true in (("inertia", 0.2), ("viscous", 0.4), ("coulomb", 0.5)):
        assert found[Key("joint", key)] == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize("more", [0.0, 0.25])
def test_wear_is_measured_against_the_model(model, more):
    watch, _, _ = watched(model, simulated_joint(30, friction=1 + more)[0], learn=False)
    wear = watch.joint_wear("joint")
    assert wear["friction"].change == pytest.approx(more, abs=0.02)
    assert wear["friction"].changed == bool(more)
    assert not wear["load"].changed


def test_the_band_is_wider_at_rest_and_in_motion_that_the_fit_never_saw(model):
    def band(speed):
        time = STEP * np.arange(300)
        log = Recording(time, speed * time, 0.4 * speed + 0.5 + 3 * np.cos(speed * time))
        watch, _, _ = watched(model, log, learn=False)
        return watch.readings["joint"].band, watch.learners[0].external.variance[0]

    assert band(0.0)[0] > band(1.0)[0] + 0.4
    assert band(100.0)[1] > 100 * band(1.0)[1]


@pytest.mark.parametrize("path", sorted(FORMATS.glob("results*.json")), ids=lambda path: path.stem)
def test_it_starts_from_stored_results_of_every_release_or_says_why_not(path):
    if "model" not in json.loads(path.read_text()):
        with pytest.raises(ConfigError, match="holds no joint's model"):
            with_model({"model_file": path})
        return
    results, time = load_results(path), np.arange(0, 2, load_results(path).sample_time)
    positions = {name: 0.3 * np.sin(2 * time + k) for k, name in enumerate(results.joints)}
    efforts = results.predict(Recording(time, positions))
    # The sample with a controller has these gains.
    setpoints = {n: q + (efforts[n] + 3 * np.gradient(q, time)) / 40 for n, q in positions.items()}
    log = Recording(time, positions, efforts, setpoint=setpoints)
    watch, contacts, (_, external, band) = watched(path, log)
    assert not contacts
    assert (np.abs(external) < band)[:, 10:-10].all()
    assert list(watch.tracks) == list(results.joints)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model_file": "none.json"}, "model_file: Cannot read"),
        ({"sampling.policy": "static"}, "model_file goes with adaptive"),
        ({"resume": True}, "either from model_file"),
    ],
)
def test_settings_that_cannot_work_are_refused(model, settings, words):
    with pytest.raises(ConfigError, match=words):
        create_tracker(validate(with_model({"model_file": model} | settings), Path()))


BLIND = {"model": "rigid_joint", "sample_time": STEP, "joints": ["joint"]}
BLIND |= {"bounds": {"inertia": [0.001, 50.0], "viscous": [0.0, 5.0]}}


def test_stored_results_with_a_controller_keep_their_meaning():
    results = load_results(FORMATS / "results_1_with_controller.json")
    assert results.effort(0.3, 1.0, 2.0) == pytest.approx(4.124970836078403, rel=1e-12)
    assert results.estimates["joint"].controller["kp"].value == 40


def test_learn_needs_a_model():
    with pytest.raises(ConfigError, match="learn: it needs model_file"):
        create_tracker(load_config(BLIND | {"learn": False}))


def test_the_velocity_is_good_from_the_start_with_a_wrong_model_and_under_a_push():
    log, velocity = simulated_joint(8, lambda t: 3.0 * push(np.array(t), 3.0, 4.0))
    count = np.ptp(log.position["joint"]) / 1000
    estimator, errors = create_estimator(load_config(BLIND)), []
    for effort, position, true in zip(
        log.effort["joint"], log.position["joint"], velocity, strict=True
    ):
        estimator.update(effort, count * round(position / count))
        errors.append(estimator.estimate().state["velocity"] - true)
    for span in (slice(250, 1000), slice(2000, 3000)):
        assert np.std(errors[span]) < 0.05 * np.std(velocity)
        assert abs(np.mean(errors[span])) < 0.005 * np.std(velocity)


def test_a_learner_that_sheds_keeps_its_samples_and_fits_later():
    tracker, log = create_tracker(load_config(BLIND)), simulated_joint(6)[0]
    (learner,), (first, second) = tracker.learners, in_batches(log)[0].parts(1500)
    learner.is_shedding = True
    tracker.push(first)
    assert learner.buffer.kept > 8
    assert learner.findings.fit is None
    learner.is_shedding = False
    tracker.push(second)
    assert learner.findings.fit


def test_replay_measures_a_kept_model_on_the_log_in_hand(model, tmp_path, cli):
    same, worn = (
        as_csv(simulated_joint(8, friction=friction)[0], tmp_path / f"{friction}.csv")
        for friction in (1.0, 2.0)
    )
    assert cli("replay", same, "--model", model, "--max-prediction-error", 3).status == 0
    assert cli("replay", worn, "--model", model, "--max-prediction-error", 3).status == 1
    assert cli("replay", same, worn, "--model", model).out.count("no payload in 8 s") == 2


def test_the_swing_of_a_flexible_link_is_no_contact(tmp_path):
    time = STEP * np.arange(10_000)
    position, effort = np.zeros((2, len(time)))
    for rate in (1.1, 3.7, 9.0, 14.0, 23.0):  # a motor of 0.1 and a link of 0.2 on a spring of 60
        spring, size = 60 + 0.5j * rate, 0.8 / rate
        inertia = 0.1 + 0.2 * spring / (spring - 0.2 * rate**2)
        position += size * np.cos(rate * time)
        effort += (
            size * ((0.3j * rate - inertia * rate**2) * np.exp(1j * rate * (time + STEP / 2))).real
        )
    results = identify(log := Recording(time, position, effort))
    assert "flexibility" in results.estimates["joint"].terms
    results.save(path := tmp_path / "model.json")
    watch, contacts, _ = watched(path, log)
    assert watch.estimates()["joint"].usable
    assert not (contacts or watch.contacts.current)


def test_a_flexible_joint_goes_on_learning(tmp_path):
    truth = {"motor_inertia": 0.05, "link_inertia": 0.2, "stiffness": 150.0, "damping": 0.3}
    truth |= {"viscous": 0.4}
    settings = {"model": "flexible_joint", "sample_time": STEP, "joints": ["joint"]}
    settings |= {"bounds": {key: [x / 5, 5 * x] for key, x in truth.items()}}
    config = load_config(settings | {"simulation": {"truth": truth}})
    log = collected([Simulator(config).next(8000)])
    identify(log, config=config).save(path := tmp_path / "model.json")
    watch, _, _ = watched(path, log)
    assert watch.learners[0].findings.fit


def test_a_model_from_set_points_brings_its_controller(tmp_path):
    log, _ = simulated_joint(12)
    setpoint = 0.9 * np.sin(1.3 * log.time) + 0.3 * np.sin(4.1 * log.time)
    log = Recording(log.time, log.position, setpoint=setpoint)
    identify(log, config={"control": {"kp": 40.0, "kd": 3.0}}).save(path := tmp_path / "model.json")
    watch, contacts, (_, external, _) = watched(path, log, learn=False)
    assert watch.config.of_joint("joint").kp == 40
    assert not contacts
    assert np.median(np.abs(external)) < 0.05
