"""Results: a robot, its parameters and their diagnosis."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..config.schema import PAYLOAD, Config
from ..data.trajectory import Trajectory
from ..diagnosis.feedforward import feedforward
from ..diagnosis.findings import Evidence
from ..diagnosis.links import LinkEstimate
from ..errors import SupervisoryObserverError
from ..model.learnt import LearntResidual
from ..model.parameters import Parameters
from ..model.robot import Robot
from ..model.units import Units
from ..paper.estimate import Estimate, Verdict


@dataclass(frozen=True, eq=False, repr=False)
class StoredResults:
    """What a results file holds. The public `Results` adds what a notebook needs."""

    estimates: dict[str, Estimate]
    """What is said of each joint, and of any payload."""
    described: Robot | None = None
    """The robot with all its joints, unless a file has no joint model. `refusal` then says why."""
    refusal: str = ""
    values: Parameters = field(default_factory=lambda: Parameters({}))
    link_estimate: LinkEstimate | None = None
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    motion: Mapping[str, Sequence[Trajectory]] = field(default_factory=dict)
    """For each joint: stretches of its recorded motion, with that of the joints that bear on it."""
    runs: Sequence[Trajectory] = ()
    """Stretches with set points."""
    learnt: Sequence[LearntResidual] = ()
    """What the terms leave of the effort, for each part of the robot that has shown it."""
    warnings: Sequence[str] = ()
    origin: tuple[Mapping[str, Any], str, Config | None] | None = None
    """For results that were read: the document, its name and any configuration. They are saved as
    they came, with the keys that this release does not know."""
    is_bare: bool = False
    """Whether the model is a description's alone, with nothing fitted."""

    @functools.cached_property
    def robot(self) -> Robot:
        """The robot to predict with, which lacks the joints that had no data."""
        if not (robot := self.described):
            raise SupervisoryObserverError(self.refusal)
        if not robot.layout.is_joint:
            message = f"Only a joint has an effort to predict, not {robot.model_name}."
            raise SupervisoryObserverError(message)
        if self.is_bare:
            return robot
        joints = {
            n: j for n, j in robot.joints.items() if self.estimates[n].steps or not self.missing(n)
        }
        if not joints:
            raise SupervisoryObserverError("No joint of these results had any usable data.")
        return replace(robot, joints=joints)

    @property
    def holds_model(self) -> bool:
        """Whether the results include their robot's model. Those of release 0.1 do not."""
        return not self.origin or self.origin[0].get("model") is not None

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints that had data, in the order that `effort` takes them."""
        return tuple(self.robot.joints)

    @property
    def with_residual(self) -> list[str]:
        """The joints whose predicted effort includes a learnt residual."""
        return [name for residual in self.learnt for name in residual.helped]

    @property
    def sample_time(self) -> float:
        """The step of the estimate, in s."""
        return self.robot.sample_time

    @property
    def units(self) -> dict[str, Units]:
        """The units of each estimate but a payload's."""
        if robot := self.described:
            return {name: robot.units(name) for name in robot.joints}
        return {name: Units() for name in self.estimates if name != PAYLOAD}

    def missing(self, joint: str) -> list[str]:
        """Return those of a joint's parameters that neither the data nor a description gives."""
        return [name for name, p in self.estimates[joint].parameters.items() if math.isnan(p.value)]

    def has_effort(self, joint: str) -> bool:
        """Return whether anything is known of a joint's effort, if only its links' part."""
        return not self.missing(joint) or joint in self.robot.links.joints

    def caveat(self, joint: str) -> str:
        """Return why a joint's predicted effort is not to be trusted. It is empty if it may be."""
        estimate = self.estimates[joint]
        if self.missing(joint):
            kind = self.robot.file_kind
            what = f"Its effort is that of its links alone, and of any friction in the {kind}."
            what = what if self.has_effort(joint) else "Its effort cannot be predicted."
            return f"the logs showed nothing of its drive. {what} {estimate.advice}"
        if estimate.usable or estimate.status == "ok":
            return ""
        return f"it is not usable, and its status is {estimate.status}. {estimate.advice}"

    def terms(self, joint: str) -> list[str]:
        """Return the names of the terms that are present in a joint's model."""
        model = self.robot.joint_model
        return [term.name for term in model.rigid_equation.at(self.joint_values(joint)).definitions]

    def joint_values(self, joint: str) -> dict[str, float]:
        """Return the value of every parameter of a joint, with its whole `inertia`."""
        return self.robot.joint_model.completed(self.values.joints[joint])

    def feedforward(self, joint: str) -> dict[str, float]:
        """Return kS, kV, kA and kG for a joint whose results are in volts, or else nothing."""
        if not self.described or self.described.effort_unit != "V" or self.missing(joint):
            return {}
        stretches = self.motion.get(joint, ())
        speeds = (np.diff(each.series("position", joint)) / each.step for each in stretches)
        equation = self.robot.joint_model.rigid_equation
        return feedforward(equation, self.joint_values(joint), np.concatenate([[], *speeds]))


def known_and_estimated(known: Mapping[str, float], estimate: Verdict) -> dict[str, float]:
    """Return a joint's values, without those that are missing."""
    values = {**known, **{name: p.value for name, p in estimate.parameters.items()}}
    return {name: value for name, value in values.items() if math.isfinite(value)}
