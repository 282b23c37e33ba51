"""The fit by itself, against closed forms."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.signal import butter, sosfiltfilt
from scipy.stats import multivariate_normal
from small_arm import SMALL

from benchmarks import ablation, simulations
from supervisory_observer import Recording, identify, load_config
from supervisory_observer.data.motion import Motion
from supervisory_observer.data.signals.filters import low_pass
from supervisory_observer.data.trajectory import Trajectory
from supervisory_observer.fit.descent import descend
from supervisory_observer.fit.effort import JointEffort
from supervisory_observer.fit.linear import Posterior, Regression
from supervisory_observer.fit.objective import Noise, correlation_time, objective
from supervisory_observer.fit.options import DEFAULTS
from supervisory_observer.fit.prior import configured_prior
from supervisory_observer.fit.problem import Output, Problem, Unknown, Unknowns, differences
from supervisory_observer.fit.solver import fit
from supervisory_observer.fit.supervisor import log_evidence
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.dynamics import Dynamics
from supervisory_observer.model.parameters import Key, link_keys
from supervisory_observer.model.terms import TERMS

ROWS, SIGMA = 400, 0.5
TRUE = {"inertia": 0.8, "viscous": 2.0, "coulomb": 1.5, "offset": -0.4}


class Curve(Output):
    """A signal that is any function of the unknowns."""

    owner = label = "curve"

    def __init__(self, function, measured, count):
        self.function, self.measured, self.slots = function, measured, np.arange(count)
        self.time, self.coverage = np.arange(len(measured)), np.ones(len(measured))
        self.spread = measured.std()

    def predicted(self, x):
        return self.function(x)


def problem_with(function, measured, *unknowns):
    keyed = Unknowns({("curve", str(j)): unknown for j, unknown in enumerate(unknowns)})
    return Problem.of(keyed, [Curve(function, measured, len(unknowns))])


def white(outlier=1e6):
    return [Noise(np.ones(ROWS), outlier, SIGMA**2, 1.0)]


@pytest.fixture
def line():
    """A regressor, noisy data, and a prior's mean and standard deviations."""
    rng = np.random.default_rng(0)
    table = rng.standard_normal((ROWS, 3))
    measured = table @ [1.0, -2.0, 0.3] + SIGMA * rng.standard_normal(ROWS)
    mean, deviation = np.array([0.5, 0.0, 0.0]), np.array([0.05, 3.0, 1.0])
    problem = problem_with(lambda x: table @ x, measured, *map(Unknown, mean, deviation))
    return problem, table, measured, mean, deviation


def test_a_linear_problem_has_the_posterior_of_ridge_regression(line):
    problem, table, measured, mean, deviation = line
    found = Regression.at(problem, mean, np.ones(3, dtype=bool)).posterior(white())
    covariance = np.linalg.inv(table.T @ table / SIGMA**2 + np.diag(deviation**-2))
    best = covariance @ (table.T @ measured / SIGMA**2 + mean / deviation**2)
    assert problem.unknowns.values(found.mean) == pytest.approx(best, rel=1e-6)
    assert found.covariance * np.outer(deviation, deviation) == pytest.approx(covariance, rel=1e-6)


def test_the_objective_is_the_cauchy_loss_and_the_prior(line):
    problem, table, measured, mean, deviation = line
    x, (noise,) = np.array([0.7, -1.0, 0.0]), white(outlier=2.0)
    loss = 4 * np.log1p((measured - table @ x) ** 2 / 4).sum() / SIGMA**2 / 3
    found = objective(problem, x, [replace(noise, redundancy=3.0)])
    assert found == pytest.approx(loss + np.sum(((x - mean) / deviation) ** 2))


def test_the_evidence_is_the_ratio_of_marginal_likelihoods():
    rng = np.random.default_rng(1)
    table = rng.standard_normal((30, 2))
    measured = table @ [0.4, -0.2] + rng.standard_normal(30)
    covariance = np.linalg.inv(table.T @ table + np.eye(2))
    with_term, without = (
        multivariate_normal(cov=np.eye(30) + share * table @ table.T).logpdf(measured)
        for share in (1, 0)
    )
    found = log_evidence(covariance @ table.T @ measured, covariance, np.zeros(2, dtype=bool))
    assert found == pytest.approx(with_term - without)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_point_within_bounds_is_that_of_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    table, measured = rng.standard_normal((8, 6)), 3 * rng.standard_normal(8)
    bounds = np.full(6, -0.3), np.full(6, 0.5)
    found = Posterior.of(table.T @ table, table.T @ measured, []).within(*bounds)
    assert found == pytest.approx(lsq_linear(table, measured, bounds, "bvls").x, abs=1e-8)


def test_a_descent_finds_an_exponential_and_its_noise_despite_outliers():
    rng, time = np.random.default_rng(0), np.linspace(0, 2, ROWS)
    measured = 5 * np.exp(-3 * time) + 0.05 * rng.standard_normal(ROWS)
    measured[::20] += 4.0
    unknowns = Unknown(0.0, 10.0), Unknown.within(0.1, 100.0)
    problem = problem_with(lambda x: x[0] * np.exp(-x[1] * time), measured, *unknowns)
    found = descend(problem, np.array([1.0, 20.0]), white(), DEFAULTS)
    assert found.x == pytest.approx([5.0, 3.0], rel=0.01)
    assert np.sqrt(found.noises[0].variance) == pytest.approx(0.05, rel=0.2)
    assert found.noises[0].weights[::20].max() < 0.01


def test_an_error_that_repeats_counts_once():
    once = np.random.default_rng(0).standard_normal(4000)
    assert correlation_time(once) == pytest.approx(1, rel=0.15)
    assert correlation_time(np.tile(once[:500], 8)) > 3 * correlation_time(once)


def test_the_filter_is_a_butterworth_filter_without_phase():
    signal = np.random.default_rng(0).standard_normal(500)
    expected = sosfiltfilt(butter(4, 5.0, fs=100, output="sos"), signal)
    assert low_pass(signal, 5.0, 0.01) == pytest.approx(expected, abs=1e-9)


def exact_joint(spring=0.0):
    """The arguments of a fit to efforts that follow from sines by the joint's equation."""
    time, rates = np.arange(10_000) * 0.002, np.array([[1.1], [2.7], [6.3]])
    q, v, a = (
        np.sum(rates ** (k - 1) * np.sin(rates * (time + half) + k * np.pi / 2), axis=0)
        for k, half in ((0, 0.0), (1, 0.001), (2, 0.001))  # an effort holds for a step
    )
    effort = np.dot(list(TRUE.values()), [a, v, np.sign(v), np.ones(len(time))]) + spring * q
    data = Trajectory(0.002, ["j"], {"position": q[:, None], "effort": effort[:, None]})
    bounds = {name: simulations.RIGID_BOUNDS[name] for name in TRUE}
    settings = {"model": "rigid_joint", "sample_time": 0.002, "joints": ["j"], "bounds": bounds}
    config = load_config(settings | {"terms": "auto"})
    return [data], (robot := configured_robot(config)), configured_prior(config, robot)


@pytest.mark.parametrize("extra", [{}, {"spring": 3.0}])
def test_an_exact_joint_gets_its_own_terms_and_values(extra):
    found = {key.name: value for key, value in fit(*exact_joint(**extra)).by_key().items()}
    assert found == pytest.approx(TRUE | extra, rel=0.005)


@pytest.mark.parametrize("gain_error", [0.0, -0.9])
def test_the_jacobian_of_a_joint_in_an_arm_is_the_slope_of_its_effort(gain_error):
    rng, robot = (
        np.random.default_rng(0),
        configured_robot(load_config(SMALL | {"payload": {"link": "tool"}})),
    )
    motions = {name: Motion.of(*rng.standard_normal((3, ROWS))) for name in robot.joints}
    values = TRUE | {"spring": 3.0, "gravity_sin": 1.0, "load_friction": 0.1}
    values |= {"urdf_scale": 1.1, "payload_mass": 0.5, "gain_error": gain_error}
    keys = [*(Key("shoulder", name) for name in values), *link_keys(robot.links.names)]
    x = np.append(list(values.values()), robot.links.bodies)
    slots, nudges = np.arange(len(x)), np.full(len(x), 1e-7)
    own = dict(zip(values, slots.tolist(), strict=False))
    effort = JointEffort(Dynamics(robot, motions), "shoulder", {}, own, keys, slots[len(values) :])
    slopes = differences(effort, x, slots, nudges)
    assert effort.jacobian(x, slots, nudges) == pytest.approx(slopes, abs=1e-5)


def test_the_fit_is_a_pure_function():
    data, robot, prior = exact_joint(spring=3.0)
    before = copy.deepcopy((data[0].signals, repr(prior)))
    first, second = fit(data, robot, prior), fit(data, robot, prior)
    assert (first.values == second.values).all()
    assert (first.covariance == second.covariance).all()
    assert all((data[0].signals[name] == signal).all() for name, signal in before[0].items())
    assert repr(prior) == before[1]


def test_a_bug_in_a_term_is_a_traceback(monkeypatch):
    def broken(*_):
        raise ValueError("a bug")

    monkeypatch.setitem(vars(next(t for t in TERMS if t.name == "curvature")), "regressor", broken)
    (data,) = exact_joint()[0]
    with pytest.raises(ValueError, match="a bug"):
        identify(Recording(data.time, data.series("position", "j"), data.series("effort", "j")))


def test_the_ablation_changes_what_it_says(data):
    servo = data / "actuators/sts3215"
    usual, without, fewer = (
        ablation.scored(name, servo).results.estimates["joint"].terms
        for name in ("none", "without load_friction", "no term in")
    )
    assert "load_friction" in set(usual) - set(without)
    assert len(fewer) < len(usual)
