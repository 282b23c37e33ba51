"""What a fit's residual and the motion behind it look like."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from ..compiled import Mask, Vector
from ..fit.joint import EffortOutput
from ..fit.result import Fit
from ..fit.structure import model_error
from ..model.needs import BOTH_WAYS, SPEEDS, Seen

PATTERN = 0.25
"""The share of the error's power from which a pattern in it is worth naming."""
STRUCTURED = 0.005
"""Filters and differences leave a model error of up to this share of the signal's variation."""
OUTLIER = 0.1
"""The robust weight below which a row counts as set aside."""


class Residual:
    """The residual of one joint's effort or, for a system, of its worst output."""

    def __init__(self, fit: Fit, name: str) -> None:
        self._fit, self._name = fit, name
        outputs = fit.outputs(name)
        misfits = [math.sqrt(noise.variance) / block.output.spread for block, noise in outputs]
        joint = isinstance(outputs[0][0].output, EffortOutput)
        self._block, self._noise = outputs[0 if joint else int(np.argmax(misfits))]
        self._output, self.misfit = self._block.output, max(misfits)
        """As a share of the signal's variation, without the outliers."""
        self._errors = self._block.residual(fit.standard)

    @functools.cached_property
    def model_error(self) -> float:
        """The part of `misfit` that is not white noise."""
        return model_error(self._output, self._noise, self._errors) / self._output.spread

    @property
    def has_structure(self) -> bool:
        """Whether the model's error, and not noise, is what limits the fit."""
        return self.model_error > max(STRUCTURED, self.misfit / 2)

    @functools.cached_property
    def bounds_cost(self) -> float:
        """How many times smaller the squared residual would be without bounds."""
        free, weights = self._block.residual(self._fit.minimum.posterior.mean), self._noise.weights
        return float(weights @ self._errors**2 / max(float(weights @ free**2), 1e-300))

    @property
    def outliers(self) -> Mask:
        """Whether each row is set aside as an outlier."""
        return self._noise.weights < OUTLIER

    @property
    def set_aside(self) -> dict[str, int]:
        if not isinstance(self._output, EffortOutput):
            return {}
        frames = self._output.frames
        outliers = int(np.count_nonzero(self.outliers)) * frames.every * frames.samples
        return {why: n for why, n in {**frames.repaired, "outliers": outliers}.items() if n}

    def lacking(self, needs: Iterable[str]) -> list[str]:
        """Return those of these kinds of motion that the data is short of."""
        if not (seen := self._seen):
            return list(needs)
        return list(filter(seen.lacks, needs))

    @property
    def narrowness(self) -> str:
        """Why a small error on this data would say little of other data. Empty if it would."""
        if self._seen and self._seen.lacks(BOTH_WAYS):
            return f"It has moved one way only. It needs {BOTH_WAYS}."
        if self._seen and self._seen.lacks(SPEEDS):
            return f"It has moved at one speed only. It needs {SPEEDS}."
        return ""

    @functools.cached_property
    def pattern(self) -> str:
        """What the residual does, as the end of a sentence about the error."""
        if not self._seen:
            return ""
        errors = self._errors[self._counted]
        return _describe(self._seen, errors, self._output.noise_span, self._noise.redundancy)

    @functools.cached_property
    def _counted(self) -> Mask:
        assert isinstance(self._output, EffortOutput)
        return self._output.frames.moving[:: self._output.frames.every]

    @functools.cached_property
    def _seen(self) -> Seen | None:
        if not isinstance(self._output, EffortOutput):
            return None
        frames = self._output.frames
        joint = self._output.effort.at(self._fit.minimum.x)
        equation, motion, values = joint.equation, joint.motion, joint.values
        load = equation.inform(motion.behind(0.0), values).load(0.0)
        load = load + values["inertia"] * motion.acceleration
        signals = [motion.position, motion.velocity, motion.acceleration, load, frames.effort]
        rows = frames.rows(np.array(signals))[:, self._counted]
        coverage = self._output.coverage[self._counted].clip(min=0.2)
        return Seen(values, self._output.time[self._counted], *rows / coverage)


def _describe(seen: Seen, errors: Vector, span: int, redundancy: float) -> str:
    """Return in words the pattern of the errors along `seen`. Those `span` apart share no noise."""
    power = float(errors @ errors)
    if len(errors) < 24 or not power:
        return ""
    patterns = {
        "follows the position, as from a cable or a load that the model lacks": seen.position,
        "follows the velocity, as from friction that the model lacks": seen.velocity,
        "follows the acceleration, as from an inertia that changes or gives way": seen.acceleration,
        "drifts with time, as when a joint warms up": seen.time,
    }
    shares = {words: _explained(errors, signal, redundancy) for words, signal in patterns.items()}
    if shares[words := max(shares, key=shares.__getitem__)] > PATTERN:
        return words
    largest = np.argsort(errors**2)[-len(errors) // 10 :]
    if errors[largest] @ errors[largest] > 0.7 * power:
        if np.median(np.abs(seen.velocity[largest])) < 0.4 * np.median(np.abs(seen.velocity)):
            return "gathers at low speed and reversals, as from stiction or backlash"
        return "comes in bursts, as from contact or impacts"
    if errors[span:] @ errors[:-span] < PATTERN * power:
        return "is noise or vibration"
    return "is slow and follows none of the joint's own motion, as from a force from outside"


def _explained(errors: Vector, signal: Vector, redundancy: float) -> float:
    """Return the share of error power that a staircase over the signal explains, beyond chance."""
    steps = min(max(len(errors) // 20, 2), 12)
    parts = np.array_split(errors[np.argsort(signal)], steps)
    means = [part.sum() ** 2 / len(part) for part in parts]
    return float(sum(means) / (errors @ errors) - min(redundancy * steps / len(errors), 0.4))
