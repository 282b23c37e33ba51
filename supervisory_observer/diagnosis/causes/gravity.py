"""`gravity`: the arm hangs on a wall or a ceiling, or its effort leaves gravity out."""

from collections.abc import Iterator

import numpy as np

from ...compiled import Matrix, Vector
from .arm_trial import CLEARLY, FAR, NEAR, ArmTrial
from .cause import Cause

EARTH = 9.81


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not trial.joints or trial.usual_error < FAR:
        return
    weightless = trial.loads(trial.states, np.zeros(3))
    weights = np.array([trial.loads(trial.states, axis) - weightless for axis in np.eye(3)])

    def loads(gravity: Vector) -> Matrix:
        both: Matrix = weightless + np.tensordot(gravity, weights, 1)
        return both

    def error(gravity: Vector) -> float:
        return trial.error(loads(gravity))

    axes = (EARTH * sign * axis for axis in np.eye(3)[::-1] for sign in (-1, 1))
    best = min([np.zeros(3), *axes], key=lambda gravity: round(error(gravity), 3))
    columns = np.array([trial.beside_drives(weight).ravel() for weight in weights]).T
    left = (trial.measured - trial.beside_drives(weightless)).ravel()
    free = np.linalg.lstsq(columns, left, rcond=1e-3)[0]
    if error(tilted := free * EARTH / max(float(np.linalg.norm(free)), 1e-9)) < error(best) / 2:
        best = tilted
    # An effort of the wrong sign looks like a ceiling too, but its friction would be negative.
    plausible = trial.friction_in(trial.logged - loads(best)) > -0.01
    if error(best) < min(trial.usual_error / CLEARLY, NEAR) and plausible:
        # Under set points that is the driver's doing. A logged effort may be from another mount.
        is_rebuilt = all(trial.robot.sensors[name].controller for name in trial.joints)
        settings = {"gravity_compensated": True} if is_rebuilt and not best.any() else {}
        yield Cause("gravity", "", *_words(best, trial.links.gravity), "arm", settings, error(best))


def _words(gravity: Vector, configured: Vector) -> tuple[str, str]:
    if not gravity.any():
        return (
            "The effort seems to leave out gravity.",
            "If the controller adds it unseen, set gravity_compensated to true, and otherwise set "
            "gravity to its direction.",
        )
    if not configured.any():
        return "The effort seems to hold gravity after all.", "So set gravity_compensated to false."
    vector = ", ".join(f"{part + 0.0:.2f}" for part in gravity)
    return "The arm seems to be on a wall, a ceiling or a slope.", f"Set gravity to [{vector}]."
