"""The best estimate from whole logs."""

from collections.abc import Callable, Iterable

from ..config.schema import MAX_MEMORY, Config
from ..data.batch import Batch
from ..model.loads import URDF_SCALES
from ..online import Tracker


def buffered(
    config: Config, logs: Iterable[Iterable[Batch]], steps: int = MAX_MEMORY, unloaded: int = 0
) -> Tracker:
    """Adaptive policies that hold the logs' motion, or its most useful `steps`, unjudged."""
    memory = max(steps * config.sample_time, 5.0)
    sampling = config.sampling.model_copy(update={"policy": "adaptive", "memory": memory})
    tracker = Tracker(config.model_copy(update={"sampling": sampling}))
    for learner in tracker.learners:
        learner.live = False
    for index, log in enumerate(logs):
        tracker.interrupt()
        for learner in tracker.learners:
            learner.begin_log()
        if tracker.arm:
            tracker.arm.payload_on = index >= unloaded
        for batch in log:
            tracker.push(batch)
    return tracker


def identify(
    config: Config,
    logs: Iterable[Iterable[Batch]],
    unloaded: int = 0,
    progress: Callable[[float], None] = lambda _: None,
) -> Tracker:
    """One fit over all the logs. The parameters are the same throughout,
    except that the first `unloaded` logs are without the payload.
    """
    tracker = buffered(config, logs, unloaded=unloaded)
    tracker.conclude(progress)
    return tracker


def for_calibration(config: Config, payload_mass: float) -> Config:
    """The known payload sets the drive gains, so the URDF's masses are no longer taken on trust."""
    if config.links == "estimated":
        payload = config.payload.model_copy(update={"mass": (payload_mass, 1.0001 * payload_mass)})
        return config.model_copy(update={"payload": payload})
    changes = {"known": config.known | {"payload_mass": payload_mass}}
    if "urdf_scale" not in config.known:
        return config.model_copy(
            update=changes | {"bounds": {"urdf_scale": URDF_SCALES} | config.bounds}
        )
    return config.model_copy(update=changes)
