"""The commands in a trajectory, as a simulation under its position controller takes them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..compiled import Integers, Vector
from ..data.batch import GAINS, SETPOINT
from ..data.gridding import at_its_own_rate
from ..data.recording import Recording
from ..data.signals.filters import slewed
from ..data.trajectory import Trajectory

LONGEST_STEP, SHORTEST_STEP = 0.005, 0.002
"""The limits on a simulation's step, in s."""
STRETCH = 8.0
"""A long run is sampled in stretches of about this length, in s."""


def commanded(recording: Recording, joints: Sequence[str]) -> Iterator[tuple[Integers, Trajectory]]:
    """Yield each stretch of a recording in SI units in which these joints, as far as they have set
    points, also have positions. With it come the rows that it spans."""
    driven = [name for name in joints if name in recording.setpoint and name in recording.position]
    others = [name for name in recording.position if name not in driven]
    setpoints = {SETPOINT: {name: recording.setpoint[name] for name in driven}}
    own = recording.replaced(recording.signals | setpoints)
    for rows, run in at_its_own_rate(own, [*driven, *others], False) if driven else ():
        if set(run.having("position")) >= set(driven):
            yield rows, run


def simulation_step(run: Trajectory) -> float:
    """Return the step in which a run is simulated."""
    return max(run.step / math.ceil(run.step / LONGEST_STEP - 0.05), SHORTEST_STEP)


def time_grid(run: Trajectory, step: float) -> Vector:
    """Return times a `step` apart that cover the run."""
    return np.arange(math.ceil(run.duration / step - 1e-9) + 1, dtype=float) * step


def targets(
    run: Trajectory, joint: str, step: float, delay: float, rate: float = math.inf
) -> Vector:
    """Return the set point that acts in each step, as its mean over that step.

    Each logged one holds until the next. Before the first, the joint is asked to stay put.
    """
    first, before = run.series("position", joint)[0], abs(delay) + 1.0
    time = np.concatenate([[-before], run.time, [run.duration + before]])
    held = np.append(0.0, run.series(SETPOINT, joint) - first)
    area = np.append(0.0, np.cumsum(held * np.diff(time)))
    means = np.diff(np.interp(time_grid(run, step) - delay, time, area)) / step
    return np.asarray(first + slewed(means, 0.0, rate * step))


def gains_in(run: Trajectory, gain: str) -> dict[str, float]:
    """Return the `kp` or the `kd` of each joint for which the run has it."""
    first = run.signals[gain][0].tolist() if gain in run.signals else ()
    return {joint: x for joint, x in zip(run.joints, first, strict=False) if math.isfinite(x)}


def with_gains(run: Trajectory, kp: Mapping[str, float], kd: Mapping[str, float]) -> Trajectory:
    """Return the run with these gains for the joints that have none of their own."""
    for gain, given in zip(GAINS, (kp, kd), strict=True):
        own = {joint: value for joint, value in given.items() if joint in run.joints}
        run = run.with_series(gain, own | gains_in(run, gain))
    return run


def shortened(runs: Sequence[Trajectory], seconds: float) -> list[Trajectory]:
    """Return stretches from all over the runs that last about so long together.

    A stretch is never cut short to make room for more, since each has to begin from rest.
    """
    if (share := seconds / sum(run.duration for run in runs)) >= 1:
        return list(runs)
    stretches = []
    for run in runs:
        count = max(int(run.duration / STRETCH / 2) * 2, 1)
        edges = np.linspace(0, len(run), count + 1).astype(int)
        stretches += [run.part(slice(*ends)) for ends in itertools.pairwise(edges.tolist())]
    # Multiples of the golden ratio spread evenly, and fall in step with no cycle of experiments.
    order = np.argsort(np.arange(1, len(stretches) + 1) * (math.sqrt(5) - 1) / 2 % 1)
    return [stretches[index] for index in sorted(order[: max(round(share * len(order)), 1)])]
