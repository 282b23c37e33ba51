"""Gravity, friction, the mass matrix and a payload, against Pinocchio."""

import json

import numpy as np
import pinocchio
import pytest
from support import FORMATS
from test_c_header import BOX, with_every_term

from supervisory_observer import Results, SupervisoryObserverError, load_results

ARM = FORMATS / "results_1_with_links.json"


@pytest.mark.parametrize("path", [ARM, FORMATS / "results_1_with_payload.json"])
def test_the_parts_of_a_loaded_arm_are_pinocchios(path):
    results = load_results(path)
    model, loaded = results.pinocchio(), results.carrying(*BOX, link="tool")
    frame = model.frames[model.getFrameId("tool")]
    box = pinocchio.Inertia(BOX[0], *map(np.array, BOX[1:]))
    model.inertias[model.njoints - 1] += frame.placement.act(box)
    data, (q, v, a) = model.createData(), np.random.default_rng(0).normal(size=(3, model.nv))
    pose = pinocchio.integrate(model, pinocchio.neutral(model), q)
    own = {
        key: np.array([results.joint_values(name)[key] for name in results.joints])
        for key in ("offset", "viscous", "coulomb", "inertia")
    }
    gravity = pinocchio.computeGeneralizedGravity(model, data, pose) + own["offset"]
    assert loaded.gravity(q) == pytest.approx(gravity)
    assert loaded.friction(q, v) == pytest.approx(own["viscous"] * v + own["coulomb"] * np.sign(v))
    bias = pinocchio.nonLinearEffects(model, data, pose, v) + own["offset"]
    whole = loaded.mass_matrix(q) @ a + bias + loaded.friction(q, v)
    assert loaded.effort(q, v, a) == pytest.approx(whole)
    upper = np.triu(pinocchio.crba(model, data, pose), 1)
    assert np.triu(loaded.mass_matrix(q), 1) == pytest.approx(upper)
    assert results.carrying(0.0).effort(q, v, a) == pytest.approx(results.effort(q, v, a))


def test_a_new_payload_has_its_weight_where_the_driver_compensates_the_links():
    plain, document, q = load_results(ARM), json.loads(ARM.read_text()), [0.3, -0.4, 0.5]
    document["model"]["gravity_compensated"] = True
    compensated = Results(document)
    weights = [each.carrying(*BOX).gravity(q) - each.gravity(q) for each in (plain, compensated)]
    assert abs(plain.gravity(q)[1] - compensated.gravity(q)[1]) > 5
    assert weights[1] == pytest.approx(weights[0])


def test_a_joint_without_backlash_beside_one_with_it_has_its_gravity():
    document = with_every_term("a")
    values = {"inertia": 0.2, "gravity_cos": 3.0}
    document["model"]["joints"]["b"] = {"effort_scale": 1.0, "values": values}
    document["estimates"]["b"] = document["estimates"]["a"]
    assert Results(document).gravity([0.0, 0.5])[1] == pytest.approx(3 * np.cos(0.5))


def test_the_parts_of_a_joint_with_every_term_add_up_and_keep_their_shape():
    results, (q, v) = Results(with_every_term("a")), np.random.default_rng(0).normal(size=(2, 4, 5))
    assert results.gravity(q) + results.friction(q, v) == pytest.approx(results.effort(q, v, 0 * q))
    assert results.mass_matrix(q) == pytest.approx(np.full((4, 5), 0.1))
    assert results.friction(0.3, 0.0) == 0
    with pytest.raises(SupervisoryObserverError, match="A payload needs results that were made"):
        results.carrying(1.0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"mass": np.nan}, "mass: it has to be a finite number"),
        ({"centre": [0, 1]}, "centre: it has to be 3 finite"),
        ({"inertia": "heavy"}, "inertia: it has to be 3 by 3"),
        ({"link": "base"}, "link: none of these joints moves 'base'"),
    ],
)
def test_a_payload_that_cannot_be_is_refused(given, words):
    with pytest.raises(SupervisoryObserverError, match=words):
        load_results(ARM).carrying(**{"mass": 1.0} | given)
