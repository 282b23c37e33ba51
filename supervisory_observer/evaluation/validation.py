"""How well given parameters explain the data that a policy holds: for a joint, its effort."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..config.units import in_unit
from ..core.adaptive.policy import AdaptivePolicy
from ..core.compiled import Matrix, Vector
from ..core.work import finish
from ..models.base import Curve, Model


@dataclass(frozen=True)
class Validation:
    """Filtered as the policy filters it. It is NaN at rest and at reversals, which do not count."""

    time: Vector
    """Of the window, end to end, in s."""
    labels: list[str]
    measured: Matrix
    predicted: Matrix
    error: float
    """The root mean square of the difference over that of the measured signal."""
    curves: list[Curve]


def validate(
    model: Model,
    policy: AdaptivePolicy,
    values: Mapping[str, float],
    sample_time: float,
    unit: str = "SI",
) -> Validation | None:
    """`values` has every parameter of the model. None if there is too little motion."""
    policy.buffer.flush()
    if not policy.buffer.blocks:
        return None
    scales = model.predicted(values)
    with np.errstate(all="ignore"):
        residuals = finish(policy.regression.residuals(policy.buffer.window(), values))
        errors = finish(residuals.errors({name: np.array([v]) for name, v in values.items()}))
        signal, errors = residuals.signal[:, : len(scales)], errors[:, : len(scales), 0]
        if residuals.weights.sum() < 5 or not signal.any():
            return None
        factors = list(scales.values()) / residuals.shown_weights()[:, None]
        return Validation(
            time=np.linspace(0, len(signal) * residuals.bin_steps * sample_time, len(signal)),
            labels=[in_unit(label, unit) for label in scales],
            measured=factors * signal,
            predicted=factors * (signal + errors),
            error=float(np.max(np.linalg.norm(errors, axis=0) / np.linalg.norm(signal, axis=0))),
            curves=[
                replace(
                    curve, labels=(in_unit(curve.labels[0], unit), in_unit(curve.labels[1], unit))
                )
                for curve in model.curves(residuals, values)
            ],
        )
