"""The links' efforts by the recursive Newton-Euler algorithm, on traced numbers.

Whatever an arm's geometry makes zero drops out of the code.
"""

from typing import Any

import numpy as np

from ...compiled import Matrix
from ...model.chain import Chain

Array = Any
"""Of objects, which are traced numbers or plain ones."""


def link_efforts(chain: Chain, bodies: Matrix, state: Array) -> Array:
    """From rows of the position, the velocity and the acceleration of the measured joints."""
    position, velocity, acceleration = state @ _exact(chain.ratios.T)
    position = position + _exact(chain.offsets)
    motions = {-1: (_exact(np.zeros(3)), _exact(np.zeros(3)), _exact(-chain.gravity))}
    poses, wrenches = [], []
    for body, parent in enumerate(chain.parents):
        slide, axis = np.split(_exact(chain.axes[body]), 2)
        fixed, rate = _exact(chain.rotations[body]), velocity[body : body + 1]
        turn = fixed @ _rotation(axis, position[body])
        lever = _exact(chain.translations[body]) + fixed @ slide * position[body : body + 1]
        spin, turning, linear = motions[parent]
        linear = linear + _cross(turning, lever) + _cross(spin, _cross(spin, lever))
        spin, turning, linear = spin @ turn, turning @ turn, linear @ turn
        linear = linear + slide * acceleration[body : body + 1] + 2 * _cross(spin, slide * rate)
        turning = turning + axis * acceleration[body : body + 1] + _cross(spin, axis * rate)
        motions[body] = spin + axis * rate, turning, linear
        poses.append((turn, lever))
        wrenches.append(_wrench(bodies[body].astype(object), *motions[body]))
    for body, parent in reversed(list(enumerate(chain.parents))):
        if parent >= 0:
            turn, lever = poses[body]
            force, torque = wrenches[body] @ turn.T
            wrenches[parent] = wrenches[parent] + [force, torque + _cross(lever, force)]
    efforts = [_exact(axis) @ w.ravel() for axis, w in zip(chain.axes, wrenches, strict=True)]
    return np.array(efforts, dtype=object) @ _exact(chain.ratios)


def _wrench(body: Array, spin: Array, turning: Array, linear: Array) -> Array:
    moment, inertia = body[1:4], body[[4, 5, 7, 5, 6, 8, 7, 8, 9]].reshape(3, 3)
    force = body[0] * linear + _cross(turning, moment) + _cross(spin, _cross(spin, moment))
    torque = inertia @ turning + _cross(spin, inertia @ spin) + _cross(moment, linear)
    return np.array([force, torque])


def _rotation(axis: Array, angle: Any) -> Array:
    """Rodrigues' formula. A slide has no axis to turn about."""
    along, skew = np.outer(axis, axis), np.cross(np.eye(3), axis.astype(float))
    if not skew.any():
        return _exact(np.eye(3))
    return along + _exact(np.eye(3) - along) * [np.cos(angle)] + _exact(skew) * [np.sin(angle)]


def _cross(a: Array, b: Array) -> Array:
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def _exact(numbers: Array) -> Array:
    """Without the rounding in the zeros and ones of a rotation."""
    return np.round(numbers.astype(float), 14).astype(object)
