import numpy as np
import pytest
import yaml
from scipy.interpolate import BPoly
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
    time, position, velocity, acceleration = excite("--no-lead-in", start=start).T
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


@pytest.mark.parametrize(
    ("limits", "stands", "lead_in"),
    [
        ({}, -0.5, 2),
        ({"velocity": 0.5, "start": 1.0}, -0.5, 6),
        ({"acceleration": 0.5}, 1.5, 4),
        ({"velocity": 0.5, "from": 0.4}, 0.4, 2),
        ({"from": 6.0}, 6.0, 7),
    ],
)
def test_the_way_to_the_first_point_keeps_the_limits(excite, tmp_path, limits, stands, lead_in):
    table = excite(**limits)
    first, *_, last = yaml.safe_load((tmp_path / "path.yaml").read_text())["points"]
    assert first["time_from_start"] == {"sec": lead_in, "nanosec": 0}
    assert last["time_from_start"] == {"sec": lead_in + 6, "nanosec": 0}
    assert abs(last["velocities"][0]) < np.finfo(np.float32).eps  # or the controller refuses it
    assert (table[0, 0], table[-1, 0]) == (0, 6)
    for rest in ([0], [0, 0]):  # the controller's cubic and its quintic
        way = BPoly.from_derivatives([0, lead_in], [[stands, *rest], [*first["positions"], *rest]])
        for order, name in enumerate(("velocity", "acceleration"), 1):
            assert np.abs(way(np.linspace(0, lead_in), order)).max() <= (LIMITS | limits)[name]


@pytest.fixture
def shoulder(excite, tmp_path):
    """The small arm's shoulder alone, with more in its URDF. It has -1.5 to 0.5 rad and 2 rad/s."""
    pytest.importorskip("pinocchio")

    def run(element="", rated=60, settings=(), **limits):
        text = (ROOT / "examples/small_arm.urdf").read_text().replace('"60"', f'"{rated}"')
        (urdf := tmp_path / "arm.urdf").write_text(text.replace("<dynamics", f"{element}<dynamics"))
        own = {"joints": ["shoulder"], "urdf": str(urdf), "bounds": {"inertia": [0.1, 1]}}
        limits = dict.fromkeys(("lower", "upper", "velocity")) | limits
        return excite(
            settings={"model": "rigid_joint", "sample_time": 0.002} | own | dict(settings), **limits
        )

    return run


@pytest.mark.parametrize(
    ("soft", "lower", "upper", "velocity"),
    [
        ('soft_lower_limit="0" soft_upper_limit="0"', -1.3, 0.3, 1.0),
        ('soft_lower_limit="-1" soft_upper_limit="0"', -0.9, -0.1, 1.0),
        ('soft_lower_limit="-9" soft_upper_limit="-0.5" k_position="4"', -1.4, -0.6, 0.4),
    ],
)
def test_the_default_keeps_well_within_soft_limits(shoulder, soft, lower, upper, velocity):
    table = shoulder(f'<safety_controller k_velocity="10" {soft}/>')
    assert lower - 1e-9 <= table[:, 1].min() < table[:, 1].max() <= upper + 1e-9
    assert table[0, 1] == pytest.approx((lower + upper) / 2)
    assert 0.8 * velocity < np.abs(table[:, 2]).max() <= velocity


def test_a_given_limit_is_taken_as_it_is_with_a_warning_beyond_the_urdfs(shoulder, excite):
    assert shoulder(start=0.5)[0, 1] == 0.5
    assert not excite.outcome.err
    assert np.abs(shoulder(velocity=3, acceleration=20, **{"from": 0.6})[:, 2]).max() > 2
    assert "from of 'shoulder' is beyond the URDF's" in excite.outcome.err
    assert "velocity of 'shoulder' is beyond the URDF's" in excite.outcome.err


@pytest.mark.parametrize(
    ("rated", "start", "compensated"), [(16, 0, False), (16, 0, True), (11, -1, False)]
)
def test_the_effort_stays_within_the_limit_by_the_model(shoulder, rated, start, compensated):
    def peak(table):
        inertia = 0.1 + 0.035 + 2.5 * 0.2**2 + 0.01 + 1.2 * 0.55**2
        weight = 9.81 * (2.5 * 0.2 + 1.2 * 0.55)
        return np.abs(inertia * table[:, 3] - weight * np.cos(table[:, 1])).max()

    settings = {"gravity_compensated": compensated}
    assert peak(shoulder(settings=settings, start=start)) > 0.8 * rated
    table = shoulder(rated=rated, settings=settings, start=start)
    assert 0.6 * rated < peak(table) <= 0.801 * rated
    assert np.abs(table[:, 3]).max() > 0.5  # the aim is the inertia, which needs no range


def test_an_arm_that_cannot_hold_itself_is_refused(shoulder, excite, tmp_path):
    shoulder(rated=5)
    assert "'shoulder' takes 9.99 of 4" in excite.outcome.refusal
    assert not (tmp_path / "path.yaml").exists()


def test_known_drives_count_towards_the_effort_and_wide_bounds_are_warned_of(excite):
    settings = {"model": "rigid_joint", "sample_time": 0.002, "joints": ["elbow"]}
    settings |= {"known": {"inertia": 2.0}, "bounds": {"viscous": [0.0, 20.0]}}
    assert 2 < 2.0 * np.abs(excite(settings=settings, effort=4)[:, 3]).max() <= 4.01
    assert "at the far ends of its bounds" in excite.outcome.err


def test_a_soft_limit_that_is_no_number_is_refused(shoulder, excite):
    shoulder('<safety_controller k_velocity="1" soft_lower_limit="low"/>')
    assert "<safety_controller> of shoulder" in excite.outcome.refusal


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
        ([], {"upper": -1}, "no room to move, since its lower limit of -0.5 is not below"),
        ([], {"velocity": 0}, "give --hold elbow"),
        ([], {"start": 2}, "cannot start at 2, since its range is from -0.5 to 1.5."),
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
