"""What can be said of the links: the base parameters, and each link's own values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.adaptive.judgement import NARROW, NEGLIGIBLE
from ..core.compiled import Matrix
from ..core.estimate import Estimate, ParameterEstimate, Status
from .base_parameters import base_of
from .inertials import PARAMETERS, SPREAD, UNITS
from .links import Links

LEARNT = 0.3
"""A value comes from the data when its deviation is below this share of the prior's."""
COMBINED = "+"
"""Ends the name of a base parameter that has more in it than the one that it is named after."""


@dataclass(frozen=True)
class BaseParameter:
    combination: dict[str, float]
    """The factor on each link's or drive's parameter in it."""
    urdf: float
    unit: str


@dataclass(frozen=True)
class LinkEstimate:
    base: Estimate
    """With the base parameters as its own."""
    definitions: dict[str, BaseParameter]
    own: dict[str, ParameterEstimate]
    """By `link/parameter`. One is identified only if it is a base parameter by itself."""

    @property
    def weight_error(self) -> float:
        """How far the first moments are from the URDF's, as a fraction of those."""
        names = [name for name, base in self.definitions.items() if base.unit == UNITS[1]]
        urdf = np.array([self.definitions[name].urdf for name in names])
        found = np.array([self.base.parameters[name].value for name in names])
        return float(np.linalg.norm(found - urdf) / max(float(np.linalg.norm(urdf)), 1e-300))


class LinkJudge:
    def __init__(self, links: Links, joints: Sequence[str]) -> None:
        self._links, index = links, links.dynamics.names.index
        base = base_of(links.chain, links.sizes, [*map(index, joints)], [*map(index, links.drives)])
        count = links.nominal.size
        self._names = [f"{link}/{name}" for link in links.dynamics.links for name in PARAMETERS]
        names = [*self._names, *(f"{joint}/inertia" for joint in links.drives)]
        self._to_si = np.zeros((len(names), len(links.x) + 1))
        """`[parameter] @ [*x, 1]`."""
        self._to_si[:count, :count] = np.diag(links.sizes.ravel())
        for row, (joint, (lower, upper)) in zip(
            self._to_si[count:], links.drives.items(), strict=True
        ):
            row[[links.slot_of(joint), -1]] = upper - lower, lower
        of_links = base.combinations[:, :count].any(axis=1)  # the others are a joint's own
        self._combinations = base.combinations[of_links]
        self._definitions = {}
        for leader, row in zip(base.leaders[of_links], self._combinations, strict=True):
            parts = {names[j]: float(f"{row[j]:.6g}") for j in [leader, *np.flatnonzero(row)]}
            self._definitions[names[leader] + COMBINED * (len(parts) > 1)] = BaseParameter(
                parts,
                float(row[:count] @ links.dynamics.bodies.ravel()),
                UNITS[leader % 10 if leader < count else -1],
            )

    def estimate(self, steps: int, doubt: str, ample: bool) -> LinkEstimate:
        """`doubt` is a reason to trust none of it, and `ample` says that no more data is coming."""
        links, count = self._links, len(self._names)
        covariance, agreed = links.covariance
        base = dict(
            zip(self._definitions, self._judged(self._combinations, covariance), strict=True)
        )
        own = self._judged(np.eye(count, len(self._to_si)), covariance)
        if doubt:
            base = {name: replace(p, status="uncertain") for name, p in base.items()}
        by_name = {
            name: replace(p, status=base[name].status if name in base else "uncertain")
            for name, p in zip(self._names, own, strict=True)
        }
        known = [name for name, p in base.items() if p.status == "identified"]
        status: Status = (
            "ok" if len(known) == len(base) else "no_excitation" if ample else "converging"
        )
        advice = [doubt or f"The data pins down {len(known)} of {len(base)} base parameters."]
        if off := [name for name in known if self._is_off(name, base[name])]:
            advice.append(f"The URDF is far off in {', '.join(off)}.")
        if not agreed:
            advice.append("The joints disagree on the links: check the drive gains.")
        status = "poor_fit" if doubt else status if steps else "no_data"
        return LinkEstimate(
            Estimate(status, base, " ".join(advice), steps, {}), self._definitions, by_name
        )

    def _judged(self, combinations: Matrix, covariance: Matrix) -> list[ParameterEstimate]:
        links, rows = self._links, combinations @ self._to_si
        values = rows @ np.append(links.x, 1)
        widths = 1.96 * np.sqrt(np.einsum("ij,jk,ik->i", rows[:, :-1], covariance, rows[:, :-1]))
        natural = np.linalg.norm(rows[:, : links.nominal.size], axis=1)
        learnt = widths < LEARNT * 1.96 * np.maximum(SPREAD * natural, np.abs(values))
        pinned = learnt & (widths <= np.maximum(NARROW * np.abs(values), NEGLIGIBLE * natural))
        return [
            ParameterEstimate(
                value, value - width, value + width, "identified" if sure else "uncertain"
            )
            for value, width, sure in zip(values.tolist(), widths.tolist(), pinned, strict=True)
        ]

    def _is_off(self, name: str, p: ParameterEstimate) -> bool:
        """In a weight, which no drive has a part in."""
        urdf = self._definitions[name].urdf
        apart = abs(p.value - urdf) > max(NARROW * abs(urdf), 2 * (p.upper - p.lower))
        return apart and self._definitions[name].unit != UNITS[-1]
