"""The error to expect of a predicted effort, on motion that the fit may not have seen.

    variance = ANOTHER_RUN^2 (held-out deviation^2 + J covariance J^T)

The first part is what the model missed on its own recordings. `J` is the effort's Jacobian in the
parameters, so the second part grows where the motion is unlike the fitted one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.compiled import Matrix, Vector
from ..fit.effort import JointEffort
from ..fit.frames import FRAMES_A_CYCLE
from ..fit.inputs import ARM, Robot
from ..fit.robot import coupled_and_loaded, link_keys
from ..logs.recording import Recording
from ..robot.model import JointModel
from ..signals.error import CUTOFF, ranges_of
from ..signals.filters import decimated, low_pass
from ..signals.motion import Motion
from .covariance import Covariance
from .inverse_dynamics import InverseDynamics

Range = tuple[float, float]

CHUNK, OVERLAP = 8000, 200
"""In frames. The Jacobian is taken a chunk at a time, with a margin in which its filter settles."""
ANOTHER_RUN = 1.3
"""The error on another run, over that within one. On real robots its median is about 1.1 and its
tail is long, so this factor keeps the most joints within a factor of two."""
BEYOND = 0.25
"""Motion is beyond the fitted when it leaves that one's range by this share of the range."""


@dataclass(frozen=True)
class FittedJoint:
    values: Mapping[str, float]
    """Of every parameter, as its own model names them."""
    covariance: Covariance
    deviation: float
    """The root mean square of its held-out error, in the units of the results."""
    ranges: Mapping[str, Range]
    """Of the position, the velocity and the acceleration that it was fitted on."""


@dataclass(frozen=True)
class Expectation:
    deviation: Vector
    """At each time of the recording, in the units of its effort."""
    beyond: Mapping[str, tuple[Range, Range]]
    """The recording's range and the fitted one, of each quantity in which it goes beyond that."""


def expectations(
    dynamics: InverseDynamics, robot: Robot, joints: Mapping[str, FittedJoint], recording: Recording
) -> dict[str, Expectation]:
    time = recording.time
    deviations = {name: np.full(len(time), np.nan) for name in joints}
    seen: dict[str, list[Motion]] = {name: [] for name in joints}
    for names, rows, grid, motions in dynamics.pieces_of(recording):
        samples = max(int(1 / (2 * FRAMES_A_CYCLE * CUTOFF * (grid[1] - grid[0]))), 1)
        chunks = list(_chunks(motions, samples))
        for name in joints.keys() & names:
            joint = joints[name]
            variances = [_variance(robot, name, joint, chunk)[inner] for chunk, inner in chunks]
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


def _variance(robot: Robot, name: str, joint: FittedJoint, motions: Mapping[str, Motion]) -> Vector:
    keys, root = joint.covariance.keys, joint.covariance.root
    values = {(owner, key): joint.values[key] for owner, key in keys if _has(name, owner, key)}
    slots = {key: slot for slot, key in enumerate(keys)}
    own = {key: slots[owner, key] for owner, key in values}
    motion, links = coupled_and_loaded(robot, name, motions, slots)
    if robot.arm:
        values |= zip(link_keys(robot.arm.links), robot.arm.bodies.ravel(), strict=True)
    x = np.array([values.get(key, 0.0) for key in keys])
    wanted = np.array([*own.values(), *(links.slots if links else [])])
    nudges = 1e-4 * np.linalg.norm(root[wanted], axis=1)
    assert isinstance(robot.model, JointModel)
    effort = JointEffort(robot.model, motion, joint.values, own, links)
    jacobian = low_pass(effort.jacobian(x, wanted, nudges), CUTOFF, motion.step or 1.0)
    variance: Vector = np.sum(root[wanted] @ root[wanted].T @ jacobian * jacobian, axis=0)
    return variance.clip(min=0)


def _has(joint: str, owner: str, key: str) -> bool:
    """Its own parameters, and the payload's."""
    return owner == joint or (owner == ARM and "/" not in key)
