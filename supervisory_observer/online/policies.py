"""Builds the sampling policy that a configuration asks for."""

import math

from ..config.schema import MAX_OBSERVERS, Config
from ..errors import ConfigError, choices
from ..model.configured import joint_names, model_of, setup_of
from ..model.description import is_arm
from ..paper.direct import DirectPolicy
from ..paper.estimator import Estimator
from ..paper.model import Observers
from ..paper.policy import Policy
from ..paper.published import DynamicPolicy, StaticPolicy, caution_about
from ..paper.space import Space, unit_samples
from .adaptive import AdaptivePolicy
from .learner import Learner


def create_estimator(config: Config, joint: str | None = None) -> Estimator:
    """An estimator for one of the configured joints, by default the first.

    It takes efforts in SI units: `effort_scale` applies to topics and logs only.
    """
    if is_arm(config):
        raise ConfigError("urdf: an Estimator sees one joint. An arm takes the node or a command.")
    if config.model_file:
        raise ConfigError("model_file: it is for the node and for replay.")
    names = joint_names(config)
    if joint is not None and joint not in names:
        raise ConfigError(f"joints: there is no '{joint}'. {choices(joint, names)}")
    return Estimator(model_of(config).layout, policy_of(config, joint or names[0]))


def policy_of(config: Config, joint: str, learner: Learner | None = None) -> Policy:
    """Under the adaptive policy, a joint that is given no `learner` gets one of its own."""
    if config.sampling.policy == "adaptive":
        return AdaptivePolicy(learner or Learner(config, [joint], None), joint)
    model = model_of(config)
    setup = setup_of(config, model, joint)
    if config.terms == "auto":
        model.open_terms(set(), config.model)  # which refuses a model that has none
    if config.links == "estimated":
        raise ConfigError("sampling.policy: links can only be estimated by adaptive.")
    return _published_policy(config, model.observers(setup), setup.space)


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
    policy = (
        StaticPolicy(*given)
        if settings.policy == "static"
        else DynamicPolicy(*given, settings.zoom, settings.noise_margin)
    )
    policy.caution = "" if settings.sized_for else caution_about(points)
    return policy
