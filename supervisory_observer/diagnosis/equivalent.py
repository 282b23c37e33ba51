"""The textbook model that is nearest to a joint's whole one, over the recorded motion.

    effort = inertia q'' + viscous q' + coulomb sign(q') + the loads

`inertia` is all that the joint accelerates, averaged over its poses. The two others are the
least-squares fit to all its friction, and cannot be negative.
"""

import math
from dataclasses import replace

import numpy as np

from ..compiled import Matrix
from ..fit.alternatives import unexplained_scatter
from ..fit.joint import EffortOutput
from ..fit.result import Fit
from ..model.components import Component, Components
from ..model.dynamics import Dynamics
from ..model.parameters import Parameters
from ..model.term import Role
from ..paper.estimate import ParameterEstimate
from .parameters import judged, student_factor

EQUIVALENT = ("inertia", "viscous", "coulomb")
POSES, MOST_FRAMES = 100, 15_000
"""The inertia is a mean over the first, and a long motion's friction a fit on the second."""


def equivalent_values(fit: Fit, joint: str) -> dict[str, ParameterEstimate]:
    """Return a joint's equivalent inertia, viscous and Coulomb friction. Empty for no joint."""
    if not isinstance(output := fit.outputs(joint)[0][0].output, EffortOutput):
        return {}
    dynamics, parameters, frames = output.effort.dynamics, fit.parameters, output.frames
    thinned = slice(None, None, math.ceil(len(frames.effort) / MOST_FRAMES))
    parts = Components(dynamics, parameters, joint)
    moving = np.flatnonzero(frames.moving | (frames.weights > 0))
    some = moving[np.linspace(0, len(moving) - 1, POSES).astype(int)]
    poses = {name: motion.position[some] for name, motion in dynamics.motions.items()}
    inertia = parts.inertia(poses).weighed(np.full((1, POSES), 1 / POSES), parameters)
    motion = frames.motion
    columns = np.array([motion.acceleration, motion.velocity, motion.direction])
    if thinned.step > 1:
        motions = {name: own.part(thinned) for name, own in dynamics.motions.items()}
        parts = replace(parts, dynamics=Dynamics(dynamics.robot, motions, frames.loaded[thinned]))
    line = (columns[1:] * frames.moving)[:, thinned]
    friction = _nearest_line(parts.friction(), line, parameters)
    values, gradients = (np.concatenate(each) for each in zip(inertia, friction, strict=True))
    gradients = gradients @ np.eye(len(fit.keys))[list(fit.places.values())]
    widths = student_factor(fit, joint) * np.sqrt(_variances(fit, output, gradients))
    unbounded = values + gradients @ (fit.unbounded - fit.values)
    size = output.spread * np.linalg.norm(output.coverage)
    effects = np.linalg.norm(frames.rows(columns), axis=1) / size
    effects[0] = 0.0  # an inertia is never as good as zero
    values[np.abs(values) < 1e-9 * widths] = 0.0
    table = np.array([values.clip(min=0), unbounded, widths, effects]).T.tolist()
    return {
        name: judged(value, free, width, (0.0, math.inf), effect)
        for name, (value, free, width, effect) in zip(EQUIVALENT, table, strict=True)
    }


def _nearest_line(
    friction: Component, columns: Matrix, parameters: Parameters
) -> tuple[Matrix, Matrix]:
    """Return viscous and Coulomb fits with gradients. If one is negative, fit the other alone."""
    weights = np.linalg.pinv(columns @ columns.T, hermitian=True) @ columns
    for negative in np.flatnonzero(weights @ friction.value < 0)[:1]:
        other = columns[1 - negative]
        weights[1 - negative] = other / max(float(other @ other), 1e-300)
    return friction.weighed(weights, parameters)


def _variances(fit: Fit, output: EffortOutput, gradients: Matrix) -> Matrix:
    """Return the equivalent values' variances. They allow for a lag or load that the data cannot
    rule out, but not for another friction law, which only shares friction out differently."""
    equation = output.effort.dynamics.robot.joint_model.equation
    laws = {term.name for term in equation.of(Role.FRICTION, Role.OTHER).terms}
    own = np.sum(gradients @ fit.own_covariance * gradients, axis=1).clip(min=0)
    variances: Matrix = own + unexplained_scatter(fit.jackknife @ gradients.T, own)
    for alternative in fit.alternatives:
        if alternative.owner and alternative.term not in laws:
            variances += np.square(gradients @ alternative.spread).sum(axis=1)
    return variances
