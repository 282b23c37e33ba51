"""The one forward step of a robot under its controllers, by the midpoint rule.

Damping and stiffness are implicit. Dry friction is an impulse within its bounds, so a joint sticks
exactly. A row of `drives` has the values named in `VALUES`. A joint's `tables` hold its friction
forwards and backwards over the root of its speed, and its own load over its position.
"""

import math

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector, fused, helper, inline, kernel
from ..data.controller.integral import wound
from . import newton_euler
from .terms.presliding import bristle_after

VALUES = (
    *("kp", "ki", "effort_limit", "lower_stop", "upper_stop", "stop_stiffness", "lag", "inertia"),
    *("viscous", "load_friction", "link_share", "load_asymmetry", "presliding"),
    *("presliding_distance", "link_inertia", "stiffness", "damping", "gain_error"),
    *("top_speed", "first_position", "last_position", "integral_limit", "setpoint_delay"),
)
KP, KI, LIMIT, LOWER, UPPER, STOP, LAG, INERTIA, VISCOUS, LOAD_FRICTION, SHARE = range(11)
LOAD_ASYMMETRY, PRESLIDING, DISTANCE, LINK, STIFFNESS, DAMPING, GAIN_ERROR = range(11, 18)
TOP, FIRST, LAST, INTEGRAL_LIMIT, DELAY = range(18, 23)
_SETPOINT, _VELOCITY_SETPOINT, _FEEDFORWARD, _KP, _KD = range(5)
"""The columns of `commands`, which are the fields of a `Command`."""
_Q, _V, _A, _EFFORT, _BRISTLE, _BEND, _BENDING, _INTEGRAL = range(8)
_HOLDING, _NET, _MASS, _LOW, _HIGH, _FRICTION, _NEXT = range(8, 15)
"""A joint's state, and what `_prepare` works out for the next step."""
STOP_DAMPING = 0.02
"""A stop's damping over its stiffness, in s."""
SWEEPS = 6


@fused
def _looked_up(tables: Cube, j: int, row: int, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (tables.shape[2] - 1) if share == share else 0.0
    k = min(int(place), tables.shape[2] - 2)
    value: float = tables[j, row, k] + (place - k) * (tables[j, row, k + 1] - tables[j, row, k])
    return value


@fused
def _prepare(
    drives: Matrix,
    tables: Cube,
    state: Matrix,
    j: int,
    commands: Matrix,
    load: float,
    mass: float,
    h: float,
) -> None:
    """Work out the net effort, the inertia that the drive adds to the step, and the bounds on
    friction. The links need `load + mass * acceleration` at this joint."""
    q, v, a = state[j, _Q], state[j, _V], state[j, _A]
    middle = q + h * v / 2
    kp, kd = commands[j, _KP], commands[j, _KD]
    error, lag = commands[j, _SETPOINT] - middle, commands[j, _VELOCITY_SETPOINT] - v
    half = drives[j, KI] * h / 2 * (error if drives[j, KP] else lag)
    integral = wound(state[j, _INTEGRAL], half, drives[j, INTEGRAL_LIMIT])
    state[j, _INTEGRAL] = wound(integral, half, drives[j, INTEGRAL_LIMIT])
    effort = kp * error + kd * lag + commands[j, _FEEDFORWARD] + integral
    follows = h / (h + drives[j, LAG])
    damping = drives[j, VISCOUS]
    if abs(effort) < drives[j, LIMIT]:
        damping += follows * (kd + h * kp / 2)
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
        a -= (onward - bending) / h  # the link's own, which loads the gears and cannot chatter
    depth = max(middle - drives[j, UPPER], 0.0) + min(middle - drives[j, LOWER], 0.0)
    if depth:
        pressed = drives[j, STOP] * (depth + STOP_DAMPING * v)
        if pressed * depth > 0:
            net, damping = net - pressed, damping + drives[j, STOP] * (STOP_DAMPING + h / 2)
    geared = load + own + (mass + drives[j, SHARE] * drives[j, INERTIA]) * a
    if drives[j, PRESLIDING]:
        state[j, _BRISTLE] = bristle_after(state[j, _BRISTLE], h * v / drives[j, DISTANCE])
    net -= drives[j, LOAD_ASYMMETRY] * geared + drives[j, PRESLIDING] * state[j, _BRISTLE]
    more = drives[j, LOAD_FRICTION] * abs(geared) - drives[j, PRESLIDING]
    root = math.sqrt(abs(v + h * state[j, _A] / 2) / drives[j, TOP])
    high = _looked_up(tables, j, 0, root * (v > 0)) + more
    low = _looked_up(tables, j, 1, root * (v < 0)) - more
    if high < low:  # friction that falls with the speed has left nothing to stick with
        high = low = high if v > 0 else low if v < 0 else (high + low) / 2
    mass *= 1 + drives[j, GAIN_ERROR]
    state[j, _NET], state[j, _MASS] = net, max(inertia + mass, 1e-12) - mass + h * damping / 2
    state[j, _LOW], state[j, _HIGH] = low, high


@inline
def _at_rest(drives: Matrix, tables: Cube, start: Vector) -> Matrix:
    state = np.zeros((len(start), _NEXT + 1))
    for j in range(len(start)):
        state[j, _Q] = start[j]
        if drives[j, LINK] > 0:
            share = (start[j] - drives[j, FIRST]) / (drives[j, LAST] - drives[j, FIRST])
            state[j, _BEND] = _looked_up(tables, j, 2, share) / drives[j, STIFFNESS]
    return state


@helper
def _wind_up(
    drives: Matrix, tables: Cube, integrals: Vector, commands: Matrix, mass: Matrix, state: Matrix
) -> None:
    """Give each integral its first effort. Where that is NaN, it is the one that holds the load.
    Work out what else holds each joint still until the first command arrives."""
    for j in range(len(state)):
        share = (state[j, _Q] - drives[j, FIRST]) / (drives[j, LAST] - drives[j, FIRST])
        load = (1 + drives[j, GAIN_ERROR]) * mass[j, len(state)] + _looked_up(tables, j, 2, share)
        first = load - commands[j, _FEEDFORWARD] if math.isnan(integrals[j]) else integrals[j]
        state[j, _INTEGRAL] = first if drives[j, KI] else 0.0
        state[j, _HOLDING] = load - commands[j, _FEEDFORWARD] - state[j, _INTEGRAL]


@helper
def _bear_links(
    tree: Matrix,
    mapping: Matrix,
    gravity: Vector,
    masses: Cube,
    felt: Integers,
    states: Cube,
    work: Matrix,
    efforts: Vector,
    mass: Matrix,
) -> None:
    """Fill in the mass matrix and, as its last column, the other efforts. Each joint's row is for
    the set of `masses` that it has `felt`."""
    count = len(efforts)
    newton_euler.set_state(mapping, states, 0, work)
    newton_euler.place(tree, work)
    for column in range(count, -1, -1):
        if column == count:
            newton_euler.move(tree, (gravity[0], gravity[1], gravity[2]), work)
        else:
            newton_euler.set_unit_acceleration(mapping, column, work)
            newton_euler.move(tree, (0.0, 0.0, 0.0), work)
        for index in range(len(masses)):
            newton_euler.bear(tree, mapping, masses[index], work, efforts)
            for j in range(count):
                if felt[j] == index:
                    mass[j, column] = efforts[j]


@fused
def _invert(matrix: Matrix) -> None:
    """Invert the leading square, in place. A mass matrix needs no pivoting."""
    for p in range(len(matrix)):
        pivot, matrix[p, p] = 1 / matrix[p, p], 1.0
        for column in range(len(matrix)):
            matrix[p, column] *= pivot
        for row in range(len(matrix)):
            if row != p:
                factor, matrix[row, p] = matrix[row, p], 0.0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[p, column]


@fused
def step(
    drives: Matrix,
    tables: Cube,
    couplings: Matrix,
    commands: Matrix,
    mass: Matrix,
    state: Matrix,
    time: float,
    h: float,
) -> None:
    """Move the state on by `h` from `time`, under these commands.

    `mass` holds the links' mass matrix and, as its last column, their other efforts. It is used up.
    A row of `couplings` has a joint, a coupled drive's four values there, and how far that drive
    turns with each joint.
    """
    count = len(state)
    for j in range(count):
        others, gain = 0.0, 1 + drives[j, GAIN_ERROR]
        for other in range(count):
            others += mass[j, other] * state[other, _A] if other != j else 0.0
        _prepare(drives, tables, state, j, commands, mass[j, count] + others, mass[j, j], h)
        state[j, _NET] += others - drives[j, GAIN_ERROR] * mass[j, count]
        if time < drives[j, DELAY]:
            state[j, _NET] += min((drives[j, DELAY] - time) / h, 1.0) * state[j, _HOLDING]
        for other in range(count):
            mass[j, other] *= gain
        mass[j, j] += state[j, _MASS]
    for row in range(len(couplings)):
        j, speed = int(couplings[row, 0]), 0.0
        for other in range(count):
            speed += couplings[row, 5 + other] * state[other, _V]
        dry = couplings[row, 3] + couplings[row, 4] * math.sqrt(abs(speed))
        damping = couplings[row, 2] + dry / (abs(speed) + 1e-3)
        state[j, _NET] -= damping * speed
        for other in range(count):
            mass[j, other] += (couplings[row, 1] + h * damping) * couplings[row, 5 + other]
    _invert(mass)
    for j in range(count):
        state[j, _NEXT] = state[j, _V]
        for other in range(count):
            state[j, _NEXT] += h * mass[j, other] * (state[other, _NET] - state[other, _FRICTION])
    for _ in range(min(count * count, SWEEPS)):  # of projected Gauss-Seidel, from the last friction
        for j in range(count):
            stopping = state[j, _FRICTION] + state[j, _NEXT] / (h * mass[j, j])
            change = min(max(stopping, state[j, _LOW]), state[j, _HIGH]) - state[j, _FRICTION]
            state[j, _FRICTION] += change
            for other in range(count):
                state[other, _NEXT] -= h * mass[other, j] * change
    for j in range(count):
        state[j, _Q] += h * (state[j, _V] + state[j, _NEXT]) / 2
        state[j, _A], state[j, _V] = (state[j, _NEXT] - state[j, _V]) / h, state[j, _NEXT]


@kernel
def rollout(
    drives: Matrix,
    tables: Cube,
    couplings: Matrix,
    start: Vector,
    integrals: Vector,
    commands: Cube,
    tree: Matrix,
    mapping: Matrix,
    gravity: Vector,
    masses: Cube,
    felt: Integers,
    recorded: Cube,
    h: float,
) -> Matrix:
    """Return the positions as `[step, joint]`, from rest at `start`.

    The links' part of each step is worked out from the `tree`, or else it is `recorded` as
    `[step, joint, column]`. `integrals` are as `_wind_up` takes them.
    """
    count, state = len(start), _at_rest(drives, tables, start)
    positions, mass = np.empty((len(commands) + 1, count)), np.zeros((count, count + 1))
    work, efforts = np.zeros((len(tree), newton_euler.WORK)), np.zeros(count)
    states = np.zeros((3, count, 1))
    for k in range(len(positions)):
        for j in range(count):
            positions[k, j] = state[j, _Q]
            states[0, j, 0] = state[j, _Q] + h * state[j, _V] / 2
            states[1, j, 0] = state[j, _V] + h * state[j, _A] / 2
        if k == len(commands):
            break
        if len(recorded):
            for j in range(count):
                for column in range(count + 1):
                    mass[j, column] = recorded[k, j, column]
        else:
            _bear_links(tree, mapping, gravity, masses, felt, states, work, efforts, mass)
        if k == 0:
            _wind_up(drives, tables, integrals, commands[0], mass, state)
        step(drives, tables, couplings, commands[k], mass, state, k * h, h)
    return positions
