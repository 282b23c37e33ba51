"""The commands in a trajectory, as a simulation under its controller takes them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..compiled import Integers, Vector
from ..data.batch import FEEDFORWARD, GAINS, SETPOINT, VELOCITY_SETPOINT
from ..data.controller import ABSENT, shaped
from ..data.controller.integral import INTEGRAL
from ..data.controller.part import Command, Memory, Values
from ..data.controller.rebuilt import efforts_under
from ..data.gridding import at_its_own_rate
from ..data.recording import Recording
from ..data.sensor import Sensor
from ..data.trajectory import Trajectory

SETPOINT_DELAY = "setpoint_delay"
"""Results call it the controller's `delay`. Here that name is the effort's."""
LONGEST_STEP, SHORTEST_STEP = 0.005, 0.002
"""The limits on a simulation's step, in s."""
STRETCH = 8.0
"""A long run is sampled in stretches of about this length, in s."""


def commanded(recording: Recording, joints: Sequence[str]) -> Iterator[tuple[Integers, Trajectory]]:
    """Yield each stretch of a recording in SI units in which these joints, as far as they have set
    points, also have positions. With it come the rows that it spans.

    A joint that has velocity set points alone gets their integral as its set point.
    """
    driven = [name for name in joints if name in recording.commanded and name in recording.position]
    others = [name for name in recording.position if name not in driven]
    setpoints = {SETPOINT: {name: x for name, x in recording.setpoint.items() if name in driven}}
    own = recording.replaced(recording.signals | setpoints)
    for rows, run in at_its_own_rate(own, [*driven, *others], False) if driven else ():
        if set(run.having("position")) >= set(driven):
            paths = {name: _path(run, name) for name in driven if name not in recording.setpoint}
            yield rows, run.with_series(SETPOINT, paths)


def _path(run: Trajectory, joint: str) -> Vector:
    moves = np.nan_to_num(run.series(VELOCITY_SETPOINT, joint)) * run.step
    return np.asarray(run.series("position", joint)[0] + np.cumsum(moves) - moves / 2)


def simulation_step(run: Trajectory) -> float:
    """Return the step in which a run is simulated."""
    return max(run.step / math.ceil(run.step / LONGEST_STEP - 0.05), SHORTEST_STEP)


def time_grid(run: Trajectory, step: float) -> Vector:
    """Return times a `step` apart that cover the run."""
    return np.arange(math.ceil(run.duration / step - 1e-9) + 1, dtype=float) * step


def held(run: Trajectory, joint: str, step: float) -> Command:
    """Return the logged command as its mean over each step. Each holds until the next."""
    edges, time = time_grid(run, step), np.append(run.time, run.duration + 2 * step)
    means = {}
    for signal in Command._fields:
        logged = run.series(signal, joint)
        means[signal] = np.full(len(edges) - 1, logged[0])
        if np.isfinite(logged[0]) and (logged != logged[0]).any():
            area = np.append(0.0, np.cumsum((logged - logged[0]) * np.diff(time)))
            means[signal] += np.diff(np.interp(edges, time, area)) / step
    return Command(**means)


def delayed(command: Command, steps: float, start: float) -> Command:
    """Return the command so many steps late. Until it arrives, the joint is to stay at `start`."""
    whole, length = math.floor(steps), len(command.setpoint)
    rows = np.arange(-whole, length - whole + 1)
    at_rest, late = (start, 0.0, *(signal[0] for signal in command[2:])), []
    for signal, first in zip(command, at_rest, strict=True):
        shifted = np.concatenate(([first], signal)).take(rows, mode="clip")
        late.append(shifted[1:] + (steps - whole) * (shifted[:-1] - shifted[1:]))
    return Command(*late)


def followed(run: Trajectory, joint: str, step: float, values: Values) -> Command:
    """Return the command that a controller with these values follows in each step.

    The delay comes last, since a profile would round it to whole steps.
    """
    start, law = float(run.series("position", joint)[0]), in_force(run, joint, values)
    command = shaped(held(run, joint, step), law, step, Memory(start))
    return delayed(command, values.get(SETPOINT_DELAY, 0.0) / step, start)


def along_the_motion(
    run: Trajectory, joint: str, values: Values, integral: float | None = None
) -> tuple[Vector, Vector]:
    """Return the effort that such a controller gives along the recorded motion, and the integral's
    part of it. The integral begins at this effort, or else it is the run's own."""
    command, position = followed(run, joint, run.step, values), run.series("position", joint)
    known = run.series(INTEGRAL if integral is None else "", joint)[:-1]
    law, state = in_force(run, joint, values), np.array([integral or 0.0])
    effort, own = efforts_under(command, law, position, run.step, known, state)
    return np.append(effort, effort[-1]), np.append(own, own[-1])


def in_force(run: Trajectory, joint: str, values: Values) -> dict[str, float]:
    """Return all of a controller's values, with the run's own gains where it has any. A velocity
    loop stays one."""
    own = {gain: given[joint] for gain in GAINS if joint in (given := gains_in(run, gain))}
    return {**ABSENT, **values, **own, **({"kp": 0.0} if values.get("kp") == 0 else {})}


def gains_in(run: Trajectory, gain: str) -> dict[str, float]:
    """Return the `kp` or the `kd` of each joint for which the run has it: the highest, if it
    changes."""
    highest = np.fmax.reduce(run.signals[gain]).tolist() if gain in run.signals else ()
    return {joint: x for joint, x in zip(run.joints, highest, strict=False) if math.isfinite(x)}


def with_gains(run: Trajectory, kp: Mapping[str, float], kd: Mapping[str, float]) -> Trajectory:
    """Return the run with these gains for the joints that have none of their own."""
    for gain, given in zip(GAINS, (kp, kd), strict=True):
        lacking = set(run.joints).difference(run.having(gain))
        run = run.with_series(gain, {joint: x for joint, x in given.items() if joint in lacking})
    return run


def in_units_of_the_results(run: Trajectory, sensors: Mapping[str, Sensor]) -> Trajectory:
    """Return the run with each commanded joint's efforts and gains times its `effort_scale`."""
    scales = {name: sensors[name].effort_scale for name in run.having(SETPOINT)}
    for signal in run.signals.keys() & {"effort", FEEDFORWARD, *GAINS}:
        own = scales if signal == "effort" else {name: abs(x) for name, x in scales.items()}
        run = run.with_series(signal, {n: x * run.series(signal, n) for n, x in own.items()})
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
