"""A drive that turns with two joints is given as a matrix, or found."""

import numpy as np
import pytest
from support import values, write_table

from benchmarks import scoreboard
from supervisory_observer import Recording, SupervisoryObserverError, identify, load_config
from supervisory_observer.data.batch import Batch
from supervisory_observer.data.error import effort_error
from supervisory_observer.online.tracker import Tracker

JOINTS = ("arm", "wrist", "hand")
BOUNDS = {"inertia": [0.01, 2], "viscous": [0, 5], "coulomb": [0, 5]}
SETTINGS = {"model": "rigid_joint", "sample_time": 0.005, "joints": JOINTS, "bounds": BOUNDS}
TIME = np.arange(4000) * 0.005


def motion(time, seed=0):
    rates = np.random.default_rng(seed).uniform([[0.5], [1.5], [3]], [[1.5], [3], [6]], (3, 3))
    waves = (
        rates ** (k - 1) * np.sin(rates * time[:, None, None] + k * np.pi / 2) for k in range(3)
    )
    return [wave.sum(axis=1) for wave in waves]


def efforts(ratio, v, a):
    """Each joint has a drive of its own, and a fourth is at `wrist + ratio hand`."""
    matrix = np.vstack([np.eye(3), [0, 1, ratio] if ratio else [0, 0, 0]])
    speeds = v @ matrix.T
    return (0.2 * a @ matrix.T + 1.5 * speeds + 0.8 * np.sign(speeds)) @ matrix


def recording(ratio, seed=0):
    held = efforts(ratio, *motion(TIME + 0.0025, seed)[1:])
    held += 0.05 * np.random.default_rng(seed).standard_normal(held.shape)
    positions = motion(TIME, seed)[0]
    return Recording(TIME, *(dict(zip(JOINTS, x.T, strict=True)) for x in (positions, held)))


def assert_predicts(results, ratio):
    other = recording(ratio, 1)
    for name, effort in results.predict(other).items():
        assert effort_error(TIME, other.position[name], other.effort[name], effort) < 0.03
    q, v, a = motion(TIME[100::500])
    assert results.effort(q, v, a) == pytest.approx(efforts(ratio, v, a), abs=0.15)


def couplings(results):
    return [[t for t in e.terms if t.startswith("coupling")] for e in results.estimates.values()]


@pytest.mark.parametrize(
    ("ratio", "terms"),
    [
        (1, [[], ["coupling_3"], ["coupling_1"]]),
        (-1, [[], ["coupling_4"], ["coupling_2"]]),
        (0, [[]] * 3),
    ],
)
def test_a_coupled_drive_is_found_among_neighbours_without_a_urdf(ratio, terms):
    results = identify(recording(ratio))
    assert couplings(results) == terms
    assert_predicts(results, ratio)


def test_a_matrix_may_have_any_ratio():
    matrix = {"coupling": {"own": [0, 1, 0], "both": [0, 4, 2]}}
    results = identify(recording(0.5), config=SETTINGS | matrix)
    assert couplings(results) == [[], ["coupling_1"], ["coupling_1"]]
    assert values(results.estimates["wrist"])["coupling_1_viscous"] == pytest.approx(1.5, rel=0.05)
    assert_predicts(results, 0.5)
    with pytest.raises(
        SupervisoryObserverError, match=r"coupling\.both: .* each of arm, wrist, hand"
    ):
        identify(recording(0.5), config=SETTINGS | {"coupling": {"both": [1, 1]}})


def test_live_the_partner_may_come_in_messages_of_its_own():
    log, turn = recording(1), np.arange(8000) % 2 == 0
    joints = {
        name: {"position": log.position[name].repeat(2), "effort": log.effort[name].repeat(2)}
        for name in JOINTS
    }
    present = {"arm": turn, "wrist": turn, "hand": ~turn}
    for name, own in joints.items():
        own["position"][~present[name]] = np.nan
    batch = Batch(np.rint(TIME.repeat(2) * 1e9).astype(np.int64), joints, present)
    tracker = Tracker(load_config(SETTINGS | {"terms": "auto"}))
    tracker.parts[2].residuals()
    for first in range(0, 8000, 501):
        tracker.push(batch.part(first, first + 501))
        residual = tracker.parts[2].residuals()
    assert tracker.results().robot.joints["hand"].drives == [{"wrist": 1.0}, {}, {}, {}]
    assert abs(residual[1]["hand"]) < 0.3


def test_the_table_says_which_joints_a_drive_turns_with(cli, tmp_path):
    log = recording(-1)
    columns = {f"{j}/{c}": getattr(log, c)[j] for j in JOINTS for c in ("position", "effort")}
    log = write_table(tmp_path / "log.csv", time=TIME, **columns)
    shown = cli("identify", log, "--details").out
    assert "coupling_4 is a drive at wrist - hand." in shown


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_real_wrist_is_found_and_no_other(data):
    pytest.importorskip("pinocchio")
    score = scoreboard.score(data / "arms/tx40")
    assert couplings(score.results) == [[], [], [], [], ["coupling_3"], ["coupling_1"]]
    assert (score.ours < 0.9 * score.textbook).all()
