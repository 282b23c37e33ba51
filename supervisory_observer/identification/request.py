"""What a configuration asks of a log."""

from dataclasses import replace

from ..config.schema import Config
from ..data.logs.log import STAND_INS, ColumnRule, Request
from ..data.transport import transport_for
from ..model.configured import joint_names, model_of, space_of
from ..model.description import urdf_of


def request_for(config: Config, given: Request) -> Request:
    """`given` has the user's own choices. A wrong configuration is refused here, before any log."""
    model = model_of(config)
    urdf = urdf_of(config)
    for name in joint_names(config):
        space_of(config, model, name)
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
        effort_unit=_effort_unit(config),
        joints=joint_names(config),
        order=urdf.driven if urdf else given.order,
        layout=model.layout,
        transport=transport_for(model.layout),
        topic=given.topic or reading.topic or config.topic,
        stamps=config.stream.stamps,
        sample_time=config.sample_time,
        stand_ins=stand_ins_of(config),
        links=tuple(own.link_joint for own in config.joint.values() if own.link_joint),
    )


def stand_ins_of(config: Config) -> dict[str, str]:
    controlled = config.control.kp or any(own.kp for own in config.joint.values())
    wanted = {"position": config.measured == "velocity", "effort": controlled}
    return {name: other for name, other in STAND_INS.items() if wanted[name]}


def _effort_unit(config: Config) -> str | None:
    """Any will do for an effort that is scaled, or that is ignored for the controller's."""
    own = config.joint.values()
    scaled = config.effort_scale != 1 or any(joint.effort_scale for joint in own)
    estimated = any(
        "effort_scale" in bounds for bounds in (config.bounds, *(j.bounds for j in own))
    )
    free = (scaled or estimated) and config.effort_unit == "SI"
    return None if free or "effort" in stand_ins_of(config) else config.effort_unit
