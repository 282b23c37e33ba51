"""Drives that turn with several joints, as in a differential wrist."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..compiled import Matrix
from ..data.motion import Motion, Signal
from .coupling import DRIVES

Drive = Mapping[str, float]
"""How far it turns with each other joint, beside the one of the joint that it belongs to."""


def partners_in(drives: Sequence[Drive]) -> list[str]:
    """Return the other joints that these drives turn with, each once."""
    return list(dict.fromkeys(other for drive in drives for other in drive))


def mixing(drives: Sequence[Drive], others: Sequence[str]) -> Matrix:
    """Return the drives' ratios as `[drive, other joint]`, with a row for every coupling term."""
    ratios = np.zeros((DRIVES, len(others)))
    for row, drive in zip(ratios, drives, strict=False):
        row[:] = [drive.get(other, 0.0) for other in others]
    return ratios


def in_words(joint: str, drive: Drive) -> str:
    """Return a drive's position as text, such as `wrist + 0.5 hand`."""
    parts = (
        f" {'+-'[ratio < 0]} {f'{abs(ratio):.4g} ' * (abs(ratio) != 1)}{other}"
        for other, ratio in drive.items()
    )
    return joint + "".join(parts)


def others_in_drives(
    drives: Sequence[Drive], motions: Mapping[str, Motion]
) -> Callable[[int], Signal]:
    """Return `Motion.others` for these drives. A joint without a motion stands still."""
    rates = {n: (motions[n].velocity, motions[n].acceleration) for n in motions}

    def others(drive: int) -> Signal:
        ratios = drives[drive] if drive < len(drives) else {}
        parts = [ratio * np.array(rates[name]) for name, ratio in ratios.items() if name in rates]
        return sum(parts) if parts else (0.0, 0.0)

    return others
