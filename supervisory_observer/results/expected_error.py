"""The error to expect of a predicted effort, on motion that the fit may not have seen.

    variance = ANOTHER_RUN^2 (held-out deviation^2 + J covariance J^T)

The first part is what the model missed on its own recordings. `J` is the effort's Jacobian in the
parameters, so the second part grows where the motion is unlike the fitted one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..compiled import Matrix, Vector
from ..data.motion import Motion
from ..data.recording import Recording
from ..data.signals.error import CUTOFF, ranges_of
from ..data.signals.filters import decimated, low_pass
from ..fit.frames import FRAMES_A_CYCLE
from .fitted import FittedJoint, Range
from .inverse_dynamics import InverseDynamics

CHUNK, OVERLAP = 8000, 200
"""In frames. The Jacobian is taken a chunk at a time, with a margin in which its filter settles."""
ANOTHER_RUN = 1.3
"""The error on another run, over that within one. On real robots its median is about 1.1 and its
tail is long, so this factor keeps the most joints within a factor of two."""
BEYOND = 0.25
"""Motion is beyond the fitted when it leaves that one's range by this share of the range."""


@dataclass(frozen=True)
class Expectation:
    deviation: Vector
    """At each time of the recording, in the units of its effort."""
    beyond: Mapping[str, tuple[Range, Range]]
    """The recording's range and the fitted one, of each quantity in which it goes beyond that."""


def expectations(
    dynamics: InverseDynamics, joints: Mapping[str, FittedJoint], recording: Recording
) -> dict[str, Expectation]:
    time = recording.time
    deviations = {name: np.full(len(time), np.nan) for name in joints}
    seen: dict[str, list[Motion]] = {name: [] for name in joints}
    for names, rows, grid, motions in dynamics.pieces_of(recording):
        samples = max(int(1 / (2 * FRAMES_A_CYCLE * CUTOFF * (grid[1] - grid[0]))), 1)
        chunks = list(_chunks(motions, samples))
        for name in joints.keys() & names:
            joint = joints[name]
            variances = [_variance(joint, chunk)[inner] for chunk, inner in chunks]
            deviation = ANOTHER_RUN * np.sqrt(joint.deviation**2 + np.concatenate(variances))
            unit = abs(dynamics.joints[name].effort_scale / joint.values["effort_scale"])
            deviations[name][rows] = np.interp(time[rows], grid[::samples], deviation) / unit
            seen[name].append(motions[name])
    return {n: Expectation(deviations[n], _beyond(seen[n], joints[n].ranges)) for n in joints}


def _beyond(motions: list[Motion], fitted: Mapping[str, Range]) -> dict[str, tuple[Range, Range]]:
    beyond = {}
    for name, (lower, upper) in ranges_of(*motions).items() if motions else ():
        least, most = fitted[name]
        if max(least - lower, upper - most) > BEYOND * (most - least):
            beyond[name] = (lower, upper), (least, most)
    return beyond


def _chunks(
    motions: Mapping[str, Motion], samples: int
) -> Iterator[tuple[dict[str, Motion], slice]]:
    """The motions in frames of so many samples, and the part of each chunk that is its own."""
    step, tables = samples * (next(iter(motions.values())).step or 1.0), dict[str, Matrix]()
    for name, m in motions.items():
        signals = np.array([m.position, m.velocity, m.acceleration, m.direction])
        tables[name] = table = decimated(signals, samples)
    for start in range(0, table.shape[1], CHUNK):
        first, chunk = max(start - OVERLAP, 0), {}
        for name, whole in tables.items():
            q, v, a, direction = whole[:, first : start + CHUNK + OVERLAP].copy()
            chunk[name] = Motion(q, v, a, direction, np.abs(v), step)
        yield chunk, slice(start - first, start - first + CHUNK)


def _variance(joint: FittedJoint, motions: Mapping[str, Motion]) -> Vector:
    parts = joint.along(motions)
    logged, root = parts.logged(), joint.covariance.root
    jacobian = low_pass(logged.jacobian, CUTOFF, parts.effort.motion.step or 1.0)
    covariance = root[logged.slots] @ root[logged.slots].T
    variance: Vector = np.sum(covariance @ jacobian * jacobian, axis=0)
    return variance.clip(min=0)
