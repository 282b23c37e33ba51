"""`no_masses`: the links are taken as given, from a URDF that has only the geometry."""

from collections.abc import Iterator

from .arm_trial import ArmTrial
from .cause import Cause


def find(trial: ArmTrial) -> Iterator[Cause]:
    if not (trial.links_are_estimated or trial.links.bodies[:, 0].any()):
        remedy = "Set links to estimated, and they are found from the data."
        yield Cause("no_masses", "", f"The {trial.robot.file_kind} has no masses.", remedy, "arm")
