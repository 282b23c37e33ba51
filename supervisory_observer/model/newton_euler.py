"""The links' efforts by the recursive Newton-Euler algorithm, for use inside a compiled loop.

A row of `links` describes one body, and a row of `work` holds its pose, motion and forces.
"""

import math

import numpy as np

from ..compiled import Matrix, Vector, helper, inline
from .chain import Chain

Triple = tuple[float, float, float]
_PARENT, _ROTATION, _TRANSLATION, _SLIDE, _AXIS, _MASS, _MOMENT, _INERTIA = (
    0,
    1,
    10,
    13,
    16,
    19,
    20,
    23,
)
_TURN, _LEVER, _SPIN, _TURNING, _LINEAR, _FORCE, _TORQUE, WORK = 0, 9, 12, 15, 18, 21, 24, 27


def links_of(chain: Chain, bodies: Matrix) -> Matrix:
    tensors = bodies[:, [4, 5, 7, 5, 6, 8, 7, 8, 9]]
    geometry = [
        np.array(chain.parents),
        chain.rotations.reshape(-1, 9),
        chain.translations,
        chain.axes,
    ]
    return np.column_stack([*geometry, bodies[:, :4], tensors])


@inline
def _get(table: Matrix, row: int, at: int) -> Triple:
    return table[row, at], table[row, at + 1], table[row, at + 2]


@inline
def _put(table: Matrix, row: int, at: int, a: Triple) -> None:
    table[row, at], table[row, at + 1], table[row, at + 2] = a


@helper
def _add(a: Triple, b: Triple, factor: float) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _rows(table: Matrix, row: int, at: int) -> tuple[Triple, Triple, Triple]:
    return _get(table, row, at), _get(table, row, at + 3), _get(table, row, at + 6)


@helper
def _times(matrix: tuple[Triple, Triple, Triple], a: Triple) -> Triple:
    return _dot(matrix[0], a), _dot(matrix[1], a), _dot(matrix[2], a)


@helper
def _back(matrix: tuple[Triple, Triple, Triple], a: Triple) -> Triple:
    """The transposed matrix times a vector."""
    return _add(_add(_add((0.0, 0.0, 0.0), matrix[0], a[0]), matrix[1], a[1]), matrix[2], a[2])


@helper
def place(links: Matrix, position: Vector, work: Matrix) -> None:
    """Each body's pose in its parent's frame."""
    for body in range(len(links)):
        axis, fixed = _get(links, body, _AXIS), _rows(links, body, _ROTATION)
        sine, versine = math.sin(position[body]), 1 - math.cos(position[body])
        for row in range(3):
            across = _cross(fixed[row], axis)
            turned = _add(_add(fixed[row], across, sine), _cross(across, axis), versine)
            _put(work, body, _TURN + 3 * row, turned)
        slide = _times(fixed, _get(links, body, _SLIDE))
        _put(work, body, _LEVER, _add(_get(links, body, _TRANSLATION), slide, position[body]))


@helper
def efforts(
    links: Matrix, velocity: Vector, acceleration: Vector, up: Triple, work: Matrix, out: Vector
) -> None:
    """At the poses in `work`, with the base accelerating by `up` against gravity."""
    zero = (0.0, 0.0, 0.0)
    for body in range(len(links)):
        parent, turn = int(links[body, _PARENT]), _rows(work, body, _TURN)
        spin, turning, linear = zero, zero, up
        if parent >= 0:
            spin, turning, linear = _rows(work, parent, _SPIN)
        lever, axis, slide = (
            _get(work, body, _LEVER),
            _get(links, body, _AXIS),
            _get(links, body, _SLIDE),
        )
        linear = _add(
            _add(linear, _cross(turning, lever), 1.0), _cross(spin, _cross(spin, lever)), 1.0
        )
        spin, turning, linear = _back(turn, spin), _back(turn, turning), _back(turn, linear)
        linear = _add(
            _add(linear, slide, acceleration[body]), _cross(spin, slide), 2 * velocity[body]
        )
        turning = _add(_add(turning, axis, acceleration[body]), _cross(spin, axis), velocity[body])
        spin = _add(spin, axis, velocity[body])
        moment, inertia = _get(links, body, _MOMENT), _rows(links, body, _INERTIA)
        force = _add(_cross(turning, moment), _cross(spin, _cross(spin, moment)), 1.0)
        torque = _add(_times(inertia, turning), _cross(spin, _times(inertia, spin)), 1.0)
        _put(work, body, _SPIN, spin)
        _put(work, body, _TURNING, turning)
        _put(work, body, _LINEAR, linear)
        _put(work, body, _FORCE, _add(force, linear, links[body, _MASS]))
        _put(work, body, _TORQUE, _add(torque, _cross(moment, linear), 1.0))
    for body in range(len(links) - 1, -1, -1):
        force, torque = _get(work, body, _FORCE), _get(work, body, _TORQUE)
        out[body] = _dot(_get(links, body, _AXIS), torque) + _dot(_get(links, body, _SLIDE), force)
        parent = int(links[body, _PARENT])
        if parent >= 0:
            turn = _rows(work, body, _TURN)
            force, torque = _times(turn, force), _times(turn, torque)
            torque = _add(torque, _cross(_get(work, body, _LEVER), force), 1.0)
            _put(work, parent, _FORCE, _add(_get(work, parent, _FORCE), force, 1.0))
            _put(work, parent, _TORQUE, _add(_get(work, parent, _TORQUE), torque, 1.0))
