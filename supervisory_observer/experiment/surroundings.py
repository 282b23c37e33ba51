"""What a motion has to respect beyond each joint's own limits: efforts and clearance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compiled import Cube, Mask, Matrix, Vector
from ..errors import SupervisoryObserverError
from .efforts import Efforts
from .path import Limits, Path

if TYPE_CHECKING:  # it needs coal, which is optional
    from .collision.clearance import Clearance

STEP = 0.005
"""The time between the samples at which efforts are checked, in s."""
SHORT_OF = 0.7
"""A narrowed range ends at this share of the way from the start to where the path came too near."""


@dataclass(frozen=True)
class Surroundings:
    """The efforts that the drives can give and, if that is checked, the clearance to keep."""

    efforts: Efforts
    clearance: "Clearance | None" = None

    def is_clear(self, positions: Matrix) -> Mask:
        """Return whether each position keeps the clearance."""
        return (
            self.clearance.is_clear(positions) if self.clearance else np.full(len(positions), True)
        )

    def penalty(self, motion: Cube, share: float, spare: float) -> tuple[float, Cube]:
        """Return the penalty on a motion `[derivative, time, joint]`, and its gradient."""
        penalty, gradient = self.efforts.penalty(motion, share)
        if self.clearance:
            nearness, slopes = self.clearance.penalty(motion[0], spare)
            penalty, gradient[0] = penalty + nearness, gradient[0] + slopes
        return penalty, gradient

    def failures(self, path: Path) -> Vector:
        """Return the times at which a path needs too much effort or comes too near."""
        breaches = self.clearance.breaches(path) if self.clearance else []
        return np.array([*dict.fromkeys(each.time for each in breaches), *self._overloads(path)])

    def narrowed(self, limits: Sequence[Limits], path: Path) -> list[Limits]:
        """Return the limits with ranges that end short of where a path comes too near. For each
        pair of shapes, one joint is narrowed: of those that would part the pair, the one that keeps
        the most of its travel."""
        if not self.clearance:
            return list(limits)
        lower, upper, start = np.array([(own.lower, own.upper, own.start) for own in limits]).T
        travel = path.position(np.linspace(0, path.duration, 1000))
        breaches = self.clearance.breaches(path)
        for shapes in dict.fromkeys(each.shapes for each in breaches):
            times = np.array([each.time for each in breaches if each.shapes == shapes])
            offsets = SHORT_OF * (path.position(times) - start)
            below = start + offsets.max(axis=0, where=offsets < 0, initial=-np.inf)
            above = start + offsets.min(axis=0, where=offsets > 0, initial=np.inf)
            kept = np.ptp(travel.clip(below, above), axis=0) / np.ptp(travel, axis=0).clip(1e-9)
            pair = self.clearance.of_one_pair(shapes)
            for j in np.argsort(-kept):
                if not pair.breaches(path.clipped(j, below[j], above[j])):
                    lower[j], upper[j] = max(lower[j], below[j]), min(upper[j], above[j])
                    break
        ends = zip(limits, lower.tolist(), upper.tolist(), strict=True)
        return [replace(own, lower=low, upper=high) for own, low, high in ends]

    def first_passing(self, paths: Iterable[Path]) -> Path:
        """Return the first of these ever smaller paths that passes, or raise with what stops the
        last one."""
        for path in paths:
            if not len(self.failures(path)):
                return path
        if self.clearance and (breaches := self.clearance.breaches(path)):
            raise SupervisoryObserverError(
                f"No clear path was found: even on a small motion, {breaches[0]}. Give another "
                "--limit JOINT/start=VALUE, or a smaller --margin."
            )
        raise self.too_heavy(path.position(np.zeros(1))[0])

    def too_heavy(self, start: Vector) -> SupervisoryObserverError:
        """Return the refusal for a robot that lacks the effort to move from this start."""
        efforts = self.efforts
        holding = efforts.peaks(np.array([start, 0 * start, 0 * start])[:, None])
        needs = ", ".join(
            f"'{joint}' takes {effort:.3g} of {most:.3g}"
            for joint, effort, most in zip(
                efforts.robot.joints, holding, efforts.allowed, strict=True
            )
            if most < np.inf
        )
        return SupervisoryObserverError(
            f"Even a small motion exceeds the effort limits. At rest at the start, {needs}. "
            "Give another --limit JOINT/start=VALUE or JOINT/effort=VALUE."
        )

    def _overloads(self, path: Path) -> Vector:
        """Return the times of the peaks of effort that are too high."""
        time = np.linspace(0, path.duration, int(path.duration / STEP) + 2)
        load = (np.abs(self.efforts.along(path.motion(time))) / self.efforts.allowed).max(axis=1)
        return np.asarray(
            time[(load > 1) & (load >= np.roll(load, 1)) & (load >= np.roll(load, -1))]
        )
