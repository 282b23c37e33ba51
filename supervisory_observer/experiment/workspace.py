"""A motion that stands for all that a robot might do within its limits."""

from collections.abc import Sequence

import numpy as np

from .aims import STEP, Stretch
from .path import Limits
from .surroundings import Surroundings

SAMPLES, WAVES = 3000, 2
CHECKED_EVERY = 5
"""Whether a pose is clear is checked at every so many samples."""
LEAST_CLEAR = 0.05
"""If a smaller share of the poses is clear, all of them count."""


def roaming(limits: Sequence[Limits], joints: Sequence[str], surroundings: Surroundings) -> Stretch:
    """Return a random motion that sweeps each joint's range at up to half its top speed, with
    faster waves on top that take it near its limits. Its poses count where they are clear."""
    rng, time = np.random.default_rng(0), STEP * np.arange(SAMPLES)
    motion, orders = np.zeros((3, SAMPLES, len(limits))), np.arange(3)[:, None, None]
    for j, own in enumerate(limits):
        half = (own.upper - own.lower) / 2
        speeds = own.velocity * np.array([0.5, *[0.5 / WAVES] * WAVES])
        slow = min(speeds[0] / half, np.sqrt(0.25 * own.acceleration / half))
        rates = np.array([slow, *[1.75 * own.acceleration / own.velocity] * WAVES])
        rates *= rng.uniform(0.6, 1.0, len(rates))
        sizes = np.minimum(speeds / rates, 0.1 * half)
        sizes[0] = half - sizes[1:].sum()
        angles = np.outer(time, rates) + rng.uniform(0, 2 * np.pi, len(rates)) + orders * np.pi / 2
        motion[:, :, j] = (sizes * rates**orders * np.sin(angles)).sum(axis=2)
        motion[0, :, j] += own.lower + half
    clear = surroundings.is_clear(motion[0, ::CHECKED_EVERY]).repeat(CHECKED_EVERY)
    return Stretch.of(motion, joints, clear | (clear.mean() < LEAST_CLEAR))
