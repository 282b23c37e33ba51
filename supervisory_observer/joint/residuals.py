"""A joint's observers on past data, written in terms of their output error.

Friction and loads are injected from signals that the bank shares, and every observer has the same
error poles. The position error times `inertia * bandwidth^2` is then an effort error `e`:

    e'' + sqrt(2) bandwidth e' + bandwidth^2 e = bandwidth^2 taper (model's effort - effort)

That is linear in most parameters, and favours neither heavy nor light joints.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from ..core.compiled import Cube, Matrix, Vector
from ..core.model import Values
from ..core.residuals import Residuals
from ..core.work import Work
from ..models.noise import white_noise
from .conditioning import Band, Conditioned
from .equation import Equation
from .filters import binned
from .regressor import Regressor, product, stacked

RIGID_UP_TO = 100.0
"""In rad/s. Few joints are rigid beyond it, so it is only exceeded for motion that is as fast."""


class JointResiduals(Residuals):
    """For a rigid joint."""

    band = Band(
        lambda source, _: min(source.bandwidth, RIGID_UP_TO), longest_frame=0.4, bin_time=2.0
    )
    noise_sources = 1

    def __init__(
        self, equation: Equation, data: Conditioned, estimate: Mapping[str, float]
    ) -> None:
        self.equation, self.data, self._estimate = equation, data, estimate
        self._pole = data.bandwidth * data.sample_time * data.frame_steps
        self._bin_frames = round(self.band.bin_time / self._pole)
        self.bin_steps = self._bin_frames * data.frame_steps
        self.noise_span = round(4 / self.band.bin_time)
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
        return product(*stacked(parts))[:, None]

    def regressor(self, noise_source: int | None = None) -> Regressor:
        if noise_source not in self._regressors:
            data = self.data
            effort = data.window.columns[0]
            if noise_source == 1:
                effort = effort + data.effort_noise * white_noise(len(effort), 1)
            motion = data.motion(data.source.noisier() if noise_source == 0 else data.source.track)
            equation = self.equation
            self._regressors[noise_source] = Regressor(
                equation,
                equation.inform(motion, self._estimate),
                lambda lags: data.effort_frames(equation.acting(effort, lags, data.sample_time)),
                self._finisher(),
            )
        return self._regressors[noise_source]

    def bins(self, frames: Vector, taper: Vector | None = None) -> Vector:
        """A signal as it would show, were it the error."""
        taper = self.data.taper if taper is None else taper
        bins: Vector = binned(frames[None], taper, self._pole, self._bin_frames)[0]
        return bins

    def _finisher(self) -> Callable[[Matrix], Matrix]:
        settings = (self.data.taper, self._pole, self._bin_frames)
        return lambda columns: binned(columns, *settings)

    def _weigh(self, taper: Vector) -> None:
        effort = self.data.window.columns[0]
        self.weights = self.bins(np.ones(len(taper)), taper) ** 2
        self.signal = self.bins(self.data.frames(effort), taper)[:, None] * (np.ptp(effort) > 0)
