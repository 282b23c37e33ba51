"""How the adaptive policy looks back over a joint's stored data."""

from collections.abc import Callable

import numpy as np

from ...core.compiled import Cube, Mask, Matrix, Vector
from ...core.hindsight import Content, Hindsight, Record, Scorer, Work
from ...core.model import Values
from ..base import Setup
from ..noise import noise_level, white_noise
from . import error_dynamics as dynamics
from .conditioning import Shared, condition
from .loads import load_weights, loads_of
from .motion_source import Source
from .terms import Terms, longest_delay, uses

RIGID_UP_TO = 100.0
"""In rad/s. Few joints are rigid beyond it, so it is only exceeded for motion that is as fast."""
STEPS_A_CALL = 4096
FOLLOWERS = 16


class JointHindsight(Hindsight):
    """For a rigid joint. `tuned` gives live observers for parameter values and bandwidths."""

    share = 0.02

    def __init__(self, setup: Setup, tuned: Callable[[Values, Vector], Matrix]) -> None:
        if uses(setup.space, "stribeck", "delay") or "effort_scale" in setup.space.names:
            # a search needs several rounds a second
            self.share = max(self.share, 0.09)
        self._setup = setup
        self._tuned = tuned
        self._bandwidths = np.geomspace(0.01, 1.5, FOLLOWERS) / setup.sample_time

    def content(self, block: Matrix) -> Content:
        position = block[:, 1].copy()
        if position.std() <= 3 * noise_level(position, np.array([0, len(position)])) + 1e-12:
            return "still"
        return "useful" if block[:, 0].any() else "dead_input"

    def followers(self, values: Values) -> Matrix:
        """The estimate at a ladder of bandwidths. The supervisor picks the best predictor."""
        return self._tuned({n: v.repeat(FOLLOWERS) for n, v in values.items()}, self._bandwidths)

    def prepare(self, record: Record) -> Work[Scorer]:
        setup = self._setup
        shared = yield from condition(record, setup.sample_time, longest_delay(setup), self._wanted)
        scorer = self._scorer(record, shared)
        yield from scorer.fill(record)
        return scorer

    def _wanted(self, source: Source, broken: Mask) -> float:
        return min(source.bandwidth, RIGID_UP_TO)

    def _scorer(self, record: Record, shared: Shared) -> "JointScorer":
        return JointScorer(self._setup, record, shared)


class JointScorer(Scorer):
    probes = 1
    _cell = 2.0
    """The length of a cell, times the bandwidth."""
    _run = staticmethod(dynamics.rigid_errors)
    _step_cost = 0.03
    """Of a tile, in µs."""

    def __init__(self, setup: Setup, record: Record, shared: Shared) -> None:
        self._setup, self._shared = setup, shared
        self._effort = record.columns[0]
        self._extras = uses(setup.space, "stribeck", "delay")
        self._pole = shared.bandwidth * setup.sample_time
        self.cell_steps = round(self._cell / self._pole)
        self.noise_span = round(4 / self._cell)
        self.input_noise = shared.effort_noise**2 / self.cell_steps
        # An encoder's rounding at a steady speed is a sawtooth, which may lie wholly in the band.
        self.caution = 4.0 if shared.source.integrated else max(4.0, 3 / self._pole)
        if "effort_scale" in setup.space.names and not setup.space.known.get("payload_mass"):
            # The scale rests on a load that is only modelled, whose errors do not average out.
            self.model_error_samples = 4
        loads = loads_of(record)
        self._signals = np.empty((dynamics.LOADS + len(loads), len(self._effort)))
        self._signals[dynamics.LOADS :] = loads

    def fill(self, record: Record) -> Work[None]:
        """Computes the shared signals."""
        signals, shared, steps = self._signals, self._shared, len(self._effort)
        for row, function in ((dynamics.POSITION_SIN, np.sin), (dynamics.POSITION_COS, np.cos)):
            if uses(self._setup.space, "gravity_sin", "gravity_cos"):
                for start in range(0, steps, 4 * STEPS_A_CALL):
                    span = slice(start, start + 4 * STEPS_A_CALL)
                    yield len(function(record.columns[1, span], out=signals[row, span])) / 100
            else:
                signals[row] = 0.0
        signals[dynamics.DIRECTION], signals[dynamics.GATE] = shared.direction, shared.gate
        if self._extras:
            track, m = shared.source.track, shared.stride
            distance = np.pad(track[2 * m :] - track[: -2 * m], m)
            signals[dynamics.SPEED] = np.resize(distance, steps) / (2 * m * self._setup.sample_time)
        yield steps / 300
        self._weigh(shared.gate)
        yield 50 + steps / 120
        if "inertia" in self._setup.space.ranges:  # a spring would filter it
            self.input_slope = self._filtered(np.diff(self._effort, prepend=0.0), shared.gate)
            yield steps / 200

    def errors(self, values: Values, probe: int | None = None) -> Work[Cube]:
        effort, track = self._effort, self._shared.source.track
        if probe == 0:
            track = self._shared.source.noisier()
        elif probe == 1:
            effort = effort + self._shared.effort_noise * white_noise(len(effort), 1)
        fields = self._fields(values)
        errors = np.empty((*self.signal.shape, fields.shape[1]))
        fixed = (self._signals, self._setup.sample_time, self._pole, self.cell_steps, self._extras)
        stride = max(STEPS_A_CALL // self.cell_steps, 1)
        cost = self._step_cost + 0.004 * (len(self._signals) - dynamics.LOADS) + 0.07 * self._extras
        yield 150
        for lane in range(0, fields.shape[1], dynamics.LANES):
            part = fields[:, lane : lane + dynamics.LANES]
            tile = np.zeros((dynamics.FIELDS, dynamics.LANES))
            tile[: len(part), : part.shape[1]] = part
            for first in range(0, len(errors), stride):
                last = min(first + stride, len(errors))
                self._run(tile.ravel(), effort, track, *fixed, first, last, errors, lane)
                yield 10 + cost * (last - first) * self.cell_steps
        return errors

    def _weigh(self, gate: Vector) -> None:
        self.evidence = self._filtered(np.ones(len(gate)), gate) ** 2
        varies = np.ptp(self._effort) > 0
        self.signal = self._filtered(self._effort, gate)[:, None] * varies

    def _filtered(self, signal: Vector, gate: Vector) -> Vector:
        return dynamics.filtered(signal, gate, self._pole, self.cell_steps)

    def _fields(self, values: Values) -> Matrix:
        """The leading fields of a tile, for every observer."""
        terms = Terms.of(values, self._setup.sample_time)
        fields = np.array(
            [
                values["inertia" if "inertia" in values else "motor_inertia"],
                (terms.viscous_positive + terms.viscous_negative) / 2,
                (terms.viscous_positive - terms.viscous_negative) / 2,
                terms.coulomb,
                terms.offset,
                terms.gravity_sin,
                terms.gravity_cos,
                terms.stribeck,
                terms.stribeck_slowness,
                terms.delay_steps,
                *(values[name] for name in load_weights(values)),
            ]
        )
        # The error is in the units of the logged effort. Otherwise a scale of zero would fit best.
        scale = values.get("effort_scale", 1.0)
        fields[: dynamics.SLOWNESS] /= scale
        fields[dynamics.WEIGHTS :] /= scale
        return fields
