"""A motion that stands for all that a robot might do within its limits."""

from collections.abc import Sequence

import numpy as np

from .aims import STEP, Stretch
from .path import Limits
from .surroundings import Surroundings

SAMPLES, WAVES = 3000, 3
CHECKED_EVERY = 5
"""Whether a pose is clear is checked at every so many samples."""
LEAST_CLEAR = 0.05
"""If a smaller share of the poses is clear, all of them count."""


def roaming(limits: Sequence[Limits], joints: Sequence[str], surroundings: Surroundings) -> Stretch:
    """Return a random motion that sweeps each joint's range at up to half its top speed, with
    faster waves on top. Its poses count where they are clear."""
    rng, time = np.random.default_rng(0), STEP * np.arange(SAMPLES)
    motion, orders = np.zeros((3, SAMPLES, len(limits))), np.arange(3)[:, None, None]
    for j, own in enumerate(limits):
        half = (own.upper - own.lower) / 2
        sizes = half * np.array([0.85, *[0.15 / WAVES] * WAVES])
        shares = np.array([0.5, *[0.5 / WAVES] * WAVES])
        rates = np.minimum(
            shares * own.velocity / sizes, np.sqrt(shares * own.acceleration / sizes)
        )
        rates *= rng.uniform(0.6, 1.0, len(rates))
        angles = np.outer(time, rates) + rng.uniform(0, 2 * np.pi, len(rates)) + orders * np.pi / 2
        motion[:, :, j] = (sizes * rates**orders * np.sin(angles)).sum(axis=2)
        motion[0, :, j] += own.lower + half
    clear = surroundings.is_clear(motion[0, ::CHECKED_EVERY]).repeat(CHECKED_EVERY)
    return Stretch.of(motion, joints, clear | (clear.mean() < LEAST_CLEAR))
