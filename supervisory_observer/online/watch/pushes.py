"""The link that a push is on, and its force.

Each hypothesis is a force at one point along one link, with a small torque for the link's
thickness. The joints' external efforts are then Gaussian, with the covariance

    diag(deviation^2) + size^2 (J_v^T J_v + thickness^2 J_w^T J_w)

and their likelihood weighs the hypotheses. A point further out would also load the joints between,
so it loses where those feel nothing.
"""

from collections.abc import Mapping

import numpy as np

from ...compiled import Matrix
from ...model.links import Links
from .band import SPREAD
from .external import EffortReading
from .payload import Triple

ALONG = (0.25, 0.5, 0.75, 1.0)
"""The points that are tried, as shares of the way along a link."""
THICKNESS, TIP = 0.15, 0.015
"""How far a push may be from such a point, over the distance between joints. On a last link it may
also go through the point, as at a tool's tip."""
LIKELY = 2 / 3
"""The probability from which a link is named."""
DETERMINED = 0.2
"""A force is given if its standard deviation is below this share of it."""
MISFIT = 0.2
"""The share of the external efforts that a force may leave unexplained, beyond their errors."""


class Pushes:
    """Locates pushes on these links."""

    def __init__(self, links: Links) -> None:
        self._links = links
        table = np.array(
            [
                [body, thickness, *point, 1.0]
                for body in range(len(links.names))
                for point in self._on(body)
                for thickness in ((THICKNESS, TIP) if body in links.ends() else (THICKNESS,))
            ]
        )
        self._bodies, self._points = table[:, 0].astype(int), table[:, 2:]
        self._thickness = links.span * table[:, 1, None, None]
        # A link is touched in proportion to its length, and the tool as often as the longest.
        lengths = np.zeros(len(links.names))
        np.maximum.at(lengths, self._bodies, np.linalg.norm(table[:, 2:5], axis=1))
        lengths[links.ends()] = lengths.max()
        odds = np.maximum(lengths, THICKNESS * links.span) / np.bincount(self._bodies)
        self._prior = np.log(odds)[self._bodies]

    def locate(
        self, positions: Mapping[str, float], readings: Mapping[str, EffortReading]
    ) -> tuple[str | None, Triple | None]:
        """Return the link and the force in the base's frame. Either is None where the joints cannot
        tell."""
        links = self._links
        names = [name for name in links.joints if name in readings]
        efforts, deviations = np.array(
            [(readings[n].external, readings[n].deviation) for n in names]
        ).T
        poses, twists = links.kinematics(np.array([positions.get(n, 0.0) for n in links.joints]))
        twists = twists[self._bodies][:, list(map(links.joints.index, names))]
        places = np.einsum("pab,pb->pa", poses[self._bodies, :3], self._points)
        linear = twists[..., :3] + np.cross(twists[..., 3:], places[:, None])
        rows = np.concatenate([linear, self._thickness * twists[..., 3:]], axis=2)
        rows, felt = rows / deviations[:, None], efforts / deviations
        size = np.abs(efforts).max() / np.abs(linear).max(initial=1e-9)
        covariances = np.eye(len(names)) + size**2 * rows @ rows.swapaxes(1, 2)
        weighed = np.linalg.solve(covariances, np.tile(felt, (len(rows), 1))[..., None])[..., 0]
        evidence = self._prior - (weighed @ felt + np.linalg.slogdet(covariances)[1]) / 2
        weights = np.exp(evidence - evidence.max())
        weights /= weights.sum()
        left = weighed[weights.argmax()]
        if left @ left > SPREAD**2 + MISFIT**2 * felt @ felt:
            return None, None
        chances = np.bincount(self._bodies, weights)
        link = links.names[int(chances.argmax())] if chances.max() > LIKELY else None
        pushing = size**2 * rows[..., :3].swapaxes(1, 2)
        forces = np.einsum("paj,pj->pa", pushing, weighed)
        spreads = size**2 * np.eye(3) - pushing @ np.linalg.solve(
            covariances, pushing.swapaxes(1, 2)
        )
        force = weights @ forces
        spread = np.tensordot(weights, spreads, 1) + (forces - force).T * weights @ (forces - force)
        is_determined = np.linalg.eigvalsh(spread)[-1] < DETERMINED**2 * force @ force
        return link, tuple(force.tolist()) if is_determined else None

    def _on(self, body: int) -> Matrix:
        """Return points along a body, in its frame: on the way to each joint that it carries or, if
        there is none, around its frames and its centre of mass."""
        links = self._links
        ends = [links.origins[k] for k, parent in enumerate(links.parents) if parent == body]
        if ends:
            return np.array([share * end for end in ends for share in ALONG])
        own = list(links.mechanism.values())[body]
        ends = [place[1][:3, 3] for part in own.parts if (place := links.locate(part.name))]
        mass, *moments = links.bodies[body, :4]
        ends.append(2 * np.array(moments) / (mass or 1.0))
        outwards = float(np.sum(ends, axis=0) @ links.axes[body])  # where a tool may stick out
        ends += [s * links.span * links.axes[body] for s in (1, -1) if s * outwards > -1e-9]
        return np.unique(np.round([s * end for end in ends for s in (0.0, *ALONG)], 3), axis=0)
