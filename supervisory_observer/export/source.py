"""What an export takes from results: the links, and the efforts over the recorded motion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..compiled import Mask, Vector
from ..data.motion import Motion
from ..diagnosis.parameters import COVERAGE
from ..model.dynamics import Dynamics, differentiated
from ..model.inertials import moved, pseudo_inertias
from ..model.mechanism import Mechanism
from ..model.parameters import PAYLOAD_KEYS, Key
from ..model.robot import Robot
from ..results.results import StoredResults
from .held_out import held_out_samples


@dataclass(frozen=True)
class RecordedStretch:
    """A stretch of the recorded motion of one part of the robot."""

    step: float
    motions: Mapping[str, Motion]
    efforts: Mapping[str, Vector]
    """The efforts that the model predicts, in SI units."""
    counted: Mask
    """The samples that count."""
    inertias: Mapping[str, float] = field(default_factory=dict)
    """Of the joints without a motor. Their errors are shares of what accelerates that inertia."""


class ExportSource:
    """Results, in the form in which they are laid over another file's robot."""

    def __init__(self, results: StoredResults) -> None:
        self.results, self.robot, self.estimates = results, results.robot, results.estimates
        self.joints = list((results.described or results.robot).joints)
        self.stretches = [stretch for part in self.robot.parts for stretch in self._stretches(part)]
        """To fit the file to."""
        self.checks = [replace(each, counted=~each.counted) for each in self.stretches]
        """The same, with the samples that are held out of that."""
        self.payload_mass = results.values[PAYLOAD_KEYS[0]]
        links, self.arm = self.robot.links, Mechanism()
        """Each joint has one part, its body with any payload. It is empty without a URDF."""
        bodies = self.robot.loaded_bodies(results.values)
        for (name, body), own in zip(links.mechanism.items(), bodies, strict=True):
            moment = moved(pseudo_inertias(own), body.frame)
            self.arm[name] = replace(body, parts=[replace(body.parts[0], moment=moment)])

    def mass_shift(self, joint: str, stated: float) -> float:
        """Return how much heavier a joint's own body is to be in a file that states this mass.

        The fit began at the description's mass, and the data can seldom tell the two apart. So it
        is their difference, as far as the identified mass's interval allows.
        """
        values, links = self.results.values, self.robot.links
        body = list(links.mechanism).index(joint)
        if (row := values.index.get(Key(links.names[body], "mass", "link"))) is None:
            return 0.0
        reach = COVERAGE * float(np.linalg.norm(values.root[row]))
        return float(np.clip(stated - links.bodies[body, 0], -reach, reach))

    def in_urdf(self, joint: str, position: Any) -> Any:
        """Return the URDF's angle at a position of the log."""
        leader, sign, offset = self.robot.links.rule(joint)
        return sign * position + offset if leader == joint else position

    def _stretches(self, part: Robot) -> Iterator[RecordedStretch]:
        names = [name for name in part.joints if not self.results.missing(name)]
        runs = self.results.motion.get(names[0], ()) if names else ()
        inertias = {name: part.links.typical_inertias[name] for name in part.passive}
        for trajectory, held_out in zip(runs, held_out_samples(runs), strict=True):
            dynamics = Dynamics(part, differentiated(trajectory, part))
            joints = {name: dynamics.at(name, self.results.values) for name in names}
            efforts = {
                n: j.inverse_dynamics() * j.values["effort_scale"] for n, j in joints.items()
            }
            yield RecordedStretch(trajectory.step, dynamics.motions, efforts, ~held_out, inertias)
