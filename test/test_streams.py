"""Stamped samples with all their faults, through the path that the node and replay share."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import joint, serialised, simulated, values

from supervisory_observer import load_config
from supervisory_observer.data.batch import Batch, from_messages
from supervisory_observer.data.joint_state import JointStateReader
from supervisory_observer.data.logs.log import JOINT_LAYOUT
from supervisory_observer.data.signals import alignment
from supervisory_observer.data.signals.resampler import Resampler, RowFormat
from supervisory_observer.online.tracker import Tracker

MS = 1_000_000
STEPS = 8000
TRUTH = joint()["simulation"]["truth"]
LOG = simulated(joint(), STEPS)
STAMPS = 1_700_000_000 * 10**9 + np.arange(STEPS) * MS


def batch(stamps=STAMPS, rows=slice(None), role="all", **changes):
    columns = {"position": LOG["position"], "effort": LOG["effort"]} | changes
    return Batch(stamps[rows], {"elbow": {n: c[rows] for n, c in columns.items()}}, role=role)


def tracked(*batches, separate=False, **changes):
    tracker = Tracker(load_config(joint(**changes)))
    if separate:
        tracker.expect_input_topic()
    for each in batches:
        tracker.push(each)
    return tracker.tracks["elbow"]


def faults(track):
    return {fault.name: count for fault, count in track.faults().items() if count}


def assert_identified(track, rel=0.03):
    assert track.estimate().status == "ok"
    assert values(track.estimate()) == pytest.approx(TRUTH, rel=rel, abs=0.03)


def message(names, position, effort):
    return serialised(0, names, position, effort)


def named(stamps, payloads):
    return from_messages(stamps, list(map(JointStateReader(), payloads)), "all", (), JOINT_LAYOUT)


def test_joints_are_matched_by_name_in_every_message():
    messages = [
        message(["elbow", "other"], [q, 0], [u, 0])
        if k % 3
        else message(["other", "elbow"], [0, q], [0, u])
        for k, (q, u) in enumerate(zip(LOG["position"], LOG["effort"], strict=True))
    ]
    assert tracked(named(STAMPS, messages)).estimate() == tracked(batch()).estimate()


def test_a_joints_absence_from_a_message_is_normal():
    stamps, messages = [], []
    for stamp, q, u in zip(STAMPS, LOG["position"], LOG["effort"], strict=True):
        stamps += [stamp, stamp - 10**10]
        messages += [message(["elbow"], [q], [u]), message(["gripper"], [0], [])]
    track = tracked(named(stamps, messages))
    assert (track.estimate(), faults(track)) == (tracked(batch()).estimate(), {})


def test_an_array_of_the_wrong_length_counts_as_missing():
    messages = [message(["a", "elbow"], [1], [1, 2]), message(["elbow"], [1], [1, 2, 3])]
    assert faults(tracked(named([1, 2], messages))) == {
        "missing_measurement": 1,
        "missing_input": 1,
    }


def test_a_missing_effort_is_named():
    estimate = tracked(batch(effort=np.full(STEPS, np.nan))).estimate()
    assert estimate.status == "no_data"
    assert "no usable effort" in estimate.advice


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("channel", ["position", "effort"])
def test_a_bad_value_is_rejected_at_the_door(channel, bad):
    column = LOG[channel].copy()
    column[1000::2000] = bad
    track = tracked(batch(velocity=np.full(STEPS, bad), **{channel: column}))
    assert sum(faults(track).values()) == 4
    assert_identified(track)


def test_a_wild_but_finite_value_is_got_over():
    position, effort = LOG["position"].copy(), LOG["effort"].copy()
    position[2000], effort[3000] = 1e11, -1e11
    track = tracked(batch(position=position, effort=effort))
    assert_identified(track)
    assert track.motion()[1] == pytest.approx(LOG["true_velocity"][-1], abs=0.05)


def test_zero_stamps_are_counted_and_receive_time_is_offered():
    track = tracked(batch(0 * STAMPS))
    assert faults(track) == {"zero_stamps": STEPS - 1}
    assert track.estimate().status == "no_data"
    assert "stream.stamps to receive" in track.estimate().advice


def test_repeats_and_small_reorderings_are_dropped():
    rows = np.arange(STEPS)
    rows[[100, 101]], rows[200] = (101, 100), 199
    track = tracked(batch(rows=rows))
    assert faults(track) == {"reordered": 1, "repeated_stamps": 1}
    assert track.estimate().steps == STEPS
    assert_identified(track)


def test_nothing_is_integrated_across_a_mix_of_wall_and_simulated_time():
    stamps = STAMPS - (np.arange(STEPS) % 2) * (STAMPS[0] - 10**9)
    track = tracked(batch(stamps))
    assert faults(track) == {"backward_jumps": STEPS // 2, "gaps": STEPS // 2 - 1}
    assert {p.status for p in track.estimate().parameters.values()} == {"uncertain"}


def test_a_looping_bag_restarts_the_state_and_keeps_running():
    assert tracked(batch(), batch(rows=slice(1))).motion() == (LOG["position"][0], 0.0)
    track = tracked(batch(), batch(rows=slice(1)), batch(rows=slice(1, None)))
    assert faults(track) == {"backward_jumps": 1}
    assert_identified(track)


def test_a_long_gap_keeps_the_parameters_and_max_gap_decides_what_is_long():
    rows = np.r_[:7000, 7080:7090]
    track = tracked(batch(rows=rows))
    assert (faults(track), track.estimate().steps) == ({"gaps": 1}, 7010)
    assert_identified(track)
    bridged = tracked(batch(rows=rows), stream={"max_gap": 0.1})
    assert (faults(bridged), bridged.estimate().steps) == ({}, 7090)


def test_irregular_samples_are_resampled():
    rows = np.flatnonzero(np.random.default_rng(0).random(STEPS) < 0.7)
    track = tracked(batch(rows=rows))
    found = track.estimate().parameters  # the lost efforts act as noise, which the intervals show
    assert all(p.lower <= TRUTH[name] <= p.upper for name, p in found.items())
    assert found["inertia"].value == pytest.approx(0.8, rel=0.02)
    assert faults(track) == {}


def test_slow_data_gets_advice_on_the_sample_time():
    assert "0.01 s" in tracked(batch(rows=slice(None, None, 10))).remarks()[0]
    assert "0.001 s" in tracked(batch(), sample_time=0.2).remarks()[0]
    assert tracked(batch()).remarks() == []


def test_a_wrapping_joint_is_unwrapped_and_reported_as_it_came():
    turned = LOG["position"] + np.pi
    wrapped = (turned + np.pi) % (2 * np.pi) - np.pi
    track = tracked(batch(position=wrapped))
    assert values(track.estimate()) == pytest.approx(
        values(tracked(batch(position=turned)).estimate())
    )
    assert track.motion()[0] == pytest.approx(wrapped[-1], abs=1e-3)


def test_one_joints_fault_leaves_the_others_alone():
    good = batch().joints["elbow"]
    wild = np.random.default_rng(0).choice([np.nan, 1e11, -1e11, 0.0, 1e-300], (2, STEPS))
    both = Batch(STAMPS, {"bad": dict(zip(good, wild, strict=True)), "elbow": good})
    assert tracked(both, joints=["bad", "elbow"]).estimate() == tracked(batch()).estimate()


@pytest.mark.parametrize("lead", [-700, 0, 700])
def test_separate_topics_are_aligned_by_stamp_whichever_comes_first(lead):
    batches = []
    for start in range(-1000, STEPS + 1000, 100):
        for role, first in (("input", start + lead), ("measurement", start)):
            batches.append(batch(rows=slice(max(first, 0), max(first + 100, 0)), role=role))
    assert tracked(*batches, separate=True).estimate() == tracked(batch()).estimate()


def test_separate_topics_may_differ_in_rate():
    slow = batch(rows=slice(None, None, 4), role="measurement", effort=np.zeros(STEPS))
    assert_identified(tracked(batch(role="input"), slow, sample_time=0.004))


def test_separate_topics_survive_a_loop():
    lap = [
        batch(rows=slice(k, k + 100), role=r)
        for k in range(0, STEPS, 100)
        for r in ("measurement", "input")
    ]
    track = tracked(*lap, *lap, separate=True)
    assert faults(track) == {"backward_jumps": 1}
    assert track.estimate().steps == 2 * STEPS


def test_an_input_topic_that_stops_is_not_held_for_ever():
    track = tracked(batch(rows=slice(1000), role="input"), batch(role="measurement"))
    assert track.estimate().steps < 1600
    assert faults(track)["missing_input"] > 4000


def test_the_queues_of_separate_topics_are_bounded():
    for role, stamps in (("input", STAMPS), ("measurement", 0 * STAMPS + 5)):
        track = tracked(
            *(batch(stamps + n * 10**10 * (role == "input"), role=role) for n in range(5)),
            separate=True,
        )
        assert (
            max(len(track.stream._aligner._inputs), len(track.stream._aligner._samples))
            == alignment.QUEUE
        )


STEPS_IN_TIME = st.sampled_from(
    [MS, MS, MS, 0, 1, -MS, MS // 3, 7 * MS, 49 * MS, 10**9, -(10**9), 10**15]
)
SAMPLES = st.lists(
    st.tuples(STEPS_IN_TIME, st.floats(), st.floats(-4, 4) | st.floats(), st.floats()), max_size=80
)


def resampled(stamps, samples, cuts=()):
    resampler = Resampler(RowFormat(1, 1, 1, 2, np.array([False, True, False])), 0.001, 0.05)
    runs = []
    for part in np.split(np.arange(len(stamps)), sorted(cuts)):
        for broken, rows in resampler.push(stamps[part], samples[part]):
            runs += [[]] * broken
            runs[-1] = runs[-1] + rows.tolist()
    return runs, resampler.faults.tolist()


def arrays(drawn):
    stamps = np.cumsum([sample[0] for sample in drawn], dtype=np.int64)
    return stamps, np.array([sample[1:] for sample in drawn]).reshape(-1, 3)


@given(SAMPLES, st.lists(st.integers(0, 80)))
def test_any_stream_gives_finite_rows_however_it_is_split(drawn, cuts):
    whole = resampled(*arrays(drawn))
    np.testing.assert_equal(resampled(*arrays(drawn), cuts), whole)
    assert all(np.isfinite(row[:2]).all() for run in whole[0] for row in run)


@given(st.lists(st.integers(1, 50 * MS), min_size=1, max_size=50))
def test_jitter_leaves_a_ramp_a_ramp_and_a_constant_constant(steps):
    stamps = np.cumsum([5, *steps])
    samples = np.column_stack(
        [np.full(len(stamps), 2.0), (stamps - 5) * 1e-9, np.ones(len(stamps))]
    )
    (rows,), counts = resampled(stamps, samples)
    expected = [[2.0, k * 0.001, 1.0] for k in range(sum(steps) // MS + 1)]
    np.testing.assert_allclose(rows, expected, atol=1e-9)
    assert not any(counts)


@settings(max_examples=60)
@given(st.lists(st.tuples(SAMPLES, st.sampled_from(["all", "all", "all", "input"])), max_size=6))
def test_no_stream_makes_an_estimate_leave_its_bounds(streams):
    batches = []
    for drawn, role in streams:
        stamps, samples = arrays(drawn)
        columns = dict(zip(JOINT_LAYOUT.channels[:3], samples.T, strict=True))
        batches.append(Batch(stamps, {"elbow": columns}, role=role))
    for name, p in tracked(*batches, sample_time=0.01).estimate().parameters.items():
        assert joint()["bounds"][name][0] <= p.lower <= p.upper <= joint()["bounds"][name][1]
        assert np.isnan(p.value) or p.lower <= p.value <= p.upper
        assert p.status != "identified"
