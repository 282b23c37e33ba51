"""What can be said of the links: the base parameters, and each link's own values."""

from dataclasses import dataclass, replace

import numpy as np

from ..compiled import Matrix, Vector
from ..fit.inputs import Robot
from ..fit.result import Fit
from ..fit.robot import link_keys
from ..model.base_parameters import base_of
from ..model.inertials import UNITS, natural_sizes
from ..paper.estimate import Estimate, ParameterEstimate, Status
from .disagreement import DISAGREES, disagreement
from .parameters import COVERAGE, NARROW, NEGLIGIBLE
from .verdict import doubted

LEARNT = 0.15
"""A value comes from the data when its deviation is below this share of its natural size."""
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

    def after(self, steps: int, doubt: str) -> "LinkEstimate":
        """With the steps that have been used. `doubt` is a reason to trust none of it."""
        base, own = replace(self.base, steps=steps), self.own
        if doubt:
            base = doubted(base, "poor_fit", doubt)
            own = {name: replace(p, status="uncertain") for name, p in own.items()}
        elif not steps:
            base = replace(base, status="no_data")
        return LinkEstimate(base, self.definitions, own)

    @property
    def weight_error(self) -> float:
        """How far the first moments are from the URDF's, as a fraction of those."""
        names = [name for name, base in self.definitions.items() if base.unit == UNITS[1]]
        urdf = np.array([self.definitions[name].urdf for name in names])
        found = np.array([self.base.parameters[name].value for name in names])
        return float(np.linalg.norm(found - urdf) / max(float(np.linalg.norm(urdf)), 1e-300))


class LinkJudge:
    """The parameters that it combines are the bodies', and then the drives' inertias."""

    def __init__(self, robot: Robot) -> None:
        assert robot.arm
        arm, chain = robot.arm, robot.arm.chain()
        drives = [joint for joint in robot.setups if "inertia" in robot.space(joint).names]
        sizes = natural_sizes(arm.bodies, chain)
        slots = ([arm.names.index(name) for name in names] for names in (robot.setups, drives))
        base, count = base_of(chain, sizes, *slots), sizes.size
        self._keys = [*link_keys(arm.links), *((joint, "inertia") for joint in drives)]
        names = [f"{joint}/{name}" if joint else name for joint, name in self._keys]
        self._names, self._sizes = names[:count], sizes.ravel()
        ranges = np.reshape([robot.space(joint).ranges["inertia"] for joint in drives], (-1, 2))
        self._unfitted = np.append(arm.bodies, ranges[:, 0])
        self._spreads = np.append(sizes, np.ptp(ranges, axis=1)) / COVERAGE
        of_links = base.combinations[:, :count].any(axis=1)  # the others are a joint's own
        self._combinations = base.combinations[of_links]
        self._definitions = {}
        for leader, row in zip(base.leaders[of_links], self._combinations, strict=True):
            parts = {names[j]: float(f"{row[j]:.6g}") for j in [leader, *np.flatnonzero(row)]}
            self._definitions[names[leader] + COMBINED * (len(parts) > 1)] = BaseParameter(
                parts,
                float(row[:count] @ arm.bodies.ravel()),
                UNITS[leader % 10 if leader < count else -1],
            )

    def estimate(self, fit: Fit | None, ample: bool) -> LinkEstimate:
        """`ample` says that more data of the same kind is not going to help."""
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
        status: Status = (
            "ok" if len(known) == len(base) else "no_excitation" if ample else "converging"
        )
        advice = [f"The data pins down {len(known)} of {len(base)} base parameters."]
        if excess > DISAGREES:
            advice.append("The joints disagree on the links: check the drive gains.")
        elif off := [name for name in known if self._is_off(name, base[name])]:
            advice.append(f"The URDF is far off in {', '.join(off)}.")
        return LinkEstimate(
            Estimate(status, base, " ".join(advice), 0, {}), self._definitions, by_name
        )

    def _judged(
        self, rows: Matrix, parameters: Vector, covariance: Matrix
    ) -> list[ParameterEstimate]:
        values = rows @ parameters
        widths = COVERAGE * np.sqrt(np.sum(rows @ covariance * rows, axis=1).clip(min=0))
        natural = np.linalg.norm(rows[:, : len(self._sizes)] * self._sizes, axis=1)
        learnt = widths < LEARNT * COVERAGE * np.maximum(natural, 2 * np.abs(values))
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
