"""Undoes the way in which one recording was filed: cut into several logs, or given twice."""

import hashlib
import itertools
from collections.abc import Sequence

import numpy as np

from ..compiled import Mask, Matrix, Vector
from .recording import Recording
from .trajectory import Channel

EDGE = 12
"""The samples at either end of a log that show how smooth its signals are."""
LEAP = 2.0
"""A signal runs on across two logs if it bends by no more than this many times as much there."""


def distinct(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings without those whose signals repeat a later one's exactly."""
    found: dict[bytes, Recording] = {}
    for recording in reversed(recordings):
        digest = hashlib.sha256()
        for channel, values in _columns(recording).items():
            digest.update(repr(channel).encode() + values.tobytes())
        found.setdefault(digest.digest(), recording)
    return list(reversed(found.values()))


def rejoined(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings with those joined that are consecutive pieces of one, in any order.

    One log goes on from another if every signal runs on smoothly, and either its stamps follow on
    or the robot is in motion. Separate runs often end and begin at rest in the same pose.
    """
    alike: dict[object, list[int]] = {}
    for index, each in enumerate(recordings):
        if len(each.time) >= EDGE:
            kind = tuple(_columns(each)), each.effort_unit, each.position_stated
            alike.setdefault(kind, []).append(index)
    chains = {index: [index] for index in range(len(recordings))}
    for group in (group for group in alike.values() if len(group) > 1):
        bends = _seams([recordings[index] for index in group])
        for place in np.argsort(bends, axis=None)[: np.count_nonzero(bends <= 1)].tolist():
            before, after = (group[k] for k in divmod(place, len(group)))
            first = next((first for first, chain in chains.items() if chain[-1] == before), after)
            if first != after and after in chains:
                chains[first] += chains.pop(after)
    ordered = sorted(chains.values(), key=max)
    return [_end_to_end([recordings[index] for index in chain]) for chain in ordered]


def _columns(recording: Recording) -> dict[Channel, Vector]:
    signals = recording.signals.items()
    return {Channel(joint, name): x for name, own in signals for joint, x in own.items()}


def _seams(recordings: Sequence[Recording]) -> Matrix:
    """Return `[before, after]`: how sharply the signals would bend between two logs, where up to 1
    is smooth. It is infinite where nothing else suggests that they belong together."""
    columns = [_columns(each) for each in recordings]
    ends, starts = (
        np.nan_to_num([[x[edge] for x in own.values()] for own in columns])
        for edge in (slice(-EDGE, None), slice(EDGE))
    )
    roughness = [np.abs(np.diff(edge, 2)).max(axis=2) for edge in (ends, starts)]
    of_motion = np.array([channel.signal in ("position", "velocity") for channel in columns[0]])
    is_moving = ((np.ptp(ends, axis=2) > 3 * LEAP * roughness[0]) & of_motion).any(axis=1)
    first = np.array([each.time[0] for each in recordings])
    bends = np.empty((len(recordings), len(recordings)))
    for before, (end, recording) in enumerate(zip(ends, recordings, strict=True)):
        allowed = LEAP * np.maximum(roughness[0][before], roughness[1]) + 1e-12
        bend = (np.abs(starts[:, :, 0] - 2 * end[:, -1] + end[:, -2]) / allowed).max(axis=1)
        follows = _follows(recording, first)
        bends[before] = np.where(follows, bend / LEAP**2, bend if is_moving[before] else np.inf)
    return bends


def _follows(recording: Recording, first: Vector) -> Mask:
    """Return whether a log that begins at each of these times would go on without a gap."""
    pause = first - recording.time[-1]
    return np.asarray((pause > 0) & (pause < 5 * np.diff(recording.time[-EDGE:]).mean()))


def _end_to_end(pieces: Sequence[Recording]) -> Recording:
    if len(pieces) == 1:
        return pieces[0]
    stamps = [pieces[0].stamps]
    for before, after in itertools.pairwise(pieces):
        pause = after.stamps[0] - before.stamps[-1]
        if not _follows(before, after.time[:1])[0]:
            pause = round(np.median(np.diff(before.stamps)))
        stamps.append(after.stamps - after.stamps[0] + stamps[-1][-1] + pause)
    signals = {
        name: {j: np.concatenate([each.signals[name][j] for each in pieces]) for j in own}
        for name, own in pieces[0].signals.items()
    }
    return pieces[0].replaced(signals, np.concatenate(stamps))
