import runpy

import pytest
import user_models
import yaml
from support import EMPS, FORMATS, ROOT, changed

from supervisory_observer import (
    SupervisoryObserverError,
    create_estimator,
    load_config,
    load_results,
)
from supervisory_observer.config.keys import flatten, in_force
from supervisory_observer.online.tracker import Tracker

TEXT = """/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 1e-3
    joints: [1, on]
    bounds.inertia: [1, 2.5]
"""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sampel_time": 1}, "sampel_time: unknown key. Did you mean 'sample_time'?"),
        ({"sampling.zom": 0.5}, "Did you mean 'sampling.zoom'?"),
        ({"sampling.policy": "best"}, "sampling.policy: input should be"),
        ({"bounds.viscous": [5, 1]}, "bounds.viscous: the bounds are reversed"),
        ({"bounds.viscous": 5}, "bounds.viscous: give two numbers"),
        ({"bounds.viscous": [-1, 1]}, "bounds.viscous: it cannot be below 0"),
        ({"bounds.viscous": [0, float("inf")]}, "bounds.viscous"),
        ({"bounds.inertia": [0, 5]}, "bounds.inertia: it must stay above zero"),
        ({"bounds.intertia": [1, 5]}, "Did you mean 'inertia'?"),
        ({"bounds": {"viscous": [0, 1]}}, "bounds.inertia"),
        ({"known.offset": 1}, "known.offset: it has bounds too"),
        ({"bounds.stribeck": [0, 1]}, "bounds.stribeck_speed"),
        ({"gains_file": "nowhere.yaml"}, "gains_file: Cannot read"),
        ({"model": "rigid"}, "model: there is no 'rigid'"),
        ({"model": "nowhere:thing"}, "model: cannot load"),
        ({"model": "math:pi"}, "is no NonlinearModel"),
        ({"joints": []}, "joints: name at least one"),
        ({"joints": ["a", "a"]}, "'a' is listed twice"),
        ({"joint.carrage.effort_scale": 2}, "joint.carrage: it is not listed"),
        ({"joint.carriage.bounds.inertia": [0, 1]}, "joint.carriage.bounds.inertia"),
        ({"effort_scale": 0}, "effort_scale: it must not be zero"),
        ({"stream.max_gap": 1e-4}, "stream.max_gap"),
        ({"sampling.observers": 10**9}, "sampling.observers"),
        ({"joints": [str(n) for n in range(300)]}, "joints: list should have at most 256"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_wrong_configuration_is_refused_by_its_key(cli, config_file, changes, words):
    path = config_file(changed(EMPS, changes))
    assert words in cli("replay", "unread.csv", "--config", path).refusal


@pytest.mark.parametrize("command", [["design"], ["simulate", "-o", "x.csv"], ["play", "x.csv"]])
@pytest.mark.parametrize("changes", [{"bounds.inertia": [0, 5]}, {"nonsense": 1}])
def test_every_command_refuses_it(cli, config_file, command, changes):
    path = config_file(changed(EMPS, changes))
    assert next(iter(changes)) in cli(*command, "--config", path).refusal


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "has no ros__parameters"),
        ("model: rigid_joint", "has no ros__parameters"),
        ("a: [1,", "cannot be read as YAML"),
        (TEXT + "    model: case_study", "'model' is given a second time at line 7"),
        (TEXT + "  known: {viscous: 1}", "known: it stands beside ros__parameters"),
        ("[" * 100_000, "nested deeper"),
        ("a: &a [*a]", "nested deeper"),
        (
            "a: &a [0, 0]\n"
            + "".join(
                f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdef", "bcdefg", strict=True)
            ),
            "more than the limit",
        ),
        ("#" * 2_000_000, "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(SupervisoryObserverError, match=words):
        load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_numbers_and_names_are_read_as_meant(tmp_path, encoding):
    (tmp_path / "c.yaml").write_text(f"# kg m\N{SUPERSCRIPT TWO}\n{TEXT}", encoding, newline="\r\n")
    config = load_config(tmp_path / "c.yaml")
    assert (config.sample_time, config.joints) == (0.001, ("1", "on"))
    assert config.bounds == {"inertia": (1.0, 2.5)}


def test_a_path_is_relative_to_its_file(tmp_path):
    (tmp_path / "c.yaml").write_text(TEXT + "    gains_file: gains.yaml")
    assert load_config(tmp_path / "c.yaml").gains_file == tmp_path / "gains.yaml"


def test_a_joints_own_settings_replace_the_shared_ones():
    own = {"known": {"offset": 1.0}, "bounds": {"inertia": [1, 2], "gravity_sin": [-1, 1]}}
    config = load_config(EMPS | {"joints": ["a", "arm.b"], "joint": {"arm.b": own}})
    a, b = (create_estimator(config, name).estimate().parameters for name in config.joints)
    assert list(a) == ["inertia", "viscous", "coulomb", "offset"]
    assert list(b) == ["inertia", "viscous", "coulomb", "gravity_sin"]
    assert (a["inertia"].upper, b["inertia"].upper) == pytest.approx((1000, 2))


def test_a_users_mistakes_in_a_model_are_named():
    with pytest.raises(SupervisoryObserverError, match="h returns 2 values, not 3"):
        create_estimator(load_config(user_models.settings("wrong_size")))
    with pytest.raises(SupervisoryObserverError, match="numba cannot compile h"):
        user_models.functions(h=lambda x, p, u: object())
    with pytest.raises(SupervisoryObserverError, match=r"C has shape \(3,\)"):
        user_models.linear(C=[1, 2, 3])


@pytest.mark.parametrize(
    "path", [*ROOT.glob("config/*.yaml"), *ROOT.glob("examples/*.yaml")], ids=lambda p: p.name
)
def test_the_shipped_configurations_work(path):
    assert {e.status for e in Tracker(load_config(path)).estimates().values()} == {"no_data"}


def test_a_configuration_of_the_first_release_loads_whole():
    path = FORMATS / "config_1.yaml"
    written = flatten(yaml.safe_load(path.read_text())["/**"]["ros__parameters"])
    assert written.items() <= in_force(load_config(path)).items()


def test_stored_results_keep_their_verdict():
    new = load_results(FORMATS / "results_1_with_verdict.json").estimates["elbow"]
    assert (new.usable, new.held_out_error) == (True, pytest.approx(0.00287, rel=0.01))
    assert new.terms == ("inertia", "viscous", "coulomb", "offset", "gravity")
    old = load_results(FORMATS / "results_1.json").estimates["elbow"]
    assert (old.usable, old.held_out_error, old.terms, old.set_aside) == (False, None, (), {})


@pytest.mark.parametrize("script", ["docs/make_configuration.py", "docs/make_terms.py"])
def test_the_reference_page_is_current(script):
    reference = runpy.run_path(ROOT / script)
    assert reference["PAGE"].read_text() == reference["page"](), f"run {script}"
