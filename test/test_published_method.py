"""The compiled bank does what the paper's equations say."""

import numpy as np
import paper_reference
import pytest
import user_models
import yaml
from support import EMPS, changed, joint, shipped, simulated, values

from supervisory_observer import SupervisoryObserverError, create_estimator, load_config
from supervisory_observer.paper.space import Space, unit_samples

POLICIES = {
    "static": ({"policy": "static"}, {}),
    "dynamic": (
        {"policy": "dynamic", "zoom": 0.7, "noise_margin": 0.03},
        {"dwell": 40, "zoom": 0.7, "margin": 0.03},
    ),
}


def assert_agrees(settings, policy, f_hat, h, start, inputs, outputs):
    ours, theirs = POLICIES[policy]
    lower, upper = np.array(list(settings["bounds"].values())).T
    sampling = {"observers": 4 ** len(lower), "forgetting": 0.95, "spacing": "linear"}
    sampling |= {"dwell_time": 40 * settings["sample_time"]} | ours
    estimator = create_estimator(load_config(settings | {"sampling": sampling}))
    reference = paper_reference.supervisory_observer(
        f_hat, h, start, inputs, outputs, lower, upper, 4, 0.95, **theirs
    )
    for u, y, (p, x, mu, low, high) in zip(inputs, outputs, reference, strict=True):
        estimator.update([u], [y])
        estimate = estimator.estimate()
        np.testing.assert_allclose(estimator._track.policy.bank.monitors, mu, rtol=1e-6, atol=1e-20)
        if np.sort(mu)[1] - min(mu) > 1e-6 * min(mu) + 1e-20:  # at a tie any choice is right
            found = np.array([(e.value, e.lower, e.upper) for e in estimate.parameters.values()])
            np.testing.assert_allclose(found.T, [p, low, high], atol=1e-9)
            np.testing.assert_allclose(list(estimate.state.values()), x, atol=1e-9)


def designed(cli, config_file, tmp_path, settings):
    """The settings with designed gains, and L and K as functions of the schedule."""
    path = tmp_path / "gains.yaml"
    assert cli("design", "--config", config_file(settings), "-o", path).status == 0
    gains = yaml.safe_load(path.read_text())
    L, K = np.array(gains["L"]), np.array(gains["K"])

    def affine(terms):
        return lambda p: terms[0] + sum(p[i] * terms[1 + i] for i in range(len(p)))

    return settings | {"gains_file": str(path)}, affine(L), affine(K)


def table(log, *names):
    return np.column_stack([log[name] for name in names])


@pytest.mark.parametrize("policy", POLICIES)
def test_the_case_study_agrees_step_by_step(policy, cli, config_file, tmp_path):
    settings, L, K = designed(cli, config_file, tmp_path, shipped("paper_example"))
    ts, log = 0.01, simulated(settings, 300)
    f_hat, h = paper_reference.circle_criterion(
        A=lambda p: np.array([[1, ts], [0, 1]]) - p * np.array([[0.5, 0.5], [1, 1]]) * ts,
        B=lambda p: np.array([[ts], [ts]]) + p * np.array([[ts], [-ts]]),
        C=np.eye(2),
        G=lambda p: p * np.array([[ts / 2], [ts]]),
        H=np.array([[1, 1]]),
        phi=lambda v: v + np.sin(v),
        L=L,
        K=K,
    )
    outputs = table(log, "y1", "y2")
    assert_agrees(settings, policy, f_hat, h, outputs[0], table(log, "u"), outputs)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", ["spring", "two_sectors"])
def test_a_users_matrices_agree_step_by_step(name, policy, cli, config_file, tmp_path):
    settings = user_models.settings(name, design={"decay_rate": 3.0})
    settings, L, K = designed(cli, config_file, tmp_path, settings)
    dt, log, sectors = 0.02, simulated(settings, 200), name == "two_sectors"
    f_hat, h = paper_reference.circle_criterion(
        A=lambda p: user_models.spring_a(p, dt),
        B=lambda p: np.array([[0], [dt * p[1] if sectors else dt]]),
        C=np.array([[1, 0]]),
        G=lambda p: np.array([[0, 0], [-dt, -dt / 2]]) * sectors,
        H=np.array([[0, 1], [1, 0]]),
        phi=lambda v: np.array([np.tanh(v[0]), v[1] + np.sin(v[1])]),
        L=L,
        K=K if sectors else lambda p: np.zeros((2, 1)),
    )
    assert_agrees(settings, policy, f_hat, h, [log["y"][0], 0], table(log, "u"), table(log, "y"))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_users_functions_agree_step_by_step(policy):
    settings = user_models.settings("nonlinear")
    log = simulated(settings, 200)
    inputs, outputs = table(log, "u1", "u2"), table(log, "y1", "y2", "y3")

    def f_hat(x, p, u, y):
        return user_models.observer(x, p, u, y, 0.02)

    assert_agrees(settings, policy, f_hat, user_models.h, [0, 0], inputs, outputs)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_rigid_joint_agrees_step_by_step(policy, cli, config_file, tmp_path):
    bounds = {"inertia": [0.2, 2.0], "viscous": [0.5, 6.0], "coulomb": [0.0, 3.0]}
    settings = joint(bounds=bounds, known={"gravity_sin": 9.0, "gravity_cos": 2.0, "offset": -0.4})
    settings, L, K = designed(cli, config_file, tmp_path, settings)
    dt, log = 0.001, simulated(settings, 200)

    def f_hat(x, p, u, y):
        a = np.exp(-p[1] * dt / p[0])
        gain, error = (1 - a) / p[1], x[:1] - y
        free = a * x[1] + gain * (u[0] + 0.4 - 9 * np.sin(y[0]) - 2 * np.cos(y[0]))
        v = free - np.clip(free + (K([a, gain]) @ error)[0], -gain * p[2], gain * p[2])
        return np.array([x[0] + dt * (x[1] + v) / 2, v]) + L([a, gain]) @ error

    start, signals = [log["position"][0], 0], (table(log, "effort"), table(log, "position"))
    assert_agrees(settings, policy, f_hat, lambda x, p, u: x[:1], start, *signals)


def test_the_dynamic_policy_beats_the_static_one(cli, config_file, tmp_path):
    base, _, _ = designed(cli, config_file, tmp_path, shipped("paper_example"))
    errors = {"static": [], "dynamic": []}
    for truth in (4.6, 11.9, 21.7, 34.1, 46.2):
        for seed in range(3):
            run = changed(base, {"simulation.truth.p": truth, "simulation.seed": seed})
            log = simulated(run, 12_000)
            for policy, found in errors.items():
                estimator = create_estimator(load_config(changed(run, {"sampling.policy": policy})))
                estimator.update(log["u"], table(log, "y1", "y2"))
                found.append(abs(values(estimator.estimate())["p"] - truth))
    assert max(errors["static"]) <= 49 / 20  # it holds the nearest sample
    assert (np.array(errors["dynamic"]) < errors["static"]).all()
    assert np.mean(errors["dynamic"]) < np.mean(errors["static"]) / 4


def test_a_diverged_observer_is_left_out_and_restarted():
    sampling = {"policy": "static", "dwell_time": 4.0}
    log = simulated(user_models.settings("nonlinear"), 202)
    inputs, outputs = table(log, "u1", "u2"), table(log, "y1", "y2", "y3")
    estimator = create_estimator(load_config(user_models.settings("diverging", sampling=sampling)))
    estimator.update(inputs[:200], outputs[:200])
    assert np.isinf(estimator._track.policy.samples().monitors).sum() == 20
    assert values(estimator.estimate())["a"] > 1
    estimator.update(inputs[200:], outputs[200:])
    assert np.isfinite(estimator._track.policy.samples().monitors).all()
    assert values(estimator.estimate())["a"] > 1


def test_threads_do_not_change_the_result():
    log, monitors = simulated(joint(), 900), []
    for threads in (1, 3):
        estimator = create_estimator(
            load_config(joint(sampling={"policy": "static", "observers": 4096}))
        )
        estimator._track.policy.bank.threads = threads
        estimator.update(log["effort"], log["position"])
        monitors.append(estimator._track.policy.bank.monitors)
    np.testing.assert_array_equal(*monitors)


def test_a_range_over_decades_is_spaced_logarithmically():
    bounds = {"wide": (1.0, 1e4), "narrow": (1.0, 9.0), "from_zero": (0.0, 1e4)}
    centre = np.full(3, 0.5)
    expected = {"auto": [100, 5, 5000], "log": [100, 3, 5000], "linear": [5000.5, 5, 5000]}
    for spacing, values_there in expected.items():
        np.testing.assert_allclose(
            Space.from_bounds(bounds, {}, spacing).from_unit(centre), values_there
        )


def test_sobol_samples_differ_on_every_axis_and_a_grid_does_not():
    assert len(np.unique(unit_samples(3, 100, "sobol")[:, 0])) == 100
    assert len(np.unique(unit_samples(3, 100, "grid")[:, 0])) == 4
    assert len(unit_samples(6, 100, "auto")) == 100


@pytest.mark.parametrize(
    "change",
    [
        {"scheme": "sobol"},
        {"spacing": "linear"},
        {"observers": 81},
        {"forgetting": 0.9},
        {"dwell_time": 0.3},
        {"zoom": 0.5},
        {"noise_margin": 0.1},
        {"bandwidth": 20.0},
    ],
    ids=str,
)
def test_every_sampling_setting_changes_the_result(change):
    log, results = simulated(EMPS, 2500), []
    for sampling in ({}, change):
        estimator = create_estimator(
            load_config(EMPS | {"sampling": {"policy": "dynamic"} | sampling})
        )
        estimator.update(log["effort"], log["position"])
        results.append(estimator.estimate())
    assert results[0] != results[1]


@pytest.mark.parametrize(
    ("inputs", "outputs", "words"),
    [([1, 2], [1], "do not match"), ([[1, 2]], [1], "effort"), ([np.nan], [1], "not all finite")],
)
def test_unusable_samples_are_refused(inputs, outputs, words):
    with pytest.raises(SupervisoryObserverError, match=words):
        create_estimator(load_config(EMPS)).update(inputs, outputs)
