"""A motion of several joints, and the limits that it keeps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from ..compiled import Cube, Matrix, Vector

DEGREE = 5
DENSE, SAFETY = 40, 1.002
"""Peaks are sought at so many samples between two knots, and may be higher by this factor."""


@dataclass(frozen=True)
class Limits:
    """One joint's range, top velocity and acceleration, and the position that it starts at."""

    lower: float
    upper: float
    velocity: float
    acceleration: float
    start: float

    def time_from(self, position: float) -> float:
        """Return the time to get to the start, on a cubic or quintic from rest to rest."""
        distance = abs(position - self.start)
        return max(15 / 8 * distance / self.velocity, math.sqrt(6 * distance / self.acceleration))


@dataclass(frozen=True)
class Path:
    """B-splines that follow one another. Each begins at its own time zero, and has a column of
    coefficients for each joint."""

    pieces: Sequence[BSpline]

    @classmethod
    def straight(cls, start: Vector, end: Vector) -> "Path":
        """Return the straight line between two positions, which takes a second."""
        return cls([BSpline([0.0, 0.0, 0.0, 1.0, 1.0, 1.0], [start, (start + end) / 2, end], 2)])

    @property
    def duration(self) -> float:
        """The time that all the pieces take, in s."""
        return float(sum(piece.t[-1] for piece in self.pieces))

    def position(self, time: Vector, order: int = 0) -> Matrix:
        """Return the position, or this derivative of it, as `[time, joint]`."""
        table, begin = np.empty((len(time), self.pieces[0].c.shape[1])), 0.0
        for piece in self.pieces:
            later = time >= begin
            table[later] = piece(np.minimum(time[later] - begin, piece.t[-1]), order)
            begin += piece.t[-1]
        return table

    def motion(self, time: Vector) -> Cube:
        """Return `[derivative, time, joint]`: the position, the velocity and the acceleration."""
        return np.array([self.position(time, order) for order in range(3)])

    def clipped(self, joint: int, lower: float, upper: float) -> "Path":
        """Return the path with one joint kept between two positions."""
        pieces = [BSpline(piece.t, piece.c.copy(), piece.k) for piece in self.pieces]
        for piece in pieces:
            piece.c[:, joint] = piece.c[:, joint].clip(lower, upper)
        return Path(pieces)

    def bound(self, order: int) -> Vector:
        """Return a bound on each joint's derivative: a B-spline stays within its coefficients."""
        return np.asarray(np.abs(np.vstack([p.derivative(order).c for p in self.pieces])).max(0))


def rates(limits: Sequence[Limits]) -> Matrix:
    """Return the top velocities and the top accelerations, as two rows."""
    return np.array([(own.velocity, own.acceleration) for own in limits]).T


def within(limits: Sequence[Limits], offsets: BSpline, size: float = 1.0) -> BSpline:
    """Return the spline that has these offsets from the start, cut to the joints' ranges, scaled
    down to their velocities and accelerations, and then scaled by `size`."""
    lower, upper, start = np.array([(own.lower, own.upper, own.start) for own in limits]).T
    inside = BSpline(offsets.t, offsets.c.clip(lower - start, upper - start), offsets.k)
    time = np.linspace(0, offsets.t[-1], DENSE * len(offsets.t))
    peaks = np.abs([inside(time, 1), inside(time, 2)]).max(axis=1)
    excess = (SAFETY * peaks / rates(limits)).max(axis=0).clip(min=1.0)
    return BSpline(offsets.t, start + size * inside.c / excess, offsets.k)
