"""The stretches of the recorded motion that an export is checked on, and not fitted to."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..compiled import Mask
from ..data.trajectory import Trajectory

SHARE = 0.25
STRETCH = 1.5
"""The length of a stretch, in s. Short recordings are cut finer, into at least `FEWEST`."""
FEWEST = 8


def held_out_samples(runs: Sequence[Trajectory]) -> list[Mask]:
    """Return a mask for each run, which is true in stretches from all over the runs."""
    length = min(STRETCH, sum(run.duration for run in runs) / FEWEST)
    # Multiples of the golden ratio spread evenly, and fall in step with no cycle of experiments.
    chosen = (k * (math.sqrt(5) - 1) / 2 % 1 < SHARE for k in itertools.count(1))
    masks = []
    for run in runs:
        count = max(round(run.duration / length), 1)
        own = np.array(list(itertools.islice(chosen, count)))
        masks.append(own[np.arange(len(run)) * count // len(run)])
    return masks
