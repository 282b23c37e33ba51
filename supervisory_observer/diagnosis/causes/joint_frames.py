"""`reversed_axis` and `zero_offset`: a joint's direction or zero differs from the URDF's.

One search finds both, since either hides the other. The URDF's angle is `sign (position - zero)`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...compiled import Integers, Matrix, Vector
from ...model.robot import Joint
from .arm_trial import (
    BEYOND_MASSES,
    CLEARLY,
    FLOOR,
    WORTH,
    ArmTrial,
    Reading,
    error_ratio,
    residual_norms,
)
from .cause import Cause, Harm

SMALLEST = 0.02
"""A smaller offset is not named, in rad."""
FAR, STARTS, STEPS = 0.3, 4, 8
"""From this error on, so many of the best changes each get so many steps."""
_TRIED = 2 * np.pi * np.arange(5) / 5
_GRID = 2 * np.pi * np.arange(-90, 90) / 180


@dataclass(frozen=True)
class _Frames:
    signs: Vector
    zeros: Vector

    @property
    def slots(self) -> list[int]:
        """The indices of the joints whose sign or zero is changed."""
        return [int(slot) for slot in np.flatnonzero((self.signs < 0) | (self.zeros != 0))]

    @property
    def reading(self) -> Reading:
        return Reading(np.diag(self.signs), -self.signs * self.zeros, np.diag(self.signs))

    def loads(self, trial: ArmTrial) -> Matrix:
        return trial.signed(trial.loads(self.reading.states(trial.states)), self.signs)

    def with_joint(self, slot: int, sign: float, zero: float) -> "_Frames":
        changed = _Frames(self.signs.copy(), self.zeros.copy())
        changed.signs[slot], changed.zeros[slot] = sign, zero
        return changed


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not trial.joints or trial.usual_error < CLEARLY * FLOOR:
        return
    usual = _Frames(np.ones(len(trial.links.joints)), np.zeros(len(trial.links.joints)))
    found, before = _search(trial, usual), trial.errors(usual.loads(trial))
    errors = trial.errors(found.loads(trial))
    if error_ratio(before, errors) < CLEARLY:
        return
    # A reversal can look just like half a turn of the next joint, and is the more common.
    reversals = (usual.with_joint(slot, -1.0, 0.0) for slot in range(len(usual.signs)))
    found = min([*reversals, _pruned(trial, found)], key=lambda f: _cost(trial, f) + _price(f))

    if not found.slots:
        return

    def free(frames: _Frames) -> Matrix:
        return trial.residual_with_free_links(frames.reading, errors)

    def gain(worse: _Frames, better: _Frames) -> float:
        return error_ratio(*(residual_norms(free(f)) for f in (worse, better)))

    # An error in the URDF's masses would draw further zeros after it. Free links make up for that.
    main, *others = sorted(found.slots, key=lambda j: -_cost(trial, found.with_joint(j, 1.0, 0.0)))
    for slot in reversed(others):
        if gain(simpler := found.with_joint(slot, 1.0, 0.0), found) < WORTH:
            found = simpler
    found = _descended(found, np.flatnonzero(found.zeros), free)
    if found.signs[main] < 0 and gain(simpler := found.with_joint(main, -1.0, 0.0), found) < WORTH:
        found = simpler
    if (beyond := gain(usual, found)) > 0.98:
        sure = beyond > BEYOND_MASSES or not trial.links_are_estimated
        left = trial.error(found.loads(trial))
        yield from (replace(cause, left=left) for cause in _causes(trial, found, sure))


def _turning(trial: ArmTrial) -> list[bool]:
    return [not trial.links.mechanism[name].slides for name in trial.links.joints]


def _cost(trial: ArmTrial, frames: _Frames) -> float:
    return float(np.log(trial.errors(frames.loads(trial))).sum())


def _price(frames: _Frames) -> float:
    """Return the fall in cost that these changes of sign and zero have to bring."""
    return float(np.log(WORTH) * (np.sum(frames.signs < 0) + 3 * np.count_nonzero(frames.zeros)))


def _search(trial: ArmTrial, frames: _Frames) -> _Frames:
    """Return the best signs and zeros of a greedy search. Each round changes the joint that helps
    most. Then all zeros settle together, as the error of one can be made up for by the next."""
    turning = np.flatnonzero(_turning(trial))
    for _ in range(2 * len(trial.links.joints)):
        cost = _cost(trial, frames)
        changes = sorted(_changes(trial, frames), key=lambda change: change[0])
        far_off = trial.error(frames.loads(trial)) > FAR
        if changes[0][0] > cost - np.log(WORTH) and not far_off:
            break
        tried = [_settled(trial, each, turning) for _, each in changes[: STARTS if far_off else 1]]
        best = min(tried, key=lambda each: _cost(trial, each))
        if _cost(trial, best) > cost - np.log(CLEARLY if far_off else WORTH):
            break
        frames = best
    return frames


def _changes(trial: ArmTrial, frames: _Frames) -> Iterator[tuple[float, _Frames]]:
    """Yield the cost and the best zero of each joint under either sign. An effort is a
    trigonometric polynomial of the second degree in a zero, so five zeros give it for all."""
    for slot, turns in enumerate(_turning(trial)):
        tried, grid = (_TRIED, _GRID) if turns else (np.zeros(1), np.zeros(1))
        mixing = np.linalg.lstsq(_harmonics(tried), _harmonics(grid), rcond=None)[0]
        for sign in (1.0, -1.0):
            loads = [frames.with_joint(slot, sign, zero).loads(trial) for zero in tried]
            left = trial.measured - np.tensordot(mixing.T, list(map(trial.beside_drives, loads)), 1)
            costs = np.log(residual_norms(left)).sum(axis=1)
            yield float(costs.min()), frames.with_joint(slot, sign, grid[costs.argmin()])


def _harmonics(angles: Vector) -> Matrix:
    return np.array([1 + 0 * angles, *(f(k * angles) for k in (1, 2) for f in (np.sin, np.cos))])


def _settled(trial: ArmTrial, frames: _Frames, slots: Integers) -> _Frames:
    return _descended(frames, slots, lambda f: trial.measured - trial.beside_drives(f.loads(trial)))


def _descended(frames: _Frames, slots: Integers, residual: Callable[[_Frames], Matrix]) -> _Frames:
    """Return the frames after Gauss-Newton steps on these zeros. One without effect stays put."""
    for _ in range(STEPS * bool(len(slots))):
        here = residual(frames)
        weights = 1 / residual_norms(here)[:, None]
        nudged = (frames.with_joint(j, frames.signs[j], frames.zeros[j] + 1e-4) for j in slots)
        slopes = np.array([((residual(each) - here) * weights).ravel() / 1e-4 for each in nudged])
        curvature = slopes @ slopes.T + 0.1 * np.eye(len(slots))
        step = -np.linalg.solve(curvature, slopes @ (here * weights).ravel())
        step /= max(2 * np.abs(step).max(), 1.0)
        frames = _Frames(frames.signs, frames.zeros + np.bincount(slots, step, len(frames.zeros)))
        if step @ curvature @ step < 0.01:
            break
    return frames


def _pruned(trial: ArmTrial, frames: _Frames) -> _Frames:
    """Return the frames without the changes that later ones have made needless."""
    for slot in np.argsort(np.abs(np.sin(frames.zeros / 2))):
        for sign, zero in ((1.0, 0.0), (frames.signs[slot], 0.0), (1.0, frames.zeros[slot])):
            if (sign, zero) == (frames.signs[slot], frames.zeros[slot]):
                continue
            simpler = frames.with_joint(slot, sign, zero)
            simpler = _settled(trial, simpler, np.flatnonzero(simpler.zeros))
            if _cost(trial, simpler) < _cost(trial, frames) + np.log(WORTH):
                frames = simpler
                break
    return frames


def _causes(trial: ArmTrial, found: _Frames, sure: bool) -> Iterator[Cause]:
    """Yield a cause for each sign and zero found, which come on top of the configured frames."""
    bends: Harm = "arm" if sure else "links"
    kind = trial.robot.file_kind
    doubt = "" if sure else f", or else the masses beyond it differ from the {kind}'s"
    for slot, name in enumerate(trial.links.joints):
        configured = trial.robot.joints.get(name, Joint())
        sign, moved = found.signs[slot], (found.zeros[slot] + np.pi) % (2 * np.pi) - np.pi
        if sign < 0:
            backwards = not configured.reversed
            how = f"give --reversed {name} or set" if backwards else "take out"
            yield Cause(
                "reversed_axis",
                name,
                f"{name} turns the other way than in the {kind}{doubt}.",
                f"Correct the {kind}'s axis, or {how} joint.{name}.reversed.",
                bends,
                {f"joint.{name}.reversed": backwards} if sure else {},
            )
        if abs(moved) > SMALLEST:
            zero = round(float(moved + sign * configured.zero_offset), 3)
            yield Cause(
                "zero_offset",
                name,
                f"{name} reads {zero:g} rad where the {kind} has its zero{doubt}.",
                f"Correct that zero, or give --zero-offset {name}={zero:g} or set "
                f"joint.{name}.zero_offset.",
                bends,
                {f"joint.{name}.zero_offset": zero} if sure else {},
            )
