"""The recursive Newton-Euler algorithm, which is the package's only rigid-body dynamics.

The fit, `predict`, the closed loop and the node run it compiled. The C header runs the same
functions in Python, on numbers that write down what is done with them.

A row of `tree` holds a body's geometry, a row of `bodies` its ten inertial parameters, and a row of
`work` its pose, motion and wrench. Vectors are in the body's own frame. The bodies' joints are at
`[*position, 1] @ mapping`, which allows for mimic joints, reversed axes and shifted zeros.
"""

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector, helper, kernel

Triple = tuple[float, float, float]
Tensor = tuple[Triple, Triple, Triple]

PARENT, ROTATION, TRANSLATION, SLIDE, AXIS = 0, 1, 10, 13, 16
"""The first column of each field of `tree`. The parent of a body on the base is -1."""
_TURN, _LEVER, _MOTION, _VIRTUAL, _FORCE, _TORQUE, _JOINT, WORK = 0, 9, 12, 21, 30, 33, 36, 39
"""The first column of each field of `work`, and its width. A motion is the angular velocity, the
angular acceleration and the linear acceleration. `_JOINT` is the state of the body's own joint."""
ZERO = (0.0, 0.0, 0.0)


@helper
def _get(table: Matrix, row: int, at: int) -> Triple:
    return table[row, at], table[row, at + 1], table[row, at + 2]


@helper
def _put(table: Matrix, row: int, at: int, a: Triple) -> None:
    table[row, at], table[row, at + 1], table[row, at + 2] = a


@helper
def _rows(table: Matrix, row: int, at: int) -> Tensor:
    return _get(table, row, at), _get(table, row, at + 3), _get(table, row, at + 6)


@helper
def _add(a: Triple, b: Triple, factor: float) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _times(matrix: Tensor, a: Triple) -> Triple:
    return _dot(matrix[0], a), _dot(matrix[1], a), _dot(matrix[2], a)


@helper
def _transposed_times(matrix: Tensor, a: Triple) -> Triple:
    return _add(_add(_add(ZERO, matrix[0], a[0]), matrix[1], a[1]), matrix[2], a[2])


@helper
def set_state(mapping: Matrix, states: Cube, sample: int, work: Matrix) -> None:
    """Set each body's joint from one sample of `states[derivative, joint, sample]`."""
    count = len(mapping) - 1
    for body in range(len(work)):
        state = (mapping[count, body], 0.0, 0.0)
        for j in range(count):
            if mapping[j, body]:
                own = states[0, j, sample], states[1, j, sample], states[2, j, sample]
                state = _add(state, own, mapping[j, body])
        _put(work, body, _JOINT, state)


@helper
def set_unit_acceleration(mapping: Matrix, joint: int, work: Matrix) -> None:
    """Leave the positions as they are, and have this joint alone start to move from rest."""
    for body in range(len(work)):
        work[body, _JOINT + 1], work[body, _JOINT + 2] = 0.0, mapping[joint, body]


@helper
def place(tree: Matrix, work: Matrix) -> None:
    """Work out each body's pose in its parent's frame."""
    for body in range(len(tree)):
        axis, fixed = _get(tree, body, AXIS), _rows(tree, body, ROTATION)
        position, turns = work[body, _JOINT], _dot(axis, axis) > 0
        sine, cosine = (np.sin(position), np.cos(position)) if turns else (0.0, 1.0)
        for row in range(3):  # Rodrigues' formula
            along = _add(ZERO, axis, _dot(fixed[row], axis))
            turned = _add(along, _add(fixed[row], along, -1.0), cosine)
            _put(work, body, _TURN + 3 * row, _add(turned, _cross(fixed[row], axis), sine))
        slide = _times(fixed, _get(tree, body, SLIDE))
        _put(work, body, _LEVER, _add(_get(tree, body, TRANSLATION), slide, position))


@helper
def _move(tree: Matrix, up: Triple, work: Matrix, at: int) -> None:
    """Work out each body's motion, from the base outwards. The base accelerates by `up`."""
    for body in range(len(tree)):
        parent, turn = int(tree[body, PARENT]), _rows(work, body, _TURN)
        omega, alpha, linear = _rows(work, parent, at) if parent >= 0 else (ZERO, ZERO, up)
        lever, (_, velocity, acceleration) = _get(work, body, _LEVER), _get(work, body, _JOINT)
        axis, slide = _get(tree, body, AXIS), _get(tree, body, SLIDE)
        linear = _add(linear, _cross(alpha, lever), 1.0)
        linear = _transposed_times(turn, _add(linear, _cross(omega, _cross(omega, lever)), 1.0))
        omega, alpha = _transposed_times(turn, omega), _transposed_times(turn, alpha)
        linear = _add(_add(linear, slide, acceleration), _cross(omega, slide), 2 * velocity)
        alpha = _add(_add(alpha, axis, acceleration), _cross(omega, axis), velocity)
        _put(work, body, at, _add(omega, axis, velocity))
        _put(work, body, at + 3, alpha)
        _put(work, body, at + 6, linear)


@helper
def move(tree: Matrix, gravity: Triple, work: Matrix) -> None:
    """Work out each body's motion. Gravity counts as an upward acceleration of the base."""
    _move(tree, _add(ZERO, gravity, -1.0), work, _MOTION)


@helper
def bear(tree: Matrix, mapping: Matrix, bodies: Matrix, work: Matrix, efforts: Vector) -> None:
    """Fill in the effort that each joint needs for the bodies' motion, from the tips inwards."""
    for body in range(len(tree)):
        omega, alpha, linear = _rows(work, body, _MOTION)
        moment, (xx, xy, yy), (xz, yz, zz) = _rows(bodies, body, 1)
        inertia = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
        force = _add(_cross(alpha, moment), _cross(omega, _cross(omega, moment)), 1.0)
        torque = _add(_times(inertia, alpha), _cross(omega, _times(inertia, omega)), 1.0)
        _put(work, body, _FORCE, _add(force, linear, bodies[body, 0]))
        _put(work, body, _TORQUE, _add(torque, _cross(moment, linear), 1.0))
    for j in range(len(efforts)):
        efforts[j] = 0.0
    for body in range(len(tree) - 1, -1, -1):
        force, torque = _get(work, body, _FORCE), _get(work, body, _TORQUE)
        effort = _dot(_get(tree, body, AXIS), torque) + _dot(_get(tree, body, SLIDE), force)
        for j in range(len(efforts)):
            efforts[j] += mapping[j, body] * effort
        parent = int(tree[body, PARENT])
        if parent >= 0:
            turn = _rows(work, body, _TURN)
            force, torque = _times(turn, force), _times(turn, torque)
            torque = _add(torque, _cross(_get(work, body, _LEVER), force), 1.0)
            _put(work, parent, _FORCE, _add(_get(work, parent, _FORCE), force, 1.0))
            _put(work, parent, _TORQUE, _add(_get(work, parent, _TORQUE), torque, 1.0))


@kernel
def inverse_dynamics(
    tree: Matrix, mapping: Matrix, gravity: Vector, masses: Cube, states: Cube
) -> Cube:
    """Return `[joint, set, sample]`: the efforts for each set of bodies in `masses`."""
    loads = np.empty((states.shape[1], len(masses), states.shape[2]))
    work, efforts = np.empty((len(tree), WORK)), np.empty(states.shape[1])
    for sample in range(states.shape[2]):
        set_state(mapping, states, sample, work)
        place(tree, work)
        move(tree, (gravity[0], gravity[1], gravity[2]), work)
        for index in range(len(masses)):
            bear(tree, mapping, masses[index], work, efforts)
            for j in range(len(efforts)):
                loads[j, index, sample] = efforts[j]
    return loads


@kernel
def jacobians(
    tree: Matrix, mapping: Matrix, bodies: Integers, points: Matrix, states: Cube
) -> Cube:
    """Return `[sample, 6 * body, joint]`: the twist that a joint's unit speed gives each of these
    bodies at its one of `points`, along the axes of the base and with the linear part first."""
    table = np.zeros((states.shape[2], 6 * len(bodies), states.shape[1]))
    work, poses = np.empty((len(tree), WORK)), np.empty((len(tree), _LEVER + 3))
    for sample in range(states.shape[2]):
        set_state(mapping, states, sample, work)
        place(tree, work)
        for body in range(len(tree)):
            parent = int(tree[body, PARENT])
            poses[body] = work[body, : _LEVER + 3]
            if parent >= 0:
                below, turn = _rows(poses, parent, _TURN), _rows(work, body, _TURN)
                for row in range(3):
                    _put(poses, body, _TURN + 3 * row, _transposed_times(turn, below[row]))
                lever = _times(below, _get(work, body, _LEVER))
                _put(poses, body, _LEVER, _add(_get(poses, parent, _LEVER), lever, 1.0))
        for row in range(len(bodies)):
            body = bodies[row]
            point = _times(_rows(poses, body, _TURN), _get(points, row, 0))
            point = _add(point, _get(poses, body, _LEVER), 1.0)
            while body >= 0:
                turn = _rows(poses, body, _TURN)
                axis = _times(turn, _get(tree, body, AXIS))
                linear = _cross(axis, _add(point, _get(poses, body, _LEVER), -1.0))
                linear = _add(linear, _times(turn, _get(tree, body, SLIDE)), 1.0)
                for j in range(states.shape[1]):
                    for a in range(3 if mapping[j, body] else 0):
                        table[sample, 6 * row + a, j] += mapping[j, body] * linear[a]
                        table[sample, 6 * row + 3 + a, j] += mapping[j, body] * axis[a]
                body = int(tree[body, PARENT])
    return table


@kernel
def regressor(
    tree: Matrix, mapping: Matrix, gravity: Vector, joint: int, bodies: Integers, states: Cube
) -> Cube:
    """Return `[body, parameter, sample]`: a joint's effort for a unit of each inertial parameter.

    By virtual work, that is the power of the body's inertial wrench over the velocity that a unit
    speed of the joint gives it. From rest, a unit acceleration spreads just as that speed would.
    """
    table, work = np.empty((len(bodies), 10, states.shape[2])), np.empty((len(tree), WORK))
    for sample in range(states.shape[2]):
        set_state(mapping, states, sample, work)
        place(tree, work)
        move(tree, (gravity[0], gravity[1], gravity[2]), work)
        set_unit_acceleration(mapping, joint, work)
        _move(tree, ZERO, work, _VIRTUAL)
        for row in range(len(bodies)):
            omega, alpha, linear = _rows(work, bodies[row], _MOTION)
            _, angular, virtual = _rows(work, bodies[row], _VIRTUAL)
            moments = _add(_cross(virtual, alpha), _cross(omega, _cross(omega, virtual)), 1.0)
            moments, swept = _add(moments, _cross(linear, angular), 1.0), _cross(angular, omega)
            table[row, 0, sample], column = _dot(virtual, linear), 4
            for a in range(3):
                table[row, 1 + a, sample] = moments[a]
                for b in range(a + 1):
                    entry = angular[a] * alpha[b] + swept[a] * omega[b]
                    twin = angular[b] * alpha[a] + swept[b] * omega[a]
                    table[row, column, sample] = entry + twin if a != b else entry
                    column += 1
    return table
