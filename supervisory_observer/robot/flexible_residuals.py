"""A flexible joint's observers on past data. Each also carries the bend, motor less link position.

The measured motor drives the link, and the effort error corrects it. The second output, where the
link has an encoder, is the error in the bend less its slow mean, which is the encoders' offset.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..core.compiled import Cube, Mask, Matrix, Vector, inline, kernel
from ..core.model import Values
from ..core.residuals import Residuals
from ..core.work import Work
from ..models.base import Setup
from ..signals.motion import Motion, Numbers
from ..signals.source import Source
from .conditioning import Band, Conditioned
from .equation import Equation
from .link import expansion, response, shifted_load
from .regressor import Part, Regressor, stacked
from .residuals import JointResiduals
from .term import Role, Term

LINK_DAMPING = 0.5
"""The damping ratio that the effort error adds to an observer's link. It forgets its unknown
start sooner, and the minimum around the true stiffness becomes wider."""
SETTLING_TIME = 0.5
"""In s, at the start of each piece of data."""
LANES = 16
"""Observers that are stepped together. A tile holds each field for all of them in turn."""
STEPS_A_CALL, STEPS_A_PASS = 512, 8192

(_LINK, _STIFFNESS, _DRAG, _RESPONSE, _CORRECTION, _BEND, _FORMER, _LINK_OFFSET) = range(8)
_FORCING, _ERROR, _LINK_ERROR, _FIELDS = 8, 12, 15, 18
"""The forcing is the motor's error and the link's `expansion`. An error is itself, its rate and
its sum over the bin."""
_ACCELERATION, _TAPER, _SETTLED, _MEASURED_BEND = range(4)


def _bandwidth(source: Source, broken: Mask) -> float:
    """The spring is a small effect that noise soon hides, so the band ends with the motion."""
    return max(0.4 * source.bandwidth, source.highest_frequency(broken) / 3)


class FlexibleResiduals(JointResiduals):
    band = Band(_bandwidth, longest_frame=0.0, bin_time=1.0)
    noise_sources = 2
    input_slope = None  # the spring would filter it

    def __init__(
        self, equation: Equation, data: Conditioned, estimate: Mapping[str, float], setup: Setup
    ) -> None:
        loads = equation.of(Role.LOAD).terms
        super().__init__(
            Equation(d for d in equation.definitions if d not in loads), data, estimate, setup
        )
        self._whole_equation = equation
        if data.source.acceleration:  # then the encoder makes no sawtooth
            self.least_excitation = Residuals.least_excitation
        position, link, starts = *data.window.columns[[1, 3]], data.window.starts
        ramp = max(SETTLING_TIME / data.sample_time, 25)
        rise = np.sin(np.pi / 2 * (2 * np.arange(round(1.5 * ramp)) / ramp - 2).clip(0, 1)) ** 2
        settled, bend = np.ones(len(position)), np.zeros(len(position))
        for start in starts:
            settled[start : start + len(rise)] = rise[: len(settled) - start]
        self._weigh(data.taper * settled)
        if np.isfinite(link).all():
            bend, settled[starts - 1] = position - link, 0.0
            self.signal = np.column_stack([self.signal, self.bins(link - link.mean(), settled)])
        settled[starts] = settled[starts - 1] = -1.0
        self._signals = (data.taper, settled, bend)
        self._loads = Regressor(
            Equation(map(_expanded, loads)),
            Motion.of(position, 0.0, 0.0),
            lambda _: position,
        )

    def errors(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        motor = self.regressor(noise_source)
        signals = np.array([motor.motion.acceleration, *self._signals])
        errors = np.empty((*self.signal.shape, len(values["stiffness"])))
        for lane in range(0, errors.shape[2], LANES):
            own = {
                name: np.resize(value[lane : lane + LANES], LANES) for name, value in values.items()
            }
            parts = (yield from motor.of_terms(own)) + (yield from motor.of_effort(own))
            loads = yield from self._loads.of_terms(own)
            forcing = [stacked(parts)]
            for order in range(3):
                forcing.append(stacked([(c[order::3], w) for c, w in loads] or [_nothing(signals)]))
            yield from self._sweep(own, forcing, signals, errors[:, :, lane : lane + LANES])
        return self._unsmoothed(errors, values)

    def plain_errors(self, values: Mapping[str, float], trust: Vector) -> None:
        """Its terms alone lack the link."""

    def _sweep(
        self, values: Values, forcing: list[Part], signals: Matrix, errors: Cube
    ) -> Work[None]:
        dt, link, stiffness = self.data.sample_time, values["link_inertia"], values["stiffness"]
        pull = 2 * LINK_DAMPING * np.maximum(dt * np.sqrt(stiffness / link), 1e-3)
        tile = np.zeros((_FIELDS, LANES))
        tile[_LINK], tile[_STIFFNESS], tile[_DRAG] = link, stiffness, values["damping"] / dt
        tile[_RESPONSE] = response(link, stiffness, values["damping"], dt)
        tile[_CORRECTION] = pull / (1 + 2 * pull) / stiffness
        stride = max(STEPS_A_CALL // self.bin_steps, 1)
        for call, first in enumerate(range(0, len(errors), stride), 1):
            span = slice(first * self.bin_steps, (first + stride) * self.bin_steps)
            own = signals[:, span].copy()
            efforts = np.empty((len(forcing), own.shape[1], LANES))
            for effort, (columns, weights) in zip(efforts, forcing, strict=True):
                np.matmul(columns[:, span].T, weights, out=effort)
            bins = _run(tile.ravel(), efforts, own, dt, self._pole, self.bin_steps)
            errors[first : first + stride] = bins[:, : errors.shape[1], : errors.shape[2]]
            if call % (STEPS_A_PASS // STEPS_A_CALL) == 0:
                yield
        yield

    def _finisher(self) -> Callable[[Matrix], Matrix]:
        return lambda columns: columns


def _expanded(term: Term) -> Term:
    """With the three rows of its `expansion` in place of each column."""

    def regressor(motion: Motion, shape: Numbers) -> list[Vector]:
        def columns(bend: float) -> Matrix:
            return np.array(term.regressor(motion.behind(bend), shape))

        return [row for rows in zip(*expansion(columns), strict=True) for row in rows]

    return replace(term, regressor=regressor)


def _nothing(signals: Matrix) -> Part:
    return signals[:1], np.zeros((1, LANES))


@inline
def _at(field: int, lane: int) -> int:
    return field * LANES + lane


@inline
def _filter(tile: Vector, field: int, i: int, forcing: float, pole: float) -> None:
    error, rate = tile[_at(field, i)], tile[_at(field + 1, i)]
    rate += pole * (forcing - error - math.sqrt(2) * rate)
    error += pole * rate
    tile[_at(field, i)], tile[_at(field + 1, i)] = error, rate
    tile[_at(field + 2, i)] += error


@kernel
def _run(state: Vector, forcing: Cube, signals: Matrix, dt: float, pole: float, steps: int) -> Cube:
    tile = state.copy()  # which the compiler knows to overlap nothing
    lanes = len(tile) // _FIELDS  # as a constant, the loop would be unrolled and not vectorised
    bins = np.empty((-(-signals.shape[1] // steps), 2, LANES))
    for index in range(len(bins)):
        for k in range(index * steps, min((index + 1) * steps, signals.shape[1])):
            acceleration, taper = signals[_ACCELERATION, k], signals[_TAPER, k]
            settled, measured = signals[_SETTLED, k], signals[_MEASURED_BEND, k]
            adapting = min(dt / 2, 0.01) + (1 - settled) / 10
            if settled < 0:  # a new piece of data
                tile[_at(_BEND, 0) : _at(_FORMER + 1, 0)] = 0.0
                continue
            for field in range(4):
                for i in range(LANES):
                    tile[_at(_FORCING + field, i)] = forcing[field, k, i]
            for i in range(lanes):
                bend, former, link = tile[_at(_BEND, i)], tile[_at(_FORMER, i)], tile[_at(_LINK, i)]
                odd, even = tile[_at(_FORCING + 2, i)], tile[_at(_FORCING + 3, i)]
                load = tile[_at(_FORCING + 1, i)] + shifted_load(odd, even, bend)
                spring = tile[_at(_STIFFNESS, i)] * bend + tile[_at(_DRAG, i)] * (bend - former)
                bending = tile[_at(_RESPONSE, i)] * (link * acceleration + load - spring)
                mismatch = taper * (tile[_at(_FORCING, i)] + link * (acceleration - bending) + load)
                _filter(tile, _ERROR, i, settled * mismatch, pole)
                link_error = bend - measured - tile[_at(_LINK_OFFSET, i)]
                tile[_at(_LINK_OFFSET, i)] += adapting * link_error
                _filter(tile, _LINK_ERROR, i, settled * link_error, pole)
                correction = tile[_at(_CORRECTION, i)] * mismatch
                tile[_at(_BEND, i)] = 2 * bend - former + dt * dt * bending - correction
                tile[_at(_FORMER, i)] = bend - correction
        for output, field in enumerate((_ERROR, _LINK_ERROR)):
            for i in range(lanes):
                bins[index, output, i] = tile[_at(field + 2, i)] / steps
                tile[_at(field + 2, i)] = 0.0
                if abs(tile[_at(field, i)]) < 1e-100:  # denormal numbers are slow
                    tile[_at(field, i)] = tile[_at(field + 1, i)] = 0.0
    for j in range(len(tile)):
        state[j] = tile[j]
    return bins
