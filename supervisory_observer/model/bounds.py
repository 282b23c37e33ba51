"""The bounds and the known values that a configuration gives a joint's parameters."""

from collections.abc import Mapping

from ..config.schema import MAX_PARAMETERS, Config, JointOverrides
from ..errors import ConfigError, choices
from ..paper.model import Parameter, Ranges
from ..paper.models.base import Setup
from ..paper.space import Space
from .coupling import COUPLINGS, PARTS
from .loads import CARRIED, URDF
from .robot import Robot


def configured_space(config: Config, robot: Robot, joint: str) -> Space:
    """Return a joint's own bounds and known values, over the shared ones and the defaults."""
    parameters = {parameter.name: parameter for parameter in robot.layout.parameters}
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
        ranges = _drive_ranges(len(robot.joints[joint].drives), ranges) | ranges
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
    """Return bounds for configured coupled drives: the joint's own parameters, up to their size."""
    return {
        name: (0.0, own[part][1])
        for term in COUPLINGS[:count]
        for name, part in zip(term.linear, PARTS, strict=True)
        if part in own
    }


def _payload_ranges(config: Config) -> dict[str, tuple[float, float]]:
    """Return ranges that mark the payload as estimated. The fit gives it a prior, not bounds."""
    if config.payload.mass[0] < 0:
        raise ConfigError("payload.mass: it cannot be below 0.")
    mass = 2 * config.payload.mass[1]
    sizes = [mass * config.payload.reach**power for power in [0] + 3 * [1] + 6 * [2]]
    return {name: (-size, size) for name, size in zip(CARRIED.linear, sizes, strict=True)}


def check_value(section: str, name: str, value: float, parameters: Mapping[str, Parameter]) -> None:
    """Refuse a value that this parameter cannot have, by its key in the configuration."""
    key = f"{section}.{name}"
    if name not in parameters:
        raise ConfigError(f"{key}: the model has no such parameter. {choices(name, parameters)}")
    if parameters[name].positive and value < 1e-15:
        raise ConfigError(f"{key}: it must stay above zero (got {value}).")
    if value < parameters[name].minimum:
        raise ConfigError(f"{key}: it cannot be below {parameters[name].minimum} (got {value}).")
    if value > parameters[name].maximum:
        raise ConfigError(f"{key}: it cannot be above {parameters[name].maximum} (got {value}).")


def observer_setup(config: Config, robot: Robot, joint: str) -> Setup:
    """Return what a joint's observers are built for."""
    space = configured_space(config, robot, joint)
    weights = {"effort_scale", *URDF.linear, *CARRIED.linear}
    if robot.links and config.sampling.policy != "adaptive" and weights & set(space.names):
        raise ConfigError("sampling.policy: an arm's payload and scales need adaptive.")
    inertia = robot.links.typical_inertias.get(joint, 0.0)
    return Setup(config.sample_time, space, robot.gains, config.sampling.bandwidth, inertia)
