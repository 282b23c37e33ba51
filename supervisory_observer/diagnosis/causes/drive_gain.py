"""`drive_gain`: a joint's drive applies another effort than its gains or its log say."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .arm_trial import BEYOND_MASSES, CLEARLY, FAR, ArmTrial, residual_norms
from .cause import Cause

ODD, ODD_OF_A_CONTROLLER = 1.4, 1.15
"""A smaller factor on a logged effort, or on a rebuilt one, is left to the term `gain_error`."""
ODD_OF_ALL = 1.8
"""Where all logged efforts are off by a smaller factor, that is put down to the masses."""
ALIKE = 0.1
"""Joints have one factor if theirs differ by less than this share."""


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not trial.joints or trial.has_payload:  # an estimated one trades against the gains
        return
    loads = trial.beside_drives(trial.loads(trial.states))
    shares = np.sum(loads * trial.measured, axis=1) / np.sum(loads**2, axis=1).clip(min=1e-300)
    left = residual_norms(trial.measured - shares[:, None] * loads)
    shows = (CLEARLY * left < residual_norms(trial.measured - loads)) & (shares > 0.01)
    is_rebuilt = np.array([bool(trial.robot.sensors[name].controller) for name in trial.joints])
    least = np.where(is_rebuilt, ODD_OF_A_CONTROLLER, ODD)
    odd = shows & (left < FAR * CLEARLY) & (np.maximum(shares, 1 / shares.clip(min=0.01)) > least)
    if not (
        found := {n: float(x) for n, x, own in zip(trial.joints, shares, odd, strict=True) if own}
    ):
        return
    loaded = shares[np.linalg.norm(loads, axis=1) * np.abs(shares) > 2 * CLEARLY * left]
    if len(loaded) > 1 and np.ptp(loaded) < ALIKE * np.median(loaded):
        factor = 1 / float(np.median(loaded))
        if is_rebuilt.all() or max(factor, 1 / factor) > ODD_OF_ALL:
            source = "its gains say" if is_rebuilt.all() else "is logged"
            yield _of_all(trial, factor, source, left.max())
        return
    factors = np.diag([found.get(name, 1.0) for name in trial.links.joints])
    # The whole fit has weighed a gain against other masses already, and more finely.
    is_confirmed = found.keys() <= trial.with_gain_error and left.max() < FAR
    bars = (0.0, 1.0) if is_confirmed else (BEYOND_MASSES, CLEARLY)
    if error := trial.left_if_clear(replace(trial.as_logged, efforts=factors), *bars):
        yield from (_cause(trial, name, 1 / share, error) for name, share in found.items())


def _of_all(trial: ArmTrial, factor: float, source: str, left: float) -> Cause:
    return Cause(
        "drive_gain",
        "",
        f"Either every drive applies {factor:.2g} times what {source}, or every mass is "
        f"{1 / factor:.2g} times the {trial.robot.file_kind}'s.",
        f"The values assume the second: if the masses are right, multiply effort_scale by "
        f"{factor:.3g}.",
        "nothing",
        left=left,
        factor=factor,
    )


def _cause(trial: ArmTrial, joint: str, factor: float, left: float) -> Cause:
    sensor = trial.robot.sensors[joint]
    scale = float(f"{factor * sensor.effort_scale:.3g}")
    source, remedy = "its logged effort", "Check its torque constant and gear ratio, or set"
    if law := sensor.controller:
        gains = {"kp": law.kp, "kd": law.kd, "ki": law.ki}
        flags = " ".join(f"--{key} {joint}={factor * x:.3g}" for key, x in gains.items() if x)
        source, remedy = "what its gains say", f"Give {flags}, or set"
    return Cause(
        "drive_gain",
        joint,
        f"By the {trial.robot.file_kind}'s masses, the drive of {joint} applies "
        f"{factor:.3g} times {source}.",
        f"{remedy} joint.{joint}.effort_scale to {scale:g}.",
        "arm",
        {f"joint.{joint}.effort_scale": scale},
        left,
    )
