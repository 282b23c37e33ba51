"""Which drives turn with several joints: as configured, or as worth a try."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..compiled import Matrix
from ..config.schema import Config
from ..data.motion import Motion, Signal
from ..errors import ConfigError
from .coupling import DRIVES
from .description import urdf_of

Drive = Mapping[str, float]
"""How far it turns with each other joint, beside the one of the joint that it belongs to."""


def may_be_coupled(config: Config) -> bool:
    if config.coupling and config.model != "rigid_joint":
        raise ConfigError(f"coupling: it goes with rigid_joint, not with {config.model}.")
    searched = config.terms == "auto" and len(config.joints) > 1
    return config.model == "rigid_joint" and bool(config.coupling or searched)


def drives_of(config: Config) -> dict[str, list[Drive]]:
    """For each joint, in the order of its terms. An empty one does not exist."""
    if not may_be_coupled(config):
        return {}
    if config.coupling:
        return {joint: _given(config, joint) for joint in config.joints}
    urdf = urdf_of(config)
    parents = urdf.parents() if urdf else dict(zip(config.joints[1:], config.joints, strict=False))
    children = {parents.get(joint): joint for joint in reversed(config.joints)}
    return {
        joint: [
            {other: sign} if other and other in config.joints else {}
            for other in (parents.get(joint), children.get(joint))
            for sign in (1.0, -1.0)
        ]
        for joint in config.joints
    }


def partners_in(drives: Sequence[Drive]) -> list[str]:
    return list(dict.fromkeys(other for drive in drives for other in drive))


def mixing_of(drives: Sequence[Drive], others: Sequence[str]) -> Matrix:
    """`[drive, other joint]`, with a row for every term."""
    mixing = np.zeros((DRIVES, len(others)))
    for row, drive in zip(mixing, drives, strict=False):
        row[:] = [drive.get(other, 0.0) for other in others]
    return mixing


def in_words(joint: str, drive: Drive) -> str:
    """Such as `wrist + 0.5 hand`."""
    parts = (
        f" {'+-'[ratio < 0]} {f'{abs(ratio):.4g} ' * (abs(ratio) != 1)}{other}"
        for other, ratio in drive.items()
    )
    return joint + "".join(parts)


def _given(config: Config, joint: str) -> list[Drive]:
    drives: list[Drive] = []
    for name, row in config.coupling.items():
        if len(row) != len(config.joints):
            raise ConfigError(
                f"coupling.{name}: it needs a number for each of {', '.join(config.joints)} "
                f"(got {len(row)})."
            )
        ratios = {other: ratio for other, ratio in zip(config.joints, row, strict=True) if ratio}
        if (own := ratios.pop(joint, 0.0)) and ratios:
            drives.append({other: ratio / own for other, ratio in ratios.items()})
    if len(drives) > DRIVES:
        raise ConfigError(f"coupling: '{joint}' is in more than {DRIVES} coupled drives.")
    return drives


def others_in_drives(
    drives: Sequence[Drive], motions: Mapping[str, Motion]
) -> Callable[[int], Signal]:
    """For `Motion.others`. A joint without a motion stands still."""
    rates = {n: (motions[n].velocity, motions[n].acceleration) for n in motions}

    def others(drive: int) -> Signal:
        ratios = drives[drive] if drive < len(drives) else {}
        parts = [ratio * np.array(rates[name]) for name, ratio in ratios.items() if name in rates]
        return sum(parts) if parts else (0.0, 0.0)

    return others
