"""One configuration over one log, causally."""

from collections.abc import Callable, Iterator

import numpy as np

from ..live import Tracker
from ..logs.opening import read_log
from ..signals.batch import Batch
from .estimates_file import Listener
from .run import Job, Run, begin, conclude


def replay(
    job: Job, listener: Listener | None = None, progress: Callable[[float], None] | None = None
) -> Run:
    """`listener` gets the estimates at `publish_rate`, in the log's time."""
    config, tracker = job.config, Tracker(job.config)
    run = begin(job, tracker)

    def take_stock(final: bool = False) -> None:
        for name, estimate in tracker.estimates().items():
            joint, track = run.joints[name], tracker.tracks.get(name)
            joint.estimate = estimate
            if estimate.steps:
                time = (estimate.steps - 1) * config.sample_time
                joint.accuracy.compare(time, (track or tracker).stamp, estimate)
                if job.with_history:
                    joint.history.offer(time, estimate, track, final)
        if listener:
            listener(tracker.stamp, {name: joint.estimate for name, joint in run.joints.items()})

    pacer, due = _Pacer(round(1e9 / config.publish_rate)), False
    for batch in read_log(job.log, job.request, run.warnings.append, progress):
        for name, joint in run.joints.items():
            joint.accuracy.learn(batch, name)
        for piece, due in pacer.split(batch):
            tracker.push(piece)
            if due:
                take_stock()
    if not due:
        take_stock(final=True)
    conclude(run, tracker)
    return run


class _Pacer:
    """Cuts batches after the first message of each period."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._origin: int | None = None
        self._last = -1

    def split(self, batch: Batch) -> Iterator[tuple[Batch, bool]]:
        if batch.role in ("input", "truth") or not len(batch.stamps):
            yield batch, False
            return
        self._origin = int(batch.stamps[0]) if self._origin is None else self._origin
        periods = (batch.stamps - self._origin) // self._period
        start = 0
        for end in np.flatnonzero(np.diff(periods, prepend=self._last)).tolist():
            yield batch.part(start, end + 1), True
            start = end + 1
        self._last = int(periods[-1])
        if start < len(periods):
            yield batch.part(start, len(periods)), False
