"""Joints under a position controller, stepped by the midpoint rule in compiled code.

Damping and stiffness are implicit. Dry friction is an impulse within its bounds, so a joint sticks
exactly. A row of `drives` has the values named below, and one of `tables` a joint's friction
forwards and backwards over the root of its speed, and its own load over its position.
"""

import math

import numpy as np

from ..compiled import Cube, Matrix, Vector, helper, inline, kernel
from .newton_euler import WORK, efforts, place

VALUES = (
    *("kp", "kd", "effort_limit", "lower_stop", "upper_stop", "stop_stiffness", "lag", "inertia"),
    *("viscous", "load_friction", "link_share", "load_asymmetry", "presliding"),
    *("presliding_distance", "link_inertia", "stiffness", "damping", "load_scale"),
    *("top_speed", "first_position", "last_position"),
)
KP, KD, LIMIT, LOWER, UPPER, STOP, LAG, INERTIA, VISCOUS, LOAD_FRICTION, SHARE = range(11)
LOAD_ASYMMETRY, PRESLIDING, DISTANCE, LINK, STIFFNESS, DAMPING, SCALE, TOP, FIRST, LAST = range(
    11, 21
)
_Q, _V, _A, _EFFORT, _BRISTLE, _BEND, _BENDING, _NET, _MASS, _LOW, _HIGH = range(11)
"""A joint's state, and what `_prepare` works out for the next step."""
STOP_DAMPING = 0.02
"""A stop's damping over its stiffness, in s."""
SWEEPS = 6


@helper
def _looked_up(tables: Cube, j: int, row: int, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (tables.shape[2] - 1) if share == share else 0.0
    k = min(int(place), tables.shape[2] - 2)
    value: float = tables[j, row, k] + (place - k) * (tables[j, row, k + 1] - tables[j, row, k])
    return value


@helper
def _prepare(
    drives: Matrix,
    tables: Cube,
    state: Matrix,
    j: int,
    target: float,
    load: float,
    mass: float,
    h: float,
) -> None:
    """The net effort, the inertia that the drive adds to the step, and the bounds on friction.
    The links need `load + mass * acceleration` at this joint."""
    q, v, a = state[j, _Q], state[j, _V], state[j, _A]
    middle = q + h * v / 2
    effort = drives[j, KP] * (target - middle) - drives[j, KD] * v
    follows = h / (h + drives[j, LAG])
    damping = drives[j, VISCOUS]
    if abs(effort) < drives[j, LIMIT]:
        damping += follows * (drives[j, KD] + h * drives[j, KP] / 2)
    effort = min(max(effort, -drives[j, LIMIT]), drives[j, LIMIT])
    state[j, _EFFORT] += follows * (effort - state[j, _EFFORT])
    span = drives[j, LAST] - drives[j, FIRST]
    own = _looked_up(tables, j, 2, (middle - drives[j, FIRST]) / span)
    net = state[j, _EFFORT] - drives[j, VISCOUS] * v - load - own
    inertia = drives[j, INERTIA]
    link = drives[j, LINK]
    if link > 0:  # the link's own motion, implicit too
        stiffness, bend, bending = drives[j, STIFFNESS], state[j, _BEND], state[j, _BENDING]
        beyond = _looked_up(tables, j, 2, (middle - bend - drives[j, FIRST]) / span) + load
        spring = stiffness * (bend + h * bending / 2) + drives[j, DAMPING] * bending
        firmness = h * (drives[j, DAMPING] + h * stiffness / 2) / 2
        share = link / (link + firmness)
        onward = bending + h * (link * a + beyond - spring) / (link + firmness)
        state[j, _BEND], state[j, _BENDING] = bend + h * (bending + onward) / 2, onward
        net -= beyond - load - own - share * (beyond - spring)
        inertia -= share * link
    depth = max(middle - drives[j, UPPER], 0.0) + min(middle - drives[j, LOWER], 0.0)
    if depth:
        pressed = drives[j, STOP] * (depth + STOP_DAMPING * v)
        if pressed * depth > 0:
            net, damping = net - pressed, damping + drives[j, STOP] * (STOP_DAMPING + h / 2)
    geared = load + own + (mass + drives[j, SHARE] * drives[j, INERTIA]) * a
    goal = math.copysign(1.0, v)
    if drives[j, PRESLIDING]:
        state[j, _BRISTLE] = goal + (state[j, _BRISTLE] - goal) * math.exp(
            -h * abs(v) / drives[j, DISTANCE]
        )
    net -= drives[j, LOAD_ASYMMETRY] * geared + drives[j, PRESLIDING] * state[j, _BRISTLE]
    more = drives[j, LOAD_FRICTION] * abs(geared) - drives[j, PRESLIDING]
    root = math.sqrt(abs(v + h * a / 2) / drives[j, TOP])
    high = _looked_up(tables, j, 0, root * (v > 0)) + more
    low = _looked_up(tables, j, 1, root * (v < 0)) - more
    if high < low:  # friction that falls with the speed has left nothing to stick with
        high = low = high if v > 0 else low if v < 0 else (high + low) / 2
    state[j, _NET], state[j, _MASS] = net, max(inertia + mass, 1e-12) - mass + h * damping / 2
    state[j, _LOW], state[j, _HIGH] = low, high


@helper
def _advance(state: Matrix, j: int, velocity: float, h: float) -> None:
    state[j, _Q] += h * (state[j, _V] + velocity) / 2
    state[j, _A], state[j, _V] = (velocity - state[j, _V]) / h, velocity


@inline
def _at_rest(drives: Matrix, tables: Cube, start: Vector) -> Matrix:
    state = np.zeros((len(start), _HIGH + 1))
    for j in range(len(start)):
        state[j, _Q] = start[j]
        if drives[j, LINK] > 0:
            share = (start[j] - drives[j, FIRST]) / (drives[j, LAST] - drives[j, FIRST])
            state[j, _BEND] = _looked_up(tables, j, 2, share) / drives[j, STIFFNESS]
    return state


@kernel
def alone(
    drives: Matrix, tables: Cube, start: Vector, targets: Vector, loads: Matrix, h: float
) -> Vector:
    """One joint's positions. `loads` has the links' load and their inertia for each step."""
    state, positions = _at_rest(drives, tables, start), np.full(len(targets) + 1, start[0])
    for k in range(len(targets)):
        load, mass = drives[0, SCALE] * loads[0, k], drives[0, SCALE] * loads[1, k]
        _prepare(drives, tables, state, 0, targets[k], load, mass, h)
        mass += state[0, _MASS]
        stopping = state[0, _NET] + mass * state[0, _V] / h
        friction = min(max(stopping, state[0, _LOW]), state[0, _HIGH])
        _advance(state, 0, h * (stopping - friction) / mass, h)
        positions[k + 1] = state[0, _Q]
    return positions


@helper
def _links(
    links: Matrix,
    mapping: Matrix,
    gravity: Vector,
    state: Matrix,
    out: Matrix,
    work: Matrix,
    rows: Matrix,
) -> None:
    """Fills the mass matrix and, as the last column, the other efforts."""
    count, still = len(state), rows[3]
    for body in range(len(links)):
        rows[0, body], rows[1, body] = mapping[count, body], 0.0
        for j in range(count):
            rows[0, body] += mapping[j, body] * state[j, _Q]
            rows[1, body] += mapping[j, body] * state[j, _V]
    place(links, rows[0], work)
    for column in range(count + 1):
        if column < count:
            efforts(links, still, mapping[column], (0.0, 0.0, 0.0), work, rows[2])
        else:
            efforts(links, rows[1], still, (-gravity[0], -gravity[1], -gravity[2]), work, rows[2])
        for j in range(count):
            out[j, column] = 0.0
            for body in range(len(links)):
                out[j, column] += mapping[j, body] * rows[2, body]


@helper
def _invert(matrix: Matrix) -> None:
    """The leading square, in place. A mass matrix needs no pivoting."""
    for p in range(len(matrix)):
        pivot, matrix[p, p] = 1 / matrix[p, p], 1.0
        for column in range(len(matrix)):
            matrix[p, column] *= pivot
        for row in range(len(matrix)):
            if row != p:
                factor, matrix[row, p] = matrix[row, p], 0.0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[p, column]


@kernel
def together(
    drives: Matrix,
    tables: Cube,
    start: Vector,
    targets: Matrix,
    links: Matrix,
    mapping: Matrix,
    gravity: Vector,
    couplings: Matrix,
    h: float,
) -> Matrix:
    """`[step, joint]`. The bodies' joints are at `[*position, 1] @ mapping`. A row of `couplings`
    has a joint, a coupled drive's four values there, and how far it turns with each joint."""
    count, state = len(start), _at_rest(drives, tables, start)
    positions, mass = np.empty((len(targets) + 1, count)), np.zeros((count, count + 1))
    work, rows = np.zeros((len(links), WORK)), np.zeros((4, len(links)))
    velocity, friction = np.zeros(count), np.zeros(count)
    positions[0] = start
    for k in range(len(targets)):
        _links(links, mapping, gravity, state, mass, work, rows)
        for j in range(count):
            others = 0.0
            for other in range(count + 1):
                mass[j, other] *= drives[j, SCALE]
                others += mass[j, other] * state[other, _A] if other != j and other < count else 0.0
            _prepare(
                drives, tables, state, j, targets[k, j], mass[j, count] + others, mass[j, j], h
            )
            state[j, _NET] += others
            mass[j, j] += state[j, _MASS]
        for drive in couplings:
            j, speed = int(drive[0]), 0.0
            for other in range(count):
                speed += drive[5 + other] * state[other, _V]
            damping = drive[2] + (drive[3] + drive[4] * math.sqrt(abs(speed))) / (abs(speed) + 1e-3)
            state[j, _NET] -= damping * speed
            for other in range(count):
                mass[j, other] += (drive[1] + h * damping) * drive[5 + other]
        _invert(mass)
        for j in range(count):
            velocity[j] = state[j, _V]
            for other in range(count):
                velocity[j] += h * mass[j, other] * (state[other, _NET] - friction[other])
        for _ in range(SWEEPS):  # of projected Gauss-Seidel, from the last step's friction
            for j in range(count):
                stopping = friction[j] + velocity[j] / (h * mass[j, j])
                change = min(max(stopping, state[j, _LOW]), state[j, _HIGH]) - friction[j]
                friction[j] += change
                for other in range(count):
                    velocity[other] -= h * mass[other, j] * change
        for j in range(count):
            _advance(state, j, velocity[j], h)
            positions[k + 1, j] = state[j, _Q]
    return positions
