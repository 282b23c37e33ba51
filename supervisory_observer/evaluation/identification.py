"""The best estimate from whole logs."""

from collections.abc import Iterable

from ..config.schema import MAX_MEMORY, Config
from ..signals.batch import Batch
from ..tracking import Tracker


def identify(config: Config, logs: Iterable[Iterable[Batch]]) -> Tracker:
    """Stores all the motion in the logs, then lets the adaptive policy search until it settles.

    The parameters are taken to be the same throughout.
    """
    memory = max(MAX_MEMORY * config.sample_time, 5.0)
    sampling = config.sampling.model_copy(update={"policy": "adaptive", "memory": memory})
    tracker = Tracker(config.model_copy(update={"sampling": sampling}))
    policies = [track.adaptive for track in tracker.tracks.values() if track.adaptive]
    for policy in policies:
        policy.live = False
    for log in logs:
        for track in tracker.tracks.values():
            track.interrupt()
        for batch in log:
            tracker.push(batch)
    for policy in policies:
        policy.conclude()
    return tracker
