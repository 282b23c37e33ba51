"""The error to expect of a predicted effort, on motion that the fit may not have seen.

    variance = ANOTHER_RUN^2 (held-out deviation^2 + J covariance J^T)

The first part is what the model missed on its own recordings. `J` is the effort's Jacobian in the
parameters, so the second part grows where the motion is unlike the fitted one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Vector
from ..data.error import CUTOFF, spanned_ranges
from ..data.gridding import seconds
from ..data.motion import Motion
from ..data.recording import Recording
from ..data.signals.filters import decimated, low_pass
from ..diagnosis.findings import Range
from ..fit.frames import FRAMES_A_CYCLE
from ..model.components import Components
from ..model.dynamics import Dynamics
from .prediction import stretches
from .results import StoredResults

CHUNK, OVERLAP = 8000, 200
"""In frames. The Jacobian is taken a chunk at a time, with a margin in which its filter settles."""
ANOTHER_RUN = 1.3
"""The error on another run, over that within one. On real robots its median is about 1.1 and its
tail is long, so this factor keeps the most joints within a factor of two."""
BEYOND = 0.25
"""Motion is beyond the fitted when it leaves that one's range by this share of the range."""


@dataclass(frozen=True)
class Expectation:
    """The error to expect of one joint's predicted effort along a recording."""

    deviation: Vector
    """The standard deviation at each time of the recording, in the units of its effort."""
    beyond: Mapping[str, tuple[Range, Range]]
    """The recording's range and the fitted one, of each quantity in which it goes beyond that."""


def expected_errors(results: StoredResults, measured: Recording) -> dict[str, Expectation]:
    """Return the error to expect along a recording from `as_measured`, for each joint that the
    results have a covariance for."""
    robot, parameters, time = results.robot, results.values, seconds(measured)
    joints = [name for name in robot.joints if parameters.has_covariance(name)]
    deviations = {name: np.full(len(time), np.nan) for name in joints}
    seen: dict[str, list[Motion]] = {name: [] for name in joints}
    for stretch in stretches(robot, measured):
        part, motions = stretch.dynamics.robot, stretch.dynamics.motions
        samples = max(int(1 / (2 * FRAMES_A_CYCLE * CUTOFF * stretch.trajectory.step)), 1)
        chunks = [(Dynamics(part, chunk), inner) for chunk, inner in _chunks(motions, samples)]
        for name in deviations.keys() & part.joints.keys():
            variances = [_variance(Components(c, parameters, name))[inner] for c, inner in chunks]
            held_out = results.evidence[name].deviation
            deviation = ANOTHER_RUN * np.sqrt(held_out**2 + np.concatenate(variances))
            unit = abs(robot.sensors[name].effort_scale)
            deviations[name][stretch.rows] = stretch.at_its_rows(time, deviation, samples) / unit
            seen[name].append(motions[name])
    return {
        n: Expectation(deviations[n], _beyond(seen[n], results.evidence[n].ranges)) for n in joints
    }


def _beyond(motions: list[Motion], fitted: Mapping[str, Range]) -> dict[str, tuple[Range, Range]]:
    beyond = {}
    for name, (lower, upper) in spanned_ranges(*motions).items() if motions else ():
        least, most = fitted[name]
        if max(least - lower, upper - most) > BEYOND * (most - least):
            beyond[name] = (lower, upper), (least, most)
    return beyond


def _chunks(
    motions: Mapping[str, Motion], samples: int
) -> Iterator[tuple[dict[str, Motion], slice]]:
    """Yield overlapping chunks of the motions, decimated by `samples`, each with its own slice."""
    framed = {}
    for name, m in motions.items():
        table = np.array([m.position, m.velocity, m.acceleration, m.direction])
        q, v, a, way = decimated(table, samples)
        framed[name] = Motion(q, v, a, way, np.abs(v), samples * (m.step or 1.0))
        framed[name].signals = {key: signal[::samples] for key, signal in m.signals.items()}
    for start in range(0, len(q), CHUNK):
        first = max(start - OVERLAP, 0)
        chunk = {name: m.part(slice(first, start + CHUNK + OVERLAP)) for name, m in framed.items()}
        yield chunk, slice(start - first, start - first + CHUNK)


def _variance(components: Components) -> Vector:
    logged, step = components.logged(), components.dynamics.motions[components.joint].step
    filtered = replace(logged, jacobian=low_pass(logged.jacobian, CUTOFF, step or 1.0))
    return filtered.variance(components.parameters)
