"""What a configuration asks of a log."""

from dataclasses import replace

from ..arm.description import urdf_of
from ..assembly import joint_names, model_of, space_of
from ..config.schema import Config
from ..logs.log import STAND_INS, Request


def request_for(config: Config, given: Request) -> Request:
    """`given` has the user's own choices. A wrong configuration is refused here, before any log."""
    model = model_of(config)
    urdf_of(config)
    for name in joint_names(config):
        space_of(config, model, name)
    return replace(
        given,
        joints=joint_names(config),
        layout=model.layout,
        transport=model.transport,
        topic=given.topic or config.topic,
        stamps=config.stream.stamps,
        sample_time=config.sample_time,
        stand_ins=stand_ins_of(config),
        links=tuple(own.link_joint for own in config.joint.values() if own.link_joint),
    )


def stand_ins_of(config: Config) -> dict[str, str]:
    controlled = config.control.kp or any(own.kp for own in config.joint.values())
    wanted = {"position": config.measured == "velocity", "effort": controlled}
    return {name: other for name, other in STAND_INS.items() if wanted[name]}
