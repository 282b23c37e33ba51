"""The equivalent values, the verdict that opens the output, and the flags that shape the model."""

import re

import numpy as np
import pinocchio
import pytest
from small_arm import SMALL, URDF
from support import EMPS_COLUMNS, write_table

from benchmarks import effect_cases, simulations
from supervisory_observer import Recording, SupervisoryObserverError, identify, load_config
from supervisory_observer.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_ur10e_has_its_owners_friction(data):
    results = identify(data / "arms/ur10e/fit.csv", urdf=data / "arms/ur10e/robot.urdf")
    viscous = [21.26, 20.22, 10.38, 3.575, 2.491, 3.026]
    coulomb = [12.55, 13.27, 4.99, 1.998, 2.690, 2.298]
    for estimate, b, c in zip(results.estimates.values(), viscous, coulomb, strict=True):
        found = estimate.equivalent
        assert (estimate.status, estimate.advice) == ("ok", "")
        assert [p.status for p in found.values()] == 3 * ["identified"]
        friction = 0.5 * found["viscous"].value + found["coulomb"].value
        assert friction == pytest.approx(0.5 * b + c, rel=0.12)


def test_emps_has_the_published_values_in_its_own_units(data, cli):
    words = ["identify", data / "emps/DATA_EMPS.mat", *EMPS_COLUMNS]
    entry = cli(*words, "--json").json["estimates"]["joint"]
    found = [p["value"] for p in entry["equivalent"].values()]
    assert found == pytest.approx([95.1089, 203.5034, 20.3935], rel=0.03)
    assert "gravity" not in entry["terms"]
    said = cli(*words, "--prismatic").out
    assert re.match(r"joint +model +error +inertia \(kg\) +viscous \(N s/m\) +coulomb \(N\)", said)
    assert "rad" not in said
    assert said.count("%") == 2  # the error, and the intervals' 95


def test_friction_is_the_nearest_line_whatever_its_terms():
    case = simulations.rigid(2)
    velocity = np.gradient(case.columns["position"], case.time)
    velocity = np.convolve(velocity, np.hanning(21) / np.hanning(21).sum(), "same")
    curved = case.columns["effort"].std() * np.sign(velocity) * np.abs(velocity) ** 0.5 / 3
    found = identify(
        Recording(case.time, case.columns["position"], case.columns["effort"] + curved)
    )
    estimate, moving = found.estimates["joint"], np.abs(velocity) > 0.02 * np.abs(velocity).max()
    more = np.linalg.lstsq(np.array([velocity, np.sign(velocity)]).T[moving], curved[moving], None)[
        0
    ]
    assert "curvature" in estimate.terms
    for name, added in zip(("viscous", "coulomb"), more, strict=True):
        assert estimate.equivalent[name].value == pytest.approx(case.truth[name] + added, rel=0.02)


def test_an_arms_inertia_is_its_mean_mass_matrix_with_the_drive():
    simulator = Simulator(load_config(SMALL))
    batch = simulator.next(8000)
    signals = [{n: own[key] for n, own in batch.joints.items()} for key in ("position", "effort")]
    results = identify(Recording(1e-9 * batch.stamps, *signals), urdf=URDF)
    model = pinocchio.buildModelFromUrdf(str(URDF))
    names, data = list(model.names)[1:], model.createData()
    poses = np.array([signals[0][name] for name in names]).T[::40]
    poses = (pinocchio.integrate(model, pinocchio.neutral(model), pose) for pose in poses)
    links = np.mean([pinocchio.crba(model, data, q).diagonal().copy() for q in poses], axis=0)
    for name, link in zip(names, links, strict=True):
        expected = link + simulator.truth[name]["inertia"]
        assert results.estimates[name].equivalent["inertia"].value == pytest.approx(expected, 0.02)


@pytest.mark.parametrize("robot", ["arms/psm", "arms/tx40", "arms/go2", "actuators/cycloid"])
def test_real_verdicts_agree_with_themselves(data, robot):
    folder = data / robot
    results = identify(*folder.glob("fit*.csv"), urdf=next(folder.glob("*.urdf"), None))
    for estimate in results.estimates.values():
        assert not (estimate.usable and estimate.status == "poor_fit")
        assert estimate.usable or estimate.advice
        assert estimate.advice.count(". ") <= 1
        assert estimate.status != "no_excitation" or "It needs" in estimate.advice


def test_following_the_advice_on_a_single_sine_pins_the_inertia_down():
    def found(path):
        time, rng = np.arange(0, 30, 0.004), np.random.default_rng(0)
        q = path(time)
        v = np.gradient(q, time)
        effort = 0.2 * np.gradient(v, time) + 2 * v + np.sign(v) + 5 * np.sin(q)
        return identify(Recording(time, q, effort + rng.normal(0, 0.1, len(q)))).estimates["joint"]

    sine = found(lambda t: np.sin(0.3 * t))
    assert sine.status == "no_excitation"
    assert "at more than one frequency" in sine.advice
    assert found(lambda t: np.sin(0.3 * t) + 0.1 * np.sin(9 * t)).status == "ok"


@pytest.fixture(scope="module")
def sprung(tmp_path_factory):
    case = effect_cases.EFFECTS["spring"](1)
    return write_table(tmp_path_factory.mktemp("log") / "a.csv", time=case.time, **case.columns)


@pytest.mark.parametrize(
    ("flags", "present", "absent"),
    [
        ([], {"gravity", "spring"}, set()),
        (["--no-gravity"], set(), {"gravity"}),
        (["--prismatic", "joint"], set(), {"gravity"}),
        (["--terms", "gravity,stribeck"], {"gravity"}, {"spring"}),
        (["--terms", "none"], set(), {"gravity", "spring"}),
    ],
)
def test_flags_say_which_terms_may_come_in(cli, sprung, flags, present, absent):
    terms = set(cli("identify", sprung, "--json", *flags).json["estimates"]["joint"]["terms"])
    assert present <= terms
    assert not absent & terms


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--terms", "stribek"], "Did you mean 'stribeck'?"),
        (["--prismatic", "knee"], "joint.knee: it is not listed"),
        (["--reversed", "joint"], "need urdf"),
    ],
)
def test_a_wrong_flag_is_refused_with_the_choices(cli, sprung, flags, words):
    assert words in cli("identify", sprung, *flags).refusal


def test_a_partial_configuration_is_laid_over_the_automatic_one(sprung, cli, config_file):
    usual = identify(sprung).estimates["joint"].parameters
    scaled = identify(sprung, config={"effort_scale": 1000.0}).estimates["joint"].parameters
    assert scaled["inertia"].value == pytest.approx(1000 * usual["inertia"].value, rel=0.01)
    part = {"known": {"viscous": usual["viscous"].value}, "terms": "given"}
    entry = cli("identify", sprung, "--config", config_file(part), "--json").json["estimates"]
    assert "viscous" not in entry["joint"]["parameters"]
    assert entry["joint"]["terms"] == ["inertia", "viscous", "coulomb", "offset", "gravity"]
    with pytest.raises(SupervisoryObserverError, match="Did you mean 'effort_scale'"):
        identify(sprung, config={"effort_scal": 2.0})
