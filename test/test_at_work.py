"""A watched arm: payloads, pushes on its links, changed friction, and touches at a standstill."""

from pathlib import Path

import numpy as np
import pinocchio
import pytest

from benchmarks.contacts import watched
from supervisory_observer import Recording, identify, read_recording
from supervisory_observer.config.loading import validate
from supervisory_observer.data.recording import in_batches
from supervisory_observer.errors import ConfigError, SupervisoryObserverError
from supervisory_observer.online.watch.external import EffortReading
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import create_tracker
from supervisory_observer.online.watch.wrench import Wrench

URDF = Path(__file__).parent.parent / "benchmarks" / "six_joints.urdf"
ARM = pinocchio.buildModelFromUrdf(str(URDF))
NAMES = list(ARM.names)[1:]
CENTRE = (0.02, -0.03, 0.08)


def arm_log(seconds, push=None, mass=lambda t: 0.0, friction=lambda t: 1.0, speed=1.0, seed=1):
    """`push(t)` is None, or a body's number, a point in its frame and a force in the base's."""
    data, rng, time = ARM.createData(), np.random.default_rng(seed), np.arange(0, seconds, 0.005)
    rates, phases = speed * rng.uniform(0.6, 2.5, (2, 6, 1)), rng.uniform(0, 6, (2, 6, 1))
    loaded, efforts = ARM.copy(), []

    def motion(t):
        return [
            (0.6 * rates**k * np.sin(rates * t + phases + k * np.pi / 2)).sum(0) for k in range(3)
        ]

    for t, q, v, a in zip(time, *(x.T for x in motion(time + 0.0025)), strict=True):
        carried = pinocchio.Inertia(mass(t), np.array(CENTRE), np.zeros((3, 3)))
        loaded.inertias[6] = ARM.inertias[6] + carried
        effort = pinocchio.rnea(loaded, data, q, v, a) + 0.1 * a + rng.normal(0, 0.02, 6)
        if pushed := push and push(t):
            body, point, force = pushed
            jacobian = pinocchio.computeJointJacobian(ARM, data, q, body).copy()
            pinocchio.forwardKinematics(ARM, data, q)
            local = data.oMi[body].rotation.T @ force
            effort -= jacobian.T @ np.append(local, np.cross(point, local))
        efforts.append(effort + friction(t) * (v + 0.3 * np.sign(v)))
    signals = (dict(zip(NAMES, x, strict=True)) for x in (motion(time)[0], np.transpose(efforts)))
    return Recording(time, *signals)


def during(start, end, what):
    return lambda t: what if start <= t < end else None


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("at_work") / "arm.json"
    identify(arm_log(20, seed=0), urdf=URDF).save(path)
    return path


def watch_of(model, **settings):
    return create_tracker(validate(with_model({"model_file": model} | settings), Path()))


def test_a_payload_is_weighed_within_a_second_and_a_push_during_its_carry_is_found(model):
    push = during(4, 4.6, (6, (0.03, 0, 0.08), np.array([15.0, -12.0, 0.0])))
    contacts, watch = watched(model, arm_log(8, push, mass=lambda t: 1.5 * (2 <= t < 6)))
    (carry,) = watch.carries
    assert 2 < carry.start / 1e9 < 3
    assert 6 < carry.end / 1e9 < 7
    assert carry.mass_interval[0] < 1.5 < carry.mass_interval[1] < 1.05 * 1.5
    for true, (lower, upper) in zip(CENTRE, carry.centre_intervals, strict=True):
        assert upper - 0.04 < lower < true < upper
    _, pushed, _ = contacts
    assert 4 < pushed.start / 1e9 < 4.15
    assert pushed.link == watch.payload_link
    assert pushed.force == pytest.approx((15, -12, 0), abs=2)


def test_a_payload_that_is_told_is_no_contact(model):
    watch, contacts = watch_of(model, learn=False), []
    watch.tell_payload(1.5, CENTRE)
    watch.listener = lambda news: contacts.extend(filter(None, [news]))
    for batch in in_batches(arm_log(3, mass=lambda t: 1.5)):
        watch.push(batch)
    assert not contacts
    assert (watch.carry.mass, watch.carry.is_told) == (pytest.approx(1.5), True)
    watch.tell_payload(0.0)
    assert watch.carry is None
    with pytest.raises(SupervisoryObserverError, match="finite"):
        watch.tell_payload(np.nan)


def test_a_push_on_the_forearm_has_its_link_and_no_force_that_three_joints_cannot_tell(model):
    midway = ARM.jointPlacements[4].translation / 2
    log = arm_log(3, during(1.5, 2.2, (3, midway, np.array([25.0, 25.0, 10.0]))))
    (contact,), watch = watched(model, log)
    assert (contact.link, contact.force) == (watch.robot.links.names[2], None)
    assert not watch.carries


def test_friction_that_all_joints_gain_is_soon_explained_and_hides_no_push(model):
    push = during(5, 5.5, (6, (0, 0, 0), np.array([0.0, 10.0, 10.0])))
    contacts, watch = watched(model, arm_log(6, push, friction=lambda t: 1 + 0.4 * (t > 2)))
    assert all(contact.end < 3e9 for contact in contacts[:-1])
    assert 5 < contacts[-1].start / 1e9 < 5.15
    assert not watch.carries


def test_a_bare_description_feels_a_touch_within_its_first_second():
    log = arm_log(2, during(0.8, 1.2, (6, (0, 0, 0), np.array([3.0, 3.0, 0.0]))), speed=0.0)
    for name in NAMES:  # the description's masses are off
        log.effort[name] *= 1.2
    bands = []
    (contact,), _ = watched(URDF, log, lambda w: bands.extend(r.band for r in w.readings.values()))
    assert 0.8 < contact.start / 1e9 < 0.95
    assert bands[-1] < bands[5] / 20


def test_a_long_force_comes_back_as_a_wrench_and_is_not_learnt(model):
    watch, force = watch_of(model), np.array([20.0, -15.0, 10.0])
    solve, sizes, late = Wrench(watch.config, watch.robot), [], []

    def listen(_):
        if 12.5 < watch.stamp / 1e9 < 15.5:
            sizes.append(np.linalg.norm(solve(watch.positions(), watch.readings)[0][:3]))
        late.extend([bool(watch.contacts.current)] * (watch.stamp > 16.5e9))

    watch.listener = listen
    for batch in in_batches(arm_log(24, during(12, 16, (6, (0, 0, 0), force)))):
        watch.push(batch)
    assert np.median(sizes) == pytest.approx(np.linalg.norm(force), abs=1.0)
    assert not any(late)
    assert watch.learners[0].findings.fit
    assert all(estimate.usable for estimate in watch.estimates().values())
    with pytest.raises(ConfigError, match="contact_link: the URDF has no link 'hnad'"):
        Wrench(watch.config.model_copy(update={"contact_link": "hnad"}), watch.robot)


def test_the_wrench_is_bounded_at_a_singularity_and_its_covariance_says_so(model):
    watch = watch_of(model)
    solve = Wrench(watch.config, watch.robot)
    noise = {n: EffortReading(0.1 * (-1) ** k, 0.5, None, 0.1) for k, n in enumerate(NAMES)}
    stretched, bent = (solve(dict.fromkeys(NAMES, angle), noise) for angle in (1e-4, 1.0))
    assert np.linalg.norm(np.linalg.solve(jacobian_at(1e-4).T, [0.1, -0.1] * 3)) > 100
    assert np.linalg.norm(stretched[0]) < 3
    assert np.trace(stretched[1]) > 10 * np.trace(bent[1])


def jacobian_at(angle):
    return pinocchio.computeJointJacobian(ARM, ARM.createData(), np.full(6, angle), 6)


def test_a_real_ur5_is_calm_when_free_and_feels_each_push_at_its_tool(data, tmp_path):
    folder = data / "contact" / "ur5_pushed"
    identify(folder / "fit_free_5.csv", urdf=folder / "robot.urdf").save(
        path := tmp_path / "m.json"
    )
    contacts, watch = watched(path, read_recording(folder / "check_free.csv"))
    assert (contacts, watch.carries) == ([], [])
    contacts, _ = watched(path, read_recording(folder / "check_pushed_moving.csv"))
    assert len(contacts) >= 9
    assert sum(c.end - c.start for c in contacts) < 8e9
    assert {c.link for c in contacts} <= {"wrist_3_link", None}
