"""What the terms leave is learnt, by `identify` and on the job."""

import json

import numpy as np
import pytest
from support import write_table

from supervisory_observer import (
    Recording,
    Results,
    SupervisoryObserverError,
    identify,
    load_config,
    load_results,
)
from supervisory_observer.data.error import effort_error
from supervisory_observer.data.recording import in_batches
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import create_tracker
from supervisory_observer.results.expected_error import expected_errors
from supervisory_observer.results.prediction import as_measured

TIME = np.arange(3000) * 0.01
TERMS = {"allowed_terms": ["stribeck"]}


def cable(position):
    """A pull that no term describes."""
    return 0.5 * np.exp(-(((position - 0.2) / 0.2) ** 2))


def log(seed, pull=cable, centre=0.0, inertia=0.8):
    random = np.random.default_rng(seed)
    first, second = random.uniform(0, 6, 2)
    position = centre + 0.5 * np.sin(1.3 * TIME + first) + 0.2 * np.sin(3.1 * TIME + second)
    velocity = np.gradient(position, TIME)
    effort = inertia * np.gradient(velocity, TIME) + 2 * velocity + pull(position)
    held = np.interp(TIME + 0.005, TIME, effort) + 0.05 * random.standard_normal(len(TIME))
    return Recording(TIME, position=position, effort=held)


def error(results, run):
    return effort_error(
        TIME, run.position["joint"], run.effort["joint"], *results.predict(run).values()
    )


def terms_alone(results):
    model = {k: x for k, x in results.document["model"].items() if k != "learnt_residual"}
    return Results(results.document | {"model": model})


def table(path, run):
    return write_table(path, time=TIME, position=run.position["joint"], effort=run.effort["joint"])


@pytest.fixture(scope="module")
def results():
    return identify(log(0), config=TERMS)


@pytest.fixture
def saved(results, tmp_path):
    results.save(path := tmp_path / "results.json")
    return path


def test_it_explains_another_run_and_survives_saving(results, saved):
    assert results.with_residual == ["joint"]
    assert error(results, log(1)) < 0.4 * error(terms_alone(results), log(1))
    assert error(load_results(saved), log(1)) == pytest.approx(error(results, log(1)), rel=1e-9)


def test_it_fades_away_from_its_data_and_the_error_to_expect_grows(results):
    def correction(position):
        return results.effort(position, 0.5, 0, learnt=True) - results.effort(position, 0.5, 0)

    def deviation(run):
        return np.median(expected_errors(results, as_measured(results, run))["joint"].deviation)

    assert correction(0.2) > 0.2
    assert abs(correction(8.0)) < 0.002
    assert deviation(log(1)) < 0.6 * deviation(log(1, centre=8.0))


def test_noise_and_a_single_push_are_not_learnt():
    pushed = log(0, lambda _: 3.0 * (np.abs(TIME - 12) < 0.5))
    assert identify(pushed, config=TERMS).with_residual == []


def test_each_use_says_whether_it_has_it(cli, saved, tmp_path):
    predicted = cli("predict", saved, table(tmp_path / "log.csv", log(1)))
    assert "includes a learnt residual for joint" in predicted.out
    exported = cli("export", saved, "--c-header", "-o", tmp_path / "model.h")
    assert "leaves out the learnt residual of joint" in exported.out


@pytest.mark.parametrize("learn", [False, True])
def test_replay_learns_on_from_the_work_only_if_asked(cli, results, saved, tmp_path, learn):
    """The work is elsewhere, with another pull. Its inertia moves the terms, too."""

    def work(seed):
        return log(seed, lambda position: cable(position - 1.2), centre=1.4, inertia=0.83)

    (config := tmp_path / "node.yaml").write_text(f"/**:\n  ros__parameters:\n    learn: {learn}\n")
    words = table(tmp_path / "work.csv", work(2)), "--model", saved, "--config", config, "--json"
    after = Results(json.loads(cli("replay", *words).out))
    share = error(after, work(3)) / error(results, work(3))
    assert (share < 0.4) if learn else (share == pytest.approx(1.0))
    assert error(after, log(1)) < 0.7 * error(terms_alone(results), log(1))


def test_the_live_model_uses_it(results, saved, tmp_path):
    def external(path):
        watch, seen = (
            create_tracker(load_config(with_model({"model_file": path, "learn": False}))),
            [],
        )
        watch.listener = lambda _: seen.extend(each.external for each in watch.readings.values())
        for batch in in_batches(log(1)):
            watch.push(batch)
        return np.std(seen)

    terms_alone(results).save(plain := tmp_path / "plain.json")
    assert external(saved) < 0.5 * external(plain)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("coordinates", ["other"]),
        ("states", ""),
        ("misses", {}),
        ("misses", {"joint": "AAAAAA=="}),
        ("weights", {"joint": "AAAAAA=="}),
        ("weights", {"other": ""}),
    ],
)
def test_a_damaged_residual_is_refused_by_its_key(results, key, value):
    model = results.document["model"]
    damaged = model | {"learnt_residual": [model["learnt_residual"][0] | {key: value}]}
    with pytest.raises(SupervisoryObserverError, match=f"learnt_residual.0.{key}"):
        Results(results.document | {"model": damaged})
