"""The best estimate from whole logs."""

from collections.abc import Iterable

from ..config.schema import MAX_MEMORY, Config
from ..signals.batch import Batch
from ..tracking import Tracker


def store(config: Config, logs: Iterable[Iterable[Batch]], steps: int = MAX_MEMORY) -> Tracker:
    """Adaptive policies that hold the logs' motion, or its most useful `steps`, unjudged."""
    memory = max(steps * config.sample_time, 5.0)
    sampling = config.sampling.model_copy(update={"policy": "adaptive", "memory": memory})
    tracker = Tracker(config.model_copy(update={"sampling": sampling}))
    for policy in tracker.adaptive_policies.values():
        policy.live = False
    for log in logs:
        tracker.interrupt()
        for batch in log:
            tracker.push(batch)
    return tracker


def identify(config: Config, logs: Iterable[Iterable[Batch]]) -> Tracker:
    """Searches over all the logs until it settles. The parameters are the same throughout."""
    tracker = store(config, logs)
    for policy in tracker.adaptive_policies.values():
        policy.conclude()
    return tracker
