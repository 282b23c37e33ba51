"""The learnt residual: the effort that the terms leave unexplained, as a function of the motion.

    correction(x) = sum over processes p and samples i of  weight[p, i] similarity_p(x, sample i)

Each process is a Gaussian process with its own idea of which states are alike. Every similarity
falls with the distance, so the correction fades to zero away from the samples. Stored weights go
with the constants of this file, so those must not change.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Cube, Integers, Matrix, inline, kernel
from ..data.error import CUTOFF
from ..data.signals.filters import low_pass
from .dynamics import Motions
from .robot import Robot

PROCESSES = 3
"""One is smooth, one follows the pose, and one recognises a motion that repeats."""
POSE, REPEAT = 0.5, 0.3
"""The length scales of the last two, in standard deviations of the samples. The first has one."""
LEAST_SPREAD = 0.1
"""A coordinate's scale is at least this share of the largest, so that its noise is no motion."""
CREEP, REVERSAL = 0.05, 0.04
"""A joint's direction changes over this share of its velocity's scale, or over this time in s."""
FRAME = 0.02
"""The step at which a motion is evaluated, in s."""
CHUNK = 16
"""So many states are compared with the samples at a time, which keeps the work in the cache."""


@dataclass(frozen=True, eq=False)
class Samples:
    """States of one part of a robot in the order of time, with what the terms missed in each."""

    joints: Sequence[str]
    coordinates: Sequence[str]
    """The joints whose motion the misses may depend on, with `joints` first."""
    states: Cube
    """`[derivative, sample, coordinate]`."""
    misses: Matrix
    """`[joint, sample]`: the measured effort less the terms'. It is NaN where that is unknown."""

    def __len__(self) -> int:
        return len(self.states[0])

    def similarities(self, states: Cube, joints: Integers) -> Cube:
        """Return `[joint, state, process and sample]` for `[derivative, state, coordinate]`."""
        return _similarities(np.ascontiguousarray(states), joints, *self._standardised)

    @functools.cached_property
    def _standardised(self) -> tuple[Matrix, Cube, Matrix]:
        """The scales, and the states in those and their directions, with the samples last."""
        states = np.ascontiguousarray(self.states.swapaxes(1, 2))
        spread = states.std(axis=2)
        scales = np.maximum(spread, LEAST_SPREAD * spread.max(axis=1, keepdims=True)) + 1e-9
        widths = CREEP * scales[1, :, None] + REVERSAL * np.abs(states[2])
        return scales, states / scales[..., None], np.tanh(states[1] / widths)


@dataclass(frozen=True, eq=False)
class LearntResidual:
    """A correction to the efforts of one part of a robot. It is in the units of the efforts that a
    fit takes, and so before any estimated `effort_scale`."""

    samples: Samples
    weights: Cube
    """`[joint, process, sample]`. They are zero for a joint that it does not help."""

    @functools.cached_property
    def helped(self) -> list[str]:
        """The joints whose effort it corrects."""
        return [n for n, own in zip(self.samples.joints, self.weights, strict=True) if own.any()]

    def correction(self, states: Cube) -> Matrix:
        """Return `[state, joint]` for `[derivative, state, coordinate]`."""
        found = np.zeros((states.shape[1], len(self.weights)))
        joints, weights = self._in_use
        for chunk in _chunks(len(found)) if len(joints) else ():
            similarities = self.samples.similarities(states[:, chunk], joints)
            found[chunk, joints] = (similarities @ weights)[..., 0].T
        return found

    def familiarity(self, states: Cube) -> Matrix:
        """Return `[state, joint]`: one at any of the joint's samples, and zero far from them."""
        found, count = np.zeros((states.shape[1], len(self.weights))), len(self.samples)
        known = np.isfinite(self.samples.misses)[:, None]
        for chunk in _chunks(len(found)):
            similarities = self.samples.similarities(states[:, chunk], np.arange(len(known)))
            found[chunk] = (similarities[..., -count:] * known).max(axis=2).T
        return found

    @functools.cached_property
    def _in_use(self) -> tuple[Integers, Cube]:
        """The places of the joints that it helps, and a column of weights for each."""
        joints = np.flatnonzero(self.weights.any(axis=(1, 2)))
        return joints, self.weights.reshape(len(self.weights), -1, 1)[joints]


def residual_for(part: Robot, residuals: Iterable[LearntResidual]) -> LearntResidual | None:
    """Return the one of these residuals that belongs to a part, in the order of its joints."""
    joints = list(part.joints)
    for residual in residuals:
        stored = residual.samples
        if set(joints).isdisjoint(stored.joints) or not set(joints).issubset(stored.coordinates):
            continue
        misses = np.full((len(joints), len(stored)), np.nan)
        weights = np.zeros((len(joints), PROCESSES, len(stored)))
        for row, name in enumerate(stored.joints):
            if name in joints:
                slot = joints.index(name)
                misses[slot], weights[slot] = stored.misses[row], residual.weights[row]
        coordinates = list(dict.fromkeys([*joints, *stored.coordinates]))
        states = rearranged(stored.states, stored.coordinates, coordinates)
        return LearntResidual(Samples(joints, coordinates, states, misses), weights)
    return None


def rearranged(states: Cube, coordinates: Sequence[str], wanted: Sequence[str]) -> Cube:
    """Return states with the `wanted` coordinates along the last axis. An absent one is zero."""
    places = [coordinates.index(name) if name in coordinates else -1 for name in wanted]
    return np.concatenate([states, np.zeros_like(states[..., :1])], axis=-1)[..., places]


def framed_states(motions: Motions, coordinates: Sequence[str]) -> tuple[Cube, int]:
    """Return a motion as `[derivative, frame, coordinate]`, and the samples in a frame. It is
    filtered as efforts are for their error."""
    own = [motions[name] for name in coordinates]
    step = own[0].step or 1.0
    every = max(int(FRAME / step + 1e-3), 1)
    signals = np.array([[each.position, each.velocity, each.acceleration] for each in own])
    return low_pass(signals, CUTOFF, step, every).transpose(1, 2, 0), every


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, count, CHUNK))


@inline
def _similarity(squared_distance: float) -> float:
    """Return the rational quadratic kernel, which needs neither a root nor an exponential."""
    base = 1 + squared_distance / 2
    return 1 / (base * base)


@kernel
def _similarities(
    states: Cube, joints: Integers, scales: Matrix, samples: Cube, directions: Matrix
) -> Cube:
    _, coordinates, count = samples.shape
    found = np.empty((len(joints), states.shape[1], PROCESSES * count))
    squares, totals = np.empty((2, coordinates, count)), np.empty((2, count))
    per_pose, per_state = 1 / (coordinates + 1), 1 / (3 * coordinates + 1)
    for t in range(states.shape[1]):
        totals[:] = 0.0
        for c in range(coordinates):
            q, v = states[0, t, c] / scales[0, c], states[1, t, c] / scales[1, c]
            a = states[2, t, c] / scales[2, c]
            for i in range(count):
                squares[0, c, i] = (q - samples[0, c, i]) ** 2
                squares[1, c, i] = (v - samples[1, c, i]) ** 2 + (a - samples[2, c, i]) ** 2
                totals[0, i] += squares[0, c, i]
                totals[1, i] += squares[1, c, i]
        for slot, j in enumerate(joints):
            width = CREEP * scales[1, j] + REVERSAL * abs(states[2, t, j])
            direction, row = np.tanh(states[1, t, j] / width), found[slot, t]
            smooth, by_pose, repeated = row[:count], row[count : 2 * count], row[2 * count :]
            for i in range(count):
                turn = (direction - directions[j, i]) ** 2
                place, pose = squares[0, j, i] + turn, totals[0, i] + turn
                own, whole = (place + squares[1, j, i]) / 4, (pose + totals[1, i]) * per_state
                smooth[i] = (_similarity(place / 2) + _similarity(own) + _similarity(whole)) / 3
                by_pose[i] = _similarity(pose * (per_pose / POSE**2))
                repeated[i] = _similarity(whole * (1 / REPEAT**2))
    return found
