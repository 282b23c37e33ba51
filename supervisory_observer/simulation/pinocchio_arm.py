"""The simulated arm's rigid-body dynamics. They are Pinocchio's, as a witness of our own."""

import numpy as np

from ..compiled import Matrix, Vector
from ..config.schema import Config
from ..errors import ConfigError
from ..model.configured import configured_gravity
from ..model.urdf import Urdf

try:
    import pinocchio
except ImportError as error:
    raise ConfigError(
        "urdf: simulating an arm needs Pinocchio. Install the [arm] extra or, beside ROS from apt, "
        "requirements-colcon.txt."
    ) from error


class PinocchioArm:
    """A URDF on a fixed base. Vectors follow `names`, which leave out unmeasured mimic joints."""

    def __init__(self, config: Config, urdf: Urdf) -> None:
        try:
            text = urdf.data.decode("utf-8-sig", "replace")
            self._model = model = pinocchio.buildModelFromXML(text)
        except (ValueError, RuntimeError) as error:
            raise ConfigError(
                f"{urdf.source} is refused by Pinocchio, which simulates it."
            ) from error
        model.gravity.linear = np.array(configured_gravity(config, urdf))
        model.gravity.linear *= not config.gravity_compensated
        self._data, self._neutral = model.createData(), pinocchio.neutral(model)
        every, followers = list(model.names)[1:], urdf.followers(config.joints)
        self.names: list[str] = [name for name in every if name not in followers]
        rules = [followers.get(name, (name, 1.0, 0.0)) for name in every]
        self._ratios = np.array([[m * (n == leader) for n in self.names] for leader, m, _ in rules])
        self._upper = np.triu(np.ones((model.nv, model.nv), dtype=bool))
        self._offsets = np.array([offset for _, _, offset in rules])

    def attach(self, link: str, mass: float, centre: Vector) -> None:
        """Add a point mass to a link or, with its negative, take it off again."""
        frame = self._model.frames[self._model.getFrameId(link, pinocchio.BODY)]
        joint = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent  # before 3.0
        point = pinocchio.Inertia(mass, centre, np.zeros((3, 3)))
        self._model.appendBodyToJoint(joint, point, frame.placement)

    def felt(self, position: Vector, link: str, force: Vector) -> Vector:
        """Return the efforts of a force at a link's origin, given in the base's frame."""
        frame, axes = self._model.getFrameId(link, pinocchio.BODY), pinocchio.LOCAL_WORLD_ALIGNED
        q = self._configuration(position)
        jacobian = pinocchio.computeFrameJacobian(self._model, self._data, q, frame, axes)
        efforts: Vector = force @ jacobian.reshape(6, -1)[:3] @ self._ratios
        return efforts

    def mass_and_bias(self, position: Vector, velocity: Vector) -> tuple[Matrix, Vector]:
        """Return the mass matrix, and the efforts that the arm needs without any acceleration."""
        model, data, ratios = self._model, self._data, self._ratios
        q = self._configuration(position)
        mass = np.array(pinocchio.crba(model, data, q), ndmin=2)
        mass = np.where(self._upper, mass, mass.T)  # only the upper triangle is sure
        bias = pinocchio.nonLinearEffects(model, data, q, ratios @ velocity)
        return ratios.T @ mass @ ratios, bias @ ratios

    def _configuration(self, position: Vector) -> Vector:
        angles = self._ratios @ position + self._offsets
        configuration: Vector = pinocchio.integrate(self._model, self._neutral, angles)
        return configuration
