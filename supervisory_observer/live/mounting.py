"""Notices when gravity, or the scale of the effort, is not as the configuration has it.

It fits an excerpt with the URDF's links under each hypothesis, and plain drives.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..assembly import effort_scale
from ..config.schema import Config
from ..core.compiled import Cube, Matrix, Vector

if TYPE_CHECKING:
    from ..robot.dynamics import Dynamics

EARTH = 9.81
SMOOTHING, MARGIN = 2.0, 7
"""In samples of the excerpt."""
CLEARLY, FAR, NEAR = 4.0, 0.1, 0.35
"""A hypothesis is named if it leaves so many times less of the squares, where the configuration
leaves an error of more than `FAR`, and it leaves less than `NEAR` itself."""
ODD = 5.0
"""A URDF may be off by less than this factor, as with a tool that is not there."""
NO_MASSES = "The URDF has no masses. Set links to estimated, and they are found from the data."


def mounting_advice(
    config: Config, dynamics: "Dynamics", stretches: Sequence[Matrix], positions: slice, step: float
) -> str:
    """Empty if nothing points elsewhere. `stretches` are those of the arm's rows."""
    if not dynamics.bodies[:, 0].any():
        return NO_MASSES * (config.links == "given")
    if not (fits := [*_fits(config, dynamics, stretches, positions, step)]):
        return ""
    gram, work = (np.mean(part, axis=0) for part in zip(*fits, strict=True))

    def row(gravity: Vector, scale: float = 1.0) -> Vector:
        return np.array([*-scale * gravity, -scale, 1.0])

    def error(gravity: Vector, scale: float = 1.0) -> float:
        squares = row(gravity, scale) @ gram @ row(gravity, scale)
        return float(np.sqrt(max(squares, 0.0))) + 0.01

    given = dynamics.chain().gravity
    load = np.append(given, 1.0)
    scale = float(load @ gram[:4, 4] / max(load @ gram[:4, :4] @ load, 1e-300))
    free = np.linalg.lstsq(gram[:3, :3], gram[:3, 4] - gram[:3, 3], rcond=1e-6)[0]
    rivals = [np.zeros(3), *(EARTH * sign * axis for axis in np.eye(3)[::-1] for sign in (-1, 1))]
    best = min(rivals, key=lambda gravity: round(error(gravity), 3))
    if error(tilted := free * EARTH / max(float(np.linalg.norm(free)), 1e-9)) < error(best) / 2:
        best = tilted

    def wins(rival: float) -> bool:
        return error(given) > max(FAR, CLEARLY**0.5 * rival) and rival < NEAR

    if wins(error(best)) and error(best) < 1.3 * error(given, scale) and work @ row(best) > -0.01:
        return _of_gravity(best, config)
    if wins(error(given, scale)) and not 1 / ODD < scale < ODD and abs(scale) > 1e-4:
        return (
            f"The effort is about {scale:.2g} times what the URDF's masses need. If it is not in "
            "N m, or has the wrong sign, set effort_scale. Otherwise check those masses."
        )
    return ""


def _of_gravity(gravity: Vector, config: Config) -> str:
    if not gravity.any():
        return (
            "The effort seems to leave out gravity. If the controller adds it unseen, set "
            "gravity_compensated to true. If gravity runs along the axes, set gravity."
        )
    if config.gravity_compensated:
        return "The effort seems to hold gravity after all: set gravity_compensated to false."
    vector = ", ".join(f"{part + 0.0:.2f}" for part in gravity)
    return f"The arm seems to be on a wall, a ceiling or a slope. Set gravity to [{vector}]."


def _fits(
    config: Config, dynamics: "Dynamics", stretches: Sequence[Matrix], positions: slice, step: float
) -> Iterator[tuple[Matrix, Vector]]:
    """For each joint that moves, of the efforts of a unit gravity along each axis, the URDF's
    effort without gravity and the logged effort: their Gram matrix without what a drive can
    explain, and the friction that they would be taken for. Both are relative to the logged one."""
    if not stretches:
        return
    rows, states = zip(*(_smoothed(rows, positions, step) for rows in stretches), strict=True)
    table, motion = np.vstack(rows), np.concatenate(states, axis=2)
    chain, resting = dynamics.chain(), motion * np.array([1, 0, 0])[:, None, None]
    for j, name in enumerate(config.joints):
        joint = dynamics.names.index(name)
        _, velocity, acceleration = motion[:, joint]
        counted = (np.abs(velocity) > 0.1 * np.abs(velocity).max()) & (
            table[:, len(config.joints) + j] == 0
        )
        effort = table[counted, j] * effort_scale(config, name)
        if len(effort) < 50 or not effort.std() or np.ptp(motion[0, joint]) < 0.05:
            continue
        bodies = dynamics.bodies[chain.moved_by(joint)]
        cases = [*((axis, resting) for axis in np.eye(3)), (np.zeros(3), motion)]
        loads = (
            np.tensordot(
                bodies, replace(chain, gravity=gravity).regressor(joint, state[..., counted])
            )
            for gravity, state in cases
        )
        columns = np.column_stack([*loads, effort]) / np.linalg.norm(effort - effort.mean())
        drive = np.column_stack(
            [np.ones(len(velocity)), acceleration, velocity, np.sign(velocity)]
        )[counted]
        fitted = np.linalg.lstsq(drive, columns, rcond=None)[0]
        left = columns - drive @ fitted
        yield left.T @ left, drive[:, 3] @ drive[:, 2:] @ fitted[2:] / np.sqrt(len(effort))


def _smoothed(rows: Matrix, positions: slice, step: float) -> tuple[Matrix, Cube]:
    smooth, inner = gaussian_filter1d(rows, SMOOTHING, axis=0, truncate=2.5), slice(MARGIN, -MARGIN)
    velocity = np.gradient(smooth[:, positions], step, axis=0)
    states = np.array([smooth[:, positions], velocity, np.gradient(velocity, step, axis=0)])
    return smooth[inner], states[:, inner].transpose(0, 2, 1)
