import numpy as np
import pytest
import yaml
from support import ROOT, joint

from benchmarks import arm, simulations

LIMITS = {"lower": -0.5, "upper": 1.5, "velocity": 1.5, "acceleration": 6.0}


@pytest.fixture
def excite(cli, config_file, tmp_path):
    def run(*more, settings=None, **limits):
        words = [
            f"--limit={name}={value}"
            for name, value in (LIMITS | limits).items()
            if value is not None
        ]
        config = config_file(settings or joint())
        run.outcome = cli(
            "excite",
            "--config",
            config,
            "-o",
            tmp_path / "path.csv",
            "--period",
            "6",
            *words,
            *more,
        )
        return (
            np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)
            if run.outcome.status == 0
            else None
        )

    return run


@pytest.mark.parametrize("start", [None, -0.5, 1.0])
def test_the_trajectory_is_smooth_periodic_at_rest_and_within_its_limits(excite, tmp_path, start):
    time, position, velocity, acceleration = excite(start=start).T
    assert -0.5 - 1e-9 <= position.min() < position.max() <= 1.5 + 1e-9
    assert 1.4 < np.abs(velocity).max() <= 1.5
    assert 5.5 < np.abs(acceleration).max() <= 6.0
    for k in (0, -1):
        assert (position[k], velocity[k], acceleration[k]) == pytest.approx(
            (start or 0.5, 0, 0), abs=1e-9
        )
    np.testing.assert_allclose(np.gradient(position, time), velocity, atol=1e-3)
    np.testing.assert_allclose(np.gradient(velocity, time)[1:-1], acceleration[1:-1], atol=0.01)
    message = yaml.safe_load((tmp_path / "path.yaml").read_text())
    assert message["joint_names"] == ["elbow"]
    assert [point["positions"][0] for point in message["points"]] == pytest.approx(position[::20])
    assert message["points"][-1]["time_from_start"] == {"sec": 6, "nanosec": 0}
    assert (tmp_path / "path.png").stat().st_size > 10_000
    assert "not checked for collisions" in excite.outcome.out


def test_the_chosen_parameters_shape_the_motion(excite):
    inertia, viscous = (
        np.mean(excite("--parameters", name)[:, 3] ** 2) for name in ("inertia", "viscous")
    )
    assert inertia > 1.5 * viscous


def test_limits_come_from_the_urdf_and_a_payload_can_be_chosen(excite):
    pytest.importorskip("pinocchio")
    settings = joint(
        joints=["shoulder", "elbow"],
        urdf=str(ROOT / "examples/small_arm.urdf"),
        bounds={"inertia": [0.1, 1]},
    )
    limits = dict.fromkeys(("lower", "upper", "velocity")) | {"elbow/velocity": 0.5}
    table = excite(
        "--parameters", "payload_mass", settings=settings | {"payload": {"link": "tool"}}, **limits
    )
    assert -1.5 - 1e-9 <= table[:, 1].min() < table[:, 1].max() <= 0.5 + 1e-9
    assert np.abs(table[:, 5]).max() <= 0.5 < np.abs(table[:, 2]).max() <= 2.0


@pytest.mark.parametrize(
    ("more", "limits", "words"),
    [
        ([], {"acceleration": None}, "needs --limit acceleration"),
        ([], {"upper": -1}, "no room"),
        ([], {"speed": 1}, "no such limit"),
        (["--parameters", "inerta"], {}, "Did you mean 'inertia'"),
    ],
)
def test_a_wrong_request_is_refused(excite, more, limits, words):
    excite(*more, **limits)
    assert words in excite.outcome.refusal


def test_an_unrelated_file_beside_the_output_is_kept(excite, tmp_path):
    (tmp_path / "path.yaml").write_text("mine")
    excite()
    assert "is something else" in excite.outcome.refusal
    assert (tmp_path / "path.yaml").read_text() == "mine"


def test_intervals_are_on_average_under_half_of_a_single_sines():
    for ratios in arm.interval_ratios(list(simulations.RIGID_BOUNDS), travel=2.0, seeds=3).values():
        assert np.exp(np.log(ratios).mean()) < 0.5
