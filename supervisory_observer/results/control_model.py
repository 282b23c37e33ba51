"""The model as a controller takes it: the whole effort, and its parts.

    effort = mass_matrix(q) a + centrifugal(q, v) + gravity(q) + friction(q, v)

Each part is a difference of efforts, so a new term needs nothing here. The C header has the same.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Cube
from ..errors import SupervisoryObserverError, choices
from ..model.dynamics import InstantDynamics
from ..model.equation import Equation
from ..model.inertials import inertial_parameters, pseudo_inertia
from ..model.learnt import LearntResidual, rearranged, residual_for
from ..model.robot import Robot
from ..model.term import Role
from .results import StoredResults


class ControlModel:
    """The effort at single instants, in the units of the results.

    The last axis of a motion runs over the results' `joints`. For one joint, numbers or arrays of
    any shape will do. There is no past to go by, so lags are left out and other terms are taken as
    settled. With a `friction_width`, friction goes with `tanh(velocity / friction_width)`.
    """

    def __init__(self, results: StoredResults, dynamics: InstantDynamics | None = None) -> None:
        self._results = results
        self._dynamics = dynamics or InstantDynamics(results.robot, results.values)
        self._unknown = np.array([0.0 if results.has_effort(n) else np.nan for n in results.joints])

    def effort(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        *,
        friction_width: float = 0.0,
        learnt: bool = False,
    ) -> Any:
        """Return the effort that a motion needs, as for feedforward. `learnt` adds the residual."""
        states = self.states(position, velocity, acceleration)
        motion = self._dynamics.motion(states, _checked(friction_width))
        efforts = self._dynamics.inverse_dynamics(motion)
        return self._shaped(efforts + self._correction(states) if learnt else efforts)

    def gravity(self, position: ArrayLike) -> Any:
        """Return the effort that holds the robot still, with any spring, offset and ripple."""
        motion = self._dynamics.motion(_at_rest(self.states(position, position, position)))
        return self._shaped(self._dynamics.inverse_dynamics(motion))

    def friction(
        self, position: ArrayLike, velocity: ArrayLike, *, friction_width: float = 0.0
    ) -> Any:
        """Return the effort that overcomes the drives' friction, under the load of `gravity`."""
        dynamics, states = self._dynamics, self.states(position, velocity, velocity)
        states[2] = 0.0
        still = dynamics.motion(_at_rest(states))
        moving = dynamics.motion(states, _checked(friction_width))
        moving.loads = still.loads
        return self._shaped(dynamics.inverse_dynamics(moving) - dynamics.inverse_dynamics(still))

    def mass_matrix(self, position: ArrayLike) -> Any:
        """Return `[..., i, j]`: the effort of joint i for a unit acceleration of joint j, with the
        drives' inertia. For one joint that is its inertia, without those axes."""
        dynamics, count = self._dynamics, len(self._unknown)
        rest = _at_rest(self.states(position, position, position))
        states = np.repeat(rest[..., None, :], count + 1, axis=-2)
        states[2, ..., 1:, :count] = np.eye(count)
        equation, values = rigid(dynamics.equation), dynamics.values
        efforts = equation.effort(equation.inform(dynamics.motion(states), values), values)
        efforts = efforts + np.zeros_like(states[0, ..., :count]) + self._unknown
        matrix = (efforts[..., 1:, :] - efforts[..., :1, :]).swapaxes(-1, -2)
        return matrix[..., 0, 0][()] if count == 1 else matrix

    def carrying(
        self,
        mass: float,
        centre: ArrayLike = (0.0, 0.0, 0.0),
        inertia: ArrayLike | None = None,
        *,
        link: str | None = None,
    ) -> "ControlModel":
        """Return the model with one more payload, of `mass` kg.

        Its `centre` is in m, and its `inertia` a 3 by 3 tensor about that centre in kg m^2, both
        along the axes of `link`. That is by default the results' payload link, or their last link.
        """
        robot = self._results.robot
        added = robot.links.carried(payload_link(robot, link, "link"))
        tensor = _numbers("inertia", np.zeros((3, 3)) if inertia is None else inertia, (3, 3))
        body = pseudo_inertia(_numbers("mass", mass, ()), _numbers("centre", centre, (3,)), tensor)
        bodies = np.tensordot(inertial_parameters(body), added, 1)
        return ControlModel(self._results, self._dynamics.with_load(bodies))

    def states(self, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Cube:
        """Return one array whose last axis runs over the robot's coordinates. Those that are not
        among its joints stand at zero."""
        robot = self._results.robot
        count, others = len(robot.joints), len(robot.coordinates) - len(robot.joints)
        try:
            states = np.array((position, velocity, acceleration), dtype=float)
        except ValueError:
            raise SupervisoryObserverError(
                "The position, velocity and acceleration have to be numbers of one shape."
            ) from None
        if count == 1:
            states = states[..., None]
        elif states.ndim < 2 or states.shape[-1] != count:
            raise SupervisoryObserverError(
                f"The motion has shape {states.shape[1:]}, and needs a value for each of "
                f"{', '.join(robot.joints)}."
            )
        if others:
            return np.concatenate([states, np.zeros((*states.shape[:-1], others))], -1)
        return states

    def _correction(self, states: Cube) -> Cube:
        """Return the learnt residual of each joint, along the last axis."""
        robot, flat = self._results.robot, states.reshape(3, -1, states.shape[-1])
        found = np.zeros((flat.shape[1], len(robot.joints)))
        for residual in self._residuals:
            samples = residual.samples
            own = rearranged(flat, robot.coordinates, samples.coordinates)
            found[:, list(map(robot.coordinates.index, samples.joints))] = residual.correction(own)
        return np.asarray(
            found.reshape(*states.shape[1:-1], -1) * self._dynamics.values["effort_scale"]
        )

    @functools.cached_property
    def _residuals(self) -> list[LearntResidual]:
        results = self._results
        return [own for part in results.robot.parts if (own := residual_for(part, results.learnt))]

    def _shaped(self, efforts: Any) -> Any:
        """Return efforts with NaN for each unknown joint, and without a lone joint's axis."""
        efforts = efforts + self._unknown
        return efforts[..., 0][()] if len(self._unknown) == 1 else efforts


def payload_link(robot: Robot, chosen: str | None, option: str) -> str:
    """Return the link that carries a payload, or raise why the robot takes none. `option` is what
    the user has `chosen` it with."""
    if not (robot.urdf and robot.links):
        raise SupervisoryObserverError(
            "A payload needs results that were made with a URDF or a MuJoCo file."
        )
    if robot.effort_unit != "SI":
        raise SupervisoryObserverError(
            f"A payload needs efforts in N m, and these results have them in {robot.effort_unit}."
        )
    last = max(robot.joints, key=robot.links.joints.index)
    link = chosen or robot.payload_link or robot.urdf.child_link(last)
    if link not in robot.urdf.links:
        options = choices(link, robot.urdf.links)
        raise SupervisoryObserverError(
            f"{option}: the {robot.urdf.kind} has no link '{link}'. {options}"
        )
    if not robot.links.locate(link):
        raise SupervisoryObserverError(f"{option}: none of these joints moves '{link}'.")
    return link


def rigid(equation: Equation) -> Equation:
    """Return an equation without flexibility and backlash, which a mass matrix cannot hold."""
    return Equation(term for term in equation.terms if term.role is not Role.TRANSMISSION)


def _at_rest(states: Cube) -> Cube:
    rest = np.zeros_like(states)
    rest[0] = states[0]
    return rest


def _checked(friction_width: float) -> float:
    if not 0 <= friction_width < np.inf:
        raise SupervisoryObserverError("friction_width: it is a speed, of zero or more.")
    return friction_width


def _numbers(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Any:
    """Return an argument as an array of finite numbers of this shape."""
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.shape != shape or not np.isfinite(array).all():
        wanted = f"{' by '.join(map(str, shape))} finite numbers" if shape else "a finite number"
        raise SupervisoryObserverError(f"{name}: it has to be {wanted}.")
    return array
