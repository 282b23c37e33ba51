"""Bayesian linear regression under the objective's loss, which each step of the fit comes to."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Mask, Matrix, Vector
from .objective import Noise, estimate_noise
from .options import Options
from .problem import Output, Problem

MOST_PASSES, SETTLED = 12, 0.1
"""Reweighting ends after so many passes, or when no variance changes by this share."""
STRETCHES = 6
STORED, ROWS_AT_ONCE = np.float32, 2048
"""The tables are most of a fit's memory. Sums over them are in double precision, in parts."""
RESOLUTION = 1e-12
"""Curvature below this share of a parameter's own is rounding."""


@dataclass(frozen=True)
class Block:
    """One output's part of a regression: its residual is `target - u[index] @ table`."""

    output: Output
    index: Integers
    table: Matrix
    target: Vector

    def residual(self, u: Vector) -> Vector:
        predicted: Vector = np.einsum("i,ij->j", u[self.index], self.table)  # with no copy
        return self.target - predicted

    def normal(self, precisions: Vector) -> tuple[Matrix, Vector]:
        """Return the information matrix and the right-hand side of the normal equations."""
        root, size = np.sqrt(precisions), len(self.table)
        information, moment = np.zeros((size, size)), np.zeros(size)
        for first in range(0, len(root), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            weighted = self.table[:, rows] * root[rows]
            information += weighted @ weighted.T
            moment += weighted @ (self.target[rows] * root[rows])
        return information, moment


@dataclass(frozen=True)
class Posterior:
    """A normal distribution, which knows no bounds."""

    mean: Vector
    covariance: Matrix
    noises: Sequence[Noise]

    @classmethod
    def of(cls, information: Matrix, right_side: Vector, noises: Sequence[Noise]) -> "Posterior":
        """Return the posterior that solves these normal equations."""
        mean = np.linalg.solve(information, right_side).astype(float)
        return cls(mean, inverse(information), noises)

    def given(self, index: Integers, values: Vector) -> "Posterior":
        """Return the posterior on condition that these unknowns have these values, to within a
        thousandth of their standard deviations."""
        shared = self.covariance[np.ix_(index, index)]
        gain = np.linalg.solve(shared + 1e-6 * np.diag(np.diag(shared)), self.covariance[index]).T
        mean = self.mean + gain @ (values - self.mean[index])
        return Posterior(mean, self.covariance - gain @ self.covariance[index], self.noises)

    def within(self, lower: Vector, upper: Vector) -> Vector:
        """Return the most likely point within bounds, by an active set: it pins what crosses a
        bound, and frees what pulls away from one."""
        side, best = -1.0 * (lower == upper), self.mean
        deviation = np.sqrt(np.diag(self.covariance))
        for _ in range(4 * len(side)):
            pinned = np.flatnonzero(side)
            gap = np.where(side < 0, lower, upper)[pinned] - self.mean[pinned]
            force = np.linalg.solve(self.covariance[np.ix_(pinned, pinned)], gap)
            best = self.mean + self.covariance[:, pinned] @ force
            beyond = np.where(side, 0.0, np.maximum(lower - best, best - upper) / deviation)
            holding = force * (side * deviation * (lower < upper))[pinned]
            if holding.max(initial=0.0) > 1e-9:
                side[pinned[holding.argmax()]] = 0.0
            elif beyond.max() > 1e-9:
                side[beyond.argmax()] = np.sign(best - lower)[beyond.argmax()]
            else:
                break
        return np.select([side < 0, side > 0], [lower, upper], best.clip(lower, upper))


@dataclass(frozen=True)
class Regression:
    """A linear regression on `u`. Its prior costs `u @ precision @ u - 2 right_side @ u`."""

    blocks: Sequence[Block]
    precision: Matrix
    right_side: Vector

    @classmethod
    def at(cls, problem: Problem, x: Vector, free: Mask) -> "Regression":
        """Return the problem linearised at `x`, in standard coordinates of the `free` unknowns."""
        unknowns, index, blocks = problem.unknowns, np.cumsum(free) - 1, []
        z, slopes = unknowns.standard(x), unknowns.slopes(x)
        nudges = unknowns.nudges(x)
        for output in problem.outputs:
            slots = output.slots[free[output.slots]]
            table = output.jacobian(x, slots, nudges[slots]) * slopes[slots, None]
            table = table.astype(STORED)
            target = output.measured - output.predicted(x) + z[slots] @ table
            blocks.append(Block(output, index[slots], table, target))
        return cls(blocks, problem.precision[np.ix_(free, free)], problem.right_side[free])

    def under(self, problem: Problem, free: Mask) -> "Regression":
        """Return the regression on the same data, with that problem's prior."""
        precision = problem.precision[np.ix_(free, free)]
        return Regression(self.blocks, precision, problem.right_side[free])

    def normal(self, precisions: Sequence[Vector]) -> tuple[Matrix, Vector, list[Matrix]]:
        """Return the normal equations with these row precisions, and each block's matrix."""
        information, right_side, parts = self.precision.copy(), self.right_side.copy(), []
        for block, own in zip(self.blocks, precisions, strict=True):
            part, moment = block.normal(own)
            information[np.ix_(block.index, block.index)] += part
            right_side[block.index] += moment
            parts.append(part)
        information[np.diag_indices_from(information)] *= 1 + RESOLUTION
        return information, right_side, parts

    @functools.cached_property
    def edges(self) -> Vector:
        """The times that cut the motion into `STRETCHES` of equal length, to leave out in turn."""
        outputs = (block.output for block in self.blocks)
        times = [each.time[each.coverage > 0.5 * each.coverage.max()] for each in outputs]
        return np.asarray(np.quantile(np.concatenate(times), np.arange(1, STRETCHES) / STRETCHES))

    def by_stretch(self, noises: Sequence[Noise]) -> list[tuple[Matrix, Vector]]:
        """Return what each stretch of the data adds to both sides of the normal equations."""
        size = len(self.right_side)
        parts = [(np.zeros((size, size)), np.zeros(size)) for _ in range(STRETCHES)]
        for block, noise in zip(self.blocks, noises, strict=True):
            stretch = self.edges.searchsorted(block.output.time)
            for number, (information, right_side) in enumerate(parts):
                rows = stretch == number
                own = replace(block, table=block.table[:, rows], target=block.target[rows])
                part, moment = own.normal(noise.precisions[rows])
                information[np.ix_(block.index, block.index)] += part * (
                    1 + RESOLUTION * np.eye(len(part))
                )
                right_side[block.index] += moment
        return parts

    def posterior(self, noises: Sequence[Noise]) -> Posterior:
        information, right_side, _ = self.normal([noise.precisions for noise in noises])
        return Posterior.of(information, right_side, noises)

    def solve(self, noises: Sequence[Noise], options: Options) -> Posterior:
        """Return the posterior and each output's noise, by iteratively reweighted least squares."""
        for _ in range(MOST_PASSES):
            information, right_side, parts = self.normal([noise.precisions for noise in noises])
            found, before, noises = Posterior.of(information, right_side, noises), noises, []
            for block, part, noise in zip(self.blocks, parts, before, strict=True):
                fitted = np.sum(part * found.covariance[np.ix_(block.index, block.index)])
                unsure = float(fitted) * noise.variance * noise.redundancy / options.caution
                unsure = min(unsure, noise.variance * len(block.target))
                residual = block.residual(found.mean)
                noises.append(estimate_noise(block.output, residual, options, unsure))
            both = zip(noises, before, strict=True)
            changes = [(a.variance / b.variance, a.redundancy / b.redundancy) for a, b in both]
            if np.abs(np.log(changes)).max() < SETTLED:
                break
        return found


def inverse(information: Matrix) -> Matrix:
    """Return the inverse by a Cholesky factor, which keeps it positive definite under rounding."""
    root = np.linalg.inv(np.linalg.cholesky(information))
    covariance: Matrix = root.T @ root
    return covariance
