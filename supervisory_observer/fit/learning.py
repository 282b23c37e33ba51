"""Learns what a model's terms leave of the effort, and keeps what helps on left-out stretches.

Each process of `model/learnt.py` is fitted to a joint's misses. The processes are then mixed by
non-negative least squares on their predictions of stretches that they have not seen. The physical
parameters play no part in this, and stay as they are.
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..compiled import Cube, Integers, Matrix, Vector
from ..data.error import CUTOFF, is_moving
from ..data.signals.filters import centred_mean, low_pass
from ..data.signals.repair import repaired
from ..data.trajectory import Trajectory
from ..model.dynamics import Dynamics, differentiated
from ..model.learnt import PROCESSES, LearntResidual, Samples, framed_states
from ..model.parameters import Parameters
from ..model.robot import Robot
from .frames import effort_in_frames


@dataclass(frozen=True)
class LearningOptions:
    """The tuning constants. `python -m benchmarks.learning --ablate` measures each."""

    samples: int = 400
    """The most samples that a part keeps. Learning costs their cube, and evaluating their count."""
    spacing: float = 0.04
    """The least time between two samples, in s."""
    margin: float = 0.15
    """The time that is left out around a broken sample and at either end of the data, in s."""
    stretches: int = 8
    """The samples are cut into so many stretches, of which each is left out in turn."""
    outlier: float = 5.0
    """A miss counts for at most this many times the median one."""
    noise: float = 0.15
    """The variance of what a process cannot explain, over that of what it can."""
    shrinkage: float = 0.15
    """The ridge on the shares of the processes, over the size of the misses."""
    least_gain: float = 0.02
    """A correction is kept if it takes this share off the error on left-out stretches."""


LEARNING = LearningOptions()
FEWEST = 40
"""A joint with fewer samples has too few to leave stretches out."""


def sampled(
    trajectories: Sequence[Trajectory],
    robot: Robot,
    parameters: Parameters,
    joints: Collection[str],
    options: LearningOptions = LEARNING,
) -> Samples:
    """Return the states of a part in which any of these `joints` moves, with their misses."""
    names, coordinates = list(robot.joints), robot.coordinates
    end = trajectories[-1].start + trajectories[-1].duration if trajectories else 0.0
    states, misses = [np.empty((3, 0, len(coordinates)))], [np.empty((len(names), 0))]
    for trajectory in (t for t in trajectories if t.duration > 2 * options.margin):
        trajectory, broken = _mended(trajectory, robot, joints)
        step, motions = trajectory.step, differentiated(trajectory, robot)
        for motion in motions.values():
            motion.time = trajectory.start - end + trajectory.time
        dynamics, (framed, every) = Dynamics(robot, motions), framed_states(motions, coordinates)
        missed = np.full((len(names), framed.shape[1]), np.nan)
        for name in joints:
            effort = effort_in_frames([trajectory], trajectory.series("effort", name), 1)
            left = effort - dynamics.at(name, parameters).inverse_dynamics()
            intact = centred_mean(broken[name], 2 * options.margin / step)[::every] == 0
            missed[names.index(name), intact] = low_pass(left, CUTOFF, step, every)[intact]
        thinning = max(round(options.spacing / (every * step)), 1)
        states.append(framed[:, ::thinning])
        misses.append(missed[:, ::thinning])
    found = Samples(names, coordinates, np.concatenate(states, 1), np.concatenate(misses, 1))
    for slot in range(len(names)) if found else ():
        found.misses[slot, ~is_moving(np.abs(found.states[1, :, slot]))] = np.nan
    return _taken(found, np.flatnonzero(np.isfinite(found.misses).any(axis=0)))


def thinned(samples: Samples, most: int) -> Samples:
    """Return at most so many of the samples, evenly spread."""
    count = min(most, len(samples))
    return _taken(samples, ((np.arange(count) + 0.5) * len(samples) / max(count, 1)).astype(int))


def learn(samples: Samples, options: LearningOptions = LEARNING) -> LearntResidual | None:
    """Return the residual that these samples teach, or None without any. It has the precision of a
    results file, so that saving changes no prediction."""
    if not (samples := thinned(samples, options.samples)):
        return None
    samples = replace(samples, states=_rounded(samples.states), misses=_rounded(samples.misses))
    weights = np.zeros((len(samples.joints), PROCESSES, len(samples)))
    for joint, misses in enumerate(clipped(samples.misses, options)):
        known = np.flatnonzero(np.isfinite(misses))
        if len(known) >= FEWEST and misses[known].any():
            table = samples.similarities(samples.states[:, known], np.array([joint]))
            kernels = table.reshape(len(known), PROCESSES, -1).swapaxes(0, 1).take(known, axis=2)
            weights[joint][:, known] = _mixture(kernels, misses[known], options)
    return LearntResidual(samples, _rounded(weights))


def clipped(misses: Matrix, options: LearningOptions = LEARNING) -> Matrix:
    """Return `[joint, sample]` with each joint's outliers cut down, as the processes take them."""
    known = (own[np.isfinite(own)] for own in misses)
    medians = np.array([[np.median(np.abs(own)) if len(own) else 0.0] for own in known])
    return np.clip(misses, -options.outlier * medians, options.outlier * medians)


def _rounded(table: Cube) -> Cube:
    return table.astype(np.float32).astype(float)


def _taken(samples: Samples, rows: Integers) -> Samples:
    return replace(samples, states=samples.states[:, rows], misses=samples.misses[:, rows])


def _mended(
    trajectory: Trajectory, robot: Robot, joints: Collection[str]
) -> tuple[Trajectory, dict[str, Vector]]:
    """Return a trajectory with these joints' faults repaired, and for each a signal that is one
    where a sample is broken or at an end."""
    positions, efforts, broken = {}, {}, {}
    for name in joints:
        sensor, ends = robot.sensors[name], np.array([0, len(trajectory)])
        effort = sensor.within_range(trajectory.series("effort", name), sensor.effort_scale)
        own = repaired(trajectory.series("position", name), effort, trajectory.step, ends)
        positions[name], efforts[name] = own.position, own.effort
        broken[name] = np.concatenate([[1.0], own.broken[1:-1], [1.0]])
    return trajectory.with_series("position", positions).with_series("effort", efforts), broken


def _mixture(kernels: Cube, misses: Vector, options: LearningOptions) -> Matrix:
    """Return `[process, sample]`: the weights of the best mixture, or zeros if it does not help."""
    fits, size = [_process(each, misses, options) for each in kernels], np.linalg.norm(misses)
    weights, left_out = (np.array(each) for each in zip(*fits, strict=True))
    normal = left_out @ left_out.T + (options.shrinkage * size) ** 2 * np.eye(len(fits))
    shares = _non_negative(normal, left_out @ misses)
    shares /= max(shares.sum(), 1.0)
    helps = np.linalg.norm(misses - shares @ left_out) < (1 - options.least_gain) * size
    return np.asarray(helps * shares[:, None] * weights)


def _process(kernel: Matrix, misses: Vector, options: LearningOptions) -> tuple[Vector, Vector]:
    """Return a Gaussian process's weights, and its prediction of each stretch from the others.

    With the inverse covariance P, a stretch s is missed by inv(P[s, s]) weights[s].
    """
    kernel.flat[:: len(kernel) + 1] += options.noise
    factor = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)[0]
    weights = lapack.dpotrs(factor, misses, lower=True)[0]
    inverse, left_out = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], misses.copy()
    edges = np.linspace(0, len(misses), options.stretches + 1).astype(int)
    for start, end in itertools.pairwise(edges):
        columns = inverse[start:, start:end]
        left_out[start:end] -= np.linalg.solve(columns.T @ columns, weights[start:end])
    return weights, left_out


def _non_negative(normal: Matrix, right_side: Vector) -> Vector:
    """Return the non-negative solution of a few normal equations, by coordinate descent. Importing
    SciPy's solver would take longer than all the learning."""
    x = np.zeros(len(right_side))
    for k in list(range(len(x))) * 50:
        x[k] = max(x[k] + (right_side[k] - normal[k] @ x) / normal[k, k], 0.0)
    return x
