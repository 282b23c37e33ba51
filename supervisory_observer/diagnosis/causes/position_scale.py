"""`position_scale`: a joint turns by another angle than it reads, as where a reading of -100 to
100 spans its range. Gravity and the joints' pull on one another show the true angle."""

from collections.abc import Callable, Iterator

import numpy as np

from ...compiled import Integers, Matrix, Vector
from .arm_trial import (
    BEYOND_MASSES,
    CLEARLY,
    FAR,
    WORTH,
    ArmTrial,
    Reading,
    error_ratio,
    residual_norms,
)
from .cause import Cause

SMALLEST = 0.03
"""A scale that is off by a smaller share is not named."""
TRIED = np.log([1 / 3, 0.5, 0.7, 1.4, 2.0, 3.0])
"""The logarithms of the factors that a search begins at."""
STEPS = 6


def find(trial: ArmTrial) -> Iterator[Cause]:
    sensors, joints = trial.robot.sensors, trial.links.joints
    if trial.usual_error < FAR / 3 or any(sensors[n].position_correction for n in joints):
        return
    slots = np.array([joints.index(name) for name in trial.joints], dtype=int)
    usual = np.zeros(len(joints)), np.zeros(len(joints))
    origin, offsets = min([usual, *_by_range(trial)], key=lambda x: trial.cost(_reading(trial, *x)))

    def fixed(logs: Vector) -> Matrix:
        return trial.residual(_reading(trial, logs, offsets))

    moves = (size * np.eye(len(joints))[slot] for slot in slots for size in TRIED)
    starts = [origin, *(origin + move for move in moves)]
    logs = _descended(
        min(starts, key=lambda x: np.log(residual_norms(fixed(x))).sum()), slots, fixed
    )
    # The URDF's limits give all the scales at once, so that reading has less to prove.
    bars = (1.0, BEYOND_MASSES) if origin.any() else (BEYOND_MASSES, CLEARLY)
    if not trial.left_if_clear(_reading(trial, logs, offsets), *bars):
        return
    noise = residual_norms(fixed(logs))

    def free(logs: Vector) -> Matrix:
        return trial.residual_with_free_links(_reading(trial, logs, offsets), noise)

    # An error in the URDF's masses would draw further scales after it.
    for slot in slots[np.argsort(np.abs(logs - origin)[slots])]:
        simpler = np.where(np.arange(len(logs)) == slot, origin, logs)
        simpler = _descended(simpler, np.flatnonzero(simpler != origin), free)
        if error_ratio(residual_norms(free(simpler)), residual_norms(free(logs))) < WORTH:
            logs = simpler
    if left := trial.left_if_clear(_reading(trial, logs, offsets), *bars):
        for name, factor, offset in zip(joints, np.exp(logs), offsets, strict=True):
            if abs(factor - 1) > SMALLEST or abs(offset) > SMALLEST:
                yield _cause(name, float(f"{factor:.4g}"), float(offset), bool(origin.any()), left)


def _cause(joint: str, factor: float, offset: float, by_range: bool, left: float) -> Cause:
    settings = {f"joint.{joint}.position_correction": factor}
    settings |= {f"joint.{joint}.zero_offset": round(-offset, 4)} if offset else {}
    why = ", as if -100 to 100 spanned its range" * by_range
    keys = " and ".join(f"{key} to {value:g}" for key, value in settings.items())
    finding = f"{joint} turns {factor:g} times as far as it reads{why}."
    return Cause(
        "position_scale", joint, finding, f"Log it in rad, or set {keys}.", "arm", settings, left
    )


def _reading(trial: ArmTrial, logs: Vector, offsets: Vector) -> Reading:
    """Return the reading with these logarithms of the scales. An effort that was rebuilt from the
    position's error is off by the same factor."""
    is_rebuilt = [bool(trial.robot.sensors[name].controller) for name in trial.links.joints]
    return Reading(np.diag(np.exp(logs)), offsets, np.diag(np.exp(-logs * is_rebuilt)))


def _by_range(trial: ArmTrial) -> Iterator[tuple[Vector, Vector]]:
    """Yield the scales and offsets if -100 to 100, read as rad or degrees, span the limits."""
    urdf, joints = trial.robot.urdf, trial.links.joints
    limits = [urdf.limits(name) for name in joints] if urdf else []
    lower, upper = (np.array([own.get(end, 0.0) for own in limits]) for end in ("lower", "upper"))
    known = (upper > lower) & np.isin(joints, list(trial.robot.joints))
    ends = [list(trial.links.mechanism)[body] for body in trial.links.ends()]
    # A gripper is read as a share of its range, from 0 to 1.
    grips = known & np.isin(joints, ends) & (np.abs(trial.states[0] - 0.5) < 0.51).all(axis=1)
    for full in (100.0, np.radians(100.0)):
        if known.any() and 0.05 * full < np.abs(trial.states[0, known]).max() < 1.05 * full:
            scales = np.where(known, (upper - lower) / (2 * full), 1.0)
            scales[grips] = (upper - lower)[grips]
            yield np.log(scales), np.where(grips, lower, known * (lower + upper) / 2)


def _descended(logs: Vector, slots: Integers, residual: Callable[[Vector], Matrix]) -> Vector:
    """Return the logarithms after Gauss-Newton steps on these. One without effect stays put."""
    for _ in range(STEPS * bool(len(slots))):
        here = residual(logs)
        weights, nudges = 1 / residual_norms(here)[:, None], 1e-4 * np.eye(len(logs))[slots]
        slopes = np.array([((residual(logs + d) - here) * weights).ravel() / 1e-4 for d in nudges])
        curvature = slopes @ slopes.T + np.eye(len(slots))
        step = -np.linalg.solve(curvature, slopes @ (here * weights).ravel())
        logs = logs + np.bincount(slots, step / max(3 * np.abs(step).max(), 1.0), len(logs))
        if step @ curvature @ step < 0.01:
            break
    return logs
