"""What is believed of a robot's parameters before a fit sees any data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..compiled import Matrix
from ..config.schema import MAX_LINKS, Config, Payload
from ..errors import ConfigError, choices
from ..model.bounds import configured_space
from ..model.coupling import COUPLINGS
from ..model.loads import GAIN
from ..model.parameters import Key, Parameters
from ..model.robot import Robot
from ..model.term import Role
from ..model.terms import LAGS, delay, spring
from ..paper.models.base import Setup
from ..paper.space import Space


@dataclass(frozen=True)
class Prior:
    """The bounds, the terms that may be there, and anything that earlier data has shown.

    Beyond this, a term's prior is its natural size, and a link's is the description's values.
    """

    spaces: Mapping[str, Space]
    """Each joint's bounds and known values."""
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each joint, the terms that it may have though they are not configured."""
    selecting: bool = False
    """Whether the fit may add those terms. If not, its covariance only allows for them."""
    links: bool = False
    """Whether the links are estimated."""
    payload: Payload | None = None
    loads_differ: bool = False
    """Whether each log has a load of its own."""
    link_information: Matrix | None = None
    """What earlier data showed of the links `x`, in natural sizes: it adds `[*x, 1] @
    link_information @ [*x, 1]` to the objective."""
    belief: Parameters | None = None
    """An earlier estimate. For its linear parameters it takes the place of the natural sizes."""
    start: Mapping[Key, float] = field(default_factory=dict)
    """The values of an earlier fit, at which the search begins."""


def configured_prior(config: Config, robot: Robot) -> Prior:
    """Return the prior that a configuration gives a robot, or one of its parts.

    Under `terms: given` it still allows for a lag.
    """
    spaces = {joint: configured_space(config, robot, joint) for joint in robot.joints}
    selecting, links, optional = config.terms == "auto", config.links == "estimated", {}
    for joint, space in spaces.items():
        robot.model.observers(Setup(robot.sample_time, space, robot.gains))  # refuses half a term
        if links and space.ranges["urdf_scale"] != (1.0, 1.0):
            raise ConfigError(f"links: estimated links leave '{joint}' no use for urdf_scale.")
        if selecting or robot.layout.is_joint:
            given = {*space.names, *config.known, *config.of_joint(joint).known}
            allowed = _allowed_terms(config, robot, joint) if selecting else LAGS
            allowed = _beside_unknown_forces(robot, joint, allowed)
            open_terms = robot.model.open_terms(given, config.model)
            optional[joint] = [term for term in open_terms if term in allowed]
    if links and len(robot.links.names) > MAX_LINKS:
        raise ConfigError(
            f"links: the {robot.file_kind} has {len(robot.links.names)} moving links in one "
            f"branch, and the limit for estimating them is {MAX_LINKS}. Set links to given, or "
            "make the joints that stand still fixed."
        )
    if robot.feet:
        _check_beside_contacts(config, robot, spaces)
    payload = config.payload if robot.payload_link else None
    return Prior(spaces, optional, selecting, links, payload, config.logs_differ)


def _beside_unknown_forces(robot: Robot, joint: str, terms: Sequence[str]) -> list[str]:
    """Return those of these terms that a joint without a motor, or one in a limb that touches
    something, may gain. The latter only gets a delay, which the fit then always estimates."""
    is_passive = robot.joints[joint].passive
    if robot.feet:
        return [name for name in terms if name == delay.TERM.name and not is_passive]
    rubbing = [term.name for term in robot.joint_model.equation.of(Role.FRICTION).terms]
    return [name for name in terms if not is_passive or name in (*rubbing, spring.TERM.name)]


def _check_beside_contacts(config: Config, robot: Robot, spaces: Mapping[str, Space]) -> None:
    """Refuse what would depend on the unknown forces, or could not be told from them."""
    if config.logs_differ:
        raise ConfigError("logs_differ: it does not go with contacts. Identify each log alone.")
    if robot.walks and robot.payload_link:
        raise ConfigError("payload.link: on a robot that walks, a payload is part of the links.")
    for joint, space in spaces.items():
        terms = robot.joint_model.equation.within(space.ranges).terms
        for term in (term for term in terms if term.dependent and not term.scales_friction):
            raise ConfigError(
                f"contacts: '{joint}' has the term {term.name}, which needs the joint's whole load."
            )


def _allowed_terms(config: Config, robot: Robot, joint: str) -> list[str]:
    """Return the terms that `terms: auto` may add. `coupling` stands for all coupled drives."""
    coupled = {term.name for term in COUPLINGS}
    kinds = {term: "coupling" if term in coupled else term for term in robot.layout.terms}
    valid = dict.fromkeys([*kinds.values(), "coupling", GAIN.name])
    for name in (name for name in config.allowed_terms or () if name not in valid):
        raise ConfigError(f"allowed_terms: there is no term '{name}'. {choices(name, valid)}")
    allowed = set(valid if config.allowed_terms is None else config.allowed_terms)
    # A slide has no gravity that turns with it, and the term would stand in for estimated links.
    if robot.joints[joint].prismatic or config.links == "estimated":
        allowed -= {"gravity"}
    return [term for term, kind in kinds.items() if kind in allowed]
