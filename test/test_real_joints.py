"""Real actuators, with no configuration. docs/accuracy.md credits the recordings."""

import pytest

from benchmarks import scoreboard
from supervisory_observer import identify

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", ["sts3215", "drivetrain", "cycloid"])
def test_an_actuator_is_predicted_as_well_as_by_the_textbook(data, name):
    score = scoreboard.score(data / "actuators" / name)
    estimate = score.results.estimates["joint"]
    assert score.ours[0] <= 1.1 * score.textbook[0]
    assert estimate.usable == (score.ours[0] < 0.2)
    assert "both directions" not in estimate.advice


@pytest.mark.xfail(
    strict=True, reason="8.2 %: the fitted runs are too slow to show its flexibility"
)
def test_a_servos_fast_runs_are_predicted_within_8_percent(data):
    assert scoreboard.score(data / "actuators/sts3215").ours[0] <= 0.08


def test_no_single_run_of_a_servo_identifies_a_wrong_gravity(data):
    for path in sorted(data.glob("actuators/sts3215/*.csv")):
        parameters = identify(path).estimates["joint"].parameters
        for name, true in (("gravity_sin", 3.13), ("gravity_cos", 0.0)):
            p = parameters.get(name)
            if p and p.status == "identified" and not p.lower <= true <= p.upper:
                assert p.value == pytest.approx(true, rel=0.12), path.name


def test_a_flexible_link_is_found_from_the_motor_alone(data):
    with pytest.warns(UserWarning, match="link encoder is left out"):  # it gives 0.91
        estimate = identify(data / "actuators/flexible_link/fit.csv").estimates["joint"]
    assert estimate.parameters["stiffness"].value == pytest.approx(1.3, rel=0.15)
    assert "gravity" not in estimate.terms
