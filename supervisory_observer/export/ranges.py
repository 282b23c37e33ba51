"""Ranges for domain randomisation: how far each value may be from the one that is written.

A value's reach has two parts, which add in squares:

- What varies between stretches and runs. That is in the held-out error, so the part is the change
  of this value alone that would alter the effort by as much as that error.
- The fit's interval. A simulator draws each value alone, while a wide interval holds only if other
  values make up for it. So that of friction or armature counts for no more than `UNSEEN` times
  the first part. A controller's counts in full: its gain sets the scale of every force.

A joint's range has that reach around its own value and around those of its twins.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.twins import twins
from ..paper.estimate import ParameterEstimate
from ..results.results import StoredResults
from .folding import moves, relative_rows
from .source import ExportSource

UNSEEN = 2.0
"""How much further than the held-out error shows, a value may be off in another motion."""
WIDEST = 2.0
"""The largest factor on a gain, and on all the inertia that a joint accelerates."""
HEAVIEST = 1.2
"""The factor on a mass of which the efforts say little. Its description is taken to be so good."""
SPAN = 10.0
"""A value whose range would reach over so many times as far is as good as zero."""
MASS = "mass_scale"
GAINS = ("kp", "kd")
_DRIVE = ("coulomb", "viscous", "inertia")

Values = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Spread:
    """A value, and a range to draw it from. The distributions have Isaac Lab's names."""

    value: float
    lower: float
    upper: float
    distribution: str


def randomization(
    results: StoredResults, joints: Collection[str], written: Values | None = None
) -> dict[str, Any]:
    """Return each joint's `spreads` as plain data for a YAML file."""
    return {joint: as_data(own) for joint, own in spreads(results, joints, written).items()}


def as_data(ranges: Mapping[str, Spread]) -> dict[str, Any]:
    """Return one joint's ranges as plain data, in which the drive's inertia is `armature`."""
    return {
        key.replace("inertia", "armature"): {
            "distribution": spread.distribution,
            "range": [significant(spread.lower), significant(spread.upper)],
        }
        for key, spread in ranges.items()
    }


def spreads(
    results: StoredResults, joints: Collection[str], written: Values | None = None
) -> dict[str, dict[str, Spread]]:
    """Return the ranges of these joints, for results in SI units.

    The keys are those of `drive_estimates`, and `mass_scale`: a factor on the mass and inertia of
    the link that the joint moves. `written` has values by joint and key, to centre the ranges on.
    A joint in it, or one without links, gets a range for `inertia` only if it has one there.
    """
    estimates = {joint: drive_estimates(results, joint) for joint in joints}
    values = {joint: {key: p.value for key, p in own.items()} for joint, own in estimates.items()}
    for joint, own in values.items():
        given = (written or {}).get(joint)
        if given is not None or joint not in results.robot.links.joints:
            del own["inertia"]
        own |= {key: x for key, x in (given or {}).items() if key in estimates[joint]}
    between_runs = _between_runs(ExportSource(results), values)
    groups = {joint: group for group in twins(results.robot) for joint in group}
    found: dict[str, dict[str, Spread]] = {joint: {} for joint in joints}
    for joint, own in values.items():
        alike = [values[name] for name in groups.get(joint, ()) if name in values]
        for key, value in own.items():
            p = estimates[joint][key]
            reach = _reach(key, value, p, between_runs[joint].get(key))
            if key == "inertia" and (whole := results.estimates[joint].equivalent.get(key)):
                reach = min(reach, (WIDEST - 1) * (max(whole.value - p.value, 0.0) + value))
            is_given = key in GAINS and p.lower == p.upper  # and may differ on purpose
            others = [twin[key] for twin in alike if key in twin and not is_given]
            found[joint][key] = _around([value, *others], reach, is_size=key != "delay")
        if share := between_runs[joint].get(MASS):
            factor = min(1 + math.hypot(1, UNSEEN) * share, HEAVIEST)
            found[joint][MASS] = Spread(1.0, 1 / factor, factor, "log_uniform")
    return found


def drive_estimates(results: StoredResults, joint: str) -> dict[str, ParameterEstimate]:
    """Return those of `coulomb`, `viscous`, `inertia`, `kp`, `kd` and `delay` that a simulator can
    be given. Friction is the equivalent one. With links, the inertia is the drive's."""
    estimate, values = results.estimates[joint], results.joint_values(joint)
    own = {key: ParameterEstimate(x := values[key], x, x, "identified") for key in _DRIVE}
    own |= {key: p for key, p in estimate.parameters.items() if key in _DRIVE}
    own |= {key: p for key, p in estimate.equivalent.items() if key != "inertia"}
    own |= {key: p for key, p in estimate.controller.items() if key in (*GAINS, "delay")}
    return {
        key: ParameterEstimate(max(p.value, 0.0), max(p.lower, 0.0), max(p.upper, 0.0), p.status)
        for key, p in own.items()
    }


def significant(value: float) -> float:
    """Return a value to five digits."""
    return float(f"{value:.5g}")


def _reach(key: str, value: float, p: ParameterEstimate, between_runs: float | None) -> float:
    """Return how far a value may be off. Without a motion, only its interval tells."""
    if key not in _DRIVE or between_runs is None:
        most = (WIDEST - 1) * value if key in GAINS or math.isinf(p.reach) else math.inf
        return min(math.hypot(between_runs or 0.0, p.reach), most)
    return math.hypot(between_runs, min(p.reach, UNSEEN * between_runs))


def _around(values: Sequence[float], reach: float, is_size: bool) -> Spread:
    """Return the first value's range, with this reach around each. A size varies by a factor, which
    keeps it positive and leaves it the median."""
    least, upper = min(values), max(values) + reach
    if is_size and SPAN * least > least + reach:
        return Spread(values[0], least**2 / (least + reach), upper, "log_uniform")
    return Spread(values[0], max(least - reach, 0.0), upper, "uniform")


def _between_runs(source: ExportSource, values: Values) -> dict[str, dict[str, float]]:
    """Return the change of each value that alters the efforts by as much as their held-out errors.
    A link's mass acts on every joint that carries it."""
    links, reaches = source.robot.links, {joint: dict[str, float]() for joint in values}
    bodies = source.robot.loaded_bodies(source.results.values)
    felt = np.zeros(len(bodies))
    for joint, own in values.items():
        error = source.estimates[joint].held_out_error
        if not (error and moves(joint, source.stretches)):
            continue
        rows = relative_rows(
            joint, _DRIVE, source.stretches, links if joint in links.joints else None
        )
        effects = np.linalg.norm(rows.own, axis=0).clip(min=1e-12)
        reach = reaches[joint] = dict(zip(_DRIVE, (error / effects).tolist(), strict=True))
        reach |= {gain: error * own[gain] for gain in GAINS if gain in own}
        if own.get("kp"):  # a set point that is late takes kp * delay * velocity off the effort
            reach["delay"] = reach["viscous"] / own["kp"]
        if rows.links.size:
            loads = np.einsum("tbp,bp->tb", rows.links.reshape(-1, *bodies.shape), bodies)
            loads -= loads.mean(axis=0)  # a constant load passes for an offset
            felt = np.hypot(felt, np.linalg.norm(loads, axis=0) / error)
    for joint, effect in zip(links.mechanism, felt.tolist(), strict=True):
        if joint in reaches:
            reaches[joint][MASS] = 1 / effect if effect else math.inf
    return reaches
