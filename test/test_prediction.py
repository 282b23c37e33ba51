"""`predict`, and the Python API that does what the commands do."""

import json
import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from small_arm import SMALL, URDF
from support import FORMATS, ROOT, changed, joint, shipped, write_table

from benchmarks import simulations
from supervisory_observer import (
    Recording,
    SupervisoryObserverError,
    __version__,
    identify,
    load_config,
    load_results,
    read_recording,
)
from supervisory_observer.data.error import effort_error

ARM = SMALL | {
    "simulation": {"truth": {"inertia": 0.3, "viscous": 2, "coulomb": 1, "offset": 0.2}},
}
FLEXIBLE = joint(
    model="flexible_joint",
    bounds={name: list(ends) for name, ends in simulations.FLEXIBLE_BOUNDS.items()},
    simulation={
        "truth": {"motor_inertia": 0.5, "link_inertia": 0.7, "stiffness": 300, "damping": 1.0}
        | {"viscous": 2.0, "coulomb": 1.0, "gravity_sin": 8.0}
    },
    noise={"input": 0.05},
)
SYSTEMS = {
    "rigid": joint(),
    "in amperes, late, partly known": joint(
        effort_scale=-4.0,
        known={"delay": 0.008, "stribeck": 0.7, "stribeck_speed": 0.4},
    ),
    "flexible": FLEXIBLE,
    "arm": ARM,
    "arm with a payload": changed(ARM, {"payload.link": "tool", "simulation.payload_mass": 1.0}),
}


@pytest.fixture
def identified(cli, config_file, tmp_path):
    """Results of one simulated motion, and the log of another."""

    def run(settings):
        configs = []
        for seed, name in enumerate(("fit.csv", "other.csv")):
            own = changed(settings, {"simulation.seed": seed, "simulation.duration": 10.0})
            configs.append(config_file(own))
            assert cli("simulate", "--config", configs[-1], "-o", tmp_path / name).status == 0
        results = cli("identify", tmp_path / "fit.csv", "--config", configs[0], "--json")
        (tmp_path / "results.json").write_text(results.out)
        run.config = configs[0]
        return tmp_path / "results.json", tmp_path / "other.csv"

    return run


def printed_errors(outcome):
    assert outcome.status == 0, outcome.err
    return [float(error) for error in re.findall(r"error is ([\d.]+) %", outcome.out)]


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


@pytest.mark.parametrize("system", SYSTEMS)
def test_another_motion_is_predicted_within_2_percent(cli, identified, tmp_path, system):
    results, log = identified(SYSTEMS[system])
    errors = printed_errors(cli("predict", results, log, "-o", tmp_path / "out.csv"))
    out, logged = table(tmp_path / "out.csv"), table(log)
    assert len(errors) == len(SYSTEMS[system]["joints"])
    assert max(errors) < 2
    assert list(out.dtype.names) == [
        "time",
        *(n for n in logged.dtype.names if n.endswith("effort")),
    ]
    np.testing.assert_array_equal(out["time"], logged["time"])
    for name in out.dtype.names[1:]:
        assert np.corrcoef(out[name], logged[name])[0, 1] > 0.95


def test_positions_alone_decide_the_prediction(cli, identified, tmp_path):
    results, log = identified(joint())
    bare = write_table(
        tmp_path / "bare.csv", time=table(log)["time"], position=table(log)["position"]
    )
    cli("predict", results, log, "-o", tmp_path / "a.csv")
    assert printed_errors(cli("predict", results, bare, "-o", tmp_path / "b.csv")) == []
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert "also uses it" in cli("predict", results, log, "-o", log).refusal


def test_a_trajectory_from_excite_gets_its_feedforward(cli, identified, tmp_path):
    results, _ = identified(joint())
    limits = [f"--limit={x}" for x in ("lower=-1", "upper=1", "velocity=2", "acceleration=6")]
    cli("excite", "--config", identified.config, "--period", "3", *limits, "-o", tmp_path / "p.csv")
    assert cli("predict", results, tmp_path / "p.csv", "-o", tmp_path / "out.csv").status == 0
    path = table(tmp_path / "p.csv")
    exact = load_results(results).effort(path["position"], path["velocity"], path["acceleration"])
    moving = np.abs(path["velocity"]) > 0.02
    np.testing.assert_allclose(
        table(tmp_path / "out.csv")["effort"][moving], exact[moving], atol=0.1
    )


def test_gaps_wraps_and_wild_readings_do_not_spread(identified):
    results, log = identified(joint())
    results, clean = load_results(results), read_recording(log)
    position = (clean.position["joint"] + 2 * np.pi) % (2 * np.pi)
    position[3000], position[6000:6500] = position[3000] - 3.3, np.nan
    expected = results.predict(clean)["elbow"]
    found = results.predict(Recording(clean.time, position))["elbow"]
    assert np.isnan(found[6000:6500]).all()
    assert np.isfinite(np.delete(found, slice(6000, 6500))).all()
    assert effort_error(clean.time, position, expected, found) < 0.005


@pytest.mark.parametrize("system", ["in amperes, late, partly known", "arm with a payload"])
def test_results_without_a_model_work_with_their_configuration(cli, identified, system):
    results, log = identified(SYSTEMS[system])
    document = json.loads(results.read_text())
    del document["model"]
    results.write_text(json.dumps(document))
    assert "--config" in cli("predict", results, log).refusal
    errors = printed_errors(cli("predict", results, log, "--config", identified.config))
    assert max(errors[-2:]) < 2  # the turret cannot tell its inertia from the payload's


@pytest.mark.parametrize(
    ("name", "config"), [("1", joint(sample_time=0.01)), ("1_with_model", None)]
)
def test_stored_results_give_their_effort(name, config):
    effort = load_results(FORMATS / f"results_{name}.json", config).effort(0.5, 1.0, 2.0)
    true = 0.8 * 2 + 2.5 + 1.2 - 0.4 + 9 * math.sin(0.5) + 2 * math.cos(0.5)
    assert effort == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda d: d["estimates"]["elbow"].pop("parameters"), "damaged"),
        (lambda d: d["estimates"]["elbow"]["parameters"].pop("inertia"), "lack inertia"),
        (lambda d: d["model"]["joints"]["elbow"]["values"].update(viscus=1), "mean 'viscous'"),
        (lambda d: d["model"].update(name="os:system"), "model.name: only a joint"),
        (
            lambda d: d["estimates"]["elbow"]["parameters"]["offset"].update(value=None),
            "estimates.elbow.parameters.offset.value: it is null",
        ),
    ],
)
def test_results_that_cannot_predict_say_why(cli, tmp_path, edit, words):
    document = json.loads((FORMATS / "results_1_with_model.json").read_text())
    edit(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    assert words in cli("predict", tmp_path / "r.json", tmp_path / "unread.csv").refusal


def test_the_api_gives_the_numbers_of_the_command(identified, tmp_path):
    path, _ = identified(ARM)
    fit = read_recording(tmp_path / "fit.csv")
    arrays = Recording(fit.time, fit.position, fit.effort)
    for log, config in ((arrays, load_config(identified.config)), (tmp_path / "fit.csv", ARM)):
        results = pickle.loads(pickle.dumps(identify(log, config=config)))
        assert results.estimates == load_results(path).estimates
    results.save(tmp_path / "saved.json")
    assert json.loads((tmp_path / "saved.json").read_text()) == json.loads(path.read_text())


def test_an_arms_effort_is_pinocchios_and_its_drives(identified, tmp_path):
    pinocchio = pytest.importorskip("pinocchio")
    identified(ARM)
    results, model = identify(tmp_path / "fit.csv", urdf=URDF), pinocchio.buildModelFromUrdf(URDF)
    q, v, a = np.random.default_rng(0).uniform(-1, 1, (3, 4, 3))
    for k, batched in enumerate(results.effort(q, v, a)):
        configuration = pinocchio.integrate(model, pinocchio.neutral(model), q[k])
        links = pinocchio.rnea(model, model.createData(), configuration, v[k], a[k])
        drives = 0.3 * a[k] + 2 * v[k] + np.sign(v[k]) + 0.2
        np.testing.assert_allclose(results.effort(q[k], v[k], a[k]), links + drives, atol=0.06)
        np.testing.assert_allclose(results.effort(q[k], v[k], a[k]), batched)
    with pytest.raises(SupervisoryObserverError, match="each of turret, shoulder, elbow"):
        results.effort(0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Recording([0, 1], [1, 2, 3]), "one value for each time"),
        (lambda: Recording([0, np.nan], [1, 2]), "time: a value is missing"),
        (lambda: identify(Recording([0, 1], [1, 2])), "position and an effort"),
        (
            lambda: identify(Recording([0], {"a": [1]}, {"a": [1]}), config=joint()),
            "no joint 'elbow'",
        ),
        (lambda: identify("log.csv", config=shipped("paper_example"), urdf="a"), "name it there"),
        (identify, "at least one log"),
    ],
)
def test_a_wrong_call_is_refused_with_its_cause(call, words):
    with pytest.raises(SupervisoryObserverError, match=words):
        call()


def test_the_notebook_example_runs(identified, tmp_path):
    _, other = identified(joint())
    words = [ROOT / "examples/notebook.py", tmp_path / "fit.csv", other, tmp_path / "saved.json"]
    output = subprocess.check_output([sys.executable, *words], text=True, timeout=200)
    assert float(output.split()[-1]) == pytest.approx(10.97, abs=0.05)


def test_the_version_is_the_packages(cli):
    assert cli("--version").out == f"supervisory-observer {__version__}\n"
    assert f'version = "{__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"<version>{__version__}<" in (ROOT / "package.xml").read_text()
