"""The simulated effects against values derived by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import effect_cases, effects
from supervisory_observer.errors import ConfigError
from supervisory_observer.paper.estimate import ParameterEstimate
from supervisory_observer.simulation import mishaps
from supervisory_observer.simulation.paths import JointRun, PointToPoint
from supervisory_observer.simulation.plant import JointPlant

DT = 0.001


def driven(values, effort, steps, velocity=0.0):
    """The rows of a joint of unit inertia under a constant effort, without its controller."""
    plant = JointPlant({"inertia": 1.0} | values, DT)
    plant._gains = (0.0, 0.0)
    plant.state[1::2] = velocity
    quiet = np.zeros(steps)
    return plant.run(np.zeros((steps, 2)), quiet + effort, quiet, quiet)


@pytest.mark.parametrize(
    ("values", "velocity", "effort"),
    [
        ({"viscous_root": 3.0}, -4.0, -6.0),
        ({"viscous_power": 2.0, "viscous_exponent": 2 / 3}, 8.0, 8.0),
        ({"lubricant": 4.0, "lubricant_speed": 1 / math.log(2)}, -2.0, -3.0),
        ({"viscous": 2.0, "viscous_asymmetry": 0.5}, 2.0, 5.0),
        ({"viscous": 2.0, "viscous_asymmetry": 0.5}, -2.0, -3.0),
        ({"stribeck": 1.0, "stribeck_speed": 0.25, "stribeck_exponent": 0.5}, -1.0, -math.exp(-2)),
        ({"coulomb": 2.0, "bristle_stiffness": 1e4, "bristle_damping": 50.0}, 1.0, 2.0),
    ],
)
def test_the_effort_that_keeps_a_speed(values, velocity, effort):
    assert driven(values, effort, 200, velocity)[-1, 3] == pytest.approx(velocity, rel=1e-6)


@pytest.mark.parametrize(
    ("effort", "velocity", "acceleration"),
    [
        (23.0, 1.0, 10 / 1.15),  # lifting: 23 = a / 2 + 1.3 (10 + a / 2)
        (0.0, -1.0, -9 / 0.95),  # lowering: 0 = a / 2 + 0.9 (10 + a / 2)
        (12.9, 0.0, 0.0),  # it sticks from 9 to 13
        (9.1, 0.0, 0.0),
        (13.115, 0.0, 0.1),
        (8.905, 0.0, -0.1),
    ],
)
def test_a_gear_loses_a_part_of_the_torque_through_it(effort, velocity, acceleration):
    gear = {"load_friction": 0.1, "load_friction_driving": 0.2, "link_share": 0.5}
    rows = driven(gear | {"gravity_cos": 10.0}, effort, 2, velocity)
    assert (rows[1, 3] - velocity) / DT == pytest.approx(acceleration, rel=1e-4)


def test_dahl_friction_builds_up_over_its_distance():
    rows = driven({"coulomb": 2.0, "presliding_distance": 0.01}, 3.0, 300)
    travel, speed = rows[:, 2], rows[:, 3]
    lost = 2.0 * (travel - 0.01 * (1 - np.exp(-travel / 0.01)))
    assert travel[-1] > 0.05
    assert speed**2 / 2 == pytest.approx(3.0 * travel - lost, abs=1e-6)


def test_bristles_are_a_damped_spring_under_a_small_effort():
    lugre = {"coulomb": 2.0, "bristle_stiffness": 1e4, "bristle_damping": 200.0}
    rows, phase = driven(lugre, 1e-3, 100), 100 * DT * np.arange(100)
    assert rows[:, 2] / 1e-7 == pytest.approx(1 - (1 + phase) * np.exp(-phase), abs=1e-3)


def test_ripple_stores_energy():
    ripple = {"ripple_sin": 2.0, "ripple_cos": -1.0, "harmonic_cos": 0.5, "ripple_period": 0.1}
    rows = driven(ripple, 0.0, 300, velocity=1.0)
    angle = 20 * np.pi * rows[:, 2]
    stored = (2 * (1 - np.cos(angle)) - np.sin(angle) + 0.25 * np.sin(2 * angle)) / (20 * np.pi)
    assert rows[:, 3] ** 2 / 2 + stored == pytest.approx(0.5)


def test_a_lag_filters_the_applied_or_the_logged_effort():
    step, time = np.arange(101) > 0, DT * np.arange(100)
    impulse = time - 0.01 * (1 - np.exp(-time / 0.01))
    applied, logged = (driven({"effort_lag": lag}, step, 101)[1:] for lag in (0.01, -0.01))
    assert applied[:, 0] == pytest.approx(1.0)
    assert applied[:, 3] == pytest.approx(impulse)
    assert logged[:, 3] == pytest.approx(time)
    assert np.cumsum(logged[:-1, 0]) * DT == pytest.approx(impulse[1:])


@pytest.mark.parametrize("name", ["position_lag", "position_delay"])
def test_a_logged_position_trails_a_ramp(name):
    rows = driven({name: 0.0045}, 0.0, 200, velocity=2.0)
    assert rows[-1, 2] - rows[-1, 1] == pytest.approx(0.009)


def test_the_motor_crosses_the_gap_alone():
    rows = driven({"backlash": 0.02, "backlash_inertia": 0.75}, 0.5, 2000)
    assert rows[99, 2] == pytest.approx(0.099**2)  # it touches at 0.1 s
    assert rows[99, 4] == 0 < rows[102, 4]
    assert rows[-1, 2] - rows[-1, 4] == pytest.approx(0.01, rel=1e-3)
    assert rows[-1, [3, 5]] == pytest.approx(0.5 * 1.999, rel=1e-4)


def test_an_end_stop_carries_the_clipped_effort():
    rows = driven({"stop_upper": 0.01, "stop_stiffness": 1e4, "effort_limit": 2.0}, 5.0, 1000)
    assert rows[-1, [0, 2]] == pytest.approx([5.0, 0.0102])


def test_friction_falls_as_the_joint_warms():
    rows = driven({"coulomb": 2.0, "warming": -0.1}, 2.0, 1001, velocity=1.0)
    assert rows[-1, 3] == pytest.approx(1.1)


def test_a_run_in_parts_is_the_whole_run():
    values = {"inertia": 1.0, "coulomb": 2.0, "presliding_distance": 0.01, "warming": -0.1}
    values |= {"position_lag": 0.005, "position_delay": 0.0035}

    def rows(lag, *cuts):
        plant = JointPlant(values | {"effort_lag": lag}, DT)
        joint = JointRun(plant, DT, 1.0, np.random.default_rng(0))
        parts = np.split(DT * np.arange(500), cuts)
        return np.vstack([joint.run(time, 0 * time, 0 * time) for time in parts])

    for lag in (0.004, -0.004):
        assert rows(lag, 2, 3, 250) == pytest.approx(rows(lag), abs=1e-8)


@pytest.mark.parametrize(
    "values",
    [
        {"backlash": 0.01, "backlash_inertia": 1.0},
        {"ripple_sin": 1.0},
        {"link_share": 1.0, "load_friction": 1.0},
    ],
)
def test_an_impossible_joint_is_refused(values):
    with pytest.raises(ConfigError, match=r"simulation\.truth"):
        JointPlant({"inertia": 1.0} | values, DT)


def test_moves_end_in_rests():
    path = PointToPoint(np.array([0.0, 2.0, 1.0]), np.array([1.0, 4.0]), np.array([2.0, 1.0]))
    time = np.array([0.5, 2.0, 3.5, 4.5, 9.0])
    assert path(time) == pytest.approx([0, 1, 2, 1.5, 1])
    assert path(time, 1) == pytest.approx([0, 15 / 8, 0, -15 / 8, 0])


def test_mishaps():
    values = np.arange(7.0)
    assert mishaps.repeated(values, 3).tolist() == [0, 0, 0, 3, 3, 3, 6]
    assert mishaps.frozen(values, [(1, 2)]).tolist() == [0, 1, 1, 1, 4, 5, 6]
    assert mishaps.push(values, 1.0, 4.0) == pytest.approx([0, 0, 1, 1, 1, 0, 0])
    time = DT * np.arange(5000)
    stamps = mishaps.jittered(time, 0.3 * DT, np.random.default_rng(0))
    assert np.diff(stamps).min() > 0
    assert np.mean(stamps - time) == pytest.approx(0.3 * DT, rel=0.1)


@pytest.mark.parametrize("name", effect_cases.EFFECTS)
def test_each_effect_leaves_the_loop_stable(name):
    assert 1 < np.abs(effect_cases.EFFECTS[name](0).velocity).max() < 6


@pytest.mark.parametrize(
    ("factor", "width", "status", "usable", "verdict"),
    [
        (1.02, 0.01, "identified", True, (True, False)),
        (1.02, 0.01, "identified", False, (False, False)),
        (1.05, 0.01, "identified", False, (False, True)),
        (1.05, 0.1, "identified", True, (False, False)),
        (1.05, 0.01, "uncertain", True, (False, False)),
    ],
)
def test_how_a_run_is_scored(factor, width, status, usable, verdict):
    case = SimpleNamespace(truth=dict.fromkeys(effect_cases.TOLERANCE, 1.0))
    parameters = dict.fromkeys(case.truth, ParameterEstimate(1.0, 1.0, 1.0, "identified"))
    parameters["inertia"] = ParameterEstimate(factor, factor - width, factor + width, status)
    estimate = SimpleNamespace(parameters=parameters, usable=usable)
    assert (effects.succeeded(case, estimate), effects.misleading(case, estimate)) == verdict
