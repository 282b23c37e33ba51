"""Turns the signals that a log has into those that a joint needs, before they are resampled."""

from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Integers, Vector
from ..config.schema import Config
from ..config.units import effort_as_applied, is_scaled, left_of, position_scale
from ..data.batch import SETPOINT, Batch, Columns
from ..errors import ConfigError
from .controller import gain_of

OF_POSITION = ("position", "velocity", "link_position", SETPOINT)
LONGEST_STEP = 1.0
"""In s. Nothing is integrated over a longer gap."""


@dataclass
class Integral:
    """Of a velocity, over any number of calls."""

    stamp: int = 0
    velocity: float = np.nan
    position: float = 0.0

    def __call__(self, stamps: Integers, velocity: Vector) -> Vector:
        known, position = np.isfinite(velocity), np.full(len(stamps), np.nan)
        if known.any():
            steps = np.diff(stamps[known], prepend=self.stamp) * 1e-9
            speeds = np.append(self.velocity, velocity[known])
            moves = np.nan_to_num(
                steps * (np.abs(steps) < LONGEST_STEP) * (speeds[1:] + speeds[:-1]) / 2
            )
            position[known] = sums = np.cumsum(np.append(self.position, moves))[1:]
            self.stamp, self.velocity, self.position = stamps[known][-1], speeds[-1], sums[-1]
        return position


class Intake:
    """Where the effort comes from set points, those travel in its place."""

    def __init__(self, config: Config) -> None:
        self._config, self._integrals = config, dict[str, Integral]()
        self._controlled = {joint for joint in config.joints if gain_of(config, joint)}
        scaled = config.position_scale or any(own.position_scale for own in config.joint.values())
        mended = config.effort_wrap or config.control.limit
        mended = mended or any(own.effort_wrap or own.limit for own in config.joint.values())
        self._idle = not (scaled or mended or self._controlled or config.measured == "velocity")

    def __call__(self, batch: Batch) -> Batch:
        config = self._config
        if batch.effort_unit not in ("SI", config.effort_unit) and not (
            self._controlled or all(is_scaled(config, joint) for joint in config.joints)
        ):
            raise ConfigError(
                f"effort_unit: the log's effort is in {batch.effort_unit}. Set it to that, or set "
                "effort_scale."
            )
        if self._idle:
            return batch
        joints = {name: self._of_joint(batch, name) for name in batch.joints}
        return replace(batch, joints=joints)

    def _of_joint(self, batch: Batch, name: str) -> Columns:
        scale = left_of(position_scale(self._config, name), batch.position_stated)
        own = scaled(batch.joints[name], scale)
        if name in self._controlled:
            setpoint = own.get("position" if batch.role == "input" else SETPOINT)
            own["effort"] = np.full(len(batch.stamps), np.nan) if setpoint is None else setpoint
        elif "effort" in own:
            own["effort"] = effort_as_applied(self._config, name, own["effort"])
        if self._config.measured == "velocity" and "velocity" in own and batch.role != "input":
            integral = self._integrals.setdefault(name, Integral())
            own["position"] = integral(batch.stamps, own["velocity"])
        return own


def scaled(columns: Columns, scale: float | None) -> Columns:
    return {c: x * scale if scale and c in OF_POSITION else x for c, x in columns.items()}
