"""The package's one rigid-body algorithm agrees with Pinocchio's, on makers' own URDFs."""

import numpy as np
import pinocchio
import pytest

from supervisory_observer.model.links import Links
from supervisory_observer.model.urdf import Urdf


@pytest.mark.parametrize("robot", ["ur10e", "tiago", "go2_hung", "kinova", "so101"])
def test_efforts_and_the_regressor_are_pinocchios(data, robot):
    path = data / "arms" / robot / "robot.urdf"
    links, model = Links(Urdf.read(path, "urdf").mechanism), pinocchio.buildModelFromUrdf(str(path))
    order = [model.joints[model.getJointId(name)].idx_v for name in links.joints]
    states = np.random.default_rng(0).normal(size=(3, len(order), 5))
    found = links.efforts(states, links.bodies[None])[:, 0]
    for state, efforts in zip(states.transpose(2, 0, 1), found.T, strict=True):
        q, v, a = state[:, np.argsort(order)].copy()
        pose = pinocchio.integrate(model, pinocchio.neutral(model), q)
        expected = pinocchio.rnea(model, model.createData(), pose, v, a)[order]
        assert efforts == pytest.approx(expected, abs=1e-8)
    for name, efforts in zip(links.joints, found, strict=True):
        assert np.tensordot(links.bodies, links.regressor(name, states)) == pytest.approx(efforts)
