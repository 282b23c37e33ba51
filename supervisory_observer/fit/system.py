"""The problem of a system that is no joint: each hypothesis runs its own observer over the data."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..compiled import Cube, Integers, Matrix, Vector
from ..data.trajectory import Trajectory, end_to_end, pieces_in, shared_time
from ..model.parameters import Key
from ..model.robot import Robot
from ..paper.model import Sweep
from ..paper.models.base import Setup
from ..paper.models.traced import SETTLING_STEPS, TracedObservers
from .effort import signal_spread
from .prior import Prior
from .problem import Output, Problem, Unknown, Unknowns


class Replay:
    """Runs a bank of the system's observers over the data."""

    def __init__(self, trajectories: Sequence[Trajectory], robot: Robot, prior: Prior) -> None:
        (self.name,) = robot.joints
        self.space, self._pieces = prior.spaces[self.name], pieces_in(trajectories)
        observers = robot.model.observers(Setup(robot.sample_time, self.space, robot.gains))
        assert isinstance(observers, TracedObservers)
        self._observers, self.labels = observers, observers.layout.outputs
        signals = (end_to_end(trajectories, name, self.name) for name in observers.layout.channels)
        self._rows = np.column_stack(list(signals))
        self.coverage = np.ones(len(self._rows))
        for piece in self._pieces:
            self.coverage[piece][:SETTLING_STEPS] = 0.0
        self._last: tuple[bytes, Cube] = b"", np.empty((0, 0, 0))

    def errors(self, points: Matrix) -> Cube:
        """Return predicted less measured as `[step, output, observer]`, for each row of values."""
        if points.tobytes() == self._last[0]:  # the outputs ask in turn
            return self._last[1]
        count, observers = len(points), self._observers
        values: Mapping[str, Vector] = {n: np.full(count, v) for n, v in self.space.known.items()}
        values = {**values, **dict(zip(self.space.names, points.T.copy(), strict=True))}
        coefficients = observers.coefficients(values)
        errors = np.empty((len(self._rows), len(observers.layout.outputs), count))
        for piece in self._pieces:
            rows = self._rows[piece]
            states = np.repeat(observers.initial_state(rows[0])[:, None], count, axis=1)
            sweep = Sweep(coefficients, states, np.zeros(count), rows, 0.0, 0, count)
            observers.trace(sweep, errors[piece])
        errors[self.coverage == 0] = 0.0
        self._last = points.tobytes(), errors
        return errors


class ObserverOutput(Output):
    """What the observer predicts of one measurement, a step ahead."""

    robust = False

    def __init__(self, replay: Replay, index: int, measured: Vector, time: Vector) -> None:
        self.owner, self.replay, self._index, self.time = replay.name, replay, index, time
        self.slots, self.coverage = np.arange(replay.space.dimension), replay.coverage
        self.own = {name: slot for slot, name in enumerate(replay.space.names)}
        self.label = replay.labels[index]
        self.measured = measured * self.coverage
        self.white_noise, self.noise_span = math.inf, 2  # the observer passes on all sensors' noise
        self.spread = signal_spread(self.measured, self.coverage)

    def predicted(self, x: Vector) -> Vector:
        return self.measured + self.replay.errors(x[None])[:, self._index, 0]

    def jacobian(self, x: Vector, slots: Integers, nudges: Vector) -> Matrix:
        points = np.vstack([x, x + np.eye(len(x))[slots] * nudges[:, None]])
        errors = self.replay.errors(points)[:, self._index].T
        slopes: Matrix = (errors[1:] - errors[0]) / nudges[:, None]
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def system_problem(
    trajectories: Sequence[Trajectory], robot: Robot, prior: Prior
) -> Problem | None:
    """Return the problem, or None if no observer has time to settle or an output is constant."""
    replay = Replay(trajectories, robot, prior)
    measured = [end_to_end(trajectories, name, replay.name) for name in robot.model.layout.outputs]
    counted = replay.coverage > 0
    if counted.sum() < 25 or not all(np.ptp(signal[counted]) for signal in measured):
        return None
    ranges = replay.space.ranges
    unknowns = {Key(replay.name, n): Unknown.within(*ranges[n]) for n in replay.space.names}
    time = shared_time(trajectories)
    outputs = [ObserverOutput(replay, *each, time) for each in enumerate(measured)]
    return Problem.of(Unknowns(unknowns), outputs)
