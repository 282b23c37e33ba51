"""The error to expect of a predicted effort, on motion that the fit may not have seen.

    variance = ANOTHER_RUN^2 (share held-out deviation^2
                              + (1 - familiarity) UNSEEN^2 J covariance J^T)

The first part is what the terms missed on their own recordings. `J` is the effort's Jacobian in the
parameters, so the second part grows where the motion is unlike the fitted one. Without a learnt
residual, `share` is one and `familiarity` is zero. With one, both parts fall near its samples.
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
from ..fit.learning import clipped
from ..model.components import Components
from ..model.dynamics import Dynamics
from ..model.learnt import framed_states
from .prediction import Stretch, stretches
from .results import StoredResults

CHUNK, OVERLAP = 8000, 200
"""In frames. The Jacobian is taken a chunk at a time, with a margin in which its filter settles."""
ANOTHER_RUN = 1.3
"""The error on another run, over that within one. On real robots its median is about 1.1 and its
tail is long, so this factor keeps the most joints within a factor of two."""
UNSEEN = 2.0
"""On real robots the parameters' errors cost this many times what their covariance says, as they
have also absorbed what the terms lack."""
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
    results have a covariance for. Passive joints and limbs that touch something have none."""
    robot, parameters, time = results.robot, results.values, seconds(measured)
    joints = [name for name in robot.joints if parameters.has_covariance(name)]
    joints = [n for n in joints if not (robot.part_with(n).feet or n in robot.passive)]
    deviations = {name: np.full(len(time), np.nan) for name in joints}
    seen: dict[str, list[Motion]] = {name: [] for name in joints}
    for stretch in stretches(results, measured):
        part, motions = stretch.dynamics.robot, stretch.dynamics.motions
        samples = max(int(1 / (2 * FRAMES_A_CYCLE * CUTOFF * stretch.trajectory.step)), 1)
        chunks = [(Dynamics(part, chunk), inner) for chunk, inner in _chunks(motions, samples)]
        effects = _effects_of_the_residual(stretch, time)
        for name in deviations.keys() & part.joints.keys():
            variances = [_variance(Components(c, parameters, name))[inner] for c, inner in chunks]
            of_parameters = stretch.at_its_rows(time, np.concatenate(variances), samples)
            share, familiarity = effects.get(name, (1.0, 0.0))
            variance = share * results.evidence[name].deviation ** 2
            variance += (1 - familiarity) * UNSEEN**2 * of_parameters
            unit = abs(robot.sensors[name].effort_scale)
            deviations[name][stretch.rows] = ANOTHER_RUN * np.sqrt(variance) / unit
            seen[name].append(motions[name])
    return {
        n: Expectation(deviations[n], _beyond(seen[n], results.evidence[n].ranges)) for n in joints
    }


def _effects_of_the_residual(stretch: Stretch, time: Vector) -> dict[str, tuple[Vector, Vector]]:
    """Return each joint's `share` and `familiarity` at a stretch's rows.

    At a sample, the share is what the correction leaves of the misses. The held-out deviation
    ignores outliers that do not recur, yet a run that had some is likely to be followed by another.
    So the share also grows with the misses' root mean square, over that without outliers.
    """
    if not (learnt := stretch.learnt):
        return {}
    samples, effects = learnt.samples, {}
    states, every = framed_states(stretch.dynamics.motions, samples.coordinates)
    familiarity, usual = learnt.familiarity(states), clipped(samples.misses)
    left = usual - learnt.correction(samples.states).T
    powers = np.nansum(np.array([samples.misses, usual, left]) ** 2, axis=2)
    for name, near, (whole, inliers, rest) in zip(
        samples.joints, familiarity.T, powers.T, strict=True
    ):
        if inliers:
            near = stretch.at_its_rows(time, near, every)
            effects[name] = np.sqrt(whole / inliers) * (1 - near * (1 - rest / inliers)), near
    return effects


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
