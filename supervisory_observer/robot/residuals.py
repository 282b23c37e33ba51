"""A joint's observers on past data, written in terms of their output error.

Friction and loads are injected from signals that the bank shares, and every observer has the same
error poles. The position error times `inertia * bandwidth^2` is then an effort error `e`:

    e'' + sqrt(2) bandwidth e' + bandwidth^2 e = bandwidth^2 taper (model's effort - effort)

That is linear in most parameters, and favours neither heavy nor light joints.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from ..core.model import Values
from ..core.residuals import Candidate, Residuals
from ..core.work import Work
from ..models.base import Setup
from ..signals.filters import binned, decimated, smoothed
from ..signals.motion import Motion
from ..signals.noise import white_noise
from .advice import describe, narrowness
from .candidates import candidates_of, scales_of
from .conditioning import Band, Conditioned
from .equation import Equation
from .needs import Seen
from .regressor import Regressor, product, stacked
from .term import Role, Term

RIGID_UP_TO = 100.0
"""In rad/s. Few joints are rigid beyond it, so it is only exceeded for motion that is as fast."""
DISTURBANCE_TIME, SCORED_TIME = 0.3, 0.08
"""In s. The second keeps about 5 Hz of the held-out error, as `predict` does."""


class JointResiduals(Residuals):
    """For a rigid joint."""

    band = Band(
        lambda source, _: min(source.bandwidth, RIGID_UP_TO), longest_frame=0.4, bin_time=2.0
    )
    noise_sources = 1

    def __init__(
        self, equation: Equation, data: Conditioned, estimate: Mapping[str, float], setup: Setup
    ) -> None:
        self.equation, self.data, self._estimate, self._setup = equation, data, estimate, setup
        self._whole_equation = equation
        self._pole = data.bandwidth * data.sample_time * data.frame_steps
        self._bin_frames = round(self.band.bin_time / self._pole)
        self.bin_steps = self._bin_frames * data.frame_steps
        self.noise_span = round(4 / self.band.bin_time)
        bin_time = self.bin_steps * data.sample_time
        self.disturbance_bins = max(round(DISTURBANCE_TIME / bin_time), 1)
        self.scored_bins = max(round(SCORED_TIME / bin_time), 1)
        self.mended = data.mended
        self.input_noise = data.effort_noise**2 / self.bin_steps
        if not data.source.integrated:
            # An encoder's rounding at a steady speed is a sawtooth, which may lie in the band.
            self.least_excitation = max(4.0, 3 / (data.bandwidth * data.sample_time))
        self._regressors: dict[int | None, Regressor] = {}
        self._weigh(data.taper)

    @functools.cached_property
    def input_slope(self) -> Vector | None:  # type: ignore[override]
        return self.bins(self.data.frames(np.diff(self.data.window.columns[0], prepend=0.0)))

    def errors(self, values: Values, noise_source: int | None = None) -> Work[Cube]:
        regressor = self.regressor(noise_source)
        yield
        parts = (yield from regressor.of_terms(values)) + (yield from regressor.of_effort(values))
        return self._unsmoothed(product(*stacked(parts))[:, None], values)

    def _unsmoothed(self, errors: Cube, values: Values) -> Cube:
        """A lag that smooths the effort also smooths the error, which must not count as a gain."""
        for lag in self.equation.lags:
            if lag.smooths and (time := values[lag.sizes[0]].clip(min=0)).any():
                lead = np.hypot(time / (self.bin_steps * self.data.sample_time), 0.5) - 0.5
                errors[1:, 0] += lead * np.diff(errors[:, 0], axis=0)
        return errors

    def candidates(self) -> Work[list[Candidate]]:
        yield
        motion, unexplained = self.regressor().motion, self._unexplained()
        yield
        scales = scales_of(self.seen, self.data.sample_time, -float(motion.time[0]))
        terms, known = self._whole_equation.of(Role.LOAD).terms, self._setup.space.known
        offered = (name for term in terms if term.offered for name in term.linear)
        loads = tuple(name for name in offered if self._estimate[name] and not known.get(name))
        candidates: list[Candidate] = []
        for term in self._whole_equation.definitions:
            if term.name in self._setup.open_terms:
                if term.starts:  # those search the window
                    yield
                candidates += candidates_of(term, scales, motion, unexplained, loads)
        return candidates

    def hints(self) -> list[Mapping[str, float]]:
        space = self._setup.space
        return [
            {name: value for name, value in starts[0].items() if name in space.names}
            for term in self.equation.terms
            if term.starts and term.linear and set(term.nonlinear) & set(space.names)
            if len(
                starts := term.starts(
                    self.regressor().motion, self._unexplained(term), space.ranges
                )
            )
            == 1
        ]

    def plain_errors(
        self, values: Mapping[str, float], trust: Vector
    ) -> tuple[float, float] | None:
        """Reversals count too, and all that a zero-phase filter shows as motion."""
        motion = self.regressor().motion
        width = 0.3 * SCORED_TIME / (self.data.sample_time * self.data.frame_steps)
        stride = max(int(width / 2), 1)
        left, effort, velocity, whole = (
            smoothed(decimated(signal, stride), width / stride)
            for signal in (
                *self._missed(values, trust),
                motion.velocity,
                self.data.whole.astype(float),
            )
        )
        moving = (np.abs(velocity) > 0.02 * np.abs(velocity).max()) & (whole > 0.999)
        trusted = np.interp(
            stride * np.arange(len(left)) / self._bin_frames, np.arange(len(trust)), trust
        )
        kept = moving & (trusted == 1)
        if not effort[kept].any():
            return None
        # An effort beyond any that has been seen to act is one that the drive did not deliver.
        delivered = effort.clip(effort[kept].min(), effort[kept].max())
        left += delivered - effort
        return (
            float(np.linalg.norm(left[kept]) / np.linalg.norm(delivered[kept])),
            float(np.linalg.norm(left[moving]) / np.linalg.norm(delivered[moving])),
        )

    def lacks(self, need: str) -> bool:
        return self.seen.lacks(need)

    def narrowness(self) -> str:
        return narrowness(self.seen)

    def describe(self, errors: Vector) -> str:
        return describe(self.seen, self._counted(errors), self.noise_span)

    @functools.cached_property
    def seen(self) -> Seen:
        motion, inertia = self.regressor().motion, self._estimate["inertia"]
        load = motion.load(0.0) + inertia * motion.acceleration
        signals = np.array([motion.position, motion.velocity, motion.acceleration, load])
        bins = binned(signals, self._taper, self._pole, self._bin_frames)
        time = np.flatnonzero(np.isfinite(self.shown_weights())) * self.bin_steps
        series: list[Any] = [
            time * self.data.sample_time,
            *map(self._counted, [*bins, self.signal[:, 0]]),
        ]
        return Seen(self._estimate, *series)

    def _counted(self, bins: Vector) -> Vector:
        plain = bins / self.shown_weights()
        counted: Vector = plain[np.isfinite(self.shown_weights())]
        return counted

    def _unexplained(self, without: Term | None = None) -> Vector:
        """By the estimate, in tapered frames."""
        left: Vector = self._left(self._estimate, without)[0]
        return left * self.data.taper**2

    def _missed(self, values: Mapping[str, float], trust: Vector) -> Matrix:
        """As `_left`, for the prediction that goes with these values."""
        return self._left(values)

    def _left(self, values: Mapping[str, float], without: Term | None = None) -> Matrix:
        """The effort less the model's, and the effort, in frames."""
        data, whole = self.data, self._whole_equation
        terms = Equation(term for term in whole.at(values).terms if term is not without)
        motion = self.regressor().motion
        if terms.of(Role.TRANSMISSION).terms:  # the link swings under these loads
            motion = whole.inform(replace(motion, expanded=None), values)
        modelled = terms.effort(motion, values) / values.get("effort_scale", 1.0)
        acting = data.effort_frames(whole.acting(data.window.columns[0], values, data.sample_time))
        both: Matrix = np.array([acting - modelled, acting]) * data.whole
        return both

    def regressor(self, noise_source: int | None = None) -> Regressor:
        if noise_source not in self._regressors:
            data = self.data
            effort = data.window.columns[0]
            if noise_source == 1:
                effort = effort + data.effort_noise * white_noise(len(effort), 1)
            motion = self._motion(data.source.noisier() if noise_source == 0 else data.source.track)
            equation = self.equation
            self._regressors[noise_source] = Regressor(
                equation,
                self._whole_equation.inform(motion, self._estimate),
                lambda lags: data.effort_frames(equation.acting(effort, lags, data.sample_time)),
                self._finisher(),
                None
                if noise_source is None
                else dict.fromkeys(self._noiseless(), self.regressor()),
            )
        return self._regressors[noise_source]

    def _motion(self, track: Vector) -> Motion:
        return self.data.motion(track)

    def _noiseless(self) -> list[Term]:
        """A link that the supervisor added has already had to outdo the noise."""
        links = self.equation.of(Role.TRANSMISSION).terms
        return [term for term in links if term.rough or term.name in self._setup.open_terms]

    def bins(self, frames: Vector, taper: Vector | None = None) -> Vector:
        """A signal as it would show, were it the error."""
        taper = self.data.taper if taper is None else taper
        bins: Vector = binned(frames[None], taper, self._pole, self._bin_frames)[0]
        return bins

    def _finisher(self) -> Callable[[Matrix], Matrix]:
        settings = (self.data.taper, self._pole, self._bin_frames)
        return lambda columns: binned(columns, *settings)

    def _weigh(self, taper: Vector) -> None:
        effort, self._taper = self.data.window.columns[0], taper
        self.weights = self.bins(np.ones(len(taper)), taper) ** 2
        if self.data.sureness is not None:
            sure = self.bins(self.data.sureness, taper) ** 2
            self.sureness = np.minimum((sure + 1e-6) / (self.weights + 1e-6), 1.0)
        self.signal = self.bins(self.data.frames(effort), taper)[:, None] * (np.ptp(effort) > 0)
