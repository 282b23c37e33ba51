"""Builds the sampling policy that a configuration asks for."""

import math

from ..config.schema import MAX_OBSERVERS, Config
from ..errors import ConfigError
from ..model.bounds import observer_setup
from ..model.robot import Robot
from ..paper.direct import DirectPolicy
from ..paper.model import Observers
from ..paper.policy import Policy
from ..paper.published import DynamicPolicy, StaticPolicy, caution_about
from ..paper.space import Space, unit_samples
from .adaptive import AdaptivePolicy
from .learner import Learner


def configured_policy(config: Config, robot: Robot, joint: str, learner: Learner | None) -> Policy:
    """Return a joint's policy, which is the adaptive one if there is a `learner`."""
    setup = observer_setup(config, robot, joint)
    if learner:
        return AdaptivePolicy(learner, joint, setup)
    if config.terms == "auto":
        robot.model.open_terms(set(), config.model)  # which refuses a model that has none
    if config.links == "estimated":
        raise ConfigError("sampling.policy: links can only be estimated by adaptive.")
    return _published_policy(config, robot.model.observers(setup), setup.space)


def _published_policy(config: Config, observers: Observers, space: Space) -> Policy:
    settings = config.sampling
    dwell = max(1, round(settings.dwell_time / config.sample_time)) if settings.dwell_time else 1000
    forgetting = math.exp(-1 / dwell) if settings.forgetting is None else settings.forgetting
    if settings.policy == "direct":
        return DirectPolicy(observers, space, forgetting, dwell)
    count = settings.observers or min(10**space.dimension, 1024)
    if count * len(config.joints) > MAX_OBSERVERS:
        raise ConfigError(f"sampling.observers: the limit is {MAX_OBSERVERS:,} over all joints.")
    points = unit_samples(space.dimension, count, settings.scheme)
    if len(points) < 2:
        raise ConfigError(
            f"sampling.observers: a grid over {space.dimension} parameters needs at least "
            f"{2**space.dimension}."
        )
    given = observers, space, points, forgetting, dwell
    if settings.policy == "static":
        policy: Policy = StaticPolicy(*given)
    else:
        policy = DynamicPolicy(*given, settings.zoom, settings.noise_margin)
    policy.caution = "" if settings.sized_for else caution_about(points)
    return policy
