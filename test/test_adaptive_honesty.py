"""Nothing that the data cannot show is called identified, and what it has shown is kept."""

from dataclasses import replace

import numpy as np
import pytest
import user_models
from support import joint, shipped, simulated, values, write_table

from benchmarks import recordings, simulations
from benchmarks.case import final, follow
from supervisory_observer import create_estimator, load_config
from supervisory_observer.diagnosis.excitation import lacking_excitation


def followed(case):
    """The parameters that were ever identified, and the last estimate."""
    estimates = [track.estimate() for _, track in follow(case, every=0.25)]
    every = (each for estimate in estimates for each in estimate.parameters.items())
    return {name for name, p in every if p.status == "identified"}, estimates[-1]


def ever_identified(case):
    return followed(case)[0]


def with_effort(case, effort):
    return replace(case, columns=case.columns | {"effort": effort})


@pytest.mark.parametrize("acts", [False, True])
@pytest.mark.parametrize(
    ("path", "hidden"),
    [
        (lambda t: 0 * t + 0.3, set(simulations.RIGID_BOUNDS)),
        (lambda t: 2 * t + 0.4 * np.sin(2 * t) + 0.1 * np.sin(5 * t), {"coulomb", "offset"}),
        (lambda t: 0.7 * t, {"viscous", "coulomb", "offset"}),
    ],
    ids=["no motion", "one direction", "constant speed"],
)
def test_poor_motion_identifies_only_what_it_shows(path, hidden, acts):
    case = simulations.tracking(path, seed=0, acts=acts)
    identified, estimate = followed(case)
    assert not identified & hidden
    assert estimate.status == "no_excitation"
    assert all(
        p.lower <= case.truth[n] <= p.upper for n, p in estimate.parameters.items() if n in hidden
    )


@pytest.mark.parametrize("counts_a_step", [1.002, 1.01, 7.3])
def test_an_encoders_sawtooth_is_no_excitation(counts_a_step):
    time = np.arange(20_000) * 0.001
    exact = counts_a_step * np.arange(20_000)
    error = (np.round(exact) - exact) * simulations.RESOLUTION
    columns = {"position": np.round(exact) * simulations.RESOLUTION, "effort": 2 - 600 * error}
    case = replace(simulations.rigid(0), time=time, columns=columns)
    assert not ever_identified(case) & {"inertia", "viscous", "coulomb"}


@pytest.mark.parametrize(
    ("effort", "status", "words"),
    [
        (lambda u: 0 * u, "no_excitation", "dead input"),
        (lambda u: 0 * u + 3, "no_excitation", "dead input"),
        (
            lambda u: np.random.default_rng(0).normal(0, 0.01, len(u)),
            "poor_fit",
            "no inertia at all",
        ),
        (lambda u: -u, "poor_fit", "negative inertia"),
    ],
    ids=["zero", "stuck", "noise", "wrong sign"],
)
def test_a_false_effort_identifies_nothing(effort, status, words):
    case = simulations.rigid(0)
    case = with_effort(case, effort(case.columns["effort"]))
    identified, estimate = followed(case)
    assert (identified, estimate.status) == (set(), status)
    assert words in estimate.advice


def test_an_input_that_dies_is_reported_and_spoils_nothing():
    case = simulations.rigid(0)
    estimate = final(with_effort(case, case.columns["effort"] * (case.time < 15)))
    assert "dead input" in estimate.advice
    assert {p.status for p in estimate.parameters.values()} == {"uncertain"}
    assert case.is_met(values(estimate))


@pytest.mark.parametrize(
    ("name", "ends"), [("inertia", (0.05, 0.7)), ("inertia", (1.2, 9)), ("viscous", (0, 0.5))]
)
def test_a_truth_outside_the_bounds_is_at_the_bound_and_misleads_no_other(name, ends):
    case = simulations.rigid(3)
    case = replace(case, bounds={**case.bounds, name: tuple(e * case.truth[name] for e in ends)})
    parameters = final(case).parameters
    assert parameters.pop(name).status == "at_bound"
    assert all(
        p.status != "identified" or p.lower <= case.truth[n] <= p.upper
        for n, p in parameters.items()
    )


def test_a_missing_term_is_a_poor_fit():
    case = simulations.rigid(0)
    estimate = final(
        replace(case, bounds={n: b for n, b in case.bounds.items() if "gravity" not in n})
    )
    assert estimate.status == "poor_fit"
    assert "identified" not in {p.status for p in estimate.parameters.values()}


def test_a_pendulum_moved_by_hand_shows_no_inertia(data):
    estimate = final(recordings.pendulum(data, "gravity_compensation", 0.001))
    assert estimate.status == "poor_fit"
    assert "identified" not in {p.status for p in estimate.parameters.values()}


def test_a_stiffness_that_the_motion_does_not_reach_is_uncertain():
    case = simulations.rigid(0)
    bounds = simulations.FLEXIBLE_BOUNDS | dict(case.bounds)
    bounds |= dict.fromkeys(("motor_inertia", "link_inertia"), bounds.pop("inertia"))
    assert "stiffness" not in ever_identified(replace(case, bounds=bounds))


def identified_joint(**changes):
    log, estimator = simulated(joint(), 12_000), create_estimator(load_config(joint(**changes)))
    estimator.update(log["effort"], log["position"])
    assert estimator.estimate().status == "ok"
    estimator.restart()
    return estimator


def test_it_holds_at_rest():
    estimator, rng = identified_joint(), np.random.default_rng(0)
    held = []
    for _ in range(10):
        estimator.update(rng.normal(2.0, 0.1, 30_000), rng.normal(0.3, 1e-4, 30_000))
        held.append(estimator.estimate())
    assert held[0].parameters == held[-1].parameters
    assert held[-1].status == "ok"
    assert abs(held[-1].state["velocity"]) < 0.01


def test_a_long_run_at_constant_speed_does_not_push_out_what_was_learnt():
    estimator, position = identified_joint(), 0.5 * np.arange(150_000) / 1000
    effort = 2.5 * 0.5 + 1.2 - 0.4 + 9 * np.sin(position) + 2 * np.cos(position)
    noise = np.random.default_rng(0).standard_normal((2, len(effort)))
    estimator.update(effort + 0.1 * noise[0], position + 3e-5 * noise[1])
    assert estimator.estimate().status == "ok"
    assert values(estimator.estimate()) == pytest.approx(joint()["simulation"]["truth"], rel=0.05)


@pytest.mark.parametrize("memory", [10.0, 30.0])
def test_the_buffer_is_bounded_by_the_memory(memory):
    *_, (_, track) = follow(simulations.rigid(0, duration=90.0), every=90.0, memory=memory)
    assert 0.8 * memory <= len(track.adaptive.learner.buffer.blocks) / 4 <= memory + 2
    assert track.adaptive.learner.changes == 0


def test_the_estimate_does_not_jump_at_a_resampling():
    case = simulations.flexible(0)
    late = [
        values(track.estimate())["stiffness"] for k, track in follow(case, every=0.02) if k > 8000
    ]
    assert len(set(late)) > 5
    assert np.abs(np.diff(np.log(late))).max() < 0.01


@pytest.mark.parametrize(
    "settings", [joint(), shipped("paper_example", sampling={})], ids=["joint", "paper"]
)
def test_the_result_does_not_depend_on_how_the_samples_are_split(settings):
    log, results = simulated(settings, 3000), []
    for cuts in ([], np.unique(np.random.default_rng(0).integers(0, 3000, 400))):
        estimator = create_estimator(load_config(settings))
        rows = np.column_stack([log[name] for name in estimator._track.layout.required])
        for part in np.split(rows, cuts):
            estimator.update(part[:, :1], part[:, 1:])
        results.append(estimator.estimate())
    assert results[0] == results[1]


@pytest.mark.parametrize("name", ["spring", "nonlinear"])
@pytest.mark.parametrize("amplitude", [0.0, 1.0])
def test_any_model_is_identified_if_and_only_if_it_is_excited(name, amplitude):
    settings = user_models.settings(name, noise={"measurement": 0.005, "input": 0.0})
    settings["simulation"] = {"amplitude": amplitude}
    log, estimator = simulated(settings, 1500), create_estimator(load_config(settings))
    layout = estimator._track.layout
    estimator.update(
        *(np.column_stack([log[c] for c in part]) for part in (layout.inputs, layout.outputs))
    )
    for key, parameter in estimator.estimate().parameters.items():
        assert (parameter.status == "identified") == bool(amplitude)
        assert not amplitude or parameter.value == pytest.approx(log[f"true_{key}"][0], rel=0.02)


def test_identify_joins_what_each_log_shows(cli, config_file, tmp_path):
    logs = []
    for sign in (1, -1):
        case = simulations.tracking(
            lambda t, sign=sign: sign * (2 * t + 0.4 * np.sin(2 * t)), seed=0
        )
        logs.append(write_table(tmp_path / f"{sign}.csv", time=case.time, **case.columns))
    settings = case.settings() | {
        "bounds": {name: list(ends) for name, ends in case.bounds.items()}
    }
    options = ["--config", config_file(settings | {"sampling": {"policy": "static"}}), "--json"]
    alone = cli("identify", logs[0], *options).json["estimates"]["joint"]
    outcome = cli("identify", *logs, *options)
    both = outcome.json["estimates"]["joint"]
    assert alone["parameters"]["coulomb"]["status"] == "uncertain"
    assert (both["status"], outcome.err) == ("ok", "")
    assert case.is_met({name: p["value"] for name, p in both["parameters"].items()})


def test_identify_finds_a_link_encoder_under_its_own_name(cli, config_file, tmp_path):
    case = simulations.flexible(9, duration=8.0, link_encoder=True)
    columns = {"position": case.columns["position"], "effort": case.columns["effort"]}
    columns = {f"joint/{n}": c for n, c in columns.items()} | {
        "out/position": case.columns["link_position"]
    }
    log = write_table(tmp_path / "log.csv", time=case.time, **columns)
    settings = case.settings() | {
        "bounds": {name: list(ends) for name, ends in case.bounds.items()}
    }
    widths = []
    for own in ({}, {"joint": {"link_joint": "out"}}):
        found = cli(
            "identify", log, "--config", config_file(settings | {"joint": own}), "--json"
        ).json
        stiffness = found["estimates"]["joint"]["parameters"]["stiffness"]
        widths.append(stiffness["upper"] - stiffness["lower"])
    assert widths[1] < widths[0] / 2
    assert stiffness["value"] == pytest.approx(case.truth["stiffness"], rel=0.05)


@pytest.mark.parametrize("steps", [-10, 5])
def test_an_effort_out_of_step_is_named_and_misleads_no_interval(steps):
    case = simulations.rigid(0)
    estimate = final(with_effort(case, np.roll(case.columns["effort"], -steps)))
    assert "Give bounds for delay" in estimate.advice
    assert all(p.lower <= case.truth[name] <= p.upper for name, p in estimate.parameters.items())


def test_impacts_bend_no_value():
    case = simulations.rigid(0)
    effort = case.columns["effort"].copy()
    for start in np.random.default_rng(0).choice(19_000, 60):
        effort[start : start + 40] += 2 * effort.std() * np.sin(np.linspace(0, 2 * np.pi, 40))
    estimate = final(with_effort(case, effort))
    assert case.is_met(values(estimate))
    assert estimate.set_aside["outliers"] > 0
    assert estimate.held_out_error > 5 * final(case).held_out_error


def test_identify_does_not_wait_for_more_data(cli, config_file, tmp_path):
    log = write_table(tmp_path / "log.csv", time=[0, 0.001], position=[0, 1], effort=[1, 2])
    found = cli("identify", log, "--config", config_file(joint()), "--json").json["estimates"]
    assert found["elbow"]["status"] == "no_excitation"


def test_the_held_out_error_follows_the_data():
    case = simulations.rigid(0, duration=40.0)
    effort = case.columns["effort"]
    shaken = 0.02 * effort.std() * np.sin(9 * case.time) * (case.time > 36)
    errors = [
        track.estimate().held_out_error
        for k, track in follow(
            replace(case, columns=case.columns | {"effort": effort + shaken}), 1.0
        )
    ]
    assert errors[-1] > 2 * errors[35]


def test_only_parameters_in_doubt_are_said_to_act_alike():
    case = simulations.tracking(
        lambda t: 2 * t + 0.4 * np.sin(2 * t) + 0.1 * np.sin(5 * t), 0, 10.0
    )
    *_, (_, track) = follow(case, every=10.0)
    estimate = track.estimate()

    def listed(**parameters):
        shown = replace(estimate, parameters=estimate.parameters | parameters)
        return [
            w.parameters
            for w in lacking_excitation(
                shown, track.adaptive.learner.findings.fit, "joint", track.layout
            )
        ]

    assert listed() == [["coulomb", "offset"]]
    assert listed(offset=replace(estimate.parameters["offset"], status="identified")) == [
        ["coulomb"]
    ]
