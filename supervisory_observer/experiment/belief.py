"""What is known of a robot's parameters before an experiment, and how noisy its efforts are."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Matrix
from ..data.motion import Motion
from ..fit.options import DEFAULTS
from ..model.components import Components
from ..model.dynamics import Dynamics
from ..model.parameters import Key, Parameters, link_keys
from ..model.robot import Robot

NOISE = 0.03
"""The error that is assumed of a joint without data, as a share of its links' effort."""
CORRELATION, LONGEST_CORRELATION = 0.1, 2.0
"""The time for which such an error stays alike, and the most that is believed of a fit, in s."""
LEAST_LOAD = 0.02
"""A joint's drive is taken to need this share of the effort of the most loaded one, at least."""
WIDTHS = 17
"""The number of widths of the links' prior that are tried."""


@dataclass(frozen=True)
class Noise:
    """The part of a joint's effort that its model does not explain."""

    deviation: float
    density: float
    """The variance of its mean over one second."""

    @classmethod
    def of_a_fit(cls, values: Parameters, joint: str, deviation: float, seconds: float) -> "Noise":
        """Return the noise under which a log of this duration gives a fit's covariance.

        With all else known, the variance of an offset or of Coulomb friction is the density over
        the duration. So a new second of motion is taken to be worth as much as a fitted one.
        """
        density = deviation**2 * CORRELATION
        for key in (k for k in (Key(joint, "coulomb"), Key(joint, "offset")) if k in values.index):
            row, scales = values.index[key], np.linalg.norm(values.root, axis=1).clip(min=1e-30)
            column = np.linalg.pinv(values.root / scales[:, None])[:, row] / scales[row]
            density = min(seconds / (column @ column), deviation**2 * LONGEST_CORRELATION)
        return cls(deviation, density)


@dataclass(frozen=True)
class Belief:
    """A robot's parameters with their covariance, and each joint's noise.

    The parameters' errors are `parameters.root @ u`, where `u` is standard normal. Rows and
    matrices "in `u`" refer to that vector.
    """

    robot: Robot
    parameters: Parameters
    noise: Mapping[str, Noise]

    def parts(self) -> list["Belief"]:
        """Return the belief about each part of the robot."""
        estimated = self.parameters.estimated
        return [
            Belief(part, self.parameters.marginal(part.own_keys(estimated)), self.noise)
            for part in self.robot.parts
        ]

    def sensitivity(self, dynamics: Dynamics, joint: str) -> Matrix:
        """Return `[sample, u]`: the derivative of a joint's logged effort along a motion."""
        effort = Components(dynamics, self.parameters, joint).logged()
        return effort.jacobian.T @ self.parameters.root[effort.rows]

    def trusting_the_description(self) -> "Belief":
        """Return the belief under that prior of the links which the fit has chosen their values by.

        A fit narrows that prior as far as the evidence allows, but keeps the covariance of the wide
        one, which would overstate the error that is left to remove. The evidence is greatest where
        the links' squared distance from the description, in standard deviations, equals the number
        of their combinations that the data determines (MacKay). That gives the width again.
        """
        values, links = self.parameters, self.robot.links
        fitted = [key for key in values.estimated if key.owner in values.bodies]
        if not (firm := _link_deviations(self.robot, fitted)):
            return self
        nominal = dict(zip(link_keys(links.names), links.bodies.ravel(), strict=True))
        moved = np.array([(values[key] - nominal[key]) / size for key, size in firm.items()])
        shares = np.array([DEFAULTS.mass_prior if key.name == "mass" else 1.0 for key in firm])
        sizes = np.array(list(firm.values()))
        rows, narrowest = values.root[[values.index[key] for key in firm]] / sizes[:, None], self
        for width in np.geomspace(1.0, DEFAULTS.least_link_prior, WIDTHS):
            # A narrower prior is the same as measuring each parameter with this precision.
            added = rows.T * (width**-2 - shares**2) @ rows
            change = np.linalg.inv(np.linalg.cholesky(np.eye(len(added)) + added)).T
            determined = len(rows) - np.square(rows @ change / width).sum()
            if moved @ moved / width**2 > determined:
                break
            narrowest = replace(self, parameters=replace(values, root=values.root @ change))
        return narrowest

    def with_unknown(self, keys: Iterable[Key], usual: Mapping[str, Motion]) -> "Belief":
        """Return the belief with a wide prior on those of these keys that it has none for, and with
        a noise for each joint that has none.

        The links get the fit's prior. Any other parameter may account for as much effort along the
        `usual` motion as the links do.
        """
        robot, links = self.robot, self.robot.links
        new = [key for key in keys if key not in self.parameters.index]
        dynamics, loads = Dynamics(robot, usual), dict.fromkeys(robot.joints, 0.0)
        for joint in loads.keys() & links.joints:
            loads[joint] = _size(dynamics.of_joint(joint, {}, links.bodies).motion.loads[0])
        least = LEAST_LOAD * max(loads.values()) or 1.0
        loads = {joint: max(load, least) for joint, load in loads.items()}
        deviations = _link_deviations(robot, new)
        for joint, load in loads.items():
            own = [key for key in robot.keys_bearing_on(joint, new) if key.kind != "link"]
            columns = dynamics.at(joint, self.parameters).regressor(own, np.full(len(own), 1e-6))
            for key, column in zip(own, columns, strict=True):
                deviations[key] = min(load / (_size(column) or 1.0), deviations.get(key, np.inf))
        wide = Parameters({}, {}, list(deviations), np.diag(list(deviations.values())))
        noise = {n: Noise(NOISE * x, CORRELATION * (NOISE * x) ** 2) for n, x in loads.items()}
        parameters = Parameters.joined([self.parameters, wide]) if new else self.parameters
        return replace(self, parameters=parameters, noise=noise | dict(self.noise))


def _link_deviations(robot: Robot, keys: Sequence[Key]) -> dict[Key, float]:
    if not robot.links:
        return {}
    sizes = DEFAULTS.link_prior * robot.links.natural_sizes
    sizes[:, 0] *= DEFAULTS.mass_prior
    every = zip(link_keys(robot.links.names), sizes.ravel().tolist(), strict=True)
    return {key: size for key, size in every if key in keys}


def _size(signal: Matrix) -> float:
    return float(np.sqrt(np.mean(np.square(signal))))
