"""What results hold for an export: the model, its arm, and its efforts over the recorded motion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiled import Vector
from ..data.motion import Motion
from ..fit.positions.runs import run_of
from ..model.inertials import pseudo_inertias
from ..model.loads import CARRIED
from ..model.urdf import Urdf
from ..results.fitted import stored_motion
from ..results.reading import estimates_of, inverse_dynamics_of
from ..results.results import undamaged
from .mass import moved
from .mechanism import Followers, Mechanism, Part
from .urdf import UrdfFile


@dataclass(frozen=True)
class Stretch:
    step: float
    motions: Mapping[str, Motion]
    efforts: Mapping[str, Vector]
    """The model's, in SI units."""


class Source:
    def __init__(self, document: Mapping[str, Any]) -> None:
        with undamaged():
            model = document["model"]
            self.estimates = estimates_of(document)
            self.joints = list(model["joints"])
            self.dynamics = inverse_dynamics_of(document, None)
            self.runs = list(map(run_of, model.get("runs", ())))
            self.stretches = [
                s for entry in model.get("motion", []) for s in self._stretches(entry)
            ]
            self.gravity = np.array(model.get("gravity", UrdfFile.gravity), dtype=float)
            self.compensated = bool(model.get("gravity_compensated"))
            self.payload_link: str | None = model.get("payload_link")
            self.payload = np.array([self._usual(name) for name in CARRIED.linear])
            self.followers: Followers = {}
            self.arm: Mechanism = {}
            """Empty for joints that were identified without a URDF."""
            if model.get("urdf"):
                urdf = Urdf(model["urdf"].encode(), "The URDF of the results")
                self.followers = self.dynamics.arm.rules if self.dynamics.arm else {}
                self.arm = self._identified(UrdfFile(urdf).mechanism, model.get("bodies", {}))

    def in_urdf(self, joint: str, position: Any) -> Any:
        """The URDF's angle at a position of the log."""
        leader, sign, offset = self.followers.get(joint, (joint, 1.0, 0.0))
        return sign * position + offset if leader == joint else position

    def _stretches(self, entry: Mapping[str, Any]) -> Iterator[Stretch]:
        names = [name for name in entry["of"] if name in self.dynamics.joints]
        for recording in stored_motion(entry) if names else ():
            yield Stretch(float(entry["step"]), *self.dynamics.over(recording, names))

    def _usual(self, parameter: str) -> float:
        """Where the links were given, each joint has its own estimate of the loads."""
        return float(np.median([j.values[parameter] for j in self.dynamics.joints.values()]))

    def _identified(self, mechanism: Mechanism, bodies: Mapping[str, Any]) -> Mechanism:
        """Each joint has one part, its body with any payload."""
        arm = {}
        for name, joint in mechanism.items():
            link, moment = joint.parts[0], joint.moment
            if bodies:
                moment = moved(pseudo_inertias(np.array(bodies[link.name], float)), link.pose)
            moment = moment * self._usual("urdf_scale")
            for part in joint.parts:
                if part.name == self.payload_link:
                    moment = moment + moved(pseudo_inertias(self.payload), part.pose)
            arm[name] = replace(joint, parts=[Part(link.name, link.pose, moment)])
        return arm
