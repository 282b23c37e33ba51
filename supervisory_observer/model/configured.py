"""Builds the model and the robot of a configuration, and checks that it fits its model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..config.gains_file import read_gains
from ..config.schema import MAX_LINKS, MAX_PARAMETERS, PAYLOAD, Config, JointOverrides
from ..config.units import position_scale, unit_of_results
from ..errors import ConfigError, choices
from ..fit.inputs import Prior, Robot
from ..paper.model import Parameter, Ranges
from ..paper.models.base import Model, Setup
from ..paper.space import Space
from .arm_joint import JointInArm
from .coupling import COUPLINGS, PARTS
from .description import dynamics_of, is_arm, is_prismatic
from .joint_model import JointModel
from .loads import CARRIED, GAIN, URDF
from .registry import find_model
from .rigid import CoupledJoint
from .terms import LAGS
from .transmission import drives_of, mixing_of, partners_in


def setup_of(config: Config, model: Model, joint: str) -> Setup:
    space = space_of(config, model, joint)
    setup = Setup(config.sample_time, space, bandwidth=config.sampling.bandwidth)
    stated = position_scale(config, joint) or config.measured == "velocity"
    setup = replace(
        setup,
        effort_scale=effort_scale(config, joint),
        unit_in_doubt=not (stated or is_prismatic(config, joint)),
    )
    if others := others_of(config, joint):
        setup = replace(setup, mixing=mixing_of(drives_of(config).get(joint, ()), others))
    if dynamics := dynamics_of(config):
        base = dynamics.typical_inertias[dynamics.names.index(joint)]
        setup = replace(setup, base_inertia=float(base))
        weights = {"effort_scale", *URDF.linear, *CARRIED.linear}
        if config.sampling.policy != "adaptive" and weights & set(space.names):
            raise ConfigError("sampling.policy: an arm's payload and scales need adaptive.")
    if config.gains_file:
        setup = replace(setup, gains=read_gains(config.gains_file, config, model, setup))
    return setup


def robot_of(config: Config, joints: Sequence[str]) -> tuple[Robot, Prior]:
    """What a fit of these joints needs. Under `terms: given` it still allows for a lag."""
    model, arm, selecting = model_of(config), dynamics_of(config), config.terms == "auto"
    setups, optional = {joint: setup_of(config, model, joint) for joint in joints}, {}
    for joint, setup in setups.items():
        model.observers(setup)  # which refuses a term that is only half there
        if config.links == "estimated" and setup.space.ranges["urdf_scale"] != (1.0, 1.0):
            raise ConfigError(f"links: estimated links leave '{joint}' no use for urdf_scale.")
        if selecting or isinstance(model, JointModel):
            given = {*setup.space.names, *config.known, *config.of_joint(joint).known}
            open_terms = model.open_terms(given, config.model)
            allowed = _allowed_terms(config, model, joint) if selecting else LAGS
            optional[joint] = [term for term in open_terms if term in allowed]
    links = config.links == "estimated"
    if arm and links and len(arm.links) > MAX_LINKS:
        raise ConfigError(
            f"links: the URDF has {len(arm.links)} moving links, and the limit for estimating them "
            f"is {MAX_LINKS}. Set links to given, or make the joints that stand still fixed."
        )
    prior = Prior(optional, selecting, links, config.payload if config.payload.link else None)
    prior = replace(prior, loads_differ=config.logs_differ)
    return Robot(model, setups, arm, drives_of(config)), prior


def _allowed_terms(config: Config, model: Model, joint: str) -> list[str]:
    """`coupling` stands for all coupled drives. A slide has no gravity that turns with it."""
    kinds = {term: re.sub(r"_\d$", "", term) for term in model.layout.terms}
    valid = dict.fromkeys([*kinds.values(), "coupling", GAIN.name])
    for name in (name for name in config.allowed_terms or () if name not in valid):
        raise ConfigError(f"allowed_terms: there is no term '{name}'. {choices(name, valid)}")
    allowed = set(valid if config.allowed_terms is None else config.allowed_terms)
    allowed -= {"gravity"} if is_prismatic(config, joint) else set()
    return [term for term, kind in kinds.items() if kind in allowed]


def others_of(config: Config, joint: str) -> list[str]:
    """The joints whose positions end this one's rows. All get as many, so some may be unnamed."""
    drives = drives_of(config)
    if drives and (dynamics := dynamics_of(config)):
        return dynamics.names
    count = max((len(partners_in(own)) for own in drives.values()), default=0)
    return [*partners_in(drives.get(joint, ())), *[""] * count][:count]


def model_of(config: Config) -> Model:
    model = find_model(config.model, config.directory)
    if is_arm(config) and config.model != "rigid_joint":
        raise ConfigError(f"urdf: it goes with rigid_joint, not with {config.model}.")
    others = len(others_of(config, next(iter(config.joints), "")))
    unit_of_results(config)  # which refuses units that do not go together
    if is_arm(config):
        return JointInArm(config.payload.link is not None, config.links == "estimated", others)
    return CoupledJoint(others) if others else model


def joint_names(config: Config) -> tuple[str, ...]:
    """The names of the estimates. A model that is no joint has one, by default its own."""
    model = model_of(config)
    names = model.names(config.joints, config.model)
    scales = {config.effort_scale, *(own.effort_scale for own in config.joint.values())}
    model.check_keys(config.model, bool(config.topic), bool(scales - {None, 1.0}))
    for key in (
        "effort_unit",
        "position_scale",
        "measured",
        "control",
        "effort_wrap",
        "prismatic",
        "logs_differ",
    ):
        if getattr(config, key) != Config.model_fields[key].default and not model.layout.is_joint:
            raise ConfigError(f"{key}: {config.model} is no joint model, and has no use for it.")
    if config.allowed_terms is not None and config.terms != "auto":
        raise ConfigError("allowed_terms: it needs terms: auto.")
    if config.payload.link and PAYLOAD in names:
        raise ConfigError(f"joints: '{PAYLOAD}' is the name of the payload's estimate.")
    if len(set(names)) < len(names):
        raise ConfigError(f"joints: '{max(names, key=names.count)}' is listed twice.")
    for name in config.joint:
        if name not in names:
            raise ConfigError(f"joint.{name}: it is not listed in joints. {choices(name, names)}")
    return names


def effort_scale(config: Config, joint: str) -> float:
    return config.of_joint(joint).effort_scale or config.effort_scale


def space_of(config: Config, model: Model, joint: str) -> Space:
    """The joint's own bounds and known values over the shared ones, over the model's defaults."""
    parameters = {parameter.name: parameter for parameter in model.layout.parameters}
    own = config.of_joint(joint)
    ranges = _payload_ranges(config) if config.payload.link else {}
    ranges = {name: ends for name, ends in ranges.items() if name in parameters}
    levels: list[tuple[str, Config | JointOverrides]] = [("", config), (f"joint.{joint}.", own)]
    for prefix, level in levels:
        if both := level.bounds.keys() & level.known.keys():
            raise ConfigError(f"{prefix}known.{min(both)}: it has bounds too. Keep one of the two.")
        known = {name: (value, value) for name, value in level.known.items()}
        for section, given in (("bounds", level.bounds), ("known", known)):
            for name, (lower, upper) in given.items():
                check_value(f"{prefix}{section}", name, lower, parameters)
                check_value(f"{prefix}{section}", name, upper, parameters)
            ranges |= given
    if config.coupling:
        ranges = _drive_ranges(len(drives_of(config)[joint]), ranges) | ranges
    for name, parameter in parameters.items():
        if name not in ranges and parameter.default is None:
            raise ConfigError(f"bounds.{name}: '{joint}' needs bounds for it, or known.{name}.")
    bounds = {n: ranges[n] for n in parameters if n in ranges and ranges[n][0] < ranges[n][1]}
    if not 0 < len(bounds) <= MAX_PARAMETERS:
        raise ConfigError(f"bounds: '{joint}' needs them for 1 to {MAX_PARAMETERS} parameters.")
    fixed = {
        name: ranges[name][0] if name in ranges else parameter.default or 0.0
        for name, parameter in parameters.items()
        if name not in bounds
    }
    return Space.from_bounds(bounds, fixed, config.sampling.spacing)


def _drive_ranges(count: int, own: Ranges) -> dict[str, tuple[float, float]]:
    """A configured coupled drive has those parameters that the joint has, up to the same size."""
    return {
        name: (0.0, own[part][1])
        for term in COUPLINGS[:count]
        for name, part in zip(term.linear, PARTS, strict=True)
        if part in own
    }


def _payload_ranges(config: Config) -> dict[str, tuple[float, float]]:
    """They mark the payload as estimated. The fit gives it a prior, and no bounds."""
    if config.payload.mass[0] < 0:
        raise ConfigError("payload.mass: it cannot be below 0.")
    mass = 2 * config.payload.mass[1]
    sizes = [mass * config.payload.reach**power for power in [0] + 3 * [1] + 6 * [2]]
    return {name: (-size, size) for name, size in zip(CARRIED.linear, sizes, strict=True)}


def check_value(section: str, name: str, value: float, parameters: Mapping[str, Parameter]) -> None:
    key = f"{section}.{name}"
    if name not in parameters:
        raise ConfigError(f"{key}: the model has no such parameter. {choices(name, parameters)}")
    if parameters[name].positive and value < 1e-15:
        raise ConfigError(f"{key}: it must stay above zero (got {value}).")
    if value < parameters[name].minimum:
        raise ConfigError(f"{key}: it cannot be below {parameters[name].minimum} (got {value}).")
    if value > parameters[name].maximum:
        raise ConfigError(f"{key}: it cannot be above {parameters[name].maximum} (got {value}).")
