"""Builds the robot that a configuration describes, and checks that the keys go together."""

from dataclasses import replace

from ..config.gains_file import read_gains
from ..config.schema import PAYLOAD, Config, Control
from ..data.controller.rebuilt import Controller
from ..data.sensor import CORRECTIONS, Sensor
from ..errors import ConfigError, choices
from ..paper.models.base import Model, Setup
from .bounds import configured_space
from .coupling import DRIVES
from .description import read_description
from .registry import find_model
from .rigid import RigidJoint
from .robot import Joint, Robot
from .transmission import Drive
from .urdf import Urdf

_OF_A_JOINT = (
    *("effort_unit", "position_scale", "measured", "control"),
    *("effort_wrap", "prismatic", "logs_differ"),
)
"""The keys that only a joint model has a use for."""


def configured_robot(config: Config) -> Robot:
    """Return the robot of a configuration."""
    urdf, model = configured_urdf(config), find_model(config.model, config.directory)
    if urdf and config.model != "rigid_joint":
        key = "mjcf" if config.mjcf else "urdf"
        raise ConfigError(f"{key}: it goes with rigid_joint, not with {config.model}.")
    if urdf and config.measured == "velocity":
        raise ConfigError("measured: an arm's links need the joints' positions.")
    drives, unit = _coupled_drives(config, urdf), unit_of_results(config)
    if config.model == "rigid_joint":
        model = RigidJoint(bool(urdf), bool(config.payload.link), any(map(any, drives.values())))
    names, joints = _names(config, model), {}
    for name in names:
        own = config.of_joint(name)
        slides = config.prismatic if own.prismatic is None else own.prismatic
        joints[name] = Joint(
            drives.get(name, ()),
            slides,
            own.reversed,
            own.zero_offset,
            own.includes_parent,
            own.passive,
        )
        if own.link_joint and "link_position" not in model.layout.channels:
            raise ConfigError(f"joint.{name}.link_joint: only a flexible_joint has a link encoder.")
    encoders = filter(None, (own.link_joint for own in config.joint.values()))
    read = (*names, *encoders, *(urdf.joints if urdf else ()))
    sensors = {name: configured_sensor(config, name) for name in read}
    robot = Robot(config.model, model, config.sample_time, joints, sensors, effort_unit=unit)
    if urdf:
        gravity, compensated = configured_gravity(config, urdf), config.gravity_compensated
        robot = robot.described_by(urdf, gravity, compensated, config.payload.link)
        robot = robot.unbolted(config.imu, config.contacts)
    if config.gains_file:
        setups = (Setup(config.sample_time, configured_space(config, robot, n)) for n in names)
        gains = [read_gains(config.gains_file, config, model, setup) for setup in setups]
        robot = replace(robot, gains=gains[0])
    return robot


def configured_urdf(config: Config) -> Urdf | None:
    """Return the configuration's description, from its file or its text, if it has one."""
    keys = [key for key in ("urdf", "mjcf", "robot_description") if getattr(config, key)]
    if len(keys) > 1:
        raise ConfigError(f"{keys[0]}: {keys[1]} is set too. Keep one of the two.")
    if config.robot_description:
        urdf = Urdf(config.robot_description.encode(), "robot_description: it")
    elif path := config.urdf or config.mjcf:
        urdf = read_description(path, keys[0])
    elif config.payload.link:
        raise ConfigError("payload.link: it needs urdf, mjcf or robot_description.")
    else:
        for key in ("links", "gravity", "gravity_compensated", "imu", "contacts"):
            if getattr(config, key) != Config.model_fields[key].default:
                raise ConfigError(f"{key}: it needs urdf, mjcf or robot_description.")
        for name in (name for name, own in config.joint.items() if own.reversed or own.zero_offset):
            raise ConfigError(
                f"joint.{name}: reversed and zero_offset need urdf, mjcf or robot_description."
            )
        for name in (name for name, own in config.joint.items() if own.includes_parent):
            raise ConfigError(
                f"joint.{name}.includes_parent: it needs urdf, mjcf or robot_description."
            )
        for name in (name for name, own in config.joint.items() if own.passive):
            raise ConfigError(f"joint.{name}.passive: it needs urdf, mjcf or robot_description.")
        return None
    urdf.require(config.joints, "The configured joints")
    urdf.require_open(config.joints)
    return urdf


def description_warnings(config: Config) -> list[str]:
    """Return a warning of each kind of thing in the description that the model leaves out."""
    urdf = configured_urdf(config) if config.is_described else None
    return urdf.warnings if urdf else []


def configured_gravity(config: Config, urdf: Urdf) -> tuple[float, ...]:
    """Return the gravity that is configured, or else that of a MuJoCo file, or else the usual."""
    is_set = "gravity" in config.model_fields_set
    return config.gravity if is_set else urdf.gravity or config.gravity


def configured_control(config: Config, joint: str) -> Control:
    """Return a joint's own controller settings, laid over the shared ones."""
    own = config.of_joint(joint).model_dump(include=set(Control.model_fields), exclude_none=True)
    return config.control.model_copy(update=own)


def configured_sensor(config: Config, joint: str) -> Sensor:
    """Return how a joint is measured: its own settings, laid over the shared ones."""
    own, control = config.of_joint(joint), configured_control(config, joint)
    return Sensor(
        effort_scale=own.effort_scale or config.effort_scale,
        position_scale=own.position_scale or config.position_scale,
        effort_wrap=own.effort_wrap or config.effort_wrap,
        effort_limit=control.limit,
        measured=config.measured,
        link_joint=own.link_joint,
        controller=_controller(control),
        **own.model_dump(include=set(CORRECTIONS)),
    )


def _controller(control: Control) -> Controller | None:
    """Return the law by which the effort is rebuilt, or None without a gain for its loop."""
    law = control.model_dump(exclude={"loop"})
    if control.loop == "velocity":
        law |= {"kp": 0.0, "kd": control.kd or control.kp}
    return Controller(**law) if law["kd" if control.loop == "velocity" else "kp"] else None


def _names(config: Config, model: Model) -> tuple[str, ...]:
    """Return the names of the estimates. A model that is no joint has one, by default its own."""
    names = model.names(config.joints, config.model)
    scales = {config.effort_scale, *(own.effort_scale for own in config.joint.values())}
    model.check_keys(config.model, bool(config.topic), bool(scales - {None, 1.0}))
    for key in () if model.layout.is_joint else _OF_A_JOINT:
        if getattr(config, key) != Config.model_fields[key].default:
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
    sources = [config.of_joint(name).logged_as or name for name in names]
    if sorted(sources) != sorted(names):
        raise ConfigError("logged_as: each of joints has to be logged as another of them, once.")
    return names


def _is_scaled(config: Config, joint: str) -> bool:
    """Return whether a factor, given or estimated, turns its effort into SI units."""
    own = config.of_joint(joint)
    named = "effort_scale" in {*config.bounds, *config.known, *own.bounds, *own.known}
    return named or abs(own.effort_scale or config.effort_scale) != 1


def unit_of_results(config: Config) -> str:
    """Return `SI`, or the logged unit, which the results then have in place of N m or N."""
    unscaled = [joint for joint in config.joints if not _is_scaled(config, joint)]
    if config.effort_unit == "SI" or not unscaled:
        return "SI"
    if len(unscaled) < len(config.joints) or config.is_described:
        raise ConfigError(
            f"effort_scale: the effort of '{unscaled[0]}' is in {config.effort_unit}, and needs "
            "one beside a URDF, a MuJoCo file or a joint that has one. In a table, --column "
            "effort=SOURCE*FACTOR does too."
        )
    return config.effort_unit


def _coupled_drives(config: Config, urdf: Urdf | None) -> dict[str, list[Drive]]:
    """Return each joint's coupled drives in the order of its terms: those that are configured, or
    else those with its neighbours that are worth a try. An empty one does not exist."""
    if config.coupling and config.model != "rigid_joint":
        raise ConfigError(f"coupling: it goes with rigid_joint, not with {config.model}.")
    if config.coupling:
        return {joint: _given(config, joint) for joint in config.joints}
    if config.model != "rigid_joint" or config.terms != "auto":
        return {}
    parents = urdf.parents() if urdf else dict(zip(config.joints[1:], config.joints, strict=False))
    children = {parents.get(joint): joint for joint in reversed(config.joints)}
    return {
        joint: [
            {other: sign} if other and other in config.joints else {}
            for other in (parents.get(joint), children.get(joint))
            for sign in (1.0, -1.0)
        ]
        for joint in config.joints
    }


def _given(config: Config, joint: str) -> list[Drive]:
    drives: list[Drive] = []
    for name, row in config.coupling.items():
        if len(row) != len(config.joints):
            raise ConfigError(
                f"coupling.{name}: it needs a number for each of {', '.join(config.joints)} "
                f"(got {len(row)})."
            )
        ratios = {other: ratio for other, ratio in zip(config.joints, row, strict=True) if ratio}
        if (own := ratios.pop(joint, 0.0)) and ratios:
            drives.append({other: ratio / own for other, ratio in ratios.items()})
    if len(drives) > DRIVES:
        raise ConfigError(f"coupling: '{joint}' is in more than {DRIVES} coupled drives.")
    return drives
