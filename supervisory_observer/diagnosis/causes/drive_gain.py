"""`drive_gain`: a joint's drive applies another effort than its gains or its log say."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .arm_trial import CLEARLY, FAR, ArmTrial, residual_norms
from .cause import Cause

ODD = 1.4
"""A smaller factor is left to the term `gain_error`."""


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not trial.joints or trial.usual_error < FAR:
        return
    loads = trial.beside_drives(trial.loads(trial.states))
    shares = np.sum(loads * trial.measured, axis=1) / np.sum(loads**2, axis=1).clip(min=1e-300)
    left = residual_norms(trial.measured - shares[:, None] * loads)
    shows = (CLEARLY * left < residual_norms(trial.measured - loads)) & (left < FAR * CLEARLY)
    odd = shows & (shares > 0.01) & ((shares > ODD) | (shares < 1 / ODD))
    found = {name: float(x) for name, x, own in zip(trial.joints, shares, odd, strict=True) if own}
    factors = [found.get(name, 1.0) for name in trial.links.joints]
    if found and (error := trial.left_if_clear(replace(trial.as_logged, efforts=np.diag(factors)))):
        yield from (_cause(trial, name, 1 / share, error) for name, share in found.items())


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
        f"By the URDF's masses, the drive of {joint} applies {factor:.3g} times {source}.",
        f"{remedy} joint.{joint}.effort_scale to {scale:g}.",
        "arm",
        {f"joint.{joint}.effort_scale": scale},
        left,
    )
