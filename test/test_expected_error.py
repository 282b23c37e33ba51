"""`predict` says what error to expect, and `--intervals` writes it for each sample."""

import re

import numpy as np
import pytest
from support import FORMATS, write_table

from benchmarks import scoreboard
from supervisory_observer import Recording, identify
from supervisory_observer.results.expected_error import ANOTHER_RUN

TIME = np.arange(4000) * 0.005
SWING = 0.5 * np.sin(1.3 * TIME) + 0.2 * np.sin(4.1 * TIME)
ONE_WAY = 0.5 * TIME + 0.05 * np.sin(4.1 * TIME)


def signals(position, seed, unit=1.0):
    velocity = np.gradient(position, TIME)
    effort = 0.8 * np.gradient(velocity, TIME) + 2 * velocity + np.sign(velocity) + 0.5
    noise = 0.5 * np.random.default_rng(seed).standard_normal(len(TIME))
    return {"position": position, "effort": (effort + noise) / unit}


@pytest.fixture
def predicted(cli, tmp_path):
    """What `predict --intervals` prints and writes, after a fit to another motion."""

    def run(fitted, position, unit=1.0, config=None):
        results, output = tmp_path / "results.json", tmp_path / "out.csv"
        identify(Recording(TIME, **signals(fitted, 0, unit)), config=config).save(results)
        log = write_table(tmp_path / "log.csv", time=TIME, **signals(position, 1, unit))
        outcome = cli("predict", results, log, "--intervals", "-o", output)
        assert outcome.status == 0, outcome.err
        return outcome, np.genfromtxt(output, delimiter=",", names=True, deletechars="")

    return run


def errors(outcome):
    return [float(number) for number in re.findall(r"is ([\d.]+) %", outcome.out)]


def test_on_like_motion_it_is_the_noise_and_nothing_is_warned_of(predicted):
    outcome, table = predicted(SWING, -SWING)
    within_5_hz = ANOTHER_RUN * 0.5 * np.sqrt(2 * 5 * 0.005)
    assert np.median(table["effort_sd"]) == pytest.approx(within_5_hz, rel=0.2)
    real, expected = errors(outcome)
    assert expected == pytest.approx(ANOTHER_RUN * real, rel=0.2)
    assert "beyond" not in outcome.err


def test_it_grows_in_a_direction_that_the_fit_never_saw(predicted):
    outcome, table = predicted(ONE_WAY, SWING)
    backwards = np.gradient(SWING) < 0
    assert np.median(table["effort_sd"][backwards]) > 3 * np.median(table["effort_sd"][~backwards])
    real, expected = errors(outcome)
    assert real / 3 < expected < 3 * real
    assert re.search(r"goes beyond what was fitted:.*its velocity runs from -1", outcome.err)


def test_it_is_in_the_units_of_the_log(predicted):
    bounds = {"inertia": [0.1, 5], "viscous": [0, 9], "coulomb": [0, 9], "offset": [-9, 9]}
    config = {"model": "rigid_joint", "sample_time": 0.005, "joints": ["joint"], "bounds": bounds}
    _, plain = predicted(SWING, SWING, config=config)
    _, scaled = predicted(SWING, SWING, -4.0, config | {"effort_scale": -4.0})
    assert scaled["effort_sd"] == pytest.approx(plain["effort_sd"] / 4, rel=1e-3)


@pytest.mark.parametrize(("sample", "status"), [("with_model", 2), ("with_covariance", 0)])
def test_it_needs_results_with_a_covariance(cli, tmp_path, sample, status):
    log = write_table(tmp_path / "log.csv", time=TIME, position=SWING)
    words = ["predict", FORMATS / f"results_1_{sample}.json", log, "-o", tmp_path / "out.csv"]
    assert cli(*words).status == 0
    outcome = cli(*words, "--intervals")
    assert (outcome.status, "no covariance" in outcome.err) == (status, bool(status))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_real_arms_errors_on_another_path_are_foreseen(data):
    assert scoreboard.score(data / "arms/ur10e").foreseen == 6
    one_way = scoreboard.score(data / "arms/kinova")  # its last joint is fitted in one direction
    assert one_way.announced[-1] > one_way.ours[-1] / 2
