"""A joint's observers for looking back, written in terms of their output error.

Friction and gravity are injected from signals that the bank shares, and every observer has the
same error poles. The position error times `inertia * bandwidth^2` is then an effort error `e`:

    e'' + sqrt(2) bandwidth e' + bandwidth^2 e = bandwidth^2 gate (model's effort - effort)

That is linear in a rigid joint's parameters, and favours neither heavy nor light ones.
"""

import math

import numpy as np

from ...core.compiled import Cube, Matrix, Vector, inline, kernel

LANES = 16
"""Observers that are stepped together. A tile holds each field for all of them in turn."""

(INERTIA, VISCOUS, ASYMMETRY, COULOMB, OFFSET, SIN, COS, STRIBECK, SLOWNESS, DELAY) = range(10)
(LINK_INERTIA, RESTORING, DRAG, RESPONSE, CORRECTION) = range(10, 15)
WEIGHTS = LINK_INERTIA
"""Where a flexible joint has its link, a joint in an arm has the weights of its loads."""
(_DRIVE, _BEND, _FORMER_BEND, _LINK_OFFSET, _ERROR, _LINK_ERROR) = (21, 22, 23, 24, 25, 28)
FIELDS = 31
"""An error takes three: itself, its rate and its sum over the cell."""

(POSITION_SIN, POSITION_COS, DIRECTION, GATE, SPEED, SETTLED, MEASURED_BEND, LOADS) = range(8)
"""The rows of the shared signals. Two are for a flexible joint, and any loads come last."""


@inline
def _lanes(tile: Vector) -> int:
    """`LANES`, unknown to the compiler: it would unroll the loop, and then not vectorise it."""
    return len(tile) // FIELDS


@inline
def _at(field: int, lane: int) -> int:
    return field * LANES + lane


@inline
def _drive(tile: Vector, effort: Vector, shared: Matrix, k: int, extras: bool) -> None:
    """The effort over the two steps around `k`, delayed, and less Stribeck friction."""
    for i in range(_lanes(tile)):
        tile[_at(_DRIVE, i)] = (effort[k - 1] + effort[k]) / 2
    if extras:
        for i in range(_lanes(tile)):
            late = math.floor(tile[_at(DELAY, i)])
            share, n = tile[_at(DELAY, i)] - late, min(max(k - late, 2), len(effort) - 1)
            tile[_at(_DRIVE, i)] = (
                (1 - share) * effort[n] + effort[n - 1] + share * effort[n - 2]
            ) / 2
        speed, direction = shared[SPEED, k], shared[DIRECTION, k]
        for i in range(_lanes(tile)):
            x = (speed * tile[_at(SLOWNESS, i)]) ** 2 / 16
            decay = 1 / (1 + x * (1 + x * (1 / 2 + x / 6)))  # to the 16th, exp() that vectorises
            tile[_at(_DRIVE, i)] -= (
                direction * tile[_at(STRIBECK, i)] * (((decay**2) ** 2) ** 2) ** 2
            )


@inline
def _unload(tile: Vector, shared: Matrix, k: int) -> None:
    for n in range(len(shared) - LOADS):
        load = shared[LOADS + n, k]
        for i in range(_lanes(tile)):
            tile[_at(_DRIVE, i)] -= tile[_at(WEIGHTS + n, i)] * load


@inline
def _motor_mismatch(tile: Vector, i: int, motion: tuple[float, float, float]) -> float:
    acceleration, velocity, direction = motion
    viscous = tile[_at(VISCOUS, i)] + tile[_at(ASYMMETRY, i)] * direction
    friction = viscous * velocity + tile[_at(COULOMB, i)] * direction + tile[_at(OFFSET, i)]
    return float(tile[_at(INERTIA, i)] * acceleration + friction - tile[_at(_DRIVE, i)])


@inline
def _motion(track: Vector, shared: Matrix, k: int, dt: float) -> tuple[float, float, float]:
    before, after = track[k] - track[k - 1], track[k + 1] - track[k]
    return (after - before) * (1 / dt**2), (after + before) * (0.5 / dt), shared[DIRECTION, k]


@inline
def _filter(tile: Vector, field: int, i: int, forcing: float, pole: float) -> None:
    error, rate = tile[_at(field, i)], tile[_at(field + 1, i)]
    rate += pole * (forcing - error - math.sqrt(2) * rate)
    error += pole * rate
    tile[_at(field, i)], tile[_at(field + 1, i)] = error, rate
    tile[_at(field + 2, i)] += error


@inline
def _emit(tile: Vector, field: int, cell: Vector, steps: int) -> None:
    for i in range(len(cell)):
        cell[i] = tile[_at(field + 2, i)] / steps
    for i in range(_lanes(tile)):
        tile[_at(field + 2, i)] = 0.0
        if abs(tile[_at(field, i)]) < 1e-100:  # denormal numbers are slow
            tile[_at(field, i)] = tile[_at(field + 1, i)] = 0.0


@kernel
def rigid_errors(
    state: Vector,
    effort: Vector,
    track: Vector,
    shared: Matrix,
    dt: float,
    pole: float,
    steps: int,
    extras: bool,
    first: int,
    last: int,
    errors: Cube,
    lane: int,
) -> None:
    """Steps one tile over cells `first` to `last - 1`, into `errors[:, :, lane:]`."""
    tile = state.copy()  # which the compiler knows to overlap nothing
    for cell in range(first, last):
        for k in range(max(cell * steps, 1), min((cell + 1) * steps, len(track) - 1)):
            _drive(tile, effort, shared, k, extras)
            if len(shared) > LOADS:
                _unload(tile, shared, k)
            motion, gate = _motion(track, shared, k, dt), shared[GATE, k]
            sin, cos = shared[POSITION_SIN, k], shared[POSITION_COS, k]
            for i in range(_lanes(tile)):
                gravity = tile[_at(SIN, i)] * sin + tile[_at(COS, i)] * cos
                _filter(tile, _ERROR, i, gate * (_motor_mismatch(tile, i, motion) + gravity), pole)
        _emit(tile, _ERROR, errors[cell, 0, lane : lane + LANES], steps)
    state[:] = tile


@kernel
def flexible_errors(
    state: Vector,
    effort: Vector,
    track: Vector,
    shared: Matrix,
    dt: float,
    pole: float,
    steps: int,
    extras: bool,
    first: int,
    last: int,
    errors: Cube,
    lane: int,
) -> None:
    """As `rigid_errors`. Each observer also carries the bend, motor less link position.

    The measured motor drives the link, and the effort error corrects it. The second output, if
    there is one, is the error in the bend less its slow mean, which is the encoders' offset.
    """
    tile = state.copy()
    for cell in range(first, last):
        for k in range(max(cell * steps, 1), min((cell + 1) * steps, len(track) - 1)):
            _drive(tile, effort, shared, k, extras)
            motion, gate = _motion(track, shared, k, dt), shared[GATE, k]
            sin, cos, settled = shared[POSITION_SIN, k], shared[POSITION_COS, k], shared[SETTLED, k]
            measured, adapting = shared[MEASURED_BEND, k], min(dt / 2, 0.01) + (1 - settled) / 10
            if settled < 0:  # a new piece of data
                tile[_at(_BEND, 0) : _at(_FORMER_BEND + 1, 0)] = 0.0
                continue
            for i in range(_lanes(tile)):
                bend, former = tile[_at(_BEND, i)], tile[_at(_FORMER_BEND, i)]
                b = bend if bend < 1.5 else 1.5
                b = b if b > -1.5 else -1.5
                sin_b = b * (1 + b * b * (-1 / 6 + b * b * (1 / 120 - b * b * (1 / 5040))))
                cos_b = 1 + b * b * (-1 / 2 + b * b * (1 / 24 - b * b * (1 / 720)))
                gravity = tile[_at(SIN, i)] * (sin * cos_b - cos * sin_b)
                gravity += tile[_at(COS, i)] * (cos * cos_b + sin * sin_b)
                link = tile[_at(LINK_INERTIA, i)]
                spring = tile[_at(RESTORING, i)] * bend + tile[_at(DRAG, i)] * (bend - former)
                bending = tile[_at(RESPONSE, i)] * (link * motion[0] + gravity - spring)
                load = link * (motion[0] - bending) + gravity
                mismatch = gate * (_motor_mismatch(tile, i, motion) + load)
                following = 2 * bend - former + dt * dt * bending
                _filter(tile, _ERROR, i, settled * mismatch, pole)
                link_error = bend - measured - tile[_at(_LINK_OFFSET, i)]
                tile[_at(_LINK_OFFSET, i)] += adapting * link_error
                _filter(tile, _LINK_ERROR, i, settled * link_error, pole)
                correction = tile[_at(CORRECTION, i)] * mismatch
                tile[_at(_BEND, i)] = following - correction
                tile[_at(_FORMER_BEND, i)] = bend - correction
        for output in range(errors.shape[1]):
            field = _LINK_ERROR if output else _ERROR
            _emit(tile, field, errors[cell, output, lane : lane + LANES], steps)
    state[:] = tile


@kernel
def filtered(signal: Vector, gate: Vector, pole: float, steps: int) -> Vector:
    """A signal as it would show in the cells, were it the error."""
    cells = np.zeros(-(-len(signal) // steps))
    error, rate = 0.0, 0.0
    for cell in range(len(cells)):
        for k in range(cell * steps, min((cell + 1) * steps, len(signal))):
            rate += pole * (gate[k] * signal[k] - error - math.sqrt(2) * rate)
            error += pole * rate
            cells[cell] += error
        if abs(error) < 1e-100:
            error, rate = 0.0, 0.0
    return cells / steps
