"""Where a link touches its surroundings, and whether it can take a moment there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import Vector
from ..data.body_signals import OF_A_FOOT
from ..data.recording import Recording
from ..errors import ConfigError, choices
from .links import Links
from .urdf import Urdf

WITH_AN_ANKLE = 5
"""A leg of so many joints is taken to end in a flat foot."""
AT_THE_JOINT = 1e-3
"""A point this near to its joint is no foot's tip, in m."""


@dataclass(frozen=True, eq=False)
class Foot:
    """A link on which an unknown force acts: a foot, or the tool of an arm that presses."""

    flat: bool
    """Whether it takes a whole wrench. If not, it takes a force and only a small moment."""
    point: Vector
    """Where the force acts, in the frame of the link's body. Of a round foot it is the centre."""
    radius: float = 0.0

    @classmethod
    def described_by(cls, urdf: Urdf, links: Links, link: str, kind: str, walks: bool) -> "Foot":
        """Return the foot on a link. Its `kind` is `point`, `flat` or `auto`.

        A point foot is the colliding sphere that is furthest from the joint, or else the furthest
        link that is fixed to this one. An arm, which never `walks`, presses at the link's origin.
        """
        if link not in urdf.links:
            options = choices(link, urdf.links)
            raise ConfigError(f"contacts: the {urdf.kind} has no link '{link}'. {options}")
        if not (place := links.locate(link)):
            raise ConfigError(f"contacts: '{link}' is fixed to the base, so no joint feels it.")
        poses = {n: at[1] for n in urdf.links_beyond(link) if (at := links.locate(n))}
        tips = [(at[:3] @ [*c, 1.0], r) for n, at in poses.items() for c, r in urdf.spheres(n)]
        tips = tips or [(pose[:3, 3], 0.0) for pose in poses.values()]
        point, radius = max(tips, key=lambda tip: float(np.linalg.norm(tip[0])))
        depth, body = 0, place[0]
        while body >= 0:
            depth, body = depth + 1, links.parents[body]
        if depth >= WITH_AN_ANKLE and not walks:
            return cls(kind == "flat", place[1][:3, 3])
        has_no_tip = depth >= WITH_AN_ANKLE or np.linalg.norm(point) < AT_THE_JOINT
        if kind == "flat" or (kind == "auto" and has_no_tip):
            return cls(True, place[1][:3, 3])
        return cls(False, point, radius)

    @property
    def kind(self) -> str:
        """`flat` or `point`."""
        return "flat" if self.flat else "point"


def possible_feet(urdf: Urdf | None, known: Iterable[str] = ()) -> tuple[str, ...]:
    """Return the `known` feet, and then all moving links, each body's outermost first."""
    bodies = urdf.mechanism.values() if urdf else ()
    return (*known, *(part.name for body in bodies for part in reversed(body.parts)))


def flagged_links(urdf: Urdf, recordings: Sequence[Recording]) -> list[str]:
    """Return the moving links that touch at some time, by logged flags or force sensors."""
    moving = {part.name for body in urdf.mechanism.values() for part in body.parts}
    series = (item for each in recordings for item in each.body_signals.items())
    touching = (c.joint for c, x in series if c.signal in OF_A_FOOT and np.nan_to_num(x).any())
    return [link for link in dict.fromkeys(touching) if link in moving]
