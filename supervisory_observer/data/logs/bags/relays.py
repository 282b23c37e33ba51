"""Tells from the first messages of two topics whether one only repeats some of the other's."""

from collections.abc import Iterable

import numpy as np

from ...batch import JOINT_CHANNELS, Batch

SHARED, RICHER = 0.8, 1.2


def repeats(relay: Batch, source: Batch, joint: str) -> bool:
    """Return whether the source has the relay's positions, and more samples, by time of receipt."""
    if joint not in relay.joints or joint not in source.joints:
        return False
    start, end = max(relay.stamps[0], source.stamps[0]), min(relay.stamps[-1], source.stamps[-1])
    few, many = (
        np.unique(np.nan_to_num(table[(stamps >= start) & (stamps <= end)]), axis=0)
        for stamps, table in (batch.of(joint, JOINT_CHANNELS) for batch in (relay, source))
    )
    if len(few) < 5 or len(many) < RICHER * len(few):
        return False
    compared = [0, 2] if driven(relay, [joint]) else [0]
    return all(np.isin(few[:, c], many[:, c]).mean() > SHARED for c in compared)


def adds(other: Batch, batch: Batch, signal: str) -> bool:
    """Return whether `other` has the positions and efforts of `batch`, and this signal as well."""
    theirs = {joint: other.joints.get(joint, {}) for joint in batch.joints}
    shared = [
        np.isin(own[name], theirs[joint].get(name, ())).mean() > 0.5
        for joint, own in batch.joints.items()
        for name in ("position", "effort")
        if np.isfinite(own[name]).any()
    ]
    has_it = any(np.isfinite(own.get(signal, np.nan)).any() for own in theirs.values())
    return has_it and all(shared)


def driven(batch: Batch, joints: Iterable[str]) -> list[str]:
    """Return those of the joints whose effort is filled in, and not with zeros."""
    efforts = ((joint, batch.joints.get(joint, {}).get("effort", ())) for joint in joints)
    return [joint for joint, effort in efforts if np.nan_to_num(effort).any()]
