"""What may be unknown of a joint's controller and its end stops, and a first estimate of that."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...compiled import Matrix, Vector
from ...data.signals.differentiation import motion_of
from ...data.signals.error import CUTOFF
from ...data.signals.filters import low_pass, slewed
from ...model.closed_loop import SETPOINT_DELAY, Values, loads_along
from ...paper.estimate import ParameterEstimate
from ..problem import Unknown
from .replay import Replayed, Search
from .runs import Run, shortened

if TYPE_CHECKING:
    from ...model.dynamics import Dynamics

USUAL_DELAY, LONGEST_DELAY = 0.03, 0.5
"""Of a set point, in s: the standard deviation of its prior, and its bound."""
DELAYS = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.22, 0.3, 0.4)
"""Those that the search may begin at."""
FIRST_TIME = 60.0
"""The most of the runs that the first estimate replays, in s."""
BEYOND = 1.3
"""A limit shows only where the controller asks for this many times more."""
OFTEN = 0.03
"""As a share of the time."""
PRESSED = 3.0
"""A stop shows only where the joint is pressed against it by this many times its friction."""
AGREES = 0.35
"""A logged effort is the controller's if the controller's law leaves less than this share of it."""


class Hypotheses:
    """Of one joint's controller and stops, from the sizes in its runs, but for `known` ones."""

    def __init__(self, joint: str, runs: Sequence[Run], known: Values, kp: float) -> None:
        motions = [
            motion_of(np.interp(r.grid(r.period), r.time, r.position[joint]), r.period)
            for r in runs
        ]
        self.position, self.velocity, self.acceleration = np.hstack(
            [(m.position, m.velocity, m.acceleration) for m in motions]
        )
        self._known, self._kp, self._period = known, kp, max(run.period for run in runs)
        errors = [run.setpoint[joint] - run.position[joint] for run in runs]
        self.efforts = np.concatenate(
            [run.kp.get(joint, kp) * e for run, e in zip(runs, errors, strict=True)]
        )
        self._setpoints = np.concatenate([run.setpoint[joint] for run in runs])
        asked = _asked_rate(runs, joint)
        self._rates = (
            0.85 * float(np.percentile(np.abs(self.velocity), 99.5)) + 1e-6,
            asked / BEYOND,
        )
        """A limit on the set point's rate lies between what the joint did and what was asked."""

    @property
    def unknowns(self) -> dict[str, Unknown]:
        effort, travel = (
            float(np.abs(self.efforts).max()) + 1e-9,
            float(np.ptp(self.position)) + 1e-6,
        )
        low, high = float(self.position.min()), float(self.position.max())
        every = {
            SETPOINT_DELAY: Unknown(0.0, USUAL_DELAY, -self._period / 2, LONGEST_DELAY),
            "rate_limit": Unknown.within(self._rates[0], max(self._rates) * 1.01, optional=True),
            "effort_limit": Unknown.within(0.03 * effort, effort / BEYOND, optional=True),
            "lower_stop": Unknown(low, 0.1 * travel, low, low + 0.3 * travel, optional=True),
            "upper_stop": Unknown(high, 0.1 * travel, high - 0.3 * travel, high, optional=True),
            "stop_stiffness": Unknown.within(self._kp, 1000 * self._kp, optional=True),
        }
        return {name: unknown for name, unknown in every.items() if name not in self._known}

    def limits(self, values: Values) -> list[list[dict[str, float]]]:
        """Each limit and stop that the motion may have met, at a few values. `values` are the
        joint's so far."""
        efforts = np.percentile(np.abs(self.efforts), (60, 75, 85, 93, 98)).tolist()
        rates = np.geomspace(*self._rates, 6).tolist() * (self._rates[0] < self._rates[1])
        options = [
            self._stops("lower_stop", -1.0, values),
            self._stops("upper_stop", 1.0, values),
            [{"rate_limit": rate} for rate in rates],
            [{"effort_limit": effort} for effort in efforts],
        ]
        taken = self._known.keys() | values.keys() - {"stop_stiffness"}
        return [each for each in options if each and not each[0].keys() & taken]

    def _stops(self, name: str, side: float, values: Values) -> list[dict[str, float]]:
        """Only where the set point goes beyond all that the joint reaches, and friction cannot be
        what holds the joint back."""
        position, kp = side * self.position, values.get("kp", self._kp)
        if (
            kp * (np.percentile(side * self._setpoints, 99.5) - position.max())
            < PRESSED * values["coulomb"] + 1e-9
        ):
            return []
        places = (position.max() - share * np.ptp(position) for share in (0.005, 0.03, 0.08, 0.15))
        return [
            {name: float(side * place), "stop_stiffness": factor * self._kp}
            for place in places
            for factor in (4.0, 50.0)
        ]


def _asked_rate(runs: Sequence[Run], joint: str) -> float:
    """The highest limit on the set point's rate that would have held it back for `OFTEN`."""
    targets = [run.targets(joint, 0.02, 0.0) for run in runs]
    rate = max(float(np.abs(np.diff(each)).max(initial=0.0)) for each in targets) / 0.02
    for _ in range(40):
        held = [np.abs(slewed(each, each[0], 0.02 * rate) - each) > 1e-9 for each in targets]
        if np.concatenate(held).mean() > OFTEN:
            break
        rate *= 0.9
    return rate


def first_estimates(
    runs: Sequence[Run], arm: "Dynamics | None", known: Mapping[str, Values]
) -> dict[str, Replayed]:
    """The textbook's terms and the controller, fitted to the positions of each joint that moves.

    A joint without a gain gets one from the URDF's masses.
    """
    some = shortened(runs, FIRST_TIME)
    loads, found = [loads_along(arm, run) for run in some], {}
    moving = [name for name in known if any(np.ptp(run.position[name]) > 1e-3 for run in runs)]
    own_loads = {name: [each[name] for each in loads] for name in moving}
    errors = [_rms(np.concatenate([r.setpoint[n] - r.position[n] for r in runs])) for n in moving]
    guess = sum(_rms(np.hstack(own_loads[name])[0]) for name in moving) / (sum(errors) or 1.0)
    for name in moving:
        given = runs[0].kp.get(name)
        hypotheses = Hypotheses(name, runs, known[name], given or guess or 1.0)
        unknowns, start = _textbook(hypotheses, with_gravity=arm is None)
        if not given:
            unknowns["kp"] = Unknown(math.log(guess or 1.0), 1.5, 1e-9, logarithmic=True)
        search = Search(name, some, own_loads[name], known[name], unknowns | hypotheses.unknowns)
        starts = [
            {key: share * start[key] for key in start} | {SETPOINT_DELAY: delay}
            for delay in DELAYS
            for share in (0.1, 0.4, 1.0)
        ]
        found[name] = search.best(starts, limits=hypotheses.limits)
    return found


def _textbook(seen: Hypotheses, with_gravity: bool) -> tuple[dict[str, Unknown], dict[str, float]]:
    """Priors of each term's natural size, and values that are no more than that."""
    effort = _rms(seen.efforts)
    sizes = {
        "inertia": effort / _rms(seen.acceleration),
        "viscous": effort / _rms(seen.velocity),
        "coulomb": effort,
    }
    unknowns = {name: Unknown(0.0, 1.5 * size, 1e-4 * size) for name, size in sizes.items()}
    loads = ["offset", *("gravity_sin", "gravity_cos") * with_gravity]
    unknowns |= dict.fromkeys(loads, Unknown(0.0, effort * (3.0 if with_gravity else 0.1)))
    return unknowns, {name: size / 2 for name, size in sizes.items()}


def pooled(estimates: Sequence[ParameterEstimate]) -> ParameterEstimate:
    """What joints have in common. Each counts by its precision, and their scatter counts too."""
    values = np.array([p.value for p in estimates])
    weights = np.array([(p.upper - p.lower + 1e-9) / 2 for p in estimates]) ** -2.0
    mean = float(np.average(values, weights=weights))
    scatter = 2 * math.sqrt(np.average((values - mean) ** 2, weights=weights))
    width = math.hypot(weights.sum() ** -0.5, scatter)
    return ParameterEstimate(mean, mean - width, mean + width, "uncertain")


def gains_in_effort(run: Run, joint: str) -> tuple[float, float] | None:
    """`kp` and `kd`, if the logged effort is that of a position controller."""
    effort = run.effort.get(joint)
    if effort is None or not np.isfinite(effort).all() or not effort.std():
        return None
    position, middles = run.position[joint], run.grid(run.period)[1:] - run.period / 2
    position = np.interp(middles, run.time, position)
    effort = low_pass(np.interp(middles, run.time + run.period / 2, effort), CUTOFF, run.period)
    # The largest efforts may be at a limit.
    free, best = np.abs(effort) <= np.percentile(np.abs(effort), 70), (AGREES, 0.0, 0.0)
    for delay in (-run.period / 2, *np.arange(0.0, 0.12, 0.005).tolist()):
        error = run.targets(joint, run.period, delay) - position
        columns: Matrix = np.array([error, -np.gradient(position, run.period)])
        columns = low_pass(columns, CUTOFF, run.period)[:, free].T
        for count, price in ((1, 1.0), (2, 1.5)):  # kd has to earn its place
            gains = np.linalg.lstsq(columns[:, :count], effort[free], rcond=None)[0]
            left = price * _rms(effort[free] - columns[:, :count] @ gains) / _rms(effort[free])
            if gains.min() > 0:
                best = min(best, (left, float(gains[0]), float(gains[1:].sum())))
    return best[1:] if best[1] else None


def _rms(signal: Vector) -> float:
    return float(np.sqrt(np.mean(signal**2))) + 1e-12
