"""What can be said of the links: the base parameters, and each link's own values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..compiled import Matrix, Vector
from ..fit.prior import Prior
from ..fit.result import Fit
from ..model.base_parameters import base_parameters
from ..model.inertials import UNITS
from ..model.parameters import Key, link_keys
from ..model.robot import Robot
from ..paper.estimate import Estimate, ParameterEstimate, Status
from .disagreement import DISAGREES, disagreement
from .parameters import COVERAGE, NARROW, NEGLIGIBLE
from .verdict import doubted
from .weight import base_mass_and_centre, total_mass, weight_remark

LEARNT = 0.15
"""A value comes from the data when its deviation is below this share of its natural size."""
COMBINED = "+"
"""Ends the name of a base parameter that has more in it than the one that it is named after."""


@dataclass(frozen=True)
class BaseParameter:
    """A combination of inertial parameters that efforts can show, with its value in the URDF."""

    combination: dict[str, float]
    """The factor on each link's or drive's parameter in it."""
    urdf: float
    unit: str


@dataclass(frozen=True)
class LinkEstimate:
    """What is known of the links."""

    base: Estimate
    """An estimate whose parameters are the base parameters."""
    definitions: dict[str, BaseParameter]
    own: dict[str, ParameterEstimate]
    """By `link/parameter`. One is identified only if it is a base parameter by itself."""
    remarks: Sequence[str] = ()
    """What the advice says beyond the count of the base parameters."""
    total_mass: ParameterEstimate | None = None
    """For a robot that walks: its whole mass, with any payload."""
    trunk: Mapping[str, ParameterEstimate] = field(default_factory=dict)
    """The `mass` of its base, and the `x`, `y` and `z` of that one's centre."""

    @classmethod
    def joined(cls, parts: Sequence["LinkEstimate"], steps: int) -> "LinkEstimate":
        """Return the estimate of a whole robot's links from those of its parts."""
        base = {name: p for part in parts for name, p in part.base.parameters.items()}
        remarks = list(dict.fromkeys(remark for part in parts for remark in part.remarks))
        worst = min((part.base for part in parts), key=lambda each: _GRAVITY.index(each.status))
        keeps_advice = worst.status == "poor_fit" or len(parts) == 1
        advice = worst.advice if keeps_advice else _advice(base, remarks)
        status = worst.status if steps or worst.status == "poor_fit" else "no_data"
        return cls(
            Estimate(status, base, advice, steps, {}),
            {name: each for part in parts for name, each in part.definitions.items()},
            {name: p for part in parts for name, p in part.own.items()},
            remarks,
            parts[0].total_mass,  # a robot that walks is one part
            parts[0].trunk,
        )

    def within(self, links: Collection[str]) -> "LinkEstimate":
        """Return what it says of these links."""
        names = set(map(str, link_keys(links)))
        kept = {n: base for n, base in self.definitions.items() if names & base.combination.keys()}
        base = replace(self.base, parameters={name: self.base.parameters[name] for name in kept})
        own = {name: p for name, p in self.own.items() if name in names}
        return replace(self, base=base, definitions=kept, own=own)

    def doubted(self, reason: str) -> "LinkEstimate":
        """Return it with nothing identified, for this reason."""
        own = {name: replace(p, status="uncertain") for name, p in self.own.items()}
        trunk = {name: replace(p, status="uncertain") for name, p in self.trunk.items()}
        total = self.total_mass and replace(self.total_mass, status="uncertain")
        base = doubted(self.base, "poor_fit", reason)
        return replace(self, base=base, own=own, total_mass=total, trunk=trunk)

    @property
    def weighed(self) -> dict[str, tuple[ParameterEstimate, str]]:
        """A walking robot's total mass, and its base's mass and centre, each with its unit."""
        of_base = {f"base {n}": (p, "kg" if n == "mass" else "m") for n, p in self.trunk.items()}
        return {"total mass": (self.total_mass, "kg"), **of_base} if self.total_mass else {}

    @property
    def weight_error(self) -> float:
        """How far the first moments are from the URDF's, as a fraction of those."""
        names = [name for name, base in self.definitions.items() if base.unit == UNITS[1]]
        urdf = np.array([self.definitions[name].urdf for name in names])
        found = np.array([self.base.parameters[name].value for name in names])
        return float(np.linalg.norm(found - urdf) / max(float(np.linalg.norm(urdf)), 1e-300))


_GRAVITY = ("poor_fit", "no_data", "converging", "no_excitation", "ok")
"""The statuses, from the worst to the best."""


def _advice(base: Mapping[str, ParameterEstimate], remarks: Sequence[str]) -> str:
    known = sum(p.status == "identified" for p in base.values())
    return " ".join([f"The data pins down {known} of {len(base)} base parameters.", *remarks])


class LinkJudge:
    """Judges the base parameters, which combine the bodies' parameters and the drives' inertias."""

    def __init__(self, robot: Robot, prior: Prior) -> None:
        self._robot, links, sizes = robot, robot.links, robot.links.natural_sizes
        drives = [joint for joint in robot.joints if "inertia" in prior.spaces[joint].names]
        base, count = base_parameters(links, list(robot.joints), drives), sizes.size
        self._keys = [*link_keys(links.names), *(Key(joint, "inertia") for joint in drives)]
        names = list(map(str, self._keys))
        self._names, self._sizes, self._leaders = names[:count], sizes.ravel(), {}
        ranges = np.reshape([prior.spaces[joint].ranges["inertia"] for joint in drives], (-1, 2))
        self._unfitted = np.append(links.bodies, ranges[:, 0])
        drive_sizes = np.ptp(ranges, axis=1).clip(max=1e6 * sizes[:, 9].max())
        self._spreads = np.append(sizes, drive_sizes) / COVERAGE
        of_links = base.combinations[:, :count].any(axis=1)  # the others are a joint's own
        self._combinations = base.combinations[of_links]
        self._definitions, self._file_kind = {}, robot.file_kind
        for leader, row in zip(base.leaders[of_links], self._combinations, strict=True):
            parts = {names[j]: float(f"{row[j]:.6g}") for j in [leader, *np.flatnonzero(row)]}
            self._leaders[name := names[leader] + COMBINED * (len(parts) > 1)] = self._keys[leader]
            urdf = float(row[:count] @ links.bodies.ravel())
            unit = UNITS[leader % 10 if leader < count else -1]
            self._definitions[name] = BaseParameter(parts, urdf, unit)

    def estimate(self, fit: Fit | None, ample: bool) -> LinkEstimate:
        """Return the links' estimate. `ample` says that more of the same data would not help."""
        values, covariance, excess = self._unfitted.copy(), np.diag(self._spreads**2), 1.0
        if fit:
            fitted = np.flatnonzero([key in fit.index for key in self._keys])
            place = [fit.index[self._keys[j]] for j in fitted]
            excess = disagreement(fit, place[: len(self._names)])
            values[fitted] = fit.values[place]
            covariance[np.ix_(fitted, fitted)] = excess * fit.covariance[np.ix_(place, place)]
        judged = self._judged(self._combinations, values, covariance)
        base = dict(zip(self._definitions, judged, strict=True))
        own = self._judged(np.eye(len(self._names), len(values)), values, covariance)
        by_name = {
            name: replace(p, status=base[name].status if name in base else "uncertain")
            for name, p in zip(self._names, own, strict=True)
        }
        known = [name for name, p in base.items() if p.status == "identified"]
        unfinished: Status = "no_excitation" if ample else "converging"
        status: Status = "ok" if len(known) == len(base) else unfinished
        remarks = []
        if excess > DISAGREES:
            remarks.append("The joints disagree on the links: check the drive gains.")
        elif off := {self._leaders[n].owner: None for n in known if self._is_off(n, base[n])}:
            remarks.append(
                f"The mass or the centre of mass of {', '.join(off)}, or of a link after it, "
                f"differs from the {self._file_kind}'s."
            )
        total, trunk = None, {}
        if fit and self._robot.walks:
            total, trunk = total_mass(fit), base_mass_and_centre(fit, self._robot)
            remarks.append(weight_remark(total, self._robot))
        found = Estimate(status, base, _advice(base, remarks), 0, {})
        return LinkEstimate(found, self._definitions, by_name, remarks, total, trunk)

    def _judged(
        self, rows: Matrix, parameters: Vector, covariance: Matrix
    ) -> list[ParameterEstimate]:
        values = rows @ parameters
        widths = COVERAGE * np.sqrt(np.sum(rows @ covariance * rows, axis=1).clip(min=0))
        natural = np.linalg.norm(rows[:, : len(self._sizes)] * self._sizes, axis=1)
        learnt = widths < LEARNT * COVERAGE * np.maximum(natural, 2 * np.abs(values))
        pinned = learnt & (widths <= np.maximum(NARROW * np.abs(values), NEGLIGIBLE * natural))
        return [
            ParameterEstimate(x, x - width, x + width, "identified" if sure else "uncertain")
            for x, width, sure in zip(values.tolist(), widths.tolist(), pinned, strict=True)
        ]

    def _is_off(self, name: str, p: ParameterEstimate) -> bool:
        """Return whether a mass or first moment, in which no drive has a part, is off the URDF."""
        urdf = self._definitions[name].urdf
        apart = abs(p.value - urdf) > max(NARROW * abs(urdf), 2 * (p.upper - p.lower))
        return apart and self._definitions[name].unit != UNITS[-1]
