"""A motor and a link, joined by a spring and a damper. With `bend = q - link`:

effort = motor_inertia q'' + friction(q') + offset + stiffness bend + damping bend'
stiffness bend + damping bend' = link_inertia link'' + gravity(link)
"""

import numpy as np

from ...core.compiled import Mask, Matrix
from ...core.hindsight import Record, Scorer, Work
from ...core.model import Layout, Parameter, Values
from ..base import Model, Setup
from . import error_dynamics as dynamics
from .conditioning import Shared
from .flexible_observer import FlexibleObservers
from .hindsight import JointHindsight, JointScorer
from .motion_source import Source
from .terms import DAMPING, INERTIA, SHARED_PARAMETERS, check_terms

_SHAKING = "faster motion, up to the resonance, such as a chirp"
LINK_DAMPING = 0.5
"""The damping ratio that the effort error adds to an observer's link. It forgets its unknown
start sooner, and the minimum around the true stiffness becomes wider."""
SETTLING_TIME = 0.5
"""In s, at the start of each piece of data."""


class FlexibleJoint(Model):
    layout = Layout(
        parameters=(
            Parameter(
                "motor_inertia", INERTIA, positive=True, linear=True, needs=_SHAKING, essential=True
            ),
            Parameter("link_inertia", INERTIA, positive=True, needs=_SHAKING),
            Parameter("stiffness", "N m/rad | N/m", positive=True, needs=_SHAKING),
            Parameter("damping", DAMPING, default=0.0, minimum=0.0, needs=_SHAKING),
            *SHARED_PARAMETERS,
        ),
        states=("position", "velocity", "link_position", "link_velocity"),
        inputs=("effort",),
        outputs=("position",),
        optional_outputs=("velocity", "link_position"),
        is_joint=True,
    )

    def observers(self, setup: Setup) -> FlexibleObservers:
        check_terms(setup)
        return FlexibleObservers(setup)

    def hindsight(self, setup: Setup) -> JointHindsight:
        return _Hindsight(setup, self.observers(setup).at_bandwidth)


class _Hindsight(JointHindsight):
    share = 0.09

    def _wanted(self, source: Source, broken: Mask) -> float:
        """The spring is a small effect that noise soon hides, so the band ends with the motion."""
        edge = source.highest_frequency(broken) / self._setup.sample_time
        return max(0.4 * source.bandwidth, edge / 3)

    def _scorer(self, record: Record, shared: Shared) -> JointScorer:
        return _Scorer(self._setup, record, shared)


class _Scorer(JointScorer):
    probes = 2
    _cell = 1.0
    _run = staticmethod(dynamics.flexible_errors)
    _step_cost = 0.075

    def fill(self, record: Record) -> Work[None]:
        yield from super().fill(record)
        if self._shared.source.acceleration:  # then the encoder makes no sawtooth
            self.caution = Scorer.caution
        position, link = record.columns[1], record.columns[3]
        ramp = max(SETTLING_TIME / self._setup.sample_time, 25)
        rise = np.sin(np.pi / 2 * (2 * np.arange(round(1.5 * ramp)) / ramp - 2).clip(0, 1)) ** 2
        settled = np.ones(len(position))
        starts = record.edges[:-1][record.breaks]
        for start in starts:
            settled[start : start + len(rise)] = rise[: len(settled) - start]
        self._weigh(self._shared.gate * settled)
        self._signals[dynamics.MEASURED_BEND] = 0.0
        if np.isfinite(link).all():
            self._signals[dynamics.MEASURED_BEND] = position - link
            settled[starts - 1] = 0.0
            link_motion = self._filtered(link - link.mean(), settled)
            self.signal = np.column_stack([self.signal, link_motion])
        settled[starts] = settled[starts - 1] = -1.0
        self._signals[dynamics.SETTLED] = settled
        yield 100 + len(position) / 100

    def _fields(self, values: Values) -> Matrix:
        """The link steps by Newmark's method, with the weight that keeps its frequency exact."""
        dt, link = self._setup.sample_time, values["link_inertia"]
        stiffness, damping = values["stiffness"], values["damping"]
        angle = dt * np.sqrt(stiffness / link).clip(min=1e-3 / dt)
        weight = 1 / (2 * np.sin(angle.clip(max=3.0) / 2)) ** 2 - 1 / angle**2
        response = 1 / (link + damping * dt / 2 + weight * stiffness * dt**2)
        correction = (2 * LINK_DAMPING * angle) / (1 + 4 * LINK_DAMPING * angle) / stiffness
        return np.vstack(
            [super()._fields(values), link, stiffness, damping / dt, response, correction]
        )
