"""Settings for Isaac Lab, read as Isaac Lab 3.0 reads them."""

import json
import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from small_arm import URDF
from support import FORMATS
from twin_limbs import TWINS, swung

from supervisory_observer import SupervisoryObserverError, identify, load_results
from supervisory_observer.model.urdf import Urdf

SERVO, ARM = FORMATS / "results_1_with_controller.json", FORMATS / "results_1_with_links.json"
OF_AN_ACTUATOR = {
    *("joint_names_expr", "stiffness", "damping", "actuator_effort_limit", "min_delay"),
    *("max_delay", "armature", "friction", "dynamic_friction", "viscous_friction"),
}
WHOLE = pytest.approx(0.19 + 0.1, abs=0.01)
"""A limb's inertia with its armature, to a tenth of that."""
SAMPLED = {
    "randomize_joint_parameters": ("friction", "armature"),
    "randomize_actuator_gains": ("stiffness", "damping"),
    "randomize_rigid_body_mass": ("mass",),
}


@pytest.fixture
def exported(cli, tmp_path):
    def run(results, *options):
        outcome = cli("export", results, "--isaac-lab", "-o", tmp_path / "lab.yaml", *options)
        assert outcome.status == 0, outcome.err
        return yaml.safe_load((tmp_path / "lab.yaml").read_text()), outcome.out + outcome.err

    return run


@pytest.fixture
def edited(tmp_path):
    def write(source, joint, controller=(), **fields):
        document = json.loads(source.read_text())
        document["estimates"][joint] |= fields
        for key, values in dict(controller).items():
            entry = dict(zip(("value", "lower", "upper", "status"), values, strict=True))
            document["estimates"][joint]["controller"][key] = entry
        (tmp_path / "edited.json").write_text(json.dumps(document))
        return tmp_path / "edited.json"

    return write


def drawn(params, key, default):
    """Return what an event makes of a property, over the whole of its distribution."""
    ends = params[f"{key}_distribution_params"]
    assert 0 < ends[0] <= ends[1]
    values = {"log_uniform": np.geomspace, "uniform": np.linspace}[params["distribution"]](*ends)
    return {"scale": default, "abs": 1.0}[params["operation"]] * values


@pytest.mark.parametrize("source", [SERVO, ARM])
def test_every_key_is_an_argument_that_isaac_lab_takes(exported, source):
    written, _ = exported(source)
    assert written["actuators"].keys() == json.loads(source.read_text())["estimates"].keys()
    for name, actuator in written["actuators"].items():
        assert actuator.keys() <= OF_AN_ACTUATOR
        for event, params in written["randomization"][name].items():
            ranges = {f"{key}_distribution_params" for key in SAMPLED[event]}
            assert params.keys() - ranges == {"asset_cfg", "operation", "distribution"}
            assert event.endswith("mass") or params["asset_cfg"]["joint_names"] == [name]


def test_both_samples_have_their_keys_in_a_new_file_which_may_replace_them(exported, tmp_path):
    for version in (1, 2):
        text = (FORMATS / f"isaac_lab_{version}.yaml").read_text()
        (tmp_path / "lab.yaml").write_text(text)
        new, _ = exported(SERVO, "--joint", "joint=a.b", "--effort-scale", 2)
        old, actuator = yaml.safe_load(text), new["actuators"]["a.b"]
        assert new.keys() >= old.keys()
        assert actuator.keys() == old["actuators"]["a.b"].keys()
        for event, params in old["randomization"]["a.b"].items():
            assert new["randomization"]["a.b"][event].keys() >= params.keys()
    assert (new["format"], actuator["stiffness"], actuator["armature"]) == (2, 80.0, None)
    (pattern,) = actuator["joint_names_expr"]
    assert re.fullmatch(pattern, "a.b")
    assert not re.fullmatch(pattern, "a_b")


def test_one_range_leaves_both_frictions_near_their_own_values(exported):
    written, _ = exported(SERVO)
    params = written["randomization"]["joint"]["randomize_joint_parameters"]
    for key, true in (("friction", 0.5), ("viscous_friction", 0.365)):
        values = drawn(params, "friction", written["actuators"]["joint"][key])
        assert 0.8 * true < values.min() < true < values.max() < 1.2 * true


def test_a_gain_with_a_wide_interval_averages_near_its_value(exported, edited):
    written, _ = exported(edited(SERVO, "joint", {"kp": (13.0, 0.7, 261.0, "uncertain")}))
    values = drawn(written["randomization"]["joint"]["randomize_actuator_gains"], "stiffness", 13.0)
    assert values.mean() == pytest.approx(13.0, rel=0.1)


def test_the_delay_that_native_actuators_apply_is_the_identified_one(exported, edited):
    late = edited(SERVO, "joint", {"delay": (0.02, 0.012, 0.028, "uncertain")})
    written, _ = exported(late, "--physics-step", 0.002)
    actuator, (low, high) = (
        written["actuators"]["joint"],
        written["ranges"]["joint"]["delay"]["range"],
    )
    assert actuator["min_delay"] == actuator["max_delay"] == 10
    assert low <= 0.012 < 0.028 <= high


def test_only_an_identified_effort_limit_is_written(exported, edited):
    sure, _ = exported(edited(SERVO, "joint", {"effort_limit": (5.0, 4.9, 5.1, "identified")}))
    assert sure["actuators"]["joint"]["actuator_effort_limit"] == 5.0
    unsure, said = exported(edited(SERVO, "joint", {"effort_limit": (0.1, 0, 5.0, "uncertain")}))
    assert "actuator_effort_limit" not in unsure["actuators"]["joint"]
    assert "uncertain effort limit" in said


def test_unknown_gains_are_absent_and_asked_for(exported):
    written, said = exported(ARM)
    assert not written["actuators"]["elbow"].keys() & {"stiffness", "damping"}
    assert "add your stiffness and damping" in said
    assert "not with a copy from export --urdf" in said


def test_a_joint_that_is_not_usable_is_left_out(exported, edited):
    written, said = exported(edited(ARM, "elbow", usable=False))
    assert list(written["actuators"]) == list(written["ranges"]) == ["turret", "shoulder"]
    assert "Left out elbow" in said


def test_a_joint_that_only_replays_well_is_written(exported, edited):
    written, _ = exported(edited(SERVO, "joint", usable=False, usable_in_simulation=True))
    assert written["actuators"]["joint"]["stiffness"] == 40.0


def test_without_a_usable_joint_nothing_is_written(cli, exported, edited, tmp_path):
    poor = edited(SERVO, "joint", usable=False, usable_in_simulation=False)
    assert "--force" in cli("export", poor, "--isaac-lab", "-o", tmp_path / "lab.yaml").refusal
    assert not (tmp_path / "lab.yaml").exists()
    assert exported(poor, "--force")[0]["actuators"] == {}


def test_results_in_volts_need_a_scale(cli, exported, tmp_path):
    document = json.loads(SERVO.read_text())
    document["model"]["effort_unit"] = "V"
    (volts := tmp_path / "volts.json").write_text(json.dumps(document))
    assert "--effort-scale" in cli("export", volts, "--isaac-lab", "-o", tmp_path / "a").refusal
    assert exported(volts, "--effort-scale", 2)[0]["actuators"]["joint"]["stiffness"] == 80.0


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "Give --urdf, --mjcf"), (["--isaac-lab", "--c-header"], "alone, or with --urdf")],
)
def test_a_request_without_one_target_is_refused(cli, tmp_path, options, cause):
    assert cause in cli("export", ARM, *options, "-o", tmp_path / "lab.yaml").refusal


@pytest.fixture(scope="module")
def limbs(tmp_path_factory):
    """A URDF that states some friction, and results with it and without it."""
    folder = tmp_path_factory.mktemp("limbs")
    stated = TWINS.replace("</joint>", '<dynamics damping="0.3" friction="0.1"/></joint>')
    (folder / "robot.urdf").write_text(stated)
    (folder / "lone.urdf").write_text(stated.partition('<link name="right')[0] + "</robot>")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        both = identify(swung(0, left=0.5, right=0.5), urdf=folder / "robot.urdf")
        both.save(folder / "robot.json")
        identify(swung(0, left=0.5)).save(folder / "lone.json")
    return folder


def about_its_axis(path, joint):
    """Return the inertia of a limb's link about its joint, which turns about y."""
    link = ElementTree.parse(path).find(f"link[@name='{joint}_link']/inertial")
    x, _, z = map(float, link.find("origin").get("xyz").split())
    return float(link.find("inertia").get("iyy")) + float(link.find("mass").get("value")) * (
        x**2 + z**2
    )


@pytest.mark.parametrize("name", ["robot", "lone"])
def test_the_pair_counts_armature_and_friction_once(exported, limbs, tmp_path, name):
    for _ in range(2):  # the second replaces the first
        written, said = exported(limbs / f"{name}.json", "--urdf", limbs / f"{name}.urdf")
    actuator, asset = written["actuators"]["left"], tmp_path / "lab.urdf"
    assert about_its_axis(asset, "left") + actuator["armature"] == WHOLE
    assert actuator["armature"] > 0.05
    assert Urdf.read(asset, "--urdf").friction("left") == {"viscous": 0.0, "coulomb": 0.0}
    assert (actuator["friction"], actuator["viscous_friction"]) == pytest.approx(
        (0.5, 0.8), rel=0.05
    )
    if name == "robot":  # only a description's links have masses to randomise
        masses = written["randomization"]["left"]["randomize_rigid_body_mass"]
        assert masses["asset_cfg"]["body_names"] == ["left_link"]
    assert str(asset) in said
    assert "drive_inertia" not in asset.read_text()


def test_the_pair_takes_the_options_on_masses_from_python_too(limbs, tmp_path):
    results, urdf, asset = load_results(limbs / "robot.json"), tmp_path / "a.urdf", "lab.urdf"
    inertia = 'ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"'
    base = f'<link name="base"><inertial><mass value="3"/><inertia {inertia}/></inertial></link>'
    urdf.write_text((limbs / "robot.urdf").read_text().replace('<link name="base"/>', base))
    options = {"urdf": urdf, "isaac_lab": True, "drives_only": True}
    results.export(tmp_path / "lab.yaml", total_mass=20.0, **options)
    masses = ElementTree.parse(tmp_path / asset).iter("mass")
    assert sum(float(mass.get("value")) for mass in masses) == pytest.approx(20.0)
    assert about_its_axis(tmp_path / asset, "left") == about_its_axis(urdf, "left")
    with pytest.raises(SupervisoryObserverError, match="total_mass: give a positive number"):
        results.export(tmp_path / "lab.yaml", total_mass=float("nan"), **options)
    with pytest.raises(SupervisoryObserverError, match="go with --urdf or --mjcf"):
        results.export(tmp_path / "lab.yaml", isaac_lab=True, drives_only=True)


def test_a_plain_urdf_holds_the_armature_and_says_so(cli, exported, limbs, tmp_path):
    folded = tmp_path / "folded.urdf"
    said = cli("export", limbs / "robot.json", "--urdf", limbs / "robot.urdf", "-o", folded).out
    assert about_its_axis(folded, "left") == WHOLE
    assert "add no armature" in said
    written, _ = exported(limbs / "robot.json", "--urdf", folded)
    armature = written["actuators"]["left"]["armature"] or 0.0
    assert about_its_axis(tmp_path / "lab.urdf", "left") + armature == WHOLE


def test_the_pair_leaves_a_joint_that_is_not_usable_as_it_is(exported, edited, limbs, tmp_path):
    poor = edited(limbs / "robot.json", "right", usable=False)
    written, said = exported(poor, "--urdf", limbs / "robot.urdf")
    assert list(written["actuators"]) == ["left"]
    assert "Left out right" in said
    assert Urdf.read(tmp_path / "lab.urdf", "").friction("right") == {
        "viscous": 0.3,
        "coulomb": 0.1,
    }


def test_the_pair_replaces_no_other_urdf(cli, tmp_path):
    (mine := tmp_path / "lab.urdf").write_bytes(URDF.read_bytes())
    words = ["export", ARM, "--isaac-lab", "-o", tmp_path / "lab.yaml", "--urdf"]
    assert "it exists and is something else" in cli(*words, URDF).refusal
    assert "the URDF to copy" in cli(*words, mine, "--force").refusal
    assert mine.read_bytes() == URDF.read_bytes()
    assert not (tmp_path / "lab.yaml").exists()
