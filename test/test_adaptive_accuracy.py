"""A quick, seeded subset of benchmarks/accuracy.py."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import recordings, simulations
from benchmarks.case import final, follow, values


def with_columns(case, **columns):
    return replace(case, columns=case.columns | columns)


def noise(seed, size=20_000):
    return np.random.default_rng(seed).standard_normal(size)


def covered(case, estimate):
    return [p.lower <= case.truth[name] <= p.upper for name, p in estimate.parameters.items()]


def test_emps_is_within_its_targets_from_12_s_to_the_end(data):
    case = recordings.emps(data)
    late = [track.estimate() for k, track in follow(case) if case.time[k] >= 11.9]
    assert all(case.is_met(values(estimate)) for estimate in late)
    assert late[-1].status == "ok"
    assert all(covered(case, late[-1]))


@pytest.mark.parametrize(
    "load",
    [
        lambda data: recordings.emps(data, 1e-4),
        recordings.emps_by_direction,
        lambda data: recordings.ur10e(data, 1),
        lambda data: recordings.ur10e(data, 3),
        recordings.pendulum,
    ],
    ids=["emps rounded", "emps by direction", "ur10e 1", "ur10e 3", "pendulum"],
)
def test_a_recording_meets_its_targets_without_a_false_alarm(data, load):
    case = load(data)
    *_, (_, track) = follow(case, every=10.0)
    assert case.is_met(values(track.estimate())), track.estimate()
    assert track.adaptive.learner.changes == 0


def test_random_rigid_joints_are_identified_with_honest_intervals():
    inside = []
    for case in map(simulations.rigid, range(25)):
        estimate = final(case)
        assert estimate.status == "ok"
        assert case.is_met(values(estimate))
        inside += covered(case, estimate)
    assert 0.90 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize("seed", range(6))
def test_the_stiffness_is_found_anywhere_in_three_decades(seed):
    case = simulations.flexible(seed)
    assert case.is_met(values(final(case)))


def test_a_soft_link_may_bend_by_more_than_a_quarter_turn():
    case = simulations.flexible(1029)
    estimate = final(case)
    assert estimate.status == "ok"
    assert case.is_met(values(estimate))


def test_a_link_encoder_narrows_the_stiffness_whatever_its_offset():
    case = simulations.flexible(9, link_encoder=True)
    both = final(with_columns(case, link_position=case.columns["link_position"] + 0.3))
    alone = final(simulations.flexible(9)).parameters["stiffness"]
    found = both.parameters["stiffness"]
    assert case.is_met(values(both))
    assert found.upper - found.lower < (alone.upper - alone.lower) / 2


@pytest.mark.parametrize("seed", range(3))
def test_stribeck_friction_and_a_delay_are_found(seed):
    case = simulations.stribeck_and_delay(seed)
    assert case.is_met(values(final(case)))


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_followed_within_5_s(seed):
    case = simulations.rigid_with_step(seed)
    *_, (_, track) = follow(case, every=5.0)
    assert case.is_met(values(track.estimate()))
    assert track.adaptive.learner.changes == 1


@pytest.mark.parametrize("at", [40.0, 41.0, 42.0])
def test_a_step_is_seen_between_the_rare_rounds_of_a_full_store(at):
    case = simulations.rigid_with_step(0, at=at, duration=at + 2.5)
    *_, (_, track) = follow(case, every=5.0)
    assert track.adaptive.learner.changes == 1


def test_intervals_allow_for_coloured_noise():
    inside = []
    for seed in range(8):
        case, coloured = simulations.rigid(seed), lfilter([1], [1, -0.99], noise(seed))
        effort = case.columns["effort"]
        case = with_columns(case, effort=effort + 0.03 * effort.std() * coloured / coloured.std())
        inside += covered(case, final(case))
    assert np.mean(inside) >= 0.9


def test_a_coarse_encoder_does_not_bias_the_inertia():
    case, step = simulations.rigid(0), 2 * np.pi / 1024
    estimate = final(with_columns(case, position=np.round(case.columns["position"] / step) * step))
    assert values(estimate)["inertia"] == pytest.approx(case.truth["inertia"], rel=0.005)


def test_spikes_are_left_out():
    case = simulations.rigid(0)
    case.columns["position"][777::1500] += 1.3
    case.columns["effort"][300::2100] = 1e6
    assert case.is_met(values(final(case)))


def test_a_measured_velocity_is_used_only_if_it_is_good():
    case = simulations.rigid(1)
    case = with_columns(case, position=case.columns["position"] + 0.01 * noise(0))
    without = final(case).parameters
    good = final(with_columns(case, velocity=case.velocity + 0.01 * noise(1))).parameters["inertia"]
    assert good.upper - good.lower < (without["inertia"].upper - without["inertia"].lower) / 2
    for bad in (lfilter([0.05], [1, -0.95], case.velocity), 0 * case.velocity, 2 * case.velocity):
        found = values(final(with_columns(case, velocity=bad)))
        assert found == pytest.approx({name: p.value for name, p in without.items()}, rel=1e-6)


@pytest.mark.parametrize("make", [simulations.rigid, simulations.flexible])
def test_the_velocity_is_cleaner_than_a_difference(make):
    case = make(2)
    errors = [track.motion()[1] - case.velocity[k] for k, track in follow(case) if k > 10_000]
    difference = np.gradient(case.columns["position"], 0.001) - case.velocity
    assert np.std(errors) < np.std(difference) / 3


def test_direct_needs_no_observer_count():
    case = simulations.rigid(0, duration=40.0)
    bounds = {name: case.bounds[name] for name in ("inertia", "viscous")}
    known = {name: value for name, value in case.truth.items() if name not in bounds}
    case = replace(case, bounds=bounds, known=known, tolerance={"inertia": 0.02, "viscous": 0.1})
    counts = [
        len(track.policy.samples().points) for _, track in follow(case, every=0.5, policy="direct")
    ]
    assert counts[0] == 5 < counts[10] < counts[-1]
    assert case.is_met(values(final(case, policy="direct")))
