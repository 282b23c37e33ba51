"""What `Results` offer in a notebook, and what they refuse to load."""

import json
import pickle

import numpy as np
import pinocchio
import pytest
from small_arm import SMALL, URDF
from support import FORMATS

from benchmarks import compare, simulations
from supervisory_observer import (
    Recording,
    SupervisoryObserverError,
    identify,
    load_config,
    load_results,
)
from supervisory_observer.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def arm():
    batch = Simulator(load_config(SMALL)).next(8000)
    signals = ({n: own[key] for n, own in batch.joints.items()} for key in ("position", "effort"))
    return identify(Recording(1e-9 * batch.stamps, *signals), urdf=URDF, config={"terms": "given"})


def joint(added=lambda position: 0.0, name="joint"):
    case = simulations.rigid(3)
    position = case.columns["position"]
    effort = case.columns["effort"] + added(position)
    return identify(Recording(case.time, {name: position}, {name: effort})), case.truth


def test_results_print_as_a_table_in_which_names_stay_text(tmp_path):
    results = joint(name=HOSTILE)[0]
    assert str(results).splitlines()[1].split()[:2] == [HOSTILE, "usable"]
    results.report(tmp_path / "r.html")
    pages = results._repr_html_(), results.compare(results)._repr_html_()
    for page in (*pages, (tmp_path / "r.html").read_text()):
        assert "<script" not in page
        assert "&lt;script" in page


def test_plots_and_the_report_have_the_log_while_it_is_known(arm, tmp_path):
    def lines(results):
        return {line.get_label() for line in results.plot(joint="elbow").axes[0].lines}

    assert lines(arm) == {"measured", "predicted", "difference"}
    assert arm.plot()._repr_png_().startswith(b"\x89PNG")
    stored = pickle.loads(pickle.dumps(arm))
    assert lines(stored) == {"predicted"}
    stored.report(tmp_path / "r.html")
    assert "All 3 joints are usable" in (tmp_path / "r.html").read_text()


def test_the_regressor_and_pinocchio_give_the_models_effort(arm):
    q, v, a = np.random.default_rng(0).normal(size=(3, 5, 3))
    values, efforts = np.array(list(arm.parameters.values())), arm.effort(q, v, a)
    assert arm.regressor(q, v, a) @ values == pytest.approx(efforts)
    model = arm.pinocchio()
    order = [arm.joints.index(name) for name in list(model.names)[1:]]
    pose = pinocchio.integrate(model, pinocchio.neutral(model), q[0, order])
    effort = pinocchio.rnea(model, model.createData(), pose, v[0, order], a[0, order])
    effort += model.damping * v[0, order] + model.friction * np.sign(v[0, order])
    effort += 0 if hasattr(model, "armature") else model.rotorInertia * a[0, order]
    offsets = [arm.parameters.get(f"{name}/offset", 0.0) for name in arm.joints]
    assert effort == pytest.approx((efforts[0] - offsets)[order], abs=1e-3)


def test_the_covariance_goes_with_the_intervals():
    results = joint()[0]
    deviations = dict(zip(results.parameters, np.diag(results.covariance()) ** 0.5, strict=True))
    found = results.estimates["joint"].parameters["viscous"]
    assert 0.3 < 1.96 * deviations["joint/viscous"] / (found.upper - found.value) <= 1.001
    assert results.regressor(0.1, 2.0, 3.0)[:3] == pytest.approx([3.0, 2.0, 1.0])


def test_compare_tells_friction_from_load_and_inertia(cli, tmp_path):
    old, truth = joint()

    def friction(position):
        velocity = np.convolve(np.gradient(position, 0.001), np.full(21, 1 / 21), "same")
        return 0.2 * (truth["viscous"] * velocity + truth["coulomb"] * np.sign(velocity))

    def load(position):
        return 0.3 * (
            truth["gravity_sin"] * np.sin(position)
            + truth["gravity_cos"] * np.cos(position)
            + truth["offset"]
        )

    paths = [tmp_path / name for name in ("old.json", "new.json")]
    old.save(paths[0])
    for added, key, size in ((friction, "friction", 0.2), (load, "load", 0.3)):
        joint(added)[0].save(paths[1])
        found = cli("compare", *paths, "--json").json["joints"]["joint"]
        assert [name for name, each in found.items() if each["changed"]] == [key]
        assert found[key]["lower"] < size < found[key]["upper"]
    for _ in range(2):  # it replaces its own page
        said = cli("compare", *paths, "--report", tmp_path / "c.html").out
    assert said.startswith("The load has changed in joint.")
    assert "The load has changed" in (tmp_path / "c.html").read_text()


def test_compare_finds_a_tenth_more_friction_on_a_real_arm(data):
    for each in compare.outcomes(data / "arms/ur10e"):
        assert each.worn["friction"].changed == each.is_worn
        assert not any(change.changed for change in each.alone.values())


def test_compare_takes_results_without_a_covariance_and_names_what_it_cannot(arm, tmp_path):
    document = json.loads(json.dumps(arm.document))
    del document["model"]["covariance"]
    (tmp_path / "old.json").write_text(json.dumps(document))
    found = load_results(tmp_path / "old.json").compare(arm).joints["elbow"]["friction"]
    assert (found.change, found.changed) == (pytest.approx(0, abs=1e-6), False)
    with pytest.raises(SupervisoryObserverError, match="share no joint"):
        arm.compare(joint()[0])


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("parameters.inertia.value", None, "it is null"),
        ("parameters.inertia.value", -1.0, "it cannot be below 0"),
        ("parameters.viscous.value", "0.3", "input should be a valid number"),
        ("parameters.viscous.status", "good", "input should be 'identified'"),
        ("usable", "false", "input should be a valid boolean"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, cli, path, value, words):
    document = json.loads((FORMATS / "results_1_with_covariance.json").read_text())
    (name, entry), (*branches, leaf) = next(iter(document["estimates"].items())), path.split(".")
    for branch in branches:
        entry = entry[branch]
    entry[leaf] = value
    (file := tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(SupervisoryObserverError, match=f"estimates.{name}.{path}: {words}"):
        load_results(file)
    assert words in cli("export", file, "--urdf", URDF, "-o", tmp_path / "a.urdf").refusal
