"""From whole recordings to the trajectories that a fit takes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..compiled import Matrix
from .activity import Activity, around_motion, block_length
from .recording import Recording, in_batches
from .stream import Stream
from .trajectory import Trajectory


def prepare(
    recordings: Sequence[Recording], stream: Stream, activity: Activity, unloaded: int = 0
) -> list[Trajectory]:
    """Return all the motion in the recordings, on the stream's grid and without long rests.

    The first `unloaded` recordings are without the payload. The stream is left with what it has
    noted of the samples' faults.
    """
    trajectories, clock, block = [], 0.0, block_length(stream.step)
    for log, recording in enumerate(recordings):
        for rows in _unbroken(recording, stream):
            rows[:-1, : stream.inputs] = rows[1:, : stream.inputs]
            for stretch in _useful_stretches(rows, block, activity):
                columns = dict(zip(stream.channels, rows[stretch].T, strict=True))
                start = clock + stretch.start * stream.step
                found = Trajectory.from_columns(stream.step, columns)
                trajectories.append(replace(found, start=start, log=log, loaded=log >= unloaded))
            clock += (len(rows) + block) * stream.step
    return trajectories


def _useful_stretches(rows: Matrix, block: int, activity: Activity) -> list[slice]:
    return around_motion(len(rows), block, lambda each: activity.is_useful(rows[each]))


def _unbroken(recording: Recording, stream: Stream) -> Iterator[Matrix]:
    """Yield the rows of each stretch between two breaks."""
    stream.interrupt()
    stream.preview(recording)
    pending: list[Matrix] = []
    for batch in in_batches(recording):
        for broken, rows in stream.push(batch):
            if broken and pending:
                yield np.concatenate(pending)
                pending = []
            pending.append(rows)
    if pending:
        yield np.concatenate(pending)
