"""What a configuration asks of a log."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.schema import Config
from ..data.logs.log import STAND_INS, ColumnRule, Request
from ..data.transport import transport_for
from ..model.bounds import configured_space
from ..model.configured import configured_robot, configured_sensor
from ..model.description import read_description
from ..model.feet import possible_feet
from ..model.terms import TERMS


def request_for(config: Config, given: Request) -> Request:
    """Return what a configuration asks of a log, with the user's own choices in `given` on top. A
    wrong configuration is refused here, before any log is read."""
    robot = configured_robot(config)
    for name in robot.joints:
        configured_space(config, robot, name)
    reading = config.reading
    overridden = {rule.name for rule in given.rules}
    recorded = (
        replace(rule, recorded=True)
        for rule in map(ColumnRule.parse, reading.columns)
        if rule.name.rpartition("/")[2] not in overridden
    )
    return replace(
        given,
        rules=(*recorded, *given.rules),
        sample_rate=given.sample_rate or reading.sample_rate,
        recorded_input_topic=reading.input_topic,
        recorded_imu_topic=reading.imu_topic,
        with_imu=bool(robot.base),
        feet=possible_feet(robot.urdf, robot.feet),
        effort_unit=_effort_unit(config),
        joints=tuple(name for name in robot.joints if name not in robot.passive),
        order=robot.urdf.driven if robot.urdf else given.order,
        layout=robot.layout,
        transport=transport_for(robot.layout),
        topic=given.topic or reading.topic or config.topic,
        stamps=config.stream.stamps,
        sample_time=config.sample_time,
        stand_ins=configured_stand_ins(config),
        links=tuple(own.link_joint for own in config.joint.values() if own.link_joint)
        + tuple(robot.passive),
    )


def first_request(given: Config | Mapping[str, Any], urdf: Path | None, chosen: Request) -> Request:
    """Return what `identify` asks of its logs, under a whole configuration or a part of one."""
    if isinstance(given, Config):
        return request_for(given, chosen)
    signals = (*chosen.layout.optional_outputs, *(name for term in TERMS for name in term.signals))
    layout = replace(chosen.layout, optional_outputs=tuple(dict.fromkeys(signals)))
    described = read_description(urdf) if urdf else None
    order, feet = described.driven if described else (), possible_feet(described)
    return replace(chosen, layout=layout, order=order, feet=feet, with_imu=bool(described))


def configured_stand_ins(config: Config) -> dict[str, tuple[str, ...]]:
    """Return the signals that stand in for the position or the effort, where one is configured."""
    controlled = any(configured_sensor(config, name).controller for name in config.joints)
    wanted = {"position": config.measured == "velocity", "effort": controlled}
    return {name: other for name, other in STAND_INS.items() if wanted[name]}


def _effort_unit(config: Config) -> str | None:
    """Return the unit that a log's effort must have, or None if it is scaled or rebuilt."""
    own = config.joint.values()
    scaled = config.effort_scale != 1 or any(joint.effort_scale for joint in own)
    estimated = "effort_scale" in config.bounds or any("effort_scale" in j.bounds for j in own)
    free = (scaled or estimated) and config.effort_unit == "SI"
    return None if free or "effort" in configured_stand_ins(config) else config.effort_unit
