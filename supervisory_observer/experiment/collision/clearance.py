"""Which pairs of shapes have to stay how far apart, and whether they do along a path."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from ...compiled import Integers, Mask, Matrix, Vector
from ..path import Limits, Path
from .scene import Scene
from .shapes import Shape

POSES = 60
"""The number of random poses that show which pairs are near one another by design."""
TOUCHING = 0.002
"""Shapes that are nearer than this, in m, touch for that purpose."""
ALWAYS, OFTEN = 0.9, 1 / 3
"""A pair of links that touches in the first share of the poses is made to, and is left out. The
second share will do for a stand-in that also touches with the joints at zero."""
STEP, SAMPLES_AT_ONCE = 0.04, 250
"""The proof begins with samples this far apart, in s, and takes so many at a time."""
RESOLUTION = 2e-5
"""A pair that comes within this distance of its margin, in m, counts as breaking it."""
ROUGH = 2e-4
"""The precision of the distances in a penalty, in m."""
SOFTNESS = 0.03
"""The shortfall whose penalty equals that of twice a joint's top speed, in m."""


@dataclass(frozen=True)
class Approach:
    """Two shapes at one time of a path."""

    time: float
    distance: float
    shapes: tuple[Shape, Shape]

    def __str__(self) -> str:
        first, second = (shape.name for shape in self.shapes)
        gap = f"is {1e3 * self.distance:.0f} mm from" if self.distance > 0 else "runs into"
        return f"{first} {gap} {second}" + ", going by capsules" * self.is_guessed

    @property
    def is_guessed(self) -> bool:
        """Whether either shape is a capsule that stands in for a link's own."""
        return any(shape.role == "stand-in" for shape in self.shapes)


class Clearance:
    """The distances that a robot keeps from itself and from obstacles.

    Each pair keeps the `margin`, unless the robot's design holds it nearer: then it keeps half of
    its usual distance. Links that nearly always touch are left out. An obstacle is never left out
    against a shape of the description.
    """

    def __init__(self, scene: Scene, limits: Sequence[Limits], margin: float) -> None:
        self.scene, self.margin, self.pairs = scene, margin, scene.movable_pairs()
        lower, upper = np.array([(own.lower, own.upper) for own in limits]).T
        poses = np.random.default_rng(0).uniform(lower, upper, (POSES, len(limits)))
        cutoff = 2 * max(margin, TOUCHING)
        distances = self.distances(np.vstack([poses, 0 * lower]), cutoff).clip(max=cutoff)
        distances, at_zero = distances[:-1], distances[-1]
        roles = np.array([shape.role for shape in scene.shapes])[self.pairs]
        outer, guessed = (roles == "obstacle").any(axis=1), (roles == "stand-in").any(axis=1)
        touching, fixed = distances < TOUCHING, np.ptp(distances, axis=0) < RESOLUTION
        by_design = touching.mean(axis=0) >= np.where(guessed & (at_zero < TOUCHING), OFTEN, ALWAYS)
        left_out = np.where(outer, guessed & fixed & touching[0], by_design)
        apart = (own[own >= TOUCHING] for own in distances.T)
        usual = np.array([np.median(own) if len(own) else cutoff for own in apart])
        # Only a distance that no joint changes may be nearer to an obstacle than the margin.
        held_near = fixed & (at_zero > 0) & (at_zero < margin + TOUCHING)
        usual = np.where(outer, np.where(held_near, distances[0], cutoff), usual)
        self.left_out = self._names(self.pairs[left_out])
        """The pairs of links of which some shapes are not checked against one another."""
        self.pairs, self.required = self.pairs[~left_out], np.minimum(margin, usual / 2)[~left_out]
        self.narrowed = self._names(self.pairs[(self.required < margin) & self.vouched_for()])
        """The pairs of links that keep less than the margin, of those that are vouched for."""
        self._steepest = scene.steepest(self.pairs, np.maximum(-lower, upper))
        self._latest: tuple[Matrix, Matrix] = np.empty(0), np.empty(0)

    def vouched_for(self) -> Mask:
        """Return for each of `pairs` whether its two links are checked in all their shapes. The
        others keep their distance too, but that does not prove the links apart."""
        return np.array([self._name(pair) not in self.left_out for pair in self.pairs], dtype=bool)

    def distances(self, positions: Matrix, exact_below: Vector | float) -> Matrix:
        """Return `[sample, pair]`. A distance beyond `exact_below` may be a lower bound."""
        tables = []
        for some in np.split(positions, range(SAMPLES_AT_ONCE, len(positions), SAMPLES_AT_ONCE)):
            samples, rows = np.indices((len(some), len(self.pairs))).reshape(2, -1)
            below = np.broadcast_to(exact_below, len(self.pairs))[rows]
            gaps = self.scene.gaps(self.scene.place(some), samples, self.pairs[rows], below)
            tables.append(gaps.distance.reshape(len(some), len(self.pairs)))
        return np.vstack(tables)

    def is_clear(self, positions: Matrix) -> Mask:
        """Return whether each of these positions keeps every distance."""
        return np.asarray((self.distances(positions, self.required) >= self.required).all(axis=1))

    def penalty(self, positions: Matrix, spare: float) -> tuple[float, Matrix]:
        """Return the mean squared shortfall from `1 + spare` times the required distances, and its
        gradient in the positions."""
        wanted = self.required + spare * self.required.clip(min=TOUCHING)
        bounds = self._bounds(positions)
        samples, rows = np.nonzero(bounds < wanted)
        placed, pairs = self.scene.place(positions), self.pairs[rows]
        gaps = self.scene.gaps(placed, samples, pairs, wanted[rows], ROUGH)
        bounds[samples, rows] = gaps.distance
        short = np.flatnonzero(gaps.distance < wanted[rows])
        shortfall = (wanted[rows] - gaps.distance)[short] / SOFTNESS
        slopes = self.scene.slopes(placed, samples[short], pairs[short], gaps.of(short))
        gradient = np.zeros(positions.shape)
        np.add.at(gradient, samples[short], -2 / SOFTNESS * shortfall[:, None] * slopes)
        return float(shortfall @ shortfall) / len(positions), gradient / len(positions)

    def breaches(self, path: Path, leaving: bool = False) -> list[Approach]:
        """Return where a path breaks a distance, worst first. None at all proves that it is clear
        at every instant. On `leaving` a pose within the margin, half of its distance will do.

        A pair is clear between two samples if its distances there exceed the required one by more
        than the joints can close in between. Otherwise the interval is halved.
        """
        time = np.linspace(0, path.duration, int(path.duration / STEP) + 2)
        position, required = path.position(time), self.required
        if leaving:
            first = self.distances(position[:1], 2 * required)[0]
            required = np.where(first > 0, np.minimum(required, first / 2), required)
        steepest = self.scene.steepest(self.pairs, path.bound(0))
        distances, turning = self.distances(position, 2 * required), path.bound(2) / 2
        if (distances < required).any():
            samples, rows = np.nonzero(distances < required)
            return self._worst(time[samples], rows, distances[samples, rows], required)
        samples, rows = np.indices(distances[1:].shape).reshape(2, -1)
        begins, width = time[samples], time[1]
        ends = np.array([distances[:-1].ravel(), distances[1:].ravel()])
        closing = ((np.abs(np.diff(position, axis=0)) + turning * width**2) @ steepest.T).ravel()
        while (open_ := ends.sum(axis=0) - closing < 2 * required[rows]).any():
            begins, rows, ends, width = begins[open_], rows[open_], ends[:, open_], width / 2
            middles, samples = np.unique(begins + width, return_inverse=True)
            placed = self.scene.place(path.position(middles))
            below = required[rows] + closing[open_]
            middle = self.scene.gaps(placed, samples, self.pairs[rows], below).distance
            if (bad := (middle < required[rows]) | (closing[open_] < RESOLUTION)).any():
                return self._worst(middles[samples[bad]], rows[bad], middle[bad], required)
            begins, rows = np.append(begins, begins + width), np.tile(rows, 2)
            ends = np.hstack([[ends[0], middle], [middle, ends[1]]])
            travel = np.abs(path.position(begins + width) - path.position(begins))
            closing = np.sum((travel + turning * width**2) * steepest[rows], axis=1)
        return []

    def nearest(self, time: Vector, table: Matrix, rows: Mask) -> list[Approach]:
        """Return the nearest of the pairs in `rows` at each time, from a table of `distances`."""
        nearest = np.flatnonzero(rows)[table[:, rows].argmin(axis=1)]
        return [
            Approach(t, own[row], self._shapes(self.pairs[row]))
            for t, own, row in zip(time.tolist(), table, nearest, strict=True)
        ]

    def of_one_pair(self, shapes: tuple[Shape, Shape]) -> "Clearance":
        """Return the same clearance, for these two shapes alone."""
        rows, own = (self.pairs == [*map(self.scene.shapes.index, shapes)]).all(axis=1), copy(self)
        own.pairs, own.required = self.pairs[rows], self.required[rows]
        own._steepest, own._latest = self._steepest[rows], (np.empty(0), np.empty(0))
        return own

    def _bounds(self, positions: Matrix) -> Matrix:
        """Return lower bounds on the distances, from those at the previous call's positions. A
        descent takes small steps, so few pairs have to be measured again."""
        before, bounds = self._latest
        if before.shape == positions.shape:
            bounds = bounds - np.abs(positions - before) @ self._steepest.T
        else:
            bounds = np.full((len(positions), len(self.pairs)), -np.inf)
        self._latest = positions.copy(), bounds
        return bounds

    def _worst(
        self, time: Vector, rows: Integers, gaps: Vector, required: Vector
    ) -> list[Approach]:
        order = np.argsort(gaps - required[rows])
        return [Approach(time[k], gaps[k], self._shapes(self.pairs[rows[k]])) for k in order]

    def _shapes(self, pair: Integers) -> tuple[Shape, Shape]:
        return self.scene.shapes[pair[0]], self.scene.shapes[pair[1]]

    def _name(self, pair: Integers) -> str:
        return " and ".join(sorted(shape.name for shape in self._shapes(pair)))

    def _names(self, pairs: Integers) -> list[str]:
        return list(dict.fromkeys(map(self._name, pairs)))
