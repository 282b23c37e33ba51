"""How well given parameters explain stored data: for a joint, its effort."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.adaptive.policy import AdaptivePolicy
from ..core.compiled import Matrix, Vector
from ..core.hindsight import finish

FRICTION = ("viscous", "coulomb", "stribeck")


@dataclass(frozen=True)
class Prediction:
    """Filtered as the policy filters it. It is NaN at rest and at reversals, which do not count."""

    time: Vector
    """Stored motion, end to end, in s."""
    measured: Matrix
    predicted: Matrix
    error: float
    """The root mean square of the difference over that of the measured signal."""
    velocity: Vector | None = None
    friction: Vector | None = None
    """What is left of the measured effort when all else that the model has is taken off."""


def predict(
    policy: AdaptivePolicy, values: Mapping[str, float], sample_time: float
) -> Prediction | None:
    """`values` has every parameter of the model. None if there is too little motion."""
    policy.store.flush()
    if not policy.store.blocks:
        return None
    is_joint = policy.layout.is_joint
    variants, scale = [dict(values)], values.get("effort_scale", 1.0) if is_joint else 1.0
    if is_joint:
        smooth = {
            **values,
            **{n: 0.0 for n in values if n.startswith(FRICTION) and "speed" not in n},
        }
        variants += [smooth, smooth | {"viscous": scale}]
    with np.errstate(all="ignore"):
        scorer = finish(policy.hindsight.prepare(policy.store.record()[0]))
        errors = finish(scorer.errors({n: np.array([v[n] for v in variants]) for n in values}))
    outputs = slice(1 if is_joint else None)
    signal, errors = scorer.signal[:, outputs], errors[:, outputs]
    if scorer.evidence.sum() < 5 or not signal.any():
        return None
    weight = np.sqrt(
        np.where(scorer.evidence > 0.4 * scorer.evidence.max(), scorer.evidence, np.nan)
    )
    return Prediction(
        time=np.linspace(0, len(signal) * scorer.cell_steps * sample_time, len(signal)),
        measured=scale * signal / weight[:, None],
        predicted=scale * (signal + errors[:, :, 0]) / weight[:, None],
        error=float(
            np.max(np.linalg.norm(errors[:, :, 0], axis=0) / np.linalg.norm(signal, axis=0))
        ),
        velocity=(errors[:, 0, 2] - errors[:, 0, 1]) / weight if is_joint else None,
        friction=-scale * errors[:, 0, 1] / weight if is_joint else None,
    )
